namespace FsiDsl.Kernels;

/// <summary>Passes a moved mesh from the ranks' levels to a mesher, and its result back to them.</summary>
[Collective]
internal static class RemeshedLevel
{
    /// <summary>Gives a level and the coarser ones the shape in which their source's new cells were made.</summary>
    public static void Describe(MeshLevel level, MeshShare share, Remeshing remeshed)
    {
        int d = level.Dimension;
        double[] values = [.. remeshed.Displacement.Where((_, i) => i % 3 < d)];
        FieldData displacement = Refinement.Field(level, share, new MeshArray("", false, d, values));
        int[] patches =
            [.. Enumerable.Range(0, level.Topology.PartCount).Select(p => remeshed.Parts.Contains(p) ? 1 : 0)];
        for (MeshLevel? own = level; own is not null; own = own.Coarser)
        {
            var offset = new FieldData(own, own.GeometrySpace with { Patches = patches });
            var positions = new FieldData(own, own.GeometrySpace);
            offset.InterpolateFrom(displacement.On(own));
            int[] kept =
                offset.Numbering.NodesOn(remeshed.KeptParts(own.Topology).Select(part => new Place(false, part)));
            offset.Write(target => Array.ForEach(kept, node => target.Span.Slice(d * node, d).Clear()));
            positions.Combine(0, [1, 1], [own.Coordinates, displacement.On(own)]);
            own.Remeshed = new(remeshed, displacement.On(own), offset, positions);
        }
    }

    /// <summary>
    /// The whole unrefined mesh with all its nodes of degree 2, and their displacement, on the first rank. The others
    /// give no source and get none.
    /// </summary>
    public static (MeshSource? Mesh, Position[] Displacement) Gather(
        MeshSource? source, MeshShare share, FieldData displacement)
    {
        MeshLevel root = displacement.Mesh;
        while (root.Coarser is not null)
        {
            root = root.Coarser;
        }

        var moves = new FieldData(root, root.GeometrySpace);
        moves.InterpolateFrom(displacement.On(root));
        Node[] own =
        [
            .. from c in Enumerable.Range(0, root.Cells.Length)
               where root.Cells[c].Owned
               from node in moves.Numbering.Nodes(c).ToArray().Index()
               select new Node(share.Origins[c], node.Index, root.Coordinates.VectorAt(node.Item),
                   moves.VectorAt(node.Item)),
        ];
        Communicator ranks = root.Machine.Communicator;
        Node[][] all = ranks.AllToAllOf([own, .. Enumerable.Repeat(Array.Empty<Node>(), ranks.Size - 1)]);
        if (source is null)
        {
            return (null, []);
        }

        (Element[] cells, int count) = WithMiddles(source);
        (double[] points, var shifts) = (new double[3 * count], new Position[count]);
        foreach (Node node in all.SelectMany(part => part))
        {
            int point = cells[node.Cell].Nodes[node.Index];
            (points[3 * point], points[(3 * point) + 1], points[(3 * point) + 2]) = node.Origin;
            shifts[point] = node.Shift;
        }

        int[][] supports = new int[count][];
        foreach ((Element cell, int a) in cells.SelectMany(cell => cell.Nodes.Select((_, a) => (cell, a))))
        {
            supports[cell.Nodes[a]] = [.. Reading.CellLayout.Of(cell).Supports[a].Select(vertex => cell.Nodes[vertex])];
        }

        MeshArray Completed(MeshArray array) => array.OnCells ? array : array with
        {
            Values =
            [
                .. array.Values,
                .. from support in supports.Skip(source.Points.Length / 3)
                   from i in Enumerable.Range(0, array.Components)
                   select support.Average(vertex => array.Values[(vertex * array.Components) + i]),
            ],
        };
        Element[][] elements = [.. source.Elements[..^1], cells];
        MeshArray[] arrays = Array.ConvertAll(source.Arrays, Completed);
        return (source with { Points = points, Elements = elements, Arrays = arrays }, shifts);
    }

    /// <summary>The cells with their nodes of degree 2, of which the new ones come after the source's points.</summary>
    private static (Element[] Cells, int Points) WithMiddles(MeshSource source)
    {
        int given = source.Points.Length / 3;
        Dictionary<Reading.VertexSet, int> middles = [];
        Element Completed(Element cell)
        {
            var layout = Reading.CellLayout.Of(cell.Shape, 2);
            int[] nodes = new int[layout.Supports.Length];
            Array.ForEach([.. cell.Nodes.Index()], vertex => nodes[layout.Vertices[vertex.Index]] = vertex.Item);
            foreach ((int a, int[] support) in layout.Supports.Index().Where(node => node.Item.Length > 1))
            {
                var key = Reading.VertexSet.Of(nodes, support);
                middles.TryAdd(key, given + middles.Count);
                nodes[a] = middles[key];
            }

            return cell with { Nodes = nodes };
        }

        Element[] cells = Array.ConvertAll(source.Cells, c => Reading.CellLayout.Of(c).Degree == 2 ? c : Completed(c));
        return (cells, given + middles.Count);
    }

    private readonly record struct Node(int Cell, int Index, Position Origin, Position Shift);
}
