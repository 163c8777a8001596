namespace FsiDsl.Kernels;

/// <summary>Builds one rank's share of the levels of a uniformly refined mesh.</summary>
[Collective]
internal static class Refinement
{
    /// <param name="slipWalls">The faces along which a field is known to slide.</param>
    public static MeshLevel Build(
        Machine machine, MeshShare share, IReadOnlyList<RoundBoundary> curves, string slipWalls)
    {
        MeshLevel? level = null;
        for (int depth = 0; depth <= share.Partition.Depth; depth++)
        {
            level = level is null
                ? Unrefined(machine, share)
                : Children(level, share.Partition.Refined(depth, level.Cells));
            foreach (RoundBoundary curve in curves)
            {
                curve.CentreEdges(level, slipWalls);
            }

            RoundBoundary.Snap(level, curves);
            if (share.Topology.Seams.IsPeriodic)
            {
                SeamAlignment.Align(level);
            }
        }

        if (share.Source.Remeshed is { } remeshed)
        {
            RemeshedLevel.Describe(level!, share, remeshed);
        }

        return level!;
    }

    /// <summary>Carries an array of the share's source over to a refined level.</summary>
    public static FieldData Field(MeshLevel mesh, MeshShare share, MeshArray array)
    {
        MeshLevel root = mesh;
        while (root.Coarser is not null)
        {
            root = root.Coarser;
        }

        bool curved = !array.OnCells && share.IsCurved;
        var recipe = new SpaceRecipe(curved ? 2 : 1, array.Components, new int[mesh.Topology.PartCount], array.OnCells)
        {
            IsCut = mesh.GeometrySpace.IsCut,
        };
        var data = new FieldData(root, recipe);
        Fill(data, share.Source, array.Values, array.Components, array.OnCells);
        return data.Refined(mesh);
    }

    private static MeshLevel Unrefined(Machine machine, MeshShare share)
    {
        (Topology topology, MeshSource source, Cell[] cells) = (share.Topology, share.Source, share.Cells);
        var keys = new NodeKey[cells.Length * MeshLevel.MostVertices(source.Dimension)];
        byte[] shifts = new byte[keys.Length];
        for (int c = 0; c < cells.Length; c++)
        {
            int[] vertices = Connectivity.Vertices(source.Cells[cells[c].Parent]);
            for (int v = 0, first = c * MeshLevel.MostVertices(source.Dimension); v < vertices.Length; v++)
            {
                (int root, int shift) = share.Roots[vertices[v]];
                (keys[first + v], shifts[first + v]) = (Seams.Seed(root, shift), (byte)shift);
            }
        }

        var level = new MeshLevel(machine, topology, null, cells, keys, share.FaceKinds)
        {
            Shifts = topology.Seams.IsPeriodic ? shifts : [],
        };
        Fill(level.Coordinates, source, source.Points, 3, false);
        return level;
    }

    private static void Fill(FieldData data, MeshSource source, double[] values, int stride, bool onCells) =>
        data.Write(target => Fill(data, target, source, values, stride, onCells));

    private static void Fill(
        FieldData data, AlignedArray<double> target, MeshSource source, double[] values, int stride, bool onCells)
    {
        (int degree, int components) = (data.Recipe.Degree, data.Recipe.Components);
        var tables = new Dictionary<(Shape, int), double[][][]>();
        for (int c = 0; c < data.Mesh.Cells.Length; c++)
        {
            int original = data.Mesh.Cells[c].Parent;
            (Shape shape, int[] points) = source.Cells[original];
            if (!tables.TryGetValue((shape, points.Length), out double[][][]? basis))
            {
                var cell = ReferenceCell.Of(shape);
                int given = points.Length == cell.NodeCount(1) ? 1 : 2;
                basis = tables[(shape, points.Length)] = Array.ConvertAll(cell.Nodes(degree), x =>
                    cell.Basis(given, x)
                );
            }

            ReadOnlySpan<int> nodes = data.Numbering.Nodes(c);
            for (int k = 0; k < nodes.Length * components; k++)
            {
                (int a, int i) = Math.DivRem(k, components);
                double sum = 0;
                for (int b = 0; b < points.Length; b++)
                {
                    sum += basis[a][b][0] * values[(stride * (onCells ? original : points[b])) + i];
                }

                target[(nodes[a] * components) + i] = sum;
            }
        }

        data.Layout.CopyFromOwners(target);
    }

    private static MeshLevel Children(MeshLevel coarser, Cell[] cells)
    {
        int stride = MeshLevel.MostVertices(coarser.Dimension);
        var keys = new NodeKey[cells.Length * stride];
        byte[] shifts = new byte[keys.Length];
        ushort[] faces = new ushort[cells.Length * Connectivity.MostFaces];
        for (int c = 0; c < cells.Length; c++)
        {
            (Shape shape, byte child, _, _, int parent) = cells[c];
            (var cut, var table) = (Subdivision.Of(shape), CellKeys.Of(shape, 2));
            for (int v = 0; v < cut.Vertices[child].Length; v++)
            {
                keys[(c * stride) + v] = table.Key(cut.Vertices[child][v], coarser.VertexKeys(parent));
                shifts[(c * stride) + v] = table.Shift(cut.Vertices[child][v], coarser.VertexShifts(parent));
            }

            for (int f = 0; f < cut.ParentFaces[child].Length; f++)
            {
                int outer = cut.ParentFaces[child][f];
                faces[(c * Connectivity.MostFaces) + f] = (ushort)(outer < 0 ? 0 : coarser.FaceKind(parent, outer));
            }
        }

        var level = new MeshLevel(coarser.Machine, coarser.Topology, coarser, cells, keys, faces)
        {
            Shifts = coarser.Topology.Seams.IsPeriodic ? shifts : [],
        };
        level.Coordinates.InterpolateFrom(coarser.Coordinates);
        return level;
    }
}
