using System.Text.RegularExpressions;

namespace FsiDsl.Kernels;

/// <summary>The checkpoints of one run. A checkpoint gets its name only once it is whole, and two are kept.</summary>
[Collective]
internal sealed partial class CheckpointStore(Communicator ranks, string runFolder)
{
    private const int Kept = 2;

    private readonly string folder = Path.Combine(runFolder, "checkpoints");

    /// <summary>The whole checkpoints, oldest first.</summary>
    public string[] List() => [.. Entries().Where(path => !IsPartial(path))];

    /// <summary>Collective. Only rank 0's attachments count.</summary>
    public void Write(int step, Snapshot snapshot, IEnumerable<(string Name, byte[] Bytes)> attachments)
    {
        string path = Path.Combine(folder, $"step-{step:D10}");
        string draft = path + SafeFile.Partial;
        OnRoot(() =>
        {
            RemoveDrafts();
            Directory.CreateDirectory(draft);
        });
        try
        {
            Checkpoint.Write(ranks, draft, snapshot, attachments);
        }
        catch (SimulationException)
        {
            OnRoot(RemoveDrafts);
            throw;
        }

        OnRoot(() =>
        {
            SafeFile.Rename(() => Directory.Move(draft, path));

            // An old checkpoint that a reader holds open on Windows is removed with the next.
            _ = SafeFile.Attempt(() => Remove(List().SkipLast(Kept)));
        });
    }

    /// <summary>
    /// The newest sound checkpoint, or none if there are none at all. Each damaged one on the way is reported.
    /// Collective.
    /// </summary>
    public Checkpoint? Newest(Action<string> warn)
    {
        string names = Agreement.FromRoot(ranks, () => string.Join('/', List().Reverse().Select(Path.GetFileName)));
        var damages = new List<string>();
        foreach (string name in names.Split('/', StringSplitOptions.RemoveEmptyEntries))
        {
            (Checkpoint? sound, string damage) = Checkpoint.Open(ranks, Path.Combine(folder, name));
            if (sound is not null)
            {
                damages.ForEach(text => warn($"A checkpoint is damaged ({text}). Falling back to {name}."));
                return sound;
            }

            damages.Add($"{name}: {damage}");
        }

        return damages.Count == 0 ? null : throw new InputException(
            $"Every checkpoint in {folder} is damaged ({string.Join("; ", damages)}). " +
            "Restore a copy, or start the run again with --overwrite.");
    }

    /// <summary>Removes the damaged checkpoints after this one, which the run will write anew. Collective.</summary>
    public void RemoveAfter(Checkpoint sound) => OnRoot(() =>
    {
        RemoveDrafts();
        Remove(List().SkipWhile(path => path != sound.Folder).Skip(1));
    });

    /// <summary>Removes every checkpoint, and nothing else. For one rank to call.</summary>
    public void Clear()
    {
        RemoveDrafts();
        Remove(List());
    }

    private static bool IsPartial(string path) => path.EndsWith(SafeFile.Partial, StringComparison.Ordinal);

    // Renamed first, so that a kill halfway leaves nothing that looks like a checkpoint.
    private static void Remove(IEnumerable<string> paths)
    {
        foreach (string path in paths)
        {
            Directory.Move(path, path + SafeFile.Partial);
            Directory.Delete(path + SafeFile.Partial, recursive: true);
        }
    }

    [GeneratedRegex(@"^step-\d{10}(\.partial)?$")]
    private static partial Regex OwnName();

    private IEnumerable<string> Entries() => (Directory.Exists(folder) ? Directory.GetDirectories(folder) : [])
        .Where(path => OwnName().IsMatch(Path.GetFileName(path))).Order(StringComparer.Ordinal);

    private void RemoveDrafts()
    {
        foreach (string path in Entries().Where(IsPartial))
        {
            Directory.Delete(path, recursive: true);
        }
    }

    private void OnRoot(Action work) => Agreement.OnRoot(ranks, () => SafeFile.Guard(folder, work));
}
