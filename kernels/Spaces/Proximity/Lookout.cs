namespace FsiDsl.Kernels;

/// <summary>
/// Makes sure that a surface has no pairs, while each rank holds only the facets near its own. Most runs never have
/// contact, and so never need the whole <see cref="FacetSurface"/> on every rank. A displacement is given here at this
/// rank's nodes of the surface, as <see cref="Read"/> lists them.
/// </summary>
[Collective]
internal sealed class Lookout
{
    private readonly Numbering numbering;
    private readonly Mirror[] mirrors;
    private readonly int[] nodes;
    private readonly Position[] initial;
    private readonly OwnFacet[] facets;
    private readonly double facetSize;

    // No pair was nearer than the distance, at that displacement.
    private (Position[] Displacement, double Distance)? survey;
    private Position[]? latest;

    /// <param name="range">As for <see cref="PairSearch"/>.</param>
    public Lookout(Numbering numbering, SurfaceKind[] kinds, Mirror[] mirrors, double range)
    {
        (this.numbering, this.mirrors, facets) = (numbering, mirrors, FacetSurface.OwnFacets(numbering, kinds));
        nodes = numbering.NodesOn(kinds.Select(kind => new Place(true, kind.Kind)));
        initial = InitialPositions();
        facetSize = FirstDecile([.. facets.Where(f => f.Header.Kind.Yields).Select(f => Facet.DiameterOf(f.Initial))]);
        Range = range > 0 ? range : PairSearch.Rounded(facetSize / PairSearch.RangesInFacet);
        StartsClear = IsClear(new Position[nodes.Length], 2 * Range);
    }

    /// <summary>The range that a search would choose, provided that the surface starts clear.</summary>
    public double Range { get; }

    public bool StartsClear { get; }

    private Communicator Ranks => numbering.Mesh.Machine.Communicator;

    public Position[] Read(FieldData field) => Array.ConvertAll(nodes, field.VectorAt);

    /// <summary>The same displacement at all the nodes of the whole surface.</summary>
    public Position[] On(FacetSurface surface, Position[] displacement) =>
        surface.Shared(node => displacement[Array.BinarySearch(nodes, node)]);

    public double Change(Position[] from, Position[] to) => Ranks.Max(PairSearch.Change(from, to));

    /// <summary>Whether no pair can be within a distance. It keeps Verlet's list, an empty one.</summary>
    public bool IsClear(Position[] displacement, double reach)
    {
        // Beside a corner, a pair's gap is less than its distance, but never by half.
        double needed = 2 * reach, stride = latest is null ? 0 : Change(latest, displacement);
        latest = displacement;
        if (survey is var (then, distance) && needed + (2 * Change(then, displacement)) <= distance)
        {
            return true;
        }

        double radius = needed + Math.Clamp(2 * PairSearch.StepsOfSurvey * stride, reach, reach + (4 * facetSize));
        survey = (displacement, LeastDistance(displacement, radius));
        return needed <= survey.Value.Distance;
    }

    /// <summary>The distance of the nearest pair, or the radius if that is less.</summary>
    private double LeastDistance(Position[] displacement, double radius)
    {
        using Profile.Section timing = numbering.Mesh.Machine.Measure("search for pairs");
        Position[] ShiftsOf(OwnFacet facet) =>
            Array.ConvertAll(facet.Nodes, node => displacement[Array.BinarySearch(nodes, node)]);
        Position[][] moved = Array.ConvertAll(facets, f => f.Initial.Zip(ShiftsOf(f), (x, u) => x + u).ToArray());
        Box[] boxes = Array.ConvertAll(moved, at => new Box(at.Aggregate(Position.Min), at.Aggregate(Position.Max)));

        // Whether a facet has a corner depends on its neighbours, so those are fetched too, even if it bulges.
        double margin = 2 * Ranks.Max(boxes.Select(box => (box.High - box.Low).Length).DefaultIfEmpty().Max());
        int[][] wanted = Vicinity.Wanted(numbering.Mesh, boxes,
            [.. Vicinity.Balls(OwnedPoints(displacement)).Select(at => (at.Centre, at.Radius + radius + margin))]);
        T[] Fetched<T>(Func<OwnFacet, IEnumerable<T>> of)
            where T : unmanaged =>
        [
            .. Ranks.AllToAllOf(Array.ConvertAll(wanted, own => own.SelectMany(f => of(facets[f])).ToArray()))
                .SelectMany(part => part),
        ];
        var near = new FacetSurface(numbering, Fetched(f => new[] { f.Header }), Fetched(f => f.Points(numbering)));
        double normals = 2 * near.Facets.Sum(facet => 1.0 + facet.Nodes.Length);
        numbering.Mesh.Machine.Count(Work.Mesh, FacetSurface.OperationsANormal * normals);
        var shifts = new Position[near.NodeCount];
        foreach ((int node, Position shift) in near.Facets.SelectMany(facet => facet.Nodes).Zip(Fetched(ShiftsOf)))
        {
            shifts[node] = shift;
        }

        return -Ranks.Max(-PairSearch.LeastOwnDistance(near, mirrors, facetSize, shifts, radius));
    }

    /// <summary>Where those of the nodes are that this rank owns, and so searches from.</summary>
    private Position[] OwnedPoints(Position[] displacement) =>
        [.. initial.Zip(displacement, (x, u) => x + u).Where((_, k) => nodes[k] < numbering.OwnedCount)];

    /// <summary>From the cells, since a rank may own a node of the surface and none of its facets.</summary>
    private Position[] InitialPositions()
    {
        (FieldData x, var positions) = (numbering.Mesh.Coordinates, new Position[nodes.Length]);
        Transfer.ForEachNode(x.Numbering, numbering, (node, from, weights) =>
        {
            int at = Array.BinarySearch(nodes, node);
            foreach ((int a, double weight) in at < 0 ? [] : weights)
            {
                positions[at] += weight * x.VectorAt(from[a]);
            }
        });
        return positions;
    }

    /// <summary>The value that a tenth of all ranks' values lie below, by bisection on the bits of a double.</summary>
    private double FirstDecile(double[] own)
    {
        double place = Math.Floor(Ranks.Sum(own.Length) / 10);
        (long low, long high) = (0, BitConverter.DoubleToInt64Bits(double.MaxValue));
        while (low < high)
        {
            long middle = low + ((high - low) / 2);
            bool isAbove = Ranks.Sum(own.Count(value => value <= BitConverter.Int64BitsToDouble(middle))) > place;
            (low, high) = isAbove ? (low, middle) : (middle + 1, high);
        }

        return BitConverter.Int64BitsToDouble(low);
    }
}
