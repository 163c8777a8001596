namespace FsiDsl

open System

/// The piecewise cubic through at least four samples at increasing times. Each interval uses the four nearest.
[<Sealed>]
type internal Interpolant(times: float[], values: float[]) =
    let interval (time: float) =
        let found = Array.BinarySearch<float>(times, time)
        Math.Clamp((if found >= 0 then found else ~~~found - 1), 0, times.Length - 2)

    /// The cubic's coefficients, in powers of the time since its interval began.
    let cubicOn (index: int) =
        let first = Math.Clamp(index - 1, 0, times.Length - 4)
        let slope i = (values[i + 1] - values[i]) / (times[i + 1] - times[i])
        let bend i = (slope (i + 1) - slope i) / (times[i + 2] - times[i])
        let cubic = (bend (first + 1) - bend first) / (times[first + 3] - times[first])
        let third = min index (first + 1)
        let length = times[index + 1] - times[index]
        let other = (if third = index then times[index + 2] else times[third]) - times[index]
        let square = bend third - cubic * (length + other)
        struct (values[index], slope index - length * (square + length * cubic), square, cubic)

    member _.Start: float = times[0]

    member _.End: float = times[times.Length - 1]

    member _.At(time: float) : float =
        let index = interval time
        let struct (a, b, c, d) = cubicOn index
        let s = time - times[index]
        a + s * (b + s * (c + s * d))

    /// How many steps lie between two times.
    member _.StepsBetween(start: float, finish: float) : int = interval finish - interval start

    /// Values at the middles of equal parts of a span.
    member this.Sample(start: float, length: float, parts: int) : float[] =
        Array.init parts (fun i -> this.At(start + length * (float i + 0.5) / float parts))

    /// The least and the greatest value between two times.
    member this.Range(start: float, finish: float) : float * float =
        let candidates =
            [| start
               finish
               for index in interval start .. interval finish do
                   let struct (_, b, c, d) = cubicOn index
                   let q = -(c + Math.CopySign(sqrt (c * c - 3.0 * b * d), c))

                   for s in [| 0.0; b / q; q / (3.0 * d) |] do
                       let time = times[index] + s

                       if s >= 0.0 && time >= start && time <= min finish times[index + 1] then
                           time |]
            |> Array.map this.At

        Array.min candidates, Array.max candidates
