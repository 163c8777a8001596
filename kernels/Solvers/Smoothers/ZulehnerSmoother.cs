using System.Numerics;

namespace FsiDsl.Kernels;

/// <param name="Velocity">
/// The Chebyshev iteration that stands for the inverse of the first block; its degree is k_A.
/// </param>
/// <param name="Sweeps">Smoothing steps, m.</param>
/// <param name="SchurDegree">The degree k_S of the Chebyshev preconditioner of the Schur complement.</param>
/// <param name="SchurSteps">Krylov steps n_S on the Schur complement.</param>
/// <param name="Symmetric">Whether these are MINRES steps, or else BiCGStab steps.</param>
internal sealed record ZulehnerRecipe(
    ChebyshevRecipe Velocity,
    int Sweeps,
    int SchurDegree,
    int SchurSteps,
    bool Symmetric
) : SmootherRecipe
{
    public override ISmoother<T> Build<T>(Level<T> level) => new ZulehnerSmoother<T>(level, this);
}

/// <summary>Zulehner's block smoother (2000) for a saddle point [A Bᵀ; B C], with S = B Â⁻¹ Bᵀ - C.</summary>
internal sealed class ZulehnerSmoother<T> : ISmoother<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Level<T> level;
    private readonly Level<T> primary;
    private readonly Level<T> dual;
    private readonly ZulehnerRecipe recipe;
    private readonly Block<T> divergence;
    private readonly Block<T> gradient;
    private readonly ChebyshevSmoother<T> velocity;
    private readonly Chebyshev<T> schur;

    public ZulehnerSmoother(Level<T> level, ZulehnerRecipe recipe)
    {
        (int[] first, int[] second) = (level.System.Primary, level.System.Dual);
        (this.level, this.recipe, primary, dual) = (level, recipe, level.Select(first), level.Select(second));
        (divergence, gradient) = (level.Block(second, first), level.Block(first, second));
        velocity = new ChebyshevSmoother<T>(primary, recipe.Velocity);
        schur = new Chebyshev<T>(
            dual.Layout,
            dual.Constraints,
            AddSchur,
            new ChebyshevRecipe(recipe.SchurDegree, 8, 0, 0)
        );
    }

    public void Renew(bool full)
    {
        Array.ForEach([primary.Matrix, dual.Matrix, divergence, gradient], block => block.Update());
        velocity.Renew(full);
        CellMatrices.ColumnSquares(gradient.Matrix, _ => true, velocity.InverseDiagonal, schur.InverseDiagonal);
        dual.Constraints.InvertDiagonal(schur.InverseDiagonal);

        // Of degree 1 the polynomial is a multiple of the diagonal, and the Krylov step takes the multiple out.
        if (full && recipe.SchurDegree > 1)
        {
            schur.Top = 1.3 * Lanczos.LargestEigenvalue(dual.Layout, dual.Constraints, AddSchur, schur.InverseDiagonal);
        }
    }

    public void Smooth(AlignedArray<T> b, AlignedArray<T> x, bool fromZero)
    {
        Layout layout = level.Layout;
        int split = primary.Layout.Spaces.Length,
            rest = dual.Layout.Spaces.Length;
        AlignedArray<T> defect = layout.Borrow<T>(),
            change = layout.Borrow<T>();
        (AlignedArray<T> u, AlignedArray<T> p) = (layout.Fields(change, 0, split), layout.Fields(change, split, rest));
        AlignedArray<T> g = layout.Fields(defect, split, rest);
        for (int sweep = 0; sweep < recipe.Sweeps; sweep++)
        {
            bool empty = fromZero && sweep == 0;
            if (empty)
            {
                layout.Combine(-1, b, 0, b, defect);
            }
            else
            {
                level.Defect(x, b, defect);
            }

            velocity.Smooth(layout.Fields(defect, 0, split), u, true);
            dual.Layout.Combine(-1, g, 0, g, g);
            divergence.Add(u, g);
            dual.Constraints.Apply(g);
            dual.Layout.Clear(p);
            (
                recipe.Symmetric
                    ? MinimalResidual
                    : (Action<AlignedArray<T>, AlignedArray<T>, AlignedArray<T>>)BiConjugate
            )(g, u, p);
            layout.Combine(empty ? 0 : 1, empty ? change : x, -1, change, x);
        }

        layout.Return(defect, change);
    }

    private static double Ratio(double numerator, double denominator) => denominator == 0 ? 0 : numerator / denominator;

    /// <summary>s = S z, and y = Â⁻¹ Bᵀ z on the way: keeping it saves the smoother's last solve with Â.</summary>
    private void Schur(AlignedArray<T> z, AlignedArray<T> y, AlignedArray<T> s)
    {
        AlignedArray<T> load = primary.Layout.Borrow<T>();
        gradient.Apply(z, load);
        primary.Constraints.Apply(load);
        velocity.Smooth(load, y, true);
        dual.Matrix.Apply(z, s);
        dual.Layout.Combine(-1, s, 0, s, s);
        divergence.Add(y, s);
        dual.Constraints.Apply(s);
        primary.Layout.Return(load);
    }

    private void AddSchur(AlignedArray<T> z, AlignedArray<T> sum)
    {
        AlignedArray<T> y = primary.Layout.Borrow<T>(),
            s = dual.Layout.Borrow<T>();
        Schur(z, y, s);
        dual.Layout.Combine(1, sum, 1, s, sum);
        primary.Layout.Return(y);
        dual.Layout.Return(s);
    }

    /// <summary>MINRES, in its conjugate residual form, on S p = g; u loses Â⁻¹ Bᵀ p.</summary>
    private void MinimalResidual(AlignedArray<T> g, AlignedArray<T> u, AlignedArray<T> p)
    {
        (Layout big, Layout small) = (primary.Layout, dual.Layout);
        AlignedArray<T> z = small.Borrow<T>(),
            s = small.Borrow<T>(),
            direction = small.Borrow<T>(),
            image = small.Borrow<T>();
        AlignedArray<T> y = big.Borrow<T>(),
            lifted = big.Borrow<T>();
        schur.Smooth(g, z, true);
        double previous = 0;
        for (int k = 0; k < recipe.SchurSteps; k++)
        {
            Schur(z, y, s);
            double product = small.Dot(z, s),
                beta = Ratio(product, previous);
            small.Combine(1, z, beta, k == 0 ? z : direction, direction);
            small.Combine(1, s, beta, k == 0 ? s : image, image);
            big.Combine(1, y, beta, k == 0 ? y : lifted, lifted);
            schur.Smooth(image, s, true);
            double alpha = Ratio(product, small.Dot(image, s));
            small.Combine(1, p, alpha, direction, p);
            big.Combine(1, u, -alpha, lifted, u);
            small.Combine(1, z, -alpha, s, z);
            previous = product;
        }

        small.Return(z, s, direction, image);
        big.Return(y, lifted);
    }

    /// <summary>The same by BiCGStab.</summary>
    private void BiConjugate(AlignedArray<T> g, AlignedArray<T> u, AlignedArray<T> p)
    {
        (Layout big, Layout small) = (primary.Layout, dual.Layout);
        AlignedArray<T> shadow = small.Borrow<T>(),
            direction = small.Borrow<T>(),
            z = small.Borrow<T>();
        AlignedArray<T> s = small.Borrow<T>(),
            t = small.Borrow<T>(),
            scaled = small.Borrow<T>(),
            y = big.Borrow<T>();
        void Advance(double length, AlignedArray<T> image)
        {
            small.Combine(1, p, length, z, p);
            big.Combine(1, u, -length, y, u);
            small.Combine(1, g, -length, image, g);
        }

        schur.Smooth(g, shadow, true);
        small.Copy(g, direction);
        double product = small.Dot(shadow, g);
        for (int k = 0; k < recipe.SchurSteps; k++)
        {
            schur.Smooth(direction, z, true);
            Schur(z, y, s);
            double alpha = Ratio(product, small.Dot(shadow, s));
            Advance(alpha, s);
            schur.Smooth(g, z, true);
            Schur(z, y, t);
            schur.Smooth(t, scaled, true);
            double omega = Ratio(small.Dot(t, z), small.Dot(t, scaled));
            Advance(omega, t);
            double next = small.Dot(shadow, g);
            small.Combine(1, direction, -omega, s, direction);
            small.Combine(1, g, Ratio(next * alpha, product * omega), direction, direction);
            product = next;
        }

        small.Return(shadow, direction, z, s, t, scaled);
        big.Return(y);
    }
}
