using System.Runtime.InteropServices;

namespace FsiDsl.Kernels;

/// <summary>A cell that a rank holds.</summary>
/// <param name="Shape">Its shape.</param>
/// <param name="Child">Which child of its parent it is.</param>
/// <param name="Owned">False for a cell that is here only as the ancestor of an owned one.</param>
/// <param name="Part">Its part of the <see cref="Topology"/>.</param>
/// <param name="Parent">Its parent on the coarser level; on the unrefined one, its index in the rank's source.</param>
internal readonly record struct Cell(Shape Shape, byte Child, bool Owned, int Part, int Parent);

/// <summary>A level's shape at the last remeshing.</summary>
/// <param name="Displacement">The displacement then.</param>
/// <param name="Offset">The same in the parts with new cells, and zero in the others. Coordinates + Offset is the
/// reference configuration of every cell: the shape in which it was made.</param>
/// <param name="Positions">Coordinates + Displacement.</param>
internal sealed record RemeshedShape(
    Remeshing Remeshing, FieldData Displacement, FieldData Offset, FieldData Positions);

/// <summary>One rank's cells of one level of refinement.</summary>
internal sealed class MeshLevel(
    Machine machine, Topology topology, MeshLevel? coarser, Cell[] cells, NodeKey[] vertexKeys, ushort[] faceKinds)
{
    private readonly Dictionary<Type, object> caches = [];
    private FieldData? coordinates;

    public Machine Machine { get; } = machine;

    public Topology Topology { get; } = topology;

    public MeshLevel? Coarser { get; } = coarser;

    public int Depth { get; } = coarser is null ? 0 : coarser.Depth + 1;

    public int Dimension => Topology.Dimension;

    public Cell[] Cells { get; } = cells;

    /// <summary>Whether <see cref="Garbage"/> has made room, and not collected since.</summary>
    public bool HasGarbage { get; set; }

    /// <summary>The space of the quadratic map that gives every cell its shape.</summary>
    public SpaceRecipe GeometrySpace =>
        ContinuousSpace(2) with { Components = Dimension, IsCut = Topology.Seams.IsPeriodic };

    /// <summary>
    /// On a periodic mesh, the vertices' shifts (see <see cref="Seams"/>), laid out as their keys are.
    /// </summary>
    public byte[] Shifts { private get; init; } = [];

    /// <summary>The nodes' initial positions.</summary>
    [Collective]
    public FieldData Coordinates => coordinates ??= new FieldData(this, GeometrySpace);

    /// <summary>Null unless a run has remeshed it.</summary>
    public RemeshedShape? Remeshed { get; set; }

    /// <summary>Positions at which a part's cells have the shape in which they were made.</summary>
    [Collective]
    public FieldData ShapeOf(int part) =>
        Remeshed is { } shape && shape.Remeshing.Parts.Contains(part) ? shape.Positions : Coordinates;

    /// <summary>The table of vertex keys gives each cell this many entries.</summary>
    public static int MostVertices(int dimension) => dimension == 2 ? 4 : 8;

    public ReadOnlySpan<NodeKey> VertexKeys(int cell) =>
        vertexKeys.AsSpan(cell * MostVertices(Dimension), ReferenceCell.Of(Cells[cell].Shape).NodeCount(1));

    /// <summary>Empty unless the mesh is periodic.</summary>
    public ReadOnlySpan<byte> VertexShifts(int cell) =>
        Shifts.Length == 0 ? [] : Shifts.AsSpan(cell * MostVertices(Dimension), MostVertices(Dimension));

    /// <summary>The scalar space that is continuous everywhere, also across the seams of a periodic mesh.</summary>
    public SpaceRecipe ContinuousSpace(int degree) => new(degree, 1, new int[Topology.PartCount], false);

    public int FaceKind(int cell, int face) => faceKinds[(cell * Connectivity.MostFaces) + face];

    /// <summary>
    /// The owned cells of a part with the face -1, or the owned cells and faces of a kind of face. Of the faces inside
    /// a part it gives both sides, whichever the place asks for.
    /// </summary>
    public List<(int Cell, int Face)> Members(Place place) =>
        place.IsFace && !place.IsKind
            ?
            [
                .. from member in Members(new Place(false, place.Index))
                from face in Enumerable.Range(0, ReferenceCell.Of(Cells[member.Cell].Shape).FaceCount)
                where FaceKind(member.Cell, face) == 0
                select (member.Cell, face),
            ]
            : Derived(GroupByPlace).GetValueOrDefault(place with { Pairing = Pairing.None }) ?? [];

    /// <summary>
    /// Builds a table that follows from the mesh once, and keeps it for as long as the mesh lives. Each pair of types
    /// has a cache of its own. The building must not communicate, so that any rank may ask alone.
    /// </summary>
    public TValue Derived<TKey, TValue>(TKey key, Func<TValue> build)
        where TKey : notnull
    {
        Type kind = typeof(Dictionary<TKey, TValue>);
        var cache = (Dictionary<TKey, TValue>)(
            CollectionsMarshal.GetValueRefOrAddDefault(caches, kind, out _) ??= new Dictionary<TKey, TValue>()
        );
        return cache.TryGetValue(key, out TValue? known) ? known : cache[key] = build();
    }

    /// <summary>The level's one table of a type.</summary>
    public TValue Derived<TValue>(Func<TValue> build) => Derived(default(ValueTuple), build);

    /// <summary>The same for a table whose building communicates.</summary>
    [Collective]
    public TValue DerivedCollectively<TKey, TValue>(TKey key, Func<TValue> build)
        where TKey : notnull => Derived(key, build);

    private Dictionary<Place, List<(int, int)>> GroupByPlace()
    {
        var members = new Dictionary<Place, List<(int, int)>>();
        void Add(Place place, int cell, int face) =>
            (CollectionsMarshal.GetValueRefOrAddDefault(members, place, out _) ??= []).Add((cell, face));
        for (int c = 0; c < Cells.Length; c++)
        {
            for (int face = -1; face < Connectivity.MostFaces && Cells[c].Owned; face++)
            {
                if (face < 0 || FaceKind(c, face) > 0)
                {
                    Add(new Place(face >= 0, face < 0 ? Cells[c].Part : FaceKind(c, face)), c, face);
                }
            }
        }

        return members;
    }
}

internal static class ListKey
{
    public static ListKey<T> Of<T>(IEnumerable<T> items) => new([.. items]);
}

/// <summary>A list as the key of a cache.</summary>
internal readonly record struct ListKey<T>(T[] Items)
{
    public bool Equals(ListKey<T> other) => Items.SequenceEqual(other.Items);

    public override int GetHashCode() => Items.Aggregate(0, HashCode.Combine);
}
