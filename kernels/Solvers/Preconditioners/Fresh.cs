using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>A preconditioner that is renewed in full in every solve, while those beside it may lag.</summary>
internal sealed record FreshRecipe(PreconditionerRecipe Inner) : PreconditionerRecipe
{
    public override IPreconditioner<T> Build<T>(LinearSystem system) => new Fresh<T>(Inner.Build<T>(system));
}

internal sealed class Fresh<T>(IPreconditioner<T> inner) : IPreconditioner<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public void Renew(bool full) => inner.Renew(true);

    public void Apply(AlignedArray<T> residual, AlignedArray<T> correction)
    {
        // This costs next to nothing unless a coefficient has changed, which none does within a solve.
        inner.Renew(true);
        inner.Apply(residual, correction);
    }
}
