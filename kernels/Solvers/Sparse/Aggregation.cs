namespace FsiDsl.Kernels;

/// <summary>
/// Algebraic multigrid by aggregation (Vaněk, Mandel and Brezina), below the coarsest level that the mesh gives.
/// A symmetric matrix gets smoothed aggregates, and any other plain ones, which stay stable under convection.
/// </summary>
internal sealed class Aggregation
{
    private const int LargestFactored = 1_200;

    private readonly SparseMatrix prolongation;
    private readonly SparseMatrix restriction;
    private readonly SparseMatrix coarse;
    private readonly double[] inverseDiagonal;
    private readonly double[] right;
    private readonly double[] solution;
    private readonly double[] residual;
    private readonly double[] correction;
    private readonly Aggregation? below;
    private readonly SparseLu<double>? factors;

    /// <param name="matrix">The level above. Rows with no diagonal are left out.</param>
    /// <param name="block">Rows a node.</param>
    /// <param name="modes">Vectors that cost little energy, which each aggregate will represent exactly.</param>
    /// <param name="smoothed">Whether the prolongation gets a Jacobi step.</param>
    /// <param name="threshold">How strongly two nodes must be coupled to be neighbours.</param>
    public Aggregation(SparseMatrix matrix, int block, double[][] modes, bool smoothed, double threshold = 0.08)
    {
        (int[] aggregateOf, int count) = Aggregate(Strength(matrix, block, threshold));
        (SparseMatrix tentative, double[][] coarseModes) = Tentative(matrix, block, modes, aggregateOf, count);
        prolongation = smoothed ? Smooth(matrix, tentative) : tentative;
        restriction = prolongation.Transposed();
        SparseMatrix product = restriction.Times(matrix.Times(prolongation)),
            mirror = product.Transposed();

        // The factorisation needs a symmetric pattern with its diagonal.
        coarse = SparseMatrix.FromRows(product.RowCount, product.RowCount, (row, add) =>
        {
            add(row, 0);
            Array.ForEach(mirror.Columns[mirror.Starts[row]..mirror.Starts[row + 1]], column => add(column, 0));
            Array.ForEach(product.Columns[product.Starts[row]..product.Starts[row + 1]], column => add(column, 0));
            product.AddRow(row, 1, add);
        });
        int n = coarse.RowCount;
        (inverseDiagonal, right, solution, residual, correction) = (
            InverseDiagonal(coarse),
            new double[n],
            new double[n],
            new double[n],
            new double[n]
        );
        if (n <= LargestFactored || n > 0.9 * matrix.RowCount)
        {
            factors = new SparseLu<double>(coarse);
            factors.Factor();
        }
        else
        {
            below = new Aggregation(coarse, modes.Length, coarseModes, smoothed, threshold / 2);
        }
    }

    /// <summary>The coarse correction for a residual of the level above. The two arrays may be one.</summary>
    public void Correct(double[] fineResidual, double[] fineCorrection)
    {
        for (int i = 0; i < right.Length; i++)
        {
            right[i] = restriction.RowTimes(i, fineResidual);
        }

        if (below is null)
        {
            right.CopyTo(solution, 0);
            factors!.Solve(solution);
        }
        else
        {
            Cycle(below);
        }

        for (int i = 0; i < fineCorrection.Length; i++)
        {
            fineCorrection[i] = prolongation.RowTimes(i, solution);
        }
    }

    private static double[] InverseDiagonal(SparseMatrix matrix) =>
        [.. Enumerable.Range(0, matrix.RowCount).Select(i => matrix.Diagonal(i) is not 0 and double d ? 1 / d : 0)];

    /// <summary>For each node its strong neighbours, strongest first; null for a node that is wholly given.</summary>
    private static int[]?[] Strength(SparseMatrix matrix, int block, double threshold)
    {
        int nodes = matrix.RowCount / block;
        var squares = SparseMatrix.FromRows(nodes, nodes, (node, add) =>
        {
            for (int k = matrix.Starts[node * block]; k < matrix.Starts[(node + 1) * block]; k++)
            {
                add(matrix.Columns[k] / block, matrix.Values[k] * matrix.Values[k]);
            }
        });
        double[] size = [.. Enumerable.Range(0, nodes).Select(node => Math.Sqrt(squares.Diagonal(node)))];
        return
        [
            .. Enumerable
                .Range(0, nodes)
                .Select(node =>
                    size[node] == 0
                        ? null
                        : (
                            from k in Enumerable.Range(
                                squares.Starts[node],
                                squares.Starts[node + 1] - squares.Starts[node]
                            )
                            let other = squares.Columns[k]
                            let strength = (squares.Values[k] + squares.Values[squares.Position(other, node)])
                                / (2 * size[node] * size[other])
                            where other != node && size[other] > 0
                            orderby strength descending
                            select (other, strength)
                        )
                            .TakeWhile((link, rank) => rank < 2 || link.strength > threshold * threshold)
                            .Select(link => link.other)
                            .ToArray()
                ),
        ];
    }

