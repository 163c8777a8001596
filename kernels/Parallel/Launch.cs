using System.Globalization;

namespace FsiDsl.Kernels;

/// <summary>What the environment says about the MPI job that this process belongs to.</summary>
/// <param name="Sign">The variable that shows it.</param>
/// <param name="Rank">The launcher's number for this process, if it gives one.</param>
/// <param name="Size">The number of processes, if the launcher gives it.</param>
internal sealed record Launch(string Sign, int? Rank, int? Size)
{
    public const string SlurmSize = "SLURM_STEP_NUM_TASKS";

    private const string Switch = "FSIDSL_MPI";

    // An mpiexec inside a job step inherits Slurm's variables, so its own come first.
    private static readonly (string Rank, string Size)[] Launchers =
    [
        ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
        ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
        ("PMI_RANK", "PMI_SIZE"),
        ("PMI_ID", ""),
        ("", SlurmSize),
        ("PALS_RANKID", ""),
        ("ALPS_APP_PE", ""),
        ("PMIX_RANK", ""),
    ];

    // Any launcher must tell the MPI library how to reach it.
    private static readonly string[] Channels = ["PMI_FD", "PMI_PORT", "PMI_CONTROL_PORT", "PMIX_NAMESPACE"];

    // Those that an mpiexec sets and srun never does.
    private static readonly string[] OfMpiexec = ["OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"];

    private static readonly string[] OpenMpiNames = ["libmpi.so.40", "libmpi.40.dylib"];

    private static readonly string[] MpichNames =
        ["libmpich.so.12", "libmpi.so.12", "libmpi_cray.so.12", "libmpi.12.dylib", "msmpi.dll"];

    /// <summary>The libraries to try, in order.</summary>
    public string[] Libraries { get; private init; } = [];

    /// <summary>The fewest processes that the job can have, from the rank and from the count on this machine.</summary>
    public int Fewest { get; private init; }

    /// <summary>Whether this may as well be a plain command inside a job step, which MPI then finds alone.</summary>
    public bool MayBeAlone { get; private init; }

    /// <summary>The job, or null if the process runs by itself.</summary>
    /// <param name="variable">Gives the value of a variable of the environment.</param>
    /// <param name="isUnderShell">Whether a process number is that of an interactive shell above this one.</param>
    public static Launch? Find(Func<string, string?> variable, Func<int?, bool> isUnderShell)
    {
        bool IsSet(string name) => name.Length > 0 && variable(name) is { Length: > 0 };
        int? Number(string name) =>
            IsSet(name) && int.TryParse(variable(name), CultureInfo.InvariantCulture, out int number) ? number : null;

        string choice = variable(Switch)?.Trim() ?? "";
        bool? forced = choice.ToUpperInvariant() switch
        {
            "ON" or "1" or "YES" or "TRUE" => true,
            "OFF" or "0" or "NO" or "FALSE" => false,
            _ => null,
        };
        Launch? found = Launchers.Where(names => IsSet(names.Rank) || IsSet(names.Size))
            .Select(names => new Launch(
                IsSet(names.Size) ? names.Size : names.Rank,
                Number(names.Size == SlurmSize ? "SLURM_PROCID" : names.Rank),
                Number(names.Size)))
            .Concat(Channels.Where(IsSet).Select(name => new Launch(name, null, null)))
            .FirstOrDefault();
        bool isTyped = IsSet("SLURM_PTY_PORT") && !OfMpiexec.Any(IsSet) && isUnderShell(Number("SLURM_TASK_PID"));
        if (!(forced ?? (found is { Size: null or > 1 } && !isTyped)))
        {
            return null;
        }

        found ??= new Launch(Switch, null, null);
        bool isCray = IsSet("PALS_RANKID") || IsSet("ALPS_APP_PE");
        return found with
        {
            Fewest = Math.Max(1 + (found.Rank ?? 0), Number("MPI_LOCALNRANKS") ?? Number("PALS_LOCAL_SIZE") ?? 1),
            MayBeAlone = forced is null && found is { Sign: SlurmSize, Rank: null or 0 }
                && !isCray && !IsSet("PMIX_RANK") && !Channels.Any(IsSet),
            Libraries = forced is null && choice.Length > 0 ? [choice]
                : IsSet("OMPI_COMM_WORLD_SIZE") ? OpenMpiNames
                : IsSet("PMIX_RANK") && !isCray ? [.. OpenMpiNames, .. MpichNames]
                : found.Sign == Switch ? [.. MpichNames, .. OpenMpiNames]
                : MpichNames,
        };
    }
}
