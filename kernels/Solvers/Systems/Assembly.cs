using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>
/// A level's matrix, gathered whole on the first rank to be factored there. On every other rank it has no rows, and
/// neither have its vectors, so that all can run the same code.
/// </summary>
[Collective]
internal sealed class Assembly
{
    private readonly Machine machine;
    private readonly MatrixShare share;
    private readonly RowMap map;

    // For each rank, where the entries of its share go.
    private readonly int[][] places = [];

    public Assembly(Level<double> level)
    {
        (machine, share) = (level.Mesh.Machine, new MatrixShare(level));
        (map, Matrix) = (new RowMap(share, share.Rows.Ranges.OnFirstRank()), share.Matrix);
        if (machine.Communicator.Size > 1)
        {
            // Matrices with one pattern share its array of columns, and so the analysis for their factors.
            var key = (level.Layout, ListKey.Of(level.Operator.Couplings));
            (int[] starts, int[] columns, places) =
                level.Constraints.Ties is null ? level.Mesh.DerivedCollectively(key, Pattern) : Pattern();
            Matrix = new(Size, starts, columns, new double[columns.Length]);
        }
    }

    /// <summary>The rows on this rank: all, or none.</summary>
    public int Size => map.Owned;

    /// <summary>The matrix Cᵀ A C as last assembled. A given or tied entry has an empty row and column.</summary>
    public SparseMatrix Matrix { get; }

    /// <summary>Assembles anew if a coefficient has changed, and says whether one had.</summary>
    public bool Update()
    {
        bool changed = share.Update();
        if (changed && Matrix != share.Matrix)
        {
            using WorkCount.Scope sharing = machine.CountAs(Sharing.Gathered);
            Array.Clear(Matrix.Values);
            foreach ((int[] to, double[] values) in places.Zip(Gather(share.Matrix.Values)))
            {
                machine.Count(Work.Assembly, to.Length);
                for (int k = 0; k < to.Length; k++)
                {
                    Matrix.Values[to[k]] += values[k];
                }
            }
        }

        return changed;
    }

    public void Collect<T>(AlignedArray<T> local, double[] whole)
        where T : unmanaged, IFloatingPointIeee754<T> => map.Collect(local, whole);

    public void Distribute<T>(double[] whole, AlignedArray<T> local)
        where T : unmanaged, IFloatingPointIeee754<T> => map.Distribute(whole, local);

    /// <summary>Every rank's array on the first rank, and empty ones on the others.</summary>
    private T[][] Gather<T>(T[] own)
        where T : unmanaged =>
        machine.Communicator.AllToAllOf([own, .. Enumerable.Repeat(Array.Empty<T>(), machine.Communicator.Size - 1)]);

    private WholePattern Pattern()
    {
        int[][] rows = Gather([.. Enumerable.Range(0, share.Rows.Length).Select(share.Rows.Global)]),
            starts = Gather(share.Matrix.Starts),
            columns = Gather(share.Matrix.Columns);
        var sources = rows.SelectMany((own, rank) => own.Select((row, local) => (row, rank, local)))
            .ToLookup(source => source.row);
        var whole = SparseMatrix.FromRows(Size, Size, (row, add) =>
        {
            foreach ((_, int rank, int local) in sources[row])
            {
                for (int k = starts[rank][local]; k < starts[rank][local + 1]; k++)
                {
                    add(rows[rank][columns[rank][k]], 0);
                }
            }
        });
        foreach ((int row, int rank, int local) in sources.SelectMany(source => source))
        {
            for (int k = starts[rank][local]; k < starts[rank][local + 1]; k++)
            {
                columns[rank][k] = whole.Position(row, rows[rank][columns[rank][k]]);
            }
        }

        return new(whole.Starts, whole.Columns, Places: columns);
    }

    private sealed record WholePattern(int[] Starts, int[] Columns, int[][] Places);
}
