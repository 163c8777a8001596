using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace FsiDsl.Kernels;

/// <summary>
/// A sparse matrix of small dense blocks, in compressed rows that are not sorted. Rows and columns count blocks, and
/// each block is stored by rows. The threads share the rows, so no result depends on their number.
/// </summary>
internal sealed unsafe class BlockMatrix
{
    // Fewer numbers than this are not worth another thread's while.
    private const int WorthSharing = 20_000;

    private readonly Machine machine;
    private readonly int[] starts;
    private readonly int[] columns = [];
    private readonly AlignedArray<double> values = new(0);

    /// <summary>Builds a matrix row by row. The callback sees each row twice, first for its pattern.</summary>
    public BlockMatrix(
        Machine machine,
        (int Rows, int Columns) count,
        (int Height, int Width) block,
        Action<int, Builder> fill
    )
    {
        (this.machine, ColumnCount, Height, Width) = (machine, count.Columns, block.Height, block.Width);
        starts = new int[count.Rows + 1];
        void Pass(bool counting) => machine.Team.Split(count.Rows, 32, (_, begin, end) =>
        {
            var row = new Builder(this, counting);
            for (int i = begin; i < end; i++)
            {
                row.Begin(i);
                fill(i, row);
            }

            machine.Count(Work.SparseProducts, row.Operations);
        });
        Pass(counting: true);
        for (int i = 0; i < count.Rows; i++)
        {
            starts[i + 1] += starts[i];
        }

        (columns, values) = (new int[starts[^1]], new((long)starts[^1] * Height * Width));
        Pass(counting: false);
        machine.Count(Work.SparseProducts, values.Length);
    }

    public int RowCount => starts.Length - 1;

    public int ColumnCount { get; }

    /// <summary>The numbers in all the blocks.</summary>
    public int Size => values.Length;

    public int Height { get; }

    public int Width { get; }

    /// <summary>The same matrix in square blocks.</summary>
    public static BlockMatrix From(Machine machine, SparseMatrix matrix, int size) =>
        new(machine, (matrix.RowCount / size, matrix.ColumnCount / size), (size, size), (i, row) =>
            CopyLines(matrix, i, size, row)
        );

