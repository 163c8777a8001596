namespace FsiDsl

open System.Runtime.CompilerServices

/// What the equations of all carried fields share: streamline upwinding after Brooks and Hughes.
module internal Upwinding =
    /// The velocity that carries a field across the mesh, and that which upwinds its test function. An equation that is
    /// solved with the flow takes the second from the past, which keeps it from being needlessly nonlinear.
    let winds (state: State) (isWithFlow: bool) : Vector<m / s> * Vector<m / s> =
        let wind = state.Velocity - state.MeshVelocity
        let guess = state.VelocityHistory.Extrapolated - state.MeshVelocityHistory.Extrapolated
        wind, (if isWithFlow then guess else wind)

    /// Twice the rate at which a wind passes the nodes of a field.
    let crossing (field: Quantity) (wind: Vector<m / s>) : Scalar<s^-1> =
        2.0 * float (Field.degree field) * cellsCrossed wind

    let inward (wind: Vector<m / s>) : Scalar<m / s> = maxOf (-(dot wind normal), 0.0<m / s>)

    /// The time by which a test function is taken upstream. A resolved field, with a cell Péclet number below 1, gets
    /// none, and so Galerkin's method. In the flat cells of a boundary layer, the diffusion across them limits it.
    let lag (state: State) (field: Quantity) (wind: Vector<m / s>) (diffusivity: Scalar<m^2 / s>) : Scalar<s> =
        let axes =
            List.take state.Mesh.Dimension [ vector (1.0, 0.0); vector (0.0, 1.0); vector (0.0, 0.0, 1.0) ]

        let fineness = 2.0 * float (pown (Field.degree field) 4) * List.sumBy (cellsCrossed >> squared) axes

        let along =
            1.0 / (crossing field wind + 1e-100<s^-1>) - diffusivity / (dot wind wind + 1e-200<m^2 / s^2>)

        minOf (maxOf (along, 0.0<s>), 1.0 / (diffusivity * fineness + 1e-100<s^-1>))

