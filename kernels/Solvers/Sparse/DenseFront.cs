using System.Buffers;
using System.Numerics;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>One front of a sparse factorisation: a square matrix, stored by rows, that shrinks as pivots go.</summary>
internal sealed unsafe class DenseFront(int stride)
{
    public const int ColumnsWorthSharing = 128;

    // Relative to the scaled matrix, whose diagonal is of size one.
    private const double SmallestPivot = 1e-12;

    // The diagonal entry is the pivot if it has at least this share of the largest candidate.
    private const double PivotThreshold = 1e-3;

    private const int RowsAtOnce = 4;

    // So many columns of the pivots' rows stay in the second-level cache while all other rows pass by.
    private const int ColumnsAtOnce = 256;

    // The pool would keep a larger array for good, and clearing one is little beside the work on it.
    private const int LargestPooled = 1 << 20;

    private readonly double[] entries = Zeros((long)stride * stride);
    private int dropped;

    private int Size => stride - dropped;

    public ref double this[int i, int j] => ref entries[((dropped + i) * stride) + dropped + j];

    public Span<double> Row(int i) => entries.AsSpan(((dropped + i) * stride) + dropped, Size);

    /// <summary>Forgets the first rows and columns.</summary>
    public void Drop(int count) => dropped += count;

    /// <summary>Ends its use.</summary>
    public void Release() => Release(entries);

    /// <summary>Adds a smaller front, whose rows and columns have the given places here.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(DenseFront other, ReadOnlySpan<int> places)
    {
        for (int i = 0; i < places.Length; i++)
        {
            Span<double> from = other.Row(i),
                to = Row(places[i]);
            for (int j = 0; j < places.Length; j++)
            {
                to[places[j]] += from[j];
            }
        }
    }

    /// <summary>
    /// Turns [A B; C D] into [A⁻¹, A⁻¹B; -CA⁻¹, D - CA⁻¹B]. With the inverse at hand, a solve is two plain products
    /// a front, in which no operation waits for another.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Eliminate(int pivots, Team? team)
    {
        double[] minusC = Zeros((Size - pivots + RowsAtOnce) * pivots);
        for (int i = 0; i < Size - pivots; i++)
        {
            Span<double> row = Row(pivots + i);
            for (int j = 0, at = (i / RowsAtOnce * RowsAtOnce * pivots) + (i % RowsAtOnce); j < pivots; j++)
            {
                (minusC[at + (j * RowsAtOnce)], row[j]) = (-row[j], 0);
            }
        }

        double* steps = stackalloc double[pivots * pivots];
        fixed (double* top = Row(0), factors = minusC)
        {
            Invert(top, pivots, steps);
            if (team is not null && Size > ColumnsWorthSharing)
            {
                UpdateOn(team, steps, factors, top, pivots);
            }
            else
            {
                UpdateColumns(steps, factors, top, pivots, 0, Size);
            }
        }

        Release(minusC);
    }

    private static double[] Zeros(long length)
    {
        if (length > LargestPooled)
        {
            return new double[length];
        }

        double[] rented = ArrayPool<double>.Shared.Rent((int)length);
        Array.Clear(rented, 0, (int)length);
        return rented;
    }

