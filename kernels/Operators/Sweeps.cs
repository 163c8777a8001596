using System.Collections.Concurrent;

namespace FsiDsl.Kernels;

/// <summary>What a kernel wants of a field at its points.</summary>
internal readonly record struct Sampling(PointSet Points, int Degree, int Components, bool Values, bool Gradients)
{
    /// <summary>Whether the values are those of <see cref="LeanRule"/>.</summary>
    public bool Lean { get; init; }

    /// <summary>How many of that rule's remainders each point has.</summary>
    public int Remainders { get; init; }

    /// <summary>
    /// Whether the components are followed by their derivatives along each axis, as further components. A derivative
    /// of a cell's polynomial is one of its polynomials too, so the same sweeps then give the second derivatives.
    /// </summary>
    public bool SecondDerivatives { get; init; }

    /// <summary>The components of the field itself.</summary>
    public int OwnComponents => SecondDerivatives ? Components / (1 + Points.Cell.Dimension) : Components;

    /// <summary>What there is room for at a point, in the terms of <see cref="Port.Derivative"/>.</summary>
    public int[] Derivatives =>
        [
            .. Enumerable.Range(0, Gradients ? 1 + Points.Cell.Dimension : 1),
            .. Enumerable.Range(Port.Jet, Remainders * Port.Jet).Where(HasRemainder),
        ];

    public int Nodes => Points.Cell.NodeCount(Degree);

    /// <summary>Each component has its values at all the points, then its derivatives, axis by axis.</summary>
    public int SlotsPerComponent => Points.Count * Derivatives.Length;

    /// <summary>Room for the planes between two stages.</summary>
    public int TemporarySlots => 2 * Components * Nodes * Points.Factors[^1].Points.Length / (Degree + 1);

    private bool HasRemainder(int derivative) =>
        derivative % Port.Jet == 0 || (derivative % Port.Jet == 3 && Gradients && Points.Cell.Shape == Shape.Prism);
}

/// <summary>
/// The map B from a cell's nodal values to values and reference derivatives at points, by sum factorisation over
/// the cell's simplex factors. A cell in 3D is swept along z into planes, and each plane is done in registers.
/// </summary>
internal sealed class Sweeps
{
    // The kernels' pointers.
    private const int Nodal = 0;
    private const int AtPoints = 1;
    private const int Planes = 2;

    private static readonly ConcurrentDictionary<(Sampling, Type, int, bool), Emitted[]> Known = new();

    private readonly Sampling sampling;
    private readonly List<(LinearGraph Graph, Loop Inner, bool AddsWhenTransposed)> stages = [];

    private Sweeps(Sampling sampling)
    {
        this.sampling = sampling;
        int[] simplices = sampling.Points.Cell.Simplices;
        if (sampling.Degree == 0)
        {
            Constant();
        }
        else if (sampling.Points.Cell.Dimension == 3 && simplices.Length > 1)
        {
            Layered();
        }
        else if (simplices.Length > 1)
        {
            Whole(0, Count);
        }
        else
        {
            // A dense table goes into as many stages as keep each within one optimised method.
            int step = Math.Max(1, Emitter.LongestMethod / (sampling.Nodes * (sampling.Gradients ? 8 : 3)));
            for (int first = 0; first < Count; first += step)
            {
                Whole(first, Math.Min(Count, first + step));
            }
        }
    }

    private int Count => sampling.Points.Count;

    /// <summary>The kernels to call in turn with the nodal, point and temporary buffers.</summary>
    public static Emitted[] Of(Sampling sampling, Type number, int vectorBytes, bool transposed) =>
        Known.GetOrAdd((sampling, number, vectorBytes, transposed), _ =>
            new Sweeps(sampling).Emit(number, vectorBytes, transposed)
        );

    private static double[][] Table(int dimension, int degree, double[][] points, int derivative) =>
        Array.ConvertAll(points, point =>
            Array.ConvertAll(PointSet.Simplex(dimension).Basis(degree, point), jet => jet[derivative])
        );

    /// <summary>The derivative at the points of the polynomial through the values there.</summary>
    private static double[][] Collocation(double[][] points)
    {
        double[] x = Array.ConvertAll(points, point => point[0]);
        IEnumerable<double> Gaps(int i) => x.Where((_, k) => k != i).Select(other => x[i] - other);
        double Product(int i) => Gaps(i).Aggregate(1.0, (product, gap) => product * gap);
        return
        [
            .. x.Select(
                (_, i) =>
                    x.Select((_, j) => i == j ? Gaps(i).Sum(gap => 1 / gap) : Product(i) / Product(j) / (x[i] - x[j]))
                        .ToArray()
            ),
        ];
    }

