namespace FsiDsl

/// What a solve aims for beyond its bound: shares of its first residual and of the size that it is relative to.
type internal Goal = { OfFirst: Scalar<1>; OfSize: Scalar<1> }

/// When a solve ends. Unless it is Euclidean, the residual is scaled by the diagonal, which makes its square a value
/// of the form and lets one tolerance mean the same on any mesh and at any scale.
[<Sealed>]
type Stopping internal (tolerance: float, size: Quantity option, euclidean: bool, goal: Goal option) =
    do
        if not (tolerance > 0.0 && (euclidean || tolerance < 1.0)) then
            refuse $"A tolerance must lie between 0 and 1, and is {shown tolerance}."

    member internal _.Tolerance: float = tolerance
    member internal _.Square: Quantity option = size
    member internal _.IsEuclidean: bool = euclidean
    member internal _.Goal: Goal option = goal

    /// The function that gives the present value of the size that the tolerance is relative to, if there is one.
    member internal _.SizeOn(domain: Domain) : (unit -> float) option =
        size
        |> Option.map (fun square ->
            if not square.Parts[0].IsUniform then
                refuse $"Stopping.relativeTo needs one number, and {square} varies in space. Use its `total`."

            let refresh = Sampling.refresher domain square.Parts

            fun () ->
                refresh ()
                sqrt (abs (Expr.evaluate (fun () -> domain.Time) square.Parts[0])))

    /// Relative to the first residual or to the starting values, whichever is larger.
    static member scaled(tolerance: float) : Stopping = Stopping(tolerance, None, false, None)

    /// Relative to the square root of a typical value of the form, such as a power; while that is zero, to the
    /// first residual.
    static member relativeTo (size: Scalar<'u>) (tolerance: float) : Stopping =
        Stopping(tolerance, Some size, false, None)

    /// An absolute bound on the plain residual, in SI units.
    static member euclidean(tolerance: float) : Stopping = Stopping(tolerance, None, true, None)

    /// The same rule with a goal beyond its bound: the residual is also to fall to a share of the first one, and to
    /// a share of what the tolerance is relative to. A solve fails only if it misses the bound. If the rule's size is
    /// a `total` of the unknowns, and the first residual dwarfs it, the solve goes on with the size of its own result.
    static member aiming (ofFirst: Scalar<1>, ofSize: Scalar<1>) (rule: Stopping) : Stopping =
        Stopping(rule.Tolerance, rule.Square, rule.IsEuclidean, Some { OfFirst = ofFirst; OfSize = ofSize })
