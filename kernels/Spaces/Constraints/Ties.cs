using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>
/// The rows of the map C that make tied entries follow their masters. The masters' values pass through slots, which
/// the ranks that need a master share with those that have it.
/// </summary>
[Collective]
internal sealed class Ties
{
    private readonly (int Entry, int Slot, double Weight, bool Owned)[] links;
    private readonly (int Entry, int Slot, bool Owned)[] masters;
    private readonly AlignedArray<double> slots;
    private readonly Exchange exchange;
    private readonly bool joinsNodes;

    public Ties(Layout layout, (int Field, Tie Tie)[] ties)
    {
        Communicator ranks = layout.Machine.Communicator;
        int[] globals = layout.Globals;
        joinsNodes = ties.Any(tie => !tie.Tie.IsToGlobals);

        // The global unknowns have the first slots.
        var nodeSlots = new OrderedDictionary<NodeKey, int>();
        int SlotOf(NodeKey key)
        {
            nodeSlots.TryAdd(key, globals.Length + nodeSlots.Count);
            return nodeSlots[key];
        }

        static NodeKey KeyOf(NodeKey node, int field, int component) =>
            node.Plus(1, NodeKey.Seeded(-3 - (16 * field) - component));
        links =
        [
            .. from tie in ties
            let space = layout.Spaces[tie.Field]
            from link in tie.Tie.Links(space.Numbering)
            select (
                layout.Offsets[tie.Field] + (link.Node * space.Components) + link.Component,
                tie.Tie.IsToGlobals
                    ? link.MasterComponent
                    : SlotOf(KeyOf(link.Master, tie.Field, link.MasterComponent)),
                link.Weight,
                link.Node < space.Numbering.OwnedCount
            ),
        ];
        HashSet<NodeKey> needed = joinsNodes
            ? [.. ranks.AllGatherOf([.. nodeSlots.Keys]).SelectMany(keys => keys)]
            : [];
        masters =
        [
            .. globals.Select((entry, slot) => (entry, slot, ranks.Rank == 0)),
            .. from f in ties.Where(tie => !tie.Tie.IsToGlobals).Select(tie => tie.Field).Distinct()
            let space = layout.Spaces[f]
            from i in Enumerable.Range(0, space.Length)
            let key = KeyOf(space.Numbering.Keys[i / space.Components], f, i % space.Components)
            where needed.Contains(key)
            select (layout.Offsets[f] + i, SlotOf(key), i < space.OwnedLength),
        ];
        slots = new(globals.Length + nodeSlots.Count);
        var sharing = joinsNodes ? Numbering.FindSharing(ranks, [.. nodeSlots.Keys]) : [];
        exchange = new Exchange(
            ranks,
            [.. sharing.Select(other => (other.Rank, Array.ConvertAll(other.Nodes, slot => globals.Length + slot)))],
            [.. Enumerable.Range(0, globals.Length)]
        );
    }

    /// <summary>For each link of an owned entry, its weight and what a vector holds at the master.</summary>
    public (int Entry, double Master, double Weight)[] MastersIn(AlignedArray<double> vector)
    {
        ReadMasters(vector);
        return [.. links.Where(link => link.Owned).Select(link => (link.Entry, slots[link.Slot], link.Weight))];
    }

    /// <summary>x becomes C x.</summary>
    public void Expand<T>(AlignedArray<T> x)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ReadMasters(x);
        Clear(x);
        foreach ((int entry, int slot, double weight, _) in links)
        {
            x[entry] += T.CreateTruncating(weight * slots[slot]);
        }
    }

    /// <summary>y becomes Cᵀ y. With squared weights, a diagonal becomes about that of Cᵀ A C.</summary>
    public void Condense<T>(AlignedArray<T> y, bool squared = false)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        slots.Span.Clear();
        foreach ((int entry, int slot, double weight, bool owned) in links)
        {
            slots[slot] += owned ? (squared ? weight : 1) * weight * double.CreateTruncating(y[entry]) : 0;
        }

        exchange.Sum(slots);
        Clear(y);
        foreach ((int entry, int slot, _) in masters)
        {
            y[entry] += T.CreateTruncating(slots[slot]);
        }
    }

    public void Clear<T>(AlignedArray<T> vector)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        foreach ((int entry, _, _, _) in links)
        {
            vector[entry] = T.Zero;
        }
    }

    private void ReadMasters<T>(AlignedArray<T> vector)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        // Every rank has the global unknowns, so those alone need no message.
        slots.Span.Clear();
        foreach ((int entry, int slot, bool owned) in masters)
        {
            slots[slot] = owned || !joinsNodes ? double.CreateTruncating(vector[entry]) : 0;
        }

        if (joinsNodes)
        {
            exchange.Sum(slots);
        }
    }
}
