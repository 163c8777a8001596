using System.Collections.Concurrent;
using System.Runtime.ExceptionServices;

namespace FsiDsl.Kernels;

/// <summary>
/// A persistent pool of threads. Work is cut into as many fixed parts as the team has threads, and a result may
/// depend on the part but never on who ran it. So the caller can take over the part of a thread that the system
/// has put aside, and a busy machine slows a run down without stalling it.
/// </summary>
internal sealed class Team : IDisposable
{
    // An idle thread spins and never yields: the system would leave one that did on the caller's core, where it is of
    // no use. After about a millisecond it sleeps, since the runtime's own compiler may be waiting for a core.
    private const int SpinsBeforeSleeping = 30_000;
    private const int SpinsBeforeYielding = 50_000;

    // One cache line for each part's flag.
    private const int Spacing = 16;

    private const int PiecesAThread = 8;

    private static readonly ConcurrentQueue<Action> Chores = [];
    private static Team? latest;

    private readonly int[] unclaimed;
    private readonly Lock turn = new();
    private readonly SemaphoreSlim alarm = new(0);
    private Action<int> job = _ => { };
    private ExceptionDispatchInfo? failure;
    private int pending;
    private int sleepers;
    private volatile bool disposed;

    public Team(int size)
    {
        Size = size;
        unclaimed = new int[(size + 1) * Spacing];
        latest = this;
        for (int part = 1; part < size; part++)
        {
            int own = part;
            new Thread(() => Serve(own)) { IsBackground = true, Name = $"fsidsl {own}" }.Start();
        }
    }

    public int Size { get; }

    /// <summary>The number of pieces into which <see cref="Deal"/> cuts a range.</summary>
    public int Pieces => Size == 1 ? 1 : PiecesAThread * Size;

    /// <summary>Runs every part from 0 to Size - 1, and waits for them all.</summary>
    public void Run(Action<int> work)
    {
        if (Size == 1 || turn.IsHeldByCurrentThread || !turn.TryEnter())
        {
            for (int part = 0; part < Size; part++)
            {
                work(part);
            }

            return;
        }

        try
        {
            Share(work);
        }
        finally
        {
            turn.Exit();
        }
    }

    /// <summary>
    /// Runs work(part, begin, end) over a range, cut at multiples of 16. A range shorter than
    /// <paramref name="worthSharing"/> is all part 0.
    /// </summary>
    public void Split(int length, int worthSharing, Action<int, int, int> work)
    {
        if (Size == 1 || length < worthSharing)
        {
            work(0, 0, length);
            return;
        }

        int Cut(int part) => part == Size ? length : (int)((long)length * part / Size) & ~15;
        Run(part => work(part, Cut(part), Cut(part + 1)));
    }

    /// <summary>
    /// Runs work(piece, begin, end) over a range of long or uneven jobs, cut at even numbers. A thread takes its own
    /// pieces first, and then another's from the far end. A range shorter than <paramref name="worthSharing"/> is all
    /// piece 0.
    /// </summary>
    public void Deal(int length, int worthSharing, Action<int, int, int> work)
    {
        if (Size == 1 || length < worthSharing)
        {
            work(0, 0, length);
            return;
        }

        int[] taken = new int[Pieces];
        int Cut(int piece) => piece == Pieces ? length : (int)((long)length * piece / Pieces) & ~1;
        Run(part =>
        {
            for (int k = 0; k < Pieces; k++)
            {
                int offset = k < PiecesAThread ? k : Pieces + PiecesAThread - 1 - k,
                    piece = ((part * PiecesAThread) + offset) % Pieces;
                if (Interlocked.Exchange(ref taken[piece], 1) == 0)
                {
                    work(piece, Cut(piece), Cut(piece + 1));
                }
            }
        });
    }

    /// <summary>Runs a few tasks that are free of each other, which the parts take in turn.</summary>
    public void ForEach(int count, Action<int> task) => Run(part =>
    {
        for (int k = part; k < count; k += Size)
        {
            task(k);
        }
    });

    /// <summary>Offers work to the idle threads of the newest team. Nothing may rely on its being done.</summary>
    public static void WhenIdle(Action chore)
    {
        if (latest is { Size: > 1, disposed: false } team)
        {
            Chores.Enqueue(chore);
            team.Wake();
        }
    }

    /// <summary>Waits a little for another thread, and after many such waits lets it have the core.</summary>
    public static void Pause(int spins)
    {
        if (spins < SpinsBeforeYielding)
        {
            Thread.SpinWait(1);
        }
        else
        {
            Thread.Yield();
        }
    }

    public void Dispose()
    {
        disposed = true;
        alarm.Release(Size);
    }

    private void Share(Action<int> work)
    {
        (job, failure, pending) = (work, null, Size);
        for (int part = Size - 1; part >= 0; part--)
        {
            Interlocked.Exchange(ref unclaimed[part * Spacing], 1);
        }

        Wake();
        for (int part = 0; part < Size; part++)
        {
            TryPart(part);
        }

        for (int spins = 0; Volatile.Read(ref pending) > 0; spins++)
        {
            Pause(spins);
        }

        failure?.Throw();
    }

    private void Wake()
    {
        if (Volatile.Read(ref sleepers) > 0 && Interlocked.Exchange(ref sleepers, 0) is > 0 and int asleep)
        {
            alarm.Release(asleep);
        }
    }

    private bool TryPart(int part)
    {
        ref int flag = ref unclaimed[part * Spacing];
        if (Volatile.Read(ref flag) == 0 || Interlocked.Exchange(ref flag, 0) == 0)
        {
            return false;
        }

        try
        {
            job(part);
        }
        catch (Exception error)
        {
            failure = ExceptionDispatchInfo.Capture(error);
        }

        Interlocked.Decrement(ref pending);
        return true;
    }

    private void Serve(int part)
    {
        for (int spins = 0; !disposed; spins++)
        {
            if (TryPart(part))
            {
                spins = 0;
            }
            else if (Chores.TryDequeue(out Action? chore))
            {
                chore();
            }
            else if (spins < SpinsBeforeSleeping)
            {
                Thread.SpinWait(1);
            }
            else
            {
                Interlocked.Increment(ref sleepers);
                alarm.Wait();
                spins = 0;
            }
        }
    }
}
