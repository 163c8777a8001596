using System.Numerics;

namespace FsiDsl.Kernels;

internal sealed record DirectRecipe : PreconditionerRecipe
{
    public override IPreconditioner<T> Build<T>(LinearSystem system) =>
        new DirectSolver<T, double>(system, system.Mesh, false) { Safeguards = system.Safeguards };
}

/// <summary>The smoother alone, on the finest level.</summary>
internal sealed record SmoothingRecipe(SmootherRecipe Smoother) : PreconditionerRecipe
{
    public override IPreconditioner<T> Build<T>(LinearSystem system) =>
        new Multigrid<T>(new Level<T>(system, system.Mesh, false), Smoother, 1, false, null, null);
}

/// <summary>V-cycles over a system's <see cref="Hierarchy"/>.</summary>
internal sealed record MultigridRecipe(SmootherRecipe Smoother, int Cycles, bool OneSided) : PreconditionerRecipe
{
    public override IPreconditioner<T> Build<T>(LinearSystem system) =>
        From(new Level<T>(system, system.Mesh, false), Cycles);

    private IPreconditioner<T> From<T>(Level<T> level, int cycles)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ICoarseSolver<T>? solver = Hierarchy.SolverFor(level);
        if (solver is { NeedsSmoothing: false })
        {
            return solver;
        }

        Level<T>? lower = solver is null ? Hierarchy.Below(level) : null;
        return new Multigrid<T>(level, Smoother, cycles, OneSided, new(() => solver ?? From(lower!, 1)), lower);
    }
}

/// <summary>One level of the multigrid V-cycle (Brandt, 1977), with operators that are discretised anew.</summary>
/// <param name="level">Its system.</param>
/// <param name="recipe">Its smoother.</param>
/// <param name="cycles">How often the cycle runs.</param>
/// <param name="oneSided">Whether it smooths only after the coarse correction.</param>
/// <param name="below">What corrects the smoothed residual, if anything does. It is built once it is needed.</param>
/// <param name="lower">The level on which it does so, unless that is this one.</param>
internal sealed class Multigrid<T>(
    Level<T> level,
    SmootherRecipe recipe,
    int cycles,
    bool oneSided,
    Lazy<IPreconditioner<T>>? below,
    Level<T>? lower
) : IPreconditioner<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly ISmoother<T> smoother = recipe.Build(level);
    private readonly Lazy<SystemTransfer> transfer = new(() => new(lower!.Layout, level.Layout));
    private readonly string name = $"level {level.Mesh.Depth}, degree {level.System.Unknowns[0].Space.Degree}";
    private readonly LastingFactors<T>? factors = below is null ? null : new(level);
    private bool boundsAreStale;

    // The smoother, while it needs no coarse correction.
    private ILoneSmoother<T>? alone;

    /// <summary>The smoother, if a single solve by it is all, so that the level's operator is never applied.</summary>
    private ILoneSmoother<T>? WithoutOperator =>
        cycles == 1
        && (below is null || (alone is not null && oneSided))
        && smoother is ILoneSmoother<T> { NeedsOperator: false } lone
            ? lone
            : null;

    public void Renew(bool full)
    {
        var lone = smoother as ILoneSmoother<T>;
        bool changed = lone?.Update() ?? level.Operator.Update();
        boundsAreStale |= changed;
        if (changed)
        {
            factors?.Expire();
        }

        if (changed || (full && boundsAreStale))
        {
            smoother.Renew(full);
            boundsAreStale &= !full;
            if (full && below is not null)
            {
                alone = lone?.Suffices(lower) == true ? lone : null;
            }
        }

        if (WithoutOperator is null)
        {
            level.Operator.Update();
        }

        if (alone is null)
        {
            below?.Value.Renew(full);
        }
    }

    public void Apply(AlignedArray<T> residual, AlignedArray<T> correction)
    {
        using Profile.Section timing = level.Mesh.Machine.Measure(name);
        if (factors?.TryApply(residual, correction) == true)
        {
            return;
        }

        for (int cycle = 0; cycle < cycles; cycle++)
        {
            if (cycle == 0 && (WithoutOperator ?? (oneSided ? alone : null)) is { } lone)
            {
                lone.Solve(residual, correction);
                continue;
            }

            if (below is null || !oneSided)
            {
                smoother.Smooth(residual, correction, cycle == 0);
            }

            if (below is not null && alone is null)
            {
                Correct(below.Value, residual, correction, oneSided && cycle == 0);
            }

            if (below is not null)
            {
                smoother.Smooth(residual, correction, false);
            }
        }
    }

    private void Correct(IPreconditioner<T> solver, AlignedArray<T> b, AlignedArray<T> x, bool fromZero)
    {
        AlignedArray<T> defect = level.Layout.Borrow<T>();
        if (!fromZero)
        {
            level.Defect(x, b, defect);
        }

        if (lower is null)
        {
            solver.Apply(fromZero ? b : defect, fromZero ? x : defect);
            level.Layout.Combine(1, x, fromZero ? 0 : -1, fromZero ? x : defect, x);
        }
        else
        {
            AlignedArray<T> right = lower.Layout.Borrow<T>(),
                solution = lower.Layout.Borrow<T>();
            transfer.Value.Restrict(fromZero ? b : defect, right, fromZero ? 1 : -1, false);
            lower.Constraints.Condense(right);
            solver.Apply(right, solution);
            lower.Constraints.Ties?.Expand(solution);
            transfer.Value.Interpolate(solution, x, 1, !fromZero);
            level.Constraints.Apply(x);
            lower.Layout.Return(right, solution);
        }

        level.Layout.Return(defect);
    }
}
