using System.Numerics;
using System.Runtime.InteropServices;

namespace FsiDsl.Kernels;

/// <summary>
/// Karypis and Kumar's multilevel k-way partitioning, from the library METIS 5 where that is installed. Each part of
/// the mesh is a constraint of its own, so that every rank gets an equal share of each.
/// </summary>
internal static unsafe class Metis
{
    private const string Switch = "FSIDSL_METIS";
    private const int Succeeded = 1;
    private const int OptionCount = 40;

    // Beyond these, METIS is slow to balance the parts, and may print complaints.
    private const int MostParts = 8;
    private const int FewestCells = 30;

    private static readonly string[] Names = ["libmetis.so.5", "libmetis.so", "libmetis.dylib", "metis.dll"];
    private static readonly Lazy<nint> Library = new(Load);

    // Its random numbers are the C library's, of which a process has one sequence.
    private static readonly Lock Turn = new();

    public static bool IsAvailable => Library.Value != 0;

    /// <summary>The rank of each cell. Null without METIS, or for a mesh that does not suit it.</summary>
    public static int[]? Owners(CellGraph graph, int size)
    {
        if (!IsAvailable
            || graph.PartCount > MostParts
            || Enumerable.Range(0, graph.Count).CountBy(graph.PartOf).Any(part => part.Value < FewestCells * size))
        {
            return null;
        }

        // The width of its integers is chosen when it is built, and shows in how much of the options it fills.
        long* options = stackalloc long[OptionCount];
        options[OptionCount - 1] = 0;
        _ = ((delegate* unmanaged<void*, int>)NativeLibrary.GetExport(Library.Value, "METIS_SetDefaultOptions"))(
            options);
        lock (Turn)
        {
            return options[OptionCount - 1] == 0 ? Owners<int>(graph, size) : Owners<long>(graph, size);
        }
    }

    private static nint Load()
    {
        string choice = Environment.GetEnvironmentVariable(Switch)?.Trim() ?? "";
        if (choice.Equals("off", StringComparison.OrdinalIgnoreCase))
        {
            return 0;
        }

        foreach (string name in choice.Length > 0 ? [choice] : Names)
        {
            if (NativeLibrary.TryLoad(name, out nint library)
                && NativeLibrary.TryGetExport(library, "METIS_SetDefaultOptions", out _))
            {
                return library;
            }
        }

        return choice.Length == 0
            ? 0
            : throw new InputException(
                $"{Switch} names {choice}, which cannot be loaded as METIS 5. Give the path of libmetis, or off.");
    }

    private static int[]? Owners<T>(CellGraph graph, int size)
        where T : unmanaged, IBinaryInteger<T>
    {
        (var starts, var owners) = (new T[graph.Count + 1], new T[graph.Count]);
        (var weights, var neighbours) = (new T[graph.Count * graph.PartCount], new List<T>(4 * graph.Count));
        for (int cell = 0; cell < graph.Count; cell++)
        {
            for (int face = 0; face < FaceMatcher.MostFaces; face++)
            {
                // Two curved cells can meet at two faces, and METIS takes each edge once.
                if (graph.Neighbour(cell, face) is >= 0 and int other
                    && neighbours.IndexOf(T.CreateChecked(other), int.CreateChecked(starts[cell])) < 0)
                {
                    neighbours.Add(T.CreateChecked(other));
                }
            }

            starts[cell + 1] = T.CreateChecked(neighbours.Count);
            weights[(cell * graph.PartCount) + graph.PartOf(cell)] = T.CreateChecked(graph.WeightOf(cell));
        }

        T[] numbers = Array.ConvertAll([graph.Count, graph.PartCount, size, 0], T.CreateChecked);
        var partition = (delegate* unmanaged<
            void*, void*, void*, void*, void*, void*, void*, void*, void*, void*, void*, void*, void*, int>)
            NativeLibrary.GetExport(Library.Value, "METIS_PartGraphKway");
        int status = 0;
        KeepingSignals(() =>
        {
            fixed (T* n = numbers, s = starts, e = CollectionsMarshal.AsSpan(neighbours), w = weights, o = owners)
            {
                status = partition(n, n + 1, s, e, w, null, null, n + 2, null, null, null, n + 3, o);
            }
        });
        return status == Succeeded ? Array.ConvertAll(owners, int.CreateChecked) : null;
    }

    /// <summary>METIS borrows SIGABRT and SIGTERM, and puts back their handlers without the runtime's flags.</summary>
    private static void KeepingSignals(Action work)
    {
        const int Abort = 6, Terminate = 15, ActionBytes = 512;
        if (!NativeLibrary.TryGetExport(NativeLibrary.GetMainProgramHandle(), "sigaction", out nint address))
        {
            work();
            return;
        }

        var sigaction = (delegate* unmanaged<int, void*, void*, int>)address;
        byte* saved = stackalloc byte[2 * ActionBytes];
        _ = sigaction(Abort, null, saved) + sigaction(Terminate, null, saved + ActionBytes);
        work();
        _ = sigaction(Abort, saved, null) + sigaction(Terminate, saved + ActionBytes, null);
    }
}
