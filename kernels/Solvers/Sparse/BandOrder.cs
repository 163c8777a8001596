using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>
/// The reverse order of Cuthill and McKee (1969), cut into slabs for threads. The seams between the slabs come last,
/// so that no slab depends on another in a triangular solve, and neither do the seams. The nodes at the border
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

    // For each place in the queue, its end once that node's neighbours are in it.
    private readonly int[] reach;

    /// <param name="starts">Where each node's neighbours begin. A node without any is left out.</param>
    /// <param name="neighbours">Of a symmetric graph, in which each node is its own neighbour too.</param>
    /// <param name="threads">The most slabs.</param>
    /// <param name="isAtBorder">For each node.</param>
    public BandOrder(int[] starts, int[] neighbours, int threads, bool[] isAtBorder)
    {
        (this.starts, this.neighbours) = (starts, neighbours);
        (queue, met, reach) = (new int[starts.Length], new bool[starts.Length], new int[starts.Length]);
        int count = 0;
        for (int node = 0; node < starts.Length - 1; node++)
        {
            if (!met[node] && starts[node + 1] > starts[node])
            {
                // A first search finds an end of this piece of the graph, from which the levels are narrow.
                int end = Search(node, count);
                Array.ForEach(queue[count..end], found => met[found] = false);
                count = Search(queue[end - 1], count);
            }
        }

        (int[] inner, Slabs, Seams) = Divide(Cuts(count, Math.Clamp(count / SmallestSlab, 1, threads)), isAtBorder);
        Nodes = [.. inner, .. Enumerable.Reverse(queue[..count]).Where(node => isAtBorder[node])];
        Border = inner.Length;
    }

    public int[] Nodes { get; }

    /// <summary>Stretches of <see cref="Nodes"/> that have no neighbour in each other.</summary>
    public Range[] Slabs { get; }

    /// <summary>The same for the nodes between the slabs.</summary>
    public Range[] Seams { get; }

    /// <summary>Where the nodes at the border begin.</summary>
    public int Border { get; }

    /// <summary>Puts what a node reaches into the queue from a place on, and returns where that ends.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int Search(int root, int next)
    {
        int end = next + 1;
        (queue[next], met[root]) = (root, true);
        for (; next < end; reach[next++] = end)
        {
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

    /// <summary>The places in the queue that bound slabs of equal work, so far apart that no two seams touch.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private List<int> Cuts(int count, int pieces)
    {
        (List<int> cuts, long work) = ([0], 0);
        for (int k = 1, earliest = 0; k < count && cuts.Count < pieces; k++)
        {
            work += Degree(queue[k - 1]);
            if (k >= earliest && work >= (long)starts[^1] * cuts.Count / pieces)
            {
                cuts.Add(k);
                earliest = reach[reach[k - 1] - 1];
            }
        }

        return [.. cuts, count];
    }

    /// <summary>A slab gives up to its seam just the nodes that touch the next.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (int[], Range[], Range[]) Divide(List<int> cuts, bool[] isAtBorder)
    {
        (List<int> nodes, List<int> inSeams) = (new(cuts[^1]), []);
        (var slabs, var seams) = (new Range[cuts.Count - 1], new Range[cuts.Count - 1]);
        bool[] isLater = new bool[queue.Length];
        for (int slab = slabs.Length - 1; slab >= 0; slab--)
        {
            (int first, int firstInSeam, int end) = (nodes.Count, inSeams.Count, cuts[slab + 1]);
            for (int k = end - 1; k >= cuts[slab]; k--)
            {
                if (!isAtBorder[queue[k]])
                {
                    (reach[k] > end && Touches(queue[k], isLater) ? inSeams : nodes).Add(queue[k]);
                }
            }

            (slabs[slab], seams[slab]) = (first..nodes.Count, firstInSeam..inSeams.Count);
            Array.ForEach(queue[cuts[slab]..end], node => isLater[node] = true);
        }

        // Threads share other work by the nodes' numbers, and so find these in their own caches.
        double Middle(Range slab) => nodes[slab.Start.Value..slab.End.Value].DefaultIfEmpty().Average();
        return (
            [.. nodes, .. inSeams],
            slabs.Length == 1 ? slabs : [.. slabs.OrderBy(Middle)],
            Array.ConvertAll(seams[..^1], seam => (nodes.Count + seam.Start.Value)..(nodes.Count + seam.End.Value))
        );
    }

    private bool Touches(int node, bool[] marks)
    {
        foreach (int other in neighbours.AsSpan(starts[node]..starts[node + 1]))
        {
            if (marks[other])
            {
                return true;
            }
        }

        return false;
    }
}
