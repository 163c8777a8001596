using System.Numerics;

namespace FsiDsl.Formats;

/// <summary>
/// Where a mesh stands, and the plane that shows it best. Positions in the viewport are measured from the middle of
/// the bounding box, in units of its longest side. The same on every rank.
/// </summary>
internal sealed class Viewport
{
    /// <summary>The number of bits in a <see cref="Key"/>.</summary>
    public const int KeyBits = 60;

    private static readonly Vector3[] Axes = [Vector3.UnitZ, Vector3.UnitY, Vector3.UnitX];

    private readonly Frame frame;

    /// <summary>Collective.</summary>
    public Viewport(Communicator ranks, Frame frame)
    {
        this.frame = frame;
        (double[] low, double[] high) = Bounds(ranks, _ => true);
        Centre = [.. low.Zip(high, (a, b) => (a + b) / 2)];
        Size = low.Zip(high, (a, b) => b - a).Max();
        if (frame.Dimension == 3)
        {
            ChoosePlane(ranks, Scaled(high) - Scaled(low));
        }
    }

    public double[] Centre { get; }

    public double Size { get; }

    /// <summary>The slice's normal, which points at the viewer.</summary>
    public Vector3 Normal { get; private set; } = Vector3.UnitZ;

    /// <summary>The direction in the slice that runs across the picture.</summary>
    public Vector3 Right { get; private set; } = Vector3.UnitX;

    public float Offset { get; private set; }

    /// <summary>Whether the solid is a wall around the fluid, which a picture must cut open.</summary>
    public bool Enclosed { get; private set; }

    /// <summary>A position along a Z-shaped curve through the viewport. Near points share their leading bits.</summary>
    public static ulong Key(double x, double y, double z)
    {
        // The odd shift keeps mesh lines off the lattice's, where rounding would part a point from itself.
        static ulong Spread(double coordinate)
        {
            ulong bits = (ulong)Math.Clamp(((coordinate * 0.987654) + 0.503141592) * (1 << 20), 0, (1 << 20) - 1);
            bits = (bits | (bits << 32)) & 0x1F00000000FFFF;
            bits = (bits | (bits << 16)) & 0x1F0000FF0000FF;
            bits = (bits | (bits << 8)) & 0x100F00F00F00F00F;
            bits = (bits | (bits << 4)) & 0x10C30C30C30C30C3;
            return (bits | (bits << 2)) & 0x1249249249249249;
        }

        return (Spread(x) << 2) | (Spread(y) << 1) | Spread(z);
    }

    public double Coordinate(int point, int axis) => (frame.Points[(3 * point) + axis] - Centre[axis]) / Size;

    public Vector3 Position(int point) => Scaled(frame.Points.AsSpan(3 * point, 3));

    /// <summary>A point's distance in front of the slice.</summary>
    public double Height(int point) =>
        (Coordinate(point, 0) * Normal.X) + (Coordinate(point, 1) * Normal.Y) + (Coordinate(point, 2) * Normal.Z)
        - Offset;

    public bool IsSolid(int cell) => frame.RegionIsSolid[frame.Regions[cell]];

    // Sums differ in their last bits between partitions, and the picture's mesh must not.
    private static float Rounded(double value) => (float)Math.Round(value, 5);

    private static Vector3 Snapped(Vector3 direction)
    {
        Vector3 axis = Axes.MaxBy(a => Math.Abs(Vector3.Dot(a, direction)));
        float along = Vector3.Dot(axis, direction);
        return Math.Abs(along) > 0.998 ? axis : direction * Math.Sign(along);
    }

    private Vector3 Scaled(ReadOnlySpan<double> point) => new(
        (float)((point[0] - Centre[0]) / Size),
        (float)((point[1] - Centre[1]) / Size),
        (float)((point[2] - Centre[2]) / Size));

    private (double[] Low, double[] High) Bounds(Communicator ranks, Func<int, bool> includes)
    {
        double[] extremes = [.. Enumerable.Repeat(double.MinValue, 6)];
        foreach (int cell in Enumerable.Range(0, frame.Cells.Length).Where(includes))
        {
            foreach (int point in frame.Cells[cell].Nodes)
            {
                for (int i = 0; i < 3; i++)
                {
                    extremes[i] = Math.Max(extremes[i], -frame.Points[(3 * point) + i]);
                    extremes[3 + i] = Math.Max(extremes[3 + i], frame.Points[(3 * point) + i]);
                }
            }
        }

        ranks.Max(extremes);
        return ([-extremes[0], -extremes[1], -extremes[2]], extremes[3..]);
    }

