/// report.html: one page that needs no other file and no network.
module internal FsiDsl.Report

open System.IO
open System.Net
open System.Text
open FsiDsl.Formats
open FsiDsl.Kernels

let private resource (name: string) =
    use reader =
        new StreamReader(nonNull (typeof<Journal>.Assembly.GetManifestResourceStream $"Page.{name}"))

    reader.ReadToEnd()

let private escaped (text: string) = string (WebUtility.HtmlEncode text)

let private tag (name: string) (kind: string) (html: string seq) =
    let attribute = if kind = "" then "" else $" class=\"{kind}\""
    $"""<{name}{attribute}>{String.concat "" html}</{name}>{"\n"}"""

let private row (cell: string) (kind: string) (texts: string list) =
    tag "tr" kind [ for text in texts -> tag cell "" [ escaped text ] ]

let private table (kind: string) (header: string list) (rows: string list) =
    if rows.IsEmpty then
        []
    else
        [ tag "div" "card" [ tag "table" kind (row "th" "" header :: rows) ] ]

let private section (title: string) (cards: string list) =
    if cards.IsEmpty then "" else tag "section" "" (tag "h2" "" [ title ] :: cards)

let private plots (html: string) = if html = "" then [] else [ tag "div" "card plots" [ html ] ]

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

let private cause (status: RunStatus) =
    match status with
    | RunStatus.Stopped reason -> tag "p" "cause stopped" [ escaped reason ]
    | RunStatus.Failed(cause, _) -> tag "p" "cause failed" [ escaped cause ]
    | RunStatus.Running
    | RunStatus.Finished -> ""

let private details (state: RunState) =
    let statistics =
        [ for series in state.Columns do
              for index, cells in List.indexed (Statistics.rows state.Simulation.Comparisons series) do
                  row "td" (if index = 0 then "" else "published") cells ]

    let iterations =
        [ for item in Summary.iterations state.Steps ->
              row "td" "" [ item.Label; string item.First; Wording.rounded 3 item.Mean; string item.Max ] ]

    let pairs (heading: string) (items: (string * string) list) =
        table "pairs" [ heading; "value" ] [ for name, text in items -> row "td" "" [ name; text ] ]

    [ if state.Steps.Length > 0 then
          section "Records" (table "" Statistics.header statistics @ plots (ReportPlots.records state))

          table "" [ "iterations of"; "first"; "mean"; "most" ] iterations @ plots (ReportPlots.costs state)
          |> section "Iterations and time"
      pairs "setting" state.Simulation.Settings
      @ pairs "mesh and model" state.Simulation.Identity
      @ table "" [ "history" ] [ for event in state.Events -> row "td" "" [ event ] ]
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
                  "running", box (state |> Option.exists (fun run -> run.Status = RunStatus.Running))
                  "place", place ]
        )

    json.Replace("<", "\\u003c")

let private page (title: string) (above: string list) (below: string list) (data: string) =
    let script =
        [ "animation.js"; "colours.js"; "raster.js"; "drawing.js"; "viewer.js" ] |> List.map resource

    [ "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
      "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
      "<link rel=\"icon\" href=\"data:,\">\n"
      tag "title" "" [ escaped title ]
      tag "style" "" [ resource "report.css" ]
      tag
          "main"
          ""
          [ yield! above
            resource "viewer.html"
            yield! below
            tag "footer" "" [ $"FsiDsl {Summary.version}" ] ]
      $"<script id=\"data\" type=\"application/json\">{data}</script>\n"
      tag "script" "" ("\"use strict\";\n" :: script)
      "</html>\n" ]
    |> String.concat ""

/// The page of a run.
let html (state: RunState) (animation: Animation) : string =
    let name, status = state.Simulation.Name, Summary.statusName state.Status
    let header = tag "header" "" [ tag "h1" "" [ escaped name ]; tag "span" $"status {status}" [ status ] ]
    page name [ header; facts state; cause state.Status ] (details state) (data animation "velocity" (Some state))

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
            page title above [ section "Plots" (plots figures) ] (data animation (defaultArg array "") None)
        )

    Agreement.OnRoot(ranks, write)
