namespace FsiDsl.Kernels;

/// <summary>An assembled matrix in compressed rows, each sorted by column.</summary>
internal sealed class SparseMatrix(int columnCount, int[] starts, int[] columns, double[] values)
{
    public int RowCount => Starts.Length - 1;

    public int ColumnCount { get; } = columnCount;

    public int[] Starts { get; } = starts;

    public int[] Columns { get; } = columns;

    public double[] Values { get; } = values;

    /// <summary>Builds a matrix row by row; entries that the callback gives twice are added.</summary>
    public static SparseMatrix FromRows(int rows, int columns, Action<int, Action<int, double>> fill)
    {
        int[] starts = new int[rows + 1],
            seen = new int[columns];
        double[] sums = new double[columns];
        (List<int> indices, List<double> values) = ([], []);
        int row = 0;
        void Add(int column, double value)
        {
            if (seen[column] != row + 1)
            {
                (seen[column], sums[column]) = (row + 1, 0);
                indices.Add(column);
            }

            sums[column] += value;
        }

        for (Action<int, double> add = Add; row < rows; starts[++row] = indices.Count)
        {
            fill(row, add);
            indices.Sort(starts[row], indices.Count - starts[row], null);
            for (int k = starts[row]; k < indices.Count; k++)
            {
                values.Add(sums[indices[k]]);
            }
        }

        return new SparseMatrix(columns, starts, [.. indices], [.. values]);
    }

    /// <summary>Where an entry stands in the arrays; negative if it is not in the pattern.</summary>
    public int Position(int row, int column) =>
        Array.BinarySearch(Columns, Starts[row], Starts[row + 1] - Starts[row], column);

    public double Diagonal(int row) => Position(row, row) is >= 0 and int k ? Values[k] : 0;

    public unsafe double RowTimes(int row, double[] x)
    {
        (double even, double odd) = (0, 0);
        fixed (
            double* entries = Values,
                vector = x
        )
        fixed (int* indices = Columns)
        {
            int k = Starts[row],
                end = Starts[row + 1];
            for (; k + 1 < end; k += 2)
            {
                even += entries[k] * vector[indices[k]];
                odd += entries[k + 1] * vector[indices[k + 1]];
            }

            return even + odd + (k < end ? entries[k] * vector[indices[k]] : 0);
        }
    }

    public void AddRow(int row, double factor, Action<int, double> add, bool keepZeros = false)
    {
        for (int k = Starts[row]; k < Starts[row + 1]; k++)
        {
            if (Values[k] != 0 || keepZeros)
            {
                add(Columns[k], factor * Values[k]);
            }
        }
    }

    public SparseMatrix Times(SparseMatrix other, bool keepZeros = false) =>
        FromRows(RowCount, other.ColumnCount, (row, add) =>
        {
            for (int k = Starts[row]; k < Starts[row + 1]; k++)
            {
                other.AddRow(Columns[k], Values[k], add, keepZeros);
            }
        });

    public SparseMatrix Transposed()
    {
        int[] begins = new int[ColumnCount + 1],
            rows = new int[Columns.Length];
        double[] flipped = new double[Columns.Length];
        Array.ForEach(Columns, column => begins[column + 1]++);
        for (int j = 0; j < ColumnCount; j++)
        {
            begins[j + 1] += begins[j];
        }

        int[] next = [.. begins];
        for (int i = 0; i < RowCount; i++)
        {
            for (int k = Starts[i]; k < Starts[i + 1]; k++)
            {
                int at = next[Columns[k]]++;
                (rows[at], flipped[at]) = (i, Values[k]);
            }
        }

        return new SparseMatrix(RowCount, begins, rows, flipped);
    }
}
