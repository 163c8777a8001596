using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>
/// Gauss and Seidel's sweeps over a rank's rows, with other ranks' values held. The diagonal is raised where those
/// weigh so much that the sweeps might diverge, as in the ℓ¹ smoothers of Baker, Falgout, Kolev and Yang (2011). Runs
/// of rows that are not coupled share a colour and go at once, so the result is the same on any number of threads.
/// </summary>
internal sealed unsafe class GaussSeidel
{
    private const int RowsARun = 128;
    private const int FewestRunsToShare = 12;

    // The sweeps converge if the raised diagonal, twice, outweighs the true one and the other ranks' columns.
    private const double Margin = 1.2;

    private readonly Machine machine;
    private readonly BlockMatrix matrix;
    private readonly double[] inverseDiagonal;
    private readonly int[][] colours;

    [Collective]
    public GaussSeidel(DistributedMatrix distributed)
    {
        (machine, matrix) = (distributed.Columns.Ranges.Machine, distributed.Blocks);
        (inverseDiagonal, colours) = (matrix.InverseDiagonal(), Colours(matrix));
        double[] scales = distributed.NewVector(),
            beyond = new double[inverseDiagonal.Length];
        Array.ConvertAll(inverseDiagonal, inverse => Math.Sqrt(Math.Abs(inverse))).CopyTo(scales, 0);
        distributed.FetchGhosts(scales);
        int size = matrix.Height;
        for (int node = 0; node < matrix.RowCount && matrix.ColumnCount > matrix.RowCount; node++)
        {
            ReadOnlySpan<int> columns = matrix.Columns(node);
            for (int k = 0; k < columns.Length; k++)
            {
                for (int i = 0; i < size * size && columns[k] >= matrix.RowCount; i++)
                {
                    (int row, int column) = ((node * size) + (i / size), (columns[k] * size) + (i % size));
                    beyond[row] += Math.Abs(matrix.Block(node, k)[i]) * scales[row] * scales[column];
                }
            }
        }

        for (int row = 0; row < beyond.Length; row++)
        {
            inverseDiagonal[row] /= Math.Max(1, (1 + (Margin * beyond[row])) / 2);
        }
    }

    /// <summary>Improves x, whose ghosts must be current. A sweep backwards is the transpose of one forwards.</summary>
    public void Sweep(double[] right, double[] x, bool forwards)
    {
        machine.Count(Work.SparseProducts, 2.0 * matrix.Size);
        if (colours.Length == 0)
        {
            Sweep(right, x, forwards, 0, matrix.RowCount);
        }

        foreach (int[] runs in forwards ? colours : Enumerable.Reverse(colours))
        {
            machine.Team.ForEach(runs.Length, k =>
                Sweep(right, x, forwards, runs[k] * RowsARun, Math.Min(matrix.RowCount, (runs[k] + 1) * RowsARun))
            );
        }
    }

    /// <summary>The runs of each colour, or nothing for a small matrix. The pattern is symmetric.</summary>
    private static int[][] Colours(BlockMatrix matrix)
    {
        int count = (matrix.RowCount + RowsARun - 1) / RowsARun;
        int[] colourOf = new int[count < FewestRunsToShare ? 0 : count],
            takenFor = new int[count + 1];
        for (int run = 0; run < colourOf.Length; run++)
        {
            for (int row = run * RowsARun; row < Math.Min(matrix.RowCount, (run + 1) * RowsARun); row++)
            {
                foreach (int column in matrix.Columns(row))
                {
                    takenFor[column < run * RowsARun ? colourOf[column / RowsARun] : count] = run + 1;
                }
            }

            while (takenFor[colourOf[run]] == run + 1)
            {
                colourOf[run]++;
            }
        }

        return [.. Enumerable.Range(0, colourOf.Length).GroupBy(run => colourOf[run], (_, runs) => runs.ToArray())];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Sweep(double[] right, double[] solution, bool forwards, int begin, int end)
    {
        int size = matrix.Height;
        double* products = stackalloc double[size];
        fixed (double* x = solution)
        {
            for (int step = begin; step < end; step++)
            {
                int node = forwards ? step : begin + end - 1 - step;
                double* diagonal = matrix.Block(node, matrix.Columns(node).IndexOf(node));
                matrix.RowTimes(node, x, products);
                for (int turn = 0; turn < size; turn++)
                {
                    int a = forwards ? turn : size - 1 - turn,
                        row = (node * size) + a;
                    double change = inverseDiagonal[row] * (right[row] - products[a]);
                    x[row] += change;
                    for (int b = 0; b < size; b++)
                    {
                        products[b] += diagonal[(b * size) + a] * change;
                    }
                }
            }
        }
    }
}
