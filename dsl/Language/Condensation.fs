/// The Schur complement of a field whose own block is a mass matrix, such as a flux or a stress, taken at each point
/// and not in the discrete space. Where the pair of spaces is stable, the two complements are spectrally equivalent.
/// A multiplier on a boundary is first given such a mass.
module internal FsiDsl.Condensation

open FsiDsl.Kernels

/// The extent of the mesh along each axis. Collective.
let extents (domain: Domain) : float list =
    let x, ranks = domain.Level.Coordinates, domain.Level.Machine.Communicator

    let farthest axis sign =
        let mutable most = -infinity

        for node in 0 .. x.Numbering.Count - 1 do
            most <- max most (sign * x.Values[node * domain.Dimension + axis])

        ranks.Max most

    [ for axis in 0 .. domain.Dimension - 1 -> farthest axis 1.0 + farthest axis -1.0 ]

let private isValue (jet: Jet) : bool = jet.Derivative = Derivative.None

/// Whether this is a derivative of a field that is constant in each cell.
let private vanishes (jet: Jet) : bool = not (isValue jet) && jet.Field.Data.Recipe.Degree = 0

let private valueOf (jet: Jet) : Jet = { jet with Derivative = Derivative.None }

/// Each part of the mesh that has integrals over its cells, with the motion of the first and the entries of all.
let private byPart (linearisation: Linearisation) : (int * Expr[] option * Entry list) list =
    [ for group, sets in linearisation.Entries do
          for term, (_, entries) in List.zip group.Integrands sets do
              for place in group.Places |> List.filter (_.IsFace >> not) -> place.Index, (term.Motion, entries) ]
    |> List.groupBy fst
    |> List.map (fun (part, terms) -> part, fst (snd terms.Head), List.collect (snd >> snd) terms)

let private between (tests: FieldSymbol list) (trials: FieldSymbol list) (entries: Entry list) : Entry list =
    entries
    |> List.filter (fun entry -> List.contains entry.Test.Field tests && List.contains entry.Trial.Field trials)

/// The entry with no derivative of the flux, by integrating by parts with its coefficient taken to be constant.
/// A hoop term of the flux is a part of its divergence, and goes with that.
let private byParts (flux: FieldSymbol) (entry: Entry) : Entry option =
    let own = if entry.Test.Field = flux then entry.Test else entry.Trial

    let moved (jet: Jet) =
        if jet.Field = flux then valueOf jet else { jet with Derivative = own.Derivative }

    match own.Derivative with
    | Derivative.None -> Some entry
    | Derivative.Hoop
    | Derivative.InitialHoop -> None
    | _ ->
        Some
            { Test = moved entry.Test
              Trial = moved entry.Trial
              Value = Expr.scale -1.0 entry.Value }

/// What eliminating the flux adds to the entries of the other fields. A tensor's mass is taken by its diagonal.
let private complement (flux: FieldSymbol) (others: FieldSymbol list) (entries: Entry list) : Entry list option =
    let rows, columns = between others [ flux ] entries, between [ flux ] others entries
    let jets = between [ flux ] [ flux ] entries |> List.map _.Test |> List.distinct

    let mass (test: Jet) (trial: Jet) =
        if test = trial || flux.Components <= 3 then
            Linearisation.Coefficient(entries, test, trial)
        else
            Expr.zero

    let added (solve: Expr[] -> Expr[]) =
        [ for trial, column in columns |> List.choose (byParts flux) |> List.groupBy _.Trial do
              let response = solve [| for jet in jets -> Linearisation.Coefficient(column, jet, trial) |]

              for row in List.choose (byParts flux) rows do
                  for index in Option.toList (List.tryFindIndex ((=) row.Trial) jets) ->
                      { row with
                          Trial = trial
                          Value = Expr.scale -1.0 (Expr.multiply row.Value response[index]) } ]

    if jets.IsEmpty && not (rows.IsEmpty && columns.IsEmpty) then
        None
    else
        Elimination.factor [| for test in jets -> [| for trial in jets -> mass test trial |] |]
        |> Option.map (added >> List.filter (_.Value >> Expr.isZero >> not))

