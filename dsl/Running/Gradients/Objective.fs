namespace FsiDsl

/// A function of one column. From the times and the values of its rows, it gives its own value and its derivative by
/// each row's.
[<NoEquality; NoComparison>]
type internal ObjectiveTerm =
    { Column: string
      Factor: float
      NeedsTime: bool
      Evaluate: float[] -> float[] -> float * float[] }

/// A number that a run gives, made of its records' columns. Objectives add up, and can be weighted.
[<Sealed>]
type Objective private (terms: ObjectiveTerm list, text: string) =
    static let ofColumn (column: string) (needsTime: bool) (text: string) evaluate =
        Objective([ { Column = column; Factor = 1.0; NeedsTime = needsTime; Evaluate = evaluate } ], text)

    static let onlyLast (values: float[]) (derivative: float) =
        Array.init values.Length (fun row -> if row = values.Length - 1 then derivative else 0.0)

    static let requireFinite (column: string) (numbers: float seq) =
        if Seq.isEmpty numbers || not (Seq.forall System.Double.IsFinite numbers) then
            refuse
                $"The misfit of \"{column}\" needs measured data, all of them finite. Leave out those that are missing."

    member internal _.Terms: ObjectiveTerm list = terms
    override _.ToString() : string = text

    /// A column's last value, such as that of "tip.y". In a steady case, that is its value in the steady state.
    static member last(column: string) : Objective =
        ofColumn column false column (fun _ values -> Array.last values, onlyLast values 1.0)

    /// A column's integral over time by the trapezoidal rule, from the start or from a later time.
    static member integral(column: string, ?from: float<s>) : Objective =
        let start = float (defaultArg from 0.0<s>)

        ofColumn column true $"the integral of {column}" (fun times values ->
            if not (start >= 0.0 && start < Array.last times) then
                refuse $"The integral of \"{column}\" is to begin at {shown start} s, which is not within the run."

            let weights = Array.zeroCreate times.Length

            for row in 1 .. times.Length - 1 do
                let length = max 0.0 (times[row] - max start times[row - 1])
                let earlier = 0.5 * length * length / (times[row] - times[row - 1])
                weights[row - 1] <- weights[row - 1] + earlier
                weights[row] <- length - earlier

            Array.sum (Array.map2 (*) weights values), weights)

    /// Half the square of the difference between a column's last value and a measured one, in the column's unit.
    static member misfit(column: string, measured: float) : Objective =
        requireFinite column [ measured ]

        ofColumn column false $"the misfit of {column}" (fun _ values ->
            let miss = Array.last values - measured
            0.5 * miss * miss, onlyLast values miss)

    /// Half the sum of such squares, for values that were measured at some times. Between steps, a column is linear.
    static member misfit(column: string, measured: (float<s> * float) seq) : Objective =
        let data = [| for time, value in measured -> float time, value |]
        requireFinite column (data |> Seq.collect (fun (time, value) -> [ time; value ]))

        ofColumn column true $"the misfit of {column}" (fun times values ->
            let weights, until = Array.zeroCreate times.Length, Array.last times

            let square (time: float, value: float) =
                if time < 0.0 || time > until * (1.0 + 1e-9) then
                    refuse $"\"{column}\" is measured at {shown time} s, but the run is from 0 to {shown until} s."

                let found = System.Array.BinarySearch(times, time)
                let row = System.Math.Clamp((if found < 0 then ~~~found else found), 1, times.Length - 1)
                let share = (time - times[row - 1]) / (times[row] - times[row - 1])
                let miss = (1.0 - share) * values[row - 1] + share * values[row] - value
                weights[row - 1] <- weights[row - 1] + (1.0 - share) * miss
                weights[row] <- weights[row] + share * miss
                0.5 * miss * miss

            Array.sumBy square data, weights)

    /// The empty sum, so that `List.sum` works.
    static member Zero: Objective = Objective([], "0")

    /// The sum of two.
    static member (+)(a: Objective, b: Objective) : Objective =
        let text =
            if a.Terms.IsEmpty then
                string b
            elif a.Terms.Length + b.Terms.Length > 3 then
                $"a sum of {a.Terms.Length + b.Terms.Length} terms"
            else
                $"{a} + {b}"

        Objective(a.Terms @ b.Terms, text)

    /// One with a weight.
    static member (*)(factor: float, a: Objective) : Objective =
        Objective([ for term in a.Terms -> { term with Factor = factor * term.Factor } ], $"{shown factor} * ({a})")
