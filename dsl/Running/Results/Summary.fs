namespace FsiDsl

open System
open System.Reflection
open System.Text.Json.Nodes

[<RequireQualifiedAccess>]
type internal RunStatus =
    | Running
    | Finished
    | Stopped of reason: string
    | Failed of cause: string * place: float list

/// The iterations of all the solves with one label.
type internal IterationCounts = { Label: string; First: int; Mean: float; Max: int; Solves: int }

/// A run at one moment, as summary.json and report.html describe it.
type internal RunState =
    { Simulation: IRunnable
      Status: RunStatus
      Steps: StepEntry[]
      Columns: ColumnSeries list
      Events: string list
      RegionNames: string[]
      Ranks: int
      SetupSeconds: float
      PeakBytes: int64 }

/// summary.json.
module internal Summary =
    let private format = 1

    let version: string =
        match typeof<Journal>.Assembly.GetCustomAttribute<AssemblyInformationalVersionAttribute>() with
        | null -> "unknown"
        | attribute -> attribute.InformationalVersion.Split('+')[0]

    let statusName (status: RunStatus) : string =
        match status with
        | RunStatus.Running -> "running"
        | RunStatus.Finished -> "finished"
        | RunStatus.Stopped _ -> "stopped"
        | RunStatus.Failed _ -> "failed"

    let steppingSeconds (state: RunState) : float = state.Steps |> Array.sumBy _.Seconds

    let iterations (steps: StepEntry[]) : IterationCounts list =
        [ for label, solves in steps |> Seq.collect _.Solves |> Seq.groupBy fst do
              let counts = solves |> Seq.map snd |> Seq.toArray

              { Label = label
                First = counts[0]
                Mean = Array.averageBy float counts
                Max = Array.max counts
                Solves = counts.Length } ]

    /// JSON has no NaN and no infinity.
    let private number (value: float) : JsonNode | null = if Double.IsFinite value then JsonValue.Create value else null

    let private optional (value: float option) = number (defaultArg value nan)

    let private whole (value: int64) : JsonNode | null = JsonValue.Create value

    let private text (value: string) : JsonNode | null = JsonValue.Create value

    let private members (pairs: (string * (JsonNode | null)) list) : JsonNode | null =
        let result = JsonObject()

        for name, value in pairs do
            result[name] <- value

        result

    let private ending (status: RunStatus) =
        match status with
        | RunStatus.Running
        | RunStatus.Finished -> []
        | RunStatus.Stopped cause
        | RunStatus.Failed(cause, []) -> [ "cause", text cause ]
        | RunStatus.Failed(cause, place) ->
            [ "cause", text cause; "place", JsonArray(place |> List.map number |> List.toArray) ]

    let json (state: RunState) : JsonNode =
        let simulation = state.Simulation

        let counts (item: IterationCounts) =
            item.Label,
            members
                [ "first", whole item.First
                  "mean", number item.Mean
                  "max", whole item.Max
                  "solves", whole item.Solves ]

        let statistics (series: ColumnSeries) =
            series.Column.Name,
            members
                [ for name in Statistics.names do
                      name, optional (Statistics.value series name)
                  "unit", text series.Column.Unit ]

        members
            [ "format", whole format
              "version", text version
              "case", text simulation.Name
              "status", text (statusName state.Status)
              yield! ending state.Status
              "time", number simulation.Time
              "end", optional simulation.End
              "unknowns", whole simulation.Unknowns
              "steps", whole state.Steps.Length
              "ranks", whole state.Ranks
              "threads", whole simulation.Threads
              "lanes", whole simulation.Lanes
              "setupSeconds", number state.SetupSeconds
              "steppingSeconds", number (steppingSeconds state)
              "peakBytes", whole state.PeakBytes
              "iterations", members (iterations state.Steps |> List.map counts)
              "records", members (List.map statistics state.Columns)
              "regions", JournalFiles.texts state.RegionNames
              "settings", JournalFiles.table simulation.Settings
              "identity", JournalFiles.table simulation.Identity
              "events", JournalFiles.texts state.Events ]
        |> nonNull
