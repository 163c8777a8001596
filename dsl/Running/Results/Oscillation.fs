namespace FsiDsl

open System

/// A record over its last full period, in the record's own unit.
[<Sealed; StructuredFormatDisplay("{Text}")>]
type Oscillation
    internal (mean: float, average: float, amplitude: float, frequency: float, growth: float, period: float) =
    /// Half the sum of the greatest and the least value.
    member _.Mean: float = mean

    /// The average over time, which differs from `Mean` unless the swing is symmetric.
    member _.Average: float = average

    /// Half the difference of the greatest and the least value.
    member _.Amplitude: float = amplitude

    /// The frequency of the strongest harmonic, in Hz.
    member _.Frequency: float = frequency

    /// The rate σ in 1/s at which the swing grows as exp(σ t), over the last two periods. It is negative for a decay.
    member _.Growth: float = growth

    /// The time after which the record repeats: a whole number of cycles at `Frequency`.
    member internal _.Period: float = period

    member internal _.Text: string =
        $"{Wording.number mean} ± {Wording.number amplitude} at {Wording.number frequency} Hz"

    /// Such as "0.0015 ± 0.0349 at 5.47 Hz".
    override this.ToString() : string = this.Text

/// Finds the period at the end of a signal by laying its last stretch over the one before.
module internal Periods =
    /// How the last stretch of one length compares with the stretch before it.
    type private Overlay =
        {
            Lag: float
            /// The squared difference over the variances: 0 for a repeat, 1 for noise, 6 for a ramp.
            Mismatch: float
            /// Blind to growth, decay and drift, so that they do not bias the period.
            Correlation: float
            Variance: float
        }

    /// Lets a swing lose over half its size in a period, or its mean drift by half an amplitude.
    let private greatestMismatch = 0.3

    /// With fewer samples than this, noise can repeat by chance.
    let private convincingSamples = 32

    let private fewestStepsInPeriod = 5

    let private overlay (signal: Interpolant) (resolution: int) (lag: float) =
        let steps = max 1 (signal.StepsBetween(signal.End - lag, signal.End))
        let available = max 1 (int ((signal.End - signal.Start) / lag) - 1)
        let pairs = min available ((convincingSamples + steps - 1) / steps)
        let parts = if pairs > 1 then resolution / 4 else resolution
        let stretch k = signal.Sample(signal.End - float (k + 1) * lag, lag, parts)
        let mutable difference, product, later, earlier = 0.0, 0.0, 0.0, 0.0

        for a, b in Array.init (pairs + 1) stretch |> Array.pairwise do
            let meanA, meanB = Array.average a, Array.average b

            for i in 0 .. parts - 1 do
                difference <- difference + (a[i] - b[i]) * (a[i] - b[i])
                product <- product + (a[i] - meanA) * (b[i] - meanB)
                later <- later + (a[i] - meanA) * (a[i] - meanA)
                earlier <- earlier + (b[i] - meanB) * (b[i] - meanB)

        let evidence = min 1.0 (float (pairs * steps) / float convincingSamples)

        { Lag = lag
          Mismatch = difference / (later + earlier) / (evidence * evidence)
          Correlation = product / (sqrt later * sqrt earlier)
          Variance = later / float (pairs * parts) }

    /// Golden-section search for the best lag near a rough one. None if it lies beyond half the signal.
    let private sharpen (signal: Interpolant) (rough: Overlay) =
        let longest = (signal.End - signal.Start) / 2.0
        let at = overlay signal 512
        let inner (near: float) (far: float) = at (near + 0.381966011250105 * (far - near))

        let rec search (near: float) (best: Overlay) (far: float) =
            if abs (far - near) < 1e-8 * rough.Lag then
                best
            else
                let trial = inner best.Lag far

                if trial.Correlation > best.Correlation then
                    search best.Lag trial far
                else
                    search trial.Lag best near

        let low, high = 0.93 * rough.Lag, min longest (1.07 * rough.Lag)
        let best = search low (inner low high) high

        if best.Mismatch < greatestMismatch && best.Lag < high * (1.0 - 1e-6) && best.Lag > low * (1.0 + 1e-6) then
            Some best
        else
            None

    /// The shortest lag that repeats, unless a longer one shows it to be a ripple, or only a part of the period.
    let private period (signal: Interpolant) (shortest: float) =
        let longest = (signal.End - signal.Start) / 2.0
        let count = int (log (longest / shortest) / 0.015)

        let scan =
            Array.init (max 0 (count + 1)) (fun i -> overlay signal 96 (longest * exp (0.015 * float (i - count))))

        let isDip i =
            scan[i].Mismatch < 2.0 * greatestMismatch
            && scan[i].Mismatch <= scan[i - 1].Mismatch
            && (i = count || scan[i].Mismatch < scan[i + 1].Mismatch)

        let choose (chosen: Overlay option) (rough: Overlay) =
            match chosen with
            | None -> sharpen signal rough
            | Some ripple when rough.Variance > 9.0 * ripple.Variance -> sharpen signal rough |> Option.orElse chosen
            | Some part when part.Mismatch > 1e-8 && rough.Lag > 1.1 * part.Lag && rough.Lag < 3.2 * part.Lag ->
                sharpen signal rough
                |> Option.filter (fun whole -> whole.Mismatch < 0.3 * part.Mismatch)
                |> Option.orElse chosen
            | Some _ -> chosen

        [ 1..count ]
        |> List.filter isDip
        |> List.map (Array.get scan)
        |> List.fold choose None
        |> Option.map _.Lag

    let private strongestHarmonic (samples: float[]) =
        let strength harmonic =
            let angle = 2.0 * Math.PI * float harmonic / float samples.Length
            let mutable sum = Numerics.Complex.Zero

            for i in 0 .. samples.Length - 1 do
                sum <- sum + Numerics.Complex.FromPolarCoordinates(samples[i], angle * float i)

            sum.Magnitude

        [ 1..32 ] |> List.maxBy strength

    /// The last full period ends where the signal last rose through the middle of its range.
    let private lastRise (signal: Interpolant) (period: float) =
        let low, high = signal.Range(signal.End - period, signal.End)
        let samples = signal.Sample(signal.End - period, period, 1024)
        let middle = (low + high) / 2.0

        Array.pairwise samples
        |> Array.tryFindIndexBack (fun (before, after) -> before < middle && after >= middle)
        |> Option.map (fun i -> signal.End - period * (1.0 - float (i + 1) / 1024.0))
        |> Option.defaultValue signal.End

    /// Two stretches that lie one period apart have the same phase, so their sizes differ by the growth alone.
    let private growth (signal: Interpolant) (period: float) =
        let variance (periodsBack: float) =
            let samples = signal.Sample(signal.End - periodsBack * period, period, 512)
            let mean = Array.average samples
            samples |> Array.averageBy (fun value -> (value - mean) * (value - mean))

        log (variance 1.0 / variance 2.0) / (2.0 * period)

    let private average (signal: Interpolant) (finish: float) (period: float) =
        Array.average (signal.Sample(finish - period, period, 2048))

    /// The time and the value of each extreme, from the parabola through its sample and the two beside it.
    let private turningPoints (times: float[]) (values: float[]) =
        [| for i in 1 .. times.Length - 2 do
               let before = (values[i] - values[i - 1]) / (times[i] - times[i - 1])
               let after = (values[i + 1] - values[i]) / (times[i + 1] - times[i])

               if (before > 0.0 && after <= 0.0) || (before < 0.0 && after >= 0.0) then
                   let bend = (after - before) / (times[i + 1] - times[i - 1])
                   let slope = before + bend * (times[i] - times[i - 1])
                   times[i] - slope / (2.0 * bend), values[i] - slope * slope / (4.0 * bend) |]

    /// A swing that grows or decays too fast for its periods to look alike, by the logarithmic decrement. The last
    /// five extremes must be evenly spaced, and the swings between them must shrink or grow by one factor.
    let private byDecrement (signal: Interpolant) (extremes: (float * float)[]) (rounding: float) =
        let last = extremes[max 0 (extremes.Length - 5) ..]
        let lengths = [| for (start, _), (finish, _) in Array.pairwise last -> finish - start |]
        let swings = [| for (_, first), (_, second) in Array.pairwise last -> abs (second - first) |]
        let factors = [| for earlier, later in Array.pairwise swings -> later / earlier |]
        let areAlike (numbers: float[]) = Array.max numbers < 1.1 * Array.min numbers

        if
            last.Length = 5
            && areAlike lengths
            && areAlike factors
            && Array.min swings > rounding
            && signal.StepsBetween(fst last[0], fst last[4]) >= 16
            && signal.End - fst last[4] < 1.2 * lengths[3]
        then
            let period, mean = lengths[2] + lengths[3], (snd last[3] + snd last[4]) / 2.0
            let rate = log (swings[3] / swings[1]) / period
            Some(Oscillation(mean, average signal (fst last[4]) period, swings[3] / 2.0, 1.0 / period, rate, period))
        else
            None

    /// None unless the signal ends in two periods that are resolved, larger than rounding, and alike but for size.
    let oscillation (times: float[]) (values: float[]) : Oscillation option =
        let first = 1 + (values |> Array.tryFindIndexBack (Double.IsFinite >> not) |> Option.defaultValue -1)
        let times, values = times[first..], values[first..]

        if
            times.Length <= 2 * fewestStepsInPeriod
            || Array.pairwise times |> Array.exists (fun (a, b) -> b <= a)
        then
            None
        else
            let signal = Interpolant(times, values)
            let rounding = 1e-11 * (values |> Array.map abs |> Array.max)

            period signal (signal.End - times[times.Length - 1 - fewestStepsInPeriod])
            |> Option.bind (fun period ->
                let finish = lastRise signal period
                let low, high = signal.Range(finish - period, finish)
                let cycles = strongestHarmonic (signal.Sample(finish - period, period, 512))

                if high - low > rounding && signal.StepsBetween(finish - period, finish) >= 3 * cycles then
                    let middle, amplitude = (high + low) / 2.0, (high - low) / 2.0
                    let frequency, rate = float cycles / period, growth signal period
                    Some(Oscillation(middle, average signal finish period, amplitude, frequency, rate, period))
                else
                    None)
            |> Option.orElseWith (fun () -> byDecrement signal (turningPoints times values) rounding)
