namespace FsiDsl.Cli

open System
open System.Collections.Generic
open System.CommandLine
open System.Diagnostics
open System.IO
open System.Text.RegularExpressions
open System.Threading
open FsiDsl
open FsiDsl.Kernels

/// One run of a study. Its settings are added to those of the command line, and replace any of the same name.
type internal StudyRun = { Folder: string; Own: (string * string) list; StartsFrom: string option }

[<RequireQualifiedAccess; NoEquality; NoComparison>]
type internal RunOutcome =
    | Waiting
    | Running
    | Finished of results: Results * summary: StoredSummary
    | Stopped
    | Failed of cause: string * isBadInput: bool

    member this.Name: string =
        match this with
        | Waiting -> "waiting"
        | Running -> "running"
        | Finished _ -> "finished"
        | Stopped -> "stopped"
        | Failed _ -> "failed"

/// study.json in a run's folder: what the run was made from, and whether its script has come to its end.
type internal RunStamp = { MadeFrom: Dictionary<string, string>; HasSucceeded: bool }

module internal StudyInputs =
    /// The script, what it loads, and the files that it names, but for the pictures that it may write. Each comes with
    /// its fingerprint.
    let ofScript (script: string) : (string * string) list =
        let isRead (path: string) = File.Exists path && not (Regex.IsMatch(path, @"\.(svg|html)$"))

        [ for source, fingerprint in (Scripts.compile script).Inputs do
              source, fingerprint

              if ScriptText.isSource source then
                  for path in ScriptText.namedPaths (Installation.folderOf source) source |> List.filter isRead do
                      path, CompiledScript.fingerprint path ]
        |> List.map (fun (path, fingerprint) -> Path.GetRelativePath(Installation.folderOf script, path), fingerprint)

