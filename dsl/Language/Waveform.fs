namespace FsiDsl

open System
open System.Runtime.CompilerServices
open FsiDsl.Formats
open FsiDsl.Kernels

[<Sealed>]
type internal WaveformSymbol(name: string, rule: float -> float, times: float[], values: float[]) =
    inherit NumberSymbol(name, nan, Some rule)
    member _.Times: float[] = times
    member _.Values: float[] = values

[<Sealed>]
type Waveform<[<Measure>] 'u> internal (name: string, times: float[], values: float[], period: float) =
    let count, repeats = times.Length, Double.IsFinite period

    let timeAt index =
        times[(index + count) % count]
        + (if repeats then period * floor (float index / float count) else 0.0)

    let valueAt index = values[(index + count) % count]
    let chord index = (valueAt (index + 1) - valueAt index) / (timeAt (index + 1) - timeAt index)

    // The slope of the parabola through three samples, limited as Hyman does.
    let innerSlope index =
        let before, after = chord (index - 1), chord index
        let share = (timeAt index - timeAt (index - 1)) / (timeAt (index + 1) - timeAt (index - 1))
        let slope, limit = (1.0 - share) * before + share * after, 3.0 * min (abs before) (abs after)
        if before * after <= 0.0 then 0.0 else Math.Clamp(slope, -limit, limit)

    let slopes =
        if repeats then
            Array.init (count + 1) innerSlope
        else
            [| chord 0; yield! Seq.map innerSlope (seq { 1 .. count - 2 }); chord (count - 2) |]

    let at (time: float) =
        let time =
            if repeats then
                time - period * floor ((time - times[0]) / period)
            else
                Math.Clamp(time, times[0], times[count - 1])

        let found = Array.BinarySearch(times, time)
        let index = Math.Clamp((if found >= 0 then found else ~~~found - 1), 0, slopes.Length - 2)
        let width = timeAt (index + 1) - timeAt index
        let x = (time - timeAt index) / width
        let bend = (1.0 - x) * (slopes[index] - chord index) - x * (slopes[index + 1] - chord index)
        valueAt index + width * x * (chord index + (1.0 - x) * bend)

    /// Stored runs hold this text, so it must stay as it is for a waveform that repeats.
    let label =
        let timing = if repeats then $"period {shown period} s" else "not repeated"
        $"{name} (mean sample {shown (Array.average values)}, {timing})"

    member _.Period: float<s> = period * 1.0<s>

    member _.At(time: float<s>) : float<'u> = LanguagePrimitives.FloatWithMeasure(at (float time))

    member val Now: Scalar<'u> = ofSymbol (WaveformSymbol(label, at, times, values))

    member this.Harmonic(k: int) : float<'u> * float<'u> =
        if not repeats then
            refuse
                $"The waveform {name} does not repeat, so it has no harmonics. Give one period, or use parabolicFlow."

        let samples = 4096

        let along (wave: float -> float) =
            Seq.init samples (fun i -> float i / float samples)
            |> Seq.averageBy (fun x -> this.At(x * this.Period) * wave (2.0 * Math.PI * float k * x))

        if k = 0 then along cos, 0.0<_> else 2.0 * along cos, 2.0 * along sin

    override _.ToString() : string = label

    static member private Create
        (name: string, times: float[], values: float[], period: float<s> option)
        : Waveform<'u> =
        let last = times.Length - 1

        if last < 1 || Array.exists (fun (a, b) -> not (a < b)) (Array.pairwise times) then
            refuse $"The waveform {name} needs two samples or more, at rising times."

        if not (Array.forall Double.IsFinite (Array.append times values)) then
            refuse $"The waveform {name} has a sample that is not finite. Check its values and its units."

        let span, range = times[last] - times[0], Array.max values - Array.min values
        let closes = abs (values[last] - values[0]) <= 0.02 * range

        match Option.map float period with
        | Some period when Double.IsNaN period -> refuse $"The period of {name} is not a number."
        | Some period when period > span * (1.0 + 1e-9) -> Waveform<'u>(name, times, values, period)
        | Some period when period < span * (1.0 - 1e-9) ->
            refuse (
                $"The samples of {name} span {shown span} s, which is more than the period. "
                + "Check timeUnit, or cut the file."
            )
        | _ when closes -> Waveform<'u>(name, times[.. last - 1], values[.. last - 1], span)
        | _ ->
            refuse (
                $"The last value of {name} is not its first, so the period is unclear. "
                + "End the samples where they began, "
                + $"or give a `period` longer than their span of {shown span} s. "
                + "For samples that do not repeat, use Waveform.readOnce or Waveform.ofSamplesOnce."
            )

    static member private Load
        (
            (path: string, script: string option),
            (time: string option, timeUnit: float<s> option),
            (column: string option, unit: float<'u>),
            period: float<s> option
        ) : Waveform<'u> =
        if timeUnit |> Option.exists (fun size -> not (size > 0.0<s>)) then
            refuse $"The timeUnit of {path} must be positive, such as 0.001<s> for milliseconds."

        let file, seconds = Host.Options.Relocate(Mesh.Resolve(path, script)), Option.map float timeUnit
        let table = WaveformFile.Read(file, Option.toObj column, Option.toObj time, Option.toNullable seconds)
        let scaled factor = Array.map ((*) factor)
        table.Warnings |> Array.iter Console.Error.WriteLine
        Waveform<'u>.Create(path, scaled (defaultArg seconds 1.0) table.Times, scaled (float unit) table.Values, period)

    static member read
        (
            path: string,
            unit: float<'u>,
            ?timeUnit: float<s>,
            ?period: float<s>,
            ?column: string,
            [<CallerFilePath>] ?script: string
        ) : Waveform<'u> =
        Waveform<'u>.Load((path, script), (None, timeUnit), (column, unit), period)

    static member readColumns
        (
            path: string,
            time: string,
            column: string,
            unit: float<'u>,
            ?timeUnit: float<s>,
            ?period: float<s>,
            [<CallerFilePath>] ?script: string
        ) : Waveform<'u> =
        Waveform<'u>.Load((path, script), (Some time, timeUnit), (Some column, unit), period)

    static member readOnce
        (
            path: string,
            unit: float<'u>,
            ?timeUnit: float<s>,
            ?time: string,
            ?column: string,
            [<CallerFilePath>] ?script: string
        ) : Waveform<'u> =
        Waveform<'u>.Load((path, script), (time, timeUnit), (column, unit), Some(infinity * 1.0<s>))

    static member ofSamples(samples: (float<s> * float<'u>) list, ?period: float<s>) : Waveform<'u> =
        Waveform<'u>
            .Create(
                "waveform",
                [| for time, _ in samples -> float time |],
                [| for _, value in samples -> float value |],
                period
            )

    static member ofSamplesOnce(samples: (float<s> * float<'u>) list) : Waveform<'u> =
        Waveform<'u>.ofSamples(samples, infinity * 1.0<s>)
