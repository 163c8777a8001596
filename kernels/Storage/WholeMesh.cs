namespace FsiDsl.Kernels;

/// <summary>
/// An unrefined mesh that the first rank has read. Once it is dealt out to several ranks, the first keeps it only as
/// the compressed bytes that checkpoints store.
/// </summary>
internal sealed class WholeMesh
{
    private readonly Communicator ranks;
    private readonly WeakReference<StoredMesh?> unpacked = new(null);
    private StoredMesh? kept;
    private byte[] packed = [];

    /// <param name="mesh">Only the first rank's counts.</param>
    [Collective]
    public WholeMesh(Communicator ranks, StoredMesh? mesh)
    {
        (this.ranks, kept) = (ranks, ranks.Rank == 0 ? mesh : null);
        MeshSummary? own = kept is null ? null : MeshSummary.Of(kept.Source);
        Summary = ranks.Size == 1
            ? own!
            : Packing.FromBytes(ranks.AllGather(own is null ? [] : Packing.Bytes(own.Write))[0], MeshSummary.Read);
    }

    public MeshSummary Summary { get; }

    /// <summary>The whole mesh on the first rank, and null on the others.</summary>
    public MeshSource? Source
    {
        get
        {
            StoredMesh? mesh = kept;
            if (mesh is null && ranks.Rank == 0 && !unpacked.TryGetTarget(out mesh))
            {
                unpacked.SetTarget(mesh = StoredMesh.Unpack(packed));
            }

            return mesh?.Source;
        }
    }

    /// <summary>What a checkpoint stores, on the first rank.</summary>
    public byte[] Packed => kept?.Pack() ?? packed;

    /// <summary>Gives every rank its share for so many refinements.</summary>
    [Collective]
    public MeshShare Deal(int refinements)
    {
        if (ranks.Size == 1)
        {
            return new MeshDivision(Source!, Summary, 1, refinements).ShareOf(0);
        }

        byte[][] outgoing = [.. Enumerable.Repeat(Array.Empty<byte>(), ranks.Size)];
        Agreement.OnRoot(ranks, () =>
        {
            var division = new MeshDivision(Source!, Summary, ranks.Size, refinements);
            outgoing = [.. Enumerable.Range(0, ranks.Size).Select(rank => Packing.Bytes(division.ShareOf(rank).Write))];
            packed = Packed;
            unpacked.SetTarget(kept);
            kept = null;
        });
        return Packing.FromBytes(ranks.AllToAll(outgoing)[0], MeshShare.Read);
    }
}
