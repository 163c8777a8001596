/// `fsidsl validate`: computed values beside published ones.
module internal FsiDsl.Cli.ValidateCommand

open System
open System.CommandLine
open System.IO
open FsiDsl
open FsiDsl.Cli.Commands

let private studies =
    ValidationCommunity.studies
    @ ValidationApplications.studies
    @ ValidationBodies.studies
    @ ValidationModes.studies
    @ ValidationGradients.studies
    @ ValidationTravel.studies
    @ ValidationSolids.studies
    @ ValidationContact.studies
    @ ValidationCoupled.studies
    @ ValidationPaper.studies
    @ [ Robustness.study ]

let private names =
    Argument<string[]>(
        "NAME",
        Description = "The studies. By default, the quick ones.",
        Arity = ArgumentArity.ZeroOrMore
    )

let private list = flag "--list" "Name and describe the studies, and run none."
let private output = valued "--out" "DIR" "Where the runs are kept. By default, results/validation."

let private ofRun =
    RunCommand.options
    |> List.filter (fun option ->
        List.contains option.Name [ "--set"; "--threads"; "--overwrite"; "--wall-time"; "--checkpoint-every" ])

let private printTable (indent: string) (rows: string list list) =
    for line in Wording.table rows do
        Console.Out.WriteLine(indent + line)

let private cells (figure: Figure) =
    [ figure.Label
      figure.Computed
      figure.Published
      figure.Difference
      match figure.Verdict with
      | Verdict.Met -> "met"
      | Verdict.Missed -> "MISSED"
      | Verdict.Shown -> "" ]

/// Runs a study, prints it part by part, and gives its verdicts.
let private report (runner: TrialRunner) (study: Study) =
    Console.Out.WriteLine $"{study.Name}: {study.Title}"

    [ for part in study.Parts do
          let outcomes = List.map runner.Run part.Trials
          let figures = part.Figures outcomes

          for outcome in List.distinctBy (fun (outcome: Outcome) -> outcome.Trial) outcomes do
              let start = outcome.Trial.From |> Option.fold (fun _ start -> $" (from {start.Name})") ""
              Console.Out.WriteLine $"  {outcome.Trial.Name}{start}: {outcome.Description}"

          printTable "    " ([ ""; "computed"; "published"; "difference"; "" ] :: List.map cells figures)
          yield! figures |> List.map _.Verdict

      Console.Out.WriteLine() ]

let private find (name: string) =
    match studies |> List.tryFind (fun study -> study.Name.Equals(name, StringComparison.OrdinalIgnoreCase)) with
    | Some study -> study
    | None ->
        let known = studies |> List.map _.Name |> String.concat ", "
        Errors.refuse $"There is no study {name}. The known ones are: {known}."

/// A study that varies a setting would compare a run with itself if that were overridden.
let private refuseClashes (settings: Map<string, string>) (study: Study) =
    for trial in study.Parts |> List.collect _.Trials |> List.collect _.Lineage do
        for name, _ in trial.Settings do
            if settings.ContainsKey name then
                Errors.refuse $"--set {name}: the study {study.Name} sets that itself. Use `fsidsl run` on its case."

let private validate (parsed: ParseResult) =
    let named = words parsed names |> List.map find |> List.distinctBy _.Name
    let chosen = if named.IsEmpty then List.filter _.IsQuick studies else named
    let options = RunCommand.hostOptions parsed
    chosen |> List.iter (refuseClashes options.Settings)
    let root = Path.GetFullPath(defaultArg (word parsed output) (Path.Combine("results", "validation")))

    // The quick set vouches for the installed version, so it never trusts what an earlier call has left.
    let runner = TrialRunner({ options with Overwrite = options.Overwrite || named.IsEmpty }, root)
    Host.Options <- options
    let verdicts = [ for study in chosen -> study.Name, report runner study ]
    let count verdict = verdicts |> List.collect snd |> List.filter ((=) verdict) |> List.length
    Console.Out.WriteLine $"{count Verdict.Met} met, {count Verdict.Missed} missed. The runs are in {root}"

    match verdicts |> List.filter (snd >> List.contains Verdict.Missed) with
    | [] -> ()
    | missed -> giveUp ("A target was missed in: " + String.concat ", " (List.map fst missed) + ".")

let private act (parsed: ParseResult) =
    refuseLauncher "validate"

    if given parsed list then
        printTable "" [ for study in studies -> [ study.Name; (if study.IsQuick then "quick" else ""); study.Title ] ]
    else
        validate parsed

let command: Command =
    define
        "validate"
        "Run benchmarks, and print computed beside published values."
        [ "fsidsl validate"
          "fsidsl validate --list"
          "fsidsl validate fsi2 fsi3"
          "fsidsl validate fsi1 --set refine=3" ]
        ([ names; list; output ] @ ofRun)
        act
