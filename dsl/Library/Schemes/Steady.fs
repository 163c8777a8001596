namespace FsiDsl

/// The length of the steady scheme's steps, as a multiple of the case's own time. It is judged every five steps.
[<Sealed>]
type internal Pace(clock: Clock, longest: float) =
    [<Literal>]
    static let MostFailures = 10

    let start =
        [ "pace", longest
          "steps", 0.0
          "failed steps", 0.0
          "latest change", 1e30
          "rising changes", 0.0
          "largest recent change", 0.0
          "largest earlier change", 1e30 ]

    let kept = [| for name, value in start -> clock.Variable(name, value) |]
    let factor, steps, failures, latest = kept[0], kept[1], kept[2], kept[3]
    let rises, recent, earlier = kept[4], kept[5], kept[6]

    member _.Factor: float = factor.Value
    member _.Steps: int = int steps.Value

    /// The most by which a step may strain a solid. A law that stiffens makes Newton's method overshoot.
    member _.LargestStrain: float = 0.2 / (1.0 + failures.Value)

    /// Counts a step whose length is not to be judged.
    member _.Count() : unit = steps.Value <- steps.Value + 1.0

    /// Changes that fall all the time allow a longer step again. Those that swing and hardly fall need a shorter one.
    member _.Observe(change: float) : unit =
        steps.Value <- steps.Value + 1.0
        rises.Value <- rises.Value + (if change > latest.Value then 1.0 else 0.0)
        latest.Value <- change
        recent.Value <- max recent.Value change

        if steps.Value % 5.0 = 0.0 then
            if rises.Value = 0.0 then
                factor.Value <- min longest (2.0 * factor.Value)
            elif recent.Value > 0.7 * earlier.Value && factor.Value > 0.02 then
                factor.Value <- factor.Value / 2.0

            earlier.Value <- recent.Value
            recent.Value <- 0.0
            rises.Value <- 0.0

    /// Shortens the step after a failure, and says whether it is worth another try.
    member _.Retreat() : bool =
        factor.Value <- min (factor.Value / 4.0) (sqrt factor.Value)
        failures.Value <- failures.Value + 1.0
        int failures.Value <= MostFailures

    /// Makes ready for the way to another steady state, as after a change of a parameter.
    member _.Reset() : unit = start |> List.iteri (fun index (_, value) -> kept[index].Value <- value)

