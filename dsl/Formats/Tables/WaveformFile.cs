using System.Globalization;
using FsiDsl.Kernels.Reading;

namespace FsiDsl.Formats;

/// <summary>A waveform's samples, with what the user should check about their reading.</summary>
/// <param name="Times">Rising, and in the file's own unit.</param>
/// <param name="Values">In the file's own unit.</param>
/// <param name="Warnings">Whole messages.</param>
internal sealed record WaveformSamples(double[] Times, double[] Values, string[] Warnings);

/// <summary>Reads a quantity against time from a table, as people and their programs save it.</summary>
internal static class WaveformFile
{
    /// <param name="path">A text table, or SimVascular's .flow file.</param>
    /// <param name="column">The values' heading, or their column counted from 1. Two columns need none.</param>
    /// <param name="timeColumn">The same for the times, if the script names it.</param>
    /// <param name="timeUnit">The seconds that a time of 1 stands for, if the script gives them.</param>
    public static WaveformSamples Read(string path, string? column, string? timeColumn = null, double? timeUnit = null)
    {
        TextTable table = new(Path.GetFileName(path), InputFile.Read(path, "waveform").Span);
        DropCounts(table, path.EndsWith(".flow", StringComparison.OrdinalIgnoreCase));
        table.RefuseShiftedColumns();
        int time = timeColumn is null ? TimeColumn.Find(table) : Choose(table, table.Columns, timeColumn, "times");
        int value = Choose(table, [.. table.Columns.Where(c => c != time)], column, "values");
        table.RefuseBrokenEnds(time, value);
        (double[] times, double[] values) = (table.Numbers(time), table.Numbers(value));
        if (times.Length < 2)
        {
            throw table.Error("a waveform needs at least two rows of a time and a value.", table.Rows[0]);
        }

        for (int i = 1; i < times.Length; i++)
        {
            if (times[i] <= times[i - 1])
            {
                throw table.Error(
                    $"the time {table.Rows[i][time]} does not come after {table.Rows[i - 1][time]}. Times must rise, "
                    + $"and are read from column {table.Label(time)}. Waveform.readColumns can name another.",
                    table.Rows[i]);
            }
        }

        string?[] warnings =
            [timeColumn is null ? TimeColumn.Doubt(table, time, value) : null, TimeColumn.Check(table, time, timeUnit)];
        return new(times, values, [.. warnings.OfType<string>()]);
    }

    // SimVascular's first row is no sample: it holds the numbers of rows and of Fourier modes.
    private static void DropCounts(TextTable table, bool flowFile)
    {
        if (table.Rows is not [{ Cells: [string first, string second] } head, { } next, ..]
            || !int.TryParse(first, NumberStyles.None, CultureInfo.InvariantCulture, out int count)
            || !second.All(char.IsAsciiDigit)
            || (!flowFile && table.Headings(1).Any())
            || !double.TryParse(next[0].Replace(',', '.'), CultureInfo.InvariantCulture, out double start))
        {
            return;
        }

        bool isNarrower = next.Cells.Length > 2 && table.Rows.Skip(1).All(row => row.Cells.Length > 2);
        if (count == table.Rows.Count - 1 && (flowFile || isNarrower || count > start))
        {
            table.Rows.RemoveAt(0);
        }
        else if ((flowFile || isNarrower) && count > start)
        {
            throw table.Error(
                $"{count} rows are announced, but {table.Rows.Count - 1} follow. Correct the count, or the file.",
                head);
        }
    }

    private static int Choose(TextTable table, int[] among, string? name, string contents)
    {
        name = name?.Trim().Normalize();
        int[] Headed(Func<string, string> part) =>
        [
            .. among.Where(c => table.Headings(c)
                .Any(heading => part(heading).Equals(name, StringComparison.OrdinalIgnoreCase))),
        ];

        // Case matters only where it tells two columns apart, as it does t and T.
        int[] chosen = name is null ? among
            : among.Where(c => table.Headings(c).Contains(name)).ToArray() is [int same] ? [same]
            : Headed(heading => heading) is [_, ..] exact ? exact
            : int.TryParse(name, CultureInfo.InvariantCulture, out int number)
                ? [.. among.Where(c => c == number - 1)]
            : Headed(heading => heading.Split('(', '[')[0].Trim());
        if (chosen is [int only])
        {
            return only;
        }

        string cause = name is null ? $"there are several columns of {contents}"
            : $"{(chosen.Length == 0 ? "no" : "more than one")} column of {contents} is called '{name}'";
        string choices = string.Join(", ", among.Select(table.Label));
        throw table.Error($"{cause}. Choose the column by its heading or its number: {choices}.");
    }
}
