using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>A kind of face that may be touched.</summary>
/// <param name="Kind">Its index in the topology.</param>
/// <param name="Yields">Whether it belongs to a body that a force can move, and not to a wall.</param>
/// <param name="FacesInwards">Whether its open side is that of its own cells, as for the wall of a fluid.</param>
internal readonly record struct SurfaceKind(int Kind, bool Yields, bool FacesInwards);

/// <summary>What a rank tells the others of a facet, besides its nodes.</summary>
internal readonly record struct FacetHeader(Shape Shape, SurfaceKind Kind, int Orientation);

/// <summary>A face of one of this rank's cells, with its nodes in this rank's numbering.</summary>
internal sealed record OwnFacet(FacetHeader Header, int[] Nodes, Position[] Initial)
{
    public IEnumerable<(NodeKey Key, Position Initial)> Points(Numbering numbering) =>
        Nodes.Select(node => numbering.Keys[node]).Zip(Initial);
}

/// <summary>
/// Some faces of a mesh with a space's nodes on them. Every rank holds them all, numbered alike, except in the
/// surfaces that a <see cref="Lookout"/> makes for itself.
/// </summary>
internal sealed class FacetSurface
{
    /// <summary>The cosine of the 20° by which the normal must turn at a node to make a corner or an edge.</summary>
    public const double Kink = 0.94;

    /// <summary>A shape function that is below this is zero but for rounding.</summary>
    public const double NoShare = 1e-9;

    /// <summary>About what a normal at a point of a curved facet costs.</summary>
    public const double OperationsANormal = 150;

    // By rank, the nodes that it owns.
    private readonly Dictionary<FieldData, (long Version, Position[] Values)> lastRead = [];
    private int[][]? owned;

    /// <param name="points">The nodes of one facet after another.</param>
    public FacetSurface(Numbering numbering, FacetHeader[] headers, (NodeKey Key, Position Initial)[] points)
    {
        (Numbering, var numbers, int next) = (numbering, new Dictionary<NodeKey, int>(), 0);
        int NumberOf(NodeKey key) => numbers.TryAdd(key, numbers.Count) ? numbers.Count - 1 : numbers[key];
        Facets =
        [
            .. from header in headers
            let shape = ReferenceCell.Of(header.Shape)
            let own = points[next..(next += shape.NodeCount(numbering.Degree))]
            select new Facet(
                shape,
                numbering.Degree,
                header.Kind.Kind,
                header.Kind.Yields,
                header.Orientation,
                Array.ConvertAll(own, at => NumberOf(at.Key)),
                Array.ConvertAll(own, at => at.Initial)),
        ];
        Local = new int[numbers.Count];
        Array.Fill(Local, -1);
        for (int node = 0; node < numbering.Count; node++)
        {
            if (numbers.TryGetValue(numbering.Keys[node], out int number))
            {
                Local[number] = node;
            }
        }

        var around = Array.ConvertAll(Local, _ => new List<(int Facet, int Index)>());
        foreach ((int f, Facet facet) in Facets.Index())
        {
            foreach ((int index, int node) in facet.Nodes.Index())
            {
                around[node].Add((f, index));
            }
        }

        Around = Array.ConvertAll(around, list => list.OrderBy(at => !Facets[at.Facet].Yields).ToArray());
        Initial = Array.ConvertAll(Around, at => Facets[at[0].Facet].Initial[at[0].Index]);
        Yields = Array.ConvertAll(Around, at => Facets[at[0].Facet].Yields);
        IsSharp = Array.ConvertAll(Around, IsConvexKink);
    }

    public Numbering Numbering { get; }

    public MeshLevel Mesh => Numbering.Mesh;

    public Facet[] Facets { get; }

    public int NodeCount => Local.Length;

    /// <summary>Each node's number on this rank, or -1.</summary>
    public int[] Local { get; }

    /// <summary>The facets of each node, with its index in them.</summary>
    public (int Facet, int Index)[][] Around { get; }

    public Position[] Initial { get; }

