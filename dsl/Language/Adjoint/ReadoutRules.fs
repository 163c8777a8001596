/// The adjoints of the ways in which numbers are read from fields.
module internal FsiDsl.ReadoutRules

open FsiDsl.Kernels

let private ofReactions (sum: ReactionSum) : ReadoutRule =
    let reactions, field = sum.Reactions, sum.Reactions.Field
    let domain, layout, width = field.Domain, field.Data.Layout, field.Components
    let name = $"the reaction on \"{reactions.Boundary}\""

    /// Fills a vector with what each term adds to an entry of its node.
    let spread (given: float[]) (result: AlignedArray<float>) (term: int -> int * int -> int * float) =
        layout.Clear result

        for weight, terms in Array.zip given sum.Terms do
            for sign, arm, force in terms do
                for k, (node, _) in Array.indexed reactions.Shares do
                    let index, factor = term k (arm, force)
                    result[width * node + index] <- result[width * node + index] + weight * sign * factor

        layout.CopyFromOwners result

    let pull (adjoints: Adjoints) (given: float[]) =
        let weights = adjoints.Weights(field.Data.Recipe, 0)

        let compile () =
            let weighted = ReverseKernel.Weighted [ field, weights ]

            let sums =
                [ for group in reactions.Placed ->
                      { Where = group.Places
                        Rule = group.Quadrature
                        Summand = weighted group.PulledBack } ]

            ReverseKernel(adjoints, name, sums, reactions.Touches)

        weights.Data.Write(fun values ->
            spread given values (fun k (arm, force) ->
                let node, share = reactions.Shares[k]
                force, -share * sum.Arm(node, arm)))

        adjoints.Cached(reactions, compile).Add 1.0

        for arms in Option.toList sum.Arms do
            let forces, byArms = reactions.Forces(), layout.Borrow<float>()
            spread given byArms (fun k (arm, force) -> arm, forces[k][force])
            adjoints.Add(arms, 1.0, byArms)
            layout.Return byArms

    { Name = name
      Sources =
        Operands.ofExpressions domain (reactions.Placed |> List.collect _.Expressions)
        @ List.map Operand.Field (Option.toList sum.Arms)
      Pull = pull }

/// The derivatives of a value at a point in space. As the mesh moves under the point, it meets other values.
let private atFixedPoint (adjoints: Adjoints) (mapping: Mapping) (value: Expr) : (Leaf * Expr) list =
    let axes = [ 0 .. mapping.Dimension - 1 ]

    let moving =
        [ for i in axes do
              let place = mapping.PullBack(Expr.sample Source.Position i Derivative.None)

              for leaf, factor in Differentiation.gradient adjoints.Follows place do
                  let along k =
                      Expr.multiply
                          (mapping.Metric(Derivative.Along i, k))
                          (Differentiation.spatial (Derivative.Reference k) value)

                  leaf, Expr.scale -1.0 (Expr.multiply factor (Expr.sum (List.map along axes))) ]

    Differentiation.guardedGradient adjoints.Follows value @ moving

/// The weight of each of a cell's nodes in a value or a derivative at a point.
let private basis (data: FieldData) (derivative: Derivative) (cell: int) (point: float[]) : float[] =
    let shape, port = ReferenceCell.Of(data.Mesh.Cells[cell].Shape), Lowering.portOf 0 0 derivative

    if port.Second > 0 then
        shape.SecondDerivatives(data.Recipe.Degree, point, port.Derivative - 1, port.Second - 1)
    else
        shape.Basis(data.Recipe.Degree, point) |> Array.map (fun jet -> jet[port.Derivative])

