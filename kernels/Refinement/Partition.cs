namespace FsiDsl.Kernels;

/// <summary>A rank's run of a part's cells: from Begin / Scale to End / Scale, counted in unrefined cells.</summary>
internal readonly record struct CellRun(long Begin, long End, int Scale);

/// <summary>
/// Which cells of each level a rank owns and holds. Each part's cells stand in one order on every level, with children
/// in their parent's place, and a rank owns a run of each part. So the work of a solver that treats the parts in turn
/// is balanced too. A rank also holds the ancestors of its cells.
/// </summary>
/// <param name="Method">What has divided the unrefined cells, in words.</param>
/// <param name="Runs">One for each part.</param>
/// <param name="Children">Those of one cell.</param>
/// <param name="Depth">The number of refinements.</param>
internal sealed record Partition(string Method, CellRun[] Runs, int Children, int Depth)
{
    public static Partition Read(BinaryReader reader) =>
        new(reader.ReadString(), reader.Numbers<CellRun>(), reader.ReadInt32(), reader.ReadInt32());

    public void Write(BinaryWriter writer)
    {
        writer.Write(Method);
        writer.Numbers(Runs);
        writer.Write(Children);
        writer.Write(Depth);
    }

    /// <summary>The rank's cells of the unrefined level.</summary>
    /// <param name="order">Each part's cells, by their indices in the source.</param>
    public Cell[] Unrefined(MeshSource source, int[][] order) =>
        CellsAt(0, (part, place, _) => (order[part][place], source.Cells[order[part][place]].Shape));

    /// <summary>The rank's cells of a level, from its cells of the level before.</summary>
    public Cell[] Refined(int depth, Cell[] parents) =>
        CellsAt(depth, (_, _, parent) => (parent, parents[parent].Shape));

    private Cell[] CellsAt(int depth, Func<int, long, int, (int Parent, Shape Shape)> find)
    {
        var cells = new List<Cell>();
        for (int part = 0, firstParent = 0; part < Runs.Length; part++)
        {
            var (owned, held, above) = (Owned(part, depth), Held(part, depth), Held(part, Math.Max(depth - 1, 0)));
            for (long i = held.Begin; i < held.End; i++)
            {
                (long place, long child) = Math.DivRem(i, Children);
                (int parent, Shape shape) = find(part, i, firstParent + (int)(place - above.Begin));
                cells.Add(new Cell(shape, (byte)child, i >= owned.Begin && i < owned.End, part, parent));
            }

            firstParent += (int)(above.End - above.Begin);
        }

        return [.. cells];
    }

    private (long Begin, long End) Owned(int part, int depth)
    {
        (CellRun run, long factor) = (Runs[part], (long)Math.Pow(Children, depth));
        return (run.Begin * factor / run.Scale, run.End * factor / run.Scale);
    }

    private (long Begin, long End) Held(int part, int depth)
    {
        (long begin, long end) = Owned(part, depth);
        if (depth == Depth || Held(part, depth + 1) is var finer && finer.Begin == finer.End)
        {
            return (begin, end);
        }

        (long first, long last) = (finer.Begin / Children, ((finer.End - 1) / Children) + 1);
        return begin == end ? (first, last) : (Math.Min(begin, first), Math.Max(end, last));
    }
}
