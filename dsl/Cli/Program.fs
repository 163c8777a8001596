module FsiDsl.Cli.Program

open System
open System.CommandLine
open FsiDsl

let private commands: Symbol list =
    [ NewCommand.command
      RunCommand.run
      RunCommand.check
      CompileCommand.command
      SweepCommand.command
      ConvergeCommand.command
      ModesCommand.command
      ScalingCommand.command
      GradientCommand.command
      MeshCommand.command
      BenchCommand.command
      ValidateCommand.command
      ReplCommand.command ]

let private root () =
    Commands.define
        "fsidsl"
        "Fluid-structure interaction, from an F# script."
        [ "fsidsl new flag"
          "fsidsl run"
          "fsidsl run flag.fsx --set inflow=1.5 --out slow"
          "fsidsl run --help" ]
        (Commands.version :: commands)
        (fun parsed ->
            if Commands.given parsed Commands.version then
                Console.Out.WriteLine Installation.version
            else
                Errors.refuse "Name a command. See `fsidsl --help`.")

[<EntryPoint>]
let main (arguments: string[]) : int =
    match Bundle.current (), arguments with
    | Some name, _ -> Lifetime.run (fun () -> Commands.invoke (CompileCommand.compiledCase name) arguments)
    | None, [| ScriptCache.CompilerVerb; path; scratch |] ->
        ScriptCache.serveCompilation path scratch
        0
    | None, [||] -> Lifetime.run (fun () -> Commands.invoke (root ()) [| "--help" |])
    | None, _ when arguments[0] = StudyRunner.Verb ->
        StudyRunner.StopWithStudy()
        Lifetime.run (fun () -> Commands.invoke (root ()) arguments[1..])
    | None, _ ->
        let run () = Lifetime.run (fun () -> Commands.invoke (root ()) arguments)

        // Under MPI no core is spare.
        if arguments[0] = "run" && not Kernels.Launcher.IsLaunched && Environment.ProcessorCount > 1 then
            WarmStart.around run
        else
            run ()
