namespace FsiDsl.Kernels.Reading;

/// <summary>
/// Merges coincident vertices of different parts or regions, and moves the vertices of facets that came without
/// cells onto those of the cells. Coincident vertices within one region of one part are a slit, and stay apart.
/// </summary>
internal static class Welding
{
    /// <returns>Whether anything was merged.</returns>
    public static bool Weld(MeshDraft draft, FaceTable faces)
    {
        List<Element> cells = draft.Cells;
        int[] regions = new int[cells.Count];
        foreach ((int index, DraftGroup group) in draft.Groups.Index().Where(g => g.Item.Dimension == draft.Dimension))
        {
            group.Members.ForEach(cell => regions[cell] = index + 1);
        }

        Dictionary<int, (int Part, int Region)> owners = [];
        foreach ((int cell, int face) in faces.Boundary)
        {
            foreach (int a in CellLayout.Of(cells[cell]).Faces[face])
            {
                owners[cells[cell].Nodes[a]] = (faces.Part(cell), regions[cell]);
            }
        }

        double[] reach = Tolerances(draft);
        int[] target = [.. Enumerable.Range(0, draft.Points.Count)];
        int[] outer = [.. owners.Keys.Order()];
        if (owners.Values.Distinct().Skip(1).Any())
        {
            Merge(draft, outer, outer, reach, target, (node, other) => other < node && owners[node] != owners[other]);
        }

        int[] loose =
        [
            .. draft.Elements[..draft.Dimension].SelectMany(elements => elements)
                .SelectMany(element => CellLayout.Of(element).Vertices.Select(a => element.Nodes[a]))
                .Where(node => reach[node] < 0).Distinct(),
        ];
        if (loose.Length > 0)
        {
            int[] vertices = [.. Enumerable.Range(0, reach.Length).Where(n => reach[n] >= 0)];
            Merge(draft, loose, vertices, reach, target, (_, _) => true);
        }

        return Apply(draft, target);
    }

    private static void Merge(
        MeshDraft draft, int[] movers, int[] anchors, double[] reach, int[] target, Func<int, int, bool> allowed)
    {
        BoxTree tree = new(Array.ConvertAll(movers, node => draft.Points[node]));
        List<int> near = [];
        foreach (int anchor in anchors)
        {
            tree.Find(draft.Points[anchor], reach[anchor], near);
            foreach (int index in near)
            {
                int node = movers[index];
                bool close = reach[node] < 0 || (draft.Points[node] - draft.Points[anchor]).Length <= reach[node];
                if (close && target[node] == node && allowed(node, anchor))
                {
                    target[node] = target[anchor];
                }
            }
        }
    }

    // Wide enough for coordinates of six digits, yet well below the spacing. Negative where no cell has the vertex.
    private static double[] Tolerances(MeshDraft draft)
    {
        Span<Position> points = draft.Positions;
        double[] reach = new double[points.Length];
        Array.Fill(reach, double.PositiveInfinity);
        foreach (Element cell in draft.Cells)
        {
            int[] vertices = CellLayout.Of(cell).Vertices;
            for (int i = 0; i < vertices.Length; i++)
            {
                for (int j = 0; j < i; j++)
                {
                    (int a, int b) = (cell.Nodes[vertices[i]], cell.Nodes[vertices[j]]);
                    double length = (points[a] - points[b]).Length;
                    (reach[a], reach[b]) = (Math.Min(reach[a], length), Math.Min(reach[b], length));
                }
            }
        }

        for (int n = 0; n < reach.Length; n++)
        {
            reach[n] = double.IsFinite(reach[n])
                ? Math.Clamp(1e-5 * points[n].Largest, 1e-3 * reach[n], 0.05 * reach[n])
                : -1;
        }

        return reach;
    }

    private static bool Apply(MeshDraft draft, int[] target)
    {
        int[] index = new int[target.Length];
        Array.Fill(index, -1);
        int count = 0;
        for (int n = 0; n < target.Length; n++)
        {
            draft.Points[n] = draft.Points[target[n]];
            index[target[n]] = index[target[n]] < 0 ? count++ : index[target[n]];
        }

        if (count < target.Length)
        {
            draft.RenumberPoints(Array.ConvertAll(target, node => index[node]));
        }

        return count < target.Length;
    }
}
