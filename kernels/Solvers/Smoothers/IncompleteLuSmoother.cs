using System.Numerics;

namespace FsiDsl.Kernels;

internal sealed record IncompleteLuRecipe(int Steps) : SmootherRecipe
{
    public override ISmoother<T> Build<T>(Level<T> level) => new IncompleteLuSmoother<T>(level, Steps);
}

/// <summary>
/// Richardson's iteration on the <see cref="IncompleteLu"/> factors of a field's <see cref="NodalMatrix"/>.
/// </summary>
internal sealed unsafe class IncompleteLuSmoother<T> : ILoneSmoother<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Factors that give back an entry of size one with a larger error are unstable, as under strong convection.
    private const float MostError = 2;
    private const float LeastShift = 1f / 64;

    // The factors are enough by themselves if they give back this share of a constant at nearly all nodes.
    private const float LeastShareOfConstant = 0.6f;
    private const double NegligibleShare = 0.01;

    // The finest level saves the most by doing without coarser ones. So there more nodes may fall short, if not by far.
    private const double SmallShare = 0.05;
    private const float PoorShareOfConstant = 0.4f;

    // Several steps damp the eigenvalues from this one up to the largest, which a few products find from below.
    private const double Bottom = 0.5;
    private const double Safety = 1.15;
    private const int PowerIterations = 6;
    private const double MostOvershoot = 1.6;

    private readonly Level<T> level;
    private readonly int steps;
    private readonly Operator<double> scalar;
    private readonly NodalMatrix matrix;
    private readonly IncompleteLu factors;

    // For each entry that ranks share, this one's part of its diagonal.
    private readonly T[] shares;
    private float shift;
    private double? top;
    private bool suffices;

    public IncompleteLuSmoother(Level<T> level, int steps)
    {
        (this.level, this.steps) = (level, steps);
        (LinearSystem system, Space space) = (level.System, level.Layout.Spaces[0]);
        BilinearTerm[] terms = Array.ConvertAll(system.Compile(system.All, system.All, level.IsCoarse), term =>
            space.Components == 1 ? term : term with { Programs = term.Programs.ComponentMean.Value }
        );
        Layout nodes = space.Numbering.ScalarLayout;
        scalar = new(nodes, nodes, terms, approximate: true) { PointData = PointData.Recomputed };
        matrix = NodalMatrix.Of(level.Layout, level.Constraints);
        factors = new(matrix.Pattern, matrix.Border, level.Mesh.Machine);
        shares = new T[level.Layout.Exchange.Shared.Length];
    }

    public bool NeedsOperator => steps > 1;

    public bool Update() => scalar.Update();

    public void Renew(bool full)
    {
        matrix.Assemble(scalar);
        using Profile.Section timing = level.Mesh.Machine.Measure("incomplete factorisation");
        CompleteDiagonals();
        bool[] loose = matrix.RowsOf(level.Constraints.Oblique.Select(held => held.Entry));
        shift = !full ? shift : shift > LeastShift ? shift / 2 : 0;
        factors.Factor(matrix.Values, matrix.Diagonals, loose, shift);
        while (shift < 1 && !AreStable())
        {
            shift = Math.Max(LeastShift, 2 * shift);
            factors.Factor(matrix.Values, matrix.Diagonals, loose, shift);
        }

        (top, suffices) = full ? (null, FindsConstants()) : (top, suffices);
        matrix.ReleaseValues();
    }

    public bool Suffices(Level<T>? lower) => suffices;

    public void Solve(AlignedArray<T> b, AlignedArray<T> x)
    {
        if (NeedsOperator)
        {
            Smooth(b, x, true);
        }
        else
        {
            Invert(b, x);
        }
    }

    public void Smooth(AlignedArray<T> b, AlignedArray<T> x, bool fromZero)
    {
        if (fromZero)
        {
            Invert(b, x, StepLength(0));
        }

        Layout layout = level.Layout;
        for (int step = fromZero ? 1 : 0; step < steps; step++)
        {
            AlignedArray<T> defect = layout.Borrow<T>();
            level.Defect(x, b, defect);
            Invert(defect, defect, -StepLength(step), sum: x);
            layout.Return(defect);
        }
    }

    /// <summary>The inverse roots of Chebyshev's polynomial. A lone step is shortened only if it overshoots.</summary>
    private double StepLength(int step)
    {
        double largest = top ??= Safety * LargestEigenvalue();
        return steps == 1
            ? Math.Min(1, MostOvershoot / largest)
            : 2 / (largest + Bottom + ((largest - Bottom) * Math.Cos(Math.PI * (step + 0.5) / steps)));
    }

    /// <summary>Terms that couple the components, such as a grad-div term, take it up to their number.</summary>
    private double LargestEigenvalue()
    {
        Layout layout = level.Layout;
        AlignedArray<T> x = layout.Borrow<T>(),
            image = layout.Borrow<T>();
        layout.FillWithNoise(x);
        level.Constraints.Apply(x);
        double norm = Math.Sqrt(layout.Dot(x, x));
        for (int k = 0; k < PowerIterations && norm > 0; k++)
        {
            level.Apply(x, image);
            Invert(image, x, 1 / norm);
            norm = Math.Sqrt(layout.Dot(x, x));
        }

        layout.Return(x, image);
        return Math.Max(1, norm);
    }

    /// <summary>
    /// x = scale × M⁻¹ b. They may be one vector, if that is zero at the given entries. If there is a sum, the result
    /// is added to that, and x is only room to work in.
    /// </summary>
    private void Invert(AlignedArray<T> b, AlignedArray<T> x, double scale = 1, AlignedArray<T>? sum = null)
    {
        using Profile.Section timing = level.Mesh.Machine.Measure("incomplete factors");
        (int[] shared, Range border) = (level.Layout.Exchange.Shared, matrix.Pattern.Border..);
        if (x != b)
        {
            matrix.ClearWithoutRow(x);
        }

        void TakeShares(AlignedArray<T> whole)
        {
            for (int k = 0; k < shared.Length; k++)
            {
                x.Pointer[shared[k]] = shares[k] * whole.Pointer[shared[k]];
            }
        }

        void SumBorder(bool averages)
        {
            Array.ForEach(shared, entry => x.Pointer[entry] = T.Zero);
            matrix.Write(matrix.Work, x, border);
            if (averages)
            {
                TakeShares(x);
            }

            level.Layout.Exchange.Sum(x);
            matrix.Read(x, matrix.Work, border);
        }

        TakeShares(b);
        matrix.Read(x, matrix.Work, border, (float)scale);
        factors.Solve(
            matrix.Work,
            rows => matrix.Read(b, matrix.Work, rows, (float)scale),
            SumBorder,
            rows => matrix.Write(matrix.Work, sum ?? x, rows, add: sum is not null)
        );
        foreach (int entry in sum is null ? [] : shared)
        {
            sum!.Pointer[entry] += x.Pointer[entry];
        }

        level.Constraints.ApplyOblique(sum ?? x);
    }

    /// <summary>Gives the diagonals what other ranks and tied entries add, and zero where they are held.</summary>
    private void CompleteDiagonals()
    {
        Layout layout = level.Layout;
        AlignedArray<T> whole = layout.Borrow<T>();
        layout.Clear(whole);
        matrix.Write(matrix.Diagonals, whole, ..);
        int[] shared = layout.Exchange.Shared;
        T[] own = Array.ConvertAll(shared, entry => whole[entry]);
        layout.Exchange.Sum(whole);
        for (int k = 0; k < shared.Length; k++)
        {
            shares[k] = own[k] == T.Zero ? T.Zero : own[k] / whole[shared[k]];
        }

        matrix.Read(whole, matrix.Diagonals, ..);
        level.Constraints.Ties?.Condense(whole, squared: true);
        level.Constraints.ClearEntries(whole);
        matrix.Read(whole, matrix.Work, ..);
        matrix.TakeDiagonalsFromWork();
        layout.Return(whole);
    }

    private bool AreStable()
    {
        SolveForProbe(random: true);
        return ShareOfMisses(1 - MostError, 1 + MostError) == 0;
    }

    /// <summary>The constants are the smoothest errors, so if these are found, no coarser level is needed.</summary>
    private bool FindsConstants()
    {
        SolveForProbe(random: false);
        return ShareOfMisses(LeastShareOfConstant) <= (level.IsCoarse ? NegligibleShare : SmallShare)
            && ShareOfMisses(PoorShareOfConstant) <= NegligibleShare;
    }

    private void SolveForProbe(bool random)
    {
        Layout layout = level.Layout;
        AlignedArray<T> image = layout.Borrow<T>();
        matrix.MultiplyProbe(random);
        layout.Clear(image);
        matrix.Write(matrix.Work, image, ..);
        layout.Exchange.Sum(image);
        Invert(image, image);
        layout.Return(image);
    }

    /// <summary>The share of the nodes at which the factors gave back the probe times a number out of range.</summary>
    private double ShareOfMisses(float least, float most = float.PositiveInfinity)
    {
        double[] counts = [matrix.CountMisses(least, most), matrix.Pattern.Count];
        level.Mesh.Machine.Communicator.Sum(counts);
        return counts[0] / Math.Max(1, counts[1]);
    }
}
