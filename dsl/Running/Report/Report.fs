/// report.html: one page that needs no other file and no network.
module internal FsiDsl.Report

open System.Globalization
open FsiDsl.Formats
open FsiDsl.Html
open FsiDsl.Kernels

let private facts (state: RunState) =
    let simulation = state.Simulation
    let plural count (noun: string) = if count = 1 then $"1 {noun}" else $"{count} {noun}s"

    [ match simulation.End with
      | Some _ when state.Status = RunStatus.Finished -> "simulated", $"{Wording.number simulation.Time} s"
      | Some finish -> "simulated", $"{Wording.number simulation.Time} of {Wording.number finish} s"
      | None -> ()
      "steps", Wording.count state.Steps.LongLength
      "unknowns", Wording.count simulation.Unknowns
      "setup", Wording.duration state.SetupSeconds
      "stepping", Wording.duration (Summary.steppingSeconds state)
      if state.Steps.Length > 0 then
          "a step", Wording.duration (Summary.steppingSeconds state / float state.Steps.Length)
      "ran on", $"""{plural state.Ranks "rank"} × {plural simulation.Threads "thread"}"""
      "memory", $"{Wording.count (state.PeakBytes / 1_000_000L)} MB" ]
    |> List.map (fun (name, value) -> tag "div" "" [ tag "dt" "" [ name ]; tag "dd" "" [ value ] ])
    |> tag "dl" "facts"

/// A killed run cannot say so. Its page has the time of writing, and how long the next may take (updates.js).
let private header (state: RunState) =
    let status = Summary.statusName state.Status
    let moment (format: string) = state.Written.ToString(format, CultureInfo.InvariantCulture)

    [ tag "h1" "" [ escaped state.Simulation.Name ]
      tag "span" $"status {status}" [ status ]
      $"""<span class="written">as written at <time datetime="{moment "o"}" data-patience="{ceil state.NextWithin}">"""
      + $"""{moment "yyyy-MM-dd HH:mm:ss"} UTC</time></span>""" ]
    |> tag "header" ""

/// More warnings than this would push the picture off the screen. The table of events has them all.
let private mostWarnings = 4

let private notices (state: RunState) =
    let warnings = List.filter Wording.isWarning state.Events

    [ match state.Status with
      | RunStatus.Stopped reason -> notice "stopped" reason
      | RunStatus.Failed(cause, _) -> notice "failed" cause
      | RunStatus.Running
      | RunStatus.Finished -> ()
      yield! warnings |> List.truncate mostWarnings |> List.map (notice "warning")
      if warnings.Length > mostWarnings then
          notice "warning" $"All {warnings.Length} warnings are under Events." ]

let private details (state: RunState) =
    let simulation = state.Simulation

    let statistics =
        [ for series in LineProfile.others _.Column state.Columns do
              for index, cells in List.indexed (Statistics.rows simulation.Comparisons series) do
                  row "td" (if index = 0 then "" else "published") cells ]

    let iterations =
        [ for item in Summary.iterations state.Steps ->
              row "td" "" [ item.Label; string item.First; Wording.rounded 3 item.Mean; string item.Max ] ]

    let pairs (heading: string) (items: (string * string) list) =
        table "pairs" [ heading; "value" ] [ for name, text in items -> row "td" "" [ name; text ] ]

    let settings = CaseWording.settings Host.Options.ParameterUnits simulation

    [ if state.Steps.Length > 0 then
          section "Records" (table "" Statistics.header statistics @ plots (ReportPlots.records state))
      table "events" [ "choices, changes and warnings" ] [ for event in state.Events -> row "td" "" [ event ] ]
      |> section "Events"
      if state.Steps.Length > 0 then
          table "" [ "iterations of"; "first"; "mean"; "most" ] iterations @ plots (ReportPlots.costs state)
          |> section "Iterations and time"
      pairs "setting" settings
      @ pairs "mesh and model" (CaseWording.model Host.Parameters settings simulation.Identity)
      |> section "Settings" ]

/// What the script needs. A "<" could end its element, so none is left.
let private data (animation: Animation) (array: string) (state: RunState option) =
    let place =
        match state |> Option.map _.Status with
        | Some(RunStatus.Failed(_, place)) when List.forall System.Double.IsFinite place -> Array.ofList place
        | _ -> [||]

    let json =
        Json.text (
            Json.members<objnull>
                [ "animation", animation.ToJson()
                  "array", array
                  "timed", box (state |> Option.exists _.Simulation.End.IsSome)
                  "place", place ]
        )

    json.Replace("<", "\\u003c")

/// The viewer, between the two parts that a newer page replaces.
let private withViewer (title: string) (above: string list) (below: string list) (data: string) =
    let script =
        [ "animation"; "colours"; "raster"; "drawing"; "camera"; "viewer"; "updates" ]
        |> List.map (fun name -> resource $"{name}.js")

    page
        title
        [ tag "div" "above" above; resource "viewer.html"; tag "div" "below" below ]
        [ $"<script id=\"data\" type=\"application/json\">{data}</script>\n"
          tag "script" "" ("\"use strict\";\n" :: script) ]

/// The page of a run.
let html (state: RunState) (animation: Animation) : string =
    data animation "velocity" (Some state)
    |> withViewer state.Simulation.Name (header state :: facts state :: notices state) (details state)

/// The page of any animation, with HTML above and below it. It opens on the named array.
let pageWith (title: string) (above: string list) (below: string list) (animation: Animation) (array: string) : string =
    withViewer title above below (data animation array None)

/// Writes the same page for one frame, with any plots below it. It opens on the named array, else on the first.
/// Collective.
let writeFrame
    (ranks: Communicator)
    (path: string)
    (title: string)
    (array: string option)
    (frame: Frame)
    (linePlots: LinePlot list)
    : unit =
    let animation = Animation ranks
    animation.Add(0.0, frame)

    let write () =
        let figures = linePlots |> List.map ReportPlots.plain |> String.concat "\n"
        let above = [ tag "h1" "" [ escaped title ]; tag "p" "" [] ]

        SafeFile.Export(
            path,
            withViewer title above [ section "Plots" (plots figures) ] (data animation (defaultArg array "") None)
        )

    Agreement.OnRoot(ranks, write)
