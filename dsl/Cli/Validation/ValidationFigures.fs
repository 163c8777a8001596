namespace FsiDsl.Cli

open FsiDsl

[<RequireQualifiedAccess>]
type internal Verdict =
    | Met
    | Missed
    /// There is no target: the figure is only shown.
    | Shown

/// A row of a study's table.
type internal Figure =
    { Label: string
      Computed: string
      Published: string
      Difference: string
      Verdict: Verdict }

/// A named number that is read from a trial.
[<NoEquality; NoComparison>]
type internal Measure = { Name: string; Read: Outcome -> float option }

/// Some trials, and the figures that follow from them.
[<NoEquality; NoComparison>]
type internal Part = { Trials: Trial list; Figures: Outcome list -> Figure list }

[<NoEquality; NoComparison>]
type internal Study =
    {
        Name: string
        Title: string
        /// Whether `validate` runs it when no name is given.
        IsQuick: bool
        Parts: Part list
    }

/// The words in which studies are written.
module internal Figures =
    let private pairs (settings: string) =
        [ for pair in settings.Split(' ', System.StringSplitOptions.RemoveEmptyEntries) ->
              pair.Split('=')[0], pair.Split('=')[1] ]

    /// A case with settings such as "dt=0.01 end=8", from rest.
    let trial (case: string) (settings: string) : Trial = { Case = case; Settings = pairs settings; From = None }

    /// The same case with other settings, from the last state of a trial.
    let after (start: Trial) (settings: string) : Trial = { trial start.Case settings with From = Some start }

    let statistic (kind: string) (column: string) : Measure =
        { Name = (if kind = "last" then column else $"{column} {kind}")
          Read = fun outcome -> outcome.Number [ "records"; column; kind ] }

    let last: string -> Measure = statistic "last"
    let mean: string -> Measure = statistic "mean"
    let amplitude: string -> Measure = statistic "amplitude"
    let frequency: string -> Measure = statistic "frequency"

    let combined (name: string) (join: float -> float -> float) (a: Measure) (b: Measure) : Measure =
        { Name = name
          Read = fun outcome -> Option.map2 join (a.Read outcome) (b.Read outcome) }

    let ofSeries (name: string) (column: string) (read: (float * float)[] -> float option) : Measure =
        { Name = name
          Read =
            fun outcome ->
                match outcome.Series column with
                | [||] -> None
                | series -> read series }

    let peak (column: string) : Measure = ofSeries $"{column} peak" column (Array.maxBy snd >> snd >> Some)
    let peakTime (column: string) : Measure = ofSeries $"{column} peak, time" column (Array.maxBy snd >> fst >> Some)

    let iterations (stage: string) (kind: string) : Measure =
        { Name = $"iterations of {stage}, {kind}"
          Read = fun outcome -> outcome.Number [ "iterations"; stage; kind ] }

    let private text (value: float option) = value |> Option.fold (fun _ -> Wording.number) "none"
    let private judged (holds: bool) = if holds then Verdict.Met else Verdict.Missed

    let note (label: string) (computed: string) (published: string) : Figure =
        { Label = label
          Computed = computed
          Published = published
          Difference = ""
          Verdict = Verdict.Shown }

    let shown (measure: Measure) (outcome: Outcome) : Figure = note measure.Name (text (measure.Read outcome)) ""

    /// Beside a published value, with no target.
    let beside (published: float) (measure: Measure) (outcome: Outcome) : Figure =
        { shown measure outcome with
            Published = Wording.number published
            Difference =
                measure.Read outcome
                |> Option.fold (fun _ x -> Wording.percent ((x - published) / abs published)) "" }

    /// It must be within so many per cent of a published value. A value that is missing is a miss.
    let near (percent: float) (published: float) (measure: Measure) (outcome: Outcome) : Figure =
        let isNear value = abs (value - published) <= percent / 100.0 * abs published

        { beside published measure outcome with
            Published = $"{Wording.number published} ± {Wording.exact percent} %%"
            Verdict = judged (Option.exists isNear (measure.Read outcome)) }

    /// A number that must pass a test, which is given in words too.
    let claim (label: string) (value: float option) (words: string, test: float -> bool) : Figure =
        { note label (text value) words with
            Verdict = judged (Option.exists test value) }

    let must (rule: string * (float -> bool)) (measure: Measure) (outcome: Outcome) : Figure =
        claim measure.Name (measure.Read outcome) rule

    let atMost (bound: float) : string * (float -> bool) = $"at most {Wording.exact bound}", (fun x -> x <= bound)

    let private ending (outcome: Outcome) = if outcome.Failure.IsSome then "fails" else "runs to its end"

    /// A trial whose failure is a finding and no miss.
    let attempt (only: Trial) (figures: (Outcome -> Figure) list) : Part =
        { Trials = [ only ]
          Figures = List.collect (fun outcome -> figures |> List.map ((|>) outcome)) }

    let mustFail (outcome: Outcome) : Figure =
        { note "the run" (ending outcome) "fails" with
            Verdict = judged outcome.Failure.IsSome }

    /// A trial that must run to its end, with its figures.
    let one (only: Trial) (figures: (Outcome -> Figure) list) : Part =
        let judge (outcome: Outcome) =
            [ if outcome.Failure.IsSome then
                  { note "the run" (ending outcome) "" with Verdict = Verdict.Missed }
              yield! figures |> List.map ((|>) outcome) ]

        { Trials = [ only ]; Figures = List.collect judge }

    /// Richardson's limit of three values whose mesh size or step halves, and its error. The order is the observed
    /// one, but at most 2, and the error is 1.25 times the correction. Values that do not converge steadily, at an
    /// order of 1/2 or more, give the finest one, with the larger of their two differences as the error.
    let extrapolate (coarse: float) (middle: float) (fine: float) : float * float =
        let ratio = (middle - coarse) / (fine - middle)

        if ratio >= sqrt 2.0 then
            let correction = (fine - middle) / (min ratio 4.0 - 1.0)
            fine + correction, 1.25 * abs correction
        else
            fine, max (abs (fine - middle)) (abs (middle - coarse))

    /// Three meshes at one step, and three steps on the middle mesh, both from coarse to fine. The limit adds what
    /// the meshes still change to the limit of the steps, and the two errors add up.
    let limit (meshes: Trial list) (steps: Trial list) (measures: Measure list) : Part =
        let figure (outcomes: Outcome list) (measure: Measure) =
            let values = List.map measure.Read outcomes
            let row (some: float option list) = some |> List.map (Option.fold (fun _ -> Wording.rounded 5) "none")

            [ note $"{measure.Name}, by mesh" (String.concat "  " (row values[..2])) ""
              note $"{measure.Name}, by step" (String.concat "  " (row values[3..])) ""
              match List.choose id values with
              | [ a; middle; c; d; e; f ] ->
                  let (inSpace, spaceError), (inTime, timeError) = extrapolate a middle c, extrapolate d e f
                  let value = Wording.rounded 4 (inTime + inSpace - middle)
                  note $"{measure.Name}, limit" $"{value} ± {Wording.rounded 2 (spaceError + timeError)}" ""
              | _ -> { note $"{measure.Name}, limit" "none" "" with Verdict = Verdict.Missed } ]

        { Trials = meshes @ steps
          Figures = fun outcomes -> List.collect (figure outcomes) measures }

    let quick (name: string) (title: string) (parts: Part list) : Study =
        { Name = name; Title = title; IsQuick = true; Parts = parts }

    let long (name: string) (title: string) (parts: Part list) : Study = { quick name title parts with IsQuick = false }