let private ofPoints (domain: Domain) (quantity: Quantity) (motion: Vector<m> option) (points: float list[]) =
    let values = Array.map (Fields.bind domain) quantity.Parts
    let shift = motion |> Option.map (_.Parts >> Array.map (Fields.bind domain))
    let expressions, ranks = Array.append values (defaultArg shift [||]), domain.Level.Machine.Communicator
    let refresh = Sampling.refresher domain expressions

    /// `here` has the rank's own points, each with its weight, its cell and its place in that.
    let pullPart (adjoints: Adjoints) (part: Expr) (here: (float * int * float[]) list) =
        let compile () =
            let mapping = Mapping(domain, false, shift)
            let derivatives = atFixedPoint adjoints mapping (mapping.PullBack(Probing.nearBoundaries () part))
            List.map fst derivatives, Sampling.results domain (List.map snd derivatives)

        let leaves, program = adjoints.Cached(("probe", part, shift), compile)

        let found =
            [ for weight, cell, point in here -> weight, cell, point, ReferenceBackEnd.Results(program, cell, point) ]

        let scatter (data: FieldData) (index: int) (derivative: Derivative) (k: int) =
            let result = data.Layout.Borrow<float>()
            data.Layout.Clear result

            for weight, cell, point, partials in found do
                let nodes = data.Numbering.Nodes(cell).ToArray()

                for node, share in Array.zip nodes (basis data derivative cell point) do
                    let entry = node * data.Recipe.Components + index
                    result[entry] <- result[entry] + weight * partials[k] * share

            data.Layout.Exchange.Sum result
            adjoints.Add(data, 1.0, result)
            data.Layout.Return result

        for k, leaf in List.indexed leaves do
            match leaf with
            | Leaf.Sample(Source.Known field, index, derivative) when not field.IsGlobal ->
                scatter field.Data index derivative k
            | Leaf.Sample(Source.InitialPosition, index, derivative) ->
                scatter domain.Level.Coordinates index derivative k
            | _ ->
                adjoints.Add(
                    leaf,
                    ranks.Sum(found |> List.sumBy (fun (weight, _, _, partials) -> weight * partials[k]))
                )

    let pull (adjoints: Adjoints) (given: float[]) =
        let locator = Probing.locator domain (Probing.partsOf domain expressions) motion

        let read =
            System.Func<_, _, _>(fun (cell: int) (point: float[]) ->
                Array.append [| float ranks.Rank; float cell |] point)

        let places = locator.Sample(Probing.positionsOf points, 5, read) |> Array.map nonNull
        refresh ()

        for index, part in Array.indexed values do
            let weights = Array.init points.Length (fun p -> given[p * values.Length + index])

            if Array.exists ((<>) 0.0) weights then
                pullPart
                    adjoints
                    part
                    [ for weight, place in Array.zip weights places do
                          if int place[0] = ranks.Rank then
                              weight, int place[1], place[2..] ]

    { Name = $"{quantity} at a point"
      Sources = Operand.Field domain.Level.Coordinates :: Operands.ofExpressions domain expressions
      Pull = pull }

/// Equal for readouts of the same thing.
let keyOf (readout: Readout) : obj =
    match readout with
    | Readout.Number(e, _) -> e
    | Readout.Integral(_, form) -> (form :?> Equation).Key
    | Readout.Points(_, quantity, motion, points) ->
        ((quantity :?> Quantity).Parts, motion |> Option.map (fun own -> (own :?> Quantity).Parts), points)
    | Readout.Reactions sum -> sum
    | Readout.Opaque(_, reads, text) -> (reads, text)

let ruleOf (own: Domain) (readout: Readout) : ReadoutRule =
    match readout with
    | Readout.Number(e, text) ->
        { Name = $"the Value of {text}"
          Sources = Operands.ofExpressions own [ e ]
          Pull = fun adjoints given -> adjoints.Add(e, given[0]) }
    | Readout.Integral(domain, form) ->
        { Name = $"the integral {form}"
          Sources = Operands.ofForm domain (form :?> Equation)
          Pull = fun adjoints given -> IntegralAdjoints.add adjoints (form :?> Equation) given[0] }
    | Readout.Points(domain, quantity, motion, points) ->
        ofPoints domain (quantity :?> Quantity) (motion |> Option.map unbox) points
    | Readout.Reactions sum -> ofReactions (sum :?> ReactionSum)
    | Readout.Opaque(domain, reads, text) ->
        { Name = text
          Sources = Operands.ofExpressions domain (List.map (Fields.bind domain) reads)
          Pull =
            fun _ _ -> cannotDifferentiate text "Use a smooth measure in its place, such as the integral of a power." }
