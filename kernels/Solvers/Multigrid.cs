using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>How to build a preconditioner, in either precision, for whatever system it is put to.</summary>
internal abstract record PreconditionerRecipe
{
    /// <summary>Whether it is to be renewed before every solve.</summary>
    public virtual bool IsPerishable => false;

    public abstract IPreconditioner<T> Build<T>(LinearSystem system)
        where T : unmanaged, IFloatingPointIeee754<T>;
}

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

/// <summary>
/// V-cycles over the coarser meshes, then over lower degrees, then over aggregates, until a level is cheap to factor.
/// The choice depends on sizes alone, so it is the same on any number of ranks.
/// </summary>
internal sealed record MultigridRecipe(SmootherRecipe Smoother, int Cycles, bool OneSided) : PreconditionerRecipe
{
    public override IPreconditioner<T> Build<T>(LinearSystem system) => Build<T>(system, system.Mesh, false);

    private IPreconditioner<T> Build<T>(LinearSystem system, MeshLevel mesh, bool coarse)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var level = new Level<T>(system, mesh, coarse);
        Multigrid<T> Over(LinearSystem lower, MeshLevel coarser) =>
            new(
                level,
                Smoother,
                coarse ? 1 : Cycles,
                OneSided,
                Build<T>(lower, coarser, true),
                new Level<T>(lower, coarser, true)
            );
        if (mesh.Coarser is not null)
        {
            return Over(system, mesh.Coarser);
        }

        bool lowers = system.Dual.Length == 0 && system.Unknowns.Any(unknown => unknown.Space.Degree > 1);
        bool aggregates = system.Unknowns is [{ Space.Degree: 1 }];
        if (!lowers && !aggregates)
        {
            // A saddle point's factors do not survive rounding to float.
            return new DirectSolver<T, double>(system, mesh, coarse);
        }

        // The factors hold at least the matrix, so one that is plainly too large is not even analysed.
        long budget = Math.Clamp(3 * system.WholeCount, 400_000, 4_000_000);
        double rowLength = system.Unknowns.Sum(unknown =>
            unknown.Space.Components * Math.Pow(1 + unknown.Space.Degree, mesh.Dimension)
        );
        if (
            level.Layout.GlobalCount * rowLength <= budget
            && level.Layout.GlobalCount <= mesh.Machine.LargestFactored
            && new DirectSolver<T, T>(system, mesh, coarse) is var direct
            && direct.Entries <= budget
        )
        {
            return direct;
        }

        return lowers
            ? Over(system.Lowered(), mesh)
            : new Multigrid<T>(
                level,
                Smoother,
                coarse ? 1 : Cycles,
                OneSided,
                new AlgebraicCorrection<T>(system, mesh, coarse),
                null
            );
    }
}

/// <summary>One level of a V-cycle.</summary>
/// <param name="level">Its system.</param>
/// <param name="recipe">Its smoother.</param>
/// <param name="cycles">How often the cycle runs.</param>
/// <param name="oneSided">Whether it smooths only after the coarse correction.</param>
/// <param name="below">What corrects the smoothed residual, if anything does.</param>
/// <param name="lower">The level on which it does so, unless that is this one.</param>
internal sealed class Multigrid<T>(
    Level<T> level,
    SmootherRecipe recipe,
    int cycles,
    bool oneSided,
    IPreconditioner<T>? below,
    Level<T>? lower
) : IPreconditioner<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly ISmoother<T> smoother = recipe.Build(level);
    private readonly SystemTransfer? transfer = lower is null ? null : new SystemTransfer(lower.Layout, level.Layout);
    private readonly string name = $"level {level.Mesh.Depth}, degree {level.System.Unknowns[0].Space.Degree}";
    private bool boundsAreStale;

    public void Renew(bool thorough)
    {
        bool changed = level.Operator.Update();
        boundsAreStale |= changed;
        if (changed || (thorough && boundsAreStale))
        {
            smoother.Renew(thorough);
            boundsAreStale &= !thorough;
        }

        below?.Renew(thorough);
    }

    public void Apply(AlignedArray<T> residual, AlignedArray<T> correction)
    {
        using Profile.Section timing = level.Mesh.Machine.Measure(name);
        for (int cycle = 0; cycle < cycles; cycle++)
        {
            if (below is null || !oneSided)
            {
                smoother.Smooth(residual, correction, cycle == 0);
            }

            if (below is not null)
            {
                Correct(below, residual, correction, oneSided && cycle == 0);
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

        if (lower is null || transfer is null)
        {
            solver.Apply(fromZero ? b : defect, fromZero ? x : defect);
            level.Layout.Combine(1, x, fromZero ? 0 : -1, fromZero ? x : defect, x);
        }
        else
        {
            AlignedArray<T> right = lower.Layout.Borrow<T>(),
                solution = lower.Layout.Borrow<T>();
            transfer.Restrict(fromZero ? b : defect, right, fromZero ? 1 : -1, false);
            lower.Constraints.Apply(right);
            solver.Apply(right, solution);
            transfer.Interpolate(solution, x, 1, !fromZero);
            level.Constraints.Apply(x);
            lower.Layout.Return(right, solution);
        }

        level.Layout.Return(defect);
    }
}
