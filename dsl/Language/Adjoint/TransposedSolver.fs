namespace FsiDsl

open FsiDsl.Kernels

/// Solves with the transpose of a problem's Jacobian, at the fields' present values. It has the problem's own solver,
/// built from the transposes of its forms, or the very same one if the problem is symmetric. Collective.
[<Sealed>]
type internal TransposedSolver(solve: PreparedSolve) =
    /// The start is the best combination of so many earlier solutions (Fischer, 1998).
    [<Literal>]
    static let MostRemembered = 4

    let system = solve.System
    let layout, border = system.Layout, system.Linear.Border
    let globals = layout.Globals

    let columns, rows =
        Array.map (fun _ -> layout.Allocate<float>()) globals, Array.map (fun _ -> layout.Allocate<float>()) globals

    let hasVectors = globals.Length > 0 || not system.LowRank.IsEmpty
    let title = $"the adjoint of {solve.Title}"

    /// It starts from the preconditioner that the problem itself has fallen back on, if any.
    let method () : Solver =
        let present = solve.Jacobian.Method.Choice
        let isPresent (_, other: Preconditioner) = obj.ReferenceEquals(other, snd present.Value)

        match List.tryFindIndex isPresent solve.Solver.Fallbacks with
        | Some index -> Solver(present, List.skip (index + 1) solve.Solver.Fallbacks)
        | None -> solve.Solver

    let jacobian =
        if not hasVectors && system.Target.Linearisation.IsSymmetric system.Unknowns then
            solve.Jacobian
        else
            let target = { system.Target with Linearisation = system.Target.Linearisation.Transposed }
            let whole = { target with Fields = system.Unknowns }.System

            let operator =
                { Blocks = target
                  Whole =
                    LinearSystem(
                        whole.Mesh,
                        whole.Unknowns,
                        whole.Multipliers,
                        whole.Compile,
                        Border = Border(columns, [| for row in rows -> row |])
                    )
                  RankOne = [ for struct (column, row) in system.LowRank -> struct (row, column) ] }

            Jacobian(system, method (), false, title, operator)

    /// A column of the border has the global unknowns' own entries, and a row has not.
    let transposeBorder () =
        let own = nonNull border

        for k, entry in Array.indexed globals do
            match own.Rows[k] with
            | null -> layout.Clear columns[k]
            | row -> layout.Copy<float, float>(row, columns[k])

            layout.Copy<float, float>(own.Columns[k], rows[k])

            for j, other in Array.indexed globals do
                columns[k][other] <- own.Columns[j][entry]
                rows[k][other] <- 0.0

    /// An equation's adjoint residual, times the size of its fields, has the objective's unit.
    let balance () : float[] =
        if system.Groups.Length = 1 then
            Array.create system.Unknowns.Length 1.0
        else
            let values = layout.Borrow<float>()
            system.Read values
            let norms = dict (Seq.zip system.Unknowns (jacobian.Scaling.SolutionNorms values))
            layout.Return values
            let size (group: FieldSymbol list) = group |> List.map (fun field -> norms[field]) |> List.max
            let isKnown = system.Groups |> List.forall (fun group -> size group > 0.0)

            [| for group in system.Groups do
                   for _ in group -> if isKnown then size group / size system.Groups.Head else 1.0 |]

    let earlier = ResizeArray<AlignedArray<float>>()

    /// Finds the combination of the earlier solutions with the least residual, by Gram and Schmidt's method.
    let guess (right: AlignedArray<float>) (x: AlignedArray<float>) =
        let level, weights = jacobian.Level, jacobian.Scaling.Weights
        let basis, wanted = ResizeArray<AlignedArray<float> * AlignedArray<float>>(), layout.Borrow<float>()
        layout.Multiply(1.0, weights, right, wanted)
        layout.Clear x

        for known in earlier do
            let direction, image = layout.Borrow<float>(), layout.Borrow<float>()
            layout.Copy<float, float>(known, direction)
            level.Constraints.Apply direction
            level.Operator.Products(true, fun () -> level.Apply(direction, image))
            layout.Multiply(1.0, weights, image, image)
            let whole = layout.Dot(image, image)

            for other, itsImage in basis do
                let share = layout.Dot(image, itsImage)
                layout.Combine(1.0, image, -share, itsImage, image)
                layout.Combine(1.0, direction, -share, other, direction)

            match layout.Dot(image, image) with
            | rest when rest > 1e-10 * whole ->
                [ direction; image ] |> List.iter (fun own -> layout.Combine(1.0 / sqrt rest, own, 0.0, own, own))
                layout.Combine(1.0, x, layout.Dot(image, wanted), direction, x)
                basis.Add((direction, image))
            | _ -> [ direction; image ] |> List.iter (fun own -> layout.Return own)

        for direction, image in basis do
            layout.Return direction
            layout.Return image

        layout.Return wanted

    let remember (x: AlignedArray<float>) =
        if earlier.Count < MostRemembered then
            earlier.Add(layout.Allocate<float>())

        let oldest = earlier[earlier.Count - 1]
        earlier.RemoveAt(earlier.Count - 1)
        layout.Copy<float, float>(x, oldest)
        earlier.Insert(0, oldest)

    /// A slender body's residual ends at its rounding, which may be above a fine target.
    let rec insist (solveAgain: unit -> LinearOutcome option) (target: float) (outcome: LinearOutcome) : int =
        if outcome.Reached <= max (10.0 * target) 1e-6 then
            outcome.Taken
        else
            match solveAgain () with
            | Some next -> outcome.Taken + insist solveAgain target next
            | None ->
                giveUp (
                    $"At t = {shown system.Domain.Time} s, {title} has not converged: its residual is "
                    + $"{shown (outcome.Reached / target)} times too large. Try a shorter step, or another solver."
                )

    member _.Constraints: Constraints = jacobian.Level.Constraints

    /// Linearises anew, and gives the size of a right-hand side, which it condenses.
    member _.Prepare(right: AlignedArray<float>) : float =
        if hasVectors then
            let residual = layout.Borrow<float>()
            system.Assemble residual
            layout.Return residual
            transposeBorder ()

        jacobian.Level.Constraints.Condense right
        jacobian.Prepare false
        jacobian.Scaling.Balance(balance ())
        jacobian.Scaling.Norm right

    /// Solves to a share of that size, and gives the iterations. It overwrites the right-hand side.
    member _.Solve(right: AlignedArray<float>, x: AlignedArray<float>, size: float, share: float) : int =
        let defect, change, weights = layout.Borrow<float>(), layout.Borrow<float>(), balance ()

        // Preconditioners work in single precision, whose range an objective's unit could leave.
        layout.Combine(1.0 / size, right, 0.0, right, right)
        guess right x
        jacobian.Level.Defect(x, right, defect)

        let iterations =
            jacobian.Solve(defect, change, share, weights)
            |> insist (fun () -> jacobian.SolveAgain(defect, change, share, weights)) share

        layout.Combine(1.0, x, -1.0, change, x)
        remember x
        layout.Combine(size, x, 0.0, x, x)
        layout.Return defect
        layout.Return change
        iterations
