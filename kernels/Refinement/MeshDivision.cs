namespace FsiDsl.Kernels;

/// <summary>A whole unrefined mesh, divided among so many ranks. One rank does that for all.</summary>
internal sealed class MeshDivision
{
    // A rank's tables for more cells would not fit in arrays.
    private const int MostCells = int.MaxValue / 128;

    private readonly MeshSource source;
    private readonly MeshSummary summary;
    private readonly (int Size, int Depth, int Children) sizes;
    private readonly Topology topology;
    private readonly ushort[] kinds;
    private readonly string method = "";

    // Each part's cells, rank after rank.
    private readonly int[][] order;

    // Where each rank's cells begin there. Null if the cells are too few to balance, and their children are counted.
    private readonly int[][]? starts;

    /// <param name="size">The number of ranks.</param>
    /// <param name="depth">The number of refinements.</param>
    public MeshDivision(MeshSource source, MeshSummary summary, int size, int depth)
    {
        (this.source, this.summary) = (source, summary);
        sizes = (size, depth, Subdivision.ChildCount(source.Dimension));
        var connectivity = new Connectivity(source);
        (int[] parts, kinds, topology) = connectivity.Classify();
        if (source.Cells.Length * Math.Pow(sizes.Children, depth) / size > MostCells)
        {
            throw new InputException(
                $"Refining {source.Name} {depth} times gives a rank more than {MostCells} cells. "
                    + "Refine less, or use more MPI ranks."
            );
        }

        var graph = new CellGraph(source, parts, topology.PartCount, connectivity.OtherSide);
        int[] owners = new int[parts.Length];
        if (size > 1)
        {
            (method, owners) = Best(graph, size);
        }

        (order, starts) = Ordered(graph, owners, size);
        if (depth > 0 && size > 1 && !graph.IsBalanced(owners, size))
        {
            starts = null;
        }
    }

    public MeshShare ShareOf(int rank)
    {
        CellRun RunOf(int[] cells, int part) => starts is null
            ? new((long)cells.Length * rank, (long)cells.Length * (rank + 1), sizes.Size)
            : new(starts[part][rank], starts[part][rank + 1], 1);
        var partition = new Partition(method, [.. order.Select(RunOf)], sizes.Children, sizes.Depth);
        Cell[] cells = partition.Unrefined(source, order);
        int[] origins = Array.ConvertAll(cells, cell => cell.Parent);
        ushort[] faces = new ushort[cells.Length * FaceMatcher.MostFaces];
        for (int c = 0; c < cells.Length; c++)
        {
            const int Faces = FaceMatcher.MostFaces;
            Array.Copy(kinds, origins[c] * Faces, faces, c * Faces, Faces);
            cells[c] = sizes.Size == 1 ? cells[c] : cells[c] with { Parent = c };
        }

        int[] points = sizes.Size == 1
            ? [.. Enumerable.Range(0, source.Points.Length / 3)]
            : [.. origins.SelectMany(cell => source.Cells[cell].Nodes).Distinct().Order()];
        MeshSource own = sizes.Size == 1 ? source : source.Picked(origins, points);
        (int, int)[] roots = Array.ConvertAll(points, topology.Seams.Root);
        return new(topology, partition, own, summary.IsCurved, cells, origins, faces, roots);
    }

    /// <summary>
    /// Plane cuts are the shorter in a regular mesh, and those of METIS in a branching or graded one.
    /// </summary>
    private static (string Method, int[] Owners) Best(CellGraph graph, int size)
    {
        int[] ours = Bisection.Owners(graph, size);
        return Metis.Owners(graph, size) is { } theirs
            && graph.IsBalanced(theirs, size)
            && graph.SharedVertices(theirs) < graph.SharedVertices(ours)
                ? ("METIS", theirs)
                : ("bisection", ours);
    }

    private static (int[][] Order, int[][] Starts) Ordered(CellGraph graph, int[] owners, int size)
    {
        int[][] order = graph.CellsByPart(), starts = Array.ConvertAll(order, _ => new int[size + 1]);
        foreach ((int[] cells, int[] first) in order.Zip(starts))
        {
            Array.ForEach(cells, cell => first[owners[cell] + 1]++);
            for (int rank = 0; rank < size; rank++)
            {
                first[rank + 1] += first[rank];
            }

            int[] next = [.. first];
            Array.ForEach([.. cells], cell => cells[next[owners[cell]]++] = cell);
            for (int rank = 0; rank < size; rank++)
            {
                CellOrder.Sort(cells.AsSpan(first[rank]..first[rank + 1]), graph.Centres);
            }
        }

        return (order, starts);
    }
}
