using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>An operator seen through the ties of its rows and its columns: Cᵀ A C.</summary>
[Collective]
internal sealed record Block<T>(Operator<T> Matrix, Constraints Rows, Constraints Columns)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>The terms of the global unknowns, if the system has any.</summary>
    public Border<T>? Border { get; init; }

    public bool Update() => Matrix.Update();

    public void Apply(AlignedArray<T> x, AlignedArray<T> y)
    {
        Columns.Ties?.Expand(x);
        Matrix.Apply(x, y);
        Border?.Add(Matrix.Rows, x, y);
        Columns.Ties?.Clear(x);
        Rows.Ties?.Condense(y);
    }

    /// <summary>Adds the product, or that with the symmetric part. The caller clears the given entries.</summary>
    public void Add(AlignedArray<T> x, AlignedArray<T> y, bool symmetric = false)
    {
        Columns.Ties?.Expand(x);
        AddUnconstrained(x, y, symmetric);
        Columns.Ties?.Clear(x);
        Rows.Ties?.Condense(y);
    }

    /// <summary>y += A x, on all the entries.</summary>
    public void AddUnconstrained(AlignedArray<T> x, AlignedArray<T> y, bool symmetric = false)
    {
        Matrix.Add(x, y, symmetric);
        Border?.Add(Matrix.Rows, x, y);
    }
}

/// <summary>The columns and rows of a system's global unknowns, which their owner keeps up to date.</summary>
/// <param name="Columns">For each global entry, the derivative of the whole residual by it.</param>
/// <param name="Rows">For each, the derivative of its equation by the fields; null if that is zero.</param>
internal sealed record Border<T>(AlignedArray<T>[] Columns, AlignedArray<T>?[] Rows)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    [Collective]
    public void Add(Layout layout, AlignedArray<T> x, AlignedArray<T> y)
    {
        layout.Accumulate(1, y, Array.ConvertAll(layout.Globals, entry => double.CreateTruncating(x[entry])), Columns);
        foreach ((int entry, AlignedArray<T>? row) in layout.Globals.Zip(Rows))
        {
            y[entry] += row is null ? T.Zero : T.CreateTruncating(layout.Dot(row, x));
        }
    }
}
