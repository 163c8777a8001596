namespace FsiDsl.Kernels;

[Collective]
internal static class Distance
{
    // About so many of a rank's nodes on the faces go to all ranks.
    private const int Samples = 16;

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
        var points = new Position[result.Numbering.Count];
        Transfer.ForEachNode(x.Numbering, result.Numbering, (node, from, weights) =>
            points[node] = x.VectorAt(from[weights[0].Node]));
        int count = result.Numbering.OwnedCount;
        var tree = new BoxTree(Candidates(x.Mesh, own, points[..count]));
        result.Write(values =>
        {
            machine.Team.Split(count, 1_024, (_, begin, end) =>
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

    /// <summary>
    /// Of all ranks' targets, those that can be the nearest to one of this rank's points. A few targets that go to all
    /// ranks bound the distances, and each rank then asks for the targets within some balls.
    /// </summary>
    private static Position[] Candidates(MeshLevel mesh, Position[] targets, Position[] points)
    {
        (Communicator ranks, Position[] images) = (mesh.Machine.Communicator, mesh.Topology.Seams.Images);
        if (ranks.Size == 1)
        {
            return targets;
        }

        Position[] few = [.. targets.Chunk(1 + (targets.Length / Samples)).Select(run => run[0])];
        var bounds = new BoxTree(ranks.AllGatherOf(few).SelectMany(part => part).ToArray());
        int[][] wanted = Vicinity.Wanted(mesh, Array.ConvertAll(targets, target => new Box(target, target)),
        [
            .. from ball in Vicinity.Balls(points)
               let reach = images.Min(offset => bounds.Nearest(ball.Centre + offset).Distance)
               select (ball.Centre, reach + (2 * ball.Radius)),
        ]);
        Position[][] sent = Array.ConvertAll(wanted, own => Array.ConvertAll(own, target => targets[target]));
        return [.. ranks.AllToAllOf(sent).SelectMany(part => part)];
    }
}
