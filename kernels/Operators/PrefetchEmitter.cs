using System.Reflection.Emit;
using System.Runtime.Intrinsics.X86;

namespace FsiDsl.Kernels;

/// <summary>Spreads a loop's <see cref="Loop.Ahead"/> over its arithmetic, so that memory works meanwhile.</summary>
internal sealed class PrefetchEmitter((int From, int Lines) ahead)
{
    private LocalBuilder? next;

    /// <summary>Before the loop of a <see cref="Kernel"/>, whose pointers follow the delegate's target.</summary>
    public void Start(ILGenerator il)
    {
        if (ahead.Lines > 0)
        {
            il.Emit(OpCodes.Ldarg_2);
            Advance(il, ahead.From);
            il.Emit(OpCodes.Stloc, next = il.DeclareLocal(typeof(void*)));
        }
    }

    /// <summary>Asks for those of a round's lines that fall to one of its parts. The last moves on.</summary>
    public void Part(ILGenerator il, int part, int parts)
    {
        if (next is null)
        {
            return;
        }

        for (int line = ahead.Lines * part / parts; line < ahead.Lines * (part + 1) / parts; line++)
        {
            il.Emit(OpCodes.Ldloc, next);
            Advance(il, line * Prefetch.Line);
            il.Emit(OpCodes.Call, typeof(Sse).GetMethod(nameof(Sse.Prefetch1))!);
        }

        if (part == parts - 1)
        {
            il.Emit(OpCodes.Ldloc, next);
            Advance(il, ahead.Lines * Prefetch.Line);
            il.Emit(OpCodes.Stloc, next);
        }
    }

    private static void Advance(ILGenerator il, int bytes)
    {
        il.Emit(OpCodes.Ldc_I4, bytes);
        il.Emit(OpCodes.Add);
    }
}
