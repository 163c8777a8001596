using System.Collections.Concurrent;
using System.Globalization;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>
/// Pairs the nodes of a moving surface with the facets that they face: the node-to-surface search of contact
/// mechanics, in two passes. A node has a pair for each local minimum of its distance, and so two in a wedge.
/// </summary>
internal sealed partial class PairSearch
{
    /// <summary>A survey looks so many steps ahead.</summary>
    public const int StepsOfSurvey = 12;

    /// <summary>Unless it is given, the range is the size of the smaller facets over this.</summary>
    public const int RangesInFacet = 8;

    // Two points are neighbours on the surface if a path joins them within so many ranges.
    private const double Neighbourhood = 40;

    // A facet is a side of a wedge if the cosine between its normal and the way across the gap is above this.
    private const double LeastTaper = 0.3;

    private readonly FacetSurface surface;
    private readonly Mirror[] mirrors;
    private readonly Position[] images;
    private readonly bool[] hasCorner;
    private readonly double[] diameters;

    // The facets as the latest search saw them. Made anew for each, they would be most of a step's garbage.
    private readonly Shape[] shapes;
    private readonly Box[] boxes;
    private readonly ConcurrentDictionary<int, HashSet<int>> neighbours = [];
    private BoxTree? tree;
    private double lastClearance;

    // A survey goes further than was asked, and so shows for a while which nodes are not near anything: Verlet's list.
    private Found? survey;
    private Found? latest;

    /// <param name="surface">The bodies and the walls.</param>
    /// <param name="mirrors">Planes that reach beyond the mesh.</param>
    /// <param name="range">
    /// Zero chooses an eighth of the smaller facets, but at most half of the least distance at the start.
    /// </param>
    [Collective]
    public PairSearch(FacetSurface surface, Mirror[] mirrors, double range)
        : this(surface, mirrors)
    {
        double[] sizes = [.. diameters.Where((_, f) => surface.Facets[f].Yields).Order()];
        FacetSize = sizes[sizes.Length / 10];
        Range = range > 0 ? range : FacetSize / RangesInFacet;
        InitialClearance = Clearance(new Position[surface.NodeCount], 2 * Range, pair =>
            IsJoined(pair, surface.JoinedTo(pair.Node, Neighbourhood * Range)));
        if (range == 0)
        {
            Range = Rounded(Math.Min(Range, InitialClearance / 2));
            neighbours.Clear();
        }
    }

    private PairSearch(FacetSurface surface, Mirror[] mirrors)
    {
        (this.surface, this.mirrors, images) = (surface, mirrors, surface.Mesh.Topology.Seams.Images);
        hasCorner = Array.ConvertAll(surface.Facets, facet => facet.Nodes.Any(node => surface.IsSharp[node]));
        diameters = Array.ConvertAll(surface.Facets, facet => facet.Diameter);
        (shapes, boxes) = (new Shape[diameters.Length], new Box[diameters.Length]);
    }

    /// <summary>The distance within which surfaces count as touching.</summary>
    public double Range { get; }

    /// <summary>The diameter that nine in ten of the bodies' facets exceed.</summary>
    public double FacetSize { get; private init; }

    /// <summary>The least gap at the start, if it is within two ranges, and otherwise infinity.</summary>
    public double InitialClearance { get; }

    /// <summary>A range to two digits.</summary>
    public static double Rounded(double range) =>
        double.Parse(range.ToString("G2", CultureInfo.InvariantCulture), CultureInfo.InvariantCulture);

    /// <summary>The least distance in a pair of this rank's nodes, or the radius if that is less.</summary>
    public static double LeastOwnDistance(
        FacetSurface surface, Mirror[] mirrors, double facetSize, Position[] displacement, double radius) =>
        new PairSearch(surface, mirrors) { FacetSize = facetSize }.OwnPairs(displacement, radius, null)
            .Aggregate(radius, (least, pair) => Math.Min(least, pair.Distance));

    /// <summary>The greatest distance between two displacements of the surface.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Change(Position[] from, Position[] to)
    {
        double most = 0;
        for (int node = 0; node < from.Length; node++)
        {
            Position change = to[node] - from[node];
            most = Math.Max(most, change.Dot(change));
        }

        return Math.Sqrt(most);
    }

    /// <summary>The pairs within a distance, the same on all ranks.</summary>
    [Collective]
    public Pair[] Within(Position[] displacement, double reach)
    {
        double stride = latest is null ? 0 : Change(latest.Displacement, displacement);
        if (latest is not null && stride == 0 && latest.Radius >= reach)
        {
            return Array.FindAll(latest.Pairs, pair => pair.Gap <= reach);
        }

        // A node can be within reach only if the survey found it within that, and twice the way gone since.
        double margin = reach + (survey is null ? 0 : 2 * Change(survey.Displacement, displacement));
        if (survey is null || margin >= survey.Radius)
        {
            // Its cost grows with the square of its radius, so it looks only as far ahead as the present pace needs.
            double widest = latest?.Pairs.Length > 0 ? reach : (2 * reach) + (4 * FacetSize),
                radius = reach + Math.Clamp(2 * StepsOfSurvey * stride, reach, widest);
            survey = new(displacement, radius, Search(displacement, radius));
            latest = new(displacement, reach, Array.FindAll(survey.Pairs, pair => pair.Gap <= reach));
        }
        else
        {
            HashSet<int> near = [.. survey.Pairs.Where(pair => pair.Gap <= margin).Select(pair => pair.Node)];
            latest = new(displacement, reach, near.Count == 0 ? [] : Search(displacement, reach, near));
        }

        return latest.Pairs;
    }

