using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>Some rows of a matrix of blocks, with the global meaning of their columns.</summary>
internal sealed record MatrixRows(BlockMatrix Blocks, LocalRows Columns);

/// <summary>
/// A matrix of blocks of which each rank has the rows that it owns. Only ranks whose rows are coupled exchange
/// anything, and on one rank nothing is copied.
/// </summary>
[Collective]
internal sealed unsafe class DistributedMatrix(MatrixRows own)
{
    public BlockMatrix Blocks { get; } = own.Blocks;

    public LocalRows Columns { get; } = own.Columns;

    /// <summary>For vectors that it multiplies. These have the owned columns, and then room for the ghosts.</summary>
    public GhostExchange Exchange { get; } = new(own.Columns, own.Blocks.Width);

    /// <summary>The numbers in the owned part of such a vector.</summary>
    public int OwnedLength => Columns.Owned * Blocks.Width;

    /// <summary>The square matrix that is the sum of all ranks' shares.</summary>
    /// <param name="share">This rank's terms.</param>
    /// <param name="rows">The meaning of their rows.</param>
    /// <param name="ranges">The ranks that are to own the result.</param>
    public static DistributedMatrix Sum(MatrixRows share, LocalRows rows, RowRanges ranges)
    {
        var outgoing =
            from row in Enumerable.Range(0, rows.Length)
            where !ranges.Owns(rows.Global(row)) && !share.Blocks.Columns(row).IsEmpty
            group row by ranges.Owner(rows.Global(row)) into sent
            select (sent.Key, sent.ToArray());
        return new(Route(share, rows, outgoing, new LocalRows(ranges, []), ranges));
    }

    public double[] NewVector() => new double[Columns.Length * Blocks.Width];

    public void FetchGhosts(double[] x) => Exchange.Fetch(x, x.AsSpan(OwnedLength));

    /// <summary>y = A x. It renews the ghosts of x.</summary>
    public void Multiply(double[] x, double[] y)
    {
        FetchGhosts(x);
        Blocks.Multiply(x, y);
    }

    /// <summary>The rows of another matrix that this rank's part of the product with it needs.</summary>
    /// <param name="other">Its owned rows, which are this matrix's owned columns.</param>
    public MatrixRows RowsForProduct(MatrixRows other) =>
        Route(other, new LocalRows(Columns.Ranges, []), Exchange.Readers, Columns, other.Columns.Ranges);

    /// <summary>Sends rows away. A row of the result is the share's own, if any, plus all that arrive for it.</summary>
    private static MatrixRows Route(
        MatrixRows share,
        LocalRows shareRows,
        IEnumerable<(int Rank, int[] Rows)> outgoing,
        LocalRows rows,
        RowRanges columnRanges
    )
    {
        (Machine machine, BlockMatrix blocks) = (columnRanges.Machine, share.Blocks);
        if (machine.Communicator.Size == 1)
        {
            return share;
        }

        ILookup<int, Arrival> arrivals = Send(share, shareRows, outgoing).ToLookup(row => rows.Find(row.Row));
        int[] kept = [.. Enumerable.Range(0, rows.Length).Select(row => shareRows.Find(rows.Global(row)))],
            renamed = new int[share.Columns.Length];
        Array.Fill(renamed, -1);
        foreach (int row in kept.Where(row => row >= 0))
        {
            foreach (int column in blocks.Columns(row))
            {
                renamed[column] = share.Columns.Global(column);
            }
        }

        var arrived = arrivals.SelectMany(row => row).SelectMany(arrival => arrival.Columns);
        var columns = new LocalRows(columnRanges, renamed.Concat(arrived));
        renamed = Array.ConvertAll(renamed, columns.Find);
        int area = blocks.Height * blocks.Width;
        var sum = new BlockMatrix(machine, (rows.Length, columns.Length), (blocks.Height, blocks.Width), (i, row) =>
        {
            if (kept[i] >= 0)
            {
                AddBlocks(blocks.Columns(kept[i]), column => renamed[column], blocks.Row(kept[i]), area, row);
            }

            foreach (Arrival arrival in arrivals[i])
            {
                AddBlocks(arrival.Columns, columns.Find, arrival.Values, area, row);
            }
        });
        return new(sum, columns);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddBlocks(
        ReadOnlySpan<int> columns,
        Func<int, int> rename,
        ReadOnlySpan<double> values,
        int area,
        BlockMatrix.Builder row
    )
    {
        for (int k = 0; k < columns.Length; k++)
        {
            double* sum = row[rename(columns[k])];
            for (int i = 0; i < area && !row.IsCounting; i++)
            {
                sum[i] += values[(k * area) + i];
            }
        }
    }

    /// <summary>A row travels as its global number, length and global columns, and apart as its values.</summary>
    private static List<Arrival> Send(MatrixRows share, LocalRows rows, IEnumerable<(int Rank, int[] Rows)> outgoing)
    {
        (Communicator ranks, BlockMatrix blocks) = (rows.Ranges.Machine.Communicator, share.Blocks);
        int[][] indices = [.. Enumerable.Repeat(Array.Empty<int>(), ranks.Size)];
        double[][] values = [.. Enumerable.Repeat(Array.Empty<double>(), ranks.Size)];
        int area = blocks.Height * blocks.Width;
        foreach ((int rank, int[] sent) in outgoing)
        {
            int count = sent.Sum(row => blocks.Columns(row).Length);
            (indices[rank], values[rank]) = (new int[(2 * sent.Length) + count], new double[(long)count * area]);
            (int at, int filled) = (0, 0);
            foreach (int row in sent)
            {
                (indices[rank][at++], indices[rank][at++]) = (rows.Global(row), blocks.Columns(row).Length);
                foreach (int column in blocks.Columns(row))
                {
                    indices[rank][at++] = share.Columns.Global(column);
                }

                blocks.Row(row).CopyTo(values[rank].AsSpan(filled));
                filled += blocks.Row(row).Length;
            }
        }

        List<Arrival> arrivals = [];
        foreach ((int[] index, double[] numbers) in ranks.AllToAllOf(indices).Zip(ranks.AllToAllOf(values)))
        {
            for (int at = 0, filled = 0; at < index.Length; filled += index[at + 1] * area, at += 2 + index[at + 1])
            {
                int length = index[at + 1];
                arrivals.Add(new(index[at], new(index, at + 2, length), new(numbers, filled, length * area)));
            }
        }

        return arrivals;
    }

    private readonly record struct Arrival(int Row, ArraySegment<int> Columns, ArraySegment<double> Values);
}
