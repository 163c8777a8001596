using System.Runtime.CompilerServices;
using Item = (int Set, int Batch);

namespace FsiDsl.Kernels;

/// <summary>
/// The order in which threads take batches. No two threads touch one vertex at the same time, so they add to a vector
/// without locks and always in the same order. Batches at the border with other ranks come first, and their
/// messages travel while the rest is computed.
/// </summary>
internal sealed class Schedule
{
    // Fewer batches than this are not worth sharing.
    private const int WorthSharing = 24;

    // Threads finish within a chunk of each other, but each chunk costs a few cache misses. The sum of both losses is
    // least for about as many chunks as each has batches.
    private const int MostChunksAThread = 40;
    private const int SmallestChunk = 6;

    // So much of a thread's work is cut for others to take, should they be faster.
    private const double SpareShare = 0.3;

    private readonly Team team;
    private readonly (Stretch[][] Chunks, TaskGraph? Graph) border;
    private readonly (Stretch[][] Chunks, TaskGraph? Graph) interior;

    [Collective]
    public Schedule(MeshLevel mesh, IReadOnlyList<CellSet> sets, int lanes)
    {
        team = mesh.Machine.Team;
        Item[] all = [.. sets.SelectMany((set, s) => Enumerable.Range(0, set.Batches(lanes)).Select(b => (s, b)))];
        if (team.Size == 1 && mesh.Machine.Communicator.Size == 1)
        {
            (border, interior) = (([], null), ([Stretches(all)], null));
            return;
        }

        Numbering vertices = mesh.ContinuousSpace(1).On(mesh);
        var touched = new Touched(vertices, sets, lanes);
        bool[] isShared = new bool[vertices.Count];
        Array.ForEach(vertices.ScalarLayout.Exchange.Shared, vertex => isShared[vertex] = true);
        var onBorder = all.ToLookup(item => mesh.Machine.Communicator.Size > 1 && touched.Any(item, isShared));
        border = Plan([.. onBorder[true]], touched, vertices.Count);
        interior = Plan([.. onBorder[false]], touched, vertices.Count);
    }

    /// <summary>Runs work(set, first batch, end batch) on the batches at the border, or on the others.</summary>
    public void Run(bool atBorder, Action<int, int, int> work)
    {
        (Stretch[][] chunks, TaskGraph? graph) = atBorder ? border : interior;
        if (graph is not null)
        {
            graph.Run(chunk => Take(chunks[chunk], work));
        }
        else if (chunks is [var only])
        {
            Take(only, work);
        }
    }

    /// <summary>The same on all batches, for work that sends nothing meanwhile.</summary>
    public void Run(Action<int, int, int> work)
    {
        Run(true, work);
        Run(false, work);
    }

    private static void Take(Stretch[] stretches, Action<int, int, int> work)
    {
        foreach ((int set, int begin, int end) in stretches)
        {
            work(set, begin, end);
        }
    }

    private static Stretch[] Stretches(IEnumerable<Item> items)
    {
        var stretches = new List<Stretch>();
        foreach ((int set, int batch) in items)
        {
            if (stretches.Count > 0 && stretches[^1] is var last && (last.Set, last.End) == (set, batch))
            {
                stretches[^1] = last with { End = batch + 1 };
            }
            else
            {
                stretches.Add(new Stretch(set, batch, batch + 1));
            }
        }

        return [.. stretches];
    }

    /// <summary>For each chunk, the others with which it shares a vertex.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static HashSet<int>[] Conflicts(Item[][] chunks, Touched touched, int vertices)
    {
        // Each vertex has a linked list of the chunks that touch it, the latest first.
        (int[] heads, int[] metBy) = (new int[vertices], new int[chunks.Length]);
        List<(int Chunk, int Next)> links = [(-1, 0)];
        HashSet<int>[] conflicts = Array.ConvertAll(chunks, _ => new HashSet<int>());
        void Touch(int chunk, int vertex)
        {
            for (int link = heads[vertex]; link > 0; link = links[link].Next)
            {
                if (links[link].Chunk is int other && metBy[other] != chunk)
                {
                    metBy[other] = chunk;
                    conflicts[chunk].Add(other);
                    conflicts[other].Add(chunk);
                }
            }

            links.Add((chunk, heads[vertex]));
            heads[vertex] = links.Count - 1;
        }

        for (int chunk = 0; chunk < chunks.Length; chunk++)
        {
            foreach (Item item in chunks[chunk])
            {
                foreach (int vertex in touched[item])
                {
                    if (links[heads[vertex]].Chunk != chunk)
                    {
                        Touch(chunk, vertex);
                    }
                }
            }
        }

        return conflicts;
    }

    /// <summary>
    /// Each thread has an equal run of each set, and takes the small sets first. It takes most of its chunks in the
    /// order of memory, so that each is prefetched by the one before. It ends with some that do not touch each other,
    /// which any idle thread can take.
    /// </summary>
    private (Stretch[][], TaskGraph?) Plan(Item[] items, Touched touched, int vertices)
    {
        if (team.Size == 1 || items.Length < WorthSharing)
        {
            return ([Stretches(items)], null);
        }

        var runs =
            from set in items.GroupBy(item => item.Set, (_, own) => own.ToArray())
            orderby set.Length
            from entry in set.Index()
            group entry.Item by (int)((long)entry.Index * team.Size / set.Length);
        int each = items.Length / team.Size,
            size = Math.Max(Math.Max(SmallestChunk, each / MostChunksAThread), (int)(0.8 * Math.Sqrt(each)));
        var chunks = (
            from run in runs
            let cut = run.Chunk(size).ToArray()
            from chunk in cut.Index()
            select (Part: run.Key, IsSpare: chunk.Index >= (1 - SpareShare) * cut.Length, Batches: chunk.Item)
        ).ToArray();
        HashSet<int>[] conflicts = Conflicts([.. chunks.Select(chunk => chunk.Batches)], touched, vertices);

        // A greedy colouring, whose first colour is the largest set of spare chunks that are free of each other.
        int[] colours = new int[chunks.Length];
        foreach (int c in Enumerable.Range(0, chunks.Length).Where(c => chunks[c].IsSpare))
        {
            colours[c] = Enumerable.Range(1, chunks.Length).Except(conflicts[c].Select(o => colours[o])).First();
        }

        int[] Wishes(int part) =>
            [
                .. from c in Enumerable.Range(0, chunks.Length)
                where chunks[c].Part == part
                orderby chunks[c].IsSpare, colours[c] descending
                select c,
            ];
        return (
            [.. chunks.Select(chunk => Stretches(chunk.Batches))],
            new TaskGraph(team, [.. Enumerable.Range(0, team.Size).Select(Wishes)], conflicts)
        );
    }

    private readonly record struct Stretch(int Set, int Begin, int End);

    /// <summary>The vertices of each batch. The threads collect them once for all the schedules on a set.</summary>
    private sealed class Touched(Numbering vertices, IReadOnlyList<CellSet> sets, int lanes)
    {
        private readonly int[][][] ofSets = [.. sets.Select(set => set.VerticesOfBatches(vertices, lanes))];

        public int[] this[Item item] => ofSets[item.Set][item.Batch];

        /// <summary>Whether a batch has a marked vertex.</summary>
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public bool Any(Item item, bool[] marks)
        {
            foreach (int vertex in this[item])
            {
                if (marks[vertex])
                {
                    return true;
                }
            }

            return false;
        }
    }
}
