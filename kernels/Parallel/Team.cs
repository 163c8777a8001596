using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using System.Runtime.ExceptionServices;
using System.Runtime.InteropServices;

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

    // An idle thread looks for chores only once in so many spins, since that takes longer than a look for work.
    private const int SpinsAChore = 64;

    private const int PiecesAThread = 8;
    private const int ShortestShare = 512;
    private const int WorthClearing = 32_768;

    private static readonly ConcurrentQueue<Action> Chores = [];
    private static Team? latest;

    private readonly Offer[] offers;
    private readonly Lock turn = new();
    private readonly SemaphoreSlim alarm = new(0);
    private ExceptionDispatchInfo? failure;
    private int sleepers;
    private volatile bool disposed;

    public Team(int size)
    {
        Size = size;
        offers = new Offer[size];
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

        Run(part => work(part, Cut(length, part), Cut(length, part + 1)));
    }

    /// <summary>Cuts a range near some rising places, but into no stretch that is too short to share.</summary>
    public int[] Bounds(IEnumerable<int> places, int length)
    {
        (List<int> bounds, int least) = ([0], Size * ShortestShare);
        foreach (int place in Size == 1 ? [] : places)
        {
            if (place - bounds[^1] >= least && length - place >= least)
            {
                bounds.Add(place & ~15);
            }
        }

        return [.. bounds, length];
    }

    /// <summary>Splits a range that has such <see cref="Bounds"/>. Each part gets its share of every stretch.</summary>
    public void Split(int[] bounds, int worthSharing, Action<int, int, int> work)
    {
        if (Size == 1 || bounds[^1] < worthSharing)
        {
            work(0, 0, bounds[^1]);
            return;
        }

        Run(part =>
        {
            for (int k = 1; k < bounds.Length; k++)
            {
                (int begin, int length) = (bounds[k - 1], bounds[k] - bounds[k - 1]);
                work(part, begin + Cut(length, part), begin + Cut(length, part + 1));
            }
        });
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
        int Start(int piece) => piece == Pieces ? length : (int)((long)length * piece / Pieces) & ~1;
        Run(part =>
        {
            for (int k = 0; k < Pieces; k++)
            {
                int offset = k < PiecesAThread ? k : Pieces + PiecesAThread - 1 - k,
                    piece = ((part * PiecesAThread) + offset) % Pieces;
                if (Interlocked.Exchange(ref taken[piece], 1) == 0)
                {
                    work(piece, Start(piece), Start(piece + 1));
                }
            }
        });
    }

    /// <summary>Worth sharing above all for new memory, which the system supplies when it is first written.</summary>
    public void Clear<T>(T[] array) =>
        Split(array.Length, WorthClearing, (_, begin, end) => Array.Clear(array, begin, end - begin));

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

    private int Cut(int length, int part) => part == Size ? length : (int)((long)length * part / Size) & ~15;

    private void Share(Action<int> work)
    {
        for (int part = 1; part < Size; part++)
        {
            offers[part].Work = work;
            Volatile.Write(ref offers[part].State, Offer.Open);
        }

        Interlocked.MemoryBarrier();
        Wake();
        Attempt(work, 0);
        for (int part = 1; part < Size; part++)
        {
            TryPart(part);
        }

        for (int part = 1, spins = 0; part < Size; part++)
        {
            while (Volatile.Read(ref offers[part].State) != Offer.Done)
            {
                Pause(spins++);
            }
        }

        if (failure is { } thrown)
        {
            failure = null;
            thrown.Throw();
        }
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
        ref Offer offer = ref offers[part];
        if (
            Volatile.Read(ref offer.State) != Offer.Open
            || Interlocked.CompareExchange(ref offer.State, Offer.Taken, Offer.Open) != Offer.Open
        )
        {
            return false;
        }

        Attempt(offer.Work, part);
        Volatile.Write(ref offer.State, Offer.Done);
        return true;
    }

    private void Attempt(Action<int> work, int part)
    {
        try
        {
            work(part);
        }
        catch (Exception error)
        {
            failure = ExceptionDispatchInfo.Capture(error);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Serve(int part)
    {
        for (int spins = 1; !disposed; spins++)
        {
            if (TryPart(part))
            {
                spins = 0;
            }
            else if (spins % SpinsAChore == 0 && Chores.TryDequeue(out Action? chore))
            {
                chore();
                spins = 0;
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

    /// <summary>All that passes between the caller and one thread, in a cache line that holds nothing else.</summary>
    [StructLayout(LayoutKind.Explicit, Size = 256)]
    private struct Offer
    {
        public const int Done = 0;
        public const int Open = 1;
        public const int Taken = 2;

        [FieldOffset(128)]
        public Action<int> Work;

        [FieldOffset(136)]
        public int State;
    }
}
