using System.Globalization;
using System.Text;

namespace FsiDsl.Kernels;

/// <summary>What an arithmetic operation was spent on.</summary>
internal enum Work
{
    /// <summary>The emitted sweeps and point programs: operators, residuals, diagonals, cell matrices.</summary>
    Kernels,
    Vectors,
    Transfers,
    Assembly,
    SparseProducts,
    Factorisation,
    TriangularSolves,
    Mesh,
}

/// <summary>How the ranks share a piece of work.</summary>
internal enum Sharing
{
    /// <summary>Each does its own part.</summary>
    Own,

    /// <summary>One does it while the others wait.</summary>
    Gathered,

    /// <summary>Each does all of it.</summary>
    Repeated,
}

/// <summary>Operations over the ranks.</summary>
internal readonly record struct WorkSpread(double Mean, double Largest);

/// <summary>The operations of one phase of a run. <paramref name="All"/> is the sum of the other three.</summary>
internal sealed record PhaseWork(WorkSpread Own, WorkSpread Gathered, WorkSpread Repeated, WorkSpread All)
{
    /// <summary>The mean over the ranks for each kind of <see cref="Work"/>.</summary>
    public required double[] ByKind { get; init; }
}

/// <summary>The operations of a run's set-up and of its mean step.</summary>
internal sealed record WorkTotals(PhaseWork SetUp, PhaseWork Step)
{
    private static readonly string[] Kinds =
        ["kernels", "vectors", "transfers", "assembly", "sparse products", "factorisation", "direct solves", "mesh"];

    public override string ToString()
    {
        var text = new StringBuilder($"{"Millions of operations a rank",-34}");
        text.Append(CultureInfo.InvariantCulture, $"{"set-up",13}{"busiest",13}{"a step",13}{"busiest",13}\n");
        void Line(string name, Func<PhaseWork, WorkSpread> of)
        {
            double[] numbers = [of(SetUp).Mean, of(SetUp).Largest, of(Step).Mean, of(Step).Largest];
            var cells = numbers.Select(number =>
                (double.IsNaN(number) ? "" : (number / 1e6).ToString("F1", CultureInfo.InvariantCulture)).PadLeft(13));
            text.Append((name.PadRight(34) + string.Concat(cells)).TrimEnd()).Append('\n');
        }

        Line("its own part", phase => phase.Own);
        Line("gathered on one rank", phase => phase.Gathered);
        Line("repeated by every rank", phase => phase.Repeated);
        Line("in all", phase => phase.All);
        foreach ((int kind, string name) in Kinds.Index())
        {
            Line("  " + name, phase => new(phase.ByKind[kind], double.NaN));
        }

        return text.ToString();
    }
}

/// <summary>
/// A rank's arithmetic operations. Unlike times, they are the same on a busy machine and with more ranks than cores.
/// An instruction of a kernel counts once for each lane, and a product of sparse matrices twice for each term.
/// </summary>
internal sealed class WorkCount
{
    private const int Kinds = (int)Work.Mesh + 1;
    private const int Sharings = (int)Sharing.Repeated + 1;

    // By phase, sharing and kind.
    private readonly long[] counts = new long[2 * Sharings * Kinds];

    public bool InSetUp { get; set; } = true;

    public Sharing Sharing { get; private set; }

    /// <summary>Any thread may call it.</summary>
    public void Add(Work kind, double operations) =>
        Interlocked.Add(ref counts[(((InSetUp ? 0 : Sharings) + (int)Sharing) * Kinds) + (int)kind], (long)operations);

    /// <summary>What is added until the result is disposed of is shared in this way.</summary>
    public Scope As(Sharing sharing)
    {
        var scope = new Scope(this, Sharing);
        Sharing = sharing;
        return scope;
    }

    [Collective]
    public WorkTotals Over(Communicator ranks, long steps)
    {
        PhaseWork Phase(int phase, double divisor)
        {
            double At(int sharing, int kind) => counts[(((phase * Sharings) + sharing) * Kinds) + kind] / divisor;
            (var sharings, var kinds) = (Enumerable.Range(0, Sharings), Enumerable.Range(0, Kinds));
            double[] shared = [.. sharings.Select(sharing => kinds.Sum(kind => At(sharing, kind)))],
                largest = [.. shared, shared.Sum()],
                sums = [.. largest, .. kinds.Select(kind => sharings.Sum(sharing => At(sharing, kind)))];
            ranks.Max(largest);
            ranks.Sum(sums);
            double[] means = Array.ConvertAll(sums, sum => sum / ranks.Size);
            WorkSpread Spread(int k) => new(means[k], largest[k]);
            return new(Spread(0), Spread(1), Spread(2), Spread(3)) { ByKind = means[largest.Length..] };
        }

        return new(Phase(0, 1), Phase(1, Math.Max(1, steps)));
    }

    internal readonly struct Scope(WorkCount? count, Sharing outer) : IDisposable
    {
        public void Dispose() => count?.Sharing = outer;
    }
}
