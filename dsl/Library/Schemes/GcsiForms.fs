namespace FsiDsl

/// How GCSI is set up, once the case and the command line have both spoken.
type internal GcsiOptions =
    {
        ExactTangent: bool
        Monolithic: bool
        /// Whether a corrector that comes first extrapolates its wind, or takes that of the step before.
        ExtrapolatesWind: bool
        /// The density that gives each solid its inertia in place of its own, if there is one.
        PseudoDensity: Scalar<kg / m^3> option
    }

/// The equations of a stage. The state's displacement and mesh velocity are the stage's u# and w#.
[<Sealed>]
type internal GcsiForms(model: Model, state: State, options: GcsiOptions, volumeSources: Form<W>) =
    let v, p, u, w = state.Velocity, state.Pressure, state.Displacement, state.MeshVelocity
    let phi, q, lead = test v, test p, state.Clock.Lead

    let wind, latest, extrapolated =
        Field.like "wind" v, Field.like "latest velocity" v, Field.like "extrapolated velocity" v

    let latestPressure = Field.like "latest pressure" p
    let F = I + Grad u
    let J = det F
    let moved form = movedBy u form
    let viscosity (law: FluidLaw) = law.Viscosity(grad latest)
    let cauchy (piola: Tensor<Pa>) = piola * F.T / J

    /// F and its rate, if the solid moves on with the velocity gradient L for this share of the lead time.
    let movedOn (L: Tensor<s^-1>) (share: Scalar<1>) = F + share * lead * L * F, Grad w + share * L * F

    /// The change of a stress in that time.
    let linearised (piola: Tensor<1> * Tensor<s^-1> -> Tensor<Pa>) (L: Tensor<s^-1>) =
        cauchy (variation (movedOn L >> piola) (constant 0.0) (constant 1.0))

    let lawStress (body: Body) = cauchy (body.PiolaBesidePressure(F, Grad w))

    let zoom = maxOf (1e-8 / (sqrt (ddot (Grad u) (Grad u)) + 1e-100), 1.0)

    /// The same, also where the strain is so small that I + Grad u has lost it to rounding, as in steel under a
    /// breeze. There the law is asked at a magnified strain, and its answer is scaled back. A plastic solid that has
    /// flowed is far from rest at F = I, so it is not asked there.
    let preciseStress (body: Body) =
        if body.Carries.IsEmpty then
            let atRest = body.PiolaBesidePressure(I, Grad w)
            cauchy (atRest + (body.PiolaBesidePressure(I + zoom * Grad u, Grad w) - atRest) / zoom)
        else
            lawStress body

    /// The left side of the equation of a solid's pressure, as a rate. One that keeps its volume has no divergence.
    /// For any other, the law's own relation of pressure and volume holds at the end of the stage.
    let swelling (body: Body) (isExact: bool) : Scalar<s^-1> =
        if body.KeepsVolume then
            div v
        elif isExact then
            let at (F: Tensor<1>) = body.Dilatation(F, Grad w)
            let present = if body.Carries.IsEmpty then at I + (at (I + zoom * Grad u) - at I) / zoom else at F
            let change = variation (movedOn (grad v - grad w) >> body.Dilatation) (constant 0.0) (constant 1.0)
            (present + change + body.Compliance * p) / lead
        else
            div v + body.Compliance * p / lead

    let heldBy (body: Body) = body.ShareOfPressure * latestPressure

    let paperTangent (body: Body) (L: Tensor<s^-1>) =
        lead * (2.0 * fst body.Moduli * sym L + body.LameBesidePressure * tr L * I)

    let exactTangent (body: Body) =
        linearised (fun (F, rate) -> body.PiolaBesidePressure(F, rate) - heldBy body * cof F)

    /// The exact tangent can be indefinite. This one keeps its material part, and the tension of its geometric part.
    let definiteTangent (body: Body) (L: Tensor<s^-1>) =
        let sigma = sym (lawStress body) - heldBy body * I

        let tension, compression =
            maxOf ((eigenvalues sigma).X, 0.0<Pa>), maxOf (-(eigenvalues sigma).Z, 0.0<Pa>)

        let shifted = (sigma + compression * I) / (tension + compression + 1e-30<Pa>)
        let lame = if body.Law.IsIncompressible then snd body.Moduli else body.LameBesidePressure
        let bulk = if body.HasPressure then maxOf (-lame, 0.0<Pa>) else Scalar.Zero

        linearised body.PiolaBesidePressure L
        + lead * (L * (tension * shifted * shifted - lawStress body) + bulk * tr L * I)

    let stabiliser = Stabiliser(model, state, wind, viscosity)
    let convected (stage: Stage) = if stage = Predictor then extrapolated else v

    let densities =
        match options.PseudoDensity with
        | Some density ->
            [ for region, law in state.Fluids -> region, law.Density ]
            @ [ for body in state.Solids -> body.Region, density ]
        | None -> state.Densities

    let momentum
        (stage: Stage)
        (kind: Stabilisation)
        (tangent: Body -> Tensor<s^-1> -> Tensor<Pa>)
        (isExact: bool)
        : Form<W> =
        List.sum
            [ stabiliser.OnOpenings(kind, phi)
              for region, density in densities do
                  dx region (density * dot (v - state.VelocityHistory.Past) phi / lead)
              for region, law in model.Fluids do
                  let stress = 2.0 * viscosity law * sym (grad v) - p * I

                  dx
                      region
                      (law.Density * dot (grad (convected stage) * wind) phi + ddot stress (grad phi) - q * div v
                       + stabiliser.InCells(kind, law, phi))
              for body in model.Solids do
                  dx body.Region (ddot (preciseStress body + tangent body (grad v - grad w)) (grad phi))

                  if body.HasPressure && body.Pores.IsNone then
                      dx body.Region (-p * div phi - q * swelling body isExact) ]
        |> moved
        |> fun inner -> inner + model.Seepage - model.Loads

    /// The fluid's pressure turns with the interface. Without this, the result would depend on the pressure's level.
    let follower =
        let L = lead * grad (v - w)

        moved (ds state.Interface (-latestPressure * dot (tr L * normal - L.T * normal) phi))
        - model.LinearisedLoads

    let overFluids (integrand: FluidLaw -> Scalar<W / m^3>) =
        moved (List.sum [ for region, law in state.Fluids -> dx region (integrand law) ])

    /// The velocity c that carries momentum across the mesh.
    member _.Wind: Vector<m / s> = wind

    member _.Stabiliser: Stabiliser = stabiliser

    /// The viscosity with which a fluid resists a change of its volume, if it has a grad-div term.
    member _.BulkViscosity(kind: Stabilisation) : (FluidLaw -> Scalar<Pa s>) option =
        if kind = Stabilisation.Subscales then
            Some(fun law -> viscosity law + 0.5 * stabiliser.BulkViscosity(kind, law))
        else
            None

    member _.Residual(stage: Stage, kind: Stabilisation) : Form<W> =
        if options.ExactTangent then
            momentum stage kind exactTangent true + follower - volumeSources
        else
            momentum stage kind paperTangent true - volumeSources

    /// What the preconditioner is built from.
    member _.Definite(stage: Stage, kind: Stabilisation) : Form<W> =
        momentum stage kind (if options.ExactTangent then definiteTangent else paperTangent) false

    /// The kinetic energy that a stage's convection and stabilisation make in a second. True convection makes none.
    member _.Production(stage: Stage, kind: Stabilisation) : Form<W> =
        overFluids (fun law ->
            law.Density * (0.5 * div latest * dot v v + dot (grad (v - convected stage) * wind) v)
            - stabiliser.InCells(kind, law, v))

    member _.Dissipation: Form<W> = overFluids (fun law -> 2.0 * viscosity law * ddot (sym (grad v)) (grad v))

    /// The greatest ratio of inertia to friction across one cell.
    member _.CellReynolds: float =
        let onCell (law: FluidLaw) =
            law.Density * dot wind wind / ((cellsCrossed wind + 1e-100<s^-1>) * viscosity law)

        List.max (0.0 :: [ for region, law in state.Fluids -> maximum state.Mesh region (onCell law) ])

    /// Takes the velocity and the pressure back to this share of the way that they have come since `Freeze`.
    member _.Shorten(share: Scalar<1>) : unit =
        v.Assign(share * v + (1.0 - share) * latest)
        p.Assign(share * p + (1.0 - share) * latestPressure)

    /// Fixes what a stage takes as known. A step's first stage extrapolates; a later one has the last one's result.
    member _.Freeze(stage: Stage, kind: Stabilisation, isFirst: bool) : unit =
        let vHistory, wHistory = state.VelocityHistory, state.MeshVelocityHistory
        extrapolated.Assign vHistory.Extrapolated
        latest.Assign(if isFirst then extrapolated else v)
        latestPressure.Assign p
        let extrapolates = stage = Predictor || (isFirst && options.ExtrapolatesWind)
        wind.Assign(if extrapolates then extrapolated - wHistory.Extrapolated else v - w)

        if kind = Stabilisation.Subscales then
            stabiliser.FindOutlets()
            stabiliser.Project()
