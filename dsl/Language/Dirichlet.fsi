namespace FsiDsl

open FsiDsl.Kernels

/// Keeps the kernels' types out of a public type's members, where they would need a reference in each script.
type internal Held = { Entries: Fixing[] }

/// Values that a field must take on a boundary or in a region. Where two meet at a node, the later in a list wins.
[<Sealed>]
type Dirichlet =
    internal new:
        field: FieldSymbol *
        onFaces: bool *
        selection: string *
        values: (int * Expr) list *
        text: string *
        spared: string *
        ?meeting: string ->
            Dirichlet

    member internal Field: FieldSymbol

    /// The global unknowns that it is tied to.
    member internal Leaders: FieldSymbol list
    member internal TiedTo: leaders: FieldSymbol list -> Dirichlet
    member internal WithValues: others: (int * Expr) list -> Dirichlet

    /// The entries of the field that it gives. Collective.
    member internal Entries: unit -> int[]

    /// Each given component with its value.
    member internal Values: (int * Expr) list
    member internal Held: Held

    /// Where the values are sampled, and each component's value as it is there.
    member internal Sampled: unit -> Place list * (int * Expr) list

    /// For a condition that slides along a wall of any shape, that wall's displacement.
    member internal WallShift: Vector<m> option with get, set

    /// Makes a tangential condition hold other directions than those of planes, and impose them in its own way.
    member internal HoldAlong: directions: Held * imposeThem: (unit -> unit) -> unit
    member internal Prepare: unit -> unit

    /// The fields whose changes change its values, also through totals. A component's own value does not count: it
    /// stands for the value before the solve.
    member internal Sources: FieldSymbol list

    /// Its boundary or region.
    member Selection: string

    /// Whether it only takes out the normal component.
    member IsTangential: bool

    /// The same values, but not at the nodes that belong to a region.
    member Sparing: region: string -> Dirichlet

    /// The same condition only at the nodes that lie on another boundary too: on an edge, or in 2D at a corner.
    member Meeting: boundary: string -> Dirichlet

    /// Writes the values into the field, as a solve does first.
    member Impose: unit -> unit
    override ToString: unit -> string

[<AutoOpen>]
module internal DirichletInternals =
    type Dirichlet with
        member Fixings: Fixing[]

/// Makes Dirichlet conditions. The first argument is a field or one of its components, such as `v.X`. In the data,
/// `position` is on the initial mesh.
[<AutoOpen; AbstractClass; Sealed; Class>]
type DirichletConditions =
    static member internal Create: target: Quantity * onFaces: bool * selection: string * value: Quantity -> Dirichlet

    /// A value on a boundary.
    static member dirichlet: field: Scalar<'u> * boundary: string * value: Scalar<'u> -> Dirichlet

    /// A value on a boundary.
    static member dirichlet: field: Vector<'u> * boundary: string * value: Vector<'u> -> Dirichlet

    /// Gives a tensor field on a boundary.
    static member dirichlet: field: Tensor<'u> * boundary: string * value: Tensor<'u> -> Dirichlet

    /// Gives a tensor field throughout a region.
    static member dirichletIn: field: Tensor<'u> * region: string * value: Tensor<'u> -> Dirichlet

    /// A value throughout a region.
    static member dirichletIn: field: Scalar<'u> * region: string * value: Scalar<'u> -> Dirichlet

    /// A value throughout a region.
    static member dirichletIn: field: Vector<'u> * region: string * value: Vector<'u> -> Dirichlet

    /// No normal component on a boundary that is made of planes, which may lie at any angle.
    static member tangential: field: Vector<'u> * boundary: string -> Dirichlet
