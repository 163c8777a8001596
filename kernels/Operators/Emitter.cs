using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace FsiDsl.Kernels;

/// <summary>
/// Emitted code. The last pointer is room for spilt values; the code gives the others their meaning. No two may reach
/// the same memory.
/// </summary>
internal unsafe delegate void Kernel(void* first, void* second, void* third, void* fourth, void* spill);

/// <summary>A kernel, and how many vectors of room it needs for spilt values.</summary>
internal sealed record Emitted(Kernel Run, int SpillSlots)
{
    /// <summary>The arithmetic instructions that one call executes.</summary>
    public long Operations { get; init; }
}

/// <summary>A repetition, and how many numbers each pointer moves on in each round.</summary>
internal sealed record Loop(int Count, params int[] Strides)
{
    /// <summary>
    /// Memory to ask for meanwhile: from so many bytes past the second pointer on, so many cache lines in each round.
    /// </summary>
    public (int From, int Lines) Ahead { get; init; }
}

/// <summary>Turns straight-line code on vectors, inside loops, into IL for one precision and width.</summary>
internal sealed unsafe class Emitter
{
    /// <summary>
    /// The JIT silently stops optimising at 60,000 bytes of IL, 20,000 IL instructions, or 8,000 uses of locals.
    /// An instruction here makes at most 8 of the second and 4 of the third, so this many stay well below them.
    /// </summary>
    public const int LongestMethod = 1_500;

    private const int SpillPointer = 4;

    // The spill area begins with the two operands of an elementary function.
    private const int OperandSlots = 2;

    private readonly Type number;
    private readonly Type vector;
    private readonly Type operations;
    private readonly int numberBytes;
    private readonly int lanes;

    public Emitter(Type number, int vectorBytes)
    {
        this.number = number;
        numberBytes = number == typeof(double) ? sizeof(double) : sizeof(float);
        lanes = vectorBytes / numberBytes;
        (operations, Type open) = vectorBytes switch
        {
            64 => (typeof(Vector512), typeof(Vector512<>)),
            32 => (typeof(Vector256), typeof(Vector256<>)),
            _ => (typeof(Vector128), typeof(Vector128<>)),
        };
        vector = open.MakeGenericType(number);
    }

    /// <summary>How many kernels this thread has emitted.</summary>
    [field: ThreadStatic]
    public static int Count { get; private set; }

    /// <summary>The loops are listed from the outermost in.</summary>
    public Emitted Emit(string name, IReadOnlyList<Instruction> code, params Loop[] loops)
    {
        Count++;
        var spilt = new Dictionary<int, int>();
        List<List<Instruction>> pieces = Split(code, spilt);
        DynamicMethod[] callees =
            pieces.Count == 1 ? [] : [.. pieces.Select(piece => Method(name + " (piece)", il => Body(il, piece)))];
        var ahead = new PrefetchEmitter(loops is [Loop only] ? only.Ahead : default);
        void Nest(ILGenerator il, int depth)
        {
            if (depth < loops.Length)
            {
                Repeat(il, loops[depth], depth > 0, () => Nest(il, depth + 1));
            }
            else if (callees.Length == 0)
            {
                Body(il, pieces[0], i => ahead.Part(il, i, pieces[0].Count));
            }

            foreach ((int piece, DynamicMethod callee) in (depth == loops.Length ? callees : []).Index())
            {
                ahead.Part(il, piece, callees.Length);
                for (byte argument = 0; argument <= SpillPointer + 1; argument++)
                {
                    il.Emit(OpCodes.Ldarg_S, argument);
                }

                il.Emit(OpCodes.Call, callee);
            }
        }

        void Whole(ILGenerator il)
        {
            ahead.Start(il);
            Nest(il, 0);
        }

        // A delegate that is closed over its first argument is called without shuffling the others.
        return new(Method(name, Whole).CreateDelegate<Kernel>(callees), OperandSlots + spilt.Count)
        {
            Operations = loops.Aggregate(
                code.LongCount(step => step.Operation >= Operation.Sqrt),
                (count, loop) => count * loop.Count),
        };
    }

    /// <summary>A method is compiled at its first call, so an idle thread makes a call that does nothing.</summary>
    private static DynamicMethod Method(string name, Action<ILGenerator> write)
    {
        Type[] parameters = [typeof(object), .. Enumerable.Repeat(typeof(void*), SpillPointer + 1)];
        var method = new DynamicMethod(name, null, parameters, typeof(Emitter).Module, true) { InitLocals = false };
        ILGenerator il = method.GetILGenerator();
        Label end = il.DefineLabel();
        il.Emit(OpCodes.Ldarg_0);
        il.Emit(OpCodes.Brfalse, end);
        write(il);
        il.MarkLabel(end);
        il.Emit(OpCodes.Ret);
        Kernel empty = method.CreateDelegate<Kernel>(null);
        Team.WhenIdle(() => empty(null, null, null, null, null));
        return method;
    }

