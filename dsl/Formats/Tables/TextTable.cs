using System.Globalization;
using System.Text.RegularExpressions;
using FsiDsl.Kernels.Reading;

namespace FsiDsl.Formats;

/// <summary>A table of numbers in text. Its contents tell its separator, headings and decimal mark.</summary>
internal sealed partial class TextTable
{
    // On a tie the first wins, so that a comma is a separator only where it cannot be a decimal mark.
    private static readonly char[] Separators = ['\t', ';', '|', ' ', ','];

    private readonly string name;
    private readonly char separator;
    private readonly Row[] above;
    private readonly Row[] below;
    private readonly Row[] headings;

    public TextTable(string name, ReadOnlySpan<byte> bytes)
    {
        this.name = name;
        if (bytes.Contains((byte)0))
        {
            throw Error("this is not a text file. Save a spreadsheet as CSV.");
        }

        string[] lines = InputFile.Decode(bytes).Replace('\u2212', '-').Replace("\uFEFF", "", StringComparison.Ordinal)
            .ReplaceLineEndings("\n").TrimEnd('\u001A').Split('\n');
        separator = Separators.MaxBy(candidate => Split(lines, candidate).Count(row => row.IsData));
        Row[] all = [.. Split(lines, separator)];
        int first = Array.FindIndex(all, row => row.IsData && row.StartsWithNumber);
        first = first >= 0 ? first : Array.FindIndex(all, row => row.IsData);
        if (first < 0)
        {
            throw Error("no row has two numbers. Each row needs a time and a value, without units, separated by a "
                + "comma, a semicolon, a tab or spaces.");
        }

        bool labelled = !all[first].StartsWithNumber;
        int end = Array.FindLastIndex(all, row => row.IsData && (labelled || row.StartsWithNumber)) + 1;
        (above, below) = (all[..first], all[end..]);
        Rows = [.. all[first..end].Where(row => !row.IsComment)];
        int width = Rows.Max(row => row.Cells.Length);
        Columns = [.. Enumerable.Range(0, width).Where(c => Rows.Exists(row => IsNumber(row[c])))];
        headings = [.. above.Reverse().Take(2).TakeWhile(row => FitsAsHeading(row, width)).Reverse()];
    }

    public List<Row> Rows { get; }

    /// <summary>The columns that hold numbers.</summary>
    public int[] Columns { get; }

    /// <summary>What stands over a column: its name, and perhaps its unit on a row of its own.</summary>
    public IEnumerable<string> Headings(int column) =>
        headings.Select(row => row[column]).Where(text => text.Length > 0);

    /// <summary>A column's number and heading, as messages give them.</summary>
    public string Label(int column) =>
        Headings(column).FirstOrDefault() is { } text ? $"{column + 1} '{InputFile.Excerpt(text)}'" : $"{column + 1}";

    /// <summary>Whether a column has a number in each row, and each follows the one before as a rule demands.</summary>
    public bool Follows(int column, Func<double, double, bool> rule)
    {
        double?[] numbers = [.. Rows.Select(row => Parse(row[column], '.') ?? Parse(row[column], ','))];
        return numbers.Zip(numbers.Skip(1)).All(pair => pair is (double before, double after) && rule(before, after));
    }

    public string Warning(string message) => $"Warning: {name}: {message}";

    public InputException Error(string message, Row? row = null) =>
        new($"{name}{(row is null ? "" : $", line {row.Line}")}: {message}");

    /// <summary>
    /// Where the separator can also occur inside a number, or a gap leaves no trace, cells may be in the wrong column.
    /// </summary>
    public void RefuseShiftedColumns()
    {
        int count = Rows[0].Cells.Count(IsNumber);
        bool moreThanHeadings = separator == ',' && above is [.., { Cells.Length: > 1 and int named }]
            && named <= Columns[^1]
            && !Rows.Exists(row => row.Cells.Any(cell => cell.Contains('.', StringComparison.Ordinal)));
        Row? odd = moreThanHeadings ? Rows.MaxBy(row => row.Cells.Length) : Rows.Find(row =>
            separator is ',' or ' ' && row.IsData
            && row.Cells.Length != Rows[0].Cells.Length && row.Cells.Count(IsNumber) != count);
        if (odd is not null)
        {
            throw Error(
                $"this row has {odd.Cells.Length} cells, unlike "
                + $"{(moreThanHeadings ? "the headings" : $"line {Rows[0].Line}")}. "
                + "Fill every cell, and if the numbers have decimal commas, separate them by semicolons.",
                odd);
        }
    }

    /// <summary>A first or last sample with a bad cell must not pass for a title or a footnote.</summary>
    public void RefuseBrokenEnds(int time, int value)
    {
        Row? before = above.LastOrDefault(row => !row.IsComment);
        foreach (Row? row in below.Where(row => !row.IsComment).Prepend(before))
        {
            if (row is not null && (IsNumber(row[time]) || (IsNumber(row[value]) && FailedNumber().IsMatch(row[time]))
                || (row != before && row.Cells.Length == 1 && row[0].Split(Separators).All(IsNumber))))
            {
                throw NotANumber(row, IsNumber(row[time]) ? value : time);
            }
        }
    }

