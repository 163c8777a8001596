/// Evaluates quantities at points. A point is data: no number of them compiles anything more.
module internal FsiDsl.Probing

open FsiDsl.Kernels

/// A function that gives the positions of the nodes on the moved mesh, and computes them only if it has moved on.
let private movedPositions (domain: Domain) (displacement: Vector<m>) : unit -> FieldData =
    let compile () =
        let positions = FieldSymbol("position", domain, FieldData(domain.Level, domain.Level.GeometrySpace))
        let assign = Sampling.assignment positions None (initialPosition + displacement)
        let bound = Array.map (Fields.bind domain) displacement.Parts
        let program = Sampling.results domain (Array.map (Mapping(domain, false, None).PullBack) bound)
        let inputs, refresh = Coefficients(domain.Level, [| program |]), Sampling.refresher domain bound

        fun () ->
            refresh ()

            if inputs.Refresh() then
                assign ()

            positions.Data

    domain.Compiled(("positions", displacement.Parts), compile)

/// A field that is 1 on the boundary where another lives, and falls to 0 within the cells behind it as that one does.
let private presence (field: FieldSymbol) : Expr =
    let make () =
        let data, nodes = FieldData(field.Domain.Level, field.Data.Recipe.WithComponents 1), Fields.nodes field
        data.Write(fun values -> nodes |> Array.iter (fun node -> values[node] <- 1.0))
        Expr.sample (Source.Known(FieldSymbol("presence", field.Domain, data))) 0 Derivative.None

    field.Domain.Compiled(("presence", field.Data.Recipe, field.Boundary), make)

/// A point seldom lies exactly on a curved face. So a boundary's field is continued a little way into its cells, and
/// is NaN beyond.
let nearBoundaries () : Expr -> Expr =
    Expr.substitute (fun leaf ->
        match leaf with
        | Leaf.Sample(Source.Known field, _, Derivative.None) when field.Boundary.IsSome ->
            let share = presence field
            let divisor = Expr.ifNegative (Expr.subtract share (Expr.constant 0.8)) (Expr.constant nan) share
            Some(Expr.divide (Expr.leaf leaf) divisor)
        | _ -> None)

/// A free surface or a moving wall keeps its initial positions, though the remeshed cells behind it have none. This
/// fills in the values that the first rank lacks, from the faces on which all of some spaces live. Collective.
let private fillFromMaterialFaces
    (domain: Domain)
    (spaces: SpaceRecipe list)
    (read: System.Func<int, float[], float[]>)
    (targets: Position[])
    (found: (float[] | null)[])
    : unit =
    let faces =
        [| for kind in domain.Topology.Faces domain.MaterialFaces do
               if spaces |> List.forall (fun space -> space.Covers domain.Topology.FaceKinds[kind].Part) then
                   Place(true, kind) |]

    for index, target in Array.indexed targets do
        let values = FaceLocator.Sample(domain.Level, faces, target, read)

        if index < found.Length && isNull found[index] then
            found[index] <- values

/// The parts of the mesh in which all the fields of some bound expressions live.
let partsOf (domain: Domain) (expressions: Expr[]) : int[] =
    let fields = Expr.fields expressions

    domain.Topology.Parts everywhere
    |> Array.filter (fun part -> fields |> List.forall _.Data.Recipe.Covers(part))

/// The search in some parts of the initial mesh, or of that moved by a displacement. Collective.
let locator (domain: Domain) (parts: int[]) (motion: Vector<m> option) : PointLocator =
    let positions =
        motion |> Option.fold (fun _ moved -> movedPositions domain moved ()) domain.Level.Coordinates

    domain.Compiled(("locator", positions, parts), (fun () -> PointLocator(positions, parts)))

let positionsOf (points: float list[]) : Position[] =
    [| for point in points -> Position(point[0], point[1], Array.item 2 [| yield! point; 0.0 |]) |]

