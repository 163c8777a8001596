using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>What the cells beyond a set's faces have in common.</summary>
/// <param name="IsRemote">Whether other ranks own them, so that their values are in a <see cref="Halo{T}"/>.</param>
internal sealed record FarSide(Facets Facets, Place Place, Shape Shape, int Face, bool IsRemote, bool IsTransposed);

/// <summary>
/// Cells of one shape and part, with one of their faces or none. Consecutive cells form the batches. A two-sided set
/// has a cell once for each of its faces, under labels that make that face the standard one.
/// </summary>
internal sealed class CellSet(MeshLevel mesh, Shape shape, int face, int[] cells)
{
    private readonly Dictionary<(Space, int, bool), AlignedArray<uint>> indices = [];
    private readonly Dictionary<int, int[][]> batchVertices = [];

    public MeshLevel Mesh { get; } = mesh;

    public Shape Shape { get; } = shape;

    public int Face { get; } = face;

    public int[] Cells { get; } = cells;

    /// <summary>Null unless the set is two-sided.</summary>
    public FarSide? Beyond { get; private init; }

    /// <summary>In a two-sided set, the face of each entry of <see cref="Cells"/>.</summary>
    public InteriorFacet[] Facets { get; private init; } = [];

    [Collective]
    public static CellSet[] In(MeshLevel mesh, Place place) =>
        place.IsTwoSided
            ? mesh.DerivedCollectively(place, () => TwoSided(mesh, Kernels.Facets.Of(mesh), place))
            : mesh.Derived(place, () => mesh.Members(place)
                .GroupBy(member => (mesh.Cells[member.Cell].Shape, member.Face), member => member.Cell)
                .Select(group => new CellSet(mesh, group.Key.Shape, group.Key.Face, [.. group]))
                .ToArray());

    public CellSet Where(Func<int, bool> wanted) =>
        new(Mesh, Shape, Face, [.. Cells.Where(wanted)])
        {
            Beyond = Beyond,
            Facets = [.. Facets.Where(facet => wanted(facet.Own.Cell))],
        };

    public int Batches(int lanes) => (Cells.Length + lanes - 1) / lanes;

    /// <summary>For each batch its cells' vertices, once each.</summary>
    public int[][] VerticesOfBatches(Numbering vertices, int lanes)
    {
        if (batchVertices.TryGetValue(lanes, out int[][]? known))
        {
            return known;
        }

        int[][] found = batchVertices[lanes] = new int[Batches(lanes)][];

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        void Collect(int part, int begin, int end)
        {
            Span<int> distinct = stackalloc int[lanes * ReferenceCell.Of(Shape).NodeCount(1)];
            for (int batch = begin, count = 0; batch < end; batch++, count = 0)
            {
                foreach (int cell in Cells.AsSpan((batch * lanes)..Math.Min(Cells.Length, (batch + 1) * lanes)))
                {
                    foreach (int vertex in vertices.Nodes(cell))
                    {
                        distinct[count] = vertex;
                        count += distinct[..count].Contains(vertex) ? 0 : 1;
                    }
                }

                found[batch] = [.. distinct[..count]];
            }
        }

        Mesh.Machine.Team.Split(found.Length, 256, Collect);
        return found;
    }

    /// <summary>Each node's number in its own cell, or in the cell beyond, where it is -1 if missing.</summary>
    public int[] OwnNodesIn(bool cellBeyond, int degree)
    {
        var own = ReferenceCell.Of(Shape);
        int[] numbers = [.. Enumerable.Range(0, own.NodeCount(degree)).Select(node => cellBeyond ? -1 : node)];
        if (cellBeyond)
        {
            int[] far = ReferenceCell.Of(Beyond!.Shape).FaceNodes(Beyond.Face, degree);
            foreach ((int k, int node) in own.FaceNodes(Face, degree).Index())
            {
                numbers[node] = far[Beyond.IsTransposed ? (k % (degree + 1) * (degree + 1)) + (k / (degree + 1)) : k];
            }
        }

        return numbers;
    }

    /// <summary>By batch, node and lane, the node's first entry. Spare lanes repeat the last cell.</summary>
    /// <param name="across">Whether the nodes are those of the cells beyond.</param>
    public AlignedArray<uint> Indices(Space space, int lanes, bool across = false)
    {
        if (indices.TryGetValue((space, lanes, across), out AlignedArray<uint>? known))
        {
            return known;
        }

        int degree = space.Numbering.Degree,
            count = ReferenceCell.Of(across ? Beyond!.Shape : Shape).NodeCount(degree);
        int[]? remote = across && Beyond!.IsRemote ? Halo.Starts(Beyond.Facets, space.Numbering) : null;
        var table = indices[(space, lanes, across)] = new AlignedArray<uint>((long)Batches(lanes) * lanes * count);

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        void Fill(int part, int begin, int end)
        {
            Span<uint> entries = table.Span;
            for (int i = begin; i < end; i++)
            {
                (int member, int first) = (Math.Min(i, Cells.Length - 1), (i / lanes * count * lanes) + (i % lanes));
                FacetSide? side = Beyond is null ? null : across ? Facets[member].Beyond : Facets[member].Own;
                int cell = side?.Cell ?? Cells[member];
                int[]? labels = side?.Labels.Nodes(degree);
                ReadOnlySpan<int> nodes = remote is null ? space.Numbering.Nodes(cell) : [];
                for (int a = 0; a < count; a++)
                {
                    int local = labels?[a] ?? a,
                        node = remote is null ? nodes[local] : remote[cell] + local;
                    entries[first + (a * lanes)] = (uint)(node * space.Components);
                }
            }
        }

        Mesh.Machine.Team.Split(Batches(lanes) * lanes, 4_096, Fill);
        return table;
    }

    private static CellSet[] TwoSided(MeshLevel mesh, Facets facets, Place place)
    {
        static int Standard(FacetSide side) => Kernels.Facets.StandardFace(side.Shape, side.Face);
        return
        [
            .. from member in mesh.Members(place)
            let facet = facets[member.Cell, member.Face]
            where place.Pairing != (facet.IsLeading ? Pairing.Trailing : Pairing.Leading)
            let far = (facet.Beyond.Shape, Face: Standard(facet.Beyond), facet.IsRemote, facet.IsTransposed)
            group facet by (facet.Own.Shape, Face: Standard(facet.Own), far) into alike
            let far = alike.Key.far
            select new CellSet(mesh, alike.Key.Shape, alike.Key.Face, [.. alike.Select(facet => facet.Own.Cell)])
            {
                Beyond = new FarSide(facets, place, far.Shape, far.Face, far.IsRemote, far.IsTransposed),
                Facets = [.. alike],
            },
        ];
    }
}