    /// <summary>A matrix along one axis of a square array whose first axis has the given length.</summary>
    private static int[] Along(LinearGraph graph, int axis, double[][] matrix, int[] values, int width)
    {
        if (axis == 0)
        {
            return [.. values.Chunk(width).SelectMany(line => graph.Multiply(matrix, line))];
        }

        int[][] columns =
        [
            .. Enumerable
                .Range(0, width)
                .Select(i => graph.Multiply(matrix, [.. values.Where((_, k) => k % width == i)])),
        ];
        return [.. Enumerable.Range(0, width * matrix.Length).Select(k => columns[k % width][k / width])];
    }

    private static int[] Read(LinearGraph graph, int buffer, int first, int count, int stride = 1) =>
        [.. Enumerable.Range(0, count).Select(i => graph.Read(buffer, first + (i * stride)))];

    private static void Write(LinearGraph graph, int[] nodes, int buffer, int first, int stride = 1)
    {
        for (int i = 0; i < nodes.Length; i++)
        {
            graph.Write(nodes[i], buffer, first + (i * stride));
        }
    }

    private Emitted[] Emit(Type number, int vectorBytes, bool transposed)
    {
        var emitter = new Emitter(number, vectorBytes);
        int lanes = vectorBytes / (number == typeof(double) ? sizeof(double) : sizeof(float));
        var components = new Loop(
            sampling.Components,
            sampling.Nodes * lanes,
            sampling.SlotsPerComponent * lanes,
            sampling.TemporarySlots / sampling.Components * lanes
        );
        Emitted Stage(LinearGraph graph, Loop outer, Loop inner, bool addsWhenTransposed) =>
            emitter.Emit(
                $"{(transposed ? "integrate" : "evaluate")} {sampling.Points.Cell.Shape} {sampling.Degree}",
                transposed ? graph.Backward(lanes, addsWhenTransposed) : graph.Forward(lanes),
                outer,
                new Loop(inner.Count, Array.ConvertAll(inner.Strides, stride => stride * lanes))
            );
        Emitted[] forward =
        [
            .. from axis in Enumerable.Range(0, sampling.SecondDerivatives ? sampling.Points.Cell.Dimension : 0)
            select Stage(NodalDerivative(axis), components with { Count = sampling.OwnComponents }, new Loop(1), true),
            .. stages.Select(stage => Stage(stage.Graph, components, stage.Inner, stage.AddsWhenTransposed)),
        ];
        return transposed ? [.. Enumerable.Reverse(forward)] : forward;
    }

    /// <summary>From a component's nodal values to those of its derivative along an axis.</summary>
    private LinearGraph NodalDerivative(int axis)
    {
        (var graph, ReferenceCell cell) = (new LinearGraph(), sampling.Points.Cell);
        double[][] table = Array.ConvertAll(cell.Nodes(sampling.Degree), node =>
            Array.ConvertAll(cell.Basis(sampling.Degree, node), jet => jet[1 + axis])
        );
        int[] nodal = Read(graph, Nodal, 0, sampling.Nodes);
        int[] derivative = Array.ConvertAll(table, row => graph.Multiply([row], nodal)[0]);
        Write(graph, derivative, Nodal, (1 + axis) * sampling.OwnComponents * sampling.Nodes);
        return graph;
    }

    private void Constant()
    {
        var graph = new LinearGraph();
        double[][] table =
        [
            .. Enumerable.Range(0, sampling.SlotsPerComponent).Select(slot => new[] { slot < Count ? 1.0 : 0 }),
        ];
        int first = sampling.Values ? 0 : Count;
        Write(graph, graph.Multiply(table[first..], Read(graph, Nodal, 0, 1)), AtPoints, first);
        stages.Add((graph, new Loop(1), false));
    }

    private void Whole(int first, int end)
    {
        var graph = new LinearGraph();
        int[] nodal = Read(graph, Nodal, 0, sampling.Nodes);
        int[][] jet = Section(graph, nodal, sampling.Gradients, first..end);
        for (int k = sampling.Values ? 0 : 1; k < jet.Length; k++)
        {
            Write(graph, jet[k], AtPoints, (k * Count) + first);
        }

        stages.Add((graph, new Loop(1), end < Count));
    }

