namespace FsiDsl

open System
open FsiDsl.Kernels

[<Sealed>]
type Problem(equations: Equation list, conditions: Dirichlet list, ?solver: Solver, ?stopping: Stopping, ?name: string)
    =
    [<Literal>]
    static let MostRounds = 4

    do Statements.Note(fun () -> equations |> List.collect _.Stated())
    let system = DiscreteSystem(equations, conditions)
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

    let followedBy (first: Convergence) (next: Convergence) =
        Convergence(first.Iterations + next.Iterations, first.NewtonSteps + next.NewtonSteps, next.Residual)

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
            followedBy result (solveInRounds (round + 1) (max acceptable (stopping.Tolerance * borrowed)))
        | _ -> result

    member internal _.System: DiscreteSystem = system
    member internal _.Jacobian: Jacobian = jacobian

    member _.Unknowns: int64 = layout.GlobalCount

    member this.Solve() : Convergence =
        if Host.Options.Purpose <> Purpose.Run && not domain.InCase then
            if Host.Options.Purpose = Purpose.Check then
                Console.Out.WriteLine $"No errors up to the first solve. {this}."

            raise (ScriptStopped(List.ofSeq Host.Files))

        use _ = layout.Machine.Measure(defaultArg name title)

        let once () =
            let convergence = solveInRounds 1 0.0
            nullSpace.Centre()
            convergence

        let convergence =
            if coupled.IsEmpty then
                once ()
            else
                CoupledConditions.settle system coupled (Math.Clamp(10.0 * stopping.Tolerance, 1e-13, 1e-3)) once
                |> List.rev
                |> List.reduce followedBy

        let count = SolveCount.On domain.Level
        count.Value <- count.Value + 1L
        name |> Option.iter (fun name -> domain.Solves.Add((name, convergence.Iterations)))
        convergence

    override _.ToString() : string =
        let kind = if system.IsLinear then "linear" else "nonlinear"
        $"A {kind} problem for {fieldNames}, with {layout.GlobalCount} unknowns, by {jacobian.Method}"

[<AutoOpen>]
module Solving =
    let solve (equations: Equation list) (conditions: Dirichlet list) : unit =
        Problem(equations, conditions).Solve() |> ignore
