namespace FsiDsl.Kernels.Reading;

/// <summary>The faces of positively oriented cells. It refuses cells that fold over their neighbours.</summary>
internal sealed class FaceTable : FaceMatcher
{
    private readonly int[] parents;

    public FaceTable(MeshDraft draft)
        : base(draft.Cells, cell => Tangled(draft, cell))
    {
        parents = [.. Enumerable.Range(0, draft.Cells.Count)];
        bool Turn(int side) => FaceTable.Turn(draft.Cells[side / MostFaces], side % MostFaces);
        foreach (int side in Sides().Where(side => OtherSide[side] >= 0 && OtherSide[side] < side))
        {
            if (Turn(side) == Turn(OtherSide[side]))
            {
                throw Tangled(draft, draft.Cells[side / MostFaces]);
            }

            (int first, int second) = (Part(side / MostFaces), Part(OtherSide[side] / MostFaces));
            parents[Math.Max(first, second)] = Math.Min(first, second);
        }

        Boundary = [.. Sides().Where(side => OtherSide[side] < 0).Select(side => Math.DivRem(side, MostFaces))];
    }

    /// <summary>The faces that have a cell on one side only.</summary>
    public (int Cell, int Face)[] Boundary { get; }

    public bool Contains(Element facet) => SideOf(VertexSet.Of(facet)) >= 0;

    /// <summary>If two triangles cover a quadrilateral, the corner, 0 or 1, where their diagonal starts.</summary>
    /// <param name="corners">The quadrilateral's vertices, going round it.</param>
    public int? DiagonalAcross(int[] corners)
    {
        bool Has(params int[] triangle) => SideOf(VertexSet.Of(corners, triangle)) >= 0;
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

    private static InputException Tangled(MeshDraft draft, Element cell) =>
        draft.Error($"the mesh is tangled: the cell at {draft.Place(cell)} overlaps its neighbour. "
            + "Look for a region meshed twice or a moved node, and mesh that place again."
            + (draft.Pyramids > 0 ? " Near pyramids, try Gmsh's Mesh.OptimizePyramids = 1." : ""));

    // Two cells on opposite sides of a face go round it in opposite senses.
    private static bool Turn(Element cell, int face)
    {
        int[] outline = CellLayout.Of(cell).Faces[face];
        (int at, int least) = (0, VertexSet.Of(cell.Nodes, outline).Least);
        while (cell.Nodes[outline[at]] != least)
        {
            at++;
        }

        int n = outline.Length;
        return n == 2 ? at == 0 : cell.Nodes[outline[(at + 1) % n]] < cell.Nodes[outline[(at + n - 1) % n]];
    }
}
