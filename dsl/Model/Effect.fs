namespace FsiDsl

[<RequireQualifiedAccess; NoEquality; NoComparison>]
type internal EffectKind =
    | Velocity of Dirichlet
    | MeshVelocity of Dirichlet
    | Surface of boundary: string * velocity: Vector<m / s>
    | ThinWall of boundary: string * impedance: Scalar<Pa s / m> * slidingOn: string
    | Further of FurtherField
    | Equation of unknown: string * isWithFlow: bool * form: Equation
    | Given of unknown: string * isWithFlow: bool * condition: Dirichlet
    | Load of Form<W>
    | Linearisation of Form<W>
    | Stress of region: string * (Tensor<1> -> Tensor<Pa>)
    | PointMass of mass: Scalar<kg> * virtualVelocity: Vector<m / s>
    | Becomes of target: Quantity * value: Quantity
    | MakesRoom
    | LimitsStep of (float<s> -> float<s>)
    | AtStart of (unit -> unit)
    | BeforeStep of (unit -> unit)
    | BeforeStage of (unit -> unit)
    | WhenBalanced of (Form<W> -> unit)
    | AfterStep of (unit -> unit)
    | BeforeOutput of (unit -> unit)
    | Output of name: string * unit: string * (string -> Quantity option)

/// What a condition, a record or an extension adds to a simulation.
[<Sealed>]
type Effect internal (kind: EffectKind) =
    member internal _.Kind: EffectKind = kind

    /// Gives the velocity somewhere.
    static member velocity(condition: Dirichlet) : Effect = Effect(EffectKind.Velocity condition)

    /// Gives the mesh's velocity on a boundary of the fluid, where it is otherwise zero.
    static member meshVelocity(condition: Dirichlet) : Effect = Effect(EffectKind.MeshVelocity condition)

    /// Moves a boundary of the fluid with the normal component of a velocity, which is taken on the moved mesh. The
    /// nodes spread themselves along it.
    static member normalMeshVelocity(boundary: string, velocity: Vector<m / s>) : Effect =
        Effect(EffectKind.Surface(boundary, velocity))

    /// Makes a boundary of the fluid a material wall that yields, whose forces are a `load`. The mesh follows the fluid
    /// there. Its rim is held at inlets and openings, except that it slides in the planes `slidingOn`. The impedance is
    /// roughly the pressure that gives it a unit normal velocity in a stage, and serves the preconditioner.
    static member thinWall(boundary: string, impedance: Scalar<Pa s / m>, ?slidingOn: string) : Effect =
        Effect(EffectKind.ThinWall(boundary, impedance, defaultArg slidingOn (anyOf [])))

    /// Adds to the right side of the momentum equation: the power of a force on the test velocity. It may be linear
    /// in the velocity and the pressure, and is then implicit.
    static member load(power: Form<W>) : Effect = Effect(EffectKind.Load power)

    /// The change of a load as the solid moves on by Lead × (velocity - mesh velocity), for schemes that linearise
    /// exactly. It vanishes when the two agree.
    static member linearisation(power: Form<W>) : Effect = Effect(EffectKind.Linearisation power)

    /// Adds a first Piola-Kirchhoff stress, as a function of F, to the law of the solids in a region, which may be a
    /// part of a material or span several.
    static member stress(region: string, piola: Tensor<1> -> Tensor<Pa>) : Effect =
        Effect(EffectKind.Stress(region, piola))

    /// Lets `gravity` act on a mass that is in no material. Its virtual velocity is made of the test functions of
    /// global unknowns. Its inertia is a `load` of its own.
    static member pointMass(mass: Scalar<kg>, virtualVelocity: Vector<m / s>) : Effect =
        Effect(EffectKind.PointMass(mass, virtualVelocity))

    /// Says what an action gives to a field or a variable, so that modes can linearise that. For one with a history,
    /// it is the value at the end of a step. One that becomes itself is taken as constant. A run ignores this.
    static member becomes(target: 'q, value: 'q) : Effect when 'q :> Quantity =
        Effect(EffectKind.Becomes(target, value))

    /// Says that a boundary yields to the pressure, as a piston does. The domain's volume is then not fixed.
    static member makesRoom: Effect = Effect EffectKind.MakesRoom

    /// Before a step, gets the length that is wanted, and gives the longest that it allows, or infinity. After any
    /// finite answer, a step that fails is taken again at half its length. A steady scheme asks after its solve, for
    /// how long the mesh may move at the velocity that it has found.
    static member limitsStep(longest: float<s> -> float<s>) : Effect = Effect(EffectKind.LimitsStep longest)

    /// Runs once before the first step, and before a checkpoint is read.
    static member atStart(action: unit -> unit) : Effect = Effect(EffectKind.AtStart action)

    /// Runs before the scheme's step, when the time has moved on.
    static member beforeStep(action: unit -> unit) : Effect = Effect(EffectKind.BeforeStep action)

    /// Runs before each solve for the flow, when the mesh has been moved for it and the fields hold their best guess.
    static member beforeStage(action: unit -> unit) : Effect = Effect(EffectKind.BeforeStage action)

    /// Gets the scheme's momentum residual, at the moment when the fields satisfy it.
    static member whenBalanced(action: Form<W> -> unit) : Effect = Effect(EffectKind.WhenBalanced action)

    /// Runs after the scheme's step and before the records: the place to solve for a further field.
    static member afterStep(action: unit -> unit) : Effect = Effect(EffectKind.AfterStep action)

    /// Runs whenever the fields are about to be written.
    static member beforeOutput(action: unit -> unit) : Effect = Effect(EffectKind.BeforeOutput action)

    /// Writes a quantity with the fields, as it is on the moved mesh. It is asked for in each material's region, and
    /// is zero where there is none.
    static member output(name: string, unit: string, value: string -> Quantity option) : Effect =
        Effect(EffectKind.Output(name, unit, value))

/// What a condition makes of its boundary. Preconditioners and other conditions ask for this.
[<RequireQualifiedAccess>]
type Role =
    /// The normal velocity is zero, and the rest is free.
    | Symmetry
    /// The velocity is given.
    | Inflow
    /// The velocity is given, and wins at a node that it shares with an inflow.
    | Wall
    /// As a wall, and wins over one.
    | MovingWall
    /// The traction is given, so a fluid can pass and a solid can move.
    | Traction
    /// The condition says nothing about the velocity or the traction.
    | Auxiliary
