/// The adjoints of the statements that give a field values at its nodes.
module internal FsiDsl.AssignmentRules

open FsiDsl.Kernels

/// The adjoint of a sampler that interpolates some components of a field, with the mean where cells disagree. The
/// result takes the derivatives by the sampled values.
let private sampled
    (adjoints: Adjoints, text: string)
    (target: FieldSymbol)
    (places: Place list, motion: Expr[] option)
    (values: (int * Expr) list)
    : AlignedArray<float> -> unit =
    let domain, data, width = adjoints.Domain, target.Data, target.Components
    let weights = adjoints.Weights(data.Recipe, 0)

    // A negative rule has the nodes for its points. The one node of degree 0 is the one Gauss point.
    let rule =
        target.Points |> Option.defaultValue (if data.Recipe.Degree = 0 then 1 else -data.Recipe.Degree)

    let sums =
        [ for onFaces, group in List.groupBy (fun (place: Place) -> place.IsFace) places do
              let mapping = Mapping(domain, onFaces, motion)

              let term (index: int, e: Expr) =
                  Expr.multiply (Expr.sample (Source.Known weights) index Derivative.None) (mapping.PullBack e)

              { Where = group; Rule = rule; Summand = Expr.sum (List.map term values) } ]

    let kernel = ReverseKernel(adjoints, text, sums)

    let visits =
        lazy
            (let layout = data.Numbering.ScalarLayout

             let one =
                 Lowering.lower domain [] [ Lowering.Output.Port(Lowering.portOf 0 0 Derivative.None), Expr.one ]

             let counts = layout.Allocate<float>()
             LinearForm(layout, [| for place in places -> Term(place, rule, one) |]).Assemble counts
             counts.ToArray() |> Array.map (round >> max 1.0))

    let divide (given: AlignedArray<float>) (result: AlignedArray<float>) =
        let counts = visits.Value

        for entry in 0 .. data.Space.Length - 1 do
            result[entry] <- given[entry] / counts[entry / width]

    // A point field is W f, for the values f at a cell's points. The field W Wᵀ given is Wᵀ given at those points.
    let fit (given: AlignedArray<float>) (result: AlignedArray<float>) =
        for struct (cell, _) in Seq.collect domain.Level.Members places do
            let points = PointSet.Quadrature(domain.Level.Cells[cell].Shape, -1, rule)
            let W, nodes = PointFit.Weights(points, data.Recipe.Degree), data.Numbering.Nodes(cell).ToArray()

            for k in 0 .. width - 1 do
                let atPoints = Array.zeroCreate<float> points.Count

                for a in 0 .. nodes.Length - 1 do
                    for q in 0 .. points.Count - 1 do
                        atPoints[q] <- atPoints[q] + W[a][q] * given[nodes[a] * width + k]

                for a in 0 .. nodes.Length - 1 do
                    result[nodes[a] * width + k] <- Array.fold2 (fun sum x y -> sum + x * y) 0.0 W[a] atPoints

    fun given ->
        weights.Data.Write(fun result -> (if target.Points.IsSome then fit else divide) given result)
        kernel.Add 1.0

let assignment (target: FieldSymbol) (values: Expr[]) (motion: Expr[] option) (text: string) : WriteRule =
    let domain, data = target.Domain, target.Data
    let expressions = Array.append values (defaultArg motion [||])
    let reads, refresh = Operands.ofExpressions domain expressions, Sampling.refresher domain expressions

    let compile (adjoints: Adjoints) : AlignedArray<float> -> unit =
        match Sampling.nodalCombination target values with
        | _ when not (List.exists adjoints.IsActive reads) -> ignore
        | _ when target.IsGlobal -> fun given -> values |> Array.iteri (fun index e -> adjoints.Add(e, given[index]))
        | Some terms ->
            let varying =
                terms |> List.filter (fun (weight, _) -> List.exists adjoints.Follows (Expr.leaves [ weight ]))

            fun given ->
                for weight, field in terms do
                    adjoints.Add(field.Data, Expr.evaluateOn domain weight, given)

                for weight, field in varying do
                    let source = data.Layout.Borrow<float>()
                    field.Data.CopyTo source
                    adjoints.Add(weight, data.Layout.Dot(given, source))
                    data.Layout.Return source
        | None ->
            let places, settled = Sampling.placeAssignment target motion values text
            sampled (adjoints, text) target (places, motion) (List.indexed (List.ofArray settled))

    let reverse (adjoints: Adjoints) =
        let given = adjoints.Take data
        refresh ()
        adjoints.Cached (("assignment", target, values, motion), fun () -> compile adjoints) given
        data.Layout.Return given

    { Text = text
      Reads = reads
      Writes = [ data ]
      NeedsResult = false
      Reverse = reverse }

let copy (source: FieldData) (target: FieldData) : WriteRule =
    let reverse (adjoints: Adjoints) =
        let given = adjoints.Take target
        adjoints.Add(source, 1.0, given)
        target.Layout.Return given

    { Text = "a copy"
      Reads = [ Operand.Field source ]
      Writes = [ target ]
      NeedsResult = false
      Reverse = reverse }

let opaque (target: FieldSymbol) (reads: Expr list) (text: string) : WriteRule =
    let operands = Operands.ofExpressions target.Domain (List.map (Fields.bind target.Domain) reads)

    let reverse (adjoints: Adjoints) =
        if List.exists adjoints.IsActive operands then
            cannotDifferentiate text "Write the field as an expression of the language, or take other controls."

        target.Data.Layout.Clear(adjoints.Of target.Data)

    { Text = text
      Reads = operands
      Writes = [ target.Data ]
      NeedsResult = false
      Reverse = reverse }

