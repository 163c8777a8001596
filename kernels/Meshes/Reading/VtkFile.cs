using System.Globalization;
using System.Numerics;
using System.Runtime.InteropServices;
using System.Text;
using System.Xml;
using System.Xml.Linq;

namespace FsiDsl.Kernels.Reading;

/// <summary>The XML of a VTK file, and the numbers of its arrays in any encoding.</summary>
internal sealed class VtkFile
{
    private const int LongestXml = 1_000_000_000;
    private const int DeepestXml = 64;

    private static readonly Dictionary<string, (int Width, Func<byte[], double[]> Convert)> Types = new()
    {
        ["Int8"] = (1, Widen<sbyte>),
        ["UInt8"] = (1, Widen<byte>),
        ["Int16"] = (2, Widen<short>),
        ["UInt16"] = (2, Widen<ushort>),
        ["Int32"] = (4, Widen<int>),
        ["UInt32"] = (4, Widen<uint>),
        ["Int64"] = (8, Widen<long>),
        ["UInt64"] = (8, Widen<ulong>),
        ["Float32"] = (4, Widen<float>),
        ["Float64"] = (8, Widen<double>),
    };

    private readonly ReadOnlyMemory<byte> appended;
    private readonly VtkPacking packing;

    public VtkFile(string name, ReadOnlyMemory<byte> bytes)
    {
        Name = name;

        // Raw appended data is no XML, so cut it off at its leading underscore.
        int start = bytes.Span.IndexOf("<AppendedData"u8);
        int underscore = start < 0 ? -1 : bytes.Span[start..].IndexOf((byte)'_');
        int length = underscore < 0 ? bytes.Length : start + underscore;
        if (length > LongestXml)
        {
            throw new InputException($"{name}: there is more than 1 GB of text. Save the file with appended data.");
        }

        appended = underscore < 0 ? default : bytes[(length + 1)..];
        try
        {
            string text = InputFile.Decode(bytes.Span[..length]) + (underscore < 0 ? "" : "</AppendedData></VTKFile>");
            RefuseDeepNesting(text.TrimStart());
            using XmlReader reader = XmlReader.Create(new StringReader(text.TrimStart()));
            Root = XElement.Load(reader);
        }
        catch (XmlException error)
        {
            throw Damaged($"the XML breaks off at line {error.LineNumber}");
        }

        IsOld = string.CompareOrdinal(Text(Root, "version"), "2.1") < 0;
        packing = new(
            Text(Root, "byte_order") == "BigEndian",
            Text(Root, "header_type") == "UInt64" ? 8 : 4,
            Text(Root, "compressor"));
        if (packing.Compressor
            is not ("" or "vtkZLibDataCompressor" or "vtkLZ4DataCompressor" or "vtkLZMADataCompressor"))
        {
            throw new InputException(
                $"{name}: the compressor '{InputFile.Excerpt(packing.Compressor)}' is unknown. Use zlib, LZ4 or LZMA.");
        }
    }

    public string Name { get; }

    public XElement Root { get; }

    /// <summary>Whether the format's version is before 2.1.</summary>
    public bool IsOld { get; }

    public static string Text(XElement element, string attribute) => element.Attribute(attribute)?.Value ?? "";

    public static bool IsNumeric(XElement array) => Types.ContainsKey(Text(array, "type"));

    public InputException Damaged(string cause) =>
        new($"{Name}: {cause}. The file is truncated or damaged: export or copy it again.");

    public int Count(XElement element, string attribute, int absent = 0) =>
        element.Attribute(attribute) is not { } given ? absent
        : int.TryParse(given.Value, CultureInfo.InvariantCulture, out int count) && count >= 0 ? count
        : throw Damaged($"{attribute} is '{InputFile.Excerpt(given.Value)}'");

    /// <summary>The array's numbers, of which there must be <paramref name="count"/>.</summary>
    public double[] Numbers(XElement array, long count)
    {
        try
        {
            if (!Types.TryGetValue(Text(array, "type"), out var type))
            {
                throw new InvalidDataException("its type is not a number");
            }

            if (count > Array.MaxLength / 8)
            {
                throw new InvalidDataException($"{count} numbers are more than an array can hold");
            }

            if (count == 0)
            {
                return [];
            }

            byte[] inline = Encoding.UTF8.GetBytes(string.Concat(array.Nodes().OfType<XText>().Select(t => t.Value)));
            if (Text(array, "format") == "ascii")
            {
                return Parse(inline, count);
            }

            byte[] bytes = Locate(array, inline).Unpack(count * type.Width);
            for (int at = 0; packing.BigEndian && at < bytes.Length; at += type.Width)
            {
                bytes.AsSpan(at, type.Width).Reverse();
            }

            return type.Convert(bytes);
        }
        catch (InvalidDataException error)
        {
            string name = InputFile.Excerpt(Text(array, "Name"));
            throw Damaged($"the array '{name}' in <{array.Parent?.Name}> cannot be read: {error.Message}");
        }
    }

    private static double[] Widen<T>(byte[] bytes)
        where T : struct, INumber<T>
    {
        ReadOnlySpan<T> values = MemoryMarshal.Cast<byte, T>(bytes);
        double[] wide = new double[values.Length];
        for (int i = 0; i < wide.Length; i++)
        {
            wide[i] = double.CreateTruncating(values[i]);
        }

        return wide;
    }

    private static double[] Parse(byte[] text, long count)
    {
        List<double> values = [];
        int at = 0;
        while (NumberText.NextToken(text, ref at) is { IsEmpty: false } token)
        {
            values.Add(NumberText.TryParse(token, out double value)
                ? value
                : throw new InvalidDataException($"'{InputFile.Excerpt(InputFile.Decode(token))}' is not a number"));
        }

        return values.Count == count
            ? [.. values]
            : throw new InvalidDataException(
                $"it has {values.Count} numbers, but the counts in the file call for {count}");
    }

    // Building the tree takes a time that grows with the square of its depth, so the depth is checked without it.
    private void RefuseDeepNesting(string text)
    {
        using XmlReader reader = XmlReader.Create(new StringReader(text));
        while (reader.Read())
        {
            if (reader.NodeType == XmlNodeType.Element && reader.Depth >= DeepestXml)
            {
                throw new InputException($"{Name}, line {((IXmlLineInfo)reader).LineNumber}: the XML is nested more "
                    + $"than {DeepestXml} elements deep, which is the limit. A mesh needs about 6: export it again.");
            }
        }
    }

    private VtkBytes Locate(XElement array, byte[] inline)
    {
        if (Text(array, "format") != "appended")
        {
            return new(Array.FindAll(inline, letter => letter > ' '), base64: true, packing);
        }

        int offset = Count(array, "offset");
        bool base64 = Root.Element("AppendedData") is { } data && Text(data, "encoding") != "raw";
        return new(appended[Math.Min(offset, appended.Length)..], base64, packing);
    }
}
