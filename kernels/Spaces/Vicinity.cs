namespace FsiDsl.Kernels;

/// <summary>Finds what other ranks have near a rank's points, so that no rank needs all of it.</summary>
internal static class Vicinity
{
    private const int MostBalls = 64;

    /// <summary>Some balls that hold the points. They are small if points that follow each other are near.</summary>
    public static IEnumerable<(Position Centre, double Radius)> Balls(Position[] points) =>
        from run in points.Chunk(1 + (points.Length / MostBalls))
        let centre = 0.5 * (run.Aggregate(Position.Min) + run.Aggregate(Position.Max))
        select (centre, run.Max(point => (point - centre).Length));

    /// <summary>For each rank, this rank's items that reach into one of its balls or their periodic images.</summary>
    [Collective]
    public static int[][] Wanted(MeshLevel mesh, Box[] items, (Position Centre, double Radius)[] balls)
    {
        (var tree, var found, Position[] images) = (new BoxTree(items), new List<int>(), mesh.Topology.Seams.Images);
        return Array.ConvertAll(mesh.Machine.Communicator.AllGatherOf(balls), asked =>
        {
            var chosen = new HashSet<int>();
            foreach ((Position centre, double radius) in items.Length > 0 ? asked : [])
            {
                foreach (Position offset in images)
                {
                    tree.Find(centre + offset, 1.000001 * radius, found);
                    chosen.UnionWith(found);
                }
            }

            return chosen.Order().ToArray();
        });
    }
}
