using System.Numerics.Tensors;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>
/// Algebraic multigrid by aggregation (Vaněk, Mandel and Brezina), below the coarsest level that the mesh gives.
/// A symmetric matrix gets smoothed aggregates, and any other plain ones, which stay stable under convection.
/// </summary>
internal sealed unsafe class Aggregation
{
    private const int LargestFactored = 1_200;

    private readonly Machine machine;
    private readonly BlockMatrix prolongation;
    private readonly BlockMatrix restriction;
    private readonly double[] right;
    private readonly double[] solution;
    private readonly double[] work;
    private readonly Aggregation? below;
    private readonly (SparseMatrix Matrix, SparseLu<double> Factors)? last;
    private BlockMatrix coarse;
    private double[] inverseDiagonal;

    /// <param name="machine">The threads.</param>
    /// <param name="matrix">The level above, with a block a node. Rows with no diagonal are left out.</param>
    /// <param name="modes">Vectors that cost little energy, which each aggregate will represent exactly.</param>
    /// <param name="smoothed">Whether the prolongation gets a Jacobi step.</param>
    /// <param name="threshold">How strongly two nodes must be coupled to be neighbours.</param>
    public Aggregation(Machine machine, BlockMatrix matrix, double[][] modes, bool smoothed, double threshold = 0.08)
    {
        this.machine = machine;
        double[] inverse = matrix.InverseDiagonal();
        (int[] aggregateOf, int count) = Aggregate(Strength(machine, matrix, threshold));
        (BlockMatrix tentative, double[][] coarseModes) = Tentative(machine, inverse, modes, aggregateOf, count);
        prolongation = smoothed ? Smooth(machine, matrix, inverse, tentative) : tentative;
        restriction = prolongation.Transposed();
        coarse = restriction.Times(matrix.Times(prolongation));
        inverseDiagonal = coarse.InverseDiagonal();
        int n = inverseDiagonal.Length;
        (right, solution, work) = (new double[n], new double[n], new double[n]);
        if (n <= LargestFactored || n > 0.9 * inverse.Length)
        {
            SparseMatrix scalars = coarse.ToScalars();
            last = (scalars, new SparseLu<double>(scalars));
            last.Value.Factors.Factor();
            machine.Count(Work.Factorisation, last.Value.Factors.FactorFlops);
        }
        else
        {
            below = new Aggregation(machine, coarse, coarseModes, smoothed, threshold / 2);
        }
    }

    /// <summary>Takes new numbers in the same pattern. The aggregates, transfers and orderings stay.</summary>
    public void Renew(BlockMatrix matrix)
    {
        coarse = restriction.Times(matrix.Times(prolongation));
        inverseDiagonal = coarse.InverseDiagonal();
        below?.Renew(coarse);
        if (last is var (scalars, factors))
        {
            coarse.ToScalars().Values.CopyTo(scalars.Values, 0);
            factors.Factor();
            machine.Count(Work.Factorisation, factors.FactorFlops);
        }
    }

    /// <summary>The coarse correction for a residual of the level above. The two arrays may be one.</summary>
    public void Correct(double[] fineResidual, double[] fineCorrection)
    {
        restriction.Multiply(fineResidual, right);
        if (below is null)
        {
            right.CopyTo(solution, 0);
            last!.Value.Factors.Solve(solution);
            machine.Count(Work.TriangularSolves, 2.0 * last.Value.Factors.Entries);
        }
        else
        {
            Array.Clear(solution);
            Sweep(forwards: true);
            coarse.Multiply(solution, work);
            TensorPrimitives.Subtract<double>(right, work, work);
            below.Correct(work, work);
            TensorPrimitives.Add<double>(solution, work, solution);
            Sweep(forwards: false);
        }

        prolongation.Multiply(solution, fineCorrection);
    }

