/// `fsidsl scaling`: one case on several numbers of ranks.
module internal FsiDsl.Cli.ScalingCommand

open System
open System.CommandLine
open System.CommandLine.Parsing
open System.Collections.Generic
open System.Diagnostics
open System.IO
open FsiDsl
open FsiDsl.Cli.Commands
open FsiDsl.Kernels

let private counts =
    valued "--ranks" "N,N,…" "The numbers of ranks. Each run is compared with the first."

let private launcher =
    valued "--launcher" "COMMAND" "What starts the ranks, before its `-n N`. By default, mpiexec."

let private threads = valued "--threads" "N" "Threads a rank. By default, one."
let private output = valued "--out" "DIR" "Where the runs go. By default, a new numbered folder."
let private json = flag "--json" "Print the runs' figures as JSON."

let private parseCounts (given: string option) : int list =
    let text =
        given
        |> Option.defaultWith (fun () -> Errors.refuse "Give the numbers of ranks, such as --ranks 1,4,16.")

    text.Split(',', StringSplitOptions.TrimEntries)
    |> Seq.map (function
        | Natural count when count >= 1 -> count
        | _ -> Errors.refuse $"--ranks {text}: give whole numbers with commas between them, such as 1,4,16.")
    |> Seq.distinct
    |> List.ofSeq

/// One rank needs no launcher.
let private startOf (launch: string list) (ranks: int) (words: string list) : ProcessStartInfo =
    let own = Installation.fsidsl words

    if ranks = 1 then
        own
    else
        ProcessStartInfo(launch.Head, launch.Tail @ [ "-n"; string ranks; own.FileName ] @ List.ofSeq own.ArgumentList)

/// Runs a process to its end, and returns its status and the lines of both its streams.
let private execute (start: ProcessStartInfo) : int * string list =
    start.RedirectStandardInput <- true
    start.RedirectStandardOutput <- true
    start.RedirectStandardError <- true
    use interruption = new Interruption()
    use child = new Process(StartInfo = start)
    let lines = Collections.Concurrent.ConcurrentQueue<string>()

    for stream in [ child.OutputDataReceived; child.ErrorDataReceived ] do
        stream.Add(fun news -> Option.ofObj news.Data |> Option.iter lines.Enqueue)

    try
        child.Start() |> ignore
    with :? ComponentModel.Win32Exception ->
        Errors.refuse $"The launcher {start.FileName} cannot be started. Install MPI, or name one with --launcher."

    child.BeginOutputReadLine()
    child.BeginErrorReadLine()

    while not (child.WaitForExit 100) do
        if interruption.Reason <> StopReason.None then
            child.Kill true
            giveUp "Stopped. The same command with --out goes on after the finished runs."

    child.WaitForExit()
    child.ExitCode, List.ofSeq lines

let private tryRead (folder: string) : ScalingRun option =
    let text (name: string) =
        let path = Path.Combine(folder, name)
        if File.Exists path then File.ReadAllText path else ""

    (Json.tryParse<TimedSummary>(text RunFolder.summary), Json.tryParse<Workload>(text RunFolder.workload))
    ||> Option.map2 (fun summary workload ->
        let results = StoredResults.read folder

        let last =
            [ for name in results.Names -> name, results.Last name ] |> List.filter (snd >> Double.IsFinite)

        { Summary = summary; Workload = workload; Last = Dictionary(dict last) })

