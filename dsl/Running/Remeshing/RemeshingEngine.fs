namespace FsiDsl

open System.Collections.Generic
open FsiDsl.Kernels

/// A case whose mesh may change. Each mesh gets an `Engine` of its own, which is set up as that of a resumed run is,
/// and then takes over the state. The first one says what the case is, so a run stays the same across a remeshing.
[<Sealed>]
type internal RemeshingEngine(case: Case) =
    /// In a checkpoint on a new mesh, the number that identifies the case's own.
    [<Literal>]
    static let FirstMesh = "first mesh"

    /// After a failed attempt, the next is made so many steps later, or when the mesh folds.
    [<Literal>]
    static let Patience = 5

    let mutable setting = RemeshSetting.Auto

    /// `earlier` is the mesh that the run has had so far.
    let setUp (plan: Plan) (earlier: Domain option) (last: (State -> Effect list) option) =
        let scheme = plan.Scheme |> Option.defaultWith (fun () -> Gcsi.automatic ())

        let prepare (model: Model) =
            earlier |> Option.iter (fun domain -> model.Mesh.Domain.Events.AddRange domain.Events)
            setting <- RemeshSetting.Parse(model.Setting("remesh", "auto"))
            scheme.Prepare model

        let own = Case(case.Name, { plan with Scheme = Some(Scheme(string scheme, prepare)) })
        Engine(own, ?overrides = (earlier |> Option.bind _.Overrides), ?last = last)

    let first = setUp case.Plan None None
    let firstMesh = lazy ((first :> IRunnable).Save().Numbers["mesh"])
    let mutable current = first
    let runnable () = current :> IRunnable

    /// Why the last attempt to remesh has failed, and at which step.
    let mutable failure: (string * int) option = None

    let original = lazy (Option.map fst (Remesher.gather first.State))

    let known = lazy (first.Settings.During(fun () -> Remesher.obstacle first))
    let lasting = lazy (known.Value |> Option.orElseWith (fun () -> Remesher.lack first.State))

    let slidingWalls = lazy (first.Settings.During(fun () -> SlidingWalls.find first.State original.Value))

    let obstacle () =
        if setting = RemeshSetting.Never then
            Some "the setting remesh is never"
        else
            lasting.Value

    let stored (engine: Engine) =
        lazy
            (let mesh = engine.State.Mesh

             [| if mesh.Domain.Level.Machine.Communicator.Rank = 0 then
                    struct (StoredMesh.FileName, mesh.Unrefined.Content.Packed) |])

    let mutable attachments = stored first

    let remeshes () = (runnable ()).Remeshes

    /// Only the first rank needs the source.
    let engineOn (source: MeshSource option) =
        let mesh = Mesh { first.State.Mesh.Recipe with Make = (fun _ -> source.Value); Edits = [] }
        let sliding = Option.map SlidingWalls.effects slidingWalls.Value
        setUp { case.Plan with Mesh = Some mesh; Holes = [] } (Some current.State.Mesh.Domain) sliding

    let watch (engine: Engine) = lazy (Degradation.watch engine.State)
    let mutable hasDegraded = watch first

    let switchTo (engine: Engine) =
        current <- engine
        attachments <- stored engine
        hasDegraded <- watch engine

    /// Says whether it has succeeded. If not, the simulation is as it was.
    let tryRemesh () : bool =
        let mesh = current.State.Mesh
        let machine = mesh.Domain.Level.Machine
        use _ = machine.Measure "remeshing"
        let moment = $"t = {shown (runnable ()).Time} s"

        try
            let pinned = current.Settings.During(fun () -> Remesher.pinned current)
            let source = Remesher.newMesh original.Value pinned current.State
            let next = using (machine.Measure "set-up") (fun _ -> engineOn source)
            next.Settings.During(fun () -> MeshChange.afterRemeshing pinned current next)
            switchTo next
            failure <- None

            if remeshes () = 1 then
                announce next.State.Mesh $"The fluid gets a new mesh at {moment}, and from now on whenever it is due."

            true
        with :? FsiDslException as error ->
            if setting.IsEvery then
                giveUp $"The fluid cannot be remeshed at {moment}. {error.Message}"

            let reason = $"an attempt at {moment} has failed: {error.Message.TrimEnd '.'}"

            if failure.IsNone then
                announce mesh $"Warning: the fluid keeps its mesh for now, since {reason}."

            failure <- Some(reason, (runnable ()).Steps)
            false

    let hasFailedWithin (steps: int) = failure |> Option.exists (fun (_, step) -> (runnable ()).Steps < step + steps)

    let isDue () =
        match setting with
        | RemeshSetting.Never -> false
        | RemeshSetting.Every steps when (runnable ()).Steps > 0 && (runnable ()).Steps % steps = 0 -> true
        | _ when hasFailedWithin Patience -> false
        | _ -> not first.State.Fluids.IsEmpty && current.Settings.During(fun () -> hasDegraded.Value())

    let mayRemesh () =
        for reason in Option.toList (obstacle ()) do
            if (runnable ()).End.IsSome then
                announce current.State.Mesh $"Warning: the fluid keeps a worn mesh, since {reason}."

        (obstacle ()).IsNone

    /// A step that folds the fluid's mesh is taken again on a new one, unless the mesh is new already. If none can be
    /// made, the step is taken again on the old one, which may still bear a part of it.
    let rec step (isNew: bool) : (string * int) list =
        let domain = current.State.Mesh.Domain
        domain.CanRemesh <- fun () -> (obstacle ()).IsNone && not (hasFailedWithin 1)
        let mayRetry () = not isNew && domain.CanRemesh()

        try
            (runnable ()).Step()
        with
        | :? SimulationException as error when error.Message.Contains Folding.Message ->
            if mayRetry () then
                step (tryRemesh ())
            else
                let why =
                    match obstacle () |> Option.orElse (Option.map fst failure) with
                    | Some reason -> $"The fluid was not remeshed, since {reason}."
                    | None -> "A new mesh has not helped, since this one step folds it."

                raise (SimulationException($"{error.Message} {why}", Place = error.Place))
        // A cell that has folded only in a corner shows as a failed solve.
        | :? SimulationException when domain.LeastVolume < Degradation.Suspect && mayRetry () -> step (tryRemesh ())

    let restore (checkpoint: Checkpoint) (exactly: bool) =
        let mesh () =
            match StoredMesh.In(checkpoint, first.State.Mesh.Domain.Level.Machine.Communicator) with
            | null ->
                refuse (
                    "That state is on another mesh, which the version that wrote it did not store. "
                    + "Resume that run for a step, and start from its new checkpoint."
                )
            | stored -> stored

        match checkpoint.Numbers.TryGetValue FirstMesh with
        | true, original when original <> firstMesh.Value ->
            refuse "That run has remeshed, so only a case on the mesh that it began with can start from it."
        | true, _ ->
            for reason in Option.toList known.Value do
                refuse $"That run has remeshed, and this case cannot go on with its mesh, since {reason}."

            switchTo (engineOn (Some (mesh ()).Source))
            (runnable ()).Restore(checkpoint, exactly)
        | _ when exactly || checkpoint.Numbers["mesh"] = firstMesh.Value -> (runnable ()).Restore(checkpoint, exactly)
        | _ -> first.Settings.During(fun () -> MeshChange.fromCheckpoint checkpoint (mesh ()) first)

    do
        if setting.IsEvery then
            for reason in Option.toList lasting.Value do
                refuse $"The setting remesh asks for new meshes, but {reason}. Or leave the setting at auto."

    /// The engine on the present mesh.
    member _.Current: Engine = current

    interface IRunnable with
        member _.Name = case.Name
        member _.Settings = (runnable ()).Settings
        member _.Identity = (first :> IRunnable).Identity
        member _.Facts horizon = (first :> IRunnable).Facts horizon
        member _.Events = (runnable ()).Events
        member _.Unknowns = (runnable ()).Unknowns
        member _.Remeshes = remeshes ()
        member _.Threads = (runnable ()).Threads
        member _.Lanes = (runnable ()).Lanes
        member _.Time = (runnable ()).Time
        member _.Steps = (runnable ()).Steps
        member _.End = (runnable ()).End
        member _.Every = (runnable ()).Every
        member _.Finished = (runnable ()).Finished
        member _.Columns = (runnable ()).Columns
        member _.Comparisons = (runnable ()).Comparisons
        member _.Row() = (runnable ()).Row()
        member _.Frame() = (runnable ()).Frame()

        // The mesh changes before a step, so that records and files always show what a step has computed.
        member _.Step() =
            current.Start()

            if isDue () && mayRemesh () && tryRemesh () then
                use _ = current.State.Mesh.Domain.Level.Machine.Measure "first step on a new mesh"
                step true
            else
                step false

        member _.Save() =
            let snapshot = (runnable ()).Save()
            let numbers = Dictionary snapshot.Numbers

            if remeshes () > 0 then
                numbers[FirstMesh] <- firstMesh.Value

            Snapshot(numbers, snapshot.Fields, Attachments = attachments.Value)

        member _.Restore(state, exactly) =
            switchTo first
            failure <- None

            match state with
            | :? Checkpoint as checkpoint -> restore checkpoint exactly
            | _ -> (runnable ()).Restore(state, exactly)
