using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using Node = System.Runtime.Intrinsics.Vector128<float>;

namespace FsiDsl.Kernels;

/// <summary>
/// The incomplete factors (D + L) D⁻¹ (D + U) of Meijerink and van der Vorst (1977), with no fill. One sweep serves up
/// to three components at a node. They share L and U, and each has pivots of its own, since a node can be held in one
/// component and free in another.
/// <para>
/// Each rank has its own cells' share of the matrix, and eliminates its inner rows. The ranks add up what that leaves
/// at their borders, and each factors its own border. So more is dropped only on lines where three ranks meet.
/// </para>
/// </summary>
[Collective]
internal sealed unsafe class IncompleteLu(TriangularPattern pattern, BorderBlock border, Machine machine)
{
    // A pivot can only vanish where the matrix floats or is indefinite, and then would magnify its neighbours' errors.
    private const float LeastPivotShare = 0.1f;

    // So many rows are still in the first-level cache when they pass between a sweep and its caller.
    private const int RowsAtOnce = 256;

    // Rounded to 16 bits these would be a little faster, but a problem's iterations would then depend on its units.
    private readonly AlignedArray<float> lower = new(pattern.Lower.Length);
    private readonly AlignedArray<float> upper = new(pattern.Upper.Length);
    private readonly AlignedArray<Node> inversePivots = new(pattern.Count);

    // The pivots that a component would have if it were free at every row; zero for a row that is not eliminated.
    private readonly float[] pivots = new float[pattern.Count];

    /// <param name="values">The matrix, but for its diagonal.</param>
    /// <param name="diagonals">Each component's, with zero where it is held, and last that of a free one.</param>
    /// <param name="loose">Rows that later ones must not count on to yield, since they are held in part.</param>
    /// <param name="shift">The share of a row's other entries, by size, that strengthens its diagonal.</param>
    public void Factor(float[] values, AlignedArray<Node> diagonals, bool[] loose, float shift)
    {
        machine.Count(Work.Factorisation, 2.0 * lower.Length * upper.Length / Math.Max(1, pattern.Count));
        float[]?[] denseRows = new float[machine.Team.Size][];
        float[] Dense(int stretch) => denseRows[stretch] ??= new float[pattern.Count + 1];
        pattern.Forwards((stretch, begin, end) =>
            FactorInner(values, diagonals, loose, shift, Dense(stretch), begin, end)
        );
        FactorBorder(values, diagonals, loose, shift, Dense(0));
    }

