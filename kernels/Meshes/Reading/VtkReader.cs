using System.Xml.Linq;

namespace FsiDsl.Kernels.Reading;

/// <summary>Reads VTK's unstructured grids (.vtu) and polygonal data (.vtp).</summary>
internal sealed class VtkReader
{
    private const int MostValues = 1000;

    // The bits of vtkGhostType for a cell that another piece owns, that finer cells replace, or that is hidden.
    private const int LeftOut = 1 | 8 | 32;

    // The arrays in which Gmsh, VMTK and SimVascular keep their labels, the most telling first.
    private static readonly string[] KnownLabels = ["gmsh:physical", "CellEntityIds", "ModelFaceID", "ModelRegionID"];

    private static readonly (string Section, int Type)[] PolygonalSections =
        [("Verts", VtkCells.PolyVertex), ("Lines", VtkCells.PolyLine), ("Polys", VtkCells.Polygon), ("Strips", 6)];

    private readonly VtkFile file;
    private readonly int faceDimension;
    private readonly HashSet<string> integers = [];

    private VtkReader(VtkFile file, int faceDimension) => (this.file, this.faceDimension) = (file, faceDimension);

    /// <param name="name">What messages call the file.</param>
    /// <param name="bytes">Its contents.</param>
    /// <param name="faceDimension">If the file holds the faces of another mesh, their dimension.</param>
    public static MeshDraft Read(string name, ReadOnlyMemory<byte> bytes, int faceDimension = 0) =>
        new VtkReader(new(name, bytes), faceDimension).Read();

    private MeshDraft Read()
    {
        MeshDraft draft = new(file.Name);
        string kind = VtkFile.Text(file.Root, "type");
        if (kind is not ("UnstructuredGrid" or "PolyData"))
        {
            throw draft.Error($"this VTK file holds '{InputFile.Excerpt(kind)}', not a mesh of cells. "
                + "Save it as one .vtu file, as ParaView does after Merge Blocks.");
        }

        foreach (XElement piece in file.Root.Elements(kind).Elements("Piece"))
        {
            Joining.Append(draft, ReadPiece(piece, kind == "PolyData"));
        }

        if (draft.HasHiddenCells && draft.Dimension < 0 && faceDimension == 0)
        {
            throw draft.Error("every cell is marked as a ghost or as hidden. Export the cells that are to be used.");
        }

        for (int dimension = 0; dimension <= draft.Dimension; dimension++)
        {
            AddGroups(draft, dimension);
        }

        return draft;
    }

    private double[] Numbers(XElement piece, string section, string? name, long count) =>
        count == 0 ? [] : file.Numbers(
            piece.Elements(section).Elements("DataArray")
                .FirstOrDefault(a => name is null || VtkFile.Text(a, "Name") == name)
                ?? throw file.Damaged($"<{section}> lacks its {name ?? "coordinates"}"),
            count);

    private MeshDraft ReadPiece(XElement piece, bool polygonal)
    {
        MeshDraft draft = new(file.Name);
        double[] points = Numbers(piece, "Points", null, 3L * file.Count(piece, "NumberOfPoints"));
        for (int i = 0; i < points.Length; i += 3)
        {
            draft.Points.Add(new(points[i], points[i + 1], points[i + 2]));
        }

        (string Name, int Type)[] sections = polygonal ? PolygonalSections : [("Cells", 0)];
        double[][] ends = Array.ConvertAll(sections, section => ReadOffsets(piece, section.Name));
        var cellArrays = ReadArrays(piece, "CellData", ends.Sum(offsets => offsets.Length)).ToList();
        double[]? ghosts = cellArrays.Find(array => array.Name == "vtkGhostType").Values;
        double[]? levels = cellArrays.Find(array => array.Name == "vtkGhostLevels").Values;

        // For each element of each dimension, the cell of the file that it comes from.
        List<int>[] sources = [[], [], [], []];
        int cell = 0;
        foreach (((string section, int type), double[] offsets) in sections.Zip(ends))
        {
            double[] types = polygonal ? [] : Numbers(piece, section, "types", offsets.Length);
            double[] connectivity = Numbers(piece, section, "connectivity", (long)offsets.LastOrDefault());
            for (int c = 0, start = 0; c < offsets.Length; start = (int)offsets[c++], cell++)
            {
                if (((int)(ghosts?[cell] ?? 0) & LeftOut) != 0 || levels?[cell] > 0)
                {
                    draft.HasHiddenCells = true;
                    continue;
                }

                (int dimension, int added) = ReadCell(
                    draft, cell, polygonal ? type : (int)types[c], connectivity.AsSpan(start..(int)offsets[c]));
                sources[dimension].AddRange(Enumerable.Repeat(cell, added));
            }
        }

        foreach ((string name, int components, double[] values) in ReadArrays(piece, "PointData", draft.Points.Count))
        {
            draft.Arrays.Add(new(name, DraftArray.OnPoints, components));
            draft.Arrays[^1].Values.AddRange(values);
        }

        foreach ((string name, int components, double[] values) in cellArrays)
        {
            foreach ((int dimension, List<int> cells) in sources.Index().Where(entry => entry.Item.Count > 0))
            {
                draft.Arrays.Add(new(name, dimension, components));
                cells.ForEach(c => draft.Arrays[^1].Values.AddRange(values.AsSpan(c * components, components)));
            }
        }

        return draft;
    }

