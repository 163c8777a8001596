using System.Runtime.InteropServices;

namespace FsiDsl.Kernels;

/// <summary>Meshes as bytes, for checkpoints and for messages. A mesh's layout is part of the stored format.</summary>
internal static class Packing
{
    public static void Numbers<T>(this BinaryWriter writer, T[] values)
        where T : unmanaged
    {
        writer.Write(values.Length);
        writer.Write(MemoryMarshal.AsBytes(values.AsSpan()));
    }

    public static T[] Numbers<T>(this BinaryReader reader)
        where T : unmanaged
    {
        var values = new T[reader.ReadInt32()];
        reader.BaseStream.ReadExactly(MemoryMarshal.AsBytes(values.AsSpan()));
        return values;
    }

    public static void Each<T>(this BinaryWriter writer, T[] items, params Action<T>[] members)
    {
        writer.Write(items.Length);
        foreach (T item in items)
        {
            foreach (Action<T> member in members)
            {
                member(item);
            }
        }
    }

    public static T[] Each<T>(this BinaryReader reader, Func<T> read) =>
        [.. Enumerable.Range(0, reader.ReadInt32()).Select(_ => read())];

    public static void Groups(this BinaryWriter writer, Group[] groups) =>
        writer.Each(groups, g => writer.Write(g.Dimension), g => writer.Write(g.Number), g => writer.Write(g.Name),
            g => writer.Numbers(g.Members));

    public static Group[] Groups(this BinaryReader reader) =>
        reader.Each(() =>
            new Group(reader.ReadInt32(), reader.ReadInt32(), reader.ReadString(), reader.Numbers<int>()));

    public static void Mesh(this BinaryWriter writer, MeshSource source)
    {
        writer.Write(source.Name);
        writer.Write(source.Dimension);
        writer.Numbers(source.Points);
        writer.Each(source.Elements,
            all => writer.Each(all, e => writer.Write((byte)e.Shape), e => writer.Numbers(e.Nodes)));
        writer.Groups(source.Groups);
        writer.Each(source.Arrays, a => writer.Write(a.Name), a => writer.Write(a.OnCells),
            a => writer.Write(a.Components), a => writer.Numbers(a.Values));
        writer.Each(source.Periods, pair => writer.Write(pair.Near), pair => writer.Write(pair.Far));
        writer.Each<Remeshing>(source.Remeshed is { } remeshed ? [remeshed] : [], r => writer.Write(r.Count),
            r => writer.Numbers(r.Parts), r => writer.Numbers(r.Displacement));
    }

    public static MeshSource Mesh(this BinaryReader reader) =>
        new(
            reader.ReadString(),
            reader.ReadInt32(),
            reader.Numbers<double>(),
            reader.Each(() => reader.Each(() => new Element((Shape)reader.ReadByte(), reader.Numbers<int>()))),
            reader.Groups(),
            reader.Each(() =>
                new MeshArray(reader.ReadString(), reader.ReadBoolean(), reader.ReadInt32(), reader.Numbers<double>())))
        {
            Periods = reader.Each(() => new PeriodicPair(reader.ReadString(), reader.ReadString())),
            Remeshed = reader
                .Each(() => new Remeshing(reader.ReadInt32(), reader.Numbers<int>(), reader.Numbers<double>()))
                .FirstOrDefault(),
        };

    public static byte[] Bytes(Action<BinaryWriter> write)
    {
        using var stream = new MemoryStream();
        using var writer = new BinaryWriter(stream);
        write(writer);
        return stream.ToArray();
    }

    public static T FromBytes<T>(byte[] bytes, Func<BinaryReader, T> read)
    {
        using var reader = new BinaryReader(new MemoryStream(bytes));
        return read(reader);
    }
}
