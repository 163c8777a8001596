using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>What ends a multigrid hierarchy.</summary>
internal interface ICoarseSolver<T> : IPreconditioner<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Whether it corrects only the smooth part of an error, so that its level needs a smoother too.</summary>
    bool NeedsSmoothing { get; }
}

/// <summary>Solves a level by its sparse LU factors, on every rank alike.</summary>
internal sealed class DirectSolver<T, TFactor> : ICoarseSolver<T>
    where T : unmanaged, IFloatingPointIeee754<T>
    where TFactor : unmanaged, IFloatingPointIeee754<TFactor>
{
    // Beyond these, the factors would not fit in an array, or would take many minutes.
    private const long MostUnknowns = 2_000_000;
    private const long MostEntries = 1_000_000_000;

    private readonly Assembly assembly;
    private readonly SparseLu<TFactor> factors;
    private readonly double[] whole;
    private readonly Machine machine;
    private readonly bool cheap;
    private PivotingLu? pivoted;

    public DirectSolver(LinearSystem system, MeshLevel mesh, bool coarse)
    {
        var level = new Level<double>(system, mesh, coarse);
        InputException TooLarge() =>
            new(
                $"A direct solve of {level.Layout.GlobalCount} unknowns is too large. Use multigrid; under the "
                    + "monolithic preconditioner, start from a coarser mesh and refine it."
            );
        assembly = level.Layout.GlobalCount <= MostUnknowns ? new Assembly(level) : throw TooLarge();
        factors = new SparseLu<TFactor>(assembly.Matrix);
        (whole, machine) = (Entries <= MostEntries ? new double[assembly.Size] : throw TooLarge(), mesh.Machine);

        // Assembling and factoring then cost less than about one iteration on the whole system.
        cheap = factors.FactorFlops + (100.0 * assembly.Matrix.Values.Length) < 100.0 * system.WholeCount;
    }

    public bool NeedsSmoothing => false;

    public long Entries => factors.Entries;

    /// <summary>If this is set, the factors are tried out, and replaced by ones with pivoting if they fail.</summary>
    public Action<Safeguard>? Safeguards { get; init; }

    public void Renew(bool full)
    {
        using Profile.Section timing = machine.Measure("factorisation");
        if ((full || cheap) && assembly.Update())
        {
            using WorkCount.Scope sharing = machine.CountAs(Sharing.Repeated);
            machine.Count(Work.Factorisation, factors.FactorFlops);
            factors.Factor();
            pivoted = null;
            if (Safeguards is not null && PivotingLu.IsNeeded(assembly.Matrix, factors.Solve))
            {
                Safeguards(Safeguard.Pivoting);
                pivoted = new(assembly.Matrix);
            }
        }
    }

    public void Apply(AlignedArray<T> residual, AlignedArray<T> correction)
    {
        using Profile.Section timing = machine.Measure("coarse solve");
        assembly.Collect(residual, whole);
        using WorkCount.Scope sharing = machine.CountAs(Sharing.Repeated);
        machine.Count(Work.TriangularSolves, 2.0 * Entries);
        if (pivoted is null)
        {
            factors.Solve(whole);
        }
        else
        {
            pivoted.Solve(whole);
        }

        assembly.Distribute(whole, correction);
    }

    /// <summary>The share of a residual that the factors leave in the assembled system, by their rounding.</summary>
    public double ShareLeft(AlignedArray<T> residual)
    {
        assembly.Collect(residual, whole);
        double[] right = [.. whole];
        factors.Solve(whole);
        double left = right.Select((value, row) => Math.Pow(assembly.Matrix.RowTimes(row, whole) - value, 2)).Sum();
        return Math.Sqrt(left / right.Sum(value => value * value));
    }
}

