using System.Collections.Concurrent;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;

namespace FsiDsl.Kernels;

/// <summary>How a kernel reads or writes one field, and where in its scratch memory, in vectors.</summary>
internal sealed record Access(
    int Field,
    Sampling Sampling,
    int NodalSlot,
    int PointSlot,
    AlignedArray<uint> Indices,
    Emitted[] Sweeps
)
{
    /// <summary>Indices a batch.</summary>
    public required int Stride { get; init; }

    /// <summary>Whether it reads the cells beyond the faces.</summary>
    public bool IsAcross { get; init; }

    /// <summary>Which of the kernel's pointers it uses. Those of halos follow those of all the fields.</summary>
    public required int Source { get; init; }

    public int Components { get; } = Sampling.OwnComponents;

    public int NodalSlots => Sampling.Nodes * Components;
}

/// <summary>Each thread's working memory for one batch. Point data have their own, so two kernels can nest.</summary>
internal static unsafe class Scratch
{
    [ThreadStatic]
    private static AlignedArray<byte>? general;

    [ThreadStatic]
    private static AlignedArray<byte>? forPointData;

    public static void* Get(int bytes, bool pointData)
    {
        ref AlignedArray<byte>? memory = ref pointData ? ref forPointData : ref general;
        return (memory is not null && memory.Length >= bytes ? memory : memory = new(2L * bytes)).Pointer;
    }
}

