namespace FsiDsl

open FsiDsl.Kernels

[<AutoOpen>]
module internal PositionArithmetic =
    /// a + weight × b. F# does not find the operators of an internal type.
    let plusTimes (a: Position) (weight: float) (b: Position) : Position =
        Position(a.X + weight * b.X, a.Y + weight * b.Y, a.Z + weight * b.Z)

/// The directions along which the nodes of a boundary are held: one on a smooth wall, and more at edges and corners.
/// They are kept in fields, from which the constraints of every level take them.
[<Sealed>]
type internal WallNormals(field: FieldSymbol, boundary: string, displacement: Vector<m> option) =
    /// The mean of n nᵀ over the faces at a kink of angle θ has the second eigenvalue sin²(θ/2). This is 33°.
    [<Literal>]
    static let Corner = 0.08

    /// The same for 3°, which a curved wall of second order stays below.
    [<Literal>]
    static let Kink = 7e-4

    let domain, data, dimension = field.Domain, field.Data, field.Components

    let places =
        [ for kind in domain.Topology.Faces boundary do
              if data.Recipe.Covers domain.Topology.FaceKinds[kind].Part then
                  Place(true, kind) ]

    let nodes = data.Numbering.NodesOn places
    let motion = displacement |> Option.map (_.Parts >> Array.map (Fields.bind domain))
    let refresh = Sampling.refresher domain (defaultArg motion [||])
    let directions = Array.init dimension (fun _ -> FieldData(domain.Level, data.Recipe))
    let mutable held: Position[][] = [||]

    /// The integral of the normal with a shape function is the normal at that function's centroid. On triangles and at
    /// degree 3 this is not the node, so the error would be of first order, and the faces' mean normal is taken.
    let flux =
        let level, degree = domain.Level, data.Recipe.Degree

        let isTriangle (struct (cell: int, face: int)) =
            ReferenceCell.Of(level.Cells[cell].Shape).FaceShape face = Shape.Triangle

        let hasTriangles =
            level.Machine.Communicator.Any(places |> Seq.collect level.Members |> Seq.exists isTriangle)

        if degree = 3 || (degree > 1 && hasTriangles) then
            None
        else
            let phi = Fields.expose<Vector<1>> Source.Test "test" field
            let form = dsOver [ for place in places -> place.Index ] (dot normal phi)
            let moved = [ for term in form.Integrals -> { term with Motion = motion } ]

            let terms =
                [| for group in Placement.place domain (degree + 1) moved do
                       yield! Linearisation.Tested(domain, [ field ], group, group.PulledBack) |]

            Some(LinearForm(data.Layout, terms))

    /// The six entries of n nᵀ.
    let moments =
        [| for i, j in Jacobi.entries -> Fields.bind domain (Expr.multiply normal.Parts[i] normal.Parts[j]) |]

    let sampler = Sampling.sampler domain places motion (data.Recipe.Degree, true) moments
    let momentLayout = Layout.Of(domain.Level, [ data.Recipe.WithComponents moments.Length ])
    let unit (vector: Position) = plusTimes (Position()) (1.0 / vector.Length) vector

    /// A node's directions, and whether it lies on a kink that is too slight for a corner.
    let directionsAt (moment: float[]) (integral: Position) : Position[] * bool =
        let eigen = Expr.decomposed moment
        let axis k = Position(eigen[3 + 3 * k], eigen[4 + 3 * k], eigen[5 + 3 * k])
        let normals = Array.init (eigen[..2] |> Array.filter (fun value -> value > Corner)).Length axis
        let inTheirSpan = normals |> Array.sumBy (fun direction -> pown (direction.Dot integral) 2)

        // On the axis of a body of revolution, the integral vanishes or has no meaning.
        let isReliable = inTheirSpan > 0.8 * integral.Dot integral

        match normals.Length with
        | 1 when isReliable -> [| unit integral |], eigen[1] > Kink
        | 2 when isReliable && dimension = 3 -> [| unit integral; unit (integral.Cross(axis 2)) |], false
        | count -> normals, count = 1 && eigen[1] > Kink

    let find () =
        let integrals, means = data.Layout.Borrow<float>(), momentLayout.Borrow<float>()
        refresh ()
        flux |> Option.iter _.Assemble(integrals)
        sampler.Interpolate(momentLayout, means)

        let found =
            [| for node in nodes do
                   let part i = if flux.IsSome && i < dimension then integrals[node * dimension + i] else 0.0
                   let moment = means.Slice(node * moments.Length, moments.Length).ToArray()
                   directionsAt moment (Position(part 0, part 1, part 2)) |]

        data.Layout.Return integrals
        momentLayout.Return means
        Array.unzip found

    let renew () =
        let found, kinks = find ()

        if domain.Level.Machine.Communicator.Any(found <> held) then
            held <- found

            for k, target in Array.indexed directions do
                target.Write(fun values ->
                    for node, own in Array.zip nodes held do
                        for i in 0 .. dimension - 1 do
                            values[node * dimension + i] <- if k < own.Length then own[k][i] else 0.0)

        kinks

    // A mesh that a run has made is not the user's to mend.
    do
        if
            domain.Level.Machine.Communicator.Any(Array.contains true (renew ()))
            && isNull domain.Level.Remeshed
        then
            domain.Announce(
                $"Warning: \"{boundary}\" has slight kinks, which resist sliding and do not go with refinement. If it "
                + "stands for a smooth wall, give it a mesh of second order, or use Mesh.circle, cylinder or sphere."
            )

    member _.Places: Place list = places

    member _.Held: Held =
        { Entries =
            [| for source in directions do
                   for place in places -> Fixing(place, Fixing.Along, Directions = source) |] }

    /// Finds the directions anew, and gives the field at each node the components along them of a vector. Collective.
    member _.Impose(wall: int -> Position) : unit =
        if motion.IsSome then
            renew () |> ignore

        let wanted = Array.map wall nodes

        data.Write(fun values ->
            for node, own, target in Array.zip3 nodes held wanted do
                let misfit = plusTimes target -1.0 (data.VectorAt node)

                for direction in own do
                    for i in 0 .. dimension - 1 do
                        let entry = node * dimension + i
                        values[entry] <- values[entry] + direction.Dot misfit * direction[i])

