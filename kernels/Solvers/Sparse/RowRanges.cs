namespace FsiDsl.Kernels;

/// <summary>Which rank owns which rows of a distributed matrix. Each has one run of them, which may be empty.</summary>
internal sealed class RowRanges
{
    private readonly int[] starts;

    private RowRanges(Machine machine, int[] starts)
    {
        (Machine, this.starts) = (machine, starts);
        int rank = machine.Communicator.Rank;
        (First, Count) = (starts[rank], starts[rank + 1] - starts[rank]);
    }

    public Machine Machine { get; }

    /// <summary>The first of this rank's rows.</summary>
    public int First { get; }

    /// <summary>The number of this rank's rows.</summary>
    public int Count { get; }

    public int Total => starts[^1];

    /// <summary>The number of ranks that have rows.</summary>
    public int Owners => starts.Distinct().Count() - 1;

    [Collective]
    public static RowRanges Of(Machine machine, int ownCount)
    {
        int[][] counts = machine.Communicator.AllGatherOf([ownCount]);
        if (counts.Sum(count => (long)count[0]) > int.MaxValue)
        {
            throw new InputException(
                $"An assembled level would have more than {int.MaxValue} rows. Start from a coarser mesh and refine it."
            );
        }

        int[] starts = new int[counts.Length + 1];
        for (int rank = 0; rank < counts.Length; rank++)
        {
            starts[rank + 1] = starts[rank] + counts[rank][0];
        }

        return new(machine, starts);
    }

    public bool Owns(int row) => (uint)(row - First) < (uint)Count;

    public int Owner(int row)
    {
        (int low, int high) = (0, starts.Length - 1);
        while (high - low > 1)
        {
            int middle = (low + high) / 2;
            (low, high) = starts[middle] <= row ? (middle, high) : (low, middle);
        }

        return low;
    }

    public bool IsSameAs(RowRanges other) => starts.AsSpan().SequenceEqual(other.starts);

    /// <summary>The same rows on fewer ranks: each group that has enough gives its rows to its first.</summary>
    public RowRanges Merged(int fewest)
    {
        int[] merged = [.. starts];
        for (int first = 0, end = 1; end < starts.Length; end++)
        {
            if (end == starts.Length - 1 || Math.Min(starts[end] - starts[first], Total - starts[end]) >= fewest)
            {
                merged.AsSpan((first + 1)..end).Fill(starts[end]);
                first = end;
            }
        }

        return new(Machine, merged);
    }

    public RowRanges OnFirstRank() => Merged(int.MaxValue);

    /// <summary>The ranges of the blocks of so many rows each.</summary>
    public RowRanges InBlocks(int size) => new(Machine, Array.ConvertAll(starts, start => start / size));

    /// <summary>The ranges of the rows within blocks of that size.</summary>
    public RowRanges InScalars(int size) => new(Machine, Array.ConvertAll(starts, start => checked(start * size)));
}

/// <summary>The rows that one rank knows of: its own, and then ghosts of others' in their global order.</summary>
internal sealed class LocalRows
{
    /// <param name="ranges">The owners.</param>
    /// <param name="wanted">Global rows in any order, also owned ones and repeats. Negative ones are left out.</param>
    public LocalRows(RowRanges ranges, IEnumerable<int> wanted)
    {
        IEnumerable<int> others = wanted.Where(row => row >= 0 && !ranges.Owns(row));
        (Ranges, Ghosts) = (ranges, ranges.Count == ranges.Total ? [] : [.. others.Distinct().Order()]);
    }

    public RowRanges Ranges { get; }

    public int[] Ghosts { get; }

    public int Owned => Ranges.Count;

    public int Length => Owned + Ghosts.Length;

    public int Global(int local) => local < Owned ? Ranges.First + local : Ghosts[local - Owned];

    /// <summary>The local number of a global row, or -1.</summary>
    public int Find(int row) =>
        Ranges.Owns(row) ? row - Ranges.First : Array.BinarySearch(Ghosts, row) is >= 0 and int k ? Owned + k : -1;

    /// <summary>The same for blocks of so many rows, all of which must be known.</summary>
    public LocalRows InBlocks(int size) => new(Ranges.InBlocks(size), Ghosts.Select(row => row / size));
}
