using System.Globalization;
using System.IO.Hashing;
using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json.Nodes;

namespace FsiDsl.Kernels;

/// <summary>
/// One checkpoint: a folder with a manifest, one part for each rank that wrote it, and attachments. Values are
/// stored under their nodes' keys, so that any number of ranks can read them. docs/formats.md has the layout.
/// </summary>
internal sealed class Checkpoint : IStoredState
{
    public const int Format = 1;

    private const string ManifestName = "manifest.json";
    private const string SealName = "manifest.xxh3";
    private const int KeyBytes = 16;

    private readonly Communicator ranks;
    private readonly JsonObject checksums;
    private readonly (string Name, int Components, long[] Counts)[] layout;

    private Checkpoint(Communicator ranks, string folder, JsonNode manifest)
    {
        this.ranks = ranks;
        Folder = folder;
        checksums = manifest["checksums"]!.AsObject();
        Numbers = manifest["numbers"]!.AsObject().ToDictionary(
            pair => pair.Key, pair => double.Parse((string)pair.Value!, CultureInfo.InvariantCulture));
        layout =
        [
            .. manifest["fields"]!.AsArray().Select(field => (
                (string)field!["name"]!,
                (int)field["components"]!,
                field["nodes"]!.AsArray().Select(count => (long)count!).ToArray())),
        ];
        Fields = layout.ToDictionary(field => field.Name, field => field.Components);
    }

    public string Folder { get; }

    public IReadOnlyDictionary<string, double> Numbers { get; }

    public IReadOnlyDictionary<string, int> Fields { get; }

    /// <summary>Fills an empty folder, down to the disk. Only rank 0's attachments count.</summary>
    [Collective]
    public static void Write(
        Communicator ranks, string folder, Snapshot snapshot, IEnumerable<(string Name, byte[] Bytes)> attachments)
    {
        NodalValues[] fields = [.. snapshot.Fields.OrderBy(field => field.Name, StringComparer.Ordinal)];
        string own = "";
        Agreement.Together(ranks, () => own = Store(Path.Combine(folder, PartName(ranks.Rank)), put =>
        {
            foreach (NodalValues field in fields)
            {
                put(MemoryMarshal.AsBytes(field.Keys.AsSpan()));
                put(MemoryMarshal.AsBytes(field.Values.AsSpan()));
            }
        }));
        string[] parts = Agreement.Gather(ranks, own);
        int[][] counts = ranks.AllGatherOf(Array.ConvertAll(fields, field => field.Keys.Length));
        Agreement.OnRoot(ranks, () =>
        {
            string Attach(string name, byte[] bytes) => Store(Path.Combine(folder, name), put => put(bytes));
            static JsonObject Table(IEnumerable<(string Name, string Text)> rows) =>
                new(rows.Select(row => KeyValuePair.Create(row.Name, (JsonNode?)row.Text)));

            var manifest = new JsonObject
            {
                ["format"] = Format,
                ["numbers"] = Table(
                    snapshot.Numbers.Select(pair => (pair.Key, pair.Value.ToString(CultureInfo.InvariantCulture)))),
                ["fields"] = new JsonArray([.. fields.Select((field, f) => new JsonObject
                {
                    ["name"] = field.Name,
                    ["components"] = field.Components,
                    ["nodes"] = new JsonArray([.. counts.Select(count => (JsonNode)count[f])]),
                })]),
                ["checksums"] = Table(parts.Select((checksum, rank) => (PartName(rank), checksum))
                    .Concat(attachments.Concat(snapshot.Attachments)
                        .Select(file => (file.Name, Attach(file.Name, file.Bytes))))),
            };
            Attach(SealName, Encoding.ASCII.GetBytes(Attach(ManifestName, SafeFile.Json(manifest))));
        });
    }

