using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace FsiDsl.Kernels;

/// <summary>A sparse matrix whose entries act on all the components of a node alike.</summary>
internal sealed unsafe class NodeMatrix
{
    private const int Tile = 1_024;

    private readonly int rowCount;

    // Where the matrix only copies, as it does for a subdomain: stretches of rows, from -1 if they are empty.
    private readonly (int Row, int From, int Count)[]? runs;

    // Otherwise the rows of each tile, grouped by length: a header with their number and length, then each row's
    // index and its entries. The processor then predicts the inner loop, and a tile's nodes stay in its cache.
    private readonly Entry[] stream = [];
    private readonly int[] tiles = [];

    /// <param name="rows">The number of rows.</param>
    /// <param name="fill">
    /// Gives every entry's row, column and weight to its argument. It is called more than once.
    /// </param>
    public NodeMatrix(int rows, Action<Action<int, int, float>> fill)
    {
        rowCount = rows;
        int[] lengths = new int[rows],
            next = new int[rows];
        bool copies = true;
        fill((row, column, weight) => (copies, next[row]) = (lengths[row]++ == 0 && copies && weight == 1, column + 1));
        runs = copies ? FindRuns(next) : null;
        if (runs is not null)
        {
            return;
        }

        var groups = Enumerable.Range(0, rows).Chunk(Tile).Select(tile => tile.GroupBy(row => lengths[row]));
        (stream, tiles) = (
            new Entry[lengths.Sum() + rows + groups.Sum(tile => tile.Count()) + 1],
            new int[((rows + Tile - 1) / Tile) + 1]
        );
        (int at, int done) = (0, 0);
        foreach (var tile in groups)
        {
            foreach (var group in tile)
            {
                stream[at++] = new Entry(group.Count(), group.Key);
                foreach (int row in group)
                {
                    (stream[at], next[row], at) = (new Entry(row, 0), at + 1, at + 1 + group.Key);
                }
            }

            tiles[++done] = at;
        }

        fill((row, column, weight) => stream[next[row]++] = new Entry(column, weight));
    }

    /// <summary>About the number of its entries.</summary>
    public int Size => runs is null ? stream.Length - rowCount : rowCount;

    public void Multiply<T>(Team team, T* x, T* y, int components, double scale, bool add)
        where T : unmanaged, IFloatingPointIeee754<T> => team.Split(rowCount, 4_096, (_, begin, end) =>
        {
            if (runs is not null)
            {
                CopyRuns(x, y, components, T.CreateTruncating(scale), add, begin, end);
                return;
            }

            fixed (Entry* entries = stream)
            {
                Entry* first = entries + tiles[(begin + Tile - 1) / Tile],
                    last = entries + tiles[(end + Tile - 1) / Tile];
                if (typeof(T) == typeof(float) && components <= 3)
                {
                    MultiplyShort(first, last, (float*)x, (float*)y, components, (float)scale, add);
                }
                else
                {
                    MultiplyAny(first, last, x, y, components, T.CreateTruncating(scale), add);
                }
            }
        });

    /// <summary>From each row's column plus one, or zero for an empty row. Null if the runs would be short.</summary>
    private static (int, int, int)[]? FindRuns(int[] columns)
    {
        var found = new List<(int Row, int From, int Count)>();
        for (int row = 0; row < columns.Length && found.Count <= columns.Length / 8; row++)
        {
            if (
                found.Count > 0
                && found[^1] is var last
                && columns[row] - 1 == (last.From < 0 ? -1 : last.From + last.Count)
            )
            {
                found[^1] = last with { Count = last.Count + 1 };
            }
            else
            {
                found.Add((row, columns[row] - 1, 1));
            }
        }

        return found.Count > columns.Length / 8 ? null : [.. found];
    }

    private static void MultiplyAny<T>(Entry* entry, Entry* end, T* x, T* y, nint components, T scale, bool add)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        while (entry < end)
        {
            (int rows, int length) = (entry->Node, (int)entry->Weight);
            for (entry++; rows > 0; rows--, entry += length + 1)
            {
                for (int c = 0; c < components; c++)
                {
                    T sum = T.Zero;
                    for (int k = 1; k <= length; k++)
                    {
                        sum += T.CreateTruncating(entry[k].Weight) * x[(entry[k].Node * components) + c];
                    }

                    T* target = y + (entry->Node * components) + c;
                    *target = (scale * sum) + (add ? *target : T.Zero);
                }
            }
        }
    }

    // One vector holds all of a node's components, and some of the next node's, which are dropped.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void MultiplyShort(
        Entry* entry,
        Entry* end,
        float* x,
        float* y,
        nint components,
        float scale,
        bool add
    )
    {
        var factor = Vector128.Create(scale);
        nint stride = components * sizeof(float);
        while (entry < end)
        {
            (int rows, nint length) = (entry->Node, (nint)entry->Weight);
            for (entry++; rows > 0; rows--, entry += length + 1)
            {
                Vector128<float> sum = default;
                Entry* term = entry + 1,
                    stop = term + length;
                for (; term + 2 < stop; term += 3)
                {
                    sum += Term(term, x, stride) + Term(term + 1, x, stride) + Term(term + 2, x, stride);
                }

                for (; term < stop; term++)
                {
                    sum += Term(term, x, stride);
                }

                float* target = y + (entry->Node * components);
                sum *= factor;
                if (components == 1)
                {
                    *target = add ? *target + sum.ToScalar() : sum.ToScalar();
                    continue;
                }

                if (components == 3)
                {
                    target[2] = add ? target[2] + sum[2] : sum[2];
                }

                if (add)
                {
                    sum += Vector128.CreateScalarUnsafe(*(double*)target).AsSingle();
                }

                *(double*)target = sum.AsDouble().ToScalar();
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector128<float> Term(Entry* entry, float* x, nint stride) =>
        Vector128.Create(entry->Weight) * Vector128.Load((float*)((byte*)x + (entry->Node * stride)));

    private void CopyRuns<T>(T* x, T* y, int components, T scale, bool add, int begin, int end)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        foreach ((int row, int from, int count) in runs!)
        {
            int first = Math.Max(row, begin),
                length = (Math.Min(row + count, end) - first) * components,
                i = 0;
            T* target = y + (first * components),
                source = x + ((from + first - row) * components);
            if (from < 0)
            {
                new Span<T>(target, add ? 0 : Math.Max(length, 0)).Clear();
                continue;
            }

            for (; i + Vector<T>.Count <= length; i += Vector<T>.Count)
            {
                ((scale * Vector.Load(source + i)) + (add ? Vector.Load(target + i) : default)).Store(target + i);
            }

            for (; i < length; i++)
            {
                target[i] = (scale * source[i]) + (add ? target[i] : T.Zero);
            }
        }
    }

    private readonly record struct Entry(int Node, float Weight);
}