    public SparseMatrix ToScalars()
    {
        int[] begins = new int[(RowCount * Height) + 1];
        (int[] indices, double[] numbers) = (new int[Size], new double[Size]);
        machine.Team.Split(RowCount, 32, (_, begin, end) =>
        {
            for (int i = begin; i < end; i++)
            {
                (int[] sorted, int[] entries) = ([.. Columns(i)], [.. Enumerable.Range(0, Columns(i).Length)]);
                Array.Sort(sorted, entries);
                for (int a = 0, at = starts[i] * Height * Width; a < Height; begins[(i * Height) + ++a] = at)
                {
                    for (int k = 0; k < sorted.Length; k++)
                    {
                        for (int b = 0; b < Width; b++, at++)
                        {
                            indices[at] = (sorted[k] * Width) + b;
                            numbers[at] = Block(i, entries[k])[(a * Width) + b];
                        }
                    }
                }
            }
        });
        return new(ColumnCount * Width, begins, indices, numbers);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ReadOnlySpan<int> Columns(int row) => columns.AsSpan(starts[row]..starts[row + 1]);

    /// <summary>The block that goes with an entry of <see cref="Columns"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double* Block(int row, int entry) => values.Pointer + ((long)(starts[row] + entry) * Height * Width);

    /// <summary>All the blocks of a row.</summary>
    public ReadOnlySpan<double> Row(int row) => new(Block(row, 0), (starts[row + 1] - starts[row]) * Height * Width);

    /// <summary>The inverses of the diagonal's numbers, and zero where those are zero.</summary>
    public double[] InverseDiagonal()
    {
        double[] inverses = new double[RowCount * Height];
        for (int i = 0; i < RowCount; i++)
        {
            for (int a = 0, entry = Columns(i).IndexOf(i); a < Height && entry >= 0; a++)
            {
                inverses[(i * Height) + a] = Block(i, entry)[a * (Width + 1)] is not 0 and double d ? 1 / d : 0;
            }
        }

        return inverses;
    }

    public BlockMatrix Times(BlockMatrix other) =>
        new(machine, (RowCount, other.ColumnCount), (Height, other.Width), (i, row) => AddProduct(i, other, null, row));

    /// <summary>Adds a row of this matrix, scaled if there are factors for its lines, times another matrix.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void AddProduct(int i, BlockMatrix other, double* factors, Builder row)
    {
        (nint height, nint inner, nint width) = (Height, Width, other.Width);
        double* left = Block(i, 0);
        foreach (int middle in Columns(i))
        {
            double* right = other.Block(middle, 0);
            row.Operations += other.Columns(middle).Length * (row.IsCounting ? 1 : 2 * height * inner * width);
            foreach (int column in other.Columns(middle))
            {
                double* sum = row[column];
                for (nint a = 0; a < height && !row.IsCounting; a++, sum += width)
                {
                    // Three columns at a time. The fourth lane is read beyond them, and dropped.
                    for (nint b = 0; b < width; b += 3)
                    {
                        Vector256<double> product = default;
                        for (nint c = 0; c < inner; c++)
                        {
                            product += left[(a * inner) + c] * Vector256.Load(right + (c * width) + b);
                        }

                        product *= factors is null ? 1 : factors[a];
                        sum[b] += product[0];
                        if (b + 1 < width)
                        {
                            sum[b + 1] += product[1];
                        }

                        if (b + 2 < width)
                        {
                            sum[b + 2] += product[2];
                        }
                    }
                }

                right += inner * width;
            }

            left += height * inner;
        }
    }

    public BlockMatrix Transposed()
    {
        // Each column's entries form a list, linked from its first row to its last.
        int[] first = [.. Enumerable.Repeat(-1, ColumnCount)];
        var links = new (int Row, int Next)[columns.Length];
        for (int i = RowCount - 1; i >= 0; i--)
        {
            for (int k = starts[i]; k < starts[i + 1]; k++)
            {
                (links[k], first[columns[k]]) = ((i, first[columns[k]]), k);
            }
        }

        return new(machine, (ColumnCount, RowCount), (Width, Height), (j, row) =>
        {
            for (int k = first[j]; k >= 0; k = links[k].Next)
            {
                double* from = Block(0, k),
                    to = row[links[k].Row];
                for (int a = 0; a < Height && !row.IsCounting; a++)
                {
                    for (int b = 0; b < Width; b++)
                    {
                        to[(b * Height) + a] = *from++;
                    }
                }
            }
        });
    }

    /// <summary>y = A x.</summary>
    public void Multiply(double[] x, double[] y)
    {
        machine.Count(Work.SparseProducts, 2.0 * values.Length);
        machine.Team.Split(RowCount, values.Length < WorthSharing ? int.MaxValue : 0, (_, begin, end) =>
        {
            fixed (double* source = x, target = y)
            {
                for (int i = begin; i < end; i++)
                {
                    RowTimes(i, source, target + (i * Height));
                }
            }
        });
    }

    /// <summary>The lines of one row of blocks, each times x.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void RowTimes(int i, double* x, double* results)
    {
        (nint width, nint size) = (Width, Height * Width);
        ReadOnlySpan<int> own = Columns(i);
        double* block = Block(i, 0);
        nint a = 0;

        // Three lines by three numbers at a time, which divides the blocks of a vector in space.
        for (; a + 2 < Height && width % 3 == 0; a += 3)
        {
            Vector256<double> first = default, second = default, third = default;
            double* line = block + (a * width);
            foreach (int column in own)
            {
                for (nint b = 0; b < width; b += 3)
                {
                    double* part = x + (column * width) + b;
                    var three = Vector256.Create(Vector128.Load(part), Vector128.CreateScalar(part[2]));
                    first += three * Vector256.Load(line + b);
                    second += three * Vector256.Load(line + width + b);
                    third += three * Vector256.Load(line + (2 * width) + b);
                }

                line += size;
            }

            results[a] = Vector256.Sum(first);
            results[a + 1] = Vector256.Sum(second);
            results[a + 2] = Vector256.Sum(third);
        }

        for (; a < Height; a++)
        {
            double sum = 0;
            for (nint b = 0; b < width; b++)
            {
                double* entry = block + (a * width) + b;
                foreach (int column in own)
                {
                    sum += *entry * x[(column * width) + b];
                    entry += size;
                }
            }

            results[a] = sum;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void CopyLines(SparseMatrix matrix, int i, int size, Builder row)
    {
        (int[] starts, int[] columns, double[] values) = (matrix.Starts, matrix.Columns, matrix.Values);
        for (int a = 0; a < size; a++)
        {
            for (int k = starts[(i * size) + a], end = starts[(i * size) + a + 1]; k < end;)
            {
                int column = columns[k] / size;
                double* line = row[column] + ((a - column) * size);
                for (; k < end && columns[k] < (column + 1) * size; k++)
                {
                    line[columns[k]] = values[k];
                }
            }
        }
    }

    /// <summary>A row under construction.</summary>
    internal sealed class Builder(BlockMatrix matrix, bool counting)
    {
        // For each column, the last row that had it plus one, and its entry there.
        private readonly (int Row, int Entry)[] met = new (int, int)[matrix.ColumnCount];
        private readonly AlignedArray<double> discarded = new(matrix.Height * matrix.Width);
        private int index;
        private int length;

        /// <summary>Whether only the pattern is wanted, and values are thrown away.</summary>
        public bool IsCounting => counting;

        /// <summary>Those of the products that went into this thread's rows.</summary>
        public long Operations { get; set; }

        /// <summary>The block in a column. It is zero when it is first asked for.</summary>
        public double* this[int column]
        {
            [MethodImpl(MethodImplOptions.AggressiveInlining)]
            get
            {
                if (met[column].Row != index + 1)
                {
                    met[column] = (index + 1, length++);
                    if (counting)
                    {
                        matrix.starts[index + 1] = length;
                    }
                    else
                    {
                        matrix.columns[matrix.starts[index] + length - 1] = column;
                    }
                }

                return counting ? discarded.Pointer : matrix.Block(index, met[column].Entry);
            }
        }

        public void Begin(int row) => (index, length) = (row, 0);
    }
}
