namespace FsiDsl

open FsiDsl.Kernels

/// Expressions and programs as text.
module internal Listing =
    val ofTest: value: Jet -> string
    val ofTrial: value: Jet -> string

    /// One line for each operation, then one for each named result.
    val ofExpressions: results: (string * Expr) list -> string
    val ofProgram: program: PointProgram -> string

/// What each pass of the compiler makes of an equation, place by place.
[<Sealed>]
type Compilation =
    new: equation: Equation -> Compilation

    /// The integrand in scalars, with constants folded and common terms shared.
    member Expanded: string

    /// The derivative by the unknowns: how each value and derivative of a test function is coupled to theirs.
    member Differentiated: string

    /// The integrand on the reference cell, with its measure.
    member PulledBack: string

    /// The program that is split off, to compute the values stored at each point.
    member SetUp: string

    /// The program that runs at each point for each application of the operator.
    member Operator: string

    /// The operations a point in an application, in the place that has most.
    member Operations: int

    /// The values stored at a point, in the place that has most.
    member StoredValues: int
    override ToString: unit -> string
