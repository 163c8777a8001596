using Node = System.Runtime.Intrinsics.Vector128<float>;

namespace FsiDsl.Kernels;

/// <summary>
/// Room for the rows at a rank's border while they are factored: their values, laid out as a matrix's, and a change
/// of each one's pivots. The ranks add up the entries that they have in common.
/// </summary>
[Collective]
internal sealed unsafe class BorderBlock
{
    private readonly TriangularPattern pattern;
    private readonly AlignedArray<float> values;
    private readonly Exchange exchange;

    public BorderBlock(TriangularPattern pattern, Numbering numbering)
    {
        this.pattern = pattern;
        values = new(PivotsAt(pattern.Count));
        Communicator ranks = numbering.Mesh.Machine.Communicator;
        var own = numbering.Neighbours.ToDictionary(neighbour => neighbour.Rank, neighbour => Entries(neighbour.Nodes));
        long[][] theirs = ranks.AllToAllOf(
            [.. Enumerable.Range(0, ranks.Size).Select(rank => own.GetValueOrDefault(rank)?.Keys.ToArray() ?? [])]
        );
        int[] Common(int rank) =>
            [.. theirs[rank].Where(own[rank].ContainsKey).Order().Select(name => own[rank][name])];
        exchange = new(ranks, [.. own.Keys.Order().Select(rank => (rank, Common(rank)))]);
    }

    public float* Row(int row) => values.Pointer + RowAt(row);

    public ref Node PivotChange(int row) => ref *(Node*)(values.Pointer + PivotsAt(row));

    public void SumOverRanks() => exchange.Sum(values);

    private int RowAt(int row) => pattern.Starts[row] - pattern.Starts[pattern.Border];

    private int PivotsAt(int row) => RowAt(pattern.Count) + (Node.Count * (row - pattern.Border));

    /// <summary>The places of the entries among some nodes, by names that follow from those nodes' order.</summary>
    private Dictionary<long, int> Entries(int[] nodes)
    {
        var numbers = nodes.Index()
            .Where(node => pattern.RowOf[node.Item] >= 0)
            .ToDictionary(node => pattern.RowOf[node.Item], node => (long)node.Index);
        var entries = new Dictionary<long, int>();
        foreach ((int row, long number) in numbers)
        {
            foreach ((int k, int column) in pattern.Columns(row).Index())
            {
                if (column != row && numbers.TryGetValue(column, out long other))
                {
                    entries[(number << 32) + Node.Count + other] = RowAt(row) + k;
                }
            }

            for (int lane = 0; lane < Node.Count; lane++)
            {
                entries[(number << 32) + lane] = PivotsAt(row) + lane;
            }
        }

        return entries;
    }
}
