using System.Numerics;
using System.Numerics.Tensors;

namespace FsiDsl.Kernels;

/// <summary>
/// Keller's bordering method (1977), as a preconditioner for a system [A B; C D] with a few global unknowns. After a
/// correction of the fields, it meets the global equations by adding the responses [-A⁻¹ B; 1] to each global unknown.
/// So the iterations are about those of A. The constants that A leaves free, such as the pressure behind a piston,
/// are solved for together with the global unknowns.
/// </summary>
[Collective]
internal sealed class Bordering(Level<double> level, Scaling scaling)
{
    // A response is solved for to the first share of its load, whenever it misses the second.
    private const double Aim = 1e-3;
    private const double Tolerated = 1e-2;

    private readonly Layout layout = level.Layout;
    private readonly AlignedArray<double>[] responses =
    [
        .. level.Layout.Globals.Select(_ => level.Layout.Allocate<double>()),
    ];
    private readonly double[] loads = new double[level.Layout.Globals.Length];
    private List<(AlignedArray<double> Ones, bool Felt)>? constants;
    private AlignedArray<double>[] felt = [];
    private PivotingLu? schur;

    public void ClearGlobals(AlignedArray<double> vector) => Array.ForEach(layout.Globals, entry => vector[entry] = 0);

    /// <param name="solve">Adds A⁻¹ times a residual to a vector, up to a target.</param>
    public void Renew(bool full, Action<AlignedArray<double>, AlignedArray<double>, double> solve)
    {
        using Profile.Section timing = layout.Machine.Measure("bordering");
        AlignedArray<double> work = layout.Borrow<double>(),
            unit = layout.Borrow<double>();
        if (full || constants is null)
        {
            constants = FindConstants(work);
            felt = [.. constants.Where(constant => constant.Felt).Select(constant => constant.Ones)];
        }

        var columns = new List<double[]>();
        foreach ((int k, int entry) in layout.Globals.Index())
        {
            layout.Clear(unit);
            unit[entry] = 1;
            loads[k] = full ? Misfit(unit, work).Norm : loads[k];
            responses[k][entry] = 1;
            (double left, double[] column) = Misfit(responses[k], work);
            if (!(left <= loads[k]))
            {
                layout.Copy(unit, responses[k]);
                (left, column) = Misfit(responses[k], work);
            }

            if (left > (full ? Aim : Tolerated) * loads[k])
            {
                solve(work, responses[k], Aim * loads[k]);
                column = Misfit(responses[k], work).Tested;
            }

            columns.Add(column);
        }

        columns.AddRange(felt.Select(ones => Misfit(ones, work).Tested));
        schur = new PivotingLu(SparseMatrix.FromRows(columns.Count, columns.Count, (row, add) =>
        {
            for (int k = 0; k < columns.Count; k++)
            {
                add(k, columns[k][row]);
            }
        }));
        layout.Return(work, unit);
    }

    /// <summary>Completes a correction of the fields.</summary>
    public void Correct<T>(AlignedArray<double> residual, AlignedArray<T> correction)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        using Profile.Section timing = layout.Machine.Measure("bordering");
        AlignedArray<double> x = layout.Borrow<double>(),
            defect = layout.Borrow<double>();
        layout.Copy(correction, x);
        level.Defect(x, residual, defect);
        double[] weights = Tested(defect);
        schur!.Solve(weights);
        layout.Accumulate(1, x, Array.ConvertAll(weights, weight => -weight), [.. responses, .. felt]);
        layout.Copy(x, correction);
        layout.Return(x, defect);
    }

    /// <summary>The global equations of a residual, and its sums for the free constants.</summary>
    private double[] Tested(AlignedArray<double> residual) =>
        [.. layout.Globals.Select(entry => residual[entry]), .. felt.Select(ones => layout.Dot(ones, residual))];

    /// <summary>Leaves in <paramref name="work"/> the solvable part of -A x, in the fields' equations.</summary>
    private (double Norm, double[] Tested) Misfit(AlignedArray<double> x, AlignedArray<double> work)
    {
        level.Apply(x, work);
        double[] tested = Tested(work);
        ClearGlobals(work);
        layout.Combine(-1, work, 0, work, work);
        foreach ((AlignedArray<double> ones, _) in constants!)
        {
            layout.Combine(1, work, -layout.Dot(ones, work) / layout.Dot(ones, ones), ones, work);
        }

        return (scaling.Norm(work), tested);
    }

    /// <summary>The constants that A leaves free, and whether a global equation feels each.</summary>
    private List<(AlignedArray<double>, bool)> FindConstants(AlignedArray<double> image)
    {
        constants?.ForEach(constant => layout.Return(constant.Ones));
        var found = new List<(AlignedArray<double>, bool)>();
        foreach ((int f, Unknown unknown) in level.System.Unknowns.Index().Where(field => !field.Item.Space.IsGlobal))
        {
            for (int c = 0; c < unknown.Space.Components && !unknown.Fixings.Any(fixing => fixing.Component == c); c++)
            {
                AlignedArray<double> ones = layout.Borrow<double>();
                FreeConstants.Fill(level, ones, f, c);
                level.Operator.Products(roughly: false, () => level.Apply(ones, image));
                double whole = TensorPrimitives.Norm<double>(scaling.ResidualNorms(image)),
                    size = scaling.SolutionNorms(ones)[f];
                ClearGlobals(image);
                if (TensorPrimitives.Norm<double>(scaling.ResidualNorms(image)) < FreeConstants.Rounding * size)
                {
                    found.Add((ones, whole >= FreeConstants.Rounding * size));
                }
                else
                {
                    layout.Return(ones);
                }
            }
        }

        return found;
    }
}

/// <summary>A preconditioner for the fields of a system, which leaves its global unknowns at zero.</summary>
internal sealed class FieldsOnly<T> : IPreconditioner<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Layout whole;
    private readonly Layout part;
    private readonly int[] fields;
    private readonly IPreconditioner<T>? inner;

    public FieldsOnly(LinearSystem system, PreconditionerRecipe recipe)
    {
        fields = [.. system.All.Where(f => !system.Unknowns[f].Space.IsGlobal)];
        (whole, part) = (system.Layout, system.Select(fields).Layout);
        inner = fields.Length == 0 ? null : recipe.Build<T>(system.Select(fields));
    }

    public void Renew(bool full) => inner?.Renew(full);

    public void Apply(AlignedArray<T> residual, AlignedArray<T> correction)
    {
        AlignedArray<T> right = part.Borrow<T>(),
            solution = part.Borrow<T>();
        foreach ((int k, int f) in fields.Index())
        {
            whole.Fields(residual, f).Span.CopyTo(part.Fields(right, k).Span);
        }

        inner?.Apply(right, solution);
        whole.Clear(correction);
        foreach ((int k, int f) in fields.Index())
        {
            part.Fields(solution, k).Span.CopyTo(whole.Fields(correction, f).Span);
        }

        part.Return(right, solution);
    }
}
