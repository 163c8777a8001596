namespace FsiDsl.Cli

open System
open System.IO
open FsiDsl
open FsiDsl.Kernels

/// A finished run of a convergence study.
[<NoEquality; NoComparison>]
type internal Level = { Run: StudyRun; Results: Results; Summary: StoredSummary }

/// The estimates from three or more runs, coarsest first: as converge.json, as a page and as text.
[<Sealed>]
type internal ConvergenceTable(levels: Level list) =
    let finest = List.last levels

    let setting (name: string) (level: Level) =
        level.Summary.Settings |> Seq.tryFind (fun own -> own.Key = name) |> Option.map _.Value

    /// Forces and energies converge at twice the degree, and nothing faster.
    let highest = 2.0 * (setting "degree" finest |> Option.fold (fun _ -> float) 2.0)

    let endTogether =
        levels
        |> List.forall (fun level -> abs (level.Summary.Time - finest.Summary.Time) <= 1e-6 * finest.Summary.Time)

    /// The solvers leave about this error. A component that vanishes by symmetry has that of its whole record.
    let noise (column: Column) (statistic: string) (values: float list) =
        let record (own: Column) = own.Name.Substring(0, max 0 (own.Name.LastIndexOf '.')), own.Unit
        let isSibling (own: Column) = own = column || (column.Name.Contains '.' && record own = record column)

        let sizes =
            [ for series in finest.Results.Columns do
                  if isSibling series.Column then
                      yield!
                          (if finest.Summary.End.IsNone then
                               Option.toArray (Array.tryLast series.Values)
                           else
                               series.Values[series.Values.Length / 2 ..]) ]

        1e-6
        * List.fold
            (fun most value -> max most (abs value))
            0.0
            (if statistic = "frequency" || statistic = "growth" then values else sizes)

    /// From the finest runs that all have the statistic. The phases of runs that end at different times are unrelated.
    let estimate (column: Column) (statistic: string) =
        let series = [ for level in levels -> StudyPage.series level.Results column ]
        let oscillates = series |> List.exists (Option.exists _.Oscillation.Value.IsSome)

        let values =
            series
            |> List.rev
            |> List.map (Option.bind (fun own -> Statistics.value own statistic))
            |> List.takeWhile Option.isSome
            |> List.choose id
            |> List.rev

        // An extreme at either end of a run is no peak: it is the last value again, or the jolt of the start.
        let isAtAnEnd (own: ColumnSeries) =
            List.contains (Statistics.value own "peak") [ Array.tryHead own.Values; Array.tryLast own.Values ]

        if values.Length < 3 || (statistic = "last" && oscillates && not endTogether) then
            None
        elif statistic = "peak" && series |> List.exists (Option.exists isAtAnEnd) then
            None
        else
            Some(statistic, Extrapolation.estimate highest (noise column statistic values) values)

    let estimates =
        [ for series in finest.Results.Columns -> series.Column, List.choose (estimate series.Column) Statistics.names ]

    /// The rows for a reader. They leave out the coordinates of profiles and of extremes, which are no results.
    let rows =
        let names = set [ for column, _ in estimates -> column.Name ]

        let isCoordinate (column: Column) =
            column.Unit = "m"
            && [ ".x"; ".y"; ".z" ]
               |> List.exists (fun axis -> column.Name.EndsWith(axis, StringComparison.Ordinal))
            && names.Contains column.Name[.. column.Name.Length - 3]

        [ for column, own in estimates do
              if not (isCoordinate column) then
                  for statistic, found in own -> column, statistic, found ]

    let name (column: Column) (statistic: string) =
        if statistic = "last" then column.Name else $"{column.Name} {statistic}"

    let title (column: Column) (statistic: string) =
        Wording.withUnit (name column statistic) (Statistics.unit column statistic)

    let trend (found: Estimate) =
        match found.Trend with
        | Trend.Monotone -> "converges"
        | Trend.Irregular -> "converges irregularly"
        | Trend.Unchanged -> "does not change"
        | Trend.NotConverging -> "does not converge"

    let header = [ "record"; "first run"; "finest run"; "best value"; "error"; "order"; "verdict" ]

    /// A quantity's own row, and one for each published value of it.
    let cells (column: Column, statistic: string, found: Estimate) =
        let digits =
            match found.Error with
            | Some error when error > 0.0 && found.Best <> 0.0 ->
                Math.Clamp(int (log10 (abs found.Best / error)) + 3, 3, 9)
            | _ -> 6

        let first = if found.Runs.Length = levels.Length then Wording.rounded digits found.Runs.Head else "-"

        [ [ title column statistic
            first
            Wording.rounded digits (List.last found.Runs)
            (if found.Error.IsSome then Wording.rounded digits found.Best else "-")
            found.Error |> Option.fold (fun _ error -> "± " + Wording.rounded 2 error) "-"
            found.Order
            |> Option.fold (fun _ order -> if abs order < 0.5 then $"%.2f{order}" else $"%.1f{order}") "-"
            trend found ]
          for theirs in finest.Results.Comparisons do
              if theirs.Column = column.Name && theirs.Statistic = statistic then
                  let place error =
                      if abs (theirs.Value - found.Best) <= error then
                          "within the error"
                      else
                          "outside the error"

                  [ $"  {theirs.Source}"
                    ""
                    ""
                    Wording.rounded digits theirs.Value
                    ""
                    ""
                    found.Error |> Option.fold (fun _ -> place) "" ] ]

    let step (level: Level) = if level.Summary.End.IsSome then setting "dt" level else None

    let label (level: Level) =
        $"""refine={(setting "refine" level).Value}"""
        + (step level |> Option.fold (fun _ length -> $", dt={length}") "")

    let named = [ for level in levels -> label level, level.Results, level.Summary ]

    let members (found: Estimate option) : (string * objnull) list =
        let number (pick: Estimate -> float option) = Json.number (defaultArg (Option.bind pick found) nan)

        [ "value", number (_.Best >> Some)
          "error", number _.Error
          "order", number _.Order
          "converges", box (found |> Option.exists _.Error.IsSome)
          "verdict", box (found |> Option.fold (fun _ -> trend) "cannot be compared")
          "runs", box [| for value in List.collect _.Runs (Option.toList found) -> Json.number value |] ]

    /// The names of the quantities that do not converge.
    member _.Unconverged: string list =
        [ for column, statistic, found in rows do
              if found.Error.IsNone then
                  name column statistic ]

    /// What a reader must not miss.
    member this.Notices: string list =
        [ if not this.Unconverged.IsEmpty then
              $"""These do not converge, and have no error bar: {String.concat ", " this.Unconverged}. """
              + "Their changes shrink too slowly, or not at all. Either the exact value is unbounded, "
              + "as a stress is at a sharp corner, or the runs are still too coarse: "
              + $"--levels {levels.Length + 1} adds a finer one."
          for column, own in estimates do
              if own.IsEmpty then
                  $"{column.Name} cannot be compared: it oscillates, and some runs are too short to have two periods."
          yield! StudyPage.warnings named
          yield! Studies.furtherCases finest.Run ]

    member _.Text: string =
        let columns = List.map fst estimates
        let plain = LineProfile.others id columns

        let table =
            header
            :: List.collect cells (rows |> List.filter (fun (column, _, _) -> List.contains column plain))
            |> List.map (List.map SafeFile.Printable)
            |> Wording.table

        [ yield! table
          for profile in LineProfile.among columns do
              $"The points of the profile {SafeFile.Printable profile.Record} are on the page." ]
        |> String.concat Environment.NewLine

    member _.Json: string =
        let record (column: Column, own: (string * Estimate) list) =
            column.Name,
            Json.members<objnull>
                [ yield! members (List.tryHead own |> Option.map snd)
                  "statistic", box (List.tryHead own |> Option.fold (fun _ -> fst) "last")
                  "unit", column.Unit
                  for statistic, found in own do
                      if statistic <> "last" then
                          statistic, Json.members (members (Some found)) ]

        let run (level: Level) =
            Json.members<objnull>
                [ "refine", int (setting "refine" level).Value
                  "dt", Json.number (step level |> Option.fold (fun _ -> float) nan)
                  "unknowns", level.Summary.Unknowns
                  "folder", level.Run.Folder ]

        Json.members<objnull>
            [ "case", finest.Summary.Case
              "runs", Array.ofList (List.map run levels)
              "records", Json.members (List.map record estimates) ]
        |> Json.text

    member this.Write(folder: string) : unit =
        let run (level: Level) =
            [ StudyPage.link (label level) level.Run
              Wording.count level.Summary.Unknowns
              Wording.count level.Results.Times.LongLength
              Wording.duration level.Summary.SteppingSeconds ]
            |> List.map (List.singleton >> Html.tag "td" "")
            |> Html.tag "tr" ""

        let plot (column: Column, statistic: string, found: Estimate) =
            let refinements =
                [| for level in levels[levels.Length - found.Runs.Length ..] -> float (setting "refine" level).Value |]

            let level (value: float) = [| refinements[0], value; Array.last refinements, value |]

            { Title = title column statistic
              XLabel = "refine"
              YLabel = ""
              Lines =
                [ { Label = "runs"; Points = Array.zip refinements (Array.ofList found.Runs) }
                  for error in Option.toList found.Error do
                      let bounds = [ level (found.Best - error); [| nan, nan |]; level (found.Best + error) ]
                      { Label = "error bar"; Points = Array.concat bounds } ] }

        let records =
            [ for row in rows do
                  for index, own in List.indexed (cells row) ->
                      Html.row "td" (if index = 0 then "" else "published") own ]

        SafeFile.Export(Path.Combine(folder, "converge.json"), this.Json)

        [ Html.section "Records" (Html.table "" header records)
          Html.section "Runs" (Html.table "" [ "run"; "unknowns"; "steps"; "stepping" ] (List.map run levels))
          StudyPage.plots "Against the refinement" (List.map plot rows)
          yield! StudyPage.overlays named ]
        |> StudyPage.write folder $"Convergence of {finest.Summary.Case}" this.Notices