/// Whether a field has a mass matrix alone, and gives another field its diffusion or a part of it.
let private isFlux (entries: Entry list) (flux: FieldSymbol) (others: FieldSymbol list) : bool =
    let own = between [ flux ] [ flux ] entries
    let order (entry: Entry) = [ entry.Test; entry.Trial ] |> List.filter (isValue >> not) |> List.length
    let couplings = between [ flux ] others entries @ between others [ flux ] entries

    let hasValuesOnFaces = Expr.fields (own @ couplings |> List.map _.Value) |> List.forall _.Points.IsNone

    let diffuses (other: FieldSymbol) =
        flux.Components > other.Components
        && (hasValuesOnFaces || not other.Data.Recipe.Discontinuous)
        && between [ flux ] [ other ] entries |> List.exists (order >> (=) 1)
        && between [ other ] [ flux ] entries |> List.exists (order >> (=) 1)

    not own.IsEmpty
    && own |> List.forall (order >> (=) 0)
    && couplings |> List.forall (fun entry -> order entry <= 1)
    && List.exists diffuses others

/// The linear form with some entries. Its coefficients read the unknowns under other names, so that they are not
/// differentiated again.
let private formOf
    (fields: FieldSymbol list)
    : Expr[] option -> (Scalar<1> -> Equation) -> Entry list -> Integral list =
    let twin (field: FieldSymbol) = FieldSymbol(field.Name, field.Domain, field.Data, Boundary = field.Boundary)
    let twins = dict [ for field in fields -> field, twin field ]

    let frozen =
        Expr.substitute (fun leaf ->
            match leaf with
            | Leaf.Sample(Source.Known field, index, derivative) when twins.ContainsKey field ->
                Some(Expr.sample (Source.Known twins[field]) index derivative)
            | _ -> None)

    fun motion over entries ->
        let sample source (jet: Jet) = Expr.sample (source jet.Field) jet.Index jet.Derivative

        let integrand =
            Expr.sum
                [ for entry in entries ->
                      Expr.multiply (sample Source.Test entry.Test) (sample Source.Known entry.Trial)
                      |> Expr.multiply (frozen entry.Value) ]

        [ for term in (over (Quantity.create [| integrand |] (Notation.name "Schur complement"))).Integrals ->
              { term with Motion = Option.map (Array.map frozen) motion } ]

/// A mass for each component that diffuses, as a multiple of its diffusion.
let private massLike (factor: Expr) (entries: Entry list) : Entry list =
    [ for entry in entries do
          match entry.Test.Derivative with
          | Derivative.Along 0
          | Derivative.Initial 0 when entry.Test = entry.Trial ->
              { Test = valueOf entry.Test
                Trial = valueOf entry.Test
                Value = Expr.multiply factor entry.Value }
          | _ -> () ]

/// The entries that a system has on faces among some of its fields.
let private onFaces (target: Target) (fields: FieldSymbol list) : Integral list =
    let form = formOf target.Linearisation.Fields

    [ for group, sets in target.Linearisation.Entries do
          if group.Places.Head.IsFace then
              for term, (_, entries) in List.zip group.Integrands sets do
                  let kinds = group.Places |> List.map _.Index
                  yield! form term.Motion (fun x -> dsOver kinds x) (between fields fields entries) ]

/// The same linear system with other integrals, for some of its fields.
let private replaced (target: Target) (integrals: Integral list) (fields: FieldSymbol list) : Target =
    let reduced = target.With(integrals, fields)

    { reduced with
        Multipliers = List.filter reduced.Linearisation.IsMultiplier fields }

