using System.Buffers;
using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>One front of a sparse factorisation: a square matrix, stored by rows, that shrinks as pivots go.</summary>
internal sealed unsafe class DenseFront(int stride)
{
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

        fixed (double* top = Row(0), factors = minusC)
        {
            Invert(top, pivots);
            if (team is not null && Size > ColumnsAtOnce)
            {
                UpdateOn(team, factors, top, pivots);
            }
            else
            {
                UpdateColumns(factors, top, pivots, 0, Size);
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

    /// <summary>Gauss and Jordan's elimination within the pivots' rows, which it may exchange.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Invert(double* top, int pivots)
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

            double inverse = Math.Abs(pivot[j]) < SmallestPivot ? 0 : 1 / pivot[j];
            pivot[j] = 1;
            TensorPrimitives.Multiply(new Span<double>(pivot, Size), inverse, new Span<double>(pivot, Size));
            for (double* row = top; row < top + ((long)pivots * stride); row += stride)
            {
                if (row != pivot)
                {
                    (double factor, row[j]) = (row[j], 0);
                    AddScaled(-factor, pivot, row, Size);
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
    private void UpdateOn(Team team, double* factors, double* top, int pivots) =>
        team.Split(Size, 0, (_, begin, end) => UpdateColumns(factors, top, pivots, begin, end));

    private void UpdateColumns(double* factors, double* top, int pivots, int begin, int end)
    {
        for (int first = begin; first < end; first += ColumnsAtOnce)
        {
            Update(factors, top + first, pivots, Math.Min(ColumnsAtOnce, end - first));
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
