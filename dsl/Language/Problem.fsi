namespace FsiDsl

/// A system with all that solves it.
[<Sealed>]
type internal PreparedSolve =
    member System: DiscreteSystem
    member Jacobian: Jacobian
    member Title: string
    member Solver: Solver
    member Tolerance: float

    /// The components whose level the latest solve has left free, and given a mean of zero.
    member Centred: (FieldSymbol * int) list

/// Equations to be solved for the fields whose test functions they use, again and again. It is compiled once, and
/// each solve starts from the fields' present values. A nonlinear problem gets Newton's method, with a derived
/// Jacobian and a line search. A field that is only fixed up to a constant is given a mean of zero.
/// In a simulation, the iterations are reported under `name`.
[<Sealed>]
type Problem =
    new:
        equations: Equation list * conditions: Dirichlet list * ?solver: Solver * ?stopping: Stopping * ?name: string ->
            Problem

    member internal System: DiscreteSystem
    member internal Jacobian: Jacobian

    /// The number of unknowns, given ones included.
    member Unknowns: int64

    /// Solves, and leaves the solution in the fields.
    member Solve: unit -> Convergence
    override ToString: unit -> string

[<AutoOpen>]
module Solving =
    /// Solves equations once, with the automatic solver. To solve them repeatedly, make a `Problem`.
    val solve: equations: Equation list -> conditions: Dirichlet list -> unit
