using System.Runtime.InteropServices;
using FsiDsl.Kernels.Reading;

namespace FsiDsl.Kernels.Generation;

/// <summary>What is asked of a mesher that fills a moved mesh anew, in any dimension.</summary>
/// <param name="Mesh">The present mesh, with all the nodes of degree 2.</param>
/// <param name="Displacement">How far each of its points has moved.</param>
/// <param name="Parts">The parts to fill anew. The others keep their cells.</param>
/// <param name="Movers">The kinds of outer face that carry material points, and so keep their nodes.</param>
/// <param name="Original">The mesh that the case started on, whose sizes are to be kept.</param>
internal sealed record RemeshingTask(
    MeshSource Mesh, Position[] Displacement, int[] Parts, int[] Movers, MeshSource Original);

/// <summary>
/// Fills some parts of a moved plane mesh with new triangles. Straight walls get new nodes; all other faces keep
/// theirs. A point that stays keeps its index, and with that the keys of its nodes.
/// </summary>
internal sealed class PlaneRemesher
{
    // The sine of an angle that rounding in a file or a solve may leave in a straight wall.
    private const double Straightness = 1e-6;

    private readonly RemeshingTask task;
    private readonly MeshSource old;
    private readonly int[] parts;
    private readonly List<Position> origins;
    private readonly List<Position> positions;

    // The faces that the new cells must have, each from the side of a part that is filled.
    private readonly Dictionary<Edge, Face> faces = [];
    private readonly Dictionary<Edge, int> middles = [];
    private readonly List<(Position Centre, double Size)> keptEdges = [];
    private readonly (BoxTree Centres, double[] Sizes) background;
    private readonly BoxTree keptTree;

    private PlaneRemesher(RemeshingTask task)
    {
        (this.task, old) = (task, task.Mesh);
        origins = [.. MemoryMarshal.Cast<double, Position>(old.Points)];
        positions = [.. origins.Zip(task.Displacement, (origin, shift) => origin + shift)];
        var connectivity = new Connectivity(old);
        (parts, ushort[] kinds, Topology topology) = connectivity.Classify();
        foreach (int side in connectivity.Sides().Where(side => kinds[side] > 0))
        {
            (int cell, int face) = Math.DivRem(side, Connectivity.MostFaces);
            if (IsFilled(cell))
            {
                Note(cell, face, kinds[side], topology.FaceKinds[kinds[side]], connectivity.OtherSide[side] >= 0);
            }
        }

        keptEdges.AddRange(
            from face in faces
            where !face.Value.IsWall
            select (positions[middles[face.Key]], (positions[face.Key.To] - positions[face.Key.From]).Length));
        keptTree = new BoxTree([.. keptEdges.Select(edge => edge.Centre)]);
        background = SizesOf(task.Original, task.Parts);
    }

    public static MeshSource Remesh(RemeshingTask task)
    {
        var remesher = new PlaneRemesher(task);
        remesher.DivideWalls();
        return remesher.Fill();
    }

    /// <summary>The centre of each cell of some parts, and the edge of a regular cell of its area.</summary>
    private static (BoxTree, double[]) SizesOf(MeshSource mesh, int[] wanted)
    {
        Position[] points = MemoryMarshal.Cast<double, Position>(mesh.Points).ToArray();
        int[] parts = new Connectivity(mesh).Classify().Parts;
        Element[] cells = [.. mesh.Cells.Where((_, c) => wanted.Contains(parts[c]))];
        double Size(Element cell) =>
            Math.Sqrt(CellGeometry.Measure(points, cell) * (cell.Shape == Shape.Triangle ? 4 / Math.Sqrt(3) : 1));
        return (new BoxTree([.. cells.Select(cell => Position.Mean(points, cell.Nodes))]), [.. cells.Select(Size)]);
    }

    private bool IsFilled(int cell) => task.Parts.Contains(parts[cell]);

    private bool IsInLine(int a, int b, int c)
    {
        (Position first, Position second) = (positions[b] - positions[a], positions[c] - positions[b]);
        return Math.Abs(first.Cross(second).Z) < Straightness * first.Dot(second);
    }

