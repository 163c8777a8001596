namespace FsiDsl.Kernels.Generation;

/// <summary>A straight line in the plane, or an anticlockwise arc of less than half a circle about a centre.</summary>
internal readonly record struct Curve(Position From, Position To, Position? Centre = null)
{
    public double Radius => Centre is { } centre ? (From - centre).Length : double.PositiveInfinity;

    public double Length => Centre is null ? (To - From).Length : Radius * AngleTo(To);

    /// <summary>The point at a share of the length.</summary>
    public Position At(double share)
    {
        if (Centre is not { } centre)
        {
            return From + (share * (To - From));
        }

        ((double sin, double cos), Position arm) = (Math.SinCos(share * AngleTo(To)), From - centre);
        return centre + (cos * arm) + (sin * Leftwards(arm));
    }

    /// <summary>The unit normal to the left, at the middle.</summary>
    public Position Normal => 1 / (To - From).Length * Leftwards(To - From);

    /// <summary>The share of the length at which the curve passes a point.</summary>
    public double ShareAt(Position point) => Math.Clamp(
        Centre is null ? (point - From).Dot(To - From) / (Length * Length) : AngleTo(point) / AngleTo(To), 0, 1);

    public double DistanceTo(Position point) => Math.Min((At(ShareAt(point)) - point).Length, (To - point).Length);

    /// <summary>The points where another curve crosses this one, or ends on it.</summary>
    public Position[] Meetings(Curve other, double tolerance)
    {
        Curve own = this;
        Position[] crossings = (Centre, other.Centre) switch
        {
            (null, null) => [At((other.From - From).Dot(other.Normal) / (To - From).Dot(other.Normal))],
            (null, _) => other.CircleMeets(From, Normal),
            (_, null) => CircleMeets(other.From, other.Normal),
            _ => CircleMeets(other),
        };
        bool IsOnBoth(Position point) => own.DistanceTo(point) <= tolerance && other.DistanceTo(point) <= tolerance;

        // Where two lines overlap, rounding alone would decide on a crossing.
        bool isParallel = Centre is null && other.Centre is null && Math.Abs(Normal.Cross(other.Normal).Z) < 1e-9;
        return Array.FindAll([other.From, other.To, .. isParallel ? [] : crossings], IsOnBoth);
    }

    private static Position Leftwards(Position direction) => new(-direction.Y, direction.X, 0);

    private double AngleTo(Position point)
    {
        (Position start, Position end) = (From - Centre!.Value, point - Centre.Value);
        return Math.Atan2(start.Cross(end).Z, start.Dot(end));
    }

    /// <summary>Two circles meet on their radical line.</summary>
    private Position[] CircleMeets(Curve other)
    {
        Position apart = other.Centre!.Value - Centre!.Value;
        double share = 0.5 + (((Radius * Radius) - (other.Radius * other.Radius)) / (2 * apart.Dot(apart)));
        return apart.Length == 0 ? [] : CircleMeets(Centre.Value + (share * apart), 1 / apart.Length * apart);
    }

    private Position[] CircleMeets(Position onLine, Position normal)
    {
        double distance = (onLine - Centre!.Value).Dot(normal);
        double square = (Radius * Radius) - (distance * distance);
        Position foot = Centre.Value + (distance * normal);
        return square < 1e-12 * Radius * Radius
            ? [foot]
            : [foot + (Math.Sqrt(square) * Leftwards(normal)), foot - (Math.Sqrt(square) * Leftwards(normal))];
    }
}
