using System.Numerics;
using System.Runtime.Intrinsics;

namespace FsiDsl.Kernels;

/// <summary>
/// A matrix-free linear operator: a sum of cell and face terms, each with values stored at its points.
/// </summary>
internal sealed unsafe class Operator<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Coefficients coefficients;
    private readonly nint[] sources;
    private readonly nint[] targets;
    private readonly Action<int, int, int> applyAll;
    private readonly Action<int, int, int> applySymmetric;

    /// <param name="rows">The test functions' spaces.</param>
    /// <param name="columns">The argument's spaces.</param>
    /// <param name="terms">The integrands.</param>
    /// <param name="wanted">Where given, the only cells that count.</param>
    /// <param name="approximate">Whether it serves a preconditioner, and may trade accuracy for speed.</param>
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
        Pieces =
        [
            .. from term in terms
            from cells in CellSet.In(rows.Mesh, term.Place)
            select new Piece(this, wanted is null ? cells : cells.Where(wanted), term),
        ];
        Schedule = new Schedule(
            rows.Mesh,
            [.. Pieces.Select(piece => piece.Apply.Cells)],
            rows.Machine.VectorBytes / sizeof(T)
        );
        (sources, targets) = (new nint[columns.Spaces.Length], new nint[rows.Spaces.Length]);
        applyAll = (k, begin, end) => Pieces[k].Apply.Run(begin, end, sources, targets, Pieces[k].Stored.Pointer);
        applySymmetric = (k, begin, end) =>
            Pieces[k].Symmetric.Value.Run(begin, end, sources, targets, Pieces[k].Stored.Pointer);
    }

    public bool Approximate { get; }

    public Layout Rows { get; }

    public Layout Columns { get; }

    public Piece[] Pieces { get; }

    public Schedule Schedule { get; }

    /// <summary>Where set, the stored values last only until another user of the store is updated.</summary>
    public SharedStore<T>? Store { get; set; }

    /// <summary>
    /// Terms column × rowᵀ, which couple whole boundaries. No diagonal and no assembled matrix has them.
    /// </summary>
    public List<(AlignedArray<T> Column, AlignedArray<T> Row)> LowRank { get; } = [];

    /// <summary>The present values of the numbers that the operator depends on.</summary>
    public double[] Numbers() => coefficients.Numbers();

    /// <summary>Renews the stored values if a coefficient has changed, and says whether one had.</summary>
    public bool Update()
    {
        bool changed = coefficients.Refresh();
        if (changed || (Store is not null && Store.User != this))
        {
            using Profile.Section timing = Rows.Machine.Measure("point data");
            foreach ((int rank, Piece piece) in Pieces.OrderByDescending(piece => piece.StoredLength).Index())
            {
                piece.Stored = Store?.Take(rank, piece.StoredLength)
                    ?? (piece.Stored.Length > 0 ? piece.Stored : new(piece.StoredLength));
                piece.Update();
            }

            Store?.User = this;
        }

        return changed;
    }

    public void Apply(AlignedArray<T> x, AlignedArray<T> y)
    {
        Rows.Clear(y);
        Add(x, y);
    }

    /// <summary>y += A x, or the same with A's symmetric part.</summary>
    public void Add(AlignedArray<T> x, AlignedArray<T> y, bool symmetric = false)
    {
        using Profile.Section timing = Rows.Machine.Measure("operator");
        for (int f = 0; f < sources.Length; f++)
        {
            sources[f] = (nint)(x.Pointer + Columns.Offsets[f]);
        }

        if (symmetric)
        {
            // Kernels are built here, since the threads may not.
            Array.ForEach(Pieces, piece => _ = piece.Symmetric.Value);
        }

        Scatter(y, symmetric ? applySymmetric : applyAll);
        foreach ((AlignedArray<T> column, AlignedArray<T> row) in LowRank)
        {
            Rows.Combine(1, y, Columns.Dot(row, x), column, y);
        }
    }

    /// <summary>Runs work(piece, first batch, end batch), which adds to y through <see cref="Target"/>.</summary>
    public void Scatter(AlignedArray<T> y, Action<int, int, int> work)
    {
        for (int f = 0; f < targets.Length; f++)
        {
            targets[f] = (nint)(y.Pointer + Rows.Offsets[f]);
        }

        Rows.ClearCopies(y);
        Schedule.Run(true, work);
        Rows.Exchange.Start(y);
        Schedule.Run(false, work);
        Rows.Exchange.Finish(y);
    }

    public T* Target(int field) => (T*)targets[field];

    /// <summary>One term on one set of cells.</summary>
    internal sealed class Piece
    {
        private readonly CellKernel<double> setUp;
        private readonly nint[] fields;
        private readonly Func<double>[] uniforms;

        public Piece(Operator<T> owner, CellSet cells, BilinearTerm term)
        {
            BilinearPrograms programs = term.Programs;
            int count = programs.SetUp.Code.Count(Operation.ToStored);

            // A preconditioner on simplices takes a rule with a half or a quarter of the points.
            bool lean =
                owner.Approximate
                && cells is { Shape: Shape.Triangle or Shape.Tetrahedron, Face: < 0 }
                && term.Quadrature is 2 or 3
                && owner.Rows.Spaces.Concat(owner.Columns.Spaces).All(space => space.Numbering.Degree < term.Quadrature);
            var points = PointSet.Quadrature(cells.Shape, cells.Face, term.Quadrature - (lean ? 1 : 0));
            CellKernel<T> Kernel(PointProgram program) =>
                new(cells, points, program, owner.Columns.Spaces, owner.Rows.Spaces, count, lean);
            setUp = new CellKernel<double>(
                cells,
                points,
                programs.SetUp.Code,
                owner.coefficients.Spaces(programs.SetUp),
                [],
                count
            );
            (fields, uniforms) = (owner.coefficients.Pointers(programs.SetUp), programs.SetUp.Uniforms);
            Apply = Kernel(programs.Apply);
            Symmetric = new(() =>
                programs.Symmetric.Value == programs.Apply ? Apply : Kernel(programs.Symmetric.Value)
            );
            Diagonal = new(() => Kernel(programs.Diagonal.Value));
        }

        public CellKernel<T> Apply { get; }

        public Lazy<CellKernel<T>> Symmetric { get; }

        public Lazy<CellKernel<T>> Diagonal { get; }

        public long StoredLength => (long)Apply.Batches * Apply.StoredPerBatch;

        public AlignedArray<T> Stored { get; set; } = new(0);

        public T* StoredOf(int batch) => Stored.Pointer + ((long)batch * Apply.StoredPerBatch);

        /// <summary>
        /// The values are always computed in double, since a small cell far from the origin has no shape in float.
        /// Two batches of doubles then fill one of floats.
        /// </summary>
        public void Update()
        {
            setUp.ReadUniforms(uniforms);
            setUp.Cells.Mesh.Machine.Team.Split(setUp.Batches, 48, (_, begin, end) =>
            {
                if (typeof(T) == typeof(double))
                {
                    setUp.Run(begin, end, fields, [], (double*)Stored.Pointer);
                    return;
                }

                int lanes = setUp.Lanes,
                    count = setUp.StoredPerBatch;
                double* memory = setUp.MemoryWith(count, out double* exact);
                for (int batch = begin; batch < end; batch++)
                {
                    setUp.Read(batch, fields, memory);
                    setUp.Compute(memory, exact);
                    Narrow(exact, (float*)StoredOf(batch / 2) + (batch % 2 * lanes), count, lanes);
                }
            });
        }

        private static void Narrow(double* from, float* to, int count, int lanes)
        {
            for (double* end = from + count; from < end; from += lanes, to += 2 * lanes)
            {
                if (lanes == 8 && Vector512.IsHardwareAccelerated)
                {
                    Vector256.Narrow(Vector256.Load(from), Vector256.Load(from + 4)).Store(to);
                }
                else if (lanes == 4)
                {
                    Vector128.Narrow(Vector128.Load(from), Vector128.Load(from + 2)).Store(to);
                }
                else
                {
                    for (int lane = 0; lane < lanes; lane++)
                    {
                        to[lane] = (float)from[lane];
                    }
                }
            }
        }
    }
}
