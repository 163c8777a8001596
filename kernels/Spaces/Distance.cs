namespace FsiDsl.Kernels;

[Collective]
internal static class Distance
{
    /// <summary>
    /// Gives each node of a quadratic scalar field its distance to the nearest node of some faces, or of their
    /// periodic images. In cells that a run has made, it is the distance at that time.
    /// </summary>
    public static void To(Place[] faces, FieldData result)
    {
        MeshLevel mesh = result.Mesh;
        Measure(faces, mesh.Coordinates, result);
        if (mesh.Remeshed is { } shape)
        {
            double[] initial = result.Values.ToArray();
            int[] kept =
                result.Numbering.NodesOn(shape.Remeshing.KeptParts(mesh.Topology).Select(p => new Place(false, p)));
            Measure(faces, shape.Positions, result);
            result.Write(values => Array.ForEach(kept, node => values[node] = initial[node]));
        }
    }

    private static void Measure(Place[] faces, FieldData x, FieldData result)
    {
        Machine machine = x.Mesh.Machine;
        Position[] own =
            [.. x.Numbering.NodesOn(faces).Where(node => node < x.Numbering.OwnedCount).Select(x.VectorAt)];
        Position[] images = x.Mesh.Topology.Seams.Images;
        var tree = new BoxTree(machine.Communicator.AllGatherOf(own).SelectMany(part => part).ToArray());
        var points = new Position[result.Numbering.Count];
        Transfer.ForEachNode(x.Numbering, result.Numbering, (node, from, weights) =>
            points[node] = x.VectorAt(from[weights[0].Node]));
        result.Write(values =>
        {
            machine.Team.Split(points.Length, 1_024, (_, begin, end) =>
            {
                for (int node = begin; node < end; node++)
                {
                    double distance = images.Min(offset => tree.Nearest(points[node] + offset).Distance);
                    values[node] = double.IsFinite(distance) ? distance : 0;
                }
            });
            result.Layout.CopyFromOwners(values);
        });
    }
}