    private static bool IsImmediate(Instruction step) => step.Operation is Operation.Constant or Operation.Broadcast;

    /// <summary>Cuts long code into methods. A value that a later one needs passes through the spill area.</summary>
    private List<List<Instruction>> Split(IReadOnlyList<Instruction> code, Dictionary<int, int> spilt)
    {
        if (code.Count <= LongestMethod)
        {
            return
            [
                [.. code],
            ];
        }

        List<List<Instruction>> pieces =
        [
            [],
        ];
        var homes = new (int Piece, int Position)[code.Count];
        var stores = new List<(int Piece, Instruction Store)>();
        var here = new Dictionary<int, int>();
        var area = new Port(SpillPointer, 0, 0);
        int Fetch(int value)
        {
            if (here.TryAdd(value, pieces[^1].Count))
            {
                if (!IsImmediate(code[value]) && spilt.TryAdd(value, (OperandSlots + spilt.Count) * lanes))
                {
                    stores.Add(
                        (
                            homes[value].Piece,
                            new(Operation.Store, homes[value].Position, Index: spilt[value], Port: area)
                        )
                    );
                }

                pieces[^1]
                    .Add(IsImmediate(code[value]) ? code[value] : new(Operation.Load, Index: spilt[value], Port: area));
            }

            return here[value];
        }

        for (int i = 0; i < code.Count; i++)
        {
            // Half the limit leaves room for a store of every value.
            if (pieces[^1].Count + 4 > LongestMethod / 2)
            {
                pieces.Add([]);
                here.Clear();
            }

            Instruction step = code[i].Renumbered(Fetch);
            (homes[i], here[i]) = ((pieces.Count - 1, pieces[^1].Count), pieces[^1].Count);
            pieces[^1].Add(step);
        }

        var storesOf = stores.ToLookup(store => (store.Piece, store.Store.A), store => store.Store);
        return
        [
            .. pieces.Select(
                (piece, p) =>
                {
                    var merged = new List<Instruction>();
                    int[] moved = new int[piece.Count];
                    for (int i = 0; i < piece.Count; i++)
                    {
                        moved[i] = merged.Count;
                        merged.AddRange(
                            storesOf[(p, i)].Prepend(piece[i]).Select(step => step.Renumbered(v => moved[v]))
                        );
                    }

                    return merged;
                }
            ),
        ];
    }

    private void Repeat(ILGenerator il, Loop loop, bool rewind, Action body)
    {
        void Advance(int rounds)
        {
            for (int pointer = 0; pointer < loop.Strides.Length; pointer++)
            {
                Address(il, pointer, rounds * loop.Strides[pointer]);
                il.Emit(OpCodes.Starg_S, (byte)(pointer + 1));
            }
        }

        if (loop.Count == 1)
        {
            body();
            return;
        }

        LocalBuilder left = il.DeclareLocal(typeof(int));
        Label start = il.DefineLabel();
        il.Emit(OpCodes.Ldc_I4, loop.Count);
        il.Emit(OpCodes.Stloc, left);
        il.MarkLabel(start);
        body();
        Advance(1);
        il.Emit(OpCodes.Ldloc, left);
        il.Emit(OpCodes.Ldc_I4_1);
        il.Emit(OpCodes.Sub);
        il.Emit(OpCodes.Dup);
        il.Emit(OpCodes.Stloc, left);
        il.Emit(OpCodes.Brtrue, start);
        Advance(rewind ? -loop.Count : 0);
    }

    private void Address(ILGenerator il, int pointer, int offset)
    {
        il.Emit(OpCodes.Ldarg_S, (byte)(pointer + 1));
        il.Emit(OpCodes.Ldc_I4, offset * numberBytes);
        il.Emit(OpCodes.Add);
    }

    private void Call(ILGenerator il, string name, params Type[] parameters)
    {
        MethodInfo? method = name.StartsWith("op_", StringComparison.Ordinal)
            ? vector.GetMethod(name, parameters)
            : null;
        il.Emit(OpCodes.Call, method ?? Methods.Find(operations, name, number, parameters));
    }

