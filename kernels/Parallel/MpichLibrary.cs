using System.Runtime.InteropServices;
using static MPI.Unsafe;

namespace FsiDsl.Kernels;

/// <summary>MPICH's binary interface, through MPI.NET's plain bindings. Its higher layers serialise objects.</summary>
internal sealed unsafe class MpichLibrary : MpiLibrary
{
    public MpichLibrary(nint library)
        : base(library)
    {
        // MPI.NET asks for Microsoft's library, which has the same interface.
        NativeLibrary.SetDllImportResolver(
            typeof(MPI.Unsafe).Assembly,
            (name, _, _) => name.StartsWith("msmpi", StringComparison.Ordinal) ? library : 0);
        int count = 0;
        byte** arguments = null;
        _ = MPI_Init_thread(ref count, ref arguments, ThreadSerialized, out _);
        _ = MPI_Comm_rank(MPI_COMM_WORLD, out int rank);
        _ = MPI_Comm_size(MPI_COMM_WORLD, out int size);
        (Rank, Size, World) = (rank, size, MPI_COMM_WORLD);
    }

    public override nint Send(Message message, int tag)
    {
        _ = MPI_Isend(message.Address, message.Bytes, MPI_BYTE, message.Rank, tag, MPI_COMM_WORLD, out int request);
        return request;
    }

    public override nint Receive(Message message, int tag)
    {
        _ = MPI_Irecv(message.Address, message.Bytes, MPI_BYTE, message.Rank, tag, MPI_COMM_WORLD, out int request);
        return request;
    }

    public override void Wait(nint request)
    {
        int handle = (int)request;
        _ = MPI_Wait(ref handle, out _);
    }

    public override bool Test(nint request)
    {
        int handle = (int)request;
        _ = MPI_Test(ref handle, out int complete, out _);
        return complete != 0;
    }

    public override void AllGather(void* own, void* all, int bytes) =>
        _ = MPI_Allgather((nint)own, bytes, MPI_BYTE, (nint)all, bytes, MPI_BYTE, MPI_COMM_WORLD);

    public override void AllGather(void* own, void* all, int[] counts, int[] offsets) =>
        _ = MPI_Allgatherv((nint)own, counts[Rank], MPI_BYTE, (nint)all, counts, offsets, MPI_BYTE, MPI_COMM_WORLD);

    public override void AllToAll(void* outgoing, void* incoming, int bytes) =>
        _ = MPI_Alltoall((nint)outgoing, bytes, MPI_BYTE, (nint)incoming, bytes, MPI_BYTE, MPI_COMM_WORLD);

    public override void Abort(int status) => _ = MPI_Abort(MPI_COMM_WORLD, status);

    public override void Close() => _ = MPI_Finalize();
}
