using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>
/// Solves a shifted pencil by sparse LU factors, with iterative refinement against the matrix-free operator. A complex
/// entry a + ib is factored as the real block [a -b; b a].
/// </summary>
[Collective]
internal sealed class FactoredShift(Pencil pencil) : IShiftedSolver
{
    private const int MostRefinements = 12;

    // Refinement ends at the rounding of the residual, which is this large only very near an eigenvalue.
    private const double LargestError = 1e-4;

    private readonly AssembledPencil assembled = new(pencil);
    private readonly AlignedArray<double> ones = pencil.ByField(pencil.Layout.Spaces.Select(_ => 1.0));

    // The real factors and the complex ones, whose analysis lasts while the pattern does.
    private readonly (SparseMatrix Matrix, SparseLu<double> Factors)?[] known = [null, null];
    private PivotingLu? pivoted;
    private Complex[] rowScales = [];
    private Complex shift;

    public double Accuracy => 1e-10;

    private int Kind => shift.Imaginary == 0 ? 0 : 1;

    public void Prepare(Complex shift)
    {
        using Profile.Section timing = pencil.Layout.Machine.Measure("factorisation");
        (this.shift, pivoted) = (shift, null);
        SparseMatrix matrix = assembled.Combination(1, -shift.Real, regular: true);
        SparseMatrix? imaginary = Kind == 0 ? null : assembled.Combination(0, -shift.Imaginary, regular: false);
        Complex Entry(int k) => new(matrix.Values[k], imaginary?.Values[k] ?? 0);
        rowScales = RowScales(matrix, Entry);
        matrix = Scaled(matrix, Entry, Kind + 1);
        if (known[Kind] is { } old && old.Matrix.Columns.AsSpan().SequenceEqual(matrix.Columns))
        {
            matrix.Values.CopyTo(old.Matrix.Values, 0);
        }
        else
        {
            known[Kind] = (matrix, new SparseLu<double>(matrix));
        }

        known[Kind]!.Value.Factors.Factor(pencil.Layout.Machine.Team);
    }

    public bool Solve(ComplexVector right, ComplexVector x, double tolerance)
    {
        using Profile.Section timing = pencil.Layout.Machine.Measure("shifted solve");
        using ComplexVector residual = new(pencil.Layout), correction = new(pencil.Layout);
        Substitute(right, x);
        (double size, double error) = (x.Norm(ones), 1);
        for (int round = 0; round < MostRefinements && size > 0; round++)
        {
            pencil.Apply(shift, x, residual);
            residual.Accumulate(-1, [1], [right]);
            Substitute(residual, correction);
            x.Accumulate(1, [1], [correction]);
            (double before, error) = (error, correction.Norm(ones) / size);
            if (error * error / before <= tolerance)
            {
                return true;
            }

            if (!(error < 0.7 * before))
            {
                break;
            }
        }

        if (size == 0 || error <= LargestError || pivoted is not null)
        {
            return size == 0 || error <= LargestError;
        }

        pivoted = new PivotingLu(known[Kind]!.Value.Matrix);
        return Solve(right, x, tolerance);
    }

    /// <summary>
    /// The equations have different units, which would mislead the choice of pivots. So these scales equilibrate the
    /// rows by Ruiz's method, and turn the diagonal onto the real axis.
    /// </summary>
    private static Complex[] RowScales(SparseMatrix matrix, Func<int, Complex> entry)
    {
        double[] sizes = [.. matrix.Values.Select((_, k) => Math.Abs(entry(k).Real) + Math.Abs(entry(k).Imaginary))],
            rows = [.. Enumerable.Repeat(1.0, matrix.RowCount)],
            columns = [.. rows];
        for (int sweep = 0; sweep < 6; sweep++)
        {
            (double[] inRow, double[] inColumn) = (new double[rows.Length], new double[rows.Length]);
            for (int i = 0; i < rows.Length; i++)
            {
                for (int k = matrix.Starts[i]; k < matrix.Starts[i + 1]; k++)
                {
                    (int j, double size) = (matrix.Columns[k], rows[i] * sizes[k] * columns[matrix.Columns[k]]);
                    (inRow[i], inColumn[j]) = (Math.Max(inRow[i], size), Math.Max(inColumn[j], size));
                }
            }

            rows = [.. rows.Zip(inRow, (scale, size) => size > 0 ? scale / Math.Sqrt(size) : scale)];
            columns = [.. columns.Zip(inColumn, (scale, size) => size > 0 ? scale / Math.Sqrt(size) : scale)];
        }

        // The factorisation scales each row and its column alike, so only the ratio of their scales counts.
        Complex Phase(int i) =>
            matrix.Position(i, i) is >= 0 and int k && sizes[k] > 0
                ? Complex.Conjugate(entry(k)) / entry(k).Magnitude
                : 1;
        return [.. rows.Select((scale, i) => scale / columns[i] * Phase(i))];
    }

    /// <summary>The scaled matrix, with a block of this width for each entry.</summary>
    private SparseMatrix Scaled(SparseMatrix pattern, Func<int, Complex> entry, int width)
    {
        int[] starts = new int[(width * pattern.RowCount) + 1],
            columns = new int[width * width * pattern.Columns.Length];
        double[] values = new double[columns.Length];
        for (int row = 0, at = 0; row < starts.Length - 1; starts[++row] = at)
        {
            Complex scale = row % width == 0 ? rowScales[row / width] : -Complex.ImaginaryOne * rowScales[row / width];
            for (int k = pattern.Starts[row / width]; k < pattern.Starts[(row / width) + 1]; k++)
            {
                Complex value = scale * entry(k);
                for (int part = 0; part < width; part++, at++)
                {
                    columns[at] = (width * pattern.Columns[k]) + part;
                    values[at] = part == 0 ? value.Real : -value.Imaginary;
                }
            }
        }

        return new(starts.Length - 1, starts, columns, values);
    }

    private void Substitute(ComplexVector right, ComplexVector x)
    {
        SparseLu<double> factors = known[Kind]!.Value.Factors;
        Action<double[]> solve = pivoted is null ? whole => factors.Solve(whole) : pivoted.Solve;
        int[] equations = assembled.Equations;
        if (Kind == 0)
        {
            x.Map(right, (from, to) =>
            {
                double[] whole = assembled.Collect(from),
                    scaled = [.. rowScales.Select((scale, row) => scale.Real * whole[equations[row]])];
                solve(scaled);
                assembled.Distribute(scaled, to);
            });
        }
        else
        {
            double[] real = assembled.Collect(right.Real),
                imaginary = assembled.Collect(right.Imaginary),
                both = new double[2 * real.Length];
            for (int row = 0; row < real.Length; row++)
            {
                Complex value = rowScales[row] * new Complex(real[equations[row]], imaginary[equations[row]]);
                (both[2 * row], both[(2 * row) + 1]) = (value.Real, value.Imaginary);
            }

            solve(both);
            assembled.Distribute([.. real.Select((_, row) => both[2 * row])], x.Real);
            assembled.Distribute([.. real.Select((_, row) => both[(2 * row) + 1])], x.Imaginary);
        }

        pencil.Constrain(x.Real);
        pencil.Constrain(x.Imaginary);
    }
}
