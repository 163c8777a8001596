namespace FsiDsl.Formats;

/// <summary>
/// A triangle mesh of bounded size that stands for a frame in pictures, and does not depend on the partition.
/// Where the surface has too many corners, neighbours merge into one vertex. The mesh is on rank 0 alone.
/// </summary>
internal sealed class Sketch
{
    // A merged vertex stays on the outline if one of its corners is there, so that parts keep their shape.
    private const double OutlineWeight = 1e4;

    private readonly Communicator ranks;
    private readonly Corner[] corners;
    private readonly double[] weights;
    private readonly int[] clusterOf;
    private readonly int clusterCount;
    private readonly int[] vertexOf;
    private readonly double[] totalWeights;

    /// <summary>Collective.</summary>
    public Sketch(Communicator ranks, Frame frame, int triangleBudget)
    {
        this.ranks = ranks;
        Viewport = new(ranks, frame);
        var surface = new Surface(ranks, frame, Viewport, triangleBudget);
        corners = [.. surface.Corners];
        weights = new double[corners.Length];
        surface.Triangles.ForEach(corner => weights[corner]++);
        bool merges = ranks.Sum(surface.Triangles.Count / 3.0) > triangleBudget + 0.5;
        ulong[] keys = merges ? Merge(surface, triangleBudget / 2) : [.. surface.Keys];
        Array.ForEach(surface.Outline, corner => weights[corner] += OutlineWeight);

        (int Part, ulong Key)[] names = [.. corners.Select((corner, i) => (corner.Part, keys[i]))];
        (int Part, ulong Key)[] clusters = [.. names.Distinct().Order()];
        clusterOf = Array.ConvertAll(names, name => Array.BinarySearch(clusters, name));
        clusterCount = clusters.Length;
        ulong[] gathered =
            Agreement.Collect<ulong>(ranks, [.. clusters.SelectMany(c => new[] { (ulong)c.Part, c.Key })]);
        (int Part, ulong Key)[] all = [.. gathered.Chunk(2).Select(pair => ((int)pair[0], pair[1]))];
        Vertices = [.. all.Distinct().Order()];
        vertexOf = Array.ConvertAll(all, name => Array.BinarySearch(Vertices, name));
        totalWeights = Sum(_ => 1);

        int first = ranks.AllGatherOf([clusterCount]).Take(ranks.Rank).Sum(count => count[0]);
        int[] Join(IEnumerable<int> simplices, int size)
        {
            int[] own = Distinct([.. simplices.Select(corner => first + clusterOf[corner])], size);
            return Distinct(Array.ConvertAll(Agreement.Collect(ranks, own), cluster => vertexOf[cluster]), size);
        }

        Triangles = Join(surface.Triangles, 3);
        Outline = Join(surface.Outline, 2);
        CellEdges = Join(merges ? [] : surface.CellEdges, 2);
    }

    public Viewport Viewport { get; }

    /// <summary>Each vertex's <see cref="Corner.Part"/>, and a key for its place.</summary>
    public (int Part, ulong Key)[] Vertices { get; }

    public int[] Triangles { get; }

    public int[] Outline { get; }

    /// <summary>None if corners have merged.</summary>
    public int[] CellEdges { get; }

    /// <summary>A quantity at the vertices, from its values at the frame's points. Collective.</summary>
    public double[] Sample(Func<int, double> atPoint)
    {
        double[] sums = Sum(atPoint);
        for (int vertex = 0; vertex < sums.Length; vertex++)
        {
            sums[vertex] /= totalWeights[vertex];
        }

        return sums;
    }

    /// <summary>Edges or triangles in a fixed order, without those that repeat or have collapsed.</summary>
    private static int[] Distinct(int[] indices, int size)
    {
        var kept = new HashSet<(int, int, int)>();
        for (int i = 0; i < indices.Length; i += size)
        {
            (int a, int b, int c) = (indices[i], indices[i + 1], size == 3 ? indices[i + 2] : int.MaxValue);
            if (a != b && b != c && a != c)
            {
                kept.Add(a < b && a < c ? (a, b, c) : size == 2 ? (b, a, c) : b < c ? (b, c, a) : (c, a, b));
            }
        }

        return [.. kept.Order().SelectMany(item => new[] { item.Item1, item.Item2, item.Item3 }.Take(size))];
    }

    private double[] Sum(Func<int, double> atPoint)
    {
        double[] own = new double[clusterCount];
        for (int i = 0; i < corners.Length; i++)
        {
            (int from, int to, double fraction, _) = corners[i];
            double value = from == to ? atPoint(from) : double.Lerp(atPoint(from), atPoint(to), fraction);
            own[clusterOf[i]] += weights[i] * value;
        }

        double[] all = Agreement.Collect(ranks, own);
        double[] sums = new double[Vertices.Length];
        for (int i = 0; i < all.Length; i++)
        {
            sums[vertexOf[i]] += all[i];
        }

        return sums;
    }

    /// <summary>Keys that near corners share, with no more of them than the budget.</summary>
    private ulong[] Merge(Surface surface, int vertexBudget)
    {
        for (double load = 1.2 * ranks.Sum(weights.Sum()) / vertexBudget; ; load *= 1.2)
        {
            if (Bisect(surface, load, vertexBudget) is ulong[] keys)
            {
                return keys;
            }
        }
    }

    // Halves each box that holds too many triangle corners, so a graded mesh keeps its grading. The counts are
    // whole numbers, and so the boxes are the same on any partition.
    private ulong[]? Bisect(Surface surface, double load, int vertexBudget)
    {
        ulong[] keys = [.. surface.Keys];
        int[] box = Array.ConvertAll(corners, corner => corner.Part);
        int boxes = 4 * 32;
        int leaves = 0;
        for (int bit = Viewport.KeyBits - 1; bit >= -1 && boxes > 0 && leaves <= vertexBudget; bit--)
        {
            double[] counts = new double[boxes];
            for (int i = 0; i < box.Length; i++)
            {
                if (box[i] >= 0)
                {
                    counts[box[i]] += weights[i];
                }
            }

            ranks.Sum(counts);
            int[] children = new int[boxes];
            boxes = 0;
            for (int b = 0; b < counts.Length; b++)
            {
                bool splits = counts[b] > load && bit >= 0;
                children[b] = splits ? boxes : -1;
                boxes += splits ? 2 : 0;
                leaves += !splits && counts[b] > 0 ? 1 : 0;
            }

            for (int i = 0; i < box.Length; i++)
            {
                if (box[i] >= 0 && children[box[i]] < 0)
                {
                    keys[i] &= ulong.MaxValue << (bit + 1);
                    box[i] = -1;
                }
                else if (box[i] >= 0)
                {
                    box[i] = children[box[i]] + (int)((keys[i] >> bit) & 1);
                }
            }
        }

        return leaves <= vertexBudget ? keys : null;
    }
}
