using System.Numerics;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>
/// The map x = C y + g from the free unknowns y to all the entries x of a system. The data g are in the fields, so a
/// solver meets only C. Its vectors have the length of x, and stand for y: they are zero at given and tied entries and
/// along held directions. So the cell loops need not know of constraints. Directions and weights follow the changes of
/// their sources.
/// </summary>
[Collective]
internal sealed unsafe class Constraints
{
    private const int WorthSharing = 4_096;

    private readonly Layout layout;
    private readonly List<Direction> planes = [];
    private readonly List<NodeDirections> curves = [];
    private readonly (int Field, Tie Tie)[] tieSources;
    private (long Version, List<Direction> Value) oblique;
    private (long Version, Ties? Value) ties;

    private Constraints(Layout layout, Unknown[] unknowns)
    {
        this.layout = layout;
        var entries = new List<int>();
        for (int f = 0; f < unknowns.Length; f++)
        {
            (Numbering numbering, int components) = layout.Spaces[f];
            int offset = layout.Offsets[f];
            var places = unknowns[f]
                .Fixings.ToLookup(fixing => (fixing.Component, fixing.Spared, fixing.Meeting), fixing => fixing.Place);
            bool[] given = new bool[layout.Spaces[f].Length];
            if (places.Contains((Fixing.Elsewhere, "", "")))
            {
                Array.Fill(given, true);
                int[] free = numbering.NodesOn(places[(Fixing.Elsewhere, "", "")]);
                Array.ForEach(free, node => given.AsSpan(node * components, components).Clear());
            }

            var alike = places.Where(group => group.Key.Component >= 0)
                .GroupBy(group => (Places: ListKey.Of(group), group.Key.Spared, group.Key.Meeting));
            foreach (var groups in alike)
            {
                int[] nodes = FixedNodes(numbering, groups.Key.Places.Items, groups.Key.Spared, groups.Key.Meeting);
                foreach (int component in groups.Select(group => group.Key.Component))
                {
                    Array.ForEach(nodes, node => given[(node * components) + component] = true);
                }
            }

            Fixing[] flat = [.. unknowns[f].Fixings.Where(fixing => fixing.Component == Fixing.Normal)];
            if (flat.Length > 0)
            {
                planes.AddRange(PlaneNormals.Find(numbering, flat, given, offset));
            }

            var along = unknowns[f].Fixings.Where(fixing => fixing.Component == Fixing.Along);
            foreach (var group in along.GroupBy(fixing => (fixing.Directions!, fixing.Spared), fixing => fixing.Place))
            {
                int[] nodes = FixedNodes(numbering, group, group.Key.Spared, "");
                curves.Add(new NodeDirections(group.Key.Item1, numbering, nodes, given, offset));
            }

            entries.AddRange(Enumerable.Range(offset, given.Length).Where(entry => given[entry - offset]));
        }

        (Entries, oblique, ties) = ([.. entries], (curves.Count > 0 ? -1 : 0, planes), (-1, null));
        tieSources =
        [
            .. from f in Enumerable.Range(0, unknowns.Length)
            from tie in unknowns[f].Fixings.Select(fixing => fixing.Tie).Distinct()
            where tie is not null && (!tie.IsToGlobals || layout.Globals.Length > 0)
            select (f, tie),
        ];
    }

    /// <summary>The entries that are given outright or tied.</summary>
    public int[] Entries { get; }

    /// <summary>The held directions that need not lie along an axis. Those of one node are orthogonal.</summary>
    public List<Direction> Oblique
    {
        get
        {
            if (curves.Count > 0 && curves.Sum(curve => curve.Version) is long version && version != oblique.Version)
            {
                oblique = (version, [.. planes]);
                curves.ForEach(curve => curve.AddTo(oblique.Value));
            }

            return oblique.Value;
        }
    }

    public Ties? Ties
    {
        get
        {
            if (tieSources.Length > 0 && tieSources.Sum(tie => tie.Tie.Version) is long now && now != ties.Version)
            {
                ties = (now, new Ties(layout, tieSources));
            }

            return ties.Value;
        }
    }

    public static Constraints Of(Layout layout, Unknown[] unknowns) =>
        layout.Mesh.DerivedCollectively(ListKey.Of(unknowns), () => new Constraints(layout, unknowns));

    /// <summary>The nodes in some places that are not in a spared region, and are on any boundary named.</summary>
    public static int[] FixedNodes(Numbering numbering, IEnumerable<Place> places, string spared, string meeting)
    {
        int[] nodes = numbering.NodesOn(places);
        if (meeting.Length > 0)
        {
            Place[] faces = Array.ConvertAll(numbering.Mesh.Topology.Faces(meeting), kind => new Place(true, kind));
            nodes = [.. nodes.Intersect(numbering.NodesOn(faces))];
        }

        Place[] parts = Array.ConvertAll(numbering.Mesh.Topology.Parts(spared), part => new Place(false, part));
        return parts.Length == 0 ? nodes : [.. nodes.Except(numbering.NodesOn(parts))];
    }

    /// <summary>A residual of all the entries becomes one of the free unknowns: Cᵀ.</summary>
    public void Condense<T>(AlignedArray<T> residual)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Ties?.Condense(residual);
        Apply(residual);
    }

    /// <summary>Clears what is not free.</summary>
    public void Apply<T>(AlignedArray<T> vector)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ClearEntries(vector);
        ApplyOblique(vector);
    }

    /// <summary>Clears the given and the tied entries, and leaves the held directions.</summary>
    public void ClearEntries<T>(AlignedArray<T> vector)
        where T : unmanaged, IFloatingPointIeee754<T> =>
        layout.Machine.Team.Split(Entries.Length, WorthSharing, (_, begin, end) =>
        {
            T* values = vector.Pointer;
            foreach (int entry in Entries.AsSpan(begin..end))
            {
                values[entry] = T.Zero;
            }
        });

    /// <summary>The same for a vector whose given entries are cleared in another way, or do not count.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void ApplyOblique<T>(AlignedArray<T> vector)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        foreach ((int entry, double[] direction) in Oblique)
        {
            T* node = vector.Pointer + entry;
            double along = 0;
            for (int i = 0; i < direction.Length; i++)
            {
                along += direction[i] * double.CreateTruncating(node[i]);
            }

            for (int i = 0; i < direction.Length; i++)
            {
                node[i] -= T.CreateTruncating(along * direction[i]);
            }
        }
    }

    /// <summary>
    /// Inverts a diagonal in place, with zero for given entries. An oblique node gets one value for all its
    /// components, so that scaling keeps a vector within the constraints.
    /// </summary>
    public void InvertDiagonal<T>(AlignedArray<T> diagonal)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        foreach ((int entry, double[] direction) in Oblique)
        {
            Span<T> node = diagonal.Span.Slice(entry, direction.Length);
            node.Fill(System.Numerics.Tensors.TensorPrimitives.MaxMagnitude<T>(node));
        }

        for (int i = 0; i < diagonal.Length; i += Vector<T>.Count)
        {
            Vector<T> values = Vector.Load(diagonal.Pointer + i);
            Vector.AndNot(Vector<T>.One / values, Vector.Equals(values, Vector<T>.Zero)).Store(diagonal.Pointer + i);
        }

        foreach (int entry in Entries)
        {
            diagonal[entry] = T.Zero;
        }
    }
}
