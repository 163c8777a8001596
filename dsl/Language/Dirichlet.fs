namespace FsiDsl

open FsiDsl.Kernels

type internal Held = { Entries: Fixing[] }

[<Sealed>]
type Dirichlet
    internal
    (
        field: FieldSymbol,
        onFaces: bool,
        selection: string,
        values: (int * Expr) list,
        text: string,
        spared: string,
        ?meeting: string
    ) =
    let meeting = defaultArg meeting ""
    let domain, data = field.Domain, field.Data

    do
        Statements.Note(selection, Seq.map snd values)
        Statements.Note(selection, [ for index, _ in values -> Expr.sample (Source.Known field) index Derivative.None ])

    let places =
        let all =
            if onFaces then
                Placement.faces domain (Selection.Parse selection) [ field ] "`dirichletIn`"
            else
                domain.Topology.Parts selection

        if onFaces && data.Recipe.Degree = 0 then
            refuse $"The field {field.Name} has degree 0, so no nodes on \"{selection}\". Give its flux under ds."

        let own =
            [ for index in all -> Place(onFaces, index) ]
            |> List.filter (domain.Topology.PartOf >> data.Recipe.Covers)

        if own.IsEmpty && all.Length > 0 then
            refuse $"The field {field.Name} does not live on \"{selection}\", so it cannot be given there."

        own

    /// Where some bound values are sampled, and the values as they are there.
    let sampled (bound: Expr[]) : Place list * Expr[] =
        let sources = Expr.fields bound
        let hasData place = sources |> List.forall _.Data.Recipe.Covers(domain.Topology.PartOf place)

        // Both sides of an interface share the nodes of a continuous field, so one side with data is enough.
        let isServed (place: Place) =
            place.IsFace
            && not data.Recipe.Discontinuous
            && Placement.opposite domain.Topology place.Index
               |> Option.map (fun kind -> Place(true, kind))
               |> Option.exists (fun other ->
                   let patch side = data.Recipe.Patches[domain.Topology.PartOf side]
                   hasData other && List.contains other places && patch other = patch place)

        let places = places |> List.filter (fun place -> hasData place || not (isServed place))
        let region = Selection.Of(List.map domain.Topology.PartOf places)
        Placement.places domain false region sources text |> ignore
        let bound = Array.map (Curvature.settle domain places None text) bound
        Placement.requireOnBoundary domain places sources text
        places, bound

    let imposeValues () =
        let indices = Array.ofList (List.map fst values)
        let bound = [| for _, e in values -> Fields.bind domain e |]
        let nodes = Constraints.FixedNodes(data.Numbering, places, spared, meeting)
        let refresh = Sampling.refresher domain bound
        let number = Expr.evaluateOn domain

        let set (value: int -> int -> float) =
            data.Write(fun entries ->
                for node in nodes do
                    for k in 0 .. indices.Length - 1 do
                        entries[node * field.Components + indices[k]] <- value node k)

        let write =
            match Sampling.nodalCombination field bound with
            | _ when bound |> Array.forall _.IsUniform ->
                fun () ->
                    let numbers = Array.map number bound
                    set (fun _ k -> numbers[k])
            | Some [ weight, source ] ->
                fun () ->
                    let factor = number weight
                    let components = field.Components

                    data.Write(fun entries ->
                        let from = source.Data.Values
                        let into = entries.Span

                        for node in nodes do
                            for k in 0 .. indices.Length - 1 do
                                into[node * components + indices[k]] <- factor * from[node * components + k])
            | _ ->
                let places, bound = sampled bound
                let sampler = Sampling.sampler domain places None (data.Recipe.Degree, true) bound

                let layout = Layout.Of(domain.Level, [ data.Recipe.WithComponents bound.Length ])

                fun () ->
                    let found = layout.Borrow<float>()
                    sampler.Interpolate(layout, found)
                    set (fun node k -> found[node * bound.Length + k])
                    layout.Return found

        fun () ->
            refresh ()
            write ()

    let mutable fixings =
        [| for place in places do
               for index, _ in values -> Fixing(place, index, spared, Meeting = meeting) |]

    let mutable impose =
        lazy
            (if fst values.Head = Fixing.Normal then
                 let directions = Constraints.Of(data.Layout, [| Unknown(data.Recipe, fixings) |])
                 fun () -> data.Write(fun entries -> directions.Apply entries)
             else
                 imposeValues ())

    member internal _.Field: FieldSymbol = field

    member val internal Leaders: FieldSymbol list = [] with get, set

    member internal _.TiedTo(leaders: FieldSymbol list) : Dirichlet =
        Dirichlet(field, onFaces, selection, values, text, spared, meeting, Leaders = leaders)

    member internal _.WithValues(others: (int * Expr) list) : Dirichlet =
        Dirichlet(field, onFaces, selection, others, text, spared, meeting)

    member internal _.Entries() : int[] =
        [| for node in Constraints.FixedNodes(data.Numbering, places, spared, meeting) do
               for index, _ in values -> node * field.Components + index |]

    member internal _.Values: (int * Expr) list = values

    member internal _.Sampled() : Place list * (int * Expr) list =
        let places, bound = sampled [| for _, e in values -> Fields.bind domain e |]
        places, List.zip (List.map fst values) (List.ofArray bound)

    member val internal WallShift: Vector<m> option = None with get, set

    member internal _.Held: Held = { Entries = fixings }

    member internal _.HoldAlong(directions: Held, imposeThem: unit -> unit) : unit =
        fixings <- directions.Entries
        impose <- lazy imposeThem

    member internal _.Prepare() : unit = impose.Force() |> ignore

    member internal this.Sources: FieldSymbol list =
        let rec sources (isOwn: Leaf -> bool) (e: Expr) =
            [ for leaf in Expr.leaves [ Fields.bind domain e ] do
                  match leaf with
                  | Leaf.Sample(Source.Known source, _, _) when not (isOwn leaf || List.contains source this.Leaders) ->
                      source
                  | Leaf.Number(:? TotalSymbol as symbol) ->
                      yield!
                          symbol.Form.Integrals |> List.collect _.Expressions |> List.collect (sources (fun _ -> false))
                  | _ -> () ]

        values
        |> List.collect (fun (index, e) -> sources ((=) (Leaf.Sample(Source.Known field, index, Derivative.None))) e)

    member _.Selection: string = selection

    member _.IsTangential: bool = fst values.Head = Fixing.Normal

    member this.Sparing(region: string) : Dirichlet =
        if this.IsTangential then
            refuse $"The condition {text} holds on a whole boundary, and cannot spare a region."

        Dirichlet(field, onFaces, selection, values, text, anyOf [ spared; region ], meeting, Leaders = this.Leaders)

    member this.Meeting(boundary: string) : Dirichlet =
        if
            meeting <> ""
            || not this.Leaders.IsEmpty
            || fixings |> Array.exists (_.Component >> (=) Fixing.Along)
        then
            refuse $"The condition {text} cannot be narrowed to \"{boundary}\". Use `dirichlet` or `tangential`."
        elif (Placement.faces domain (Selection.Parse boundary) [] "`dirichletIn`").Length = 0 then
            refuse $"The condition {text} is to hold where it meets \"{boundary}\", which has no faces. Check its name."

        Dirichlet(field, onFaces, selection, values, $"{text} where that meets \"{boundary}\"", spared, boundary)

    member this.Impose() : unit = Taping.Write(FieldWrite.Imposition this, impose.Value)

    override _.ToString() : string = text