/// A run that the same command has finished is kept. Any other starts afresh, since a resumed one counts only a part.
let private take (start: ProcessStartInfo) (madeFrom: string) (overwrites: bool) (ranks: int, folder: string) =
    let stamp, log = Path.Combine(folder, "scaling.txt"), Path.Combine(folder, "log.txt")
    let isSame = File.Exists stamp && File.ReadAllText stamp = madeFrom

    match tryRead folder with
    | Some run when isSame && not overwrites -> run
    | stored when not (overwrites || isSame) && (stored.IsSome || Directory.Exists folder && not (File.Exists stamp)) ->
        Errors.refuse (
            $"{Installation.display folder} holds a run of another script, setting, launcher or build. "
            + "Replace the runs with --overwrite, or choose another --out."
        )
    | _ ->
        Console.Error.WriteLine $"""Running on {ranks} rank{if ranks = 1 then "" else "s"}."""
        File.Delete(Path.Combine(Directory.CreateDirectory(folder).FullName, RunFolder.workload))
        SafeFile.Export(stamp, madeFrom)
        let status, lines = execute start
        SafeFile.Export(log, String.concat "" [ for line in lines -> line + "\n" ])
        let error = lines |> List.tryFind _.StartsWith("error: ", StringComparison.Ordinal)

        match tryRead folder, error with
        | Some run, _ when status = 0 && run.Workload.Ranks = ranks -> run
        | _, Some line ->
            let cause =
                $"""With --ranks {ranks}: {line.Substring "error: ".Length} See {Installation.display log}."""

            if status = 2 then Errors.refuse cause else giveUp cause
        | None, _ when status = 0 -> Errors.refuse "The script runs no case. End it with `case … |> run`."
        | _ ->
            File.Delete(Path.Combine(folder, RunFolder.workload))

            giveUp (
                $"{start.FileName} has not run the case on {ranks} ranks, and ended with status {status}. "
                + $"See {Installation.display log}, and give the launcher's options with --launcher."
            )

let private act (parsed: ParseResult) =
    refuseLauncher "scaling"
    let options, script = RunCommand.hostOptions parsed, Scripts.find (word parsed RunCommand.script)
    let sizes = parseCounts (word parsed counts)
    let perRank = word parsed threads |> Option.fold (fun _ -> RunCommand.parseThreads) 1

    let launch =
        match List.ofSeq (CommandLineParser.SplitCommandLine(defaultArg (word parsed launcher) "mpiexec")) with
        | [] -> Errors.refuse "--launcher is empty. Give a command, such as mpiexec or srun."
        | words -> words

    let folder = Studies.folder options (word parsed output) script "scaling"

    let settings =
        [ yield! [ "--threads"; string perRank ]
          for KeyValue(name, text) in options.Settings do
              yield! [ "--set"; $"{name}={text}" ] ]

    let sources = Facts.thisBuild () :: List.map snd (StudyInputs.ofScript script)

    let runOn (ranks: int) =
        let own = Path.Combine(folder, $"ranks-{ranks}")

        let start =
            startOf launch ranks ([ "run"; script; "--out"; own; "--overwrite"; "--profile" ] @ settings)

        let madeFrom = String.concat "\n" (settings @ sources @ (if ranks > 1 then launch else []))
        take start madeFrom options.Overwrite (ranks, own)

    let runs = ResizeArray<ScalingRun>()

    // The runs before a failure are worth their table.
    try
        sizes |> List.iter (runOn >> runs.Add)
    finally
        if runs.Count > 0 then
            let figures = Json.text (Json.members [ "runs", runs.ToArray() ])
            SafeFile.Export(Path.Combine(folder, "scaling.json"), figures)
            let table = String.concat "\n" (ScalingTable.lines (List.ofSeq runs)) + "\n"
            Console.Out.Write(if given parsed json then figures else table)
            Console.Error.WriteLine $"The runs are in {Installation.display folder}"

let command: Command =
    define
        "scaling"
        "Run a case on several numbers of ranks, and compare the answer, the memory, the work and the times."
        [ "fsidsl scaling duct.fsx --ranks 1,4,16,32 --set end=0.01"
          "fsidsl scaling duct.fsx --ranks 48,96,192 --launcher \"srun --mpi=pmix\"" ]
        ([ RunCommand.script; counts; launcher; threads; json; output ]
         @ (RunCommand.options
            |> List.filter (fun option -> option.Name = "--set" || option.Name = "--overwrite")))
        act
