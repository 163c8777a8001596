using FsiDsl.Kernels.Reading;

namespace FsiDsl.Kernels;

/// <summary>
/// Changes to an unrefined mesh's points and groups. A predicate gets the three coordinates of a centre. A
/// <c>foretell</c> is given each batch of points before the function is asked about them.
/// </summary>
internal static class MeshEditing
{
    private const int Batch = 4_096;

    public static MeshSource Mapped(
        MeshSource source, Func<double[], double[]> map, Action<double[][]>? foretell = null) =>
        source with
        {
            Points =
            [
                .. Answers(source.Points.Chunk(3), map, foretell)
                    .SelectMany(image => image.Select((y, i) => i < source.Dimension ? y : 0)),
            ],
        };

    /// <summary>Moves the chosen cells out of their regions into this one.</summary>
    public static MeshSource WithRegion(
        MeshSource source, string name, Func<double[], bool> chosen, Action<double[][]>? foretell = null)
    {
        bool[] answers = [.. Answers(source.Cells.Select(cell => Centre(source, cell)), chosen, foretell)];
        int[] cells = [.. Enumerable.Range(0, answers.Length).Where(c => answers[c])];
        return Regrouped(source, source.Dimension, name, cells);
    }

    /// <summary>Moves the chosen faces of the boundary out of their groups into this one.</summary>
    public static MeshSource WithBoundary(
        MeshSource source, string name, Func<double[], bool> chosen, Action<double[][]>? foretell = null)
    {
        var connectivity = new Connectivity(source);
        List<Element> facets = [.. source.Elements[source.Dimension - 1]];
        var known = facets
            .Index()
            .DistinctBy(entry => VertexSet.Of(entry.Item))
            .ToDictionary(entry => VertexSet.Of(entry.Item), entry => entry.Index);
        var members = new List<int>();
        Element FacetOf(int side)
        {
            (int c, int face) = Math.DivRem(side, Connectivity.MostFaces);
            var cell = ReferenceCell.Of(source.Cells[c].Shape);
            int[] vertices = Connectivity.Vertices(source.Cells[c]);
            return new(cell.FaceShape(face), Array.ConvertAll(cell.FaceNodes(face, 1), v => vertices[v]));
        }

        Element[] outer = [.. connectivity.Sides().Where(side => connectivity.OtherSide[side] < 0).Select(FacetOf)];
        IEnumerable<bool> answers = Answers(outer.Select(facet => Centre(source, facet)), chosen, foretell);
        foreach ((Element facet, bool isChosen) in outer.Zip(answers))
        {
            if (isChosen)
            {
                if (known.TryAdd(VertexSet.Of(facet), facets.Count))
                {
                    facets.Add(facet);
                }

                members.Add(known[VertexSet.Of(facet)]);
            }
        }

        Element[][] elements = [.. source.Elements];
        elements[source.Dimension - 1] = [.. facets];
        return Regrouped(source with { Elements = elements }, source.Dimension - 1, name, [.. members]);
    }