[<AutoOpen>]
module internal DirichletInternals =
    type Dirichlet with
        member this.Fixings: Fixing[] = this.Held.Entries

[<AutoOpen; AbstractClass; Sealed>]
type DirichletConditions =
    static member internal Create(target: Quantity, onFaces: bool, selection: string, value: Quantity) : Dirichlet =
        if target.Parts |> Array.forall Expr.isZero then
            refuse $"{target} does not exist on a plane mesh, so it cannot be given."

        let field, pairs = Fields.components target
        Fields.requireFits field value

        let values =
            [ for index, parts in List.groupBy snd pairs ->
                  let sum = Expr.sum [ for part, _ in parts -> value.Parts[part] ]
                  index, Expr.scale (1.0 / float parts.Length) sum ]

        Dirichlet(field, onFaces, selection, values, $"{target} = {value} on \"{selection}\"", "")

    static member dirichlet(field: Scalar<'u>, boundary: string, value: Scalar<'u>) : Dirichlet =
        DirichletConditions.Create(field, true, boundary, value)

    static member dirichlet(field: Vector<'u>, boundary: string, value: Vector<'u>) : Dirichlet =
        DirichletConditions.Create(field, true, boundary, value)

    static member dirichlet(field: Tensor<'u>, boundary: string, value: Tensor<'u>) : Dirichlet =
        DirichletConditions.Create(field, true, boundary, value)

    static member dirichletIn(field: Tensor<'u>, region: string, value: Tensor<'u>) : Dirichlet =
        DirichletConditions.Create(field, false, region, value)

    static member dirichletIn(field: Scalar<'u>, region: string, value: Scalar<'u>) : Dirichlet =
        DirichletConditions.Create(field, false, region, value)

    static member dirichletIn(field: Vector<'u>, region: string, value: Vector<'u>) : Dirichlet =
        DirichletConditions.Create(field, false, region, value)

    static member tangential(field: Vector<'u>, boundary: string) : Dirichlet =
        Dirichlet(
            Fields.whole field,
            true,
            boundary,
            [ Fixing.Normal, Expr.zero ],
            $"{field} · n = 0 on \"{boundary}\"",
            ""
        )
