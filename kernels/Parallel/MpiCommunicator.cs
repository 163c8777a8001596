using System.Diagnostics;
using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using System.Text;

namespace FsiDsl.Kernels;

/// <summary>The ranks of an MPI job.</summary>
internal sealed unsafe class MpiCommunicator : Communicator
{
    private const int ExchangeTag = 1;
    private const int ReductionTag = 2;
    private const int AllToAllTag = 3;
    private const int FailureTag = 4;

    /// <summary>How long a rank that has failed waits for the others to fail too, and to save what they have.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(3);

    private readonly MpiLibrary mpi;
    private readonly List<nint> exchange = [];
    private double[] partial = [];
    private bool ended;

    [Collective]
    public MpiCommunicator(MpiLibrary mpi)
    {
        this.mpi = mpi;
        byte[] machine = Encoding.UTF8.GetBytes(Environment.MachineName);
        bool[] isHere = Array.ConvertAll(AllGather(machine), other => other.AsSpan().SequenceEqual(machine));
        int[] allowed = Affinity.Allowed();
        int[][] neighbours = [.. AllGatherOf(allowed).Where((_, rank) => isHere[rank])];
        RanksOnMachine = neighbours.Length;
        Cores = Affinity.Share(allowed, neighbours, Environment.ProcessorCount);
    }

    public MpiLibrary Library => mpi;

    public override int Rank => mpi.Rank;

    public override int Size => mpi.Size;

    public override int RanksOnMachine { get; }

    public override int Cores { get; }

    public override void Sum(Span<double> values) => Reduce(values, largest: false);

    public override void Max(Span<double> values) => Reduce(values, largest: true);

    public override byte[][] AllToAll(byte[][] outgoing)
    {
        int[] counts = new int[Size];
        fixed (int* sent = Array.ConvertAll(outgoing, bytes => bytes.Length), received = counts)
        {
            mpi.AllToAll(sent, received, sizeof(int));
        }

        // Single messages need no packing, and have no limit on their total size.
        byte[][] incoming = Array.ConvertAll(counts, count => new byte[count]);
        List<GCHandle> pins = [];
        List<nint> requests = [];
        Message Pin(int rank, byte[] bytes)
        {
            pins.Add(GCHandle.Alloc(bytes, GCHandleType.Pinned));
            return new Message(rank, pins[^1].AddrOfPinnedObject(), bytes.Length);
        }

        for (int rank = 0; rank < Size; rank++)
        {
            if (counts[rank] > 0)
            {
                requests.Add(mpi.Receive(Pin(rank, incoming[rank]), AllToAllTag));
            }

            if (outgoing[rank].Length > 0)
            {
                requests.Add(Send(Pin(rank, outgoing[rank]), AllToAllTag));
            }
        }

        requests.ForEach(mpi.Wait);
        pins.ForEach(pin => pin.Free());
        return incoming;
    }

    public override byte[][] AllGather(byte[] own)
    {
        int[] counts = GatherNumbers(own.Length);
        long total = counts.Sum(count => (long)count);
        if (total >= Array.MaxLength)
        {
            return AllToAll([.. Enumerable.Repeat(own, Size)]);
        }

        int[] offsets = new int[Size];
        for (int rank = 1; rank < Size; rank++)
        {
            offsets[rank] = offsets[rank - 1] + counts[rank - 1];
        }

        byte[] all = new byte[total + 1];
        fixed (byte* ownAt = own, allAt = all)
        {
            mpi.AllGather(ownAt, allAt, counts, offsets);
        }

        Gathers++;
        BytesSent += (long)own.Length * (Size - 1);
        return [.. offsets.Zip(counts, (offset, count) => all[offset..(offset + count)])];
    }

    public override void StartExchange(ReadOnlySpan<Message> sends, ReadOnlySpan<Message> receives)
    {
        foreach (Message message in receives)
        {
            exchange.Add(mpi.Receive(message, ExchangeTag));
        }

        foreach (Message message in sends)
        {
            exchange.Add(Send(message, ExchangeTag));
        }
    }

    public override void FinishExchange()
    {
        foreach (nint request in exchange)
        {
            mpi.Wait(request);
        }

        exchange.Clear();
    }

