using System.Runtime.InteropServices;

namespace FsiDsl.Kernels;

/// <summary>Advice to Linux on the memory of large arrays. No result depends on whether it is followed.</summary>
internal static unsafe partial class Pages
{
    private const long HugeSize = 2 << 20;
    private const int UseHuge = 14;
    private const int DoNotNeed = 4;

    // Less is not worth the faults that bring it back.
    private const long LeastReleased = 4 * HugeSize;

    private static bool available = OperatingSystem.IsLinux();

    /// <summary>Large arrays are streamed, and small pages would spend much of that on address translation.</summary>
    public static void PreferHuge(void* start, long bytes) => Advise(start, bytes, UseHuge);

    /// <summary>
    /// Gives an array's memory back until it is next written, and leaves its content undefined. It should be pinned,
    /// since the collector would write it by moving it.
    /// </summary>
    public static void Release<T>(Span<T> unused)
        where T : unmanaged
    {
        long bytes = (long)unused.Length * sizeof(T);
        fixed (T* start = unused)
        {
            Advise(start, bytes < LeastReleased ? 0 : bytes, DoNotNeed);
        }
    }

    private static void Advise(void* start, long bytes, int advice)
    {
        long first = ((long)start + HugeSize - 1) & -HugeSize,
            end = ((long)start + bytes) & -HugeSize;
        try
        {
            _ = available && end > first ? Madvise((nint)first, (nuint)(end - first), advice) : 0;
        }
        catch (TypeLoadException)
        {
            available = false;
        }
    }

    [LibraryImport("libc", EntryPoint = "madvise")]
    private static partial int Madvise(nint start, nuint bytes, int advice);
}
