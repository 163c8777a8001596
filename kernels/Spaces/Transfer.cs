using System.Numerics;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>
/// Interpolation from one space to another on the same level or the next finer one, and its transpose. It serves
/// refinement, a change of degree, a subdomain, and a continuous space inside a split one.
/// </summary>
internal sealed unsafe class Transfer
{
    private readonly Machine machine;
    private readonly NodeMatrix forward;
    private readonly NodeMatrix backward;

    private Transfer(Numbering source, Numbering target)
    {
        machine = target.Mesh.Machine;
        void Fill(Action<int, int, float> add) => ForEachNode(source, target, (node, from, weights) =>
            {
                foreach ((int a, double weight) in weights)
                {
                    add(node, from[a], (float)weight);
                }
            });
        void FillOwned(Action<int, int, float> add) => Fill((node, from, weight) =>
            {
                if (node < target.OwnedCount)
                {
                    add(from, node, weight);
                }
            });
        var both = new NodeMatrix[2];
        machine.Team.ForEach(2, k => both[k] = k == 0 ? new(target, Fill) : new(source, FillOwned));
        (forward, backward) = (both[0], both[1]);
    }

    public delegate void NodeAction(int node, ReadOnlySpan<int> sourceNodes, (int Node, double Weight)[] weights);

    public static Transfer Between(Numbering source, Numbering target) =>
        target.Mesh.Derived((source, target), () => new Transfer(source, target));

    /// <summary>Visits each node of the target that the source reaches, once, with its interpolation weights.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void ForEachNode(Numbering source, Numbering target, NodeAction action)
    {
        var tables = new Dictionary<(Shape, int), (int, double)[][]>();
        bool[] done = new bool[target.Count];
        bool refines = source.Mesh != target.Mesh;
        for (int c = 0; c < target.Mesh.Cells.Length; c++)
        {
            Cell cell = target.Mesh.Cells[c];
            ReadOnlySpan<int> nodes = target.Nodes(c),
                from = source.Nodes(refines ? cell.Parent : c);
            int child = refines ? cell.Child : -1;
            if (!tables.TryGetValue((cell.Shape, child), out (int, double)[][]? table))
            {
                table = tables[(cell.Shape, child)] = Weights(cell.Shape, child, source.Degree, target.Degree);
            }

            for (int a = 0; a < nodes.Length && !from.IsEmpty; a++)
            {
                if (!done[nodes[a]])
                {
                    done[nodes[a]] = true;
                    action(nodes[a], from, table[a]);
                }
            }
        }
    }

    /// <summary>
    /// For each node of a child (or of the cell, for -1), the nonzero values there of the cell's basis.
    /// </summary>
    public static (int Node, double Weight)[][] Weights(Shape shape, int child, int fromDegree, int toDegree)
    {
        var cell = ReferenceCell.Of(shape);
        double[][] points = child < 0 ? cell.Nodes(toDegree) : Subdivision.Of(shape).ChildNodes(child, toDegree);
        return Array.ConvertAll(points, point =>
            cell.Basis(fromDegree, point)
                .Select((jet, node) => (node, jet[0]))
                .Where(term => Math.Abs(term.Item2) > 1e-12)
                .ToArray()
        );
    }

    /// <summary>target = scale × P source, or that added to the target.</summary>
    public void Interpolate<T>(T* source, T* target, int components, double scale, bool add)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        machine.Count(Work.Transfers, 2.0 * components * forward.Size);
        forward.Multiply(source, target, components, scale, add);
    }

    /// <summary>This rank's share of the same with Pᵀ, from target to source. An exchange completes it.</summary>
    public void Restrict<T>(T* target, T* source, int components, double scale, bool add)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        machine.Count(Work.Transfers, 2.0 * components * backward.Size);
        backward.Multiply(target, source, components, scale, add);
    }
}

/// <summary>A transfer for each field of a system.</summary>
internal sealed unsafe class SystemTransfer(Layout source, Layout target)
{
    private readonly Transfer[] fields =
    [
        .. source.Spaces.Zip(target.Spaces, (from, to) => Transfer.Between(from.Numbering, to.Numbering)),
    ];

    public void Interpolate<T>(AlignedArray<T> from, AlignedArray<T> to, double scale, bool add)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        using Profile.Section timing = source.Machine.Measure("transfer");
        for (int f = 0; f < fields.Length; f++)
        {
            fields[f]
                .Interpolate(
                    from.Pointer + source.Offsets[f],
                    to.Pointer + target.Offsets[f],
                    source.Spaces[f].Components,
                    scale,
                    add
                );
        }
    }

    [Collective]
    public void Restrict<T>(AlignedArray<T> from, AlignedArray<T> to, double scale, bool add)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        using Profile.Section timing = source.Machine.Measure("transfer");
        source.ClearGhosts(to);
        for (int f = 0; f < fields.Length; f++)
        {
            fields[f]
                .Restrict(
                    from.Pointer + target.Offsets[f],
                    to.Pointer + source.Offsets[f],
                    source.Spaces[f].Components,
                    scale,
                    add
                );
        }

        source.Exchange.Sum(to);
    }
}
