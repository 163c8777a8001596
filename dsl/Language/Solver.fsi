namespace FsiDsl

open FsiDsl.Kernels

/// What a preconditioner is put to.
type internal Target =
    {
        Domain: Domain
        Linearisation: Linearisation
        /// The fields of the block in hand, in their order.
        Fields: FieldSymbol list
        Multipliers: FieldSymbol list
        Fixings: FieldSymbol -> Fixing[]
        /// The integrals that stand for sums over pairs, by their fields. Any other form in such a field gets them too.
        StandIns: (FieldSymbol * Integral list) list
        /// The choice that is made from the form, for a block of this system.
        Automatic: Target -> PreconditionerRecipe
    }

    member System: LinearSystem

    /// The same for another form in these fields.
    member With: integrals: Integral list * fields: FieldSymbol list -> Target

type internal Smoothing = { Steps: SmootherRecipe }

type internal Builder = { Make: (Target -> PreconditionerRecipe) }

type internal Built = { Inverse: PreconditionerRecipe }

/// A few cheap steps on one level of multigrid.
[<Sealed>]
type Smoother =
    internal new: recipe: Smoothing * text: string -> Smoother
    member internal Recipe: Smoothing
    override ToString: unit -> string
    static member internal Count: name: string * value: int -> int

    /// Chebyshev's iteration on the diagonal, with `degree` scalings, for the eigenvalues within `ratio` of the
    /// largest. Under convection, `roundness` (0 to 1) widens the interval to an ellipse, and `skew` times the
    /// convective row sum is a floor under the diagonal.
    static member chebyshev: degree: int * ratio: float * ?roundness: float * ?skew: float -> Smoother

    /// Steps of GMRES on the diagonal. It needs no eigenvalue bound, and suits any convection.
    static member gmres: steps: int -> Smoother

    /// `steps` corrections (1) by incomplete LU factors, for one scalar or vector field. All components share the
    /// factors of one assembled matrix, so it suits a flow, with its inertia and convection, and not a solid.
    static member incompleteLu: ?steps: int -> Smoother

    /// Zulehner's smoother for a whole saddle point. In the notation of Wichrowski and others, the Chebyshev
    /// iteration `velocity` has degree k_A, `sweeps` is m, `schurDegree` is k_S and `schurSteps` is n_S. Those steps
    /// are MINRES if the system is `symmetric`, and BiCGStab otherwise.
    static member zulehner:
        velocity: Smoother * ?symmetric: bool * ?sweeps: int * ?schurDegree: int * ?schurSteps: int -> Smoother

/// An approximate inverse, as a value. It runs in float, and in double if that proves too coarse.
[<Sealed>]
type Preconditioner =
    internal new: builder: Builder * text: string -> Preconditioner
    member internal Build: target: Target -> Built
    override ToString: unit -> string

    /// What `Solver.automatic` would choose for the fields that it is put to.
    static member automatic: Preconditioner

    /// A sparse LU factorisation of the assembled matrix, on every rank. For small problems.
    static member direct: Preconditioner

    /// A smoother alone, which is enough for a mass matrix.
    static member smoothing: smoother: Smoother -> Preconditioner

    /// V-cycles over the coarser meshes, then lower degrees, then aggregates, until a level is cheap to factor.
    /// Coarse levels get streamline diffusion where the form has convection. A `oneSided` cycle smooths only on the
    /// way up: at equal cost its polynomial has twice the degree, which pays on stretched cells; it is not symmetric.
    static member multigrid: smoother: Smoother * ?cycles: int * ?oneSided: bool -> Preconditioner

    /// Builds a preconditioner from another form in the same unknowns: a definite one, say.
    static member from: form: Equation -> inner: Preconditioner -> Preconditioner

    /// The same preconditioner, renewed before every solve, factors included. The stiff directions of a thin solid
    /// turn with it, so that even the factors of the step before are of little use.
    static member afresh: inner: Preconditioner -> Preconditioner

    /// The same preconditioner, with these words for it in the log.
    static member named: text: string -> inner: Preconditioner -> Preconditioner

    /// Solves region after region. Each holds still the nodes that it shares with earlier ones, so put the stiffest
    /// first. A region in which the unknowns are given may be left out.
    static member inTurn: regions: (string * Preconditioner) list -> Preconditioner

    /// For a saddle point: solves for the pressure, and then for the other fields with that pressure as a load.
    static member blockTriangular: velocity: Preconditioner * pressure: Preconditioner -> Preconditioner
    static member internal Blocks: target: Target * blocks: (FieldSymbol list * Preconditioner) list -> Built

    /// Solves for one block of fields after another, each with the results of those before it as loads. The fields
    /// that no block lists come last, with the automatic choice. Global unknowns need no block.
    static member byFields: blocks: (Quantity list * Preconditioner) list -> Preconditioner

    /// For the pressure of a saddle point, after Cahouet and Chabard: M⁻¹ + L⁻¹ (1 + N M⁻¹). The `mass` M is a form
    /// in the pressure, weighted by one over the viscosity. The `laplacian` L, weighted by the step over the density,
    /// is a form in a continuous field of its own. The `convection` N is a form in the pressure.
    static member schur: mass: Equation * ?laplacian: Equation * ?convection: Equation -> Preconditioner

/// A Krylov method with its preconditioner.
[<Sealed>]
type Solver =
    internal new: choice: (bool * Preconditioner) option -> Solver

    internal new: choice: (bool * Preconditioner) option * fallbacks: (int * Preconditioner) list -> Solver
    member internal Choice: (bool * Preconditioner) option

    /// Each with the iterations a digit that the preconditioner before it may take.
    member internal Fallbacks: (int * Preconditioner) list

    /// Chosen from the form: CG with multigrid if it is symmetric, a block preconditioner for a saddle point, and
    /// GMRES with multigrid otherwise. A small problem that defeats that choice is factored.
    static member automatic: Solver

    /// Conjugate gradients. It hands over to FGMRES if it stalls.
    static member cg: preconditioner: Preconditioner -> Solver

    /// Flexible GMRES.
    static member fgmres: preconditioner: Preconditioner -> Solver

    /// The same solver until it needs more than `patience` iterations a digit. From then on it is FGMRES with
    /// another preconditioner, and the log says so.
    static member fallingBackOn: patience: int -> next: Preconditioner -> solver: Solver -> Solver

    /// A solver that was made for some fields, for a system that may have more: each of its preconditioners becomes
    /// the one block of `Preconditioner.byFields`.
    static member forFields: fields: Quantity list -> solver: Solver -> Solver
    override ToString: unit -> string
