namespace FsiDsl

module internal CarriedState =
    /// The equation of a state whose rate depends on its value and on the velocity gradient L.
    let private effects
        (state: State, unknown: Unknown<'q>, L: Tensor<s^-1>)
        (memory: Scalar<s>)
        (rate: 'q -> Tensor<s^-1> -> #Quantity)
        : Effect list =
        let region, history = unknown.Region, unknown.History state

        if state.Mesh.HasRegion(without state.Fluid region) then
            refuse $"A fluid carries \"{unknown}\", but it lives in a solid too. Declare it in the fluid's region."

        let wind, upwind = Upwinding.winds state unknown.IsWithFlow
        let lag = 1.0 / sqrt (squared (Upwinding.crossing history.Current upwind) + 1.0 / squared memory)
        let values, tests = componentsOf history.Current, componentsOf (test history.Current)

        let imbalance (gradient: Tensor<s^-1>) =
            let sources = componentsOf (rate history.Current gradient)

            if sources.Length <> values.Length then
                refuse $"The rate of \"{unknown}\" must have the same rank as it has."

            (values, componentsOf history.Past, sources)
            |||> List.map3 (fun value past source -> (value - past) / history.Lead - source / 1.0<s>)

        let inCells (own: Scalar<s^-1>) (value: Scalar<1>) (psi: Scalar<1>) =
            (own + dot wind (grad value)) * (psi + lag * dot upwind (grad psi))

        // A developed flow does not change along the normal. The weight makes this the upwind flux of that state.
        let developed = List.sum (List.map2 (*) (imbalance (L - outer (L * normal) normal)) tests)
        let inSteps = variable "whether the time goes in steps" 1.0
        let weight = Upwinding.inward upwind / (inSteps / history.Lead + 1.0 / memory)

        let form =
            dx region (List.sum (List.map3 inCells (imbalance L) values tests))
            + ds
                (within region (without state.Surfaces (state.Boundaries [ Role.Inflow; Role.Traction ])))
                (weight * developed)

        // Modes have no step, and the state that enters must not lose its equation with it.
        [ unknown.Term(movedBy state.Displacement form); Effect.becomes (inSteps, constant 0.0) ]

    let item
        (unknown: Unknown<'q>)
        (gradient: State -> Tensor<s^-1>)
        (memory: Scalar<s>)
        (rate: 'q -> Tensor<s^-1> -> #Quantity)
        : Item =
        extend $"equation of {unknown}" (fun state -> effects (state, unknown, gradient state) memory rate)

[<AutoOpen>]
module FluidStates =
    /// A state of any rank that a fluid carries and that does not diffuse. `rate` gives its rate of change along a path
    /// from its value and the velocity gradient. `memory` is about the time in which it forgets its past. Where the
    /// fluid enters, it has the state of a developed flow, unless a `fixedValue` gives another.
    let carried (unknown: Unknown<'q>) (memory: Scalar<s>) (rate: 'q -> Tensor<s^-1> -> #Quantity) : Item =
        let memory = Require.positive "memory" memory
        CarriedState.item unknown (fun state -> grad state.Velocity) memory rate

/// One mode of a viscoelastic fluid: a stress τ with the upper-convected equation
/// relaxation × (Dτ/Dt - L τ - τ Lᵀ) + `decay` τ = 2 viscosity × sym L, under a name for logs and reports.
[<Sealed>]
type Polymer(name: string, viscosity: Scalar<Pa s>, relaxation: Scalar<s>, decay: Tensor<Pa> -> Tensor<Pa>) =
    let eta, lambda =
        Require.positive "polymer's viscosity" viscosity, Require.positive "relaxation time" relaxation

    member _.Viscosity: Scalar<Pa s> = eta
    member _.Relaxation: Scalar<s> = lambda

    /// The rate of the stress along a path, in a flow with the velocity gradient L.
    member _.Rate(tau: Tensor<Pa>, L: Tensor<s^-1>) : Tensor<Pa / s> =
        L * tau + tau * L.T + (2.0 * eta * sym L - decay tau) / lambda

    override _.ToString() : string = $"{name}, viscosity {eta} Pa s, relaxation time {lambda} s"

    /// Oldroyd's fluid B, whose viscosity does not depend on the shear rate.
    static member oldroydB(viscosity: Scalar<Pa s>, relaxation: Scalar<s>) : Polymer =
        Polymer("Oldroyd-B", viscosity, relaxation, id)

    /// The same, from numbers.
    static member oldroydB(viscosity: float<Pa s>, relaxation: float<s>) : Polymer =
        Polymer.oldroydB (constant viscosity, constant relaxation)

    /// Giesekus's fluid, which thins under shear and whose stress stays bounded under stretching.
    static member giesekus(viscosity: Scalar<Pa s>, relaxation: Scalar<s>, mobility: Scalar<1>) : Polymer =
        let alpha = Require.that (fun value -> value >= 0.0 && value <= 1.0) "from 0 to 1" "mobility" mobility
        let decay (tau: Tensor<Pa>) = tau + alpha * relaxation / viscosity * (tau * tau)
        Polymer($"Giesekus with mobility {alpha}", viscosity, relaxation, decay)

    /// The same, from numbers.
    static member giesekus(viscosity: float<Pa s>, relaxation: float<s>, mobility: float) : Polymer =
        Polymer.giesekus (constant viscosity, constant relaxation, constant mobility)

/// The discrete elastic-viscous split stress method, DEVSS-G. The polymers feel a continuous projection G of the
/// velocity gradient, and a viscosity damps what that leaves out. Without both, a strong shear is unstable on the
/// scale of the cells.
module internal ElasticViscousSplit =
    let projection (G: Unknown<Tensor<s^-1>>) : Item =
        extend $"projection of {G}" (fun state ->
            let own = (G.History state).Current
            let form = dx G.Region (ddot (own - grad state.Velocity) (test own))

            // At the start, the mesh has not yet been fitted to an initial displacement.
            let start () =
                if not state.Mesh.IsRemeshed then
                    solve [ form ] []

            [ G.Term(Projections.mark (movedBy state.Displacement form)); Effect.atStart start ])

    /// The projection lags by a stage, which is unstable in time if this viscosity is far above the solvent's.
    let damping (solvent: FluidLaw) (polymers: Polymer list) : Scalar<Pa s> =
        minOf (polymers |> List.sumBy _.Viscosity, 4.0 * solvent.Viscosity(1.0 / polymers.Head.Relaxation))

    /// A stage finds the stress as the stage before has left it, so the stress's response to the change of the
    /// velocity is anticipated as a viscosity.
    let anticipation (tau: Unknown<Tensor<Pa>>) (polymer: Polymer) : Item =
        extend $"response of {tau}" (fun state ->
            let v, lead = state.Velocity, (tau.History state).Lead
            let latest = Field.like "latest velocity" v
            let stress = 2.0 * polymer.Viscosity * lead / (lead + polymer.Relaxation) * sym (grad (v - latest))

            [ Effect.beforeStage (fun () -> latest.Assign v)
              Effect.becomes (latest, v)
              Effect.load (movedBy state.Displacement (dx tau.Region (-(ddot stress (grad (test v)))))) ])

[<AutoOpen; AbstractClass; Sealed>]
type ViscoelasticFluids =
    /// A fluid that is a solvent with polymers in it, in place of the item `fluid`. Each polymer's stress is an unknown
    /// with the name "polymer stress N in REGION", counted from 1. They are solved for after each stage, unless they
    /// are to be solved `withFlow`.
    static member viscoelastic(region: string, solvent: FluidLaw, polymers: Polymer list, ?withFlow: bool) : Item =
        if polymers.IsEmpty then
            refuse "A viscoelastic fluid needs a polymer. Without one, use `fluid`."

        let gradient (name: string) =
            let make mesh = Field.tensor<s^-1>(mesh, name, degree = 1, region = region)
            Unknown.ofField (name, "1/s", region, make, ?withFlow = withFlow)

        let G = gradient $"velocity gradient in {region}"
        let stress (name: string) = Unknown.symmetricTensor<Pa>(name, "Pa", region, ?withFlow = withFlow)

        let modes =
            polymers |> List.mapi (fun index own -> stress $"polymer stress {index + 1} in {region}", own)

        let added (L: Tensor<s^-1>) =
            List.sumBy (fun (tau: Unknown<Tensor<Pa>>, _) -> tau.Value) modes
            + 2.0 * ElasticViscousSplit.damping solvent polymers * sym (L - G.Value)

        let law = solvent.WithStress(polymers |> List.map string |> String.concat " and ", added)

        [ for tau, polymer in modes do
              CarriedState.item tau (fun _ -> G.Value) polymer.Relaxation (fun own L -> polymer.Rate(own, L))

              if not tau.IsWithFlow then
                  ElasticViscousSplit.anticipation tau polymer ]
        |> List.fold (+) (fluid region law + ElasticViscousSplit.projection G)
