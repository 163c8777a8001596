using System.IO.Compression;

namespace FsiDsl.Kernels;

/// <summary>The unrefined mesh of a checkpoint, and all else that its levels are built from.</summary>
internal sealed record StoredMesh(MeshSource Source, RoundBoundary[] Curves, string SlipWalls)
{
    /// <summary>Its file among a checkpoint's attachments.</summary>
    public const string FileName = "mesh.bin";

    public byte[] Pack()
    {
        using var packed = new MemoryStream();
        using (var writer = new BinaryWriter(new BufferedStream(new ZLibStream(packed, CompressionLevel.Fastest))))
        {
            writer.Mesh(Source);
            writer.Each(Curves, c => writer.Write(c.Selection), c => writer.Numbers(c.Centre),
                c => writer.Numbers(c.Axis), c => writer.Write(c.Radius));
            writer.Write(SlipWalls);
        }

        return packed.ToArray();
    }

    public static StoredMesh Unpack(byte[] bytes)
    {
        using var reader =
            new BinaryReader(new BufferedStream(new ZLibStream(new MemoryStream(bytes), CompressionMode.Decompress)));
        return new(
            reader.Mesh(),
            reader.Each(() => new RoundBoundary(
                reader.ReadString(), reader.Numbers<double>(), reader.Numbers<double>(), reader.ReadDouble())),
            reader.ReadString());
    }

    /// <summary>A checkpoint's mesh, or null if it has none. Only the first rank gets its points and cells.</summary>
    [Collective]
    public static StoredMesh? In(Checkpoint checkpoint, Communicator ranks)
    {
        byte[] bytes = ranks.Rank == 0 ? checkpoint.Attachment(FileName) : [];
        StoredMesh? whole = bytes.Length > 0 ? Unpack(bytes) : null;
        if (ranks.Size == 1)
        {
            return whole;
        }

        byte[] rest = whole is null ? [] : (whole with { Source = whole.Source.Picked([], []) }).Pack();
        rest = ranks.AllGather(rest)[0];
        return whole ?? (rest.Length > 0 ? Unpack(rest) : null);
    }
}
