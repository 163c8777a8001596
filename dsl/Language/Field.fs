namespace FsiDsl

open System
open FsiDsl.Kernels

[<RequireQualifiedAccess>]
module internal Fields =
    let partsOf<'q> () : int =
        if typeof<'q> = typeof<Scalar<1>> then 1
        elif typeof<'q> = typeof<Vector<1>> then 3
        elif typeof<'q> = typeof<Tensor<1>> then 9
        else 27

    let expose<'q when 'q :> Quantity> (source: FieldSymbol -> Source) (text: string) (field: FieldSymbol) : 'q =
        let part index =
            if index < 0 then Expr.zero else Expr.sample (source field) index Derivative.None

        Quantity.create<'q> (Array.map part field.Slots) (Notation.name text)

    let create<'q when 'q :> Quantity> (name: string) (domain: Domain) (data: FieldData) : 'q =
        expose<'q> Source.Known name (FieldSymbol(name, domain, data))

    let globalLeaves (source: FieldSymbol -> Source) (fields: FieldSymbol list) : Leaf[] =
        [| for field in List.filter (fun (field: FieldSymbol) -> field.IsGlobal) fields do
               for index in 0 .. field.Components - 1 -> Leaf.Sample(source field, index, Derivative.None) |]

    /// A deferred quantity that refers to itself would be put in place for ever.
    [<Literal>]
    let private MostNesting = 100

    /// What is known of the position and the normal on a mesh: they have nothing along z in a plane.
    let rec private geometric (dimension: int) (leaf: Leaf) : Expr option =
        match leaf with
        | Leaf.Sided(side, inner) -> geometric dimension inner |> Option.map (Sides.restrict side)
        | Leaf.Sample(source, index, Derivative.Sided(_, inner)) ->
            geometric dimension (Leaf.Sample(source, index, inner))
        | Leaf.Normal axis
        | Leaf.NormalDerivative(axis, _)
        | Leaf.Sample((Source.Position | Source.InitialPosition), axis, _) when axis >= dimension -> Some Expr.zero
        | Leaf.NormalDerivative(_, derivative)
        | Leaf.Sample(_, _, derivative) when derivative.Axes |> List.exists ((<=) dimension) -> Some Expr.zero
        | Leaf.Sample(Source.Position, index, Derivative.Along axis)
        | Leaf.Sample(Source.InitialPosition, index, Derivative.Initial axis) ->
            Some(if index = axis then Expr.one else Expr.zero)
        | _ -> None

    let bindAmong (unknowns: FieldSymbol list) (domain: Domain) : Expr -> Expr =
        let rec atLevel (nesting: int) =
            let inner = lazy (atLevel (nesting + 1))

            let rec expanded (source: Source) (index: int) : Expr =
                match source with
                | Source.Deferred symbol when nesting > MostNesting ->
                    refuse $"The deferred quantity {symbol.Name} refers to itself, or lies inside {MostNesting} others."
                | Source.Deferred symbol -> (symbol.On domain :?> Quantity).Parts[index]
                | Source.Rate(Source.Known field) when List.contains field unknowns ->
                    Differentiation.refuseRate $"the unknown {field.Name}"
                | Source.Rate(Source.Known field) ->
                    domain.Announce $"Warning: timeDerivative takes the field {field.Name} to be constant in time."
                    Expr.zero
                | Source.Rate other -> Differentiation.inTime (expanded other index)
                | _ -> Expr.zero

            Expr.substitute (fun leaf ->
                match leaf with
                | Leaf.Sample((Source.Deferred _ | Source.Rate _) as source, index, derivative) ->
                    let value = expanded source index

                    Some(
                        inner.Value(
                            if derivative = Derivative.None then value else Differentiation.spatial derivative value
                        )
                    )
                | Leaf.Sample((Source.Known field | Source.Test field), _, _) when field.Domain <> domain ->
                    refuse (
                        $"The field {field.Name} lives on another mesh than the rest. "
                        + "Make all fields from one Mesh value."
                    )
                | Leaf.OnAxis
                | Leaf.OffAxis when not domain.Topology.IsAxisymmetric -> Some Expr.zero
                | _ -> geometric domain.Dimension leaf)

        atLevel 0

    let bind (domain: Domain) : Expr -> Expr = bindAmong [] domain

    let components (quantity: Quantity) : FieldSymbol * (int * int) list =
        let notAField () =
            refuse $"{quantity} is not a field. Make one with Field.scalar, Field.vector or Field.tensor."

        let found =
            [ for part, e in Array.indexed quantity.Parts do
                  match e.Node with
                  | Node.Leaf(Leaf.Sample(Source.Known field, index, Derivative.None)) -> field, (part, index)
                  | Node.Leaf(Leaf.Sample(Source.Deferred _, _, Derivative.None)) ->
                      refuse $"{quantity} is deferred, and has no mesh yet. Use `Field.on mesh {quantity}` here."
                  | _ when Expr.isZero e -> ()
                  | _ -> notAField () ]

        match List.distinct (List.map fst found) with
        | [ field ] -> field, List.map snd found
        | _ -> notAField ()

    let private requireFitsSymmetric (field: FieldSymbol) (value: Quantity) : unit =
        let bound = Quantity.create<Quantity> (Array.map (bind field.Domain) value.Parts) value.Notation
        requireSymmetric field.Name bound

        for part, e in Array.indexed bound.Parts do
            if field.Slots[part] < 0 && not (Expr.isZero e) then
                let name = $"""{"xyz"[part / 3]}{"xyz"[part % 3]}"""
                let remedy = if part = 8 then " Declare it with outOfPlane = true to keep that." else ""

                if not (Expr.isSettled e) then
                    field.Domain.Announce $"Warning: {field.Name} drops the component {name} of {value}.{remedy}"
                elif Expr.evaluateOn field.Domain e <> 0.0 then
                    refuse $"{value} has a component {name}, and the plane tensor {field.Name} has none.{remedy}"

    let stored (field: FieldSymbol) (parts: Expr[]) : Expr[] =
        Array.init field.Components (fun index ->
            let own = parts |> Array.indexed |> Array.filter (fun (part, _) -> field.Slots[part] = index)
            Expr.scale (1.0 / float own.Length) (Expr.sum (Array.map snd own)))

    let requireFits (field: FieldSymbol) (value: Quantity) : unit =
        if value.Parts.Length = 9 && field.Components < 9 then
            requireFitsSymmetric field value
        elif field.Components = 2 && value.Parts.Length = 3 && not (Expr.isZero value.Parts[2]) then
            let parts = Array.map (bind field.Domain) value.Parts
            let z, isSettled = parts[2], Expr.isSettled parts[2]

            if
                (if isSettled then
                     Expr.evaluateOn field.Domain z <> 0.0
                 else
                     Array.forall Expr.isZero parts[..1])
            then
                refuse (
                    $"{value} points along z, but {field.Name} lies in a plane. "
                    + (if field.Domain.Topology.IsAxisymmetric then "An axisymmetric mesh has no swirl. " else "")
                    + "Give it a vector in that plane, or keep the component Z in a scalar field."
                )
            elif not isSettled then
                field.Domain.Announce $"Warning: {field.Name} lies in a plane, and drops the z component of {value}."

    let nodes (field: FieldSymbol) : int[] =
        match field.Boundary with
        | Some kinds -> field.Data.Numbering.NodesOn [| for kind in kinds -> Place(true, kind) |]
        | None -> [| 0 .. field.Data.Numbering.Count - 1 |]

    let whole (quantity: Quantity) : FieldSymbol =
        let all (field: FieldSymbol) = List.ofArray field.Slots |> List.indexed |> List.filter (snd >> (<=) 0)

        match components quantity with
        | field, pairs when pairs = all field -> field
        | field, _ -> refuse $"{quantity} is only a part of the field {field.Name}. Use the whole field here."

