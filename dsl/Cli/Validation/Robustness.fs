/// Holds drawn cases against themselves: default against tight tolerances, in another guise, and resumed.
module internal FsiDsl.Cli.Robustness

open System
open System.IO
open FsiDsl
open FsiDsl.Kernels

/// The share of a record's greatest size by which runs may differ.
[<Literal>]
let private Bound = 0.005

[<Literal>]
let private StepsLeftOut = 10

[<Literal>]
let private StepOfBreak = 13

[<RequireQualifiedAccess>]
type private Finding =
    /// The greatest difference from the tight run, and the run and the column that have it.
    | Differs of share: float * where: string
    /// The runs differ, and have said that rounding sets their result.
    | Warned of share: float * warning: string
    | Failed of message: string

let private holds (finding: Finding) : bool =
    match finding with
    | Finding.Differs(share, _) -> share <= Bound
    | Finding.Warned _
    | Finding.Failed _ -> false

let private rowsUntil (last: int) (simulation: IRunnable) : (int * float[]) list =
    [ while simulation.Steps < last do
          simulation.Step() |> ignore
          simulation.Steps, Array.copy (simulation.Row()) ]

/// The rows of an unbroken run, and of one that is resumed from its checkpoint.
let private brokenAndNot (case: Case) =
    let folder = Directory.CreateTempSubdirectory "fsidsl-robustness"

    try
        let unbroken, resumed = Engine case :> IRunnable, Engine case :> IRunnable
        let store = CheckpointStore(Communicator.Serial, folder.FullName)
        let early = rowsUntil StepOfBreak unbroken
        store.Write(StepOfBreak, unbroken.Save(), [])
        resumed.Restore(nonNull (store.Newest ignore), true)
        early @ rowsUntil RandomCase.Steps unbroken, rowsUntil RandomCase.Steps resumed
    finally
        folder.Delete true

let private compareRuns (draw: Draw) : Finding =
    let case = RandomCase.build draw RandomCase.plain
    let tight = Engine(withSettings [ "tolerance", "1e-11" ] case) :> IRunnable
    let reference, names = Map(rowsUntil RandomCase.Steps tight), tight.Columns |> List.map _.Name

    let greatest =
        names
        |> List.mapi (fun index _ -> reference.Values |> Seq.map (fun row -> abs row[index]) |> Seq.max)

    // These vanish by symmetry, the second in a slow flow, and are held against their record's other components.
    let vanishes (name: string) = name.EndsWith ".z" || (draw.Layout = Layout.Cavity && name = "force.y")

    let size (name: string) (own: float) =
        List.zip names greatest
        |> List.filter (fun (other, _) -> vanishes name && other.StartsWith(name[.. name.Length - 2]))
        |> List.fold (fun most (_, other) -> max most other) own

    let unbroken, resumed = brokenAndNot case
    let disguised = Engine(RandomCase.build draw (RandomCase.disguise draw)) |> rowsUntil RandomCase.Steps

    [ for run, rows in [ "default", unbroken; "resumed", resumed; "restated", disguised ] do
          for step, row in rows |> List.filter (fun (step, _) -> step > StepsLeftOut) do
              for index, name in List.indexed names do
                  let share = abs (row[index] - reference[step][index]) / size name greatest[index]
                  (if Double.IsNaN share then infinity else share), $"{name} of the {run} run" ]
    |> List.max
    |> fun (share, where) ->
        match tight.Events |> List.tryFind (fun text -> text.StartsWith "Warning" && text.Contains "rounding") with
        | Some warning when share > Bound -> Finding.Warned(share, warning)
        | _ -> Finding.Differs(share, where)

/// Runs the draw of this seed four times.
let private examine (seed: int) : Finding =
    try
        compareRuns (RandomCase.draw seed)
    with :? FsiDslException as error ->
        Finding.Failed error.Message

/// The seeds of `--set draws=FIRST-LAST`.
let private seeds () : int list =
    let text = defaultArg (Host.Setting "draws") "1-200"

    // The cases themselves would warn of a setting that they do not know.
    Host.Options <- { Host.Options with Settings = Host.Options.Settings.Remove "draws" }

    match text.Split '-' |> Array.map Int32.TryParse with
    | [| true, only |] -> [ only ]
    | [| true, first; true, last |] when first <= last && last - first < 100_000 -> [ first..last ]
    | _ -> refuse $"--set draws={text}: give a seed, or a range of at most 100,000 such as 1-200."

let private figures () : Figure list =
    let log, seeds = Console.Error, seeds ()

    let findings =
        [ for seed in seeds do
              // What the scheme chooses in each of many hundred runs would drown the findings.
              if seeds.Length > 1 then
                  Console.SetError TextWriter.Null

              let finding =
                  try
                      examine seed
                  finally
                      Console.SetError log
                      GC.Collect()
                      GC.WaitForPendingFinalizers()

              let text =
                  match finding with
                  | Finding.Differs(share, where) -> $"{Wording.rounded 2 (100.0 * share)} %% in {where}"
                  | Finding.Warned(share, warning) -> $"{Wording.rounded 2 (100.0 * share)} %%. {warning}"
                  | Finding.Failed message -> $"failed. {message}"

              Console.Out.WriteLine $"  draw {seed} ({RandomCase.draw seed}): {text}"
              finding ]

    let number (test: Finding -> bool) = Some(float (List.filter test findings).Length)
    let least = ceil (0.975 * float seeds.Length)
    let isSilent (finding: Finding) = finding.IsDiffers && not (holds finding)

    [ Figures.claim $"draws that hold, of {seeds.Length}" (number holds) ($"at least {least}", (<=) least)
      Figures.claim "draws that differ without a word" (number isSilent) ("none", (=) 0.0) ]

let study: Study =
    { Name = "robustness"
      Title = "200 small cases drawn by lot, each held against itself to 0.5 %"
      IsQuick = false
      Parts = [ { Trials = []; Figures = fun _ -> figures () } ] }
