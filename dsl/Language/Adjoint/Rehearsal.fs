/// Differentiates the F# arithmetic that lies between the language's readouts and the numbers made of them, by calling
/// it again with other readings. That costs no sweep through the cells, and is exact to rounding where it is linear.
module internal FsiDsl.Rehearsal

/// The step of a central difference, as a share of the reading. Its error is about the square of that.
[<Literal>]
let private Step = 1e-5

/// A change below this share of a result has too few digits.
[<Literal>]
let private Resolved = 1e-7

[<Literal>]
let private MostEnlargements = 8

/// The derivative of each result by one reading. `at` gives the results for another value of it. A reading that is
/// small beside the rest of a sum is lost in its rounding, so the step grows for as long as the response is linear.
let derivatives (results: float[]) (reading: float) (at: float -> float[]) : float[] =
    let found, isOpen = Array.zeroCreate results.Length, Array.create results.Length true

    let rec probe (step: float) (enlargements: int) =
        let high, low = reading + step, reading - step
        let above, below = at high, at low

        for i, middle in Array.indexed results do
            let change, bend = above[i] - below[i], above[i] + below[i] - 2.0 * middle
            let isLinear = abs bend <= 1e-3 * abs change + 1e-14 * abs middle

            if isOpen[i] && (enlargements = 0 || isLinear) then
                found[i] <- change / (high - low)
                isOpen[i] <- abs change <= Resolved * abs middle && (change <> 0.0 || middle <> 0.0)
            else
                isOpen[i] <- false

        if enlargements < MostEnlargements && Array.contains true isOpen then
            probe (300.0 * step) (enlargements + 1)

    probe (if abs reading > 1e-200 then Step * abs reading else 1e-15) 0
    found
