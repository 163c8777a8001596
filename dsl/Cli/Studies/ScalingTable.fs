namespace FsiDsl.Cli

open System.Collections.Generic
open FsiDsl

[<RequireQualifiedAccess>]
type internal MeanIterations = { Mean: float }

/// What a scaling study reads of summary.json.
[<RequireQualifiedAccess>]
type internal TimedSummary =
    { Unknowns: int64
      Steps: int
      Threads: int
      SetupSeconds: float
      SteppingSeconds: float
      Iterations: Dictionary<string, MeanIterations> }

/// One run of a scaling study. `Last` has each column's last value.
type internal ScalingRun = { Summary: TimedSummary; Workload: Workload; Last: Dictionary<string, float> }

/// The runs of a scaling study side by side, each measured against the first.
module internal ScalingTable =
    /// What a rank may take whatever its share is, for the runtime and the code.
    [<Literal>]
    let private Allowance = 200e6

    let private decimals (count: int) (value: float) =
        if System.Double.IsFinite value then
            value.ToString($"N{count}", System.Globalization.CultureInfo.InvariantCulture)
        else
            "-"

    let private whole = decimals 0
    let private both (counts: OverRanks) = $"{whole counts.Mean} / {whole counts.Largest}"
    let private summed (run: ScalingRun) (counts: OverRanks) = float run.Workload.Ranks * counts.Mean

    /// The largest difference in a column's last value, over the largest component of that column's record.
    let difference (first: ScalingRun) (run: ScalingRun) : float =
        [ 0.0
          for _, columns in first.Last |> Seq.groupBy (fun column -> column.Key.Split('.')[0]) do
              let size = columns |> Seq.map (fun column -> abs column.Value) |> Seq.max

              for KeyValue(name, value) in columns do
                  match run.Last.TryGetValue name with
                  | true, other when other = value -> ()
                  | true, other -> abs (other - value) / size
                  | _ -> infinity ]
        |> List.max

    let private answerRows (first: ScalingRun) : (string * (ScalingRun -> string)) list =
        [ "answer: largest relative difference",
          fun run -> if first.Last.Count = 0 then "no records" else Wording.rounded 2 (difference first run)
          for label in first.Summary.Iterations.Keys do
              $"iterations a solve, {label}",
              fun run ->
                  match run.Summary.Iterations.TryGetValue label with
                  | true, counts -> decimals 1 counts.Mean
                  | _ -> "-" ]

    let private memoryRows (first: ScalingRun) : (string * (ScalingRun -> string)) list =
        let peak (run: ScalingRun) = summed run run.Workload.PeakBytes

        [ "memory of the largest rank, MB", fun run -> whole (run.Workload.PeakBytes.Largest / 1e6)
          "memory of all ranks, MB", fun run -> whole (peak run / 1e6)
          "  less 200 MB each, over the first run's",
          fun run -> decimals 2 (max 0.0 (peak run - Allowance * float run.Workload.Ranks) / peak first) ]

    let private workRows (first: ScalingRun) (name: string, phase: Workload -> Operations) =
        let all (run: ScalingRun) = (phase run.Workload).All
        let percent (operations: float) = decimals 2 (100.0 * operations / summed first (all first))

        [ $"operations of {name}, millions", (fun (run: ScalingRun) -> whole (summed run (all run) / 1e6))
          "  repeated by every rank, % of the first run's", (fun run -> percent (phase run.Workload).Repeated.Largest)
          "  gathered on one rank, % of the first run's", (fun run -> percent (phase run.Workload).Gathered.Largest)
          "  the busiest rank's, over the mean", (fun run -> decimals 2 ((all run).Largest / (all run).Mean)) ]

    let private messageRows: (string * (ScalingRun -> string)) list =
        [ "partition", (fun run -> if run.Workload.Ranks = 1 then "-" else run.Workload.Partition)
          "nodes a rank", (fun run -> whole run.Workload.Nodes.Mean)
          "  shared, mean / most", (fun run -> both run.Workload.SharedNodes)
          "neighbours, mean / most", (fun run -> both run.Workload.Neighbours)
          "messages a step, most", (fun run -> whole run.Workload.Messages.Largest)
          "MB sent a step, most", (fun run -> decimals 1 (run.Workload.SentBytes.Largest / 1e6))
          "reductions a step", (fun run -> whole run.Workload.Reductions) ]

    let private timeRows (first: ScalingRun) : (string * (ScalingRun -> string)) list =
        let step (run: ScalingRun) = run.Summary.SteppingSeconds / float run.Summary.Steps
        let cost (run: ScalingRun) = step run * float (run.Workload.Ranks * run.Summary.Threads)

        [ "seconds before the first step", (fun run -> decimals 1 run.Summary.SetupSeconds)
          "seconds a step", (fun run -> Wording.rounded 3 (step run))
          "  parallel efficiency", (fun run -> decimals 2 (cost first / cost run)) ]

    let lines (runs: ScalingRun list) : string list =
        let first = runs.Head

        let rows =
            [ "ranks", (fun (run: ScalingRun) -> string run.Workload.Ranks)
              yield! answerRows first
              yield! memoryRows first
              yield! workRows first ("set-up", _.SetUp)
              yield! workRows first ("a step", _.Step)
              yield! messageRows
              yield! timeRows first ]

        $"{Wording.count first.Summary.Unknowns} unknowns; steps: {first.Summary.Steps}"
        :: Wording.table [ for name, cell in rows -> name :: List.map cell runs ]
