namespace FsiDsl

open FsiDsl.Kernels

/// A rough solve of a problem's Jacobian, for some fields of a pencil. `standsFor` names the pencil's unknown for each
/// of the problem's.
[<Sealed>]
type internal SweepBlock(pencil: PencilSystem, problem: Problem, standsFor: FieldSymbol -> FieldSymbol) =
    /// The share of its residual that a solve leaves.
    [<Literal>]
    static let Share = 0.03

    let system, jacobian = problem.System, problem.Jacobian
    let layout, nullSpace = system.Layout, NullSpace(system, false)

    let places =
        [ for f, field in List.indexed system.Unknowns do
              for outer in Option.toList (List.tryFindIndex ((=) (standsFor field)) pencil.Unknowns) -> f, outer ]

    member _.Fields: FieldSymbol list = [ for _, outer in places -> pencil.Unknowns[outer] ]

    member _.Prepare() : unit =
        let values = layout.Borrow<float>()
        system.Read values
        system.Impose()
        system.Write(values, 0.0, values)
        system.Assemble values
        layout.Return values
        jacobian.KeepPointData()
        jacobian.Prepare true

    /// Adds its answer to a residual to the correction.
    member _.Correct(residual: AlignedArray<float>, correction: AlignedArray<float>) : unit =
        let right, x = layout.Borrow<float>(), layout.Borrow<float>()
        layout.Clear right
        layout.Clear x

        for f, outer in places do
            pencil.Layout.Fields(residual, outer).Span.CopyTo(layout.Fields(right, f).Span)

        jacobian.Level.Constraints.Apply right
        nullSpace.Balance(jacobian, right, x) |> ignore
        let size = jacobian.Scaling.Norm right

        if size > 0.0 then
            jacobian.Solve(right, x, Share * size, Array.create system.Unknowns.Length 1.0) |> ignore

            for f, outer in places do
                let target = pencil.Layout.Fields(correction, outer)
                system.Unknowns[f].Data.Layout.Combine(1.0, target, 1.0, layout.Fields(x, f), target)

        layout.Return(System.ReadOnlySpan [| right; x |])

/// An approximate inverse of K + rate M by block Gauss-Seidel. Before and after each block it solves the equations
/// that hold at single nodes, and those of the global unknowns that no block has. `setRate` readies the blocks' forms.
[<Sealed>]
type internal StepSweep(system: PencilSystem, blocks: SweepBlock list, setRate: float -> unit) =
    /// A body's shift moves the mesh, whose rate gives a wall's velocity: so long are the chains of conditions.
    [<Literal>]
    static let Passes = 3

    let pencil, layout = system.Pencil, system.Layout
    let mutable rate = 0.0

    /// Each nodal row with the column that it is solved for, that entry, and all its entries.
    let mutable nodal: (int * int * float * (int * float)[])[] = [||]

    /// Each of the global unknowns that are left, by its index and with its diagonal.
    let mutable globals: (int * float) list = []

    let border = nonNull pencil.Systems[0].Border

    let findNodal () =
        let byRow = pencil.Rules.Terms |> Array.groupBy _.Row |> readOnlyDict

        let pivots =
            readOnlyDict
                [ for struct (first, second) in pencil.Rules.Exchanged do
                      if byRow.ContainsKey first then
                          yield! [ first, second; second, first ] ]

        [| for row in Array.filter byRow.ContainsKey pencil.Rules.Nodal do
               let entries = [| for term in byRow[row] -> term.Column, term.Stiffness + rate * term.Mass |]

               let weight (column: int) =
                   entries |> Array.sumBy (fun (own, value) -> if own = column then value else 0.0)

               let column = if pivots.ContainsKey row && weight pivots[row] <> 0.0 then pivots[row] else row

               if weight column <> 0.0 then
                   row, column, weight column, entries |]

    let findGlobals () =
        let taken = Fields.globalLeaves Source.Known (blocks |> List.collect _.Fields)

        [ for k, leaf in Array.indexed (Fields.globalLeaves Source.Known system.Unknowns) do
              let diagonal (own: LinearSystem) = (nonNull own.Border).Columns[k].Span[layout.Globals[k]]

              if not (Array.contains leaf taken) then
                  k, diagonal pencil.Systems[0] + rate * diagonal pencil.Systems[1] ]

    /// A multiplier has no diagonal. It takes what its column can of the residual, and its row is met by least squares.
    let solveGlobal (left: AlignedArray<float>) (x: AlignedArray<float>) (k: int, diagonal: float) =
        let entry, column, row = layout.Globals[k], border.Columns[k], nonNull border.Rows[k]

        if diagonal <> 0.0 then
            x[entry] <- x[entry] + left[entry] / diagonal
        elif layout.Dot(column, column) > 0.0 && layout.Dot(row, row) > 0.0 then
            x[entry] <- x[entry] + layout.Dot(column, left) / layout.Dot(column, column)
            layout.Combine(1.0, x, left[entry] / layout.Dot(row, row), row, x)
            pencil.Constrain x

    interface IStepInverse with
        member _.Prepare(wanted) =
            rate <- wanted

            system.Keeping(fun () ->
                setRate rate
                blocks |> List.distinct |> List.iter _.Prepare())

            nodal <- findNodal ()
            globals <- findGlobals ()

        member _.Apply(right, x) =
            let left = layout.Borrow<float>()

            let findLeft () =
                pencil.Apply(1.0, rate, x, left)
                layout.Combine(1.0, right, -1.0, left, left)

            let relax () =
                for pass in 1..Passes do
                    if pass > 1 && not globals.IsEmpty then
                        findLeft ()
                        globals |> List.iter (solveGlobal left x)

                    for row, column, pivot, entries in nodal do
                        let sum = entries |> Array.sumBy (fun (own, value) -> value * x[own])
                        x[column] <- x[column] + (right[row] - sum) / pivot

                pencil.Constrain x

            layout.Clear x
            relax ()

            for block in blocks do
                findLeft ()
                block.Correct(left, x)
                relax ()

            layout.Return left

module internal ShiftedSolvers =
    /// The words of the setting `eigensolver`.
    let choices: string list = [ "auto"; "direct"; "iterative" ]

    /// Factors while those of a complex shift fit in about 2 GB, and iterations beyond that.
    let choose (system: PencilSystem) (choice: string) (iterative: unit -> IStepInverse * float) : IShiftedSolver =
        let most = if system.Domain.Dimension = 2 then 160_000L else 25_000L

        if choice = "direct" || (choice = "auto" && system.Layout.GlobalCount <= most) then
            FactoredShift system.Pencil
        else
            let inverse, leastRate = iterative ()
            IteratedShift(system.Pencil, inverse, leastRate)
