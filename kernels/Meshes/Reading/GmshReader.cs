using System.Runtime.InteropServices;

namespace FsiDsl.Kernels.Reading;

/// <summary>Reads Gmsh's formats 2.2 and 4.1, in text or binary.</summary>
internal sealed class GmshReader
{
    private const int MostGroups = 10_000;

    private readonly GmshScanner scanner;
    private readonly MeshDraft draft;
    private readonly Dictionary<long, int> nodes = [];
    private readonly List<long>[] elementTags = [[], [], [], []];
    private readonly Dictionary<(int Dimension, int Number), string> names = [];
    private readonly Dictionary<(int Dimension, int Number), List<int>> groups = [];
    private readonly Dictionary<(int Dimension, int Tag), int[]> entities = [];
    private ILookup<long, int>? cells;
    private bool inBlocks;
    private long stored;

    private GmshReader(string name, ReadOnlyMemory<byte> bytes) => (scanner, draft) = (new(name, bytes), new(name));

    public static MeshDraft Read(string name, ReadOnlyMemory<byte> bytes) => new GmshReader(name, bytes).Read();

    private MeshDraft Read()
    {
        bool meshed = false;
        while (!scanner.AtEnd)
        {
            // Like Gmsh itself, pass over any text between sections.
            if (scanner.Word() is ['$', .. string section])
            {
                scanner.Section = InputFile.Excerpt(section);
                meshed |= section == "Elements";
                cells = section == "Elements" ? null : cells;
                ReadSection(section);
                scanner.EndSection();
            }
        }

        if (!meshed)
        {
            throw scanner.Error("the file ends before its $Elements. It is truncated, or it was saved before meshing: "
                + "run 'gmsh -2' or 'gmsh -3' on the geometry.");
        }

        draft.Groups.AddRange(groups.Select(group => new DraftGroup(
            group.Key.Dimension, group.Key.Number, names.GetValueOrDefault(group.Key, ""), group.Value)));
        return draft;
    }

    private void ReadSection(string section)
    {
        Action read = section switch
        {
            "MeshFormat" => ReadFormat,
            "PhysicalNames" => ReadNames,
            "Entities" when inBlocks => () => ReadEntities(partitioned: false),
            "PartitionedEntities" when inBlocks => () => ReadEntities(partitioned: true),
            "Nodes" => inBlocks ? ReadNodeBlocks : () => ReadNodeList(parametric: false),
            "ParametricNodes" => () => ReadNodeList(parametric: true),
            "Elements" => inBlocks ? ReadElementBlocks : ReadElementList,
            "NodeData" => () => ReadData(onCells: false),
            "ElementData" when draft.Dimension >= 0 => () => ReadData(onCells: true),
            _ => scanner.SkipSection,
        };
        read();
    }

    private void ReadFormat()
    {
        double version = scanner.Real();
        inBlocks = version == 4.1;
        if (!inBlocks && version is not (>= 2 and <= 2.2))
        {
            throw scanner.Error(
                FormattableString.Invariant($"format {version:0.0##} is not supported, only 2.2 and 4.1. ")
                + "Convert the file with 'gmsh FILE -save -format msh41 -o NEW.msh'.");
        }

        (int binary, int width) = (scanner.Integer(), scanner.Integer());
        if (binary != 0)
        {
            scanner.DeclareBinary(width);
        }
    }

    private void ReadNames()
    {
        for (int left = scanner.Count(scanner.Size(), "names", 3); left > 0; left--)
        {
            names[(scanner.Integer(), scanner.Integer())] = scanner.Quoted();
        }
    }

    private int[] ReadIntegers(string things, int numbersEach = 1) =>
    [
        .. Enumerable.Range(0, numbersEach * scanner.Count(scanner.Size(), things, numbersEach))
            .Select(_ => scanner.Integer()),
    ];

    private void SkipReals(int count)
    {
        for (int i = 0; i < count; i++)
        {
            scanner.Real();
        }
    }

    private void ReadEntities(bool partitioned)
    {
        scanner.BeginData();
        if (partitioned)
        {
            scanner.Size();
            ReadIntegers("ghost entities", 2);
        }

        int[] counts = [.. Enumerable.Range(0, 4).Select(_ => scanner.Count(scanner.Size(), "entities", 5))];
        for (int dimension = 0; dimension < 4; dimension++)
        {
            for (int i = 0; i < counts[dimension]; i++)
            {
                (int tag, int parentDimension) = (scanner.Integer(), dimension);
                if (partitioned)
                {
                    (parentDimension, _, _) = (scanner.Integer(), scanner.Integer(), ReadIntegers("partitions"));
                }

                SkipReals(dimension == 0 ? 3 : 6);
                int[] numbers = ReadIntegers("groups");

                // The border between two partitions inherits the groups of the region that it cuts.
                entities[(dimension, tag)] = parentDimension == dimension ? numbers : [];
                if (dimension > 0)
                {
                    ReadIntegers("bounding entities");
                }
            }
        }
    }

    private void NameNode(long tag)
    {
        if (!nodes.TryAdd(tag, nodes.Count))
        {
            throw scanner.Damaged($"node {tag} is defined twice");
        }
    }

    private void ReadPoint() => draft.Points.Add(new(scanner.Real(), scanner.Real(), scanner.Real()));

    private void ReadNodeList(bool parametric)
    {
        int count = scanner.Count(scanner.Size(), "nodes", 4);
        scanner.BeginData();
        for (int i = 0; i < count; i++)
        {
            NameNode(Tag());
            ReadPoint();
            if (parametric)
            {
                (int dimension, _) = (scanner.Integer(), scanner.Integer());
                SkipReals(dimension is 1 or 2 ? dimension : 0);
            }
        }
    }

