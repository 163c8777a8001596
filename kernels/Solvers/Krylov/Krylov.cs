using System.Numerics;
using System.Numerics.Tensors;

namespace FsiDsl.Kernels;

/// <summary>One cycle of a Krylov method in double, around a preconditioner in any precision.</summary>
[Collective]
internal abstract class Krylov
{
    public abstract void Renew(bool full);

    /// <summary>
    /// Adds to x a correction for a residual of this norm, which it overwrites. It ends at the target or after so many
    /// iterations, and returns their number and its own estimate of the scaled residual.
    /// </summary>
    public abstract (int Iterations, double Residual) Cycle(
        AlignedArray<double> residual,
        double norm,
        AlignedArray<double> x,
        double target,
        int most,
        bool symmetric
    );
}

/// <summary>Flexible GMRES (Saad, 1993) and conjugate gradients (Hestenes and Stiefel, 1952).</summary>
/// <param name="system">The level's system, with the options for its preconditioner.</param>
internal sealed class Krylov<T>(Level<double> level, Scaling scaling, PreconditionerRecipe recipe, LinearSystem system)
    : Krylov
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Classical Gram-Schmidt needs one reduction an iteration, and keeps its basis orthogonal about this far.
    private const double MostReduction = 1e-7;

    // A basis in float halves the memory and the time of Gram-Schmidt. Its estimate of a residual holds this far.
    private const double MostReductionInFloat = 3e-6;

    private readonly Layout layout = level.Layout;
    private readonly Bordering? bordering = level.Layout.Globals.Length > 0 ? new(level, scaling) : null;
    private readonly IPreconditioner<T> preconditioner =
        level.Layout.Globals.Length > 0 ? new FieldsOnly<T>(system, recipe) : recipe.Build<T>(system);

    // No preconditioner knows the terms of low rank, so each is added by Sherman and Morrison's formula. That needs
    // the system's response to the term's column, which is improved from one full renewal to the next.
    private readonly List<AlignedArray<double>> responses = [];
    private readonly List<(AlignedArray<T> Row, AlignedArray<T> Response)> updates = [];

    // While responses are solved for, the global unknowns are held at zero.
    private bool holdsGlobals;

    public override void Renew(bool full)
    {
        preconditioner.Renew(full);
        holdsGlobals = true;
        if (full)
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

        bordering?.Renew(full, (residual, x, target) => FindResponse(residual, x, target, 40));
        holdsGlobals = false;
    }

    public override (int, double) Cycle(
        AlignedArray<double> residual,
        double norm,
        AlignedArray<double> x,
        double target,
        int most,
        bool symmetric
    ) =>
        symmetric
            ? ConjugateGradients(residual, norm, x, target, most)
            : FlexibleGmres(residual, norm, x, target, most);

    /// <summary>Takes in one more term, while the operator has just those that were taken in before.</summary>
    private void AddUpdate(AlignedArray<double> column, AlignedArray<double> row)
    {
        if (responses.Count == updates.Count)
        {
            responses.Add(layout.Allocate<double>());
        }

        AlignedArray<double> response = responses[updates.Count],
            work = layout.Borrow<double>(),
            load = layout.Borrow<double>();
        level.Apply(response, work);
        layout.Copy(column, load);
        level.Constraints.Condense(load);
        layout.Combine(1, load, -1, work, work);
        double size = scaling.Norm(load);
        (_, double left) = FindResponse(work, response, 5e-3 * size, 30);
        layout.Copy(row, load);
        level.Constraints.Condense(load);
        double pivot = 1 + layout.Dot(load, response);

        // Without the term the system may be singular. The Krylov method must then find the term for itself.
        if (!(left <= 0.01 * size && Math.Abs(pivot) > 1e-3))
        {
            layout.Clear(response);
            pivot = 1;
        }

        (AlignedArray<T> Row, AlignedArray<T> Response) update = (layout.Borrow<T>(), layout.Borrow<T>());
        layout.Combine(1 / pivot, load, 0, load, work);
        layout.Copy(work, update.Row);
        layout.Copy(response, update.Response);
        layout.Return(work, load);
        updates.Add(update);
    }

    private void Precondition(AlignedArray<T> right, AlignedArray<T> correction)
    {
        using Profile.Section timing = layout.Machine.Measure("preconditioner");
        preconditioner.Apply(right, correction);
        foreach ((AlignedArray<T> row, AlignedArray<T> response) in updates)
        {
            layout.Combine(1, correction, -layout.Dot(row, correction), response, correction);
        }

        if (!holdsGlobals && bordering is not null)
        {
            AlignedArray<double> residual = layout.Borrow<double>();
            layout.Copy(right, residual);
            bordering.Correct(residual, correction);
            layout.Return(residual);
        }

        // Ranks interpolate in their own order, so ghosts may differ in the last bit of a float.
        layout.CopyFromOwners(correction);
    }

    /// <summary>The scaled product of the operator with a direction.</summary>
    private void FindImage<TBasis>(AlignedArray<T> direction, AlignedArray<TBasis> image)
        where TBasis : unmanaged, IFloatingPointIeee754<TBasis>
    {
        if (
            direction is AlignedArray<float> argument
            && image is AlignedArray<float> product
            && level.Constraints.Ties is null
            && bordering is null
            && level.Operator.RoughTwin is { } twin
        )
        {
            level.Constraints.ApplyOblique(argument);
            twin.Apply(argument, product);
            level.Constraints.ApplyOblique(product);
            layout.Weigh(1, scaling.Weights, product, product);
            return;
        }

        AlignedArray<double> wide = layout.Borrow<double>(),
            result = layout.Borrow<double>();
        layout.Copy(direction, wide);
        level.Constraints.ApplyOblique(wide);
        level.Matrix.Apply(wide, result);
        level.Constraints.ApplyOblique(result);
        ClearHeldGlobals(result);
        layout.Weigh(1, scaling.Weights, result, image);
        layout.Return(wide, result);
    }

    private void ClearHeldGlobals(AlignedArray<double> residual)
    {
        if (holdsGlobals)
        {
            bordering?.ClearGlobals(residual);
        }
    }

    private (int, double) FindResponse(AlignedArray<double> residual, AlignedArray<double> x, double target, int most)
    {
        ClearHeldGlobals(residual);
        return FlexibleGmres(residual, scaling.Norm(residual), x, target, most);
    }

    private (int, double) FlexibleGmres(
        AlignedArray<double> residual,
        double size,
        AlignedArray<double> x,
        double target,
        int most
    )
    {
        bool floatServes = level.Operator.PointData == PointData.Rounded || target > MostReductionInFloat * size;
        return size == 0 ? (0, 0)
            : floatServes && system.Safeguards is null && bordering is null
                ? FlexibleGmresIn<T>(residual, size, x, target / size, most)
            : FlexibleGmresIn<double>(residual, size, x, target / size, most);
    }

    /// <summary>The basis is scaled, so that plain products are those of the stopping test.</summary>
    private (int, double) FlexibleGmresIn<TBasis>(
        AlignedArray<double> residual,
        double size,
        AlignedArray<double> x,
        double reduction,
        int most
    )
        where TBasis : unmanaged, IFloatingPointIeee754<TBasis>
    {
        bool inFloat = typeof(TBasis) == typeof(float);
        AlignedArray<TBasis> first = layout.Borrow<TBasis>();
        layout.Weigh(1 / size, scaling.Weights, residual, first);
        var space = new Arnoldi<TBasis>(layout, first);
        List<AlignedArray<T>> directions = [];
        AlignedArray<T> right = layout.Borrow<T>();
        reduction = Math.Max(reduction, inFloat ? MostReductionInFloat : MostReduction);
        for (int k = 0; k < most && space.Residual > reduction && space.Norms[k] > 0; k++)
        {
            directions.Add(layout.Borrow<T>());
            layout.Weigh(1 / space.Norms[k], scaling.InverseWeights, space.Basis[k], right);
            Precondition(right, directions[k]);
            AlignedArray<TBasis> next = layout.Borrow<TBasis>();
            FindImage(directions[k], next);
            using Profile.Section timing = layout.Machine.Measure("orthogonalisation");
            space.Extend(next);
        }

        double[] weights = space.Solve();
        layout.Accumulate(1, x, Array.ConvertAll(weights, weight => size * weight), directions);
        level.Constraints.ApplyOblique(x);
        layout.Return([.. space.Basis]);
        layout.Return([right, .. directions]);

        // Large weights cancel each other, and leave the rounding of their vectors.
        double rounding =
            inFloat && weights.Length > 0 ? 1e-7 * space.Stretch * TensorPrimitives.Norm<double>(weights) : 0;
        return (directions.Count, size * Math.Max(space.Residual, rounding));
    }

    /// <summary>With Polak and Ribière's formula, which tolerates a preconditioner that rounds.</summary>
    private (int, double) ConjugateGradients(
        AlignedArray<double> r,
        double norm,
        AlignedArray<double> x,
        double target,
        int most
    )
    {
        AlignedArray<double> z = layout.Borrow<double>(),
            p = layout.Borrow<double>(),
            q = layout.Borrow<double>();
        AlignedArray<T> right = layout.Borrow<T>(),
            preconditioned = layout.Borrow<T>();
        (int k, double curvature) = (0, 0);
        for (; k < most && norm > target; k++)
        {
            layout.Combine(1 / norm, r, 0, r, z);
            layout.Copy(z, right);
            Precondition(right, preconditioned);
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
        layout.Return(right, preconditioned);
        return (k, norm);
    }
}