    private static void Release(double[] array)
    {
        if (array.Length <= LargestPooled)
        {
            ArrayPool<double>.Shared.Return(array);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void AddScaled(double factor, double* x, double* y, nint count)
    {
        nint i = 0;
        for (; i + Vector<double>.Count <= count; i += Vector<double>.Count)
        {
            (Vector.Load(y + i) + (factor * Vector.Load(x + i))).Store(y + i);
        }

        for (; i < count; i++)
        {
            y[i] += factor * x[i];
        }
    }

    /// <summary>Four rows by two vectors, in registers.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddTile(double* factors, double* top, double* rows, nint stride, int pivots)
    {
        int width = Vector<double>.Count;
        Vector<double> a = default, b = default, c = default, d = default;
        Vector<double> e = default, f = default, g = default, h = default;
        for (double* end = factors + (pivots * RowsAtOnce); factors < end; factors += RowsAtOnce, top += stride)
        {
            (Vector<double> left, Vector<double> right) = (Vector.Load(top), Vector.Load(top + width));
            Step(factors[0], left, right, ref a, ref b);
            Step(factors[1], left, right, ref c, ref d);
            Step(factors[2], left, right, ref e, ref f);
            Step(factors[3], left, right, ref g, ref h);
        }

        Finish(rows, a, b);
        Finish(rows + stride, c, d);
        Finish(rows + (2 * stride), e, f);
        Finish(rows + (3 * stride), g, h);
    }

    /// <summary>
    /// The sums of <see cref="Repeat"/>, to the bit, on four vectors in registers. Each row first takes the steps up to
    /// its own, and in a second pass the later ones.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void RepeatOnTile(double* steps, double* top, nint stride, int pivots)
    {
        int width = Vector<double>.Count;
        for (int turn = 0; turn < 2 * pivots; turn++)
        {
            int i = turn < pivots ? turn : turn - pivots;
            (int begin, int end, double scale) = turn < pivots ? (0, i, steps[(i * pivots) + i]) : (i + 1, pivots, 1);
            double* row = top + (i * stride),
                other = top + (begin * stride);
            Vector<double> a = Vector.Load(row), b = Vector.Load(row + width);
            Vector<double> c = Vector.Load(row + (2 * width)), d = Vector.Load(row + (3 * width));
            for (int j = begin; j < end; j++, other += stride)
            {
                var factor = new Vector<double>(steps[(i * pivots) + j]);
                a += factor * Vector.Load(other);
                b += factor * Vector.Load(other + width);
                c += factor * Vector.Load(other + (2 * width));
                d += factor * Vector.Load(other + (3 * width));
            }

            (scale * a).Store(row);
            (scale * b).Store(row + width);
            (scale * c).Store(row + (2 * width));
            (scale * d).Store(row + (3 * width));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Step(
        double factor,
        Vector<double> left,
        Vector<double> right,
        ref Vector<double> leftSum,
        ref Vector<double> rightSum
    )
    {
        var spread = new Vector<double>(factor);
        leftSum = Vector.MultiplyAddEstimate(spread, left, leftSum);
        rightSum = Vector.MultiplyAddEstimate(spread, right, rightSum);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Finish(double* row, Vector<double> left, Vector<double> right)
    {
        (Vector.Load(row) + left).Store(row);
        (Vector.Load(row + Vector<double>.Count) + right).Store(row + Vector<double>.Count);
    }

    /// <summary>
    /// Gauss and Jordan's elimination within the pivots' block, whose rows it may exchange. The steps get the multiple
    /// of each pivot's row that was added to each other row, and on their diagonal the inverse pivots.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Invert(double* top, int pivots, double* steps)
    {
        Span<int> taken = stackalloc int[pivots];
        for (int j = 0; j < pivots; j++)
        {
            double* pivot = top + ((long)j * stride);
            taken[j] = PivotRow(top, j, pivots);
            for (int k = 0; k < Size && taken[j] != j; k++)
            {
                double* other = top + ((long)taken[j] * stride);
                (pivot[k], other[k]) = (other[k], pivot[k]);
            }

            for (int k = 0; k < j && taken[j] != j; k++)
            {
                int one = (j * pivots) + k,
                    other = (taken[j] * pivots) + k;
                (steps[one], steps[other]) = (steps[other], steps[one]);
            }

            double inverse = steps[(j * pivots) + j] = Math.Abs(pivot[j]) < SmallestPivot ? 0 : 1 / pivot[j];
            pivot[j] = 1;
            for (int k = 0; k < pivots; k++)
            {
                pivot[k] *= inverse;
            }

            for (int i = 0; i < pivots; i++)
            {
                double* row = top + ((long)i * stride);
                if (i != j)
                {
                    (steps[(i * pivots) + j], row[j]) = (-row[j], 0);
                    AddScaled(steps[(i * pivots) + j], pivot, row, pivots);
                }
            }
        }

        // Exchanging two rows of a matrix exchanges two columns of its inverse.
        for (int j = pivots - 1; j >= 0; j--)
        {
            for (double* row = top; taken[j] != j && row < top + ((long)pivots * stride); row += stride)
            {
                (row[j], row[taken[j]]) = (row[taken[j]], row[j]);
            }
        }
    }

    private int PivotRow(double* top, int column, int pivots)
    {
        (int best, double largest) = (column, SmallestPivot);
        for (int i = column + 1; i < pivots; i++)
        {
            double size = Math.Abs(top[((long)i * stride) + column]);
            (best, largest) = size > largest ? (i, size) : (best, largest);
        }

        return Math.Abs(top[((long)column * stride) + column]) < PivotThreshold * largest ? best : column;
    }

    /// <summary>The parts begin at multiples of 16 columns, so each meets the same tile as on one thread.</summary>
    private void UpdateOn(Team team, double* steps, double* factors, double* top, int pivots) =>
        team.Split(Size, 0, (_, begin, end) => UpdateColumns(steps, factors, top, pivots, begin, end));

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void UpdateColumns(double* steps, double* factors, double* top, int pivots, int begin, int end)
    {
        for (int first = begin; first < end; first += ColumnsAtOnce)
        {
            (int next, int last) = (Math.Max(first, pivots), Math.Min(first + ColumnsAtOnce, end));
            for (; next + (4 * Vector<double>.Count) <= last; next += 4 * Vector<double>.Count)
            {
                RepeatOnTile(steps, top + next, stride, pivots);
            }

            Repeat(steps, top + next, pivots, last - next);
            Update(factors, top + first, pivots, last - first);
        }
    }

    /// <summary>Takes the steps of <see cref="Invert"/> on further columns of the pivots' rows.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Repeat(double* steps, double* top, int pivots, int columns)
    {
        for (int j = 0; j < pivots && columns > 0; j++)
        {
            double* pivot = top + ((long)j * stride);
            for (int k = 0; k < columns; k++)
            {
                pivot[k] *= steps[(j * pivots) + j];
            }

            for (int i = 0; i < pivots; i++)
            {
                AddScaled(steps[(i * pivots) + j], pivot, top + ((long)i * stride), i == j ? 0 : columns);
            }
        }
    }

    /// <summary>Adds multiples of the pivots' rows to some columns of the other rows.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Update(double* factors, double* top, int pivots, int columns)
    {
        int tile = 2 * Vector<double>.Count;
        for (int i = pivots; i < Size; i += RowsAtOnce, factors += RowsAtOnce * pivots)
        {
            double* rows = top + ((long)i * stride);
            (int count, int done) = (Math.Min(RowsAtOnce, Size - i), 0);
            for (; count == RowsAtOnce && done + tile <= columns; done += tile)
            {
                AddTile(factors, top + done, rows + done, stride, pivots);
            }

            for (int k = 0; k < count * pivots && done < columns; k++)
            {
                (int r, int j) = Math.DivRem(k, pivots);
                double* above = top + ((long)j * stride) + done;
                AddScaled(factors[(j * RowsAtOnce) + r], above, rows + (r * stride) + done, columns - done);
            }
        }
    }
}
