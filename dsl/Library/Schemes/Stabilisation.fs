namespace FsiDsl

[<RequireQualifiedAccess>]
type internal Stabilisation =
    | None
    /// Orthogonal subscales after Codina, with a grad-div term and damped backflow. It is of second order.
    | Subscales
    /// Classical streamline diffusion, which is of first order.
    | Streamline

/// The terms that keep a fluid stable on a mesh that does not resolve it. The wind c carries the momentum.
[<Sealed>]
type internal Stabiliser(model: Model, state: State, wind: Vector<m / s>, viscosity: FluidLaw -> Scalar<Pa s>) =
    let mesh, v, lead = state.Mesh, state.Velocity, state.Clock.Lead
    let crossing = 2.0 * float state.Degree * cellsCrossed wind
    let inward = maxOf (-(dot wind normal), 0.0<m / s>)

    /// The part of the convection that the continuous space can represent.
    let resolved = lazy (Field.vector<m / s^2>(mesh, "resolved convection", state.Degree, state.Fluid))

    /// Each open boundary of the fluid, with a share that is 1 while it is an outlet and 0 while it is an inlet.
    let openings =
        [ for boundary, condition in model.Conditions do
              if condition.Role = Role.Traction && mesh.HasBoundary(within state.Fluid boundary) then
                  boundary ]
        |> List.mapFold (fun earlier boundary -> without earlier boundary, anyOf [ earlier; boundary ]) (anyOf [])
        |> fst
        |> List.map (fun boundary -> within state.Fluid boundary, variable "outlet" 1.0)

    /// The square of the rate at which an eddy that the mesh cannot resolve is carried off or diffuses.
    let decay (law: FluidLaw) : Scalar<s^-2> =
        let size = cellSize / float state.Degree
        let diffusing = 12.0 * viscosity law / (law.Density * size * size)
        crossing * crossing + diffusing * diffusing

    let overOpenings (integrand: Scalar<1> -> Scalar<m^2 / s^2>) : Form<W> =
        List.sum
            [ for boundary, outlet in openings do
                  for region, law in state.Fluids ->
                      ds (within region boundary) (0.5 * law.Density * inward * integrand outlet) ]

    /// The viscosity with which the grad-div term resists a change of volume.
    member _.BulkViscosity(kind: Stabilisation, law: FluidLaw) : Scalar<Pa s> =
        if kind = Stabilisation.Subscales then
            0.5 * law.Density * dot wind wind / sqrt (decay law + 1e-60<s^-2>)
        else
            Scalar.Zero

    /// The term within a fluid's cells, for the test velocity φ.
    member this.InCells(kind: Stabilisation, law: FluidLaw, phi: Vector<m / s>) : Scalar<W / m^3> =
        match kind with
        | Stabilisation.Streamline ->
            let peclet = law.Density * dot wind wind / ((crossing + 1e-100<s^-1>) * viscosity law)
            let size = conditional (peclet .> 1.0, (1.0 / tanh peclet - 1.0 / peclet) / crossing, 0.0<s>)
            law.Density * size * dot (grad v * wind) (grad phi * wind)
        | Stabilisation.Subscales ->
            let lifetime = 1.0 / sqrt (decay law + 1.0 / (lead * lead))

            0.5 * law.Density * lifetime * dot (grad v * wind - resolved.Value) (grad phi * wind)
            + this.BulkViscosity(kind, law) * div v * div phi
        | Stabilisation.None -> Scalar.Zero

    /// Takes out the kinetic energy that comes in through an outlet. At an inlet that would shift the pressure, so
    /// there the normal velocity is damped only in its departure from its own trend.
    member _.OnOpenings(kind: Stabilisation, phi: Vector<m / s>) : Form<W> =
        let trend = dot state.VelocityHistory.Extrapolated normal * normal

        if kind = Stabilisation.Subscales then
            overOpenings (fun outlet -> dot (v - (1.0 - outlet) * trend) phi)
        else
            Form.Zero

    /// The kinetic energy that comes in through outlets in a second.
    member _.Backflow: Form<W> = overOpenings (fun outlet -> outlet * dot v v)

    /// Tells outlets from inlets, once the wind is known.
    member _.FindOutlets() : unit =
        for boundary, outlet in openings do
            let flow (speed: Scalar<m / s>) = integrate mesh (movedBy state.Displacement (ds boundary speed))

            outlet.SetFrom(fun () ->
                match flow inward with
                | entering when entering > 0.0<_> ->
                    System.Math.Clamp(1.0 + 2.0 * flow (dot wind normal) / entering, 0.0, 1.0)
                | _ -> 1.0)

    /// Brings the subscales up to date with the wind. They are split off the velocity of the step before: splitting
    /// them off the extrapolated one would feed energy in.
    member _.Project() : unit =
        resolved.Value.Assign(grad state.VelocityHistory.Previous * wind, movedBy = state.Displacement)
