namespace FsiDsl

open System
open FsiDsl.Kernels

/// What a solve took.
[<Sealed>]
type Convergence internal (iterations: int, newtonSteps: int, residual: float) =
    /// Krylov iterations, over all Newton steps.
    member _.Iterations: int = iterations

    /// Linear solves: one for a linear problem, and none if the starting values were good enough.
    member _.NewtonSteps: int = newtonSteps

    /// The last residual, in the measure of the tolerance.
    member _.Residual: float = residual

    member internal _.FollowedBy(next: Convergence) : Convergence =
        Convergence(iterations + next.Iterations, newtonSteps + next.NewtonSteps, next.Residual)

    override _.ToString() : string =
        let steps = if newtonSteps > 1 then $" in {newtonSteps} Newton steps" else ""
        let size = residual.ToString("0.0e0", Globalization.CultureInfo.InvariantCulture)
        $"{iterations} iterations{steps}, residual {size}"

/// How Newton's method chooses the length of its steps.
type internal StepRule =
    /// Full steps, with the least residual so far, that moment's references, and the steps since.
    | Watchdog of least: float * references: float[] * since: int
    | Backtracking

/// One run of Newton's method, with the watchdog technique of Chamberlain and others. A full step may raise the
/// residual of a slender body for a while and still lead straight to the solution. So steps are full at first. If that
/// brings no new best, the method goes back to the best, and from there takes only steps that lower the residual.
/// No linear solve fails with a residual below `acceptable`. `best` is the memory for the best solution.
[<Sealed>]
type internal Newton
    (
        system: DiscreteSystem,
        jacobian: Jacobian,
        nullSpace: NullSpace,
        test: StoppingTest,
        acceptable: float,
        best: Lazy<AlignedArray<float>>,
        title: string
    ) =
    [<Literal>]
    static let MostSteps = 50

    [<Literal>]
    static let MostStepsWithoutGain = 5

    /// After so many, a residual that meets its bound need not meet its goal.
    [<Literal>]
    static let MostStepsToGoal = 6

    let layout = system.Layout
    let residual, start, step = layout.Borrow<float>(), layout.Borrow<float>(), layout.Borrow<float>()

    let fail (residual: AlignedArray<float>) (what: string) (remedy: string) : 'a =
        let field, point = system.Locate(fun entry -> residual[entry] * jacobian.Scaling.Weights[entry])
        layout.DropSpares()
        let place = $"The residual is largest for {field} at {Sampling.pointText system.Domain point}."
        raise (SimulationException($"{what} {place} {remedy}", Place = point))

    /// Renews the residual, and says whether it is finite.
    let assemble () =
        system.Assemble residual
        jacobian.Level.Constraints.Condense residual
        Double.IsFinite(layout.Dot(residual, residual))

    /// Moves the fields along the step, and halves it until the residual is finite and `accepts` the length.
    let rec search (accepts: float -> bool) (length: float) =
        system.Write(start, -length, step)

        if not (assemble () && (accepts length || length < 1e-3)) then
            if length < 1e-3 then system.Explain(title, residual) else search accepts (length / 2.0)

    let excessOver (bounds: float[]) = test.Excess(test.Norms residual, bounds)

    /// Solves for the step, with the equations weighed so that their bounds are equal.
    let findStep (bounds: float[]) =
        let weights =
            [| for g, group in List.indexed system.Groups do
                   for _ in group -> bounds[0] / bounds[g] |]

        let target = bounds[0] * (if system.IsLinear then 1.0 else max 0.5 (1e-5 * excessOver bounds))

        target, weights, jacobian.Solve(residual, step, target, weights)

    /// Makes sure of a step: takes the last resort if its solve has failed, and stops if there is none.
    let rec insist (target: float) (weights: float[]) (outcome: LinearOutcome) : LinearOutcome =
        if
            outcome.Reached <= max (test.Slack * target) acceptable
            || test.LinearSolveIsAtRounding(residual, step, weights, outcome.Reached)
        then
            outcome
        else
            match jacobian.SolveAgain(residual, step, target, weights) with
            | Some next -> insist target weights { next with Taken = outcome.Taken + next.Taken }
            | None ->
                let defect = layout.Allocate<float>()
                jacobian.Level.Defect(step, residual, defect)

                fail
                    defect
                    ($"After {outcome.Taken} iterations, {title} has not converged: "
                     + $"its residual is {shown (outcome.Reached / (test.Slack * target))} times too large.")
                    ("Check that the conditions hold the solution, and try a shorter step, "
                     + "a looser tolerance or another solver.")

    /// New boundary values alone would make a layer one cell thick, which may invert those cells. So the first step
    /// is linearised about the values from before, and spreads the change. It gives the iterations, if it was taken.
    let spreadBoundaryValues () : int option =
        // Neither `best` nor `step` is in use yet, so they hold the old values and the change.
        let before, change = best.Value, step
        system.Read before
        system.Impose()
        system.Read start
        layout.Combine(1.0, start, -1.0, before, change)
        system.Write(before, 0.0, before)

        let linearise () =
            jacobian.Prepare true
            jacobian.Level.Matrix.AddUnconstrained(change, residual)
            jacobian.Level.Constraints.Condense residual
            nullSpace.Balance(jacobian, residual, start).IsEmpty

        let taken =
            if layout.Dot(change, change) > 0.0 && assemble () && linearise () then
                let target, weights, outcome = findStep (test.Bounds(test.Norms residual, start, true))

                if
                    outcome.Reached <= target || test.LinearSolveIsAtRounding(residual, step, weights, outcome.Reached)
                then
                    Some outcome.Taken
                else
                    None
            else
                None

        system.Write(start, 0.0, start)

        if taken.IsSome then
            // The references take in the new boundary values.
            test.Bounds(test.Norms residual, start, false) |> ignore
            search (fun _ -> true) 1.0

        taken

    let rec iterate (iterations: int) (steps: int) (rule: StepRule) : Convergence =
        jacobian.Prepare(not system.IsLinear)
        system.Read start

        match nullSpace.Balance(jacobian, residual, start) with
        | unbalanced :: _ when steps < MostSteps ->
            nullSpace.Shift(unbalanced, start, residual, assemble)
            iterate iterations (steps + 1) rule
        | _ :: _ -> fail residual $"No step of {title} balances its sources." "Start from other values."
        | [] -> judge iterations steps rule

    and judge (iterations: int) (steps: int) (rule: StepRule) : Convergence =
        let norms = test.Norms residual
        let bounds = test.Bounds(norms, start, (steps = 0))
        let excess = test.Excess(norms, bounds)
        let converged = Convergence(iterations, steps, test.AsTolerance excess)

        let rule =
            match rule with
            | Watchdog(least, atBest, since) when not system.IsLinear ->
                let progress = test.Progress norms

                if progress < least then
                    Watchdog(progress, test.References, 0)
                else
                    Watchdog(least, atBest, since + 1)
            | _ -> rule

        match rule with
        | Watchdog(_, _, 0)
        | Backtracking when excess <= 1.0 -> converged
        | _ when steps >= MostStepsToGoal && excess <= test.Slack && test.Slack > 1.0 -> converged
        | _ when test.StallsAtRounding(norms, bounds, step) -> converged
        | _ when steps >= MostSteps ->
            fail
                residual
                ($"After {steps} Newton steps, {title} has not converged: "
                 + $"its residual is {shown excess} times too large.")
                "Start nearer the solution, for example by raising the load in steps."
        | Watchdog(_, atBest, since) when since = MostStepsWithoutGain -> retreat iterations steps atBest
        | _ -> advance iterations steps rule bounds excess

    and advance (iterations: int) (steps: int) (rule: StepRule) (bounds: float[]) (excess: float) : Convergence =
        let target, weights, outcome = findStep bounds

        match rule with
        | Watchdog(_, atBest, since) when since > 0 && not (outcome.Reached <= target) ->
            retreat (iterations + outcome.Taken) (steps + 1) atBest
        | _ when system.IsLinear && system.Groups.Length = 1 ->
            let outcome = insist target weights outcome
            system.Write(start, -1.0, step)
            Convergence(outcome.Taken, 1, test.AsTolerance(outcome.Reached / bounds[0]))
        | _ ->
            let outcome = insist target weights outcome

            match rule with
            | Watchdog(_, _, 0) -> layout.Copy(start, best.Value)
            | _ -> ()

            search (fun length -> rule.IsWatchdog || excessOver bounds < (1.0 - 1e-4 * length) * excess) 1.0
            iterate (iterations + outcome.Taken) (steps + 1) rule

    and retreat (iterations: int) (steps: int) (atBest: float[]) : Convergence =
        system.Write(best.Value, 0.0, best.Value)
        test.References <- atBest
        assemble () |> ignore
        iterate iterations steps Backtracking

    /// Starts from the fields' values, and leaves the solution there. It can be called once. Collective.
    member _.Run() : Convergence =
        let spread = if system.IsLinear then None else spreadBoundaryValues ()

        if spread.IsNone then
            system.Impose()

            if not (assemble ()) then
                system.Explain(title, residual)

        let result =
            iterate (defaultArg spread 0) (Option.count spread) (Watchdog(infinity, test.References, 0))

        layout.Return(ReadOnlySpan [| residual; start; step |])
        result