    private void ChoosePlane(Communicator ranks, Vector3 whole)
    {
        (double[] low, double[] high) = Bounds(ranks, IsSolid);
        (double[] fluidLow, double[] fluidHigh) = Bounds(ranks, cell => !IsSolid(cell));
        bool hasFluid = fluidLow[0] < fluidHigh[0];
        bool hasBoth = hasFluid && low[0] < high[0];
        Enclosed = hasBoth && Enumerable.Range(0, 3).All(i => high[i] - low[i] > 0.9 * (fluidHigh[i] - fluidLow[i]));
        Vector3 through;
        if (hasBoth && !Enclosed)
        {
            // A body in a channel shows its profile when it is cut across its widest span.
            Vector3 body = Scaled(high) - Scaled(low);
            Right = Enumerable.Reverse(Axes).MaxBy(axis => Rounded(Vector3.Dot(axis, whole)));
            Normal = Axes.Where(axis => axis != Right).MaxBy(axis => Rounded(Vector3.Dot(axis, body)));
            through = (Scaled(low) + Scaled(high)) / 2;
        }
        else
        {
            (through, Matrix4x4 spread) = Moments(ranks, cell => IsSolid(cell) != hasFluid);
            FollowPrincipalAxes(spread);
        }

        // Just off the middle, where a symmetric mesh has a plane of nodes.
        Offset = Rounded(Vector3.Dot(through, Normal)) + 1.37e-4f;
    }

    /// <summary>Lays the plane along the longest direction, and flat on a branching or bent shape.</summary>
    private void FollowPrincipalAxes(Matrix4x4 spread)
    {
        float Spread(Vector3 a, Vector3 b) => Vector3.Dot(a, Vector3.TransformNormal(b, spread));
        Vector3 longest = Enumerable.Reverse(Axes).MaxBy(axis => Spread(axis, axis));
        for (int i = 0; i < 50; i++)
        {
            longest = Vector3.Normalize(Vector3.TransformNormal(longest, spread));
        }

        Right = Snapped(longest);
        Vector3 across = Axes.MinBy(axis => Math.Round(Math.Abs(Vector3.Dot(axis, Right)), 1));
        Vector3 u = Vector3.Normalize(across - (Vector3.Dot(across, Right) * Right));
        Vector3 v = Vector3.Cross(Right, u);
        (float difference, float mixed) = (Spread(v, v) - Spread(u, u), -2 * Spread(u, v));
        bool isFlat = float.Hypot(difference, mixed) > 0.15 * (Spread(u, u) + Spread(v, v));
        float angle = isFlat ? MathF.Atan2(mixed, difference) / 2 : 0;
        Normal = Snapped((MathF.Cos(angle) * u) + (MathF.Sin(angle) * v));
        Right = Vector3.Normalize(Right - (Vector3.Dot(Right, Normal) * Normal));
    }

    /// <summary>The centroid and the covariance of some cells, each weighed by a rough volume.</summary>
    private (Vector3 Centroid, Matrix4x4 Spread) Moments(Communicator ranks, Func<int, bool> includes)
    {
        double[] sums = new double[16];
        foreach (Element cell in frame.Cells.Where((_, index) => includes(index)))
        {
            Vector3[] corners = [.. Subcells.Of(cell.Shape, 1).Vertices.Select(v => Position(cell.Nodes[v]))];
            Vector3 up = corners[cell.Shape == Shape.Hexahedron ? 4 : 3] - corners[0];
            double volume = Math.Abs(Vector3.Dot(Vector3.Cross(corners[1] - corners[0], corners[2] - corners[0]), up))
                / (cell.Shape == Shape.Tetrahedron ? 6 : cell.Shape == Shape.Prism ? 2 : 1);
            foreach (Vector4 corner in corners.Select(corner => new Vector4(corner, 1)))
            {
                for (int i = 0; i < 16; i++)
                {
                    sums[i] += volume / corners.Length * corner[i / 4] * corner[i % 4];
                }
            }
        }

        ranks.Sum(sums);
        double Mean(int i, int j) => sums[(4 * i) + j] / sums[15];
        var spread = default(Matrix4x4);
        for (int i = 0; i < 9; i++)
        {
            spread[i / 3, i % 3] = Rounded(100 * (Mean(i / 3, i % 3) - (Mean(i / 3, 3) * Mean(i % 3, 3))));
        }

        return (new(Rounded(Mean(0, 3)), Rounded(Mean(1, 3)), Rounded(Mean(2, 3))), spread);
    }
}
