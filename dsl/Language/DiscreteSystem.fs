namespace FsiDsl

open System
open FsiDsl.Kernels

module internal AxialConditions =
    /// A vector has no radial part on an axis, whatever another condition says of the node there.
    let ofFields (domain: Domain) (fields: FieldSymbol list) : Dirichlet list =
        let topology = domain.Topology

        let reachesAxis (field: FieldSymbol) =
            topology.IsAxisymmetric
            && Array.contains Revolution.Axis topology.BoundaryNames
            && topology.Faces Revolution.Axis
               |> Array.exists (fun kind -> field.Data.Recipe.Covers topology.FaceKinds[kind].Part)

        [ for field in fields do
              if field.Components = 2 && not field.Data.Recipe.Discontinuous && reachesAxis field then
                  Dirichlet(field, true, Revolution.Axis, [ 1, Expr.zero ], $"{field.Name}.Y = 0 on the axis", "") ]

/// A system of equations, checked and compiled: its unknowns in one vector, its residual and its derivative.
/// The equations hold the stand-ins of `overPairs`, and not those terms themselves.
[<Sealed>]
type internal DiscreteSystem(equations: Equation list, conditions: Dirichlet list, ?overPairs: PairTerm list) =
    let overPairs = defaultArg overPairs []
    let integrals = List.collect (fun (equation: Equation) -> equation.Integrals) equations
    let testedIn (equation: Equation) = Linearisation.Unknowns equation.Integrals

    let tested =
        Linearisation.Unknowns integrals @ List.collect (fun (given: Dirichlet) -> given.Leaders) conditions
        |> List.distinct

    let domain =
        match tested with
        | first :: _ -> first.Domain
        | [] ->
            refuse "The equations have no test function, so there is nothing to solve for. Use `test field` in them."

    let conditions = conditions @ AxialConditions.ofFields domain tested
    let unordered = Linearisation.Of(domain, tested, integrals)
    let placed = unordered.Placed
    let multipliers = List.filter unordered.IsMultiplier tested

    // Fields that share an equation share its unit. A pressure goes with the field that it constrains, and after it.
    let groups =
        let links =
            List.map testedIn equations
            @ [ for condition in conditions do
                    if not condition.Leaders.IsEmpty then
                        condition.Field :: condition.Leaders ]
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
        |> List.map (List.sortBy (fun field -> field.IsGlobal, List.contains field multipliers, position field))
        |> List.sortBy (fun group -> group.Head.IsGlobal, position group.Head)

    let unknowns = List.concat groups
    let linearisation = if unknowns = tested then unordered else Linearisation(domain, unknowns, placed)

    /// The faces of a field whose equation has no integral over cells. It keeps its values elsewhere.
    let surface (field: FieldSymbol) : Place list =
        let places =
            [ for group, sets in linearisation.Entries do
                  if sets |> List.exists (snd >> List.exists (fun entry -> entry.Test.Field = field)) then
                      yield! group.Places ]

        if places |> List.forall _.IsKind then places else []

    do
        for condition in conditions do
            if not (List.contains condition.Field tested) then
                refuse (
                    $"The condition {condition} is on a field that is not solved for: "
                    + "its test function is in no equation."
                )

    let held = SystemConditions(conditions, unknowns)

    let target =
        { Domain = domain
          Linearisation = linearisation
          Fields = unknowns |> List.filter (_.IsGlobal >> not)
          Multipliers = multipliers
          StandIns = [ for term in overPairs -> term.Field, term.StandIn.Value ]
          Automatic = fun block -> (snd (DefaultSolver.choose block groups)).Build(block).Inverse
          Fixings =
            fun field ->
                [| yield! held.Fixings field
                   for place in surface field do
                       Fixing(place, Fixing.Elsewhere) |] }

    do
        for field in target.Fields do
            if not (linearisation.AllEntries |> List.exists (fun entry -> entry.Trial.Field = field)) then
                refuse $"The equations test with {field.Name} but do not depend on it, so they cannot determine it."

            for part in 0 .. domain.Topology.PartCount - 1 do
                let place = Place(false, part)

                let determined =
                    target.Fixings field |> Array.exists (fun fixing -> fixing.Place = place)
                    || linearisation.Entries
                       |> List.exists (fun (group, sets) ->
                           group.Places |> List.exists (fun own -> not own.IsKind && own.Index = part)
                           && sets |> List.exists (snd >> List.exists (fun entry -> entry.Test.Field = field)))

                if field.Data.Recipe.Covers part && not determined && (surface field).IsEmpty then
                    refuse (
                        $"No equation determines {field.Name} in the region \"{domain.Topology.Describe place}\". "
                        + "Integrate over that region too, or declare the field without it."
                    )

    // Preconditioners are for the fields alone. The global unknowns border them.
    let whole = { target with Fields = unknowns }.System
    let layout = whole.Layout
    let form = PulledBackForm.Of(placed, Sampling.lumped domain integrals)
    let covector (own: PulledBackForm) = Covector(domain, layout, unknowns, own)

    // A field that is solved for on faces alone has no equations in the cells away from those.
    let residual =
        match unknowns with
        | [ field ] when not (surface field).IsEmpty ->
            let counts, numbering = field.Data.Numbering.FacesAt(surface field), field.Data.Numbering

            let touches cell =
                numbering.Nodes(cell).ToArray() |> Array.exists (fun node -> counts[node] > 0.0)

            Covector(domain, layout, unknowns, form, touches)
        | _ -> covector form

    let offsetOf (term: PairTerm) = layout.Offsets[List.findIndex ((=) term.Field) unknowns]
    let noise = lazy (LinearForm(layout, linearisation.RoundingNoise))
    let expressions = form.Lumped :: List.collect (fun (group: Placed) -> group.Expressions) placed
    let refresh = Sampling.refresher domain expressions

    // A total of an unknown adds a term of rank one: the residual's derivative by the total, times the total's own.
    let lowRank =
        [ for symbol in Sampling.totals expressions do
              let inner = symbol.Form.Integrals
              let places = Placement.place domain (2 + (Sampling.highestDegree expressions |> max 2)) inner
              let row = PulledBackForm.Of(places, Sampling.lumped domain inner).By unknowns

              if not row.IsZero then
                  covector (form.Map(Differentiation.by (Leaf.Number symbol))), covector row ]

    let borderColumns =
        [| for leaf in Fields.globalLeaves Source.Known unknowns -> covector (form.Map(Differentiation.by leaf)) |]

    let borderRows =
        [| for leaf in Fields.globalLeaves Source.Test unknowns ->
               let own = Differentiation.by leaf
               let row = form.Map(own).By target.Fields
               if row.IsZero then None else Some(covector row) |]

    /// The parts of the Jacobian that are vectors.
    let derivatives =
        [ for column, row in lowRank do
              yield! [ column; row ]
          yield! borderColumns
          yield! Array.choose id borderRows ]

    let rec readsUnknown (roots: Expr list) : bool =
        Expr.leaves roots
        |> List.exists (function
            | Leaf.Sample(Source.Known field, _, _) -> List.contains field unknowns
            | Leaf.Number(:? TotalSymbol as symbol) ->
                readsUnknown (List.collect (fun (term: Integral) -> term.Expressions) symbol.Form.Integrals)
            | _ -> false)

    let isLinear =
        not (readsUnknown (linearisation.AllEntries |> List.map _.Value))
        && not (derivatives |> List.exists (_.Form.Expressions >> readsUnknown))

    do
        let inTotals = lowRank |> List.collect (snd >> _.Form.Expressions) |> Expr.leaves

        for k, leaf in Array.indexed (Fields.globalLeaves Source.Test unknowns) do
            match leaf with
            | Leaf.Sample(Source.Test field, index, _) when not (held.Leads k) ->
                let name = if field.Components = 1 then field.Name else $"""{field.Name}.{"XYZ"[index]}"""

                if form.Map(Differentiation.by leaf).IsZero then
                    refuse $"The global unknown {name} has no equation. Give it a term with its test function."
                elif borderColumns[k].Form.IsZero && not (List.contains leaf inTotals) then
                    refuse $"The equations test with {name} but do not depend on it, so they cannot determine it."
            | _ -> ()

        conditions |> List.iter _.Prepare()

    member _.Domain: Domain = domain

    /// The fields without the global unknowns, which is what a preconditioner is put to.
    member _.Target: Target = target

    /// The derivative by all the unknowns, as it is after the latest `Assemble`.
    member val Linear: LinearSystem =
        let rows = borderRows |> Array.map (Option.map _.Values >> Option.toObj)
        let border = Border(borderColumns |> Array.map _.Values, rows)
        LinearSystem(whole.Mesh, whole.Unknowns, whole.Multipliers, whole.Compile, Border = border)

    member _.Layout: Layout = layout
    member _.Unknowns: FieldSymbol list = unknowns
    member _.Groups: FieldSymbol list list = groups
    member _.IsLinear: bool = isLinear

    /// The residual, on the reference cell.
    member _.Form: PulledBackForm = form

    /// In the order in which they are imposed.
    member _.Conditions: Dirichlet list = held.Ordered

    member _.LowRank: struct (AlignedArray<float> * AlignedArray<float>) list =
        [ for column, row in lowRank -> struct (column.Values, row.Values) ]

    member _.Springs: struct (PairSprings * int) list =
        [ for term in overPairs -> struct (term.Springs, offsetOf term) ]

    member _.Impose() : unit = held.Impose(fits = isLinear)

    /// The residual of the fields' present values, and the vectors of the Jacobian that go with it.
    member this.Assemble(result: AlignedArray<float>) : unit =
        refresh ()
        residual.Assemble result

        for term in overPairs do
            let values = layout.Borrow<float>()
            this.Read values
            term.Springs.Add(values, result, offsetOf term, true)
            layout.Return values

        derivatives |> List.iter _.Renew()

    /// A vector of the size of the rounding errors in the residual that was last assembled.
    member _.AssembleNoise(result: AlignedArray<float>) : unit = noise.Value.Assemble result

    member _.Read(vector: AlignedArray<float>) : unit =
        unknowns |> List.iteri (fun f field -> field.Data.CopyTo(layout.Fields(vector, f)))

    /// The fields become start + length × step, where the step's tied entries follow from its global ones.
    member _.Write(start: AlignedArray<float>, length: float, step: AlignedArray<float>) : unit =
        for f, field in List.indexed unknowns do
            field.Data.Write(fun values ->
                field.Data.Layout.Combine(1.0, layout.Fields(start, f), length, layout.Fields(step, f), values))

        held.Follow(layout.Globals |> Array.map (fun entry -> length * step[entry]))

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
