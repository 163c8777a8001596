/// What an analysis of modes leaves in its folder: the summary, a page with the spectrum and an animation for each
/// mode, and the shapes as VTU files.
module internal FsiDsl.ModeFiles

open System
open System.IO
open System.Text.RegularExpressions
open FsiDsl.Formats
open FsiDsl.Html
open FsiDsl.Kernels

[<Literal>]
let private PicturesInPeriod = 16

/// Later modes get no page, since each has megabytes of pictures.
[<Literal>]
let private MostPages = 8

/// The greatest displacement in a picture, as a share of the solids' extent.
[<Literal>]
let private Swing = 0.05

let private pageOf (index: int) = if index = 0 then RunFolder.report else $"mode-{index + 1}.html"

/// Samples a mode at any phase. The displacement is added to the steady one; all other fields are the mode's alone.
[<Sealed>]
type private Shapes(analysis: ModalAnalysis) =
    let system, state = analysis.Dynamics.System, analysis.Dynamics.Model.State
    let domain, v, u = system.Domain, state.Velocity, state.Displacement

    let steady, moves =
        Field.like "steady displacement" u, analysis.Dynamics.Evolving.Contains(Fields.whole u)

    do steady.Assign u

    let source =
        let isIn (region: string) (part: int) = Array.contains part (domain.Topology.Parts region)
        let all (value: Quantity) = fun (_: int) -> Some value
        let inFluid (value: Quantity) = fun (part: int) -> if isIn state.Fluid part then Some value else None

        let arrays =
            [ "velocity", "m/s", all v
              "displacement", "m", all (if moves then steady + u else steady)
              if moves then
                  "mode", "m", all u
              if not (state.Fluids.IsEmpty || analysis.Dynamics.IsDry) then
                  "pressure", "Pa", all state.Pressure
                  "vorticity", "1/s", inFluid (if domain.Dimension = 2 then (curl v).Z :> Quantity else curl v)
              for field in state.FurtherFields do
                  if analysis.Dynamics.Evolving.Contains(Fields.whole field.History.Current) then
                      string field.History.Current, "", all field.History.Current ]

        FrameSource(domain, Some steady.Parts, isIn state.Solid, arrays)

    /// The factor that makes a mode visible: by its displacement, but to no more than a strain of about a half.
    let scaleOf (vector: ComplexVector) : float =
        let largest (value: Scalar<'u>) =
            [ for part in [ vector.Real; vector.Imaginary ] do
                  system.Write(1.0, part, 0.0, part)
                  float (maximum state.Mesh everywhere value) ]
            |> List.max

        let speed, shift = largest (norm v), (if moves then largest (norm u) else 0.0)

        if shift * analysis.Rate > 1e-9 * speed then
            min (Swing * analysis.Length / shift) (1.0 / largest (sqrt (ddot (Grad u) (Grad u))))
        elif speed > 0.0 then
            1.0 / speed
        else
            1.0

    /// The function that gives a mode's frame at a phase. At zero, its greatest displacement or speed is at its peak.
    member _.Of(vector: ComplexVector) : float -> Frame =
        system.Normalise(vector, Fields.whole v)

        if moves then
            system.Normalise(vector, Fields.whole u)

        let scale = system.Keeping(fun () -> scaleOf vector)

        fun phase ->
            system.Keeping(fun () ->
                system.Write(scale * cos phase, vector.Real, scale * sin phase, vector.Imaginary)
                source.Frame())

let private spectrum (modes: Mode list) (shownMode: int) : LinePlot =
    let point (mode: Mode) = float mode.Frequency, float mode.Growth

    let dots (label: string) (own: Mode list) =
        { Label = label
          Points =
            [| for mode in own do
                   yield! [ point mode; nan, nan ] |] }

    let frequencies = List.map (point >> fst) modes
    let margin = 0.05 * (List.max frequencies - List.min frequencies) + 0.02 * List.max frequencies

    { Title = "Spectrum"
      XLabel = "frequency (Hz)"
      YLabel = "growth (1/s)"
      Lines =
        [ dots "modes" modes
          dots "the mode shown" [ modes[shownMode] ]
          { Label = "neutral"
            Points =
              Array.init 13 (fun k ->
                  List.min frequencies - margin
                  + float k / 12.0 * (List.max frequencies - List.min frequencies + 2.0 * margin),
                  0.0) } ] }

let private page (result: ModalResult) (index: int) (animation: Animation) : string =
    let modes, events = List.map fst result.Modes, List.ofSeq result.Analysis.Dynamics.System.Domain.Events

    let rows =
        [ for k, cells in List.indexed result.Table.Tail do
              let name =
                  if k < MostPages && k <> index then
                      $"<a href=\"{pageOf k}\">{cells.Head}</a>"
                  else
                      cells.Head

              tag "tr" "" [ for cell in name :: List.map escaped cells.Tail -> tag "td" "" [ cell ] ] ]

    let pairs (heading: string) (items: (string * string) list) =
        table "pairs" [ heading; "value" ] [ for name, text in items -> row "td" "" [ name; text ] ]

    let above =
        [ tag "h1" "" [ escaped result.Headline ]
          tag
              "p"
              ""
              [ escaped $"Mode {index + 1}, {modes[index]}. Its size is arbitrary, and its growth is not shown." ]
          yield! events |> List.filter Wording.isWarning |> List.map (notice "warning") ]

    let below =
        [ section "Modes" (table "" result.Table.Head rows @ plots (ReportPlots.plain (spectrum modes index)))
          pairs
              "record"
              [ for column, value in result.Records -> Wording.withUnit column.Name column.Unit, Wording.number value ]
          |> section "Steady state"
          section "Events" (table "events" [ "choices and warnings" ] [ for event in events -> row "td" "" [ event ] ])
          section "Settings" (pairs "setting" result.Settings) ]

    let array =
        if result.Analysis.Dynamics.IsDry || result.Analysis.Dynamics.Model.State.Fluids.IsEmpty then
            "mode"
        else
            "velocity"

    Report.pageWith result.Analysis.Name above below animation array

let private clear (folder: string) =
    RunFolder.clear folder

    for file in Directory.GetFiles folder do
        if Regex.IsMatch(nonNull (Path.GetFileName file), @"^mode-\d+(\.html|-(real|imaginary)(-\d{4,})?\.p?vtu)$") then
            File.Delete file

/// Runs some work with a folder of its own, which is claimed as a run's is. Collective.
let inFolder (name: string) (work: string -> 'a) : 'a =
    let options, locks = Host.Options, ResizeArray<IDisposable>()

    let claim () =
        let folder, lock = RunFolder.claim options Environment.CurrentDirectory name
        locks.Add lock
        folder

    try
        work (Agreement.FromRoot(options.Communicator, claim))
    finally
        locks |> Seq.iter _.Dispose()

/// Collective.
let write (result: ModalResult) (folder: string) : unit =
    use _ = result.Analysis.Engine.Settings.Enter()
    let ranks, shapes = result.Analysis.Dynamics.System.Layout.Machine.Communicator, Shapes result.Analysis
    Agreement.OnRoot(ranks, (fun () -> SafeFile.Guard(folder, (fun () -> clear folder))))

    for index, (mode, vector) in List.indexed result.Modes do
        let frameAt = shapes.Of vector

        for part, phase in [ "real", 0.0; "imaginary", Math.PI / 2.0 ] do
            if part = "real" || mode.Frequency > 0.0<Hz> then
                VtuFile.Write(ranks, folder, $"mode-{index + 1}-{part}", frameAt phase) |> ignore

        if index < MostPages then
            let animation = Animation ranks

            for k in 1..PicturesInPeriod do
                let share = float k / float PicturesInPeriod
                let time = if mode.Frequency > 0.0<Hz> then share / float mode.Frequency else share
                animation.Add(time, frameAt (Math.Tau * share))

            Agreement.OnRoot(
                ranks,
                (fun () -> SafeFile.Export(Path.Combine(folder, pageOf index), page result index animation))
            )

    Agreement.OnRoot(ranks, (fun () -> SafeFile.Export(Path.Combine(folder, RunFolder.summary), result.Json)))
