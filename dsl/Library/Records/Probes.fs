namespace FsiDsl

module internal Reading =
    let number (unit: string) (read: State -> unit -> float<'u>) : Probe<'u> =
        Probe<'u>(unit, (fun state -> (read state >> Array.singleton), []))

    let integral (unit: string) (form: State -> Form<'u>) : Probe<'u> =
        number unit (fun state ->
            let moved = movedBy state.Displacement (form state)
            fun () -> integrate state.Mesh moved)

    /// The power of the fluid's own stress on a boundary, along a vector.
    let tractionOn (state: State) (boundary: string) (along: Vector<'u>) : Form<N * 'u> =
        List.sum
            [ for region, _ in state.Fluids -> ds (within region boundary) (dot (state.Stress region * normal) along) ]
        |> movedBy state.Displacement
        |> withQuadrature (state.Degree + 1)

    /// The boundaries on which the fluid's velocity is not its own to choose.
    let supports (state: State) : string =
        anyOf [ state.Boundaries [ Role.Inflow; Role.Wall; Role.MovingWall ]; state.Interface; state.ThinWalls ]

    /// What a momentum residual says that the traction on the fluid is, beyond what its stress says. Planes of
    /// symmetry bear no shear, whatever the discrete stress is there.
    let missedTraction (state: State) (planes: string) : Form<W> -> Form<W> =
        let phi = test state.Velocity

        let rim =
            tractionOn state (without planes (anyOf [ everywhere; state.Interface ])) phi
            + tractionOn state planes (dot phi normal * normal)

        fun momentum -> restrictedTo state.Fluid momentum - rim

    let kinetic (state: State) : Form<J> =
        List.sum
            [ for region, density in state.Densities -> dx region (0.5 * density * dot state.Velocity state.Velocity) ]

    /// A stress per metre of the mesh's depth, which a sheet in plane stress fills only to its present thickness.
    let private resultant (state: State) (region: string) : Tensor<Pa> =
        match state.Solids |> List.tryFind (fun body -> body.Region = region) with
        | Some body -> body.Thickness(I + Grad state.Displacement, Grad state.MeshVelocity) * state.Stress region
        | None -> state.Stress region

    let power (state: State) (boundary: string) : Form<W> =
        let v = state.Velocity

        List.sum
            [ for region, density in state.Densities ->
                  ds
                      (within region boundary)
                      (dot (resultant state region * normal) v
                       - 0.5 * density * dot v v * dot (v - state.MeshVelocity) normal) ]

    let stressPower (state: State) (region: string) : Form<W> =
        List.sum
            [ for own, _ in state.Densities do
                  dx (within own region) (ddot (resultant state own) (grad state.Velocity)) ]

    /// The rate of change of an integral by the scheme's own formula, plus another integral.
    let balance (name: string) (unit: string) (stock: State -> Form<'u>) (rest: State -> Form<'u / s>) : Probe<'u / s> =
        let prepare (state: State) =
            let read form = integrate state.Mesh (movedBy state.Displacement form)
            let amount, others = stock state, rest state
            let history = state.Clock.TrackVariable<'u>(name, 0.0<_>)
            let update () = history.Current.SetFrom(fun () -> read amount)
            let rate = (history.Current - history.Past) / state.Clock.Lead
            (fun () -> [| rate.Value + read others |]), [ Effect.atStart update; Effect.afterStep update ]

        Probe<'u / s>(unit, prepare)

/// What to record. Integrals are over the moved mesh, and on a plane one over one metre of depth.
[<AutoOpen>]
module Probes =
    /// The force of the fluid on some boundaries, and on the solid regions among the names. It comes from the
    /// momentum residual, so it has the scheme's full accuracy, and the forces on the parts add up.
    let fluidForceOn (surfaces: string list) : Probe<N> =
        let prepare (state: State) =
            let mesh, v = state.Mesh, state.Velocity
            let surface = within state.Fluid (anyOf surfaces)

            if not (mesh.HasBoundary surface) then
                refuse $"No fluid touches \"{anyOf surfaces}\", so there is no force of the fluid to record."

            // The radial forces round an axis cancel.
            let second = if mesh.IsAxisymmetric then Vector.Zero else vector (0.0, 1.0)
            let axes = List.take mesh.Dimension [ vector (1.0, 0.0); second; vector (0.0, 0.0, 1.0) ]

            let direct =
                [| for axis in axes do
                       MeanPressure.forceOn state surface axis - Reading.tractionOn state surface axis |]

            let missed = Reading.missedTraction state (without surface (state.Boundaries [ Role.Symmetry ]))
            let force, isCurrent = [ for _ in axes -> variable "force" 0.0<N> ], ref false

            // The stress gives each face its share, and the residual corrects it node by node.
            let measure (momentum: Form<W>) =
                let rest, supports = missed momentum, Reading.supports state

                setFrom force (fun () ->
                    let correction = reaction supports rest v surface
                    direct |> Array.mapi (fun i form -> integrate mesh form + correction[i]))

                isCurrent.Value <- true

            let read () =
                if isCurrent.Value then
                    [| for part in force -> part.Value |]
                else
                    Array.map (integrate mesh) direct

            read, [ Effect.beforeStep (fun () -> isCurrent.Value <- false); Effect.whenBalanced measure ]

        Probe<N>("N", prepare)

    let volumeOf (region: string) : Probe<m^3> = Reading.integral "m³" (fun _ -> dx region (constant 1.0))

    /// The volume that leaves through a boundary in a second.
    let flowRateThrough (boundary: string) : Probe<m^3 / s> =
        Reading.integral "m³/s" (fun state -> ds boundary (dot (state.Velocity - state.MeshVelocity) normal))

    /// The mean of a scalar over a boundary, such as `meanOn "wall" "K" (fun _ -> temperature)`.
    let meanOn (boundary: string) (unit: string) (value: State -> Scalar<'u>) : Probe<'u> =
        Reading.number unit (fun state ->
            let over integrand = movedBy state.Displacement (ds boundary integrand)
            let sum, area = over (value state), movedBy state.Displacement (ds boundary (constant 1.0))

            if state.Mesh.IsAxisymmetric && integrate state.Mesh area = 0.0<_> then
                refuse $"\"{boundary}\" has no area to take a mean over. On the axis, use samplesAlong or valueAt."

            fun () -> integrate state.Mesh sum / integrate state.Mesh area)

    let meanPressureOn (boundary: string) : Probe<Pa> = meanOn boundary "Pa" _.Pressure

    /// The fall of the pressure from a periodic boundary to its partner, where `periodicFlow` or `pressureDrop` stands.
    let pressureDropFrom (boundary: string) : Probe<Pa> =
        Reading.number "Pa" (fun state ->
            match
                MeanPressure.parts.GetOrCreateValue state
                |> Seq.filter (fun (own, _, _) -> own = boundary)
                |> List.ofSeq
            with
            | [] -> refuse $"Nothing drives a flow from \"{boundary}\". Name the boundary that has periodicFlow."
            | parts -> fun () -> parts |> List.sumBy (fun (_, drop, _) -> (atTime state.Mesh.Time drop).Value))

    /// The value of any form, with the text of its unit.
    let integralOf (unit: string) (form: State -> Form<'u>) : Probe<'u> = Reading.integral unit form

    let kineticEnergy: Probe<J> = Reading.integral "J" Reading.kinetic

    /// The power of the stress in a region: what a fluid dissipates, and what a solid stores or dissipates.
    let stressPowerIn (region: string) : Probe<W> = Reading.integral "W" (fun state -> Reading.stressPower state region)

    /// The work of the traction on a boundary in a second, and the kinetic energy that enters through it.
    let powerThrough (boundary: string) : Probe<W> = Reading.integral "W" (fun state -> Reading.power state boundary)

    /// The growth of the fluid's volume plus its net outflow, which would be zero without errors.
    let massBalance: Probe<m^3 / s> =
        Reading.balance "volume of the fluid" "m³/s" (fun state -> dx state.Fluid (constant 1.0)) (fun state ->
            ds (within state.Fluid everywhere) (dot (state.Velocity - state.MeshVelocity) normal))

    /// The growth of kinetic energy plus the stress power, less the power through the boundary. Without errors it
    /// would be the power of the body forces.
    let energyBalance: Probe<W> =
        Reading.balance "kinetic energy" "W" Reading.kinetic (fun state ->
            Reading.stressPower state everywhere - Reading.power state everywhere)

    /// A scalar at evenly spaced points in space, in columns NAME.0, NAME.1 and so on. In 2D, z is zero.
    let samplesAlong
        (first: float<m> * float<m> * float<m>, last: float<m> * float<m> * float<m>, count: int)
        (unit: string)
        (value: State -> Scalar<'u>)
        : Probe<'u> =
        if count < 2 then
            refuse "samplesAlong needs two points or more."

        let (x0, y0, z0), (x1, y1, z1) = first, last

        let points =
            [ for index in 0 .. count - 1 ->
                  let share = float index / float (count - 1)
                  x0 + share * (x1 - x0), y0 + share * (y1 - y0), z0 + share * (z1 - z0) ]

        let prepare (state: State) =
            let scalar = Field.on state.Mesh (value state)
            (fun () -> scalar.AtPoints(points, movedBy = state.Displacement)), []

        Probe<'u>(unit, prepare, List.init count string)

    /// The same numbers in another unit, as in `inUnit "mmHg" mmHg`. The coordinates of their places stay in metres.
    let inUnit (name: string) (size: float<'u>) (probe: Probe<'u>) : Probe<1> =
        let prepare (state: State) =
            let read, effects = probe.Prepare state
            let stride = if probe.HasPlaces then 1 + state.Mesh.Dimension else 1
            let convert index (value: float<'u>) = if index % stride = 0 then value / size else float value
            read >> Array.mapi convert, effects

        let converted = Probe<1>(name, prepare, ?labels = probe.Labels)
        if probe.HasPlaces then converted.WithPlaces() else converted

/// What to record at a point.
[<AutoOpen; AbstractClass; Sealed>]
type PointProbes =
    /// The displacement of the point that starts here.
    static member displacementAt(x: float<m>, y: float<m>, ?z: float<m>) : Probe<m> =
        Probe<m>("m", (fun state -> (fun () -> state.Displacement.At(x, y, ?z = z)[.. state.Mesh.Dimension - 1]), []))

    /// The velocity at a point in space.
    static member velocityAt(x: float<m>, y: float<m>, ?z: float<m>) : Probe<m / s> =
        let read (state: State) () =
            state.Velocity.At(x, y, ?z = z, movedBy = state.Displacement)[.. state.Mesh.Dimension - 1]

        Probe<m / s>("m/s", (fun state -> read state, []))

    /// The pressure at a point in space.
    static member pressureAt(x: float<m>, y: float<m>, ?z: float<m>) : Probe<Pa> =
        Reading.number "Pa" (fun state () -> state.Pressure.At(x, y, ?z = z, movedBy = state.Displacement))

    /// Any scalar at the point of the mesh that starts here, with the text of its unit.
    static member valueAt
        (unit: string, value: State -> Scalar<'u>, x: float<m>, y: float<m>, ?z: float<m>)
        : Probe<'u> =
        Reading.number unit (fun state ->
            let scalar = Field.on state.Mesh (value state)
            fun () -> scalar.At(x, y, ?z = z))
