namespace FsiDsl

open System
open System.Collections.Generic
open FsiDsl.Kernels

/// A law at one pair, as the straight line that touches it at the opening `About`.
[<Struct>]
type internal Tangent =
    { About: float
      Force: float
      Slope: float }

    /// A pair that is left out.
    static member Released: Tangent = { About = nan; Force = 0.0; Slope = 0.0 }

    member this.IsActive: bool = this.Force <> 0.0 || this.Slope <> 0.0

    member this.At(opening: float) : float =
        if this.IsActive then this.Force + this.Slope * (opening - this.About) else 0.0

/// The part of an equation that is a sum over pairs: Σ area × law(opening of a field) × opening of its test function.
/// A problem solves with a tangent of the law at each pair, and renews those until they agree with the law. That is a
/// primal-dual active set method, which needs far fewer rounds than Newton's where the law is stiff.
[<Sealed>]
type internal PairTerm(pairs: Pairs, field: FieldSymbol, law: Expr) =
    [<Literal>]
    static let MostScalarSteps = 60

    let domain = pairs.Domain
    let mutable tangents: Tangent[] = [||]

    /// The force and the slope at the end of the latest solve, by each pair's node and its rank among that node's.
    let remembered = Dictionary<int * int, float * float>()

    let keys () =
        let counts = Dictionary<int, int>()

        [| for pair in pairs.Map.Pairs do
               counts[pair.Node] <- if counts.ContainsKey pair.Node then counts[pair.Node] + 1 else 1
               pair.Node, counts[pair.Node] |]

    let atNodes (integrand: Scalar<1>) =
        let kinds = pairs.Kinds |> Seq.filter _.Yields |> Seq.map _.Kind
        [ for term in (dsOver kinds integrand).Integrals -> { term with Quadrature = Some -field.Data.Recipe.Degree } ]

    let phi = Fields.expose<Vector<1>> Source.Test field.Name field
    let blocks = lazy (FieldData(domain.Level, field.Data.Recipe.WithComponents 9))

    let springs =
        lazy
            (let terms =
                [| for group in Placement.place domain 1 (atNodes phi.X) do
                       yield! Linearisation.Tested(domain, [ field ], group, group.PulledBack) |]

             let sums = field.Data.Layout.Allocate<float>()
             LinearForm(field.Data.Layout, terms).Assemble sums

             PairSprings(
                 blocks.Value,
                 Array.init field.Data.Numbering.Count (fun node -> sums[node * field.Components])
             ))

    /// The law's tangent at an opening, and the function that finds the tangent at which it has a given force.
    let lawAtPairs () =
        let force, slope = pairs.WithSlope(law, field)
        let tangent pair opening = { About = opening; Force = force pair opening; Slope = slope pair opening }

        // Newton's method. Where the law is flat, it strides on with an earlier slope.
        let rec withForce pair (wanted: float) (earlier: float) (steps: int) (own: Tangent) =
            if abs (own.Force - wanted) <= 1e-3 * abs wanted || steps = MostScalarSteps then
                own
            else
                let next = own.About + (wanted - own.Force) / (if own.Slope = 0.0 then earlier else own.Slope)

                if Double.IsFinite next then
                    withForce pair wanted (earlier / 2.0) (steps + 1) (tangent pair next)
                else
                    own

        tangent, (fun pair wanted earlier own -> withForce pair wanted earlier 0 own)

    member _.Field: FieldSymbol = field
    member _.Springs: PairSprings = springs.Value

    /// Whether a pair has a force or a stiffness.
    member _.IsActive: bool = tangents |> Array.exists _.IsActive

    /// The integral that holds the diagonal blocks, as `PairSprings` describes.
    member val StandIn: Lazy<Integral list> =
        lazy
            (let stiffness = Fields.create<Tensor<1>> "stiffness of the pairs" domain blocks.Value
             atNodes (dot (sym stiffness * Fields.expose<Vector<1>> Source.Known field.Name field) phi))

    /// The other fields whose openings the law reads.
    member _.Reads: FieldSymbol list =
        [ for leaf in Expr.leaves [ law ] do
              match leaf with
              | Leaf.Number(:? PairSymbol as symbol) ->
                  match symbol.Kind with
                  | PairValue.Opening other when other <> field -> other
                  | _ -> ()
              | Leaf.Sample(Source.Known other, _, _) -> other
              | _ -> () ]

    /// Before a solve: finds the pairs, and starts each from the force that it had, or else from the field's values.
    member _.Begin() : unit =
        pairs.RequireApart()
        pairs.Find()
        tangents <- [||]

        if pairs.Map.Pairs.Length > 0 then
            let tangent, withForce = lawAtPairs ()

            tangents <-
                Array.zip (keys ()) (pairs.Openings field)
                |> Array.mapi (fun pair (key, opening) ->
                    match remembered.TryGetValue key with
                    | true, (force, slope) -> withForce pair force slope (tangent pair opening)
                    | _ -> tangent pair opening)

        remembered.Clear()

    /// Gives the tangents to the operator and the residual.
    member _.Publish() : unit =
        let active = Array.zip pairs.Map.Pairs tangents |> Array.filter (snd >> _.IsActive)

        springs.Value.Set(
            PairMap(pairs.Surface, Array.map fst active),
            [| for pair, own in active -> pair.Area * own.At 0.0 |],
            [| for pair, own in active -> pair.Area * own.Slope |]
        )

    /// After a solve: says whether the tangents' forces are the law's, to a share of their sum. If not, it renews them.
    member _.Settle(tolerance: float) : bool =
        if tangents.Length = 0 then
            true
        else
            let (tangent, withForce), openings = lawAtPairs (), pairs.Openings field
            let applied = Array.map2 (fun (own: Tangent) opening -> own.At opening) tangents openings
            let exact = Array.mapi tangent openings

            let sum (size: int -> float) =
                pairs.Map.Pairs |> Seq.mapi (fun k pair -> pair.Area * abs (size k)) |> Seq.sum

            let isSettled = not (sum (fun k -> exact[k].Force - applied[k]) > tolerance * sum (Array.get applied))
            let agrees k = exact[k].Force * applied[k] > 0.0

            if isSettled then
                pairs.LinearisedAbout <- Some(field, tangents |> Array.map _.About)

                for k, key in Array.indexed (keys ()) do
                    if agrees k then
                        remembered[key] <- applied[k], tangents[k].Slope
            else
                tangents <-
                    tangents
                    |> Array.mapi (fun k old ->
                        if agrees k then withForce k applied[k] old.Slope exact[k]
                        elif exact[k].Force * applied[k] < 0.0 then Tangent.Released
                        else exact[k])

            isSettled

    /// An equation without its sums over pairs, and those.
    static member Separate(equation: Equation) : Equation * PairTerm list =
        let symbolsIn (term: Integral) =
            [ for leaf in Expr.leaves [ term.Integrand ] do
                  match leaf with
                  | Leaf.Number(:? PairSymbol as symbol) -> symbol
                  | _ -> () ]

        match equation.Integrals |> List.partition (fun term -> term.IsLumped && not (symbolsIn term).IsEmpty) with
        | [], _ -> equation, []
        | sums, rest ->
            let laws =
                [ for term in sums do
                      Linearisation.Check term

                      let pairs =
                          match symbolsIn term |> List.tryFind _.Kind.IsArea with
                          | Some symbol -> symbol.Owner
                          | None -> refuse $"The values of a Proximity belong in its Integral: {term.Text}"

                      let area = (Expr.leaves [ pairs.Symbol PairValue.Area ]).Head

                      for field in Linearisation.Unknowns [ term ] do
                          let test = Leaf.Sample(Source.Test field, 0, Derivative.None)
                          (pairs, field), term.Integrand |> Differentiation.by area |> Differentiation.by test ]

            Form<1> rest,
            [ for (pairs, field), own in List.groupBy fst laws -> PairTerm(pairs, field, Expr.sum (List.map snd own)) ]
