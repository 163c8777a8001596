using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>A space on one level and rank.</summary>
internal sealed record Space(Numbering Numbering, int Components)
{
    public int Length => Numbering.Count * Components;

    public int OwnedLength => Numbering.OwnedCount * Components;
}

/// <summary>
/// How the fields of a system follow each other in one vector. Each is padded with zeros to whole cache lines, so
/// that vector loops have no remainder, and an entry and its ghosts meet the same arithmetic.
/// </summary>
internal sealed partial class Layout
{
    public const int Padding = 16;

    private readonly Stack<object> spareDoubles = [];
    private readonly Stack<object> spareFloats = [];

    [Collective]
    public Layout(MeshLevel mesh, Space[] spaces)
    {
        (Mesh, Spaces, Offsets) = (mesh, spaces, new int[spaces.Length + 1]);
        for (int f = 0; f < spaces.Length; f++)
        {
            Offsets[f + 1] = checked(Offsets[f] + ((spaces[f].Length + Padding - 1) / Padding * Padding));
        }

        var shared =
            from f in Enumerable.Range(0, spaces.Length)
            from neighbour in spaces[f].Numbering.Neighbours
            from node in neighbour.Nodes
            from component in Enumerable.Range(0, spaces[f].Components)
            group Offsets[f] + (node * spaces[f].Components) + component by neighbour.Rank into entries
            orderby entries.Key
            select (entries.Key, entries.ToArray());
        Globals =
        [
            .. from f in Enumerable.Range(0, spaces.Length)
            where spaces[f].Numbering.IsGlobal
            from component in Enumerable.Range(0, spaces[f].Components)
            select Offsets[f] + component,
        ];
        Exchange = new Exchange(mesh.Machine.Communicator, [.. shared], Globals);
    }

    public MeshLevel Mesh { get; }

    public Machine Machine => Mesh.Machine;

    public Space[] Spaces { get; }

    public int[] Offsets { get; }

    public int Length => Offsets[^1];

    public long GlobalCount => Spaces.Sum(space => space.Numbering.GlobalCount * space.Components);

    /// <summary>The entries of the global unknowns, which rank 0 owns and all ranks have.</summary>
    public int[] Globals { get; }

    public Exchange Exchange { get; }

    public static List<Layout> All(MeshLevel mesh) => mesh.Derived(() => new List<Layout>());

    [Collective]
    public static Layout Of(MeshLevel mesh, IEnumerable<SpaceRecipe> recipes)
    {
        Space[] spaces = [.. recipes.Select(recipe => new Space(recipe.On(mesh), recipe.Components))];
        List<Layout> known = All(mesh);
        if (known.Find(layout => layout.Spaces.SequenceEqual(spaces)) is not { } found)
        {
            known.Add(found = new Layout(mesh, spaces));
        }

        return found;
    }

    public AlignedArray<T> Allocate<T>()
        where T : unmanaged => new(Length);

    /// <summary>A vector of any content. Solvers that take turns on one layout thus share their memory.</summary>
    public AlignedArray<T> Borrow<T>()
        where T : unmanaged => Spare<T>().TryPop(out object? vector) ? (AlignedArray<T>)vector : Allocate<T>();

    public void Return<T>(AlignedArray<T> vector)
        where T : unmanaged => Spare<T>().Push(vector);

    public void Return<T>(params ReadOnlySpan<AlignedArray<T>> vectors)
        where T : unmanaged
    {
        foreach (AlignedArray<T> vector in vectors)
        {
            Spare<T>().Push(vector);
        }
    }

    /// <summary>Forgets the spare vectors, whose padding a failed solve may have filled with NaN.</summary>
    public void DropSpares()
    {
        spareDoubles.Clear();
        spareFloats.Clear();
    }

    /// <summary>The entries of a run of fields.</summary>
    public AlignedArray<T> Fields<T>(AlignedArray<T> vector, int first, int count = 1)
        where T : unmanaged => vector.Slice(Offsets[first], Offsets[first + count] - Offsets[first]);

    public void ClearGhosts<T>(AlignedArray<T> vector)
        where T : unmanaged
    {
        for (int f = 0; f < Spaces.Length; f++)
        {
            vector.Span[(Offsets[f] + Spaces[f].OwnedLength)..Offsets[f + 1]].Clear();
        }
    }

    [Collective]
    public void CopyFromOwners<T>(AlignedArray<T> vector)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ClearGhosts(vector);
        Exchange.Sum(vector);
    }

    /// <summary>Repeatable pseudo-random entries that do not depend on the partition.</summary>
    public void FillWithNoise<T>(AlignedArray<T> vector)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        vector.Span.Clear();
        for (int f = 0; f < Spaces.Length; f++)
        {
            (Numbering numbering, int components) = Spaces[f];
            for (int i = 0; i < Spaces[f].Length; i++)
            {
                vector[Offsets[f] + i] = T.CreateTruncating(
                    numbering.Keys[i / components].Noise((16 * f) + (i % components))
                );
            }
        }
    }

    private Stack<object> Spare<T>() => typeof(T) == typeof(double) ? spareDoubles : spareFloats;
}