    private double[] ReadOffsets(XElement piece, string section)
    {
        double[] ends = Numbers(piece, section, "offsets", file.Count(piece, "NumberOf" + section));
        return ends.Prepend(0).Zip(ends).All(range => range.First < range.Second && double.IsInteger(range.Second))
            ? ends
            : throw file.Damaged($"the offsets in <{section}> do not rise");
    }

    private (int Dimension, int Added) ReadCell(MeshDraft draft, int cell, int type, ReadOnlySpan<double> nodes)
    {
        IElementType order = VtkCells.Of(VtkCells.OfFace(type, nodes.Length, faceDimension), nodes.Length, file.IsOld)
            ?? throw draft.Error($"cell {cell} {VtkCells.Refusal(type, nodes.Length)}");
        Span<int> listed = stackalloc int[order.Count];
        for (int a = 0; a < listed.Length; a++)
        {
            // Pixels and voxels list their corners row by row, not round the face.
            double node = nodes[type is VtkCells.Pixel or VtkCells.Voxel ? a ^ ((a >> 1) & 1) : a];
            listed[a] = node >= 0 && node < draft.Points.Count && double.IsInteger(node)
                ? (int)node
                : throw file.Damaged($"cell {cell} uses a point that is not defined");
        }

        return (order.Dimension, order.AddTo(draft, listed));
    }

    private IEnumerable<(string Name, int Components, double[] Values)> ReadArrays(
        XElement piece, string section, int count)
    {
        IEnumerable<XElement> arrays = piece.Elements(section).Elements("DataArray").Where(VtkFile.IsNumeric);
        foreach (XElement array in arrays.DistinctBy(array => VtkFile.Text(array, "Name")))
        {
            string name = VtkFile.Text(array, "Name");
            int components = Math.Max(1, file.Count(array, "NumberOfComponents"));
            if (section == "CellData" && components == 1
                && VtkFile.Text(array, "type").Contains("Int", StringComparison.Ordinal))
            {
                integers.Add(name);
            }

            if (count > 0)
            {
                yield return (name, components, file.Numbers(array, (long)count * components));
            }
        }
    }

    private bool HoldsLabels(DraftArray array) =>
        integers.Contains(array.Name) && array.Components == 1
        && array.Name != "GlobalElementID" && !array.Name.StartsWith("vtk", StringComparison.Ordinal)
        && !array.Values.Distinct().Skip(MostValues).Any();

    // One array gives the groups their numbers. If others divide the elements too, all groups are named as well.
    private void AddGroups(MeshDraft draft, int dimension)
    {
        var arrays = (
            from array in draft.Arrays
            where array.Support == dimension && HoldsLabels(array)
            let groups = Enumerable.Range(0, array.Values.Count).Where(e => Math.Abs(array.Values[e]) < 1e9)
                .GroupBy(e => (int)array.Values[e]).OrderBy(members => members.Key).ToArray()
            let rank = (uint)Array.IndexOf(KnownLabels, array.Name)
            let blank = groups.All(members => members.Key <= 0) && groups.Length <= 1
            orderby blank, rank, groups.Length == 1
            select (array.Name, Groups: groups)).ToArray();
        arrays = [.. arrays.Where((array, index) => index == 0 || array.Groups.Length > 1)];
        foreach (var (name, groups) in arrays)
        {
            foreach (IGrouping<int, int> members in groups)
            {
                string label = arrays.Length == 1 ? "" : FormattableString.Invariant($"{name}={members.Key}");
                draft.AddGroup(dimension, members.Key, label, members);
            }
        }
    }
}
