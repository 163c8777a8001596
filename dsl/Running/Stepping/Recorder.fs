namespace FsiDsl

open System
open FsiDsl.Kernels

/// The records of a case, as the columns of its series.
[<Sealed>]
type internal Recorder(domain: Domain, records: Recording list) =
    let readers = ResizeArray<Recording * (unit -> float[])>()
    let starters, reported = ResizeArray<Effect>(), Collections.Generic.HashSet<string>()
    let mutable row: float[] option = None

    let read () =
        use _ = domain.Level.Machine.Measure "records"
        readers |> Seq.collect (fun (_, read) -> read ()) |> Array.ofSeq

    let columnsOf (recording: Recording) (count: int) : Column list =
        let axes = if count <= 3 then List.take count [ "x"; "y"; "z" ] else List.init count string

        match recording.Labels with
        | None when count = 1 -> [ { Name = recording.Name; Unit = recording.Unit } ]
        | Some labels when labels.Length <> count ->
            refuse (
                $"The record \"{recording.Name}\" has {count} numbers and {labels.Length} labels. "
                + "Give each number one."
            )
        | labels ->
            [ for suffix in defaultArg labels axes -> { Name = $"{recording.Name}.{suffix}"; Unit = recording.Unit } ]

    let withPlaces (recording: Recording) (count: int) : Column list =
        let axes = List.take domain.Dimension [ "x"; "y"; "z" ]

        if count % (1 + axes.Length) <> 0 then
            refuse $"The record \"{recording.Name}\" has places, so follow each number by {axes.Length} coordinates."

        [ for column in columnsOf recording (count / (1 + axes.Length)) do
              column
              yield! [ for axis in axes -> { Name = $"{column.Name}.{axis}"; Unit = "m" } ] ]

    let byRecord =
        lazy
            [ for recording, read in readers ->
                  recording.Name,
                  (if recording.HasPlaces then withPlaces else columnsOf) recording (read ()).Length,
                  read ]

    let columns = lazy (byRecord.Value |> List.collect (fun (_, own, _) -> own))

    /// What puts the records to the state, once there is one.
    member _.Extensions: (State -> Effect list) list =
        [ for recording in records ->
              fun state ->
                  domain.MaterialFaces <- anyOf [ state.Surfaces; state.Boundaries [ Role.MovingWall ] ]
                  let read, effects = recording.Prepare state
                  readers.Add((recording, read))
                  let atStart, others = effects |> List.partition _.Kind.IsAtStart
                  starters.AddRange atStart
                  others ]

    /// Lets the records take their first values, once all else has made the initial state.
    member _.Start() : unit =
        for effect in starters do
            match effect.Kind with
            | EffectKind.AtStart action -> Taping.Trusting(Trust.None, action)
            | _ -> ()

    member _.Columns: Column list = columns.Value

    /// Each record's name, its columns, and the function that reads them.
    member _.Records: (string * Column list * (unit -> float[])) list = byRecord.Value

    member _.Row: float[] = row |> Option.defaultWith read

    /// Reads the records at the end of a step. One that is not finite is kept as it is, with a warning.
    member _.Update() : unit =
        row <- Some(read ())

        for column, value in Seq.zip columns.Value row.Value do
            if not (Double.IsFinite value) && reported.Add column.Name then
                domain.Announce(
                    $"Warning at t = {shown domain.Time} s: the record \"{column.Name}\" is {shown value}. "
                    + "Look for a division by zero in its expression. The run goes on."
                )

    /// After the state has been put back or replaced.
    member _.Forget() : unit = row <- None
