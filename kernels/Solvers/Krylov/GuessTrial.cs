namespace FsiDsl.Kernels;

/// <summary>
/// Finds out whether guesses save iterations. They need not: where a stiff solid turns, a guess from its earlier
/// positions has a small residual, but an error that the preconditioner is slow to find. So now and then one solve
/// takes the other way, and is compared with the solves before and after it.
/// </summary>
internal sealed class GuessTrial
{
    private const int ShortestPause = 4;
    private const int LongestPause = 64;

    // What making and checking a guess costs.
    private const double CostInIterations = 0.5;

    private bool pays = true;
    private int pause = ShortestPause;
    private int solves;
    private int usual;
    private int tried;

    public bool WantsGuess => pays != (solves == pause);

    public void Note(int iterations)
    {
        if (solves++ <= pause)
        {
            (usual, tried) = solves > pause ? (usual, iterations) : (iterations, tried);
            return;
        }

        double saved = (pays ? 1 : -1) * (tried - ((usual + iterations) / 2.0));
        bool agrees = pays == (saved > CostInIterations);
        (pays, pause, solves) = (pays == agrees, agrees ? Math.Min(LongestPause, 2 * pause) : ShortestPause, 0);
    }
}
