/// `fsidsl compile`, and the command line of what it writes.
module internal FsiDsl.Cli.CompileCommand

open System
open System.Collections.Concurrent
open System.CommandLine
open System.IO
open FsiDsl
open FsiDsl.Cli.Commands

/// What the first case reads, what the script has read before it, and for later cases any file that it names.
let private inputsOf (path: string) (script: CompiledScript) =
    let folder = Installation.folderOf path
    let read = ConcurrentQueue<string>()

    let note (file: string) =
        read.Enqueue file
        file

    let options =
        { Host.Options with
            Purpose = Purpose.Collect
            ScriptFolder = Some folder
            Relocate = note }

    let needed = Scripts.execute options script.Image script.References |> Option.defaultValue []

    for file in needed do
        if not (Path.Exists file) then
            Errors.refuse $"The case reads {Installation.display file}, which does not exist. Check the path."

    let named =
        script.Inputs
        |> List.map fst
        |> List.filter ScriptText.isSource
        |> List.collect (ScriptText.namedPaths folder)
        |> List.filter (fun file ->
            File.Exists file && Path.GetExtension file <> ".dll" && not (ScriptText.isSource file))

    let all =
        needed @ List.ofSeq read @ named
        |> List.map (fun file -> Path.TrimEndingDirectorySeparator(Path.GetFullPath(file, folder)))
        |> List.filter Path.Exists
        |> List.distinct

    all
    |> List.filter (fun file ->
        all |> List.forall (fun other -> other = file || not (Installation.isInside other file)))

let private output = valued "--out" "DIR" "The folder to write."

let command: Command =
    define
        "compile"
        "Write a folder that runs a case with only the .NET runtime, and MPI if it is launched by it."
        [ "fsidsl compile flag.fsx --out job"
          "mpiexec -n 64 dotnet job/flag.dll --set refine=6 --out fine" ]
        [ RunCommand.script; output ]
        (fun parsed ->
            refuseLauncher "compile"
            let path = Scripts.find (word parsed RunCommand.script)

            let folder =
                match word parsed output with
                | None -> Errors.refuse "Name the folder to write, as in `fsidsl compile CASE.fsx --out DIR`."
                | Some file when File.Exists file -> Errors.refuse $"--out {file} is a file. Name a folder."
                | Some folder -> Path.TrimEndingDirectorySeparator(Path.GetFullPath folder)

            let script = Scripts.compile path
            let program = Bundle.write folder path script (inputsOf path script)
            Console.Out.WriteLine(Installation.display program))

let compiledCase (name: string) : Command =
    define
        (String.map (fun letter -> if Char.IsWhiteSpace letter then '_' else letter) $"{name}.dll")
        $"Run the case {name}, compiled by fsidsl {Installation.version}."
        [ $"mpiexec -n 4 dotnet {name}.dll --out results --wall-time 11:50:00"
          $"dotnet {name}.dll --out results --resume" ]
        (version :: RunCommand.options)
        (fun parsed ->
            if given parsed version then
                Console.Out.WriteLine Installation.version
            else
                Bundle.run name (RunCommand.hostOptions parsed))
