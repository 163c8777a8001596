using System.Numerics;

namespace FsiDsl.Formats;

/// <summary>A corner of a picture's triangles, on the way from one of a frame's points to another.</summary>
/// <param name="From">The first point.</param>
/// <param name="To">The second point.</param>
/// <param name="Fraction">How far along the way it lies.</param>
/// <param name="Part">1 for a solid, plus 2 for a boundary rather than a slice, plus 4 times the region.</param>
internal readonly record struct Corner(int From, int To, double Fraction, int Part);

/// <summary>What one rank shows: its cells in 2D; in 3D a slice and the boundaries of fluid and solid.</summary>
internal sealed class Surface
{
    private readonly Frame frame;
    private readonly Viewport viewport;
    private readonly Dictionary<Corner, int> numbers = [];
    private readonly List<Seam> seams = [];

    /// <summary>Uses the nodes of degree 2 if about that many triangles allow it. Collective.</summary>
    public Surface(Communicator ranks, Frame frame, Viewport viewport, int triangleBudget)
    {
        this.frame = frame;
        this.viewport = viewport;
        bool flat = frame.Dimension == 2;
        (int Cell, int Face)[] faces = flat ? [] : BoundaryFaces(ranks);
        int[] cells = [.. Enumerable.Range(0, frame.Cells.Length).Where(cell => flat || IsCut(cell))];
        static int Weight(Shape shape) => shape == Shape.Triangle ? 4 : 8;
        double wanted = cells.Sum(cell => (double)Weight(frame.Cells[cell].Shape))
            + faces.Sum(face => (double)Weight(FaceOf(face.Cell, face.Face).Shape));
        int degree = ranks.Sum(wanted) <= triangleBudget ? 2 : 1;
        foreach (int cell in cells)
        {
            AddPatch(flat ? Polygons(frame.Cells[cell], degree, Part(cell)) : Cut(cell, degree), inside: null);
        }

        foreach ((int cell, int face) in faces)
        {
            int[] nodes = frame.Cells[cell].Nodes;
            Vector3 centre = nodes.Select(viewport.Position).Aggregate(Vector3.Add) / nodes.Length;
            AddPatch(Polygons(FaceOf(cell, face), degree, Part(cell) + 2), centre);
        }

        bool[] open = Unmatched(ranks, [.. seams]);
        Outline = [.. CellEdges.Where((_, end) => open[end / 2])];
    }

    public List<Corner> Corners { get; } = [];

    /// <summary>Each corner's <see cref="Viewport.Key"/>.</summary>
    public List<ulong> Keys { get; } = [];

    /// <summary>Three corners each. On a boundary they turn about the outward normal.</summary>
    public List<int> Triangles { get; } = [];

    /// <summary>Two corners each.</summary>
    public List<int> CellEdges { get; } = [];

    /// <summary>The edges where a part ends or is folded sharply.</summary>
    public int[] Outline { get; }

    /// <summary>Which seams have no partner on any rank, or one that faces elsewhere.</summary>
    private static bool[] Unmatched(Communicator ranks, Seam[] own)
    {
        static (bool[] Open, int[] Single) Pair(Seam[] items)
        {
            bool[] open = new bool[items.Length];
            var waiting = new Dictionary<ulong, int>();
            for (int i = 0; i < items.Length; i++)
            {
                open[i] = true;
                if (waiting.Remove(items[i].Key, out int other))
                {
                    open[i] = open[other] = Vector3.Dot(items[i].Normal, items[other].Normal) < 0.6f;
                }
                else
                {
                    waiting[items[i].Key] = i;
                }
            }

            return (open, [.. waiting.Values]);
        }

        (bool[] open, int[] single) = Pair(own);
        (Seam[][] received, int[][] sent) = Agreement.Route(ranks, Array.ConvertAll(single, i => own[i]), s => s.Key);
        var verdicts = new Queue<bool>(Pair([.. received.SelectMany(part => part)]).Open);
        bool[][] answers = ranks.AllToAllOf(
            Array.ConvertAll(received, part => Array.ConvertAll(part, _ => verdicts.Dequeue())));
        foreach ((int index, bool answer) in sent.Zip(answers).SelectMany(rank => rank.First.Zip(rank.Second)))
        {
            open[single[index]] = answer;
        }

        return open;
    }

    private static IEnumerable<Corner[]> Polygons(Element face, int degree, int part) =>
        Subcells.Of(face.Shape, degree).Polygons.Select(
            polygon => Array.ConvertAll(polygon, node => new Corner(face.Nodes[node], face.Nodes[node], 0, part)));

    // Regions beyond 32 share numbers, so that their borders cannot swell a picture without bound.
    private int Part(int cell) => (viewport.IsSolid(cell) ? 1 : 0) + (4 * (frame.Regions[cell] % 32));

    private Element FaceOf(int cell, int face)
    {
        Element whole = frame.Cells[cell];
        (Shape shape, int[] nodes) = Subcells.Of(whole.Shape, 1).Faces[face];
        return new(shape, Array.ConvertAll(nodes, node => whole.Nodes[node]));
    }