    private void Layered()
    {
        double[][] heights = sampling.Points.Factors[^1].Points;
        int layers = sampling.Degree + 1,
            nodes = sampling.Nodes / layers,
            points = Count / heights.Length;
        bool collocated = heights.Length >= layers,
            separate = sampling.Gradients && !collocated;
        var lines = new LinearGraph();
        int[] line = Read(lines, Nodal, 0, layers, nodes);
        for (int k = 0; k < (separate ? 2 : 1); k++)
        {
            Write(
                lines,
                lines.Multiply(Table(1, sampling.Degree, heights, k), line),
                Planes,
                k * heights.Length * nodes,
                nodes
            );
        }

        stages.Add((lines, new Loop(nodes, 1, 0, 1), false));
        var plane = new LinearGraph();
        int[][] jet = Section(plane, Read(plane, Planes, 0, nodes), sampling.Gradients, ..);

        // Where the derivatives across the planes go, and where all else goes.
        var slots = sampling.Derivatives.Index().ToLookup(at => at.Item % Port.Jet == 3, at => at.Index * Count);
        for (int k = sampling.Values || collocated ? 0 : 1; k < jet.Length; k++)
        {
            Write(plane, jet[k], AtPoints, slots[false].ElementAt(k));
        }

        if (separate)
        {
            Write(
                plane,
                Section(plane, Read(plane, Planes, heights.Length * nodes, nodes), false, ..)[0],
                AtPoints,
                3 * Count
            );
        }

        stages.Add((plane, new Loop(heights.Length, 0, points, nodes), false));
        if (sampling.Gradients && collocated)
        {
            var across = new LinearGraph();
            foreach (int slot in slots[true])
            {
                // The field's own value is three slots before this derivative, and a remainder's just before it.
                int[] values = Read(across, AtPoints, slot == 3 * Count ? 0 : slot - Count, heights.Length, points);
                Write(across, across.Multiply(Collocation(heights), values), AtPoints, slot, points);
            }

            stages.Add((across, new Loop(points, 0, 1), sampling.Values));
        }
    }

    /// <summary>
    /// Values and derivatives on a simplex or a square, which is the whole cell or one of its planes.
    /// </summary>
    private int[][] Section(LinearGraph graph, int[] nodal, bool gradients, Range range)
    {
        (int degree, int dimension) = (sampling.Degree, sampling.Points.Cell.Simplices[0]);
        if (dimension > 1)
        {
            double[][] points = sampling.Points.Factors[0].Points[range];
            int[] Derivative(int k) =>
                degree == 1
                    ? graph.Multiply(Table(dimension, 1, points, k), nodal)
                    : graph.MultiplyBySums(
                        Table(dimension, degree - 1, points, 0),
                        graph.Multiply(
                            Table(dimension, degree, PointSet.Simplex(dimension).Nodes(degree - 1), k),
                            nodal
                        )
                    );
            int[] Value(int k) =>
                graph.MultiplyBySums(
                    sampling.Lean
                        ? [.. LeanRule.Basis(dimension, degree)[range].Select(at => at.Select(jet => jet[k]).ToArray())]
                        : Table(dimension, degree, points, 0),
                    nodal
                );
            return
            [
                Value(0),
                .. Enumerable.Range(1, gradients ? dimension : 0).Select(Derivative),
                .. Enumerable.Range(1, sampling.Remainders).Select(remainder => Value(remainder * Port.Jet)),
            ];
        }

        (double[][] xs, double[][] ys) = (sampling.Points.Factors[0].Points, sampling.Points.Factors[1].Points);
        int[] Rows(int k) => Along(graph, 0, Table(1, degree, xs, k), nodal, degree + 1);
        int[] Columns(int k, int[] rows) => Along(graph, 1, Table(1, degree, ys, k), rows, xs.Length);
        int[] interpolated = Rows(0),
            values = Columns(0, interpolated);
        return !gradients
            ? [values]
            :
            [
                values,
                xs.Length > degree && degree > 1
                    ? Along(graph, 0, Collocation(xs), values, xs.Length)
                    : Columns(0, Rows(1)),
                Columns(1, interpolated),
            ];
    }
}
