using System.Runtime.Intrinsics;

namespace FsiDsl.Kernels;

/// <summary>What a computation runs on: its ranks, its threads and the width of its vectors.</summary>
internal sealed class Machine(Communicator communicator, Team team, int vectorBytes)
{
    public static int WidestVectorBytes =>
        Vector512.IsHardwareAccelerated ? 64 : Vector256.IsHardwareAccelerated ? 32 : 16;

    public Communicator Communicator { get; } = communicator;

    public Team Team { get; } = team;

    public int VectorBytes { get; } = vectorBytes;

    /// <summary>Doubles a vector.</summary>
    public int Lanes => VectorBytes / sizeof(double);

    /// <summary>A system with more unknowns than this saves memory at some cost in time.</summary>
    public long LargeSystem { get; init; } = 400_000;

    /// <summary>A rank whose nodes have more coordinates than this, all told, collects its garbage.</summary>
    public int LargeMesh { get; init; } = 300_000;

    /// <summary>Multigrid never factors a level with more unknowns than this, if it can aggregate it.</summary>
    public int LargestFactored { get; init; } = 30_000;

    /// <summary>Where the time goes, if anyone asked.</summary>
    public Profile? Profile { get; init; }

    public Profile.Section Measure(string name) => Profile?.Enter(name) ?? default;

    /// <summary>Counts operations for the profile, from any thread.</summary>
    public void Count(Work kind, double operations) => Profile?.Work.Add(kind, operations);

    /// <summary>What is counted until the result is disposed of is not this rank's own part of the work.</summary>
    public WorkCount.Scope CountAs(Sharing sharing) => Profile?.Work.As(sharing) ?? default;
}
