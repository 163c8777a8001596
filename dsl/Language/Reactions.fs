namespace FsiDsl

open FsiDsl.Kernels

/// The forces that an equation's residual leaves at the nodes of a boundary. A node that the boundary shares with
/// other supports gives it a share. Every member is collective.
[<Sealed>]
type internal Reactions(supports: string, form: Equation, symbol: FieldSymbol, boundary: string) =
    let domain, data = symbol.Domain, symbol.Data
    let placed = Placement.place domain (data.Recipe.Degree + 1) form.Integrals

    do
        if not (List.contains symbol (Linearisation.Unknowns form.Integrals)) then
            refuse $"`reaction` needs the equation of {symbol.Name}, and this form lacks its test function."

    let inside =
        [ for group in placed do
              for place in group.Places do
                  if not place.IsFace then
                      place.Index ]

    let topology = domain.Topology

    let isRim kind =
        List.contains topology.FaceKinds[kind].Part inside
        && not (List.contains topology.FaceKinds[kind].Beyond inside)

    let count kinds =
        data.Numbering.FacesAt
            [| for kind in kinds do
                   if isRim kind then
                       Place(true, kind) |]

    let own = count (List.ofArray (Placement.faces domain (Selection.Parse boundary) [] "`integrate`"))

    let touches cell =
        data.Numbering.Nodes(cell).ToArray() |> Array.exists (fun node -> own[node] > 0.0)

    let shares =
        let all = count (List.ofArray (topology.Faces(anyOf [ supports; boundary ])))

        [| for node in 0 .. data.Numbering.OwnedCount - 1 do
               if own[node] > 0.0 then
                   node, own[node] / all[node] |]

    let residual =
        let terms =
            [| for group in placed do
                   yield! Linearisation.Tested(domain, [ symbol ], group, group.PulledBack) |]

        LinearForm(data.Layout, terms, touches)

    let refresh = Sampling.refresher domain (List.collect (fun (group: Placed) -> group.Expressions) placed)

    member _.Field: FieldSymbol = symbol
    member _.Boundary: string = boundary
    member _.Placed: Placed list = placed

    /// Whether a cell has a node on the boundary.
    member _.Touches(cell: int) : bool = touches cell

    /// This rank's nodes of the boundary, each with its share.
    member _.Shares: (int * float)[] = shares

    /// The force at each of those.
    member _.Forces() : float[][] =
        let values = data.Layout.Borrow<float>()
        refresh ()
        residual.Assemble values

        let forces =
            [| for node, share in shares ->
                   Array.init symbol.Components (fun i -> -share * values[node * symbol.Components + i]) |]

        data.Layout.Return values
        forces

/// The resultant of some reactions, or their torque if there is a field of arms.
[<NoComparison>]
type internal ReactionSum =
    { Reactions: Reactions
      Arms: FieldData option }

    /// For each result, the terms that each node adds: a sign, the arm's component or -1, and the force's component.
    member this.Terms: (float * int * int) list[] =
        let field = this.Reactions.Field

        match this.Arms with
        | Some _ when field.Components = 2 -> [| [ 1.0, 0, 1; -1.0, 1, 0 ] |]
        | Some _ -> Array.init 3 (fun k -> [ 1.0, (k + 1) % 3, (k + 2) % 3; -1.0, (k + 2) % 3, (k + 1) % 3 ])
        // The radial forces round an axis cancel.
        | None when field.Domain.Topology.IsAxisymmetric -> [| [ 1.0, -1, 0 ]; [] |]
        | None -> Array.init field.Components (fun i -> [ 1.0, -1, i ])

    member this.Arm(node: int, index: int) : float =
        if index < 0 then
            1.0
        else
            this.Arms.Value.Values[this.Reactions.Field.Components * node + index]

    /// Collective.
    member this.Values() : float[] =
        let forces = Array.zip this.Reactions.Shares (this.Reactions.Forces())

        let sums =
            [| for terms in this.Terms ->
                   forces
                   |> Array.sumBy (fun ((node, _), force) ->
                       terms |> List.sumBy (fun (sign, arm, i) -> sign * this.Arm(node, arm) * force[i])) |]

        this.Reactions.Field.Data.Mesh.Machine.Communicator.Sum(System.Span sums)
        sums
