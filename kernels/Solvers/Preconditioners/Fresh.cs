using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>A preconditioner that is renewed in full before every solve.</summary>
internal sealed record FreshRecipe(PreconditionerRecipe Inner) : PreconditionerRecipe
{
    public override bool IsPerishable => true;

    public override IPreconditioner<T> Build<T>(LinearSystem system) => new Fresh<T>(Inner.Build<T>(system));
}

internal sealed class Fresh<T>(IPreconditioner<T> inner) : IPreconditioner<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public void Renew(bool full) => inner.Renew(true);

    public void Apply(AlignedArray<T> residual, AlignedArray<T> correction) => inner.Apply(residual, correction);
}
