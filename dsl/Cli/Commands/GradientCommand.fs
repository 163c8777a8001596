/// `fsidsl gradient`.
module internal FsiDsl.Cli.GradientCommand

open System
open System.CommandLine
open System.IO
open FsiDsl
open FsiDsl.Cli.Commands

let private column =
    valued "--of" "COLUMN" "The column whose last value is differentiated, such as tip.y."

let private by =
    Option<string[]>("--by", HelpName = "NAME", Description = "A parameter. May be repeated. By default, all.")

let private integral =
    flag "--integral" "Take the column's integral over time in place of its last value."

let private json = flag "--json" "Print the value and the gradient as JSON."
let private output = valued "--out" "DIR" "A folder for gradient.json. By default, nothing is written."

/// The parameters to differentiate by. Refuses a name that is none, and any whose number has left the language.
let private chosen (named: string list) : string list =
    let known = List.map fst Host.Parameters

    for name in List.except known named do
        let listed =
            if known.IsEmpty then
                "It has none"
            else
                $"""Its parameters are: {String.concat ", " known}"""

        Errors.refuse $"--by {name}: the script has no such parameter. {listed}."

    if known.IsEmpty then
        Errors.refuse "The script has no parameter. Declare one, as in `let shear = parameter \"shear\" 2e6<Pa>`."

    let wanted = if named.IsEmpty then known else named

    match List.filter Host.WasRead wanted, List.filter (Host.WasRead >> not) wanted with
    | [], _ -> wanted
    | lost, [] -> Errors.refuse (Tape.HasLeft(String.concat ", " lost))
    | lost, others ->
        let rest = String.concat " " [ for name in others -> $"--by {name}" ]
        Errors.refuse $"""{Tape.HasLeft(String.concat ", " lost)} For the others, give {rest}."""

let private table (objective: Objective) (run: TapedRun) (parameters: (string * float) list) : string =
    let rows =
        [ for name, value in parameters ->
              let derivative = run.ByParameter name

              [ Wording.withUnit name (defaultArg (Host.Options.ParameterUnits.TryFind name) "")
                Wording.number value
                Wording.rounded 7 derivative
                (if run.Value = 0.0 then "" else Wording.rounded 4 (derivative * value / run.Value)) ] ]

    Wording.table ([ "parameter"; "value"; "derivative"; "% for 1 %" ] :: rows)
    |> List.append [ $"{objective} = {Wording.rounded 7 run.Value}"; "" ]
    |> String.concat Environment.NewLine

let private save (folder: string) (text: string) : unit =
    try
        if Host.Options.Communicator.Rank = 0 then
            Directory.CreateDirectory folder |> ignore
            File.WriteAllText(Path.Combine(folder, "gradient.json"), text)
    with
    | :? IOException
    | :? UnauthorizedAccessException as error ->
        Errors.refuse $"Cannot write to {folder}: {error.Message} Choose another --out."

let private act (parsed: ParseResult) : unit =
    let name =
        word parsed column
        |> Option.defaultWith (fun () -> Errors.refuse "Name a column, as in --of tip.y.")

    let objective = if given parsed integral then Objective.integral name else Objective.last name
    let named, terminal, isDone = List.distinct (words parsed by), Console.Out, ref false

    let differentiate (case: obj) =
        let controls =
            { IsParameter = (fun own -> named.IsEmpty || List.contains own named)
              Fields = []
              Shape = false
              Review = fun () -> chosen named |> ignore }

        let run = TapedRun.Of(case :?> Case, objective, controls, TapedRun.UsualMemory)
        let values = Map(run.Simulation.Engine.Settings.During(fun () -> Host.Parameters))
        let parameters = [ for own in chosen named -> own, values[own] ]
        let derivatives = Json.members [ for own, _ in parameters -> own, Json.number (run.ByParameter own) ]
        let text = Json.text (Json.members [ "value", Json.number run.Value; "gradient", derivatives ])

        if Host.Options.Profile then
            Console.Error.Write(string Host.Machine.Profile)

            for title, solves in List.groupBy fst run.Solves do
                let mean = Wording.rounded 3 (List.averageBy (snd >> float) solves)
                Console.Error.WriteLine $"The adjoint of {title}: {solves.Length} solves of {mean} iterations."

        terminal.Write(if given parsed json then text else table objective run parameters + Environment.NewLine)
        word parsed output |> Option.iter (fun folder -> save folder text)
        isDone.Value <- true

    let script = Scripts.find (word parsed RunCommand.script)

    // What a script prints would spoil the JSON.
    if given parsed json then
        Console.SetOut Console.Error

    try
        Scripts.run { RunCommand.hostOptions parsed with FirstCase = Some differentiate } script
    finally
        Console.SetOut terminal

    if not isDone.Value then
        Errors.refuse $"{Installation.display script} runs no case, so it has no column. End a case with `|> run`."

let command: Command =
    let passed =
        RunCommand.options
        |> List.filter (fun own -> List.contains own.Name [ "--set"; "--threads"; "--profile" ])

    define
        "gradient"
        "Differentiate a column of a script's first case by its parameters, with the discrete adjoint."
        [ "fsidsl gradient fsi1.fsx --of tip.y"
          "fsidsl gradient flag.fsx --of force.x --integral --by shear --set end=2 --json" ]
        ([ RunCommand.script; column; by; integral; json; output ] @ passed)
        act
