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
/// GMRES as a smoother (Elman, Ernst and O'Leary, 2001), scaled on both sides by the diagonal. It needs no bound on the
/// spectrum, so it suits convection of any strength; but it is not linear, so the outer method must be flexible.
/// </summary>
internal sealed class MinimalResidualSmoother<T>(Level<T> level, int steps, bool signed = false) : ISmoother<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly AlignedArray<T> scale = level.Layout.Allocate<T>();
    private readonly AlignedArray<T>? signedScale = signed ? level.Layout.Allocate<T>() : null;

    private AlignedArray<T> RowScale => signedScale ?? scale;

    public void Renew(bool full)
    {
        level.Diagonal(scale, 0);
        level.Constraints.InvertDiagonal(scale);
        scale.Span.CopyTo(RowScale.Span);
        TensorPrimitives.Abs<T>(scale.Span, scale.Span);
        TensorPrimitives.Sqrt<T>(scale.Span, scale.Span);
        TensorPrimitives.CopySign<T>(scale.Span, RowScale.Span, RowScale.Span);
    }

    public void Smooth(AlignedArray<T> b, AlignedArray<T> x, bool fromZero)
    {
        Layout layout = level.Layout;
        AlignedArray<T> work = layout.Borrow<T>(),
            first = layout.Borrow<T>();
        if (!fromZero)
        {
            level.Defect(x, b, work);
        }

        layout.Multiply(fromZero ? 1 : -1, RowScale, fromZero ? b : work, first);
        var space = new Arnoldi<T>(layout, first);
        for (int k = 0; k < steps && space.Norms[k] > (k == 0 ? 0 : 1e-4); k++)
        {
            AlignedArray<T> next = layout.Borrow<T>();
            layout.Multiply(1 / space.Norms[k], scale, space.Basis[k], work);
            level.Matrix.Apply(work, next);
            level.Constraints.ApplyOblique(next);
            layout.Multiply(1, RowScale, next, next);
            space.Extend(next, rough: true, last: k + 1 == steps);
        }

        layout.Accumulate(0, work, [.. space.Solve().Select((y, j) => y / space.Norms[j])], space.Basis);
        layout.Multiply(1, scale, work, fromZero ? x : work);
        if (!fromZero)
        {
            layout.Combine(1, x, 1, work, x);
        }

        layout.Return([work, .. space.Basis]);
    }
}
