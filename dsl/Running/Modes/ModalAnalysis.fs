namespace FsiDsl

open System
open System.Numerics
open FsiDsl.Kernels

/// A case that has been set up for its modes. It finds the steady state, and eigenvalues of the pencil there, which
/// are minus the rates s of motions exp(s t).
[<Sealed>]
type internal ModalAnalysis(case: Case, dry: bool) =
    let mutable choice = "auto"

    let engine =
        let scheme = case.Plan.Scheme |> Option.defaultWith (fun () -> Gcsi.automatic ())

        if not (List.contains (string scheme) [ "GCSI"; "steady" ]) then
            refuse (
                $"Modes cannot linearise the scheme {scheme}, whose equations are its own. Take the item `scheme` "
                + "out, and give any terms of yours as loads or equations; or use an Eigenproblem."
            )

        let prepare (model: Model) =
            choice <- model.Choice("eigensolver", ShiftedSolvers.choices, "auto")
            scheme.Prepare model

        let timed: Case = ModalAnalysis.Timed case
        Engine(Case(case.Name, { timed.Plan with Scheme = Some(Scheme(string scheme, prepare)) }))

    let model, state = engine.Model, engine.State
    let mesh, domain, clock = state.Mesh, state.Mesh.Domain, state.Clock
    let v, u = state.Velocity, state.Displacement
    let isWet = not (dry || state.Fluids.IsEmpty)

    do
        let hasBodies = model.VelocityConditions |> List.exists (_.Leaders >> List.isEmpty >> not)

        if dry && state.Solids.IsEmpty && not (hasBodies || mesh.HasBoundary state.ThinWalls) then
            refuse $"The case \"{case.Name}\" has no solid, membrane or free rigid body, and so no dry modes."

        for name, text in model.Settings do
            if isWet && name = "stabilisation" && text <> "none" && text <> "auto" then
                announce
                    mesh
                    "Warning: the modes are those of the equations without stabilisation. Refine to check them."

        engine.Start()

    let dynamics = engine.Settings.During(fun () -> CaseDynamics(model, dry))
    let system, layout = dynamics.System, dynamics.System.Layout

    /// Makes all histories equal to the present state, and runs the actions that prepare a step of this length.
    let rest (length: float) =
        dynamics.Limit.Publish()
        state.MeshVelocity.Assign FsiDsl.Vector.Zero

        for _ in 1..2 do
            clock.Restart()
            clock.Begin(length * 1.0<s>, mesh.Time)

        system.Keeping(fun () ->
            Effects.run state (function
                | EffectKind.BeforeStep action
                | EffectKind.BeforeStage action -> Some action
                | _ -> None))

    /// The coefficients that an action might change.
    let given =
        dynamics.Limit.Given dynamics.Expressions
        |> List.except (dynamics.Limit.Given dynamics.Scales)
        |> List.filter (function
            | :? NumberSymbol as number -> not number.IsParameter && number.OfTime.IsNone
            | _ -> true)

    /// Runs all the actions of a step, and gives the values that the equations then take as given.
    let rehearse () : float[] list =
        system.Keeping(fun () ->
            rest (defaultArg engine.Settings.Step 1.0)
            model.Balanced dynamics.Momentum

            Effects.run state (function
                | EffectKind.AfterStep action -> Some action
                | _ -> None))

        [ for symbol in given ->
              match symbol with
              | :? FieldSymbol as field -> field.Data.Values.ToArray()
              | _ -> [| (symbol :?> NumberSymbol).Value |] ]

    let extent (region: string) =
        List.max
            [ for axis in 0 .. mesh.Dimension - 1 ->
                  float (maximum mesh region position[axis] - minimum mesh region position[axis]) ]

    let length = extent (if state.Solids.IsEmpty then everywhere else state.Solid)

    /// The slowest rate that matters, and a typical one: of diffusion, flow and gravity, or of a wave in a solid.
    let rates () : float * float =
        let ofRun = engine.Settings.End |> Option.fold (fun _ time -> 1.0 / time) 0.0

        if isWet then
            let kinematic (region: string, law: FluidLaw) =
                float (maximum mesh region (law.Viscosity(constant 1.0<s^-1>) / law.Density))

            let diffusing = List.max (List.map kinematic state.Fluids) / (length * length)
            let passing = max 0.0 (float (maximum mesh state.Fluid (norm v))) / length
            let falling = sqrt (float (maximum mesh state.Fluid (norm state.Gravity)) / length)
            diffusing, List.max [ diffusing + passing; falling; ofRun ]
        else
            let crossing (body: Body) =
                sqrt (float (minimum mesh body.Region (fst body.InstantModuli / body.Law.Density))) / length

            let rate =
                if state.Solids.IsEmpty then
                    (if ofRun > 1e-20 then ofRun else 1.0)
                else
                    List.min (List.map crossing state.Solids)

            rate, rate

    let first: float[] list =
        use _ = engine.Settings.Enter()
        let forcing = Forcing model
        model.Balanced dynamics.Momentum

        match forcing.RestsForEverFrom with
        | Some time when time > 0.0 ->
            domain.Time <- time
            announce mesh "The loads change with time at first. The steady state is that of their last values."
        | Some _ -> ()
        | None when isWet ->
            refuse "A load or a condition never stops changing, so there is no steady state to take modes about."
        | None -> announce mesh "The loads never stop changing. The modes are those under their values at t = 0."

        dynamics.Impose()
        rehearse ()

    let mutable typical = snd (engine.Settings.During rates)
    let leastRate = typical

    let solver =
        engine.Settings.During(fun () ->
            ShiftedSolvers.choose system choice (fun () -> StagePreconditioner.create dynamics rest, leastRate))

    let newton =
        SteadyNewton(
            system,
            solver,
            [ yield Fields.whole v, 1e-3 * length * typical
              yield Fields.whole u, 1e-3 * length
              for field in state.FurtherFields -> Fields.whole field.History.Current, 0.0 ]
            |> List.filter (fst >> dynamics.Evolving.Contains)
        )

    let requireOpenContact () =
        for contact in Option.toList (Contact.TryOf state) do
            if contact.Near.Least(contact.Near.GapAt u / contact.Near.Range) < 1.0 then
                refuse (
                    "Surfaces are in contact in the steady state, which modes cannot linearise. "
                    + "Hold them there with a condition, such as `symmetry` or `support`."
                )

        if dynamics.PairTerms.Length > Option.count (Contact.TryOf state) then
            refuse "Modes cannot linearise the Integral of a Proximity. Take that load out."

    /// The directions of sliding are taken as fixed, which a curved wall allows only where nothing has moved.
    let requireStraightSliding () =
        for wall in model.MeshConditions |> List.filter _.IsTangential |> List.map _.Selection do
            let moved () =
                integrate mesh (ds wall (norm u / length + norm v * 1.0<s> / (length * typical) - 1e-4<m>))

            if mesh.HasBoundary wall && not (isMadeOfPlanes (mesh, wall)) && moved () > 0.0<_> then
                refuse $"Modes cannot linearise a mesh that slides along the curved \"{wall}\" unless that is at rest."

    /// Disturbs the state, to see whether an action has a coefficient follow it outside the language.
    let requireFixedCoefficients () =
        let noise, values = layout.Borrow<float>(), layout.Borrow<float>()
        let sizes = [ for field in system.Unknowns -> if field = Fields.whole u then 1e-9 * length else 1e-6 ]
        system.Pencil.FillWithNoise(noise, 0)
        system.Read values
        let scales = system.Pencil.ByField sizes
        layout.Multiply(1.0, scales, noise, noise)

        let now =
            system.Keeping(fun () ->
                system.Write(1.0 + 1e-7, values, 1.0, noise)
                rehearse ())

        layout.Return(ReadOnlySpan [| noise; values; scales |])

        for symbol, before, after in List.zip3 given first now do
            if layout.Machine.Communicator.Any(compare before after <> 0) then
                refuse (
                    $"An action changes \"{symbol.Name}\" with the state, as numbers that modes cannot linearise. "
                    + "Write it as an expression or an Unknown, or say what it is with Effect.becomes."
                )

    /// Modes need no step and no end, but a scheme in time cannot be set up without them.
    static member Timed(case: Case) : Case =
        if case.Plan.Time.IsSome || case.Plan.Scheme |> Option.exists (string >> (=) "steady") then
            case
        else
            Case(case.Name, { case.Plan with Time = Some(1.0<s>, 1e30<s>) })

    member _.Name: string = case.Name
    member _.Engine: Engine = engine
    member _.Dynamics: CaseDynamics = dynamics
    member _.Solver: IShiftedSolver = solver
    member _.Length: float = length

    /// A rate that is typical of the case, in 1/s.
    member _.Rate: float = typical

    /// Finds the steady state from the fields' values, which may be `near` it. It gives the steps that this took.
    member _.Settle(near: bool) : int =
        use _ = engine.Settings.Enter()
        use _ = layout.Machine.Measure "steady state"
        dynamics.SetPace leastRate
        dynamics.Impose()
        let longest = 1e4 / fst (rates ())
        let steps = newton.Run((if near || not isWet then longest else 1.0 / typical), longest)
        requireOpenContact ()

        if steps.IsNone then
            giveUp (
                "Newton's method has found no steady state. Check that the case has one, with every body held and "
                + "any contact open; a flow that is far from its onset may need a finer mesh."
            )

        typical <- snd (rates ())

        if dynamics.Sources |> List.exists (fun source -> abs source > 1e-3 * typical) then
            refuse "More flows into a sealed fluid than out of it, so there is no steady state. Open a boundary."

        requireStraightSliding ()
        steps.Value

    /// Checks that the linearisation has lost nothing, and gives the records of the steady state.
    member _.Confirm() : (Column * float) list =
        use _ = engine.Settings.Enter()
        requireFixedCoefficients ()
        rest (1.0 / typical)
        model.Balanced dynamics.Momentum
        let runnable = engine :> IRunnable

        if dry && not state.Fluids.IsEmpty then
            []
        else
            List.zip runnable.Columns (List.ofArray (runnable.Row()))

    /// The eigenvalues nearest to minus a rate, with the solver that has found them.
    member _.Search(rate: Complex, request: EigenRequest) : RitzPair[] * KrylovSchur =
        use _ = engine.Settings.Enter()
        use _ = layout.Machine.Measure "eigenvalues"

        // The rate may be an eigenvalue itself, as zero is for a free body.
        let shift =
            -Complex.Conjugate rate
            - Complex(1e-3 * (if rate = Complex.Zero then typical else rate.Magnitude), 0.0)

        dynamics.SetPace(max leastRate shift.Magnitude)
        system.Linearise()
        solver.Prepare shift
        let method = KrylovSchur(system.Pencil, solver, shift, request)
        method.Find() |> Array.sortBy (fun pair -> (pair.Value + Complex.Conjugate rate).Magnitude), method