    public override void Abort(int status)
    {
        ended = true;

        // A launcher drops the output that it has not yet passed on.
        Thread.Sleep(250);
        mpi.Abort(status);
    }

    public override int End(int status, Action report)
    {
        if (ended)
        {
            return status;
        }

        ended = true;
        if (status != 0 && !AllFail())
        {
            report();
            Abort(status);
        }

        // A rank that has given up waiting never gets here, so its report stays the only one.
        status = GatherNumbers(status)[0];
        bool inFlight = GatherNumbers(exchange.Count).Any(count => count > 0);
        if (Rank == 0 && status != 0)
        {
            report();
        }

        if (inFlight)
        {
            Thread.Sleep(Rank == 0 ? TimeSpan.Zero : Patience);
            Abort(status);
        }

        mpi.Close();
        return status;
    }

    /// <summary>
    /// Tells every rank of this one's failure, and listens for theirs. If some stay silent, the lowest of the failed
    /// ranks returns false, and the others wait here for its abort.
    /// </summary>
    private bool AllFail()
    {
        int[] others = [.. Enumerable.Range(0, Size).Where(rank => rank != Rank)];
        var silent = others.Select(rank => (rank, request: mpi.Receive(new(rank, 0, 0), FailureTag))).ToList();
        nint[] notices = Array.ConvertAll(others, rank => mpi.Send(new(rank, 0, 0), FailureTag));
        var clock = Stopwatch.StartNew();
        while (true)
        {
            silent.RemoveAll(other => mpi.Test(other.request));
            if (silent.Count == 0)
            {
                Array.ForEach(notices, mpi.Wait);
                return true;
            }

            if (clock.Elapsed > Patience && silent.Count(other => other.rank < Rank) == Rank)
            {
                return false;
            }

            Thread.Sleep(1);
        }
    }

    private int[] GatherNumbers(int own)
    {
        int[] all = new int[Size];
        fixed (int* allAt = all)
        {
            mpi.AllGather(&own, allAt, sizeof(int));
        }

        return all;
    }

    private nint Send(Message message, int tag)
    {
        if (message.Rank != Rank)
        {
            MessagesSent++;
            BytesSent += message.Bytes;
        }

        return mpi.Send(message, tag);
    }

    /// <summary>
    /// Recursive doubling, with the ranks beyond a power of two folded in first. MPI_Allreduce would promise neither
    /// the same bits on every rank nor that a NaN survives a maximum.
    /// </summary>
    private void Reduce(Span<double> values, bool largest)
    {
        Reductions++;
        if (partial.Length < values.Length)
        {
            partial = new double[values.Length];
        }

        Span<double> theirs = partial.AsSpan(0, values.Length);
        int core = 1 << BitOperations.Log2((uint)Size);
        int twin = Rank ^ core;
        int bytes = checked(values.Length * sizeof(double));
        fixed (double* own = values, other = theirs)
        {
            if (Rank >= core)
            {
                mpi.Wait(mpi.Send(new(twin, (nint)own, bytes), ReductionTag));
                mpi.Wait(mpi.Receive(new(twin, (nint)own, bytes), ReductionTag));
                return;
            }

            if (twin < Size)
            {
                mpi.Wait(mpi.Receive(new(twin, (nint)other, bytes), ReductionTag));
                Combine(values, theirs, values, largest);
            }

            for (int bit = 1; bit < core; bit <<= 1)
            {
                int partner = Rank ^ bit;
                nint arrival = mpi.Receive(new(partner, (nint)other, bytes), ReductionTag);
                mpi.Wait(mpi.Send(new(partner, (nint)own, bytes), ReductionTag));
                mpi.Wait(arrival);
                Combine(Rank < partner ? values : theirs, Rank < partner ? theirs : values, values, largest);
            }

            if (twin < Size)
            {
                mpi.Wait(mpi.Send(new(twin, (nint)own, bytes), ReductionTag));
            }
        }
    }

    private static void Combine(Span<double> lower, Span<double> higher, Span<double> result, bool largest)
    {
        if (largest)
        {
            TensorPrimitives.Max<double>(lower, higher, result);
        }
        else
        {
            TensorPrimitives.Add<double>(lower, higher, result);
        }
    }
}
