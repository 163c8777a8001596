using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>How an operator keeps the values at its points.</summary>
internal enum PointData
{
    Stored,

    /// <summary>Not at all: each use computes them anew, and so must come before the coefficients change.</summary>
    Recomputed,

    /// <summary>The same, with a twin in float for rough products. It needs half the memory and time.</summary>
    Rounded,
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
    private readonly Halo<T>[] halos;
    private readonly Action<int, int, int> applyAll;
    private readonly Action<int, int, int> applySymmetric;
    private readonly Lazy<Operator<float>> twin;
    private PointData? filled;
    private bool rough;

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
        Couplings = [.. terms.Where(term => term.Programs.Apply.ReadsAcross).Select(term => term.Place).Distinct()];
        halos = Couplings.Length == 0
            ? []
            : Array.ConvertAll(columns.Spaces, space => new Halo<T>(Facets.Of(rows.Mesh), space));
        sources = [.. new nint[columns.Spaces.Length], .. halos.Select(halo => (nint)halo.Values.Pointer)];
        targets = new nint[rows.Spaces.Length];
        twin = new(() => new(rows, columns, terms, wanted) { SharesStore = SharesStore });
        applyAll = (k, begin, end) => Summands[k].Add(false, begin, end);
        applySymmetric = (k, begin, end) => Summands[k].Add(true, begin, end);
    }

    public bool Approximate { get; }

    public Layout Rows { get; }

    public Layout Columns { get; }

    public Summand[] Summands { get; }

    public Schedule Schedule { get; }

    /// <summary>The faces across which it couples the cells of both sides. They are the same on all ranks.</summary>
    public Place[] Couplings { get; }

    /// <summary>Only an operator in double has a choice. An <see cref="Update"/> must follow a change.</summary>
    public PointData PointData { get; set; }

    /// <summary>If so, the stored values last only until another user of the mesh's store is updated.</summary>
    public bool SharesStore { get; set; }

    /// <summary>
    /// Terms column × rowᵀ, which couple whole boundaries. No diagonal and no assembled matrix has them.
    /// </summary>
    public List<(AlignedArray<T> Column, AlignedArray<T> Row)> LowRank { get; } = [];

    /// <summary>The same for springs between surfaces, each with the offset of its field.</summary>
    public List<(PairSprings Springs, int Offset)> Springs { get; } = [];

    /// <summary>While products are rough, any operator in float that gives the whole of them.</summary>
    public Operator<float>? RoughTwin => rough && LowRank.Count + Springs.Count == 0 ? twin.Value : null;

    /// <summary>The present values of the numbers that the operator depends on.</summary>
    [Collective]
    public double[] Numbers() => coefficients.Numbers();

    /// <summary>Renews the stored values if a coefficient has changed, and says whether one had.</summary>
    [Collective]
    public bool Update()
    {
        bool changed = coefficients.Refresh();
        SharedStore<T>? store = SharesStore ? Rows.Mesh.Derived(() => new SharedStore<T>()) : null;
        if (PointData == PointData.Rounded)
        {
            twin.Value.Update();
        }

        if (changed || filled != PointData || (store is not null && store.User != this))
        {
            using Profile.Section timing = Rows.Machine.Measure("point data");
            foreach ((int rank, Summand summand) in Summands.OrderByDescending(summand => summand.StoredLength).Index())
            {
                summand.Stored = store?.Take(rank, summand.StoredLength)
                    ?? (filled == PointData ? summand.Stored : new(summand.StoredLength));
                summand.Update();
                _ = summand.Apply;
            }

            store?.User = this;
            filled = PointData;
        }

        return changed;
    }

    /// <summary>Runs work whose products may be the twin's, if it says so. Their arguments must fit floats.</summary>
    public void Products(bool roughly, Action work)
    {
        (bool outer, rough) = (rough, roughly && PointData == PointData.Rounded);
        try
        {
            work();
        }
        finally
        {
            rough = outer;
        }
    }

    [Collective]
    public void Apply(AlignedArray<T> x, AlignedArray<T> y) => Multiply(x, y, symmetric: false, add: false);

    /// <summary>y += A x, or the same with A's symmetric part.</summary>
    [Collective]
    public void Add(AlignedArray<T> x, AlignedArray<T> y, bool symmetric = false) =>
        Multiply(x, y, symmetric, add: true);

    [Collective]
    private void Multiply(AlignedArray<T> x, AlignedArray<T> y, bool symmetric, bool add)
    {
        if (rough)
        {
            AlignedArray<float> argument = Columns.Borrow<float>(),
                product = Rows.Borrow<float>();
            Columns.Copy(x, argument);
            Rows.Clear(product);
            twin.Value.Add(argument, product, symmetric);
            Rows.Accumulate(add ? 1 : 0, y, [1], [product]);
            Columns.Return(argument);
            Rows.Return(product);
        }
        else
        {
            if (!add)
            {
                Rows.Clear(y);
            }

            AddIntegrals(x, y, symmetric);
        }

        foreach ((AlignedArray<T> column, AlignedArray<T> row) in LowRank)
        {
            Rows.Combine(1, y, Columns.Dot(row, x), column, y);
        }

        foreach ((PairSprings springs, int offset) in Springs)
        {
            springs.Add(x, y, offset, withLoads: false);
        }
    }

    [Collective]
    private void AddIntegrals(AlignedArray<T> x, AlignedArray<T> y, bool symmetric)
    {
        using Profile.Section timing = Rows.Machine.Measure("operator");
        for (int f = 0; f < Columns.Spaces.Length; f++)
        {
            sources[f] = (nint)(x.Pointer + Columns.Offsets[f]);
        }

        for (int f = 0; f < halos.Length; f++)
        {
            halos[f].Fetch((T*)sources[f]);
        }

        // Kernels are built here, since the threads may not.
        foreach (Summand summand in Summands)
        {
            summand.Product(symmetric);
        }

        Scatter(y, symmetric ? applySymmetric : applyAll);
    }

    /// <summary>Runs work(summand, first batch, end batch), which adds to y through <see cref="Target"/>.</summary>
    [Collective]
    public void Scatter(AlignedArray<T> y, Action<int, int, int> work)
    {
        if (PointData != PointData.Stored && !coefficients.AreUnchanged)
        {
            throw new InvalidOperationException("An operator without point data is used after its fields changed.");
        }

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