    /// <summary>Whether a node is on a facet that yields.</summary>
    public bool[] Yields { get; }

    /// <summary>Whether a node is on an edge or a corner that juts out.</summary>
    public bool[] IsSharp { get; }

    /// <summary>
    /// Each node's share of the initial area. It is the integral of its shape function, so that an even pressure gives
    /// an even stress. But no node is without, least of all a corner, which may have to bear a load alone.
    /// </summary>
    public double[] Areas => field ??= FindAreas();

    [Collective]
    public static FacetSurface Whole(Numbering numbering, SurfaceKind[] kinds)
    {
        (OwnFacet[] own, Communicator ranks) = (OwnFacets(numbering, kinds), numbering.Mesh.Machine.Communicator);
        var whole = new FacetSurface(
            numbering,
            [.. ranks.AllGatherOf(Array.ConvertAll(own, facet => facet.Header)).SelectMany(part => part)],
            [.. ranks.AllGatherOf([.. own.SelectMany(facet => facet.Points(numbering))]).SelectMany(part => part)]);
        whole.CountRepeated(2 * OperationsANormal * whole.Around.Sum(facets => (double)facets.Length));
        return whole;
    }

    [Collective]
    public static OwnFacet[] OwnFacets(Numbering numbering, SurfaceKind[] kinds)
    {
        (MeshLevel mesh, int degree, List<OwnFacet> facets) = (numbering.Mesh, numbering.Degree, []);
        FieldData x = mesh.Coordinates;
        foreach (SurfaceKind kind in kinds)
        {
            var place = new Place(true, kind.Kind);
            FieldData shape = mesh.ShapeOf(mesh.Topology.PartOf(place));
            foreach ((int cell, int face) in mesh.Members(place))
            {
                var points = PointSet.AtNodes(mesh.Cells[cell].Shape, face, degree);
                int outwards = Outwards(shape, cell, face);
                facets.Add(new(
                    new(points.Cell.FaceShape(face), kind, kind.FacesInwards ? -outwards : outwards),
                    [.. points.Nodes.Select(a => numbering.Nodes(cell)[a])],
                    [
                        .. points.Nodes.Select((a, index) => degree == 2
                            ? x.VectorAt(x.Numbering.Nodes(cell)[a])
                            : Jet(x.JetsAt(cell, points.Points[index]), 0)),
                    ]));
            }
        }

        return [.. facets];
    }

    /// <summary>A vector field at all the nodes. The array lasts until the field changes: do not write to it.</summary>
    [Collective]
    public Position[] Read(FieldData field)
    {
        if (!lastRead.TryGetValue(field, out (long Version, Position[] Values) known) || known.Version != field.Version)
        {
            known = lastRead[field] = (field.Version, Shared(field.VectorAt));
        }

        return known.Values;
    }

    /// <summary>The same for vectors that each rank gives at its own nodes, on any thread.</summary>
    [Collective]
    public Position[] Shared(Func<int, Position> atOwnNode)
    {
        Communicator ranks = Mesh.Machine.Communicator;
        if (ranks.Size == 1)
        {
            Position[] all = GC.AllocateUninitializedArray<Position>(NodeCount);

            [MethodImpl(MethodImplOptions.AggressiveOptimization)]
            void Fill(int part, int begin, int end)
            {
                for (int node = begin; node < end; node++)
                {
                    all[node] = atOwnNode(Local[node]);
                }
            }

            Mesh.Machine.Team.Split(NodeCount, 2_048, Fill);
            return all;
        }

        owned ??= ranks.AllGatherOf([.. Enumerable.Range(0, NodeCount).Where(Owns)]);
        Position[] own = Array.ConvertAll(owned[ranks.Rank], node => atOwnNode(Local[node]));
        var values = new Position[NodeCount];
        foreach ((int[] nodes, Position[] theirs) in owned.Zip(ranks.AllGatherOf(own)))
        {
            for (int k = 0; k < nodes.Length; k++)
            {
                values[nodes[k]] = theirs[k];
            }
        }

        CountRepeated(3.0 * NodeCount);
        return values;
    }

