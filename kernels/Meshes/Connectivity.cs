using FsiDsl.Kernels.Reading;

namespace FsiDsl.Kernels;

/// <summary>
/// Which cells of an unrefined mesh meet at which faces, and the parts and kinds of face that follow.
/// </summary>
internal sealed class Connectivity(MeshSource source) : FaceMatcher(source.Cells, cell => Overlap(source, cell))
{
    private static readonly int[][] Corners =
    [
        .. Enum.GetValues<Shape>().Select(shape => ReferenceCell.Of(shape).VertexNodes(2)),
    ];

    public static int[] Vertices(Element element)
    {
        int[] corners = Corners[(int)element.Shape];
        return element.Nodes.Length == corners.Length
            ? element.Nodes
            : Array.ConvertAll(corners, a => element.Nodes[a]);
    }

    /// <summary>Each cell's part, each side's kind (0 inside a part), and what they mean.</summary>
    public (int[] Parts, ushort[] Kinds, Topology Topology) Classify()
    {
        Group[] groups = source.Groups;
        var cellSets = new GroupSets(source.Cells.Length);
        var sideSets = new GroupSets(OtherSide.Length);
        for (int g = 0; g < groups.Length; g++)
        {
            if (groups[g].Dimension == source.Dimension)
            {
                cellSets.Add(g, groups[g].Members);
            }
            else if (groups[g].Dimension == source.Dimension - 1)
            {
                sideSets.Add(g, groups[g].Members.SelectMany(facet => Sides(groups[g], facet)));
            }
        }

        int[] used = [.. cellSets.Of.Distinct().Order()];
        int[] parts = Array.ConvertAll(cellSets.Of, set => Array.BinarySearch(used, set));
        Group[] labels = Array.ConvertAll(groups, group => group with { Members = [] });
        int[][] regions = Array.ConvertAll(used, set => cellSets.Sets[set]);
        (ushort[] kinds, FaceKind[] faceKinds) = Kinds(parts, sideSets, Seams.None);
        var topology = new Topology(source.Name, source.Dimension, labels, regions, faceKinds);
        if (source.Periods.Length == 0)
        {
            return (parts, kinds, topology);
        }

        int[] SidesIn(int[] named) => [.. Sides().Where(side => named.Contains(kinds[side]))];
        var seams = Seams.Of(source, this, boundary => SidesIn(topology.Faces(boundary)));
        (kinds, faceKinds) = Kinds(parts, sideSets, seams);
        topology = new Topology(source.Name, source.Dimension, labels, regions, faceKinds) { Seams = seams };
        return (parts, kinds, topology);
    }

    /// <summary>A face on a seam counts as an interior one, but each of its sides keeps its own groups.</summary>
    private (ushort[], FaceKind[]) Kinds(int[] parts, GroupSets sideSets, Seams seams)
    {
        (int Set, int Part, int Beyond, bool Leading, int SetBeyond, int Step) Describe(int side)
        {
            int part = parts[side / MostFaces];
            (int other, int step) = seams.Across.GetValueOrDefault(side, (OtherSide[side], 0));
            int beyond = other < 0 ? -1 : parts[other / MostFaces];
            bool leading = other < 0 || (part != beyond ? part < beyond : step != 0 ? step < 0 : side < other);
            return (sideSets.Of[side], part, beyond, leading, sideSets.Of[other < 0 ? side : other], step);
        }

        int[] special =
        [
            .. Sides().Where(side => Describe(side) is var d && (d.Set > 0 || d.Part != d.Beyond || d.Step != 0)),
        ];
        var distinct = special.Select(Describe).Distinct().Order().ToList();
        if (distinct.Count >= ushort.MaxValue)
        {
            throw new InputException($"The mesh {source.Name} has too many groups. Merge some of them.");
        }

        ushort[] kinds = new ushort[OtherSide.Length];
        foreach (int side in special)
        {
            kinds[side] = (ushort)(1 + distinct.BinarySearch(Describe(side)));
        }

        FaceKind[] faceKinds =
        [
            new([], 0, 0, false),
            .. distinct.Select(kind => new FaceKind(sideSets.Sets[kind.Set], kind.Part, kind.Beyond, kind.Leading)
            {
                GroupsBeyond = sideSets.Sets[kind.SetBeyond],
                Period = kind.Step == 0 ? default : Math.Sign(kind.Step) * seams.Translations[Math.Abs(kind.Step) - 1],
            }),
        ];
        return (kinds, faceKinds);
    }

    private static InputException Overlap(MeshSource source, Element cell) =>
        new(
            $"In the mesh {source.Name}, three cells share a face near "
                + $"{Places.Text(source.Points.AsSpan(3 * cell.Nodes[0], source.Dimension))}, so some overlap. "
                + "Remove the doubled region and mesh it again."
        );

    private int[] Sides(Group group, int facet)
    {
        Element element = source.Elements[group.Dimension][facet];
        int side = SideOf(VertexSet.Of(element));
        if (side < 0)
        {
            throw new InputException(
                $"In the mesh {source.Name}, a facet of group \"{group.Name}\" (number {group.Number}) at "
                    + $"{Places.Text(source.Points.AsSpan(3 * element.Nodes[0], source.Dimension))} is not a face of "
                    + "any cell. Embed that curve or surface in the domain, or take it out of the group."
            );
        }

        return OtherSide[side] < 0 ? [side] : [side, OtherSide[side]];
    }

    /// <summary>For each item, the set of groups that hold it. Set 0 is empty.</summary>
    private sealed class GroupSets(int count)
    {
        public int[] Of { get; } = new int[count];

        public List<int[]> Sets { get; } =
        [
            [],
        ];

        public void Add(int group, IEnumerable<int> items)
        {
            int firstNew = Sets.Count;
            var grown = new Dictionary<int, int>();
            foreach (int item in items.Where(item => Of[item] < firstNew))
            {
                if (grown.TryAdd(Of[item], Sets.Count))
                {
                    Sets.Add([.. Sets[Of[item]], group]);
                }

                Of[item] = grown[Of[item]];
            }
        }
    }
}
