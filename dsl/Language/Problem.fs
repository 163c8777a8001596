namespace FsiDsl

open System
open FsiDsl.Kernels

/// A system with all that solves it.
[<Sealed>]
type internal PreparedSolve
    (
        system: DiscreteSystem,
        conditions: Dirichlet list,
        solver: Solver option,
        stopping: Stopping option,
        name: string option
    ) =
    [<Literal>]
    static let MostRounds = 4

    let domain, layout = system.Domain, system.Layout
    let fieldNames = system.Unknowns |> List.map _.Name |> String.concat ", "
    let title = name |> Option.fold (fun _ given -> $"the solve \"{given}\"") $"the solve for {fieldNames}"
    let solver = defaultArg solver Solver.automatic

    let stopping =
        stopping
        |> Option.defaultWith (fun () ->
            let given = Host.Setting "tolerance" |> Option.map (parseNumber "tolerance")
            domain.ToleranceIsUsed <- true
            Stopping.scaled (defaultArg (Option.orElse given domain.Tolerance) 1e-11))

    let jacobian = Jacobian(system, solver, stopping.IsEuclidean, title)
    let size = stopping.SizeOn domain
    let best = lazy (layout.Allocate<float>())
    let nullSpace = NullSpace(system, solver.Choice.IsNone)
    let coupled = CoupledConditions.among system conditions

    /// A first residual that is mostly a pressure's level says nothing of the solution's size. So a solve that had to
    /// borrow its size from there is followed by another, until the size of the result itself is satisfied. No round
    /// can fail by a residual that was `acceptable` to an earlier one.
    let rec solveInRounds (round: int) (acceptable: float) : Convergence =
        let test = StoppingTest(stopping, size, system, jacobian)
        let result = Newton(system, jacobian, nullSpace, test, acceptable, best, title).Run()

        let fallsShort (borrowed: float) =
            let own = size.Value()
            own > 0.0 && result.Residual * borrowed > 2.0 * stopping.Tolerance * own

        match test.BorrowedSize with
        | Some borrowed when round < MostRounds && result.NewtonSteps > 0 && fallsShort borrowed ->
            result.FollowedBy(solveInRounds (round + 1) (max acceptable (stopping.Tolerance * borrowed)))
        | _ -> result

    member _.System: DiscreteSystem = system
    member _.Jacobian: Jacobian = jacobian
    member _.Title: string = title
    member _.Solver: Solver = solver
    member _.Centred: (FieldSymbol * int) list = nullSpace.Free
    member _.Tolerance: float = stopping.Tolerance

    member _.Run() : Convergence =
        let once () =
            let convergence = solveInRounds 1 0.0
            nullSpace.Centre()
            convergence

        if coupled.IsEmpty then
            once ()
        else
            CoupledConditions.settle system coupled (Math.Clamp(10.0 * stopping.Tolerance, 1e-13, 1e-3)) once
            |> List.rev
            |> List.reduce (fun first next -> first.FollowedBy next)

[<Sealed>]
type Problem(equations: Equation list, conditions: Dirichlet list, ?solver: Solver, ?stopping: Stopping, ?name: string)
    =
    [<Literal>]
    static let MostRoundsOfPairs = 40

    do Statements.Note(fun () -> equations |> List.collect _.Stated())
    let separated = List.map PairTerm.Separate equations
    let overPairs = List.collect snd separated

    let prepare (system: DiscreteSystem) = PreparedSolve(system, conditions, solver, stopping, name)

    // Sums over pairs are compiled only once one is not zero. Until then the problem is as it would be without them.
    let mutable prepared = prepare (DiscreteSystem(List.map fst separated, conditions))
    let mutable hasPairs = false
    let domain = prepared.System.Domain

    let takeInPairs () =
        for term in overPairs do
            for other in term.Reads do
                if List.contains other prepared.System.Unknowns then
                    refuse
                        $"The Integral of a Proximity that tests with {term.Field.Name} reads the unknown {other.Name}."

        let standIns (terms: PairTerm list) = terms |> List.collect _.StandIn.Value
        let whole = [ for rest, terms in separated -> Form<1>(rest.Integrals @ standIns terms) :> Equation ]
        prepared <- prepare (DiscreteSystem(whole, conditions, overPairs))
        hasPairs <- true

    let rec solveWithPairs (round: int) : Convergence =
        if not hasPairs && overPairs |> List.exists _.IsActive then
            takeInPairs ()

        if hasPairs then
            overPairs |> List.iter _.Publish()

        let result = prepared.Run()

        // What a tangent misses is of second order in the next change.
        let tolerance =
            if round > 1 && result.NewtonSteps = 0 then
                infinity
            else
                min 0.05 (5.0 * sqrt prepared.Tolerance)

        if overPairs |> List.map _.Settle(tolerance) |> List.forall id then
            result
        elif round < MostRoundsOfPairs then
            result.FollowedBy(solveWithPairs (round + 1))
        else
            giveUp (
                $"After {round} rounds of {prepared.Title}, the contact has not settled. "
                + "Move the bodies in shorter steps."
            )

    member internal _.System: DiscreteSystem = prepared.System
    member internal _.Jacobian: Jacobian = prepared.Jacobian

    member _.Unknowns: int64 = prepared.System.Layout.GlobalCount

    member this.Solve() : Convergence =
        if Host.Options.Purpose <> Purpose.Run && not domain.InCase then
            if Host.Options.Purpose = Purpose.Check then
                Console.Out.WriteLine $"No errors up to the first solve. {this}."

            raise (ScriptStopped(List.ofSeq Host.Files))

        use _ = domain.Level.Machine.Measure(defaultArg name prepared.Title)
        let convergence = ref (Convergence(0, 0, 0.0))

        let run () =
            overPairs |> List.iter _.Begin()
            convergence.Value <- solveWithPairs 1
            let count = SolveCount.On domain.Level
            count.Value <- count.Value + 1L

        Taping.Write(FieldWrite.Solution prepared, run)

        if hasPairs && Taping.Tape.IsSome then
            refuse $"A gradient cannot be taken through contact. End the run before t = {shown domain.Time} s."

        name |> Option.iter (fun name -> domain.Solves.Add((name, convergence.Value.Iterations)))
        convergence.Value

    override this.ToString() : string =
        let kind = if prepared.System.IsLinear && overPairs.IsEmpty then "linear" else "nonlinear"
        let fieldNames = prepared.System.Unknowns |> List.map _.Name |> String.concat ", "
        $"A {kind} problem for {fieldNames}, with {this.Unknowns} unknowns, by {prepared.Jacobian.Method}"

[<AutoOpen>]
module Solving =
    let solve (equations: Equation list) (conditions: Dirichlet list) : unit =
        Problem(equations, conditions).Solve() |> ignore
