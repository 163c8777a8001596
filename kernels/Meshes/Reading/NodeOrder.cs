namespace FsiDsl.Kernels.Reading;

/// <summary>How a file format lists the nodes of one type of element.</summary>
internal interface IElementType
{
    int Dimension { get; }

    /// <summary>The number of nodes that are listed.</summary>
    int Count { get; }

    /// <summary>Adds the one or more elements that the listed nodes stand for, and returns how many.</summary>
    int AddTo(MeshDraft draft, ReadOnlySpan<int> listed);
}

/// <summary>Translates the order in which a file format lists an element's nodes.</summary>
internal sealed class NodeOrder : IElementType
{
    private readonly int[] slots;
    private readonly int size;

    /// <param name="shape">Its vertices come first, going round the bottom and then round the top.</param>
    /// <param name="middles">For each further node, the digits of the vertices that it lies between.</param>
    public NodeOrder(Shape shape, string middles = "")
    {
        ReferenceCell cell = ReferenceCell.Of(shape);
        CellLayout layout = CellLayout.Of(shape, middles.Length == 0 ? 1 : 2);
        int[] round = cell.IsTensorProduct ? [0, 1, 3, 2, 4, 5, 7, 6] : [0, 1, 2, 3, 4, 5];
        int[] vertices = [.. round.Take(layout.Vertices.Length).Select(v => layout.Vertices[v])];
        int Between(string digits) => Array.FindIndex(
            layout.Supports, support => support.SequenceEqual(digits.Select(d => vertices[d - '0']).Order()));

        Shape = shape;
        Dimension = cell.Dimension;
        size = layout.Supports.Length;
        slots = [.. vertices, .. middles.Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(Between)];
    }

    public Shape Shape { get; }

    public int Dimension { get; }

    public int Count => slots.Length;

    public int AddTo(MeshDraft draft, ReadOnlySpan<int> listed)
    {
        draft.Add(Arrange(listed));
        return 1;
    }

    public Element Arrange(ReadOnlySpan<int> listed)
    {
        int[] nodes = new int[size];
        Array.Fill(nodes, MeshDraft.Absent);
        for (int i = 0; i < slots.Length; i++)
        {
            nodes[slots[i]] = listed[i];
        }

        return new(Shape, nodes);
    }
}
