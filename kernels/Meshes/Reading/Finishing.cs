using System.Runtime.InteropServices;

namespace FsiDsl.Kernels.Reading;

/// <summary>Turns a draft into a mesh that keeps the promises of <see cref="MeshSource"/>, or refuses it.</summary>
internal static class Finishing
{
    public const int MostCells = 50_000_000;

    public static MeshSource Finish(MeshDraft draft)
    {
        int dimension = draft.Dimension;
        if (dimension < 2)
        {
            throw draft.Error("there are no cells, at most boundary elements. If there are physical groups, Gmsh "
                + "saves only those: add a Physical Surface or Physical Volume, and mesh with 'gmsh -2' or 'gmsh -3'.");
        }

        if (draft.Cells.Count > MostCells)
        {
            throw draft.Error($"there are more than {MostCells} cells. Mesh more coarsely, and refine in the case.");
        }

        DropUngroupedBoundary(draft);
        DropUnusedPoints(draft);
        CheckPoints(draft);
        MergeRepeats(draft, dimension);
        SecondOrder.Complete(draft, welded: false);
        Orient(draft);
        FaceTable faces = new(draft);
        int split = Conform(draft, ref faces).Split;
        int[] parts = [.. Enumerable.Range(0, draft.Cells.Count).Select(faces.Part)];
        Contact.RefuseOverlap(draft, faces, parts);
        if (Welding.Weld(draft, faces))
        {
            SecondOrder.Complete(draft, welded: true);
            Orient(draft);
            faces = new(draft);
            if (Conform(draft, ref faces) is ( > 0 and int more, int[] parents))
            {
                (split, parts) = (split + more, Array.ConvertAll(parents, parent => parts[parent]));
            }
        }

        Contact.RefuseMismatch(draft, faces, parts);
        AttachBoundary(draft, faces);
        DropUnusedPoints(draft);
        return Freeze(draft) with { Note = SplittingNote(draft, split) };
    }

    // Returns how many cells have been split and, if any, the earlier index of each cell.
    private static (int Split, int[] Parents) Conform(MeshDraft draft, ref FaceTable faces)
    {
        (int split, int[] parents) = CellSplitting.Conform(draft, faces);
        if (split > 0)
        {
            SecondOrder.Complete(draft, welded: true);
            Orient(draft);
            faces = new(draft);
        }

        return (split, parents);
    }

    private static string SplittingNote(MeshDraft draft, int split) => (draft.Pyramids, split) switch
    {
        (0, 0) => "",
        (_, 0) => $"{draft.Name}: its pyramids are split into tetrahedra.",
        _ => $"{draft.Name}: {(draft.Pyramids > 0 ? "its pyramids are split into tetrahedra, and " : "")}{split} of "
            + "its hexahedra and prisms are split so that their faces match those of the tetrahedra.",
    };

    private static void Keep(MeshDraft draft, int dimension, bool[] kept)
    {
        int count = 0;
        draft.RenumberElements(dimension, Array.ConvertAll(kept, keep => keep ? count++ : -1));
    }

    private static void DropUngroupedBoundary(MeshDraft draft)
    {
        for (int d = 0; d < draft.Dimension; d++)
        {
            bool[] grouped = new bool[draft.Elements[d].Count];
            draft.Groups.FindAll(group => group.Dimension == d).ForEach(g => g.Members.ForEach(m => grouped[m] = true));
            Keep(draft, d, grouped);
        }
    }

    private static bool[] UsedPoints(MeshDraft draft, IEnumerable<Element> elements)
    {
        bool[] used = new bool[draft.Points.Count];
        foreach (Element element in elements)
        {
            foreach (int node in element.Nodes)
            {
                if (node != MeshDraft.Absent)
                {
                    used[node] = true;
                }
            }
        }

        return used;
    }

    private static void DropUnusedPoints(MeshDraft draft)
    {
        bool[] used = UsedPoints(draft, draft.Elements.SelectMany(elements => elements));
        int count = 0;
        if (used.Contains(false))
        {
            draft.RenumberPoints(Array.ConvertAll(used, keep => keep ? count++ : -1));
        }
    }

    private static void CheckPoints(MeshDraft draft)
    {
        int wild = draft.Points.FindIndex(point => !(point.Largest < 1e30));
        if (wild >= 0)
        {
            throw draft.Error($"a node is at {draft.Points[wild].Text(3)}. The file is damaged: export it again.");
        }

        if (draft.Dimension == 2)
        {
            Position first = draft.Points[draft.Cells[0].Nodes[0]];
            double size = draft.Points.Max(point => (point - first).Largest);
            int off = draft.Points.FindIndex(point => Math.Abs(point.Z - first.Z) > 1e-6 * size);
            if (off >= 0)
            {
                throw draft.Error($"there are no volume cells, and the surface is not parallel to the xy plane: it has "
                    + $"nodes at {first.Text(3)} and {draft.Points[off].Text(3)}. If these are the boundary groups of "
                    + "a 3D mesh, add a Physical Volume and mesh with 'gmsh -3'. Draw a 2D mesh in the xy plane.");
            }

            foreach (ref Position point in draft.Positions)
            {
                point = point with { Z = 0 };
            }
        }
    }

