namespace FsiDsl

/// What the traits of a rigid body have said. Axial vectors point along z in 2D.
[<NoEquality; NoComparison>]
type internal RigidPlan =
    {
        /// One of a mass and a density.
        Mass: Choice<Scalar<kg>, Scalar<kg / m^3>> option
        Inertia: Tensor<kg m^2> option
        Centre: Vector<m> option
        Hinge: Vector<m> option
        Directions: Vector<1> list option
        Axes: Vector<1> list option
        Moving: Vector<m> option
        Turning: Scalar<1> option
        /// Each with its direction, unless it acts in all.
        Springs: (Scalar<N / m> * Vector<1> option) list
        Dampers: (Scalar<N s / m> * Vector<1> option) list
        TorsionSprings: Scalar<N m> list
        TorsionDampers: Scalar<N m s> list
        Forces: Vector<N> list
        Torques: Vector<N m> list
        Shift: Vector<m> option
        Angle: Scalar<1> option
        Velocity: Vector<m / s> option
        Spin: Vector<s^-1> option
    }

    static member Empty: RigidPlan =
        { Mass = None
          Inertia = None
          Centre = None
          Hinge = None
          Directions = None
          Axes = None
          Moving = None
          Turning = None
          Springs = []
          Dampers = []
          TorsionSprings = []
          TorsionDampers = []
          Forces = []
          Torques = []
          Shift = None
          Angle = None
          Velocity = None
          Spin = None }

