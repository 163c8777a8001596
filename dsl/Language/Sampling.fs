/// Compiles and runs expressions that have no test function: sums, extremes and nodal values.
module internal FsiDsl.Sampling

open System
open FsiDsl.Kernels

let results (domain: Domain) (values: Expr seq) : BoundProgram =
    Lowering.lower domain [] (values |> Seq.mapi (fun index e -> Lowering.Output.Result index, e) |> List.ofSeq)

let highestDegree (expressions: Expr list) : int =
    Expr.fields expressions |> List.fold (fun degree field -> max degree field.Data.Recipe.Degree) 1

let totals (expressions: Expr seq) : TotalSymbol list =
    [ for leaf in Expr.leaves expressions do
          match leaf with
          | Leaf.Number(:? TotalSymbol as symbol) -> symbol
          | _ -> () ]

/// The sum of a form's terms that are no integrals.
let lumped (domain: Domain) (integrals: Integral list) : Expr =
    let bind (term: Integral) =
        let value = Fields.bindAmong (Linearisation.Unknowns integrals) domain term.Integrand

        for leaf in Expr.leaves [ value ] do
            match leaf with
            | Leaf.Sample(Source.Test field, _, Derivative.None) when field.IsGlobal -> ()
            | _ when (Expr.leaf leaf).IsUniform -> ()
            | _ ->
                refuse (
                    $"This term varies in space, so it cannot be lumped: {term.Text}\n"
                    + "Put it under dx or ds, or take a `total` of the part that varies."
                )

        value

    integrals |> List.filter _.IsLumped |> List.map bind |> Expr.sum

/// The integrals of a form without test functions, in their places.
let placeFunctional (domain: Domain) (form: Equation) : Placed list =
    let degree =
        form.Integrals |> List.collect _.Expressions |> List.map (Fields.bind domain) |> highestDegree

    Placement.place domain (max degree 2 + 2) form.Integrals

/// A function that gives a form's value.
let rec functional (domain: Domain) (form: Equation) : unit -> float =
    domain.Compiled(
        ("functional", form.Key),
        fun () ->
            let placed = placeFunctional domain form
            let plain = lumped domain form.Integrals

            if not plain.IsUniform then
                refuse $"A test function has no value. Use it only in an equation to be solved: {form}"

            let terms =
                [| for group in placed do
                       yield! group.Terms(results domain [ group.PulledBack ]) |]

            let sampler, refresh =
                Sampler(domain.Level, terms, 1, false),
                refresher domain (plain :: List.collect (fun (group: Placed) -> group.Expressions) placed)

            fun () ->
                refresh ()
                sampler.Sum()[0] + Expr.evaluateOn domain plain
    )

/// A function that brings the totals within some expressions up to date.
// fsharplint:disable-next-line UnneededRecKeyword
and refresher (domain: Domain) (expressions: Expr seq) : unit -> unit =
    let updates = [ for symbol in totals expressions -> symbol, functional domain symbol.Form ]

    fun () ->
        for symbol, value in updates do
            symbol.Value <- value ()

/// Evaluates the values at quadrature points, or at the nodes of a degree.
let sampler
    (domain: Domain)
    (places: Place list)
    (motion: Expr[] option)
    (size: int, atNodes: bool)
    (values: Expr[])
    : Sampler =
    let terms =
        [| for onFaces, group in List.groupBy (fun (place: Place) -> place.IsFace) places do
               let mapping = Mapping(domain, onFaces, motion)
               let program = results domain (Array.map mapping.PullBack values)
               yield! [ for place in group -> Term(place, size, program) ] |]

    Sampler(domain.Level, terms, values.Length, atNodes)

/// The least ratio of moved to initial volume at the Gauss points of some cells, and where it is.
let leastVolume (domain: Domain) (places: Place list) (motion: Expr[] option) : float * float[] =
    let at (points: int) =
        let compile () =
            let program = results domain [ Mapping(domain, false, motion).VolumeRatio ]
            Sampler(domain.Level, [| for place in places -> Term(place, points, program) |], 1, false)

        domain.Compiled(("volume", places, motion, points), compile).Minimum().ToTuple()

    // A cell that has shrunk far may be inverted nearer its corners, where integrals of records have their points.
    match at 3 with
    | ratio, _ as usual when motion.IsSome && ratio > 0.0 && ratio < Folding.Near ->
        let finer = at 4
        if fst finer <= 0.0 then finer else usual
    | usual -> usual

let pointText (domain: Domain) (point: float[]) : string = Places.Text(ReadOnlySpan(point, 0, domain.Dimension))