[<AutoOpen; AbstractClass; Sealed>]
type SlidingConditions =
    /// `data` are the quantities that the condition reads, and `motion` moves its wall. `create` gives the normals and
    /// what imposes them.
    static member private Create
        (
            field: FieldSymbol,
            boundary: string,
            (data: Quantity list, motion: Vector<m> option),
            text: string,
            create: unit -> Held * (unit -> unit)
        ) : Dirichlet =
        let values =
            [ for part in Expr.zero :: List.collect (fun (q: Quantity) -> List.ofArray q.Parts) data ->
                  Fixing.Normal, part ]

        let condition = Dirichlet(field, true, boundary, values, text, "")

        if field.Data.Recipe.Discontinuous then
            refuse $"The field {field.Name} is discontinuous, and cannot slide. Give it a continuous space."

        condition.HoldAlong(create ())
        condition.WallShift <- Some(defaultArg motion Vector.Zero)
        condition

    /// A function that gives a quantity's present values at the nodes of a field.
    static member private AtNodes(field: FieldSymbol, value: Quantity) : unit -> int -> Position =
        let store = FieldSymbol("wall", field.Domain, FieldData(field.Domain.Level, field.Data.Recipe))
        let assign = Sampling.assignment store None value

        fun () ->
            assign ()
            store.Data.VectorAt

    static member sliding(field: Vector<'u>, boundary: string, ?wall: Vector<'u>, ?movedBy: Vector<m>) : Dirichlet =
        let symbol = Fields.whole field

        let create () =
            let normals = WallNormals(symbol, boundary, movedBy)

            match wall with
            | Some value ->
                let read = SlidingConditions.AtNodes(symbol, value)
                normals.Held, (fun () -> normals.Impose(read ()))
            | None -> normals.Held, (fun () -> normals.Impose(fun _ -> Position()))

        let data: Quantity list = [ for value in Option.toList wall -> value ]
        let relative = wall |> Option.fold (fun _ value -> $"({field} - {value})") (string field)
        SlidingConditions.Create(symbol, boundary, (data, movedBy), $"{relative} · n = 0 on \"{boundary}\"", create)

    static member stayingOn
        (velocity: Vector<m / s>, boundary: string, start: Vector<m>, duration: Scalar<s>)
        : Dirichlet =
        let symbol = Fields.whole velocity
        let domain, data = symbol.Domain, symbol.Data

        let create () =
            let reached = start + duration * velocity

            let normals, shifts =
                WallNormals(symbol, boundary, Some reached), SlidingConditions.AtNodes(symbol, reached)

            let surface, positions =
                SurfaceProjection(domain.Level, normals.Places), FieldData(domain.Level, data.Recipe)

            let time = Fields.bind domain duration.Parts[0]
            positions.InterpolateFrom domain.Level.Coordinates

            let impose () =
                let shift, rate = shifts (), 1.0 / Expr.evaluateOn domain time
                let way node = surface.WayFrom(plusTimes (positions.VectorAt node) 1.0 (shift node))
                normals.Impose(fun node -> plusTimes (data.VectorAt node) rate (way node))

            normals.Held, impose

        let text = $"{velocity} keeps its nodes on \"{boundary}\""
        SlidingConditions.Create(symbol, boundary, ([], Some(start + duration * velocity)), text, create)

    static member isMadeOfPlanes(mesh: Mesh, boundary: string) : bool =
        let level = mesh.Domain.Level

        PlaneNormals.ArePlanes(
            level.ContinuousSpace(2).On level,
            [| for kind in level.Topology.Faces boundary -> Place(true, kind) |]
        )
