using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using Node = System.Runtime.Intrinsics.Vector128<float>;

namespace FsiDsl.Kernels;

/// <summary>
/// One number for each pair of free nodes of a field: what this rank's cells add to the mean of the blocks that couple
/// each component with itself. The operators of one field take turns with the memory, so the values last only until
/// the next <see cref="Assemble"/>.
/// </summary>
[Collective]
internal sealed unsafe class NodalMatrix
{
    private const ushort Nowhere = ushort.MaxValue;
    private const int RowsWorthSharing = 2_048;
    private const int RowsAhead = 256;

    // By batch, column, row and lane: the place within the row. A large system saves the memory, and searches anew.
    private readonly Dictionary<CellSet, ushort[]>? places;
    private readonly int components;
    private readonly Team team;
    private readonly NodeKey[] keys;
    private readonly AlignedArray<Node> probe;
    private readonly int[] nodesWithoutRow;

    private NodalMatrix(Layout layout, Constraints constraints)
    {
        Numbering numbering = layout.Spaces[0].Numbering;
        (components, team) = (layout.Spaces[0].Components, layout.Machine.Team);
        places = layout.GlobalCount > layout.Machine.LargeSystem ? null : [];
        int[] held = new int[numbering.Count];
        Array.ForEach(constraints.Entries, entry => held[entry / components]++);
        var coupled = new MatrixPattern(numbering.Count);
        AddCells(coupled, numbering, held, components);
        (int[] starts, int[] neighbours) = coupled.Compress(team);
        bool[] isShared = new bool[numbering.Count];
        Array.ForEach(numbering.ScalarLayout.Exchange.Shared, node => isShared[node] = true);
        Pattern = new TriangularPattern(team, starts, neighbours, isShared);
        (Border, keys) = (new BorderBlock(Pattern, numbering), numbering.Keys);
        (Values, Diagonals) = (GC.AllocateArray<float>(Pattern.Starts[^1], pinned: true), new(Pattern.Count));
        (Work, probe) = (new(Pattern.Count + 1), new(Pattern.Count));
        nodesWithoutRow = [.. Enumerable.Range(0, numbering.Count).Where(node => Pattern.RowOf[node] < 0)];
    }

    public TriangularPattern Pattern { get; }

    public BorderBlock Border { get; }

    public float[] Values { get; }

    /// <summary>By rows, each component's diagonal. The assembly gives all the same, for its user to amend.</summary>
    public AlignedArray<Node> Diagonals { get; }

    /// <summary>A vector for anyone's use, by rows, and a last row that stays zero.</summary>
    public AlignedArray<Node> Work { get; }

    public static NodalMatrix Of(Layout layout, Constraints constraints) =>
        layout.Mesh.DerivedCollectively(constraints, () => new NodalMatrix(layout, constraints));

    /// <summary>From an operator on one component. It leaves out what couples the two sides of a face.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Assemble(Operator<double> scalar)
    {
        Machine machine = scalar.Rows.Machine;
        using Profile.Section timing = machine.Measure("assembly");
        foreach (CellKernel<double> kernel in scalar.Summands.Select(summand => summand.Apply))
        {
            if (kernel.Writes is [var write])
            {
                machine.Count(Kernels.Work.Assembly, Math.Pow(write.NodalSlots, 2) * kernel.Cells.Cells.Length);
                places?[kernel.Cells] = places.GetValueOrDefault(kernel.Cells) ?? AllPlaces(kernel, write);
            }
        }

        team.Clear(Values);
        CellMatrices.ForEachColumn(scalar, read => !read.IsAcross, AddColumn);
        for (int row = 0; row < Pattern.Count; row++)
        {
            Diagonals.Pointer[row] = Vector128.Create(Values[Pattern.Diagonals[row]]);
        }
    }

    /// <summary>Ends the use of the values. Taking memory back is slow, so only a large system gives it up.</summary>
    public void ReleaseValues() => Pages.Release<float>(places is null ? Values : []);

