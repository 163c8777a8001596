namespace FsiDsl

open System.Collections.Generic
open FsiDsl.Kernels

/// Rewrites the terms of a step as those of R(x, dx/dt) = 0. A history's Past becomes x - τ dx/dt, so that a backward
/// difference is the rate itself; its Extrapolated becomes x; and the step becomes a τ so short that nothing else is
/// left of it. The mesh's velocity becomes the rate of the displacement. What an `Effect.becomes` speaks of turns into
/// an unknown with that equation if it has a history, and is replaced by its value otherwise.
[<Sealed>]
type internal ContinuousTime(state: State, evolving: Evolving) =
    let clock, domain = state.Clock, evolving.Domain
    let u, w = Fields.whole state.Displacement, Fields.whole state.MeshVelocity
    let instant = variable "instant" 1.0<s>
    let tau, trend = instant.Parts[0], Expr.leaves clock.Trend.Parts
    let lengths = Expr.leaves [ clock.Step.Parts[0]; clock.Lead.Parts[0] ]

    /// The field or the variable that a leaf reads.
    static let symbolOf (leaf: Leaf) : Named option =
        match leaf with
        | Leaf.Sample(Source.Known field, _, _) -> Some field
        | Leaf.Number number -> Some number
        | _ -> None

    let symbolIn (quantity: Quantity) = (Expr.leaves quantity.Parts |> List.choose symbolOf).Head

    /// For each earlier value, the present one and by how many steps it lags.
    let lags: IReadOnlyDictionary<Named, Named * float> =
        readOnlyDict
            [ for own in clock.Histories do
                  for earlier, steps in [ own.Past, 1.0; own.Previous, 1.0; own.Older, 2.0 ] do
                      symbolIn earlier, (symbolIn own.Current, steps) ]

    /// The components that each field or variable becomes.
    let relations = Dictionary<Named, Expr[]>()

    let relate (target: Quantity) (value: Quantity) =
        let parts = Array.map (Fields.bind domain) target.Parts

        match Expr.leaves parts with
        | Leaf.Sample _ :: _ ->
            let field = Fields.whole (Quantity.create<Quantity> parts target.Notation)
            relations[field] <- Fields.stored field value.Parts
        | _ ->
            for part, e in Array.zip parts value.Parts do
                match Expr.factored part with
                | factor, rest when rest.Node.IsLeaf ->
                    relations[symbolIn (ContinuousTime.Scalar rest)] <- [| Expr.scale (1.0 / factor) e |]
                | _ when Expr.isZero part -> ()
                | _ -> refuse $"Effect.becomes is for a field or a variable, and {target} is neither."

    do
        for effect in state.Effects do
            match effect.Kind with
            | EffectKind.Becomes(target, value) -> relate target value
            | _ -> ()

    /// The unknowns that stand for variables.
    let standIns = Dictionary<NumberSymbol, FieldSymbol>()
    let pending = Queue<FieldSymbol * Expr[]>()
    let hasHistory (symbol: Named) = lags.Values |> Seq.exists (fun (own, _) -> own = symbol)
    let sample (field: FieldSymbol) = Expr.sample (Source.Known field)

    let itself (symbol: Named) (index: int) (derivative: Derivative) =
        match symbol with
        | :? FieldSymbol as field -> sample field index derivative
        | _ -> Expr.leaf (Leaf.Number(symbol :?> NumberSymbol))

    /// What becomes itself is held at its value.
    let changes (symbol: Named) =
        relations.ContainsKey symbol && relations[symbol][0] <> itself symbol 0 Derivative.None

    let unknownFor (symbol: Named) : FieldSymbol option =
        match symbol with
        | :? FieldSymbol as field when evolving.Contains field -> Some field
        | _ when not (changes symbol && hasHistory symbol) -> None
        | :? FieldSymbol as field ->
            evolving.Add field
            pending.Enqueue((field, relations[symbol]))
            Some field
        | _ ->
            let number = symbol :?> NumberSymbol

            if not (standIns.ContainsKey number) then
                standIns[number] <- evolving.AddGlobal(number.Name, number.Value)
                pending.Enqueue((standIns[number], relations[symbol]))

            Some standIns[number]

    /// A rate of second order would vanish with the step, and so be lost without a word.
    let requireFirstOrder (e: Expr) =
        let reads (weight: float) (quantities: Quantity list) =
            let symbols = List.map symbolIn quantities

            Expr.leaves
                [ Expr.substitute (fun leaf -> if [ leaf ] = trend then Some(Expr.constant weight) else None) e ]
            |> List.choose symbolOf
            |> List.filter (fun own -> List.contains own symbols)

        let isQuotient (own: Expr) =
            match own.Node with
            | Node.Apply(Operation.Divide, [| _; below |]) ->
                List.exists (fun length -> Expr.leaf length = below) lengths
            | _ -> false

        let history = state.MeshVelocityHistory

        for symbol in
            reads 0.0 (history.Past :: [ for own in clock.Histories -> own.Older ])
            @ (if Seq.exists isQuotient (Expr.postorder [ e ]) then
                   reads -1.0 [ history.Previous ]
               else
                   []) do
            refuse (
                $"A term reads \"{symbol.Name}\", as for a second derivative in time, which modes cannot linearise. "
                + "Give the first derivative an unknown of its own, and write each rate as (new - Past) / Lead."
            )

    let mutable rewriter: Expr -> Expr = id

    let atLag (symbol: Named) (steps: float) (index: int) (derivative: Derivative) : Expr =
        match unknownFor symbol with
        | Some field ->
            let rate = sample (evolving.RateOf field) index derivative
            Expr.subtract (sample field index derivative) (Expr.scale steps (Expr.multiply tau rate))
        | None when symbol = w && evolving.Contains u -> sample (evolving.RateOf u) index derivative
        | None when symbol = w || symbol = u -> Expr.zero
        | None when changes symbol ->
            rewriter (Differentiation.spatial derivative (Fields.bind domain (relations[symbol][index])))
        | None -> itself symbol index derivative

    let rule (leaf: Leaf) : Expr option =
        let resolved (symbol: Named) =
            match lags.TryGetValue symbol with
            | true, (present, steps) -> atLag present steps
            | _ -> atLag symbol 0.0

        match leaf with
        | _ when List.contains leaf lengths -> Some tau
        | _ when [ leaf ] = trend -> Some Expr.one
        | Leaf.Sample(Source.Known field, index, derivative) -> Some(resolved field index derivative)
        | Leaf.Number number -> Some(resolved number 0 Derivative.None)
        | _ -> None

    do
        let plain = evolving.Rewriter rule

        rewriter <-
            fun e ->
                requireFirstOrder (Fields.bind domain e)
                plain e

    static member private Scalar(e: Expr) : Scalar<1> = Quantity.create [| e |] (Notation.name "term")

    /// The τ that stands for the step.
    member _.Instant: Scalar<s> = instant

    member _.Rewrite(e: Expr) : Expr = rewriter e

    /// Gives their equations to the unknowns that the rewriting has added. It comes after all other rewriting.
    member _.Close() : unit =
        while pending.Count > 0 do
            let field, values = pending.Dequeue()

            let misfit index =
                Expr.divide (Expr.subtract (sample field index Derivative.None) (rewriter values[index])) tau

            if field.IsGlobal then
                evolving.AddEquation(field, misfit 0, [])
            else
                let tested index =
                    Expr.multiply (misfit index) (Expr.sample (Source.Test field) index Derivative.None)

                let sum = ContinuousTime.Scalar(Expr.sumOver field.Components tested)
                evolving.AddEquation (overSupport field sum).Integrals

    /// Gives the variables the values of the unknowns that stand for them.
    member _.Publish() : unit =
        for KeyValue(number, field) in standIns do
            number.Value <- field.Data.Values[0]

    /// The fields and variables that some rewritten expressions take as given, and that no effect vouches for.
    member _.Given(roots: Expr seq) : Named list =
        [ for symbol in Expr.leaves roots |> List.choose symbolOf |> List.distinct do
              match symbol with
              | :? TotalSymbol -> ()
              | :? FieldSymbol as field when (evolving.Find field).IsSome -> ()
              | _ when relations.ContainsKey symbol -> ()
              | _ -> symbol ]
