namespace FsiDsl

/// What a solve changed in the step before is a good guess at what it will change now.
[<Sealed>]
type internal Guess<'q when 'q :> Quantity>(clock: Clock, name: string, field: 'q, trust: float) =
    let change = Field.like name field
    let sum (a: float) (b: float) = weightedSum [ constant a, field; constant b, change ]
    let guessed, start, difference = sum 1.0 trust, sum 1.0 -trust, sum 1.0 -1.0
    do clock.Keep(name, change)

    /// What the solve changed, between `Learn` and the next `Add`.
    member _.Change: 'q = change

    member _.Forget() : unit = interpolate (sum 0.0 0.0) change

    /// Before the solve. To save a field, `change` holds the values without the guess until `Learn`.
    member _.Add() : unit =
        interpolate guessed field
        interpolate start change

    /// After it.
    member _.Learn() : unit = interpolate difference change

/// Algorithm 1 of Wichrowski, Krzyżanowski, Heltai and Stupkiewicz.
module internal Transient =
    [<Literal>]
    let private MostRepeats = 100

    /// The most correctors that the scheme adds to a step by its own choice.
    [<Literal>]
    let private MostChosenRepeats = 25

    /// The solves of a start are all but exact for so many steps, since their errors would set stiff parts ringing.
    [<Literal>]
    let private CarefulSteps = 5.0

    /// Whether the conditions at the start are far from the velocity at the start. It is asked after the first step.
    let private startedSuddenly (model: Model) (state: State) : bool =
        let mesh, v, time = state.Mesh, state.Velocity, state.Mesh.Time
        let reached = Field.like "velocity after a step" v
        reached.Assign v
        v.Assign state.VelocityHistory.Previous
        mesh.Time <- time - state.Clock.Step.Value
        model.VelocityConditions |> List.iter _.Impose()
        let away (velocity: Vector<m / s>) = maximum mesh everywhere (norm (velocity - state.VelocityHistory.Previous))
        let isSudden = away v > 0.3 * away reached
        mesh.Time <- time
        v.Assign reached
        isSudden

    let prepare (order: int) (given: Stages) (settled: float) (choices: GcsiChoices) (model: Model) : Stepper =
        let plan = Stages.Chosen(model, given)
        let stages, isAutomatic, repeats = plan.First, plan.IsAutomatic, plan.IsRepeated
        let solver = GcsiStages(model, choices, stages, false)
        let state, supervisor = solver.State, Supervisor(solver, isAutomatic)
        let v, p, w, clock = state.Velocity, state.Pressure, state.MeshVelocity, state.Clock
        clock.Order <- model.Count("order", 1, 2, order)

        let evenSteps, lastLength =
            clock.Variable("steps of like length", 0.0), clock.Variable("last length", 0.0<s>)

        // A first stage starts from a straight line through the past. Trusting its last change in full would make
        // that a parabola, which magnifies the errors that the solves leave.
        let guesses =
            [ for index in 0 .. stages.Length - 1 do
                  let trust = if index = 0 then 0.6 else 1.0

                  Guess(clock, $"change of velocity in stage {index}", v, trust),
                  Guess(clock, $"change of pressure in stage {index}", p, trust) ]

        let forgetGuesses () =
            for dv, dp in guesses do
                dv.Forget()
                dp.Forget()

        /// A step of quite another length than the last is a new start.
        let countStep () =
            if not (abs (log (clock.Step.Value / lastLength.Value)) < log 2.5) then
                evenSteps.Value <- 0.0
                forgetGuesses ()

            evenSteps.Value <- evenSteps.Value + 1.0
            lastLength.Value <- clock.Step.Value

        let kindOf (index: int) =
            if supervisor.CorrectorsOnly then Corrector else stages[min index (stages.Length - 1)]

        let solve (index: int) =
            let guess = List.tryItem index guesses
            solver.Move()
            solver.Freeze(kindOf index, (index = 0))

            if index = 0 then
                v.Assign state.VelocityHistory.Extrapolated
                p.Assign state.PressureHistory.Extrapolated

            solver.Further.Begin(isFirst = (index = 0))

            guess
            |> Option.iter (fun (dv, dp) ->
                dv.Add()
                dp.Add())

            let share =
                if evenSteps.Value <= CarefulSteps then 1e-8
                elif index = stages.Length - 1 then 1e-3
                else 1e-2

            solver.Solve(kindOf index, share)

            guess
            |> Option.iter (fun (dv, dp) ->
                dv.Learn()
                dp.Learn())

        let before = lazy (Field.like "velocity before" v)

        let meshVelocityBefore, taken =
            lazy (Field.like "mesh velocity before" w), variable "share of the stage" 1.0

        let hasSettled (count: int) =
            let largest value = maximum state.Mesh everywhere (norm value)
            let change, size = largest (v - before.Value), largest v

            if change > settled * size && count = MostRepeats then
                giveUp $"After {count} correctors the velocity still changes by {change / size:P2}. Try a shorter step."

            not (change > settled * size)

        /// Takes the stages from this one on. `earlier` is the nonlinearity of the stage before.
        let rec stagesFrom (index: int) (earlier: float) =
            let added = index + 1 - stages.Length

            if repeats && added > 0 then
                before.Value.Assign v

            solve index
            let nonlinearity = if isAutomatic || added = 0 then supervisor.Nonlinearity else 0.0

            let isLast =
                if added < 0 then false
                elif repeats then added > 0 && hasSettled added
                elif isAutomatic then not (max earlier nonlinearity > 1.0)
                else true

            if isLast then
                solver.Report(kindOf index)
                supervisor.Audit(kindOf index)

                if nonlinearity > 1.0 && evenSteps.Value > CarefulSteps then
                    supervisor.WarnOfNonlinearity()
            elif isAutomatic && added = MostChosenRepeats then
                giveUp $"After {added} correctors a solid has not settled. It moves too far in a step: take a shorter."
            elif isAutomatic && added = 0 then
                supervisor.NoteRepeats()

            solver.Further.Solve()
            let share = if isLast then 1.0 else solver.Yielding.SafeShare()

            if share < 1.0 then
                meshVelocityBefore.Value.Assign w

            if index = 0 then
                w.Assign state.MeshVelocityHistory.Extrapolated

            solver.Motion.Extend()

            if share < 1.0 then
                taken.Value <- share
                w.Assign(taken * w + (1.0 - taken) * meshVelocityBefore.Value)
                solver.Forms.Shorten taken
                forgetGuesses ()

            if not isLast then
                stagesFrom (index + 1) nonlinearity

        /// A step that shows the need for other choices is taken again with them.
        let rec allStages () =
            let choices () = supervisor.CorrectorsOnly, solver.Stabilisation
            let earlier = choices ()

            if solver.Yielding.IsPossible && (repeats || stages.Length > 1) then
                solver.Yielding.StartElastic()

            stagesFrom 0 0.0

            if isAutomatic then
                supervisor.JudgePredictor (fst guesses[1]).Change

            if choices () <> earlier then
                forgetGuesses ()
                v.Assign state.VelocityHistory.Previous
                p.Assign state.PressureHistory.Previous
                w.Assign state.MeshVelocityHistory.Previous
                allStages ()

        let step () =
            let isFirst = lastLength.Value = 0.0<s> && state.Mesh.Time < 1.5 * clock.Step.Value
            countStep ()
            solver.Prepare()
            allStages ()
            solver.Finish()

            // BDF2 would take the jump for a trend, and overshoot.
            if isAutomatic && isFirst && startedSuddenly model state then
                clock.Restart()

        // What the scheme reads only steers it, but for the few numbers that it sets with SetFrom.
        Stepper((fun () -> steering step), afterFailure = supervisor.Reinforce)
