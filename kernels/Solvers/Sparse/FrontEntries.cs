using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>Where a matrix's entries go in its factorisation: each to the front of its earlier row or column.</summary>
internal sealed class FrontEntries
{
    private readonly (int Entry, ushort Row, ushort Column)[] entries;
    private readonly int[] starts;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public FrontEntries(FrontTree tree, SparseMatrix matrix)
    {
        // The pattern is symmetric, so the rows meet the transposes of their entries in order.
        int[] next = [.. matrix.Starts],
            mirrors = new int[matrix.Columns.Length],
            local = new int[matrix.RowCount];
        for (int k = 0; k < mirrors.Length; k++)
        {
            mirrors[k] = next[matrix.Columns[k]]++;
        }

        (entries, starts) = (new (int, ushort, ushort)[mirrors.Length], new int[tree.Fronts.Count + 1]);
        Diagonals = new int[matrix.RowCount];
        Array.Fill(Diagonals, -1);
        for (int f = 0, count = 0; f < tree.Fronts.Count; starts[++f] = count)
        {
            int[] rows = tree.Fronts[f].Rows;
            for (int i = 0; i < rows.Length; i++)
            {
                local[rows[i]] = i;
            }

            for (ushort j = 0; j < tree.Fronts[f].Pivots; j++)
            {
                int row = tree.Order[rows[j]];
                for (int k = matrix.Starts[row]; k < matrix.Starts[row + 1]; k++)
                {
                    int place = tree.Place[matrix.Columns[k]];
                    if (place == rows[j])
                    {
                        (entries[count++], Diagonals[row]) = ((k, j, j), k);
                    }
                    else if (place > rows[j])
                    {
                        ushort i = checked((ushort)local[place]);
                        (entries[count++], entries[count++]) = ((k, j, i), (mirrors[k], i, j));
                    }
                }
            }
        }
    }

    /// <summary>Where each row's diagonal stands among the matrix's values, or -1.</summary>
    public int[] Diagonals { get; }

    /// <summary>Each with its place among the matrix's values, and its row and column in the front.</summary>
    public ReadOnlySpan<(int Entry, ushort Row, ushort Column)> Of(int front) =>
        entries.AsSpan(starts[front]..starts[front + 1]);
}
