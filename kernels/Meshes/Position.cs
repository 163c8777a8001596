using System.Globalization;

namespace FsiDsl.Kernels;

/// <summary>A point or a direction in space.</summary>
internal readonly record struct Position(double X, double Y, double Z)
{
    public double Length => Math.Sqrt(Dot(this));

    public double Largest => Math.Max(Math.Abs(X), Math.Max(Math.Abs(Y), Math.Abs(Z)));

    /// <summary>A height in a direction along which no two nodes of a regular grid are level.</summary>
    public double Height => X + (0.7390851 * Y) + (0.4142136 * Z);

    public double this[int axis] => axis == 0 ? X : axis == 1 ? Y : Z;

    public static Position operator +(Position a, Position b) => new(a.X + b.X, a.Y + b.Y, a.Z + b.Z);

    public static Position operator -(Position a, Position b) => new(a.X - b.X, a.Y - b.Y, a.Z - b.Z);

    public static Position operator *(double s, Position a) => new(s * a.X, s * a.Y, s * a.Z);

    public static Position Min(Position a, Position b) =>
        new(Math.Min(a.X, b.X), Math.Min(a.Y, b.Y), Math.Min(a.Z, b.Z));

    public static Position Max(Position a, Position b) =>
        new(Math.Max(a.X, b.X), Math.Max(a.Y, b.Y), Math.Max(a.Z, b.Z));

    public static Position Mean(ReadOnlySpan<Position> points, int[] nodes)
    {
        Position sum = default;
        foreach (int node in nodes)
        {
            sum += points[node];
        }

        return 1.0 / nodes.Length * sum;
    }

    public double Dot(Position b) => (X * b.X) + (Y * b.Y) + (Z * b.Z);

    public Position Cross(Position b) => new((Y * b.Z) - (Z * b.Y), (Z * b.X) - (X * b.Z), (X * b.Y) - (Y * b.X));

    public string Text(int dimension) => dimension == 2
        ? string.Create(CultureInfo.InvariantCulture, $"({X:G6}, {Y:G6})")
        : string.Create(CultureInfo.InvariantCulture, $"({X:G6}, {Y:G6}, {Z:G6})");
}
