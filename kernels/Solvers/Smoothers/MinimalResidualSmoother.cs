using System.Numerics;
using System.Numerics.Tensors;

namespace FsiDsl.Kernels;

/// <param name="Steps">The steps of GMRES.</param>
/// <param name="Signed">Whether rows with a negative diagonal are negated, for equations of either sign.</param>
internal sealed record MinimalResidualRecipe(int Steps, bool Signed) : SmootherRecipe
{
    public override ISmoother<T> Build<T>(Level<T> level) => new MinimalResidualSmoother<T>(level, Steps, Signed);
}

/// <summary>
/// A few steps of GMRES, scaled on both sides by the diagonal. It needs no bound on the spectrum, so it suits
/// convection of any strength; but it is not linear, so the outer method must be flexible.
/// </summary>
internal sealed class MinimalResidualSmoother<T>(Level<T> level, int steps, bool signed = false) : ISmoother<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly AlignedArray<T> scale = level.Layout.Allocate<T>();
    private readonly AlignedArray<T>? signedScale = signed ? level.Layout.Allocate<T>() : null;

    private AlignedArray<T> RowScale => signedScale ?? scale;

    public void Renew(bool thorough)
    {
        Diagonals.Compute(level.Operator, scale, 0);
        level.Constraints.InvertDiagonal(scale);
        scale.Span.CopyTo(RowScale.Span);
        TensorPrimitives.Abs<T>(scale.Span, scale.Span);
        TensorPrimitives.Sqrt<T>(scale.Span, scale.Span);
        TensorPrimitives.CopySign<T>(scale.Span, RowScale.Span, RowScale.Span);
    }

    public void Smooth(AlignedArray<T> b, AlignedArray<T> x, bool fromZero)
    {
        Layout layout = level.Layout;
        AlignedArray<T> work = layout.Borrow<T>();
        List<AlignedArray<T>> basis = [layout.Borrow<T>()];
        if (!fromZero)
        {
            level.Defect(x, b, work);
        }

        layout.Multiply(fromZero ? 1 : -1, RowScale, fromZero ? b : work, basis[0]);

        // The basis is left unnormalised, which saves a pass over each vector.
        List<double> norms = [Math.Sqrt(layout.Dot(basis[0], basis[0]))];
        var projection = new LeastSquares(norms[0]);
        for (int k = 0; k < steps && norms[k] > (k == 0 ? 0 : 1e-4); k++)
        {
            AlignedArray<T> next = layout.Borrow<T>();
            basis.Add(next);
            layout.Multiply(1 / norms[k], scale, basis[k], work);
            level.Operator.Apply(work, next);
            level.Constraints.ApplyOblique(next);
            layout.Multiply(1, RowScale, next, next);
            double[] column = layout.Dots(next, basis, k + 2);
            for (int j = 0; j <= k; j++)
            {
                column[j] /= norms[j];
                column[k + 1] -= column[j] * column[j];
            }

            norms.Add(column[k + 1] = Math.Sqrt(Math.Max(column[k + 1], 0)));
            if (k + 1 < steps)
            {
                layout.Accumulate(1, next, [.. column.Take(k + 1).Select((h, j) => -h / norms[j])], basis);
            }

            projection.Add(column);
        }

        layout.Accumulate(0, work, [.. projection.Solve().Select((y, j) => y / norms[j])], basis);
        layout.Multiply(1, scale, work, fromZero ? x : work);
        if (!fromZero)
        {
            layout.Combine(1, x, 1, work, x);
        }

        layout.Return([work, .. basis]);
    }
}