[<AbstractClass; Sealed>]
type Field =
    static member private Space
        (mesh: Mesh, name: string, degree: int option, region: string option, jumps: string list option, discontinuous)
        : SpaceRecipe =
        let degree, domain = defaultArg degree 2, mesh.Domain

        if degree < (if discontinuous = Some true then 0 else 1) || degree > ReferenceCell.HighestDegree then
            refuse (
                $"The field {name} has degree {degree}. Choose one from 1 to {ReferenceCell.HighestDegree}, "
                + "or 0 with discontinuous = true."
            )

        let parts = domain.Topology.Parts(defaultArg region everywhere)
        let apart = List.map domain.Topology.Parts (defaultArg jumps [])

        let patch part =
            if Array.contains part parts then
                1 + defaultArg (List.tryFindIndex (Array.contains part) apart) -1
            else
                -1

        SpaceRecipe(degree, 1, Array.init domain.Topology.PartCount patch, defaultArg discontinuous false)

    static member private Create<'q when 'q :> Quantity>
        (mesh: Mesh, name: string, degree: int option, region: string option, jumps: string list option, discontinuous)
        : 'q =
        let space = Field.Space(mesh, name, degree, region, jumps, discontinuous)
        let components = if Fields.partsOf<'q>() = 3 then mesh.Dimension else Fields.partsOf<'q>()
        Fields.create<'q> name mesh.Domain (FieldData(mesh.Domain.Level, space.WithComponents components))

    static member scalar<[<Measure>] 'u>
        (mesh: Mesh, name: string, ?degree: int, ?region: string, ?jumps: string list, ?discontinuous: bool)
        : Scalar<'u> =
        Field.Create(mesh, name, degree, region, jumps, discontinuous)

    static member vector<[<Measure>] 'u>
        (mesh: Mesh, name: string, ?degree: int, ?region: string, ?jumps: string list, ?discontinuous: bool)
        : Vector<'u> =
        Field.Create(mesh, name, degree, region, jumps, discontinuous)

    static member tensor<[<Measure>] 'u>
        (mesh: Mesh, name: string, ?degree: int, ?region: string, ?jumps: string list, ?discontinuous: bool)
        : Tensor<'u> =
        Field.Create(mesh, name, degree, region, jumps, discontinuous)

    static member private OnBoundary<'q when 'q :> Quantity>
        (mesh: Mesh, name: string, boundary: string, degree: int option)
        : 'q =
        let domain, topology = mesh.Domain, mesh.Domain.Topology
        let kinds = List.ofArray (topology.Faces boundary)

        if kinds.IsEmpty then
            refuse
                $"The field {name} cannot live on \"{boundary}\", which has no faces. Name a boundary or an interface."

        let behind = [| for kind in kinds -> topology.FaceKinds[kind].Part |]
        let space = Field.Space(mesh, name, degree, None, None, None).Within behind
        let data = FieldData(domain.Level, space.WithComponents(min mesh.Dimension (Fields.partsOf<'q>())))
        Fields.expose<'q> Source.Known name (FieldSymbol(name, domain, data, Boundary = Some kinds))

    static member scalarOn<[<Measure>] 'u>(mesh: Mesh, name: string, boundary: string, ?degree: int) : Scalar<'u> =
        Field.OnBoundary(mesh, name, boundary, degree)

    static member vectorOn<[<Measure>] 'u>(mesh: Mesh, name: string, boundary: string, ?degree: int) : Vector<'u> =
        Field.OnBoundary(mesh, name, boundary, degree)

    static member symmetricTensor<[<Measure>] 'u>
        (
            mesh: Mesh,
            name: string,
            ?degree: int,
            ?region: string,
            ?jumps: string list,
            ?discontinuous: bool,
            ?outOfPlane: bool
        ) : Tensor<'u> =
        let domain = mesh.Domain

        let slots =
            if mesh.Dimension = 3 then
                [| 0; 1; 2; 1; 3; 4; 2; 4; 5 |]
            else
                [| 0
                   1
                   -1
                   1
                   2
                   -1
                   -1
                   -1
                   (if defaultArg outOfPlane domain.Topology.IsAxisymmetric then 3 else -1) |]

        let space = Field.Space(mesh, name, degree, region, jumps, discontinuous)
        let data = FieldData(domain.Level, space.WithComponents(1 + Array.max slots))
        Fields.expose Source.Known name (FieldSymbol(name, domain, data, Slots = slots))

    static member toHold<'q when 'q :> Quantity>
        (
            mesh: Mesh,
            name: string,
            quantity: 'q,
            ?degree: int,
            ?region: string,
            ?jumps: string list,
            ?discontinuous: bool
        ) : 'q =
        ignore quantity
        Field.Create<'q>(mesh, name, degree, region, jumps, discontinuous)

    static member like (name: string) (field: 'q) : 'q :> Quantity =
        let model = Fields.whole field
        let data = FieldData(model.Domain.Level, model.Data.Recipe)

        let symbol =
            FieldSymbol(name, model.Domain, data, Points = model.Points, Slots = model.Slots, Boundary = model.Boundary)

        Fields.expose<'q> Source.Known name symbol

    static member markAsPressure(field: Scalar<'u>) : unit = (Fields.whole field).IsPressure <- true

    static member size(field: Quantity) : int64 = (Fields.whole field).Data.Layout.GlobalCount

    static member degree(field: Quantity) : int = (Fields.whole field).Data.Recipe.Degree

    static member deferred (name: string) (make: Mesh -> 'q) : 'q :> Quantity =
        let on (domain: Domain) () = nonNull (box (make (domain.Owner :?> Mesh)))
        let made: DeferredSymbol option ref = ref None

        let taped (domain: Domain) () =
            match Taping.Tape with
            | Some tape -> tape.Make(made.Value.Value, on domain)
            | None -> on domain ()

        let symbol = DeferredSymbol(name, taped >> DeferredStatements.Make)
        made.Value <- Some symbol

        let parts =
            Array.init (Fields.partsOf<'q>()) (fun index -> Expr.sample (Source.Deferred symbol) index Derivative.None)

        Quantity.create<'q> parts (Notation.name name)

    static member on (mesh: Mesh) (quantity: 'q) : 'q :> Quantity =
        Quantity.create<'q> (Array.map (Fields.bind mesh.Domain) quantity.Parts) quantity.Notation

    static member onlyIn (mesh: Mesh) (region: string) (quantity: 'q) : 'q :> Quantity =
        let domain = mesh.Domain

        let marker () =
            let data = (Fields.whole (Field.scalar<1>(mesh, region, 1, region))).Data
            data.Write(fun values -> values.Span.Fill 1.0)
            FieldSymbol(region, domain, data, MarksRegion = true)

        let one =
            Expr.sample (Source.Known(domain.Level.Derived(("only in", region), marker))) 0 Derivative.None

        Quantity.create<'q> (Array.map (Expr.multiply one) quantity.Parts) quantity.Notation

    static member private Array<'q when 'q :> Quantity>(name: string, region: string option) : 'q =
        Field.deferred name (fun mesh ->
            let arrays, wanted = mesh.Share.Source.Arrays, Fields.partsOf<'q>()

            match arrays |> Array.tryFind (fun array -> array.Name = name) with
            | Some array when array.Components = wanted || (wanted = 3 && array.Components = mesh.Dimension) ->
                let all = Refinement.Field(mesh.Domain.Level, mesh.Share, array)

                let data =
                    FieldData(all.Mesh, all.Recipe.Within(mesh.Domain.Topology.Parts(defaultArg region everywhere)))

                data.InterpolateFrom all

                if all.Mesh.Machine.Communicator.Any(Array.exists Double.IsNaN (data.Values.ToArray())) then
                    refuse $"The array {name} lacks values in a part of the mesh. Name the region where it has them."

                Fields.create<'q> name mesh.Domain data
            | Some array -> refuse $"The array {name} has {array.Components} components, and {wanted} are needed."
            | None ->
                let known = if arrays.Length = 0 then "none" else arrays |> Array.map _.Name |> String.concat ", "
                refuse $"The mesh {mesh.Summary.Name} has no array \"{name}\". Its arrays are: {known}.")

    static member scalarArray<[<Measure>] 'u>(name: string, ?region: string) : Scalar<'u> = Field.Array(name, region)

    static member vectorArray<[<Measure>] 'u>(name: string, ?region: string) : Vector<'u> = Field.Array(name, region)

[<AutoOpen>]
module FieldFunctions =
    let test (field: 'q) : 'q :> Quantity =
        let symbol = Fields.whole field

        if symbol.Points.IsSome then
            refuse $"The point field {field} has no test function. Assign it, and find its new value with `root`."

        Quantity.result<'q> "test" [ field ] (Fields.expose<'q> Source.Test symbol.Name symbol).Parts

    let distanceTo (boundary: string) : Scalar<m> =
        Field.deferred $"distanceTo({boundary})" (fun mesh ->
            let distance = Field.scalar<m>(mesh, "distance")
            let faces = [| for kind in mesh.Domain.Topology.Faces boundary -> Place(true, kind) |]

            if faces.Length = 0 then
                refuse $"There is no distance to \"{boundary}\", since it has no faces."

            let symbol = Fields.whole distance
            Taping.Write(FieldWrite.Distance(symbol, faces), (fun () -> Distance.To(faces, symbol.Data)))
            distance)