    /// <summary>Counts operations that every rank spends on the whole surface.</summary>
    public void CountRepeated(double operations)
    {
        using WorkCount.Scope sharing = Mesh.Machine.CountAs(Sharing.Repeated);
        Mesh.Machine.Count(Work.Mesh, operations);
    }

    /// <summary>Whether a point of a facet lies on an edge or a corner that juts out.</summary>
    public bool IsAtCorner(Facet facet, double s, double t) =>
        facet.Nodes.Zip(facet.Shares(s, t)).All(at => IsSharp[at.First] || Math.Abs(at.Second) < NoShare);

    public bool Owns(int node) => Local[node] >= 0 && Local[node] < Numbering.OwnedCount;

    /// <summary>The facets that can be reached along the surface from a node, within a ball about it.</summary>
    /// <remarks>A facet that <paramref name="passes"/> rejects is reached, but not crossed.</remarks>
    public HashSet<int> JoinedTo(int start, double radius, Func<int, bool>? passes = null)
    {
        (HashSet<int> facets, HashSet<int> seen, Stack<int> pending) = ([], [start], new([start]));
        while (pending.TryPop(out int node))
        {
            foreach (int facet in Around[node].Select(at => at.Facet).Where(facets.Add).Where(passes ?? (_ => true)))
            {
                foreach (int next in Facets[facet].Nodes.Where(seen.Add))
                {
                    if (Mesh.Topology.Seams.Reduced(Initial[next] - Initial[start]).Length <= radius)
                    {
                        pending.Push(next);
                    }
                }
            }
        }

        return facets;
    }

    private static Position Jet(double[][] jets, int k) =>
        new(jets[0][k], jets[1][k], jets.Length > 2 ? jets[2][k] : 0);

    /// <summary>1 if the tangents of a face give a normal that points out of its cell, and otherwise -1.</summary>
    private static int Outwards(FieldData positions, int cell, int face)
    {
        var shape = ReferenceCell.Of(positions.Mesh.Cells[cell].Shape);
        Position[] corners = Array.ConvertAll(
            PointSet.AtNodes(shape.Shape, face, 1).Points, point => new Position(point[0], point[1], point[2]));
        double[][] jets = positions.JetsAt(cell, Facet.CentreOf(shape));
        (Position across, double[] normal) = (new(0, 0, 1), shape.FaceNormal(face));
        Position own = (corners[1] - corners[0]).Cross(corners.Length > 2 ? corners[2] - corners[0] : across);
        double determinant = Jet(jets, 1).Cross(Jet(jets, 2)).Dot(shape.Dimension == 3 ? Jet(jets, 3) : across);
        return determinant * own.Dot(new(normal[0], normal[1], normal[2])) > 0 ? 1 : -1;
    }

    private bool IsConvexKink((int Facet, int Index)[] around)
    {
        Position[] normals =
            Array.ConvertAll(around, at => Facets[at.Facet].NormalAt(Facets[at.Facet].Initial, at.Index));
        Position Inwards((int Facet, int Index) at) =>
            Position.Mean(Facets[at.Facet].Initial, [.. Enumerable.Range(0, Facets[at.Facet].Nodes.Length)])
            - Facets[at.Facet].Initial[at.Index];
        return normals.Any(normal =>
            around.Where((at, k) => normal.Dot(normals[k]) < Kink && normal.Dot(Inwards(at)) < 0).Any());
    }

    private double[] FindAreas()
    {
        double[] areas = new double[NodeCount];
        foreach (Facet facet in Facets)
        {
            (double, double)[] shares = facet.NodalAreas(Mesh.Topology.IsAxisymmetric);
            foreach ((int node, var (consistent, even)) in facet.Nodes.Zip(shares))
            {
                double area = Math.Max(consistent, (IsSharp[node] ? 0.2 : 0.003) * even);
                areas[node] += facet.Yields == Yields[node] ? area : 0;
            }
        }

        return areas;
    }
}
