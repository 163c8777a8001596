namespace FsiDsl

/// What to record of a rigid body. Its point is its hinge, or else its centre of mass.
[<AutoOpen>]
module BodyProbes =
    let private ofBody (unit: string) (axes: Mesh -> Vector<1> list) (value: RigidBody -> Vector<'u>) (name: string) =
        let prepare (state: State) =
            let parts = [| for axis in axes state.Mesh -> dot (value (RigidBody.Named(state, name))) axis |]

            if parts.Length = 0 then
                refuse $"The rigid body \"{name}\" is axisymmetric, so it has no angle or spin to record."

            (fun () -> parts |> Array.map _.Value), []

        Probe<'u>(unit, prepare)

    /// The displacement of a rigid body's point.
    let displacementOf (body: string) : Probe<m> = ofBody "m" Axes.toSlide _.Displacement body

    /// The velocity of a rigid body's point.
    let velocityOf (body: string) : Probe<m / s> = ofBody "m/s" Axes.toSlide _.Velocity body

    /// A rigid body's angle, in 3D as a vector along its axis. About a fixed axis it counts whole turns; for a body
    /// that is free in 3D it is the shortest turn to the present attitude.
    let angleOf (body: string) : Probe<1> = ofBody "rad" Axes.toTurn _.Angle body

    /// A rigid body's angular velocity.
    let spinOf (body: string) : Probe<s^-1> = ofBody "rad/s" Axes.toTurn _.Spin body

/// The torque of the fluid, about z in 2D. Like `fluidForceOn`, it comes from the momentum residual.
[<AutoOpen; AbstractClass; Sealed>]
type TorqueProbes =
    /// `points` gives the point after a step, and that during its solves.
    static member private About(surfaces: string list, points: State -> Vector<m> * Vector<m>) : Probe<N m> =
        let prepare (state: State) =
            let mesh, surface = state.Mesh, within state.Fluid (anyOf surfaces)
            let after, during = points state

            if mesh.IsAxisymmetric then
                refuse "An axisymmetric mesh has no swirl, so there is no torque to record."
            elif not (mesh.HasBoundary surface) then
                refuse $"No fluid touches \"{anyOf surfaces}\", so there is no torque of the fluid to record."

            let direct (point: Vector<m>) =
                [| for axis in Axes.toTurn mesh do
                       let turn = cross axis (position - point)

                       1.0<m> * MeanPressure.forceOn state surface (turn / 1.0<m>)
                       - Reading.tractionOn state surface turn |]

            let missed = Reading.missedTraction state (without surface (state.Boundaries [ Role.Symmetry ]))
            let arm = initialPosition + state.Displacement - during
            let inStep, atRest, isCurrent = direct during, direct after, ref false
            let torque = [ for _ in inStep -> variable "torque" 0.0<N m> ]

            let measure (momentum: Form<W>) =
                let rest, supports = missed momentum, Reading.supports state

                setFrom torque (fun () ->
                    let correction = reactionTorque supports rest state.Velocity surface arm
                    inStep |> Array.mapi (fun i form -> integrate mesh form + correction[i]))

                isCurrent.Value <- true

            let read () =
                if isCurrent.Value then
                    [| for part in torque -> part.Value |]
                else
                    Array.map (integrate mesh) atRest

            read, [ Effect.beforeStep (fun () -> isCurrent.Value <- false); Effect.whenBalanced measure ]

        Probe<N m>("N m", prepare)

    /// On some boundaries, and on the solid regions among the names, about a fixed point.
    static member fluidTorqueOn(surfaces: string list, x: float<m>, y: float<m>, ?z: float<m>) : Probe<N m> =
        let point = vector (x, y, defaultArg z 0.0<m>)
        TorqueProbes.About(surfaces, (fun _ -> point, point))

    /// On the same, about the moving point of the rigid body that is named first.
    static member fluidTorqueOn(surfaces: string list) : Probe<N m> =
        TorqueProbes.About(
            surfaces,
            (fun state -> RigidBody.Named(state, defaultArg (List.tryHead surfaces) "").Points)
        )
