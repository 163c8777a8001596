/// The value of a parameter at which a mode starts to grow. The fastest of the first growing modes in a range
/// is followed by the secant method, with the steady state and the eigenvector of one value as the start of the next.
module internal FsiDsl.Onset

open System
open System.Numerics
open FsiDsl.Kernels

/// The share of the range to which the value is found.
[<Literal>]
let private Tolerance = 1e-4

[<Literal>]
let private MostValues = 30

/// A mode at one value of the parameter, with the steady state there.
type private Point = { Value: float; Pair: RitzPair; State: AlignedArray<float> }

let private rateOf (pair: RitzPair) : Complex = -Complex.Conjugate pair.Value

/// A neutral mode, such as the turning of a round body, has a growth of rounding alone.
let private grows (analysis: ModalAnalysis) (pair: RitzPair) : bool =
    (rateOf pair).Real > 1e-5 * max pair.Value.Magnitude analysis.Rate

/// The parameter of this name, which must reach the equations as itself.
let private parameterOf (analysis: ModalAnalysis) (name: string) : NumberSymbol =
    let rec numbers (roots: Expr list) =
        [ for leaf in Expr.leaves roots do
              match leaf with
              | Leaf.Number(:? TotalSymbol as own) -> yield! numbers (own.Form.Integrals |> List.collect _.Expressions)
              | Leaf.Number number when number.IsParameter && number.Name = name -> number
              | _ -> () ]

    match numbers analysis.Dynamics.Expressions with
    | _ when not (List.exists (fst >> (=) name) Host.Parameters) ->
        let known =
            if Host.Parameters.IsEmpty then
                "none"
            else
                String.concat ", " (List.map fst Host.Parameters)

        refuse $"The script has no parameter \"{name}\". Its parameters are: {known}."
    | _ when Host.WasRead name || Host.ReadInCases.ContainsKey name ->
        refuse (
            $"The script has read the Value of the parameter {name}, so a search cannot vary all that depends on it. "
            + $"Use {name} in expressions alone, or take the modes at several values with --set."
        )
    | [] -> refuse $"The parameter {name} is in none of the equations, so no mode depends on it."
    | number :: _ -> number

let private request (count: int) (tolerance: float) (guess: ComplexVector option) : EigenRequest =
    EigenRequest(
        count,
        tolerance,
        JoinsPairs = true,
        SeeksCopies = false,
        Guess = Option.toObj guess,
        MostSolves = 30 + 5 * count
    )

/// The fastest growing mode near a frequency. Without one, it looks at frequencies that rise by factors of three, each
/// from so far among the growing rates that a growing mode is nearer than the damped ones.
let private leading (analysis: ModalAnalysis) (near: float option) (count: int) : RitzPair option =
    let places =
        match near with
        | Some hertz -> [ Complex(0.1, 1.0) * Complex(Math.Tau * hertz, 0.0) ]
        | None ->
            Complex(analysis.Rate, 0.0)
            :: [ for k in 1..5 -> Complex(0.6, 1.0) * Complex(analysis.Rate * 3.0 ** float k, 0.0) ]

    places
    |> Seq.tryPick (fun place ->
        fst (analysis.Search(place, request (max 4 count) 1e-4 None))
        |> Array.filter (grows analysis)
        |> Array.sortBy _.Value.Real
        |> Array.tryHead)

