namespace FsiDsl.Kernels;

/// <summary>How a cell is cut into 2^dimension children of its own shape and orientation.</summary>
internal sealed class Subdivision
{
    private static readonly Lazy<Subdivision>[] Shapes =
    [
        .. Enum.GetValues<Shape>().Select(shape => new Lazy<Subdivision>(() => new Subdivision(shape))),
    ];

    // Each child's vertices on the parent's lattice of degree 2, three digits a vertex.
    private static readonly string[][] SimplexChildren =
    [
        ["000 100", "100 200"],
        ["000 100 010", "110 010 100", "100 200 110", "010 110 020"],
        // Bey's order, which keeps the shapes from degenerating; two children are mirrored to stay positive.
        [
            "000 100 010 001",
            "100 010 001 101",
            "100 200 110 101",
            "110 010 100 101",
            "010 110 020 011",
            "101 110 010 011",
            "010 001 101 011",
            "001 101 011 002",
        ],
    ];

    private readonly ReferenceCell cell;

    private Subdivision(Shape shape)
    {
        cell = ReferenceCell.Of(shape);
        List<int[][]> children =
        [
            [new int[3]],
        ];
        int axis = 0;
        foreach (int size in cell.Simplices)
        {
            int[] Extend(int[] earlier, string digits) =>
                [.. earlier.Select((value, i) => i >= axis && i < axis + size ? digits[i - axis] - '0' : value)];
            children =
            [
                .. from factor in SimplexChildren[size - 1]
                from child in children
                select (from digits in factor.Split(' ') from vertex in child select Extend(vertex, digits)).ToArray(),
            ];
            axis += size;
        }

        Vertices = [.. children.Select(child => Array.ConvertAll(child, vertex => cell.NodeAt(2, vertex)))];
        ParentFaces = Array.ConvertAll(Vertices, child =>
            Enumerable
                .Range(0, cell.FaceCount)
                .Select(face =>
                    Enumerable
                        .Range(0, cell.FaceCount)
                        .FirstOrDefault(
                            outer => cell.FaceNodes(face, 1).All(v => cell.FaceNodes(outer, 2).Contains(child[v])),
                            -1
                        )
                )
                .ToArray()
        );
    }

    /// <summary>For each child, its vertices among the parent's nodes of degree 2.</summary>
    public int[][] Vertices { get; }

    /// <summary>For each child and face, the parent's face that it lies in, or -1.</summary>
    public int[][] ParentFaces { get; }

    public static int ChildCount(int dimension) => dimension == 2 ? 4 : 8;

    public static Subdivision Of(Shape shape) => Shapes[(int)shape].Value;

    /// <summary>A child's nodes in the parent's reference cell.</summary>
    public double[][] ChildNodes(int child, int degree)
    {
        double[][] corners = cell.Nodes(2);
        return Array.ConvertAll(cell.Nodes(degree), node =>
        {
            double[][] basis = cell.Basis(1, node);
            return Enumerable
                .Range(0, 3)
                .Select(i => Vertices[child].Select((corner, v) => basis[v][0] * corners[corner][i]).Sum())
                .ToArray();
        });
    }
}