/// Corrector steps of BDF1 in a pseudo-time, each from a mesh at rest, until nothing changes.
module internal Steady =
    [<Literal>]
    let private MostSteps = 400

    /// Mixing begins when six steps have not gained a digit, and ends when this many have not halved the change.
    [<Literal>]
    let private MixingPatience = 30

    let prepare (choices: GcsiChoices) (model: Model) : Stepper =
        let solver = GcsiStages(model, choices, [ Corrector ], true)
        let state = solver.State
        let mesh, clock, v, u = state.Mesh, state.Clock, state.Velocity, state.Displacement
        let tolerance = max 1e-11 (defaultArg model.Tolerance 1e-7)

        // A solid alone takes a step so much longer than its own time that this is Newton's method.
        // One that only contact holds must keep enough inertia for its first solves, before it touches.
        let dryPace = if Contact.IsIntended state then 1e2 else 1e4
        let pace = Pace(clock, (if state.Fluids.IsEmpty then dryPace else 1.0))

        // Not kept, so that a run which starts from a steady state does not take it for its own.
        let change = ref infinity
        let largest region (value: Vector<'u>) = max 0.0<_> (maximum mesh region (norm value))
        clock.Order <- 1

        let extent region =
            List.max
                [ for axis in 0 .. mesh.Dimension - 1 ->
                      maximum mesh region position[axis] - minimum mesh region position[axis] ]

        let length = extent (if state.Solids.IsEmpty then everywhere else state.Solid)

        // The time in which the fluid passes the solid, or else a shear wave does.
        let naturalStep () =
            if state.Fluids.IsEmpty then
                length
                / sqrt (
                    List.min
                        [ for body in state.Solids -> minimum mesh body.Region (fst body.Moduli / body.Law.Density) ]
                )
            else
                let speed = largest state.Fluid v

                let diffusivity =
                    List.max
                        [ for region, law in state.Fluids ->
                              maximum mesh region (law.Viscosity(constant 1.0<s^-1>) / law.Density) ]

                1.0 / (speed / (2.0 * length) + diffusivity / (length * length))

        let pseudoStep = clock.Variable("pseudo-step", 0.0<s>)

        let surfaces =
            [ if mesh.HasBoundary state.Surfaces then
                  SurfacePace state ]

        let nextStep () =
            if pace.Steps = 0 then
                let start = Field.like "start" v
                start.Assign v
                model.VelocityConditions |> List.iter _.Impose()
                pseudoStep.Value <- naturalStep ()
                v.Assign start
            elif abs (log (naturalStep () / pseudoStep.Value)) > log 2.0 then
                pseudoStep.Value <- naturalStep ()

            surfaces |> List.fold (fun step own -> own.Factor * step) (pace.Factor * pseudoStep.Value)

        // A solve only gains a digit or so. If most of its residual was a pressure, such as an outlet's, the velocity
        // is then still wrong by more than its size, and must not move the mesh yet.
        let unsolved = Field.like "velocity before" v

        let stretching = sym (Grad state.MeshVelocity * inv (I + Grad u))
        let taken = variable "share of the step" 1.0

        // A mean over each body, since the strain at a clamped corner has no bound.
        let strainOfStep () =
            let mean (body: Body) =
                integrate mesh (dx body.Region (ddot stretching stretching))
                / integrate mesh (dx body.Region (constant 1.0))

            clock.Lead.Value * sqrt (List.max (0.0<s^-2> :: List.map mean state.Solids))

        /// The greatest change of velocity, displacement or a further field in this step, as a share of its size.
        let changeSoFar () : float =
            // A fluid that comes to rest has no speed to compare with but that at which the solid once moved.
            let moved = largest everywhere u
            let speed = max (largest state.Fluid v) (moved / clock.Step.Value)
            let relative (part: float<'u>) (whole: float<'u>) = if part = 0.0<_> then 0.0 else part / whole

            let shift =
                relative
                    (largest everywhere (u - state.DisplacementHistory.Previous))
                    (moved + 1e-12 * length / tolerance)

            let stir =
                relative
                    (largest state.Fluid (v - state.VelocityHistory.Previous))
                    (speed + 1e-12 * length / (tolerance * clock.Step.Value))

            List.max [ shift; stir; solver.Further.Change ]

        let mixing, changes = lazy (AndersonMixing state), ResizeArray<float>()
        let isMixing = ref false

        // Steps that need mixing gain little, so their changes understate the distance to go. The length of the last
        // mixing's leap is another estimate of that.
        let caution, leap = min 100.0 (tolerance / 1e-11), ref 0.0

        let setMixing (wanted: bool) =
            changes.Clear()
            isMixing.Value <- wanted
            leap.Value <- 0.0

            if mixing.IsValueCreated then
                mixing.Value.Forget()

        let accelerate () =
            let latest = if taken.Value < 1.0 then 1.0 else changeSoFar () / min 1.0 pace.Factor
            changes.Add latest
            let before (steps: int) = if changes.Count > steps then changes[changes.Count - 1 - steps] else infinity

            if isMixing.Value && latest < 1.0 && latest < 0.5 * before MixingPatience then
                mixing.Value.Mix()
                leap.Value <- changeSoFar ()
            elif isMixing.Value then
                setMixing false
            elif latest < 0.1 && latest > 0.1 * before 6 && changes.Count > 10 then
                setMixing true

        let rec solve (repeats: int) =
            unsolved.Assign v

            // Mixing takes the steps for one smooth map, which rough solves would blur.
            solver.Solve(Corrector, (if isMixing.Value then 1e-3 else 1.0))

            if not state.Fluids.IsEmpty && repeats > 0 then
                if largest everywhere (v - unsolved) > 0.3 * largest everywhere v then
                    solve (repeats - 1)

        let step () =
            solver.Prepare()
            state.MeshVelocity.Assign Vector.Zero
            solver.Move()
            solver.Freeze(Corrector, false)
            solver.Further.Begin false
            solve 5
            solver.Report Corrector
            solver.Further.Solve()
            let safe = solver.Yielding.SafeShare()
            solver.Motion.Extend()
            let allowed = model.LongestStep clock.Lead.Value / clock.Lead.Value

            taken.Value <-
                List.min (
                    [ safe; pace.LargestStrain / strainOfStep (); allowed ] @ (surfaces |> List.map _.SafeShare())
                )

            if taken.Value < 1.0 then
                state.MeshVelocity.Assign(taken * state.MeshVelocity)
                v.Assign(taken * v + (1.0 - taken) * state.VelocityHistory.Previous)
                state.Pressure.Assign(taken * state.Pressure + (1.0 - taken) * state.PressureHistory.Previous)

            solver.Finish()

            if not isMixing.Value then
                solver.Further.Hasten()
                surfaces |> List.iter _.Observe()

            // A shortened step changes less, without being any nearer to the steady state.
            let distance = if isMixing.Value then max (caution * changeSoFar ()) leap.Value else changeSoFar ()
            change.Value <- if taken.Value < 1.0 then 1.0 else distance / min 1.0 pace.Factor
            if isMixing.Value then pace.Count() else pace.Observe change.Value

            if change.Value <= tolerance then
                pace.Reset()
                setMixing false
            elif pace.Steps < MostSteps then
                accelerate ()
            else
                giveUp (
                    $"After {MostSteps} steps the state still changes by {change.Value:G3} of its size. "
                    + "It may have no stable steady state: run it in time."
                    + (if solver.Further.IsStaggered then
                           " Or solve its unknowns with `withFlow = true`."
                       else
                           "")
                )

        let afterFailure () =
            change.Value <- infinity
            solver.Further.Retreat()
            surfaces |> List.iter _.Retreat()
            setMixing false
            pace.Steps + 1 < MostSteps && pace.Retreat()

        Stepper((fun () -> steering step), nextStep, (fun () -> change.Value <= tolerance), afterFailure)
