namespace FsiDsl

open FsiDsl.Kernels

/// What a linear solve took, and the scaled residual that it reached.
type internal LinearOutcome = { Taken: int; Reached: float }

/// An operator in a system's spaces, with the blocks that its preconditioner is built from.
[<NoEquality; NoComparison>]
type internal SystemOperator =
    { Blocks: Target
      Whole: LinearSystem
      RankOne: struct (AlignedArray<float> * AlignedArray<float>) list }

/// The linearised operator of a system at the fields' present values, with its norm and its inverse. It acts on plain
/// vectors, and changes no field. Nothing is built before it is first used. Every member is collective.
/// Another `operator`, such as the transpose, may take its place.
[<Sealed>]
type internal Jacobian
    (system: DiscreteSystem, solver: Solver, isEuclidean: bool, title: string, ?operator: SystemOperator) =
    [<Literal>]
    static let MostIterations = 600

    let operator =
        defaultArg operator { Blocks = system.Target; Whole = system.Linear; RankOne = system.LowRank }

    let symmetric, preconditioner =
        let fields =
            system.Groups |> List.map (List.filter (_.IsGlobal >> not)) |> List.filter (List.isEmpty >> not)

        match solver.Choice with
        | Some(true, _) when system.Layout.Globals.Length > 0 ->
            refuse $"Global unknowns make the preconditioner of {title} unsymmetric. Use Solver.fgmres in place of CG."
        | Some choice -> choice
        | None ->
            let symmetric, chosen = DefaultSolver.choose system.Target fields
            symmetric && system.Layout.Globals.Length = 0, chosen

    let recipe = preconditioner.Build(operator.Blocks).Inverse

    let linear =
        lazy
            (let created = LinearSolver(operator.Whole, recipe, symmetric, isEuclidean)
             created.Level.Operator.LowRank.AddRange operator.RankOne
             created.Level.Operator.Springs.AddRange system.Springs
             created)

    let recovery = lazy (Recovery(linear.Value, operator.Blocks, solver, title))

    let iterate (right: AlignedArray<float>) (x: AlignedArray<float>) (target: float) (most: int) =
        let struct (taken, reached, slow) =
            linear.Value.Solve(right, x, target, most, (fun cycle -> recovery.Value.Answer(Setback.Missed cycle)))

        if slow then
            recovery.Value.Answer Setback.Slow |> ignore

        { Taken = taken; Reached = reached }

    member _.Level: Level<float> = linear.Value.Level
    member _.Scaling: Scaling = linear.Value.Scaling

    /// The method as it is now, after any remedies.
    member _.Method: Solver =
        if recovery.IsValueCreated then
            Solver(Some(linear.Value.Symmetric, defaultArg recovery.Value.Replacement preconditioner))
        else
            Solver(Some(symmetric, preconditioner))

    /// Lets it solve long after it was prepared, at some cost in memory.
    member _.KeepPointData() : unit = linear.Value.KeepPointData()

    /// Linearises anew. The preconditioner lags behind, unless it is due or `renew` is set.
    member _.Prepare(renew: bool) : unit = linear.Value.Prepare renew

    /// Solves for x, from zero, until the residual is at the target, in the norm that has these weights for the fields.
    member this.Solve
        (right: AlignedArray<float>, x: AlignedArray<float>, target: float, weights: float[])
        : LinearOutcome =
        this.Scaling.Balance weights

        let allowance (patience: int) =
            let digits = max 0.0 (log10 (this.Scaling.Norm right / target))
            int (min (float MostIterations) (float patience * (digits + 2.0)))

        let first =
            iterate right x target (recovery.Value.Patience |> Option.fold (fun _ -> allowance) MostIterations)

        if not (first.Reached <= target) && recovery.Value.Answer Setback.OutOfPatience then
            let next = this.Solve(right, x, target, weights)
            { next with Taken = first.Taken + next.Taken }
        else
            first

    /// Repeats a solve that has failed, if there is a last resort.
    member this.SolveAgain
        (right: AlignedArray<float>, x: AlignedArray<float>, target: float, weights: float[])
        : LinearOutcome option =
        if recovery.Value.Answer Setback.Failed then
            this.Scaling.Balance weights
            Some(iterate right x target MostIterations)
        else
            None
