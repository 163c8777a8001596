using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>Lanczos's method (1950) for the largest eigenvalue, from the coefficients of conjugate gradients.</summary>
[Collective]
internal static class Lanczos
{
    private const int Steps = 12;

    /// <summary>An estimate from below for a symmetric operator, scaled by a diagonal of its own sign.</summary>
    public static double LargestEigenvalue<T>(
        Layout layout,
        Constraints constraints,
        Action<AlignedArray<T>, AlignedArray<T>> add,
        AlignedArray<T> inverseDiagonal
    )
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        using Profile.Section timing = layout.Machine.Measure("eigenvalue bound");
        AlignedArray<T> r = layout.Borrow<T>(),
            z = layout.Borrow<T>(),
            p = layout.Borrow<T>(),
            q = layout.Borrow<T>();

        // Noise of equal size in the scaled norm, or the stiffest material would not be seen.
        layout.FillWithNoise(r);
        for (int i = 0; i < layout.Length; i++)
        {
            r[i] = inverseDiagonal[i] == T.Zero ? T.Zero : r[i] / T.Sqrt(T.Abs(inverseDiagonal[i]));
        }

        constraints.ApplyOblique(r);
        layout.Multiply(1, inverseDiagonal, r, p);
        (List<double> diagonal, List<double> beside) = ([], []);
        double product = layout.Dot(r, p),
            first = product,
            carried = 0;
        while (diagonal.Count < Steps && Math.Abs(product) > 1e-10 * Math.Abs(first))
        {
            layout.Clear(q);
            add(p, q);
            constraints.Apply(q);
            double curvature = layout.Dot(p, q) / product;
            if (!(curvature > 0))
            {
                break;
            }

            layout.Combine(1, r, -1 / curvature, q, r);
            layout.Multiply(1, inverseDiagonal, r, z);
            double next = layout.Dot(r, z),
                beta = next / product;
            layout.Combine(1, z, beta, p, p);
            diagonal.Add(curvature + carried);
            beside.Add(beta * curvature * curvature);
            (product, carried) = (next, beta * curvature);
        }

        layout.Return(r, z, p, q);
        return diagonal.Count == 0 ? 2 : Largest(diagonal, beside);
    }

    /// <summary>Bisection on a tridiagonal matrix: a shift above all eigenvalues leaves every pivot positive.</summary>
    private static double Largest(List<double> diagonal, List<double> squaresBeside)
    {
        (double low, double high) = (0, diagonal.Sum());
        for (int halving = 0; halving < 40; halving++)
        {
            double shift = (low + high) / 2,
                pivot = 1;
            for (int i = 0; i < diagonal.Count && pivot > 0; i++)
            {
                pivot = shift - diagonal[i] - (i == 0 ? 0 : squaresBeside[i - 1] / pivot);
            }

            (low, high) = pivot > 0 ? (low, shift) : (shift, high);
        }

        return high;
    }
}
