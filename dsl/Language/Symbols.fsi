namespace FsiDsl

/// What a form knows of its place and time, and numbers that can change without recompiling.
[<AutoOpen>]
module Symbols =
    val internal ofSymbol: symbol: NumberSymbol -> Scalar<'u>
    val internal parseNumber: name: string -> text: string -> float

    /// The position, on the moved mesh under `movedBy` and on the initial one elsewhere.
    val position: Vector<m>

    /// The position on the initial mesh.
    val initialPosition: Vector<m>

    /// The unit normal of a face, out of the cell that it belongs to.
    val normal: Vector<1>

    /// The time: that of the simulation, or of a bare form its mesh's `Time`.
    val now: Scalar<s>

    /// In a cell, the edge of a regular cell of its volume. On a face, the cell's height above the face.
    val cellSize: Scalar<m>

    /// How many cells a velocity crosses in a second. Times a step, that is the Courant number.
    val cellsCrossed: velocity: Vector<'u> -> Scalar<'u / m>

    /// A number whose Value a script can change at any time.
    val variable: name: string -> value: float<'u> -> Scalar<'u>

    /// A variable that `--set NAME=VALUE` can set, in SI units.
    val parameter: name: string -> value: float<'u> -> Scalar<'u>

    /// Any F# function of the time, as a scalar.
    val ofTime: name: string -> rule: (float<s> -> float<'u>) -> Scalar<'u>

    /// A quantity as it is when `now` has the given value. Fields keep their present values.
    val atTime: time: float<s> -> quantity: 'q -> 'q when 'q :> Quantity