    /// <summary>For each node its strong neighbours, strongest first; null for a node that is wholly given.</summary>
    private static int[]?[] Strength(Machine machine, BlockMatrix matrix, double threshold)
    {
        double Square(int node, int other) =>
            matrix.Columns(node).IndexOf(other) is >= 0 and int entry
                ? TensorPrimitives.SumOfSquares(
                    new ReadOnlySpan<double>(matrix.Block(node, entry), matrix.Height * matrix.Width))
                : 0;
        double[] size = [.. Enumerable.Range(0, matrix.RowCount).Select(node => Math.Sqrt(Square(node, node)))];
        int[]?[] neighbours = new int[size.Length][];
        machine.Team.Split(size.Length, 256, (_, begin, end) =>
        {
            for (int node = begin; node < end; node++)
            {
                var links = new List<(double Weakness, int Other)>();
                foreach (int other in matrix.Columns(node))
                {
                    if (other != node && size[other] > 0)
                    {
                        double mean = (Square(node, other) + Square(other, node)) / 2;
                        links.Add((-mean / (size[node] * size[other]), other));
                    }
                }

                links.Sort();
                var strong = links.TakeWhile((link, rank) => rank < 2 || -link.Weakness > threshold * threshold);
                neighbours[node] = size[node] == 0 ? null : [.. strong.Select(link => link.Other)];
            }
        });
        return neighbours;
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
    private static (BlockMatrix, double[][]) Tentative(
        Machine machine,
        double[] inverseDiagonal,
        double[][] modes,
        int[] aggregateOf,
        int count
    )
    {
        (int m, int block) = (modes.Length, inverseDiagonal.Length / Math.Max(1, aggregateOf.Length));
        double[] basis = new double[inverseDiagonal.Length * m];
        double[][] coefficients = Array.ConvertAll(modes, _ => new double[count * m]);
        var members = Enumerable.Range(0, inverseDiagonal.Length)
            .Where(row => inverseDiagonal[row] != 0)
            .ToLookup(row => aggregateOf[row / block]);
        machine.Team.Split(count, 64, (_, begin, end) =>
        {
            for (int aggregate = begin; aggregate < end; aggregate++)
            {
                int[] rows = [.. members[aggregate]];
                double[][] own = Array.ConvertAll(modes, mode => Array.ConvertAll(rows, row => mode[row]));
                for (int a = 0; a < m && rows.Length > 0; a++)
                {
                    double before = TensorPrimitives.Norm(own[a]);
                    for (int b = 0; b < a; b++)
                    {
                        double along = TensorPrimitives.Dot<double>(own[a], own[b]);
                        coefficients[a][(aggregate * m) + b] = along;
                        TensorPrimitives.MultiplyAdd(own[b], -along, own[a], own[a]);
                    }

                    double norm = TensorPrimitives.Norm(own[a]) is double left && left > 1e-7 * before ? left : 0;
                    coefficients[a][(aggregate * m) + a] = norm;
                    for (int k = 0; k < rows.Length; k++)
                    {
                        basis[(rows[k] * m) + a] = own[a][k] = norm == 0 ? 0 : own[a][k] / norm;
                    }
                }
            }
        });
        var tentative = new BlockMatrix(machine, (aggregateOf.Length, count), (block, m), (node, row) =>
        {
            if (aggregateOf[node] >= 0)
            {
                basis.AsSpan(node * block * m, block * m).CopyTo(new Span<double>(row[aggregateOf[node]], block * m));
            }
        });
        return (tentative, coefficients);
    }

    /// <summary>A Jacobi step, damped by the largest eigenvalue as the power method finds it.</summary>
    private static BlockMatrix Smooth(Machine machine, BlockMatrix matrix, double[] inverse, BlockMatrix tentative)
    {
        double[] x = [.. inverse.Select((_, i) => NodeKey.Seeded(i).Noise(0))],
            product = new double[x.Length];
        for (int power = 0; power < 15; power++)
        {
            TensorPrimitives.Divide(x, TensorPrimitives.Norm(x), x);
            matrix.Multiply(x, product);
            TensorPrimitives.Multiply<double>(inverse, product, x);
        }

        double[] factors = product;
        TensorPrimitives.Multiply(inverse, -4 / (3 * TensorPrimitives.Norm(x)), factors);
        (int height, int width) = (tentative.Height, tentative.Width);
        return new(machine, (tentative.RowCount, tentative.ColumnCount), (height, width), (node, row) =>
        {
            if (tentative.Columns(node) is [int aggregate])
            {
                new Span<double>(tentative.Block(node, 0), height * width).CopyTo(new(row[aggregate], height * width));
                fixed (double* own = &factors[node * height])
                {
                    matrix.AddProduct(node, tentative, own, row);
                }
            }
        });
    }

    /// <summary>A Gauss-Seidel sweep over the coarse matrix.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Sweep(bool forwards)
    {
        int size = coarse.Height;
        machine.Count(Work.SparseProducts, 2.0 * coarse.Size);
        double* products = stackalloc double[size];
        fixed (double* x = solution)
        {
            for (int step = 0; step < coarse.RowCount; step++)
            {
                int node = forwards ? step : coarse.RowCount - 1 - step;
                double* diagonal = coarse.Block(node, coarse.Columns(node).IndexOf(node));
                coarse.RowTimes(node, x, products);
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