/// Stops if a mapping turns one of these cells inside out.
let requireUnfolded (domain: Domain) (places: Place list) (motion: Expr[] option) : float =
    let ratio, point = leastVolume domain places motion

    if ratio <= 0.0 && motion.IsNone then
        refuse (
            $"A cell of {domain.Topology.Name} near {pointText domain point} is inverted once it follows its curved "
            + "boundary, or has been mapped. Make the cells there less flat, or less distorted."
        )
    elif ratio <= 0.0 then
        raise (
            SimulationException(
                $"{Folding.Message}, which began at {pointText domain point}. Try a shorter step, "
                + "or a mesh that is stiffer there.",
                Place = point
            )
        )

    ratio

/// Values that are a combination of fields in the target's own space, with weights that do not vary in space.
let nodalCombination (target: FieldSymbol) (values: Expr[]) : (Expr * FieldSymbol) list option =
    let sources = Expr.fields values
    let value (field: FieldSymbol) index = Leaf.Sample(Source.Known field, index, Derivative.None)

    let isAlike (field: FieldSymbol) = field.Data.Space.Equals target.Data.Space && field.Boundary = target.Boundary

    if List.forall isAlike sources then
        let terms = [ for field in sources -> Differentiation.by (value field 0) values[0], field ]
        let print = Fingerprint.create ()

        let matches index (e: Expr) =
            print e =
                print (Expr.sum [ for weight, field in terms -> Expr.multiply weight (Expr.leaf (value field index)) ])

        let isCombination =
            values.Length = target.Components
            && terms |> List.forall (fun (weight, _) -> weight.IsUniform)
            && Array.forall id (Array.mapi matches values)

        if isCombination then Some terms else None
    else
        None

/// Where the values of an assignment are sampled, and the values as they are there.
let placeAssignment
    (target: FieldSymbol)
    (motion: Expr[] option)
    (values: Expr[])
    (text: string)
    : Place list * Expr[] =
    let domain, fields = target.Domain, Expr.fields (Array.append values (defaultArg motion [||]))
    let selection = Selection.Of(defaultArg target.Boundary target.Parts)
    let places = Placement.places domain target.Boundary.IsSome selection fields text
    let settled = Array.map (Curvature.settle domain places motion text) values

    // A field in the cells takes one on a boundary as it is stored, which is how it is shown.
    if target.Boundary.IsSome then
        Placement.requireOnBoundary domain places fields text

    places, settled

/// A function that gives a field new values. Where cells disagree about a node, it gets their mean.
let assignment (target: FieldSymbol) (motion: Expr[] option) (quantity: Quantity) : unit -> unit =
    let domain, data = target.Domain, target.Data

    let compile () =
        Fields.requireFits target quantity
        let values = Array.map (Fields.bind domain) (Fields.stored target quantity.Parts)
        let motion = Option.map (Array.map (Fields.bind domain)) motion
        let expressions = Array.append values (defaultArg motion [||])
        let refresh, text = refresher domain expressions, $"{target.Name} = {quantity}"

        let write =
            match nodalCombination target values with
            | _ when target.IsGlobal && not (values |> Array.forall _.IsUniform) ->
                refuse $"{quantity} varies in space, so the global unknown {target.Name} cannot take it. Integrate it."
            | _ when target.IsGlobal -> fun () -> data.CopyFrom(Array.map (Expr.evaluateOn domain) values)
            | Some terms ->
                let own, others = List.partition (fun (_, field) -> field = target) terms
                let sources = [| for _, field in others -> field.Data |]
                let weights = List.map (fst >> Expr.evaluateOn domain)

                fun () -> data.Combine(List.sum (weights own), Array.ofList (weights others), sources)
            | None ->
                let places, values = placeAssignment target motion values text

                let sampler =
                    sampler
                        domain
                        places
                        motion
                        (defaultArg target.Points data.Recipe.Degree, target.Points.IsNone)
                        values

                fun () ->
                    let result = data.Layout.Borrow<float>()

                    if target.Points.IsSome then
                        sampler.Fit(data.Layout, result)
                    else
                        sampler.Interpolate(data.Layout, result)

                    data.Write(fun values -> data.Layout.Copy<float, float>(result, values))
                    data.Layout.Return result

        let run () =
            refresh ()
            write ()

        let statement = FieldWrite.Assignment(target, values, motion, text)
        fun () -> Taping.Write(statement, run)

    domain.Compiled(("assignment", target, motion, quantity.Parts), compile)
