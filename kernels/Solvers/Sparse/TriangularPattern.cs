using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace FsiDsl.Kernels;

/// <summary>
/// A symmetric pattern in <see cref="BandOrder"/>. A matrix has its values in compressed rows. Its factors have the
/// two triangles apart, so that each sweep streams through its own, with every row padded to whole groups.
/// </summary>
internal sealed unsafe class TriangularPattern
{
    /// <summary>Entries that a sweep takes at once. Few lengths of rows make its branches predictable.</summary>
    public const int Group = 4;

    private readonly Team team;
    private readonly Range[] slabs;
    private readonly Range[] seams;

    /// <param name="team">The threads that share the sweeps.</param>
    /// <param name="starts">Where each node's neighbours begin. A node without any gets no row.</param>
    /// <param name="neighbours">Among which is the node itself. They are overwritten.</param>
    /// <param name="isShared">For each node, whether other ranks have it too.</param>
    public TriangularPattern(Team team, int[] starts, int[] neighbours, bool[] isShared)
    {
        var order = new BandOrder(starts, neighbours, team.Size, isShared);
        (this.team, Nodes, Border, slabs, seams) = (team, order.Nodes, order.Border, order.Slabs, order.Seams);
        RowOf = new int[starts.Length - 1];
        Array.Fill(RowOf, -1);
        for (int row = 0; row < Count; row++)
        {
            RowOf[Nodes[row]] = row;
        }

        (Starts, Diagonals) = (new int[Count + 1], new int[Count]);
        (LowerStarts, UpperStarts) = (new int[Count + 1], new int[Count + 1]);
        team.Split(Count, 1_024, (_, begin, end) => Sort(starts, neighbours, begin, end));
        for (int row = 0; row < Count; row++)
        {
            (int length, int lower) = (starts[Nodes[row] + 1] - starts[Nodes[row]], Diagonals[row]);
            (Starts[row + 1], Diagonals[row]) = (Starts[row] + length, Starts[row] + lower);
            LowerStarts[row + 1] = checked(LowerStarts[row] + Padded(lower));
            UpperStarts[row + 1] = checked(UpperStarts[row] + Padded(length - lower - 1));
        }

        (Lower, Upper) = (new(LowerStarts[^1]), new(UpperStarts[^1]));
        Lower.Span.Fill(Count);
        Upper.Span.Fill(Count);
        for (int row = 0; row < Count; row++)
        {
            Span<int> columns = neighbours.AsSpan(starts[Nodes[row]]..starts[Nodes[row] + 1]);
            columns[..LowerCount(row)].CopyTo(Lower.Span[LowerStarts[row]..]);
            columns[(LowerCount(row) + 1)..].CopyTo(Upper.Span[UpperStarts[row]..]);
        }
    }

    public int Count => Nodes.Length;

    /// <summary>The first of the rows that other ranks have too, which are the last.</summary>
    public int Border { get; }

    /// <summary>Each row's node.</summary>
    public int[] Nodes { get; }

    /// <summary>Each node's row, or -1.</summary>
    public int[] RowOf { get; }

    /// <summary>Where each row begins among a matrix's values.</summary>
    public int[] Starts { get; }

    /// <summary>Where each row's diagonal stands among them.</summary>
    public int[] Diagonals { get; }

    /// <summary>The columns left of the diagonal. The padding has the column <see cref="Count"/>.</summary>
    public AlignedArray<int> Lower { get; }

    /// <summary>The same right of it.</summary>
    public AlignedArray<int> Upper { get; }

    public int[] LowerStarts { get; }

    public int[] UpperStarts { get; }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int LowerCount(int row) => Diagonals[row] - Starts[row];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int UpperCount(int row) => Starts[row + 1] - Diagonals[row] - 1;

    /// <summary>How many of a row's columns lie both left of its diagonal and before the border.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int InnerCount(int row)
    {
        int count = LowerCount(row);
        while (count > 0 && Lower.Pointer[LowerStarts[row] + count - 1] >= Border)
        {
            count--;
        }

        return count;
    }

    /// <summary>A row's columns, in the order of its values.</summary>
    public int[] Columns(int row) =>
        [
            .. Lower.Span.Slice(LowerStarts[row], LowerCount(row)),
            row,
            .. Upper.Span.Slice(UpperStarts[row], UpperCount(row)),
        ];

    /// <summary>Where an entry of the pattern stands within its row.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int Place(int row, int column)
    {
        if (column == row)
        {
            return LowerCount(row);
        }

        int* columns = column < row ? Lower.Pointer + LowerStarts[row] : Upper.Pointer + UpperStarts[row];
        for (int first = 0; ; first += 4 * Group)
        {
            // Reading ahead spares a branch that cannot be predicted. The first match is the row's own.
            uint matches = Matches(columns + first, column, 0) | Matches(columns + first, column, 1)
                | Matches(columns + first, column, 2) | Matches(columns + first, column, 3);
            if (matches != 0)
            {
                return first + BitOperations.TrailingZeroCount(matches) + (column < row ? 0 : LowerCount(row) + 1);
            }
        }
    }

    /// <summary>
    /// Runs work(stretch, first row, end row) up to the border, so that a row comes after those left of its diagonal.
    /// </summary>
    public void Forwards(Action<int, int, int> work)
    {
        Share(slabs, work);
        Share(seams, work);
    }

    /// <summary>The same for those right of it. The work takes its rows from the last to the first.</summary>
    public void Backwards(Action<int, int, int> work)
    {
        Share(seams, work);
        Share(slabs, work);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static uint Matches(int* columns, int column, int group) =>
        Vector128.Equals(Vector128.Load(columns + (Group * group)), Vector128.Create(column))
            .ExtractMostSignificantBits() << (Group * group);

    private static int Padded(int count) => (count + Group - 1) / Group * Group;

    private void Share(Range[] stretches, Action<int, int, int> work)
    {
        if (stretches.Length > 1)
        {
            team.ForEach(stretches.Length, k => work(k, stretches[k].Start.Value, stretches[k].End.Value));
        }
        else if (stretches.Length == 1)
        {
            work(0, stretches[0].Start.Value, stretches[0].End.Value);
        }
    }

    /// <summary>Turns neighbours into rising columns, and notes how many lie left of each diagonal.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Sort(int[] starts, int[] neighbours, int begin, int end)
    {
        for (int row = begin; row < end; row++)
        {
            Span<int> columns = neighbours.AsSpan(starts[Nodes[row]]..starts[Nodes[row] + 1]);
            foreach (ref int column in columns)
            {
                column = RowOf[column];
            }

            columns.Sort();
            Diagonals[row] = columns.IndexOf(row);
        }
    }
}
