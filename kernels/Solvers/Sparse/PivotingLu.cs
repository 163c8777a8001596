using CSparse;
using CSparse.Double.Factorization;

namespace FsiDsl.Kernels;

/// <summary>
/// Gilbert and Peierls's LU factorisation with partial pivoting, from CSparse, for the matrices that have no factors in
/// the fixed order of <see cref="SparseLu{T}"/>. It takes several times the time and the memory.
/// </summary>
internal sealed class PivotingLu
{
    // A diagonal entry is taken if it is at least this share of its column's largest.
    private const double Threshold = 0.1;

    // Added to the equilibrated diagonal, so that a constant which nothing fixes stays bounded.
    private const double Shift = 1e-11;

    // Factors that leave more than this share of a residual would not make a Krylov method converge quickly.
    private const double LargestDefect = 1e-4;

    private readonly SparseLU factors;
    private readonly double[] rowScale;
    private readonly double[] columnScale;

    public PivotingLu(SparseMatrix matrix)
    {
        (rowScale, columnScale) = Equilibrate(matrix);
        int n = matrix.RowCount;
        var scaled = SparseMatrix.FromRows(n, n, (row, add) =>
        {
            add(row, rowScale[row] == 0 ? 1 : Shift);
            for (int k = matrix.Starts[row]; k < matrix.Starts[row + 1]; k++)
            {
                if (matrix.Values[k] != 0)
                {
                    add(matrix.Columns[k], rowScale[row] * matrix.Values[k] * columnScale[matrix.Columns[k]]);
                }
            }
        });

        // CSparse stores by columns, so it sees the transpose.
        var transpose = new CSparse.Double.SparseMatrix(n, n, scaled.Values, scaled.Columns, scaled.Starts);
        factors = SparseLU.Create(transpose, ColumnOrdering.MinimumDegreeAtA, Threshold);
    }

    /// <summary>Whether a solver fails on a trial right-hand side that has a solution.</summary>
    public static bool IsNeeded(SparseMatrix matrix, Action<double[]> solve)
    {
        if (!Array.TrueForAll(matrix.Values, double.IsFinite))
        {
            return false;
        }

        (double[] rows, double[] columns) = Equilibrate(matrix);
        double[] trial = [.. columns.Select((scale, i) => scale * Math.Sin((double)i * i))],
            right = [.. rows.Select((_, i) => matrix.RowTimes(i, trial))],
            found = [.. right];
        solve(found);
        double Norm(Func<int, double> entry) => Math.Sqrt(rows.Select((scale, i) => scale * entry(i)).Sum(x => x * x));
        return !(Norm(i => matrix.RowTimes(i, found) - right[i]) <= LargestDefect * Norm(i => right[i]));
    }

    /// <summary>Overwrites a right-hand side with the solution.</summary>
    public void Solve(double[] vector)
    {
        double[] right = [.. vector.Select((entry, i) => entry * rowScale[i])];
        factors.SolveTranspose(right, vector);
        for (int i = 0; i < vector.Length; i++)
        {
            vector[i] *= columnScale[i];
        }
    }

    /// <summary>Ruiz's scales, which bring each row's and column's largest entry near one, or are zero.</summary>
    private static (double[] Rows, double[] Columns) Equilibrate(SparseMatrix matrix)
    {
        double[] rows = [.. Enumerable.Repeat(1.0, matrix.RowCount)],
            columns = [.. rows];
        for (int sweep = 0; sweep < 6; sweep++)
        {
            (double[] inRow, double[] inColumn) = (new double[rows.Length], new double[rows.Length]);
            for (int i = 0; i < rows.Length; i++)
            {
                for (int k = matrix.Starts[i]; k < matrix.Starts[i + 1]; k++)
                {
                    int j = matrix.Columns[k];
                    double size = Math.Abs(rows[i] * matrix.Values[k] * columns[j]);
                    (inRow[i], inColumn[j]) = (Math.Max(inRow[i], size), Math.Max(inColumn[j], size));
                }
            }

            for (int i = 0; i < rows.Length; i++)
            {
                rows[i] = inRow[i] == 0 ? 0 : rows[i] / Math.Sqrt(inRow[i]);
                columns[i] = inColumn[i] == 0 ? 0 : columns[i] / Math.Sqrt(inColumn[i]);
            }
        }

        return (rows, columns);
    }
}
