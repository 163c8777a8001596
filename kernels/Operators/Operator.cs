using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>How an operator keeps the values at its points.</summary>
internal enum PointData
{
    Stored,

    /// <summary>As floats under arithmetic in double. That halves the memory, whose speed limits a large operator.</summary>
    Rounded,

    /// <summary>Not at all: each use computes them from the coefficients as they are then.</summary>
    Recomputed,
}

/// <summary>
/// A matrix-free linear operator: a sum of cell and face terms, each with values stored at its points.
/// </summary>
internal sealed unsafe partial class Operator<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Coefficients coefficients;
    private readonly nint[] sources;
    private readonly nint[] targets;
    private readonly Action<int, int, int> applyAll;
    private readonly Action<int, int, int> applySymmetric;
    private PointData? filled;
    private bool unrounded;

    /// <param name="rows">The test functions' spaces.</param>
    /// <param name="columns">The argument's spaces.</param>
    /// <param name="terms">The integrands.</param>
    /// <param name="wanted">Where given, the only cells that count.</param>
    /// <param name="approximate">Whether it serves a preconditioner, and may trade accuracy for speed.</param>
    [Collective]
    public Operator(
        Layout rows,
        Layout columns,
        BilinearTerm[] terms,
        Func<int, bool>? wanted = null,
        bool approximate = false
    )
    {
        (Rows, Columns, Approximate) = (rows, columns, approximate);
        coefficients = new Coefficients(rows.Mesh, [.. terms.Select(term => term.Programs.SetUp)]);

        // Sampling is collective, so it cannot be left to the ranks that happen to have cells in a term.
        Array.ForEach(terms, term => coefficients.Spaces(term.Programs.SetUp));
        Summands =
        [
            .. from term in terms
            from cells in CellSet.In(rows.Mesh, term.Place)
            select new Summand(this, wanted is null ? cells : cells.Where(wanted), term),
        ];
        Schedule = new Schedule(
            rows.Mesh,
            [.. Summands.Select(summand => summand.Cells)],
            rows.Machine.VectorBytes / sizeof(T)
        );
        (sources, targets) = (new nint[columns.Spaces.Length], new nint[rows.Spaces.Length]);
        applyAll = (k, begin, end) => Summands[k].Add(false, begin, end);
        applySymmetric = (k, begin, end) => Summands[k].Add(true, begin, end);
    }

    public bool Approximate { get; }

    public Layout Rows { get; }

    public Layout Columns { get; }

    public Summand[] Summands { get; }

    public Schedule Schedule { get; }

    /// <summary>Only an operator in double has a choice. An <see cref="Update"/> must follow a change.</summary>
    public PointData PointData { get; set; }

    /// <summary>Where set, the stored values last only until another user of the store is updated.</summary>
    public SharedStore<T>? Store { get; set; }

    /// <summary>
    /// Terms column × rowᵀ, which couple whole boundaries. No diagonal and no assembled matrix has them.
    /// </summary>
    public List<(AlignedArray<T> Column, AlignedArray<T> Row)> LowRank { get; } = [];

    /// <summary>The present values of the numbers that the operator depends on.</summary>
    [Collective]
    public double[] Numbers() => coefficients.Numbers();

    /// <summary>Renews the stored values if a coefficient has changed, and says whether one had.</summary>
    [Collective]
    public bool Update()
    {
        bool changed = coefficients.Refresh();
        if (changed || filled != PointData || (Store is not null && Store.User != this))
        {
            using Profile.Section timing = Rows.Machine.Measure("point data");
            foreach ((int rank, Summand summand) in Summands.OrderByDescending(summand => summand.StoredLength).Index())
            {
                summand.Stored = Store?.Take(rank, summand.StoredLength)
                    ?? (filled == PointData ? summand.Stored : new(summand.StoredLength));
                summand.Update();
                _ = summand.Apply;
            }

            Store?.User = this;
            filled = PointData;
        }

        return changed;
    }

    /// <summary>Runs work in which, if wanted, rounded point data are computed anew. That is slow.</summary>
    public void Unrounded(bool wanted, Action work)
    {
        unrounded = wanted;
        try
        {
            work();
        }
        finally
        {
            unrounded = false;
        }
    }

    [Collective]
    public void Apply(AlignedArray<T> x, AlignedArray<T> y)
    {
        Rows.Clear(y);
        Add(x, y);
    }

    /// <summary>y += A x, or the same with A's symmetric part.</summary>
    [Collective]
    public void Add(AlignedArray<T> x, AlignedArray<T> y, bool symmetric = false)
    {
        using Profile.Section timing = Rows.Machine.Measure("operator");
        for (int f = 0; f < sources.Length; f++)
        {
            sources[f] = (nint)(x.Pointer + Columns.Offsets[f]);
        }

        // Kernels are built here, since the threads may not.
        foreach (Summand summand in Summands)
        {
            summand.Product(symmetric);
        }

        Scatter(y, symmetric ? applySymmetric : applyAll);
        foreach ((AlignedArray<T> column, AlignedArray<T> row) in LowRank)
        {
            Rows.Combine(1, y, Columns.Dot(row, x), column, y);
        }
    }

    /// <summary>Runs work(summand, first batch, end batch), which adds to y through <see cref="Target"/>.</summary>
    [Collective]
    public void Scatter(AlignedArray<T> y, Action<int, int, int> work)
    {
        for (int f = 0; f < targets.Length; f++)
        {
            targets[f] = (nint)(y.Pointer + Rows.Offsets[f]);
        }

        Rows.ClearGhosts(y);
        Schedule.Run(true, work);
        Rows.Exchange.Start(y);
        Schedule.Run(false, work);
        Rows.Exchange.Finish(y);
    }

    public T* Target(int field) => (T*)targets[field];
}
