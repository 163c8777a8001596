using System.Numerics;
using MathNet.Numerics.LinearAlgebra;
using SmallVector = MathNet.Numerics.LinearAlgebra.Vector<System.Numerics.Complex>;

namespace FsiDsl.Kernels;

/// <summary>A solution of K x = λ M x. Its residual is |T x - θ x| / |θ x|, for T = (K - shift M)⁻¹ M.</summary>
internal sealed record RitzPair(Complex Value, double Residual, ComplexVector Vector);

/// <summary>What an eigensolver is to find.</summary>
/// <param name="Count">The number of eigenvalues nearest to the shift.</param>
/// <param name="Tolerance">The residual that they should reach.</param>
internal sealed record EigenRequest(int Count, double Tolerance)
{
    /// <summary>Whether a conjugate pair counts once, as its member with the positive imaginary part.</summary>
    public bool JoinsPairs { get; init; }

    /// <summary>Whether to start again from new vectors, until they bring no further copy of an eigenvalue.</summary>
    public bool SeeksCopies { get; init; } = true;

    /// <summary>A guess at a wanted vector.</summary>
    public ComplexVector? Guess { get; init; }

    public int MostSolves { get; init; } = 200 + (10 * Count);
}

/// <summary>
/// Stewart's Krylov-Schur method (2001) on T = (K - shift M)⁻¹ M, whose largest eigenvalues θ = 1 / (λ - shift) are
/// the nearest to the shift. The infinite eigenvalues of constraints have θ = 0, so they are never among those.
/// The solver must have been prepared for the shift.
/// </summary>
[Collective]
internal sealed class KrylovSchur(Pencil pencil, IShiftedSolver solver, Complex shift, EigenRequest request)
{
    // The steps in which a new start may show a copy that the basis lacked.
    private const int StepsForCopies = 10;

    private readonly Layout layout = pencil.Layout;
    private readonly int capacity = Math.Max(30, ((request.JoinsPairs ? 4 : 2) * request.Count) + 2 * StepsForCopies);
    private readonly double tolerance = Math.Max(request.Tolerance, 10 * solver.Accuracy);

    // T V = V H for all but the last vector of the basis V, where H is the leading part of this matrix.
    private readonly List<ComplexVector> basis = [];
    private Matrix<Complex> projection = Matrix<Complex>.Build.Dense(1, 1);
    private AlignedArray<double> felt = new(0);
    private int seeds;

    /// <summary>Those of the inner product, which weighs the fields alike whatever their units.</summary>
    public AlignedArray<double> Weights { get; private set; } = new(0);

    public int Solves { get; private set; }

    /// <summary>The estimate of the nearest eigenvalue that was wanted and has not converged.</summary>
    public Complex? Unresolved { get; private set; }

    private int Steps => basis.Count - 1;

    /// <summary>The pairs that have converged. There are fewer than wanted if the pencil has no more.</summary>
    public RitzPair[] Find()
    {
        projection = Matrix<Complex>.Build.Dense(capacity + 1, capacity);
        if (Start() is not { } first)
        {
            return [];
        }

        basis.Add(first);
        (int due, double reach) = (Math.Min(request.Count + 3, capacity), 0);
        while (true)
        {
            bool goesOn = true;
            while (goesOn && Steps < due)
            {
                goesOn = Extend();
            }

            Estimate[] wanted = Wanted();
            bool converged = wanted.All(own => own.Error <= tolerance) && wanted.Count(Counts) >= request.Count;
            double sum = wanted.Sum(own => own.Theta.Magnitude);
            bool isComplete = converged && (!request.SeeksCopies || sum < 1.00001 * reach);
            if (!goesOn || Solves >= request.MostSolves || isComplete)
            {
                return Finish(wanted);
            }

            if (converged)
            {
                Truncate(wanted.Length);
                projection.ClearRow(Steps);
                basis[^1].Dispose();
                basis.RemoveAt(Steps);
                reach = sum;
                if (!Reseed())
                {
                    return Finish(Wanted());
                }
            }
            else if (Steps == capacity)
            {
                Truncate(Math.Min(capacity - 4, (wanted.Length + capacity) / 2));
            }

            due = Math.Min(capacity, Steps + (converged ? StepsForCopies : 3));
        }
    }

