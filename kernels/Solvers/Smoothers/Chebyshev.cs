using System.Numerics;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>Improves x towards the solution of A x = b.</summary>
[Collective]
internal interface ISmoother<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>The level's operator has been updated.</summary>
    void Renew(bool full);

    void Smooth(AlignedArray<T> b, AlignedArray<T> x, bool fromZero);
}

/// <summary>A smoother that can tell when its level needs no coarser one, and then solves by itself.</summary>
[Collective]
internal interface ILoneSmoother<T> : ISmoother<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Whether <see cref="Solve"/> applies the level's operator.</summary>
    bool NeedsOperator { get; }

    /// <summary>Brings up to date the operator that it is built from, and says whether that had changed.</summary>
    bool Update();

    /// <summary>After a full renewal.</summary>
    bool Suffices(Level<T>? lower);

    void Solve(AlignedArray<T> b, AlignedArray<T> x);
}

[Collective]
internal abstract record SmootherRecipe
{
    public abstract ISmoother<T> Build<T>(Level<T> level)
        where T : unmanaged, IFloatingPointIeee754<T>;
}

/// <param name="Degree">The polynomial's degree plus one: the number of scalings by the diagonal.</param>
/// <param name="Ratio">The largest eigenvalue over the least that it damps.</param>
/// <param name="Roundness">0 for a real interval, 1 for a disc (damped Jacobi), and between them an ellipse.</param>
/// <param name="Skew">The weight of the convective row sum as a floor under the diagonal.</param>
internal sealed record ChebyshevRecipe(int Degree, double Ratio, double Roundness, double Skew) : SmootherRecipe
{
    public override ISmoother<T> Build<T>(Level<T> level)
    {
        if (level.System.Safeguards is null || Skew == 0)
        {
            return new ChebyshevSmoother<T>(level, this);
        }

        level.System.Safeguards(Safeguard.GmresSmoother);
        return new MinimalResidualSmoother<T>(level, Degree + 2);
    }
}

/// <summary>Chebyshev's iteration (Manteuffel, 1977) on a diagonal, for any operator that adds its result.</summary>
internal sealed unsafe class Chebyshev<T>(
    Layout layout,
    Constraints constraints,
    Action<AlignedArray<T>, AlignedArray<T>> add,
    ChebyshevRecipe recipe
)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public AlignedArray<T> InverseDiagonal { get; } = layout.Allocate<T>();

    /// <summary>A bound on the eigenvalues of the scaled operator.</summary>
    public double Top { get; set; } = 1;

    [Collective]
    public void Smooth(AlignedArray<T> b, AlignedArray<T> x, bool fromZero, int moreSteps = 0)
    {
        double centre = Top * (1 + (1 / recipe.Ratio)) / 2,
            radius = Top - centre;
        double focusSquared = radius * radius * (1 - (recipe.Roundness * recipe.Roundness)),
            alpha = 2 / centre;
        AlignedArray<T> step = layout.Borrow<T>(),
            product = layout.Borrow<T>();
        if (!fromZero)
        {
            layout.Clear(product);
        }

        for (int k = 0; k < recipe.Degree + moreSteps; k++)
        {
            bool empty = fromZero && k == 0;
            if (!empty)
            {
                add(x, product);
                constraints.ApplyOblique(product);
            }

            alpha = k == 0 ? alpha : 1 / (centre - (focusSquared * alpha / 4));
            (double keep, double gain) = k == 0 ? (0, 1 / centre) : ((centre * alpha) - 1, alpha);
            using Profile.Section timing = layout.Machine.Measure("vectors");
            layout.Split(
                (_, begin, end) =>
                    Update(b.Pointer, x.Pointer, step.Pointer, product.Pointer, keep, gain, empty, begin, end)
            );
        }

        layout.Return(product, step);
    }

    // One pass does the recurrence and clears the product for the next application.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Update(T* b, T* x, T* step, T* product, double keep, double gain, bool empty, nint begin, nint end)
    {
        T* inverse = InverseDiagonal.Pointer;
        Vector<T> kept = new(T.CreateTruncating(keep)),
            gained = new(T.CreateTruncating(gain));
        for (nint i = begin; i < end; i += Vector<T>.Count)
        {
            Vector<T> residual = empty ? Vector.Load(b + i) : Vector.Load(b + i) - Vector.Load(product + i);
            Vector<T> change = gained * Vector.Load(inverse + i) * residual;
            if (keep != 0)
            {
                change += kept * Vector.Load(step + i);
            }

            change.Store(step + i);
            (empty ? change : Vector.Load(x + i) + change).Store(x + i);
            Vector<T>.Zero.Store(product + i);
        }
    }
}

internal sealed class ChebyshevSmoother<T>(Level<T> level, ChebyshevRecipe recipe) : ILoneSmoother<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A bound that is too low is fatal and one that is too high costs little; and it must last while a body deforms.
    private const double Safety = 1.2;

    private readonly Chebyshev<T> iteration = new(
        level.Layout,
        level.Constraints,
        (x, y) => level.Matrix.Add(x, y),
        recipe
    );

    public AlignedArray<T> InverseDiagonal => iteration.InverseDiagonal;

    public bool NeedsOperator => true;

    public bool Update() => level.Operator.Update();

    public void Renew(bool full)
    {
        level.Diagonal(InverseDiagonal, recipe.Skew);
        level.Constraints.InvertDiagonal(InverseDiagonal);
        if (full)
        {
            iteration.Top =
                Safety
                * Lanczos.LargestEigenvalue(
                    level.Layout,
                    level.Constraints,
                    (x, y) => level.Matrix.Add(x, y, symmetric: true),
                    InverseDiagonal
                );
        }
    }

    public bool Suffices(Level<T>? lower) =>
        SmoothModes.LieAbove(iteration.Top / recipe.Ratio, level, InverseDiagonal, lower);

    /// <summary>Smooths from zero with as many products as <see cref="Smooth"/> takes from a guess.</summary>
    public void Solve(AlignedArray<T> b, AlignedArray<T> x) => iteration.Smooth(b, x, true, 1);

    public void Smooth(AlignedArray<T> b, AlignedArray<T> x, bool fromZero) => iteration.Smooth(b, x, fromZero);
}
