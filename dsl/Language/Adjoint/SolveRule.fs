namespace FsiDsl

open FsiDsl.Kernels

/// The adjoint of a solve, by the implicit function theorem. A solve imposes its conditions, and then finds the free
/// entries from Cᵀ R = 0. In reverse, the multiplier λ solves the transposed system, and the derivatives of -λ · R go
/// to all that the residual reads. That includes the given entries, from where they pass through the conditions.
[<Sealed>]
type internal SolveAdjoint(adjoints: Adjoints, solve: PreparedSolve) =
    /// No transposed solve is looser than this, since nothing corrects its errors in the steps before.
    [<Literal>]
    static let Loosest = 1e-5

    let system = solve.System
    let domain, layout, unknowns = system.Domain, system.Layout, system.Unknowns
    let solver = TransposedSolver solve

    let multipliers =
        unknowns |> List.mapi (fun f field -> field, adjoints.Weights(field.Data.Recipe, 1 + f))

    let weighted = system.Form.Map(ReverseKernel.Weighted multipliers)
    let refresh = Sampling.refresher domain system.Form.Expressions

    let kernel =
        ReverseKernel(
            adjoints,
            solve.Title,
            [ for group, integrand in weighted.Integrands ->
                  { Where = group.Places; Rule = group.Quadrature; Summand = integrand } ]
        )

    let conditions = List.rev system.Conditions

    /// For each tie, the values that its entries take in the multiplier.
    let ties =
        let ofMultipliers (leaf: Leaf) =
            match leaf with
            | Leaf.Sample(Source.Known field, index, _) when field.IsGlobal && List.contains field unknowns ->
                Expr.sample (Source.Known(snd (List.find (fst >> (=) field) multipliers))) index Derivative.None
            | _ -> Expr.zero

        let tested (index: int, e: Expr) = index, Differentiation.directional ofMultipliers (Fields.bind domain e)

        Map
            [ for k, condition in List.indexed conditions do
                  if not condition.Leaders.IsEmpty then
                      k, condition.WithValues(List.map tested condition.Values) ]

    let followsSources = not ties.IsEmpty || conditions |> List.exists _.WallShift.IsSome

    /// The size of the latest right-hand side for these fields. A predictor's is small beside that of its corrector,
    /// and needs to be met no better.
    let latest = adjoints.Cached(("latest size", unknowns), fun () -> ref 0.0)

    /// A solve takes the mean off a component whose level is free.
    let reverseCentring () =
        for field, index in solve.Centred do
            let given, data = adjoints.Of field.Data, field.Data
            let own = Seq.init data.Numbering.OwnedCount (fun node -> given[node * field.Components + index])
            let sum = domain.Level.Machine.Communicator.Sum(Seq.sum own)

            let part =
                Quantity.create [| Expr.sample (Source.Known field) index Derivative.None |] (Notation.name field.Name)

            let size = Sampling.functional domain (overSupport field (constant 1.0)) ()
            IntegralAdjoints.add adjoints (overSupport field part) (-sum / size)

    let gather (vector: AlignedArray<float>) =
        unknowns
        |> List.iteri (fun f field ->
            field.Data.Layout.Copy<float, float>(adjoints.Of field.Data, layout.Fields(vector, f)))

    /// The weights of a tie test the equations too, so their change meets the reactions at the tied entries.
    let reverseTies () =
        let residual = layout.Borrow<float>()
        system.Assemble residual
        layout.Combine(-1.0, residual, 0.0, residual, residual)

        for k, condition in List.indexed conditions do
            let own = layout.Fields(residual, List.findIndex ((=) condition.Field) unknowns)
            AssignmentRules.release adjoints (defaultArg (ties.TryFind k) condition) own (ties.ContainsKey k)

        layout.Return residual

    let solveForMultipliers () : bool =
        let right, x = layout.Borrow<float>(), layout.Borrow<float>()
        gather right
        let size = solver.Prepare right

        let share =
            match adjoints.Tolerance with
            | Some given -> given
            | None -> min 0.1 (min Loosest solve.Tolerance * max 1.0 (latest.Value / size))

        if size > 0.0 then
            latest.Value <- size
            domain.Solves.Add((solve.Title, solver.Solve(right, x, size, max 1e-12 share)))

            match solver.Constraints.Ties with
            | null -> ()
            | tied -> tied.Expand x

            for f, (_, own) in List.indexed multipliers do
                own.Data.Write(fun values -> own.Data.Layout.Copy<float, float>(layout.Fields(x, f), values))

        layout.Return right
        layout.Return x
        size > 0.0

    /// What is left at the free entries is the error of the transposed solve.
    let keepGivenEntries () =
        let free = layout.Borrow<float>()
        gather free
        solver.Constraints.Apply free
        unknowns |> List.iteri (fun f field -> adjoints.Add(field.Data, -1.0, layout.Fields(free, f)))
        layout.Return free

    member _.Reverse() : unit =
        if followsSources then
            system.Impose()

        refresh ()
        reverseCentring ()

        if solveForMultipliers () then
            kernel.Add -1.0
            adjoints.Add(weighted.Lumped, -1.0)

            if not ties.IsEmpty then
                reverseTies ()

            IntegralAdjoints.settleTotals adjoints

        keepGivenEntries ()
        conditions |> List.iter (AssignmentRules.reverseImposition adjoints)

        for field in unknowns |> List.filter _.IsGlobal do
            field.Data.Layout.Clear(adjoints.Of field.Data)

[<RequireQualifiedAccess>]
module internal SolveRule =
    let ofSolve (solve: PreparedSolve) : WriteRule =
        let system = solve.System

        let reverse (adjoints: Adjoints) =
            for condition in CoupledConditions.among system system.Conditions do
                cannotDifferentiate
                    $"the condition {condition}, which depends on the unknowns of its own solve"
                    "Write it as a term of the equations, or assign its value to a field before the solve."

            adjoints.Cached(solve, fun () -> SolveAdjoint(adjoints, solve)).Reverse()

        let ofEquations = Operands.ofExpressions system.Domain system.Form.Expressions

        { Text = solve.Title
          Reads = List.distinct (ofEquations @ List.collect AssignmentRules.readsOf system.Conditions)
          Writes = system.Unknowns |> List.map _.Data
          NeedsResult = true
          Reverse = reverse }
