namespace FsiDsl

open System.Collections.Generic

/// The choices that a case makes for GCSI. Most have a `--set` name, which overrides them.
type internal GcsiChoices =
    {
        Degree: int
        PaperTangent: bool
        ContinuousPressure: bool
        Monolithic: bool
        /// None leaves it to the scheme.
        Stabilisation: Stabilisation option
        Relaxation: float<s> option
    }

module internal Seeping =
    /// The resistance of the interface to seepage, in units of the viscosity over the size of the fluid's cells.
    [<Literal>]
    let private Resistance = 7.0

    /// Refuses what GCSI cannot do with a porous solid, and warns where its interface would be inaccurate.
    let check (state: State) (body: Body) (steady: bool) (monolithic: bool) : unit =
        let mesh, (mu, lambda) = state.Mesh, body.InstantModuli

        if steady then
            refuse
                $"The steady scheme is not for the porous solid \"{body.Region}\". Run it in time, with stopWhenSteady."
        elif monolithic then
            refuse $"The monolithic solver is not for the porous solid \"{body.Region}\". Use --set solver=block."
        elif maximum mesh body.Region (lambda - 100.0 * mu) > 0.0<Pa> then
            refuse $"The skeleton of \"{body.Region}\" would lock. Give it its drained Poisson ratio, at most 0.495."

        // The velocity is continuous, so what seeps in is taken from the fluid within one cell, against its viscosity.
        for region, law in state.Fluids do
            let wetted, k =
                between region body.Region, tr (body.Pores.Value.Mobility I) / 3.0 * law.Viscosity(constant 1.0<s^-1>)

            if mesh.HasBoundary wetted then
                let volume = integrate mesh (dx body.Region (constant 1.0))
                let mean = integrate mesh (dx body.Region k) / volume
                let added = Resistance * mean * integrate mesh (ds wetted (1.0 / cellSize)) / volume

                if added > 0.01 then
                    announce
                        mesh
                        ($"Warning: the pores of \"{body.Region}\" are not small beside the fluid's cells, so the "
                         + $"interface adds about {added:P0} to their resistance. Take larger cells there.")

