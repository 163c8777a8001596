namespace FsiDsl

module internal Volumes =
    /// J - 1 of a displacement, in a form that keeps the digits of a small strain.
    let swelling (u: Vector<m>) : Scalar<1> =
        let H = Grad u
        tr H + 0.5 * (tr H * tr H - tr (H * H)) + det H

/// A connected piece of fluid that has no opening, and so must keep its volume but for a given inflow.
[<Sealed>]
type internal Pocket(state: State, piece: Scalar<1>, number: int) =
    let mesh, clock, u = state.Mesh, state.Clock, state.Displacement
    let unmoved = constantFrom (fun () -> integrate mesh (dx state.Fluid piece))
    let inlets = within state.Fluid (state.Boundaries [ Role.Inflow ])

    // Volumes are shares of the unmoved one, so that they hold on a refined mesh too.
    let isMeasured = clock.Variable($"sealed fluid {number}: measured", 0.0)
    let start = clock.Variable($"sealed fluid {number}: swelling at the start", 0.0)
    let admitted = clock.TrackVariable($"sealed fluid {number}: volume admitted", 0.0)
    let excess = variable "excess volume" 0.0

    /// The unmoved volume of the run's first mesh. That of a later one is the volume when it was made.
    let whole = clock.Variable($"sealed fluid {number}: volume of the first mesh", 0.0<m^3>)

    /// The share by which its volume is too large, within the piece.
    member _.Excess: Scalar<1> = piece * excess

    /// Before a step moves the mesh.
    member _.Measure() : unit =
        if not mesh.IsRemeshed || whole.Value = 0.0<_> then
            whole.SetFrom(fun () -> unmoved.Value)

        let present () =
            (integrate mesh (dx state.Fluid (piece * Volumes.swelling u)) + (unmoved.Value - whole.Value))
            / whole.Value

        if isMeasured.Value = 0.0 then
            isMeasured.Value <- 1.0
            start.SetFrom present

        excess.SetFrom(fun () -> present () - start.Value - admitted.Previous.Value)

    /// After a step.
    member _.Admit() : unit =
        let over (speed: Scalar<m / s>) = integrate mesh (movedBy u (ds inlets (piece * speed)))
        let relative = state.Velocity - state.MeshVelocity

        admitted.Current.SetFrom(fun () ->
            let outflow = over (dot relative normal)

            // A lid that slides along an oblique wall lets nothing in but rounding, which a stiff wall would feel.
            let given = if abs outflow > 1e-13 * over (norm relative) then outflow else 0.0<_>
            admitted.Past.Value - clock.Lead.Value * given / whole.Value)