    /// <summary>
    /// The least gap at any distance, or the size of the surface if nothing faces anything. Far searches are dear, so
    /// they widen step by step.
    /// </summary>
    [Collective]
    public double Clearance(Position[] displacement)
    {
        Box box = surface.Initial.Zip(displacement, (x, u) => new Box(x + u, x + u)).Aggregate((a, b) => a.With(b));
        for (double radius = Math.Max(1.2 * lastClearance, 2 * Range); ; radius *= 3)
        {
            double size = (box.High - box.Low).Length,
                least = Clearance(displacement, radius, pair => Tapers(pair, displacement));
            if (!(radius < size) || double.IsFinite(least))
            {
                return lastClearance = Math.Min(least, size);
            }
        }
    }

    /// <summary>The least gap within a radius, but for wedges that have not closed by half since the start.</summary>
    [Collective]
    private double Clearance(Position[] displacement, double radius, Func<Pair, bool> isWedge) =>
        Search(displacement, radius)
            .OrderBy(pair => pair.Distance)
            .Where(pair => pair.Distance < 0.499 * InitialGap(pair) || !isWedge(pair))
            .Select(pair => pair.Distance)
            .FirstOrDefault(double.PositiveInfinity);

    /// <summary>
    /// Whether a path joins a pair's points within two gaps, and the gap narrows all along it. One that runs along the
    /// gap, as an axis does from a ball to the floor, makes no wedge.
    /// </summary>
    private bool Tapers(Pair pair, Position[] displacement)
    {
        bool Narrows(int f)
        {
            Position normal = new Shape(surface.Facets[f], diameters[f]).MovedBy(displacement).Normal;
            return Math.Abs(normal.Dot(pair.Direction)) > LeastTaper;
        }

        return IsJoined(pair, surface.JoinedTo(pair.Node, 2 * pair.Distance, Narrows));
    }

    [Collective]
    private Pair[] Search(Position[] displacement, double radius, HashSet<int>? only = null)
    {
        using Profile.Section timing = surface.Mesh.Machine.Measure("search for pairs");
        surface.CountRepeated(2 * FacetSurface.OperationsANormal * surface.Facets.Length);
        Pair[][] all = surface.Mesh.Machine.Communicator.AllGatherOf(OwnPairs(displacement, radius, only));
        return [.. all.SelectMany(pairs => pairs).OrderBy(pair => pair.Node).Select(Weighed)];
    }

    private Pair[] OwnPairs(Position[] displacement, double radius, HashSet<int>? only)
    {
        Machine machine = surface.Mesh.Machine;
        machine.Team.Split(shapes.Length, 256, (_, begin, end) =>
        {
            for (int f = begin; f < end; f++)
            {
                boxes[f] = (shapes[f] ??= new Shape(surface.Facets[f], diameters[f])).MovedBy(displacement).Box;
            }
        });
        tree ??= new BoxTree(boxes);
        tree.Move(boxes);
        int[] own =
        [
            .. (only ?? Enumerable.Range(0, surface.NodeCount))
                .Where(node => surface.Owns(node) && (surface.Yields[node] || surface.IsSharp[node])),
        ];
        var found = new List<Pair>?[machine.Team.Pieces];
        machine.Team.Deal(own.Length, 32, (piece, begin, end) =>
        {
            List<Pair> pairs = found[piece] = [];
            foreach (int node in own.AsSpan(begin..end))
            {
                pairs.AddRange(PairsOf(node, surface.Initial[node] + displacement[node], radius));
            }
        });
        return [.. found.SelectMany(pairs => pairs ?? [])];
    }

    /// <summary>
    /// Two bodies find each other twice, so each pair stands for half its node's area. Where the surface itself forms a
    /// wedge, as at the root of a leaflet, points start as near as one likes, and touch at half that distance.
    /// </summary>
    private Pair Weighed(Pair pair)
    {
        bool isMutual = pair.Facet >= 0 && surface.Facets[pair.Facet].Yields;
        double range = InitialGap(pair) / 2;
        bool isWedge = range < Range
            && IsJoined(pair, neighbours.GetOrAdd(pair.Node, node => surface.JoinedTo(node, Neighbourhood * Range)));
        return pair with { Range = isWedge ? range : Range, Area = surface.Areas[pair.Node] * (isMutual ? 0.5 : 1) };
    }

    private double InitialGap(Pair pair)
    {
        Position point = surface.Initial[pair.Node];
        if (pair.Facet < 0)
        {
            return MirrorOf(pair).HeightOf(point);
        }

        Facet facet = surface.Facets[pair.Facet];
        Position foot = facet.At(facet.Initial, facet.Shape.Basis(facet.Degree, [pair.S, pair.T, 0])).Point;
        return images.Min(offset => (point + offset - foot).Length);
    }

    private Mirror MirrorOf(Pair pair) => mirrors[(int)pair.S];

    private bool IsJoined(Pair pair, HashSet<int> near) =>
        pair.Facet >= 0
            ? near.Contains(pair.Facet)
            : near.Any(facet => surface.Facets[facet].Nodes.Any(node => LiesIn(node, MirrorOf(pair))));

    private bool LiesIn(int node, Mirror plane) => Math.Abs(plane.HeightOf(surface.Initial[node])) < 1e-4 * FacetSize;

    /// <summary>The pairs within a radius, at some displacement.</summary>
    private sealed record Found(Position[] Displacement, double Radius, Pair[] Pairs);
}