/// <summary>A point program on a set of cells: y += Gᵀ Bᵀ D(B G x), one batch at a time.</summary>
internal sealed unsafe class CellKernel<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Fewer bytes than this stay in the second-level cache from one application to the next.
    private const int WorthPrefetching = 200_000;

    // A script that keeps making new forms would otherwise fill the memory with code.
    private const int MostProgramsKept = 4_000;

    // The uniforms in memory are the reference normal, the program's own, and then its constants that are data.
    private const int FirstUniform = 3;

    /// <summary>The code of all meshes, by program, ports, points, stored values, width and lines asked for.</summary>
    private static readonly ConcurrentDictionary<(UInt128, string, int, int, int, int), Emitted> Known = new();

    private readonly Kernel pointLoop;
    private readonly AlignedArray<T> uniforms;
    private readonly AlignedArray<T> weights;
    private readonly Move[] reads;
    private readonly Move[] writes;
    private readonly Stage[] evaluations;
    private readonly Stage[] integrations;
    private readonly nint temporary;
    private readonly nint spill;
    private readonly int partlyFilled;
    private readonly int scratchBytes;
    private readonly int bytesInLoop;
    private readonly nint bytesAhead;
    private readonly bool stores;
    private readonly WorkCount? work;
    private readonly long operationsABatch;

    /// <param name="cells">The cells or faces.</param>
    /// <param name="points">Where the program runs in each.</param>
    /// <param name="program">The arithmetic.</param>
    /// <param name="sources">The spaces behind its inputs.</param>
    /// <param name="targets">The spaces of its test functions.</param>
    /// <param name="storedCount">Stored values a point.</param>
    /// <param name="lean">Whether an operator's fields of the points' own size follow <see cref="LeanRule"/>.</param>
    public CellKernel(
        CellSet cells,
        PointSet points,
        PointProgram program,
        Space[] sources,
        Space[] targets,
        int storedCount,
        bool lean = false
    )
    {
        (Cells, Points, stores) = (cells, points, program.Count(Operation.ToStored) > 0);
        int bytes = cells.Mesh.Machine.VectorBytes;
        Lanes = bytes / sizeof(T);
        StoredPerBatch = storedCount * points.Count * Lanes;
        bool IsLean(Space space) => lean && space.Numbering.Degree == points.Size;
        if (lean)
        {
            program = program.WithRemainders(
                LeanRule.Remainders(points.Cell.Simplices[0], points.Size),
                cells.Shape == Shape.Prism,
                field => IsLean(sources[field]),
                field => IsLean(targets[field])
            );
        }

        Reads = Accesses(program, Operation.Input, sources, IsLean);
        Writes = Accesses(program, Operation.ToPort, targets, IsLean);
        Access[] all = [.. Reads, .. Writes];
        int pointSlots = all.Select(access =>
                access.PointSlot + (access.Sampling.Components * access.Sampling.SlotsPerComponent)
            )
            .Append(program.Count(Operation.ToResult) * points.Count)
            .Max();

        // Outputs take the place of inputs, which keeps a 3D batch within the first-level cache.
        Reads = Array.ConvertAll(Reads, access => access with { NodalSlot = access.NodalSlot + pointSlots });
        Writes = Array.ConvertAll(Writes, access => access with { NodalSlot = access.NodalSlot + pointSlots });
        int temporarySlot =
            pointSlots
            + all.Select(access => access.NodalSlot + (access.Sampling.Nodes * access.Sampling.Components))
                .DefaultIfEmpty()
                .Max();
        int spillSlot = temporarySlot + all.Select(access => access.Sampling.TemporarySlots).DefaultIfEmpty().Max();
        bool streams =
            Sse.IsSupported && Writes.Length > 0 && (long)Batches * StoredPerBatch * sizeof(T) > WorthPrefetching;
        int lines = streams ? storedCount * bytes / (2 * Prefetch.Line) : 0;
        bytesInLoop = lines * Prefetch.Line * points.Count;
        Emitted code = PointLoop(program, lines);
        (pointLoop, work) = (code.Run, cells.Mesh.Machine.Profile?.Work);
        operationsABatch = Lanes * all.SelectMany(access => access.Sweeps).Append(code).Sum(part => part.Operations);
        scratchBytes =
            bytes * (spillSlot + all.SelectMany(access => access.Sweeps).Append(code).Max(part => part.SpillSlots));
        (temporary, spill) = (temporarySlot * Lanes, spillSlot * Lanes);
        partlyFilled = Cells.Cells.Length % Lanes == 0 ? -1 : Batches - 1;
        Move[] Moves(Access[] accesses) => Array.ConvertAll(accesses, access => new Move(access, Lanes));
        Stage[] Stages(Access[] accesses) =>
            [
                .. from access in accesses
                from kernel in access.Sweeps
                select new Stage(kernel.Run, access.NodalSlot * Lanes, access.PointSlot * Lanes),
            ];
        (reads, writes, evaluations, integrations) = (Moves(Reads), Moves(Writes), Stages(Reads), Stages(Writes));
        bytesAhead = streams
            ? ((StoredPerBatch * sizeof(T)) - bytesInLoop) / all.Sum(access => 1 + access.Sweeps.Length)
            : 0;
        double[] numbers =
        [
            .. points.Normal,
            .. new double[program.Count(Operation.Uniform)],
            .. program.Instructions.Where(step => step.IsDatum).Select(step => step.Constant),
        ];
        (uniforms, weights) = (new(numbers.Length), new(points.Count));
        Array.ConvertAll(numbers, T.CreateTruncating).CopyTo(uniforms.Span);
        Array.ConvertAll(points.Weights, T.CreateTruncating).CopyTo(weights.Span);
    }

    public CellSet Cells { get; }

    public PointSet Points { get; }

    public int Lanes { get; }

    public int Batches => Cells.Batches(Lanes);

    public int StoredPerBatch { get; }

    public Access[] Reads { get; }

    public Access[] Writes { get; }

    /// <summary>This thread's memory. Result k at point q is its vector k × points + q.</summary>
    public T* Memory => (T*)Scratch.Get(scratchBytes, stores);

    /// <summary>The same, followed by room for so many numbers that the kernel leaves alone.</summary>
    public T* MemoryWith(int count, out T* room)
    {
        byte* memory = (byte*)Scratch.Get(scratchBytes + (count * sizeof(T)), stores);
        room = (T*)(memory + scratchBytes);
        return (T*)memory;
    }

    public int CellsIn(int batch) => Math.Min(Lanes, Cells.Cells.Length - (batch * Lanes));

    public void ReadUniforms(Func<double>[] numbers)
    {
        for (int i = 0; i < numbers.Length; i++)
        {
            uniforms[FirstUniform + i] = T.CreateTruncating(numbers[i]());
        }
    }

    /// <summary>
    /// The whole chain for a run of batches. The stored values start with its first. A batch reads them in one burst,
    /// so the next batch's are fetched a few lines at a time: half within the point loop, and half between the stages.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(int begin, int end, nint[] sources, nint[] targets, T* stored)
    {
        T* memory = Memory;
        byte* ahead = (byte*)stored + bytesInLoop;
        work?.Add(Work.Kernels, (end - begin) * operationsABatch);
        for (int batch = begin; batch < end; batch++)
        {
            foreach (ref readonly Move move in reads.AsSpan())
            {
                ahead = AskFor(ahead);
                move.Read(batch, sources, memory);
            }

            ahead = Sweep(evaluations, memory, ahead);
            T* values = stored + ((long)(batch - begin) * StoredPerBatch);
            pointLoop(memory, values, uniforms.Pointer, weights.Pointer, memory + spill);
            ahead = Sweep(integrations, memory, (byte*)(values + StoredPerBatch) + bytesInLoop);
            foreach (ref readonly Move move in writes.AsSpan())
            {
                ahead = AskFor(ahead);
                Add(move, batch, (T*)targets[move.Field], memory + move.Nodal);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Read(int batch, nint[] sources, T* memory)
    {
        foreach (ref readonly Move move in reads.AsSpan())
        {
            move.Read(batch, sources, memory);
        }
    }

    public void ClearReads(T* memory)
    {
        foreach (ref readonly Move move in reads.AsSpan())
        {
            new Span<T>(memory + move.Nodal, (int)move.Stride * move.Components).Clear();
        }
    }

    /// <summary>From the inputs' nodal values in memory to the outputs'.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Compute(T* memory, T* stored)
    {
        work?.Add(Work.Kernels, operationsABatch);
        Sweep(evaluations, memory, null);
        pointLoop(memory, stored, uniforms.Pointer, weights.Pointer, memory + spill);
        Sweep(integrations, memory, null);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(Access access, int batch, T* vector, T* nodal) =>
        Add(new Move(access, Lanes), batch, vector, nodal);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Add(in Move move, int batch, T* vector, T* nodal)
    {
        if (batch == partlyFilled)
        {
            ClearEmptyLanes(nodal, move.Stride * move.Components);
        }

        Gather.Add(vector, move.Indices + (batch * move.Stride), move.Stride, move.Components, nodal);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ClearEmptyLanes(T* nodal, nint count)
    {
        int filled = CellsIn(partlyFilled);
        for (nint first = 0; first < count; first += Lanes)
        {
            new Span<T>(nodal + first + filled, Lanes - filled).Clear();
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private byte* AskFor(byte* address)
    {
        for (byte* end = address + bytesAhead; Sse.IsSupported && address < end; address += 128)
        {
            Sse.Prefetch1(address);
            Sse.Prefetch1(address + 64);
        }

        return address;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private byte* Sweep(Stage[] stages, T* memory, byte* ahead)
    {
        foreach (ref readonly Stage stage in stages.AsSpan())
        {
            ahead = ahead is null ? null : AskFor(ahead);
            stage.Kernel(memory + stage.Nodal, memory + stage.AtPoints, memory + temporary, null, memory + spill);
        }

        return ahead;
    }

    private Access[] Accesses(PointProgram program, Operation operation, Space[] spaces, Func<Space, bool> isLean)
    {
        var accesses = new List<Access>();
        (int nodal, int atPoints) = (0, 0);
        var ports = program.Instructions.Where(step => step.Operation == operation).Select(step => step.Port);
        foreach (var field in ports.GroupBy(port => (port.Field, port.IsAcross)).OrderBy(group => group.Key))
        {
            (Space space, FarSide? far) = (spaces[field.Key.Field], field.Key.IsAcross ? Cells.Beyond : null);
            bool seconds = field.Any(port => port.Second > 0);
            var sampling = new Sampling(
                far is null ? Points : PointSet.Quadrature(far.Shape, far.Face, Points.Size),
                space.Numbering.Degree,
                space.Components * (seconds ? 1 + Points.Cell.Dimension : 1),
                field.Any(port => port.Derivative % Port.Jet == 0),
                field.Any(port => port.Derivative % Port.Jet > 0)
            )
            {
                Lean = isLean(space),
                SecondDerivatives = seconds,
                Remainders = field.Max(port => port.Derivative) / Port.Jet,
            };
            Emitted[] sweeps = Sweeps.Of(sampling, typeof(T), Lanes * sizeof(T), operation == Operation.ToPort);
            sweeps = far is { IsTransposed: true } ? [.. sweeps, Transposition(sampling, Lanes)] : sweeps;
            AlignedArray<uint> indices = Cells.Indices(space, Lanes, far is not null);
            accesses.Add(
                new Access(field.Key.Field, sampling, nodal, atPoints, indices, sweeps)
                {
                    IsAcross = far is not null,
                    Source = field.Key.Field + (far is { IsRemote: true } ? spaces.Length : 0),
                    Stride = sampling.Nodes * Lanes,
                }
            );
            (nodal, atPoints) = (
                nodal + (sampling.Nodes * sampling.Components),
                atPoints + (sampling.Components * sampling.SlotsPerComponent)
            );
        }

        return [.. accesses];
    }

    /// <summary>A last sweep, which exchanges the rows and columns of a square face's points.</summary>
    private static Emitted Transposition(Sampling sampling, int lanes)
    {
        (int n, int slots) = (sampling.Points.Size, sampling.Components * sampling.SlotsPerComponent);
        void Run(void* nodal, void* atPoints, void* planes, void* unused, void* spill)
        {
            for (int slot = 0; slot < slots; slot++)
            {
                (int row, int column) = Math.DivRem(slot % (n * n), n);
                T* here = (T*)atPoints + (slot * lanes),
                    there = here + ((column - row) * (n - 1) * lanes);
                for (int lane = 0; lane < lanes && row < column; lane++)
                {
                    (here[lane], there[lane]) = (there[lane], here[lane]);
                }
            }
        }

        return new Emitted(Run, 0);
    }

    private Emitted PointLoop(PointProgram program, int lines)
    {
        if (Known.Count > MostProgramsKept)
        {
            Known.Clear();
        }

        string ports = string.Join(
            ' ',
            Reads.Concat(Writes).Select(access => (access.Sampling.Components, access.Sampling.SlotsPerComponent))
        );
        return Known.GetOrAdd((program.Key, ports, Points.Count, StoredPerBatch, Lanes, lines), _ =>
            new Emitter(typeof(T), Lanes * sizeof(T)).Emit(
                "point program",
                InMemory(program),
                new Loop(Points.Count, Lanes, StoredPerBatch / Points.Count, 0, 1)
                {
                    Ahead = (StoredPerBatch * sizeof(T), lines),
                }
            )
        );
    }

    /// <summary>Gives each read and write of the program its place in memory.</summary>
    private List<Instruction> InMemory(PointProgram program)
    {
        const int AtPoint = 0,
            InStore = 1,
            InUniforms = 2,
            InWeights = 3;
        Instruction[] steps = program.Instructions;
        var code = new List<Instruction>();
        int[] position = [.. steps.Select(_ => -1)];
        int nextDatum = FirstUniform + program.Count(Operation.Uniform);
        int Offset(Access[] accesses, Port port)
        {
            Access access = accesses.First(access => (access.Field, access.IsAcross) == (port.Field, port.IsAcross));
            return (
                    access.PointSlot
                    + ((port.Component + (port.Second * access.Components)) * access.Sampling.SlotsPerComponent)
                    + (Array.IndexOf(access.Sampling.Derivatives, port.Derivative) * Points.Count)
                ) * Lanes;
        }

        static Instruction At(Operation operation, int pointer, int offset, int value = -1) =>
            new(operation, value, Index: offset, Port: new Port(pointer, 0, 0));
        var inputs = Enumerable
            .Range(0, steps.Length)
            .Where(i => steps[i].Operation == Operation.Input)
            .ToLookup(i => Offset(Reads, steps[i].Port));
        void Place(int i)
        {
            Instruction step = steps[i].Renumbered(value => position[value]);
            step = step.Operation switch
            {
                Operation.Constant when step.IsDatum => At(Operation.Broadcast, InUniforms, nextDatum++),
                Operation.Uniform => At(Operation.Broadcast, InUniforms, FirstUniform + step.Index),
                Operation.Normal => At(Operation.Broadcast, InUniforms, step.Index),
                Operation.Weight => At(Operation.Broadcast, InWeights, 0),
                Operation.Input => At(Operation.Load, AtPoint, Offset(Reads, step.Port)),
                Operation.Stored => At(Operation.Load, InStore, step.Index * Lanes),
                Operation.ToPort => At(Operation.Store, AtPoint, Offset(Writes, step.Port), step.A),
                Operation.ToStored => At(Operation.Store, InStore, step.Index * Lanes, step.A),
                Operation.ToResult => At(Operation.Store, AtPoint, step.Index * Points.Count * Lanes, step.A),
                _ => step,
            };
            if (step is { Operation: Operation.Store, Port.Field: AtPoint })
            {
                // An input must be read before an output takes its place.
                inputs[step.Index].Where(input => position[input] < 0).ToList().ForEach(Place);
            }

            position[i] = code.Count;
            code.Add(step);
        }

        foreach (int i in Enumerable.Range(0, steps.Length).Where(i => position[i] < 0))
        {
            Place(i);
        }

        var silent =
            from access in Writes
            from component in Enumerable.Range(0, access.Sampling.Components)
            from derivative in access.Sampling.Derivatives
            where derivative % Port.Jet > 0 || access.Sampling.Values
            select new Port(access.Field, component % access.Components, derivative)
            {
                Second = component / access.Components,
            };
        code.Add(new Instruction(Operation.Constant));
        int zero = code.Count - 1;
        code.AddRange(
            silent
                .Except(steps.Where(step => step.Operation == Operation.ToPort).Select(step => step.Port))
                .Select(port => At(Operation.Store, AtPoint, Offset(Writes, port), zero))
        );
        return code;
    }

    /// <summary>A sweep, and where its buffers start in the scratch memory.</summary>
    private readonly record struct Stage(Kernel Kernel, nint Nodal, nint AtPoints);

    /// <summary>What the loop over batches needs of an access, with no reference left to follow.</summary>
    private readonly struct Move(Access access, int lanes)
    {
        public int Field { get; } = access.Source;

        public int Components { get; } = access.Components;

        public uint* Indices { get; } = access.Indices.Pointer;

        public nint Stride { get; } = access.Stride;

        public nint Nodal { get; } = access.NodalSlot * lanes;

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Read(int batch, nint[] sources, T* memory) =>
            Gather.Read((T*)sources[Field], Indices + (batch * Stride), Stride, Components, memory + Nodal);
    }
}
