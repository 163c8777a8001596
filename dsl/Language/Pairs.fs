namespace FsiDsl

open System
open System.Collections.Generic
open FsiDsl.Kernels

module internal Crossing =
    /// How the error of surfaces that have passed through each other begins.
    [<Literal>]
    let Message = "Two surfaces have passed through each other"

/// A number that each pair of a search has.
[<RequireQualifiedAccess>]
type internal PairValue =
    | Gap
    | Range
    /// The area that the pair stands for. As a factor, it marks a term as a sum over the pairs.
    | Area
    /// The opening of the displacement at which the pairs were found.
    | Searched
    | Opening of FieldSymbol
    | TestOpening of FieldSymbol

/// Stands for a `PairValue` in an expression. The compiler takes it for a number, and never reads it.
[<Sealed>]
type internal PairSymbol(owner: Pairs, value: PairValue) =
    inherit NumberSymbol("a value of a Proximity", nan, None)
    member _.Owner: Pairs = owner
    member _.Kind: PairValue = value

/// The pairs of points that face each other on a moving mesh, as they were last found, and expressions at those.
/// All ranks hold them all, and every member that reads a field is collective. Several ranks gather the surface only
/// once it may have a pair. Until then it is empty, and a `Lookout` stands in for it.
and [<Sealed>] internal Pairs
    (displacement: FieldSymbol, kinds: SurfaceKind[], mirrors: Mirror[], givenRange: float, obstacles: Expr list) =
    let domain, numbering = displacement.Domain, displacement.Data.Numbering
    let symbols = Dictionary<PairValue, Expr>()

    let mutable lookout =
        if domain.Level.Machine.Communicator.Size > 1 && obstacles.IsEmpty then
            Some(Lookout(numbering, kinds, mirrors, givenRange)) |> Option.filter _.StartsClear
        else
            None

    let mutable surface = FacetSurface(numbering, [||], [||])
    let nowhere = PairMap(surface, [||])
    let mutable map = nowhere

    /// The displacement at the latest search, and how far that search went.
    let mutable searched: (Position[] * float) option = None

    let search =
        lazy
            (surface <- FacetSurface.Whole(numbering, kinds)

             for watching in Option.toList lookout do
                 searched <- searched |> Option.map (fun (own, reach) -> watching.On(surface, own), reach)

             lookout <- None
             PairSearch(surface, mirrors, givenRange))

    let range =
        match lookout with
        | Some watching -> watching.Range
        | None -> search.Value.Range

    do
        if lookout.IsNone && search.Value.InitialClearance < 0.999 * range then
            domain.Announce(
                $"Warning: two surfaces start {shown search.Value.InitialClearance} m apart, within the gap of contact "
                + $"of {shown range} m, and so push each other at once. Choose a smaller gap."
            )

    let distances =
        [ for distance in obstacles ->
              let along axis =
                  Differentiation.by (Leaf.Sample(Source.Position, axis, Derivative.None)) distance

              distance, Array.init 3 along ]

    /// No fluid lies between a body and an obstacle, so they may touch: the gap is the distance plus the range.
    let atObstacles (shifts: Position[]) (reach: float) : Pair[] =
        [| for distance, gradient in distances do
               for node in 0 .. surface.NodeCount - 1 do
                   let point = Position.op_Addition (surface.Initial[node], shifts[node])

                   let at =
                       Expr.evaluateWith (function
                           | Leaf.Sample(Source.Position, axis, _) -> point[axis]
                           | leaf -> Expr.evaluateOn domain (Expr.leaf leaf))

                   if surface.Yields[node] && not (at distance > 10.0 * reach) then
                       let slope = Position(at gradient[0], at gradient[1], at gradient[2])
                       let gap = at distance / slope.Length + range

                       if gap <= reach then
                           Pair(node, -1, -1, 0.0, 0.0, Facet.Unit slope, gap, range, surface.Areas[node]) |]

    let mapOf (pairs: Pair[]) = if pairs.Length = 0 then nowhere else PairMap(surface, pairs)

    member _.Domain: Domain = domain
    member _.Displacement: FieldSymbol = displacement
    member _.Surface: FacetSurface = surface
    member _.Kinds: SurfaceKind[] = kinds
    member _.Range: float = range
    member _.Map: PairMap = map
    member val Reach: float = 4.0 * range with get, set

    /// A field and its openings, about which the latest solve linearised. They are NaN for a pair that it left out.
    member val LinearisedAbout: (FieldSymbol * float[]) option = None with get, set

    member this.Symbol(value: PairValue) : Expr =
        if not (symbols.ContainsKey value) then
            symbols[value] <- Expr.leaf (Leaf.Number(PairSymbol(this, value)))

        symbols[value]

    /// The greatest length of a vector field on the surface.
    member _.Farthest(field: FieldSymbol) : float =
        let largest = Array.fold (fun most (own: Position) -> max most own.Length) 0.0

        match lookout with
        | Some watching -> domain.Level.Machine.Communicator.Max(largest (watching.Read field.Data))
        | None -> largest (surface.Read field.Data)

    /// Finds the pairs within reach at the present displacement.
    member this.Find() : unit =
        let clear (watching: Lookout) =
            Some(watching.Read displacement.Data)
            |> Option.filter (fun own -> watching.IsClear(own, this.Reach))

        match Option.bind clear lookout with
        | Some own -> searched <- Some(own, this.Reach)
        | None ->
            let whole = search.Value
            let shifts = surface.Read displacement.Data
            map <- mapOf (Array.append (whole.Within(shifts, this.Reach)) (atObstacles shifts this.Reach))
            searched <- Some(shifts, this.Reach)

        this.LinearisedAbout <- None

    /// Stops if a gap has closed altogether since the latest search. The next one would not see that pair.
    member _.RequireApart() : unit =
        match lookout, searched with
        | Some watching, Some(before, reach) ->
            let way = 2.0 * watching.Change(before, watching.Read displacement.Data)

            if way > reach && not (watching.IsClear(before, way)) then
                search.Force() |> ignore
        | _ -> ()

        for before, reach in Option.toList (if lookout.IsSome then None else searched) do
            let shifts = surface.Read displacement.Data
            let way = 2.0 * PairSearch.Change(before, shifts)
            let known = if way <= reach then map else mapOf (search.Value.Within(before, way))

            for pair, earlier, later in Array.zip3 known.Pairs (known.Openings before) (known.Openings shifts) do
                if pair.Kind >= 0 && pair.Gap + later - earlier <= 0.0 then
                    let point = surface.Initial[pair.Node]
                    searched <- None

                    raise (
                        SimulationException(
                            $"{Crossing.Message}, at the point that began at {point.Text domain.Dimension}. "
                            + "Move them in shorter steps, and see that the conditions leave one free to yield.",
                            Place = [| point.X; point.Y; point.Z |]
                        )
                    )

    /// The least distance between surfaces that face each other, however far apart they are.
    member _.Clearance() : float =
        let whole = search.Value
        let shifts = surface.Read displacement.Data

        atObstacles shifts infinity
        |> Array.fold (fun least pair -> min least (pair.Gap - pair.Range)) (whole.Clearance shifts)

    member _.Openings(field: FieldSymbol) : float[] =
        if map.Pairs.Length = 0 then [||] else map.Openings(surface.Read field.Data)

    /// Expressions as functions of a pair's index, and of an opening that takes the place of the given field's.
    member this.Functions(values: Expr list, field: FieldSymbol option) : (int -> float -> float) list =
        let pairs, inputs = map.Pairs, Dictionary<Leaf, int -> float -> float>()
        let byPair (numbers: float[]) = fun pair (_: float) -> numbers[pair]
        Sampling.refresher domain values ()

        for leaf in Expr.leaves values do
            inputs[leaf] <-
                match leaf with
                | Leaf.Number(:? PairSymbol as symbol) ->
                    match symbol.Kind with
                    | PairValue.Gap -> fun pair _ -> pairs[pair].Gap
                    | PairValue.Range -> fun pair _ -> pairs[pair].Range
                    | PairValue.Searched -> byPair (map.Openings(fst searched.Value))
                    | PairValue.Opening own when Some own = field -> fun _ opening -> opening
                    | PairValue.Opening own -> byPair (this.Openings own)
                    | _ -> refuse "A test function has no value. Use it only in the Integral of a Proximity."
                | _ ->
                    let number = Expr.evaluateOn domain (Expr.leaf leaf)
                    fun _ _ -> number

        [ for e in values -> fun pair opening -> Expr.evaluateWith (fun leaf -> inputs[leaf] pair opening) e ]

    /// An expression and its derivative by a field's opening, as such functions.
    member this.WithSlope(value: Expr, field: FieldSymbol) : (int -> float -> float) * (int -> float -> float) =
        let slope = Differentiation.by (Expr.leaves [ this.Symbol(PairValue.Opening field) ]).Head value
        let functions = this.Functions([ value; slope ], Some field)
        functions[0], functions[1]

    /// An expression at each pair.
    member this.Values(value: Expr) : float[] =
        if map.Pairs.Length = 0 then
            [||]
        else
            let at = this.Functions([ value ], None).Head
            Array.init map.Pairs.Length (fun pair -> at pair 0.0)

    /// The same as the latest solve had it, which is linearised in that solve's unknown.
    member this.SolvedValues(value: Expr) : float[] =
        match this.LinearisedAbout with
        | Some(field, about) when about.Length > 0 ->
            let at, slope = this.WithSlope(value, field)

            this.Openings field
            |> Array.mapi (fun pair opening ->
                match about[pair] with
                | point when Double.IsNaN point -> 0.0
                | point -> at pair point + slope pair point * (opening - point))
        | _ -> this.Values value