    // Format 2.2 writes an element once for each of its groups.
    private static void MergeRepeats(MeshDraft draft, int dimension)
    {
        List<Element> elements = draft.Elements[dimension];
        Dictionary<VertexSet, int> seen = new(elements.Count);
        int[] target = new int[elements.Count];
        for (int e = 0; e < target.Length; e++)
        {
            VertexSet key = VertexSet.Of(elements[e]);
            target[e] = seen.TryAdd(key, seen.Count) ? seen.Count - 1 : seen[key];
        }

        if (seen.Count < target.Length)
        {
            draft.RenumberElements(dimension, target);
        }
    }

    private static void Orient(MeshDraft draft)
    {
        (List<Element> cells, int dimension) = (draft.Cells, draft.Dimension);
        for (int c = 0; c < cells.Count; c++)
        {
            Element cell = cells[c];
            (double least, double greatest) = CellGeometry.Determinants(draft.Positions, cell);
            if (least + greatest < 0)
            {
                cells[c] = cell with { Nodes = Array.ConvertAll(CellLayout.Of(cell).Mirror, a => cell.Nodes[a]) };
                (least, greatest) = (-greatest, -least);
            }

            (double size, bool repeats) = (0, false);
            for (int a = 1; a < cell.Nodes.Length; a++)
            {
                size = Math.Max(size, (draft.Points[cell.Nodes[a]] - draft.Points[cell.Nodes[0]]).Largest);
                repeats |= cell.Nodes.AsSpan(0, a).Contains(cell.Nodes[a]);
            }

            if (repeats || !(greatest > 1e-13 * size * size * (dimension == 3 ? size : 1)))
            {
                throw draft.Error($"the cell at {draft.Place(cell)} is collapsed: it is flat, or has one node twice. "
                    + "Mesh that place again, with cells of a proper shape.");
            }

            // A corner of exactly 180 degrees is poor, but its quadrature points are sound.
            if (least < -1e-9 * greatest)
            {
                throw draft.Error($"the cell at {draft.Place(cell)} is tangled: its Jacobian changes sign. Mesh more "
                    + "finely there, or optimise the mesh (in Gmsh, Mesh.HighOrderOptimize = 2 for curved cells).");
            }
        }
    }

    private static void AttachBoundary(MeshDraft draft, FaceTable faces)
    {
        int dimension = draft.Dimension;
        CellSplitting.SplitFacets(draft, faces);
        if (draft.HasHiddenCells)
        {
            Keep(draft, dimension - 1, [.. draft.Elements[dimension - 1].Select(faces.Contains)]);
        }

        foreach (DraftGroup group in draft.Groups.Where(group => group.Dimension == dimension - 1))
        {
            foreach (Element facet in group.Members.Select(member => draft.Elements[dimension - 1][member]))
            {
                if (!faces.Contains(facet))
                {
                    throw draft.Error($"group {group.Label} has an element at {draft.Place(facet)} that is no face of "
                        + "any cell. Put the region beside it in a physical group too, embed it in the region around "
                        + "it, or export faces and cells from the same mesh.");
                }
            }
        }

        // Points and edges away from the cells, such as the centre of an arc, only served to draw the geometry.
        bool[] used = UsedPoints(draft, draft.Cells);
        for (int d = 0; d < dimension; d++)
        {
            if (d < dimension - 1)
            {
                Keep(draft, d, [.. draft.Elements[d].Select(element => element.Nodes.All(node => used[node]))]);
            }

            MergeRepeats(draft, d);
        }
    }

    private static MeshSource Freeze(MeshDraft draft)
    {
        int dimension = draft.Dimension;
        List<DraftArray> arrays = draft.Arrays.FindAll(a => a.Support == DraftArray.OnPoints || a.Support == dimension);
        arrays.ForEach(array => array.PadTo(array.Support == dimension ? draft.Cells.Count : draft.Points.Count));
        return new(
            draft.Name,
            dimension,
            MemoryMarshal.Cast<Position, double>(draft.Positions).ToArray(),
            [.. draft.Elements[..(dimension + 1)].Select(elements => elements.ToArray())],
            [
                .. from g in draft.Groups
                   where g.Members.Count > 0
                   orderby g.Dimension, g.Number
                   select new Group(g.Dimension, g.Number, g.Name, [.. g.Members.Distinct().Order()]),
            ],
            [.. arrays.Select(a => new MeshArray(a.Name, a.Support == dimension, a.Components, [.. a.Values]))]);
    }
}
