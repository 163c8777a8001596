namespace FsiDsl.Formats;

/// <summary>A quadratic cell as straight subcells: one for degree 1, up to eight for degree 2.</summary>
internal sealed class Subcells
{
    // The corners of the subcells of a line, a triangle and a tetrahedron, on the lattice of degree 2.
    private static readonly string[][] Simplices =
    [
        ["0 2", "00 20 02", "000 200 020 002"],
        [
            "0 1,1 2",
            "00 10 01,10 20 11,01 11 02,10 11 01",
            "000 100 010 001,100 200 110 101,010 110 020 011,001 101 011 002," +
            "100 011 010 001,100 011 001 101,100 011 101 110,100 011 110 010",
        ],
    ];

    private static readonly Dictionary<(Shape, int), Subcells> All = (
        from shape in Enum.GetValues<Shape>()
        from degree in Enumerable.Range(1, 2)
        where shape != Shape.Point
        select (shape, degree)).ToDictionary(key => key, key => new Subcells(key.shape, key.degree));

    private Subcells(Shape shape, int degree)
    {
        var cell = ReferenceCell.Of(shape);

        // A corner of a product of simplices is one corner of each factor, and an edge changes just one of them.
        string[][][] subcells = [[[]]];
        foreach (int size in cell.Simplices)
        {
            subcells =
            [
                .. from factor in Simplices[degree - 1][size - 1].Split(',')
                   from subcell in subcells
                   select factor.Split(' ').SelectMany(next => subcell.Select(corner => (string[])[.. corner, next]))
                       .ToArray(),
            ];
        }

        int Node(string[] corner) => cell.NodeAt(2, [.. string.Concat(corner).PadRight(3, '0').Select(c => c - '0')]);
        Edges = Array.ConvertAll(subcells, subcell => (
            from a in subcell
            from b in subcell
            where Node(a) < Node(b) && a.Zip(b).Count(pair => pair.First != pair.Second) == 1
            select (Node(a), Node(b))).ToArray());
        int[] around = shape == Shape.Quadrilateral ? [0, 1, 3, 2] : [0, 1, 2];
        Polygons =
            cell.Dimension == 2 ? [.. subcells.Select(subcell => Array.ConvertAll(around, i => Node(subcell[i])))] : [];
        Faces = [.. Enumerable.Range(0, cell.FaceCount).Select(f => (cell.FaceShape(f), cell.FaceNodes(f, 2)))];
        Vertices = cell.VertexNodes(2);
    }

    /// <summary>The edges of each subcell.</summary>
    public (int From, int To)[][] Edges { get; }

    /// <summary>For a cell of two dimensions, the corners of each subcell in turn.</summary>
    public int[][] Polygons { get; }

    /// <summary>The whole cell's faces, with their nodes of degree 2.</summary>
    public (Shape Shape, int[] Nodes)[] Faces { get; }

    public int[] Vertices { get; }

    public static Subcells Of(Shape shape, int degree) => All[(shape, degree)];
}
