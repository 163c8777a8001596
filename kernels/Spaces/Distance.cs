namespace FsiDsl.Kernels;

[Collective]
internal static class Distance
{
    /// <summary>
    /// Gives each node of a quadratic scalar field its distance to the nearest node of some faces, or of their
    /// periodic images.
    /// </summary>
    public static void To(Place[] faces, FieldData result)
    {
        (FieldData x, Machine machine) = (result.Mesh.Coordinates, result.Mesh.Machine);
        Position[] own = [.. x.Numbering.NodesOn(faces).Where(node => node < x.Numbering.OwnedCount).Select(x.VectorAt)];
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
