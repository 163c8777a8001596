namespace FsiDsl

open System.Numerics
open FsiDsl.Kernels

/// Finds R(x, 0) = 0 by pseudo-transient continuation (Kelley and Keyes, 1998): linearised implicit Euler steps that
/// grow into Newton's method. Long steps damp any oscillation, so the state need not be stable. A step is judged by
/// Deuflhard's test, the size of the next correction from the same matrix, which needs no units for the equations.
/// `floors` has the fields that are watched, each with the size below which its values do not matter.
[<Sealed>]
type internal SteadyNewton(system: PencilSystem, solver: IShiftedSolver, floors: (FieldSymbol * float) list) =
    [<Literal>]
    static let MostSteps = 80

    /// A change that no longer falls is rounding, if it is below this.
    [<Literal>]
    static let Rounding = 1e-5

    let layout, pencil = system.Layout, system.Pencil
    let tolerance, accuracy = 10.0 * solver.Accuracy, 1e4 * solver.Accuracy
    let start, reached = layout.Allocate<float>(), layout.Allocate<float>()

    let right, change, next =
        new ComplexVector(layout), new ComplexVector(layout), new ComplexVector(layout)

    /// The greatest change of a watched field, as a share of the size that the step has given it.
    let sizeOf (vector: AlignedArray<float>) : float =
        let changes, values = layout.SquaresByField vector, layout.SquaresByField reached

        List.max
            [ for field, floor in floors do
                  let f, count = List.findIndex ((=) field) system.Unknowns, float field.Data.Layout.GlobalCount
                  if changes[f] = 0.0 then 0.0 else sqrt changes[f] / (sqrt values[f] + floor * sqrt count) ]

    /// Moves the fields by the change, and gives the size of the correction that this step still lacks.
    let correct (length: float) : float =
        layout.Combine(1.0, start, -1.0, change.Real, reached)
        system.Write(1.0, reached, 0.0, reached)
        pencil.Apply(0.0, -1.0 / length, change.Real, next.Real)

        if system.Assemble right.Real then
            layout.Combine(1.0, right.Real, 1.0, next.Real, right.Real)
            solver.Solve(right, next, accuracy) |> ignore
            sizeOf next.Real
        else
            infinity

    /// Corrects for as long as that is cheaper than a new matrix, and gives the size of the last correction.
    let rec refine (length: float) (goal: float) (size: float) : float =
        change.Accumulate(1.0, [| Complex.One |], [| next |])

        match (if size > goal then correct length else nan) with
        | smaller when smaller < 0.2 * size -> refine length goal smaller
        | _ ->
            layout.Combine(1.0, start, -1.0, change.Real, reached)
            size

    /// Takes a step, and gives the size of its change and the ratio of the next correction to that, or zero if the
    /// corrections have converged.
    let step (length: float) (isLast: bool) : float * float =
        system.Linearise()
        solver.Prepare(Complex(-1.0 / length, 0.0))
        system.Assemble right.Real |> ignore
        let second = if solver.Solve(right, change, accuracy) then correct length else infinity
        let first = sizeOf change.Real

        if
            second < 0.5 * first
            && refine length (if isLast then tolerance else 1e-2 * first) second <= tolerance
        then
            sizeOf change.Real, 0.0
        else
            first, (if first = 0.0 && second = 0.0 then 0.0 else second / first)

    /// Goes on from the fields' values with steps from `first` to `longest`, and gives the number of them, or none
    /// if it has failed.
    member _.Run(first: float, longest: float) : int option =
        let rec iterate (steps: int) (length: float) (before: float) =
            system.Read start

            if system.Assemble right.Real && layout.Dot(right.Real, right.Real) = 0.0 then
                Some steps
            elif steps = MostSteps || length < 1e-6 * min first (1e-4 * longest) then
                None
            else
                let size, ratio = step length (length = longest)
                let isAccepted = ratio < 1.0 || (size < Rounding && ratio < 1e3)
                system.Write(1.0, (if isAccepted then reached else start), 0.0, start)

                if not isAccepted then
                    layout.DropSpares()
                    iterate (steps + 1) (min (length / 8.0) (1e-3 * longest)) infinity
                elif length < longest then
                    let growth = if ratio < 0.05 || size < Rounding then 1e3 else max 0.7 ((0.7 / ratio) ** 2.0)
                    iterate (steps + 1) (min longest (growth * length)) infinity
                elif size <= tolerance || (size < Rounding && (ratio = 0.0 || size > 0.3 * before)) then
                    Some(steps + 1)
                else
                    iterate (steps + 1) length size

        iterate 0 first infinity
