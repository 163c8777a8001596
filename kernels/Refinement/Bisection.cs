namespace FsiDsl.Kernels;

/// <summary>
/// Berger and Bokhari's recursive coordinate bisection, for any number of ranks. Each cut divides every part in the
/// same ratio and across the same direction, so that a rank's fluid tends to lie beside its solid. Of the axes and the
/// cells' direction of greatest spread, it takes the one that cuts the fewest faces.
/// </summary>
internal sealed class Bisection
{
    // The slight tilts break the ties of a structured mesh, whatever the order of its file.
    private static readonly Position[] Axes = [new(1, 1e-5, 1e-9), new(1e-9, 1, 1e-5), new(1e-5, 1e-9, 1)];

    private readonly CellGraph graph;
    private readonly double[] heights;

    // For each cell, the first of the ranks among which it is still to be divided.
    private readonly int[] owners;

    private Bisection(CellGraph graph) =>
        (this.graph, heights, owners) = (graph, new double[graph.Count], new int[graph.Count]);

    /// <summary>The rank of each cell.</summary>
    public static int[] Owners(CellGraph graph, int size)
    {
        var bisection = new Bisection(graph);
        bisection.Divide([.. graph.CellsByPart().Select(cells => new ArraySegment<int>(cells))], 0, size);
        return bisection.owners;
    }

    private void Divide(ArraySegment<int>[] parts, int first, int end)
    {
        if (end - first == 1 || parts.All(cells => cells.Count == 0))
        {
            return;
        }

        int middle = (first + end) / 2;
        int[] Cut(Position direction) => Array.ConvertAll(parts, cells =>
        {
            int count = Select(cells, direction, (double)(middle - first) / (end - first));
            for (int i = 0; i < cells.Count; i++)
            {
                owners[cells[i]] = i < count ? first : middle;
            }

            return count;
        });
        int[] counts = Cut(Axes.Append(Spread(parts)).MinBy(direction => FacesCut(parts, Cut(direction), middle)));
        Divide([.. parts.Zip(counts, (cells, count) => cells[..count])], first, middle);
        Divide([.. parts.Zip(counts, (cells, count) => cells[count..])], middle, end);
    }

    private long FacesCut(ArraySegment<int>[] parts, int[] counts, int beyond)
    {
        long faces = 0;
        foreach ((ArraySegment<int> cells, int count) in parts.Zip(counts))
        {
            foreach (int cell in cells.AsSpan(0, count))
            {
                for (int face = 0; face < FaceMatcher.MostFaces; face++)
                {
                    faces += graph.Neighbour(cell, face) is >= 0 and int other && owners[other] == beyond ? 1 : 0;
                }
            }
        }

        return faces;
    }

    private Position Centre(int cell) =>
        new(graph.Centres[3 * cell], graph.Centres[(3 * cell) + 1], graph.Centres[(3 * cell) + 2]);

    /// <summary>The principal axis of the centres, by the power method.</summary>
    private Position Spread(ArraySegment<int>[] parts)
    {
        IEnumerable<Position> centres = parts.SelectMany(cells => cells).Select(Centre);
        Position mean = 1.0 / parts.Sum(cells => cells.Count) * centres.Aggregate((sum, x) => sum + x);
        (Position x, Position y, Position z, Position axis) = (default, default, default, new(1, 0.739, 0.414));
        foreach (Position offset in centres.Select(centre => centre - mean))
        {
            (x, y, z) = (x + (offset.X * offset), y + (offset.Y * offset), z + (offset.Z * offset));
        }

        for (int step = 0; step < 30; step++)
        {
            Position next = new(x.Dot(axis), y.Dot(axis), z.Dot(axis));
            axis = next.Length > 0 ? 1 / next.Length * next : axis;
        }

        return axis;
    }

    /// <summary>Hoare's selection. Moves the lowest cells, with a share of the weight, to the front.</summary>
    /// <returns>How many those are.</returns>
    private int Select(Span<int> cells, Position direction, double share)
    {
        double wanted = 0;
        foreach (int cell in cells)
        {
            heights[cell] = Centre(cell).Dot(direction);
            wanted += graph.WeightOf(cell);
        }

        wanted *= share;
        (int begin, int end) = (0, cells.Length);
        for (ulong round = 0; begin < end; round++)
        {
            int chosen = begin + (int)(PrimeField.Scramble(round) % (ulong)(end - begin)), pivot = cells[chosen];
            (cells[chosen], int split, long below) = (cells[end - 1], begin, 0);
            for (int i = begin; i < end - 1; i++)
            {
                int cell = cells[i];
                if (heights[cell] < heights[pivot] || (heights[cell] == heights[pivot] && cell < pivot))
                {
                    (cells[i], cells[split]) = (cells[split], cell);
                    (split, below) = (split + 1, below + graph.WeightOf(cell));
                }
            }

            (cells[end - 1], cells[split]) = (cells[split], pivot);
            if (below + (0.5 * graph.WeightOf(pivot)) <= wanted)
            {
                (begin, wanted) = (split + 1, wanted - below - graph.WeightOf(pivot));
            }
            else
            {
                end = split;
            }
        }

        return begin;
    }
}