/// The sources in the continuity equation that keep volumes. A velocity without divergence does so only to the order
/// of the step, so an error in the volume of an incompressible solid or a sealed fluid is taken out at a given rate.
[<Sealed>]
type internal Enclosures(model: Model, state: State, rate: Scalar<s^-1>) =
    let mesh, v, u = state.Mesh, state.Velocity, state.Displacement
    let has (role: Role) = mesh.HasBoundary(state.Boundaries [ role ])
    let incompressible = state.Solids |> List.filter _.KeepsVolume |> List.map _.Region
    let isClosed = state.IsClosed
    let yielding = anyOf [ state.Interface; state.ThinWalls ]

    let pockets =
        let touches (piece: Scalar<1>) (boundary: string) =
            integrate mesh (ds (within state.Fluid boundary) piece) > 0.0<_>

        let openings = state.Boundaries(if isClosed then [ Role.Traction; Role.Inflow ] else [ Role.Traction ])

        // A fluid can also leave through pores.
        let porous = state.Solids |> List.filter _.Pores.IsSome |> List.map _.Region
        let openings = anyOf (without state.ThinWalls openings :: List.map (between state.Fluid) porous)

        if mesh.HasBoundary yielding then
            piecesOf mesh state.Fluid
            |> List.filter (fun piece -> touches piece yielding && not (touches piece openings))
            |> List.mapi (fun index piece -> Pocket(state, piece, index + 1))
        else
            []

    let corrections (weight: Scalar<'u>) =
        List.sum
            [ for region in incompressible do
                  dx region (rate * Volumes.swelling u * weight)
              if not pockets.IsEmpty then
                  dx state.Fluid (rate * List.sum [ for pocket in pockets -> pocket.Excess ] * weight) ]

    // In a closed domain the sources must add up to zero, which errors of the step and rounding would spoil.
    let isBalanced = isClosed && (has Role.MovingWall || not incompressible.IsEmpty)
    let balance = variable "balancing source" 0.0<s^-1>
    let whole = dx everywhere (constant 1.0)
    let unmoved = lazy (integrate mesh whole)
    let startVolume = state.Clock.Variable("closed domain: volume at the start", 0.0)

    /// The volume at the start. The share above refers to the first mesh, whose own volume a later one does not know.
    let first = state.Clock.Variable("closed domain: first volume", 0.0<m^3>)

    let mostSwept = state.Clock.Variable("closed domain: greatest volume swept", 0.0<m^3>)

    /// The volume that given velocities have let into a closed domain with moving walls, and all that they let pass.
    let passed =
        if isBalanced && has Role.MovingWall && has Role.Inflow then
            let track (name: string) = state.Clock.TrackVariable($"closed domain: volume {name}", 0.0<m^3>)
            Some(track "admitted", track "passed")
        else
            None

    let admit (net: History<Scalar<m^3>>, gross: History<Scalar<m^3>>) =
        let inlets, outward = state.Boundaries [ Role.Inflow ], dot (v - state.MeshVelocity) normal
        let over (speed: Scalar<m / s>) = state.Clock.Lead.Value * integrate mesh (movedBy u (ds inlets speed))
        net.Current.Value <- net.Past.Value - over outward
        gross.Current.Value <- gross.Past.Value + over (abs outward)
        net.Current.Value, gross.Current.Value

    let mostYield = state.Clock.Variable("sealed fluids: greatest displacement of a solid", 0.0<m>)

    /// Walls that squeeze a closed domain would otherwise be balanced away unnoticed.
    let requireRoom () =
        let net, gross = passed |> Option.fold (fun _ -> admit) (0.0<m^3>, 0.0<m^3>)
        let change = integrate mesh (movedBy u whole) - first.Value - net
        mostSwept.Value <- max mostSwept.Value (integrate mesh (ds everywhere (norm u)))

        if abs change > 0.01 * mostSwept.Value + 1e-3 * gross + 1e-10 * unmoved.Value then
            refuse (
                $"At t = {constant mesh.Time} s the moving walls have changed the volume of a closed, "
                + $"incompressible domain by {constant change} m³ that no given flow makes up for. "
                + "Open a boundary, or keep the volume."
            )

    /// Whether a solid bounds a sealed fluid.
    member _.HasPockets: bool = not pockets.IsEmpty

    /// The sources, tested with the pressure's test function.
    member _.Sources: Form<W> =
        let q = test state.Pressure
        corrections q + (if isBalanced then dx everywhere (balance * q) else Form.Zero)

    /// Before a step moves the mesh.
    member _.Prepare() : unit =
        pockets |> List.iter _.Measure()

        if isBalanced && startVolume.Value = 0.0 then
            startVolume.Value <- integrate mesh (movedBy u whole) / unmoved.Value

        if isBalanced && (not mesh.IsRemeshed || first.Value = 0.0<_>) then
            first.Value <- startVolume.Value * unmoved.Value

    /// Before a solve. Between walls at rest a given inflow is left out, so that the solve refuses one that does not
    /// balance. A step's flow through moving walls is never exact, so with those `requireRoom` watches the volume.
    member _.Balance() : unit =
        if isBalanced then
            model.VelocityConditions |> List.iter _.Impose()
            let isLeftOut = has Role.Inflow && not (has Role.MovingWall)
            let throughWalls = if isLeftOut then Form.Zero else movedBy u (dx everywhere (div v))
            let sum = withQuadrature (state.Degree + 1) (corrections (constant 1.0) + throughWalls)

            // The volume only scales a source that is all but zero, so a gradient need not follow it.
            let volume = unmoved.Value
            balance.SetFrom(fun () -> -(integrate mesh sum) / volume)

    /// After a step has moved the mesh.
    member _.Finish() : unit =
        if not pockets.IsEmpty then
            let movers = if state.Impedances.IsEmpty then state.Solid else everywhere
            let travel = state.Clock.Step.Value * maximum mesh state.Fluid (norm v)
            mostYield.Value <- max mostYield.Value (maximum mesh movers (norm u))

            if mostYield.Value < 1e-11 * travel then
                announce
                    mesh
                    ("Warning: the walls of a sealed fluid yield so little that rounding sets the level of its "
                     + "pressure. Trust only differences of that pressure, or open a boundary.")

        if has Role.Inflow then
            pockets |> List.iter _.Admit()

        if isBalanced && has Role.MovingWall then
            requireRoom ()
