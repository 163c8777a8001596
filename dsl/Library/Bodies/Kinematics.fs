namespace FsiDsl

/// A vector along some axes, which a clock tracks.
[<Sealed>]
type internal TrackedVector<[<Measure>] 'u>(state: State, name: string, axes: Vector<1> list, initial: Vector<'u>) =
    let parts =
        [ for index, axis in List.indexed axes ->
              axis, Tracking.from state.Clock $"{name} {index + 1}" (dot initial axis) ]

    let whole (pick: History<Scalar<'u>> -> Scalar<'u>) : Vector<'u> =
        List.sum [ for axis, part in parts -> pick part * axis ]

    member val Current: Vector<'u> = whole _.Current
    member val Past: Vector<'u> = whole _.Past
    member val Extrapolated: Vector<'u> = whole _.Extrapolated

    member _.Set(value: Vector<'u>) : unit =
        setFrom [ for _, part in parts -> part.Current ] (fun () ->
            let numbers = Axes.frozen state.Mesh.Time value
            [| for axis, _ in parts -> (dot numbers axis).Value |])

/// A velocity or a spin: a global unknown along each free direction, and a given rest.
[<Sealed>]
type internal Rate<[<Measure>] 'u>
    (state: State, name: string, axes: Vector<1> list, free: Vector<1> list, given: Vector<'u>, initial: Vector<'u>) =
    let history = TrackedVector<'u>(state, name, axes, initial)
    let unknowns = [ for index in 1 .. free.Length -> Global.scalar<'u>(state.Mesh, $"{name} {index}") ]

    let combined (pick: Scalar<'u> -> Scalar<'u>) : Vector<'u> =
        List.sum [ for unknown, direction in List.zip unknowns free -> pick unknown * direction ]

    member _.Unknowns: Quantity list = [ for unknown in unknowns -> unknown ]

    /// At the end of the step that is being solved for.
    member val Next: Vector<'u> = combined id + given

    member val Test: Vector<'u> = combined test

    /// A guess at `Next` of second order, which the solve does not change.
    member val Guess: Vector<'u> = Axes.along free history.Extrapolated + given

    /// After the latest step.
    member _.Current: Vector<'u> = history.Current

    /// Starts the unknowns at the guess.
    member _.Begin() : unit =
        for unknown, direction in List.zip unknowns free do
            unknown.Assign(dot history.Extrapolated direction)

    member this.Commit() : unit = history.Set this.Next

/// How a body is turned, as a rotation and as its angle along its axis.
[<NoEquality; NoComparison>]
type internal Attitude = { Rotation: Tensor<1>; Angle: Vector<1> }

/// A body's attitude through time. Its rotation is always exact, so the body stays rigid however far it turns.
[<NoEquality; NoComparison>]
type internal Orientation =
    {
        Current: Attitude
        /// At the end of the step, for a spin there.
        After: Vector<s^-1> -> Attitude
        /// The spin that reaches a given angle.
        SpinTo: Scalar<1> -> Vector<s^-1>
        Commit: Vector<s^-1> -> unit
        /// What that makes of the variables.
        NewValues: Vector<s^-1> -> Effect list
    }

module internal Orientation =
    /// The tensor of the cross product with a vector.
    let private crossing (a: Vector<1>) : Tensor<1> = List.sum [ for axis in Axes.all -> outer (cross a axis) axis ]

    let locked: Orientation =
        let still = { Rotation = I; Angle = Vector.Zero }

        { Current = still
          After = fun _ -> still
          SpinTo = fun _ -> Vector.Zero
          Commit = ignore
          NewValues = fun _ -> [] }

    /// An angle about a fixed axis, with Rodrigues's formula.
    let about (state: State) (name: string) (axis: Vector<1>) (initial: Scalar<1>) : Orientation =
        let angle, lead =
            TrackedVector<1>(state, $"angle of {name}", [ axis ], initial * axis), state.Clock.Lead

        let attitude (turn: Vector<1>) =
            let K, theta = crossing axis, dot turn axis

            { Rotation = I + sin theta * K + 2.0 * sin (theta / 2.0) * sin (theta / 2.0) * K * K
              Angle = turn }

        { Current = attitude angle.Current
          After = fun spin -> attitude (angle.Past + lead * spin)
          SpinTo = fun given -> (given * axis - angle.Past) / lead
          Commit = fun spin -> angle.Set(angle.Past + lead * spin)
          NewValues = fun spin -> [ Effect.becomes (angle.Current, angle.Past + lead * spin) ] }

    /// A unit quaternion q. The clock's formula for q' = ω q / 2 makes the new one parallel to (1 + lead ω / 2) Past.
    let free (state: State) (name: string) : Orientation =
        let real = state.Clock.TrackVariable($"quaternion of {name} 0", 1.0)
        let imaginary = TrackedVector<1>(state, $"quaternion of {name}", Axes.all, Vector.Zero)

        let advanced (spin: Vector<s^-1>) =
            let half = state.Clock.Lead / 2.0 * spin

            let w, a =
                real.Past - dot half imaginary.Past, imaginary.Past + real.Past * half + cross half imaginary.Past

            let size = sqrt (w * w + dot a a)
            w / size, a / size

        let attitude (w: Scalar<1>, a: Vector<1>) =
            // The floor keeps the angle's derivative where the body has not turned.
            let size = sqrt (dot a a + 1e-60)
            let shortest = conditional (w .< 0.0, -4.0, 4.0) * atan (size / (1.0 + abs w))

            { Rotation = I + 2.0 * (w * crossing a + crossing a * crossing a)
              Angle = shortest / size * a }

        let commit (spin: Vector<s^-1>) =
            let w, a = advanced spin
            real.Current.SetFrom(fun () -> w.Value)
            imaginary.Set a

        { Current = attitude (real.Current, imaginary.Current)
          After = advanced >> attitude
          SpinTo = fun _ -> Vector.Zero
          Commit = commit
          NewValues =
            advanced
            >> fun (w, a) -> [ Effect.becomes (real.Current, w); Effect.becomes (imaginary.Current, a) ] }

/// The directions and the axes that a body's traits leave free, orthonormal. It refuses traits that could not act.
[<Sealed>]
type internal Freedoms(mesh: Mesh, name: string, plan: RigidPlan) =
    let fault (words: string) : 'a = refuse $"The rigid body \"{name}\" {words}"

    /// For checks alone, so a gradient need not follow it.
    let length (value: Vector<'u>) =
        let size = norm (atTime 0.0<s> value)
        float (size.TryValue |> Option.defaultWith (fun () -> size.Value))

    let limits =
        if mesh.IsAxisymmetric then
            "an axisymmetric body only slides along x"
        else
            "a plane body slides along x and y, and turns about z"

    let orthonormal (allowed: Vector<1> list) (given: Vector<1> list) : Vector<1> list =
        let add (known: Vector<1> list) (direction: Vector<1>) =
            let rest = direction - Axes.along known direction

            if length (direction - Axes.along allowed direction) > 0.0 then
                fault $"has no freedom {direction}, since {limits}."
            elif not (length rest > 1e-6 * length direction) then
                fault $"has the direction {direction}, which is zero or follows from the others. Leave it out."

            known @ [ Axes.frozen 0.0<s> (rest / length rest) ]

        match List.fold add [] given with
        | found when found.Length = allowed.Length -> allowed
        | found -> found

    let directions =
        match plan.Directions with
        | Some(_ :: _) when plan.Moving.IsSome -> fault "is `moving` as given, so it cannot slide freely. Keep one."
        | Some given -> orthonormal (Axes.toSlide mesh) given
        | None -> if plan.Hinge.IsSome || plan.Moving.IsSome then [] else Axes.toSlide mesh

    let axes = plan.Axes |> Option.fold (fun _ -> orthonormal (Axes.toTurn mesh)) (Axes.toTurn mesh)
    let freeAxes = if plan.Turning.IsSome then [] else axes

    /// Whether a vector that may vary in time has no part along some directions.
    let misses (own: Vector<1> list) (value: Vector<'u>) =
        own |> List.forall (fun direction -> (dot value direction).TryValue = Some 0.0<_>)

    let leaves (own: Vector<1> list) (value: Vector<'u>) = length (value - Axes.along own value) > 1e-9 * length value

    let idle (elements: (Scalar<'u> * Vector<1> option) list) =
        elements
        |> List.exists (fun (_, direction) -> directions.IsEmpty || Option.exists (misses directions) direction)

    do
        let isFree = not (directions.IsEmpty && freeAxes.IsEmpty)
        let swings = plan.Hinge.IsSome && not freeAxes.IsEmpty

        if axes.Length = 2 then
            fault "cannot turn about just two axes. Give turnsAbout one or none, or leave it out."
        elif axes.Length <> 1 && (plan.Turning.IsSome || plan.Angle.IsSome) then
            fault "has an angle, and so needs one axis. Give it with Rigid.turnsAbout."
        elif isFree && plan.Mass.IsNone then
            fault "is free to move, and needs Rigid.mass or Rigid.density. For one that stays in place, use noSlip."

        for what, isIdle in
            [ "mass", plan.Mass.IsSome && not isFree
              "inertia", plan.Inertia.IsSome && freeAxes.IsEmpty
              "hinge", plan.Hinge.IsSome && axes.IsEmpty
              "spring", idle plan.Springs
              "damper", idle plan.Dampers
              "torsion spring", not plan.TorsionSprings.IsEmpty && freeAxes.IsEmpty
              "torsion damper", not plan.TorsionDampers.IsEmpty && freeAxes.IsEmpty
              "force",
              not swings
              && plan.Forces |> List.exists (fun force -> misses directions force && not (misses Axes.all force))
              "torque",
              plan.Torques |> List.exists (fun torque -> misses freeAxes torque && not (misses Axes.all torque))
              "initial shift", plan.Shift.IsSome && plan.Moving.IsSome
              "initial angle", plan.Angle.IsSome && plan.Turning.IsSome
              "initial velocity", plan.Velocity |> Option.exists (leaves directions)
              "initial spin", plan.Spin |> Option.exists (leaves freeAxes) ] do
            if isIdle then
                fault $"is not free to follow its {what}. Take that out, or free the motion that it acts on."

        for point in List.choose id [ plan.Centre; plan.Hinge; plan.Shift; plan.Moving ] do
            if not (misses (List.skip (Axes.toSlide mesh).Length Axes.all) point) then
                fault $"cannot have the point or the displacement {point}, since {limits}."

        for direction in List.choose snd plan.Springs @ List.choose snd plan.Dampers do
            orthonormal (Axes.toSlide mesh) [ direction ] |> ignore

    member _.Directions: Vector<1> list = directions

    /// The axes that the body turns about, freely or as given.
    member _.Axes: Vector<1> list = axes

    member _.FreeAxes: Vector<1> list = freeAxes
