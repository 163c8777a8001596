using FsiDsl.Kernels.Reading;

namespace FsiDsl.Kernels;

/// <summary>Two boundaries, of which the second is the first one moved by a translation.</summary>
internal sealed record PeriodicPair(string Near, string Far);

/// <summary>
/// Where a periodic mesh closes on itself. Each vertex is a root vertex plus some of the translations, which are the
/// bits of its shift. Its key is the root's plus a key for each of those, so the keys of all the nodes of a far face
/// differ from their partners' by the same amount, on every level. Taking that off joins them, even across one cell.
/// </summary>
internal sealed class Seams
{
    // Partners may be this share of the seams' shortest edge apart, as rounding in a file leaves them.
    private const double Mismatch = 0.01;

    // A smaller component of a translation, as a share of its length, comes from rounding.
    private const double Rounding = 1e-6;

    private readonly List<Position> translations = [];
    private readonly List<Dictionary<int, int>> partners = [];

    /// <summary>Those of a mesh that is not periodic.</summary>
    public static Seams None { get; } = new();

    /// <summary>At most three, and linearly independent.</summary>
    public IReadOnlyList<Position> Translations => translations;

    public bool IsPeriodic => translations.Count > 0;

    /// <summary>How far a node may lie from its partner's image.</summary>
    public double Tolerance { get; private set; } = double.PositiveInfinity;

    /// <summary>The offsets of the mesh's neighbouring copies, after the zero of the mesh itself.</summary>
    public Position[] Images =>
        translations.Aggregate(
            new Position[1],
            (known, step) => [.. known, .. known.Select(x => x + step), .. known.Select(x => x - step)]);

    /// <summary>For each side on a seam, the one across it, and ±(1 + the index of the translation).</summary>
    public Dictionary<int, (int Side, int Step)> Across { get; } = [];

    /// <param name="sidesOf">The sides of the cells' faces in a selection.</param>
    public static Seams Of(MeshSource source, FaceMatcher faces, Func<string, int[]> sidesOf)
    {
        var seams = new Seams();
        foreach (PeriodicPair pair in source.Periods)
        {
            seams.Join(source, faces, pair, sidesOf(pair.Near), sidesOf(pair.Far));
        }

        seams.RequireLattice(source, faces);
        return seams;
    }

    /// <summary>A node's key without the translations of its shift, which is that of its partner.</summary>
    public static NodeKey Joined(NodeKey key, int shift) => Shifted(key, shift, PrimeField.Negate(1));

    /// <summary>An offset less the whole periods in it, so that it is about as short as it can be.</summary>
    public Position Reduced(Position offset) =>
        Enumerable.Repeat(translations, 8)
            .SelectMany(sweep => sweep)
            .Aggregate(offset, (rest, step) => rest - (Math.Round(rest.Dot(step) / step.Dot(step)) * step));

    public Position Offset(int shift) =>
        translations.Where((_, k) => ((shift >> k) & 1) == 1).Aggregate(default(Position), (sum, step) => sum + step);

    /// <summary>The key of a vertex of the unrefined mesh, from its <see cref="Root"/>.</summary>
    public static NodeKey Seed(int root, int shift) => Shifted(NodeKey.Seeded(root), shift, 1);

    /// <summary>Gives the translations and the tolerance, but no partners, which only a whole mesh has.</summary>
    public static Seams Read(BinaryReader reader)
    {
        var seams = new Seams { Tolerance = reader.ReadDouble() };
        seams.translations.AddRange(reader.Numbers<Position>());
        return seams;
    }

    public void Write(BinaryWriter writer)
    {
        writer.Write(Tolerance);
        writer.Numbers([.. translations]);
    }

    public (int Vertex, int Shift) Root(int vertex)
    {
        int shift = 0;
        for (int k = 0; k < partners.Count; k++)
        {
            if (partners[k].TryGetValue(vertex, out int near))
            {
                (vertex, shift) = (near, shift | (1 << k));
            }
        }

        return (vertex, shift);
    }

    private static NodeKey Shifted(NodeKey key, int shift, ulong weight)
    {
        for (int k = 0; shift >> k > 0; k++)
        {
            key = ((shift >> k) & 1) == 1 ? key.Plus(weight, NodeKey.Seeded(int.MinValue + k)) : key;
        }

        return key;
    }

    private static Position At(MeshSource source, int point) =>
        new(source.Points[3 * point], source.Points[(3 * point) + 1], source.Points[(3 * point) + 2]);

    private static int[] VerticesOf(MeshSource source, int side)
    {
        Element cell = source.Cells[side / FaceMatcher.MostFaces];
        return Array.ConvertAll(CellLayout.Of(cell).Faces[side % FaceMatcher.MostFaces], a => cell.Nodes[a]);
    }

    private static Position Mean(IEnumerable<Position> points) =>
        1.0 / points.Count() * points.Aggregate((sum, point) => sum + point);

    private static Position Centre(MeshSource source, int side) =>
        Mean(VerticesOf(source, side).Select(vertex => At(source, vertex)));

    private static int SideWith(FaceMatcher faces, int[] vertices) =>
        faces.SideOf(VertexSet.Of(vertices, [.. Enumerable.Range(0, vertices.Length)]));

