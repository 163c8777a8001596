using System.Numerics.Tensors;

namespace FsiDsl.Kernels;

/// <summary>
/// The components that a system fixes only up to a constant, such as the pressure in a closed vessel. They are found
/// by trying them, and the sum of their equations must then vanish by itself.
/// </summary>
[Collective]
internal sealed class FreeConstants
{
    /// <summary>A constant is free if its residual is below this share of the terms that cancel in it.</summary>
    public const double Rounding = 1e-11;

    private const double Imbalance = 0.01;

    private readonly Level<double> level;
    private readonly Scaling scaling;
    private readonly Layout layout;
    private readonly List<(int Field, int Component)> free = [];

    public FreeConstants(Level<double> level, Scaling scaling, Func<int, int, bool> isHeld)
    {
        (this.level, this.scaling, layout) = (level, scaling, level.Layout);
        AlignedArray<double> ones = layout.Borrow<double>(),
            image = layout.Borrow<double>();
        for (int f = 0; f < layout.Spaces.Length; f++)
        {
            foreach (int c in Enumerable.Range(0, layout.Spaces[f].Components).Where(c => !isHeld(f, c)))
            {
                Fill(level, ones, f, c);
                level.Apply(ones, image);
                if (
                    TensorPrimitives.Norm<double>(scaling.ResidualNorms(image))
                    < Rounding * scaling.SolutionNorms(ones)[f]
                )
                {
                    free.Add((f, c));
                }
            }
        }

        layout.Return(ones, image);
    }

    public IReadOnlyList<(int Field, int Component)> Components => free;

    /// <summary>Makes a vector one at the free entries of a component, and zero elsewhere.</summary>
    public static void Fill(Level<double> level, AlignedArray<double> ones, int field, int component)
    {
        level.Layout.Clear(ones);
        Shift(level.Layout, ones, field, component, _ => 1);
        level.Constraints.Apply(ones);
    }

    /// <summary>
    /// Makes a residual solvable by spreading each sum over its entries, in proportion to their diagonals. Returns
    /// those whose sums are too large for an error of discretisation: large beside the residual's entries,
    /// and beside the terms that the present solution puts into them.
    /// </summary>
    public List<(int Field, int Component, double Sum)> Balance(
        AlignedArray<double> residual,
        AlignedArray<double> solution
    )
    {
        var unbalanced = new List<(int, int, double)>();
        foreach ((int Field, int Component) entry in free)
        {
            double Share(int i) => scaling.InverseWeights[i] * scaling.InverseWeights[i];
            double sum = Sum(entry, i => residual[i]),
                shares = Sum(entry, Share);
            if (
                Math.Abs(sum) > Imbalance * Sum(entry, i => Math.Abs(residual[i]))
                && Math.Abs(sum) > Imbalance * Terms(entry, solution)
            )
            {
                unbalanced.Add((entry.Field, entry.Component, sum));
            }

            Shift(layout, residual, entry.Field, entry.Component, i => -sum * Share(i) / shares);
        }

        return unbalanced;
    }

    /// <summary>The sum of one component's entries in a residual.</summary>
    public double SumOf(AlignedArray<double> residual, int field, int component) =>
        Sum((field, component), i => residual[i]);

    /// <summary>
    /// The size of what the solution's free entries contribute, which its given ones must make up for.
    /// </summary>
    private double Terms((int Field, int Component) entry, AlignedArray<double> solution)
    {
        AlignedArray<double> inner = layout.Borrow<double>(),
            image = layout.Borrow<double>();
        layout.Copy(solution, inner);
        level.Constraints.Apply(inner);
        level.Operator.Apply(inner, image);
        double size = Sum(entry, i => Math.Abs(image[i]));
        layout.Return(inner, image);
        return size;
    }

    private double Sum((int Field, int Component) entry, Func<int, double> value)
    {
        (Numbering numbering, int components) = layout.Spaces[entry.Field];
        return layout.Machine.Communicator.Sum(
            Enumerable
                .Range(0, numbering.OwnedCount)
                .Sum(node => value(layout.Offsets[entry.Field] + (node * components) + entry.Component))
        );
    }

    private static void Shift(
        Layout layout,
        AlignedArray<double> vector,
        int field,
        int component,
        Func<int, double> amount
    )
    {
        for (int i = component; i < layout.Spaces[field].Length; i += layout.Spaces[field].Components)
        {
            vector[layout.Offsets[field] + i] += amount(layout.Offsets[field] + i);
        }
    }
}
