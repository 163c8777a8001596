using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>
/// The compressed rows of a matrix in which the nodes of each group are coupled in all their components. A node's
/// rows follow each other and have one pattern, in which a node's columns follow each other too.
/// </summary>
internal sealed class MatrixPattern(int size)
{
    // The nodes of all groups by their first rows, and where each group begins among them.
    private readonly List<int> members = [];
    private readonly List<int> groups = [0];

    // A node's components, at its first row.
    private readonly int[] widths = new int[size];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void AddNode(int firstRow, int components)
    {
        members.Add(firstRow);
        widths[firstRow] = components;
    }

    public void EndGroup() => groups.Add(members.Count);

    public (int[] Starts, int[] Columns) Compress(Team team)
    {
        (int[] firsts, int[] around) = GroupsOfNodes();
        int[]?[] near = new int[size][];
        team.Split(size, 1_024, (_, begin, end) => FindColumns(firsts, around, near, begin, end));
        int[] starts = new int[size + 1];
        for (int row = 0; row < size;)
        {
            for (int length = near[row]?.Length ?? 0, end = row + Math.Max(1, widths[row]); row < end; row++)
            {
                starts[row + 1] = checked(starts[row] + length);
            }
        }

        int[] columns = GC.AllocateUninitializedArray<int>(starts[^1]);
        team.Split(size, 1_024, (_, begin, end) =>
        {
            for (int row = begin; row < end; row++)
            {
                for (int c = 0; c < widths[row]; c++)
                {
                    near[row]!.CopyTo(columns, starts[row + c]);
                }
            }
        });
        return (starts, columns);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (int[] Firsts, int[] Groups) GroupsOfNodes()
    {
        (int[] firsts, int[] around) = (new int[size + 2], new int[members.Count]);
        foreach (int row in members)
        {
            firsts[row + 2]++;
        }

        for (int row = 0; row < size; row++)
        {
            firsts[row + 2] += firsts[row + 1];
        }

        for (int group = 0; group < groups.Count - 1; group++)
        {
            for (int at = groups[group]; at < groups[group + 1]; at++)
            {
                around[firsts[members[at] + 1]++] = group;
            }
        }

        return (firsts, around);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void FindColumns(int[] firsts, int[] around, int[]?[] near, int begin, int end)
    {
        int[] seen = new int[size];
        List<int> nodes = [];
        for (int row = begin; row < end; row++, nodes.Clear())
        {
            int length = 0;
            foreach (int group in around.AsSpan(firsts[row]..firsts[row + 1]))
            {
                for (int at = groups[group]; at < groups[group + 1]; at++)
                {
                    if (members[at] is int node && seen[node] != row + 1)
                    {
                        (seen[node], length) = (row + 1, length + widths[node]);
                        nodes.Add(node);
                    }
                }
            }

            nodes.Sort();
            int[] columns = near[row] = length == 0 ? [] : new int[length];
            length = 0;
            foreach (int node in nodes)
            {
                for (int c = 0; c < widths[node]; c++)
                {
                    columns[length++] = node + c;
                }
            }
        }
    }
}