    private void Join(MeshSource source, FaceMatcher faces, PeriodicPair pair, int[] near, int[] far)
    {
        string both = $"The boundaries \"{pair.Near}\" and \"{pair.Far}\" of {source.Name}";
        int[] all = [.. near, .. far];
        if (near.Length == 0 || far.Length == 0 || all.Any(side => faces.OtherSide[side] >= 0))
        {
            throw new InputException($"{both} can be periodic only if both consist of outer faces. Check their names.");
        }

        if (all.Distinct().Count() < all.Length || all.Any(Across.ContainsKey))
        {
            throw new InputException($"{both} have a face that would be joined twice. Give each face one partner.");
        }

        int[] Points(int[] sides) => [.. sides.SelectMany(side => VerticesOf(source, side)).Distinct()];
        Position Middle(int[] points) =>
            0.5 * (points.Select(v => At(source, v)).Aggregate(Position.Min)
                + points.Select(v => At(source, v)).Aggregate(Position.Max));
        double ShortestEdge(int[] face) =>
            face.Select((v, k) => (At(source, v) - At(source, face[(k + 1) % face.Length])).Length).Min();
        (int[] nearPoints, int[] farPoints) = (Points(near), Points(far));
        Position step = Middle(farPoints) - Middle(nearPoints);
        double tolerance = Mismatch * all.Min(side => ShortestEdge(VerticesOf(source, side)));
        var tree = new BoxTree(Array.ConvertAll(nearPoints, v => At(source, v)));
        var partner = farPoints.ToDictionary(
            v => v,
            v => tree.Nearest(At(source, v) - step) is var found && found.Distance <= tolerance
                ? nearPoints[found.Item]
                : -1);
        int[] images = Array.ConvertAll(far, side =>
            SideWith(faces, Array.ConvertAll(VerticesOf(source, side), v => partner[v])));
        HashSet<int> known = [.. near];
        InputException Unmatched(int side, string name, Position offset) => new(
            $"{both} do not match: the face of \"{name}\" at {Centre(source, side).Text(source.Dimension)} has no "
                + $"partner at {(Centre(source, side) + offset).Text(source.Dimension)}. Periodic boundaries must be "
                + "meshed alike, one a translation of the other; in Gmsh, say Periodic Curve or Periodic Surface.");
        if (Array.FindIndex(images, image => !known.Remove(image)) is >= 0 and int lone)
        {
            throw Unmatched(far[lone], pair.Far, -1 * step);
        }

        if (known.Count > 0)
        {
            throw Unmatched(known.Min(), pair.Near, step);
        }

        Tolerance = Math.Min(Tolerance, tolerance);
        int direction = Direction(Mean(farPoints.Select(v => At(source, v) - At(source, partner[v]))), tolerance, both);
        foreach ((int vertex, int other) in partner)
        {
            partners[Math.Abs(direction) - 1][direction > 0 ? vertex : other] = direction > 0 ? other : vertex;
        }

        foreach ((int side, int image) in far.Zip(images))
        {
            (Across[image], Across[side]) = ((side, direction), (image, -direction));
        }
    }

    /// <summary>±(1 + the index) of a translation or of its opposite. One that is new is added.</summary>
    private int Direction(Position step, double tolerance, string both)
    {
        foreach (int sign in (int[])[1, -1])
        {
            if (translations.FindIndex(known => (known - (sign * step)).Length <= tolerance) is >= 0 and int index)
            {
                return sign * (index + 1);
            }
        }

        double height = translations switch
        {
            [] => step.Length,
            [var a] => a.Cross(step).Length / a.Length,
            [var a, var b] => Math.Abs(a.Cross(b).Dot(step)) / a.Cross(b).Length,
            _ => 0,
        };
        if (!(height > tolerance))
        {
            throw new InputException(
                $"{both} are not apart in a direction of their own. A periodic cell has one period a direction: "
                    + "mesh it as a strip, a parallelogram or a parallelepiped, whose sides may be curved.");
        }

        double Clean(double x) => Math.Abs(x) < Rounding * step.Length ? 0 : x;
        translations.Add(new Position(Clean(step.X), Clean(step.Y), Clean(step.Z)));
        partners.Add([]);
        return translations.Count;
    }

    /// <summary>Refuses seams that the shifts of the vertices would not describe.</summary>
    private void RequireLattice(MeshSource source, FaceMatcher faces)
    {
        foreach ((int k, Dictionary<int, int> partner) in partners.Index())
        {
            foreach ((int far, int near) in partner)
            {
                (int root, int shift) = Root(near);
                if (((shift >> k) & 1) == 1 || Root(far) != (root, shift | (1 << k)))
                {
                    throw new InputException(
                        $"The periodic boundaries of {source.Name} do not meet as those of a parallelogram do at "
                            + $"{At(source, far).Text(source.Dimension)}. "
                            + "Mesh a cell whose opposite sides are whole partners.");
                }
            }

            foreach (int side in faces.Sides().Where(side => faces.OtherSide[side] < 0 && !Across.ContainsKey(side)))
            {
                int[] image = Array.ConvertAll(VerticesOf(source, side), v => partner.GetValueOrDefault(v, -1));
                if (!image.Contains(-1) && SideWith(faces, image) >= 0)
                {
                    throw new InputException(
                        $"The face of {source.Name} at {Centre(source, side).Text(source.Dimension)} has all its "
                            + "vertices on a periodic boundary, and so would be joined too. "
                            + "Add it to that boundary, or cut it in two.");
                }
            }
        }
    }
}
