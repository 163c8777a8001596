using System.Globalization;

namespace FsiDsl.Kernels;

/// <summary>Divides a machine's cores among its ranks, which a launcher may have bound to some of them.</summary>
internal static class Affinity
{
    private const string Status = "/proc/self/status";
    private const string Heading = "Cpus_allowed_list:";

    /// <summary>The numbers of the cores that this process may run on. Only Linux tells which they are.</summary>
    public static int[] Allowed() =>
        File.Exists(Status)
        && File.ReadLines(Status).FirstOrDefault(line => line.StartsWith(Heading, StringComparison.Ordinal)) is { } list
            ? Parse(list[Heading.Length..])
            : [.. Enumerable.Range(0, Environment.ProcessorCount)];

    /// <summary>The numbers in a list such as 0-3,8.</summary>
    public static int[] Parse(string list) =>
    [
        .. from range in list.Split(',')
           let ends = Array.ConvertAll(range.Split('-'), end => int.Parse(end, CultureInfo.InvariantCulture))
           from core in Enumerable.Range(ends[0], ends[^1] - ends[0] + 1)
           select core,
    ];

    /// <summary>How many cores a rank gets if each is divided equally among the ranks that may run on it.</summary>
    /// <param name="own">The cores that the rank may run on.</param>
    /// <param name="machine">The same for every rank on its machine, itself included.</param>
    /// <param name="processors">What .NET counts: the rank's cores, or fewer under a container's quota.</param>
    public static int Share(int[] own, int[][] machine, int processors)
    {
        // All the ranks in a container share its quota.
        double share = own.Sum(core => 1.0 / machine.Count(other => other.Contains(core)));
        share = processors < own.Length
            ? Math.Min(share, (double)processors / machine.Length)
            : share * processors / own.Length;
        return Math.Max(1, (int)(share + 1e-9));
    }
}
