/// Dirichlet values that depend on the unknowns, by fixed-point iteration with Anderson's acceleration: each round
/// solves with the values that the rounds before imply.
module internal FsiDsl.CoupledConditions

open FsiDsl.Kernels

[<Literal>]
let private MostRounds = 100

/// The acceleration starts afresh once it remembers this many rounds.
[<Literal>]
let private MostRemembered = 12

/// The conditions whose values change with the unknowns.
let among (system: DiscreteSystem) (conditions: Dirichlet list) : Dirichlet list =
    conditions
    |> List.filter (fun condition ->
        condition.Sources |> List.exists (fun field -> List.contains field system.Unknowns))

/// Solves until the solution meets the conditions to a relative tolerance, and returns each round's result.
let settle (system: DiscreteSystem) (coupled: Dirichlet list) (tolerance: float) (solve: unit -> 'a) : 'a list =
    let layout = system.Layout

    let read () =
        let values = layout.Allocate<float>()
        system.Read values
        values

    let difference (a: AlignedArray<float>) (b: AlignedArray<float>) =
        let result = layout.Allocate<float>()
        layout.Combine(1.0, a, -1.0, b, result)
        result

    let isMet (solution: AlignedArray<float>) =
        system.Impose()
        let misfit = difference (read ()) solution
        system.Write(solution, 0.0, solution)

        (layout.SquaresByField misfit, layout.SquaresByField solution)
        ||> Array.forall2 (fun square size -> square <= tolerance * tolerance * size)

    // Orthonormal differences between the changes of successive rounds, each with that between their solutions.
    let remembered = ResizeArray<AlignedArray<float> * AlignedArray<float>>()

    let eliminate (change: AlignedArray<float>, solution: AlignedArray<float>) =
        for direction, effect in remembered do
            let share = layout.Dot(direction, change)
            layout.Combine(1.0, change, -share, direction, change)
            layout.Combine(1.0, solution, -share, effect, solution)

    let remember (direction: AlignedArray<float>, effect: AlignedArray<float>) =
        let whole = layout.Dot(direction, direction)
        eliminate (direction, effect)
        let rest = layout.Dot(direction, direction)

        // A difference that the others already span means that they are out of date.
        if rest <= 1e-12 * whole || remembered.Count = MostRemembered then
            remembered.Clear()
        else
            for vector in [ direction; effect ] do
                layout.Combine(1.0 / sqrt rest, vector, 0.0, vector, vector)

            remembered.Add((direction, effect))

    let rec iterate (results: 'a list) (last: (AlignedArray<float> * AlignedArray<float>) option) =
        let start = read ()
        let results = solve () :: results
        let solution = read ()
        let change = difference solution start

        if isMet solution then
            results
        elif results.Length = MostRounds then
            giveUp (
                $"The condition {coupled.Head} depends on the unknowns, and has not settled in {MostRounds} solves. "
                + "Write it as a term of the equations, with a penalty or a multiplier; or, to take the value from "
                + "before the solve, assign it to a field of its own."
            )
        // Where values only pass from one field to the next, plain rounds are exact after one for each condition.
        elif results.Length <= coupled.Length then
            iterate results None
        else
            for lastChange, lastSolution in Option.toList last do
                remember (difference change lastChange, difference solution lastSolution)

            let next = read ()
            eliminate (difference solution start, next)
            system.Write(next, 0.0, next)
            iterate results (Some(change, solution))

    iterate [] None
