namespace FsiDsl

open System
open System.Globalization
open FsiDsl.Kernels

module internal Effects =
    let run (state: State) (pick: EffectKind -> (unit -> unit) option) : unit =
        for action in state.Effects |> Seq.choose (_.Kind >> pick) |> List.ofSeq do
            Taping.Trusting(Trust.None, action)

/// Takes the steps of a simulation: chooses their length, and undoes or retries those that go wrong.
[<Sealed>]
type internal Stepping
    (
        model: Model,
        stepper: Stepper,
        settings: CaseSettings,
        control: StepControl option,
        store: StateStore,
        recorder: Recorder,
        soundness: Soundness
    ) =
    [<Literal>]
    static let MostRejections = 3

    let state = model.State
    let division = StepDivision(model, defaultArg settings.Step 1.0)
    let isDivided = stepper.NextStep.IsNone && control.IsNone
    let domain, motion = state.Mesh.Domain, Some state.Displacement.Parts
    let cells = [ for part in 0 .. domain.Topology.PartCount - 1 -> Place(false, part) ]
    let mutable warnBelow = Folding.Near
    do stepper.Converged |> Option.iter state.Clock.MakeSteady

    /// Returns the least share of its volume that a cell has left.
    let advance (length: float) : float =
        control |> Option.iter _.Predict(length)

        // Fifteen digits keep the times of equal steps as round as the step is.
        let until = (domain.Time + length).ToString("G15", CultureInfo.InvariantCulture)
        state.Clock.Begin(length * 1.0<s>, Double.Parse(until, CultureInfo.InvariantCulture) * 1.0<s>)

        Effects.run state (function
            | EffectKind.BeforeStep action -> Some action
            | _ -> None)

        Taping.Trusting(Trust.None, stepper.Step)

        Effects.run state (function
            | EffectKind.AfterStep action -> Some action
            | _ -> None)

        let ratio = Sampling.requireUnfolded domain cells motion

        if stepper.Converged.IsNone then
            soundness.Check()

        recorder.Update()
        ratio

    let warn (ratio: float) =
        domain.LeastVolume <- ratio

        if ratio < warnBelow && not (domain.CanRemesh()) then
            let _, point = Sampling.leastVolume domain cells motion

            Console.Error.WriteLine(
                $"Warning at t = {shown domain.Time} s: the mesh nears folding. The cell that began at "
                + $"{Sampling.pointText domain point} has {Wording.rounded 2 (100.0 * ratio)} %% of its volume left."
            )

            warnBelow <- ratio / 2.0

    let undo () =
        store.Undo()
        recorder.Forget()

    let nextLength () =
        match stepper.NextStep, control with
        | Some next, _ -> float (next ())
        | None, Some control ->
            let left = settings.End.Value - domain.Time

            if left <= 1e-9 * control.Proposed then control.Proposed
            elif left < 1.05 * control.Proposed then left
            else min control.Proposed (left / 2.0)
            |> division.Limited
        | None, None -> division.Next()

    /// A mesh that folds after it has taken a step is better replaced, where it can be. If it folds in its first step,
    /// no other would do better.
    let isWorthHalving (length: float) (error: SimulationException) =
        if not isDivided then
            false
        elif error.Message.Contains Folding.Message && domain.CanRemesh() then
            Double.IsNaN domain.LeastVolume && division.MayHalve length
        elif error.Message.Contains Crossing.Message then
            division.MayShorten length
        else
            division.IsLimited && division.MayHalve length

    let rec attempt (number: int) (length: float) (rejections: int) =
        let retry (choose: unit -> float) (rejections: int) (reason: string) =
            undo ()
            let shorter = choose ()

            Console.Error.WriteLine(
                $"At t = {Wording.rounded 6 domain.Time} s, a step of {Wording.rounded 3 length} s is taken again "
                + $"with {Wording.rounded 3 shorter} s. {reason}"
            )

            attempt number shorter rejections

        let outcome =
            try
                Ok(advance length)
            with
            | :? SimulationException as error ->
                Error(SimulationException(soundness.Explain(error, stepper.Converged.IsSome), Place = error.Place))
            | _ ->
                undo ()
                reraise ()

        match outcome, control with
        | Error error, Some control when length > control.Shortest ->
            retry (fun () -> division.Limited(length / 4.0)) rejections error.Message
        | Error error, _ when isWorthHalving length error ->
            let cause = error.Message.Split(". ").[0].TrimEnd '.'
            retry (fun () -> division.PartWithin(division.Limited(length / 2.0))) rejections $"{cause}."
        | Error error, _ ->
            let moment =
                if stepper.Converged.IsSome then
                    $"In step {number} towards the steady state"
                else
                    $"In step {number}, at t = {shown domain.Time} s"

            undo ()

            if stepper.AfterFailure |> Option.exists (fun ease -> ease ()) then
                store.Remember()
                attempt number (nextLength ()) rejections
            else
                raise (SimulationException($"{moment}: {error.Message}", Place = error.Place))
        | Ok ratio, Some control ->
            match control.Judge length with
            | excess, shorter when excess > 2.0 && rejections < MostRejections && shorter < length ->
                let reason = $"Its error was {Wording.rounded 2 excess} times the tolerance."
                retry (fun () -> division.Limited shorter) (rejections + 1) reason
            | _, next ->
                control.Propose next
                warn ratio
        | Ok ratio, None ->
            if isDivided then
                division.Count length

            warn ratio

    /// Takes the step of this number. If it fails for good, the state is that of the step before.
    member _.Take(number: int) : unit =
        let length = nextLength ()
        store.Remember()
        attempt number length 0