/// The solves that the transient and the steady scheme are made of.
[<Sealed>]
type internal GcsiStages(model: Model, choices: GcsiChoices, stages: Stage list, steady: bool) =
    let choose name (usual, other) picked =
        model.Choice(name, [ usual; other ], (if picked then other else usual)) = other

    let degree = model.Count("degree", 2, 4, choices.Degree)

    let state =
        model.DiscretiseMixed(degree, choose "pressure" ("split", "continuous") choices.ContinuousPressure)

    let clock, v = state.Clock, state.Velocity

    let options =
        { ExactTangent = not (choose "tangent" ("exact", "paper") choices.PaperTangent)
          Monolithic = choose "solver" ("block", "monolithic") choices.Monolithic
          ExtrapolatesWind = steady || not (choose "wind" ("extrapolated", "latest") false)
          // A steady state does not depend on a solid's density, and a heavy solid would ring in the pseudo-time.
          PseudoDensity = if steady then List.tryHead state.Fluids |> Option.map (snd >> _.Density) else None }

    let stabilisation =
        let kinds =
            [ "none", Some Stabilisation.None
              "subscales", Some Stabilisation.Subscales
              "streamline", Some Stabilisation.Streamline
              if not steady then
                  "auto", None ]

        let given = kinds |> List.find (snd >> (=) choices.Stabilisation) |> fst
        (Map kinds)[model.Choice("stabilisation", List.map fst kinds, given)]

    let volumeRate =
        match model.Positive("relaxation", choices.Relaxation) with
        | Some time -> constant (1.0 / time)
        | None -> (if steady then 1.0 else 0.1) / clock.Step

    do
        for body in state.Solids do
            match (fst body.Moduli).TryValue with
            | Some mu when not (mu > 0.0<Pa>) ->
                refuse
                    $"The law of \"{body.Region}\" has a shear modulus of {float mu:G6} Pa at rest; make it positive."
            | _ when body.Pores.IsSome -> Seeping.check state body steady options.Monolithic
            | _ when state.IsClosed && not body.KeepsVolume ->
                refuse (
                    $"The incompressible solid \"{body.Region}\" grows in a closed domain, which has no room for it. "
                    + "Open a boundary, or make a solid compressible."
                )
            | _ -> ()

        if not options.ExtrapolatesWind && stages.Head = Predictor then
            announce state.Mesh "Warning: the setting wind has no effect while the first stage is a predictor."

    let enclosures = Enclosures(model, state, volumeRate)
    let forms = GcsiForms(model, state, options, enclosures.Sources)
    let yielding = Yielding state
    let motion = MeshMotion(model, state)
    let further = FurtherSolver(model, state, steady)
    let monolithic = MonolithicSolver.declare model state forms options.Monolithic

    let solverFor =
        if options.Monolithic then
            monolithic
        else
            let block = BlockSolver(model, state, ?solidDensity = options.PseudoDensity)

            fun stage kind ->
                let wind = if stage = Corrector then Some forms.Wind else None
                block.For(forms.Definite(stage, kind), ?wind = wind, ?viscosity = forms.BulkViscosity kind)

    let energy =
        List.sum [ for region, law in state.Fluids -> dx region (law.Density * dot v v) ]
        + List.sum [ for body in state.Solids -> dx body.Region (body.Law.Density * dot v v) ]

    // Both sides of the stopping test are the root of a power: twice the kinetic energy, spent in the lead time.
    let power = total (withQuadrature 2 energy) / clock.Lead
    let gain, fineness = variable "gain" 1.0, variable "fineness" 1.0

    let strainEnergy =
        let H = Grad state.Displacement
        let E = sym H + 0.5 * H.T * H
        List.sum [ for body in state.Solids -> dx body.Region (2.0 * fst body.Moduli * ddot E E) ]

    /// A stiff solid holds little of the energy, so errors that are small for the whole would swamp it. A sealed
    /// fluid's pressure follows from a change of volume that is as small as the solid's share of the energy itself.
    let judgeFineness () =
        let share =
            integrate state.Mesh (withQuadrature 2 strainEnergy)
            / integrate state.Mesh (withQuadrature 2 energy)

        fineness.Value <-
            if not (share < 1.0) then 1.0
            elif enclosures.HasPockets then 1e-4 * share
            else max 1e-11 (1e-4 * sqrt share)

    let isEuclidean = choose "stopping" ("scaled", "euclidean") false

    let stopping (stage: Stage) =
        // A predictor that is followed by a corrector can be a little looser, but not much.
        let usual = if stage = List.last stages then 1.5e-5 else 4e-5

        match defaultArg model.Tolerance usual with
        | _ when isEuclidean -> Stopping.euclidean (defaultArg model.Tolerance 1e-6)
        | _ when steady ->
            Stopping.relativeTo (constant 0.0) (if state.Fluids.IsEmpty then 1e-4 else 0.05)
            |> Stopping.aiming (gain, constant 1.0)
        | loose when loose > 4e-5 -> Stopping.relativeTo power loose |> Stopping.aiming (constant 1.0, constant 1.0)
        | tolerance -> Stopping.relativeTo power tolerance |> Stopping.aiming (gain, fineness)

    let hasStabilised = clock.Variable("stabilised by choice", 0.0)

    let kind () =
        defaultArg stabilisation (if hasStabilised.Value > 0.0 then Stabilisation.Subscales else Stabilisation.None)

    let solves = Dictionary<Stage * Stabilisation, Form<W> * Problem>()

    let solveOf (stage: Stage) =
        let kind = kind ()

        if not (solves.ContainsKey((stage, kind))) then
            // A solver holds much memory, and the run does not go back to a kind that it has left.
            for other in solves.Keys |> Seq.filter (snd >> (<>) kind) |> List.ofSeq do
                solves.Remove other |> ignore

            let residual, name = forms.Residual(stage, kind), (if stage = Predictor then "P" else "C")

            solves[(stage, kind)] <- residual, further.WithFlow(residual, solverFor stage kind, stopping stage, name)

        solves[(stage, kind)]

    do stages |> List.iter (solveOf >> ignore)

    member _.State: State = state
    member _.Motion: MeshMotion = motion
    member _.Forms: GcsiForms = forms
    member _.Further: FurtherSolver = further
    member _.Yielding: Yielding = yielding
    member _.Stabilisation: Stabilisation = kind ()

    /// Whether the stabilisation is left to the scheme, which has not yet switched it on.
    member _.MayStabilise: bool = stabilisation.IsNone && hasStabilised.Value = 0.0 && not state.Fluids.IsEmpty

    member _.Stabilise() : unit = hasStabilised.Value <- 1.0

    /// Before a step's first stage.
    member _.Prepare() : unit =
        enclosures.Prepare()

        if not (steady || state.Solids.IsEmpty) then
            judgeFineness ()

    /// Moves the mesh to where its present velocity takes it.
    member _.Move() : unit =
        state.Displacement.Assign(state.DisplacementHistory.Past + clock.Lead * state.MeshVelocity)

    /// After a step's last stage.
    member this.Finish() : unit =
        this.Move()
        enclosures.Finish()

    member _.Freeze(stage: Stage, isFirst: bool) : unit = forms.Freeze(stage, kind (), isFirst)

    /// Solves for the velocity and the pressure, from their present values, and aims to leave this share of the
    /// residual at most.
    member _.Solve(stage: Stage, share: float) : unit =
        gain.Value <- share
        enclosures.Balance()
        (snd (solveOf stage)).Solve() |> ignore

    /// Tells the records that this stage, which has just been solved, is the step's last.
    member _.Report(stage: Stage) : unit = model.Balanced(fst (solveOf stage))
