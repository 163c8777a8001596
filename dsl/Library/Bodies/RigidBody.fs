namespace FsiDsl

open System.Collections.Generic
open System.Runtime.CompilerServices

/// A rigid body in a running case. The velocity V of its reference point and its spin ω are global unknowns, and the
/// velocity on its surface is tied to V + ω × r. So the momentum equation supplies the force and the torque, and the
/// body adds Newton's and Euler's laws, m v' = F and (J ω)' = T, as their virtual power.
[<Sealed>]
type internal RigidBody(state: State, surface: string, plan: RigidPlan) =
    static let known = ConditionalWeakTable<State, Dictionary<string, RigidBody>>()
    let mesh, lead, v, u = state.Mesh, state.Clock.Lead, state.Velocity, state.Displacement
    let freedoms = Freedoms(mesh, surface, plan)
    let shape = BodyShape(mesh, surface, freedoms.Directions)
    let slides, turns = Axes.toSlide mesh, Axes.toTurn mesh
    let centre = lazy (plan.Centre |> Option.defaultWith (fun () -> shape.Centre))
    let reference = lazy (plan.Hinge |> Option.defaultWith centre.Force)

    // A body that never turns needs no centre, and so no closed surface.
    let pivot = if freedoms.Axes.IsEmpty then Vector.Zero else reference.Value
    let firstShift = defaultArg (Option.orElse plan.Moving plan.Shift) Vector.Zero
    let shift = TrackedVector<m>(state, $"displacement of {surface}", slides, firstShift)

    let orientation =
        match freedoms.Axes with
        | [] -> Orientation.locked
        | [ axis ] ->
            Orientation.about state surface axis (defaultArg (Option.orElse plan.Turning plan.Angle) Scalar.Zero)
        | _ -> Orientation.free state surface

    let velocity =
        let given =
            plan.Moving |> Option.fold (fun _ goal -> (Axes.along slides goal - shift.Past) / lead) Vector.Zero

        Rate<m / s>(
            state,
            $"velocity of {surface}",
            slides,
            freedoms.Directions,
            given,
            defaultArg plan.Velocity Vector.Zero
        )

    let spin =
        let given = plan.Turning |> Option.fold (fun _ -> orientation.SpinTo) Vector.Zero
        Rate<s^-1>(state, $"spin of {surface}", turns, freedoms.FreeAxes, given, defaultArg plan.Spin Vector.Zero)

    let unknowns = velocity.Unknowns @ spin.Unknowns
    let nextShift, guessedShift = shift.Past + lead * velocity.Next, shift.Past + lead * velocity.Guess
    let guessed = orientation.After spin.Guess
    let root = within state.Solid surface

    /// Whether the fluid's mesh can stay unturned while the surface slides past it.
    let isRound =
        not (freedoms.Axes.IsEmpty || mesh.HasBoundary root)
        && freedoms.Axes |> List.forall (fun axis -> shape.IsRound(pivot, axis))

    let placement (translation: Vector<m>) (attitude: Attitude) : Vector<m> =
        if isRound then
            translation
        else
            translation + (attitude.Rotation - I) * (initialPosition - pivot)

    let rateTo (place: Vector<m>) = (place - state.DisplacementHistory.Past) / lead

    /// A fluid gets the rigid velocity on the mesh as it is, which has no net flux. A solid's displacement is the
    /// integral of its velocity, so a solid gets the rate that takes it to the rigid placement.
    let conditions () =
        let inFluid = velocity.Next + cross spin.Next (initialPosition + u - pivot - guessedShift)

        let inSolid =
            rateTo (placement nextShift guessed)
            + cross (spin.Next - spin.Guess) (guessed.Rotation * (initialPosition - pivot))

        [ Effect.velocity (tied (v, surface, inFluid, unknowns))
          if mesh.HasBoundary root then
              Effect.velocity (tied (v, root, inSolid, unknowns))
          Effect.meshVelocity (
              dirichlet (state.MeshVelocity, surface, rateTo (placement nextShift (orientation.After spin.Next)))
          ) ]

    /// The power of the springs and the dampers, which act at the reference point.
    let restraints () : Scalar<W> =
        let acting (direction: Vector<1> option) (value: Vector<'u>) =
            direction |> Option.fold (fun _ given -> Axes.along [ given / norm given ] value) value

        let angle = guessed.Angle + lead * (spin.Next - spin.Guess)

        -List.sum
            [ for stiffness, direction in plan.Springs do
                  stiffness * dot (acting direction nextShift) velocity.Test
              for damping, direction in plan.Dampers do
                  damping * dot (acting direction velocity.Next) velocity.Test
              for stiffness in plan.TorsionSprings do
                  stiffness * dot angle spin.Test
              for damping in plan.TorsionDampers do
                  damping * dot spin.Next spin.Test ]

    /// The surface of a floating body ends at the waterline, and says nothing of what lies above that.
    let refuseIfAfloat () =
        if mesh.HasBoundary state.Surfaces then
            let near = Field.scalar<1>(mesh, "near the surface", 1)
            (dirichlet (near, state.Surfaces, 1.0)).Impose()

            if integrate mesh (ds surface near) > 0.0<_> then
                refuse (
                    $"The body \"{surface}\" pierces a free surface, so its shape is not known above that. "
                    + "Give Rigid.mass, and for a body that turns also Rigid.centre and Rigid.inertia."
                )

    let dynamics (given: Choice<Scalar<kg>, Scalar<kg / m^3>>) : Effect list =
        let mass, isUniform =
            match given with
            | Choice1Of2 mass -> mass, false
            | Choice2Of2 density -> density * shape.Volume, true

        let offset = if plan.Hinge.IsSome then centre.Value - pivot else Vector.Zero

        let inertia =
            match plan.Inertia with
            | Some inertia -> inertia
            | None when freedoms.FreeAxes.IsEmpty || mass.TryValue = Some 0.0<kg> && plan.Centre.IsSome -> Tensor.Zero
            | None -> mass * shape.Gyration

        let ofCentre (attitude: Attitude) (V: Vector<m / s>) (omega: Vector<s^-1>) =
            V + cross omega (attitude.Rotation * offset)

        let angular (attitude: Attitude) (omega: Vector<s^-1>) =
            attitude.Rotation * (inertia * (attitude.Rotation.T * omega))

        let first = ofCentre orientation.Current velocity.Current spin.Current
        let speed = TrackedVector<m / s>(state, $"velocity of the centre of {surface}", slides, first)

        let momentum =
            TrackedVector<kg m^2 / s>(
                state,
                $"angular momentum of {surface}",
                turns,
                angular orientation.Current spin.Current
            )

        let nextSpeed, nextMomentum = ofCentre guessed velocity.Next spin.Next, angular guessed spin.Next
        let virtualSpeed = ofCentre guessed velocity.Test spin.Test
        let force = List.sum plan.Forces - mass * (nextSpeed - speed.Past) / lead
        let torque = List.sum plan.Torques - (nextMomentum - momentum.Past) / lead

        [ Effect.load (lumped (dot force virtualSpeed + dot torque spin.Test + restraints ()))
          Effect.pointMass (mass, virtualSpeed)
          if isUniform || not (freedoms.FreeAxes.IsEmpty || plan.Centre.IsSome && plan.Inertia.IsSome) then
              Effect.atStart refuseIfAfloat
          Effect.becomes (speed.Current, nextSpeed)
          Effect.becomes (momentum.Current, nextMomentum)
          Effect.afterStep (fun () ->
              speed.Set nextSpeed
              momentum.Set nextMomentum) ]

    /// Contact acts at nodes, which are seldom right below the centre. Those of a round body do not turn with it, so
    /// their torque would drive it for ever. Each step takes back the torque of the last.
    let withoutContactTorque () : Effect list =
        let torque = TrackedVector<N m>(state, $"torque of contact on {surface}", turns, Vector.Zero)

        let measure () =
            for contact in Option.toList (Contact.TryOf state) do
                torque.Set(contact.Near.Moment(contact.Pressure, surface, pivot + nextShift))

        [ Effect.load (lumped (-dot torque.Current spin.Test)); Effect.afterStep measure ]

    /// The surface's displacement along each free direction, and about each of some axes.
    let motions (axes: Vector<1> list) : Vector<m> list =
        [ for direction in freedoms.Directions -> 1.0<m> * direction
          for axis in axes -> cross axis (initialPosition - pivot) ]

    let isPiston () =
        let over (integrand: Scalar<m>) = Surface.atStart mesh surface integrand

        motions freedoms.FreeAxes
        |> List.exists (fun motion -> abs (over (dot motion normal)) > 1e-6 * over (norm motion))

    /// 1 on the surface, and 0 a cell away.
    let marker () =
        let near = Field.scalar<1>(mesh, "near the body", 1)
        (dirichlet (near, surface, 1.0)).Impose()
        near

    /// The two halves of a body that a seam cuts lie a period apart, so they have no common centre to turn about.
    let requireWhole () =
        for period in mesh.Periods do
            let share = dot initialPosition period / dot period period

            if freedoms.Axes |> List.exists (fun axis -> (norm (cross axis period) / norm period).Value > 1e-9) then
                let isOn = marker () .> 0.999
                let farthest (value: Scalar<1>) = maximum mesh everywhere (conditional (isOn, value, constant -1e30))

                if farthest share + farthest -share > 1.0 - 1e-6 then
                    refuse (
                        $"The rigid body \"{surface}\" crosses a periodic boundary, so it cannot turn. "
                        + "Move the boundary past it, or add Rigid.turnsAbout []."
                    )

    /// A body that touches a plane of symmetry must not be free to leave it.
    let requireSymmetry () =
        let planes = state.Boundaries [ Role.Symmetry ]

        if mesh.HasBoundary planes then
            let near = marker ()
            let weigh (square: Scalar<m^2>) = integrate mesh (ds planes (near * square))

            for motion in motions freedoms.Axes do
                if weigh (dot motion normal * dot motion normal) > 1e-8 * weigh (dot motion motion) then
                    refuse (
                        $"The rigid body \"{surface}\" touches a plane of symmetry, and is free to leave it. "
                        + "Keep it in the plane with Rigid.slidesAlong and Rigid.turnsAbout."
                    )

    /// Puts the surface, and the solids that the body carries, where the body starts.
    let start () =
        let carried =
            anyOf
                [ for body in state.Solids do
                      if mesh.HasBoundary(within body.Region surface) then
                          body.Region ]

        let place = placement shift.Current orientation.Current
        let arm = orientation.Current.Rotation * (initialPosition - pivot)
        let speed = velocity.Current + cross spin.Current arm

        let isZero (value: Vector<'u>) =
            steering (fun () -> float (integrate mesh (ds surface (dot value value))) = 0.0)

        if
            not (isZero place && isZero speed)
            && mesh.HasBoundary(within carried (without surface (state.Boundaries [ Role.Wall; Role.MovingWall ])))
        then
            refuse
                $"The rigid body \"{surface}\" must start unmoved and at rest, since a solid on it is held elsewhere."

        if not (isZero place) then
            [ dirichlet (u, surface, place); dirichletIn (u, carried, place) ] |> List.iter _.Impose()

        if not (isZero speed) then
            [ dirichletIn (v, carried, speed); dirichletIn (state.MeshVelocity, carried, speed) ]
            |> List.iter _.Impose()

    let commit () =
        shift.Set nextShift
        orientation.Commit spin.Next
        velocity.Commit()
        spin.Commit()

    /// What `commit` does. A shift across the free directions is given outright, or it would be a neutral mode.
    let newValues () =
        let free = Axes.along freedoms.Directions (nextShift - firstShift)

        [ Effect.becomes (shift.Current, firstShift + free)
          Effect.becomes (velocity.Current, velocity.Next)
          Effect.becomes (spin.Current, spin.Next)
          yield! orientation.NewValues spin.Next ]

    /// The body that a case has under a name.
    static member Named(state: State, name: string) : RigidBody =
        match known.GetOrCreateValue(state).TryGetValue name with
        | true, body -> body
        | _ -> refuse $"The case has no rigid body \"{name}\". Name it as its `rigid` item does."

    member _.Displacement: Vector<m> = shift.Current
    member _.Angle: Vector<1> = orientation.Current.Angle
    member _.Velocity: Vector<m / s> = velocity.Current
    member _.Spin: Vector<s^-1> = spin.Current

    /// Where the reference point is after the latest step, and where the solves of a step take it to be.
    member _.Points: Vector<m> * Vector<m> = reference.Value + shift.Current, reference.Value + guessedShift

    member this.Effects() : Effect list =
        known.GetOrCreateValue(state)[surface] <- this

        if not mesh.IsRemeshed then
            requireSymmetry ()
            requireWhole ()
            start ()

        if isRound then
            announce mesh $"The rigid body \"{surface}\" is round, so the mesh does not turn with it."

        [ yield! conditions ()
          yield! plan.Mass |> Option.toList |> List.collect dynamics
          if isRound && not freedoms.FreeAxes.IsEmpty then
              yield! withoutContactTorque ()
          if isPiston () then
              Effect.makesRoom
          Effect.beforeStep (fun () ->
              velocity.Begin()
              spin.Begin())
          Effect.afterStep commit
          yield! newValues () ]

[<AutoOpen>]
module RigidBodies =
    /// A rigid body: a boundary, such as that of a hole in the fluid, or a region, which then becomes a hole. Fluids
    /// stick to it, solids are clamped to it, and `gravity` acts on it. It is solved for together with them, so it is
    /// stable at any mass.
    let rigid (name: string) (traits: Rigid list) : Item =
        let plan = traits |> List.fold (fun plan own -> own.Change plan) RigidPlan.Empty
        let text = traits |> List.map string |> String.concat ", "

        hole name
        + on
            name
            (Condition(
                $"rigid ({text})",
                Role.MovingWall,
                (fun surface state -> RigidBody(state, surface, plan).Effects())
            ))
