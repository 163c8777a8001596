namespace FsiDsl

open System
open System.Collections.Generic
open FsiDsl.Kernels

/// The rows of the records that an objective reads, and its derivatives by them.
[<Sealed>]
type internal Observations(tape: Tape, engine: Engine, objective: Objective) =
    let runnable = engine :> IRunnable

    let records =
        let wanted = objective.Terms |> List.map _.Column |> Set.ofList

        for column in wanted - Set.ofList (runnable.Columns |> List.map _.Name) do
            let known = runnable.Columns |> List.map _.Name |> String.concat ", "
            refuse $"There is no column \"{column}\". The known ones are: {known}."

        engine.Recorder.Records
        |> List.filter (fun (_, columns, _) -> columns |> List.exists (_.Name >> wanted.Contains))

    let times = ResizeArray<float>()

    /// For each record, its rows and the derivatives by them.
    let rows = [ for _ in records -> ResizeArray<float[] * float[]>() ]

    member _.Take() : unit =
        times.Add runnable.Time

        for (name, columns, read), own in List.zip records rows do
            let weights = Array.zeroCreate columns.Length

            let values =
                engine.Settings.During(fun () -> tape.Observe($"the record \"{name}\"", read, (fun () -> weights)))

            own.Add((values, weights))

    /// The objective's value. From now on the reverse sweep starts from its derivatives.
    member _.Evaluate() : float =
        let places =
            dict
                [ for (_, columns, _), own in List.zip records rows do
                      for index, column in List.indexed columns -> column.Name, (own, index) ]

        objective.Terms
        |> List.sumBy (fun term ->
            let own, index = places[term.Column]
            let value, derivatives = term.Evaluate (times.ToArray()) [| for values, _ in own -> values[index] |]

            if not (Double.IsFinite value) then
                giveUp $"The column \"{term.Column}\" is {shown value}, so it has no gradient."

            for (_, weights), derivative in Seq.zip own derivatives do
                weights[index] <- weights[index] + term.Factor * derivative

            term.Factor * value)

    /// Once a sweep has taken the derivatives.
    member _.Forget() : unit = Seq.concat rows |> Seq.iter (snd >> Array.Clear)

/// Says now and then how far a gradient is, and stops it when a signal asks for that.
[<Sealed>]
type internal GradientProgress() =
    let interruption, clock = new Interruption(), Diagnostics.Stopwatch.StartNew()
    let mutable due = 10.0

    /// The message of a gradient that has been stopped.
    static member Stopped: string = "Stopped before the gradient was found."

    /// Collective.
    member _.Tick(direction: string, runnable: IRunnable) : unit =
        let ranks, now = Host.Options.Communicator, clock.Elapsed.TotalSeconds

        if ranks.Any(interruption.Reason <> StopReason.None) then
            giveUp GradientProgress.Stopped
        elif now >= due && ranks.Rank = 0 then
            due <- now + Math.Clamp(now / 4.0, 10.0, 60.0)

            match runnable.End with
            | Some finish -> Console.Error.WriteLine $"{direction} | t = {shown runnable.Time} of {shown finish} s"
            | None -> Console.Error.WriteLine $"{direction} | step {runnable.Steps}"

    interface IDisposable with
        member _.Dispose() = (interruption :> IDisposable).Dispose()

