using System.Globalization;

namespace FsiDsl.Kernels;

/// <summary>The faces that lie in the same groups and between the same parts.</summary>
/// <param name="Groups">Indices of the facet groups that hold them.</param>
/// <param name="Part">The part of the cell whose face it is.</param>
/// <param name="Beyond">The part on the other side, or -1 on the boundary.</param>
/// <param name="Leading">True for one of the two sides of an interior facet, and on the boundary.</param>
internal sealed record FaceKind(int[] Groups, int Part, int Beyond, bool Leading)
{
    /// <summary>The groups of the other side, which differ from these on the seam of a periodic mesh.</summary>
    public int[] GroupsBeyond { get; init; } = Groups;

    /// <summary>On such a seam, the translation to the other side; and otherwise zero.</summary>
    public Position Period { get; init; }
}

/// <summary>Whether an integral over faces sees the cells beyond them, and which faces those are.</summary>
internal enum Pairing
{
    None,

    /// <summary>The faces of a kind.</summary>
    OfKind,

    /// <summary>The faces inside a part that are of no kind, each from both of its sides.</summary>
    Inner,

    /// <summary>The same from one side each.</summary>
    Leading,

    /// <summary>The same from the other side.</summary>
    Trailing,
}

/// <summary>The cells of one part, the faces of one kind, or the faces inside one part.</summary>
internal readonly record struct Place(bool IsFace, int Index, Pairing Pairing = Pairing.None)
{
    public bool IsTwoSided => Pairing != Pairing.None;

    /// <summary>Whether the index is that of a kind of face, and not of a part.</summary>
    public bool IsKind => IsFace && Pairing <= Pairing.OfKind;
}

/// <summary>
/// What a mesh's names mean, on every level and rank alike. A part is the set of cells that lie in the same regions.
/// </summary>
internal sealed class Topology(string name, int dimension, Group[] groups, int[][] parts, FaceKind[] faceKinds)
{
    public const string All = "*";

    public string Name { get; } = name;

    public int Dimension { get; } = dimension;

    /// <summary>Whether the mesh stands for the body that it sweeps out about the x axis.</summary>
    public bool IsAxisymmetric { get; set; }

    public Seams Seams { get; init; } = Seams.None;

    public int PartCount => parts.Length;

    public IReadOnlyList<FaceKind> FaceKinds => faceKinds;

    public string[] RegionNames => Labels(Dimension);

    public string[] BoundaryNames => Labels(Dimension - 1);

    public static Topology Read(BinaryReader reader) =>
        new(reader.ReadString(), reader.ReadInt32(), reader.Groups(), reader.Each(reader.Numbers<int>),
            reader.Each(() =>
                new FaceKind(reader.Numbers<int>(), reader.ReadInt32(), reader.ReadInt32(), reader.ReadBoolean())
                {
                    GroupsBeyond = reader.Numbers<int>(),
                    Period = reader.Numbers<Position>()[0],
                }))
        {
            Seams = Seams.Read(reader),
        };

    public void Write(BinaryWriter writer)
    {
        writer.Write(Name);
        writer.Write(Dimension);
        writer.Groups(groups);
        writer.Each(parts, writer.Numbers);
        writer.Each(faceKinds, k => writer.Numbers(k.Groups), k => writer.Write(k.Part), k => writer.Write(k.Beyond),
            k => writer.Write(k.Leading), k => writer.Numbers(k.GroupsBeyond), k => writer.Numbers([k.Period]));
        Seams.Write(writer);
    }

    public int PartOf(Place place) => place.IsKind ? faceKinds[place.Index].Part : place.Index;

    /// <summary>The part on the other side of some faces.</summary>
    public int PartBeyond(Place place) => place.IsKind ? faceKinds[place.Index].Beyond : place.Index;

    /// <summary>Whether a selection is one of cells, and not of faces.</summary>
    public bool NamesCells(Selection selection) =>
        selection.Text == All
        || Find(selection.Text, Dimension).Length > 0
        || (selection.Operator is not (' ' or '>') && NamesCells(selection.Operands[0]));

    public string Describe(Place place)
    {
        int[] members = place.IsKind ? faceKinds[place.Index].Groups : parts[place.Index];
        return members.Length > 0 ? Label(groups[members[0]])
            : !place.IsFace ? (parts.Length == 1 ? "domain" : "(cells in no group)")
            : $"(faces of {Describe(new Place(false, PartOf(place)))} in no group)";
    }

    public int[] Parts(string selection) => PartsIn(Selection.Parse(selection));

    public int[] Faces(string selection) => FacesIn(Selection.Parse(selection));

