namespace FsiDsl

open System.Runtime.CompilerServices

module internal Tracking =
    /// A tracked variable whose first value a gradient follows.
    let from (clock: Clock) (name: string) (initial: Scalar<'u>) : History<Scalar<'u>> =
        let first = constantFrom (fun () -> (atTime 0.0<s> initial).Value)
        let history = clock.TrackVariable(name, steering (fun () -> first.Value))
        history.Current.SetFrom(fun () -> first.Value)
        history

module internal Boundary =
    /// The boundaries of each state that let a developed flow pass.
    let undisturbed: ConditionalWeakTable<State, ResizeArray<string>> = ConditionalWeakTable()

    let moved (state: State) (form: Form<'u>) : Form<'u> = movedBy state.Displacement form

    let require (state: State) (region: string, material: string) (boundary: string) (condition: string) : unit =
        if state.Mesh.HasBoundary(without (within region boundary) boundary) then
            refuse $"The condition {condition} is for the boundary of a {material}, and \"{boundary}\" has other faces."

    /// The volume that leaves through a boundary in a second, relative to the mesh.
    let outflow (state: State) (boundary: string) : Form<m^3 / s> =
        moved state (ds boundary (dot (state.Velocity - state.MeshVelocity) normal))

    /// A given velocity. On a boundary of the fluid alone it leaves the rim of a solid to that solid's conditions.
    let given (state: State) (boundary: string) (value: Vector<m / s>) : Effect =
        let condition = dirichlet (state.Velocity, boundary, value)
        let isFluids = not (state.Mesh.HasBoundary(within state.Solid boundary))
        Effect.velocity (if isFluids then condition.Sparing state.Solid else condition)

    /// A pressure on the moved boundary. Where that is a solid's, it turns and stretches with it.
    let pressed (state: State) (boundary: string) (value: Scalar<Pa>) : Effect list =
        let phi, L = test state.Velocity, state.Clock.Lead * grad (state.Velocity - state.MeshVelocity)
        let follower = ds (within state.Solid boundary) (-value * dot (tr L * normal - L.T * normal) phi)

        [ Effect.load (moved state (ds boundary (-value * dot normal phi)))
          Effect.linearisation (moved state follower) ]

    /// Points to `opening` if a pressure on this boundary, and no given inflow, drives a flow to another boundary.
    let suggestOpening (state: State) (boundary: string) : unit =
        let hasFluid (faces: string) = state.Mesh.HasBoundary(within state.Fluid (without state.ThinWalls faces))

        if
            hasFluid (without (anyOf (List.ofSeq (undisturbed.GetOrCreateValue state))) boundary)
            && hasFluid (without boundary (state.Boundaries [ Role.Traction ]))
            && not (hasFluid (state.Boundaries [ Role.Inflow ]))
        then
            announce
                state.Mesh
                ($"Note: `pressure` on \"{boundary}\" is the whole traction, so it bears no shear and bends the flow "
                 + "that it drives. For an inlet or an outlet that leaves developed flow alone, use `opening`.")

    /// Takes out the kinetic energy that fluid brings in through an open boundary, which no traction bounds.
    let backflow (state: State) (boundary: string) (damped: Vector<m / s>) : Effect =
        let wind = state.VelocityHistory.Extrapolated - state.MeshVelocityHistory.Extrapolated
        let inward, phi = maxOf (-(dot wind normal), 0.0<m / s>), test state.Velocity

        Effect.load (
            moved
                state
                (List.sum
                    [ for region, law in state.Fluids ->
                          ds (within region boundary) (-0.5 * law.Density * inward * dot damped phi) ])
        )

/// Conditions without arguments.
[<AutoOpen>]
module Conditions =
    let private held (name: string) : Condition =
        Condition(
            name,
            Role.Wall,
            (fun boundary state -> [ Effect.velocity (dirichlet (state.Velocity, boundary, Vector.Zero)) ])
        )

    /// A fluid sticks to a wall at rest.
    let noSlip: Condition = held "noSlip"

    /// A solid is held still.
    let clamped: Condition = held "clamped"

    /// No force acts: σ n = 0.
    let tractionFree: Condition = Condition("tractionFree", Role.Traction, (fun _ _ -> []))

    /// An outflow that leaves a developed flow undisturbed: η (∇v) n - p n = 0. A law's added stress passes freely.
    let doNothing: Condition =
        let effects (boundary: string) (state: State) =
            let v = state.Velocity
            Boundary.require state (state.Fluid, "fluid") boundary "doNothing"
            (Boundary.undisturbed.GetOrCreateValue state).Add boundary

            [ for region, law in state.Fluids do
                  let guess = grad state.VelocityHistory.Extrapolated

                  let power =
                      law.Viscosity guess * dot ((grad v).T * normal) (test v)
                      + dot (law.AddedStress(grad v, near = guess) * normal) (test v)

                  Effect.load (Boundary.moved state (ds (within region boundary) power)) ]

        Condition("doNothing", Role.Traction, effects)

    /// Lets the mesh slide within a boundary of the fluid, which keeps its shape. Add it to an inlet or an outlet whose
    /// rim moves, or to a wall that a body passes closely.
    let slidingMesh: Condition =
        Condition("slidingMesh", Role.Auxiliary, (fun boundary state -> [ state.SlidingMeshOn boundary ]))

    /// Fluid, solid and mesh slide freely along planes, which may lie at any angle.
    let symmetry: Condition =
        let effects (boundary: string) (state: State) =
            [ Effect.velocity (tangential (state.Velocity, boundary))
              Effect.meshVelocity (tangential (state.MeshVelocity, boundary)) ]

        Condition("symmetry", Role.Symmetry, effects)

    /// A velocity, as a function of `initialPosition` and `now`. The boundary stays where it is.
    let velocity (value: Vector<m / s>) : Condition =
        Condition($"velocity {value}", Role.Inflow, (fun boundary state -> [ Boundary.given state boundary value ]))

    /// A displacement, as a function of `initialPosition` and `now`. The mesh follows, and a fluid sticks to it.
    let displacement (value: Vector<m>) : Condition =
        let effects (boundary: string) (state: State) =
            let rate = (value - state.DisplacementHistory.Past) / state.Clock.Lead

            [ Effect.velocity (dirichlet (state.Velocity, boundary, rate))
              Effect.meshVelocity (dirichlet (state.MeshVelocity, boundary, rate)) ]

        Condition($"displacement {value}", Role.MovingWall, effects)

    /// A force per initial area, which keeps its direction.
    let traction (value: Vector<Pa>) : Condition =
        Condition(
            $"traction {value}",
            Role.Traction,
            (fun boundary state ->
                Require.inPlane state.Mesh "traction" value
                [ Effect.load (ds boundary (dot value (test state.Velocity))) ])
        )

    /// Rises smoothly from 0 to 1 in the given time, as (1 - cos (π t / duration)) / 2, and stays there.
    let ramp (duration: float<s>) : Scalar<1> =
        let fraction = minOf (now / Require.positive "duration of a ramp" (constant duration), 1.0)
        named $"ramp({constant duration} s)" ((1.0 - cos (System.Math.PI * fraction)) / 2.0)

/// Conditions whose arguments may be numbers, parameters or expressions.
[<AutoOpen; AbstractClass; Sealed>]
type Loads =
    /// A pressure as the whole traction, σ n = -p n, which follows the boundary as it moves. It bends a flow that
    /// passes, so an inlet or an outlet is better an `opening`. Where fluid enters, its tangential velocity is
    /// damped, and its normal velocity only in the departure from its own trend, so that the pressure is not shifted.
    static member pressure(value: Scalar<Pa>) : Condition =
        let effects (boundary: string) (state: State) =
            let trend = dot state.VelocityHistory.Extrapolated normal * normal

            Effect.atStart (fun () -> Boundary.suggestOpening state boundary)
            :: Boundary.backflow state boundary (state.Velocity - trend)
            :: Boundary.pressed state boundary value

        Condition($"pressure {value}", Role.Traction, effects)

    /// The pores of a porous solid are open to this pressure; elsewhere they are sealed. It says nothing of the
    /// traction, so add it to another condition.
    static member drained(pressure: Scalar<Pa>) : Condition =
        let effects (boundary: string) (state: State) =
            let porous = anyOf (state.Solids |> List.filter _.Pores.IsSome |> List.map _.Region)
            Boundary.require state (porous, "porous solid") boundary "drained"
            [ Effect.velocity (dirichlet (state.Pressure, within porous boundary, pressure)) ]

        Condition($"drained {pressure}", Role.Auxiliary, effects)

    /// An inlet or an outlet at a given pressure, which leaves a developed flow undisturbed: η (∇v) n - p n = -p₀ n.
    static member opening(pressure: Scalar<Pa>) : Condition =
        let effects (boundary: string) (state: State) =
            Boundary.require state (state.Fluid, "fluid") boundary "opening"
            (Loads.pressure pressure + doNothing).Effects(boundary, state)

        Condition($"opening {pressure}", Role.Traction, effects)

    /// The tissue around a solid or a membrane: a traction of -(stiffness × displacement + damping × velocity) per
    /// initial area.
    static member support(stiffness: Scalar<Pa / m>, ?damping: Scalar<Pa s / m>) : Condition =
        let k, c =
            Require.notNegative "stiffness" stiffness, Require.notNegative "damping" (defaultArg damping Scalar.Zero)

        let effects (boundary: string) (state: State) =
            let v = state.Velocity

            // Which boundaries are membranes is known only once all conditions have spoken.
            let requireWall () =
                if state.Mesh.HasBoundary(without state.ThinWalls boundary) then
                    Boundary.require state (state.Solid, "solid") boundary "support"

            [ Effect.atStart requireWall
              Effect.load (
                  ds boundary (-(dot (k * (state.DisplacementHistory.Past + state.Clock.Lead * v) + c * v) (test v)))
              ) ]

        Condition($"support ({k}, {c})", Role.Traction, effects)

    /// An outlet whose pressure is `downstream` + resistance × flow rate. It is implicit, so any step is stable.
    static member resistance(resistance: Scalar<Pa s / m^3>, ?downstream: Scalar<Pa>) : Condition =
        let R, far = Require.notNegative "resistance" resistance, defaultArg downstream Scalar.Zero

        let effects (boundary: string) (state: State) =
            Boundary.require state (state.Fluid, "fluid") boundary "resistance"

            Boundary.backflow state boundary state.Velocity
            :: Boundary.pressed state boundary (far + R * total (Boundary.outflow state boundary))

        Condition($"resistance ({R}, {far})", Role.Traction, effects)

    /// A three-element Windkessel: p = proximal × Q + P, with compliance × dP/dt = Q - (P - downstream) / distal.
    /// P starts at `initial`. It is implicit, so any step is stable.
    static member windkessel
        (
            proximal: Scalar<Pa s / m^3>,
            compliance: Scalar<m^3 / Pa>,
            distal: Scalar<Pa s / m^3>,
            ?downstream: Scalar<Pa>,
            ?initial: Scalar<Pa>
        ) : Condition =
        let near, far =
            Require.notNegative "proximal resistance" proximal, Require.positive "distal resistance" distal

        let C, beyond = Require.notNegative "compliance" compliance, defaultArg downstream Scalar.Zero

        let effects (boundary: string) (state: State) =
            Boundary.require state (state.Fluid, "fluid") boundary "windkessel"

            let stored = Tracking.from state.Clock $"Windkessel pressure at {boundary}" (defaultArg initial beyond)

            let flow, lead = Boundary.outflow state boundary, state.Clock.Lead
            let next (Q: Scalar<m^3 / s>) = (C * stored.Past + lead * (Q + beyond / far)) / (C + lead / far)

            let commit () =
                stored.Current.SetFrom(fun () ->
                    (atTime state.Mesh.Time (next (constant (integrate state.Mesh flow)))).Value)

            let Q = total flow

            Effect.afterStep commit
            :: Effect.becomes (stored.Current, next Q)
            :: Boundary.backflow state boundary state.Velocity
            :: Boundary.pressed state boundary (near * Q + next Q)

        Condition($"windkessel ({near}, {C}, {far}, {beyond})", Role.Traction, effects)

// F# takes arithmetic on numbers, such as `80.0 * mmHg`, for a scalar argument only if the method is overloaded.
type Loads with
    /// The same, from a number.
    static member pressure(value: float<Pa>) : Condition = Loads.pressure (constant value)

    /// The same, from a number.
    static member drained(pressure: float<Pa>) : Condition = Loads.drained (constant pressure)

    /// The same, from a number.
    static member opening(pressure: float<Pa>) : Condition = Loads.opening (constant pressure)

    /// The same, from numbers.
    static member support(stiffness: float<Pa / m>, ?damping: float<Pa s / m>) : Condition =
        Loads.support (constant stiffness, ?damping = Option.map constant damping)

    /// The same, from numbers.
    static member resistance(resistance: float<Pa s / m^3>, ?downstream: float<Pa>) : Condition =
        Loads.resistance (constant resistance, ?downstream = Option.map constant downstream)

    /// The same, from numbers.
    static member windkessel
        (
            proximal: float<Pa s / m^3>,
            compliance: float<m^3 / Pa>,
            distal: float<Pa s / m^3>,
            ?downstream: float<Pa>,
            ?initial: float<Pa>
        ) : Condition =
        let far, first = Option.map constant downstream, Option.map constant initial
        Loads.windkessel (constant proximal, compliance, distal, ?downstream = far, ?initial = first)
