namespace FsiDsl.Kernels;

/// <summary>A plane of symmetry, with its unit normal towards the mesh, and the kind of the faces in it.</summary>
internal readonly record struct Mirror(Position Normal, double Level, int Kind)
{
    public double HeightOf(Position point) => Normal.Dot(point) - Level;

    /// <summary>The planes of some faces that have the whole mesh on one side.</summary>
    [Collective]
    public static Mirror[] Of(MeshLevel mesh, int[] kinds)
    {
        Numbering nodes = mesh.Coordinates.Numbering;
        var faces = FacetSurface.Whole(nodes, [.. kinds.Select(k => new SurfaceKind(k, false, true))]);
        var found = new List<Mirror>();
        foreach (Facet facet in faces.Facets)
        {
            Position normal = facet.NormalAt(facet.Initial, facet.Nodes.Length);
            bool Holds(Mirror plane) =>
                plane.Normal.Dot(normal) > 0.999 && Math.Abs(plane.HeightOf(facet.Initial[0])) < 1e-3 * facet.Diameter;
            if (!found.Exists(Holds))
            {
                found.Add(new(normal, normal.Dot(facet.Initial[0]), facet.Kind));
            }
        }

        Position[] points = [.. Enumerable.Range(0, nodes.Count).Select(mesh.Coordinates.VectorAt)];
        double Most(Func<Position, double> value) =>
            mesh.Machine.Communicator.Max(points.Select(value).Append(0).Max());
        return [.. found.Where(plane => Most(x => -plane.HeightOf(x)) < 1e-6 * Most(plane.HeightOf))];
    }
}
