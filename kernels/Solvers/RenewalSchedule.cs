namespace FsiDsl.Kernels;

/// <summary>
/// When a lagged preconditioner is renewed. The rule looks at iteration counts alone, so that runs repeat. A light
/// renewal takes new coefficients; a full one also takes new eigenvalue bounds and factors.
/// </summary>
internal sealed class RenewalSchedule
{
    // A renewal is due when staleness has cost about what a renewal costs, or after so many solves.
    private const double RenewalCostInIterations = 2;
    private const int MostSolvesBetweenRenewals = 8;
    private const int MostSolvesBetweenFullRenewals = 32;

    private int age;
    private int fullAge;
    private double freshRate = double.NaN;
    private double wasted;

    public bool IsDue => age >= MostSolvesBetweenRenewals || wasted >= RenewalCostInIterations;

    public bool IsFullDue => fullAge >= MostSolvesBetweenFullRenewals;

    /// <summary>Whether there has been no solve since the last renewal.</summary>
    public bool IsFresh => age == 0;

    public bool IsFullyFresh => fullAge == 0;

    /// <summary>The iterations that a lagged preconditioner gets for so many digits: twice a fresh one's.</summary>
    public double Allowance(double digits) =>
        fullAge > 0 && freshRate * digits > 0 ? 8 + (2 * freshRate * digits) : double.PositiveInfinity;

    public void NoteRenewal(bool full) => (age, wasted, fullAge) = (0, 0, full ? 0 : fullAge);

    public void NoteSolve(int iterations, double digits)
    {
        if (digits > 0.5 && double.IsFinite(digits))
        {
            freshRate = age == 0 || double.IsNaN(freshRate) ? iterations / digits : freshRate;
            wasted = Math.Max(0, wasted + iterations - (freshRate * digits));
        }

        (age, fullAge) = (age + 1, fullAge + 1);
    }
}
