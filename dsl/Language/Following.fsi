namespace FsiDsl

/// Tells a gradient what becomes of the plain numbers that `integrate`, `At`, `reaction` and `Value` give. A gradient
/// refuses any other reading of something that depends on its controls.
[<AutoOpen>]
module Following =
    /// Runs code whose numbers only steer or inform: a test of convergence, the choice of a step, a warning. A gradient
    /// holds whatever is decided from them fixed.
    val steering: work: (unit -> 'a) -> 'a

    /// Sets variables to the results of a function, which a gradient follows through the numbers that it reads.
    /// The function may be called many times, so it must change nothing.
    val setFrom: variables: Scalar<'u> list -> compute: (unit -> float<'u>[]) -> unit

    /// The result of such a function as a constant, which a gradient follows in the same way.
    val constantFrom: compute: (unit -> float<'u>) -> Scalar<'u>

    type Scalar<[<Measure>] 'u> with
        /// Sets a variable as `setFrom` does.
        member SetFrom: compute: (unit -> float<'u>) -> unit
