using System.Diagnostics.CodeAnalysis;
using System.Numerics.Tensors;

namespace FsiDsl.Kernels;

/// <summary>Algebraic multigrid below an assembled level.</summary>
[Collective]
internal interface IAlgebraicLevels
{
    /// <summary>The correction for a residual, both in the owned rows of that level. The arrays may be one.</summary>
    void Correct(double[] fineResidual, double[] fineCorrection);
}

/// <summary>
/// Algebraic multigrid by aggregation (Vaněk, Mandel and Brezina), below the coarsest level that the mesh gives.
/// A symmetric matrix gets smoothed aggregates, and any other plain ones, which stay stable under convection. Every
/// level is distributed, over fewer ranks as it gets smaller, and the first rank factors the last.
/// </summary>
[Collective]
internal sealed unsafe class Aggregation : IAlgebraicLevels
{
    /// <summary>A rank with fewer unknowns than this would make poor aggregates, and mostly wait.</summary>
    public const int FewestUnknowns = 400;

    // The unknowns of the last level, for which all other ranks wait.
    private const int LargestFactored = 1_200;
    private const int LargestOnManyRanks = 500;
    private const int FewRanks = 4;

    private readonly Machine machine;
    private readonly DistributedMatrix prolongation;
    private readonly BlockMatrix restriction;

    // The prolongation's rows for all the columns of the level above, its ghosts too.
    private readonly MatrixRows reach;
    private readonly double[] right;
    private readonly double[] solution;
    private readonly double[] work;
    private readonly Aggregation? below;
    private readonly (SparseMatrix Matrix, SparseLu<double> Factors)? last;
    private DistributedMatrix coarse;
    private GaussSeidel? smoother;

    /// <param name="matrix">The level above, with a block a node. Rows with no diagonal are left out.</param>
    /// <param name="modes">Vectors that cost little energy, which each aggregate will represent exactly.</param>
    /// <param name="smoothed">Whether the prolongation gets a Jacobi step.</param>
    /// <param name="threshold">How strongly two nodes must be coupled to be neighbours.</param>
    public Aggregation(DistributedMatrix matrix, double[][] modes, bool smoothed, double threshold = 0.08)
    {
        (machine, int block) = (matrix.Columns.Ranges.Machine, matrix.Blocks.Height);
        double[] inverse = matrix.Blocks.InverseDiagonal();
        var aggregates = new Aggregates(machine, matrix.Blocks, threshold);
        var made = RowRanges.Of(machine, aggregates.Count);
        double size = (double)made.Total * modes.Length;
        int largest = machine.Communicator.Size <= FewRanks ? LargestFactored : LargestOnManyRanks;
        bool isLast = size <= largest || size > 0.9 * block * matrix.Columns.Ranges.Total;
        var columns = new LocalRows(
            isLast ? made.OnFirstRank() : made.Merged(FewestUnknowns / modes.Length),
            Enumerable.Range(made.First, made.Count)
        );
        (BlockMatrix basis, double[][] coarseModes) =
            aggregates.Tentative(inverse, modes, block, (columns.Length, columns.Find(made.First)));
        var tentative = new MatrixRows(basis, columns);
        MatrixRows own = smoothed ? Smooth(matrix, inverse, matrix.RowsForProduct(tentative)) : tentative;
        (prolongation, restriction, reach) = (new(own), own.Blocks.Transposed(), matrix.RowsForProduct(own));
        Project(matrix);
        (right, solution, work) = (prolongation.NewVector(), coarse.NewVector(), new double[coarse.OwnedLength]);
        if (isLast)
        {
            SparseMatrix scalars = coarse.Blocks.ToScalars();
            last = (scalars, new SparseLu<double>(scalars));
            Factor(last.Value.Factors);
            return;
        }

        var toOwners = new GhostExchange(columns, modes.Length);
        Array.ForEach(coarseModes, mode => toOwners.Accumulate(mode, mode.AsSpan(work.Length)));
        (smoother, below) = (new(coarse), new(coarse, coarseModes, smoothed, threshold / 2));
    }

