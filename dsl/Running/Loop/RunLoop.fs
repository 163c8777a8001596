namespace FsiDsl

open System
open System.Diagnostics
open System.IO
open FsiDsl.Kernels

/// What a run takes from the process around it.
type internal Surroundings =
    {
        Output: TextWriter
        Log: TextWriter
        /// None if the log is not a terminal.
        TerminalWidth: int option
        WorkingFolder: string
        /// When the setting up of this case began, in UTC.
        SetupStart: DateTime
        /// The wall time counts from here, in UTC.
        ProcessStart: DateTime
    }

/// Decides by the clock when to describe the run, to save it and to stop it. Each rank has an opinion of its own.
[<Sealed>]
type internal Timetable(options: HostOptions, processStart: DateTime) =
    let ageAtStart = (DateTime.UtcNow - processStart).TotalSeconds
    let clock = Stopwatch.StartNew()
    let now () = clock.Elapsed.TotalSeconds
    let mutable lastLap = 0.0
    let mutable longestLap = 0.0
    let mutable lastSave = 0.0
    let mutable savingSeconds = 0.0
    let mutable nextPublication = 2.0

    /// Marks the end of a step, with all that was written during it.
    member _.Lap() : unit =
        longestLap <- max (0.99 * longestLap) (now () - lastLap)
        lastLap <- now ()

    /// Leaves room for one more slow step, then a checkpoint and the report.
    member _.OutOfTime: bool =
        match options.WallTime with
        | Some limit ->
            let reserve = Math.Clamp(0.05 * limit.TotalSeconds, 1.0, 60.0) + 2.0 * (longestLap + savingSeconds)
            ageAtStart + now () + reserve >= limit.TotalSeconds
        | None -> false

    member _.SaveIsDue: bool = now () - lastSave >= options.CheckpointEvery.TotalSeconds

    member _.PublicationIsDue: bool = now () >= nextPublication

    member _.Save(write: unit -> unit) : unit =
        let start = now ()
        write ()
        lastSave <- now ()
        savingSeconds <- lastSave - start

    /// Waits fifty times as long as the writing took, which keeps its share of the run at 2 %.
    member _.Publish(write: unit -> unit) : unit =
        let start = now ()
        write ()
        nextPublication <- now () + max 5.0 (50.0 * (now () - start))

