using System.IO.Compression;
using System.Runtime.InteropServices;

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
            void Numbers<T>(T[] values)
                where T : unmanaged
            {
                writer.Write(values.Length);
                writer.Write(MemoryMarshal.AsBytes(values.AsSpan()));
            }

            void Each<T>(T[] items, params Action<T>[] members)
            {
                writer.Write(items.Length);
                Array.ForEach(items, item => Array.ForEach(members, member => member(item)));
            }

            writer.Write(Source.Name);
            writer.Write(Source.Dimension);
            Numbers(Source.Points);
            Each(Source.Elements, all => Each(all, e => writer.Write((byte)e.Shape), e => Numbers(e.Nodes)));
            Each(Source.Groups, g => writer.Write(g.Dimension), g => writer.Write(g.Number), g => writer.Write(g.Name),
                g => Numbers(g.Members));
            Each(Source.Arrays, a => writer.Write(a.Name), a => writer.Write(a.OnCells),
                a => writer.Write(a.Components), a => Numbers(a.Values));
            Each(Source.Periods, pair => writer.Write(pair.Near), pair => writer.Write(pair.Far));
            Each<Remeshing>(Source.Remeshed is { } remeshed ? [remeshed] : [], r => writer.Write(r.Count),
                r => Numbers(r.Parts), r => Numbers(r.Displacement));
            Each(Curves, c => writer.Write(c.Selection), c => Numbers(c.Centre), c => Numbers(c.Axis),
                c => writer.Write(c.Radius));
            writer.Write(SlipWalls);
        }

        return packed.ToArray();
    }

    public static StoredMesh Unpack(byte[] bytes)
    {
        using var reader =
            new BinaryReader(new BufferedStream(new ZLibStream(new MemoryStream(bytes), CompressionMode.Decompress)));
        T[] Numbers<T>()
            where T : unmanaged
        {
            var values = new T[reader.ReadInt32()];
            reader.BaseStream.ReadExactly(MemoryMarshal.AsBytes(values.AsSpan()));
            return values;
        }

        T[] Each<T>(Func<T> read) => [.. Enumerable.Range(0, reader.ReadInt32()).Select(_ => read())];
        var source = new MeshSource(
            reader.ReadString(),
            reader.ReadInt32(),
            Numbers<double>(),
            Each(() => Each(() => new Element((Shape)reader.ReadByte(), Numbers<int>()))),
            Each(() => new Group(reader.ReadInt32(), reader.ReadInt32(), reader.ReadString(), Numbers<int>())),
            Each(() => new MeshArray(reader.ReadString(), reader.ReadBoolean(), reader.ReadInt32(), Numbers<double>())))
        {
            Periods = Each(() => new PeriodicPair(reader.ReadString(), reader.ReadString())),
            Remeshed =
                Each(() => new Remeshing(reader.ReadInt32(), Numbers<int>(), Numbers<double>())).FirstOrDefault(),
        };
        return new(
            source,
            Each(() => new RoundBoundary(
                reader.ReadString(), Numbers<double>(), Numbers<double>(), reader.ReadDouble())),
            reader.ReadString());
    }
}