    private static (int[] AggregateOf, int Count) Aggregate(int[]?[] neighbours)
    {
        int[] aggregateOf = [.. neighbours.Select(_ => -1)];
        int count = 0;
        for (int node = 0; node < neighbours.Length; node++)
        {
            if (neighbours[node] is { } around && aggregateOf[node] < 0 && around.All(other => aggregateOf[other] < 0))
            {
                Array.ForEach([node, .. around], member => aggregateOf[member] = count);
                count++;
            }
        }

        // A node that is left over had a neighbour in some aggregate, and joins that of the strongest.
        int[] seeded = [.. aggregateOf];
        for (int node = 0; node < neighbours.Length; node++)
        {
            if (neighbours[node] is { } around && seeded[node] < 0)
            {
                aggregateOf[node] = seeded[around.First(other => seeded[other] >= 0)];
            }
        }

        return (aggregateOf, count);
    }

    /// <summary>
    /// The modes, cut into aggregates and made orthonormal on each; and their coefficients in that basis.
    /// </summary>
    private static (SparseMatrix, double[][]) Tentative(
        SparseMatrix matrix,
        int block,
        double[][] modes,
        int[] aggregateOf,
        int count
    )
    {
        int m = modes.Length;
        double[][] basis = Array.ConvertAll(modes, mode => (double[])mode.Clone());
        double[][] coefficients = Array.ConvertAll(modes, _ => new double[count * m]);
        bool Free(int row) => aggregateOf[row / block] >= 0 && matrix.Diagonal(row) != 0;
        foreach (
            var aggregate in Enumerable.Range(0, matrix.RowCount).Where(Free).GroupBy(row => aggregateOf[row / block])
        )
        {
            int[] rows = [.. aggregate];
            double Dot(int a, int b) => rows.Sum(row => basis[a][row] * basis[b][row]);
            for (int a = 0; a < m; a++)
            {
                double before = Math.Sqrt(Dot(a, a));
                for (int b = 0; b < a; b++)
                {
                    double along = coefficients[a][(aggregate.Key * m) + b] = Dot(a, b);
                    Array.ForEach(rows, row => basis[a][row] -= along * basis[b][row]);
                }

                double norm = Math.Sqrt(Dot(a, a)) is double left && left > 1e-7 * before ? left : 0;
                coefficients[a][(aggregate.Key * m) + a] = norm;
                Array.ForEach(rows, row => basis[a][row] = norm == 0 ? 0 : basis[a][row] / norm);
            }
        }

        return (SparseMatrix.FromRows(matrix.RowCount, count * m, (row, add) =>
            {
                for (int a = 0; a < m && Free(row); a++)
                {
                    if (basis[a][row] != 0)
                    {
                        add((aggregateOf[row / block] * m) + a, basis[a][row]);
                    }
                }
            }), coefficients);
    }

    private static SparseMatrix Smooth(SparseMatrix matrix, SparseMatrix tentative)
    {
        double[] inverse = InverseDiagonal(matrix),
            x = [.. inverse.Select((_, i) => NodeKey.Seeded(i).Noise(0))];
        double top = 1;
        for (int power = 0; power < 15; power++)
        {
            double norm = System.Numerics.Tensors.TensorPrimitives.Norm<double>(x);
            x = [.. inverse.Select((scale, i) => scale * matrix.RowTimes(i, x) / norm)];
            top = System.Numerics.Tensors.TensorPrimitives.Norm<double>(x);
        }

        SparseMatrix product = matrix.Times(tentative);
        return SparseMatrix.FromRows(matrix.RowCount, tentative.ColumnCount, (row, add) =>
        {
            tentative.AddRow(row, 1, add);
            product.AddRow(row, -4 * inverse[row] / (3 * top), add);
        });
    }

    /// <summary>One V-cycle from zero, with a Gauss-Seidel sweep forwards before and backwards after.</summary>
    private void Cycle(Aggregation next)
    {
        Array.Clear(solution);
        for (int i = 0; i < right.Length; i++)
        {
            solution[i] += inverseDiagonal[i] * (right[i] - coarse.RowTimes(i, solution));
        }

        for (int i = 0; i < right.Length; i++)
        {
            residual[i] = right[i] - coarse.RowTimes(i, solution);
        }

        next.Correct(residual, correction);
        System.Numerics.Tensors.TensorPrimitives.Add<double>(solution, correction, solution);
        for (int i = right.Length - 1; i >= 0; i--)
        {
            solution[i] += inverseDiagonal[i] * (right[i] - coarse.RowTimes(i, solution));
        }
    }
}
