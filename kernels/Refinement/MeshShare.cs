namespace FsiDsl.Kernels;

/// <summary>What a rank builds its levels from: its unrefined cells, with their points and data.</summary>
/// <param name="Source">Those cells, numbered from zero and without groups. In a serial run, the whole mesh.</param>
/// <param name="IsCurved">Whether any cell of the whole mesh has nodes of degree 2.</param>
/// <param name="Cells">The unrefined level. A cell's parent is its index in <paramref name="Source"/>.</param>
/// <param name="Origins">For each of those, its index in the whole mesh.</param>
/// <param name="FaceKinds">For each of those, <see cref="FaceMatcher.MostFaces"/> kinds.</param>
/// <param name="Roots">For each point, its <see cref="Seams.Root"/> in the whole mesh.</param>
internal sealed record MeshShare(
    Topology Topology,
    Partition Partition,
    MeshSource Source,
    bool IsCurved,
    Cell[] Cells,
    int[] Origins,
    ushort[] FaceKinds,
    (int Vertex, int Shift)[] Roots)
{
    public static MeshShare Read(BinaryReader reader) =>
        new(Topology.Read(reader), Partition.Read(reader), reader.Mesh(), reader.ReadBoolean(), reader.Numbers<Cell>(),
            reader.Numbers<int>(), reader.Numbers<ushort>(), reader.Numbers<(int, int)>());

    public void Write(BinaryWriter writer)
    {
        Topology.Write(writer);
        Partition.Write(writer);
        writer.Mesh(Source);
        writer.Write(IsCurved);
        writer.Numbers(Cells);
        writer.Numbers(Origins);
        writer.Numbers(FaceKinds);
        writer.Numbers(Roots);
    }
}
