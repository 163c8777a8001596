namespace FsiDsl.Kernels;

[Collective]
internal static class Distance
{
    /// <summary>
    /// Gives each node of a quadratic scalar field its distance to the nearest node of some faces. Collective.
    /// </summary>
    public static void To(Place[] faces, FieldData result)
    {
        (FieldData x, Machine machine) = (result.Mesh.Coordinates, result.Mesh.Machine);
        Position[] own = [.. x.Numbering.NodesOn(faces).Where(node => node < x.Numbering.OwnedCount).Select(x.VectorAt)];
        var tree = new BoxTree(machine.Communicator.AllGatherOf(own).SelectMany(part => part).ToArray());
        result.Write(values => machine.Team.Split(x.Numbering.Count, 1_024, (_, begin, end) =>
        {
            for (int node = begin; node < end; node++)
            {
                values[node] = tree.Nearest(x.VectorAt(node)) is ( >= 0, double distance) ? distance : 0;
            }
        }));
    }
}