    /// <summary>Clears the entries of a vector of the field that <see cref="Write"/> never reaches.</summary>
    public void ClearWithoutRow<T>(AlignedArray<T> vector)
        where T : unmanaged
    {
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        void Clear(int part, int begin, int end)
        {
            foreach (int node in nodesWithoutRow.AsSpan(begin..end))
            {
                for (int c = 0; c < components; c++)
                {
                    vector.Pointer[(node * components) + c] = default;
                }
            }
        }

        team.Split(nodesWithoutRow.Length, RowsWorthSharing, Clear);
        vector.Span[(Pattern.RowOf.Length * components)..].Clear();
    }

    /// <summary>Marks the rows that have some entries of the field.</summary>
    public bool[] RowsOf(IEnumerable<int> entries)
    {
        bool[] marks = new bool[Pattern.Count];
        foreach (int row in entries.Select(entry => Pattern.RowOf[entry / components]).Where(row => row >= 0))
        {
            marks[row] = true;
        }

        return marks;
    }

    /// <summary>From a vector of the field. Lanes beyond a node's components get other entries.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Read<T>(AlignedArray<T> vector, AlignedArray<Node> byRows, Range rows, float scale = 1)
        where T : unmanaged
    {
        Node* next = byRows.Pointer + rows.Start.Value;
        T* first = vector.Pointer;
        nint width = components;
        int[] nodes = Pattern.Nodes;
        for (int k = rows.Start.Value, end = rows.End.GetOffset(nodes.Length); k < end; k++)
        {
            Prefetch.At(first + (nodes[Math.Min(k + RowsAhead, nodes.Length - 1)] * width));
            T* at = first + (nodes[k] * width);
            Node values = typeof(T) == typeof(float)
                ? Vector128.Load((float*)at)
                : Vector128.Narrow(Vector128.Load((double*)at), Vector128.Load((double*)at + 2));
            *next++ = scale * values;
        }
    }

