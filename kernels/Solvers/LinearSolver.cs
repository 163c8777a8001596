using System.Diagnostics.CodeAnalysis;

namespace FsiDsl.Kernels;

/// <summary>How a Krylov cycle missed its target.</summary>
/// <param name="Iterations">Those that it took.</param>
/// <param name="Allowed">Those that it could have taken.</param>
/// <param name="Share">The true residual over that before the cycle.</param>
/// <param name="Misled">Whether the true residual is far above the method's own estimate.</param>
internal readonly record struct MissedCycle(int Iterations, int Allowed, double Share, bool Misled)
{
    public bool Stalled => Share > 0.5;
}

/// <summary>
/// Restarted CG or FGMRES with a lagged preconditioner, for a system that is solved again and again while its
/// coefficients change. It never changes its method: the caller does.
/// </summary>
[Collective]
internal sealed class LinearSolver
{
    // A fresh preconditioner that needs more iterations a digit than this is slow.
    private const double SlowRate = 7;

    // What products in float may do to a residual, as a share of the terms that cancel in it.
    private const double RoundingError = 3e-7;

    private readonly EarlierSolutions earlier;
    private PreconditionerRecipe recipe;
    private Krylov krylov;
    private bool stale;
    private double[]? numbers;

    // Products in float cost a tight solve a restart, so a system of middle size takes them after a loose solve.
    private bool mayRound;
    private bool wasLoose;

    public LinearSolver(LinearSystem system, PreconditionerRecipe recipe, bool symmetric, bool euclidean)
    {
        Level = new Level<double>(system, system.Mesh, false);
        Garbage.MakeRoom(system.Mesh);
        Scaling = new Scaling(Level, euclidean);
        earlier = new EarlierSolutions(Level.Layout, Scaling);
        Use(recipe, symmetric);

        // The point data of a small system stay in the cache.
        (long count, long large) = (Level.Layout.GlobalCount, system.Mesh.Machine.LargeSystem);
        bool rounds = count * (system.Mesh.Dimension == 3 ? 32 : 8) > large;
        mayRound = !rounds && 32 * count > large;
        Level.Operator.PointData = rounds ? PointData.Rounded : PointData.Stored;
        Level.Operator.SharesStore = count > large;
    }

    public Level<double> Level { get; }

    public Scaling Scaling { get; }

    public RenewalSchedule Schedule { get; private set; } = new();

    /// <summary>Whether the method is CG.</summary>
    public bool Symmetric { get; set; }

    /// <summary>The iterations in a cycle of FGMRES.</summary>
    public int Restart { get; set; }

    public bool InDouble => krylov is Krylov<double>;

    private LinearSystem System => Level.System with { SchurDiagonals = Scaling.SchurDiagonals };

    /// <summary>
    /// Has the operator keep its own point data in double, however large it is, so that it can still solve after the
    /// fields have changed or another solver has been prepared.
    /// </summary>
    public void KeepPointData() =>
        (Level.Operator.PointData, Level.Operator.SharesStore, mayRound) = (PointData.Stored, false, false);

    /// <summary>Starts afresh with a preconditioner, in float. <see cref="Prepare"/> must follow.</summary>
    [MemberNotNull(nameof(recipe), nameof(krylov))]
    public void Use(PreconditionerRecipe next, bool symmetric)
    {
        using Profile.Section timing = Level.Mesh.Machine.Measure(Profile.Renewal);
        (recipe, Symmetric, Schedule, numbers) = (next, symmetric, new(), null);
        krylov = new Krylov<float>(Level, Scaling, recipe, System);

        // The basis is much of a large run's memory, so there it starts short.
        Restart = (int)Math.Clamp(10 * Level.Mesh.Machine.LargeSystem / Math.Max(1, Level.Layout.GlobalCount), 10, 150);
    }

    /// <summary>Builds the preconditioner again with its safeguards, each of which tells when it acts.</summary>
    public void UseSafeguards(bool inDouble, Action<Safeguard> tell)
    {
        LinearSystem system = System with { Safeguards = tell };
        krylov = inDouble
            ? new Krylov<double>(Level, Scaling, recipe, system)
            : new Krylov<float>(Level, Scaling, recipe, system);
        RenewKrylov(true);
        Schedule = inDouble ? Schedule : new();
    }

    /// <summary>Renews the preconditioner in full, and keeps the norm, as it must within a solve.</summary>
    public void RenewPreconditioner()
    {
        RenewKrylov(true);
        Schedule.NoteRenewal(true);
    }

    /// <summary>Brings the operator up to date, and the preconditioner too if that is due or asked for.</summary>
    public void Prepare(bool renew)
    {
        if (mayRound && wasLoose)
        {
            (Level.Operator.PointData, mayRound) = (PointData.Rounded, false);
        }

        bool changed = Level.Operator.Update();
        (stale, earlier.OperatorLasts) = (stale || changed, !changed);
        double[] now = Level.Operator.Numbers();

        // A new time step or stiffness changes every eigenvalue at once; a number that crosses zero is no such thing.
        bool jumped =
            numbers is null || numbers.Zip(now).Any(pair => pair.First / pair.Second is > 1.3 or (> 0 and < 0.77));
        if (jumped)
        {
            earlier.Forget();
        }

        if (numbers is null || (stale && (renew || jumped || Schedule.IsDue)))
        {
            Renew(renew || jumped || Schedule.IsFullDue);
        }
    }

