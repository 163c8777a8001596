using System.Numerics;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>Carries a level's vectors to the ranks that own the rows of its assembled matrix, and back.</summary>
[Collective]
internal sealed unsafe class RowMap
{
    private const int WorthSharing = 4_096;

    private readonly MatrixShare share;
    private readonly GhostExchange exchange;

    // Each entry's local row, or -1 for padding.
    private readonly int[] rows;
    private readonly double[] ghosts;
    private readonly bool moves;

    public RowMap(MatrixShare share, RowRanges ranges)
    {
        bool isAlone = ranges.Machine.Communicator.Size == 1;
        int[] global = isAlone ? [] : Array.ConvertAll(share.RowOfEntry, row => row < 0 ? -1 : share.Rows.Global(row));
        var local = new LocalRows(ranges, global);
        (this.share, exchange, ghosts) = (share, new(local, 1), new double[local.Ghosts.Length]);
        (Owned, moves) = (ranges.Count, !ranges.IsSameAs(share.Rows.Ranges));
        rows = isAlone ? share.RowOfEntry : Array.ConvertAll(global, local.Find);
    }

    /// <summary>The length of this rank's part of an assembled vector.</summary>
    public int Owned { get; }

    private Team Team => share.Level.Mesh.Machine.Team;

    public void Collect<T>(AlignedArray<T> local, double[] assembled)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (moves)
        {
            Array.Clear(assembled);
            Array.Clear(ghosts);
        }

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        void Work(int part, int begin, int end)
        {
            foreach (int entry in share.OwnedEntries.AsSpan(begin..end))
            {
                At(assembled, rows[entry]) = double.CreateTruncating(local.Pointer[entry]);
            }
        }

        Team.Split(share.OwnedEntries.Length, WorthSharing, Work);
        if (moves)
        {
            exchange.Accumulate(assembled, ghosts);
        }
    }

    public void Distribute<T>(double[] assembled, AlignedArray<T> local)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        exchange.Fetch(assembled, ghosts);

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        void Work(int part, int begin, int end)
        {
            for (int entry = begin; entry < end; entry++)
            {
                local.Pointer[entry] = rows[entry] < 0 ? T.Zero : T.CreateTruncating(At(assembled, rows[entry]));
            }
        }

        Team.Split(rows.Length, WorthSharing, Work);
        share.Level.Constraints.Apply(local);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ref double At(double[] assembled, int row) =>
        ref row < Owned ? ref assembled[row] : ref ghosts[row - Owned];
}
