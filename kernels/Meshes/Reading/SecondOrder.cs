namespace FsiDsl.Kernels.Reading;

/// <summary>
/// If any cell is curved, gives every element all the nodes of degree 2, shared with its neighbours.
/// A node that no file has is placed by transfinite interpolation, which keeps an 8-, 15- or 20-node cell's shape.
/// </summary>
internal static class SecondOrder
{
    public static void Complete(MeshDraft draft, bool welded)
    {
        int degree = draft.Cells.Exists(cell => CellLayout.Of(cell).Degree == 2) ? 2 : 1;
        bool incomplete = false;
        foreach (List<Element> elements in draft.Elements[1..])
        {
            for (int e = 0; e < elements.Count; e++)
            {
                elements[e] = WithDegree(elements[e], degree);
                incomplete |= elements[e].Nodes.Contains(MeshDraft.Absent);
            }
        }

        if (degree == 1 || !(incomplete || welded))
        {
            return;
        }

        Element[] all = [.. draft.Elements.Reverse().SelectMany(elements => elements)];
        Dictionary<VertexSet, int> middles = [];
        foreach (int corners in (int[])[2, 4, 8])
        {
            // Nodes that are given go first, so that a straight cell bends to fit a curved neighbour.
            Share(draft, all, corners, middles, create: false);
            Share(draft, all, corners, middles, create: true);
        }
    }

    private static Element WithDegree(Element element, int degree)
    {
        (CellLayout from, CellLayout to) = (CellLayout.Of(element), CellLayout.Of(element.Shape, degree));
        if (from == to)
        {
            return element;
        }

        int[] nodes = [.. Enumerable.Repeat(MeshDraft.Absent, to.Supports.Length)];
        for (int v = 0; v < to.Vertices.Length; v++)
        {
            nodes[to.Vertices[v]] = element.Nodes[from.Vertices[v]];
        }

        return element with { Nodes = nodes };
    }

    private static void Share(
        MeshDraft draft, Element[] all, int corners, Dictionary<VertexSet, int> middles, bool create)
    {
        foreach ((Shape shape, int[] nodes) in all)
        {
            int[][] supports = CellLayout.Of(shape, 2).Supports;
            for (int a = 0; a < nodes.Length; a++)
            {
                if (supports[a].Length == corners && nodes[a] == MeshDraft.Absent == create)
                {
                    VertexSet key = VertexSet.Of(nodes, supports[a]);
                    if (!middles.TryGetValue(key, out int shared))
                    {
                        middles[key] = shared = create ? Interpolate(draft, nodes, supports, supports[a]) : nodes[a];
                    }

                    nodes[a] = shared;
                }
            }
        }
    }

    private static int Interpolate(MeshDraft draft, int[] nodes, int[][] supports, int[] whole)
    {
        List<(int Node, double Weight)> terms = [];
        for (int b = 0; b < nodes.Length; b++)
        {
            int ratio = whole.Length / supports[b].Length;
            if (ratio > 1 && !supports[b].AsSpan().ContainsAnyExcept(whole))
            {
                terms.Add((nodes[b], (ratio == 4 ? -1.0 : 1.0) / ratio));
            }
        }

        return draft.AddPoint(terms);
    }
}
