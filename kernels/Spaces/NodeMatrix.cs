using System.IO.Hashing;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;

namespace FsiDsl.Kernels;

/// <summary>A sparse matrix whose entries act on all the components of a node alike.</summary>
internal sealed unsafe class NodeMatrix
{
    private const int Tile = 512;

    // Threads share whole tiles, so a matrix of few rows gets smaller ones.
    private const int LeastTilesAThread = 16;
    private const int WorthSharing = 8_192;

    private readonly Team team;

    // The stretches that threads share, by rows or else by places in the stream.
    private readonly int[] bounds;

    // Where the matrix only copies, as it does for a subdomain: stretches of rows, from -1 if they are empty.
    private readonly (int Row, int From, int Count)[]? runs;

    // Otherwise the rows of each tile, in groups with the same weights: their number, their length and the weights,
    // then each row's index and its columns. The processor then predicts the inner loop, a tile's nodes stay in its
    // cache, and an entry takes four bytes.
    private readonly int[] stream = [];
    private readonly int[] tiles = [];

    /// <param name="nodes">Those of the rows.</param>
    /// <param name="fill">
    /// Gives every entry's row, column and weight to its argument. It is called more than once.
    /// </param>
    public NodeMatrix(Numbering nodes, Action<Action<int, int, float>> fill)
    {
        (team, int rows) = (nodes.Mesh.Machine.Team, nodes.Count);
        bounds = team.Bounds(nodes.PartStarts, rows);
        int[] lengths = new int[rows],
            next = new int[rows];
        bool copies = true;
        fill((row, column, weight) => (copies, next[row]) = (lengths[row]++ == 0 && copies && weight == 1, column + 1));
        (runs, Size) = (copies ? FindRuns(next) : null, lengths.Sum());
        if (runs is not null)
        {
            return;
        }

        int[] starts = new int[rows + 1];
        for (int row = 0; row < rows; row++)
        {
            (next[row], starts[row + 1]) = (starts[row], starts[row] + lengths[row]);
        }

        (int[] columns, int[] weights) = (new int[Size], new int[Size]);
        fill((row, column, weight) =>
            (columns[next[row]], weights[next[row]++]) = (column, BitConverter.SingleToInt32Bits(weight))
        );
        int tile = team.Size == 1 ? Tile : Math.Clamp(rows / (LeastTilesAThread * team.Size), Tile / 8, Tile);
        (stream, tiles) = Grouped(starts, columns, weights, tile);
        bounds = team.Bounds(bounds.Select(row => tiles[row / tile]), stream.Length);
    }

    /// <summary>The number of its entries.</summary>
    public int Size { get; }

    public void Multiply<T>(T* x, T* y, int components, double scale, bool add)
        where T : unmanaged, IFloatingPointIeee754<T> =>
        team.Split(bounds, WorthSharing, (_, begin, end) =>
        {
            if (runs is not null)
            {
                CopyRuns(x, y, components, T.CreateTruncating(scale), add, begin, end);
                return;
            }

            fixed (int* entries = stream)
            {
                int* first = entries + TileNear(begin),
                    last = entries + TileNear(end);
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

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static (int[] Stream, int[] Tiles) Grouped(int[] starts, int[] columns, int[] weights, int tile)
    {
        (int count, List<int> tiles) = (starts.Length - 1, [0]);
        List<int> stream = new(((columns.Length + count) * 9 / 8) + Tile);
        Span<int> Row(int[] values, int row) => values.AsSpan(starts[row]..starts[row + 1]);

        // A row's hash of its weights, and then its place in the tile.
        ulong[] keys = new ulong[Tile];
        for (int first = 0; first < count; first += tile, tiles.Add(stream.Count))
        {
            Span<ulong> sorted = keys.AsSpan(0, Math.Min(tile, count - first));
            for (int k = 0; k < sorted.Length; k++)
            {
                Row(weights, first + k).Sort(Row(columns, first + k));
                ulong hash = XxHash3.HashToUInt64(MemoryMarshal.AsBytes(Row(weights, first + k)));
                sorted[k] = (hash / Tile * Tile) + (ulong)k;
            }

            sorted.Sort();
            (int header, int previous) = (0, -1);
            foreach (ulong key in sorted)
            {
                int row = first + (int)(key % Tile);
                if (previous < 0 || !Row(weights, row).SequenceEqual(Row(weights, previous)))
                {
                    header = stream.Count;
                    stream.AddRange([0, Row(weights, row).Length, .. Row(weights, row)]);
                }

                stream[header]++;
                stream.Add(previous = row);
                stream.AddRange(Row(columns, row));
            }
        }

        return ([.. stream], [.. tiles]);
    }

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

    private static void MultiplyAny<T>(int* entry, int* end, T* x, T* y, nint components, T scale, bool add)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        while (entry < end)
        {
            (int rows, int length) = (entry[0], entry[1]);
            float* weights = (float*)entry + 2;
            for (entry += 2 + length; rows > 0; rows--, entry += length + 1)
            {
                for (int c = 0; c < components; c++)
                {
                    T sum = T.Zero;
                    for (int k = 0; k < length; k++)
                    {
                        sum += T.CreateTruncating(weights[k]) * x[(entry[k + 1] * components) + c];
                    }

                    T* target = y + (*entry * components) + c;
                    *target = (scale * sum) + (add ? *target : T.Zero);
                }
            }
        }
    }

    // Each number of components gets code of its own.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void MultiplyShort(int* entry, int* end, float* x, float* y, int components, float scale, bool add)
    {
        if (components == 1)
        {
            MultiplyRows(entry, end, x, y, 1, scale, add);
        }
        else if (components == 2)
        {
            MultiplyRows(entry, end, x, y, 2, scale, add);
        }
        else
        {
            MultiplyRows(entry, end, x, y, 3, scale, add);
        }
    }

    // One vector holds all of a node's components, and some of the next node's, which are dropped.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void MultiplyRows(int* entry, int* end, float* x, float* y, nint components, float scale, bool add)
    {
        var factor = Vector128.Create(scale);
        while (entry < end)
        {
            (int rows, nint length) = (entry[0], entry[1]);
            float* weights = (float*)entry + 1;
            for (entry += 2 + length; rows > 0; rows--, entry += length + 1)
            {
                Vector128<float> sum = default;
                nint k = length;
                Prefetch.After(entry);
                for (; k >= 3; k -= 3)
                {
                    sum += Term(weights, entry, k, x, components)
                        + Term(weights, entry, k - 1, x, components)
                        + Term(weights, entry, k - 2, x, components);
                }

                for (; k > 0; k--)
                {
                    sum += Term(weights, entry, k, x, components);
                }

                float* target = y + (*entry * components);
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
    private static Vector128<float> Term(float* weights, int* columns, nint k, float* x, nint components) =>
        Vector128.Create(weights[k]) * Vector128.Load(x + (columns[k] * components));

    /// <summary>Rows differ much in length, so threads share the stream, cut where a tile begins.</summary>
    private int TileNear(int place)
    {
        int next = ~Array.BinarySearch(tiles, place);
        return next < 0 ? place : place - tiles[next - 1] < tiles[next] - place ? tiles[next - 1] : tiles[next];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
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
}
