namespace FsiDsl.Kernels;

/// <summary>Moves values between the rows that ranks own and their ghosts, with one round of messages.</summary>
[Collective]
internal sealed unsafe class GhostExchange
{
    private readonly Communicator ranks;
    private readonly int first;
    private readonly int width;
    private readonly (int Rank, int Count)[] owners;
    private readonly AlignedArray<double> served;
    private readonly Message[] withOwners;
    private readonly Message[] withReaders;

    /// <param name="rows">This rank's rows.</param>
    /// <param name="width">The numbers in a row of a vector.</param>
    public GhostExchange(LocalRows rows, int width)
    {
        (ranks, first, this.width) = (rows.Ranges.Machine.Communicator, rows.Ranges.First, width);
        ILookup<int, int> byOwner = rows.Ghosts.ToLookup(rows.Ranges.Owner);
        owners = [.. byOwner.Select(group => (group.Key, group.Count()))];
        int[][] asked = ranks.AllToAllOf([.. Enumerable.Range(0, ranks.Size).Select(rank => byOwner[rank].ToArray())]);
        Readers =
        [
            .. from reader in asked.Index()
            where reader.Item.Length > 0
            select (reader.Index, Array.ConvertAll(reader.Item, row => row - first)),
        ];
        served = new((long)width * Readers.Sum(reader => reader.Rows.Length));
        (withOwners, withReaders) = (new Message[owners.Length], new Message[Readers.Length]);
        double* next = served.Pointer;
        foreach ((int n, (int rank, int[] wanted)) in Readers.Index())
        {
            withReaders[n] = new(rank, (nint)next, wanted.Length * width * sizeof(double));
            next += wanted.Length * width;
        }
    }

    /// <summary>By rising rank, the owned rows of which that rank has ghosts, by their local numbers.</summary>
    public (int Rank, int[] Rows)[] Readers { get; }

    /// <summary>The ghosts get their owners' values.</summary>
    public void Fetch(ReadOnlySpan<double> owned, Span<double> ghosts)
    {
        double* next = served.Pointer;
        foreach ((_, int[] rows) in Readers)
        {
            foreach (int row in rows)
            {
                for (int c = 0; c < width; c++)
                {
                    *next++ = owned[(row * width) + c];
                }
            }
        }

        Swap(ghosts, withReaders, withOwners);
    }

    /// <summary>The owners add the values of their ghosts, in the order of the ranks.</summary>
    public void Accumulate(Span<double> owned, ReadOnlySpan<double> ghosts)
    {
        Swap(ghosts, withOwners, withReaders);
        double* next = served.Pointer;
        foreach ((_, int[] rows) in Readers)
        {
            foreach (int row in rows)
            {
                for (int c = 0; c < width; c++)
                {
                    owned[(row * width) + c] += *next++;
                }
            }
        }
    }

    /// <summary>Facts about this rank's rows, followed by those that the owners have about its ghosts.</summary>
    public T[] WithGhosts<T>(T[] own, Func<T, int> globalRow)
        where T : unmanaged
    {
        ILookup<int, T> byRow = own.ToLookup(fact => globalRow(fact) - first);
        T[][] outgoing = [.. Enumerable.Repeat(Array.Empty<T>(), ranks.Size)];
        Array.ForEach(Readers, reader => outgoing[reader.Rank] = [.. reader.Rows.SelectMany(row => byRow[row])]);
        return [.. own, .. ranks.AllToAllOf(outgoing).SelectMany(facts => facts)];
    }

    private void Swap(ReadOnlySpan<double> ghosts, Message[] sends, Message[] receives)
    {
        fixed (double* start = ghosts)
        {
            double* next = start;
            for (int n = 0; n < owners.Length; next += owners[n++].Count * width)
            {
                withOwners[n] = new(owners[n].Rank, (nint)next, owners[n].Count * width * sizeof(double));
            }

            ranks.StartExchange(sends, receives);
            ranks.FinishExchange();
        }
    }
}
