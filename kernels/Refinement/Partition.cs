namespace FsiDsl.Kernels;

/// <summary>
/// Which cells of each level a rank owns and holds. Each part's cells stand in one order on every level, with children
/// in their parent's place, and a rank owns an equal run of each part. So the work of a solver that treats the parts in
/// turn is balanced too. A rank also holds the ancestors of its cells.
/// </summary>
internal sealed class Partition
{
    // A rank's tables for more cells would not fit in arrays.
    private const int MostCells = int.MaxValue / 128;

    private readonly MeshSource source;
    private readonly Communicator ranks;
    private readonly int[][] order;
    private readonly int children;

    /// <param name="parts">The part of each cell of the source.</param>
    /// <param name="depth">The number of refinements.</param>
    public Partition(MeshSource source, int[] parts, int partCount, int depth, Communicator ranks)
    {
        (this.source, this.ranks, Depth) = (source, ranks, depth);
        (order, children) = (OrderedParts(source, parts, partCount), Subdivision.ChildCount(source.Dimension));
        if (source.Cells.Length * Math.Pow(children, depth) / ranks.Size > MostCells)
        {
            throw new InputException(
                $"Refining {source.Name} {depth} times gives a rank more than {MostCells} cells. "
                    + "Refine less, or use more MPI ranks."
            );
        }
    }

    public int Depth { get; }

    /// <summary>This rank's cells of a level, from its cells of the level before, unless it is the first.</summary>
    public Cell[] CellsAt(int depth, Cell[]? parents)
    {
        var cells = new List<Cell>();
        for (int part = 0, firstParent = 0; part < order.Length; part++)
        {
            var (owned, held, above) = (Owned(part, depth), Held(part, depth), Held(part, Math.Max(depth - 1, 0)));
            for (long i = held.Begin; i < held.End; i++)
            {
                (long place, long child) = Math.DivRem(i, children);
                int parent = parents is null ? order[part][i] : firstParent + (int)(place - above.Begin);
                Shape shape = parents?[parent].Shape ?? source.Cells[parent].Shape;
                cells.Add(new Cell(shape, (byte)child, i >= owned.Begin && i < owned.End, part, parent));
            }

            firstParent += (int)(above.End - above.Begin);
        }

        return [.. cells];
    }

    private static int[][] OrderedParts(MeshSource source, int[] parts, int count)
    {
        double[] centres = new double[3 * parts.Length];
        for (int c = 0; c < parts.Length; c++)
        {
            int[] vertices = Connectivity.Vertices(source.Cells[c]);
            for (int k = 0; k < 3 * vertices.Length; k++)
            {
                centres[(3 * c) + (k % 3)] += source.Points[(3 * vertices[k / 3]) + (k % 3)] / vertices.Length;
            }
        }

        var byPart = Enumerable.Range(0, parts.Length).ToLookup(cell => parts[cell]);
        int[][] order = [.. Enumerable.Range(0, count).Select(part => byPart[part].ToArray())];
        Array.ForEach(order, cells => CellOrder.Sort(cells, centres));
        return order;
    }

    private (long Begin, long End) Owned(int part, int depth)
    {
        long count = order[part].Length * (long)Math.Pow(children, depth);
        return (count * ranks.Rank / ranks.Size, count * (ranks.Rank + 1) / ranks.Size);
    }

    private (long Begin, long End) Held(int part, int depth)
    {
        (long begin, long end) = Owned(part, depth);
        if (depth == Depth || Held(part, depth + 1) is var finer && finer.Begin == finer.End)
        {
            return (begin, end);
        }

        (long first, long last) = (finer.Begin / children, ((finer.End - 1) / children) + 1);
        return begin == end ? (first, last) : (Math.Min(begin, first), Math.Max(end, last));
    }
}