let private sample (domain: Domain) (quantity: Quantity) (points: float list[]) (motion: Vector<m> option) : float[] =
    let shift = motion |> Option.map _.Parts
    let all, width = Array.append quantity.Parts (defaultArg shift [||]), quantity.Parts.Length

    for point in points do
        if point.Length < domain.Dimension || (point.Length > domain.Dimension && point[2] <> 0.0) then
            refuse (
                $"A point of this mesh has {domain.Dimension} coordinates, "
                + $"and {quantity} is asked for at one with {point.Length}."
            )

        Statements.Note(fun () -> [ { Statement.On("", all) with Point = point } ])

    // Cells that a run has made have no place on the initial mesh.
    let lost =
        match domain.Level.Remeshed with
        | null -> [||]
        | shape -> if motion.IsNone then shape.Remeshing.Parts else [||]

    let compile () =
        let values, shift =
            Array.map (Fields.bind domain) quantity.Parts, Option.map (Array.map (Fields.bind domain)) shift

        let expressions = Array.append values (defaultArg shift [||])

        Array.except lost (partsOf domain expressions),
        Sampling.results domain (Array.map (nearBoundaries () >> Mapping(domain, false, shift).PullBack) values),
        Sampling.refresher domain values,
        Expr.fields expressions |> List.tryFind _.Boundary.IsSome

    let parts, program, refresh, onBoundary = domain.Compiled(("probe", quantity.Parts, shift), compile)

    let locator = locator domain parts motion
    refresh ()

    // The script's functions behind the uniforms are called here, and never on the search's threads.
    let fixedNow = program.WithPresentNumbers()
    let ranks = domain.Level.Machine.Communicator

    let targets = positionsOf points

    // One rank asks for all. The last entry that it passes on is one more than the index of a point outside.
    let values = Array.zeroCreate<float>(points.Length * width + 1)

    let read = System.Func<_, _, _>(fun cell local -> ReferenceBackEnd.Results(fixedNow, cell, local))
    let inCells = locator.Sample((if ranks.Rank = 0 then targets else [||]), width, read)

    if lost.Length > 0 && ranks.Any(Array.exists isNull inCells) then
        let covered = [ for field in Expr.fields (Array.map (Fields.bind domain) all) -> field.Data.Recipe ]
        fillFromMaterialFaces domain covered read targets inCells

    inCells
    |> Array.iteri (fun index found ->
        match found with
        | null -> values[values.Length - 1] <- float (index + 1)
        | own -> Array.blit own 0 values (index * width) width)

    ranks.Sum(System.Span values)

    if Array.last values > 0.0 && lost.Length > 0 then
        refuse (
            $"{quantity} is read at a point of the fluid's initial mesh, which a new mesh does not have. "
            + "Read it at a point in space, with velocityAt, pressureAt, samplesAlong or movedBy."
        )
    elif Array.last values > 0.0 then
        refuse (
            $"The point {Sampling.pointText domain (Array.ofList points[int (Array.last values) - 1])} is outside the "
            + $"part of the mesh where {quantity} lives. Check its coordinates, which are in metres."
        )

    match onBoundary, Array.tryFindIndex System.Double.IsNaN values with
    | Some field, Some index ->
        refuse (
            $"The point {Sampling.pointText domain (Array.ofList points[index / width])} is not on the boundary where "
            + $"{field.Name} lives. Check its coordinates, which are in metres."
        )
    | _ -> values[.. values.Length - 2]

/// A quantity's parts at one point after another, on the initial mesh or on that moved by a displacement. Collective:
/// all ranks give the same points, and get the same values.
let valuesAt (quantity: Quantity) (points: float list[]) (motion: Vector<m> option) : float[] =
    let domain =
        match Expr.fields (Array.append quantity.Parts (defaultArg motion Vector.Zero).Parts) with
        | field :: _ -> field.Domain
        | [] -> refuse $"{quantity} has no field, and so no mesh. Assign it to a field first."

    let readout = Readout.Points(domain, quantity, motion |> Option.map (fun own -> own :> obj), points)
    Taping.Read(readout, (fun () -> sample domain quantity points motion))

let withUnits (values: float[]) : float<'u>[] = Array.map LanguagePrimitives.FloatWithMeasure values

let at (quantity: Quantity) (x: float<m>) (y: float<m>) (z: float<m> option) (movedBy: Vector<m> option) : float<'u>[] =
    withUnits (valuesAt quantity [| List.map float (x :: y :: Option.toList z) |] movedBy)
