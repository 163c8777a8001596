namespace FsiDsl.Kernels;

[Collective]
internal static class Distance
{
    // A rank describes its nodes by so many balls, and its part of the faces by about so many of their nodes.
    private const int Balls = 64;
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
        var tree = new BoxTree(Candidates(machine.Communicator, own, points[..count], images));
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
    private static Position[] Candidates(Communicator ranks, Position[] targets, Position[] points, Position[] images)
    {
        if (ranks.Size == 1)
        {
            return targets;
        }

        Position[] few = [.. targets.Chunk(1 + (targets.Length / Samples)).Select(run => run[0])];
        var bounds = new BoxTree(ranks.AllGatherOf(few).SelectMany(part => part).ToArray());
        (Position Centre, double Radius)[] balls =
        [
            .. from run in points.Chunk(1 + (points.Length / Balls))
               let centre = 0.5 * (run.Aggregate(Position.Min) + run.Aggregate(Position.Max))
               let reach = images.Min(offset => bounds.Nearest(centre + offset).Distance)
               select (centre, 1.000001 * (reach + (2 * run.Max(point => (point - centre).Length)))),
        ];
        (var tree, var found) = (new BoxTree(targets), new List<int>());
        Position[] Within((Position Centre, double Radius)[] asked)
        {
            var chosen = new HashSet<int>();
            foreach ((Position centre, double radius) in targets.Length > 0 ? asked : [])
            {
                foreach (Position offset in images)
                {
                    tree.Find(centre + offset, radius, found);
                    chosen.UnionWith(found);
                }
            }

            return [.. chosen.Select(target => targets[target])];
        }

        return [.. ranks.AllToAllOf(Array.ConvertAll(ranks.AllGatherOf(balls), Within)).SelectMany(part => part)];
    }
}
