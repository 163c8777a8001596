namespace FsiDsl

open System
open FsiDsl.Kernels

/// A `Stopping` rule at work in one run of Newton's method. Each equation has a reference size, and its residual is
/// bounded by the tolerance times that. Every method that takes a vector is collective.
[<Sealed>]
type internal StoppingTest(rule: Stopping, size: (unit -> float) option, system: DiscreteSystem, jacobian: Jacobian) =
    /// A residual this small beside the terms that cancel in it is rounding.
    [<Literal>]
    static let Rounding = 2e-15

    /// No share of a first residual is aimed for below this share of the size that the tolerance is relative to.
    [<Literal>]
    static let FinestGoal = 1e-11

    let references = Array.zeroCreate<float> system.Groups.Length
    let firstReferences = Array.zeroCreate<float> system.Groups.Length
    let mutable slack = 1.0

    /// The share of its reference that each later equation's residual is to fall to, where the rule has a goal.
    let mutable laterShare = infinity

    let mutable borrowedSize: float option = None
    let mutable lastProgress = infinity

    let length (parts: float seq) = sqrt (parts |> Seq.sumBy (fun part -> part * part))

    let byEquation (norms: float[]) : float[] =
        [| for group in system.Groups ->
               length [ for field in group -> norms[List.findIndex ((=) field) system.Unknowns] ] |]

    /// Each equation's norm of a residual, by which the other members know it.
    member _.Norms(residual: AlignedArray<float>) : float[] = byEquation (jacobian.Scaling.ResidualNorms residual)

    /// The first equation's bound over its goal. Only missing the bound is a failure.
    member _.Slack: float = slack

    /// The first equation's reference, if that came from the first residual because the rule's size was too small.
    member _.BorrowedSize: float option = borrowedSize

    /// The references grow with the solution, so a return to an earlier solution must restore them.
    member _.References
        with get (): float[] = Array.copy references
        and set (earlier: float[]) = earlier.CopyTo(references, 0)

    /// What each equation's residual is to fall to. One that is still wholly at rest borrows the others' bound.
    member _.Bounds(present: float[], solution: AlignedArray<float>, isFirst: bool) : float[] =
        let sizes = byEquation (jacobian.Scaling.SolutionNorms solution)
        let typical = size |> Option.map (fun read -> read ())

        for g, norm in Array.indexed present do
            let seen = if isFirst || references[g] = 0.0 then norm else 0.0

            references[g] <-
                match typical with
                | _ when rule.IsEuclidean -> 1.0
                | Some size when size > 0.0 && g = 0 -> List.max [ references[g]; size; 1e-3 * seen ]
                | Some _ when g = 0 -> max references[g] seen
                | _ -> List.max [ references[g]; sizes[g]; seen ]

        let own =
            Array.map2 (fun reference size -> max (rule.Tolerance * reference) (Rounding * size)) references sizes

        match rule.Goal with
        | Some goal when isFirst && own[0] > 0.0 ->
            let whole = typical |> Option.filter ((<) 0.0) |> Option.defaultValue references[0]
            let gained = max (goal.OfFirst.Value * present[0]) (FinestGoal * whole)
            let aim = min gained (goal.OfSize.Value * references[0])
            slack <- max 1.0 (own[0] / List.max [ aim; Rounding * sizes[0]; Rounding * references[0] ])
            borrowedSize <- typical |> Option.filter ((>) references[0]) |> Option.map (fun _ -> references[0])
        | _ -> ()

        // A tolerance that suits the first equation may exceed all that a step changes in another, such as a
        // temperature in kelvins. So the others gain as many digits, from the level of the one that is furthest off.
        match rule.Goal with
        | Some goal when isFirst && own.Length > 1 ->
            let level (norm: float) (size: float) = if norm > 0.0 then norm / max norm size else 0.0
            let furthest = Array.max (Array.map2 level present sizes)
            laterShare <- max FinestGoal (min rule.Tolerance (min 0.05 goal.OfFirst.Value * furthest))
        | _ -> ()

        for g in 1 .. own.Length - 1 do
            if references[g] > 0.0 then
                own[g] <- min own[g] (laterShare * references[g])

        own[0] <- own[0] / slack
        own |> Array.map (fun bound -> if bound > 0.0 then bound else max (Array.max own) 1e-300)

    /// A residual over its bounds. The test is met at 1.
    member _.Excess(norms: float[], bounds: float[]) : float = length (Array.map2 (/) norms bounds)

    /// An excess in the measure of the tolerance.
    member _.AsTolerance(excess: float) : float = excess * rule.Tolerance / slack

    /// A residual over the first references, which do not grow with a solution that runs away.
    member this.Progress(norms: float[]) : float =
        for g, reference in Array.indexed references do
            if not (firstReferences[g] > 0.0) then
                firstReferences[g] <- reference

        this.Excess(norms, firstReferences |> Array.map (fun size -> if size > 0.0 then size else 1.0))

    /// Whether a Newton step has failed to halve a residual that is only the rounding of the form. A law's terms cancel
    /// at rest, so under a tiny load that is above any tolerance. It overwrites `work`.
    member this.StallsAtRounding(norms: float[], bounds: float[], work: AlignedArray<float>) : bool =
        let before = lastProgress
        lastProgress <- this.Progress norms

        let noisyBounds () =
            system.AssembleNoise work

            (bounds, this.Norms work)
            ||> Array.map2 (fun bound noise -> if Double.IsFinite noise then max bound noise else bound)

        lastProgress > 0.5 * before && this.Excess(norms, noisyBounds ()) <= 1.0

    /// Whether a linear solve has gone as far as rounding lets it. The terms that cancel in the residual of a slender
    /// or nearly incompressible body are far larger than its load. So are those of a singular system whose solution
    /// runs away, but its residual hardly falls.
    member _.LinearSolveIsAtRounding
        (right: AlignedArray<float>, x: AlignedArray<float>, weights: float[], reached: float)
        : bool =
        reached <= Rounding * length (Array.map2 (*) weights (jacobian.Scaling.SolutionNorms x))
        && reached <= 1e-4 * jacobian.Scaling.Norm right
