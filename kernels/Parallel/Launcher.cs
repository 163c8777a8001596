using System.Runtime.InteropServices;

namespace FsiDsl.Kernels;

/// <summary>Joins the job of the MPI launcher that started this process.</summary>
[Collective]
internal static class Launcher
{
    private const string Otherwise = "To run as one process, set FSIDSL_MPI=off.";

    private static readonly Launch? Job = Launch.Find(Environment.GetEnvironmentVariable, IsShellAbove);
    private static readonly Lazy<Communicator> Joined = new(Join);

    public static Communicator World => Joined.Value;

    /// <summary>Whether this process may be one of several.</summary>
    public static bool IsLaunched => Job is not null;

    /// <summary>Whether the job has a first rank other than this, which will say why MPI cannot start.</summary>
    public static bool AnotherReports => Job is { Rank: > 0, Size: not null, Sign: not Launch.SlurmSize };

    // The task of `srun --pty bash` reads a terminal. That of an srun typed there does not, but inherits the variables.
    private static bool IsShellAbove(int? task)
    {
        FileInfo input = new($"/proc/{task}/fd/0");
        return task != Environment.ProcessId
            && (input.LinkTarget is not { } device || device.StartsWith("/dev/pts/", StringComparison.Ordinal));
    }

    private static Communicator Join()
    {
        if (Job is null)
        {
            return Communicator.Serial;
        }

        // UCX would take the signals by which .NET turns a null reference into an exception.
        SetNativeDefault("UCX_ERROR_SIGNALS", "");
        nint library = Job.Libraries.Select(Load).FirstOrDefault(handle => handle != 0);
        if (library == 0)
        {
            return Job.MayBeAlone ? Communicator.Serial : throw new InputException(
                $"{Job.Sign} asks for MPI, but no library could be loaded (tried {string.Join(", ", Job.Libraries)}). "
                + $"Add its folder to LD_LIBRARY_PATH, or set FSIDSL_MPI to its path. {Otherwise}");
        }

        MpiLibrary mpi = OpenMpiLibrary.Is(library) ? new OpenMpiLibrary(library) : new MpichLibrary(library);
        bool agrees = Job.Size is int size ? mpi.Size == size : mpi.Size >= Job.Fewest;
        if (agrees && mpi.Size > 1)
        {
            return new MpiCommunicator(mpi);
        }

        mpi.Close();
        string started = Job.Size is null ? $"{Job.Fewest} ranks or more" : $"{Job.Size} ranks";
        return agrees || (Job.MayBeAlone && mpi.Size == 1) ? Communicator.Serial : throw new InputException(
            $"The launcher started {started} ({Job.Sign}), but the MPI library sees {mpi.Size}: they do not belong "
            + $"together. Set FSIDSL_MPI to the launcher's own library, or give srun the right --mpi. {Otherwise}");
    }

    private static nint Load(string name) =>
        NativeLibrary.TryLoad(name, out nint library) && NativeLibrary.TryGetExport(library, "MPI_Init", out _)
            ? library
            : 0;

    /// <summary>.NET keeps its own copy of the environment, which native code does not see.</summary>
    private static unsafe void SetNativeDefault(string name, string value)
    {
        if (NativeLibrary.TryGetExport(NativeLibrary.GetMainProgramHandle(), "setenv", out nint function))
        {
            var encoding = System.Text.Encoding.UTF8;
            fixed (byte* nameAt = encoding.GetBytes(name + '\0'), valueAt = encoding.GetBytes(value + '\0'))
            {
                ((delegate* unmanaged<byte*, byte*, int, int>)function)(nameAt, valueAt, 0);
            }
        }
    }
}
