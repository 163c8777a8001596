using System.Collections.Concurrent;

namespace FsiDsl.Kernels;

/// <summary>
/// The polynomial in a cell that takes given values at its quadrature points. Values at those points are kept as that
/// polynomial, so that they are read back exactly there, and have a meaning on faces, coarse levels and in files.
/// </summary>
internal static class PointFit
{
    private static readonly ConcurrentDictionary<(PointSet, int), double[][]> Known = new();

    /// <summary>
    /// The degree that holds the values at the points of a rule. It is above the highest degree for the rules on a
    /// simplex that have more than three points a direction.
    /// </summary>
    public static int Degree(Shape shape, int size) => (ReferenceCell.Of(shape).Simplices[0], size) switch
    {
        (1, _) or (_, <= 2) or (2, 3) => size - 1,
        (_, 3) => size,
        _ => ReferenceCell.HighestDegree + 1,
    };

    /// <summary>By node and point, the weight of the point's value in the node's.</summary>
    public static double[][] Weights(PointSet points, int degree) =>
        Known.GetOrAdd((points, degree), key => Tabulate(key.Item1, key.Item2));

    /// <summary>
    /// The L² projection on the degree that the rule integrates in squares. Where there are more points than that has
    /// nodes, as in a tetrahedron, the least nodal values that make up the difference are added.
    /// </summary>
    private static double[][] Tabulate(PointSet points, int degree)
    {
        double[][] Table(int of, double[][] at) =>
            Array.ConvertAll(at, point => Array.ConvertAll(points.Cell.Basis(of, point), jet => jet[0]));
        double[][] low = Table(points.Size - 1, points.Points),
            full = Table(degree, points.Points),
            tested = Transposed([.. low.Select((row, q) => Array.ConvertAll(row, x => x * points.Weights[q]))]),
            projection = Product(
                Table(points.Size - 1, points.Cell.Nodes(degree)),
                Solve(Product(tested, low), tested)
            );
        if (points.Count == low[0].Length)
        {
            return projection;
        }

        double[][] missed =
        [
            .. Product(full, projection).Select((row, q) => row.Select((x, r) => (q == r ? 1 : 0) - x).ToArray()),
        ];
        double[][] rest = Product(Transposed(full), Solve(Product(full, Transposed(full)), missed));
        return [.. projection.Zip(rest, (first, second) => first.Zip(second, (x, y) => x + y).ToArray())];
    }

    private static double[][] Transposed(double[][] a) =>
        [.. Enumerable.Range(0, a[0].Length).Select(j => Array.ConvertAll(a, row => row[j]))];

    private static double[][] Product(double[][] a, double[][] b)
    {
        double[][] columns = Transposed(b);
        return Array.ConvertAll(a, row => Array.ConvertAll(columns, column => row.Zip(column, (x, y) => x * y).Sum()));
    }

    /// <summary>A⁻¹ B for a positive definite A, by the elimination of Gauss and Jordan.</summary>
    private static double[][] Solve(double[][] a, double[][] b)
    {
        double[][] rows = [.. a.Zip(b, (left, right) => (double[])[.. left, .. right])];
        for (int k = 0; k < rows.Length; k++)
        {
            double pivot = rows[k][k];
            double[] scaled = Array.ConvertAll(rows[k], x => x / pivot);
            rows = [.. rows.Select((row, i) => i == k ? scaled : [.. row.Zip(scaled, (x, y) => x - (row[k] * y))])];
        }

        return Array.ConvertAll(rows, row => row[a.Length..]);
    }
}
