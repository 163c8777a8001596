using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>A system on one level, in one precision.</summary>
[Collective]
internal sealed class Level<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <param name="system">The system.</param>
    /// <param name="mesh">Its own level or a coarser one.</param>
    /// <param name="coarse">Whether it takes the terms that only coarse levels have.</param>
    public Level(LinearSystem system, MeshLevel mesh, bool coarse)
    {
        (System, Mesh, IsCoarse) = (system, mesh, coarse);
        Layout = Layout.Of(mesh, system.Unknowns.Select(unknown => unknown.Space));
        Constraints = Constraints.Of(Layout, system.Unknowns);
    }

    public LinearSystem System { get; }

    public MeshLevel Mesh { get; }

    public bool IsCoarse { get; }

    public Layout Layout { get; }

    public Constraints Constraints { get; }

    /// <summary>The operator, as the solvers apply it.</summary>
    public Block<T> Matrix =>
        field ??= new Block<T>(
            new Operator<T>(
                Layout,
                Layout,
                System.Compile(System.All, System.All, IsCoarse),
                approximate: typeof(T) == typeof(float)
            ),
            Constraints,
            Constraints
        )
        {
            Border = Layout.Globals.Length > 0 ? System.Border as Border<T> : null,
        };

    /// <summary>The integrals alone, on all the entries.</summary>
    public Operator<T> Operator => Matrix.Matrix;

    public Level<T> Select(int[] fields) => new(System.Select(fields), Mesh, IsCoarse);

    /// <summary>
    /// The block with these rows and columns. If it is <paramref name="shared"/>, one operator serves all the systems
    /// that have this block: two stages of a scheme, say.
    /// </summary>
    public Block<T> Block(int[] rows, int[] columns, bool shared = false)
    {
        (Level<T> tests, Level<T> trials) = (Select(rows), Select(columns));
        BilinearTerm[] terms = System.Compile(rows, columns, IsCoarse);
        Operator<T> Build() => new(tests.Layout, trials.Layout, terms, approximate: typeof(T) == typeof(float));
        var key = (tests.Layout, trials.Layout, ListKey.Of(terms.Select(t => (t.Place, t.Quadrature, t.Programs.Key))));
        return new(shared ? Mesh.DerivedCollectively(key, Build) : Build(), tests.Constraints, trials.Constraints);
    }

    public void Apply(AlignedArray<T> x, AlignedArray<T> y)
    {
        Matrix.Apply(x, y);
        Constraints.Apply(y);
    }

    /// <summary>defect = A x - b, which is minus the residual.</summary>
    public void Defect(AlignedArray<T> x, AlignedArray<T> b, AlignedArray<T> defect)
    {
        Layout.Combine(-1, b, 0, b, defect);
        Matrix.Add(x, defect);
        Constraints.Apply(defect);
    }

    /// <summary>The diagonal, raised where needed to <paramref name="skew"/> times the convective row sum.</summary>
    public void Diagonal(AlignedArray<T> result, double skew)
    {
        Diagonals.Compute(Operator, result, skew);
        Constraints.Ties?.Condense(result, squared: true);
    }
}
