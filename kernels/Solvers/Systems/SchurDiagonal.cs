using System.Collections.Concurrent;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>
/// The diagonal of B D⁻¹ Bᵀ, where B is a saddle point's constraint and D the diagonal of its other fields. The cells'
/// shares of an entry of B cancel in part, so they are summed before they are squared. A column is kept only until its
/// last cell has come.
/// </summary>
internal sealed unsafe class SchurDiagonal
{
    private readonly Operator<double> matrix;
    private readonly AlignedArray<double> inverseDiagonal;
    private readonly AlignedArray<double> result;
    private readonly int[] sharesToCome;
    private readonly Column?[] columns;
    private readonly ConcurrentBag<Column> spareColumns = [];
    private readonly HashSet<int> shared;
    private readonly ConcurrentDictionary<(int Row, int Column), double> atBorder = [];

    private SchurDiagonal(Operator<double> matrix, AlignedArray<double> inverseDiagonal, AlignedArray<double> result)
    {
        (this.matrix, this.inverseDiagonal, this.result) = (matrix, inverseDiagonal, result);
        (sharesToCome, columns) = (new int[result.Length], new Column?[result.Length]);
        shared = [.. matrix.Columns.Exchange.Shared];
    }

    /// <param name="matrix">The whole saddle point.</param>
    /// <param name="multipliers">For each field, whether it is a multiplier.</param>
    /// <param name="inverseDiagonal">D⁻¹, with zeros for the multipliers and for given entries.</param>
    /// <param name="result">Gets the diagonal for the multipliers, and zero for the other fields.</param>
    [Collective]
    public static void Compute(
        Operator<double> matrix,
        bool[] multipliers,
        AlignedArray<double> inverseDiagonal,
        AlignedArray<double> result
    )
    {
        using Profile.Section timing = matrix.Rows.Machine.Measure("diagonal");
        matrix.Columns.Clear(result);
        var sums = new SchurDiagonal(matrix, inverseDiagonal, result);
        bool IsWanted(Access read) => multipliers[read.Field] && !read.IsAcross;
        foreach (CellKernel<double> kernel in matrix.Summands.Select(summand => summand.Apply))
        {
            foreach (Access read in kernel.Reads.Where(IsWanted))
            {
                sums.CountShares(kernel, read);
            }
        }

        CellMatrices.ForEachColumn(matrix, IsWanted, sums.AddShares);
        sums.AddProductsWithOtherRanks();
        matrix.Columns.Exchange.Sum(result);
    }

    /// <summary>The square of a sum over ranks has the products of their shares too.</summary>
    [Collective]
    private void AddProductsWithOtherRanks()
    {
        Communicator ranks = matrix.Columns.Machine.Communicator;
        IReadOnlyList<(int Rank, int[] Entries)> neighbours = matrix.Columns.Exchange.Neighbours;
        Share[][] outgoing = [.. Enumerable.Repeat(Array.Empty<Share>(), ranks.Size)];
        foreach ((int rank, int[] entries) in neighbours)
        {
            var place = entries.Index().ToDictionary(pair => pair.Item, pair => pair.Index);
            outgoing[rank] =
            [
                .. from share in atBorder
                where place.ContainsKey(share.Key.Row) && place.ContainsKey(share.Key.Column)
                orderby share.Key
                select new Share(place[share.Key.Row], place[share.Key.Column], share.Value),
            ];
        }

        Share[][] incoming = ranks.AllToAllOf(outgoing);
        foreach ((int rank, int[] entries) in neighbours)
        {
            foreach (Share theirs in incoming[rank])
            {
                (int row, int column) = (entries[theirs.Row], entries[theirs.Column]);
                result[column] += inverseDiagonal[row] * theirs.Value * atBorder.GetValueOrDefault((row, column));
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Entry(CellKernel<double> kernel, int batch, Access read, int slot, int lane) =>
        matrix.Columns.Offsets[read.Field] + CellMatrices.Entry(read, batch, slot, lane, kernel.Lanes);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CountShares(CellKernel<double> kernel, Access read)
    {
        for (int batch = 0; batch < kernel.Batches; batch++)
        {
            for (int slot = 0; slot < read.NodalSlots; slot++)
            {
                for (int lane = 0; lane < kernel.CellsIn(batch); lane++)
                {
                    sharesToCome[Entry(kernel, batch, read, slot, lane)]++;
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddShares(CellKernel<double> kernel, int batch, Access read, int slot, double* memory)
    {
        for (int lane = 0; lane < kernel.CellsIn(batch); lane++)
        {
            int entry = Entry(kernel, batch, read, slot, lane);
            Column column = columns[entry] ??= spareColumns.TryTake(out Column? spare) ? spare : new();
            foreach (Access write in kernel.Writes)
            {
                (int stride, int components) = (write.Stride, write.Components);
                uint* indices = write.Indices.Pointer + ((long)batch * stride);
                double* shares = memory + (write.NodalSlot * kernel.Lanes);
                for (int i = lane, offset = matrix.Rows.Offsets[write.Field]; i < stride; i += kernel.Lanes)
                {
                    int place = column.Find(offset + (int)indices[i], components);
                    for (int c = 0; c < components; c++)
                    {
                        column.Values[place + c] += shares[(c * stride) + i];
                    }
                }
            }

            if (--sharesToCome[entry] == 0)
            {
                AddSquares(entry, column);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddSquares(int entry, Column column)
    {
        bool isShared = shared.Count > 0 && shared.Contains(entry);
        for (int k = 0; k < column.Count; k++)
        {
            (int row, double value) = (column.Rows[k], column.Values[k]);
            result.Pointer[entry] += inverseDiagonal.Pointer[row] * value * value;
            if (isShared && shared.Contains(row))
            {
                atBorder[(row, entry)] = value;
            }
        }

        column.Count = 0;
        spareColumns.Add(column);
        columns[entry] = null;
    }

    /// <summary>The entries of one column so far. It is short enough to be searched.</summary>
    private sealed class Column
    {
        private int[] rows = new int[64];
        private double[] values = new double[64];

        public int[] Rows => rows;

        public double[] Values => values;

        public int Count { get; set; }

        /// <summary>The place of a node's first row, which its other rows follow. New ones start at zero.</summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public int Find(int row, int components)
        {
            if (rows.AsSpan(0, Count).IndexOf(row) is >= 0 and int known)
            {
                return known;
            }

            if (Count + components > rows.Length)
            {
                Array.Resize(ref rows, 2 * (Count + components));
                Array.Resize(ref values, rows.Length);
            }

            for (int c = 0; c < components; c++, Count++)
            {
                (rows[Count], values[Count]) = (row + c, 0);
            }

            return Count - components;
        }
    }

    /// <summary>A rank's share of an entry. Row and column count among the entries that two ranks share.</summary>
    private readonly record struct Share(int Row, int Column, double Value);
}
