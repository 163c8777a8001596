namespace FsiDsl

open FsiDsl.Kernels

/// Watches the velocity of any scheme for steps that do not follow from those before, and says what is at fault when
/// a step fails. A step is rough if the velocity departs far from the straight line through its last two values.
[<Sealed>]
type internal Soundness(state: State) =
    /// The departure of a rough step, as a share of the velocity's recent size.
    [<Literal>]
    static let Rough = 0.2

    [<Literal>]
    static let RoughStepsToWarn = 8.0

    /// A flow has run away once its speed has grown by this factor within one stretch of rough steps.
    [<Literal>]
    static let Runaway = 30.0

    [<Literal>]
    static let BlowUp = "The flow is blowing up"

    let mesh, clock, v, history = state.Mesh, state.Clock, state.Velocity, state.VelocityHistory
    let domain = mesh.Domain
    let line = if clock.Order = 2 then history.Extrapolated else 2.0 * history.Previous - history.Older
    let departure, energy = Norms.energy state (v - line), Norms.energy state v
    let recentEnergy, roughSteps = clock.Variable("recent energy", 0.0), clock.Variable("rough steps", 0.0)

    /// The greatest speed when this stretch of rough steps first crossed a cell in a step, or else zero.
    let firstSpeed = clock.Variable("speed when the rough steps began", 0.0)

    let mutable hasWarned = false
    let speedOf (velocity: Vector<m / s>) = float (maximum mesh everywhere (norm velocity))
    let courant () = clock.Step.Value * maximum mesh everywhere (cellsCrossed v)

    /// The root mean square of the speed that the conditions give, on the boundary that has the most of it.
    let givenSpeed () =
        [ for role in [ Role.Inflow; Role.MovingWall ] do
              let boundary = state.Boundaries [ role ]

              if mesh.HasBoundary boundary then
                  float (integrate mesh (ds boundary (dot v v * dot v v)) / integrate mesh (ds boundary (dot v v))) ]
        |> List.fold (fun most square -> if square > most * most then sqrt square else most) 0.0

    let blowUp (earlier: float) =
        $"{BlowUp}: its greatest speed has leapt from {Wording.rounded 3 earlier} to {Wording.rounded 3 (speedOf v)} "
        + "m/s. Take a shorter step, or stabilise it: in GCSI with --set stabilisation=subscales --set stages=CC."

    /// After a step in time. It fails the step if the flow has run away.
    member _.Check() : unit =
        recentEnergy.Value <- max (0.8 * recentEnergy.Value) (energy ())

        // The rounding errors of a body at rest are rough too, but move nothing.
        if Norms.ratio (departure ()) recentEnergy.Value > Rough && courant () > 1e-7 then
            roughSteps.Value <- roughSteps.Value + 1.0

            if firstSpeed.Value = 0.0 && courant () > 1.0 then
                firstSpeed.Value <- speedOf v
            elif firstSpeed.Value > 0.0 && speedOf v > Runaway * max firstSpeed.Value (givenSpeed () / 3.0) then
                giveUp (blowUp firstSpeed.Value)

            if roughSteps.Value >= RoughStepsToWarn && not hasWarned then
                hasWarned <- true

                domain.Announce(
                    $"Warning at t = {shown domain.Time} s: the velocity has changed abruptly for {roughSteps.Value} "
                    + "steps, which therefore do not resolve it. Compare with a run at half the step."
                )
        else
            roughSteps.Value <- 0.0
            firstSpeed.Value <- 0.0

    /// The message of a failed step, with its true cause first. It is to be asked before the step is undone.
    member _.Explain(error: SimulationException, isSteady: bool) : string =
        let solids = [ for part in domain.Topology.Parts state.Solid -> Place(false, part) ]

        let earlier =
            if firstSpeed.Value > 0.0 then
                min firstSpeed.Value (speedOf history.Older)
            else
                speedOf history.Older

        let isFlows =
            not (isSteady || state.Fluids.IsEmpty)
            && earlier > 0.0
            && courant () > 1.0
            && float (maximum mesh state.Fluid (norm v)) > 4.0 * max earlier (givenSpeed ())

        match Sampling.leastVolume domain solids (Some state.Displacement.Parts) with
        | _ when error.Message.StartsWith BlowUp -> error.Message
        | _ when isFlows -> blowUp earlier + " What failed in consequence: " + error.Message.Split(". ")[0] + "."
        | ratio, point when ratio <= 0.0 ->
            $"The solid has an inverted cell, which began at {Sampling.pointText domain point}. "
            + "Raise the load more slowly or take a shorter step, and check that its law can bear the load."
        | _ -> error.Message
