namespace FsiDsl.Kernels;

/// <summary>The point of a facet that is closest to another one.</summary>
/// <param name="S">Its first coordinate in the facet.</param>
/// <param name="T">Its second, which is zero on a line.</param>
/// <param name="Way">The vector from it to the other point.</param>
/// <param name="Normal">The facet's unit normal there.</param>
internal readonly record struct FootPoint(double S, double T, Position Way, Position Normal);

/// <summary>A curved face of a <see cref="FacetSurface"/>. The positions of its nodes give its geometry.</summary>
/// <param name="Shape">A line, a triangle or a quadrilateral.</param>
/// <param name="Degree">That of its nodes.</param>
/// <param name="Kind">Its kind of face in the topology.</param>
/// <param name="Yields">Whether it belongs to a body that a force can move, and not to a wall.</param>
/// <param name="Orientation">1 or -1, which turns the normal towards the open side.</param>
/// <param name="Nodes">The numbers of its nodes in the surface.</param>
/// <param name="Initial">Their initial positions, which across a periodic seam differ from facet to facet.</param>
internal sealed record Facet(
    ReferenceCell Shape, int Degree, int Kind, bool Yields, int Orientation, int[] Nodes, Position[] Initial)
{
    private const int MostSteps = 12;
    private const double Converged = 1e-9;

    private static readonly System.Collections.Concurrent.ConcurrentDictionary<(Shape, int), double[][][]> Tables = [];

    /// <summary>The basis at each node, and last at the centre.</summary>
    private readonly double[][][] table = Tables.GetOrAdd((Shape.Shape, Degree), _ =>
        [.. Shape.Nodes(Degree).Append(CentreOf(Shape)).Select(point => Shape.Basis(Degree, point))]);

    private readonly double[][] corners = Shape.Nodes(1);
    private readonly double[] centre = CentreOf(Shape);

    /// <summary>The greatest distance between two of its nodes at the start.</summary>
    public double Diameter => DiameterOf(Initial);

    public static double DiameterOf(Position[] nodes) => nodes.Max(a => nodes.Max(b => (a - b).Length));

    public static double[] CentreOf(ReferenceCell shape) =>
        [.. Enumerable.Range(0, 3).Select(axis => shape.Nodes(1).Average(vertex => vertex[axis]))];

    /// <summary>The position, and the normal times the area's scale, where the basis has these jets.</summary>
    public (Position Point, Position Normal) At(Position[] nodes, double[][] basis)
    {
        (Position point, Position a, Position b) = Jets(nodes, basis);
        return (point, Orientation * a.Cross(b));
    }

    /// <summary>The unit normal at a node; past the last one, at the centre.</summary>
    public Position NormalAt(Position[] nodes, int node) => Unit(At(nodes, table[node]).Normal);

    public double[] Shares(double s, double t) => Array.ConvertAll(Shape.Basis(Degree, [s, t, 0]), jet => jet[0]);

    /// <summary>
    /// Each node's share of the initial area: the integral of its shape function, and an even share. The first is zero
    /// at the vertices of a quadratic triangle and on an axis.
    /// </summary>
    public (double Consistent, double Even)[] NodalAreas(bool isAxisymmetric)
    {
        var rule = PointSet.Quadrature(Shape.Shape, -1, Degree + 1);
        double[] integrals = new double[Nodes.Length];
        for (int q = 0; q < rule.Count; q++)
        {
            double[][] basis = Shape.Basis(Degree, rule.Points[q]);
            (Position point, Position normal) = At(Initial, basis);
            double weight = rule.Weights[q] * normal.Length * (isAxisymmetric ? 2 * Math.PI * Math.Abs(point.Y) : 1);
            for (int a = 0; a < integrals.Length; a++)
            {
                integrals[a] += weight * basis[a][0];
            }
        }

        return Array.ConvertAll(integrals, integral => (integral, integrals.Average()));
    }

    /// <summary>
    /// By the Gauss-Newton method, each step of which goes to the closest point of the tangent facet. Null as soon as
    /// that is plainly farther than a limit.
    /// </summary>
    public FootPoint? Closest(Position[] nodes, Position point, double limit)
    {
        (double s, double t) = (centre[0], centre[1]);
        for (int step = 0; ; step++)
        {
            double[][] basis = step == 0 ? table[^1] : Shape.Basis(Degree, [s, t, 0]);
            (Position foot, Position a, Position b) = Jets(nodes, basis);
            (double nextS, double nextT) = ClosestInPlane(point - foot + (s * a) + (t * b), a, b);
            double change = Math.Abs(nextS - s) + Math.Abs(nextT - t);
            Position move = ((nextS - s) * a) + ((nextT - t) * b);
            if ((point - foot - move).Length - (0.5 * change * move.Length) > limit)
            {
                return null;
            }

            if (step == MostSteps || change < Converged)
            {
                return new(s, t, point - foot, Unit(Orientation * a.Cross(b)));
            }

            (s, t) = (nextS, nextT);
        }
    }

    public static Position Unit(Position vector) => vector.Length > 0 ? 1 / vector.Length * vector : vector;

    /// <summary>The position and the two tangents. A line's second one is the axis across its plane.</summary>
    private (Position Point, Position A, Position B) Jets(Position[] nodes, double[][] basis)
    {
        Position point = default, a = default, b = default;
        for (int k = 1; k < nodes.Length; k++)
        {
            Position node = nodes[k] - nodes[0];
            (point, a, b) = (point + (basis[k][0] * node), a + (basis[k][1] * node), b + (basis[k][2] * node));
        }

        return (nodes[0] + point, a, Shape.Dimension == 2 ? b : new(0, 0, 1));
    }

    /// <summary>The coordinates (s, t) within the shape for which s a + t b is closest to a target.</summary>
    private (double S, double T) ClosestInPlane(Position target, Position a, Position b)
    {
        (double aa, double ab, double bb) = (a.Dot(a), a.Dot(b), b.Dot(b));
        if (Shape.Dimension == 1)
        {
            return (Math.Clamp(a.Dot(target) / aa, 0, 1), 0);
        }

        double determinant = (aa * bb) - (ab * ab),
            s = ((bb * a.Dot(target)) - (ab * b.Dot(target))) / determinant,
            t = ((aa * b.Dot(target)) - (ab * a.Dot(target))) / determinant;
        if (s >= 0 && t >= 0 && (corners.Length == 3 ? s + t : Math.Max(s, t)) <= 1)
        {
            return (s, t);
        }

        // The diagonals of a quadrilateral are tried with its sides, and are never closer.
        double least = double.PositiveInfinity;
        for (int i = 1; i < corners.Length; i++)
        {
            foreach (double[] from in corners.AsSpan(0, i))
            {
                (double ds, double dt) = (corners[i][0] - from[0], corners[i][1] - from[1]);
                (Position side, Position rest) = ((ds * a) + (dt * b), target - (from[0] * a) - (from[1] * b));
                double along = Math.Clamp(side.Dot(rest) / side.Dot(side), 0, 1),
                    distance = (rest - (along * side)).Length;
                if (distance < least)
                {
                    (least, s, t) = (distance, from[0] + (along * ds), from[1] + (along * dt));
                }
            }
        }

        return (s, t);
    }
}
