namespace FsiDsl.Kernels;

/// <summary>The small Hessenberg problem of GMRES, kept triangular by Givens rotations.</summary>
internal sealed class LeastSquares(double initialResidual)
{
    private readonly List<double[]> columns = [];
    private readonly List<(double Cosine, double Sine)> rotations = [];
    private readonly List<double> right = [initialResidual];

    public double Residual => Math.Abs(right[^1]);

    /// <summary>Takes over the next column, which has one entry below the diagonal.</summary>
    public void Add(double[] column)
    {
        int k = columns.Count;
        for (int j = 0; j < k; j++)
        {
            (double c, double s) = rotations[j];
            (column[j], column[j + 1]) = ((c * column[j]) + (s * column[j + 1]), (c * column[j + 1]) - (s * column[j]));
        }

        double length = double.Hypot(column[k], column[k + 1]);
        (double cosine, double sine) = length == 0 ? (0, 1) : (column[k] / length, column[k + 1] / length);
        column[k] = length;
        rotations.Add((cosine, sine));
        columns.Add(column);
        right.Add(-sine * right[k]);
        right[k] *= cosine;
    }

    public double[] Solve()
    {
        double[] y = [.. right.Take(columns.Count)];
        for (int k = y.Length - 1; k >= 0; k--)
        {
            y[k] = columns[k][k] == 0 ? 0 : y[k] / columns[k][k];
            for (int j = 0; j < k; j++)
            {
                y[j] -= columns[k][j] * y[k];
            }
        }

        return y;
    }
}
