using System.Numerics.Tensors;

namespace FsiDsl.Kernels;

/// <summary>A unit vector along which a node is held, with the node's first entry.</summary>
internal readonly record struct Direction(int Entry, double[] Unit);

/// <summary>The directions that a vector field gives to the nodes in some places, on any level.</summary>
[Collective]
internal sealed class NodeDirections
{
    private readonly FieldData field;
    private readonly MeshLevel mesh;
    private readonly List<(int Entry, int Source, bool[] Given)> nodes = [];

    /// <param name="given">For each entry of the unknown, whether it is held outright.</param>
    /// <param name="offset">The unknown's first entry in its system.</param>
    public NodeDirections(FieldData field, Numbering numbering, int[] held, bool[] given, int offset)
    {
        (this.field, mesh) = (field, numbering.Mesh);
        int d = mesh.Dimension;
        Transfer.ForEachNode(field.Recipe.On(mesh), numbering, (node, from, weights) =>
        {
            if (Array.BinarySearch(held, node) >= 0)
            {
                nodes.Add((offset + (node * d), from[weights[0].Node] * d, given[(node * d)..((node + 1) * d)]));
            }
        });
    }

    public long Version => this.field.Version;

    /// <summary>
    /// Adds each node's direction, made orthogonal to those along which it is held already. One that they nearly span
    /// is left out.
    /// </summary>
    public void AddTo(List<Direction> directions)
    {
        FieldData values = field.On(mesh);
        var earlier = directions.ToLookup(direction => direction.Entry, direction => direction.Unit);
        foreach ((int entry, int source, bool[] given) in nodes)
        {
            double[] whole = [.. given.Select((_, i) => values.Values[source + i])],
                rest = [.. whole.Select((x, i) => given[i] ? 0 : x)];
            foreach (double[] unit in earlier[entry])
            {
                TensorPrimitives.MultiplyAdd(unit, -TensorPrimitives.Dot<double>(unit, rest), rest, rest);
            }

            double square = TensorPrimitives.SumOfSquares<double>(rest);
            if (square > PlaneNormals.OtherPlane * TensorPrimitives.SumOfSquares<double>(whole))
            {
                directions.Add(new Direction(entry, Array.ConvertAll(rest, x => x / Math.Sqrt(square))));
            }
        }
    }
}
