namespace FsiDsl

open System

[<AutoOpen>]
module Symbols =
    let private along (name: string) (leaf: int -> Leaf) : Vector<'u> =
        Quantity.create (Array.init 3 (leaf >> Expr.leaf)) (Notation.name name)

    let internal ofSymbol (symbol: NumberSymbol) : Scalar<'u> =
        Quantity.create [| Expr.leaf (Leaf.Number symbol) |] (Notation.name symbol.Name)

    let internal parseNumber (name: string) (text: string) : float =
        match text with
        | Real value -> value
        | _ ->
            refuse $"--set {name}={text}: that is not a number. Write it in SI units with a decimal point, as in 0.005."

    let position: Vector<m> = along "position" (fun i -> Leaf.Sample(Source.Position, i, Derivative.None))

    let initialPosition: Vector<m> =
        along "initialPosition" (fun i -> Leaf.Sample(Source.InitialPosition, i, Derivative.None))

    let normal: Vector<1> = along "normal" Leaf.Normal

    let now: Scalar<s> = Quantity.create [| Expr.leaf Leaf.Time |] (Notation.name "now")

    let cellSize: Scalar<m> = Quantity.create [| Expr.leaf Leaf.CellSize |] (Notation.name "cellSize")

    let cellsCrossed (velocity: Vector<'u>) : Scalar<'u / m> =
        let rate k =
            Expr.sumOver 3 (fun i -> Expr.multiply (Expr.leaf (Leaf.Metric(k, i))) velocity.Parts[i])

        Quantity.result
            "cellsCrossed"
            [ velocity ]
            [| Expr.sqrt (Expr.sumOver 3 (fun k -> Expr.multiply (rate k) (rate k))) |]

    let variable (name: string) (value: float<'u>) : Scalar<'u> = ofSymbol (NumberSymbol(name, float value, None))

    let parameter (name: string) (value: float<'u>) : Scalar<'u> =
        let given = Host.Setting name |> Option.map (parseNumber name)

        if given |> Option.exists Double.IsInfinity then
            refuse $"--set {name}: a parameter must be finite."

        let symbol = NumberSymbol(name, defaultArg given (float value), None, IsParameter = true)
        Host.Declare(name, (fun () -> symbol.Value))
        ofSymbol symbol

    let ofTime (name: string) (rule: float<s> -> float<'u>) : Scalar<'u> =
        ofSymbol (NumberSymbol(name, nan, Some(fun time -> float (rule (time * 1.0<s>)))))

    let atTime (time: float<s>) (quantity: 'q) : 'q :> Quantity =
        let rec fix (e: Expr) = Expr.substitute fixLeaf e

        and fixLeaf leaf =
            match leaf with
            | Leaf.Time -> Some(Expr.constant (float time))
            | Leaf.Number number ->
                match box number with
                | :? IIntegral as integral -> Some(integral.Map fix)
                | _ -> number.OfTime |> Option.map (fun rule -> Expr.constant (rule (float time)))
            | Leaf.Sample(Source.Deferred symbol, index, derivative) ->
                Some(Expr.sample (Source.Deferred(fixDeferred symbol)) index derivative)
            | _ -> None

        and fixDeferred (symbol: DeferredSymbol) =
            symbol.AtTime(
                float time,
                fun domain ->
                    let made = symbol.On domain :?> Quantity
                    Quantity.create<Quantity> (Array.map fix made.Parts) made.Notation
            )

        Quantity.create<'q> (Array.map (Expr.substitute fixLeaf) quantity.Parts) quantity.Notation