/// A discontinuous field diffuses from cell to cell through a penalty on its jumps. Each side brings its own share.
let private onJumps (entries: Entry list) : Entry list =
    let sides = [ Side.Plus, 1.0; Side.Minus, -1.0 ]
    let on (side: Side) (jet: Jet) = { jet with Derivative = Derivative.Sided(side, Derivative.None) }

    [ for entry in massLike (1.0 / cellSize).Parts[0] entries do
          let recipe = entry.Test.Field.Data.Recipe

          if recipe.Discontinuous then
              let weight = float (pown (recipe.Degree + 1) 2)

              for (tested, a), (tried, b) in List.allPairs sides sides ->
                  { Test = on tested entry.Test
                    Trial = on tried entry.Trial
                    Value = Expr.scale (weight * a * b) entry.Value } ]

let private reduce (target: Target) (flux: FieldSymbol) (others: FieldSymbol list) : Target option =
    let domain, topology = target.Domain, target.Domain.Topology
    let form, parts = formOf target.Linearisation.Fields, byPart target.Linearisation
    let held = target.Fixings flux |> Array.map _.Place
    let kinds = [ 1 .. topology.FaceKinds.Count - 1 ]

    // Where the flux is differentiated and free, the other field is given weakly, which acts as a penalty.
    let isWeaklyGiven (part: int) (entries: Entry list) (index: int) =
        let kind = topology.FaceKinds[index]

        kind.Part = part
        && (kind.Beyond < 0 || not (flux.Data.Recipe.Covers kind.Beyond))
        && not (Array.contains (Place(true, index)) held)
        && between [ flux ] others entries |> List.exists (_.Test >> isValue >> not)

    // The faint mass keeps the complement regular where nothing fixes the other field's level.
    let extent = List.max (extents domain)
    let leak = Expr.constant (0.01 / (extent * extent))

    let penalised (entry: Entry) =
        let factor = if entry.Test.Field.Data.Recipe.Degree = 0 then 2.0 else 12.0
        massLike (factor / cellSize).Parts[0] [ entry ]

    let acrossFaces (part: int) (motion: Expr[] option) (jumps: Entry list) =
        let isShared (index: int) =
            let kind = topology.FaceKinds[index]
            let livesBeyond (entry: Entry) = entry.Test.Field.Data.Recipe.Covers kind.Beyond
            kind.Part = part && kind.Beyond >= 0 && kind.Beyond <> part && List.forall livesBeyond jumps

        let from (side: Side) =
            [ for entry in jumps -> { entry with Value = Expr.scale 0.5 (Sides.restrict side entry.Value) } ]

        if jumps.IsEmpty then
            []
        else
            form
                motion
                (fun x -> Form<1> [ for own in (dsOver [ part ] x).Integrals -> { own with IsInterior = true } ])
                (from Side.Plus @ from Side.Minus)
            @ form motion (fun x -> dsOver (List.filter isShared kinds) x) (from Side.Plus)

    let inPart (part: int, motion: Expr[] option, entries: Entry list) =
        complement flux others entries
        |> Option.map (fun added ->
            let faces = List.filter (isWeaklyGiven part entries) kinds
            let inCells = added |> List.filter (fun entry -> not (vanishes entry.Test || vanishes entry.Trial))

            form motion (fun x -> dxOver [ part ] x) (between others others entries @ inCells @ massLike leak added)
            @ form motion (fun x -> dsOver faces x) (List.collect penalised added)
            @ acrossFaces part motion (onJumps added))

    match List.map inPart parts with
    | forms when List.contains None (List.map (Option.map ignore) forms) -> None
    | forms -> Some(replaced target (List.collect Option.get forms @ onFaces target others) others)

/// A field that has been eliminated, with the system that this leaves for the others. A multiplier has no block of its
/// own, so it comes with the mass that stands for one.
[<NoEquality; NoComparison>]
type Eliminated = { Field: FieldSymbol; Reduced: Target; Mass: Equation option }