    public double[] Numbers(int column)
    {
        if (Rows.Find(row => !IsNumber(row[column])) is { } bad)
        {
            throw NotANumber(bad, column);
        }

        Row? noPoint = Rows.Find(row => Parse(row[column], '.') is null);
        Row? noComma = Rows.Find(row => Parse(row[column], ',') is null);
        if (noPoint is not null && noComma is not null)
        {
            throw Error(
                $"'{noPoint[column]}' has a decimal comma, but '{noComma[column]}' on line {noComma.Line} has a "
                + "decimal point. Use one of them throughout.",
                noPoint);
        }

        char mark = noPoint is not null ? ',' : noComma is not null ? '.' : DoubtfulMark(column);
        return [.. Rows.Select(row => Parse(row[column], mark).GetValueOrDefault())];
    }

    [GeneratedRegex(@"^[+-]?([0-9]+|[1-9][0-9]{0,2}([,'’ \u00A0\u202F][0-9]{3})+|(?=\.[0-9]))"
        + @"(\.[0-9]*)?([eEdD][+-]?[0-9]+)?$")]
    private static partial Regex PointNumber();

    // What programs and people leave where a number should be, as opposed to a label such as "Mean".
    [GeneratedRegex(@"\d|^#|^\W*(nan|inf|infinity|n/?a|null|none)?$", RegexOptions.IgnoreCase)]
    private static partial Regex FailedNumber();

    // A quoted cell, or a word with the unit in brackets that may follow it.
    [GeneratedRegex(@"""[^""]*""|[^ \t]+([ \t]+[(\[][^)\]]*[)\]])?")]
    private static partial Regex SpacedCell();

    private static double? Parse(string cell, char mark)
    {
        string text = mark == '.' ? cell : string.Concat(cell.Select(c => c == ',' ? '.' : c == '.' ? ',' : c));
        if (!PointNumber().IsMatch(text))
        {
            return null;
        }

        text = string.Concat(text.Where(c => char.IsAsciiLetterOrDigit(c) || c is '.' or '+' or '-'));
        double value = double.Parse(text.Replace('d', 'e').Replace('D', 'e'), CultureInfo.InvariantCulture);
        return double.IsFinite(value) ? value : null;
    }

    private static bool IsNumber(string cell) => (Parse(cell, '.') ?? Parse(cell, ',')) is not null;

    private static IEnumerable<Row> Split(string[] lines, char separator)
    {
        foreach ((int index, string line) in lines.Index())
        {
            string start = line.TrimStart();
            bool comment = start is ['#' or '%' or '!', ..] or ['/', '/', ..]
                && start is not ['#', >= 'A' and <= 'Z', ..];
            string text = comment ? start.TrimStart('#', '%', '!', '/') : line;
            IEnumerable<string> cells =
                separator == ' ' ? SpacedCell().Matches(text).Select(m => m.Value) : Cells(text, separator);
            string[] trimmed = [.. cells.Select(cell => cell.Trim().Trim('"').Trim())];
            if (Array.FindLastIndex(trimmed, cell => cell.Length > 0) is >= 0 and int last)
            {
                yield return new(index + 1, trimmed[..(last + 1)], comment);
            }
        }
    }

    private static IEnumerable<string> Cells(string line, char separator)
    {
        (int start, bool quoted) = (0, false);
        for (int i = 0; i < line.Length; i++)
        {
            quoted ^= line[i] == '"';
            if (line[i] == separator && !quoted)
            {
                yield return line[start..i];
                start = i + 1;
            }
        }

        yield return line[start..];
    }

    private bool FitsAsHeading(Row row, int width) =>
        separator == ' ' ? row.Cells.Length == width : row.Cells.Length > Columns[^1] && row.Cells.Length <= width + 1;

    // Each number of the column is whole, or reads both ways, as 1.250 and 1,250 do.
    private char DoubtfulMark(int column)
    {
        if (Rows.Find(row => Parse(row[column], '.') != Parse(row[column], ',')) is not { } doubtful)
        {
            return '.';
        }

        (char mark, char other) = doubtful[column].Contains('.', StringComparison.Ordinal) ? ('.', ',') : (',', '.');
        bool Proven(char decimalMark, char rival) => Rows.SelectMany(row => row.Cells)
            .Any(cell => Parse(cell, decimalMark) is not null && Parse(cell, rival) is null);
        return !Proven(other, mark) && (Proven(mark, other) || (mark == '.' && separator != ';'))
            ? mark
            : throw Error(
                $"in '{doubtful[column]}', the '{mark}' may be a decimal mark or may group thousands. Save the numbers "
                + "without grouping, or with another number of decimals.",
                doubtful);
    }

    private InputException NotANumber(Row row, int column) => Error(
        row[column].Length == 0
            ? $"column {column + 1} is empty. Fill it in, or delete the row."
            : $"'{InputFile.Excerpt(row[column])}' in column {column + 1} is not a number. "
                + "Correct it, or delete the row.",
        row);

    /// <summary>A line that is not blank, without its trailing empty cells.</summary>
    internal sealed record Row(int Line, string[] Cells, bool IsComment)
    {
        public bool IsData => !IsComment && Cells.Where(IsNumber).Skip(1).Any();

        public bool StartsWithNumber => IsNumber(Cells.First(cell => cell.Length > 0));

        public string this[int column] => column < Cells.Length ? Cells[column] : "";
    }
}
