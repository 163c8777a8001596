namespace FsiDsl.Kernels;

/// <summary>
/// Solves a system again and again while its coefficients change. It keeps the preconditioner for as long as the
/// iteration counts allow, by a rule that looks at counts alone, so that runs repeat.
/// </summary>
internal sealed class LinearSolver
{
    // A renewal is due when staleness has cost about what a renewal costs, or after so many solves.
    private const double RenewalCostInIterations = 2;
    private const int MostSolvesBetweenRenewals = 8;
    private const int MostSolvesBetweenThoroughRenewals = 32;

    private const int LongestRestart = 40;

    // A fresh preconditioner that needs more iterations a digit than this is given its hardy smoothers.
    private const double SlowRate = 7;

    private readonly PreconditionerRecipe recipe;
    private int restart;
    private Krylov krylov;
    private bool symmetric;
    private bool stale;
    private bool hardy;
    private int age;
    private int thoroughAge;
    private double freshRate = double.NaN;
    private double wasted;
    private double[]? numbers;

    /// <param name="system">The system.</param>
    /// <param name="recipe">Its preconditioner.</param>
    /// <param name="symmetric">Whether to try conjugate gradients before FGMRES.</param>
    /// <param name="euclidean">Whether the residual is measured unscaled.</param>
    public LinearSolver(LinearSystem system, PreconditionerRecipe recipe, bool symmetric, bool euclidean)
    {
        (this.recipe, this.symmetric, Level) = (recipe, symmetric, new Level<double>(system, system.Mesh, false));
        Garbage.MakeRoom(system.Mesh);
        Scaling = new Scaling(Level, euclidean);
        krylov = new Krylov<float>(Level, Scaling, recipe.Build<float>(system));

        // The basis is much of a large run's memory, so there it starts short and grows only if it must.
        long large = system.Mesh.Machine.LargeSystem;
        restart = (int)Math.Clamp(10 * large / Math.Max(1, Level.Layout.GlobalCount), 10, 150);
        if (Level.Layout.GlobalCount > large)
        {
            Level.Operator.Store = system.Mesh.Derived("store", () => new SharedStore<double>());
        }
    }

    public Level<double> Level { get; }

    public Scaling Scaling { get; }

    /// <summary>Brings the operator up to date, and the preconditioner too if that is due or asked for.</summary>
    public void Prepare(bool renew)
    {
        stale |= Level.Operator.Update();
        double[] now = Level.Operator.Numbers();

        // A new time step or stiffness changes every eigenvalue at once; a number that crosses zero is no such thing.
        bool jumped =
            numbers is null || numbers.Zip(now).Any(pair => pair.First / pair.Second is > 1.3 or (> 0 and < 0.77));
        bool due = recipe.IsPerishable || age >= MostSolvesBetweenRenewals || wasted >= RenewalCostInIterations;
        if (numbers is null || (stale && (renew || jumped || due)))
        {
            Renew(renew || jumped || thoroughAge >= MostSolvesBetweenThoroughRenewals);
        }
    }

    /// <summary>
    /// Solves for x, from zero, until the scaled residual is at the target. Gives up after so many iterations.
    /// </summary>
    public (int Iterations, double Residual) Solve(
        AlignedArray<double> right,
        AlignedArray<double> x,
        double target,
        int most
    )
    {
        Layout layout = Level.Layout;
        AlignedArray<double> residual = layout.Borrow<double>();
        layout.Clear(x);
        layout.Copy(right, residual);
        double first = Scaling.Norm(right),
            norm = first;
        int iterations = 0;
        for (bool rescuable = true; norm > target && iterations < most && rescuable;)
        {
            // A preconditioner that has gone stale gets twice its usual iterations, and is then renewed.
            double expected = freshRate * Math.Log10(norm / target);
            int allowed = Math.Min(most - iterations, symmetric ? 100 : restart);
            allowed = thoroughAge > 0 && expected > 0 ? (int)Math.Min(allowed, 8 + (2 * expected)) : allowed;
            (int taken, double estimate) = krylov.Cycle(residual, x, target, allowed, symmetric);
            iterations += taken;
            if (estimate <= target && estimate > 1e-6 * norm)
            {
                norm = estimate;
                break;
            }

            double before = norm;
            Level.Defect(x, right, residual);
            layout.Combine(-1, residual, 0, residual, residual);
            norm = Scaling.Norm(residual);
            if (!(norm <= first))
            {
                layout.DropSpares();
                layout.Clear(x);
                layout.Copy(right, residual);
                norm = before = first;
            }

            if (norm > target && taken == restart && restart < LongestRestart && norm > 0.1 * before)
            {
                restart *= 2;
                continue;
            }

            rescuable =
                norm <= target
                || Rescue(
                    stalled: norm > 0.5 * before,
                    misled: norm > 100 * estimate,
                    taken == allowed && (allowed < restart || symmetric || norm > 0.01 * before)
                );
        }

        layout.Return(residual);
        double digits = Math.Log10(first / norm);
        bool slow = age == 0 && digits > 2 && iterations > SlowRate * digits;
        Account(iterations, digits);
        if (slow && !hardy)
        {
            Harden();
        }

        return (iterations, norm);
    }

    private void Renew(bool thorough)
    {
        using Profile.Section timing = Level.Mesh.Machine.Measure("renewal");
        if (thorough)
        {
            Garbage.MakeRoom(Level.Mesh);
            Scaling.Renew();
            (thoroughAge, numbers) = (0, Level.Operator.Numbers());
        }

        krylov.Renew(thorough);
        if (thorough)
        {
            Garbage.Collect(Level.Mesh);
        }

        (stale, age, wasted) = (false, 0, 0);
    }

    /// <summary>
    /// After a cycle that missed the target, takes the next remedy. Says whether going on has a chance.
    /// </summary>
    private bool Rescue(bool stalled, bool misled, bool exhausted)
    {
        if (thoroughAge > 0 && (exhausted || stalled))
        {
            krylov.Renew(true);
            (thoroughAge, age, wasted) = (0, 0, 0);
        }
        else if (symmetric && (exhausted || stalled))
        {
            symmetric = false;
        }
        else if (!hardy && (stalled || (exhausted && restart >= LongestRestart)) && Harden())
        {
            return true;
        }
        else if (krylov is Krylov<float> && (stalled || (misled && exhausted)))
        {
            // Rounding to float can swamp the soft modes of a slender body.
            krylov = new Krylov<double>(Level, Scaling, recipe.Build<double>(Level.System with { Hardy = true }));
            krylov.Renew(true);
        }
        else
        {
            return !stalled;
        }

        return true;
    }

    private bool Harden()
    {
        hardy = true;
        if (
            !Level
                .System.Compile(Level.System.All, Level.System.All, false)
                .Any(term => !term.Place.IsFace && term.Programs.Symmetric.Value != term.Programs.Apply)
        )
        {
            return false;
        }

        krylov = new Krylov<float>(Level, Scaling, recipe.Build<float>(Level.System with { Hardy = true }));
        krylov.Renew(true);
        (thoroughAge, age, wasted, freshRate) = (0, 0, 0, double.NaN);
        return true;
    }

    private void Account(int iterations, double digits)
    {
        if (digits > 0.5 && double.IsFinite(digits))
        {
            freshRate = age == 0 || double.IsNaN(freshRate) ? iterations / digits : freshRate;
            wasted = Math.Max(0, wasted + iterations - (freshRate * digits));
        }

        (age, thoroughAge) = (age + 1, thoroughAge + 1);
    }
}
