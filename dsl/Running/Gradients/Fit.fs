namespace FsiDsl

open System
open System.Collections.Generic
open MathNet.Numerics.LinearAlgebra
open MathNet.Numerics.Optimization
open FsiDsl.Kernels

/// The values of some controls as one array each, which all ranks have in full.
[<Sealed>]
type internal ControlValues(controls: Control list) =
    let fields = Dictionary<DeferredSymbol, FieldData>()
    let given = Dictionary<DeferredSymbol, float[]>()

    let gather (data: FieldData) (values: float[]) =
        Array.concat (data.Mesh.Machine.Communicator.AllGatherOf values[.. data.Space.OwnedLength - 1])

    let each (ofNumber: NumberSymbol -> float) (ofField: FieldData -> float[]) : float[] list =
        [ for control in controls ->
              match control with
              | Control.Parameter number -> [| ofNumber number |]
              | Control.Field symbol when fields.ContainsKey symbol -> gather fields[symbol] (ofField fields[symbol])
              | Control.Field symbol -> refuse $"The case does not use the field {symbol.Name}, so it cannot be fitted."
              | Control.Shape -> [||] ]

    do
        if List.contains Control.Shape controls then
            refuse
                "A fit cannot move each node by itself, which would tangle the mesh. Fit the parameters of `reshaped`."

    /// Gives a field that has just been made the values that were last set.
    member _.Prepare (symbol: DeferredSymbol) (field: FieldSymbol) : unit =
        let data, ranks = field.Data, field.Data.Mesh.Machine.Communicator
        fields[symbol] <- data

        if given.ContainsKey symbol then
            let first =
                ranks.AllGatherOf [| data.Space.OwnedLength |] |> Seq.take ranks.Rank |> Seq.sumBy Array.head

            data.Write(fun values ->
                given[symbol].AsSpan(first, data.Space.OwnedLength).CopyTo values.Span
                data.Layout.CopyFromOwners values)

    member _.Of(run: TapedRun) : float[] list =
        run.Simulation.Engine.Settings.During(fun () -> each _.Value _.Values.ToArray())

    member _.Derivatives(run: TapedRun) : float[] list =
        each (fun number -> run.ByParameter number.Name) (fun data -> run.ByField(data).ToArray())

    member _.Set(values: float[] list) : unit =
        for control, own in List.zip controls values do
            match control with
            | Control.Parameter number -> number.Value <- own[0]
            | Control.Field symbol -> given[symbol] <- own
            | Control.Shape -> ()

type internal TrialPoint = MathNet.Numerics.LinearAlgebra.Vector<float>

/// Ends the optimiser from within its objective.
exception internal FitEnded of reason: string

/// The limited-memory BFGS method of Math.NET Numerics, on controls that are scaled by their first values.
[<Sealed>]
type internal Fitting(case: Case, objective: Objective, controls: Control list, mostRuns: int, tolerance: float) =
    /// The largest change that the first trial makes, as a share of a control's size.
    [<Literal>]
    static let FirstChange = 0.2

    /// The optimiser takes its first step from its tolerance of the gradient. In unknowns that are this much smaller
    /// than the controls' shares, that tolerance is too fine to end the fit at its start.
    [<Literal>]
    static let Unit = 1e3

    let values = ControlValues controls

    let take () =
        TapedRun.Of(case, objective, Control.ForTape(controls, values.Prepare), TapedRun.UsualMemory)

    let mutable runs = 1

    let say (text: string) =
        if Host.Options.Communicator.Rank = 0 then
            Console.Error.WriteLine text

    let mutable best = take ()
    let start, firstValue = values.Of best, best.Value
    let mutable bestValues = start

    let scales =
        let size (own: float[]) = own |> Array.fold (fun most x -> max most (abs x)) 0.0
        Array.concat [ for own in start -> Array.create own.Length (Unit * (if size own > 0.0 then size own else 1.0)) ]

    let slopeOf (run: TapedRun) =
        CreateVector.DenseOfArray(Array.map2 (*) scales (Array.concat (values.Derivatives run)))

    let firstSlope = slopeOf best
    let steepness = firstSlope.L2Norm()

    let controlsAt (point: TrialPoint) : float[] list =
        start
        |> List.mapFold
            (fun first own ->
                own |> Array.mapi (fun i x -> x + scales[first + i] * point[first + i]), first + own.Length)
            0
        |> fst

    let optimiser =
        LimitedMemoryBfgsMinimizer(
            FirstChange / Unit / 100.0 * steepness / firstSlope.InfinityNorm(),
            0.0,
            0.0,
            30,
            Int32.MaxValue
        )

    /// A trial that fails counts as far worse than the start, so that the line search draws back.
    let trial (point: TrialPoint) : struct (float * TrialPoint) =
        optimiser.GradientTolerance <- 0.0

        if runs >= mostRuns then
            raise (FitEnded $"it has taken its {mostRuns} runs")

        let own = controlsAt point
        runs <- runs + 1
        values.Set own

        try
            let run = take ()
            let slope = slopeOf run / steepness
            let share = slope.L2Norm()

            say $"Run {runs} of the fit: the objective is {shown run.Value}, and its slope {share:G3} of the first."

            if run.Value <= best.Value then
                best <- run
                bestValues <- own

                if share <= tolerance then
                    raise (FitEnded "")

            (run.Value - firstValue) / steepness, slope
        with :? FsiDslException as error when error.Message <> GradientProgress.Stopped ->
            say $"Run {runs} of the fit has failed, so the next goes less far. {error.Message}"
            1e6, firstSlope / steepness

    /// Leaves the parameters at their best values. Collective.
    member _.Run() : TapedRun =
        let evaluate (point: TrialPoint) =
            if point.InfinityNorm() = 0.0 then struct (0.0, firstSlope / steepness) else trial point

        say $"Run 1 of the fit: the objective is {shown firstValue}."

        let reason =
            try
                if steepness > 0.0 then
                    let origin = CreateVector.Dense<float> scales.Length
                    optimiser.FindMinimum(ObjectiveFunction.Gradient(Func<_, _> evaluate), origin) |> ignore
                    "it makes no more progress"
                else
                    "the objective does not change with the controls"
            with
            | FitEnded reason -> reason
            | :? OptimizationException -> "no step lowers the objective any more"

        if reason <> "" then
            announce best.Simulation.State.Mesh $"Warning: the fit has ended short of its tolerance, since {reason}."

        values.Set bestValues
        best

[<AutoOpen; AbstractClass; Sealed>]
type Fits =
    /// Finds the parameters and fields at which an objective is least, by L-BFGS from their present values. It ends
    /// when the gradient has fallen to `tolerance` of the first (1e-4), or with a warning after so many `runs` (50).
    /// The parameters keep the best values, and the best fields are on the mesh of the result's simulation.
    static member minimise
        (objective: Objective, controls: Quantity list, case: Case, ?runs: int, ?tolerance: float)
        : Gradient =
        let own, runs, tolerance =
            List.distinct (List.map Control.Of controls), defaultArg runs 50, defaultArg tolerance 1e-4

        if runs < 2 || not (tolerance > 0.0 && tolerance < 1.0) then
            refuse $"A fit needs at least 2 runs and a tolerance between 0 and 1, and has {runs} and {shown tolerance}."

        for control in own do
            match control with
            | Control.Parameter number when case.Plan.Settings.ContainsKey number.Name ->
                refuse
                    $"withSettings fixes {number.Name}, so a fit cannot change it. Start it from the parameter's Value."
            | _ -> ()

        Gradient(Fitting(case, objective, own, runs, tolerance).Run(), objective, own)
