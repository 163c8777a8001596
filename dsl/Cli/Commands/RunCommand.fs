/// `fsidsl run` and `fsidsl check`.
module internal FsiDsl.Cli.RunCommand

open System
open System.CommandLine
open System.Globalization
open System.Text.RegularExpressions
open FsiDsl
open FsiDsl.Cli.Commands

let private settings =
    Option<string[]>(
        "--set",
        HelpName = "NAME=VALUE",
        Description = "Change a setting or a parameter, in SI units. May be repeated."
    )

let private output = valued "--out" "DIR" "Where the results go. By default, a new numbered folder."

let private threads =
    valued "--threads" "N" "Threads a rank. By default, all cores, or the rank's share of them."

let private resume = flag "--resume" "Continue from the last checkpoint."
let private from = valued "--from" "DIR" "Start a new run from the state of another."
let private overwrite = flag "--overwrite" "Replace the results that are in the folder."
let private profile = flag "--profile" "Print where the time went."

let private wallTime =
    valued "--wall-time" "TIME" "Write a checkpoint and stop before this long has passed: 90s, 30m, 12h or 11:50:00."

let private checkpointEvery =
    valued "--checkpoint-every" "TIME" "The wall-clock time between checkpoints. By default, 10m."

let options: Symbol list =
    [ settings; output; threads; resume; from; overwrite; profile; wallTime; checkpointEvery ]

let private parseSettings (pairs: string list) =
    (Map.empty, pairs)
    ||> List.fold (fun known pair ->
        match pair.Split('=', 2, StringSplitOptions.TrimEntries) with
        | [| name; value |] when name <> "" && value <> "" -> known.Add(name, value)
        | _ -> Errors.refuse $"--set {pair}: write NAME=VALUE, such as --set end=0.5.")

let parseThreads (text: string) =
    match text with
    | Natural count when count >= 1 && count <= 4096 -> count
    | _ -> Errors.refuse $"--threads {text}: give a whole number from 1 to 4096."

let private parseDuration (name: string) (text: string) =
    // Slurm's forms: D-H, D-H:M, D-H:M:S, H:M:S and M:S.
    let clock =
        "(?<d>[0-9]+)-(?<h>[0-9]+)(?::(?<m>X)(?::(?<s>X))?)?|(?<h>[0-9]+):(?<m>X):(?<s>X)|(?<m>[0-9]+):(?<s>X)"
            .Replace("X", "[0-5]?[0-9]")

    let units = "(?:(?<d>N)d)?(?:(?<h>N)h)?(?:(?<m>N)m(?:in)?)?(?:(?<s>N)s)?|(?<s>N)"
    let parts = Regex.Match(text, $"^(?:{clock}|{units})$".Replace("N", @"[0-9]+(?:\.[0-9]+)?"))

    let seconds =
        [ "d", 86400.0; "h", 3600.0; "m", 60.0; "s", 1.0 ]
        |> List.sumBy (fun (unit, length) ->
            let part = parts.Groups[unit]
            if part.Success then length * float part.Value else 0.0)

    if not parts.Success || seconds > 1e9 then
        Errors.refuse $"{name} {text}: give a time such as 90s, 30m or 1.5h, or Slurm's 30:00, 11:50:00 or 1-12."

    TimeSpan.FromSeconds seconds

/// The options of `run`, as a script sees them.
let hostOptions (parsed: ParseResult) : HostOptions =
    let given = given parsed

    let duration (option: Option<string>) = word parsed option |> Option.map (parseDuration option.Name)

    if given resume && (word parsed from).IsSome then
        Errors.refuse "--resume continues a run, and --from starts a new one. Give one of them."

    if given resume && given overwrite then
        Errors.refuse "--resume keeps the earlier results, and --overwrite replaces them. Give one of them."

    { Host.Options with
        Settings = parseSettings (words parsed settings)
        Output = word parsed output
        Threads = word parsed threads |> Option.map parseThreads
        Resume = given resume
        From = word parsed from
        Overwrite = given overwrite
        Profile = given profile
        WallTime = duration wallTime
        CheckpointEvery = duration checkpointEvery |> Option.defaultValue Host.Options.CheckpointEvery }

let script: Argument<string> =
    optionalArgument "CASE.fsx" "The script. By default, the only one in this folder."

let private ranks = valued "--ranks" "N" "Estimate the memory on so many MPI ranks, for every solver."

let private parseRanks (text: string) =
    match text with
    | Natural count when count >= 1 -> count
    | _ -> Errors.refuse $"--ranks {text}: give one whole number, of at least 1."

let private act (purpose: Purpose) (parsed: ParseResult) =
    let planned = word parsed ranks |> Option.map parseRanks

    Scripts.run
        { hostOptions parsed with Purpose = purpose; PlannedRanks = planned }
        (Scripts.find (word parsed script))

let run: Command =
    define
        "run"
        "Compile a script, unless it is cached, and run it."
        [ "fsidsl run flag.fsx --set refine=3 --set end=8 --out fine"
          "fsidsl run flag.fsx --set refine=3 --set end=12 --out fine --resume"
          "mpiexec -n 4 fsidsl run flag.fsx --wall-time 11:50:00" ]
        (script :: options)
        (act Purpose.Run)

let check: Command =
    define
        "check"
        "Find every error that needs no solve, and print the sizes and a memory estimate."
        [ "fsidsl check flag.fsx --set refine=5"; "fsidsl check flag.fsx --set refine=8 --ranks 192" ]
        [ script; settings; threads; ranks ]
        (act Purpose.Check)
