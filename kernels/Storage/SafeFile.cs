using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Xml;

namespace FsiDsl.Kernels;

/// <summary>Writes files so that a kill or a full disk leaves either the old content or the new.</summary>
internal static class SafeFile
{
    /// <summary>The ending of a file or folder that is still being written.</summary>
    public const string Partial = ".partial";

    /// <summary>Turns the system's refusal to write into a message for the user.</summary>
    public static void Guard(string path, Action write)
    {
        try
        {
            write();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new SimulationException(
                $"Cannot write {path}: {error.Message.Split(" : '")[0].TrimEnd('.')}. Whatever was written before " +
                "is intact. Free some space, mend the folder's permissions or close the program that holds the file, " +
                "then continue with --resume.");
        }
    }

    public static void Replace(string path, Action<Stream> write) => Draft(path, write, draft => Move(draft, path));

    /// <summary>
    /// Replaces a file and returns true. If it cannot be replaced, the content goes to its <see cref="Spare"/>.
    /// </summary>
    public static bool ReplaceOrSpare(string path, Action<Stream> write)
    {
        bool replaced = false;
        Draft(path, write, draft =>
        {
            replaced = Attempt(() => Move(draft, path));
            _ = replaced ? Attempt(() => File.Delete(Spare(path))) : Attempt(() => Move(draft, Spare(path)));
        });
        return replaced;
    }

    /// <summary>For report.html, report.new.html.</summary>
    public static string Spare(string path) => Path.ChangeExtension(path, "new" + Path.GetExtension(path));

    public static void TryDelete(string path) => Attempt(() => File.Delete(path));

    /// <summary>Whether the system has allowed some work on files.</summary>
    public static bool Attempt(Action work)
    {
        try
        {
            work();
            return true;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }

    /// <summary>On Windows, a virus scanner or a browser that reads a file keeps it from being renamed.</summary>
    public static void Rename(Action rename)
    {
        for (int left = OperatingSystem.IsWindows() ? 4 : 0; left > 0; left--)
        {
            if (Attempt(rename))
            {
                return;
            }

            Thread.Sleep(100);
        }

        rename();
    }

    /// <summary>Writes a file that the user has asked for by name, and makes its folder.</summary>
    public static void Export(string path, string text)
    {
        try
        {
            Directory.CreateDirectory(Path.GetDirectoryName(Path.GetFullPath(path)) ?? ".");
            File.WriteAllText(path, text);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new InputException($"Cannot write '{path}': {error.Message} Choose another path.");
        }
    }

    public static void ReplaceXml(string path, Action<XmlWriter> write) => Replace(path, stream => Xml(stream, write));

    public static void Xml(Stream stream, Action<XmlWriter> write)
    {
        var settings = new XmlWriterSettings { Indent = true, Encoding = new UTF8Encoding(false), NewLineChars = "\n" };
        using var xml = XmlWriter.Create(stream, settings);
        write(xml);
    }

    /// <summary>Indented JSON, with accents and symbols left readable.</summary>
    public static byte[] Json(JsonNode node)
    {
        using var bytes = new MemoryStream();
        var options = new JsonWriterOptions
        {
            Indented = true,
            NewLine = "\n",
            Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
        };
        using (var writer = new Utf8JsonWriter(bytes, options))
        {
            node.WriteTo(writer);
        }

        bytes.WriteByte((byte)'\n');
        return bytes.ToArray();
    }

    /// <summary>A name without the characters that XML cannot hold or that would break a line.</summary>
    public static string Printable(string name) => string.Concat(name.EnumerateRunes()
        .Select(rune => Rune.IsControl(rune) || rune.Value is 0xFFFE or 0xFFFF ? " " : rune.ToString()));

    private static void Move(string draft, string path) => Rename(() => File.Move(draft, path, overwrite: true));

    private static void Draft(string path, Action<Stream> write, Action<string> finish) => Guard(path, () =>
    {
        string draft = path + Partial;
        try
        {
            using (var stream = new FileStream(draft, FileMode.Create, FileAccess.Write, FileShare.Read, 1 << 16))
            {
                write(stream);
            }

            finish(draft);
        }
        finally
        {
            File.Delete(draft);
        }
    });
}
