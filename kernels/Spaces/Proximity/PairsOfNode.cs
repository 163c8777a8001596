namespace FsiDsl.Kernels;

// What one node faces.
internal sealed partial class PairSearch
{
    // The least cosines between a pair's direction and the normal of a smooth facet, and one of the node's normals.
    private const double FacesFacet = 0.9, FacesNode = 0.45;

    // A further pair must lie in front of the tangent planes of the nearer ones, by this share of its distance.
    private const double Shadow = 0.2;

    private const int MostPairsOfNode = 4;

    // A mitre is cut off where the gap would be below this share of the distance, as it is ahead of a needle.
    private const double MitreLimit = 0.7;

    /// <summary>The normals of a node's facets, and their mean together with that of the mirror images.</summary>
    private List<Position> NormalsOf(int node)
    {
        (List<Position> normals, Position sum) = ([], default);
        foreach ((int f, int index) in surface.Around[node])
        {
            if (surface.Facets[f].Yields == surface.Yields[node])
            {
                Position normal = surface.Facets[f].NormalAt(shapes[f].Nodes, index);
                sum += normal;
                if (surface.IsSharp[node])
                {
                    normals.Add(normal);
                }
            }
        }

        normals.Add(Facet.Unit(sum));
        foreach (Mirror plane in mirrors)
        {
            if (LiesIn(node, plane) && Math.Abs(plane.Normal.Dot(normals[^1])) > 0.1)
            {
                normals.Add(Facet.Unit(normals[^1] - (plane.Normal.Dot(normals[^1]) * plane.Normal)));
            }
        }

        return normals;
    }

    /// <summary>
    /// Away from corners, a pair takes its direction from normals that are continuous from facet to facet. A node over
    /// a slight kink would otherwise be pushed to and fro, and never come to rest.
    /// </summary>
    private Pair Smoothed(Pair pair)
    {
        (Facet facet, Position direction) = (surface.Facets[pair.Facet], default);
        foreach ((int a, double share) in facet.Shares(pair.S, pair.T).Index())
        {
            Position own = facet.NormalAt(shapes[pair.Facet].Nodes, a);
            direction += share * Facet.Unit(surface.Around[facet.Nodes[a]]
                .Select(at => surface.Facets[at.Facet].NormalAt(shapes[at.Facet].Nodes, at.Index))
                .Where(normal => normal.Dot(own) >= FacetSurface.Kink)
                .Aggregate(default(Position), (sum, normal) => sum + normal));
        }

        return pair with { Direction = Facet.Unit(direction) };
    }

    /// <summary>
    /// The gap round a corner is mitred: it is the greatest height above the facets that meet there. Were it rounded,
    /// two edges that are flush would push each other aside.
    /// </summary>
    private Pair Mitred(Pair pair)
    {
        Facet own = surface.Facets[pair.Facet];
        (int Node, double Share)[] foot =
            [.. own.Nodes.Zip(own.Shares(pair.S, pair.T)).Where(at => Math.Abs(at.Second) >= FacetSurface.NoShare)];
        Position NormalOf(int f) => Facet.Unit(foot.Aggregate(default(Position), (sum, at) =>
            sum + (at.Share * surface.Facets[f].NormalAt(shapes[f].Nodes, surface.Facets[f].Nodes.IndexOf(at.Node)))));
        Position normal = surface.Around[foot[0].Node]
            .Where(around => foot.All(at => surface.Facets[around.Facet].Nodes.Contains(at.Node)))
            .Select(around => NormalOf(around.Facet))
            .MaxBy(pair.Direction.Dot);
        double cosine = normal.Dot(pair.Direction);
        return cosine > MitreLimit
            ? pair with { Direction = normal, Gap = cosine * pair.Gap }
            : pair with { Gap = MitreLimit * pair.Gap };
    }

    private List<Pair> PairsOf(int node, Position point, double radius)
    {
        var view = new View(this, node, shapes, NormalsOf(node));
        while (view.Pairs.Count < MostPairsOfNode)
        {
            view.Nearest = new() { Facet = -1, Gap = radius };
            foreach (Position offset in images)
            {
                view.Point = point + offset;
                tree!.Visit(view.Point, view);
            }

            if (view.Nearest.Facet < 0)
            {
                break;
            }

            view.Pairs.Add(view.Nearest);
        }

        for (int k = 0; k < view.Pairs.Count; k++)
        {
            Pair pair = view.Pairs[k];
            bool isAtCorner = surface.IsAtCorner(surface.Facets[pair.Facet], pair.S, pair.T);
            view.Pairs[k] = isAtCorner ? Mitred(pair) : Smoothed(pair);
        }

        for (int k = 0; k < mirrors.Length && surface.Yields[node]; k++)
        {
            (Mirror plane, double height) = (mirrors[k], mirrors[k].HeightOf(point));
            if (height <= radius && !LiesIn(node, plane) && view.Sees(height * plane.Normal))
            {
                view.Pairs.Add(new(node, -1, plane.Kind, k, 0, plane.Normal, height, 0, 0));
            }
        }

        return view.Pairs;
    }

