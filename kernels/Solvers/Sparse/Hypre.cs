using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace FsiDsl.Kernels;

/// <summary>What the search for hypre found: the library, or else why there is none, as part of a sentence.</summary>
/// <param name="Library">Null unless every rank can use it.</param>
/// <param name="Lack">Empty if it was found, or was not looked for.</param>
/// <param name="IsFault">Whether someone has installed it or asked for it, and so should hear of the lack.</param>
internal sealed record HypreSearch(Hypre? Library, string Lack, bool IsFault);

/// <summary>
/// The hypre library, loaded at run time. Only functions on opaque handles are called, since its structures change
/// from version to version. Its integers have 32 or 64 bits as it was built: an argument is always passed as 64 bits
/// in a register, which suits both, and arrays are packed to the widths that <see cref="Width"/> finds.
/// </summary>
internal sealed unsafe class Hypre
{
    public const string Switch = "FSIDSL_HYPRE";

    private const string Absent = "hypre is not installed";

    // Older ones lack calls that we make, and what a new major version will change is not known.
    private const int OldestVersion = 2_20_00;
    private const int FirstUnknownVersion = 4_00_00;

    private static readonly string[] Names = ["libHYPRE.so", "libHYPRE64m.so", "libHYPRE64.so", "libHYPRE.dylib"];
    private static readonly ConditionalWeakTable<Communicator, HypreSearch> Searches = [];

    private readonly nint library;

    private Hypre(nint library) => this.library = library;

    public string Version { get; private set; } = "";

    /// <summary>A copy of the world's communicator, on which its messages cannot meet ours.</summary>
    public nint World { get; private set; }

    /// <summary>The bytes of HYPRE_Int, for counts, and of HYPRE_BigInt, for global rows.</summary>
    public (int Count, int Row) Bytes { get; private set; }

    private static string Choice => Environment.GetEnvironmentVariable(Switch)?.Trim() ?? "";

    private static bool? Forced =>
        Choice.ToUpperInvariant() switch
        {
            "ON" or "1" or "YES" or "TRUE" => true,
            "OFF" or "0" or "NO" or "FALSE" => false,
            _ => null,
        };

    /// <summary>Looks for the library once. A run without MPI loads nothing.</summary>
    [Collective]
    public static HypreSearch Find(Communicator ranks) => Searches.GetValue(ranks, Search);

    /// <summary>Whether the user wants it for every algebraic level.</summary>
    [Collective]
    public static bool IsDemanded(Communicator ranks) => ranks.Any(Forced == true);

    /// <summary>Calls a function whose arguments are integers and pointers, and returns its error flags.</summary>
    public int Call(string function, nint a = 0, nint b = 0, nint c = 0, nint d = 0, nint e = 0, nint f = 0) =>
        ((delegate* unmanaged<nint, nint, nint, nint, nint, nint, int>)Export(function))(a, b, c, d, e, f);

    public void Set(string function, nint handle, double value) =>
        ((delegate* unmanaged<nint, double, int>)Export(function))(handle, value);

    [Collective]
    private static HypreSearch Search(Communicator ranks)
    {
        if (ranks.Any(Forced == false))
        {
            return new(null, "", false);
        }

        if (ranks is not MpiCommunicator { Library: MpiLibrary mpi })
        {
            return new(null, "hypre serves only a job of several MPI ranks", Forced == true);
        }

        (Hypre? found, string lack) = Load(Forced is null && Choice.Length > 0 ? [Choice] : Names, mpi);
        bool isFault = ranks.Any(Choice.Length > 0 || lack != Absent);
        if (ranks.Any(found is null))
        {
            return new(null, found is null ? lack : "hypre cannot be loaded on every machine", isFault);
        }

        lack = found!.Start(mpi);
        return ranks.Any(lack.Length > 0)
            ? new(null, lack.Length > 0 ? lack : "hypre is not the same on every machine", true)
            : new(found, "", false);
    }

    /// <summary>A library's symbols include those of all that it needs, which tells whose MPI it calls.</summary>
    private static (Hypre?, string) Load(string[] names, MpiLibrary mpi)
    {
        string lack = names == Names ? Absent : $"{names[0]}, which {Switch} names, cannot be loaded";
        foreach (string name in names)
        {
            if (!NativeLibrary.TryLoad(name, out nint library))
            {
                continue;
            }

            if (!NativeLibrary.TryGetExport(library, "HYPRE_VersionNumber", out _))
            {
                lack = $"{name} is not hypre, or is too old";
            }
            else if (!mpi.IsCalledBy(library))
            {
                lack = $"{name} is not built on the MPI library that this job runs on";
            }
            else
            {
                return (new Hypre(library), "");
            }
        }

        return (null, lack);
    }

    /// <summary>The bytes of a small integer that was written over eight bytes of ones.</summary>
    private static int Width(long written) => written < 0 ? sizeof(int) : sizeof(long);

    private nint Export(string function) => NativeLibrary.GetExport(library, "HYPRE_" + function);

    private bool Has(string function) => NativeLibrary.TryGetExport(library, "HYPRE_" + function, out _);

    /// <summary>Initialises it and finds its widths. Returns what is wrong with it, or nothing.</summary>
    [Collective]
    private string Start(MpiLibrary mpi)
    {
        World = mpi.DuplicateWorld();
        (long major, long minor, long patch, long number) = (-1, -1, -1, -1);
        Call("VersionNumber", (nint)(&major), (nint)(&minor), (nint)(&patch), (nint)(&number));
        Version = $"{(int)major}.{(int)minor}.{(int)patch}";
        if ((int)number is < OldestVersion or >= FirstUnknownVersion)
        {
            return $"hypre {Version} is not among the versions from 2.20 to 3";
        }

        // A build for graphics cards would otherwise take our arrays for the card's.
        Call(Has("Initialize") ? "Initialize" : "Init");
        Call("SetMemoryLocation", 0);
        Call("SetExecutionPolicy", 0);
        (nint vector, nint solver, long first, long last) = (0, 0, -1, -1);
        Call("IJVectorCreate", World, mpi.Rank, mpi.Rank, (nint)(&vector));
        Call("IJVectorGetLocalRange", vector, (nint)(&first), (nint)(&last));
        Call("IJVectorDestroy", vector);
        Bytes = (Width(major), Width(first));

        // A build in another precision writes something else here, and perhaps more.
        double* threshold = stackalloc double[] { 0, 0 };
        Call("BoomerAMGCreate", (nint)(&solver));
        Set("BoomerAMGSetStrongThreshold", solver, 0.3);
        Call("BoomerAMGGetStrongThreshold", solver, (nint)threshold);
        Call("BoomerAMGDestroy", solver);
        Call("ClearAllErrors");
        return threshold[0] == 0.3 ? "" : $"hypre {Version} is not built for double precision";
    }
}
