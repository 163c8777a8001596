using System.Text.RegularExpressions;

namespace FsiDsl.Formats;

/// <summary>Finds the times in a waveform's table, and says where its headings cast doubt on them.</summary>
internal static partial class TimeColumn
{
    private const string Words = "t|times?|zeit|temps|tiempo|tempo|tijd";
    private const string Remedy = "Name the column of times, as in Waveform.readColumns (path, time = ";

    private static readonly Dictionary<string, double> Seconds = new (string Names, double Size)[]
    {
        ("ns nanosecond nanoseconds", 1e-9),
        ("us µs μs usec microsecond microseconds", 1e-6),
        ("ms msec millisecond milliseconds", 1e-3),
        ("s sec secs second seconds", 1),
        ("min mins minute minutes", 60),
        ("h hr hour hours", 3600),
    }.SelectMany(unit => unit.Names.Split(' ').Select(name => (name, unit.Size)))
        // Whether the micro sign and the Greek letter count as one depends on the system's tables of letter case.
        .DistinctBy(unit => unit.name, StringComparer.OrdinalIgnoreCase)
        .ToDictionary(StringComparer.OrdinalIgnoreCase);

    /// <summary>The first column that is headed as a time, or else the first of all.</summary>
    public static int Find(TextTable table)
    {
        if (table.Columns.Where(c => IsHeaded(table, c)).ToArray() is [int headed, ..])
        {
            return headed;
        }

        // If nothing can stand in for times that are not numbers, reading them gives the right message.
        int first = table.Columns[0];
        if (Unreadable(table) is int text && (table.Columns.Length < 2 || !Rises(table, first)))
        {
            return text;
        }

        // Data frames are saved with their row numbers in front, under an empty heading.
        return table.Columns.Length > 2 && !table.Headings(first).Any() && table.Headings(table.Columns[1]).Any()
            ? throw table.Error("the first column has no heading, and may be a row number. Head the times 'time'.")
            : first;
    }

    /// <summary>
    /// A warning if another column could be the times, or if the one that was found only counts the rows. Where its
    /// heading speaks against it too, the table is refused.
    /// </summary>
    public static string? Doubt(TextTable table, int time, int value)
    {
        string? heading = table.Headings(time).FirstOrDefault();
        bool isPlain = heading is not null && Name(heading) is not "T" && PlainHeading().IsMatch(Name(heading));
        bool counts = !isPlain && table.Follows(time, (before, after) => after == before + 1);
        int[] rivals =
            [.. table.Columns.Where(c => c != time && c != value && (counts || IsHeaded(table, c)) && Rises(table, c))];
        if (rivals is [int rival, ..])
        {
            string message = $"the times could be in column {table.Label(time)} or in column {table.Label(rival)}. "
                + $"{Remedy}\"{rival + 1}\", …).";
            return heading is null || isPlain
                ? table.Warning($"{message} Column {time + 1} is taken.")
                : throw table.Error(message);
        }

        if (!IsHeaded(table, time) && Unreadable(table) is int text)
        {
            return table.Warning($"column {table.Label(text)} holds no plain numbers, so column {table.Label(time)} "
                + $"is taken for the times. {Remedy}\"{time + 1}\", …).");
        }

        return counts && heading is not null && Unit(table, time) is null
            ? table.Warning($"column {table.Label(time)} is taken for the times, but may only count the rows. Check "
                + $"timeUnit. {Remedy}\"{time + 1}\", …).")
            : null;
    }

    /// <summary>
    /// Refuses times that are not in seconds unless the script gives their unit. A unit that differs from the heading's
    /// gets a warning, since it may be meant to stretch the waveform.
    /// </summary>
    public static string? Check(TextTable table, int time, double? given)
    {
        if (Unit(table, time) is not { } unit || Math.Abs(((given ?? 1) / Seconds[unit]) - 1) < 1e-9)
        {
            return null;
        }

        string cause = $"column {table.Label(time)} has its times in {unit}, but ";
        string remedy = FormattableString.Invariant($"Give timeUnit = {Seconds[unit]:0.0########}<s>");
        string stated = FormattableString.Invariant($"timeUnit is {given:G6} s");
        return given is null
            ? throw table.Error($"{cause}the script takes them for seconds. {remedy}.")
            : table.Warning($"{cause}{stated}. {remedy} to follow the file.");
    }

    private static bool IsHeaded(TextTable table, int column) => table.Headings(column).Any(Heading().IsMatch);

    private static bool Rises(TextTable table, int column) => table.Follows(column, (before, after) => after > before);

    /// <summary>A column that is headed as a time and holds no number, as with dates or units in its cells.</summary>
    private static int? Unreadable(TextTable table) => Enumerable.Range(0, table.Rows[0].Cells.Length)
        .Except(table.Columns).Where(c => IsHeaded(table, c)).Cast<int?>().FirstOrDefault();

    private static string? Unit(TextTable table, int column) => table.Headings(column)
        .Select(heading => LastWord().Match(heading).Groups["word"].Value).LastOrDefault(Seconds.ContainsKey);

    private static string Name(string heading) =>
        LastWord().Match(heading) is var last && Seconds.ContainsKey(last.Groups["word"].Value)
            ? heading[..last.Index]
            : heading;

    [GeneratedRegex($@"^({Words})(?![\p{{L}}\d])", RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex Heading();

    [GeneratedRegex($"^({Words})( in)?$", RegexOptions.IgnoreCase | RegexOptions.CultureInvariant)]
    private static partial Regex PlainHeading();

    // The last word of a heading, with what sets it off, as in "time (ms)", "t_ms" or "t / ms".
    [GeneratedRegex(@"[\W_]*(?<word>\p{L}+)\W*$", RegexOptions.RightToLeft)]
    private static partial Regex LastWord();
}