/// A run with its tape, and the sweep back through it. It is collective, and has all been done once it is made.
/// `memory` is the number of values that the tape may keep in memory.
[<Sealed>]
type internal TapedRun private (simulation: Simulation, value: float, adjoints: Adjoints, solves: (string * int) list) =
    static let inTime
        (tape: Tape)
        (simulation: Simulation, step: unit -> unit)
        (observations: Observations)
        (needsAllRows: bool)
        =
        while not (simulation.Engine :> IRunnable).Finished do
            if needsAllRows then
                observations.Take()

            if tape.Trail.IsFull then
                tape.Trail.Close false

            step ()

        observations.Take()

    /// Only the set-up, the first step and the last one are likely to be swept through. It gives what steps write.
    static let toSteadyState
        (tape: Tape)
        (simulation: Simulation, step: unit -> unit)
        (observations: Observations)
        : HashSet<Operand> =
        let rec advance (before: Operand list) =
            tape.Trail.Close(simulation.Steps > 2)
            step ()

            // What only the last step writes, such as a plastic strain, is no part of the iteration.
            if not (simulation.Engine :> IRunnable).Finished then advance tape.Trail.Written
            elif simulation.Steps = 1 then HashSet tape.Trail.Written
            else HashSet(Seq.filter (HashSet before).Contains tape.Trail.Written)

        let state = advance []
        observations.Take()
        state

    static let reverse (tape: Tape) (engine: Engine) (observations: Observations) (steady: HashSet<Operand> option) =
        let domain, trail = engine.State.Mesh.Domain, tape.Trail
        let adjoints, restore = Adjoints(domain, tape.IsActive), trail.KeepPresent()

        // No later sweep corrects the errors of an earlier one, so a steady state's adjoint gets two digits more.
        let tolerance = max 1e-11 (0.01 * defaultArg engine.Settings.Tolerance 1e-7)
        use _ = domain.Level.Machine.Measure "adjoint"
        use _ = engine.Settings.Enter()
        domain.Solves.Clear()
        adjoints.Tolerance <- steady |> Option.map (fun _ -> 0.1 * tolerance)
        trail.ReverseOpen adjoints

        for state in Option.toList steady do
            observations.Forget()
            FixedPoint(trail, adjoints, state.Contains, tolerance).Settle()
            let conserved = AdjointVector.Take(adjoints, state.Contains)

            while trail.Stretches > 1 do
                trail.ReverseClosed adjoints

            conserved.AddTo(adjoints, (fun _ -> true))

        while trail.Stretches > 0 do
            trail.ReverseClosed adjoints

        restore ()
        adjoints

    /// 96 MB.
    static member UsualMemory: int = 12_000_000

    static member private Take(case: Case, objective: Objective, controls: Controls, memory: int) : TapedRun =
        use tape = new Tape(controls, memory)
        use progress = new GradientProgress()

        let forward () =
            let simulation = simulate case
            controls.Review()
            let engine = simulation.Engine
            let observations = Observations(tape, engine, objective)
            let inTimeOnly = objective.Terms |> List.filter _.NeedsTime

            let step () =
                progress.Tick("forward", engine)
                simulation.Runnable.Step() |> ignore
                tape.Check()

            engine.Start()
            tape.Trail.OnSolve(fun () -> progress.Tick("back", engine))

            if (engine :> IRunnable).End.IsSome then
                inTime tape (simulation, step) observations (not inTimeOnly.IsEmpty)
                simulation, observations, None
            elif inTimeOnly.IsEmpty then
                simulation, observations, Some(toSteadyState tape (simulation, step) observations)
            else
                refuse $"The case \"{case.Name}\" is steady, so \"{inTimeOnly.Head.Column}\" has only a last value."

        if objective.Terms.IsEmpty then
            refuse "The objective has no term. Give it one, such as Objective.last \"tip.y\"."

        let simulation, observations, steady = Taping.With(Some tape, forward)
        tape.Check()
        let value = observations.Evaluate()
        let adjoints = Taping.With(None, (fun () -> reverse tape simulation.Engine observations steady))
        TapedRun(simulation, value, adjoints, List.ofSeq adjoints.Domain.Solves)

    static member Of(case: Case, objective: Objective, controls: Controls, memory: int) : TapedRun =
        let take () = TapedRun.Take(case, objective, controls, memory)
        if Interruption.IsInteractive then Interruption.Shield take else take ()

    member _.Simulation: Simulation = simulation
    member _.Value: float = value

    /// The title and the iterations of each transposed solve.
    member _.Solves: (string * int) list = solves

    /// The derivative by a parameter, which a script may have declared more than once.
    member _.ByParameter(name: string) : float =
        adjoints.Numbers
        |> List.filter (fun own -> own.IsParameter && own.Name = name)
        |> List.sumBy adjoints.Of

    member _.ByField(field: FieldData) : AlignedArray<float> = adjoints.Of field