/// <summary>The correction by algebraic multigrid of a level of degree 1 that is too large to factor.</summary>
internal sealed class AlgebraicCorrection<T>(LinearSystem system, MeshLevel mesh, bool coarse) : ICoarseSolver<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Its set-up costs many iterations and its quality decays slowly, so it sits out most full renewals.
    private const int RenewalsToLast = 4;

    // Of so many renewals in which it takes part, all but one keep the aggregates and take only the new numbers.
    private const int ReusesOfAggregates = 3;

    // Beyond this a mass term rules, smoothing does nearly all the work, and plain aggregates are far cheaper.
    private const double LargestMassShare = 0.3;

    private readonly Assembly assembly = new(new Level<double>(system, mesh, coarse));
    private Aggregation? hierarchy;
    private double[] whole = [];
    private int renewals;
    private int reuses;
    private bool wasElliptic;

    public bool NeedsSmoothing => true;

    public void Renew(bool full)
    {
        using Profile.Section timing = mesh.Machine.Measure("aggregation");
        if (full && (renewals++ < 2 || renewals % RenewalsToLast == 0) && assembly.Update())
        {
            BilinearTerm[] terms = system.Compile(system.All, system.All, coarse);
            bool symmetric = terms.All(term => term.Programs.Symmetric.Value == term.Programs.Apply);
            whole = new double[assembly.Size];
            bool elliptic = symmetric && MassShare(Modes(false)[0]) < LargestMassShare;
            using WorkCount.Scope sharing = mesh.Machine.CountAs(Sharing.Repeated);
            var matrix = BlockMatrix.From(mesh.Machine, assembly.Matrix, system.Unknowns[0].Space.Components);
            if (hierarchy is not null && elliptic == wasElliptic && ++reuses % ReusesOfAggregates > 0)
            {
                hierarchy.Renew(matrix);
                return;
            }

            (hierarchy, wasElliptic) =
                (new Aggregation(mesh.Machine, matrix, Modes(elliptic), elliptic), elliptic);
        }
    }

    public void Apply(AlignedArray<T> residual, AlignedArray<T> correction)
    {
        using Profile.Section timing = mesh.Machine.Measure("coarse solve");
        assembly.Collect(residual, whole);
        using WorkCount.Scope sharing = mesh.Machine.CountAs(Sharing.Repeated);
        hierarchy!.Correct(whole, whole);
        assembly.Distribute(whole, correction);
    }

    /// <summary>The median share of its diagonal that a row leaves on a constant.</summary>
    private double MassShare(double[] constant)
    {
        SparseMatrix matrix = assembly.Matrix;
        double[] shares =
        [
            .. Enumerable
                .Range(0, matrix.RowCount)
                .Where(row => constant[row] != 0 && matrix.Diagonal(row) != 0)
                .Select(row => matrix.RowTimes(row, constant) / matrix.Diagonal(row))
                .Order(),
        ];
        return shares.Length == 0 ? 0 : shares[shares.Length / 2];
    }

    /// <summary>Constants, and for a symmetric problem in a vector also rotations: the rigid-body modes.</summary>
    private double[][] Modes(bool rotations)
    {
        var positions = new FieldData(mesh, system.Unknowns[0].Space with { Components = mesh.Dimension });
        positions.InterpolateFrom(mesh.Remeshed?.Positions ?? mesh.Coordinates);
        int components = system.Unknowns[0].Space.Components,
            d = mesh.Dimension;
        AlignedArray<double> local = Layout.Of(mesh, [system.Unknowns[0].Space]).Allocate<double>();
        double[] Mode(Func<int, int, double> value)
        {
            for (int i = 0; i < positions.Numbering.Count * components; i++)
            {
                local[i] = value(i / components, i % components);
            }

            double[] mode = new double[assembly.Size];
            assembly.Collect(local, mode);
            return mode;
        }

        return
        [
            .. Enumerable.Range(0, components).Select(axis => Mode((_, c) => c == axis ? 1 : 0)),
            .. from i in Enumerable.Range(0, rotations && components == d ? d : 0)
            from j in Enumerable.Range(0, i)
            select Mode(
                (node, c) =>
                    c == i ? positions.Values[(d * node) + j]
                    : c == j ? -positions.Values[(d * node) + i]
                    : 0
            ),
        ];
    }
}
