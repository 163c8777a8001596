using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>How to build a preconditioner, in either precision, for whatever system it is put to.</summary>
[Collective]
internal abstract record PreconditionerRecipe
{
    public abstract IPreconditioner<T> Build<T>(LinearSystem system)
        where T : unmanaged, IFloatingPointIeee754<T>;
}

/// <summary>An approximate inverse. Its argument and its result both satisfy the constraints.</summary>
[Collective]
internal interface IPreconditioner<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>
    /// Catches up with the coefficients. Between two renewals everything stays as it was, so it stays consistent.
    /// What is dear and changes slowly, such as eigenvalue bounds and large factors, waits for a full renewal.
    /// </summary>
    void Renew(bool full);

    void Apply(AlignedArray<T> residual, AlignedArray<T> correction);
}