    /// <summary>
    /// Keeps the cells of some parts. Faces that this lays bare go to a group named after their lost neighbour.
    /// </summary>
    public static MeshSource Only(MeshSource source, string selection)
    {
        var connectivity = new Connectivity(source);
        (int[] parts, ushort[] kinds, Topology topology) = connectivity.Classify();
        int[] wanted = topology.Parts(selection);
        int[] kept = [.. Enumerable.Range(0, parts.Length).Where(c => wanted.Contains(parts[c]))];
        int[] sides =
        [
            .. connectivity
                .Sides()
                .Where(side => kinds[side] > 0 && wanted.Contains(parts[side / Connectivity.MostFaces])),
        ];
        Element Facet(int side)
        {
            (int c, int face) = Math.DivRem(side, Connectivity.MostFaces);
            var cell = ReferenceCell.Of(source.Cells[c].Shape);
            int[] vertices = Connectivity.Vertices(source.Cells[c]);
            return new Element(cell.FaceShape(face), Array.ConvertAll(cell.FaceNodes(face, 1), v => vertices[v]));
        }

        int[] Facets(Func<FaceKind, bool> holds) =>
            [.. Enumerable.Range(0, sides.Length).Where(i => holds(topology.FaceKinds[kinds[sides[i]]]))];
        int d = source.Dimension,
            number = source.Groups.Select(group => group.Number).DefaultIfEmpty().Max();
        Group[] groups =
        [
            .. source
                .Groups.Where(group => group.Dimension == d)
                .Select(group =>
                    group with
                    {
                        Members = [.. group.Members.Select(c => Array.BinarySearch(kept, c)).Where(c => c >= 0)],
                    }
                ),
            .. source
                .Groups.Index()
                .Where(entry => entry.Item.Dimension == d - 1)
                .Select(entry => entry.Item with { Members = Facets(kind => kind.Groups.Contains(entry.Index)) }),
            .. Enumerable
                .Range(0, topology.PartCount)
                .Except(wanted)
                .Select(lost => new Group(
                    d - 1,
                    ++number,
                    topology.Describe(new Place(false, lost)),
                    Facets(kind => kind.Beyond == lost)
                )),
        ];
        Element[][] elements =
        [
            .. Enumerable.Repeat<Element[]>([], d - 1),
            [.. sides.Select(Facet)],
            [.. kept.Select(c => source.Cells[c])],
        ];
        MeshArray[] arrays = Array.ConvertAll(source.Arrays, array =>
            !array.OnCells
                ? array
                : array with
                {
                    Values =
                    [
                        .. kept.SelectMany(c => array.Values[(c * array.Components)..((c + 1) * array.Components)]),
                    ],
                }
        );
        return source with
        {
            Elements = elements,
            Groups = [.. groups.Where(group => group.Members.Length > 0)],
            Arrays = arrays,
        };
    }

    /// <summary>Cuts out the regions among the names of a boundary, if there are any.</summary>
    public static MeshSource Hollowed(MeshSource source, string boundary)
    {
        Topology topology = new Connectivity(source).Classify().Topology;
        Selection[] regions = [.. topology.RegionsAmong(Selection.Parse(boundary)).Select(Selection.Parse)];
        string rest = Selection.Join('\\', Selection.Parse(Topology.All), Selection.Join('|', regions)).Text;
        return regions.Length == 0 ? source
            : topology.Parts(rest).Length > 0 ? Only(source, rest)
            : throw new InputException($"\"{boundary}\" is all of {source.Name}, so it cannot be a hole in it.");
    }

    private static IEnumerable<T> Answers<T>(
        IEnumerable<double[]> points, Func<double[], T> function, Action<double[][]>? foretell) =>
        points.Chunk(Batch).SelectMany(batch =>
        {
            foretell?.Invoke(batch);
            return batch.Select(function);
        });

    private static double[] Centre(MeshSource source, Element element)
    {
        int[] vertices = Connectivity.Vertices(element);
        return [.. Enumerable.Range(0, 3).Select(i => vertices.Average(v => source.Points[(3 * v) + i]))];
    }

    private static MeshSource Regrouped(MeshSource source, int dimension, string name, int[] members)
    {
        if (members.Length == 0)
        {
            throw new InputException(
                $"The condition for \"{name}\" holds nowhere in {source.Name}. It is tested at the centres of the "
                    + "unrefined cells or boundary faces, in metres; compare with a tolerance."
            );
        }

        List<Group> groups = [.. source.Groups];
        if (!groups.Exists(group => group.Dimension == dimension && group.Name == name))
        {
            groups.Add(new Group(dimension, 1 + groups.Select(group => group.Number).DefaultIfEmpty().Max(), name, []));
        }

        return source with
        {
            Groups =
            [
                .. groups
                    .Select(group =>
                        group.Dimension != dimension
                            ? group
                            : group with
                            {
                                Members =
                                [
                                    .. group.Name == name
                                        ? group.Members.Union(members)
                                        : group.Members.Except(members),
                                ],
                            }
                    )
                    .Where(group => group.Members.Length > 0),
            ],
        };
    }
}