    public int[] PartsIn(Selection selection)
    {
        if (Find(selection.Text, Dimension) is { Length: > 0 } found)
        {
            return Where(parts.Length, part => parts[part].Intersect(found).Any());
        }

        return (selection.Operator, selection.Operands) switch
        {
            ('|', var operands) => [.. operands.SelectMany(PartsIn).Distinct().Order()],
            ('&', [var first, var second]) => [.. PartsIn(first).Intersect(PartsIn(second))],
            ('\\', [var whole, var part]) => [.. PartsIn(whole).Except(PartsIn(part))],
            ('(', [var inner]) => PartsIn(inner),
            _ when selection.Text == All => Where(parts.Length, _ => true),
            _ when selection.Text.Length == 0 => selection.Indices,
            _ => throw Unknown(selection.Text, "region", RegionNames),
        };
    }

    /// <summary>The kinds of face that a selection names. An interior facet comes with both its sides.</summary>
    public int[] FacesIn(Selection selection)
    {
        int[] Kinds(Func<FaceKind, bool> wanted) => Where(faceKinds.Length, k => k > 0 && wanted(faceKinds[k]));
        int[] Between(int[] own, int[] other) =>
            Kinds(kind => own.Contains(kind.Part) && other.Contains(kind.Beyond) && kind.Part != kind.Beyond);
        int[] Around(int[] region) =>
            Kinds(kind => kind.Beyond >= 0 && region.Contains(kind.Part) != region.Contains(kind.Beyond));
        if (Find(selection.Text, Dimension - 1) is { Length: > 0 } found)
        {
            return Kinds(kind => kind.Groups.Intersect(found).Any());
        }

        return (selection.Operator, selection.Operands) switch
        {
            _ when Find(selection.Text, Dimension).Length > 0 => Around(PartsIn(selection)),
            ('|', var operands) => [.. operands.SelectMany(FacesIn).Distinct().Order()],
            ('&', [var faces, var region]) =>
            [
                .. FacesIn(faces).Where(k => PartsIn(region).Contains(faceKinds[k].Part)),
            ],
            ('>', [var near, var far]) => Between(PartsIn(near), PartsIn(far)),
            ('\\', [var whole, var part]) => [.. FacesIn(whole).Except(FacesIn(part))],
            ('(', [var inner]) => FacesIn(inner),
            _ when selection.Text == All => Kinds(kind => kind.Beyond < 0),
            _ when selection.Text.Length == 0 => selection.Indices,
            _ => throw Unknown(selection.Text, "boundary", BoundaryNames),
        };
    }

    /// <summary>The regions whose names a selection of faces has in a boundary's place.</summary>
    public IEnumerable<string> RegionsAmong(Selection selection) =>
        (selection.Operator, selection.Operands) switch
        {
            _ when Find(selection.Text, Dimension - 1).Length > 0 => [],
            _ when Find(selection.Text, Dimension).Length > 0 => [selection.Text],
            ('|', var operands) => operands.SelectMany(RegionsAmong),
            ('&' or '\\' or '(', var operands) => RegionsAmong(operands[0]),
            _ => [],
        };

    private static int[] Where(int count, Func<int, bool> wanted) => [.. Enumerable.Range(0, count).Where(wanted)];

    private static string Number(Group group) => group.Number.ToString(CultureInfo.InvariantCulture);

    private static string Label(Group group) => group.Name.Length > 0 ? group.Name : Number(group);

    private static int EditDistance(string a, string b)
    {
        int[] row = [.. Enumerable.Range(0, b.Length + 1)];
        for (int i = 1; i <= a.Length; i++)
        {
            int diagonal = row[0]++;
            for (int j = 1; j <= b.Length; j++)
            {
                int change = diagonal + (char.ToUpperInvariant(a[i - 1]) == char.ToUpperInvariant(b[j - 1]) ? 0 : 1);
                (diagonal, row[j]) = (row[j], Math.Min(change, 1 + Math.Min(row[j], row[j - 1])));
            }
        }

        return row[^1];
    }

    private string[] Labels(int ofDimension) =>
        [.. groups.Where(group => group.Dimension == ofDimension).Select(Label).Distinct()];

    private int[] Find(string label, int ofDimension)
    {
        int[] Matching(Func<Group, string> text) =>
            Where(groups.Length, g => groups[g].Dimension == ofDimension && text(groups[g]) == label.Normalize());
        return label.Length == 0 ? []
            : Matching(group => group.Name.Normalize()) is { Length: > 0 } named ? named
            : Matching(Number);
    }

    private InputException Unknown(string label, string noun, string[] known)
    {
        string? nearest = known.MinBy(other => EditDistance(label, other));
        string hint =
            groups.FirstOrDefault(group => Label(group) == label) is { } other
                ? $" That group has dimension {other.Dimension}, in a mesh of dimension {Dimension}."
            : nearest is not null && EditDistance(label, nearest) <= Math.Min(2, label.Length / 2)
                ? $" Did you mean \"{nearest}\"?"
            : "";
        string choice =
            known.Length == 0
                ? $"It names no {noun}: say everywhere, or choose one by position with Mesh.{noun}."
                : $"Choose from: {string.Join(", ", known)}.";
        return new InputException($"The mesh {Name} has no {noun} \"{label}\".{hint} {choice}");
    }
}