    private void Note(int cell, int face, int index, FaceKind kind, bool isInner)
    {
        (Shape shape, int[] nodes) = old.Cells[cell];
        var reference = ReferenceCell.Of(shape);
        (int[] local, double[] outward) = (reference.FaceNodes(face, 2), reference.FaceNormal(face));
        (int[] first, int[] last) = (reference.Lattice(2)[local[0]], reference.Lattice(2)[local[2]]);
        bool isAnticlockwise = ((last[1] - first[1]) * outward[0]) - ((last[0] - first[0]) * outward[1]) > 0;
        Span<Position> moved = CollectionsMarshal.AsSpan(positions);
        (double least, double greatest) = CellGeometry.Determinants(moved, old.Cells[cell]);

        // A mapped mesh may be mirrored.
        var edge = new Edge(nodes[local[0]], nodes[local[2]]);
        edge = isAnticlockwise == least + greatest > 0 ? edge : edge.Reversed;
        int middle = middles[edge] = middles[edge.Reversed] = nodes[local[1]];
        bool isWall = kind.Beyond < 0 && !task.Movers.Contains(index) && IsInLine(edge.From, middle, edge.To);
        int beyond = isInner && task.Parts.Contains(kind.Beyond) ? kind.Beyond : Segment.Nothing;
        faces[edge] = new(kind, beyond, isWall);
    }

    /// <summary>The size of the first mesh there, but finer near kept faces that are finer.</summary>
    private double SizeAt(Position point)
    {
        (int cell, double distance) = background.Centres.Nearest(point);
        double size = background.Sizes[cell] + (PlaneMesher.Growth * Math.Max(0, distance - background.Sizes[cell]));
        List<int> near = [];
        keptTree.Find(point, size / PlaneMesher.Growth, near);
        foreach (int edge in near)
        {
            size =
                Math.Min(size, keptEdges[edge].Size + (PlaneMesher.Growth * (keptEdges[edge].Centre - point).Length));
        }

        return size;
    }

    private int Add(Position origin, Position position)
    {
        origins.Add(origin);
        positions.Add(position);
        return positions.Count - 1;
    }

    /// <summary>Gives each straight run of wall faces of one kind new nodes between its ends.</summary>
    private void DivideWalls()
    {
        ILookup<int, Edge> leaving = faces.Keys.ToLookup(edge => edge.From);
        ILookup<int, Edge> arriving = faces.Keys.ToLookup(edge => edge.To);
        HashSet<int> passed =
        [
            .. from edge in faces.Keys
               where faces[edge].IsWall && leaving[edge.To].Count() == 1 && arriving[edge.To].Count() == 1
               let next = leaving[edge.To].First()
               where faces[next] == faces[edge] && IsInLine(edge.From, edge.To, next.To)
               select edge.To,
        ];
        foreach ((Edge first, Face face) in faces.Where(f => f.Value.IsWall && !passed.Contains(f.Key.From)).ToArray())
        {
            List<Edge> run = [first];
            while (passed.Contains(run[^1].To))
            {
                run.Add(leaving[run[^1].To].First());
            }

            foreach (Edge edge in run)
            {
                faces.Remove(edge);
                middles.Remove(edge);
                middles.Remove(edge.Reversed);
            }

            (int from, int to) = (first.From, run[^1].To);
            (Curve was, Curve now) = (new(origins[from], origins[to]), new(positions[from], positions[to]));
            double[] shares = PlaneMesher.Divide(now, SizeAt);
            int[] nodes = [from, .. shares[1..^1].Select(share => Add(was.At(share), now.At(share))), to];
            for (int k = 0; k + 1 < nodes.Length; k++)
            {
                (var edge, double share) = (new Edge(nodes[k], nodes[k + 1]), 0.5 * (shares[k] + shares[k + 1]));
                faces[edge] = face;
                middles[edge] = middles[edge.Reversed] = Add(was.At(share), now.At(share));
            }
        }
    }

    private int Middle(int from, int to)
    {
        if (!middles.TryGetValue(new(from, to), out int middle))
        {
            Position position = 0.5 * (positions[from] + positions[to]);
            middle = middles[new(from, to)] = middles[new(to, from)] = Add(position, position);
        }

        return middle;
    }

