using System.Collections.Concurrent;

namespace FsiDsl.Kernels;

/// <summary>
/// A region or a boundary as a script names it, parsed into a tree that <see cref="Topology"/> resolves on a mesh.
/// A name may be a group's name or number, "*" for all, "a | b" for either, "boundary &amp; region" for the faces
/// of a region's cells, "a \ b" for a without b, and "a > b" for the faces of region a that touch region b.
/// </summary>
/// <param name="Text">How it is written. A group that has all of this as its name goes before the operator.</param>
/// <param name="Operator">One of the four, '(' for a pair of parentheses, or a space for a plain name.</param>
/// <param name="Indices">The parts or kinds of face of a selection that is resolved already, and has no text.</param>
internal sealed record Selection(string Text, char Operator, Selection[] Operands, int[] Indices)
{
    private static readonly ConcurrentDictionary<string, Selection> Parsed = new();
    private static readonly string[] Operators = [" | ", " > ", " & ", " \\ "];

    public static Selection Parse(string text) => Parsed.GetOrAdd(text, Split);

    public static Selection Of(IEnumerable<int> indices) => new("", ' ', [], [.. indices.Distinct().Order()]);

    public static Selection Join(char symbol, params Selection[] operands)
    {
        static string Enclosed(string text) => Operators.Any(text.Contains) ? $"({text})" : text;
        string joined = string.Join($" {symbol} ", operands.Select(operand => Enclosed(operand.Text)));
        return new(joined, symbol, operands, []);
    }

    public bool Equals(Selection? other) =>
        Text == other?.Text && Indices.SequenceEqual(other.Indices) && Operands.SequenceEqual(other.Operands);

    public override int GetHashCode() => Text.GetHashCode(StringComparison.Ordinal);

    public override string ToString() => Text;

    /// <summary>Cuts a text at the first kind of operator that stands outside parentheses.</summary>
    private static Selection Split(string text)
    {
        (char symbol, int depth, int start) = (' ', 0, 0);
        var operands = new List<Selection>();
        for (int i = 0; i < text.Length; i++)
        {
            depth += text[i] == '(' ? 1 : text[i] == ')' ? -1 : 0;
            if (
                depth == 0
                && text.AsSpan(i) is [' ', ('|' or '&' or '>' or '\\') and var next, ' ', ..]
                && (symbol == ' ' || symbol == next)
            )
            {
                operands.Add(Parse(text[start..i]));
                (symbol, start, i) = (next, i + 3, i + 2);
            }
        }

        return symbol != ' ' ? new(text, symbol, [.. operands, Parse(text[start..])], [])
            : text is ['(', .., ')'] ? new(text, '(', [Parse(text[1..^1])], [])
            : new(text, ' ', [], []);
    }
}
