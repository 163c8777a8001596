namespace FsiDsl.Kernels;

/// <summary>
/// Finds out whether guesses save iterations. They need not: a guess magnifies the errors that earlier solves have
/// left, which are those that the preconditioner is slow to find, and beside a stiff solid that turns this builds up
/// over some ten solves. So now and then a stretch of solves takes the other way, and the better way goes on.
/// </summary>
internal sealed class GuessTrial
{
    // Only the second half of a trial is counted, against as many solves before it.
    private const int SolvesOfTrial = 16;
    private const int ShortestPause = 40;
    private const int LongestPause = 1_000;

    // What making and checking a guess costs.
    private const double CostInIterations = 0.5;

    // The iterations a digit of each solve since the last verdict.
    private readonly List<double> rates = [];
    private int pause = ShortestPause;
    private bool pays = true;

    public bool WantsGuess => pays == (rates.Count < pause);

    /// <param name="iterations">Those of a solve.</param>
    /// <param name="digits">What it had to gain, with its guess or without.</param>
    public void Note(int iterations, double digits)
    {
        rates.Add((iterations + (WantsGuess ? CostInIterations : 0)) / Math.Max(1, digits));
        if (rates.Count == pause + SolvesOfTrial)
        {
            double Before(int end) => rates[(end - (SolvesOfTrial / 2))..end].Sum();
            pays = pays == (Before(pause) <= Before(rates.Count));
            pause = Math.Min(LongestPause, 4 * pause);
            rates.Clear();
        }
    }
}
