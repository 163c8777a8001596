using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>The number of problems that have been solved on a mesh, by which an operator's age is told.</summary>
internal sealed class SolveCount
{
    public long Value { get; set; }

    public static SolveCount On(MeshLevel mesh) => mesh.Derived(() => new SolveCount());
}

/// <summary>
/// Sparse factors that take the place of a V-cycle once the operator of its level has lasted long enough to pay for
/// them, as those of a mesh's motion and of a pressure do. The rule looks at counts alone, so that runs repeat.
/// </summary>
[Collective]
internal sealed class LastingFactors<T>(Level<T> level)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A V-cycle costs as much as about 150 entries an unknown, and an exact solve replaces several.
    private const double MostEntriesAnUnknown = 400;

    // Finding factors takes several times their memory, which a large run cannot spare.
    private const long MostEntries = 8_000_000;
    private const int LeastPatience = 48;

    // One long solve does not show that an operator will last.
    private const int LeastSolves = 3;

    // Factors that leave more of a residual than this have lost too much to rounding.
    private const double MostDefect = 0.05;

    private readonly Coefficients coefficients = new(
        level.Mesh,
        [.. level.System.Compile(level.System.All, level.System.All, level.IsCoarse).Select(t => t.Programs.SetUp)]
    );

    private readonly SolveCount solves = SolveCount.On(level.System.Mesh);
    private DirectSolver<T, T>? factors;
    private double patience = Patience(level);
    private long applications;
    private long firstSolve;
    private bool inUse;

    /// <summary>The level's operator has changed.</summary>
    public void Expire()
    {
        // Factors that did not last are not tried again so soon.
        patience *= inUse && applications < 4 * patience ? 8 : 1;
        (inUse, applications) = (false, 0);
    }

    /// <summary>Solves by the factors and says so, or else leaves the correction to the caller.</summary>
    public bool TryApply(AlignedArray<T> residual, AlignedArray<T> correction)
    {
        firstSolve = applications == 0 ? solves.Value : firstSolve;
        bool isDue = applications >= patience && solves.Value >= firstSolve + LeastSolves;
        if (inUse)
        {
            factors!.Apply(residual, correction);
        }
        else if ((applications == 0 || isDue) && coefficients.Refresh())
        {
            // A lagged operator stays as it is while its coefficients move on, and so must not count as lasting.
            (applications, firstSolve) = (0, solves.Value);
        }
        else if (isDue)
        {
            inUse = Factor(residual, correction);
            (patience, factors) = inUse ? (patience, factors) : (double.PositiveInfinity, null);
        }

        applications++;
        return inUse;
    }

    /// <summary>The cycles share the work among all threads and ranks, and the factors among few threads.</summary>
    private static double Budget(Level<T> level) =>
        Math.Min(
            MostEntries,
            MostEntriesAnUnknown
                * level.Layout.GlobalCount
                / (Math.Max(1, level.Mesh.Machine.Team.Size / 2.0) * level.Mesh.Machine.Communicator.Size)
        );

    /// <summary>The applications to wait for, from the fill that nested dissection gives a square or a cube.</summary>
    private static double Patience(Level<T> level)
    {
        if (level.System.Unknowns is not [{ Space: var space }] || level.Layout.Globals.Length > 0)
        {
            return double.PositiveInfinity;
        }

        double nodes = (double)level.Layout.GlobalCount / space.Components;
        double fill = space.Components * (level.Mesh.Dimension == 2 ? 4 * Math.Log2(nodes + 1) : 12 * Math.Cbrt(nodes));
        return level.Mesh.Machine.Communicator.Max(fill * level.Layout.GlobalCount > Budget(level) ? 1 : 0) > 0
            ? double.PositiveInfinity
            : LeastPatience * Math.Max(1, fill * fill / 1e4);
    }

    private bool Factor(AlignedArray<T> residual, AlignedArray<T> correction)
    {
        factors ??= DirectSolver<T, T>.Within((long)(1.5 * Budget(level)), level.System, level.Mesh, level.IsCoarse);
        if (factors is null)
        {
            return false;
        }

        factors.Renew(true);
        factors.Apply(residual, correction);
        return factors.ShareLeft(residual) < MostDefect;
    }
}
