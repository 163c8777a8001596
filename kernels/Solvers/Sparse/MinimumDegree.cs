using CSparse;
using CSparse.Ordering;

namespace FsiDsl.Kernels;

/// <summary>The order of elimination by approximate minimum degree, of Amestoy, Davis and Duff (1996).</summary>
internal static class MinimumDegree
{
    /// <summary>
    /// The rows of a matrix with a symmetric pattern, in the order in which to eliminate them. The components of a
    /// vector field have one pattern, so its nodes are ordered instead, in a fraction of the time.
    /// </summary>
    public static int[] Order(SparseMatrix matrix)
    {
        int width = HasBlocks(matrix, 3) ? 3 : HasBlocks(matrix, 2) ? 2 : 1;
        (int[] starts, int[] columns) = width == 1 ? (matrix.Starts, matrix.Columns) : OfBlocks(matrix, width);
        int count = starts.Length - 1;
        double[] unread = width == 1 ? matrix.Values : new double[columns.Length];
        var library = new CSparse.Double.SparseMatrix(count, count, unread, columns, starts);
        int[] blocks = count == 0 ? [] : AMD.Generate(library, ColumnOrdering.MinimumDegreeAtPlusA),
            order = new int[matrix.RowCount];
        for (int k = 0; k < order.Length; k++)
        {
            order[k] = (blocks[k / width] * width) + (k % width);
        }

        return order;
    }

    private static ReadOnlySpan<int> Row(SparseMatrix matrix, int row) =>
        matrix.Columns.AsSpan(matrix.Starts[row]..matrix.Starts[row + 1]);

    /// <summary>Whether each run of so many rows has one pattern. By symmetry, so have the columns.</summary>
    private static bool HasBlocks(SparseMatrix matrix, int width) =>
        matrix.RowCount % width == 0
        && Enumerable.Range(0, matrix.RowCount)
            .All(row => row % width == 0 || Row(matrix, row).SequenceEqual(Row(matrix, row - 1)));

    private static (int[] Starts, int[] Columns) OfBlocks(SparseMatrix matrix, int width)
    {
        int[] starts = new int[(matrix.RowCount / width) + 1],
            columns = new int[matrix.Columns.Length / (width * width)];
        for (int block = 0, count = 0; block < starts.Length - 1; starts[++block] = count)
        {
            ReadOnlySpan<int> row = Row(matrix, block * width);
            for (int k = 0; k < row.Length; k += width)
            {
                columns[count++] = row[k] / width;
            }
        }

        return (starts, columns);
    }
}
