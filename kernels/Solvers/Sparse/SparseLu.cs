using System.Numerics;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>
/// A multifrontal LU factorisation of matrices with one symmetric pattern, in a fixed order and with pivoting
/// only within each front, so that the analysis is done once. It is meant for preconditioners: a saddle point's zero
/// diagonal is perturbed, and an unknown with no pivot, given or only fixed up to a constant, is set to zero. It
/// factors in double, and keeps the factors and solves in T.
/// </summary>
internal sealed unsafe partial class SparseLu<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Relative to the scaled matrix, whose diagonal is of size one.
    private const double Perturbation = 1e-8;

    private const double FlopsWorthSharing = 1e7;

    private readonly FrontTree tree;
    private readonly SparseMatrix matrix;
    private readonly int[] order;
    private readonly List<Front> fronts;

    // A solve streams through these and the factors, and follows no reference. The lower factors lie in the fronts'
    // order, and then the upper ones in the reverse.
    private readonly Stored[] stored;
    private readonly int[] frontRows;
    private readonly long length;

    // For each row that a front passes on, its place in the parent.
    private readonly int[] inParent;
    private readonly double[] scale;

    // Front by front, the matrix's entries that it is the first to hold.
    private readonly FrontEntries entries;
    private AlignedArray<T> factors = new(0);

    /// <summary>Analyses the pattern. Nothing is factored yet.</summary>
    public SparseLu(SparseMatrix matrix)
    {
        int n = matrix.RowCount;
        tree = FrontTree.Of(matrix);
        (this.matrix, order, fronts, entries) = (matrix, tree.Order, tree.Fronts, tree.EntriesOf(matrix));
        (Entries, FactorFlops) = (tree.Entries, tree.Flops);
        (scale, stored) = (new double[n], new Stored[fronts.Count]);
        frontRows = [.. fronts.SelectMany(front => front.Rows)];
        inParent = new int[frontRows.Length];
        int[] local = new int[n];
        for (int f = 0, at = 0; f < fronts.Count; at += fronts[f++].Rows.Length)
        {
            (Front front, int[] rows) = (fronts[f], fronts[f].Rows);
            stored[f] = new(at, rows.Length, front.Pivots, length, 0);
            length += (long)front.Pivots * Padded(front.Rest);
            for (int i = 0; i < rows.Length; i++)
            {
                local[rows[i]] = i;
            }

            foreach (int child in front.Children)
            {
                for (int i = stored[child].Rows; i < stored[child].Rows + stored[child].Count; i++)
                {
                    inParent[i] = local[frontRows[i]];
                }
            }
        }

        for (int f = fronts.Count - 1; f >= 0; f--)
        {
            stored[f] = stored[f] with { Upper = length };
            length += (long)stored[f].Pivots * Padded(stored[f].Count);
        }
    }

    /// <summary>The numbers in both factors, which one solve reads once.</summary>
    public long Entries { get; }

    public double FactorFlops { get; }

    /// <summary>
    /// Factors the matrix's present values. Threads take whole subtrees, and then share the columns of each front above
    /// those. That changes no sum's order.
    /// </summary>
    public void Factor(Team? team = null)
    {
        factors = factors.Length == length ? factors : new(length);
        bool[] perturbed = Scale();
        var updates = new DenseFront?[fronts.Count];
        ShareSolves(team is { Size: > 1 } && Entries > EntriesWorthSharing ? team : null);
        team = team is { Size: > 1 } && FactorFlops > FlopsWorthSharing ? team : null;
        int[]? takers = team is null
            ? null
            : tree.Takers(
                team.Size,
                front => (front.Pivots + 8.0) * front.Rows.Length * front.Rows.Length,
                front => front.Rows.Length > DenseFront.ColumnsWorthSharing
            );
        void Take(int part)
        {
            for (int f = 0; f < fronts.Count; f++)
            {
                if (takers is null || takers[f] == part)
                {
                    Eliminate(f, updates, perturbed, part == FrontTree.AllThreads ? team : null);
                }
            }
        }

        team?.Run(Take);
        Take(FrontTree.AllThreads);
    }

    private static int Padded(int count) => (count + Vector<T>.Count - 1) & -Vector<T>.Count;

    /// <summary>Stores -CA⁻¹ by blocks of rows, and the rows of [A⁻¹, -A⁻¹B]. The padding stays zero.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Keep(Front front, DenseFront dense, T* lower, T* upper)
    {
        (int m, int pivots, int width) = (front.Rows.Length, front.Pivots, Vector<T>.Count);
        for (int i = 0; i < front.Rest; i++)
        {
            Span<double> row = dense.Row(pivots + i);
            for (int j = 0; j < pivots; j++)
            {
                lower[((long)(i & -width) * pivots) + (j * width) + (i & (width - 1))] = T.CreateTruncating(row[j]);
            }
        }

        for (int j = 0; j < pivots; j++, upper += Padded(m))
        {
            Span<double> row = dense.Row(j);
            for (int i = 0; i < m; i++)
            {
                upper[i] = T.CreateTruncating(i < pivots ? row[i] : -row[i]);
            }
        }
    }

    /// <summary>Assembles a front from the matrix and its children's updates, and leaves its own update.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Eliminate(int f, DenseFront?[] updates, bool[] perturbed, Team? team)
    {
        (Front front, int m) = (fronts[f], stored[f].Count);

        // A long run of columns is cut into fronts that differ only by their pivots, and these share their memory.
        int heir = -1;
        foreach (int child in front.Children)
        {
            heir = fronts[child].Rest == m ? child : heir;
        }

        DenseFront dense = heir < 0 ? new DenseFront(m) : updates[heir]!;
        Fill(f, dense, perturbed);
        foreach (int child in front.Children)
        {
            if (child != heir)
            {
                Stored below = stored[child];
                dense.Add(updates[child]!, inParent.AsSpan(below.Rows + below.Pivots, below.Count - below.Pivots));
                updates[child]!.Release();
            }

            updates[child] = null;
        }

        dense.Eliminate(front.Pivots, team);
        Keep(front, dense, factors.Pointer + stored[f].Lower, factors.Pointer + stored[f].Upper);
        dense.Drop(front.Pivots);
        updates[f] = dense;
        if (front.Rest == 0)
        {
            dense.Release();
        }
    }

    /// <summary>Scales to a unit diagonal. Where there is none, the Schur complement's or the row's size.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool[] Scale()
    {
        (double[] diagonal, bool[] perturbed) = (new double[order.Length], new bool[order.Length]);
        for (int i = 0; i < order.Length; i++)
        {
            diagonal[i] = entries.Diagonals[i] < 0 ? 0 : matrix.Values[entries.Diagonals[i]];
        }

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
            perturbed[i] = diagonal[i] == 0 && size > 0;
        }

        return perturbed;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Fill(int f, DenseFront dense, bool[] perturbed)
    {
        int[] rows = fronts[f].Rows;
        Span<double> scales = rows.Length <= 1_024 ? stackalloc double[rows.Length] : new double[rows.Length];
        for (int i = 0; i < rows.Length; i++)
        {
            scales[i] = scale[order[rows[i]]];
        }

        foreach ((int entry, ushort i, ushort j) in entries.Of(f))
        {
            dense[i, j] += scales[i] * scales[j] * matrix.Values[entry];
        }

        for (int j = 0; j < fronts[f].Pivots; j++)
        {
            dense[j, j] -= perturbed[order[rows[j]]] ? Perturbation : 0;
        }
    }

    /// <summary>Where a front's rows and its two factors begin.</summary>
    private readonly record struct Stored(int Rows, int Count, int Pivots, long Lower, long Upper);
}
