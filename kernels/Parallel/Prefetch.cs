using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;

namespace FsiDsl.Kernels;

/// <summary>
/// Asks for memory before a loop needs it. The processor's own guesses end at each page, and fall behind a loop with
/// short rows. An address beyond an array does no harm.
/// </summary>
internal static unsafe class Prefetch
{
    public const int Line = 64;

    private const int Distance = 4_096;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void At(void* address)
    {
        if (Sse.IsSupported)
        {
            Sse.Prefetch0(address);
        }
    }

    /// <summary>For a stream that is now read here, towards higher addresses.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void After(void* address) => At((byte*)address + Distance);

    /// <summary>The same towards lower ones.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Before(void* address) => At((byte*)address - Distance);
}
