using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>A complex vector, as two real ones that are borrowed from a layout. It starts at zero.</summary>
[Collective]
internal sealed class ComplexVector : IDisposable
{
    private readonly Layout layout;

    public ComplexVector(Layout layout)
    {
        (this.layout, Real, Imaginary) = (layout, layout.Borrow<double>(), layout.Borrow<double>());
        Clear();
    }

    public AlignedArray<double> Real { get; }

    public AlignedArray<double> Imaginary { get; }

    public void Clear()
    {
        layout.Clear(Real);
        layout.Clear(Imaginary);
    }

    /// <summary>Becomes keep × itself + Σ weights[k] others[k]. It must not be among the others.</summary>
    public void Accumulate(double keep, Complex[] weights, IReadOnlyList<ComplexVector> others)
    {
        AlignedArray<double>[] parts = Parts(others.Take(weights.Length));
        layout.Accumulate(keep, Real, [.. weights.SelectMany(w => (double[])[w.Real, -w.Imaginary])], parts);
        layout.Accumulate(keep, Imaginary, [.. weights.SelectMany(w => (double[])[w.Imaginary, w.Real])], parts);
    }

    public void Scale(double factor) => Accumulate(factor, [], []);

    /// <summary>Becomes another vector, with each entry times its weight.</summary>
    public void Weigh(AlignedArray<double> weights, ComplexVector other)
    {
        layout.Multiply(1, weights, other.Real, Real);
        layout.Multiply(1, weights, other.Imaginary, Imaginary);
    }

    /// <summary>Becomes the image of another vector under a real linear map, which is spared a part of zeros.</summary>
    public void Map(ComplexVector other, Action<AlignedArray<double>, AlignedArray<double>> map)
    {
        foreach ((var from, var to) in Parts([other]).Zip(Parts([this])))
        {
            layout.Clear(to);
            if (layout.Dot(from, from) != 0)
            {
                map(from, to);
            }
        }
    }

    /// <summary>For each of the others, Σ weights × conjugate(other) × this.</summary>
    public Complex[] Products(AlignedArray<double> weights, IReadOnlyList<ComplexVector> others)
    {
        using var weighted = new ComplexVector(layout);
        weighted.Weigh(weights, this);
        int n = 2 * others.Count;
        double[] dots = layout.Dots(weighted.Real, weighted.Imaginary, Parts(others), n);
        Complex Product(int k) => new(dots[k] + dots[n + k + 1], dots[n + k] - dots[k + 1]);
        return [.. Enumerable.Range(0, others.Count).Select(k => Product(2 * k))];
    }

    public double[] SquaresByField() =>
        [.. layout.SquaresByField(Real).Zip(layout.SquaresByField(Imaginary), (a, b) => a + b)];

    public double Norm(AlignedArray<double> weights) => Math.Sqrt(Products(weights, [this])[0].Real);

    /// <summary>
    /// Takes out its parts along an orthonormal basis, by two passes of Gram-Schmidt, and returns those.
    /// </summary>
    public Complex[] Orthogonalise(AlignedArray<double> weights, IReadOnlyList<ComplexVector> basis)
    {
        var sums = new Complex[basis.Count];
        for (int pass = 0; pass < 2 && basis.Count > 0; pass++)
        {
            Complex[] parts = Products(weights, basis);
            Accumulate(1, Array.ConvertAll(parts, part => -part), basis);
            sums = [.. sums.Zip(parts, Complex.Add)];
        }

        return sums;
    }

    public void Dispose() => layout.Return(Real, Imaginary);

    private static AlignedArray<double>[] Parts(IEnumerable<ComplexVector> vectors) =>
        [.. vectors.SelectMany(vector => (AlignedArray<double>[])[vector.Real, vector.Imaginary])];
}
