using System.Numerics;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>
/// A coarse level's matrix, assembled whole on every rank. All ranks then solve it alike, which costs one
/// reduction an application and no further message.
/// </summary>
[Collective]
internal sealed unsafe class Assembly
{
    private readonly Level<double> level;
    private readonly Communicator ranks;

    // Each local entry's row in the whole matrix, or -1 for padding.
    private readonly int[] rows;
    private readonly int[] owned;

    // For each pointer of a kernel, the rows behind it: those of the fields, and then those of their halos.
    private readonly (int[] Rows, int Offset)[] sources;

    // Each local entry's row plus one, as a vector whose ghosts are current.
    private readonly AlignedArray<double> numbers;

    // The matrix as if no entry were constrained, and its given rows, from all ranks.
    private readonly SparseMatrix pattern;
    private readonly bool[] given;
    private readonly Dictionary<(CellSet, int Read, int Write), ushort[]> places;

    public Assembly(Level<double> level)
    {
        Layout layout = level.Layout;
        (this.level, ranks) = (level, layout.Machine.Communicator);
        owned = [.. layout.Spaces.SelectMany((space, f) => Enumerable.Range(layout.Offsets[f], space.OwnedLength))];
        int first = ranks.AllGatherOf([owned.Length]).Take(ranks.Rank).Sum(count => count[0]);
        numbers = layout.Allocate<double>();
        for (int i = 0; i < owned.Length; i++)
        {
            numbers[owned[i]] = first + i + 1;
        }

        layout.Exchange.Sum(numbers);
        rows = Array.ConvertAll(numbers.ToArray(), number => (int)number - 1);
        Size = (int)layout.GlobalCount;
        level.Operator.PointData = PointData.Recomputed;
        Place[] couplings = level.Operator.Couplings;
        sources =
        [
            .. layout.Offsets[..^1].Select(offset => (rows, offset)),
            .. Enumerable.Range(0, couplings.Length == 0 ? 0 : layout.Spaces.Length).Select(f => (HaloRows(f), 0)),
        ];
        (int[] starts, int[] columns, places) = layout.Mesh.DerivedCollectively((layout, ListKey.Of(couplings)), () =>
            Pattern(layout, couplings)
        );
        pattern = new SparseMatrix(Size, starts, columns, new double[columns.Length]);
        given = new bool[Size];
        Array.ForEach(Gather(level.Constraints.Entries.Select(entry => rows[entry])), row => given[row] = true);
        (int Row, int Master, double Weight)[] links = Links();
        Array.ForEach(links, link => given[link.Row] = false);
        Matrix = links.Length == 0 ? pattern : Condensed(links);
    }

    public int Size { get; }

    /// <summary>The matrix Cᵀ A C as last assembled. A given or tied entry has an empty row and column.</summary>
    public SparseMatrix Matrix { get; }

    /// <summary>Assembles anew if a coefficient has changed, and says whether one had.</summary>
    public bool Update()
    {
        if (!level.Operator.Update())
        {
            return false;
        }

        using Profile.Section timing = level.Mesh.Machine.Measure("assembly");
        var pairs =
            from summand in level.Operator.Summands
            from read in summand.Apply.Reads
            from write in summand.Apply.Writes
            where !places.ContainsKey((summand.Cells, Slot(read), write.Field))
            select (summand.Apply, read, write);
        foreach ((CellKernel<double> kernel, Access read, Access write) in pairs)
        {
            places[(kernel.Cells, Slot(read), write.Field)] = FindPlaces(kernel, read, write);
        }

        Array.Clear(pattern.Values);
        CellMatrices.ForEachColumn(level.Operator, _ => true, AddColumn);
        ranks.Sum(pattern.Values);
        level.Mesh.Machine.Count(Work.Assembly, level.Operator.Summands.Sum(summand =>
            (double)summand.Cells.Cells.Length
            * summand.Apply.Reads.Sum(read => read.NodalSlots)
            * summand.Apply.Writes.Sum(write => write.NodalSlots)));
        var oblique =
            from node in level.Constraints.Oblique
            where Array.BinarySearch(owned, node.Entry) >= 0
            select (rows[node.Entry], node.Unit[0], node.Unit[1], node.Unit.ElementAtOrDefault(2));
        Array.ForEach(Gather(oblique), Project);
        if (Matrix != pattern)
        {
            Condensed(Links()).Values.CopyTo(Matrix.Values, 0);
        }

        return true;
    }

    public void Collect<T>(AlignedArray<T> local, double[] whole)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Array.Clear(whole);
        foreach (int entry in owned)
        {
            whole[rows[entry]] = double.CreateTruncating(local.Pointer[entry]);
        }

