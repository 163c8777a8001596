using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace FsiDsl.Kernels;

/// <summary>
/// The nodes of a space on one rank: the owned ones, then the ghosts, of those that a lower rank owns. Each set is
/// numbered in the order in which the cells first touch it. A global space has one node, which is in no cell.
/// </summary>
internal sealed class Numbering
{
    // The keys of so many cells stay in the cache until they are looked up.
    private const int CellsAtOnce = 4_096;

    private readonly SpaceRecipe recipe;
    private readonly int[] starts;
    private readonly int[] cellNodes;
    private Layout? scalarLayout;

    [Collective]
    public Numbering(MeshLevel mesh, SpaceRecipe recipe)
    {
        (Mesh, Degree, this.recipe) = (mesh, recipe.Degree, recipe);
        starts = new int[mesh.Cells.Length + 1];
        for (int c = 0; c < mesh.Cells.Length; c++)
        {
            Cell cell = mesh.Cells[c];
            starts[c + 1] = starts[c] + (recipe.Covers(cell.Part) ? ReferenceCell.Of(cell.Shape).NodeCount(Degree) : 0);
        }

        cellNodes = new int[starts[^1]];
        NodeKey[] keys = IsGlobal ? [NodeKey.Seeded(-2)] : Enumerate();
        Communicator ranks = mesh.Machine.Communicator;
        (int Rank, int[] Nodes)[] sharing = IsGlobal ? [] : FindSharing(ranks, keys);
        bool[] isGhost = IsGlobal ? [ranks.Rank > 0] : new bool[keys.Length];
        foreach (int node in sharing.Where(other => other.Rank < ranks.Rank).SelectMany(other => other.Nodes))
        {
            isGhost[node] = true;
        }

        OwnedCount = isGhost.AsSpan().Count(false);
        int[] renamed = new int[keys.Length];
        Keys = new NodeKey[keys.Length];
        for (int node = 0, owned = 0, ghost = OwnedCount; node < keys.Length; node++)
        {
            renamed[node] = isGhost[node] ? ghost++ : owned++;
            Keys[renamed[node]] = keys[node];
        }

        for (int i = 0; i < cellNodes.Length; i++)
        {
            cellNodes[i] = renamed[cellNodes[i]];
        }

        Neighbours = Array.ConvertAll(sharing, other => (other.Rank, Array.ConvertAll(other.Nodes, n => renamed[n])));
        GlobalCount = (long)ranks.Sum(OwnedCount);
    }

    public MeshLevel Mesh { get; }

    public int Degree { get; }

    public bool IsGlobal => recipe.IsGlobal;

    public NodeKey[] Keys { get; }

    public int Count => Keys.Length;

    public int OwnedCount { get; }

    public long GlobalCount { get; }

    /// <summary>By rising rank, the nodes shared with it, in the order of their keys.</summary>
    public (int Rank, int[] Nodes)[] Neighbours { get; }

    /// <summary>One number a node.</summary>
    [Collective]
    public Layout ScalarLayout => scalarLayout ??= new Layout(Mesh, [new Space(this, 1)]);

    /// <summary>
    /// The first of the owned nodes that each part of the mesh brings. Threads share each part's cells, so a thread
    /// finds its nodes in its own cache if they share each part's nodes too.
    /// </summary>
    public int[] PartStarts => field ??= FindPartStarts();

    public bool Covers(int part) => recipe.Covers(part);

    /// <summary>Whether the cells on both sides of some faces share their nodes there.</summary>
    public bool IsContinuousAcross(Place faces) =>
        !recipe.Discontinuous
        && recipe.Patches[Mesh.Topology.PartOf(faces)] == recipe.Patches[Mesh.Topology.PartBeyond(faces)];

    /// <summary>A cell's nodes; none where the space does not live.</summary>
    public ReadOnlySpan<int> Nodes(int cell) => cellNodes.AsSpan(starts[cell], starts[cell + 1] - starts[cell]);

    /// <summary>The nodes in some places, also those that only another rank sees there.</summary>
    [Collective]
    public int[] NodesOn(IEnumerable<Place> places)
    {
        if (places.All(place => recipe.Covers(Mesh.Topology.PartOf(place))))
        {
            AlignedArray<double> counts = FacesAt(places);
            return [.. Enumerable.Range(0, Count).Where(node => counts[node] > 0)];
        }

        if (Degree == 0)
        {
            return NodesOn(places.Where(place => recipe.Covers(Mesh.Topology.PartOf(place))));
        }

        // Places outside the space still touch its rim.
        Numbering whole = (Mesh.ContinuousSpace(Degree) with { IsCut = recipe.IsCut }).On(Mesh);
        AlignedArray<double> inWhole = whole.FacesAt(places);
        var nodes = new List<int>();
        Transfer.ForEachNode(whole, this, (node, from, weights) =>
        {
            if (inWhole[from[weights[0].Node]] > 0)
            {
                nodes.Add(node);
            }
        });
        return [.. nodes.Order()];
    }

    /// <summary>For each node, how many of the faces or cells in some places have it.</summary>
    [Collective]
    public AlignedArray<double> FacesAt(IEnumerable<Place> places)
    {
        AlignedArray<double> counts = ScalarLayout.Allocate<double>();
        foreach ((int cell, int face) in places.SelectMany(Mesh.Members))
        {
            ReadOnlySpan<int> nodes = Nodes(cell);
            foreach (int a in PointSet.AtNodes(Mesh.Cells[cell].Shape, face, Degree).Nodes)
            {
                counts[nodes[a]]++;
            }
        }

        ScalarLayout.Exchange.Sum(counts);
        return counts;
    }

