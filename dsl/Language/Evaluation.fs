namespace FsiDsl

open FsiDsl.Kernels

module internal Probing =
    /// A quantity's parts at a point of the initial mesh, or of the mesh moved by a displacement.
    let valueAt
        (mesh: Domain option)
        (quantity: Quantity)
        (point: float list)
        (motion: Vector<m> option)
        (inSpace: bool)
        : float[] =
        let shift = motion |> Option.map _.Parts

        let domain =
            mesh
            |> Option.orElse (
                Expr.fields (Array.append quantity.Parts (defaultArg shift [||]))
                |> List.tryHead
                |> Option.map _.Domain
            )
            |> Option.defaultWith (fun () ->
                refuse $"{quantity} has no field, and so no mesh. Assign it to a field first.")

        if point.Length < domain.Dimension || (point.Length > domain.Dimension && point[2] <> 0.0) then
            refuse (
                $"A point of this mesh has {domain.Dimension} coordinates, "
                + $"and {quantity} is asked for at one with {point.Length}."
            )

        let target = Array.ofList (point @ [ 0.0 ])

        Statements.Note(fun () ->
            [ { Statement.On("", Seq.append quantity.Parts (defaultArg shift [||])) with
                  Point = point } ])

        let compile () =
            let values, shift =
                Array.map (Fields.bind domain) quantity.Parts, Option.map (Array.map (Fields.bind domain)) shift

            let fields = Expr.fields (Array.append values (defaultArg shift [||]))

            let parts =
                domain.Topology.Parts everywhere
                |> Array.filter (fun part -> fields |> List.forall (fun field -> field.Data.Recipe.Covers part))

            parts,
            Sampling.results domain (Array.map (Mapping(domain.Dimension, false, shift).PullBack) values),
            Sampling.refresher domain values

        let parts, program, refresh = domain.Compiled(("probe", quantity.Parts, shift), compile)

        let struct (found, cell, local) =
            match motion with
            | Some displacement when inSpace ->
                let positions =
                    domain.Compiled(
                        "positions",
                        (fun () -> FieldSymbol("position", domain, FieldData(domain.Level, domain.Level.GeometrySpace)))
                    )

                Sampling.assignment positions None (initialPosition + displacement) ()
                PointLocator.Locate(positions.Data, parts, target)
            | _ ->
                domain.Compiled(
                    ("point", parts, point),
                    (fun () -> PointLocator.Locate(domain.Level.Coordinates, parts, target))
                )

        if not found then
            refuse (
                $"The point {Sampling.pointText domain target} is outside the part of the mesh where {quantity} lives. "
                + "Check its coordinates, which are in metres."
            )

        refresh ()

        let values =
            if cell >= 0 then
                ReferenceBackEnd.Results(program, cell, local)
            else
                Array.zeroCreate quantity.Parts.Length

        domain.Level.Machine.Communicator.Sum(System.Span values)
        values

    let withUnits (values: float[]) : float<'u>[] = Array.map LanguagePrimitives.FloatWithMeasure values

    let at
        (quantity: Quantity)
        (x: float<m>)
        (y: float<m>)
        (z: float<m> option)
        (movedBy: Vector<m> option)
        : float<'u>[] =
        withUnits (valueAt None quantity (List.map float (x :: y :: Option.toList z)) movedBy true)

