namespace FsiDsl

open System
open System.Diagnostics
open System.IO
open FsiDsl.Kernels

/// A case that has been set up. It can be stepped, probed and changed, and then run on.
[<Sealed>]
type Simulation internal (engines: RemeshingEngine, setupStart: DateTime) =
    let runnable = engines :> IRunnable
    let mutable solves: (string * int) list = []

    /// Ctrl-C lets the present step end, and then returns with the simulation sound.
    let stepWhile (wanted: unit -> bool) =
        let work () =
            use interruption = new Interruption()
            let ranks = engines.Current.State.Mesh.Domain.Level.Machine.Communicator

            while wanted () && not (ranks.Any(interruption.Reason <> StopReason.None)) do
                solves <- runnable.Step()

            if wanted () then
                giveUp $"Stopped at t = {shown runnable.Time} s. The simulation is kept, and can step on."

        if Interruption.IsInteractive then Interruption.Shield work else work ()

    member internal _.Engine: Engine = engines.Current
    member internal _.Runnable: IRunnable = runnable

    /// The fields, the mesh and the clock. A remeshing replaces all of them, so ask anew after a step.
    member _.State: State = engines.Current.State

    member _.Time: float<s> = runnable.Time * 1.0<s>
    member _.Steps: int = runnable.Steps

    /// Those of velocity and pressure.
    member _.Unknowns: int64 = runnable.Unknowns

    /// The name and the iterations of each solve in the last step.
    member _.Iterations: (string * int) list = solves

    /// The present value of a record's column, such as "tip.y".
    member _.Item
        with get (column: string): float =
            match runnable.Columns |> List.tryFindIndex (fun known -> known.Name = column) with
            | Some index -> runnable.Row()[index]
            | None ->
                let known = runnable.Columns |> List.map _.Name |> String.concat ", "
                refuse $"There is no column \"{column}\". The known ones are: {known}."

    /// Takes one step, or several. Nothing is written.
    member _.Step(?count: int) : unit =
        let last = runnable.Steps + defaultArg count 1
        stepWhile (fun () -> runnable.Steps < last)

    /// Steps to a time, or else to the case's end or steady state. Nothing is written.
    member _.Advance(?until: float<s>) : unit =
        match until with
        | Some time -> stepWhile (fun () -> runnable.Time < float time * (1.0 - 1e-9))
        | None ->
            // Only a step can tell whether a state is still steady, since a parameter may have changed.
            let first = runnable.Steps
            stepWhile (fun () -> not runnable.Finished || (runnable.End.IsNone && runnable.Steps = first))

    /// Steps to the end as `run` does, and writes the results from here on.
    member _.Run() : Results =
        try
            let results = RunLoop.runSince setupStart Host.Options runnable

            // Summing over the ranks is collective, so a run that fails on one of them prints only its times.
            match Host.Machine.Profile with
            | null -> ()
            | profile ->
                let work = profile.WorkOverRanks()
                let workload = Workload.measure engines.Current.State.Mesh profile work

                let write () =
                    SafeFile.Export(Path.Combine(results.Folder, RunFolder.workload), Json.text workload)

                Agreement.OnRoot(Host.Options.Communicator, write)
                Console.Error.Write(string work)

            results
        finally
            if Host.Options.Profile then
                Console.Error.Write(string Host.Machine.Profile)

    /// Writes a page with pictures of the fields as they are now, and returns its path.
    member _.Show(?path: string) : string =
        let file = Path.GetFullPath(defaultArg path $"{runnable.Name}.html")
        let ranks = engines.Current.State.Mesh.Domain.Level.Machine.Communicator
        Report.writeFrame ranks file $"{runnable.Name} at t = {shown runnable.Time} s" None (runnable.Frame()) []
        file

    override _.ToString() : string =
        let values =
            List.map2
                (fun (column: Column) value -> $"{column.Name} = {shown value} {column.Unit}")
                runnable.Columns
                (List.ofArray (runnable.Row()))

        let size = $"{Wording.count runnable.Unknowns} unknowns"

        String.concat
            "\n  "
            ($"{runnable.Name} at t = {shown runnable.Time} s, step {runnable.Steps}, {size}" :: values)

[<AutoOpen>]
module Running =
    let private describe (engine: Engine) : string =
        let runnable, state = engine :> IRunnable, engine.State
        let mesh, ranks = state.Mesh, Host.Options.Communicator.Size
        let method = Footprint.methodOf engine.Model.Settings
        engine.Start()

        let courant (step: float) =
            let read () =
                float (maximum mesh state.Fluid (cellsCrossed state.Velocity)),
                float (maximum mesh state.Fluid (norm state.Velocity))

            let rates, speeds = List.unzip (CaseChecks.withInflow engine.Model engine.TrialTimes read)
            let finest = List.max speeds * step / float (minimum mesh state.Fluid cellSize)

            ($"{Wording.rounded 2 (List.max rates * step)} at the inflow, "
             + $"and {Wording.rounded 2 finest} at that speed in the smallest cell")

        let reynolds =
            let speed =
                CaseChecks.withInflow engine.Model engine.TrialTimes (fun () ->
                    maximum mesh state.Fluid (norm state.Velocity))
                |> List.max

            [ for region, law in state.Fluids do
                  let onCell = law.Density * speed * cellSize / law.Viscosity(speed / cellSize)

                  if speed > 0.0<m / s> then
                      minimum mesh region onCell
                      maximum mesh region onCell ]

        String.concat
            Environment.NewLine
            [ $"{runnable.Name}: no errors"
              $"mesh: {mesh}"
              $"unknowns: {runnable.Unknowns}"
              match Host.Options.PlannedRanks with
              | Some planned -> yield! Footprint.table mesh state.Degree method planned
              | None -> Footprint.describe mesh state.Degree method ranks
              if runnable.End.IsSome && mesh.HasBoundary(within state.Fluid (state.Boundaries [ Role.Inflow ])) then
                  $"Courant number: {courant engine.Settings.Step.Value}"
              if not reynolds.IsEmpty then
                  $"cell Reynolds number: from {Wording.rounded 2 (List.min reynolds)} to "
                  + $"{Wording.rounded 2 (List.max reynolds)}, at the greatest given speed"
              elif not state.Fluids.IsEmpty then
                  "cell Reynolds number: unknown before the run, since no speed is given"
              "columns: " + String.concat ", " (runnable.Columns |> List.map _.Name)
              "settings:"
              for name, text in runnable.Settings do
                  $"  {name} = {text}" ]

    let private processStart = lazy (Process.GetCurrentProcess().StartTime.ToUniversalTime())

    /// Checks a case and sets it up, ready to be stepped.
    let simulate (case: Case) : Simulation =
        let start =
            if Interruption.IsInteractive || processStart.IsValueCreated then
                DateTime.UtcNow
            else
                processStart.Value

        if Host.Options.Purpose = Purpose.Collect then
            raise (ScriptStopped(List.distinct (List.ofSeq Host.Files)))

        for act in Option.toList Host.Options.FirstCase do
            Host.Options <- { Host.Options with FirstCase = None }
            act case
            raise (ScriptStopped [])

        let engine = RemeshingEngine case

        if Host.Options.Purpose = Purpose.Check then
            Console.Out.WriteLine(describe engine.Current)
            raise (ScriptStopped [])

        Simulation(engine, start)

    /// Runs a case to its end, writes its results to a folder, and prints their statistics.
    let run (case: Case) : Results = (simulate case).Run()
