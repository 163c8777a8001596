namespace FsiDsl

open FsiDsl.Kernels

[<Sealed>]
type Proximity
    (
        displacement: Vector<m>,
        bodies: string,
        ?walls: string,
        ?mirrors: string,
        ?obstacles: Scalar<m> list,
        ?medium: string,
        ?range: float<m>
    ) =
    let moving = Fields.whole displacement
    let domain, recipe = moving.Domain, moving.Data.Recipe
    let topology = domain.Topology

    let facesOf (boundary: string option) =
        topology.Faces(defaultArg boundary "")
        |> Array.filter (fun kind -> recipe.Covers topology.FaceKinds[kind].Part)

    let kinds =
        let inMedium (kind: int) =
            Array.contains topology.FaceKinds[kind].Part (topology.Parts(defaultArg medium ""))

        let own = facesOf (Some bodies)

        // Of the two sides of an interface, that of the body is enough.
        let isRepeated kind =
            inMedium kind && Placement.opposite topology kind |> Option.exists (fun k -> Array.contains k own)

        [| for kind in own do
               if not (isRepeated kind) then
                   SurfaceKind(kind, true, inMedium kind)
           for kind in Array.except own (facesOf walls) do
               SurfaceKind(kind, false, inMedium kind) |]

    let distanceOf (obstacle: Scalar<m>) =
        let distance = Fields.bind domain obstacle.Parts[0]

        let isKnown leaf =
            match leaf with
            | Leaf.Sample(Source.Position, _, Derivative.None) -> true
            | _ -> (Expr.leaf leaf).IsUniform

        if distance.IsUniform || not (List.forall isKnown (Expr.leaves [ distance ])) then
            refuse $"The obstacle {obstacle} is no signed distance. Write it in `position`, with numbers and `now`."

        distance

    let pairs =
        if recipe.Discontinuous || recipe.IsGlobal then
            refuse $"A Proximity needs a continuous displacement, and {displacement} is none."
        elif not (kinds |> Array.exists _.Yields) then
            refuse $"A Proximity needs the surface of a body, and \"{bodies}\" has no faces where {displacement} lives."
        elif range |> Option.exists (fun value -> not (value > 0.0<m> && System.Double.IsFinite(float value))) then
            refuse $"The gap of contact must be positive and finite, and is {shown (float range.Value)} m."

        let planes = if (facesOf mirrors).Length = 0 then [||] else Mirror.Of(domain.Level, facesOf mirrors)
        Pairs(moving, kinds, planes, float (defaultArg range 0.0<m>), List.map distanceOf (defaultArg obstacles []))

    let requireSpace (field: FieldSymbol) =
        if field.Domain <> domain || field.Data.Numbering <> moving.Data.Numbering then
            refuse $"The field {field.Name} must have the mesh, the region and the degree of {displacement}."

    /// An expression that has a value at each pair.
    let checkedValue (value: Quantity) : Expr =
        let bound = Fields.bind domain value.Parts[0]

        for leaf in Expr.leaves [ bound ] do
            match leaf with
            | Leaf.Number(:? PairSymbol as symbol) when
                obj.ReferenceEquals(symbol.Owner, pairs) && not symbol.Kind.IsArea
                ->
                ()
            | Leaf.Number(:? PairSymbol) -> refuse $"{value} belongs to another Proximity."
            | _ when (Expr.leaf leaf).IsUniform -> ()
            | _ -> refuse $"{value} has no value at a pair. Write it with Gap, Range, Opening, GapAt and numbers."

        bound

    let openingOf (vector: Quantity) : Expr =
        let parts = Array.map (Fields.bind domain) vector.Parts

        let terms =
            [ for leaf in Expr.leaves [ parts[0] ] do
                  match leaf with
                  | Leaf.Sample((Source.Known field | Source.Test field) as source, 0, Derivative.None) when
                      not field.IsGlobal && field.Components = domain.Dimension
                      ->
                      requireSpace field
                      source, field, Differentiation.by leaf parts[0]
                  | _ -> () ]

        let print = Fingerprint.create ()

        let isSum index =
            let sum =
                [ for source, _, weight in terms -> Expr.multiply weight (Expr.sample source index Derivative.None) ]

            print parts[index] = print (Expr.sum sum)

        if
            not (
                List.forall isSum [ 0 .. domain.Dimension - 1 ]
                && terms |> List.forall (fun (_, _, w) -> w.IsUniform)
            )
        then
            refuse $"{vector} has no Opening. That is for sums of whole vector fields, with numbers for their weights."

        Expr.sum
            [ for source, field, weight in terms ->
                  let value = if source.IsTest then PairValue.TestOpening field else PairValue.Opening field
                  Expr.multiply weight (pairs.Symbol value) ]

    let sidesOf (boundary: string) : int[] =
        let named = topology.Faces boundary
        Array.append named (Array.choose (Placement.opposite topology) named)

    let length (name: string) (value: Expr) : Scalar<m> = Quantity.create [| value |] (Notation.name name)

    /// No gradient passes through the search for pairs.
    let opaque (what: string) (read: unit -> float[]) : float[] =
        Taping.Read(Readout.Opaque(domain, List.ofArray displacement.Parts, $"the {what} of a Proximity"), read)

    /// The same for a resultant, which is zero for all nearby states while nothing touches.
    let unlessZero (what: string) (numbers: float[]) : float[] =
        if Array.forall ((=) 0.0) numbers then numbers else opaque what (fun () -> numbers)

    member _.NominalRange: float<m> = pairs.Range * 1.0<m>
    member _.Range: Scalar<m> = length "Range" (pairs.Symbol PairValue.Range)
    member _.Gap: Scalar<m> = length "Gap" (pairs.Symbol PairValue.Gap)
    member _.Opening(vector: Vector<'u>) : Scalar<'u> = Quantity.result "Opening" [ vector ] [| openingOf vector |]

    member _.GapAt(displacement: Vector<m>) : Scalar<m> =
        let change = Expr.subtract (openingOf displacement) (pairs.Symbol PairValue.Searched)
        Quantity.result "GapAt" [ displacement ] [| Expr.add (pairs.Symbol PairValue.Gap) change |]

    // The term passes through the algebra of forms as a lumped one, with the first component of each test function
    // for its opening. A `Problem` takes it out of its equation again.
    member _.Integral(integrand: Scalar<'u>) : Form<'u * m^2> =
        let tested =
            checkedValue integrand
            |> Expr.substitute (function
                | Leaf.Number(:? PairSymbol as symbol) ->
                    match symbol.Kind with
                    | PairValue.TestOpening field -> Some(Expr.sample (Source.Test field) 0 Derivative.None)
                    | _ -> None
                | _ -> None)

        lumped (
            Quantity.create<Scalar<'u * m^2>>
                [| Expr.multiply (pairs.Symbol PairValue.Area) tested |]
                (Notation.call "over pairs" [ integrand.Notation ])
        )

    member _.LookAhead(field: Vector<'u>, multiple: float<m / 'u>) : unit =
        let motion = Fields.whole field
        requireSpace motion

        pairs.Reach <- 4.0 * pairs.Range + 2.5 * abs (float multiple) * pairs.Farthest motion
        pairs.Find()

    member _.Find() : unit = pairs.Find()
    member _.RequireApart() : unit = pairs.RequireApart()

    member _.Least(value: Scalar<'u>) : float<'u> =
        let least () = [| pairs.Values(checkedValue value) |> Array.fold min infinity |]
        opaque "Least" least |> Array.head |> LanguagePrimitives.FloatWithMeasure

    member _.Clearance() : float<m> = Array.head (opaque "Clearance" (fun () -> [| pairs.Clearance() |])) * 1.0<m>

    member _.Force(pressure: Scalar<'u>, boundary: string) : float<'u * m^2>[] =
        let sum = pairs.Map.Resultant(pairs.SolvedValues(checkedValue pressure), sidesOf boundary)
        let force = unlessZero "Force" (Array.init domain.Dimension (fun axis -> sum[axis]))

        // The radial forces round an axis cancel.
        Array.init domain.Dimension (fun axis ->
            LanguagePrimitives.FloatWithMeasure(if axis = 1 && topology.IsAxisymmetric then 0.0 else force[axis]))

    member _.Moment(pressure: Scalar<'u>, boundary: string, about: Vector<m>) : Vector<'u * m^3> =
        let point = Array.map (Fields.bind domain) about.Parts

        if not (point |> Array.forall _.IsUniform) then
            refuse $"A moment is taken about one point, and {about} varies in space."

        let moment =
            if pairs.Map.Pairs.Length = 0 || topology.IsAxisymmetric then
                Position()
            else
                let at (axis: int) = Expr.evaluateOn domain point[axis]
                let values, shifts = pairs.SolvedValues(checkedValue pressure), pairs.Surface.Read moving.Data
                pairs.Map.Moment(values, sidesOf boundary, shifts, Position(at 0, at 1, at 2))

        let numbers = unlessZero "Moment" [| moment.X; moment.Y; moment.Z |]
        let part (axis: int) : float<'u * m^3> = LanguagePrimitives.FloatWithMeasure numbers[axis]
        vector (part 0, part 1, part 2)

    member _.Spread(pressure: Scalar<'u>, field: Scalar<'u>) : unit =
        let target = Fields.whole field
        requireSpace target
        let spread () = pairs.Map.Spread(pairs.SolvedValues(checkedValue pressure), target.Data)
        Taping.Write(FieldWrite.Opaque(target, List.ofArray displacement.Parts, "the Spread of a Proximity"), spread)
