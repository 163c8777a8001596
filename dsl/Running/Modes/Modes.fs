namespace FsiDsl

open System
open System.Numerics
open FsiDsl.Kernels

/// The modes of a case about its steady state.
[<Sealed>]
type Spectrum internal (result: ModalResult) =
    member internal _.Result: ModalResult = result

    /// The nearest first. A conjugate pair of eigenvalues is one mode.
    member _.Modes: Mode list = List.map fst result.Modes

    /// The value of a record's column in the steady state, such as "tip.y".
    member _.Item
        with get (column: string): float =
            match result.Records |> List.tryFind (fun (own, _) -> own.Name = column) with
            | Some(_, value) -> value
            | None when result.Records.IsEmpty -> refuse "These modes have no records: dry ones of a wet case never do."
            | None ->
                let known = result.Records |> List.map (fst >> _.Name) |> String.concat ", "
                refuse $"There is no column \"{column}\". The known ones are: {known}."

    /// Writes the report, the summary and the shapes to a folder that is chosen as a run's is, and returns its path.
    member _.Write() : string =
        ModeFiles.inFolder $"{result.Analysis.Name}-modes" (fun folder ->
            ModeFiles.write result folder
            folder)

    override _.ToString() : string = String.concat "\n  " (result.Headline :: Wording.table result.Table)

/// Modes and stability. The case's own laws, conditions and equations are linearised about its steady state, together
/// with the motion of its mesh. The state is found even where it is unstable.
[<AbstractClass; Sealed>]
type Modes =
    static member private Prepare(case: Case, count: int, near: float option, dry: bool) : ModalAnalysis =
        if count < 1 || count > 100 then
            refuse $"The number of modes is from 1 to 100, and not {count}."
        elif near |> Option.exists (fun hertz -> not (hertz >= 0.0 && Double.IsFinite hertz)) then
            refuse $"Modes are sought near a frequency of zero or more hertz, and not {shown near.Value}."

        // A command that only checks the script, or that takes its first case for itself, ends it here.
        if Host.Options.Purpose <> Purpose.Run || Host.Options.FirstCase.IsSome then
            simulate (ModalAnalysis.Timed case) |> ignore

        ModalAnalysis(case, dry)

    static member private Collect(analysis: ModalAnalysis, rate: Complex, count: int, onset: (string * float) option) =
        let pairs, method = analysis.Search(rate, EigenRequest(count, 1e-9, JoinsPairs = true))
        let modeOf (value: Complex) (residual: float) = Mode(-Complex.Conjugate value, residual)

        let reason =
            if method.Unresolved.HasValue then
                $"Those about {modeOf method.Unresolved.Value nan} lie too close together to be told apart from here. "
                + "Look near the frequency that you expect."
            else
                "The case has no more."

        if pairs.Length = 0 then
            giveUp $"No mode has been found. {reason}"
        elif pairs.Length < count then
            analysis.Dynamics.System.Domain.Announce
                $"Warning: only {pairs.Length} of {count} modes were found. {reason}"

        let ofTime = [ "dt"; "end"; "every"; "adapt"; "stages"; "wind"; "tangent"; "stopping"; "relaxation" ]

        Spectrum
            { Analysis = analysis
              Modes = [ for pair in pairs -> modeOf pair.Value pair.Residual, pair.Vector ]
              Records = analysis.Confirm()
              Settings =
                (analysis.Engine :> IRunnable).Settings
                |> List.filter (fun (name, _) -> not (List.contains name ofTime))
              Onset = onset }

    /// So many modes, or else six, whose complex rates are nearest to that of an undamped motion at a frequency, or
    /// else to zero. `dry` ones are those of the solids, membranes and rigid bodies without the fluid.
    static member find(case: Case, ?count: int, ?near: float<Hz>, ?dry: bool) : Spectrum =
        let count, near = defaultArg count 6, Option.map float near
        let analysis = Modes.Prepare(case, count, near, defaultArg dry false)
        analysis.Settle false |> ignore
        Modes.Collect(analysis, Complex(0.0, Math.Tau * defaultArg near 0.0), count, None)

    /// The value of a parameter, in SI units, at which a mode starts to grow on the way from a `stable` value to an
    /// `unstable` one; and the modes there, of which that is the first. `near` is about its frequency, if known.
    static member onset
        (
            case: Case,
            parameter: string,
            stable: float<'u>,
            unstable: float<'u>,
            ?count: int,
            ?near: float<Hz>,
            ?dry: bool
        ) : float<'u> * Spectrum =
        let count, near = defaultArg count 3, Option.map float near

        if stable = unstable || not (Double.IsFinite(float (stable - unstable))) then
            refuse $"The search for an onset needs two different, finite values of {parameter}."

        // Only what this set-up reads would stay behind when the parameter changes.
        Host.ReadInCases.TryRemove parameter |> ignore
        let analysis = Modes.Prepare(case, count, near, defaultArg dry false)

        Onset.keeping analysis parameter (fun () ->
            let value, rate = Onset.find analysis parameter (float stable, float unstable) near count
            LanguagePrimitives.FloatWithMeasure value, Modes.Collect(analysis, rate, count, Some(parameter, value)))
