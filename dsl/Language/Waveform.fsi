namespace FsiDsl

open System.Runtime.CompilerServices

/// A waveform as a function of time in an expression. It keeps its samples, by which a stored run knows it.
[<Sealed>]
type internal WaveformSymbol =
    inherit NumberSymbol

    new: name: string * rule: (float -> float) * times: float[] * values: float[] -> WaveformSymbol
    member Times: float[]
    member Values: float[]

/// A function of time through measured samples, with a continuous slope. It overshoots no sample. It either repeats,
/// or holds its first value before the samples and its last value after them.
[<Sealed>]
type Waveform<[<Measure>] 'u> =
    internal new: name: string * times: float[] * values: float[] * period: float -> Waveform<'u>

    /// Infinite if it does not repeat.
    member Period: float<s>
    member At: time: float<s> -> float<'u>

    /// The value at `now`.
    member Now: Scalar<'u>

    /// The coefficients of cos(2π k t / period) and of the sine. For k = 0, the mean and zero.
    member Harmonic: k: int -> float<'u> * float<'u>
    override ToString: unit -> string

    /// One period from a table of times and values, as a spreadsheet or SimVascular saves it. `unit` is what a value
    /// of 1 stands for, and may be negative. Times are in seconds unless `timeUnit` is given. With more than two
    /// columns, name one. Without a `period`, the last sample must repeat the first.
    /// The path is relative to the script.
    static member read:
        path: string *
        unit: float<'u> *
        ?timeUnit: float<s> *
        ?period: float<s> *
        ?column: string *
        [<CallerFilePath>] ?script: string ->
            Waveform<'u>

    /// As `read`, from the columns of times and of values that have these headings or numbers.
    static member readColumns:
        path: string *
        time: string *
        column: string *
        unit: float<'u> *
        ?timeUnit: float<s> *
        ?period: float<s> *
        [<CallerFilePath>] ?script: string ->
            Waveform<'u>

    /// As `read`, for a table that does not repeat. `time` names the column of times.
    static member readOnce:
        path: string *
        unit: float<'u> *
        ?timeUnit: float<s> *
        ?time: string *
        ?column: string *
        [<CallerFilePath>] ?script: string ->
            Waveform<'u>

    /// One period from pairs of time and value.
    static member ofSamples: samples: (float<s> * float<'u>) list * ?period: float<s> -> Waveform<'u>

    /// Pairs of time and value that do not repeat.
    static member ofSamplesOnce: samples: (float<s> * float<'u>) list -> Waveform<'u>
