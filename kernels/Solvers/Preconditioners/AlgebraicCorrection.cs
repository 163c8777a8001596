using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>The correction by algebraic multigrid of a level of degree 1 that is too large to factor.</summary>
[Collective]
internal sealed class AlgebraicCorrection<T> : ICoarseSolver<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Its set-up costs many iterations and its quality decays slowly, so it sits out most full renewals.
    private const int RenewalsToLast = 4;

    // Of so many renewals in which it takes part, all but one keep the aggregates and take only the new numbers.
    private const int ReusesOfAggregates = 3;

    // Beyond this a mass term rules, smoothing does nearly all the work, and plain aggregates are far cheaper.
    private const double LargestMassShare = 0.3;

    private readonly Level<double> level;
    private readonly int components;
    private readonly Lazy<(MatrixShare Share, RowRanges Nodes, RowMap Map)> assembly;
    private IAlgebraicLevels? below;
    private double[] values = [];
    private int renewals;
    private int reuses;
    private bool wasElliptic;

    public AlgebraicCorrection(LinearSystem system, MeshLevel mesh, bool coarse)
    {
        (level, components) = (new(system, mesh, coarse), system.Unknowns[0].Space.Components);

        // Where the smoother needs no correction, all ranks agree on that, and none assembles.
        assembly = new(() =>
        {
            var share = new MatrixShare(level);
            RowRanges nodes = share.Rows.Ranges.InBlocks(components).Merged(Aggregation.FewestUnknowns / components);
            return (share, nodes, new RowMap(share, nodes.InScalars(components)));
        });
    }

    public bool NeedsSmoothing => true;

    private Machine Machine => level.Mesh.Machine;

    public void Renew(bool full)
    {
        using Profile.Section timing = Machine.Measure("aggregation");
        (MatrixShare share, RowRanges nodes, RowMap map) = assembly.Value;
        if (!full || (renewals++ >= 2 && renewals % RenewalsToLast > 0) || !share.Update())
        {
            return;
        }

        LocalRows rows = share.Rows.InBlocks(components);
        var matrix = DistributedMatrix.Sum(new(BlockMatrix.From(Machine, share.Matrix, components), rows), rows, nodes);
        Pages.Release<double>(share.Matrix.Values);
        BilinearTerm[] terms = level.System.Compile(level.System.All, level.System.All, level.IsCoarse);
        bool elliptic = terms.All(term => term.Programs.Symmetric.Value == term.Programs.Apply) && !IsMass(matrix);
        values = new double[map.Owned];
        if (below is Aggregation kept && elliptic == wasElliptic && ++reuses % ReusesOfAggregates > 0)
        {
            kept.Renew(matrix);
            return;
        }

        (below as IDisposable)?.Dispose();
        wasElliptic = elliptic;
        below = (IAlgebraicLevels?)TryHypre(matrix, elliptic) ?? new Aggregation(matrix, Modes(elliptic), elliptic);
    }

    public void Apply(AlignedArray<T> residual, AlignedArray<T> correction)
    {
        using Profile.Section timing = Machine.Measure("coarse solve");
        assembly.Value.Map.Collect(residual, values);
        below!.Correct(values, values);
        assembly.Value.Map.Distribute(values, correction);
    }

    /// <summary>
    /// Classical multigrid pays for a scalar's diffusion, most of all on stretched cells. For a vector it takes as many
    /// iterations as aggregates that know the rigid motions, at twice the cost, and under strong convection it stalls.
    /// </summary>
    private BoomerAmg? TryHypre(DistributedMatrix matrix, bool elliptic)
    {
        if (!Hypre.IsDemanded(Machine.Communicator) && (components > 1 || !elliptic || Machine.Communicator.Size == 1))
        {
            return null;
        }

        (HypreSearch search, Notices notices) = (Hypre.Find(Machine.Communicator), Notices.On(level.System.Mesh));
        BoomerAmg? cycle = search.Library is null ? null : new(search.Library, matrix, level.Mesh.Dimension);
        if (cycle is { IsSound: true })
        {
            notices.Say($"Algebraic multigrid uses BoomerAMG of hypre {search.Library!.Version}.");
            return cycle;
        }

        cycle?.Dispose();
        if (cycle is not null)
        {
            notices.Say("Algebraic multigrid uses the built-in aggregation for a matrix that hypre could not coarsen.");
        }
        else if (search.Lack.Length > 0 && (search.IsFault || level.System.WholeCount > Machine.LargeSystem))
        {
            notices.Say(
                $"Algebraic multigrid uses the built-in aggregation, since {search.Lack}. On stretched cells hypre can "
                    + "halve the iterations. Debian's libhypre-dev brings it for Open MPI, and "
                    + $"{Hypre.Switch} names another build."
            );
        }

        return null;
    }

    /// <summary>Whether most rows leave much of their diagonal on a constant.</summary>
    private bool IsMass(DistributedMatrix matrix)
    {
        double[] constant = matrix.NewVector(),
            inverse = matrix.Blocks.InverseDiagonal(),
            image = new double[inverse.Length];
        for (int row = 0; row < constant.Length; row += components)
        {
            constant[row] = 1;
        }

        matrix.Blocks.Multiply(constant, image);
        double majority = 0;
        for (int row = 0; row < image.Length; row += components)
        {
            majority += inverse[row] == 0 ? 0 : image[row] * inverse[row] < LargestMassShare ? -1 : 1;
        }

        return Machine.Communicator.Sum(majority) > 0;
    }

    /// <summary>Constants, and for a symmetric problem in a vector also rotations: the rigid-body modes.</summary>
    private double[][] Modes(bool rotations)
    {
        (MeshLevel mesh, int d) = (level.Mesh, level.Mesh.Dimension);
        AlignedArray<double> local = level.Layout.Allocate<double>();
        double[] Mode(Func<int, int, double> value)
        {
            for (int i = 0; i < level.Layout.Spaces[0].Length; i++)
            {
                local[i] = value(i / components, i % components);
            }

            double[] mode = new double[values.Length];
            assembly.Value.Map.Collect(local, mode);
            return mode;
        }

        double[][] constants = [.. Enumerable.Range(0, components).Select(axis => Mode((_, c) => c == axis ? 1 : 0))];
        if (!rotations || components != d)
        {
            return constants;
        }

        var positions = new FieldData(mesh, level.System.Unknowns[0].Space);
        positions.InterpolateFrom(mesh.Remeshed?.Positions ?? mesh.Coordinates);
        return
        [
            .. constants,
            .. from i in Enumerable.Range(0, d)
            from j in Enumerable.Range(0, i)
            select Mode(
                (node, c) =>
                    c == i ? positions.Values[(d * node) + j]
                    : c == j ? -positions.Values[(d * node) + i]
                    : 0
            ),
        ];
    }
}