/// Leaves the analysis in the steady state at the onset, and gives the parameter, that value and the rate of the mode.
let find (analysis: ModalAnalysis) (name: string) (stable: float, unstable: float) (near: float option) (count: int) =
    let system, number = analysis.Dynamics.System, parameterOf analysis name

    let point (value: float) (pair: RitzPair) =
        let rate, state = rateOf pair, system.Layout.Allocate<float>()
        system.Read state

        if system.Layout.Machine.Communicator.Rank = 0 then
            eprintfn $"{name} = {shown value}: growth {shown rate.Real} /s at {shown (rate.Imaginary / Math.Tau)} Hz"

        { Value = value; Pair = pair; State = state }

    /// The mode at another value that is most like that of the last point.
    let follow (before: Point) (last: Point) (value: float) : Point =
        let share =
            if before.Value = last.Value then
                0.0
            else
                (value - last.Value) / (last.Value - before.Value)

        let expected = rateOf last.Pair + Complex(share, 0.0) * (rateOf last.Pair - rateOf before.Pair)
        number.Value <- value
        system.Write(1.0 + share, last.State, -share, before.State)
        analysis.Settle true |> ignore
        let place = Complex(expected.Real, abs expected.Imaginary)
        let pairs, method = analysis.Search(place, request 2 1e-6 (Some last.Pair.Vector))

        if pairs.Length = 0 then
            giveUp $"The mode has been lost at {name} = {shown value}. Try a narrower range."

        let likeness (pair: RitzPair) = pair.Vector.Products(method.Weights, [| last.Pair.Vector |]).[0].Magnitude
        point value (Array.maxBy likeness pairs)

    let range = stable - unstable

    /// Without damping, the growth is zero all over the stable side, and tells a secant nothing.
    let rec bisect (growing: Point) (still: float) : Point =
        if abs (still - growing.Value) < Tolerance * abs range then
            number.Value <- growing.Value
            system.Write(1.0, growing.State, 0.0, growing.State)
            growing
        else
            let middle = (growing.Value + still) / 2.0
            number.Value <- middle
            system.Write(1.0, growing.State, 0.0, growing.State)
            analysis.Settle true |> ignore
            let pairs, _ = analysis.Search(rateOf growing.Pair, request 4 1e-8 None)

            match pairs |> Array.filter (grows analysis) |> Array.sortBy _.Value.Real |> Array.tryHead with
            | Some pair -> bisect (point middle pair) still
            | None -> bisect growing middle

    /// `low` and `high` bound the onset, as shares of the way from the unstable end.
    let rec approach (values: int) (low: float, high: float option) (before: Point) (last: Point) : Point =
        let at (own: Point) = (own.Value - unstable) / range
        let growth, earlier = (rateOf last.Pair).Real, (rateOf before.Pair).Real
        let low, high = if growth > 0.0 then max low (at last), high else low, Some(at last)
        let secant = at last - growth * (at last - at before) / (growth - earlier)

        let next =
            match high with
            | Some bound -> if secant > low && secant < bound then secant else (low + bound) / 2.0
            | None when before.Value = last.Value -> min 1.0 (low + 0.1)
            | None -> min 1.0 (if secant > low then min secant (low + 0.3) else low + 0.2)

        let isUndamped = abs growth < 1e-7 * max last.Pair.Value.Magnitude analysis.Rate

        if isUndamped && earlier > 0.0 && abs (at last - at before) > 100.0 * Tolerance then
            bisect before last.Value
        elif low >= 1.0 - 1e-12 then
            giveUp $"A mode grows at {name} = {shown stable} too. Begin the range where the case is stable."
        elif abs (next - at last) < Tolerance && next < 1.0 then
            last
        elif values = MostValues then
            giveUp $"The onset has not been found in {MostValues} values of {name}. Try a narrower range."
        else
            approach (values + 1) (low, high) last (follow before last (unstable + next * range))

    /// Another mode may still grow where this one has stopped.
    let rec descend (start: Point) : Point =
        let found = approach 1 (0.0, None) start start
        let rate = rateOf found.Pair
        let pairs, _ = analysis.Search(Complex(0.0, rate.Imaginary), request count 1e-6 None)

        let isOther (pair: RitzPair) =
            grows analysis pair && (rateOf pair).Real > 2.0 * abs rate.Real + 1e-4 * rate.Magnitude

        match pairs |> Array.filter isOther |> Array.sortBy _.Value.Real |> Array.tryHead with
        | Some other -> descend (point found.Value other)
        | None -> found

    // Steady states are hard to find far beyond an onset, and may be several, so start at the stable end.
    number.Value <- stable
    analysis.Settle false |> ignore

    let growingAt (share: float) =
        let value = unstable + share * range
        number.Value <- value
        analysis.Settle true |> ignore
        leading analysis near count |> Option.map (point value)

    match List.tryPick growingAt [ 0.5; 0.25; 0.0 ] with
    | Some start ->
        let found = descend start
        found.Value, rateOf found.Pair
    | None ->
        giveUp (
            $"No growing mode has been found at {name} = {shown unstable}. End the range where the case is unstable, "
            + "or say near which frequency to look."
        )

/// Runs a search, and gives the parameter its value back.
let keeping (analysis: ModalAnalysis) (name: string) (work: unit -> 'a) : 'a =
    let number = parameterOf analysis name
    let before = number.Value

    try
        work ()
    finally
        number.Value <- before