/// Runs a script several times, each in a process of its own, so that no failure can end the study. A finished run is
/// kept and an unfinished one resumed, unless the options say to overwrite. Threads may call `Run` at the same time.
[<Sealed>]
type internal StudyRunner(script: string, options: HostOptions) =
    let deadline =
        options.WallTime |> Option.map (fun limit -> Process.GetCurrentProcess().StartTime + limit)

    let files = StudyInputs.ofScript script
    let interruption = new Interruption()

    [<VolatileField>]
    let mutable isOutOfTime = false

    let settings (run: StudyRun) = Map(Map.toList options.Settings @ run.Own)

    let madeFrom (run: StudyRun) =
        let content (text: string) = if File.Exists text then $"{text} {CompiledScript.fingerprint text}" else text

        Map
            [ yield! files
              "the version of FsiDsl", Installation.version
              for KeyValue(name, text) in settings run do
                  $"the setting {name}", content text ]

    let stampPath (run: StudyRun) = Path.Combine(run.Folder, "study.json")

    let stamp (run: StudyRun) =
        if File.Exists(stampPath run) then
            Json.tryParse<RunStamp>(File.ReadAllText(stampPath run))
        else
            None

    let writeStamp (run: StudyRun) (hasSucceeded: bool) =
        SafeFile.Export(stampPath run, Json.text { MadeFrom = Dictionary(madeFrom run); HasSucceeded = hasSucceeded })

    let changes (run: StudyRun) (earlier: RunStamp) =
        let present = madeFrom run

        [ for name in Seq.distinct (Seq.append present.Keys earlier.MadeFrom.Keys) do
              if not (earlier.MadeFrom.ContainsKey name && present.TryFind name = Some earlier.MadeFrom[name]) then
                  name ]

    let hasCheckpoint (run: StudyRun) = CheckpointStore(Communicator.Serial, run.Folder).List().Length > 0

    /// Whether the stored run is this one, or its beginning.
    let fits (run: StudyRun) (earlier: RunStamp) =
        match changes run earlier, (settings run).TryFind "end", StoredResults.trySummary run.Folder with
        | [], _, _ -> true
        | [ "the setting end" ], Some(Real finish), Some stored ->
            stored.End |> Option.exists (fun old -> old <= finish)
        | _ -> false

    let finished (run: StudyRun) =
        match StoredResults.trySummary run.Folder with
        | Some stored -> RunOutcome.Finished(StoredResults.read run.Folder, stored)
        | None -> RunOutcome.Failed("The script runs no case. End it with `case … |> run`.", true)

    let arguments (run: StudyRun) (threads: int option) (resumes: bool) =
        let seconds (span: TimeSpan) = $"%.3f{max 0.0 span.TotalSeconds}s"

        [ yield! [ StudyRunner.Verb; "run"; script; "--out"; run.Folder ]
          yield! [ "--checkpoint-every"; seconds options.CheckpointEvery ]
          for KeyValue(name, text) in settings run do
              yield! [ "--set"; $"{name}={text}" ]
          for count in Option.toList threads do
              yield! [ "--threads"; string count ]
          for moment in Option.toList deadline do
              yield! [ "--wall-time"; seconds (moment - DateTime.Now) ]
          match run.StartsFrom with
          | _ when resumes -> "--resume"
          | Some source -> yield! [ "--overwrite"; "--from"; source ]
          | None -> "--overwrite" ]

    /// The exit status, and the lines of standard error. Both streams are added to the run's log.txt.
    let execute (run: StudyRun) (words: string list) (listen: string -> unit) =
        let start = Installation.fsidsl words
        start.RedirectStandardInput <- true
        start.RedirectStandardOutput <- true
        start.RedirectStandardError <- true
        let lines, path = ResizeArray<string>(), Path.Combine(run.Folder, "log.txt")

        // A full disk is for the run to report.
        let log (line: string) =
            lock lines (fun () -> SafeFile.Attempt(fun () -> File.AppendAllText(path, line + "\n")))

        use child = new Process(StartInfo = start)
        child.OutputDataReceived.Add(fun news -> Option.ofObj news.Data |> Option.iter (log >> ignore))

        child.ErrorDataReceived.Add(fun news ->
            for line in Option.toList (Option.ofObj news.Data) do
                log line |> ignore
                lines.Add line
                listen line)

        child.Start() |> ignore
        child.BeginOutputReadLine()
        child.BeginErrorReadLine()

        while not (child.WaitForExit 100) do
            if interruption.Reason <> StopReason.None then
                child.StandardInput.Close()

        child.WaitForExit()
        child.ExitCode, List.ofSeq lines

    let cause (status: int) (lines: string list) =
        match lines |> List.skipWhile (fun line -> not (line.StartsWith("error: ", StringComparison.Ordinal))) with
        | [] -> $"Its process ended with status {status}, perhaps for lack of memory. See its log.txt."
        | message -> (String.concat " " message).Substring "error: ".Length

    /// The first argument of a run's process.
    static member Verb: string = "--run-in-study"

    /// In a run's process: the study closes standard input to stop the run, and so does the system if the study dies.
    static member StopWithStudy() : unit =
        let watch () =
            Console.OpenStandardInput().CopyTo Stream.Null

            // Outside a run's steps there is nothing to save.
            if not (Interruption.Abandon()) then
                exit 1

        Thread(watch, IsBackground = true).Start()

    /// Whether a signal or the wall time has ended the study, so that no further run begins.
    member _.IsStopping: bool = isOutOfTime || interruption.Reason <> StopReason.None

    /// Refuses to replace results, unless they are those of a failure or the options say to overwrite.
    member _.Check(run: StudyRun) : unit =
        let hasFailed =
            StoredResults.trySummary run.Folder |> Option.exists (fun stored -> stored.Status = "failed")

        if hasCheckpoint run && not options.Overwrite then
            let remedy = "Replace the runs with --overwrite, or choose another --out."

            match stamp run with
            | None -> Errors.refuse $"{Installation.display run.Folder} holds a run that is not of this study. {remedy}"
            | Some earlier when not (fits run earlier || hasFailed) ->
                let changed = String.concat ", " (changes run earlier)
                Errors.refuse $"{Installation.display run.Folder} was run before a change of {changed}. {remedy}"
            | Some _ -> ()

    /// The outcome of a run that an earlier call has finished.
    member _.Kept(run: StudyRun) : RunOutcome option =
        match stamp run, StoredResults.trySummary run.Folder with
        | Some earlier, Some stored when earlier.HasSucceeded && stored.Status = "finished" && not options.Overwrite ->
            if (changes run earlier).IsEmpty then Some(finished run) else None
        | _ -> None

    /// Takes a run to its end. `listen` gets each line of its standard error.
    member this.Run(run: StudyRun, threads: int option, listen: string -> unit) : RunOutcome =
        let resumes = not options.Overwrite && hasCheckpoint run && Option.exists (fits run) (stamp run)

        // The stamp must not vouch for the checkpoints of another run if this one ends while it is set up.
        if not resumes then
            if hasCheckpoint run then
                let _, held = RunFolder.claim { options with Output = Some run.Folder; Overwrite = true } "." ""
                using held (fun _ -> RunFolder.clear run.Folder)

            File.Delete(Path.Combine(Directory.CreateDirectory(run.Folder).FullName, "log.txt"))

        writeStamp run false
        let status, lines = execute run (arguments run threads resumes) listen
        let hasStopped = (cause status lines).StartsWith("Stopped ", StringComparison.Ordinal)

        if status = 0 then
            writeStamp run true
            finished run
        elif hasStopped || interruption.Reason <> StopReason.None then
            isOutOfTime <- isOutOfTime || deadline.IsSome
            RunOutcome.Stopped
        else
            RunOutcome.Failed(cause status lines, (status = 2))

    interface IDisposable with
        member _.Dispose() = (interruption :> IDisposable).Dispose()

/// What `sweep` and `converge` have in common.
module internal Studies =
    /// The options of `run` that a study passes on.
    let options: Symbol list =
        let passed = [ "--set"; "--threads"; "--resume"; "--overwrite"; "--wall-time"; "--checkpoint-every" ]
        RunCommand.options |> List.filter (fun option -> List.contains option.Name passed)

    /// The study's folder: the named one, or else a new numbered one, or with --resume the newest of those.
    let folder (options: HostOptions) (named: string option) (script: string) (kind: string) : string =
        let numbered (number: int) =
            Path.Combine("results", $"{Path.GetFileNameWithoutExtension script}-{kind}-%03d{number}")

        let free = Seq.initInfinite ((+) 1) |> Seq.find (numbered >> Path.Exists >> not)

        let path =
            Path.GetFullPath(defaultArg named (numbered (if options.Resume then max 1 (free - 1) else free)))

        let has (name: string) = Path.Exists(Path.Combine(path, name))

        if
            File.Exists path
            || has RunFolder.series
            || has (if kind = "sweep" then "converge.json" else "sweep.csv")
        then
            Errors.refuse $"{Installation.display path} holds something else than this study. Choose another --out."

        Path.TrimEndingDirectorySeparator path

    /// What a script's later cases have recorded is not in a study's table, and that must not pass unnoticed.
    let furtherCases (run: StudyRun) : string list =
        [ if Directory.Exists run.Folder && Directory.GetDirectories(run.Folder, "*-002").Length > 0 then
              "Warning: the script runs several cases, and only the first of them is compared." ]
