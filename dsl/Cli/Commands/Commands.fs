/// What every command is made of.
module internal FsiDsl.Cli.Commands

open System
open System.CommandLine
open System.CommandLine.Help
open System.CommandLine.Invocation

/// The usual help, then examples.
type private HelpWithExamples(usual: SynchronousCommandLineAction, examples: string list) =
    inherit SynchronousCommandLineAction()

    override _.ClearsParseErrors = true

    override _.Invoke(parsed) =
        let status = usual.Invoke parsed
        Console.Out.WriteLine "Examples:"

        for example in examples do
            Console.Out.WriteLine("  " + example)

        status

/// A command with its arguments, options and subcommands. The action fails by raising an exception.
let define
    (name: string)
    (description: string)
    (examples: string list)
    (parts: Symbol list)
    (action: ParseResult -> unit)
    : Command =
    let command = Command(name, description)

    for part in parts do
        match part with
        | :? Argument as argument -> command.Add argument
        | :? Option as option -> command.Add option
        | _ -> command.Add(part :?> Command)

    let help = HelpOption("--help", [| "-h" |], Recursive = false)
    help.Action <- HelpWithExamples(HelpAction(), examples)
    command.Add help
    command.SetAction(Action<ParseResult> action)
    command

let flag (name: string) (description: string) : Option<bool> =
    Option<bool>(name, Description = description, Arity = ArgumentArity.Zero)

let valued (name: string) (placeholder: string) (description: string) : Option<string> =
    Option<string>(name, HelpName = placeholder, Description = description)

let optionalArgument (name: string) (description: string) : Argument<string> =
    Argument<string>(name, Description = description, Arity = ArgumentArity.ZeroOrOne)

let version: Option<bool> = flag "--version" "Show the version."

/// For the commands that many ranks cannot share.
let refuseLauncher (name: string) : unit =
    if FsiDsl.Host.Options.Communicator.Size > 1 then
        Errors.refuse $"`fsidsl {name}` runs in one process. Start it without the MPI launcher."

let given (parsed: ParseResult) (flag: Option<bool>) : bool =
    match parsed.GetResult flag with
    | Null -> false
    | NonNull result -> not result.Implicit

/// The words that were given for an argument or an option.
let words (parsed: ParseResult) (symbol: Symbol) : string list =
    match parsed.GetResult symbol with
    | Null -> []
    | NonNull result -> [ for token in result.Tokens -> token.Value ]

let word (parsed: ParseResult) (symbol: Symbol) : string option =
    match List.tryLast (words parsed symbol) with
    | Some "" -> Errors.refuse $"{symbol.Name} is empty. Give it a value."
    | given -> given

/// Parses a command line and acts on it. A mistake in it is an InputException.
let invoke (root: Command) (arguments: string[]) : unit =
    let parsed =
        root.Parse(arguments, ParserConfiguration(ResponseFileTokenReplacer = null, EnablePosixBundling = false))

    let command = parsed.CommandResult.Command
    let name = if obj.ReferenceEquals(command, root) then root.Name else $"{root.Name} {command.Name}"

    // The parser would take a misspelt option for a file name.
    let strays =
        [ for argument in command.Arguments do
              yield! words parsed argument
          yield! parsed.UnmatchedTokens ]

    match strays |> List.tryFind (fun stray -> stray.StartsWith("--", StringComparison.Ordinal)) with
    | Some stray -> Errors.refuse $"There is no option {stray}. See `{name} --help`."
    | None when parsed.Errors.Count > 0 -> Errors.refuse $"{parsed.Errors[0].Message} See `{name} --help`."
    | None ->
        parsed.Invoke(
            InvocationConfiguration(EnableDefaultExceptionHandler = false, ProcessTerminationTimeout = Nullable())
        )
        |> ignore
