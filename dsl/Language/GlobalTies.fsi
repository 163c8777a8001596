namespace FsiDsl

open FsiDsl.Kernels

/// One `tied` condition in a system: x = T y + g at the entries that no later condition takes, for the global
/// unknowns y. It gives the solvers the weights T.
[<Sealed>]
type internal GlobalTie =
    inherit Tie

    new: condition: Dirichlet * later: Dirichlet list * unknowns: FieldSymbol list -> GlobalTie
    override IsToGlobals: bool
    override Version: int64
    override Links: Numbering -> Link seq
    member Condition: Dirichlet
    member Leads: index: int -> bool
    member Read: unit -> float[]

    /// Computes the weights anew. It spoils the field's tied values, so the condition must be imposed after it.
    member Renew: unit -> unit

    /// Adds T times a change of the global unknowns to the field.
    member Follow: change: float[] -> unit

    /// Adds this rank's share of [Tᵀ T | Tᵀ (wanted - present values)] to a matrix that is stored by rows.
    member AddNormalEquations: wanted: float[] * sums: float[] -> unit

/// The conditions of a system, among which some may tie fields to global unknowns. Every method is collective.
[<Sealed>]
type internal SystemConditions =
    new: conditions: Dirichlet list * unknowns: FieldSymbol list -> SystemConditions

    /// The conditions, in the order in which they are imposed.
    member Ordered: Dirichlet list

    /// Whether a tie depends on the global unknown with this index.
    member Leads: index: int -> bool
    member Fixings: field: FieldSymbol -> Fixing list

    /// Writes the conditions' values. If it `fits`, the global unknowns first take the values that change the tied
    /// entries least, so that a good guess at a field is not spoilt by a poor one at them.
    member Impose: fits: bool -> unit

    /// Lets the tied entries follow a change that the global unknowns have made.
    member Follow: change: float[] -> unit

/// Makes conditions that tie a field to global unknowns.
[<AutoOpen; AbstractClass; Sealed; Class>]
type TiedConditions =
    /// A value on a boundary that is linear in some global unknowns, which are then solved for. The test function is
    /// tied alike, so the field's reaction enters their equations: a flux for a temperature, a force for a velocity.
    static member tied:
        field: 'q * boundary: string * value: 'q * unknowns: Quantity list -> Dirichlet when 'q :> Quantity

    /// The same throughout a region.
    static member tiedIn:
        field: 'q * region: string * value: 'q * unknowns: Quantity list -> Dirichlet when 'q :> Quantity
