using System.Collections.Concurrent;

namespace FsiDsl.Kernels;

/// <summary>
/// A way to integrate functions of degree p = 1 or 2 on a simplex at as few points as their gradients need: 1 and 4
/// in a tetrahedron, where products of values need 4 and 14. A function's value there is that of its L² projection on
/// degree p - 1. What the projection misses is orthogonal to all gradients, and so matters only where a value meets a
/// value. These remainders are expanded in an orthonormal basis, and the coefficients are dealt out to the points.
/// Every bilinear form with constant coefficients is then exact on a straight cell. A prism takes the rule in each
/// of its layers, where a derivative across the layers counts as a value.
/// </summary>
internal static class LeanRule
{
    private static readonly ConcurrentDictionary<(int, int), double[][][]> Known = new();

    /// <summary>How many remainders each point has.</summary>
    public static int Remainders(int dimension, int degree) => (Basis(dimension, degree)[0][0].Length / 4) - 1;

    /// <summary>By point and node: the projected value and three derivatives, and so for each remainder.</summary>
    public static double[][][] Basis(int dimension, int degree) =>
        Known.GetOrAdd((dimension, degree), _ => Tabulate(PointSet.Simplex(dimension), degree));

    private static double[][][] Tabulate(ReferenceCell cell, int degree)
    {
        (int d, int nodes) = (cell.Dimension, cell.NodeCount(degree));
        SimplexRule lean = SimplexRule.Quadrature(d, degree),
            full = SimplexRule.Quadrature(d, degree + 1);
        double[][][] exact = Array.ConvertAll(full.Points, point => cell.Basis(degree, point));
        double Integral(Func<int, double> integrand) => full.Weights.Select((weight, k) => weight * integrand(k)).Sum();

        // The reproducing kernel of the constants or of the linear functions.
        double Overlap(double[] x, double[] y) => cell.Basis(1, x).Zip(cell.Basis(1, y), (a, b) => a[0] * b[0]).Sum();
        double Kernel(double[] x, double[] y) =>
            (degree == 1 ? 1 : (d + 1) * (((d + 2) * Overlap(x, y)) - 1)) / full.Weights.Sum();
        double[] Row(Func<int, double> entry) => [.. Enumerable.Range(0, nodes).Select(entry)];
        List<double[]> rows =
        [
            .. lean.Points.Zip(lean.Weights, (x, weight) =>
                Row(a => Math.Sqrt(weight) * Integral(k => Kernel(x, full.Points[k]) * exact[k][a][0]))),
        ];

        // Cholesky's method on what these rows leave of the mass matrix, which is semidefinite.
        for (int a = 0; a < nodes; a++)
        {
            double[] left = Row(b => Integral(k => exact[k][a][0] * exact[k][b][0]) - rows.Sum(row => row[a] * row[b]));
            if (left[a] > 1e-10)
            {
                rows.Add(Row(b => left[b] / Math.Sqrt(left[a])));
            }
        }

        int count = lean.Points.Length;
        double[] Jet(int q, int a, double[] plain)
        {
            double Dealt(int round) =>
                (rows.ElementAtOrDefault((round * count) + q)?[a] ?? 0) / Math.Sqrt(lean.Weights[q]);
            var remainders = Enumerable.Range(1, (nodes - 1) / count).Select(Dealt);
            return [Dealt(0), .. plain[1..], .. remainders.SelectMany(value => (double[])[value, 0, 0, 0])];
        }

        return [.. lean.Points.Select((x, q) => cell.Basis(degree, x).Select((jet, a) => Jet(q, a, jet)).ToArray())];
    }
}