    private int ReadBlockCount(string things)
    {
        scanner.BeginData();
        int blocks = scanner.Count(scanner.Size(), "blocks", 4);
        _ = (scanner.Count(scanner.Size(), things, 2), scanner.Size(), scanner.Size());
        return blocks;
    }

    private void ReadNodeBlocks()
    {
        for (int left = ReadBlockCount("nodes"); left > 0; left--)
        {
            (int dimension, _, int parametric) = (scanner.Integer(), scanner.Integer(), scanner.Integer());
            int count = scanner.Count(scanner.Size(), "nodes", 4);
            for (int i = 0; i < count; i++)
            {
                NameNode(scanner.Size());
            }

            for (int i = 0; i < count; i++)
            {
                ReadPoint();
                SkipReals(parametric == 0 ? 0 : dimension);
            }
        }
    }

    private void ReadElementBlocks()
    {
        for (int left = ReadBlockCount("elements"); left > 0; left--)
        {
            int[] numbers = entities.GetValueOrDefault((scanner.Integer(), scanner.Integer()), []);
            IElementType order = GmshElements.Of(scanner.Integer(), scanner);
            int count = scanner.Count(scanner.Size(), "elements", order.Count + 1);
            Reserve((long)count * numbers.Length);
            for (int i = 0; i < count; i++)
            {
                ReadElement(scanner.Size(), order, numbers);
            }
        }
    }

    private void ReadElementList()
    {
        int left = scanner.Count(scanner.Size(), "elements", 4);
        scanner.BeginData();
        while (left > 0)
        {
            // A binary file has one header for a run of elements; a text file has one after each element's tag.
            long tag = scanner.InBinary ? 0 : scanner.Size();
            IElementType order = GmshElements.Of(scanner.Integer(), scanner);
            int run = scanner.InBinary ? scanner.Count(scanner.Integer(), "elements") : 1;
            int labels = scanner.Count(scanner.Integer(), "tags");
            for (int i = 0; i < run; i++, left--)
            {
                tag = scanner.InBinary ? scanner.Integer() : tag;
                int number = labels > 0 ? scanner.Integer() : 0;
                for (int label = 1; label < labels; label++)
                {
                    scanner.Integer();
                }

                ReadElement(tag, order, number == 0 ? [] : [number]);
            }
        }
    }

    private long Tag() => scanner.InBinary && !inBlocks ? scanner.Integer() : scanner.Size();

    private void ReadElement(long tag, IElementType order, ReadOnlySpan<int> numbers)
    {
        Span<int> listed = stackalloc int[order.Count];
        foreach (ref int node in listed)
        {
            long nodeTag = Tag();
            if (!nodes.TryGetValue(nodeTag, out node))
            {
                throw scanner.Damaged($"element {tag} uses node {nodeTag}, which is not defined");
            }
        }

        int first = draft.Elements[order.Dimension].Count;
        int added = order.AddTo(draft, listed);
        for (int i = 0; i < added; i++)
        {
            elementTags[order.Dimension].Add(tag);
            AddToGroups(order.Dimension, first + i, numbers);
        }
    }

    private void AddToGroups(int dimension, int index, ReadOnlySpan<int> numbers)
    {
        foreach (int number in numbers)
        {
            // A minus sign only says that the group has the entity reversed.
            (int, int) key = (dimension, number < 0 ? -number : number);
            if (!groups.TryGetValue(key, out List<int>? members))
            {
                groups[key] = members = groups.Count < MostGroups
                    ? []
                    : throw scanner.Error($"there are more than {MostGroups} groups. Merge some of them.");
            }

            members.Add(index);
        }
    }

    // Groups and sparse data can ask for far more memory than they take in the file.
    private void Reserve(long numbers)
    {
        stored += numbers;
        if (stored > Math.Min(4L * scanner.Length, Array.MaxLength))
        {
            throw scanner.Error("the groups and data are out of all proportion to the file. Export it without them.");
        }
    }

    private void ReadData(bool onCells)
    {
        string[] texts = [.. Enumerable.Range(0, scanner.Count(scanner.Size(), "tags")).Select(_ => scanner.Quoted())];
        SkipReals(scanner.Count(scanner.Size(), "tags"));
        if (ReadIntegers("tags") is not [_, > 0 and <= 1000 and int components, int count, ..])
        {
            throw scanner.Damaged("the numbers of components and of values are missing");
        }

        (string name, int support) = (texts.FirstOrDefault(""), onCells ? draft.Dimension : DraftArray.OnPoints);
        int size = onCells ? draft.Cells.Count : draft.Points.Count;
        DraftArray? array = draft.Arrays.Find(a => (a.Name, a.Support, a.Components) == (name, support, components));
        if (array is null)
        {
            Reserve((long)size * components);
            draft.Arrays.Add(array = new(name, support, components));
        }

        array.PadTo(size);
        cells ??= onCells ? elementTags[support].Index().ToLookup(e => e.Item, e => e.Index) : null;
        double[] values = new double[components];
        scanner.BeginData();
        for (int left = scanner.Count(count, "values", components + 1); left > 0; left--)
        {
            long tag = scanner.InBinary ? scanner.Integer() : scanner.Size();
            for (int c = 0; c < components; c++)
            {
                values[c] = scanner.Real();
            }

            // A pyramid is two cells with one tag.
            foreach (int index in onCells ? cells![tag].Take(2) : nodes.TryGetValue(tag, out int node) ? [node] : [])
            {
                values.CopyTo(CollectionsMarshal.AsSpan(array.Values)[(index * components)..]);
            }
        }
    }
}
