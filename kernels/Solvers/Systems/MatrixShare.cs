using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>
/// What one rank's cells add to a level's matrix Cᵀ A C. The matrix is the sum of all ranks' shares. Every constraint
/// acts linearly on it, so each rank constrains its own share, with what the owners tell it about its ghosts.
/// </summary>
[Collective]
internal sealed unsafe class MatrixShare
{
    private readonly Level<double> level;
    private readonly GhostExchange exchange;

    // Each local entry's row, or -1 for padding.
    private readonly int[] rows;

    // For each pointer of a kernel, the rows behind it: those of the fields, and then those of their halos.
    private readonly (int[] Rows, int Offset)[] sources;

    // Each local entry's global row plus one, as a vector whose ghosts are current.
    private readonly AlignedArray<double> numbers;

    // The share as if no entry were constrained, and its given rows.
    private readonly SparseMatrix pattern;
    private readonly bool[] given;
    private readonly Dictionary<(CellSet, int Read, int Write), ushort[]> places;

    public MatrixShare(Level<double> level)
    {
        (this.level, Layout layout) = (level, level.Layout);
        OwnedEntries =
            [.. layout.Spaces.SelectMany((space, f) => Enumerable.Range(layout.Offsets[f], space.OwnedLength))];
        var ranges = RowRanges.Of(layout.Machine, OwnedEntries.Length);
        numbers = layout.Allocate<double>();
        for (int i = 0; i < OwnedEntries.Length; i++)
        {
            numbers[OwnedEntries[i]] = ranges.First + i + 1;
        }

        layout.Exchange.Sum(numbers);
        level.Operator.PointData = PointData.Recomputed;
        Place[] couplings = level.Operator.Couplings;
        int[][] global =
        [
            GlobalRows(numbers),
            .. Enumerable.Range(0, couplings.Length == 0 ? 0 : layout.Spaces.Length).Select(HaloRows),
        ];
        Rows = WithMasters(new LocalRows(ranges, global.SelectMany(part => part)));
        exchange = new GhostExchange(Rows, 1);
        int[][] local = Array.ConvertAll(global, part => Array.ConvertAll(part, Rows.Find));
        rows = local[0];
        sources = [.. layout.Offsets[..^1].Select(offset => (rows, offset)), .. local[1..].Select(halo => (halo, 0))];
        (int[] starts, int[] columns, places) =
            layout.Mesh.DerivedCollectively((layout, ListKey.Of(couplings), ListKey.Of(Rows.Ghosts)), () =>
                Pattern(layout, couplings)
            );
        pattern = new(Rows.Length, starts, columns, GC.AllocateArray<double>(columns.Length, pinned: true));
        given = GivenRows();
        Link[] links = Links();
        Matrix = links.Length == 0 ? pattern : Condensed(links);
    }

    public Level<double> Level => level;

    /// <summary>The meaning of the share's rows and columns. The owned ones are the owned entries, in order.</summary>
    public LocalRows Rows { get; }

    /// <summary>Each local entry's row in the share, or -1 for padding.</summary>
    public int[] RowOfEntry => rows;

    public int[] OwnedEntries { get; }

    /// <summary>The share as last assembled. A given or tied entry has an empty row and column.</summary>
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

        level.Mesh.Machine.Team.Clear(pattern.Values);
        CellMatrices.ForEachColumn(level.Operator, _ => true, AddColumn);
        level.Mesh.Machine.Count(Work.Assembly, level.Operator.Summands.Sum(summand =>
            (double)summand.Cells.Cells.Length
            * summand.Apply.Reads.Sum(read => read.NodalSlots)
            * summand.Apply.Writes.Sum(write => write.NodalSlots)));
        var oblique =
            from node in level.Constraints.Oblique
            where rows[node.Entry] < Rows.Owned
            select (Row: Rows.Global(rows[node.Entry]), node.Unit[0], node.Unit[1], node.Unit.ElementAtOrDefault(2));
        if (level.Mesh.Machine.Communicator.Any(level.Constraints.Oblique.Count > 0))
        {
            Array.ForEach(exchange.WithGhosts([.. oblique], node => node.Row), node =>
                Project(node with { Row = Rows.Find(node.Row) })
            );
        }

        if (Links() is { Length: > 0 } links)
        {
            Condensed(links).Values.CopyTo(Matrix.Values, 0);
        }

