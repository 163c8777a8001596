namespace FsiDsl

open System
open System.Collections.Generic
open FsiDsl.Kernels

/// A statement that has written fields, with where their earlier values are while it is in the open stretch.
[<Sealed>]
type internal Written(rule: WriteRule, run: unit -> unit) =
    member _.Rule: WriteRule = rule
    member _.Run() : unit = run ()
    member val Slots: int64 list = [] with get, set

    /// A statement that has failed belongs to a step that is undone.
    member val HasFailed: bool = false with get, set

[<RequireQualifiedAccess; NoEquality; NoComparison>]
type internal Footstep =
    | Wrote of Written
    /// A variable has been set. If it is not followed, its new value depends on nothing.
    | Changed of NumberSymbol * before: float * after: float * isFollowed: bool
    /// Something that only hands derivatives on. It says whether it would add any while all are zero.
    | Pulls of isSource: (unit -> bool) * pull: (Adjoints -> unit)

/// Some entries whose fields' values are not kept, but for a checkpoint of those that they write.
type internal Stretch =
    { Entries: ResizeArray<struct (float * Footstep)>
      Checkpoint: Dictionary<FieldData, int64> }

/// The statements of a run, and the way back through them. Those of the open stretch keep what they overwrite. An
/// earlier stretch has only a checkpoint, from which its statements are run once more when the sweep comes to it.
/// A stretch is as large as all the checkpoints before it, so both grow as the root of the number of steps, and
/// beyond a fixed amount they go to a file. Every member is collective.
[<Sealed>]
type internal Trail(domain: Domain, memory: int) =
    let log, checkpoints = new Shelf(memory), new Shelf(memory / 4)
    let closed = ResizeArray<Stretch>()
    let mutable entries = ResizeArray<struct (float * Footstep)>()

    let mutable onSolve: unit -> unit = ignore

    let keep (written: Written) = written.Slots <- List.map log.Put written.Rule.Writes

    let each (move: int64 * FieldData -> unit) (written: Written) =
        List.iter2 (fun slot field -> move (slot, field)) written.Slots written.Rule.Writes

    let writtenBy (some: seq<struct (float * Footstep)>) : Operand list =
        List.distinct
            [ for struct (_, entry) in some do
                  match entry with
                  | Footstep.Wrote written -> yield! List.map Operand.Field written.Rule.Writes
                  | Footstep.Changed(number, _, _, _) -> Operand.Number number
                  | Footstep.Pulls _ -> () ]

    let reverse (adjoints: Adjoints) (undo: int64 * FieldData -> unit) (struct (time: float, entry: Footstep)) =
        domain.Time <- time

        match entry with
        | Footstep.Wrote written ->
            let rule = written.Rule

            let handOn () =
                if written.HasFailed then
                    rule.Writes |> List.iter (fun field -> field.Layout.Clear(adjoints.Of field))
                elif not (rule.Writes |> List.forall (Operand.Field >> adjoints.IsZero)) then
                    rule.Reverse adjoints
                    IntegralAdjoints.settleTotals adjoints

            if rule.NeedsResult then
                onSolve ()
                handOn ()
                each undo written
            else
                each undo written
                handOn ()
        | Footstep.Changed(number, before, _, isFollowed) ->
            number.Value <- before

            if not isFollowed then
                adjoints.Take number |> ignore
        | Footstep.Pulls(_, pull) ->
            pull adjoints
            IntegralAdjoints.settleTotals adjoints

    let forward (write: Written -> unit) =
        for struct (time, entry) in entries do
            domain.Time <- time

            match entry with
            | Footstep.Wrote written -> write written
            | Footstep.Changed(number, _, after, _) -> number.Value <- after
            | Footstep.Pulls _ -> ()

    let rewind (stretch: Stretch) =
        for KeyValue(field, slot) in stretch.Checkpoint do
            checkpoints.Restore(slot, field)

        for struct (_, entry) in Seq.rev stretch.Entries do
            match entry with
            | Footstep.Changed(number, before, _, _) -> number.Value <- before
            | _ -> ()

    let matters (adjoints: Adjoints) (stretch: Stretch) =
        let isSource (struct (_, entry: Footstep)) =
            match entry with
            | Footstep.Pulls(isSource, _) -> isSource ()
            | _ -> false

        Seq.exists isSource stretch.Entries || not (List.forall adjoints.IsZero (writtenBy stretch.Entries))

    /// Names what is called whenever a sweep comes to a solve.
    member _.OnSolve(action: unit -> unit) : unit = onSolve <- action

    /// The number of closed stretches.
    member _.Stretches: int = closed.Count

    /// What the open stretch writes.
    member _.Written: Operand list = writtenBy entries

    member _.IsFull: bool =
        log.Size > max (int64 memory * 3L / 4L * int64 domain.Level.Machine.Communicator.Size) checkpoints.Size

    /// Takes an entry, before its statement runs.
    member _.Add(entry: Footstep) : unit =
        match entry with
        | Footstep.Wrote written -> keep written
        | _ -> ()

        entries.Add(struct (domain.Time, entry))

    /// Closes the open stretch, as one of its own or as a part of the one before.
    member _.Close(joins: bool) : unit =
        if not joins then
            closed.Add { Entries = ResizeArray(); Checkpoint = Dictionary(HashIdentity.Reference) }

        let stretch = closed[closed.Count - 1]

        let keepFirst (slot: int64, field: FieldData) =
            if not (stretch.Checkpoint.ContainsKey field) then
                let values = field.Layout.Borrow<float>()
                log.Fetch(slot, values)
                stretch.Checkpoint[field] <- checkpoints.Put(field.Layout, values)
                field.Layout.Return values

        for struct (_, entry) in entries do
            match entry with
            | Footstep.Wrote written ->
                each keepFirst written
                written.Slots <- []
            | _ -> ()

        stretch.Entries.AddRange entries
        entries <- ResizeArray()
        log.Clear()

    /// Sweeps back through the open stretch, in a way that `Redo` can undo.
    member _.ReverseOpen(adjoints: Adjoints) : unit = Seq.rev entries |> Seq.iter (reverse adjoints log.Swap)

    /// Returns to the end of the open stretch, without running anything.
    member _.Redo() : unit = forward (each log.Swap)

    /// Sweeps back through the last closed stretch, from its end, and forgets it.
    member _.ReverseClosed(adjoints: Adjoints) : unit =
        let stretch = closed[closed.Count - 1]
        closed.RemoveAt(closed.Count - 1)
        rewind stretch
        log.Clear()

        if matters adjoints stretch then
            entries <- stretch.Entries

            forward (fun written ->
                keep written

                if not written.HasFailed then
                    written.Run())

            Seq.rev entries |> Seq.iter (reverse adjoints log.Restore)

        entries <- ResizeArray()

    /// Gives a function that puts all that has been written back to what it is now.
    member _.KeepPresent() : unit -> unit =
        let time, all = domain.Time, writtenBy (Seq.append (Seq.collect _.Entries closed) entries)

        let restorers =
            [ for operand in all ->
                  match operand with
                  | Operand.Field field ->
                      let slot = checkpoints.Put field
                      fun () -> checkpoints.Restore(slot, field)
                  | Operand.Number number ->
                      let value = number.Value
                      fun () -> number.Value <- value ]

        fun () ->
            restorers |> List.iter (fun restore -> restore ())
            domain.Time <- time

    interface IDisposable with
        member _.Dispose() =
            (log :> IDisposable).Dispose()
            (checkpoints :> IDisposable).Dispose()