/// Steps a simulation to its end, and writes all that a run leaves behind.
module internal RunLoop =
    let private step (simulation: IRunnable) =
        let start = Stopwatch.GetTimestamp()
        let solves = simulation.Step()
        let row = Array.copy (simulation.Row())

        { Time = simulation.Time
          Row = row
          Solves = solves
          Seconds = Stopwatch.GetElapsedTime(start).TotalSeconds }

    /// Steps until the end or a reason to stop. One reduction a step carries all that the ranks must agree on.
    let private march (options: HostOptions) (timetable: Timetable) (interruption: Interruption) =
        fun (simulation: IRunnable) (output: RunOutput) (progress: Progress) ->
            let ranks = options.Communicator
            let flag condition = if condition then 1.0 else 0.0
            let mutable reason = StopReason.None

            while reason = StopReason.None && not simulation.Finished do
                let entry = step simulation
                let failure = output.Append entry
                progress.Update entry.Solves

                if output.FrameIsDue then
                    output.WriteFrame()

                timetable.Lap()

                let wish =
                    max interruption.Reason (if timetable.OutOfTime then StopReason.WallTime else StopReason.None)

                let news =
                    [| float (int wish)
                       flag failure.IsSome
                       flag timetable.SaveIsDue
                       flag timetable.PublicationIsDue |]

                ranks.Max(Span news)
                reason <- enum (int news[0])

                if news[1] > 0.0 then
                    Agreement.Together(ranks, fun () -> failure |> Option.iter raise)

                if news[2] > 0.0 then
                    timetable.Save output.WriteCheckpoint

                if news[3] > 0.0 && reason = StopReason.None && not simulation.Finished then
                    timetable.Publish(fun () -> output.Publish RunStatus.Running |> ignore)

            reason

    let private stopMessage (simulation: IRunnable) (folder: string) (reason: StopReason) =
        let cause =
            match reason with
            | StopReason.WallTime -> "before the wall time"
            | StopReason.Interrupt -> "by Ctrl-C"
            | StopReason.HangUp -> "by SIGHUP"
            | StopReason.UserSignal -> "by SIGUSR1"
            | _ -> "by SIGTERM"

        $"Stopped {cause} at t = {Wording.number simulation.Time} s (step {simulation.Steps}), short of the end. "
        + $"The state is saved in {folder}; continue with --resume."

    /// Saves what can be saved. An error on the way is reported, and must not hide the one that ended the run.
    let private salvage (output: RunOutput) (progress: Progress) (stateIsSound: bool) (error: SimulationException) =
        let status = RunStatus.Failed(error.Message, List.ofSeq error.Place)

        for write in
            [ if stateIsSound then
                  output.WriteCheckpoint
              output.WriteFrame
              fun () -> output.Publish status |> ignore ] do
            try
                write ()
            with :? FsiDslException as further ->
                if further.Message <> error.Message then
                    progress.Say further.Message

    /// The journal to go on with, and the checkpoint that it came from if the run is resumed.
    let private prepare
        (options: HostOptions)
        (around: Surroundings)
        (simulation: IRunnable, facts: Facts)
        (folder: string)
        warn
        =
        let ranks = options.Communicator

        let stored =
            if options.Resume then
                Option.ofObj (CheckpointStore(ranks, folder).Newest(Action<string> warn))
            else
                None

        match stored, options.From with
        | Some checkpoint, _ -> RunStart.resume (simulation, facts) ranks warn folder checkpoint, stored
        | None, Some source ->
            let source = Path.TrimEndingDirectorySeparator(Path.GetFullPath(source, around.WorkingFolder))

            if source = folder then
                raise (InputException $"--from and --out both name {folder}. Use --resume, or choose another --out.")

            RunStart.from simulation ranks warn source, None
        | None, None ->
            if options.Resume then
                RunStart.restart (simulation, facts) ranks warn folder

            Journal(), None

    let private runIn (folder: string) (options: HostOptions) (around: Surroundings) (simulation: IRunnable) =
        let ranks = options.Communicator
        let log = if ranks.Rank = 0 then around.Log else TextWriter.Null
        use interruption = new Interruption()
        let facts = RunStart.facts simulation
        let journal, resumed = prepare options around (simulation, facts) folder log.WriteLine
        journal.Facts <- Some facts
        let progress = Progress(log, around.TerminalWidth, simulation)
        let stepsElsewhere = simulation.Steps - journal.Steps.Count
        use output = new RunOutput(ranks, folder, simulation, journal, progress.Say)
        progress.Say $"{simulation.Name}: {Wording.count simulation.Unknowns} unknowns, writing to {folder}"
        Seq.tryLast journal.Events |> Option.iter progress.Say
        output.Begin resumed

        let ending =
            try
                output.SetupSeconds <- (DateTime.UtcNow - around.SetupStart).TotalSeconds

                // Without this, --resume after an early kill would start from rest instead.
                if options.From.IsSome then
                    output.WriteCheckpoint()

                if output.FrameIsDue then
                    output.WriteFrame()

                let reason =
                    march options (Timetable(options, around.ProcessStart)) interruption simulation output progress

                progress.Clear()

                // The checkpoint comes before the closing frame, so a run resumed to a later end has no extra frame.
                output.WriteCheckpoint()

                if simulation.Finished then
                    output.WriteFrame()
                    output.Publish RunStatus.Finished
                else
                    output.Publish(RunStatus.Stopped(stopMessage simulation folder reason))
            with
            | :? SimulationException as error ->
                progress.Clear()
                salvage output progress (simulation.Steps - journal.Steps.Count = stepsElsewhere) error
                progress.Say $"The output so far is in {folder}"
                reraise ()
            | error when ranks.Rank = 0 ->
                // The other ranks may not know of this one, so nothing here may wait for them.
                progress.Clear()

                try
                    output.Describe(output.State(RunStatus.Failed(error.Message, [])))
                with :? SimulationException as further ->
                    progress.Say further.Message

                reraise ()

        match ending.Status with
        | RunStatus.Stopped message ->
            // F# Interactive reports its own interrupt in place of the exception.
            if Interruption.IsInteractive && interruption.Reason = StopReason.Interrupt then
                progress.Say $"The output up to t = {Wording.number simulation.Time} s is in {folder}"

            raise (SimulationException message)
        | _ -> Results(folder, ending.Steps |> Array.map _.Time, ending.Columns, simulation.Comparisons)

    let private checkComparisons (simulation: IRunnable) =
        let columns = simulation.Columns |> List.map _.Name

        for item in simulation.Comparisons do
            for name, known in [ item.Column, columns; item.Statistic, Statistics.names ] do
                if not (List.contains name known) then
                    let listed = String.concat ", " known

                    raise (
                        InputException $"The value from {item.Source} is for '{name}', which is not among: {listed}."
                    )

    /// As `run`, in the given surroundings.
    let runWith (around: Surroundings) (options: HostOptions) (simulation: IRunnable) : Results =
        checkComparisons simulation
        let claims = ResizeArray<IDisposable>()

        let claim () =
            let folder, lock = RunFolder.claim options around.WorkingFolder simulation.Name
            claims.Add lock
            folder

        try
            let results = runIn (Agreement.FromRoot(options.Communicator, claim)) options around simulation

            if options.Communicator.Rank = 0 then
                around.Output.WriteLine results.Text

            results
        finally
            claims |> Seq.iter _.Dispose()

    let private processStart () =
        use self = Process.GetCurrentProcess()
        self.StartTime.ToUniversalTime()

    /// As `run`, for a case whose setting up began at the given time in UTC.
    let runSince (setupStart: DateTime) (options: HostOptions) (simulation: IRunnable) : Results =
        let isTerminal = not Console.IsErrorRedirected && Environment.GetEnvironmentVariable "TERM" <> "dumb"

        let around =
            { Output = Console.Out
              Log = Console.Error
              TerminalWidth =
                if isTerminal then
                    Some(if Console.WindowWidth > 20 then Console.WindowWidth else 80)
                else
                    None
              WorkingFolder = Environment.CurrentDirectory
              SetupStart = setupStart
              ProcessStart = processStart () }

        if Interruption.IsInteractive && options.Communicator.Size = 1 then
            Interruption.Shield(fun () -> runWith around options simulation)
        else
            runWith around options simulation

    /// Runs to the end. A run that fails or is stopped raises a SimulationException, once its output is safe.
    /// The cases of one script must be given the same options object: that is how they share one --out.
    let run (options: HostOptions) (simulation: IRunnable) : Results =
        runSince (if Interruption.IsInteractive then DateTime.UtcNow else processStart ()) options simulation