    private (int Cell, int Face)[] BoundaryFaces(Communicator ranks)
    {
        ulong[] names = new ulong[frame.Points.Length / 3];
        for (int point = 0; point < names.Length; point++)
        {
            names[point] = PrimeField.Scramble(Key(new(point, point, 0, 0)));
        }

        var faces = new List<(int Cell, int Face)>();
        var sides = new List<Seam>();
        for (int cell = 0; cell < frame.Cells.Length; cell++)
        {
            (Shape Shape, int[] Nodes)[] table = Subcells.Of(frame.Cells[cell].Shape, 1).Faces;
            for (int face = 0; face < table.Length; face++)
            {
                ulong key = viewport.IsSolid(cell) ? 1UL : 0UL;
                foreach (int vertex in Subcells.Of(table[face].Shape, 1).Vertices)
                {
                    key += names[frame.Cells[cell].Nodes[table[face].Nodes[vertex]]];
                }

                faces.Add((cell, face));
                sides.Add(new(key, Vector3.UnitZ));
            }
        }

        bool[] open = Unmatched(ranks, [.. sides]);
        return [.. faces.Where((_, index) => open[index])];
    }

    private bool IsCut(int cell)
    {
        int[] nodes = frame.Cells[cell].Nodes;
        bool inFront = viewport.Height(nodes[0]) > 0;
        return Array.Exists(nodes, node => (viewport.Height(node) > 0) != inFront);
    }

    private IEnumerable<Corner[]> Cut(int cell, int degree)
    {
        int[] nodes = frame.Cells[cell].Nodes;
        Vector3 up = Vector3.Cross(viewport.Normal, viewport.Right);
        foreach ((int From, int To)[] subcell in Subcells.Of(frame.Cells[cell].Shape, degree).Edges)
        {
            Corner[] crossings =
            [
                .. from edge in subcell
                   let a = Math.Min(nodes[edge.From], nodes[edge.To])
                   let b = Math.Max(nodes[edge.From], nodes[edge.To])
                   where (viewport.Height(a) > 0) != (viewport.Height(b) > 0)
                   select new Corner(a, b, viewport.Height(a) / (viewport.Height(a) - viewport.Height(b)), Part(cell)),
            ];
            if (crossings.Length >= 3)
            {
                Vector3 middle = crossings.Select(Position).Aggregate(Vector3.Add) / crossings.Length;
                float Angle(Vector3 arm) => MathF.Atan2(Vector3.Dot(arm, up), Vector3.Dot(arm, viewport.Right));
                yield return [.. crossings.OrderBy(corner => Angle(Position(corner) - middle))];
            }
        }
    }

    private Vector3 Position(Corner corner) =>
        new((float)Along(corner, 0), (float)Along(corner, 1), (float)Along(corner, 2));

    private ulong Key(Corner corner) => Viewport.Key(Along(corner, 0), Along(corner, 1), Along(corner, 2));

    private double Along(Corner corner, int axis) =>
        double.Lerp(viewport.Coordinate(corner.From, axis), viewport.Coordinate(corner.To, axis), corner.Fraction);

    private int Number(Corner corner)
    {
        if (numbers.TryAdd(corner, Corners.Count))
        {
            Corners.Add(corner);
            Keys.Add(Key(corner));
        }

        return numbers[corner];
    }

    /// <summary>Adds the polygons of one cell or face. The edges that they do not share are the cell's.</summary>
    private void AddPatch(IEnumerable<Corner[]> polygons, Vector3? inside)
    {
        var edges = new List<((int Low, int High) Ends, Vector3 Normal)>();
        foreach (Corner[] polygon in polygons)
        {
            int[] ring = Array.ConvertAll(polygon, Number);
            Vector3 normal = Vector3.UnitZ;
            if (inside is Vector3 centre)
            {
                Vector3[] at = Array.ConvertAll(polygon, Position);
                normal = Vector3.Normalize(Vector3.Cross(at[2] - at[0], at[^1] - at[1]));
                if (Vector3.Dot(normal, (at.Aggregate(Vector3.Add) / at.Length) - centre) < 0)
                {
                    normal = -normal;
                    Array.Reverse(ring);
                }
            }

            for (int i = 0; i < ring.Length; i++)
            {
                int next = ring[(i + 1) % ring.Length];
                (int, int) ends = (Math.Min(ring[i], next), Math.Max(ring[i], next));
                if (edges.RemoveAll(edge => edge.Ends == ends) == 0)
                {
                    edges.Add((ends, normal));
                }

                if (i >= 2)
                {
                    Triangles.AddRange([ring[0], ring[i - 1], ring[i]]);
                }
            }
        }

        foreach (((int low, int high), Vector3 normal) in edges)
        {
            CellEdges.AddRange([low, high]);
            ulong key = PrimeField.Scramble(Keys[low]) + PrimeField.Scramble(Keys[high]) + (ulong)Corners[low].Part;
            seams.Add(new(key, normal));
        }
    }

    /// <summary>A face or an edge as one side sees it. The other side, if there is one, has the same key.</summary>
    private readonly record struct Seam(ulong Key, Vector3 Normal);
}
