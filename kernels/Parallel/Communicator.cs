using System.Runtime.InteropServices;

namespace FsiDsl.Kernels;

/// <summary>One message of a neighbour exchange. The memory must stay pinned until the exchange ends.</summary>
internal readonly record struct Message(int Rank, nint Address, int Bytes);

/// <summary>The ranks of a run. All calls come from one thread.</summary>
internal abstract class Communicator
{
    public static Communicator Serial { get; } = new SerialCommunicator();

    public abstract int Rank { get; }

    public abstract int Size { get; }

    /// <summary>How many of the ranks share this machine.</summary>
    public abstract int RanksOnMachine { get; }

    /// <summary>This rank's share of the cores that it may run on.</summary>
    public virtual int Cores => Math.Max(1, Environment.ProcessorCount / RanksOnMachine);

    /// <summary>The messages that this rank has sent to others, in exchanges and all-to-all calls.</summary>
    public long MessagesSent { get; protected set; }

    /// <summary>The bytes in those messages, and this rank's part of each gather for every other rank.</summary>
    public long BytesSent { get; protected set; }

    /// <summary>The sums and maxima so far. Like the other counts, it stays zero in a serial run.</summary>
    public long Reductions { get; protected set; }

    public long Gathers { get; protected set; }

    /// <summary>The job of the MPI launcher that started this process. Without one, serial: no MPI is loaded.</summary>
    public static Communicator FromLauncher() => Launcher.World;

    /// <summary>Sums in place. Every rank gets the same bits, and so does every run. Allocates nothing.</summary>
    [Collective]
    public abstract void Sum(Span<double> values);

    [Collective]
    public abstract void Max(Span<double> values);

    /// <summary>Sends one array to each rank, and returns the array that each rank sent here.</summary>
    [Collective]
    public abstract byte[][] AllToAll(byte[][] outgoing);

    /// <summary>Every rank's array, on every rank.</summary>
    [Collective]
    public abstract byte[][] AllGather(byte[] own);

    /// <summary>Starts a neighbour exchange; one is in flight at a time. Allocates nothing once it is warm.</summary>
    [Collective]
    public abstract void StartExchange(ReadOnlySpan<Message> sends, ReadOnlySpan<Message> receives);

    [Collective]
    public abstract void FinishExchange();

    /// <summary>Ends every rank with this exit status.</summary>
    public abstract void Abort(int status);

    /// <summary>
    /// A rank's last call, with its exit status. If any rank has failed, exactly one reports, and all end within
    /// seconds. Returns the status to exit with.
    /// </summary>
    [Collective]
    public virtual int End(int status, Action report)
    {
        if (status != 0)
        {
            report();
        }

        return status;
    }

    [Collective]
    public double Sum(double value)
    {
        Sum(new Span<double>(ref value));
        return value;
    }

    [Collective]
    public double Max(double value)
    {
        Max(new Span<double>(ref value));
        return value;
    }

    [Collective]
    public bool Any(bool condition) => Max(condition ? 1.0 : 0.0) > 0;

    [Collective]
    public T[][] AllToAllOf<T>(T[][] outgoing)
        where T : unmanaged =>
        Size == 1 ? outgoing : Array.ConvertAll(AllToAll(Array.ConvertAll(outgoing, ToBytes)), FromBytes<T>);

    [Collective]
    public T[][] AllGatherOf<T>(T[] own)
        where T : unmanaged => Size == 1 ? [own] : Array.ConvertAll(AllGather(ToBytes(own)), FromBytes<T>);

    private static byte[] ToBytes<T>(T[] items)
        where T : unmanaged => MemoryMarshal.AsBytes(items.AsSpan()).ToArray();

    private static T[] FromBytes<T>(byte[] bytes)
        where T : unmanaged => MemoryMarshal.Cast<byte, T>(bytes.AsSpan()).ToArray();

    private sealed class SerialCommunicator : Communicator
    {
        public override int Rank => 0;

        public override int Size => 1;

        public override int RanksOnMachine => 1;

        public override void Sum(Span<double> values)
        {
        }

        public override void Max(Span<double> values)
        {
        }

        public override byte[][] AllToAll(byte[][] outgoing) => outgoing;

        public override byte[][] AllGather(byte[] own) => [own];

        public override void StartExchange(ReadOnlySpan<Message> sends, ReadOnlySpan<Message> receives)
        {
        }

        public override void FinishExchange()
        {
        }

        public override void Abort(int status) => Environment.Exit(status);
    }
}