    /// <summary>The eigenvalues and unit eigenvectors of a small matrix, the largest first.</summary>
    private static (Complex Value, SmallVector Vector)[] Decompose(Matrix<Complex> matrix)
    {
        double size = Math.Max(matrix.FrobeniusNorm(), double.Epsilon);
        var parts = (matrix / size).Evd(Symmetricity.Asymmetric);
        return
        [
            .. parts.EigenValues
                .Select((value, k) => (Value: size * value, parts.EigenVectors.Column(k).Normalize(2)))
                .OrderByDescending(pair => pair.Value.Magnitude),
        ];
    }

    private void Transform(ComplexVector x, ComplexVector image)
    {
        using var right = new ComplexVector(layout);
        right.Map(x, (from, to) => pencil.Apply(0, 1, from, to));
        Solves++;
        if (!solver.Solve(right, image, Math.Max(solver.Accuracy, 0.01 * tolerance)))
        {
            layout.DropSpares();
            throw new SimulationException(
                "A solve of the shifted eigenproblem has not converged. Check that the conditions determine every "
                    + "field, or look near another value."
            );
        }
    }

    /// <summary>
    /// A field that M does not feel, such as a pressure, follows from the others, and is left out of the basis. One
    /// that is tied to others stays, since only through it does the norm see the velocity of a dry rigid body.
    /// </summary>
    private ComplexVector? Start()
    {
        AlignedArray<double> noise = layout.Borrow<double>(),
            image = layout.Borrow<double>();
        double[] isFelt = new double[layout.Spaces.Length],
            hasMass = [.. isFelt];
        for (int f = 0; f < isFelt.Length; f++)
        {
            pencil.FillWithNoise(image, 0);
            layout.Clear(noise);
            layout.Fields(image, f).Span.CopyTo(layout.Fields(noise, f).Span);
            pencil.Apply(0, 1, noise, image);
            double[] squares = layout.SquaresByField(image);
            bool isTied = layout.Machine.Communicator.Any(
                pencil.Rules.Nodal.Any(row => row >= layout.Offsets[f] && row < layout.Offsets[f + 1]));
            (isFelt[f], hasMass) = (isTied ? 1 : Math.Sign(squares.Sum()), [.. hasMass.Zip(squares, Math.Max)]);
        }

        layout.Return(noise, image);
        felt = pencil.ByField(isFelt);
        ComplexVector start = Fresh();
        double[] sizes = start.SquaresByField();

        // A global unknown without an equation of motion may be zero but for rounding.
        Weights = pencil.ByField(sizes.Select((size, f) =>
            size > 0 && (hasMass[f] > 0 || !layout.Spaces[f].Numbering.IsGlobal) ? 1 / size : 0));
        if (!(start.Norm(Weights) > 0))
        {
            return null;
        }

        if (request.Guess is { } guess)
        {
            start.Accumulate(1e-2 / start.Norm(Weights), [1 / guess.Norm(Weights)], [guess]);
            start.Weigh(felt, start);
        }

        start.Scale(1 / start.Norm(Weights));
        return start;
    }

    /// <summary>Noise, which two transforms have freed of its parts at infinity.</summary>
    private ComplexVector Fresh()
    {
        using var image = new ComplexVector(layout);
        var vector = new ComplexVector(layout);
        pencil.FillWithNoise(vector.Real, ++seeds);
        for (int round = 0; round < 2; round++)
        {
            Transform(vector, image);
            vector.Weigh(felt, image);
        }

        return vector;
    }

    /// <summary>Adds a vector to the basis, and gives its coefficients. Its own is zero if it is not new.</summary>
    private Complex[] Append(ComplexVector vector)
    {
        double before = vector.Norm(Weights);
        Complex[] parts = vector.Orthogonalise(Weights, basis);
        double rest = vector.Norm(Weights) is double left && left > tolerance * before ? left : 0;
        vector.Scale(rest > 0 ? 1 / rest : 0);
        basis.Add(vector);
        return [.. parts, rest];
    }

    /// <summary>Goes on from new noise, and says whether the basis still lacked any of it.</summary>
    private bool Reseed()
    {
        using ComplexVector noise = Fresh();
        var image = new ComplexVector(layout);

        // The first product is mostly along the nearest eigenvectors, beside which the rest would count as nothing.
        double before = noise.Norm(Weights);
        noise.Orthogonalise(Weights, basis);
        if (noise.Norm(Weights) > 1e-12 * before)
        {
            Transform(noise, image);
            image.Weigh(felt, image);
        }

        return Append(image)[^1] != 0;
    }

