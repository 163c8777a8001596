namespace FsiDsl.Kernels;

/// <summary>The cells of an unrefined mesh as a partitioner sees them, and the measures of its result.</summary>
/// <param name="otherSide">See <see cref="FaceMatcher.OtherSide"/>.</param>
internal sealed class CellGraph(MeshSource source, int[] parts, int partCount, int[] otherSide)
{
    // In a balanced partition, no rank has more of any part than this times the mean.
    private const double Imbalance = 1.04;

    // A product of k simplices brings about 2^k nodes of its own.
    private static readonly int[] Weights =
        Array.ConvertAll(Enum.GetValues<Shape>(), shape => 1 << ReferenceCell.Of(shape).Simplices.Length);

    public int Count => parts.Length;

    public int PartCount => partCount;

    /// <summary>Three coordinates for each cell.</summary>
    public double[] Centres { get; } = CentresOf(source);

    public int PartOf(int cell) => parts[cell];

    /// <summary>A cell's cost beside others of its part.</summary>
    public int WeightOf(int cell) => Weights[(int)source.Cells[cell].Shape];

    /// <summary>The cell across one of <see cref="FaceMatcher.MostFaces"/> faces, or -1.</summary>
    public int Neighbour(int cell, int face) =>
        otherSide[(cell * FaceMatcher.MostFaces) + face] is >= 0 and int side ? side / FaceMatcher.MostFaces : -1;

    /// <summary>Each part's cells, in ascending order.</summary>
    public int[][] CellsByPart()
    {
        var byPart = Enumerable.Range(0, Count).ToLookup(PartOf);
        return [.. Enumerable.Range(0, partCount).Select(part => byPart[part].ToArray())];
    }

    /// <summary>Whether every rank has about an equal share of every part, whatever the parts cost.</summary>
    public bool IsBalanced(int[] owners, int size)
    {
        long[][] loads = [.. Enumerable.Range(0, partCount).Select(_ => new long[size])];
        for (int cell = 0; cell < Count; cell++)
        {
            loads[parts[cell]][owners[cell]] += WeightOf(cell);
        }

        return loads.All(load => load.Max() <= Imbalance * load.Average());
    }

    /// <summary>The copies of vertices that the ranks hold beyond one of each.</summary>
    public long SharedVertices(int[] owners)
    {
        int[] first = new int[source.Points.Length / 3];
        var further = new HashSet<(int Vertex, int Rank)>();
        for (int cell = 0; cell < Count; cell++)
        {
            foreach (int vertex in Connectivity.Vertices(source.Cells[cell]))
            {
                if (first[vertex] == 0)
                {
                    first[vertex] = 1 + owners[cell];
                }
                else if (first[vertex] != 1 + owners[cell])
                {
                    further.Add((vertex, owners[cell]));
                }
            }
        }

        return further.Count;
    }

    private static double[] CentresOf(MeshSource source)
    {
        double[] centres = new double[3 * source.Cells.Length];
        for (int c = 0; c < source.Cells.Length; c++)
        {
            int[] vertices = Connectivity.Vertices(source.Cells[c]);
            for (int k = 0; k < 3 * vertices.Length; k++)
            {
                centres[(3 * c) + (k % 3)] += source.Points[(3 * vertices[k / 3]) + (k % 3)] / vertices.Length;
            }
        }

        return centres;
    }
}
