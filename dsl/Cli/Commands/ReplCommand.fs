/// `fsidsl repl`.
module internal FsiDsl.Cli.ReplCommand

open System
open System.CommandLine
open System.IO
open FsiDsl.Cli.Commands

/// The library's values print as they describe themselves, without a dump of their properties.
let private opening =
    """open FsiDsl

do fsi.PrintWidth <- 120

do fsi.AddPrinter(fun (value: obj) ->
    match value with
    | null | :? Quantity -> null
    | _ when value.GetType().Assembly = typeof<Quantity>.Assembly -> (string value).Replace("\n", "\n  ")
    | _ -> null);;
"""

let private act (_: ParseResult) =
    refuseLauncher "repl"

    if not (Directory.Exists(Path.Combine(Installation.dotnetRoot, "sdk"))) then
        Errors.refuse "The REPL is F# Interactive, which comes with the .NET SDK. Install the SDK."

    // Ctrl-C belongs to the session.
    Console.CancelKeyPress.Add(fun press -> press.Cancel <- true)

    Console.Error.WriteLine $"FsiDsl {Installation.version} in F# Interactive. End an entry with ;; and leave with #q;;"

    let status =
        Installation.inTemporaryFolder (fun scratch ->
            let prelude = Path.Combine(scratch, "prelude.fsx")
            File.WriteAllText(prelude, opening)

            let references =
                [ for name in [ "FsiDsl.Kernels"; "FsiDsl.Formats"; "FsiDsl" ] ->
                      $"-r:{Path.Combine(Installation.folder, name)}.dll" ]

            let start = Installation.dotnet ([ "fsi"; "--nologo"; $"--use:{prelude}" ] @ references)
            start.Environment["DOTNET_TieredPGO"] <- "0"
            Installation.runToEnd start)

    if status <> 0 then
        exit status

let command: Command =
    define "repl" "Start F# Interactive with the library open." [ "fsidsl repl" ] [] act
