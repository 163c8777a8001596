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

    override _.ToString() : string =
        let steps = if newtonSteps > 1 then $" in {newtonSteps} Newton steps" else ""
        let size = residual.ToString("0.0e0", Globalization.CultureInfo.InvariantCulture)
        $"{iterations} iterations{steps}, residual {size}"

/// How Newton's method chooses the length of its steps.
type internal Course =
    /// Full steps. It knows the least residual so far, that moment's scales, and the steps since.
    | Bold of least: float * references: float[] * since: int
    | Careful

/// Equations to be solved for the fields whose test functions they use, again and again. It is compiled once, and
/// each solve starts from the fields' present values. A nonlinear problem gets Newton's method, with a derived
/// Jacobian and a line search. A field that is only fixed up to a constant is given a mean of zero.
/// In a simulation, the iterations are reported under `name`.
[<Sealed>]
type Problem(equations: Equation list, conditions: Dirichlet list, ?solver: Solver, ?stopping: Stopping, ?name: string)
    =
    [<Literal>]
    static let MostIterations = 600

    [<Literal>]
    static let MostNewtonSteps = 50

    [<Literal>]
    static let MostBoldSteps = 5

    /// After so many, a residual that meets its bound need not meet its goal.
    [<Literal>]
    static let MostStepsToGoal = 6

    /// Up to this size, a problem that defeats the automatic choice is factored.
    [<Literal>]
    static let MostUnknownsToRescue = 200_000L

    /// A residual this small beside the terms that cancel in it is rounding.
    [<Literal>]
    static let Rounding = 2e-15

    /// No share of a first residual is aimed for below this share of the size that the tolerance is relative to.
    [<Literal>]
    static let FinestGoal = 1e-11

    [<Literal>]
    static let MostRounds = 4

    do Statements.Note(fun () -> equations |> List.collect _.Stated())
    let system = DiscreteSystem(equations, conditions)
    let domain, layout = system.Domain, system.Layout
    let fieldNames = system.Unknowns |> List.map _.Name |> String.concat ", "
    let title = name |> Option.fold (fun _ given -> $"the solve \"{given}\"") $"the solve for {fieldNames}"
    let chosen = (defaultArg solver Solver.automatic).Choice

    let stopping =
        stopping
        |> Option.defaultWith (fun () ->
            let given = Host.Setting "tolerance" |> Option.map (parseNumber "tolerance")
            domain.ToleranceIsUsed <- true
            Stopping.scaled (defaultArg (Option.orElse given domain.Tolerance) 1e-11))

    let symmetric, preconditioner =
        chosen |> Option.defaultWith (fun () -> DefaultSolver.choose system.Target system.Groups)

    let create (symmetric: bool) (recipe: PreconditionerRecipe) =
        let created = LinearSolver(system.Target.System, recipe, symmetric, stopping.IsEuclidean)
        created.Level.Operator.LowRank.AddRange system.LowRank
        created

    let recipe = preconditioner.Build(system.Target).Inverse
    let mutable linear = lazy (create symmetric recipe)

    let mutable canRescue =
        chosen.IsNone
        && layout.GlobalCount <= MostUnknownsToRescue / (if domain.Dimension = 2 then 1L else 5L)

    let mutable fallbacks = (defaultArg solver Solver.automatic).Fallbacks
    let size = stopping.SizeOn domain

    /// The first equation's bound over its goal.
    let mutable slack = 1.0

    /// The first equation's reference, if that came from the first residual because the size was too small.
    let mutable borrowedSize: float option = None

    /// What an earlier round of this solve had to meet, and so no later one can fail by.
    let mutable metBefore = 0.0

    let best = lazy (layout.Allocate<float>())
    let nullSpace = NullSpace(system, chosen.IsNone)
    let coupled = CoupledConditions.among system conditions

    let byGroup (norms: float[]) : float[] =
        [| for group in system.Groups ->
               sqrt (group |> List.sumBy (fun field -> pown norms[List.findIndex ((=) field) system.Unknowns] 2)) |]

    let fail (residual: AlignedArray<float>) (what: string) (remedy: string) : 'a =
        let field, point = system.Locate(fun entry -> residual[entry] * linear.Value.Scaling.Weights[entry])
        layout.DropSpares()
        let place = $"The residual is largest for {field} at {Sampling.pointText domain point}."
        raise (SimulationException($"{what} {place} {remedy}", Place = point))

    /// Whether a linear solve has gone as far as rounding lets it. The terms that cancel in the residual of a slender
    /// or nearly incompressible body are far larger than its load. So are those of a singular system whose solution
    /// runs away, but its residual hardly falls.
    let hasReachedRounding
        (residual: AlignedArray<float>)
        (step: AlignedArray<float>)
        (weights: float[])
        (reached: float)
        =
        let terms = Array.map2 (*) weights (linear.Value.Scaling.SolutionNorms step)

        reached <= Rounding * sqrt (terms |> Array.sumBy (fun size -> size * size))
        && reached <= 1e-4 * linear.Value.Scaling.Norm residual

    /// After a linear solve has failed, tries a factorisation if the automatic choice may, and otherwise stops.
    let rec rescue
        (residual: AlignedArray<float>)
        (step: AlignedArray<float>)
        (target: float)
        (weights: float[])
        (iterations: int, reached: float)
        : int * float =
        if reached <= max (slack * target) metBefore || hasReachedRounding residual step weights reached then
            iterations, reached
        elif canRescue then
            canRescue <- false
            domain.Announce $"As {title} does not converge with the automatic choice, its matrix is factored."
            linear <- lazy (create false (DirectRecipe()))
            linear.Value.Prepare true
            linear.Value.Scaling.Balance weights
            let struct (more, reached) = linear.Value.Solve(residual, step, target, MostIterations)
            rescue residual step target weights (iterations + more, reached)
        else
            let left = layout.Allocate<float>()
            linear.Value.Level.Defect(step, residual, left)

            fail
                left
                ($"After {iterations} iterations, {title} has not converged: "
                 + $"its residual is {shown (reached / (slack * target))} times too large.")
                ("Check that the conditions hold the solution, and try a shorter step, "
                 + "a looser tolerance or another solver.")

    /// Solves to a target, with the first of the solver's preconditioners that is quick enough.
    let rec solveInTurn
        (residual: AlignedArray<float>)
        (step: AlignedArray<float>)
        (target: float)
        (weights: float[])
        : int * float =
        linear.Value.Scaling.Balance weights

        let most =
            match fallbacks with
            | (patience, _) :: _ ->
                let digits = max 0.0 (log10 (linear.Value.Scaling.Norm residual / target))
                int (min (float MostIterations) (float patience * (digits + 2.0)))
            | [] -> MostIterations

        let struct (taken, reached) = linear.Value.Solve(residual, step, target, most)

        match fallbacks with
        | (_, next) :: rest when not (reached <= target) ->
            domain.Announce $"As {title} converges slowly, it goes on with the preconditioner {next}."
            fallbacks <- rest
            linear <- lazy (create false (next.Build(system.Target).Inverse))
            linear.Value.Prepare true
            let more, reached = solveInTurn residual step target weights
            taken + more, reached
        | _ -> taken, reached

    let solve (residual: AlignedArray<float>) (start: AlignedArray<float>) (step: AlignedArray<float>) : Convergence =
        let assemble () =
            system.Assemble residual
            linear.Value.Level.Constraints.Apply residual
            Double.IsFinite(layout.Dot(residual, residual))

        let norms () = byGroup (linear.Value.Scaling.ResidualNorms residual)
        let references = Array.zeroCreate<float> system.Groups.Length

        // Each equation's bound on its residual. One that is still wholly at rest borrows the others'.
        let bounds (first: bool) =
            let sizes = byGroup (linear.Value.Scaling.SolutionNorms start)

            let present, typical = norms (), size |> Option.map (fun read -> read ())

            for g, norm in Array.indexed present do
                let seen = if first || references[g] = 0.0 then norm else 0.0

                references[g] <-
                    match typical with
                    | _ when stopping.IsEuclidean -> 1.0
                    | Some size when size > 0.0 && g = 0 -> List.max [ references[g]; size; 1e-3 * seen ]
                    | Some _ when g = 0 -> max references[g] seen
                    | _ -> List.max [ references[g]; sizes[g]; seen ]

            let own =
                Array.map2
                    (fun reference size -> max (stopping.Tolerance * reference) (Rounding * size))
                    references
                    sizes

            match stopping.Goal with
            | Some goal when first && own[0] > 0.0 ->
                let whole = typical |> Option.filter ((<) 0.0) |> Option.defaultValue references[0]
                let gained = max (goal.OfFirst.Value * present[0]) (FinestGoal * whole)
                let aim = min gained (goal.OfSize.Value * references[0])
                slack <- max 1.0 (own[0] / List.max [ aim; Rounding * sizes[0]; Rounding * references[0] ])
                borrowedSize <- typical |> Option.filter ((>) references[0]) |> Option.map (fun _ -> references[0])
            | _ -> ()

            own[0] <- own[0] / slack
            own |> Array.map (fun bound -> if bound > 0.0 then bound else max (Array.max own) 1e-300)

        let excess (bounds: float[]) =
            sqrt (Array.map2 (/) (norms ()) bounds |> Array.sumBy (fun ratio -> ratio * ratio))

        // The bounds grow with the solution, also with one that runs away. So progress is held against the first ones.
        let firsts = Array.zeroCreate<float> system.Groups.Length

        let progress () =
            references |> Array.iteri (fun g size -> firsts[g] <- if firsts[g] > 0.0 then firsts[g] else size)
            excess (firsts |> Array.map (fun size -> if size > 0.0 then size else 1.0))

        let search (bounds: float[]) (before: float) (bold: bool) =
            let rec attempt length =
                system.Write(start, -length, step)

                if assemble () && (bold || excess bounds < (1.0 - 1e-4 * length) * before || length < 1e-3) then
                    ()
                elif length < 1e-3 then
                    system.Explain(title, residual)
                else
                    attempt (length / 2.0)

            attempt 1.0

        let solveLinear (bounds: float[]) =
            let weights =
                [| for g, group in List.indexed system.Groups do
                       for _ in group -> bounds[0] / bounds[g] |]

            let target = bounds[0] * (if system.IsLinear then 1.0 else max 0.5 (1e-5 * excess bounds))
            let taken, reached = solveInTurn residual step target weights
            target, weights, taken, reached

        // New boundary values alone would make a layer one cell thick, which may invert those cells. So the first step
        // is linearised about the values from before, and spreads the change. It gives the iterations, if it was taken.
        let spreadBoundaryValues () : int option =
            let before, change = best.Value, step
            system.Read before
            system.Impose()
            system.Read start
            layout.Combine(1.0, start, -1.0, before, change)
            system.Write(before, 0.0, before)

            let taken =
                if layout.Dot(change, change) > 0.0 && assemble () then
                    linear.Value.Prepare true
                    linear.Value.Level.Operator.Apply(change, before)
                    layout.Combine(1.0, residual, 1.0, before, residual)
                    linear.Value.Level.Constraints.Apply residual

                    if nullSpace.Balance(linear.Value, residual, start).IsEmpty then
                        let target, weights, taken, reached = solveLinear (bounds true)

                        if reached <= target || hasReachedRounding residual step weights reached then
                            Some taken
                        else
                            None
                    else
                        None
                else
                    None

            system.Write(start, 0.0, start)

            if taken.IsSome then
                search (bounds false) infinity true

            taken

        // A law's terms cancel at rest, so under a tiny load the residual is their rounding, whatever the tolerance.
        // That is looked into only once a step has failed to halve it.
        let lastProgress = ref infinity

        let stallsAtRounding (bounds: float[]) =
            let before = lastProgress.Value
            lastProgress.Value <- progress ()

            let noise () =
                system.AssembleNoise step
                byGroup (linear.Value.Scaling.ResidualNorms step)

            lastProgress.Value > 0.5 * before
            && Array.map2 (fun bound size -> if Double.IsFinite size then max bound size else bound) bounds (noise ())
               |> excess
               <= 1.0

        // A full step may raise the residual of a slender body for a while and still lead straight to the solution.
        // So Newton's method is bold at first. If that brings no new best, it goes back to the best, and from there
        // takes only steps that lower the residual.
        let rec iterate (iterations: int) (steps: int) (course: Course) : Convergence =
            linear.Value.Prepare(not system.IsLinear)
            system.Read start

            match nullSpace.Balance(linear.Value, residual, start) with
            | unbalanced :: _ when steps < MostNewtonSteps ->
                nullSpace.Shift(unbalanced, start, residual, assemble)
                iterate iterations (steps + 1) course
            | _ :: _ -> fail residual $"No step of {title} balances its sources." "Start from other values."
            | [] -> advance iterations steps course

        and advance (iterations: int) (steps: int) (course: Course) : Convergence =
            let bounds = bounds (steps = 0)
            let ratio = excess bounds

            let course =
                match course with
                | _ when system.IsLinear -> Bold(infinity, references, 0)
                | Bold(least, _, _) when progress () < least -> Bold(progress (), Array.copy references, 0)
                | Bold(least, atBest, since) -> Bold(least, atBest, since + 1)
                | Careful -> Careful

            match course with
            | Bold(_, _, 0)
            | Careful when ratio <= 1.0 -> Convergence(iterations, steps, ratio * stopping.Tolerance / slack)
            | _ when steps >= MostStepsToGoal && ratio <= slack && slack > 1.0 ->
                Convergence(iterations, steps, ratio * stopping.Tolerance / slack)
            | _ when stallsAtRounding bounds -> Convergence(iterations, steps, ratio * stopping.Tolerance / slack)
            | _ when steps >= MostNewtonSteps ->
                fail
                    residual
                    ($"After {steps} Newton steps, {title} has not converged: "
                     + $"its residual is {shown ratio} times too large.")
                    "Start nearer the solution, for example by raising the load in steps."
            | Bold(_, atBest, since) when since = MostBoldSteps -> retreat iterations steps atBest
            | _ ->
                let target, weights, taken, reached = solveLinear bounds

                match course with
                | Bold(_, atBest, since) when since > 0 && not (reached <= target) ->
                    retreat (iterations + taken) (steps + 1) atBest
                | _ ->
                    let taken, reached = rescue residual step target weights (taken, reached)

                    if system.IsLinear && system.Groups.Length = 1 then
                        system.Write(start, -1.0, step)
                        Convergence(taken, 1, reached / bounds[0] * stopping.Tolerance / slack)
                    else
                        match course with
                        | Bold(_, _, 0) -> layout.Copy(start, best.Value)
                        | _ -> ()

                        search bounds ratio course.IsBold
                        iterate (iterations + taken) (steps + 1) course

        and retreat (iterations: int) (steps: int) (atBest: float[]) : Convergence =
            system.Write(best.Value, 0.0, best.Value)
            atBest.CopyTo(references, 0)
            assemble () |> ignore
            iterate iterations steps Careful

        let first = Bold(infinity, references, 0)
        slack <- 1.0
        borrowedSize <- None

        match (if system.IsLinear then None else spreadBoundaryValues ()) with
        | Some iterations -> iterate iterations 1 first
        | None ->
            system.Impose()

            if not (assemble ()) then
                system.Explain(title, residual)

            iterate 0 0 first

    /// A first residual that is mostly a pressure's level says nothing of the solution's size. So a solve that had to
    /// borrow its size from there is followed by another, until the size of the result itself is satisfied.
    let rec solveInRounds (vectors: AlignedArray<float>[]) (round: int) : Convergence =
        let result = solve vectors[0] vectors[1] vectors[2]

        let fallsShort (borrowed: float) =
            let own = size.Value()
            own > 0.0 && result.Residual * borrowed > 2.0 * stopping.Tolerance * own

        match borrowedSize with
        | Some borrowed when round < MostRounds && result.NewtonSteps > 0 && fallsShort borrowed ->
            metBefore <- max metBefore (stopping.Tolerance * borrowed)
            let next = solveInRounds vectors (round + 1)
            Convergence(result.Iterations + next.Iterations, result.NewtonSteps + next.NewtonSteps, next.Residual)
        | _ -> result

    member internal _.System: DiscreteSystem = system

    /// The number of unknowns, given ones included.
    member _.Unknowns: int64 = layout.GlobalCount

    /// Solves, and leaves the solution in the fields.
    member this.Solve() : Convergence =
        if Host.Options.Purpose <> Purpose.Run && not domain.InCase then
            if Host.Options.Purpose = Purpose.Check then
                Console.Out.WriteLine $"No errors up to the first solve. {this}."

            raise (ScriptStopped(List.ofSeq Host.Files))

        use _ = layout.Machine.Measure(defaultArg name title)

        let once () =
            let vectors = Array.init 3 (fun _ -> layout.Borrow<float>())
            metBefore <- 0.0
            let convergence = solveInRounds vectors 1
            layout.Return(ReadOnlySpan vectors)
            nullSpace.Centre()
            convergence

        let convergence =
            if coupled.IsEmpty then
                once ()
            else
                let all =
                    CoupledConditions.settle system coupled (Math.Clamp(10.0 * stopping.Tolerance, 1e-13, 1e-3)) once

                Convergence(
                    List.sumBy (fun (one: Convergence) -> one.Iterations) all,
                    all |> List.sumBy _.NewtonSteps,
                    all.Head.Residual
                )

        name |> Option.iter (fun name -> domain.Solves.Add((name, convergence.Iterations)))
        convergence

    override _.ToString() : string =
        let kind = if system.IsLinear then "linear" else "nonlinear"
        let method = Solver(Some(symmetric, preconditioner))
        $"A {kind} problem for {fieldNames}, with {layout.GlobalCount} unknowns, by {method}"

[<AutoOpen>]
module Solving =
    /// Solves equations once, with the automatic solver. To solve them repeatedly, make a `Problem`.
    let solve (equations: Equation list) (conditions: Dirichlet list) : unit =
        Problem(equations, conditions).Solve() |> ignore
