using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>
/// Tells whether a level needs a coarser one. Where a mass term rules, as it does in a short time step, even the
/// smoothest vectors have eigenvalues that the smoother reaches, and a coarse correction would add only its cost.
/// </summary>
[Collective]
internal static class SmoothModes
{
    // So few nodes cannot hold a vector that is much smoother than their neighbours allow.
    private const double NegligibleShare = 0.01;
    private const double NegligibleNodes = 100;

    /// <summary>
    /// Whether the locally constant vectors have Rayleigh quotients above a bound, beside the diagonal. A row sum of a
    /// higher degree says nothing by itself, so the quotients are means over the basis functions of the level below.
    /// </summary>
    public static bool LieAbove<T>(double bound, Level<T> level, AlignedArray<T> inverseDiagonal, Level<T>? lower)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (level.Layout.Spaces is not [{ Components: <= 3 and int components }])
        {
            return false;
        }

        (Layout fine, Layout coarse) = (level.Layout, (lower ?? level).Layout);
        AlignedArray<T> ones = fine.Borrow<T>(),
            image = fine.Borrow<T>(),
            mean = coarse.Borrow<T>();

        // What each row of the level below has beyond the bound, less what the other components could take away.
        double[] margins = new double[coarse.Spaces[0].OwnedLength];
        for (int c = 0; c < components; c++)
        {
            fine.Clear(ones);
            for (int i = c; i < fine.Spaces[0].Length; i += components)
            {
                ones[i] = inverseDiagonal[i] == T.Zero ? T.Zero : T.One;
            }

            level.Apply(ones, image);
            for (int i = c; i < fine.Spaces[0].Length; i += components)
            {
                image[i] -= ones[i] == T.Zero ? T.Zero : T.CreateTruncating(bound) / T.Abs(inverseDiagonal[i]);
            }

            if (lower is not null)
            {
                new SystemTransfer(coarse, fine).Restrict(image, mean, 1, false);
            }

            for (int i = 0; i < margins.Length; i++)
            {
                T entry = (lower is null ? image : mean)[i];
                margins[i] += double.CreateTruncating(i % components == c ? entry : -T.Abs(entry));
            }
        }

        AlignedArray<T> free = mean;
        free.Span[..coarse.Spaces[0].Length].Fill(T.One);
        (lower ?? level).Constraints.Apply(free);
        int[] rows = [.. Enumerable.Range(0, margins.Length).Where(i => free[i] != T.Zero)];
        double[] counts = [rows.Count(i => !(margins[i] >= 0)), rows.Length];
        fine.Return(ones, image);
        coarse.Return(mean);
        level.Mesh.Machine.Communicator.Sum(counts);
        return counts[1] > 0 && counts[0] <= Math.Min(NegligibleShare * counts[1], NegligibleNodes * components);
    }
}