/// capacity Dc/Dt = div (conductivity grad c) + source.
module internal AdvectionDiffusion =
    /// The regions of each state in which an unknown has this equation already.
    let private taken = ConditionalWeakTable<State, ResizeArray<string * string>>()

    let private claim (state: State) (unknown: Unknown<Scalar<'u>>) (region: string) : unit =
        let mesh, known = state.Mesh, taken.GetOrCreateValue state
        let porous = anyOf (state.Solids |> List.filter _.Pores.IsSome |> List.map _.Region)

        if not (mesh.HasRegion region) || mesh.HasRegion(without unknown.Region region) then
            refuse $"The unknown \"{unknown}\" does not live throughout \"{region}\". Declare it in that region."
        elif mesh.HasRegion(within porous region) then
            refuse (
                $"The seepage in the porous solid \"{porous}\" would not carry \"{unknown}\". "
                + "Give this transport another region, and write the `equation` of that one."
            )

        for name, other in known do
            if name = string unknown && mesh.HasRegion(within other region) then
                refuse
                    $"\"{unknown}\" is transported twice, in \"{other}\" and in \"{region}\". Give each its own region."

        known.Add((string unknown, region))

    /// The inlets of a region that say nothing of an unknown.
    let private bareInlets (state: State) (unknown: Unknown<Scalar<'u>>) (region: string) : string =
        within (within state.Fluid region) (without (unknown.Boundaries state) (state.Boundaries [ Role.Inflow ]))

    /// A given velocity may also leave, or slide as a lid does, so only the flow shows whether a value is missing.
    let private watchInlets (state: State) (unknown: Unknown<Scalar<'u>>) (inlets: string) : Effect =
        let wind, hasWarned = state.Velocity - state.MeshVelocity, ref false
        let excess = movedBy state.Displacement (ds inlets (Upwinding.inward wind - 0.05 * norm wind))

        Effect.afterStep (fun () ->
            if not hasWarned.Value && steering (fun () -> integrate state.Mesh excess) > 0.0<_> then
                hasWarned.Value <- true
                announce state.Mesh $"Warning: an inlet does not say what \"{unknown}\" enters. Give it a fixedValue.")

    /// The velocity is free of divergence only when tested with a pressure, so the part of a field that the pressure's
    /// space lacks would leak. This gives that part as each stage finds it, and the effects that keep it so.
    let private beyondPressure (state: State) (c: Scalar<'u>) (region: string) : Scalar<'u> * Effect list =
        let fluid = within state.Fluid region

        if state.Mesh.HasRegion fluid && Field.degree c >= state.Degree then
            let smooth = Field.scalar<'u>(state.Mesh, "smooth part", state.Degree - 1, fluid)
            let rough = Field.scalar<'u>(state.Mesh, "rough part", Field.degree c, fluid)

            let update () =
                smooth.Assign c
                rough.Assign(c - smooth)

            // Its change would be multiplied by the divergence, which is an error of discretisation.
            rough, [ Effect.beforeStage update; Effect.becomes (rough, rough) ]
        else
            Scalar.Zero, []

    /// The form in a region of one material.
    let private form
        (state: State, unknown: Unknown<Scalar<'u>>, region: string, rough: Scalar<'u>)
        (capacity: Scalar<'c>, conductivity: Scalar<'c m^2 / s>, source: Scalar<'c 'u / s>)
        : Form<'c 'u^2 m^3 / s> =
        let history = unknown.History state
        let c, psi = history.Current, test history.Current
        let conduction = dx region (conductivity * dot (grad c) (grad psi))
        let storage = capacity * (c - history.Past) / history.Lead - source

        if state.Mesh.HasRegion(within state.Fluid region) then
            let wind, upwind = Upwinding.winds state unknown.IsWithFlow
            let upstream = Upwinding.lag state c upwind (conductivity / capacity) * dot upwind (grad psi)
            let change = storage + capacity * dot wind (grad c)
            let openings = within region (without state.Surfaces (state.Boundaries [ Role.Traction ]))

            // What flows back in through an opening brings the value that was there.
            conduction
            + dx
                region
                ((change + capacity * rough * div state.Velocity) * psi
                 + (change - conductivity * div (grad c)) * upstream)
            + ds
                (anyOf [ openings; bareInlets state unknown region ])
                (capacity * Upwinding.inward upwind * (c - history.Previous) * psi)
        else
            conduction + dx region (storage * psi)

    /// The equation in a region, from the capacity, conductivity and source of each material there, given its density.
    let item
        (unknown: Unknown<Scalar<'u>>, region: string)
        (inMaterial: State -> string -> Scalar<kg / m^3> -> Scalar<'c> * Scalar<'c m^2 / s> * Scalar<'c 'u / s>)
        : Item =
        extend $"transport of {unknown} in {region}" (fun state ->
            claim state unknown region
            let inlets = bareInlets state unknown region
            let rough, updates = beyondPressure state (unknown.History state).Current region

            let forms =
                [ for material, density in state.Densities do
                      let part = within material region

                      if state.Mesh.HasRegion part then
                          form (state, unknown, part, rough) (inMaterial state part density) ]

            [ unknown.Term(movedBy state.Displacement (List.sum forms))
              yield! updates
              if state.Mesh.HasBoundary inlets then
                  watchInlets state unknown inlets ])

/// Scalars that a material carries and that diffuse in it, at any Péclet number. A boundary without a `fixedValue` or
/// an `influx` lets nothing diffuse through. Coefficients may depend on the unknown's `Value` and on other fields.
[<AutoOpen; AbstractClass; Sealed>]
type Transport =
    /// An amount in each unit of volume, such as a concentration, with its `source` in each unit of volume and time.
    static member transport
        (unknown: Unknown<Scalar<'u>>, diffusivity: Scalar<m^2 / s>, ?source: Scalar<'u / s>, ?region: string)
        : Item =
        let diffusivity, source = Require.notNegative "diffusivity" diffusivity, defaultArg source Scalar.Zero

        AdvectionDiffusion.item (unknown, defaultArg region unknown.Region) (fun state part _ ->
            // A solid that swells dilutes what it holds.
            let isSolid = state.Mesh.HasRegion(within state.Solid part)
            let dilution = if isSolid then (unknown.History state).Current * div state.Velocity else Scalar.Zero
            constant 1.0, diffusivity, source - dilution)

    /// A temperature, with the densities of the case's materials. Use it once for each region that has its own
    /// coefficients; heat then passes from one to the next.
    static member heatTransport
        (
            temperature: Unknown<Scalar<K>>,
            specificHeat: Scalar<J / (kg K)>,
            conductivity: Scalar<W / (m K)>,
            ?heating: Scalar<W / m^3>,
            ?region: string
        ) : Item =
        let heat, k =
            Require.positive "specific heat" specificHeat, Require.notNegative "conductivity" conductivity

        AdvectionDiffusion.item (temperature, defaultArg region temperature.Region) (fun _ _ density ->
            density * heat, k, defaultArg heating Scalar.Zero)

    /// Boussinesq's buoyancy in the fluids: their weight under the case's `gravity` is less by the share
    /// `expansion` × (value - `reference`).
    static member buoyancy(unknown: Unknown<Scalar<'u>>, expansion: Scalar<'u^-1>, reference: Scalar<'u>) : Item =
        extend $"buoyancy of {unknown}" (fun state ->
            if (norm state.Gravity).TryValue = Some 0.0<m / s^2> then
                refuse "Buoyancy needs a weight to lessen. Add `gravity` to the case."
            elif not (state.Mesh.HasRegion(within state.Fluid unknown.Region)) then
                refuse $"Buoyancy acts in fluids, and \"{unknown}\" lives in none."

            let lift = -expansion * ((unknown.History state).Current - reference) * state.Gravity

            [ for region, law in state.Fluids do
                  dx (within region unknown.Region) (law.Density * dot lift (test state.Velocity))
                  |> movedBy state.Displacement
                  |> Effect.load ])

// F# takes arithmetic on numbers for a scalar argument only if the method is overloaded.
type Transport with
    /// The same, from a number.
    static member transport
        (unknown: Unknown<Scalar<'u>>, diffusivity: float<m^2 / s>, ?source: Scalar<'u / s>, ?region: string)
        : Item =
        Transport.transport (unknown, constant diffusivity, ?source = source, ?region = region)

    /// The same, from numbers.
    static member heatTransport
        (
            temperature: Unknown<Scalar<K>>,
            specificHeat: float<J / (kg K)>,
            conductivity: float<W / (m K)>,
            ?heating: Scalar<W / m^3>,
            ?region: string
        ) : Item =
        Transport.heatTransport (
            temperature,
            constant specificHeat,
            constant conductivity,
            ?heating = heating,
            ?region = region
        )

    /// The same, from numbers.
    static member buoyancy(unknown: Unknown<Scalar<'u>>, expansion: float<'u^-1>, reference: float<'u>) : Item =
        Transport.buoyancy (unknown, constant expansion, constant reference)
