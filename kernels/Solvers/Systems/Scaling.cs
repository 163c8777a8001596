using System.Numerics.Tensors;

namespace FsiDsl.Kernels;

/// <summary>
/// The norm of the stopping test: each entry of a residual is divided by the square root of its diagonal, for a
/// pressure that of the Schur complement. That weighs stiff and soft materials, and large and small cells, alike.
/// </summary>
[Collective]
internal sealed class Scaling(Level<double> level, bool euclidean)
{
    private readonly Layout layout = level.Layout;
    private readonly double[] factors = [.. level.Layout.Spaces.Select(_ => 1.0)];

    /// <summary>Zero for given entries.</summary>
    public AlignedArray<double> Weights { get; } = level.Layout.Allocate<double>();

    public AlignedArray<double> InverseWeights { get; } = level.Layout.Allocate<double>();

    /// <summary>For each field, the diagonal of the Schur complement if it is a multiplier, or nothing.</summary>
    public double[][] SchurDiagonals { get; } =
    [.. level.Layout.Spaces.Select((_, f) => new double[level.System.Multipliers[f] ? Size(level.Layout, f) : 0])];

    public void Renew()
    {
        if (!euclidean || level.System.Dual.Length > 0)
        {
            level.Diagonal(Weights, 0);
            TensorPrimitives.Abs<double>(Weights.Span, Weights.Span);
        }

        if (level.System.Dual.Length > 0)
        {
            AddSchurDiagonal();
        }

        if (euclidean)
        {
            Weights.Span.Fill(1);
        }
        else
        {
            if (level.Matrix.Border is { } border)
            {
                AddBorderDiagonal(border);
            }

            FillGaps();
        }

        level.Constraints.InvertDiagonal(Weights);
        TensorPrimitives.Sqrt<double>(Weights.Span, Weights.Span);
        Weights.Span.CopyTo(InverseWeights.Span);
        level.Constraints.InvertDiagonal(InverseWeights);
        Array.Fill(factors, 1);
    }

    /// <summary>Weighs the fields against each other, where their equations have different units.</summary>
    public void Balance(double[] wanted)
    {
        for (int f = 0; f < factors.Length; f++)
        {
            if (wanted[f] != factors[f])
            {
                Span<double> weights = layout.Fields(Weights, f).Span,
                    inverse = layout.Fields(InverseWeights, f).Span;
                TensorPrimitives.Multiply(weights, wanted[f] / factors[f], weights);
                TensorPrimitives.Divide(inverse, wanted[f] / factors[f], inverse);
                factors[f] = wanted[f];
            }
        }
    }

    public double Norm(AlignedArray<double> residual) => Math.Sqrt(layout.SquaresByField(Weights, residual).Sum());

    /// <summary>The size of the terms that cancel in a solution's residual, in the same norm.</summary>
    public double NormOfTerms(AlignedArray<double> solution) =>
        TensorPrimitives.Norm<double>([.. SolutionNorms(solution).Select((norm, f) => norm * factors[f])]);

    /// <summary>Each field's share of the norm of a residual, before the fields are balanced.</summary>
    public double[] ResidualNorms(AlignedArray<double> residual) =>
        [.. layout.SquaresByField(Weights, residual).Select((square, f) => Math.Sqrt(square) / factors[f])];

    /// <summary>The same for a solution: the size of the terms that cancel in its residual.</summary>
    public double[] SolutionNorms(AlignedArray<double> solution) =>
        [.. layout.SquaresByField(InverseWeights, solution).Select((square, f) => Math.Sqrt(square) * factors[f])];

    private static int Size(Layout layout, int field) => layout.Offsets[field + 1] - layout.Offsets[field];

    private void AddSchurDiagonal()
    {
        Weights.Span.CopyTo(InverseWeights.Span);
        level.Constraints.InvertDiagonal(InverseWeights);
        Array.ForEach(level.System.Dual, f => layout.Fields(InverseWeights, f).Span.Clear());
        AlignedArray<double> squares = layout.Borrow<double>();
        SchurDiagonal.Compute(level.Operator, level.System.Multipliers, InverseWeights, squares);
        layout.Combine(1, Weights, 1, squares, Weights);
        Array.ForEach(level.System.Dual, f => layout.Fields(Weights, f).Span.CopyTo(SchurDiagonals[f]));
        layout.Return(squares);
    }

    /// <summary>A global unknown may be a multiplier, so its Schur complement's diagonal counts too.</summary>
    private void AddBorderDiagonal(Border<double> border)
    {
        Weights.Span.CopyTo(InverseWeights.Span);
        level.Constraints.InvertDiagonal(InverseWeights);
        AlignedArray<double> scaled = layout.Borrow<double>();
        foreach ((int k, int entry) in layout.Globals.Index())
        {
            layout.Multiply(1, InverseWeights, border.Columns[k], scaled);
            double schur = border.Rows[k] is { } row ? layout.Dot(row, scaled) : 0;
            Weights[entry] += Math.Abs(border.Columns[k][entry]) + Math.Abs(schur);
        }

        layout.Return(scaled);
    }

    /// <summary>An entry with no diagonal must still count, or its equation could go unmet unnoticed.</summary>
    private void FillGaps()
    {
        for (int f = 0; f < factors.Length; f++)
        {
            Span<double> diagonal = Weights.Span.Slice(layout.Offsets[f], layout.Spaces[f].Length);
            double largest = layout.Machine.Communicator.Max(
                diagonal.IsEmpty ? 0 : TensorPrimitives.Max<double>(diagonal)
            );
            diagonal.Replace(0, largest > 0 ? largest : 1);
        }
    }
}