/// A multiplier that gives a diffusing field its values on a boundary. The field gets a penalty there in its place,
/// and the multiplier the inverse of that as a mass: the augmentation preconditioner of Greif and Schötzau.
let private ofMultiplier (target: Target) (multiplier: FieldSymbol) (others: FieldSymbol list) : Eliminated option =
    let form, parts = formOf target.Linearisation.Fields, byPart target.Linearisation

    /// The penalty for each component on one kind of face, if the component diffuses in the cells there.
    let penaltyOn (place: Place) (jet: Jet) : Expr option =
        parts
        |> List.filter (fun (part, _, _) -> part = target.Domain.Topology.PartOf place)
        |> List.collect (fun (_, _, entries) -> massLike (4.0 / cellSize).Parts[0] entries)
        |> List.filter (fun entry -> entry.Test = jet)
        |> function
            | [] -> None
            | found -> Some(Expr.sum (found |> List.map _.Value))
        |> Option.filter (fun value -> Expr.fields [ value ] |> List.forall _.Points.IsNone)

    /// The entries for one component of the multiplier, from its row and its column.
    let augmented (place: Place) (entries: Entry list) (own: Jet, row: Entry list) =
        let column = between others [ multiplier ] entries |> List.filter (fun entry -> entry.Trial = own)

        let product =
            Expr.sum [ for b in row -> Expr.multiply b.Value (Linearisation.Coefficient(column, b.Trial, own)) ]

        match penaltyOn place row.Head.Trial with
        | Some penalty when not (Expr.isZero product) ->
            let weight = Expr.divide penalty product

            Some(
                [ for c, b in List.allPairs column row ->
                      { Test = c.Test
                        Trial = b.Trial
                        Value = Expr.multiply weight (Expr.multiply c.Value b.Value) } ],
                { Test = own; Trial = own; Value = Expr.divide (Expr.constant -1.0) weight }
            )
        | _ -> None

    let found =
        [ for group, sets in target.Linearisation.Entries do
              for place in group.Places do
                  let entries = List.collect snd sets
                  let rows = between [ multiplier ] (multiplier :: others) entries

                  let isPlain (entry: Entry) =
                      isValue entry.Test && isValue entry.Trial && entry.Trial.Field <> multiplier

                  for row in List.groupBy _.Test rows do
                      let over = form group.Integrands.Head.Motion (fun x -> dsOver [ place.Index ] x)

                      if place.IsFace && List.forall isPlain rows then
                          augmented place entries row |> Option.map (fun (added, mass) -> over added, over [ mass ])
                      else
                          None ]

    if found.IsEmpty || List.exists Option.isNone found then
        None
    else
        let penalties, masses = List.unzip (List.choose id found)

        let inCells =
            [ for part, motion, entries in parts do
                  yield! form motion (fun x -> dxOver [ part ] x) (between others others entries) ]

        Some
            { Field = multiplier
              Reduced = replaced target (inCells @ onFaces target others @ List.concat penalties) others
              Mass = Some(Form<1>(List.concat masses)) }

/// A multiplier on a boundary or a flux among some fields, if there is one.
let find (target: Target) (fields: FieldSymbol list) : Eliminated option =
    let entries = byPart target.Linearisation |> List.collect (fun (_, _, entries) -> entries)

    let isTwoSided =
        target.Linearisation.Entries
        |> List.exists (fun (group, sets) ->
            group.Places.Head.IsTwoSided && not (between fields fields (List.collect snd sets)).IsEmpty)

    let ofFlux (flux: FieldSymbol) (others: FieldSymbol list) =
        if isFlux entries flux others then
            reduce target flux others
            |> Option.map (fun reduced -> { Field = flux; Reduced = reduced; Mass = None })
        else
            None

    let firstOf (eliminate: FieldSymbol -> FieldSymbol list -> Eliminated option) (candidates: FieldSymbol list) =
        candidates |> List.tryPick (fun field -> eliminate field (List.except [ field ] fields))

    if isTwoSided then
        None
    else
        firstOf (ofMultiplier target) (fields |> List.filter (fun field -> List.contains field target.Multipliers))
        |> Option.orElseWith (fun () -> firstOf ofFlux (List.sortByDescending _.Components fields))