        ranks.Sum(whole);
    }

    public void Distribute<T>(double[] whole, AlignedArray<T> local)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        for (int entry = 0; entry < rows.Length; entry++)
        {
            local.Pointer[entry] = rows[entry] < 0 ? T.Zero : T.CreateTruncating(whole[rows[entry]]);
        }

        level.Constraints.Apply(local);
    }

    private static int Slot(Access read) => read.IsAcross ? ~read.Field : read.Field;

    private int ColumnOf(Access read, int entry) => sources[read.Source].Rows[sources[read.Source].Offset + entry];

    private int[] HaloRows(int field)
    {
        var halo = new Halo<double>(Facets.Of(level.Mesh), level.Layout.Spaces[field]);
        halo.Fetch(numbers.Pointer + level.Layout.Offsets[field]);
        return Array.ConvertAll(halo.Values.ToArray(), number => (int)number - 1);
    }

    private T[] Gather<T>(IEnumerable<T> own)
        where T : unmanaged => [.. ranks.AllGatherOf(own.ToArray()).SelectMany(part => part)];

    /// <summary>The ties of all ranks, by rows. A master that lies outside this system counts as given.</summary>
    private (int Row, int Master, double Weight)[] Links() =>
        level.Constraints.Ties is { } ties
            ? Gather(
                from link in ties.MastersIn(numbers)
                where link.Master > 0
                select (rows[link.Entry], (int)link.Master - 1, link.Weight)
            )
            : [];

    /// <summary>Cᵀ A C, with a pattern that keeps the zeros and so does not depend on the values.</summary>
    private SparseMatrix Condensed((int Row, int Master, double Weight)[] links)
    {
        var byRow = links.ToLookup(link => link.Row);
        var map = SparseMatrix.FromRows(Size, Size, (row, add) =>
        {
            add(row, byRow.Contains(row) ? 0 : 1);
            foreach ((_, int master, double weight) in byRow[row])
            {
                add(master, given[master] ? 0 : weight);
            }
        });
        return map.Transposed().Times(pattern.Times(map, keepZeros: true), keepZeros: true);
    }

    /// <summary>Two nodes are coupled in all their components if they share a cell, or a face that couples.</summary>
    private CompressedRows Pattern(Layout layout, Place[] couplings)
    {
        // Each cell's nodes by their first rows, after their number.
        var own = new List<(int Row, int Count)>();
        int[][] halos = couplings.Length == 0
            ? []
            : Array.ConvertAll(layout.Spaces, space => Halo.Starts(Facets.Of(layout.Mesh), space.Numbering));
        void Couple(int cell, InteriorFacet? facet)
        {
            int header = own.Count;
            own.Add(default);
            for (int f = 0; f < layout.Spaces.Length; f++)
            {
                (Numbering numbering, int components) = layout.Spaces[f];
                foreach (int node in numbering.Nodes(cell))
                {
                    own.Add((rows[layout.Offsets[f] + (node * components)], components));
                }

                if (facet is { Beyond.Cell: int far, IsRemote: bool isRemote })
                {
                    (int[] farRows, int offset) = sources[isRemote ? f + halos.Length : f];
                    IEnumerable<int> nodes = isRemote
                        ? Enumerable.Range(halos[f][far], halos[f][far + 1] - halos[f][far])
                        : numbering.Nodes(far).ToArray();
                    own.AddRange(nodes.Select(node => (farRows[offset + (node * components)], components)));
                }
            }

            own[header] = (-1, own.Count - header - 1);
        }

        foreach (int cell in Enumerable.Range(0, layout.Mesh.Cells.Length).Where(c => layout.Mesh.Cells[c].Owned))
        {
            Couple(cell, null);
        }

        foreach (CellSet set in couplings.SelectMany(place => CellSet.In(layout.Mesh, place)))
        {
            Array.ForEach(set.Facets, facet => Couple(facet.Own.Cell, facet));
        }

        // Each node's cells form a linked list.
        (int Row, int Count)[] all = Gather(own);
        (int[] latest, int[] seen, int[] starts) = (new int[Size], new int[Size], new int[Size + 1]);
        var links = new (int Header, int Next)[all.Length];
        for (int header = 0; header < all.Length; header += all[header].Count + 1)
        {
            for (int at = header + 1; at <= header + all[header].Count; at++)
            {
                (links[at], latest[all[at].Row]) = ((header, latest[all[at].Row]), at);
            }
        }

        (List<int> columns, List<int> near) = ([], []);
        for (int row = 0; row < Size; near.Clear())
        {
            for (int at = latest[row]; at > 0; at = links[at].Next)
            {
                foreach ((int first, int count) in all.AsSpan(links[at].Header + 1, all[links[at].Header].Count))
                {
                    for (int column = first; column < first + count && seen[column] != row + 1; column++)
                    {
                        seen[column] = row + 1;
                        near.Add(column);
                    }
                }
            }

            near.Sort();
            for (int end = row + (latest[row] > 0 ? all[latest[row]].Count : 1); row < end; row++)
            {
                columns.AddRange(near);
                starts[row + 1] = columns.Count;
            }
        }

        return new(starts, [.. columns], []);
    }

    /// <summary>By batch, node of the argument, node of the test function and lane: the place within the row.</summary>
    private ushort[] FindPlaces(CellKernel<double> kernel, Access read, Access write)
    {
        (int nodes, int[] offsets) = (read.Sampling.Nodes, level.Layout.Offsets);
        ushort[] found = new ushort[(long)kernel.Batches * nodes * write.Stride];
        level.Mesh.Machine.Team.Split(kernel.Batches, 48, (_, begin, end) =>
        {
            for (int k = begin * nodes; k < end * nodes; k++)
            {
                for (int i = 0; i < write.Stride; i++)
                {
                    int row = rows[offsets[write.Field] + (int)write.Indices[(k / nodes * write.Stride) + i]],
                        column = ColumnOf(read, (int)read.Indices[(k * kernel.Lanes) + (i % kernel.Lanes)]);
                    int place = pattern.Position(row, column) - pattern.Starts[row];
                    found[((long)k * write.Stride) + i] = checked((ushort)place);
                }
            }
        });
        return found;
    }

    // A node's rows follow each other and have one pattern, in which a node's columns follow each other too.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddColumn(CellKernel<double> kernel, int batch, Access read, int slot, double* memory)
    {
        (int lanes, int filled, int[] offsets) = (kernel.Lanes, kernel.CellsIn(batch), level.Layout.Offsets);
        (int component, int node) = Math.DivRem(slot, read.Sampling.Nodes);
        (int[] starts, double[] sums) = (pattern.Starts, pattern.Values);
        foreach (Access write in kernel.Writes)
        {
            ushort[] along = places[(kernel.Cells, Slot(read), write.Field)];
            long first = (((long)batch * read.Sampling.Nodes) + node) * write.Stride;
            uint* indices = write.Indices.Pointer + ((long)batch * write.Stride);
            double* values = memory + (write.NodalSlot * lanes);
            for (int lane = 0; lane < filled; lane++)
            {
                bool isFree = !given[ColumnOf(read, CellMatrices.Entry(read, batch, slot, lane, lanes))];
                for (int i = lane; i < write.Stride && isFree; i += lanes)
                {
                    int row = rows[offsets[write.Field] + (int)indices[i]],
                        place = along[first + i] + component;
                    for (int c = 0; c < write.Components; c++)
                    {
                        sums[starts[row + c] + place] += given[row + c] ? 0 : values[(c * write.Stride) + i];
                    }
                }
            }
        }
    }

    /// <summary>A becomes P A P + a n nᵀ, where P takes out the direction n at one node.</summary>
    private void Project((int Row, double X, double Y, double Z) node)
    {
        double[] n = ((double[])[node.X, node.Y, node.Z])[..level.Mesh.Dimension],
            values = pattern.Values;
        double size = Enumerable.Range(node.Row, n.Length).Average(pattern.Diagonal);
        void TakeOut(Func<int, int> position)
        {
            double along = n.Select((x, i) => x * values[position(i)]).Sum();
            for (int i = 0; i < n.Length; i++)
            {
                values[position(i)] -= along * n[i];
            }
        }

        int[] neighbours = pattern.Columns[pattern.Starts[node.Row]..pattern.Starts[node.Row + 1]];
        Array.ForEach(neighbours, other => TakeOut(i => pattern.Position(node.Row + i, other)));
        Array.ForEach(neighbours, other => TakeOut(i => pattern.Position(other, node.Row + i)));
        for (int k = 0; k < n.Length * n.Length; k++)
        {
            values[pattern.Position(node.Row + (k / n.Length), node.Row + (k % n.Length))] +=
                size * n[k / n.Length] * n[k % n.Length];
        }
    }

    /// <summary>What the matrices in one layout share. The places are filled in as they are needed.</summary>
    private sealed record CompressedRows(int[] Starts, int[] Columns, Dictionary<(CellSet, int, int), ushort[]> Places);
}
