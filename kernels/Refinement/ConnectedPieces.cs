namespace FsiDsl.Kernels;

/// <summary>
/// The connected pieces of some parts of an unrefined mesh, by union and find. Each rank joins its own cells, and only
/// the names of those local pieces, and the pairs of them that touch, go to all ranks.
/// </summary>
[Collective]
internal static class ConnectedPieces
{
    /// <summary>
    /// How many there are, and for each cell of the share's source its piece, or 0 if it is in another part. The pieces
    /// count from 1, in the order of their first cells in the whole mesh.
    /// </summary>
    public static (int Count, double[] Pieces) Of(Communicator ranks, MeshShare share, int[] parts)
    {
        int[] inside = [.. Enumerable.Range(0, share.Cells.Length).Where(c => parts.Contains(share.Cells[c].Part))];
        (int[] leaders, var firstAt) = ([.. Enumerable.Range(0, share.Cells.Length)], new Dictionary<int, int>());
        foreach (int c in inside)
        {
            foreach (int point in Connectivity.Vertices(share.Source.Cells[share.Cells[c].Parent]))
            {
                if (!firstAt.TryAdd(share.Roots[point].Vertex, c))
                {
                    Join(leaders, share.Origins, c, firstAt[share.Roots[point].Vertex]);
                }
            }
        }

        int NameOf(int cell) => share.Origins[Leader(leaders, cell)];
        int[] names = [.. ranks.AllGatherOf([.. inside.Select(NameOf).Distinct()]).SelectMany(own => own)];
        names = [.. names.Distinct().Order()];
        int[] joined = [.. Enumerable.Range(0, names.Length)];
        foreach ((int first, int second) in Touching(ranks, firstAt.Select(at => (at.Key, NameOf(at.Value)))))
        {
            Join(joined, names, Array.BinarySearch(names, first), Array.BinarySearch(names, second));
        }

        int[] whole = [.. Enumerable.Range(0, names.Length).Where(name => joined[name] == name)];
        double[] pieces = new double[share.Source.Cells.Length];
        foreach (int c in inside)
        {
            pieces[share.Cells[c].Parent] =
                1 + Array.BinarySearch(whole, Leader(joined, Array.BinarySearch(names, NameOf(c))));
        }

        return (whole.Length, pieces);
    }

    /// <summary>Each vertex goes to a rank chosen by its number, which sees the pieces that meet there.</summary>
    private static (int, int)[] Touching(Communicator ranks, IEnumerable<(int Vertex, int Name)> own)
    {
        if (ranks.Size == 1)
        {
            return [];
        }

        var byMeetingPlace = own.ToLookup(entry => entry.Vertex % ranks.Size);
        (int Vertex, int Name)[][] received =
            ranks.AllToAllOf([.. Enumerable.Range(0, ranks.Size).Select(rank => byMeetingPlace[rank].ToArray())]);
        IEnumerable<(int First, int Second)> pairs =
            from names in received.SelectMany(part => part).GroupBy(entry => entry.Vertex, entry => entry.Name)
            from name in names.Skip(1)
            select (names.First(), name);

        // Many ranks see the same pair, so that too meets on one before it goes to all.
        var byPair = pairs.Distinct().ToLookup(pair => pair.Second % ranks.Size);
        (int, int)[][] met =
            ranks.AllToAllOf([.. Enumerable.Range(0, ranks.Size).Select(rank => byPair[rank].ToArray())]);
        return [.. ranks.AllGatherOf([.. met.SelectMany(part => part).Distinct()]).SelectMany(part => part)];
    }

    private static int Leader(int[] leaders, int item)
    {
        while (leaders[item] != item)
        {
            item = leaders[item] = leaders[leaders[item]];
        }

        return item;
    }

    /// <summary>The item with the lowest name leads.</summary>
    private static void Join(int[] leaders, int[] names, int first, int second)
    {
        (first, second) = (Leader(leaders, first), Leader(leaders, second));
        (first, second) = names[first] < names[second] ? (first, second) : (second, first);
        leaders[second] = first;
    }
}
