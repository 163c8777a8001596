using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>What ends a multigrid hierarchy.</summary>
internal interface ICoarseSolver<T> : IPreconditioner<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Whether it corrects only the smooth part of an error, so that its level needs a smoother too.</summary>
    bool NeedsSmoothing { get; }
}

/// <summary>Solves a level by its sparse LU factors, which the first rank holds.</summary>
[Collective]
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
        : this(system, Checked(new Level<double>(system, mesh, coarse)))
    {
    }

    private DirectSolver(LinearSystem system, Assembly assembly)
    {
        (this.assembly, machine, whole) = (assembly, system.Mesh.Machine, new double[assembly.Size]);
        factors = new SparseLu<TFactor>(assembly.Matrix);

        // Assembling and factoring then cost less than about one iteration on the whole system.
        double cost = machine.Communicator.Max(factors.FactorFlops + (100.0 * assembly.Matrix.Values.Length));
        cheap = cost < 100.0 * system.WholeCount;
    }

    public bool NeedsSmoothing => false;

    /// <summary>If this is set, the factors are tried out, and replaced by ones with pivoting if they fail.</summary>
    public Action<Safeguard>? Safeguards { get; init; }

    /// <summary>A solver whose factors have at most so many entries, or null.</summary>
    public static DirectSolver<T, TFactor>? Within(long entries, LinearSystem system, MeshLevel mesh, bool coarse)
    {
        var assembly = new Assembly(new Level<double>(system, mesh, coarse));
        return Fits(assembly, entries, mesh) ? new(system, assembly) : null;
    }

    public void Renew(bool full)
    {
        using Profile.Section timing = machine.Measure("factorisation");
        if ((full || cheap) && assembly.Update())
        {
            using WorkCount.Scope sharing = machine.CountAs(Sharing.Gathered);
            machine.Count(Work.Factorisation, factors.FactorFlops);
            factors.Factor(machine.Team);
            pivoted = null;
            bool holds = assembly.Size > 0;
            if (
                Safeguards is not null
                && machine.Communicator.Any(holds && PivotingLu.IsNeeded(assembly.Matrix, factors.Solve))
            )
            {
                Safeguards(Safeguard.Pivoting);
                pivoted = holds ? new(assembly.Matrix) : null;
            }
        }
    }

    public void Apply(AlignedArray<T> residual, AlignedArray<T> correction)
    {
        using Profile.Section timing = machine.Measure("coarse solve");
        assembly.Collect(residual, whole);
        using WorkCount.Scope sharing = machine.CountAs(Sharing.Gathered);
        machine.Count(Work.TriangularSolves, 2.0 * factors.Entries);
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
        return machine.Communicator.Max(right.Length == 0 ? 0 : Math.Sqrt(left / right.Sum(value => value * value)));
    }

    private static bool Fits(Assembly assembly, long entries, MeshLevel mesh) =>
        !mesh.Machine.Communicator.Any(!FrontTree.Fits(assembly.Matrix, entries));

    private static Assembly Checked(Level<double> level) =>
        level.Layout.GlobalCount <= MostUnknowns
        && new Assembly(level) is var made
        && Fits(made, MostEntries, level.Mesh)
            ? made
            : throw new InputException(
                $"A direct solve of {level.Layout.GlobalCount} unknowns is too large. Use multigrid; under the "
                    + "monolithic preconditioner, start from a coarser mesh and refine it."
            );
}
