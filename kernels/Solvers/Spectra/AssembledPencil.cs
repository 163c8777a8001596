namespace FsiDsl.Kernels;

/// <summary>The matrices of a pencil with their conditions and borders, whole on the first rank alone.</summary>
[Collective]
internal sealed class AssembledPencil
{
    private readonly Pencil pencil;
    private readonly Assembly[] assemblies;

    // Each local entry's row in the whole matrix.
    private readonly int[] rows;

    public AssembledPencil(Pencil pencil)
    {
        this.pencil = pencil;
        assemblies = Array.ConvertAll(pencil.Systems, system => new Assembly(new(system, system.Mesh, false)));
        AlignedArray<double> numbers = pencil.Layout.Borrow<double>();
        Distribute([.. Enumerable.Range(0, Size).Select(row => (double)row)], numbers);
        rows = Array.ConvertAll(numbers.ToArray(), number => (int)number);
        pencil.Layout.Return(numbers);
    }

    public int Size => assemblies[0].Size;

    /// <summary>For each row of the matrices, the equation that stands there.</summary>
    public int[] Equations { get; private set; } = [];

    public double[] Collect(AlignedArray<double> local)
    {
        double[] whole = new double[Size];
        assemblies[0].Collect(local, whole);
        return whole;
    }

    public void Distribute(double[] whole, AlignedArray<double> local) => assemblies[0].Distribute(whole, local);

    /// <summary>
    /// ofStiffness K + ofMass M, with a symmetric pattern that is the same for any factors. A held entry has an empty
    /// row and column. With <paramref name="regular"/>, the held directions get a diagonal.
    /// </summary>
    public SparseMatrix Combination(double ofStiffness, double ofMass, bool regular)
    {
        RowRules rules = pencil.Rules;
        Array.ForEach(assemblies, assembly => assembly.Update());
        double[] factors = [ofStiffness, ofMass];
        bool[] held = Marks(rules.Held),
            nodal = Marks(rules.Nodal);
        ILookup<int, (int Row, int Column, double Value)> borders = Borders(factors).ToLookup(entry => entry.Row);
        var terms = Gather(
            from term in rules.Terms
            where IsOwned(term.Row)
            select (rows[term.Row], rows[term.Column], (ofStiffness * term.Stiffness) + (ofMass * term.Mass))
        ).ToLookup(term => term.Item1);
        var gathered = pencil.Layout.Globals.Zip(rules.Gathered)
            .SelectMany(own => NonZeros(own.Second).Select(entry => (Row: rows[own.First], entry.Index, entry.Value)))
            .ToLookup(link => link.Row);
        var directions = Gather(
            from own in rules.Directions
            where IsOwned(own.Entry)
            from i in Enumerable.Range(0, own.Unit.Length)
            from j in Enumerable.Range(0, own.Unit.Length)
            select (rows[own.Entry + i], rows[own.Entry + j], own.Unit[i] * own.Unit[j])
        ).ToLookup(entry => entry.Item1);
        Equations = [.. Enumerable.Range(0, Size)];
        var exchanged = rules.Exchanged.Where(pair => IsOwned(pair.First));
        foreach ((int first, int second) in Gather(exchanged.Select(pair => (rows[pair.First], rows[pair.Second]))))
        {
            (Equations[first], Equations[second]) = (second, first);
        }

        void AddIntegrals(int row, double weight, Action<int, double> add)
        {
            assemblies[0].Matrix.AddRow(row, weight * ofStiffness, add, keepZeros: true);
            assemblies[1].Matrix.AddRow(row, weight * ofMass, add, keepZeros: true);
            foreach ((_, int column, double value) in borders[row])
            {
                add(column, weight * value);
            }
        }

        void AddEquation(int row, double weight, Action<int, double> add)
        {
            AddIntegrals(row, nodal[row] || held[row] ? 0 : weight, add);
            foreach ((_, int other, double share) in gathered[row])
            {
                AddIntegrals(other, weight * share, add);
            }

            foreach ((_, int column, double value) in terms[row])
            {
                add(column, weight * value);
            }
        }

        SparseMatrix matrix = Symmetrised(SparseMatrix.FromRows(Size, Size, (row, add) =>
        {
            void AddFree(int column, double value)
            {
                if (!held[column] && !held[row])
                {
                    add(column, value);
                }
            }

            AddFree(row, 0);
            AddEquation(Equations[row], 1, AddFree);
            foreach ((_, int other, double share) in directions[Equations[row]])
            {
                AddEquation(other, -share, AddFree);
            }
        }));

        // The rows of a node share one size, so that what they gain lies along the held direction.
        var gains =
            from entries in directions
            where regular && !held[entries.Key]
            let size = entries.Max(entry => Math.Abs(matrix.Diagonal(entry.Item2)))
            from entry in entries
            where !held[entry.Item2]
            select (matrix.Position(entries.Key, entry.Item2), (size > 0 ? size : 1) * entry.Item3);
        foreach ((int position, double gain) in gains.ToArray())
        {
            matrix.Values[position] += gain;
        }

        return matrix;
    }

    private static SparseMatrix Symmetrised(SparseMatrix matrix)
    {
        SparseMatrix mirror = matrix.Transposed();
        return mirror.Columns.AsSpan().SequenceEqual(matrix.Columns)
            ? matrix
            : SparseMatrix.FromRows(matrix.RowCount, matrix.RowCount, (row, add) =>
            {
                matrix.AddRow(row, 1, add, keepZeros: true);
                mirror.AddRow(row, 0, add, keepZeros: true);
            });
    }

    private List<(int Row, int Column, double Value)> Borders(double[] factors)
    {
        var entries = new List<(int, int, double)>();
        foreach ((LinearSystem system, double factor) in pencil.Systems.Zip(factors))
        {
            foreach ((int k, int entry) in pencil.Layout.Globals.Index())
            {
                int own = rows[entry];
                entries.AddRange(NonZeros(system.Border!.Columns[k]).Select(e => (e.Index, own, factor * e.Value)));
                entries.AddRange(NonZeros(system.Border.Rows[k]).Select(e => (own, e.Index, factor * e.Value)));
            }
        }

        return entries;
    }

    private (int Index, double Value)[] NonZeros(AlignedArray<double>? local) =>
        local is null ? [] : [.. Collect(local).Index().Where(entry => entry.Item != 0)];

    private bool IsOwned(int entry)
    {
        Layout layout = pencil.Layout;
        int field = Array.FindLastIndex(layout.Offsets, offset => offset <= entry);
        return entry - layout.Offsets[field] < layout.Spaces[field].OwnedLength;
    }

    private bool[] Marks(int[] entries)
    {
        bool[] marks = new bool[Size];
        Array.ForEach(Gather(entries.Select(entry => rows[entry])), row => marks[row] = true);
        return marks;
    }

    private T[] Gather<T>(IEnumerable<T> own)
        where T : unmanaged
    {
        Communicator ranks = pencil.Layout.Machine.Communicator;
        T[][] parts = ranks.AllToAllOf([own.ToArray(), .. Enumerable.Repeat(Array.Empty<T>(), ranks.Size - 1)]);
        return [.. parts.SelectMany(part => part)];
    }
}
