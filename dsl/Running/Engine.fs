namespace FsiDsl

open FsiDsl.Kernels

/// A case that has been checked and set up, and its steps. `last` is an extension that sees all the others.
[<Sealed>]
type internal Engine(case: Case, ?overrides: Overrides, ?last: State -> Effect list) =
    let stated = StatedCase(Watched.plan case.Plan)
    let plan, settings = stated.Plan, CaseSettings(case, ?earlier = overrides)
    let mesh = settings.Mesh

    let ranks =
        mesh.Recipe.Machine |> Option.fold (fun _ machine -> machine.Communicator) Host.Options.Communicator

    // The least degree is tried before the mesh is refined, and the scheme's own before the fields are made.
    let requireMemory degree = Footprint.refuseIfTooLarge mesh degree Footprint.Method.Block ranks
    do requireMemory 2

    let domain = mesh.Domain
    let cells = [ for part in 0 .. domain.Topology.PartCount - 1 -> Place(false, part) ]

    let description = Axis.withCondition mesh plan.Description

    do
        domain.InCase <- true
        settings.Attach()
        Taping.Tape |> Option.iter _.Meet(domain)
        settings.During(fun () -> List.iter (Reshaping.apply mesh) plan.Shifts)
        CaseChecks.coverage mesh description
        Sampling.requireUnfolded domain cells None |> ignore

    let clock = Clock(mesh, defaultArg settings.Step 1.0 * 1.0<s>)
    let recorder = Recorder(domain, plan.Records)

    // A script's parameter hides the scheme's setting of its name, such as `n` or `pressure`. A degree or an order
    // may well be meant for both.
    let isParameter (name: string) =
        name <> "degree" && name <> "order" && Host.Parameters |> List.exists (fst >> (=) name)

    let schemeSetting (name: string) = if isParameter name then None else settings.Setting name

    /// The cells of a remeshed fluid are sound only once they are displaced, so its state starts as it was then.
    let displaceAsRemeshed (state: State) =
        let history = state.DisplacementHistory

        match mesh.Domain.Level.Remeshed with
        | null -> ()
        | shape ->
            for field in [ history.Current; history.Previous; history.Older; history.Past ] do
                let data = (Fields.whole field).Data
                data.InterpolateFrom shape.Displacement
                mesh.Domain.Displacements.Add data |> ignore

    let model =
        let description =
            { description with
                Tolerance = settings.Tolerance
                Extensions = plan.Description.Extensions @ recorder.Extensions @ Option.toList last }

        Model(mesh, clock, description, schemeSetting, BeforeFields = requireMemory, AfterFields = displaceAsRemeshed)

    let scheme = plan.Scheme |> Option.defaultWith (fun () -> Gcsi.automatic ())
    let isKnownSteady = ref false
    do model.Defaults <- ContactSetup.effects model (fun () -> isKnownSteady.Value)
    let stepper = settings.During(fun () -> Taping.Trusting(Trust.None, (fun () -> scheme.Prepare model)))
    let state, isSteady = model.State, stepper.Converged.IsSome
    do isKnownSteady.Value <- isSteady

    do
        settings.Review(scheme, isSteady)

        // No solver is built before the first step.
        match Footprint.methodOf model.Settings with
        | Footprint.Method.Block -> ()
        | method -> Footprint.refuseIfTooLarge mesh state.Degree method ranks

        if not (model.AdoptDefaults()) then
            announce mesh $"Warning: the scheme {scheme} never uses model.Loads, so there is no contact."

        for part in model.Unused do
            refuse $"The scheme {scheme} never uses {part}. Use it in the scheme, or take it out of the case."

        if isSteady then
            if not (Contact.IsIntended state) then
                CaseChecks.held model
        elif settings.Step.IsNone || settings.End.IsNone then
            refuse (
                $"The case \"{case.Name}\" has no step and end. "
                + "Add `time 0.01<s> 1.0<s>`, or `scheme (Gcsi.steady ())`."
            )

    let control =
        match settings.Adapt with
        | Some tolerance when not isSteady -> Some(StepControl(state, settings.Step.Value, tolerance))
        | _ -> None

    let forcing, soundness = Forcing model, Soundness state

    let steadyForcing =
        stepper.Converged |> Option.map (fun converged -> SteadyForcing(forcing, domain, converged))

    let settling =
        match plan.Settle with
        | Some(period, change) when not isSteady ->
            let restsFrom () =
                forcing.RestsFrom(settings.End.Value, settings.Step.Value, float period, change)

            Some(Settling(state, float period, change, restsFrom))
        | _ -> None

    // The mark tells a later run that the time in a checkpoint is a pseudo-time.
    do
        if isSteady then
            clock.Variable("steady scheme", 1.0) |> ignore

    let store = StateStore(mesh, clock)
    let frames = lazy (FrameSource.Of state)
    let mutable steps = 0
    let stepping = Stepping(model, stepper, settings, control, store, recorder, soundness)

    /// Some times of the run, at which its conditions are tried.
    let trialTimes =
        if isSteady then
            [ 1e9 ]
        else
            [ for k in 0..12 -> settings.Step.Value + (settings.End.Value - settings.Step.Value) * float k / 12.0 ]

    let started =
        lazy
            (use _ = settings.Enter()

             Effects.run state (function
                 | EffectKind.AtStart action -> Some action
                 | _ -> None)

             recorder.Start()

             // The conditions have passed these checks on the first mesh.
             if not mesh.IsRemeshed then
                 CaseChecks.inflowCorners model trialTimes

                 if state.IsClosed then
                     CaseChecks.balanced model trialTimes)

    let columns = settings.During(fun () -> recorder.Columns)

    member _.Model: Model = model
    member _.State: State = state
    member _.Settings: CaseSettings = settings
    member _.Recorder: Recorder = recorder
    member _.TrialTimes: float list = trialTimes
    member _.Start() : unit = started.Force()

    interface IRunnable with
        member _.Name = case.Name

        member _.Settings =
            settings.Listed @ List.filter (fst >> isParameter >> not) (List.distinct model.Settings)

        member _.Identity = settings.During(fun () -> Identity.ofCase case settings model scheme store)
        member _.Facts horizon = settings.During(fun () -> stated.Facts(state, horizon))
        member _.Events = List.ofSeq domain.Events
        member _.Unknowns = Field.size state.Velocity + Field.size state.Pressure

        member _.Remeshes = mesh.Summary.Remeshes
        member _.Threads = domain.Level.Machine.Team.Size
        member _.Lanes = domain.Level.Machine.Lanes
        member _.Time = domain.Time
        member _.Steps = steps
        member _.End = if isSteady then None else settings.End

        member _.Every =
            settings.Every |> Option.defaultValue (if isSteady then infinity else settings.End.Value / 50.0)

        member _.Columns = columns

        member _.Finished =
            match stepper.Converged with
            | Some converged -> steps > 0 && converged () && steadyForcing.Value.HasEnded
            | None ->
                domain.Time >= settings.End.Value - 1e-6 * settings.Step.Value
                || settling |> Option.exists _.IsSettled

        member _.Comparisons =
            [ for source, column, statistic, value in plan.Published ->
                  { Source = source; Column = column; Statistic = statistic; Value = value } ]

        member _.Step() =
            started.Force()
            use _ = domain.Level.Machine.Measure "step"
            domain.Solves.Clear()
            let take () = settings.During(fun () -> stepping.Take(steps + 1))

            match steadyForcing with
            | Some data -> data.Around(steps, take)
            | None -> take ()

            settings.ReviewTolerance(scheme, model)
            settling |> Option.iter _.Update()
            steps <- steps + 1
            List.ofSeq domain.Solves

        member _.Row() = settings.During(fun () -> recorder.Row)

        member _.Frame() =
            started.Force()
            use _ = settings.Enter()

            Effects.run state (function
                | EffectKind.BeforeOutput action -> Some action
                | _ -> None)

            frames.Value.Frame()

        member _.Save() = store.Save steps

        member _.Restore(stored, exactly) =
            started.Force()
            steps <- store.Restore(stored, exactly)
            recorder.Forget()

            // Checkpoints of the first release have no mark, but those of its steady scheme have a pseudo-step.
            let wasSteady =
                [ "variable steady scheme"; "variable pseudo-step" ] |> List.exists stored.Numbers.ContainsKey

            if wasSteady && not (isSteady || exactly) then
                steps <- 0
                domain.Time <- 0.0
                clock.Restart()
