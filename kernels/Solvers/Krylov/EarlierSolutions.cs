namespace FsiDsl.Kernels;

/// <summary>
/// A first guess for a system that is solved again and again (Fischer, 1998): the mix of earlier solutions whose
/// right-hand sides come closest to the present one. It follows a smooth course in time to a high order, and needs no
/// product with the operator, which may have changed a little since.
/// </summary>
[Collective]
internal sealed class EarlierSolutions(Layout layout, Scaling scaling)
{
    // The errors of the earlier solutions, beside their size. The fit weighs them against what a large weight gains.
    private const double ErrorWhileOperatorLasts = 1e-4;
    private const double ErrorOtherwise = 0.02;

    // A guess that promises to leave more of the residual is not worth the product that checks it.
    private const double MostShareLeft = 0.5;

    // Older solutions are of use only while the operator is the same. A large system cannot spare the memory for many.
    private const int FewSolutions = 4;
    private const int MostSolutions = 16;

    private readonly GuessTrial trial = new();
    private bool hasSolved;

    // The newest first. Each pair is divided by the norm of its right-hand side, which is kept scaled.
    private readonly List<AlignedArray<float>> solutions = [];
    private readonly List<AlignedArray<float>> rights = [];

    // Each right-hand side's products with itself and the older ones.
    private readonly List<double[]> products = [];

    /// <summary>Whether the operator is that of the solve before.</summary>
    public bool OperatorLasts { get; set; }

    /// <summary>Writes a guess for a right-hand side of this scaled norm, if there is one that should pay.</summary>
    public bool TryGuess(AlignedArray<double> right, double norm, AlignedArray<double> x)
    {
        if (rights.Count == 0 || !(OperatorLasts || trial.WantsGuess))
        {
            return false;
        }

        AlignedArray<float> scaled = layout.Borrow<float>();
        layout.Weigh(1 / norm, scaling.Weights, right, scaled);
        (double[] weights, double explained) = Fit(layout.PreciseDots(scaled, rights));
        layout.Return(scaled);
        if (!(1 - explained <= MostShareLeft * MostShareLeft))
        {
            return false;
        }

        layout.Accumulate(0, x, Array.ConvertAll(weights, weight => norm * weight), solutions);
        return true;
    }

    /// <summary>Takes note of a solve. The first is not kept, since most systems are solved only once.</summary>
    public void Add(AlignedArray<double> right, double norm, AlignedArray<double> x, int iterations, double digits)
    {
        if (!OperatorLasts && rights.Count >= FewSolutions)
        {
            trial.Note(iterations, digits);
        }

        (bool isNew, hasSolved) = (hasSolved && (iterations > 0 || !OperatorLasts), true);
        if (!isNew)
        {
            return;
        }

        long affordable = 2 * FewSolutions * layout.Machine.LargeSystem / Math.Max(1, layout.GlobalCount);
        Keep((OperatorLasts ? (int)Math.Clamp(affordable, FewSolutions, MostSolutions) : FewSolutions) - 1);
        solutions.Insert(0, layout.Borrow<float>());
        rights.Insert(0, layout.Borrow<float>());
        AlignedArray<double> unit = layout.Borrow<double>();
        layout.Combine(1 / norm, x, 0, x, unit);
        layout.Copy(unit, solutions[0]);
        layout.Return(unit);
        layout.Weigh(1 / norm, scaling.Weights, right, rights[0]);
        products.Insert(0, layout.PreciseDots(rights[0], rights));
    }

    public void Forget() => Keep(0);

    private void Keep(int most)
    {
        for (int last = rights.Count - 1; last >= most; last--)
        {
            layout.Return(solutions[last], rights[last]);
            solutions.RemoveAt(last);
            rights.RemoveAt(last);
            products.RemoveAt(last);
        }
    }

    /// <summary>Damped least squares by Cholesky's method, and the squared length that they account for.</summary>
    private (double[] Weights, double Explained) Fit(double[] loads)
    {
        int count = loads.Length;
        double[][] factor = [.. loads.Select(_ => new double[count])];
        (double error, double explained) = (OperatorLasts ? ErrorWhileOperatorLasts : ErrorOtherwise, 0);
        for (int j = 0; j < count; j++)
        {
            double[] column = factor[j];
            products[j].AsSpan(0, count - j).CopyTo(column.AsSpan(j));
            column[j] += error * error;
            for (int k = 0; k < j; k++)
            {
                loads[j] -= factor[k][j] * loads[k];
                for (int i = j; i < count; i++)
                {
                    column[i] -= factor[k][j] * factor[k][i];
                }
            }

            double scale = 1 / Math.Sqrt(column[j]);
            for (int i = j; i < count; i++)
            {
                column[i] *= scale;
            }

            loads[j] *= scale;
            explained += loads[j] * loads[j];
        }

        for (int j = count - 1; j >= 0; j--)
        {
            for (int i = j + 1; i < count; i++)
            {
                loads[j] -= factor[j][i] * loads[i];
            }

            loads[j] /= factor[j][j];
        }

        return (loads, explained);
    }
}
