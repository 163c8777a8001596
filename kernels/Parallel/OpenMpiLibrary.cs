using System.Runtime.InteropServices;

namespace FsiDsl.Kernels;

/// <summary>Open MPI's binary interface, where a handle is an address. MPI.NET cannot call it.</summary>
internal sealed unsafe class OpenMpiLibrary : MpiLibrary
{
    private const string WorldSymbol = "ompi_mpi_comm_world";

    private readonly nint byteType;
    private readonly delegate* unmanaged<nint, int, nint, int, int, nint, nint*, int> send;
    private readonly delegate* unmanaged<nint, int, nint, int, int, nint, nint*, int> receive;
    private readonly delegate* unmanaged<nint*, void*, int> wait;

    public OpenMpiLibrary(nint library)
        : base(library)
    {
        World = Find(WorldSymbol);
        byteType = Find("ompi_mpi_byte");
        send = (delegate* unmanaged<nint, int, nint, int, int, nint, nint*, int>)Find("MPI_Isend");
        receive = (delegate* unmanaged<nint, int, nint, int, int, nint, nint*, int>)Find("MPI_Irecv");
        wait = (delegate* unmanaged<nint*, void*, int>)Find("MPI_Wait");
        int provided;
        var initialise = (delegate* unmanaged<void*, void*, int, int*, int>)Find("MPI_Init_thread");
        initialise(null, null, ThreadSerialized, &provided);
        Rank = Ask("MPI_Comm_rank");
        Size = Ask("MPI_Comm_size");
    }

    public static bool Is(nint library) => NativeLibrary.TryGetExport(library, WorldSymbol, out _);

    public override nint Send(Message message, int tag)
    {
        nint request;
        send(message.Address, message.Bytes, byteType, message.Rank, tag, World, &request);
        return request;
    }

    public override nint Receive(Message message, int tag)
    {
        nint request;
        receive(message.Address, message.Bytes, byteType, message.Rank, tag, World, &request);
        return request;
    }

    public override void Wait(nint request) => wait(&request, null);

    public override bool Test(nint request)
    {
        int complete;
        ((delegate* unmanaged<nint*, int*, void*, int>)Find("MPI_Test"))(&request, &complete, null);
        return complete != 0;
    }

    public override void AllGather(void* own, void* all, int bytes) => Collective("MPI_Allgather", own, all, bytes);

    public override void AllGather(void* own, void* all, int[] counts, int[] offsets)
    {
        var gather = (delegate* unmanaged<void*, int, nint, void*, int*, int*, nint, nint, int>)Find("MPI_Allgatherv");
        fixed (int* countsAt = counts, offsetsAt = offsets)
        {
            gather(own, counts[Rank], byteType, all, countsAt, offsetsAt, byteType, World);
        }
    }

    public override void AllToAll(void* outgoing, void* incoming, int bytes) =>
        Collective("MPI_Alltoall", outgoing, incoming, bytes);

    public override void Abort(int status) => ((delegate* unmanaged<nint, int, int>)Find("MPI_Abort"))(World, status);

    public override void Close() => ((delegate* unmanaged<int>)Find("MPI_Finalize"))();

    private int Ask(string function)
    {
        int answer;
        ((delegate* unmanaged<nint, int*, int>)Find(function))(World, &answer);
        return answer;
    }

    private void Collective(string function, void* outgoing, void* incoming, int bytes)
    {
        var call = (delegate* unmanaged<void*, int, nint, void*, int, nint, nint, int>)Find(function);
        call(outgoing, bytes, byteType, incoming, bytes, byteType, World);
    }
}