/// A distance changes as its node and the nearest node of the faces move apart.
let distance (target: FieldSymbol) (faces: Place[]) : WriteRule =
    let level = target.Domain.Level
    let x, ranks = level.Coordinates, level.Machine.Communicator

    let reverse (adjoints: Adjoints) =
        if level.Topology.Seams.IsPeriodic then
            cannotDifferentiate "distanceTo on a periodic mesh, by the shape" "Give the case a `meshStiffness`."

        let own = x.Numbering.NodesOn faces |> Array.filter (fun node -> node < x.Numbering.OwnedCount)
        let byRank = ranks.AllGatherOf(Array.map x.VectorAt own)
        let all, d = Array.concat byRank, level.Dimension
        let tree, given, pulls = BoxTree all, adjoints.Take target.Data, Array.zeroCreate<float>(d * all.Length)
        let result = x.Layout.Allocate<float>()

        for node in 0 .. x.Numbering.OwnedCount - 1 do
            let struct (nearest, length) = tree.Nearest(x.VectorAt node)

            for i in 0 .. (if length > 0.0 && length < infinity then d - 1 else -1) do
                result[d * node + i] <- given[node] * (x.Values[d * node + i] - all[nearest][i]) / length
                pulls[d * nearest + i] <- pulls[d * nearest + i] - result[d * node + i]

        ranks.Sum(System.Span pulls)
        let first = byRank |> Seq.take ranks.Rank |> Seq.sumBy Array.length

        for k, node in Array.indexed own do
            for i in 0 .. d - 1 do
                result[d * node + i] <- result[d * node + i] + pulls[d * (first + k) + i]

        x.Layout.CopyFromOwners result
        adjoints.Add(x, 1.0, result)
        target.Data.Layout.Return given

    { Text = "distanceTo"
      Reads = [ Operand.Field x ]
      Writes = [ target.Data ]
      NeedsResult = false
      Reverse = reverse }

/// What a condition's values, or its directions, depend on.
let readsOf (condition: Dirichlet) : Operand list =
    let domain = condition.Field.Domain

    let ofWall =
        [ for shift in Option.toList condition.WallShift do
              yield! Array.append normal.Parts shift.Parts ]

    if condition.Fixings.Length = 0 then
        []
    else
        Operands.ofExpressions domain (List.map (Fields.bind domain) (List.map snd condition.Values @ ofWall))

/// Whether the directions of a sliding condition are the same for all controls, though it reads a displacement that is
/// not: its wall is at rest, or is a plane along which the nodes slide. Collective.
let private staysAsItIs (adjoints: Adjoints) (condition: Dirichlet) : bool =
    let domain = adjoints.Domain
    let data = normal.Parts[0] :: List.map (snd >> Fields.bind domain) condition.Values
    let over (square: Scalar<m^2>) = Sampling.functional domain (ds condition.Selection square) ()
    let isPlane () = isMadeOfPlanes (domain.Owner :?> Mesh, condition.Selection)

    match condition.WallShift with
    | Some shift when not (List.exists adjoints.IsActive (Operands.ofExpressions domain data)) ->
        let whole = over (dot shift shift)

        whole = 0.0
        || adjoints.Cached(("plane", condition), isPlane) && over (squared (dot shift normal)) <= 1e-24 * whole
    | _ -> false

/// Hands on the derivatives by the entries that a condition gives, and clears them in the vector that holds them.
let release (adjoints: Adjoints) (condition: Dirichlet) (vector: AlignedArray<float>) (handsOn: bool) : unit =
    let domain, field, layout = adjoints.Domain, condition.Field, condition.Field.Data.Layout

    let isActive =
        adjoints.Cached(("active", condition), fun () -> List.exists adjoints.IsActive (readsOf condition))

    if condition.IsTangential then
        let isWall = condition.Fixings.Length > 0 && condition.Selection <> Revolution.Axis

        if isActive && not (staysAsItIs adjoints condition) then
            cannotDifferentiate
                $"the condition {condition}, whose wall or directions depend on the controls"
                "It can through a wall that stays as it is, and through `tangential` on a plane."
        elif isWall && adjoints.IsActive(Operand.Field domain.Level.Coordinates) then
            domain.Announce
                $"Warning: the gradient by the shape is for changes that do not turn \"{condition.Selection}\"."

        Constraints.Of(layout, [| Unknown(field.Data.Recipe, condition.Fixings) |]).Apply vector
    else
        let entries = adjoints.Cached(("entries", condition), condition.Entries)

        if isActive && handsOn then
            let compile () =
                let places, values = condition.Sampled()
                sampled (adjoints, $"the condition {condition}") field (places, None) values

            let given = layout.Borrow<float>()
            layout.Clear given
            entries |> Array.iter (fun entry -> given[entry] <- vector[entry])
            adjoints.Cached (("condition", condition), compile) given
            layout.Return given

        entries |> Array.iter (fun entry -> vector[entry] <- 0.0)

/// The adjoint of imposing a condition. Its values may read the field itself.
let reverseImposition (adjoints: Adjoints) (condition: Dirichlet) : unit =
    let data = condition.Field.Data
    let given = adjoints.Take data
    release adjoints condition given true
    adjoints.Add(data, 1.0, given)
    data.Layout.Return given

let imposition (condition: Dirichlet) : WriteRule =
    { Text = $"the condition {condition}"
      Reads = readsOf condition
      Writes = [ condition.Field.Data ]
      NeedsResult = false
      Reverse = fun adjoints -> reverseImposition adjoints condition }
