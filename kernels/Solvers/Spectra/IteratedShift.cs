using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>An approximate inverse of K + rate M, the matrix of an implicit step of the length 1/rate.</summary>
[Collective]
internal interface IStepInverse
{
    void Prepare(double rate);

    void Apply(AlignedArray<double> residual, AlignedArray<double> correction);
}

/// <summary>
/// Solves a shifted pencil without its entries, by complex flexible GMRES. The preconditioner is that of an implicit
/// step whose rate is the size of the shift, and at least <paramref name="leastRate"/>.
/// </summary>
[Collective]
internal sealed class IteratedShift(Pencil pencil, IStepInverse inverse, double leastRate) : IShiftedSolver
{
    private const int MostIterations = 1200;
    private const int Probes = 3;

    private readonly Layout layout = pencil.Layout;
    private readonly AlignedArray<double> weights = pencil.Layout.Allocate<double>();
    private bool isWeighed;
    private Complex shift;

    public double Accuracy => 1e-7;

    /// <summary>Those of all solves so far.</summary>
    public int Iterations { get; private set; }

    /// <summary>A cycle keeps two complex vectors an iteration, within about 2 GB on each rank.</summary>
    private int Restart => (int)Math.Clamp(6e7 * layout.Machine.Communicator.Size / layout.GlobalCount, 30, 200);

    public void Prepare(Complex shift)
    {
        (this.shift, isWeighed) = (shift, false);
        inverse.Prepare(Math.Max(shift.Magnitude, leastRate));
    }

    public bool Solve(ComplexVector right, ComplexVector x, double tolerance)
    {
        using Profile.Section timing = layout.Machine.Measure("shifted solve");
        using var residual = new ComplexVector(layout);
        if (!isWeighed)
        {
            residual.Map(right, inverse.Apply);
            Weigh(residual);
        }

        x.Clear();
        residual.Accumulate(0, [1], [right]);
        double norm = right.Norm(weights),
            target = tolerance * norm;
        for (int first = Iterations; norm > target && Iterations - first < MostIterations;)
        {
            Cycle(residual, norm, target, x);
            pencil.Apply(shift, x, residual);
            residual.Accumulate(-1, [1], [right]);
            (double before, norm) = (norm, residual.Norm(weights));
            if (!(norm < 0.9 * before))
            {
                break;
            }
        }

        return norm <= 10 * target;
    }

    /// <summary>Weighs each equation by the size of its terms, for fields of the sizes that a sample has.</summary>
    private void Weigh(ComplexVector sample)
    {
        double[] squares = sample.SquaresByField();
        AlignedArray<double> sizes = pencil.ByField(
                squares.Select((square, f) => Math.Sqrt(square / Math.Max(1, layout.Spaces[f].Numbering.GlobalCount)))),
            noise = layout.Borrow<double>(),
            terms = layout.Borrow<double>();
        layout.Clear(weights);
        for (int probe = 0; probe < 2 * Probes; probe++)
        {
            pencil.FillWithNoise(noise, probe);
            layout.Multiply(1, sizes, noise, noise);
            pencil.Apply(probe % 2, probe % 2 == 0 ? Math.Max(shift.Magnitude, leastRate) : 0, noise, terms);
            layout.Multiply(1, terms, terms, terms);
            layout.Combine(1, weights, 1, terms, weights);
        }

        foreach (ref double weight in weights.Span)
        {
            weight = weight > 1e-280 ? 1 / weight : 0;
        }

        layout.Return(sizes, noise, terms);
        isWeighed = squares.Sum() > 0;
    }

    private void Cycle(ComplexVector residual, double norm, double target, ComplexVector x)
    {
        List<ComplexVector> basis = [new(layout)], directions = [];
        basis[0].Accumulate(0, [1 / norm], [residual]);

        // Givens's rotations keep the Hessenberg matrix triangular, and the residual in the last of the loads.
        List<Complex[]> columns = [];
        List<(Complex Cosine, Complex Sine)> rotations = [];
        List<Complex> loads = [norm];
        for (int k = 0; k < Restart && loads[k].Magnitude > target; k++, Iterations++)
        {
            ComplexVector direction = new(layout), image = new(layout);
            direction.Map(basis[k], inverse.Apply);
            pencil.Apply(shift, direction, image);
            Complex[] column = [.. image.Orthogonalise(weights, basis), image.Norm(weights)];
            image.Scale(column[^1].Real > 0 ? 1 / column[^1].Real : 0);
            basis.Add(image);
            directions.Add(direction);
            foreach ((int j, var rotation) in rotations.Index())
            {
                (column[j], column[j + 1]) = Rotated(rotation, column[j], column[j + 1]);
            }

            double length = double.Hypot(column[k].Magnitude, column[k + 1].Magnitude);
            rotations.Add((column[k] / length, column[k + 1] / length));
            column[k] = length;
            columns.Add(column);
            loads.Add(0);
            (loads[k], loads[k + 1]) = Rotated(rotations[k], loads[k], 0);
        }

        for (int k = columns.Count - 1; k >= 0; k--)
        {
            loads[k] /= columns[k][k];
            for (int j = 0; j < k; j++)
            {
                loads[j] -= columns[k][j] * loads[k];
            }
        }

        x.Accumulate(1, [.. loads.Take(columns.Count)], directions);
        basis.Concat(directions).ToList().ForEach(vector => vector.Dispose());
    }

    private static (Complex, Complex) Rotated((Complex Cosine, Complex Sine) by, Complex a, Complex b) =>
        ((Complex.Conjugate(by.Cosine) * a) + (Complex.Conjugate(by.Sine) * b), (by.Cosine * b) - (by.Sine * a));
}