    /// <summary>
    /// Back to one, or added to it. Nodes without a row are left as they are. A sweep asks for earlier rows next.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Write<T>(AlignedArray<Node> byRows, AlignedArray<T> vector, Range rows, bool add = false)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        float* next = (float*)(byRows.Pointer + rows.Start.Value);
        T* first = vector.Pointer;
        nint width = components;
        int[] nodes = Pattern.Nodes;
        for (int k = rows.Start.Value, end = rows.End.GetOffset(nodes.Length); k < end; k++)
        {
            Prefetch.At(first + (nodes[Math.Max(k - RowsAhead, 0)] * width));
            T* at = first + (nodes[k] * width);
            at[0] = T.CreateTruncating(next[0]) + (add ? at[0] : T.Zero);
            if (width > 1)
            {
                at[1] = T.CreateTruncating(next[1]) + (add ? at[1] : T.Zero);
            }

            if (width > 2)
            {
                at[2] = T.CreateTruncating(next[2]) + (add ? at[2] : T.Zero);
            }

            next += Node.Count;
        }
    }

    /// <summary>Takes the diagonals from <see cref="Work"/>, and moves the old first to the last lane.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void TakeDiagonalsFromWork()
    {
        Node isComponent = Vector128.LessThan(Node.Indices, Vector128.Create((float)components));
        for (int row = 0; row < Pattern.Count; row++)
        {
            Diagonals.Pointer[row] = (Work.Pointer[row] & isComponent).WithElement(3, Diagonals.Pointer[row][0]);
        }
    }

    /// <summary>
    /// Puts into <see cref="Work"/> this rank's share of the image of a probe. That is one in each free entry, or has a
    /// random sign there.
    /// </summary>
    public void MultiplyProbe(bool random)
    {
        team.Split(Pattern.Count, RowsWorthSharing, (_, begin, end) => FillProbe(random, begin, end));
        team.Split(Pattern.Count, RowsWorthSharing, (_, begin, end) => Multiply(begin, end));
    }

    /// <summary>The rows in which <see cref="Work"/>, as a multiple of the last probe, leaves a range.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public int CountMisses(float least, float most)
    {
        int count = 0;
        for (int row = 0; row < Pattern.Count; row++)
        {
            Node found = Work.Pointer[row] * probe.Pointer[row],
                isWithin = Vector128.GreaterThanOrEqual(found, Vector128.Create(least))
                    & Vector128.LessThanOrEqual(found, Vector128.Create(most));
            count += Vector128.AllWhereAllBitsSet(isWithin | Vector128.Equals(probe.Pointer[row], Node.Zero)) ? 0 : 1;
        }

        return count;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FillProbe(bool random, int begin, int end)
    {
        for (int row = begin; row < end; row++)
        {
            float sign = random ? 1 - (2 * (BitOperations.PopCount(keys[Pattern.Nodes[row]].Second) & 1)) : 1;
            Node isHeld = Vector128.Equals(Diagonals.Pointer[row].WithElement(3, 0), Node.Zero);
            probe.Pointer[row] = Vector128.AndNot(Vector128.Create(sign), isHeld);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Multiply(int begin, int end)
    {
        Node* x = probe.Pointer;
        fixed (float* values = Values)
        {
            for (int row = begin; row < end; row++)
            {
                float* middle = values + Pattern.Diagonals[row],
                    next = values + Pattern.Starts[row],
                    stop = values + Pattern.Starts[row + 1];
                Node left = *middle * x[row],
                    right = default;
                for (int* column = Pattern.Lower.Pointer + Pattern.LowerStarts[row]; next < middle;)
                {
                    left += *next++ * x[*column++];
                }

                for (int* column = Pattern.Upper.Pointer + Pattern.UpperStarts[row]; ++next < stop;)
                {
                    right += *next * x[*column++];
                }

                Work.Pointer[row] = left + right;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddCells(MatrixPattern coupled, Numbering numbering, int[] held, int components)
    {
        for (int cell = 0; cell < numbering.Mesh.Cells.Length; cell++)
        {
            foreach (int node in numbering.Mesh.Cells[cell].Owned ? numbering.Nodes(cell) : [])
            {
                if (held[node] < components)
                {
                    coupled.AddNode(node, 1);
                }
            }

            coupled.EndGroup();
        }
    }

    private ushort[] AllPlaces(CellKernel<double> kernel, Access write)
    {
        (int nodes, int stride) = (write.NodalSlots, write.Stride);
        ushort[] found = GC.AllocateUninitializedArray<ushort>(checked(kernel.Batches * nodes * stride));
        team.Split(kernel.Batches, 48, (_, begin, end) =>
        {
            for (int k = begin * nodes; k < end * nodes; k++)
            {
                FindPlaces(kernel, write, k / nodes, k % nodes, found.AsSpan(k * stride, stride));
            }
        });
        return found;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FindPlaces(CellKernel<double> kernel, Access write, int batch, int slot, Span<ushort> found)
    {
        (int lanes, int filled, int[] rowOf) = (kernel.Lanes, kernel.CellsIn(batch), Pattern.RowOf);
        uint* indices = write.Indices.Pointer + ((long)batch * write.Stride);
        for (int i = 0; i < found.Length; i++)
        {
            int lane = i & (lanes - 1);
            (int row, int column) = (rowOf[indices[i]], rowOf[indices[(slot * lanes) + lane]]);
            found[i] = row >= 0 && column >= 0 && lane < filled ? checked((ushort)Pattern.Place(row, column)) : Nowhere;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddColumn(CellKernel<double> kernel, int batch, Access read, int slot, double* memory)
    {
        if (kernel.Writes is not [var write])
        {
            return;
        }

        Span<ushort> known = places is null
            ? stackalloc ushort[write.Stride]
            : places[kernel.Cells].AsSpan(((batch * read.NodalSlots) + slot) * write.Stride, write.Stride);
        if (places is null)
        {
            FindPlaces(kernel, write, batch, slot, known);
        }

        uint* indices = write.Indices.Pointer + ((long)batch * write.Stride);
        double* column = memory + (write.NodalSlot * kernel.Lanes);
        fixed (ushort* along = known)
        fixed (int* rows = Pattern.RowOf, starts = Pattern.Starts)
        fixed (float* sums = Values)
        {
            for (nint i = 0, count = write.Stride; i < count; i++)
            {
                if (along[i] != Nowhere)
                {
                    sums[starts[rows[indices[i]]] + along[i]] += (float)column[i];
                }
            }
        }
    }
}
