namespace FsiDsl

/// What a solve aims for beyond its bound: shares of its first residual and of the size that it is relative to.
type internal Goal = { OfFirst: Scalar<1>; OfSize: Scalar<1> }

/// When a solve ends. Unless it is Euclidean, the residual is scaled by the diagonal, which makes its square a value
/// of the form and lets one tolerance mean the same on any mesh and at any scale.
[<Sealed>]
type Stopping =
    internal new: tolerance: float * size: Quantity option * euclidean: bool * goal: Goal option -> Stopping
    member internal Tolerance: float
    member internal Square: Quantity option
    member internal IsEuclidean: bool
    member internal Goal: Goal option

    /// The function that gives the present value of the size that the tolerance is relative to, if there is one.
    member internal SizeOn: domain: Domain -> (unit -> float) option

    /// Relative to the first residual or to the starting values, whichever is larger.
    static member scaled: tolerance: float -> Stopping

    /// Relative to the square root of a typical value of the form, such as a power; while that is zero, to the
    /// first residual.
    static member relativeTo: size: Scalar<'u> -> tolerance: float -> Stopping

    /// An absolute bound on the plain residual, in SI units.
    static member euclidean: tolerance: float -> Stopping

    /// The same rule with a goal beyond its bound: the residual is also to fall to a share of the first one, and to
    /// a share of what the tolerance is relative to. A solve fails only if it misses the bound. If the rule's size is
    /// a `total` of the unknowns, and the first residual dwarfs it, the solve goes on with the size of its own result.
    static member aiming: ofFirst: Scalar<1> * ofSize: Scalar<1> -> rule: Stopping -> Stopping