        return true;
    }

    private static int Slot(Access read) => read.IsAcross ? ~read.Field : read.Field;

    private static int[] GlobalRows(AlignedArray<double> values) =>
        Array.ConvertAll(values.ToArray(), number => (int)number - 1);

    private int ColumnOf(Access read, int entry) => sources[read.Source].Rows[sources[read.Source].Offset + entry];

    private int[] HaloRows(int field)
    {
        var halo = new Halo<double>(Facets.Of(level.Mesh), level.Layout.Spaces[field]);
        halo.Fetch(numbers.Pointer + level.Layout.Offsets[field]);
        return GlobalRows(halo.Values);
    }

    /// <summary>The owned entries' ties, by global rows. A master outside this system counts as given.</summary>
    private Link[] OwnLinks() =>
        [
            .. from link in level.Constraints.Ties?.MastersIn(numbers) ?? []
            where link.Master > 0
            select new Link((int)numbers[link.Entry] - 1, (int)link.Master - 1, link.Weight),
        ];

    /// <summary>A tied entry's terms go to its masters. Those of a single field come as whole nodes.</summary>
    private LocalRows WithMasters(LocalRows touched)
    {
        if (level.Constraints.Ties is null)
        {
            return touched;
        }

        int width = level.Layout.Spaces is [Space only] ? only.Components : 1;
        Link[] links = new GhostExchange(touched, 1).WithGhosts(OwnLinks(), link => link.Row);
        return new(
            touched.Ranges,
            touched.Ghosts.Concat(links.SelectMany(link => Enumerable.Range(link.Master / width * width, width)))
        );
    }

    /// <summary>The ties among the share's rows.</summary>
    private Link[] Links() =>
        level.Constraints.Ties is null
            ? []
            :
            [
                .. from link in exchange.WithGhosts(OwnLinks(), link => link.Row)
                where Rows.Find(link.Master) >= 0
                select new Link(Rows.Find(link.Row), Rows.Find(link.Master), link.Weight),
            ];

    private bool[] GivenRows()
    {
        double[] marks = new double[Rows.Length];
        Array.ForEach(level.Constraints.Entries, entry => marks[rows[entry]] = 1);
        Array.ForEach(OwnLinks(), link => marks[Rows.Find(link.Row)] = 0);
        exchange.Fetch(marks, marks.AsSpan(Rows.Owned));
        return Array.ConvertAll(marks, mark => mark > 0);
    }

    /// <summary>Cᵀ A C, with a pattern that keeps the zeros and so does not depend on the values.</summary>
    private SparseMatrix Condensed(Link[] links)
    {
        var byRow = links.ToLookup(link => link.Row);
        var map = SparseMatrix.FromRows(Rows.Length, Rows.Length, (row, add) =>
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
        var coupled = new MatrixPattern(Rows.Length);
        int[][] halos = couplings.Length == 0
            ? []
            : Array.ConvertAll(layout.Spaces, space => Halo.Starts(Facets.Of(layout.Mesh), space.Numbering));

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        void AddCell(int cell)
        {
            for (int f = 0; f < layout.Spaces.Length; f++)
            {
                (Numbering numbering, int components) = layout.Spaces[f];
                foreach (int node in numbering.Nodes(cell))
                {
                    coupled.AddNode(rows[layout.Offsets[f] + (node * components)], components);
                }
            }
        }

        for (int cell = 0; cell < layout.Mesh.Cells.Length; cell++)
        {
            if (layout.Mesh.Cells[cell].Owned)
            {
                AddCell(cell);
                coupled.EndGroup();
            }
        }

        var facets = couplings.SelectMany(place => CellSet.In(layout.Mesh, place)).SelectMany(set => set.Facets);
        foreach (InteriorFacet facet in facets)
        {
            int far = facet.Beyond.Cell;
            Array.ForEach<int>(facet.IsRemote ? [facet.Own.Cell] : [facet.Own.Cell, far], AddCell);
            for (int f = 0; f < halos.Length && facet.IsRemote; f++)
            {
                int components = layout.Spaces[f].Components;
                for (int node = halos[f][far]; node < halos[f][far + 1]; node++)
                {
                    coupled.AddNode(sources[f + halos.Length].Rows[node * components], components);
                }
            }

            coupled.EndGroup();
        }

        (int[] starts, int[] columns) = coupled.Compress(layout.Machine.Team);
        return new(starts, columns, []);
    }

    /// <summary>By batch, node of the argument, node of the test function and lane: the place within the row.</summary>
    private ushort[] FindPlaces(CellKernel<double> kernel, Access read, Access write)
    {
        (int nodes, int[] offsets) = (read.Sampling.Nodes, level.Layout.Offsets);
        ushort[] found = new ushort[(long)kernel.Batches * nodes * write.Stride];

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        void Find(int part, int begin, int end)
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
        }

        level.Mesh.Machine.Team.Split(kernel.Batches, 48, Find);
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
        if (pattern.Starts[node.Row] == pattern.Starts[node.Row + 1])
        {
            return;
        }

        double[] n = ((double[])[node.X, node.Y, node.Z])[..level.Mesh.Dimension],
            values = pattern.Values;
        double size = Enumerable.Range(node.Row, n.Length).Average(pattern.Diagonal);
        void TakeOut(int first, int stride)
        {
            double along = 0;
            for (int i = 0; i < n.Length; i++)
            {
                along += n[i] * values[first + (i * stride)];
            }

            for (int i = 0; i < n.Length; i++)
            {
                values[first + (i * stride)] -= along * n[i];
            }
        }

        (int begin, int end) = (pattern.Starts[node.Row], pattern.Starts[node.Row + 1]);
        for (int k = begin; k < end; k++)
        {
            TakeOut(k, end - begin);
        }

        for (int k = begin; k < end; k++)
        {
            TakeOut(pattern.Position(pattern.Columns[k], node.Row), 1);
        }

        for (int k = 0; k < n.Length * n.Length; k++)
        {
            values[pattern.Position(node.Row + (k / n.Length), node.Row + (k % n.Length))] +=
                size * n[k / n.Length] * n[k % n.Length];
        }
    }

    private readonly record struct Link(int Row, int Master, double Weight);

    /// <summary>What the matrices in one layout share. The places are filled in as they are needed.</summary>
    private sealed record CompressedRows(int[] Starts, int[] Columns, Dictionary<(CellSet, int, int), ushort[]> Places);
}
