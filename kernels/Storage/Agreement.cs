using System.Text;

namespace FsiDsl.Kernels;

/// <summary>Work on files fails on one rank, but every rank must then take the same path.</summary>
[Collective]
internal static class Agreement
{
    /// <summary>Runs local work, and raises the first rank's error, if there is one, on all of them.</summary>
    public static void Together(Communicator ranks, Action work)
    {
        string failure = "";
        try
        {
            work();
        }
        catch (FsiDslException error) when (ranks.Size > 1)
        {
            failure = (error is InputException ? "I" : "S") + error.Message;
        }

        if (ranks.Any(failure.Length > 0))
        {
            string first = Gather(ranks, failure).First(text => text.Length > 0);
            throw first[0] == 'I' ? new InputException(first[1..]) : new SimulationException(first[1..]);
        }
    }

    /// <summary>Runs work on rank 0 alone, and gives every rank its answer or its error.</summary>
    public static string FromRoot(Communicator ranks, Func<string> work)
    {
        string answer = "";
        OnRoot(ranks, () => answer = work());
        return Gather(ranks, answer)[0];
    }

    public static void OnRoot(Communicator ranks, Action work) => Together(ranks, ranks.Rank == 0 ? work : () => { });

    /// <summary>Every rank's text, on every rank.</summary>
    public static string[] Gather(Communicator ranks, string text) =>
        Array.ConvertAll(ranks.AllGather(Encoding.UTF8.GetBytes(text)), Encoding.UTF8.GetString);

    /// <summary>All ranks' items in order of rank, on rank 0; none elsewhere.</summary>
    public static T[] Collect<T>(Communicator ranks, T[] own)
        where T : unmanaged
    {
        T[][] outgoing = [own, .. Enumerable.Repeat(Array.Empty<T>(), ranks.Size - 1)];
        return ranks.Size == 1 ? own : [.. ranks.AllToAllOf(outgoing).SelectMany(part => part)];
    }

    /// <summary>Sends each item to its rank. Also returns the indices of the items sent to each.</summary>
    public static (T[][] Received, int[][] Sent) Route<T>(Communicator ranks, T[] items, Func<T, ulong> hash)
        where T : unmanaged
    {
        List<int>[] lists = [.. Enumerable.Range(0, ranks.Size).Select(_ => new List<int>())];
        for (int i = 0; i < items.Length; i++)
        {
            lists[hash(items[i]) % (ulong)ranks.Size].Add(i);
        }

        int[][] sent = Array.ConvertAll(lists, list => list.ToArray());
        return (ranks.AllToAllOf(Array.ConvertAll(sent, part => Array.ConvertAll(part, i => items[i]))), sent);
    }
}
