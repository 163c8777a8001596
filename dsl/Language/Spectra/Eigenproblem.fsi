namespace FsiDsl

open System.Numerics

/// An eigenvalue with its eigenvector, whose first field has 1 for its entry of the greatest size.
[<Sealed>]
type Eigenpair =
    /// In SI units: those of the stiffness over those of the mass.
    member Value: Complex

    /// The relative residual of the shifted and inverted problem.
    member Residual: float

    /// Gives the fields the real part of the eigenvector times exp(i `phase`). The phase is zero unless given.
    member Assign: ?phase: float -> unit
    override ToString: unit -> string

/// The problem K x = λ M x, symmetric or not. K and M are the derivatives of two sets of equations by the fields whose
/// test functions they use, at the fields' present values. M may be singular, as it is for a pressure. An eigenvector
/// is zero where a condition gives a field, and follows a condition that depends on the unknowns.
[<Sealed>]
type Eigenproblem =
    new: stiffness: Equation list * mass: Equation list * conditions: Dirichlet list -> Eigenproblem

    /// So many eigenvalues that are nearest to a number, or else to zero, the nearest first. The fields stay unchanged.
    member Solve: count: int * ?near: Complex -> Eigenpair list
