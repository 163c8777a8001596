namespace FsiDsl

open FsiDsl.Kernels

/// What has gone wrong in a linear solve.
[<RequireQualifiedAccess>]
type internal Setback =
    /// A Krylov cycle has ended above its target.
    | Missed of MissedCycle
    /// The solve has ended, and took long although its preconditioner was fresh.
    | Slow
    /// The solve has used up the iterations that `Solver.fallingBackOn` gave it.
    | OutOfPatience
    /// The solve has given up, and nothing can go on without its result.
    | Failed

/// A change of method.
type internal Remedy =
    {
        Name: string
        /// Makes the change if it answers the setback, and says whether it did. The argument reports it in words.
        Take: (string -> unit) -> Setback -> bool
    }

/// Every way in which a linear solver changes its method by itself. Each is reported once for a problem.
[<Sealed>]
type internal Recovery(linear: LinearSolver, target: Target, solver: Solver, title: string) =
    [<Literal>]
    static let LongestRestart = 40

    /// Up to this size in 2D, and a fifth of it in 3D, a problem that defeats the automatic choice is factored.
    [<Literal>]
    static let MostUnknownsToFactor = 200_000L

    let mutable fallbacks = solver.Fallbacks
    let mutable replacement: Preconditioner option = None
    let mutable hasSafeguards = false

    let mutable mayFactor =
        solver.Choice.IsNone
        && linear.Level.Layout.GlobalCount
           <= MostUnknownsToFactor / (if target.Domain.Dimension = 2 then 1L else 5L)

    let report (name: string) (words: string) = target.Domain.Announce $"In {title}, {words} (remedy: {name})."

    // Only the parts of a preconditioner know whether they have a safeguard, so they report it.
    let useSafeguards (inDouble: bool) =
        linear.UseSafeguards(
            inDouble,
            fun safeguard ->
                if safeguard = Safeguard.GmresSmoother then
                    report "GMRES smoother" "Chebyshev's smoother is too weak for this flow"
                else
                    report "pivoting" "the matrix has no accurate factors in a fixed order"
        )

    let replaceBy (next: Preconditioner) =
        linear.Use(next.Build(target).Inverse, false)
        linear.Prepare true
        replacement <- Some next
        hasSafeguards <- false

    let isSymmetricInCells () =
        linear.Level.System.Compile.Invoke(linear.Level.System.All, linear.Level.System.All, false)
        |> Array.forall (fun term -> term.Place.IsFace || term.Programs.Symmetric.Value = term.Programs.Apply)

    /// Whether a cycle has run out of iterations, other than by a restart of a method that is doing well.
    let isExhausted (cycle: MissedCycle) =
        cycle.Iterations = cycle.Allowed
        && (cycle.Allowed < linear.Restart || linear.Symmetric || cycle.Share > 0.01)

    let longerRestart say setback =
        match setback with
        | Setback.Missed cycle when
            cycle.Iterations = linear.Restart && linear.Restart < LongestRestart && cycle.Share > 0.1
            ->
            say "FGMRES gains too little between restarts"
            linear.Restart <- 2 * linear.Restart
            true
        | _ -> false

    let renewal say setback =
        match setback with
        | Setback.Missed cycle when not linear.Schedule.IsFullyFresh && (isExhausted cycle || cycle.Stalled) ->
            say "the preconditioner of an earlier solve no longer fits"
            linear.RenewPreconditioner()
            true
        | _ -> false

    let flexibleGmres say setback =
        match setback with
        | Setback.Missed cycle when linear.Symmetric && (isExhausted cycle || cycle.Stalled) ->
            say "conjugate gradients converge too slowly"
            linear.Symmetric <- false
            true
        | _ -> false

    let gmresSmoother _ setback =
        let isCalledFor =
            match setback with
            | Setback.Missed cycle -> cycle.Stalled || (isExhausted cycle && linear.Restart >= LongestRestart)
            | _ -> setback.IsSlow

        let isTaken = isCalledFor && not hasSafeguards && not (isSymmetricInCells ())
        hasSafeguards <- hasSafeguards || isCalledFor

        if isTaken then
            useSafeguards false

        isTaken

    // Rounding to float can swamp the soft modes of a slender body.
    let doublePrecision say setback =
        match setback with
        | Setback.Missed cycle when not linear.InDouble && (cycle.Stalled || (cycle.Misled && isExhausted cycle)) ->
            say "the preconditioner stalls, perhaps by its rounding"
            useSafeguards true
            true
        | _ -> false

    let nextPreconditioner say setback =
        match setback, fallbacks with
        | Setback.OutOfPatience, (_, next) :: rest ->
            say $"slow convergence calls for the preconditioner {next}"
            fallbacks <- rest
            replaceBy next
            true
        | _ -> false

    let factorisation say setback =
        match setback with
        | Setback.Failed when mayFactor ->
            say "the automatic choice does not converge"
            mayFactor <- false
            replaceBy Preconditioner.direct
            true
        | _ -> false

    /// From the cheapest to the dearest. Pivoting is the safeguard of a factorisation, and comes with the rebuilding
    /// that `gmresSmoother` and `doublePrecision` do.
    let remedies =
        [ { Name = "longer restart"; Take = longerRestart }
          { Name = "renewal"; Take = renewal }
          { Name = "FGMRES"; Take = flexibleGmres }
          { Name = "GMRES smoother"; Take = gmresSmoother }
          { Name = "double precision"; Take = doublePrecision }
          { Name = "next preconditioner"; Take = nextPreconditioner }
          { Name = "factorisation"; Take = factorisation } ]

    /// The iterations a digit after which a solve is out of patience, if another preconditioner is waiting.
    member _.Patience: int option = List.tryHead fallbacks |> Option.map fst

    /// The preconditioner that has taken the first one's place.
    member _.Replacement: Preconditioner option = replacement

    /// Takes the first remedy that answers a setback, and says whether there was one. Collective.
    member _.Answer(setback: Setback) : bool =
        remedies |> List.exists (fun remedy -> remedy.Take (report remedy.Name) setback)