/// Turns forms and fields into numbers, and gives fields their values.
[<AutoOpen>]
module Evaluation =
    let private assign (field: Quantity) (value: Quantity) (movedBy: Vector<m> option) : unit =
        Statements.Note("", value.Parts)
        Sampling.assignment (Fields.whole field) (Option.map (fun (u: Vector<m>) -> u.Parts) movedBy) value ()

    /// Says something once in the log, such as a choice or a warning. A run keeps it under `events` in its summary.
    let announce (mesh: Mesh) (text: string) : unit = mesh.Domain.Announce text

    /// The value of a form without test functions.
    let integrate (mesh: Mesh) (form: Form<'u>) : float<'u> =
        Statements.Note form.Stated
        LanguagePrimitives.FloatWithMeasure(Sampling.functional mesh.Domain form ())

    /// The least value of a scalar at the nodes of a region.
    let minimum (mesh: Mesh) (region: string) (value: Scalar<'u>) : float<'u> =
        let domain = mesh.Domain
        Statements.Note(region, value.Parts)

        let compile () =
            let bound = Fields.bind domain value.Parts[0]
            let places = Placement.places domain false region (Expr.fields [ bound ]) $"the extreme of {value}"
            let degree = max 2 (Sampling.highestDegree [ bound ])
            Sampling.sampler domain places None (degree, true) [| bound |], Sampling.refresher domain [ bound ]

        let sampler, refresh = domain.Compiled(("minimum", region, value.Parts), compile)
        refresh ()
        let struct (least, _) = sampler.Minimum()
        LanguagePrimitives.FloatWithMeasure least

    /// The greatest value of a scalar at the nodes of a region.
    let maximum (mesh: Mesh) (region: string) (value: Scalar<'u>) : float<'u> = -(minimum mesh region -value)

    /// Gives a field of any rank the values of a quantity at its nodes. Where cells disagree, a node gets their mean.
    let interpolate (value: 'q) (field: 'q) : unit when 'q :> Quantity = assign field value None

    /// Gives a field of any rank the values that are nearest to a quantity in the mean square.
    let project (value: 'q) (field: 'q) : unit when 'q :> Quantity =
        let symbol = Fields.whole field

        let compile () =
            Fields.requireFits symbol value
            let topology, tests = symbol.Domain.Topology, (test field).Parts

            let region =
                anyOf
                    [ for part in 0 .. topology.PartCount - 1 do
                          if symbol.Data.Recipe.Covers part then
                              Topology.NameOfPart part ]

            let misfit =
                Expr.sumOver tests.Length (fun i ->
                    Expr.multiply (Expr.subtract field.Parts[i] value.Parts[i]) tests[i])

            let form = dx region (Quantity.create<Scalar<1>> [| misfit |] (Notation.name $"projection of {value}"))
            Problem([ withQuadrature (symbol.Data.Recipe.Degree + 2) form ], [])

        symbol.Domain.Compiled(("projection", symbol, value.Parts), compile).Solve() |> ignore

    /// The force of a body on its supports: minus the residual of a form, summed over a field's nodes on a boundary.
    /// A node that the boundary shares with other `supports` is divided among them by its faces, so that forces add up.
    let reaction (supports: string) (form: Form<'u>) (field: Vector<'v>) (boundary: string) : float<'u / 'v>[] =
        let symbol = Fields.whole field
        let domain, data = symbol.Domain, symbol.Data

        let compile () =
            let placed = Placement.place domain (data.Recipe.Degree + 1) form.Integrals

            if not (List.contains symbol (Linearisation.Unknowns form.Integrals)) then
                refuse $"`reaction` needs the equation of {field}, and this form lacks its test function."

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

            let own, all =
                count (List.ofArray (Placement.faces domain boundary [] "`integrate`")),
                count (List.ofArray (topology.Faces(anyOf [ supports; boundary ])))

            let touches cell =
                data.Numbering.Nodes(cell).ToArray() |> Array.exists (fun node -> own[node] > 0.0)

            let terms =
                [| for group in placed do
                       yield! Linearisation.Tested(domain, [ symbol ], group, group.PulledBack) |]

            LinearForm(data.Layout, terms, touches),
            [| for node in 0 .. data.Numbering.OwnedCount - 1 do
                   if own[node] > 0.0 then
                       node, own[node] / all[node] |],
            Sampling.refresher domain (List.collect (fun (group: Placed) -> group.Expressions) placed)

        let residual, shares, refresh =
            domain.Compiled(("reaction", form.Key, symbol, boundary, supports), compile)

        let values = data.Layout.Borrow<float>()
        refresh ()
        residual.Assemble values

        let force =
            Array.init symbol.Components (fun i ->
                shares |> Array.sumBy (fun (node, share) -> -share * values[node * symbol.Components + i]))

        data.Layout.Return values
        domain.Level.Machine.Communicator.Sum(System.Span force)
        Probing.withUnits force

    type Scalar<[<Measure>] 'u> with
        /// Gives this field the values of a scalar at its nodes; with `movedBy`, as that is on the moved mesh.
        member this.Assign(value: Scalar<'u>, ?movedBy: Vector<m>) : unit = assign this value movedBy

        /// Gives this field one value throughout.
        member this.Assign(value: float<'u>) : unit = assign this (constant value) None

        /// The value at a point of the initial mesh; with `movedBy`, at a point in space.
        member this.At(x: float<m>, y: float<m>, ?z: float<m>, ?movedBy: Vector<m>) : float<'u> =
            Array.head (Probing.at this x y z movedBy)

    type Vector<[<Measure>] 'u> with
        /// Gives this field the values of a vector at its nodes; with `movedBy`, as that is on the moved mesh.
        member this.Assign(value: Vector<'u>, ?movedBy: Vector<m>) : unit = assign this value movedBy

        /// The three components at a point of the initial mesh; with `movedBy`, at a point in space.
        member this.At(x: float<m>, y: float<m>, ?z: float<m>, ?movedBy: Vector<m>) : float<'u>[] =
            Probing.at this x y z movedBy

    type Tensor<[<Measure>] 'u> with
        /// Gives this field the values of a tensor at its nodes; with `movedBy`, as that is on the moved mesh.
        member this.Assign(value: Tensor<'u>, ?movedBy: Vector<m>) : unit = assign this value movedBy

        /// The rows at a point of the initial mesh; with `movedBy`, at a point in space.
        member this.At(x: float<m>, y: float<m>, ?z: float<m>, ?movedBy: Vector<m>) : float<'u>[][] =
            Array.chunkBySize 3 (Probing.at this x y z movedBy)