    /// <summary>Opens a checkpoint if all its checksums hold, and otherwise says what is wrong.</summary>
    [Collective]
    public static (Checkpoint? Sound, string Damage) Open(Communicator ranks, string folder)
    {
        string text = Agreement.FromRoot(ranks, () =>
        {
            string path = Path.Combine(folder, ManifestName);
            string? seal = Readable(() => File.ReadAllText(Path.Combine(folder, SealName)));
            return seal is not null && Checksum(path) == seal ? File.ReadAllText(path) : "";
        });
        if (text.Length == 0)
        {
            return (null, $"{ManifestName} is missing or fails its checksum");
        }

        JsonNode manifest = JsonNode.Parse(text)!;
        if ((int)manifest["format"]! is var format and not Format)
        {
            throw new InputException(
                $"The checkpoint {folder} has format {format}, and this version of FsiDsl reads format {Format}. " +
                "Use the version that wrote it, or a later one.");
        }

        var checkpoint = new Checkpoint(ranks, folder, manifest);
        string own = checkpoint.checksums.Where((_, i) => i % ranks.Size == ranks.Rank)
            .FirstOrDefault(file => Checksum(Path.Combine(folder, file.Key)) != (string?)file.Value).Key ?? "";
        string? damaged = Agreement.Gather(ranks, own).FirstOrDefault(name => name.Length > 0);
        return damaged is null ? (checkpoint, "") : (null, $"{damaged} is missing or fails its checksum");
    }

    /// <summary>An attachment's bytes; none if it was not stored.</summary>
    public byte[] Attachment(string name) =>
        checksums.ContainsKey(name) ? File.ReadAllBytes(Path.Combine(Folder, name)) : [];

    // Each rank reads an equal share of the stored nodes.
    [Collective]
    public double[] Read(string field, NodeKey[] keys)
    {
        if (!Fields.TryGetValue(field, out int components))
        {
            throw new InputException(
                $"The checkpoint {Folder} has no field '{field}'. It has: {string.Join(", ", Fields.Keys)}.");
        }

        (NodeKey[] shareKeys, double[] shareValues) = ReadShare(Array.FindIndex(layout, f => f.Name == field));
        return KeyedValues.Find(ranks, new(field, components, shareKeys, shareValues), keys);
    }

    private static string PartName(int rank) => $"part-{rank:D4}.bin";

    private static string Store(string path, Action<Action<ReadOnlySpan<byte>>> write)
    {
        var hash = new XxHash3();
        SafeFile.Guard(path, () =>
        {
            using FileStream stream = File.Create(path);
            write(bytes =>
            {
                stream.Write(bytes);
                hash.Append(bytes);
            });
            stream.Flush(flushToDisk: true);
        });
        return Convert.ToHexStringLower(hash.GetCurrentHash());
    }

    private static string? Checksum(string path) => Readable(() =>
    {
        var hash = new XxHash3();
        using FileStream stream = File.OpenRead(path);
        hash.Append(stream);
        return Convert.ToHexStringLower(hash.GetCurrentHash());
    });

    private static string? Readable(Func<string> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return null;
        }
    }

    private (NodeKey[] Keys, double[] Values) ReadShare(int field)
    {
        (_, int components, long[] counts) = layout[field];
        long first = counts.Sum() * ranks.Rank / ranks.Size;
        long last = counts.Sum() * (ranks.Rank + 1) / ranks.Size;
        var keys = new NodeKey[last - first];
        double[] values = new double[keys.Length * components];
        long start = 0;
        for (int part = 0; part < counts.Length; start += counts[part++])
        {
            long from = Math.Max(first, start);
            int count = (int)Math.Max(0, Math.Min(last, start + counts[part]) - from);
            if (count > 0)
            {
                int at = (int)(from - first);
                long offset = layout.Take(field)
                    .Sum(f => f.Counts[part] * (KeyBytes + (sizeof(double) * f.Components)));
                using FileStream stream = File.OpenRead(Path.Combine(Folder, PartName(part)));
                stream.Position = offset + ((from - start) * KeyBytes);
                stream.ReadExactly(MemoryMarshal.AsBytes(keys.AsSpan(at, count)));
                stream.Position = offset + (counts[part] * KeyBytes) + ((from - start) * components * sizeof(double));
                stream.ReadExactly(MemoryMarshal.AsBytes(values.AsSpan(at * components, count * components)));
            }
        }

        return (keys, values);
    }
}