    /// <summary>
    /// Solves for x, whatever it holds, until the scaled residual is at the target. It gives up after so many
    /// iterations, or when a cycle stalls and <paramref name="remedy"/> says that it has changed nothing.
    /// </summary>
    public (int Iterations, double Residual, bool Slow) Solve(
        AlignedArray<double> right,
        AlignedArray<double> x,
        double target,
        int most,
        Func<MissedCycle, bool> remedy
    )
    {
        Layout layout = Level.Layout;
        AlignedArray<double> residual = layout.Borrow<double>();
        double first = Scaling.Norm(right),
            start = Start(right, first, target, x, residual),
            norm = start;
        wasLoose = target < first && target > 10 * RoundingError * first;
        int iterations = 0;
        for (bool hopeful = true, isExact = true; norm > target && iterations < most && hopeful;)
        {
            int allowed = Math.Min(most - iterations, Symmetric ? 100 : Restart);
            allowed = (int)Math.Min(allowed, Schedule.Allowance(Math.Log10(norm / target)));
            bool rounded = Level.Operator.PointData == PointData.Rounded;
            double aim = rounded ? Math.Max(target, RoundingError * norm) : target;
            (int taken, double estimate) = (0, 0);
            Level.Operator.Products(
                roughly: true,
                () => (taken, estimate) = krylov.Cycle(residual, norm, x, aim, allowed, Symmetric)
            );
            iterations += taken;
            bool doubtful = IsLostInRounding(x, Math.Max(target, estimate));
            if (Math.Max(estimate, 1e-6 * norm) <= target && !doubtful)
            {
                norm = estimate;
                break;
            }

            double before = norm;
            FindResidual(x, right, residual, first, roughly: !doubtful);
            norm = Scaling.Norm(residual);
            if (!(norm <= first))
            {
                layout.DropSpares();
                layout.Clear(x);
                layout.Copy(right, residual);
                norm = before = first;
            }

            // The first exact residual after rounded ones shows the rounding of all cycles, and judges none.
            bool refinesSlowly = doubtful && isExact && norm > Math.Max(Math.Max(target, 3 * estimate), 0.01 * before);
            bool isComparable = isExact || !doubtful;
            isExact = doubtful;
            if (refinesSlowly)
            {
                // The soft modes of a slender body are lost in the rounding, so that refinement would be slow.
                Level.Operator.PointData = PointData.Stored;
                Level.Operator.Update();
                continue;
            }

            var cycle = new MissedCycle(taken, allowed, norm / before, norm > 100 * estimate);
            hopeful = norm <= target || !isComparable || remedy(cycle) || !cycle.Stalled;
        }

        if (first > target && norm <= target)
        {
            // Conjugate gradients leave their residual, and so give the solution's exact image.
            layout.Combine(1, right, Symmetric ? -1 : 0, residual, residual);
            earlier.Add(residual, first, x, iterations, Math.Log10(first / target));
        }

        layout.Return(residual);
        double digits = Math.Log10(start / norm);
        bool slow = Schedule.IsFresh && digits > 2 && iterations > SlowRate * digits;
        Schedule.NoteSolve(iterations, digits);
        return (iterations, norm, slow);
    }

    /// <summary>Starts from a mix of earlier solutions, or else from zero, and gives the residual's norm.</summary>
    private double Start(
        AlignedArray<double> right,
        double size,
        double target,
        AlignedArray<double> x,
        AlignedArray<double> residual
    )
    {
        if (size > target && earlier.TryGuess(right, size, x))
        {
            Level.Constraints.Apply(x);
            FindResidual(x, right, residual, size, roughly: true);
            double norm = Scaling.Norm(residual);
            if (norm <= target && IsLostInRounding(x, target))
            {
                FindResidual(x, right, residual, size, roughly: false);
                norm = Scaling.Norm(residual);
            }

            if (norm < size)
            {
                return norm;
            }
        }

        Level.Layout.Clear(x);
        Level.Layout.Copy(right, residual);
        return size;
    }

    /// <summary>Whether products in float cannot show that a solution's residual is as small as this.</summary>
    private bool IsLostInRounding(AlignedArray<double> x, double residual) =>
        Level.Operator.PointData == PointData.Rounded && RoundingError * Scaling.NormOfTerms(x) > 0.3 * residual;

    /// <summary>The solution is divided by the size of the right-hand side, to suit a product in float.</summary>
    private void FindResidual(
        AlignedArray<double> x,
        AlignedArray<double> right,
        AlignedArray<double> residual,
        double size,
        bool roughly
    )
    {
        AlignedArray<double> scaled = Level.Layout.Borrow<double>();
        size = Math.ScaleB(1, Math.ILogB(size));
        Level.Layout.Combine(1 / size, x, 0, x, scaled);
        Level.Operator.Products(roughly, () => Level.Apply(scaled, residual));
        Level.Layout.Combine(1, right, -size, residual, residual);
        Level.Constraints.Apply(residual);
        Level.Layout.Return(scaled);
    }

    private void RenewKrylov(bool full) => Level.Operator.Products(roughly: true, () => krylov.Renew(full));

    private void Renew(bool full)
    {
        using Profile.Section timing = Level.Mesh.Machine.Measure(Profile.Renewal);
        if (full)
        {
            Garbage.MakeRoom(Level.Mesh);
            Scaling.Renew();
            numbers = Level.Operator.Numbers();
        }

        RenewKrylov(full);
        if (full)
        {
            Garbage.Collect(Level.Mesh);
        }

        stale = false;
        Schedule.NoteRenewal(full);
    }
}