/// One trait of a rigid body. Without any but its mass, a body is free. In 2D it is one metre deep, and turns about z.
[<Sealed>]
type Rigid private (text: string, change: RigidPlan -> RigidPlan) =
    static let once (what: string) (earlier: 'a option) (value: 'a) : 'a option =
        if earlier.IsSome then refuse $"A rigid body has {what} twice. Keep one." else Some value

    static let point (x: float<m>, y: float<m>, z: float<m> option) = vector (x, y, defaultArg z 0.0<m>)
    static let along (direction: Vector<1> option) = direction |> Option.fold (fun _ given -> $" along {given}") ""
    static let aboutZ (value: Scalar<'u>) : Vector<'u> = value * vector (0.0, 0.0, 1.0)

    member internal _.Change(plan: RigidPlan) : RigidPlan = change plan
    override _.ToString() : string = text

    /// The mass, which may be zero. The centre and the inertia are those of a uniform body, unless they are given.
    static member mass(value: Scalar<kg>) : Rigid =
        let mass = Choice1Of2(Require.notNegative "mass of a rigid body" value)
        Rigid($"mass {value}", (fun plan -> { plan with Mass = once "a mass or a density" plan.Mass mass }))

    /// The density of a uniform body, in place of its mass.
    static member density(value: Scalar<kg / m^3>) : Rigid =
        let mass = Choice2Of2(Require.notNegative "density of a rigid body" value)
        Rigid($"density {value}", (fun plan -> { plan with Mass = once "a mass or a density" plan.Mass mass }))

    /// The tensor of inertia about the centre of mass, for the body as it is meshed.
    static member inertia(value: Tensor<kg m^2>) : Rigid =
        Require.notNegative "least moment of inertia" (eigenvalues value + 1e-12 * tr value * vector (1.0, 1.0, 1.0)).Z
        |> ignore

        Rigid($"inertia {value}", (fun plan -> { plan with Inertia = once "an inertia" plan.Inertia value }))

    /// The moment of inertia about any axis through the centre of mass.
    static member inertia(value: Scalar<kg m^2>) : Rigid =
        Rigid.inertia (Require.notNegative "moment of inertia" value * I)

    /// The centre of mass.
    static member centre(x: float<m>, y: float<m>, ?z: float<m>) : Rigid =
        let at = point (x, y, z)
        Rigid($"centre {at}", (fun plan -> { plan with Centre = once "a centre" plan.Centre at }))

    /// A point that the body turns about. It stays in place, unless the body `slidesAlong` directions or is `moving`.
    /// Springs and dampers act there, and records follow it in place of the centre of mass.
    static member hinge(x: float<m>, y: float<m>, ?z: float<m>) : Rigid =
        let at = point (x, y, z)
        Rigid($"hinge {at}", (fun plan -> { plan with Hinge = once "a hinge" plan.Hinge at }))

    /// The only directions that the body is free to move along. An empty list locks them all.
    static member slidesAlong(directions: Vector<1> list) : Rigid =
        Rigid(
            $"slides along {directions}",
            (fun plan -> { plan with Directions = once "slidesAlong" plan.Directions directions })
        )

    /// The one axis that the body turns about, or none in an empty list.
    static member turnsAbout(axes: Vector<1> list) : Rigid =
        Rigid($"turns about {axes}", (fun plan -> { plan with Axes = once "turnsAbout" plan.Axes axes }))

    /// A given displacement, as a function of `now`. The body may still be free to turn.
    static member moving(displacement: Vector<m>) : Rigid =
        Rigid($"moving {displacement}", (fun plan -> { plan with Moving = once "moving" plan.Moving displacement }))

    /// A given angle, as a function of `now`. In 3D, `turnsAbout` gives the axis. The body may still be free to slide.
    static member turning(angle: Scalar<1>) : Rigid =
        Rigid($"turning {angle}", (fun plan -> { plan with Turning = once "turning" plan.Turning angle }))

    /// A spring that is at rest where the body is meshed. It acts along one direction, or else along all.
    static member spring(stiffness: Scalar<N / m>, ?direction: Vector<1>) : Rigid =
        let own = Require.notNegative "stiffness of a spring" stiffness, direction
        Rigid($"spring {stiffness}{along direction}", (fun plan -> { plan with Springs = own :: plan.Springs }))

    /// A force against the velocity, along one direction or else along all.
    static member damper(damping: Scalar<N s / m>, ?direction: Vector<1>) : Rigid =
        let own = Require.notNegative "damping" damping, direction
        Rigid($"damper {damping}{along direction}", (fun plan -> { plan with Dampers = own :: plan.Dampers }))

    /// A torque against the angle, per radian.
    static member torsionSpring(stiffness: Scalar<N m>) : Rigid =
        let own = Require.notNegative "stiffness of a torsion spring" stiffness
        Rigid($"torsion spring {own}", (fun plan -> { plan with TorsionSprings = own :: plan.TorsionSprings }))

    /// A torque against the spin.
    static member torsionDamper(damping: Scalar<N m s>) : Rigid =
        let own = Require.notNegative "damping" damping
        Rigid($"torsion damper {own}", (fun plan -> { plan with TorsionDampers = own :: plan.TorsionDampers }))

    /// A force on the centre of mass, as a function of `now`.
    static member force(value: Vector<N>) : Rigid =
        Rigid($"force {value}", (fun plan -> { plan with Forces = value :: plan.Forces }))

    /// A torque, as a function of `now`.
    static member torque(value: Vector<N m>) : Rigid =
        Rigid($"torque {value}", (fun plan -> { plan with Torques = value :: plan.Torques }))

    /// A torque about z.
    static member torque(value: Scalar<N m>) : Rigid = Rigid.torque (aboutZ value)

    /// The displacement at the start. The fluid's mesh is fitted to it.
    static member initialShift(value: Vector<m>) : Rigid =
        Rigid($"initial shift {value}", (fun plan -> { plan with Shift = once "an initial shift" plan.Shift value }))

    /// The angle at the start, of a body that turns about one axis.
    static member initialAngle(value: Scalar<1>) : Rigid =
        Rigid($"initial angle {value}", (fun plan -> { plan with Angle = once "an initial angle" plan.Angle value }))

    /// The velocity at the start. A fluid at rest takes its share of that momentum in the first step.
    static member initialVelocity(value: Vector<m / s>) : Rigid =
        Rigid(
            $"initial velocity {value}",
            (fun plan -> { plan with Velocity = once "an initial velocity" plan.Velocity value })
        )

    /// The angular velocity at the start.
    static member initialSpin(value: Vector<s^-1>) : Rigid =
        Rigid($"initial spin {value}", (fun plan -> { plan with Spin = once "an initial spin" plan.Spin value }))

    /// The angular velocity about z at the start.
    static member initialSpin(value: Scalar<s^-1>) : Rigid = Rigid.initialSpin (aboutZ value)

// F# takes arithmetic on numbers, such as `2.0 * stiffness`, for a scalar argument only if the method is overloaded.
type Rigid with
    /// The same, from a number.
    static member mass(value: float<kg>) : Rigid = Rigid.mass (constant value)

    /// The same, from a number.
    static member density(value: float<kg / m^3>) : Rigid = Rigid.density (constant value)

    /// The same, from a number.
    static member spring(stiffness: float<N / m>, ?direction: Vector<1>) : Rigid =
        Rigid.spring (constant stiffness, ?direction = direction)

    /// The same, from a number.
    static member damper(damping: float<N s / m>, ?direction: Vector<1>) : Rigid =
        Rigid.damper (constant damping, ?direction = direction)

    /// The same, from a number.
    static member torsionSpring(stiffness: float<N m>) : Rigid = Rigid.torsionSpring (constant stiffness)

    /// The same, from a number.
    static member torsionDamper(damping: float<N m s>) : Rigid = Rigid.torsionDamper (constant damping)

    /// The same, from a number.
    static member initialAngle(value: float) : Rigid = Rigid.initialAngle (constant value)
