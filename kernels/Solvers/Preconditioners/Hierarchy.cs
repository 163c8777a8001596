using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>
/// The levels of a multigrid method and its coarse solver. It descends over the coarser meshes and then over lower
/// degrees, until a level is cheap to factor; below degree 1 come aggregates. The choice depends on sizes alone.
/// </summary>
[Collective]
internal static class Hierarchy
{
    private const int FewRanks = 4;

    /// <summary>The level under one that has no coarse solver.</summary>
    public static Level<T> Below<T>(Level<T> level)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        (LinearSystem system, MeshLevel mesh) = (level.System, level.Mesh);

        // The smoother sees to the jumps, however strong their penalty (Fehn, Munch, Wall and Kronbichler, 2020).
        return system.CanBeJoined ? new(system.Joined(), mesh, true)
            : mesh.Coarser is null ? new(system.Lowered(), mesh, true)
            : new(system, mesh.Coarser, true);
    }

    /// <summary>Null for a level that has another below it.</summary>
    public static ICoarseSolver<T>? SolverFor<T>(Level<T> level)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        (LinearSystem system, MeshLevel mesh, bool coarse) = (level.System, level.Mesh, level.IsCoarse);
        bool lowers = system.Dual.Length == 0 && system.Unknowns.Any(unknown => unknown.Space.Degree > 1);
        if (mesh.Coarser is not null || system.CanBeJoined)
        {
            return null;
        }

        if (
            (!lowers && system.Unknowns is not [{ Space.Degree: 1 }])
            || system.Compile(system.All, system.All, coarse).Any(term => term.Programs.Apply.HasSecondDerivatives)
        )
        {
            // The factors of a saddle point or a plate do not survive rounding to float, nor a plate a lower degree.
            return new DirectSolver<T, double>(system, mesh, coarse);
        }

        // The factors hold at least the matrix, so one that is plainly too large is not even analysed.
        long budget = Budget(system.WholeCount, mesh.Machine);
        double rowLength = system.Unknowns.Sum(unknown =>
            unknown.Space.Components * Math.Pow(1 + unknown.Space.Degree, mesh.Dimension)
        );
        if (
            level.Layout.GlobalCount * rowLength <= budget
            && level.Layout.GlobalCount <= mesh.Machine.LargestFactored
            && DirectSolver<T, T>.Within(budget, system, mesh, coarse) is { } direct
        )
        {
            return direct;
        }

        return lowers ? null : new AlgebraicCorrection<T>(system, mesh, coarse);
    }

    /// <summary>
    /// The entries that factors may have. A few threads of one rank solve with them while all others wait. So a small
    /// team can afford as many as the levels below would cost it, and many ranks few.
    /// </summary>
    private static long Budget(long unknowns, Machine machine)
    {
        int ranks = machine.Communicator.Size;
        long anUnknown = Math.Max(3, ranks > 1 ? 0 : 80 / Math.Max(2, machine.Team.Size));
        long onFewRanks = Math.Max(anUnknown * unknowns, 400_000);
        return Math.Clamp(onFewRanks * Math.Min(ranks, FewRanks) / ranks, 100_000, 4_000_000);
    }
}
