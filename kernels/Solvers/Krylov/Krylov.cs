using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>One cycle of a Krylov method in double, around a preconditioner in any precision.</summary>
internal abstract class Krylov
{
    public abstract void Renew(bool thorough);

    /// <summary>
    /// Adds to x a correction for a residual, which it overwrites. It ends at the target or after so many
    /// iterations, and returns their number and its own estimate of the scaled residual.
    /// </summary>
    public abstract (int Iterations, double Residual) Cycle(
        AlignedArray<double> residual,
        AlignedArray<double> x,
        double target,
        int most,
        bool symmetric
    );
}

internal sealed class Krylov<T>(Level<double> level, Scaling scaling, IPreconditioner<T> preconditioner) : Krylov
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Classical Gram-Schmidt needs one reduction an iteration, and keeps its basis orthogonal about this far.
    private const double MostReduction = 1e-7;

    private readonly Layout layout = level.Layout;

    // No preconditioner knows the terms of low rank, so each is added by Sherman and Morrison's formula. That needs
    // the system's response to the term's column, which is improved from one thorough renewal to the next.
    private readonly List<AlignedArray<double>> responses = [];
    private readonly List<(AlignedArray<T> Row, AlignedArray<T> Response)> updates = [];

    public override void Renew(bool thorough)
    {
        preconditioner.Renew(thorough);
        if (thorough)
        {
            updates.ForEach(update => layout.Return(update.Row, update.Response));
            updates.Clear();
            var terms = level.Operator.LowRank.ToArray();
            level.Operator.LowRank.Clear();
            foreach (var term in terms)
            {
                AddUpdate(term.Column, term.Row);
                level.Operator.LowRank.Add(term);
            }
        }
    }

    public override (int, double) Cycle(
        AlignedArray<double> residual,
        AlignedArray<double> x,
        double target,
        int most,
        bool symmetric
    ) => symmetric ? ConjugateGradients(residual, x, target, most) : FlexibleGmres(residual, x, target, most);

    /// <summary>Takes in one more term, while the operator has just those that were taken in before.</summary>
    private void AddUpdate(AlignedArray<double> column, AlignedArray<double> row)
    {
        if (responses.Count == updates.Count)
        {
            responses.Add(layout.Allocate<double>());
        }

        AlignedArray<double> response = responses[updates.Count],
            work = layout.Borrow<double>();
        level.Apply(response, work);
        layout.Combine(1, column, -1, work, work);
        level.Constraints.Apply(work);
        double size = scaling.Norm(column);
        (_, double left) = FlexibleGmres(work, response, 1e-3 * size, 30);
        double pivot = 1 + layout.Dot(row, response);

        // Without the term the system may be singular. The Krylov method must then find the term for itself.
        if (!(left <= 0.01 * size && Math.Abs(pivot) > 1e-3))
        {
            layout.Clear(response);
            pivot = 1;
        }

        (AlignedArray<T> Row, AlignedArray<T> Response) update = (layout.Borrow<T>(), layout.Borrow<T>());
        layout.Combine(1 / pivot, row, 0, row, work);
        layout.Copy(work, update.Row);
        layout.Copy(response, update.Response);
        layout.Return(work);
        updates.Add(update);
    }

    private void Precondition(AlignedArray<double> residual, AlignedArray<T> correction)
    {
        using Profile.Section timing = layout.Machine.Measure("preconditioner");
        AlignedArray<T> right = layout.Borrow<T>();
        layout.Copy(residual, right);
        preconditioner.Apply(right, correction);
        foreach ((AlignedArray<T> row, AlignedArray<T> response) in updates)
        {
            layout.Combine(1, correction, -layout.Dot(row, correction), response, correction);
        }

        // Ranks interpolate in their own order, so copies may differ in the last bit of a float.
        layout.CopyFromOwners(correction);
        layout.Return(right);
    }

    private (int, double) FlexibleGmres(AlignedArray<double> residual, AlignedArray<double> x, double target, int most)
    {
        // The basis is scaled, so that plain products are those of the stopping test, and is not normalised.
        layout.Multiply(1, scaling.Weights, residual, residual);
        List<AlignedArray<double>> basis = [residual];
        List<AlignedArray<T>> directions = [];
        List<double> norms = [Math.Sqrt(layout.Dot(residual, residual))];
        var projection = new LeastSquares(norms[0]);
        AlignedArray<double> work = layout.Borrow<double>();
        for (
            int k = 0;
            k < most && projection.Residual > Math.Max(target, MostReduction * norms[0]) && norms[k] > 0;
            k++
        )
        {
            directions.Add(layout.Borrow<T>());
            layout.Multiply(1 / norms[k], scaling.InverseWeights, basis[k], work);
            Precondition(work, directions[k]);
            layout.Copy(directions[k], work);
            level.Constraints.ApplyOblique(work);
            AlignedArray<double> next = layout.Borrow<double>();
            level.Operator.Apply(work, next);
            using Profile.Section timing = layout.Machine.Measure("orthogonalisation");
            level.Constraints.ApplyOblique(next);
            layout.Multiply(1, scaling.Weights, next, next);
            double[] column = [.. layout.Dots(next, basis, k + 1).Select((product, j) => product / norms[j]), 0];
            layout.Accumulate(1, next, [.. norms.Select((norm, j) => -column[j] / norm)], basis);
            basis.Add(next);
            norms.Add(column[k + 1] = Math.Sqrt(layout.Dot(next, next)));
            projection.Add(column);
        }

        layout.Accumulate(1, x, projection.Solve(), directions);
        level.Constraints.ApplyOblique(x);
        layout.Return([work, .. basis.Skip(1)]);
        layout.Return([.. directions]);
        return (directions.Count, projection.Residual);
    }

    /// <summary>With Polak and Ribière's formula, which tolerates a preconditioner that rounds.</summary>
    private (int, double) ConjugateGradients(AlignedArray<double> r, AlignedArray<double> x, double target, int most)
    {
        AlignedArray<double> z = layout.Borrow<double>(),
            p = layout.Borrow<double>(),
            q = layout.Borrow<double>();
        AlignedArray<T> preconditioned = layout.Borrow<T>();
        (int k, double norm, double curvature) = (0, scaling.Norm(r), 0);
        for (; k < most && norm > target; k++)
        {
            layout.Combine(1 / norm, r, 0, r, z);
            Precondition(z, preconditioned);
            layout.Copy(preconditioned, z);
            level.Constraints.ApplyOblique(z);
            layout.Combine(1, z, k == 0 ? 0 : -layout.Dot(z, q) / curvature, k == 0 ? z : p, p);
            level.Apply(p, q);
            double[] products = layout.Dots(p, [q, r], 2);
            curvature = products[0];
            layout.Combine(1, x, products[1] / curvature, p, x);
            layout.Combine(1, r, -products[1] / curvature, q, r);
            norm = scaling.Norm(r);
        }

        layout.Return(z, p, q);
        layout.Return(preconditioned);
        return (k, norm);
    }
}