    /// <summary>Each key goes to a rank chosen by its value, which tells all who sent it about each other.</summary>
    [Collective]
    public static (int Rank, int[] Nodes)[] FindSharing(Communicator ranks, NodeKey[] keys)
    {
        if (ranks.Size == 1)
        {
            return [];
        }

        var byMeetingPlace = Enumerable
            .Range(0, keys.Length)
            .ToLookup(node => (int)(keys[node].Second % (ulong)ranks.Size));
        int[][] sent = [.. Enumerable.Range(0, ranks.Size).Select(rank => byMeetingPlace[rank].ToArray())];
        NodeKey[][] received = ranks.AllToAllOf(Array.ConvertAll(sent, nodes => Array.ConvertAll(nodes, n => keys[n])));
        var latest = new Dictionary<NodeKey, int>(received.Sum(part => part.Length));
        var senders = new List<(int Rank, int Position, int Previous)>();
        List<(int Position, int Sharer)>[] replies = Array.ConvertAll(received, _ => new List<(int, int)>());
        for (int rank = 0; rank < ranks.Size; rank++)
        {
            for (int position = 0; position < received[rank].Length; position++)
            {
                ref int last = ref CollectionsMarshal.GetValueRefOrAddDefault(
                    latest,
                    received[rank][position],
                    out bool met
                );
                senders.Add((rank, position, met ? last : -1));
                last = senders.Count - 1;
                for (int other = senders[last].Previous; other >= 0; other = senders[other].Previous)
                {
                    replies[rank].Add((position, senders[other].Rank));
                    replies[senders[other].Rank].Add((senders[other].Position, rank));
                }
            }
        }

        return
        [
            .. ranks
                .AllToAllOf(Array.ConvertAll(replies, reply => reply.ToArray()))
                .SelectMany((reply, rank) => reply.Select(entry => (entry.Sharer, Node: sent[rank][entry.Position])))
                .GroupBy(entry => entry.Sharer, entry => entry.Node)
                .OrderBy(group => group.Key)
                .Select(group => (group.Key, group.OrderBy(n => keys[n].First).ThenBy(n => keys[n].Second).ToArray())),
        ];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int[] FindPartStarts()
    {
        List<int> firsts = [0];
        for (int cell = 0, next = 0; cell < Mesh.Cells.Length; cell++)
        {
            if (next > firsts[^1] && Mesh.Cells[cell].Part != Mesh.Cells[cell - 1].Part)
            {
                firsts.Add(next);
            }

            foreach (int node in Nodes(cell))
            {
                next += node == next && node < OwnedCount ? 1 : 0;
            }
        }

        return [.. firsts];
    }

    /// <summary>
    /// Each thread has a table for a share of the keys, in which it finds where each was first met. The numbers follow
    /// from those places alone, and so do not depend on the threads.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private NodeKey[] Enumerate()
    {
        Team team = Mesh.Machine.Team;
        var tables = new Dictionary<NodeKey, int>[team.Size];
        team.Run(part => tables[part] = new(cellNodes.Length / (3 * team.Size)));
        NodeKey[] met = [];
        for (int next = 0; next < Mesh.Cells.Length; next += CellsAtOnce)
        {
            (int first, int end) = (next, Math.Min(Mesh.Cells.Length, next + CellsAtOnce));
            int length = starts[end] - starts[first];
            met = met.Length < length ? new NodeKey[length] : met;
            team.Split(end - first, 256, (_, from, to) =>
                FindKeys(first + from, first + to, met.AsSpan(starts[first + from] - starts[first]))
            );
            team.Run(part => FindFirstPlaces(met.AsSpan(0, length), starts[first], tables, part));
        }

        var keys = new NodeKey[tables.Sum(table => table.Count)];
        for (int place = 0, count = 0; place < cellNodes.Length; place++)
        {
            cellNodes[place] = cellNodes[place] == place ? count++ : cellNodes[cellNodes[place]];
        }

        team.Run(part =>
        {
            foreach ((NodeKey key, int place) in tables[part])
            {
                keys[cellNodes[place]] = key;
            }
        });
        return keys;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FindKeys(int begin, int end, Span<NodeKey> keys)
    {
        for (int c = begin, at = 0; c < end; c++)
        {
            if (starts[c + 1] == starts[c])
            {
                continue;
            }

            Cell cell = Mesh.Cells[c];
            var table = CellKeys.Of(cell.Shape, Degree);
            ReadOnlySpan<NodeKey> vertices = Mesh.VertexKeys(c);
            ReadOnlySpan<byte> shifts = recipe.IsCut || recipe.Discontinuous ? [] : Mesh.VertexShifts(c);
            NodeKey salt = recipe.Discontinuous
                ? default(NodeKey).Plus(PrimeField.Scramble(0), CellKeys.Sum(vertices))
                : default(NodeKey).Plus((ulong)recipe.Patches[cell.Part], NodeKey.Seeded(-1));
            for (int a = 0; a < table.Count; a++)
            {
                keys[at++] = Seams.Joined(table.Key(a, vertices), table.Shift(a, shifts)).Plus(1, salt);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FindFirstPlaces(ReadOnlySpan<NodeKey> keys, int offset, Dictionary<NodeKey, int>[] tables, int part)
    {
        for (int i = 0; i < keys.Length; i++)
        {
            if ((int)(((ulong)(uint)keys[i].Second * (uint)tables.Length) >> 32) == part)
            {
                ref int first = ref CollectionsMarshal.GetValueRefOrAddDefault(tables[part], keys[i], out bool isKnown);
                cellNodes[offset + i] = first = isKnown ? first : offset + i;
            }
        }
    }
}
