namespace FsiDsl

open System
open FsiDsl.Kernels

/// A system of equations, checked and compiled: its unknowns in one vector, its residual and its derivative.
[<Sealed>]
type internal DiscreteSystem(equations: Equation list, conditions: Dirichlet list) =
    let integrals = List.collect (fun (equation: Equation) -> equation.Integrals) equations
    let testedIn (equation: Equation) = Linearisation.Unknowns equation.Integrals
    let tested = Linearisation.Unknowns integrals

    let domain =
        match tested with
        | first :: _ -> first.Domain
        | [] ->
            refuse "The equations have no test function, so there is nothing to solve for. Use `test field` in them."

    // A vector has no radial part on an axis, whatever another condition says of the node there.
    let conditions =
        let topology = domain.Topology

        let reachesAxis (field: FieldSymbol) =
            topology.IsAxisymmetric
            && Array.contains Revolution.Axis topology.BoundaryNames
            && topology.Faces Revolution.Axis
               |> Array.exists (fun kind -> field.Data.Recipe.Covers topology.FaceKinds[kind].Part)

        conditions
        @ [ for field in tested do
                if field.Components = 2 && not field.Data.Recipe.Discontinuous && reachesAxis field then
                    Dirichlet(field, true, Revolution.Axis, [ 1, Expr.zero ], $"{field.Name}.Y = 0 on the axis", "") ]

    let unordered = Linearisation.Of(domain, tested, integrals)
    let placed = unordered.Placed
    let multipliers = List.filter unordered.IsMultiplier tested

    // Fields that share an equation share its unit. A pressure goes with the field that it constrains, and after it.
    let groups =
        let links =
            List.map testedIn equations
            @ [ for entry in unordered.AllEntries do
                    let isDivergence =
                        entry.Trial.Derivative <> Derivative.None || entry.Test.Derivative <> Derivative.None

                    if List.contains entry.Test.Field multipliers && isDivergence then
                        [ entry.Test.Field; entry.Trial.Field ] ]

        let merge (groups: FieldSymbol list list) (link: FieldSymbol list) =
            let touched, others = groups |> List.partition (List.exists (fun field -> List.contains field link))
            List.concat touched :: others

        let position (field: FieldSymbol) =
            match tested |> List.tryFind (fun other -> DefaultSolver.isStabilisedPair unordered (other, field)) with
            | Some velocity -> velocity.Serial, field.Serial
            | None -> field.Serial, 0UL

        List.fold merge (List.map List.singleton tested) links
        |> List.filter (List.isEmpty >> not)
        |> List.map (List.sortBy (fun field -> List.contains field multipliers, position field))
        |> List.sortBy (List.head >> position)

    let unknowns = List.concat groups
    let linearisation = if unknowns = tested then unordered else Linearisation(domain, unknowns, placed)

    /// The faces of a field whose equation has no integral over cells. It keeps its values elsewhere.
    let surface (field: FieldSymbol) : Place list =
        let places =
            [ for group, sets in linearisation.Entries do
                  if sets |> List.exists (snd >> List.exists (fun entry -> entry.Test.Field = field)) then
                      yield! group.Places ]

        if places |> List.forall _.IsFace then places else []

    let target =
        { Domain = domain
          Linearisation = linearisation
          Fields = unknowns
          Multipliers = multipliers
          Fixings =
            fun field ->
                [| for condition in conditions do
                       if condition.Field = field then
                           yield! condition.Fixings
                   for place in surface field do
                       Fixing(place, Fixing.Elsewhere) |] }

    do
        for condition in conditions do
            if not (List.contains condition.Field unknowns) then
                refuse (
                    $"The condition {condition} is on a field that is not solved for: "
                    + "its test function is in no equation."
                )

        for field in unknowns do
            if not (linearisation.AllEntries |> List.exists (fun entry -> entry.Trial.Field = field)) then
                refuse $"The equations test with {field.Name} but do not depend on it, so they cannot determine it."

            for part in 0 .. domain.Topology.PartCount - 1 do
                let place = Place(false, part)

                let determined =
                    target.Fixings field |> Array.exists (fun fixing -> fixing.Place = place)
                    || linearisation.Entries
                       |> List.exists (fun (group, sets) ->
                           List.contains place group.Places
                           && sets |> List.exists (snd >> List.exists (fun entry -> entry.Test.Field = field)))

                if field.Data.Recipe.Covers part && not determined && (surface field).IsEmpty then
                    refuse (
                        $"No equation determines {field.Name} in the region \"{domain.Topology.Describe place}\". "
                        + "Integrate over that region too, or declare the field without it."
                    )

    let layout = target.System.Layout
    let residual = LinearForm(layout, linearisation.Residual)
    let noise = lazy (LinearForm(layout, linearisation.RoundingNoise))
    let expressions = List.collect (fun (group: Placed) -> group.Expressions) placed
    let refresh = Sampling.refresher domain expressions

    // A total of an unknown adds a term of rank one: the residual's derivative by the total, times the total's own.
    let lowRank =
        [ for symbol in Sampling.totals expressions do
              let form (groups: Placed list) (change: Expr -> Expr) =
                  [| for group in groups do
                         yield! Linearisation.Tested(domain, unknowns, group, change group.PulledBack) |]

              let asTest leaf =
                  match leaf with
                  | Leaf.Sample(Source.Known field, index, derivative) when List.contains field unknowns ->
                      Expr.sample (Source.Test field) index derivative
                  | _ -> Expr.zero

              let inner: Placed list =
                  Placement.place domain (2 + (Sampling.highestDegree expressions |> max 2)) symbol.Form.Integrals

              let row, column =
                  form inner (Differentiation.directional asTest), form placed (Differentiation.by (Leaf.Number symbol))

              if row.Length > 0 then
                  (LinearForm(layout, column), layout.Allocate<float>()),
                  (LinearForm(layout, row), layout.Allocate<float>()),
                  Array.append row column ]

    do conditions |> List.iter _.Prepare()

    member _.Domain: Domain = domain
    member _.Target: Target = target
    member _.Layout: Layout = layout
    member _.Unknowns: FieldSymbol list = unknowns
    member _.Groups: FieldSymbol list list = groups

    member val IsLinear: bool =
        let totals = Sampling.totals (linearisation.AllEntries |> List.map _.Value)
        let reads (data: FieldData) = unknowns |> List.exists (fun field -> field.Data = data)

        let ofUnknown (symbol: TotalSymbol) =
            symbol.Form.Integrals |> List.collect _.Expressions |> Expr.fields |> List.exists (_.Data >> reads)

        let curved =
            Sampling.totals expressions
            |> List.collect (fun symbol -> List.map (Differentiation.by (Leaf.Number symbol)) expressions)
            |> Sampling.totals

        linearisation.IsLinear
        && not (List.exists ofUnknown (totals @ curved))
        && lowRank
           |> List.forall (fun (_, _, terms) ->
               terms |> Array.forall (fun term -> not (Array.exists reads term.Program.Coefficients)))

    member _.LowRank: struct (AlignedArray<float> * AlignedArray<float>) list =
        [ for (_, column), (_, row), _ in lowRank -> struct (column, row) ]

    member _.Impose() : unit = conditions |> List.iter _.Impose()

    /// The residual of the fields' present values, and the terms of low rank that go with it.
    member _.Assemble(result: AlignedArray<float>) : unit =
        refresh ()
        residual.Assemble result

        for (first, column), (second, row), _ in lowRank do
            first.Assemble column
            second.Assemble row

    /// A vector of the size of the rounding errors in the residual that was last assembled.
    member _.AssembleNoise(result: AlignedArray<float>) : unit = noise.Value.Assemble result

    member _.Read(vector: AlignedArray<float>) : unit =
        unknowns |> List.iteri (fun f field -> field.Data.CopyTo(layout.Fields(vector, f)))

    /// The fields become start + length × step.
    member _.Write(start: AlignedArray<float>, length: float, step: AlignedArray<float>) : unit =
        for f, field in List.indexed unknowns do
            field.Data.Write(fun values ->
                field.Data.Layout.Combine(1.0, layout.Fields(start, f), length, layout.Fields(step, f), values))

    /// The field and the position of a vector's largest entry, where NaN is the largest of all. Collective.
    member _.Locate(size: int -> float) : string * float[] =
        let candidates =
            [| yield -1.0, 0, 0
               for f, field in List.indexed unknowns do
                   for entry in 0 .. field.Data.Space.Length - 1 do
                       let value = abs (size (layout.Offsets[f] + entry))
                       yield (if Double.IsNaN value then infinity else value), f, entry / field.Components |]

        let value, f, node = Array.maxBy (fun (value, _, _) -> value) candidates
        let numbering = unknowns[f].Data.Numbering

        let point =
            seq {
                for cell in 0 .. domain.Level.Cells.Length - 1 do
                    let local = Array.IndexOf(numbering.Nodes(cell).ToArray(), node)

                    if local >= 0 then
                        let nodes = ReferenceCell.Of(domain.Level.Cells[cell].Shape).Nodes numbering.Degree
                        PointLocator.Position(domain.Level, cell, nodes[local])
            }
            |> Seq.tryHead
            |> Option.defaultValue (Array.zeroCreate 3)

        let winner =
            layout.Machine.Communicator.AllGatherOf(Array.append [| value; float f |] point)
            |> Array.maxBy Array.head

        unknowns[int winner[1]].Name, winner[2..]

    /// Explains a residual that is not finite: an inverted cell if there is one, and otherwise the first bad entry.
    member this.Explain(name: string, residual: AlignedArray<float>) : 'a =
        for group in placed do
            for term in group.Integrands do
                if not group.Places.Head.IsFace then
                    Sampling.requireUnfolded domain group.Places term.Motion |> ignore

        let field, point = this.Locate(fun entry -> residual[entry])
        layout.DropSpares()

        raise (
            SimulationException(
                $"The residual of {name} is NaN or infinite in the equation of {field} at "
                + $"{Sampling.pointText domain point}. "
                + "Look there for a division by zero, or a root, logarithm or power of a negative number; "
                + "if the solution had been growing, try a shorter step.",
                Place = point
            )
        )