    /// <summary>For each level below the given one, its unknowns and the ranks that have them.</summary>
    public IEnumerable<(int Unknowns, int Ranks)> Levels =>
        [(coarse.Columns.Ranges.Total * coarse.Blocks.Height, coarse.Columns.Ranges.Owners), .. below?.Levels ?? []];

    /// <summary>Takes new numbers in the same pattern. The aggregates, transfers and orderings stay.</summary>
    public void Renew(DistributedMatrix matrix)
    {
        Project(matrix);
        if (last is var (scalars, factors))
        {
            coarse.Blocks.ToScalars().Values.CopyTo(scalars.Values, 0);
            Factor(factors);
            return;
        }

        smoother = new(coarse);
        below!.Renew(coarse);
    }

    public void Correct(double[] fineResidual, double[] fineCorrection)
    {
        restriction.Multiply(fineResidual, right);
        prolongation.Exchange.Accumulate(right, right.AsSpan(work.Length));
        if (last is var (_, factors))
        {
            using WorkCount.Scope sharing = machine.CountAs(Sharing.Gathered);
            machine.Count(Work.TriangularSolves, 2.0 * factors.Entries);
            factors.Solve(right);
        }
        else
        {
            Span<double> owned = solution.AsSpan(0, work.Length);
            Array.Clear(solution);
            smoother!.Sweep(right, solution, forwards: true);
            coarse.Multiply(solution, work);
            TensorPrimitives.Subtract<double>(right.AsSpan(0, work.Length), work, work);
            below!.Correct(work, work);
            TensorPrimitives.Add<double>(owned, work, owned);
            coarse.FetchGhosts(solution);
            smoother.Sweep(right, solution, forwards: false);
            owned.CopyTo(right);
        }

        prolongation.Multiply(right, fineCorrection);
    }

    /// <summary>Galerkin's product.</summary>
    [MemberNotNull(nameof(coarse))]
    private void Project(DistributedMatrix matrix) =>
        coarse = DistributedMatrix.Sum(
            new(restriction.Times(matrix.Blocks.Times(reach.Blocks)), reach.Columns),
            prolongation.Columns,
            prolongation.Columns.Ranges
        );

    private void Factor(SparseLu<double> factors)
    {
        using WorkCount.Scope sharing = machine.CountAs(Sharing.Gathered);
        machine.Count(Work.Factorisation, factors.FactorFlops);
        factors.Factor(machine.Team);
    }

    /// <summary>A Jacobi step, damped by the largest eigenvalue as the power method finds it.</summary>
    private MatrixRows Smooth(DistributedMatrix matrix, double[] inverse, MatrixRows tentative)
    {
        BlockMatrix basis = tentative.Blocks;
        (int nodes, int height, int width) = (matrix.Blocks.RowCount, basis.Height, basis.Width);
        double[] x = matrix.NewVector(),
            product = new double[inverse.Length];
        Span<double> owned = x.AsSpan(0, inverse.Length);
        machine.Team.Split(inverse.Length, 4_096, (_, begin, end) =>
        {
            for (int i = begin; i < end; i++)
            {
                x[i] = NodeKey.Seeded((matrix.Columns.Ranges.First * height) + i).Noise(0);
            }
        });
        double Norm(Span<double> vector) =>
            Math.Sqrt(machine.Communicator.Sum(TensorPrimitives.SumOfSquares<double>(vector)));
        for (int power = 0; power < 15; power++)
        {
            TensorPrimitives.Divide(owned, Norm(owned), owned);
            matrix.Multiply(x, product);
            TensorPrimitives.Multiply<double>(inverse, product, owned);
        }

        double[] factors = product;
        TensorPrimitives.Multiply(inverse, -4 / (3 * Norm(owned)), factors);
        var smooth = new BlockMatrix(machine, (nodes, basis.ColumnCount), (height, width), (node, row) =>
        {
            if (basis.Columns(node) is [int aggregate])
            {
                basis.Row(node).CopyTo(new(row[aggregate], height * width));
                fixed (double* own = &factors[node * height])
                {
                    matrix.Blocks.AddProduct(node, basis, own, row);
                }
            }
        });
        return new(smooth, tentative.Columns);
    }
}
