namespace FsiDsl.Kernels;

/// <summary>What every rank knows of a whole unrefined mesh, of which it holds only a share.</summary>
/// <param name="Groups">Without their members.</param>
/// <param name="Counts">The number of cells of each <see cref="Shape"/>.</param>
/// <param name="IsCurved">Whether any cell has nodes of degree 2.</param>
/// <param name="Remeshes">How often a run has remeshed it.</param>
internal sealed record MeshSummary(
    string Name, int Dimension, string Note, Group[] Groups, int[] Counts, bool IsCurved, int Remeshes)
{
    public int CellCount => Counts.Sum();

    public static MeshSummary Of(MeshSource source)
    {
        int[] counts = new int[Enum.GetValues<Shape>().Length];
        bool isCurved = false;
        foreach (Element cell in source.Cells)
        {
            counts[(int)cell.Shape]++;
            isCurved = isCurved || cell.Nodes.Length > Connectivity.Vertices(cell).Length;
        }

        Group[] labels = Array.ConvertAll(source.Groups, group => group with { Members = [] });
        return new(source.Name, source.Dimension, source.Note, labels, counts, isCurved, source.Remeshed?.Count ?? 0);
    }

    public static MeshSummary Read(BinaryReader reader) =>
        new(reader.ReadString(), reader.ReadInt32(), reader.ReadString(), reader.Groups(), reader.Numbers<int>(),
            reader.ReadBoolean(), reader.ReadInt32());

    public void Write(BinaryWriter writer)
    {
        writer.Write(Name);
        writer.Write(Dimension);
        writer.Write(Note);
        writer.Groups(Groups);
        writer.Numbers(Counts);
        writer.Write(IsCurved);
        writer.Write(Remeshes);
    }
}
