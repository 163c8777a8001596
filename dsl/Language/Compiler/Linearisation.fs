namespace FsiDsl

open System.Collections.Generic
open FsiDsl.Kernels

/// A residual and its derivative by the unknowns, from which any block on any level is compiled on demand.
/// One that has an `original` compiles the blocks of that one's transpose, though its entries are the same.
[<Sealed>]
type internal Linearisation(domain: Domain, unknowns: FieldSymbol list, placed: Placed list, ?original: Linearisation) =
    static let isTest leaf =
        match leaf with
        | Leaf.Sample(Source.Test _, _, _) -> true
        | _ -> false

    static let jetOf leaf =
        match leaf with
        | Leaf.Sample((Source.Test field | Source.Known field), index, derivative) ->
            { Field = field; Index = index; Derivative = derivative }
        | _ -> invalidArg (nameof leaf) "Only a field has jets."

    /// The terms of global unknowns are in no block: they border the operator.
    static let isLocal leaf = not (jetOf leaf).Field.IsGlobal

    /// A kernel tests on its own side of a face alone. The kernel of the other side has the rest.
    static let isOwn (test: Jet) = not test.Derivative.IsSided

    let isUnknown leaf =
        match leaf with
        | Leaf.Sample(Source.Known field, _, _) -> List.contains field unknowns
        | _ -> false

    let differentiate (term: Integrand) : Mapping * Entry list =
        // A mesh that moves with an unknown is pulled back first, so that the derivative sees its shape change.
        let mapping, value =
            if term.Motion |> Option.exists (Expr.leaves >> List.exists isUnknown) then
                term.Mapping.Unmoved, Expr.multiply term.Mapping.MeasureRatio (term.Mapping.PullBack term.Value)
            else
                term.Mapping, term.Value

        let fluxes = Differentiation.gradient (fun leaf -> isTest leaf && isLocal leaf) value

        mapping,
        [ for trial in Expr.leaves (List.map snd fluxes) |> List.filter (fun leaf -> isUnknown leaf && isLocal leaf) do
              let derivative = Differentiation.by trial

              for test, flux in fluxes do
                  let entry = derivative flux

                  if not (Expr.isZero entry) then
                      { Test = jetOf test; Trial = jetOf trial; Value = entry } ]

    /// With the test functions of both sides of a face.
    let complete: Lazy<(Placed * (Mapping * Entry list) list) list> =
        match original with
        | Some other -> other.Complete
        | None -> lazy [ for group in placed -> group, List.map differentiate group.Integrands ]

    let oriented (entries: Entry list) : Entry list =
        if original.IsSome then
            [ for own in entries -> { own with Test = own.Trial; Trial = own.Test } ]
        else
            entries

    let entries =
        lazy
            [ for group, sets in complete.Value ->
                  group, [ for mapping, all in sets -> mapping, List.filter (_.Test >> isOwn) all ] ]

    let among (fields: FieldSymbol list) : Entry list -> Entry list =
        List.filter (fun entry -> List.contains entry.Test.Field fields && List.contains entry.Trial.Field fields)

    let isSymmetric (fields: FieldSymbol list) : bool =
        let print = Fingerprint.create ()

        complete.Value
        |> List.collect snd
        |> List.forall (fun (_, all) ->
            let own = among fields all

            own
            |> List.forall (fun entry ->
                print entry.Value = print (Linearisation.Coefficient(own, entry.Trial, entry.Test))))

    /// Whether some faces have only the terms of a symmetric interior penalty method, which continuous fields lack.
    let arePenalised (fields: FieldSymbol list) (group: Placed) (entries: Entry list) : bool =
        let sample source (jet: Jet) = Expr.sample (source jet.Field) jet.Index jet.Derivative

        let form () =
            Expr.sum
                [ for entry in among fields entries ->
                      Expr.multiply (sample Source.Test entry.Test) (sample Source.Known entry.Trial)
                      |> Expr.multiply entry.Value ]

        group.Places.Head.IsTwoSided && isSymmetric fields && Sides.needsJumps fields (form ())

    /// Streamline diffusion for each field that a wind carries. Coarse levels need it, since their cells are too
    /// large for the diffusion that the form has. It is Brooks and Hughes's, with Pe/√(9 + Pe²) for coth Pe - 1/Pe.
    let streamlineDiffusion (entries: Entry list) : Entry list =
        [ for field in unknowns do
              let jet index derivative = { Field = field; Index = index; Derivative = derivative }
              let axes = [ 0 .. domain.Dimension - 1 ]
              let coefficient test trial = Linearisation.Coefficient(entries, jet 0 test, jet 0 trial)
              let wind = [| for axis in 0..2 -> coefficient Derivative.None (Derivative.Along axis) |]

              if not (Array.forall Expr.isZero wind) then
                  let b = Quantity.create<Vector<1>> wind (Notation.name "wind")

                  let k =
                      Quantity.create<Scalar<1>> [| coefficient (Derivative.Along 1) (Derivative.Along 1) |] b.Notation

                  let h = norm b / (cellsCrossed b * 2.0<m> * float field.Data.Recipe.Degree + 1e-100)
                  let size = h * h / sqrt (9.0 * k * k + dot b b * h * h + 1e-200)
                  let diffusion = (conditional (k .< 0.0, -size, size) * outer b b).Parts

                  for index in 0 .. field.Components - 1 do
                      for i, j in List.allPairs axes axes do
                          { Test = jet index (Derivative.Along i)
                            Trial = jet index (Derivative.Along j)
                            Value = diffusion[3 * i + j] } ]

    let withDiffusion (entries: Entry list) : Entry list = entries @ streamlineDiffusion (oriented entries)

    let blocks = Dictionary<int[] * int[] * bool, BilinearTerm[]>(HashIdentity.Structural)

    let rec block (rows: int[]) (columns: int[]) (coarse: bool) : BilinearTerm[] =
        let fields indices = [ for index in indices -> unknowns[index] ]

        let inBlock (entry: Entry) =
            isOwn entry.Test
            && List.contains entry.Test.Field (fields rows)
            && List.contains entry.Trial.Field (fields columns)

        if not (blocks.ContainsKey(rows, columns, coarse)) then
            blocks[(rows, columns, coarse)] <-
                [| for group, sets in complete.Value do
                       let own = [ for mapping, all in sets -> mapping, List.filter inBlock (oriented all) ]

                       let stabilised =
                           coarse
                           && not group.Places.Head.IsFace
                           && List.exists (snd >> List.exists Splitting.isConvective) own

                       if coarse && not stabilised then
                           yield!
                               block rows columns false
                               |> Array.filter (fun term ->
                                   List.contains term.Place group.Places && term.Quadrature = group.Quadrature)
                       elif own |> List.exists (snd >> List.isEmpty >> not) then
                           let own =
                               own
                               |> List.map (fun (map, some) -> map, (if stabilised then withDiffusion some else some))

                           let programs = Splitting.programs domain (fields rows, fields columns) original.IsSome own
                           let isPenalty = rows = columns && arePenalised (fields rows) group (List.collect snd sets)

                           for place in group.Places do
                               BilinearTerm(place, group.Quadrature, programs, NeedsJumps = isPenalty) |]

        blocks[(rows, columns, coarse)]

    /// The entry that couples two jets, or zero.
    static member Coefficient(entries: Entry list, test: Jet, trial: Jet) : Expr =
        Expr.sum
            [ for entry in entries do
                  if entry.Test = test && entry.Trial = trial then
                      entry.Value ]

    /// The programs that test an integrand on the reference cell against some fields; other tests are dropped.
    static member Tested(domain: Domain, fields: FieldSymbol list, group: Placed, integrand: Expr) : Term list =
        let outputs =
            [ for leaf, flux in Differentiation.gradient (fun leaf -> isTest leaf && isLocal leaf) integrand do
                  let jet = jetOf leaf

                  match List.tryFindIndex ((=) jet.Field) fields with
                  | Some position when isOwn jet ->
                      Lowering.Output.Port(Lowering.portOf position jet.Index jet.Derivative), flux
                  | _ -> () ]

        if outputs.IsEmpty then [] else group.Terms(Lowering.lower domain [] outputs)

    /// The fields whose test functions some integrals use, in the order of their making.
    static member Unknowns(integrals: Integral list) : FieldSymbol list =
        [ for leaf in Expr.leaves (integrals |> List.map _.Integrand) do
              match leaf with
              | Leaf.Sample(Source.Test field, _, _) -> field
              | _ -> () ]
        |> List.distinct
        |> List.sortBy _.Serial

    /// Checks and places the integrals, with one point a direction more than the highest degree.
    static member Of(domain: Domain, unknowns: FieldSymbol list, integrals: Integral list) : Linearisation =
        List.iter Linearisation.Check integrals

        let quadrature =
            1
            + (match unknowns |> List.map _.Data.Recipe.Degree |> List.max with
               | 0 -> 2
               | highest -> highest)

        Linearisation(domain, unknowns, Placement.place domain quadrature integrals)

    /// Refuses an integral that is not linear in its test functions.
    static member Check(term: Integral) : unit =
        let fluxes = Differentiation.gradient isTest term.Integrand |> List.map snd
        let rest = Expr.substitute (fun leaf -> if isTest leaf then Some Expr.zero else None) term.Integrand

        if not (Expr.isZero rest) || List.exists isTest (Expr.leaves (fluxes @ term.Expressions.Tail)) then
            refuse (
                $"This integral is not linear in its test function: {term.Text}\n"
                + "Each of its terms must have exactly one factor made with `test`."
            )

    member private _.Complete: Lazy<(Placed * (Mapping * Entry list) list) list> = complete
    member this.Transposed: Linearisation = defaultArg original (Linearisation(domain, unknowns, placed, this))
    member _.IsTransposed: bool = original.IsSome
    member _.Fields: FieldSymbol list = unknowns
    member _.Placed: Placed list = placed
    member _.Entries: (Placed * (Mapping * Entry list) list) list = entries.Value
    member _.AllEntries: Entry list = entries.Value |> List.collect (snd >> List.collect snd)
    member _.Block(rows: int[], columns: int[], coarse: bool) : BilinearTerm[] = block rows columns coarse

    /// A residual as large as the rounding errors in the true one can be, with signs that vary from point to point.
    member _.RoundingNoise: Term[] =
        let bound = Differentiation.roundingBound isUnknown
        let x axis = Expr.sample Source.InitialPosition axis Derivative.None

        let distance =
            Expr.sumOver domain.Dimension (fun i -> Expr.scale (float (i + 2)) (Expr.multiply (x i) (x i)))

        let phase = Expr.apply Operation.Log [| Expr.add distance (Expr.constant 1e-100) |]

        [| for group in placed do
               let noise =
                   [ for index, (test, flux) in List.indexed (Differentiation.gradient isTest group.PulledBack) ->
                         let sign = Expr.apply Operation.Sin [| Expr.scale (1e6 * float (index + 1)) phase |]
                         Expr.multiply (Expr.leaf test) (Expr.scale 1.1e-16 (Expr.multiply sign (bound flux))) ]

               yield! Linearisation.Tested(domain, unknowns, group, Expr.sum noise) |]

    member _.Residual: Term[] =
        [| for group in placed do
               yield! Linearisation.Tested(domain, unknowns, group, group.PulledBack) |]

    member _.IsSymmetric(fields: FieldSymbol list) : bool = isSymmetric fields

    /// Whether a field acts as a pressure: no diffusion of its own, and another field's derivatives in its equation.
    member this.IsMultiplier(field: FieldSymbol) : bool =
        let own, others =
            this.AllEntries
            |> List.filter (fun entry -> entry.Test.Field = field)
            |> List.partition (fun entry -> entry.Trial.Field = field)

        let constrains = others |> List.exists (fun entry -> entry.Trial.Derivative <> Derivative.None)

        let acts =
            this.AllEntries |> List.exists (fun entry -> entry.Trial.Field = field && entry.Test.Field <> field)

        acts
        && (field.IsPressure
            || (own.IsEmpty && not others.IsEmpty)
            || (constrains && own |> List.forall (fun entry -> entry.Trial.Derivative = Derivative.None)))
