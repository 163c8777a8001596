using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>An approximate inverse. Its argument and its result both satisfy the constraints.</summary>
internal interface IPreconditioner<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>
    /// Catches up with the coefficients. Between two renewals everything stays as it was, so it stays consistent.
    /// What is dear and changes slowly, such as eigenvalue bounds and large factors, waits for a thorough one.
    /// </summary>
    void Renew(bool thorough);

    void Apply(AlignedArray<T> residual, AlignedArray<T> correction);
}

/// <summary>A system on one level, in one precision.</summary>
internal sealed class Level<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private Operator<T>? matrix;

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

    public Operator<T> Operator =>
        matrix ??= new Operator<T>(
            Layout,
            Layout,
            System.Compile(System.All, System.All, IsCoarse),
            approximate: typeof(T) == typeof(float)
        );

    public Level<T> Select(int[] fields) => new(System.Select(fields), Mesh, IsCoarse);

    /// <summary>The block with these rows and columns.</summary>
    public Operator<T> Block(int[] rows, int[] columns) =>
        new(Select(rows).Layout, Select(columns).Layout, System.Compile(rows, columns, IsCoarse));

    /// <summary>
    /// The same, as one operator for all the systems that have this block: two stages of a scheme, say.
    /// </summary>
    public Operator<T> SharedBlock(int[] rows, int[] columns)
    {
        string terms = string.Join(
            ' ',
            System.Compile(rows, columns, IsCoarse).Select(term => (term.Place, term.Quadrature, term.Programs.Key))
        );
        return Mesh.Derived((typeof(T), Select(rows).Layout, Select(columns).Layout, terms), () =>
            Block(rows, columns)
        );
    }

    public void Apply(AlignedArray<T> x, AlignedArray<T> y)
    {
        Operator.Apply(x, y);
        Constraints.Apply(y);
    }

    /// <summary>defect = A x - b, which is minus the residual.</summary>
    public void Defect(AlignedArray<T> x, AlignedArray<T> b, AlignedArray<T> defect)
    {
        Layout.Combine(-1, b, 0, b, defect);
        Operator.Add(x, defect);
        Constraints.Apply(defect);
    }
}
