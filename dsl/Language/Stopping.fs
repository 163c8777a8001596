namespace FsiDsl

type internal Goal = { OfFirst: Scalar<1>; OfSize: Scalar<1> }

[<Sealed>]
type Stopping internal (tolerance: float, size: Quantity option, euclidean: bool, goal: Goal option) =
    do
        if not (tolerance > 0.0 && (euclidean || tolerance < 1.0)) then
            refuse $"A tolerance must lie between 0 and 1, and is {shown tolerance}."

    member internal _.Tolerance: float = tolerance
    member internal _.Square: Quantity option = size
    member internal _.IsEuclidean: bool = euclidean
    member internal _.Goal: Goal option = goal

    member internal _.SizeOn(domain: Domain) : (unit -> float) option =
        size
        |> Option.map (fun square ->
            if not square.Parts[0].IsUniform then
                refuse $"Stopping.relativeTo needs one number, and {square} varies in space. Use its `total`."

            let refresh = Sampling.refresher domain square.Parts

            fun () ->
                refresh ()
                sqrt (abs (Expr.evaluate (fun () -> domain.Time) square.Parts[0])))

    static member scaled(tolerance: float) : Stopping = Stopping(tolerance, None, false, None)

    static member relativeTo (size: Scalar<'u>) (tolerance: float) : Stopping =
        Stopping(tolerance, Some size, false, None)

    static member euclidean(tolerance: float) : Stopping = Stopping(tolerance, None, true, None)

    static member aiming (ofFirst: Scalar<1>, ofSize: Scalar<1>) (rule: Stopping) : Stopping =
        Stopping(rule.Tolerance, rule.Square, rule.IsEuclidean, Some { OfFirst = ofFirst; OfSize = ofSize })
