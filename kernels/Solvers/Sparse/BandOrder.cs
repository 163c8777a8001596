using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>
/// The reverse order of Cuthill and McKee (1969), cut into slabs for threads. The levels between the slabs come last,
/// so that no slab depends on another in a triangular solve, and neither do those levels. The nodes at the border
/// with other ranks come after all.
/// </summary>
internal sealed class BandOrder
{
    // A smaller slab is not worth a thread.
    private const int SmallestSlab = 1_500;

    private readonly int[] starts;
    private readonly int[] neighbours;
    private readonly int[] queue;
    private readonly bool[] met;

    // Where each level of the search begins in the queue.
    private readonly List<int> levels = [];

    /// <param name="starts">Where each node's neighbours begin. A node without any is left out.</param>
    /// <param name="neighbours">Of a symmetric graph, in which each node is its own neighbour too.</param>
    /// <param name="threads">The most slabs.</param>
    /// <param name="isAtBorder">For each node.</param>
    public BandOrder(int[] starts, int[] neighbours, int threads, bool[] isAtBorder)
    {
        (this.starts, this.neighbours) = (starts, neighbours);
        (queue, met) = (new int[starts.Length], new bool[starts.Length]);
        int count = 0;
        for (int node = 0; node < starts.Length - 1; node++)
        {
            if (!met[node] && starts[node + 1] > starts[node])
            {
                // A first search finds an end of this piece of the graph, from which the levels are narrow.
                int known = levels.Count,
                    end = Search(node, count);
                Array.ForEach(queue[count..end], found => met[found] = false);
                levels.RemoveRange(known, levels.Count - known);
                count = Search(queue[end - 1], count);
            }
        }

        levels.Add(count);
        (int[] inner, Slabs, Seams) = Cut(Math.Clamp(count / SmallestSlab, 1, threads), isAtBorder);
        Nodes = [.. inner, .. Enumerable.Reverse(queue[..count]).Where(node => isAtBorder[node])];
        Border = inner.Length;
    }

    public int[] Nodes { get; }

    /// <summary>Stretches of <see cref="Nodes"/> that have no neighbour in each other.</summary>
    public Range[] Slabs { get; }

    /// <summary>The same for the levels between the slabs.</summary>
    public Range[] Seams { get; }

    /// <summary>Where the nodes at the border begin.</summary>
    public int Border { get; }

    /// <summary>Puts what a node reaches into the queue from a place on, and returns where that ends.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int Search(int root, int next)
    {
        int end = next + 1;
        (queue[next], met[root]) = (root, true);
        for (int levelEnd = next; next < end; next++)
        {
            if (next == levelEnd)
            {
                levels.Add(next);
                levelEnd = end;
            }

            int first = end;
            for (int k = starts[queue[next]]; k < starts[queue[next] + 1]; k++)
            {
                if (neighbours[k] is int other && !met[other])
                {
                    int at = end++;
                    for (; at > first && Degree(queue[at - 1]) > Degree(other); at--)
                    {
                        queue[at] = queue[at - 1];
                    }

                    (queue[at], met[other]) = (other, true);
                }
            }
        }

        return end;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Degree(int node) => starts[node + 1] - starts[node];

    private (int[], Range[], Range[]) Cut(int pieces, bool[] isAtBorder)
    {
        (List<int> seams, int count) = ([], levels[^1]);
        for (int level = 1; level < levels.Count - 2 && seams.Count < pieces - 1; level++)
        {
            bool isClear = seams.Count == 0 || level > seams[^1] + 1;
            if (isClear && levels[level + 1] > (long)count * (seams.Count + 1) / pieces)
            {
                seams.Add(level);
            }
        }

        List<int> nodes = new(count);
        Range Take(int firstLevel, int endLevel)
        {
            int first = nodes.Count;
            for (int k = levels[endLevel] - 1; k >= levels[firstLevel]; k--)
            {
                if (!isAtBorder[queue[k]])
                {
                    nodes.Add(queue[k]);
                }
            }

            return first..nodes.Count;
        }

        int[] bounds = [-1, .. seams, levels.Count - 1];
        var slabs = new Range[bounds.Length - 1];
        for (int k = 0; k < slabs.Length; k++)
        {
            slabs[k] = Take(bounds[k] + 1, bounds[k + 1]);
        }

        Range[] between = [.. seams.Select(level => Take(level, level + 1))];
        return ([.. nodes], slabs, between);
    }
}
