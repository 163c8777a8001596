using System.Numerics;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>
/// A multifrontal LU factorisation of matrices with one symmetric pattern, in a fixed order and with pivoting
/// only within each front, so that the analysis is done once. It is meant for preconditioners: a saddle point's zero
/// diagonal is perturbed, and an unknown with no pivot, given or only fixed up to a constant, is set to zero. It
/// factors in double, and keeps the factors and solves in T.
/// </summary>
internal sealed unsafe class SparseLu<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Relative to the scaled matrix, whose diagonal is of size one.
    private const double Perturbation = 1e-8;

    private readonly SparseMatrix matrix;
    private readonly int[] order;
    private readonly int[] place;
    private readonly List<Front> fronts;
    private readonly long[] offsets;
    private readonly double[] scale;
    private readonly AlignedArray<T> work;
    private readonly AlignedArray<T> gathered;
    private AlignedArray<T> factors = new(0);

    /// <summary>Analyses the pattern. Nothing is factored yet.</summary>
    public SparseLu(SparseMatrix matrix)
    {
        int n = matrix.RowCount;
        var tree = FrontTree.Of(matrix);
        (this.matrix, order, place, fronts) = (matrix, tree.Order, tree.Place, tree.Fronts);
        (Entries, FactorFlops) = (tree.Entries, tree.Flops);
        (scale, work, gathered, offsets) = (new double[n], new(n), new(n), new long[fronts.Count + 1]);
        foreach ((int f, Front front) in fronts.Index())
        {
            offsets[f + 1] = offsets[f] + ((long)front.Pivots * (Padded(front.Rest) + Padded(front.Rows.Length)));
        }
    }

    /// <summary>The numbers in both factors, which one solve reads once.</summary>
    public long Entries { get; }

    public double FactorFlops { get; }

    /// <summary>Factors the matrix's present values.</summary>
    public void Factor()
    {
        factors = factors.Length == offsets[^1] ? factors : new(offsets[^1]);
        bool[] perturbed = Scale();
        int[] local = new int[order.Length];
        var updates = new DenseFront?[fronts.Count];
        foreach ((int f, Front front) in fronts.Index())
        {
            int m = front.Rows.Length;
            for (int i = 0; i < m; i++)
            {
                local[front.Rows[i]] = i;
            }

            // A long run of columns is cut into fronts that differ only by their pivots, and these share their memory.
            int heir = front.Children.FirstOrDefault(child => fronts[child].Rest == m, -1);
            DenseFront dense = heir < 0 ? new DenseFront(m) : updates[heir]!;
            Fill(front, dense, local, perturbed);
            foreach (int child in front.Children)
            {
                if (child != heir)
                {
                    dense.Add(updates[child]!, [.. fronts[child].Rows[fronts[child].Pivots..].Select(r => local[r])]);
                }

                updates[child] = null;
            }

            dense.Eliminate(front.Pivots);
            Keep(front, dense, factors.Pointer + offsets[f]);
            dense.Drop(front.Pivots);
            updates[f] = dense;
        }
    }

    /// <summary>Overwrites a right-hand side with the solution.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Solve(double[] vector)
    {
        T* x = work.Pointer,
            near = gathered.Pointer;
        for (int k = 0; k < order.Length; k++)
        {
            x[k] = T.CreateTruncating(vector[order[k]] * scale[order[k]]);
        }

        for (int f = 0; f < fronts.Count; f++)
        {
            Forward(fronts[f], factors.Pointer + offsets[f], x, near);
        }

        for (int f = fronts.Count - 1; f >= 0; f--)
        {
            Backward(fronts[f], factors.Pointer + offsets[f] + (fronts[f].Pivots * Padded(fronts[f].Rest)), x, near);
        }

        for (int k = 0; k < order.Length; k++)
        {
            vector[order[k]] = double.CreateTruncating(x[k]) * scale[order[k]];
        }
    }

    private static int Padded(int count) => (count + Vector<T>.Count - 1) & -Vector<T>.Count;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Forward(Front front, T* stored, T* x, T* near)
    {
        (int[] rows, int pivots) = (front.Rows, front.Pivots);
        T* own = x + rows[0];
        for (int i = 0; i < front.Rest; i += Vector<T>.Count)
        {
            Vector<T> sum = default;
            for (int j = 0; j < pivots; j++, stored += Vector<T>.Count)
            {
                sum += own[j] * Vector.Load(stored);
            }

            sum.Store(near + i);
        }

        for (int i = pivots; i < rows.Length; i++)
        {
            x[rows[i]] += near[i - pivots];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Backward(Front front, T* stored, T* x, T* near)
    {
        int[] rows = front.Rows;
        for (int i = 0; i < rows.Length; i++)
        {
            near[i] = x[rows[i]];
        }

        for (int j = 0, length = Padded(rows.Length); j < front.Pivots; j++, stored += length)
        {
            Vector<T> sum = default;
            for (int i = 0; i < length; i += Vector<T>.Count)
            {
                sum += Vector.Load(stored + i) * Vector.Load(near + i);
            }

            x[rows[0] + j] = Vector.Sum(sum);
        }
    }

    /// <summary>Stores -CA⁻¹ by blocks of rows, then the rows of [A⁻¹, -A⁻¹B]. The padding stays zero.</summary>
    private static void Keep(Front front, DenseFront dense, T* stored)
    {
        (int m, int pivots, int width) = (front.Rows.Length, front.Pivots, Vector<T>.Count);
        for (int i = 0; i < front.Rest; i++)
        {
            Span<double> row = dense.Row(pivots + i);
            for (int j = 0; j < pivots; j++)
            {
                stored[((long)(i & -width) * pivots) + (j * width) + (i & (width - 1))] = T.CreateTruncating(row[j]);
            }
        }

        stored += (long)pivots * Padded(front.Rest);
        for (int j = 0; j < pivots; j++, stored += Padded(m))
        {
            Span<double> row = dense.Row(j);
            for (int i = 0; i < m; i++)
            {
                stored[i] = T.CreateTruncating(i < pivots ? row[i] : -row[i]);
            }
        }
    }

    /// <summary>Scales to a unit diagonal. Where there is none, the Schur complement's or the row's size.</summary>
    private bool[] Scale()
    {
        double[] diagonal = [.. Enumerable.Range(0, order.Length).Select(matrix.Diagonal)];
        for (int i = 0; i < order.Length; i++)
        {
            double size = Math.Abs(diagonal[i]);
            for (int k = matrix.Starts[i]; diagonal[i] == 0 && k < matrix.Starts[i + 1]; k++)
            {
                double other = Math.Abs(diagonal[matrix.Columns[k]]);
                size +=
                    other == 0
                        ? 0
                        : Math.Abs(matrix.Values[k] * matrix.Values[matrix.Position(matrix.Columns[k], i)]) / other;
            }

            for (int k = matrix.Starts[i], end = size == 0 ? matrix.Starts[i + 1] : 0; k < end; k++)
            {
                size = Math.Max(size, Math.Abs(matrix.Values[k]));
            }

            scale[i] = size == 0 ? 0 : 1 / Math.Sqrt(size);
        }

        return [.. diagonal.Select((entry, i) => entry == 0 && scale[i] > 0)];
    }

    private void Fill(Front front, DenseFront dense, int[] local, bool[] perturbed)
    {
        for (int j = 0; j < front.Pivots; j++)
        {
            int row = order[front.Rows[j]];
            for (int k = matrix.Starts[row]; k < matrix.Starts[row + 1]; k++)
            {
                int column = matrix.Columns[k];
                double both = scale[row] * scale[column];
                if (place[column] >= front.Rows[j])
                {
                    dense.Row(j)[local[place[column]]] += both * matrix.Values[k];
                }

                if (place[column] > front.Rows[j])
                {
                    dense.Row(local[place[column]])[j] += both * matrix.Values[matrix.Position(column, row)];
                }
            }

            dense.Row(j)[j] -= perturbed[row] ? Perturbation : 0;
        }
    }
}
