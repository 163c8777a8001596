/// `fsidsl modes`.
module internal FsiDsl.Cli.ModesCommand

open System
open System.CommandLine
open FsiDsl
open FsiDsl.Cli.Commands

let private count = valued "--count" "N" "The number of modes. By default 6, or 3 at an onset."
let private near = valued "--near" "HZ" "The frequency near which to look. By default, zero."
let private dry = flag "--dry" "Leave out the fluid."
let private json = flag "--json" "Print the modes as JSON."

let private onset =
    valued "--onset" "NAME=STABLE,UNSTABLE" "Find where between two values of a parameter a mode starts to grow."

let private ofRun =
    RunCommand.options
    |> List.filter (fun option ->
        List.contains option.Name [ "--set"; "--out"; "--threads"; "--overwrite"; "--profile" ])

/// Runs a script up to its first case, analyses that, and writes the results. `tell` gets them with their folder.
let analyse (options: HostOptions) (script: string) (find: Case -> Spectrum) (tell: Spectrum -> string -> unit) : unit =
    let hasCase = ref false

    let instead (case: Case) =
        hasCase.Value <- true

        ModeFiles.inFolder $"{case.Name}-modes" (fun folder ->
            let spectrum = find case
            ModeFiles.write spectrum.Result folder
            tell spectrum folder)

        if options.Profile then
            Console.Error.Write(string Host.Machine.Profile)

    Scripts.run { options with FirstCase = Some(unbox >> instead) } script

    if not hasCase.Value then
        Errors.refuse $"{Installation.display script} runs no case. For the modes of bare forms, use an Eigenproblem."

let private act (parsed: ParseResult) =
    let options, script = RunCommand.hostOptions parsed, Scripts.find (word parsed RunCommand.script)

    let count =
        word parsed count
        |> Option.map (function
            | Natural number when number >= 1 && number <= 100 -> number
            | text -> Errors.refuse $"--count {text}: give a whole number from 1 to 100.")

    let near =
        word parsed near
        |> Option.map (function
            | Real hertz when hertz >= 0.0 && Double.IsFinite hertz -> hertz * 1.0<Hz>
            | text -> Errors.refuse $"--near {text}: give a frequency in hertz that is not negative, such as 2.5.")

    let find =
        match
            word parsed onset
            |> Option.map (fun text -> text, text.Split([| '='; ',' |], StringSplitOptions.TrimEntries))
        with
        | None -> fun case -> Modes.find (case, ?count = count, ?near = near, dry = given parsed dry)
        | Some(_, [| name; Real stable; Real unstable |]) ->
            fun case ->
                snd (Modes.onset (case, name, stable, unstable, ?count = count, ?near = near, dry = given parsed dry))
        | Some(text, _) ->
            Errors.refuse $"--onset {text}: name a parameter, a stable value and an unstable one, as in inflow=1,2."

    // What the script prints must not come between the JSON and its reader.
    let output = Console.Out

    let tell (spectrum: Spectrum) (folder: string) =
        if given parsed json then
            output.Write spectrum.Result.Json
        else
            output.WriteLine $"{spectrum}\nThe page is report.html, in {folder}"

    Console.SetOut(if given parsed json then Console.Error else output)

    try
        analyse options script find tell
    finally
        Console.SetOut output

let command: Command =
    define
        "modes"
        "Find a case's steady state, and the growth and frequency of small motions about it."
        [ "fsidsl modes flag.fsx --dry"
          "fsidsl modes flag.fsx --near 4 --count 3 --json"
          "fsidsl modes flag.fsx --onset inflow=1,2" ]
        ([ RunCommand.script; count; near; dry; onset; json ] @ ofRun)
        act