    private MeshSource Fill()
    {
        Segment[] outline = [.. faces.Select(face => new Segment(face.Key, face.Value.Kind.Part, face.Value.Beyond))];
        Triangulation mesh = PlaneMesher.Mesh(positions, outline, SizeAt);
        mesh.Points[positions.Count..].ForEach(point => Add(point, point));

        // A new cell takes its groups from any old cell of its part.
        Dictionary<int, int> models =
            parts.Index().DistinctBy(cell => cell.Item).ToDictionary(c => c.Item, c => c.Index);
        List<(Element Cell, int Model)> cells =
            [.. from c in Enumerable.Range(0, parts.Length) where !IsFilled(c) select (old.Cells[c], c)];
        int keptCells = cells.Count;
        foreach ((int a, int b, int c, int part) in mesh.Triangles)
        {
            var cell = new Element(Shape.Triangle, [a, Middle(a, b), b, Middle(a, c), Middle(b, c), c]);
            if (!(CellGeometry.Determinants(CollectionsMarshal.AsSpan(positions), cell).Least > 0))
            {
                throw new InputException(
                    $"The gap near {positions[a].Text(2)} is too narrow for the curved faces there.");
            }

            cells.Add((cell, models[part]));
        }

        (List<Element> facets, Group[] groups) = Regroup([.. cells.Select(cell => cell.Model)]);
        int[] kept = [.. cells.Take(keptCells).Select(cell => cell.Model)];
        MeshSource made = Compacted([.. cells.Select(cell => cell.Cell)], [.. facets], groups, kept);
        return new Connectivity(made).Classify().Parts.SequenceEqual(cells.Select(cell => parts[cell.Model]))
            ? made
            : throw new InputException("The regions overlap in a way that a new mesh cannot repeat.");
    }

    /// <summary>The facets, and the groups in their old order, so that the parts keep their numbers.</summary>
    private (List<Element>, Group[]) Regroup(int[] models)
    {
        HashSet<VertexSet> keptFaces =
        [
            .. from c in Enumerable.Range(0, parts.Length)
               where !IsFilled(c)
               from face in CellLayout.Of(old.Cells[c]).Faces
               select VertexSet.Of(old.Cells[c].Nodes, face),
        ];
        ILookup<int, int> heirs = models.Index().ToLookup(cell => cell.Item, cell => cell.Index);
        List<Element> facets = [];
        Dictionary<VertexSet, int> known = [];
        int Facet(int[] vertices)
        {
            var facet = new Element(Shape.Line, [.. vertices]);
            if (known.TryAdd(VertexSet.Of(facet), facets.Count))
            {
                facets.Add(facet);
            }

            return known[VertexSet.Of(facet)];
        }

        IEnumerable<int> Members(Group group, int index) => group.Dimension switch
        {
            2 => group.Members.SelectMany(member => heirs[member]).Order(),
            1 => group.Members.Select(member => old.Elements[1][member])
                .Where(facet => keptFaces.Contains(VertexSet.Of(facet))).Select(Connectivity.Vertices)
                .Concat(faces.Keys.Where(e => faces[e].Kind.Groups.Contains(index)).Select(e => new[] { e.From, e.To }))
                .Select(Facet).Distinct(),
            _ => [],
        };
        return (facets, [.. old.Groups.Select((group, index) => group with { Members = [.. Members(group, index)] })]);
    }

    /// <summary>Moves the new points into the places of those that have gone. Arrays have no values at them.</summary>
    private MeshSource Compacted(Element[] cells, Element[] facets, Group[] groups, int[] keptCells)
    {
        int given = old.Points.Length / 3;
        HashSet<int> used = [.. cells.SelectMany(cell => cell.Nodes)];
        Queue<int> free = new(Enumerable.Range(0, positions.Count).Where(p => p >= given || !used.Contains(p)));
        int[] target = [.. Enumerable.Range(0, positions.Count).Select(p => p < given ? p : free.Dequeue())];
        int count = used.Max(point => target[point]) + 1;
        int[] source = [.. Enumerable.Repeat(cells[0].Nodes[0], count)];
        foreach (int point in used)
        {
            source[target[point]] = point;
        }

        Element[] Renumbered(Element[] elements) =>
            Array.ConvertAll(elements, element => element with { Nodes = [.. element.Nodes.Select(n => target[n])] });
        double[] Flat(Func<int, Position> value) =>
            MemoryMarshal.Cast<Position, double>(source.Select(value).ToArray()).ToArray();
        MeshArray Carried(MeshArray array)
        {
            IEnumerable<int> from = array.OnCells ? keptCells.Concat(cells.Skip(keptCells.Length).Select(_ => -1))
                : source.Select(point => point < given ? point : -1);
            return array.Picked(from);
        }

        return old with
        {
            Points = Flat(point => origins[point]),
            Elements = [[], Renumbered(facets), Renumbered(cells)],
            Groups = groups,
            Note = "",
            Arrays = Array.ConvertAll(old.Arrays, Carried),
            Remeshed =
                new((old.Remeshed?.Count ?? 0) + 1, task.Parts, Flat(point => positions[point] - origins[point])),
        };
    }

    /// <param name="Beyond">The part across it, if that is filled too.</param>
    /// <param name="IsWall">Whether it is straight and carries no material points, so that its nodes are free.</param>
    private sealed record Face(FaceKind Kind, int Beyond, bool IsWall);
}
