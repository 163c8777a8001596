using System.Runtime.InteropServices;

namespace FsiDsl.Kernels;

/// <summary>
/// The few MPI calls that we make, on the world communicator and on bytes. There is one subclass for each binary
/// interface. A failed call ends the job, which is MPI's default, so none returns a status.
/// </summary>
internal abstract unsafe class MpiLibrary(nint library)
{
    /// <summary>Calls come from one thread at a time, though not always from the first.</summary>
    protected const int ThreadSerialized = 2;

    public int Rank { get; protected init; }

    public int Size { get; protected init; }

    /// <summary>The handle of MPI_COMM_WORLD: an address, or a number of 32 bits.</summary>
    protected nint World { get; init; }

    /// <summary>Whether another native library is linked against this very MPI, and not some other or none.</summary>
    public bool IsCalledBy(nint other) =>
        NativeLibrary.TryGetExport(other, "MPI_Init", out nint theirs) && theirs == Find("MPI_Init");

    /// <summary>A new communicator of all the ranks, for another library's messages.</summary>
    [Collective]
    public nint DuplicateWorld()
    {
        nint copy = 0;
        ((delegate* unmanaged<nint, nint*, int>)Find("MPI_Comm_dup"))(World, &copy);
        return copy;
    }

    /// <summary>Starts a send, and returns its request.</summary>
    public abstract nint Send(Message message, int tag);

    /// <summary>Starts a receive, and returns its request.</summary>
    public abstract nint Receive(Message message, int tag);

    public abstract void Wait(nint request);

    /// <summary>Whether the request is complete. If so, it is spent.</summary>
    public abstract bool Test(nint request);

    /// <summary>Gathers equally many bytes from every rank.</summary>
    public abstract void AllGather(void* own, void* all, int bytes);

    public abstract void AllGather(void* own, void* all, int[] counts, int[] offsets);

    /// <summary>Swaps equally many bytes with every rank.</summary>
    public abstract void AllToAll(void* outgoing, void* incoming, int bytes);

    public abstract void Abort(int status);

    public abstract void Close();

    protected nint Find(string symbol) => NativeLibrary.GetExport(library, symbol);
}
