namespace FsiDsl

module internal Slip =
    /// A fluid has the wall's normal velocity. With a slip length, its shear stress is viscosity / length times the
    /// velocity that it has along the wall, relative to it.
    let effects
        (name: string)
        (wall: Vector<m / s> option)
        (length: Scalar<m> option)
        (boundary: string)
        (state: State)
        =
        let v, p, phi = state.Velocity, state.Pressure, test state.Velocity
        let relative = v - defaultArg wall Vector.Zero

        if state.Mesh.HasBoundary(without (within state.Fluid everywhere) boundary) then
            refuse (
                $"The condition {name} is for the outer boundary of a fluid, and \"{boundary}\" has other faces. "
                + "A fluid sticks to a solid, and a solid slides on planes with `symmetry`."
            )

        // Between its nodes, the velocity crosses a curved wall a little. These terms integrate the pressure's by
        // parts, so that this neither loses mass nor lets a pressure drive a flow.
        let crossing = ds boundary (p * dot phi normal + test p * dot relative normal)

        let friction (length: Scalar<m>) =
            [ for region, law in state.Fluids do
                  let viscosity = law.Viscosity(grad state.VelocityHistory.Extrapolated)
                  ds (within region boundary) (viscosity / length * dot relative phi) ]

        [ Effect.velocity (sliding (v, boundary, ?wall = wall, movedBy = state.Displacement))
          Effect.load (-(Boundary.moved state (List.sum (crossing :: List.collect friction (Option.toList length))))) ]

[<AutoOpen>]
module SlipWalls =
    /// A fluid slides freely along a wall at rest, which may be curved. The mesh stays, unless `slidingMesh` is added.
    let slip: Condition = Condition("slip", Role.Symmetry, Slip.effects "slip" None None)

/// Walls along which a fluid slides with friction, or that move.
[<AutoOpen; AbstractClass; Sealed>]
type SlipConditions =
    /// Navier's condition on a wall that keeps its place: the shear stress is viscosity / `length` times the fluid's
    /// velocity, less the `velocity` that the wall has along itself.
    static member navierSlip(length: Scalar<m>, ?velocity: Vector<m / s>) : Condition =
        let length = Require.positive "slip length" length

        let name =
            velocity |> Option.fold (fun _ value -> $"navierSlip ({length}, {value})") $"navierSlip {length}"

        let effects (boundary: string) (state: State) =
            let over (speed: Scalar<m / s>) =
                steering (fun () -> integrate state.Mesh (Boundary.moved state (ds boundary speed)))

            [ yield! Slip.effects "navierSlip" None (Some length) boundary state
              for value in Option.toList velocity do
                  Require.inPlane state.Mesh "velocity of the wall" value

                  Effect.beforeStep (fun () ->
                      if over (abs (dot value normal)) > 0.05 * over (norm value) then
                          refuse
                              $"The velocity of {name} crosses \"{boundary}\". For a wall that moves, use movingSlip.")

                  for region, law in state.Fluids do
                      let friction = law.Viscosity(grad state.VelocityHistory.Extrapolated) / length

                      Effect.load (
                          Boundary.moved
                              state
                              (ds (within region boundary) (friction * dot value (test state.Velocity)))
                      ) ]

        Condition(name, Role.Symmetry, effects)

    /// A wall with a displacement, as a function of `initialPosition` and `now`. The mesh follows it, and the fluid
    /// slides along it: freely, or with Navier's friction if it has a slip `length`.
    static member movingSlip(displacement: Vector<m>, ?length: Scalar<m>) : Condition =
        let length = Option.map (Require.positive "slip length") length

        let effects (boundary: string) (state: State) =
            let rate = (displacement - state.DisplacementHistory.Past) / state.Clock.Lead

            Effect.meshVelocity (dirichlet (state.MeshVelocity, boundary, rate))
            :: Slip.effects "movingSlip" (Some rate) length boundary state

        let friction = length |> Option.fold (fun _ value -> $", {value}") ""
        Condition($"movingSlip ({displacement}{friction})", Role.MovingWall, effects)

// F# takes arithmetic on numbers for a scalar argument only if the method is overloaded.
type SlipConditions with
    /// The same, from a number.
    static member navierSlip(length: float<m>, ?velocity: Vector<m / s>) : Condition =
        SlipConditions.navierSlip (constant length, ?velocity = velocity)