    private void Body(ILGenerator il, List<Instruction> code, Action<int>? before = null)
    {
        var plan = new ValuePlan(code);
        (int[] uses, bool[] fused) = (plan.Uses, plan.Fused);
        var locals = new LocalBuilder[code.Count];
        var free = new Stack<LocalBuilder>();
        void Push(int value)
        {
            if (IsImmediate(code[value]))
            {
                Immediate(il, code[value]);
                return;
            }

            if (plan.Reloaded[value])
            {
                // Volatile, or the JIT would merge the loads again.
                Address(il, code[value].Port.Field, code[value].Index);
                il.Emit(OpCodes.Volatile);
                il.Emit(OpCodes.Ldobj, vector);
                return;
            }

            il.Emit(OpCodes.Ldloc, locals[value]);
            if (--uses[value] == 0)
            {
                free.Push(locals[value]);
            }
        }

        for (int i = 0; i < code.Count; i++)
        {
            Instruction step = code[i];
            before?.Invoke(i);
            if (fused[i] || plan.Reloaded[i] || IsImmediate(step))
            {
                continue;
            }

            if (step.Operands.FirstOrDefault(v => fused[v], -1) is >= 0 and int product)
            {
                Fuse(il, step, product, code[product], Push);
            }
            else
            {
                Compute(il, step, Push);
            }

            if (step.Operation != Operation.Store)
            {
                il.Emit(
                    OpCodes.Stloc,
                    locals[i] = free.TryPop(out LocalBuilder? local) ? local : il.DeclareLocal(vector)
                );
            }
        }
    }

    private void Immediate(ILGenerator il, Instruction step)
    {
        if (step.Operation == Operation.Broadcast)
        {
            Address(il, step.Port.Field, step.Index);
            il.Emit(OpCodes.Ldobj, number);
        }
        else if (number == typeof(double))
        {
            il.Emit(OpCodes.Ldc_R8, step.Constant);
        }
        else
        {
            il.Emit(OpCodes.Ldc_R4, (float)step.Constant);
        }

        Call(il, "Create", number);
    }

    private void Fuse(ILGenerator il, Instruction sum, int position, Instruction product, Action<int> push)
    {
        bool subtract = sum.Operation == Operation.Subtract,
            first = sum.A == position;

        // In a loop the JIT keeps a negation apart, with its mask in one of only 16 registers.
        bool signed = subtract && Fma.IsSupported && operations != typeof(Vector512);
        void Push(int value, bool negated)
        {
            push(value);
            if (negated && !signed)
            {
                Call(il, "op_UnaryNegation", vector);
            }
        }

        Push(product.A, subtract && !first);
        Push(product.B, false);
        Push(first ? sum.B : sum.A, subtract && first);
        if (signed)
        {
            string name = first ? nameof(Fma.MultiplySubtract) : nameof(Fma.MultiplyAddNegated);
            il.Emit(OpCodes.Call, typeof(Fma).GetMethod(name, [vector, vector, vector])!);
        }
        else
        {
            Call(il, "MultiplyAddEstimate", vector, vector, vector);
        }
    }

    private void Compute(ILGenerator il, Instruction step, Action<int> push)
    {
        void Apply(string name)
        {
            step.Operands.ToList().ForEach(push);
            Call(il, name, [.. step.Operands.Select(_ => vector)]);
        }

        void Store(int pointer, int offset, int value)
        {
            Address(il, pointer, offset);
            push(value);
            il.Emit(OpCodes.Stobj, vector);
        }

        switch (step.Operation)
        {
            case Operation.Load:
                Address(il, step.Port.Field, step.Index);
                il.Emit(OpCodes.Ldobj, vector);
                break;
            case Operation.Store:
                Store(step.Port.Field, step.Index, step.A);
                break;
            case Operation.IfNegative:
                push(step.A);
                Immediate(il, new Instruction(Operation.Constant));
                Call(il, "LessThan", vector, vector);
                push(step.B);
                push(step.C);
                Call(il, "ConditionalSelect", vector, vector, vector);
                break;
            case (>= Operation.Exp and <= Operation.Atan) or Operation.Power:
                // Only programs in double have these: a float program is an operator's, and so linear.
                step.Operands.Index()
                    .ToList()
                    .ForEach(operand => Store(SpillPointer, operand.Index * lanes, operand.Item));
                il.Emit(OpCodes.Ldc_I4, (int)step.Operation);
                Address(il, SpillPointer, 0);
                il.Emit(OpCodes.Ldc_I4, lanes);
                il.Emit(OpCodes.Call, typeof(Elementary).GetMethod(nameof(Elementary.Apply))!);
                Address(il, SpillPointer, 0);
                il.Emit(OpCodes.Ldobj, vector);
                break;
            default:
                Apply(Methods.NameOf(step.Operation));
                break;
        }
    }
}