    /// <summary>A facet where it is now.</summary>
    private sealed class Shape(Facet facet, double diameter)
    {
        public Position[] Nodes { get; } = new Position[facet.Nodes.Length];

        /// <summary>At the centre.</summary>
        public Position Normal { get; private set; }

        /// <summary>How far it departs from a plane.</summary>
        public double Bulge { get; private set; }

        public Box Box { get; private set; }

        public Shape MovedBy(Position[] displacement)
        {
            Box box = Box.Empty;
            for (int a = 0; a < Nodes.Length; a++)
            {
                Nodes[a] = facet.Initial[a] + displacement[facet.Nodes[a]];
                box = box.With(new(Nodes[a], Nodes[a]));
            }

            Normal = facet.NormalAt(Nodes, Nodes.Length);
            double bulge = 1e-9 * diameter;
            foreach (Position node in Nodes)
            {
                bulge = Math.Max(bulge, Math.Abs(Normal.Dot(node - Nodes[0])));
            }

            Bulge = bulge;
            Box = new(box.Low - new Position(bulge, bulge, bulge), box.High + new Position(bulge, bulge, bulge));
            return this;
        }
    }

    /// <summary>What one node faces. It finds the nearest facet that its earlier pairs do not hide.</summary>
    private sealed class View(PairSearch search, int node, Shape[] shapes, List<Position> normals) : IBoxVisitor
    {
        public List<Pair> Pairs { get; } = [];

        public Position Point { get; set; }

        public Pair Nearest { get; set; }

        /// <summary>Whether a point from which this way leads to the node is in front of it, and not hidden.</summary>
        public bool Sees(Position way) => Sees(way, 0);

        public bool Enters(Box box) =>
            box.SquaredDistanceTo(Point) < Nearest.Gap * Nearest.Gap
            && Sees(Point - (0.5 * (box.Low + box.High)), 0.5 * (box.High - box.Low).Length);

        public void Visit(int item)
        {
            (Facet facet, bool isSmooth) = (search.surface.Facets[item], !search.hasCorner[item]);
            bool isAlike = isSmooth && normals.Count == 1 && normals[0].Dot(shapes[item].Normal) > 0.5;
            bool yields = facet.Yields || search.surface.Yields[node];
            if (isAlike || !IsInFront(shapes[item]) || !yields || facet.Nodes.Contains(node))
            {
                return;
            }

            if (facet.Closest(shapes[item].Nodes, Point, Nearest.Gap) is { Way.Length: double gap } foot
                && gap < Nearest.Gap
                && Sees(foot.Way)
                && Faces(facet, foot))
            {
                Nearest = new(node, item, facet.Kind, foot.S, foot.T, 1 / gap * foot.Way, gap, 0, 0);
            }
        }

        /// <summary>Whether some of a facet lies in front of the node, and the node in front of some of it.</summary>
        private bool IsInFront(Shape shape)
        {
            (bool isSeen, bool sees) = (false, false);
            double least = (FacesNode * Math.Sqrt(shape.Box.SquaredDistanceTo(Point))) - (0.3 * shape.Bulge);
            foreach (Position other in shape.Nodes)
            {
                Position way = Point - other;
                sees |= way.Dot(shape.Normal) > -0.3 * way.Length;
                foreach (Position normal in normals)
                {
                    isSeen |= -way.Dot(normal) > least;
                }
            }

            return isSeen && sees;
        }

        /// <summary>A facet faces along its normal, and at a corner in all directions up to a right angle.</summary>
        private bool Faces(Facet facet, FootPoint foot)
        {
            double cosine = foot.Way.Dot(foot.Normal) / foot.Way.Length;
            return cosine > FacesFacet || (cosine > 0.01 && search.surface.IsAtCorner(facet, foot.S, foot.T));
        }

        /// <summary>The same for any point of a ball.</summary>
        private bool Sees(Position way, double radius)
        {
            double least = Math.Max(way.Length - radius, 0);
            foreach (Pair nearer in Pairs)
            {
                if (nearer.Gap - way.Dot(nearer.Direction) + radius <= Shadow * least)
                {
                    return false;
                }
            }

            foreach (Position normal in normals)
            {
                if (radius - way.Dot(normal) > FacesNode * least)
                {
                    return true;
                }
            }

            return false;
        }
    }
}
