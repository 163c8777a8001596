using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>An entry of both matrices, in a row that is an equation at one node. Ghost rows have theirs too.</summary>
internal readonly record struct NodalTerm(int Row, int Column, double Stiffness, double Mass);

/// <summary>What conditions make of the rows of a system's integrals.</summary>
/// <param name="Held">The entries that are zero in every vector.</param>
/// <param name="Directions">The directions along which every vector is zero.</param>
/// <param name="Nodal">The rows that <paramref name="Terms"/> replace, in the order in which they are solved.</param>
/// <param name="Terms">The entries of those rows.</param>
/// <param name="Gathered">For each global unknown, the weights with which its row takes in others, or null.</param>
/// <param name="Exchanged">Pairs of rows of which each has its pivot in the other's column.</param>
internal sealed record RowRules(
    int[] Held,
    Direction[] Directions,
    int[] Nodal,
    NodalTerm[] Terms,
    AlignedArray<double>?[] Gathered,
    (int First, int Second)[] Exchanged
);

/// <summary>
/// The two matrices of K x = λ M x, without their entries. Unlike a solver's constraints, a condition here may tie a
/// field to another one or to a rate, so it stays in the system as a row.
/// </summary>
[Collective]
internal sealed class Pencil(LinearSystem stiffness, LinearSystem mass)
{
    private readonly Level<double>[] levels = [new(stiffness, stiffness.Mesh, false), new(mass, mass.Mesh, false)];

    public Layout Layout => levels[0].Layout;

    /// <summary>The integrals of K and of M, with no constraints.</summary>
    public LinearSystem[] Systems { get; } = [stiffness, mass];

    public RowRules Rules { get; private set; } = new([], [], [], [], [], []);

    /// <summary>Linearises anew. The borders must be up to date.</summary>
    public void Update(RowRules rules)
    {
        Rules = rules;
        Array.ForEach(levels, level => level.Operator.Update());
    }

    /// <summary>y = (ofStiffness K + ofMass M) x.</summary>
    public void Apply(double ofStiffness, double ofMass, AlignedArray<double> x, AlignedArray<double> y)
    {
        AlignedArray<double> part = Layout.Borrow<double>();
        Layout.Clear(y);
        foreach ((Level<double> level, double factor) in levels.Zip([ofStiffness, ofMass]).Where(p => p.Second != 0))
        {
            level.Matrix.Apply(x, part);
            Layout.Combine(1, y, factor, part, y);
        }

        Layout.Return(part);
        ClearNodalRows(y);
        foreach (NodalTerm term in Rules.Terms)
        {
            y[term.Row] += ((ofStiffness * term.Stiffness) + (ofMass * term.Mass)) * x[term.Column];
        }

        Constrain(y);
    }

    /// <summary>y = (K - shift M) x.</summary>
    public void Apply(Complex shift, ComplexVector x, ComplexVector y)
    {
        y.Map(x, (from, to) => Apply(1, -shift.Real, from, to));
        if (shift.Imaginary != 0)
        {
            using var inertia = new ComplexVector(Layout);
            inertia.Map(x, (from, to) => Apply(0, 1, from, to));
            y.Accumulate(1, [new(0, -shift.Imaginary)], [inertia]);
        }
    }

    /// <summary>Gives the global unknowns their share of the rows, and makes room for the nodal ones.</summary>
    private void ClearNodalRows(AlignedArray<double> y)
    {
        foreach ((int entry, AlignedArray<double>? weights) in Layout.Globals.Zip(Rules.Gathered))
        {
            y[entry] += weights is null ? 0 : Layout.Dot(weights, y);
        }

        Array.ForEach(Rules.Nodal, row => y[row] = 0);
    }

    /// <summary>Clears what is held.</summary>
    public void Constrain(AlignedArray<double> vector) => Constrain(Rules.Held, Rules.Directions, vector);

    public static void Constrain(int[] held, Direction[] directions, AlignedArray<double> vector)
    {
        Array.ForEach(held, entry => vector[entry] = 0);
        foreach ((int entry, double[] unit) in directions)
        {
            double along = unit.Select((part, i) => part * vector[entry + i]).Sum();
            for (int i = 0; i < unit.Length; i++)
            {
                vector[entry + i] -= along * unit[i];
            }
        }
    }

    /// <summary>Repeatable noise, another for each seed, that does not depend on the partition.</summary>
    public void FillWithNoise(AlignedArray<double> vector, int seed)
    {
        Layout.FillWithNoise(vector);
        foreach (ref double entry in vector.Span)
        {
            entry = Math.Sin(1e3 * (seed + 1) * entry);
        }

        Constrain(vector);
    }

    /// <summary>A borrowed vector that has one value in each field.</summary>
    public AlignedArray<double> ByField(IEnumerable<double> values)
    {
        AlignedArray<double> vector = Layout.Borrow<double>();
        Layout.Clear(vector);
        foreach ((int f, double value) in values.Index())
        {
            vector.Span.Slice(Layout.Offsets[f], Layout.Spaces[f].Length).Fill(value);
        }

        return vector;
    }
}

/// <summary>Solves (K - shift M) x = b, for one shift at a time.</summary>
[Collective]
internal interface IShiftedSolver
{
    /// <summary>About the least relative error that a solution can have.</summary>
    double Accuracy { get; }

    /// <summary>Takes a shift, and the pencil as it is now.</summary>
    void Prepare(Complex shift);

    /// <summary>Says whether it has reached about this relative error.</summary>
    bool Solve(ComplexVector right, ComplexVector x, double tolerance);
}