    private bool Extend()
    {
        var image = new ComplexVector(layout);
        Transform(basis[^1], image);
        image.Weigh(felt, image);
        Complex[] column = Append(image);
        for (int i = 0; i < column.Length; i++)
        {
            projection[i, Steps - 1] = column[i];
        }

        if (column[^1] != 0)
        {
            return true;
        }

        basis.RemoveAt(Steps);
        image.Dispose();
        return Reseed();
    }

    private Complex ValueOf(Complex theta)
    {
        Complex value = shift + (1 / theta);
        return Math.Abs(value.Imaginary * theta.Magnitude) < 100 * tolerance ? value.Real : value;
    }

    private bool Counts(Estimate own) => !request.JoinsPairs || ValueOf(own.Theta).Imaginary >= 0;

    /// <summary>The largest Ritz values, up to the last one that is asked for.</summary>
    private Estimate[] Wanted()
    {
        var all = Decompose(projection.SubMatrix(0, Steps, 0, Steps));
        var last = projection.Row(Steps, 0, Steps);
        List<Estimate> wanted = [];
        foreach ((Complex theta, var vector) in all.Where(own => own.Value.Magnitude > 1e-12 * all[0].Value.Magnitude))
        {
            if (wanted.Count(Counts) < request.Count)
            {
                wanted.Add(new(theta, (last.DotProduct(vector) / theta).Magnitude, vector.ToArray()));
            }
        }

        return [.. wanted];
    }

    /// <summary>
    /// Keeps the Schur vectors of the largest Ritz values. They are split off one by one, each by a reflection, which
    /// is stable even where the eigenvectors are nearly parallel.
    /// </summary>
    private void Truncate(int kept)
    {
        int n = Steps;
        Matrix<Complex> square = projection.SubMatrix(0, n, 0, n),
            schur = Matrix<Complex>.Build.DenseIdentity(n);
        for (int k = 0; k < kept; k++)
        {
            Matrix<Complex> rest = schur.SubMatrix(0, n, k, n - k);
            Matrix<Complex> vector = Decompose(rest.ConjugateTranspose() * square * rest)[0].Vector.ToColumnMatrix();
            schur.SetSubMatrix(0, k, rest * vector.QR(MathNet.Numerics.LinearAlgebra.Factorization.QRMethod.Full).Q);
        }

        schur = schur.SubMatrix(0, n, 0, kept);
        Matrix<Complex> last = projection.SubMatrix(n, 1, 0, n) * schur;
        projection.Clear();
        projection.SetSubMatrix(0, 0, schur.ConjugateTranspose() * square * schur);
        projection.SetSubMatrix(kept, 0, last);
        ComplexVector[] vectors = [.. schur.EnumerateColumns().Select(column => Combination(column.ToArray()))];
        basis[..n].ForEach(vector => vector.Dispose());
        basis.RemoveRange(0, n);
        basis.InsertRange(0, vectors);
    }

    private ComplexVector Combination(Complex[] weights)
    {
        var vector = new ComplexVector(layout);
        vector.Accumulate(0, weights, basis);
        return vector;
    }

    /// <summary>One more transform measures each residual, and restores the fields that the basis lacks.</summary>
    private RitzPair[] Finish(Estimate[] wanted)
    {
        List<RitzPair> pairs = [];
        foreach (Estimate own in wanted.Where(Counts))
        {
            double largest = Math.Max(1e-5, 100 * tolerance), residual = own.Error;
            if (residual <= largest)
            {
                using ComplexVector vector = Combination(own.Coefficients);
                var image = new ComplexVector(layout);
                Transform(vector, image);
                vector.Accumulate(-1, [1 / own.Theta], [image]);
                residual = vector.Norm(Weights);
                image.Scale(1 / image.Norm(Weights));
                pairs.AddRange(residual <= largest ? [new RitzPair(ValueOf(own.Theta), residual, image)] : []);
            }

            Unresolved ??= residual <= largest ? null : ValueOf(own.Theta);
        }

        basis.ForEach(vector => vector.Dispose());
        layout.Return(felt);
        return [.. pairs];
    }

    private sealed record Estimate(Complex Theta, double Error, Complex[] Coefficients);
}
