namespace FsiDsl.Kernels;

/// <summary>Points and weights on a unit simplex. A point has three coordinates.</summary>
internal sealed record SimplexRule(double[][] Points, double[] Weights)
{
    /// <summary>
    /// Gauss's rule with so many points on a line, and on a triangle or tetrahedron a rule that is exact to degree
    /// 2 × size - 2 at least. The small symmetric ones are Dunavant's on the triangle, and Walkington's and
    /// Keast's on the tetrahedron.
    /// </summary>
    public static SimplexRule Quadrature(int dimension, int size) =>
        (dimension, size) switch
        {
            (0, _) => new(
                [
                    [0, 0, 0],
                ],
                [1]
            ),
            (1, _) => Gauss(size),
            (2, 1) => new(
                [
                    [1.0 / 3, 1.0 / 3, 0],
                ],
                [0.5]
            ),
            (2, 2) => Orbits(2, (1.0 / 6, 1.0 / 6)),
            (2, 3) => Orbits(
                2,
                (0.44594849091596488632, 0.11169079483900573285),
                (0.09157621350977074346, 0.05497587182766093382)
            ),
            (2, 4) => Orbits(
                    2,
                    (0.24928674517091042129, 0.05839313786318968301),
                    (0.06308901449150222834, 0.02542245318510340846)
                )
                .WithOrbit([0.05314504984481694735, 0.31035245103378440542], 0.04142553780918678760),
            (3, 1) => new(
                [
                    [0.25, 0.25, 0.25],
                ],
                [1.0 / 6]
            ),
            (3, 2) => Orbits(3, ((5 - Math.Sqrt(5)) / 20, 1.0 / 24)),
            (3, 3) => FourteenPoints(),
            (3, 4) => Orbits(
                    3,
                    (0.21460287125915202929, 0.00665379170969458202),
                    (0.04067395853461135312, 0.00167953517588677382),
                    (0.32233789014227551034, 0.00922619692394245368)
                )
                .WithOrbit([(3 - Math.Sqrt(5)) / 12, (3 - Math.Sqrt(5)) / 12, (1 + Math.Sqrt(5)) / 12], 9.0 / 1120),
            _ => Cone(Quadrature(dimension - 1, size), Gauss(size + dimension - 2), dimension),
        };

    private static SimplexRule Gauss(int size)
    {
        double[][] points = new double[size][];
        double[] weights = new double[size];
        for (int i = 0; i < size; i++)
        {
            double x = -Math.Cos(Math.PI * (i + 0.75) / (size + 0.5)),
                derivative = 1;
            for (int newton = 0; newton < 8; newton++)
            {
                (double below, double legendre) = (1, x);
                for (int k = 2; k <= size; k++)
                {
                    (below, legendre) = (legendre, ((((2 * k) - 1) * x * legendre) - ((k - 1) * below)) / k);
                }

                derivative = size * (below - (x * legendre)) / (1 - (x * x));
                x -= legendre / derivative;
            }

            (points[i], weights[i]) = ([(1 + x) / 2, 0, 0], 1 / ((1 - (x * x)) * derivative * derivative));
        }

        return new SimplexRule(points, weights);
    }

    /// <summary>For each pair, the points whose barycentric coordinates but one equal the first number.</summary>
    private static SimplexRule Orbits(int dimension, params (double Coordinate, double Weight)[] orbits) =>
        new(
            [
                .. from orbit in orbits
                from odd in Enumerable.Range(0, dimension + 1)
                select Enumerable
                    .Range(0, 3)
                    .Select(i =>
                        i >= dimension ? 0
                        : i == odd ? 1 - (dimension * orbit.Coordinate)
                        : orbit.Coordinate
                    )
                    .ToArray(),
            ],
            [.. orbits.SelectMany(orbit => Enumerable.Repeat(orbit.Weight, dimension + 1))]
        );

    private static SimplexRule FourteenPoints()
    {
        const double A = 0.045503704125649649492,
            B = 0.5 - A;
        SimplexRule eight = Orbits(
            3,
            (0.31088591926330060980, 0.0187813209530026418),
            (0.092735250310891226402, 0.012248840519393658257)
        );
        return new SimplexRule(
            [.. eight.Points, [A, A, B], [A, B, A], [B, A, A], [B, B, A], [B, A, B], [A, B, B]],
            [.. eight.Weights, .. Enumerable.Repeat(0.007091003462846911073, 6)]
        );
    }

    /// <summary>Adds a point in all the orders of its barycentric coordinates.</summary>
    private SimplexRule WithOrbit(double[] point, double weight)
    {
        static IEnumerable<double[]> Orders(double[] rest) => rest.Length == 1
            ? [[]]
            : rest.Distinct().SelectMany(
                first => Orders([.. rest.Where((_, k) => k != Array.IndexOf(rest, first))]),
                (first, others) => (double[])[first, .. others]);
        double[][] orbit =
            [.. Orders([.. point, 1 - point.Sum()]).Select(x => (double[])[.. x, .. new double[3 - x.Length]])];
        return new([.. Points, .. orbit], [.. Weights, .. orbit.Select(_ => weight)]);
    }

    private static SimplexRule Cone(SimplexRule section, SimplexRule height, int dimension) =>
        new(
            [
                .. from h in height.Points
                from point in section.Points
                select point.Select((x, i) => i == dimension - 1 ? h[0] : x * (1 - h[0])).ToArray(),
            ],
            [
                .. from h in height.Points.Zip(height.Weights)
                from weight in section.Weights
                select weight * h.Second * Math.Pow(1 - h.First[0], dimension - 1),
            ]
        );
}
