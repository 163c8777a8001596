using System.Runtime.InteropServices;

namespace FsiDsl.Kernels.Reading;

/// <summary>Pairs the faces of positively oriented cells, and refuses cells that fold over their neighbours.</summary>
internal sealed class FaceTable
{
    private const int Paired = -1;

    // For a face that only one cell has so far, eight times that cell plus its own number for the face.
    private readonly Dictionary<VertexSet, int> faces;
    private readonly int[] parents;

    public FaceTable(MeshDraft draft)
    {
        List<Element> cells = draft.Cells;
        faces = new((int)(0.55 * cells.Sum(cell => (long)ReferenceCell.Of(cell.Shape).FaceCount)));
        parents = [.. Enumerable.Range(0, cells.Count)];
        for (int c = 0; c < cells.Count; c++)
        {
            int[][] outlines = CellLayout.Of(cells[c]).Faces;
            for (int f = 0; f < outlines.Length; f++)
            {
                VertexSet key = VertexSet.Of(cells[c].Nodes, outlines[f]);
                ref int other = ref CollectionsMarshal.GetValueRefOrAddDefault(faces, key, out bool known);
                if (!known)
                {
                    other = (8 * c) + f;
                    continue;
                }

                if (other == Paired || Turn(cells[c], f, key.Least) == Turn(cells[other / 8], other % 8, key.Least))
                {
                    throw draft.Error($"the mesh is tangled: the cell at {draft.Place(cells[c])} overlaps its "
                        + "neighbour. Look for a region meshed twice or a moved node, and mesh that place again."
                        + (draft.Pyramids > 0 ? " Near pyramids, try Gmsh's Mesh.OptimizePyramids = 1." : ""));
                }

                (int first, int second) = (Part(c), Part(other / 8));
                parents[Math.Max(first, second)] = Math.Min(first, second);
                other = Paired;
            }
        }

        Boundary = [.. faces.Values.Where(face => face != Paired).Select(face => (face / 8, face % 8))];
    }

    /// <summary>The faces that have a cell on one side only.</summary>
    public (int Cell, int Face)[] Boundary { get; }

    public bool Contains(Element facet) => faces.ContainsKey(VertexSet.Of(facet));

    /// <summary>If two triangles cover a quadrilateral, the corner, 0 or 1, where their diagonal starts.</summary>
    /// <param name="corners">The quadrilateral's vertices, going round it.</param>
    public int? DiagonalAcross(int[] corners)
    {
        bool Has(params int[] triangle) => faces.ContainsKey(VertexSet.Of(corners, triangle));
        return Has(0, 1, 2) && Has(0, 2, 3) ? 0 : Has(0, 1, 3) && Has(1, 2, 3) ? 1 : null;
    }

    /// <summary>The first of the cells that can be reached from this one across faces.</summary>
    public int Part(int cell)
    {
        while (parents[cell] != cell)
        {
            cell = parents[cell] = parents[parents[cell]];
        }

        return cell;
    }

    // Two cells on opposite sides of a face go round it in opposite senses.
    private static bool Turn(Element cell, int face, int least)
    {
        int[] outline = CellLayout.Of(cell).Faces[face];
        int at = 0;
        while (cell.Nodes[outline[at]] != least)
        {
            at++;
        }

        int n = outline.Length;
        return n == 2 ? at == 0 : cell.Nodes[outline[(at + 1) % n]] < cell.Nodes[outline[(at + n - 1) % n]];
    }
}