    /// <summary>Overwrites a right-hand side. It has one more row than the pattern, which must be zero.</summary>
    /// <param name="x">The vector. At the border it holds this rank's share.</param>
    /// <param name="before">Fills a stretch of inner rows, just before the first sweep needs them.</param>
    /// <param name="sumBorder">Adds up the ranks' rows at the border. If it gets true, it averages them.</param>
    /// <param name="after">Takes a stretch of inner rows that is finished.</param>
    public void Solve(AlignedArray<Node> x, Action<Range> before, Action<bool> sumBorder, Action<Range> after)
    {
        machine.Count(Work.TriangularSolves, 2.0 * Node.Count * (lower.Length + upper.Length));
        pattern.Forwards((_, begin, end) =>
        {
            for (int next; begin < end; begin = next)
            {
                next = Math.Min(end, begin + RowsAtOnce);
                before(begin..next);
                Forward(x.Pointer, begin, next);
            }
        });
        if (machine.Communicator.Size > 1)
        {
            ForwardAtBorder(x.Pointer, fromInner: true);
            sumBorder(false);
            ForwardAtBorder(x.Pointer, fromInner: false);
            Backward(x.Pointer, pattern.Border, pattern.Count);
            sumBorder(true);
        }

        pattern.Backwards((_, begin, end) =>
        {
            for (int next; begin < end; end = next)
            {
                next = Math.Max(begin, end - RowsAtOnce);
                Backward(x.Pointer, next, end);
                after(next..end);
            }
        });
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Node Term(float* values, int* columns, int k, Node* x) =>
        Vector128.Create(values[k]) * x[(uint)columns[k]];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Node Terms(float* values, int* columns, int k, int l, Node* x) =>
        Vector128.MultiplyAddEstimate(Vector128.Create(values[l]), x[(uint)columns[l]], Term(values, columns, k, x));

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Forward(Node* x, nint begin, nint end)
    {
        Node* inverse = inversePivots.Pointer;
        fixed (int* starts = pattern.LowerStarts)
        {
            float* first = lower.Pointer,
                values = first + starts[begin];
            int* columns = pattern.Lower.Pointer + starts[begin];
            for (nint row = begin; row < end; row++)
            {
                Node sum = x[row];
                Prefetch.After(x + row);
                Prefetch.After(inverse + row);
                for (float* stop = first + starts[row + 1]; values < stop; values += 4, columns += 4)
                {
                    Prefetch.After(values);
                    Prefetch.After(columns);
                    sum = sum - Terms(values, columns, 0, 1, x) - Terms(values, columns, 2, 3, x);
                }

                x[row] = sum * inverse[row];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ForwardAtBorder(Node* x, bool fromInner)
    {
        for (int row = pattern.Border; row < pattern.Count; row++)
        {
            (int first, int inner) = (pattern.LowerStarts[row], pattern.InnerCount(row));
            (int from, int to) = fromInner ? (0, inner) : (inner, pattern.LowerCount(row));
            Node sum = x[row];
            for (int k = first + from; k < first + to; k++)
            {
                sum -= Term(lower.Pointer, pattern.Lower.Pointer, k, x);
            }

            x[row] = fromInner ? sum : sum * inversePivots.Pointer[row];
        }
    }

    // Each row is taken from its far end, so that the rows just finished are needed last.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Backward(Node* x, nint begin, nint end)
    {
        Node* inverse = inversePivots.Pointer;
        fixed (int* starts = pattern.UpperStarts)
        {
            float* first = upper.Pointer,
                values = first + starts[end];
            int* columns = pattern.Upper.Pointer + starts[end];
            for (nint row = end - 1; row >= begin; row--)
            {
                Node sum = default;
                Prefetch.Before(x + row);
                Prefetch.Before(inverse + row);
                for (float* stop = first + starts[row]; values > stop; values -= 4, columns -= 4)
                {
                    Prefetch.Before(values);
                    Prefetch.Before(columns);
                    sum = sum + Terms(values, columns, -1, -2, x) + Terms(values, columns, -3, -4, x);
                }

                x[row] = Vector128.MultiplyAddEstimate(sum, -inverse[row], x[row]);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FactorInner(
        float[] values,
        AlignedArray<Node> diagonals,
        bool[] loose,
        float shift,
        float[] denseRow,
        int begin,
        int end
    )
    {
        fixed (float* entries = values, dense = denseRow)
        {
            for (int row = begin; row < end; row++)
            {
                float others = Spread(row, entries + pattern.Starts[row], dense);
                Node change = Eliminate(row, 0, pattern.LowerCount(row), dense);
                Finish(row, dense, diagonals.Pointer[row], shift * others, change, loose[row]);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FactorBorder(float[] values, AlignedArray<Node> diagonals, bool[] loose, float shift, float[] denseRow)
    {
        fixed (float* entries = values, dense = denseRow)
        {
            for (int row = pattern.Border; row < pattern.Count; row++)
            {
                Spread(row, entries + pattern.Starts[row], dense);
                border.PivotChange(row) = Eliminate(row, 0, pattern.InnerCount(row), dense);
                float* next = border.Row(row);
                foreach (int column in pattern.Columns(row))
                {
                    *next++ = dense[column];
                }
            }

            border.SumOverRanks();
            for (int row = pattern.Border; row < pattern.Count; row++)
            {
                float others = Spread(row, border.Row(row), dense);
                Node change =
                    border.PivotChange(row) + Eliminate(row, pattern.InnerCount(row), pattern.LowerCount(row), dense);
                Finish(row, dense, diagonals.Pointer[row], shift * others, change, loose[row]);
            }
        }
    }

    /// <summary>Puts a row's entries beside the diagonal at their columns, and sums their sizes.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private float Spread(int row, float* entries, float* dense)
    {
        (int left, int right, float sum) = (pattern.LowerCount(row), pattern.UpperCount(row), 0);
        int* earlier = pattern.Lower.Pointer + pattern.LowerStarts[row],
            later = pattern.Upper.Pointer + pattern.UpperStarts[row];
        for (int k = 0; k < left; k++)
        {
            sum += Math.Abs(dense[earlier[k]] = entries[k]);
        }

        for (int k = 0; k < right; k++)
        {
            sum += Math.Abs(dense[later[k]] = entries[left + 1 + k]);
        }

        return sum;
    }

    /// <summary>
    /// Takes some of a row's entries into L, and returns what that does to its pivots. The fill lands in the dense row
    /// too, which spares a test: no entry is read there before it is set.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Node Eliminate(int row, int from, int to, float* dense)
    {
        Node change = default;
        for (int k = pattern.LowerStarts[row] + from, end = k + to - from; k < end; k++)
        {
            int other = pattern.Lower.Pointer[k];
            lower.Pointer[k] = dense[other];
            if (pivots[other] != 0)
            {
                (float factor, dense[row]) = (dense[other] / pivots[other], 0);
                float* values = upper.Pointer + pattern.UpperStarts[other],
                    stop = upper.Pointer + pattern.UpperStarts[other + 1];
                int* columns = pattern.Upper.Pointer + pattern.UpperStarts[other];
                for (; values < stop; values += 4, columns += 4)
                {
                    dense[(uint)columns[0]] -= factor * values[0];
                    dense[(uint)columns[1]] -= factor * values[1];
                    dense[(uint)columns[2]] -= factor * values[2];
                    dense[(uint)columns[3]] -= factor * values[3];
                }

                change += dense[row] * (pivots[other] * inversePivots.Pointer[other]).WithElement(3, 1);
            }
        }

        return change;
    }

    /// <summary>Takes a row's pivots, and its entries of U.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Finish(int row, float* dense, Node diagonal, float shift, Node change, bool isLoose)
    {
        for (int k = pattern.UpperStarts[row], end = k + pattern.UpperCount(row); k < end; k++)
        {
            upper.Pointer[k] = dense[pattern.Upper.Pointer[k]];
        }

        Node isFree = ~Vector128.Equals(diagonal, Node.Zero),
            start = diagonal + Vector128.CopySign(Vector128.Create(shift), diagonal),
            pivot = start * Vector128.MaxNative(Node.One + (change / start), Vector128.Create(LeastPivotShare));
        pivots[row] = isLoose || diagonal[3] == 0 ? 0 : pivot[3];
        inversePivots.Pointer[row] = ((Node.One / pivot) & isFree).WithElement(3, 0);
    }
}
