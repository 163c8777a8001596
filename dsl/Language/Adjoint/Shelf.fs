namespace FsiDsl

open System
open System.IO
open System.Runtime.InteropServices
open FsiDsl.Kernels

/// Keeps copies of fields' values: so many numbers in memory, and the rest in a temporary file.
[<Sealed>]
type internal Shelf(capacity: int) =
    // Pages that are never touched take no memory.
    let memory = lazy (GC.AllocateUninitializedArray<float> capacity)

    let onDisk (work: unit -> 'a) : 'a =
        try
            work ()
        with
        | :? IOException
        | :? UnauthorizedAccessException as error ->
            giveUp (
                $"A gradient cannot keep its checkpoints in {Path.GetTempPath()}: {error.Message.TrimEnd '.'}. "
                + "Make room there, or name another folder in TMPDIR."
            )

    let file =
        lazy
            (let path = Path.Combine(Path.GetTempPath(), $"fsidsl-tape-{Guid.NewGuid():N}")
             let handle = File.OpenHandle(path, FileMode.CreateNew, FileAccess.ReadWrite, FileShare.Delete)

             // The open file lives on without its name, so even a process that is killed leaves nothing.
             File.Delete path
             handle)

    let mutable used = 0L
    let mutable size = 0L
    let fits (slot: int64) (length: int) = slot + int64 length <= int64 capacity
    let offset (slot: int64) = 8L * slot

    /// The numbers that all ranks together have put here.
    member _.Size: int64 = size

    member _.Overwrite(slot: int64, values: AlignedArray<float>) : unit =
        if fits slot values.Length then
            values.Span.CopyTo(memory.Value.AsSpan(int slot))
        else
            onDisk (fun () ->
                RandomAccess.Write(file.Value, Span.op_Implicit (MemoryMarshal.AsBytes values.Span), offset slot))

    /// Keeps a vector of a layout, and says where.
    member this.Put(layout: Layout, values: AlignedArray<float>) : int64 =
        let slot = used
        this.Overwrite(slot, values)
        used <- used + int64 values.Length
        size <- size + layout.GlobalCount
        slot

    member this.Put(field: FieldData) : int64 =
        let values = field.Layout.Borrow<float>()
        field.CopyTo values
        let slot = this.Put(field.Layout, values)
        field.Layout.Return values
        slot

    member _.Fetch(slot: int64, values: AlignedArray<float>) : unit =
        if fits slot values.Length then
            memory.Value.AsSpan(int slot, values.Length).CopyTo values.Span
        else
            let rec readFrom (start: int) =
                if start < 8 * values.Length then
                    let rest = MemoryMarshal.AsBytes(values.Span).Slice start

                    match RandomAccess.Read(file.Value, rest, offset slot + int64 start) with
                    | 0 -> raise (EndOfStreamException())
                    | count -> readFrom (start + count)

            onDisk (fun () -> readFrom 0)

    member this.Restore(slot: int64, field: FieldData) : unit = field.Write(fun values -> this.Fetch(slot, values))

    /// Exchanges a field's values with those that are kept.
    member this.Swap(slot: int64, field: FieldData) : unit =
        let present = field.Layout.Borrow<float>()
        field.CopyTo present
        this.Restore(slot, field)
        this.Overwrite(slot, present)
        field.Layout.Return present

    member _.Clear() : unit =
        used <- 0L
        size <- 0L

    interface IDisposable with
        member _.Dispose() =
            if file.IsValueCreated then
                file.Value.Dispose()
