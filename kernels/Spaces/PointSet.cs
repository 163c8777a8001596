using System.Collections.Concurrent;

namespace FsiDsl.Kernels;

/// <summary>Points in a reference cell or on one of its faces: a product of one rule for each simplex factor.</summary>
internal sealed class PointSet
{
    private static readonly ConcurrentDictionary<(Shape, int, int, Kind), PointSet> Known = new();

    private PointSet(Shape shape, int face, int size, Kind kind)
    {
        Size = size;
        bool atNodes = kind == Kind.AtNodes;
        Cell = ReferenceCell.Of(shape);
        Normal = face < 0 ? new double[3] : Cell.FaceNormal(face);
        Nodes =
            !atNodes ? []
            : face < 0 ? [.. Enumerable.Range(0, Cell.NodeCount(size))]
            : Cell.FaceNodes(face, size);
        Factors = new SimplexRule[Cell.Simplices.Length];
        (Points, Weights) = ([new double[3]], [1.0]);
        for (int k = 0, axis = 0; k < Factors.Length; axis += Cell.Simplices[k++])
        {
            int dimension = Cell.Simplices[k],
                own = face - axis - k,
                first = axis;
            SimplexRule rule = Factors[k] = Factor(
                Simplex(dimension),
                own >= 0 && own <= dimension ? own : -1,
                kind == Kind.Lean && dimension == 1 ? size + 1 : size,
                atNodes
            );
            Points =
            [
                .. from factor in rule.Points
                from point in Points
                select point.Select((x, i) => i >= first && i < first + dimension ? factor[i - first] : x).ToArray(),
            ];
            Weights = [.. from factor in rule.Weights from weight in Weights select factor * weight];
        }
    }

    private enum Kind
    {
        Quadrature,
        AtNodes,
        Lean,
    }

    public ReferenceCell Cell { get; }

    /// <summary>The points a direction, or the degree of the nodes.</summary>
    public int Size { get; }

    public SimplexRule[] Factors { get; }

    /// <summary>All the points, with the first factor running fastest.</summary>
    public double[][] Points { get; }

    public double[] Weights { get; }

    public int Count => Points.Length;

    /// <summary>The face's scaled normal, or zero.</summary>
    public double[] Normal { get; }

    /// <summary>Where the points are nodes, their numbers in the cell.</summary>
    public int[] Nodes { get; }

    public static ReferenceCell Simplex(int dimension) =>
        ReferenceCell.Of(
            dimension == 1 ? Shape.Line
            : dimension == 2 ? Shape.Triangle
            : Shape.Tetrahedron
        );

    /// <summary>
    /// A rule of so many points a direction on a face, or in the cell if the face is -1. The size -p stands for the
    /// nodal rule: the nodes of degree p, each with the weight 1.
    /// </summary>
    public static PointSet Quadrature(Shape shape, int face, int size) =>
        size < 0 ? AtNodes(shape, face, -size) : Get((shape, face, size, Kind.Quadrature));

    public static PointSet AtNodes(Shape shape, int face, int degree) => Get((shape, face, degree, Kind.AtNodes));

    /// <summary>The points of the <see cref="LeanRule"/> for a degree, in a simplex or a prism.</summary>
    public static PointSet Lean(Shape shape, int degree) => Get((shape, -1, degree, Kind.Lean));

    /// <summary>By point and node, the basis's value and derivatives; or as <see cref="LeanRule"/> says.</summary>
    public double[][][] Basis(int degree, bool lean)
    {
        if (!lean)
        {
            return Array.ConvertAll(Points, point => Cell.Basis(degree, point));
        }

        double[][][] section = LeanRule.Basis(Cell.Simplices[0], degree);
        static double[] Product(double[] jet, double[] line) =>
            [.. jet.Select((part, k) => k % 4 == 3 ? jet[k - 3] * line[1] : part * line[0])];
        return Factors.Length == 1
            ? section
            :
            [
                .. from height in Factors[1].Points
                from at in section
                let lines = Simplex(1).Basis(degree, height)
                select lines.SelectMany(line => at.Select(jet => Product(jet, line))).ToArray(),
            ];
    }

    private static PointSet Get((Shape, int, int, Kind) key) =>
        Known.GetOrAdd(key, key => new PointSet(key.Item1, key.Item2, key.Item3, key.Item4));

    private static SimplexRule Factor(ReferenceCell simplex, int face, int size, bool atNodes)
    {
        if (atNodes)
        {
            double[][] all = simplex.Nodes(size);
            double[][] nodes = face < 0 ? all : Array.ConvertAll(simplex.FaceNodes(face, size), a => all[a]);
            return new SimplexRule(nodes, Array.ConvertAll(nodes, _ => 1.0));
        }

        if (face < 0)
        {
            return SimplexRule.Quadrature(simplex.Dimension, size);
        }

        var rule = SimplexRule.Quadrature(simplex.Dimension - 1, size);
        double[][] corners = Array.ConvertAll(simplex.FaceNodes(face, 1), v => simplex.Nodes(1)[v]);
        return rule with
        {
            Points = Array.ConvertAll(rule.Points, point =>
                corners[0]
                    .Select(
                        (origin, i) =>
                            origin + corners.Skip(1).Select((corner, k) => point[k] * (corner[i] - origin)).Sum()
                    )
                    .ToArray()
            ),
        };
    }
}
