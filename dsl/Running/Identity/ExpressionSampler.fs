namespace FsiDsl

open System
open System.Collections.Generic
open System.IO.Hashing
open System.Text
open FsiDsl.Kernels

/// Tells expressions apart by their values for made-up fields, at a few points of a mesh and times up to a horizon.
/// The made-up numbers follow from names alone, so they are the same in every process.
/// `isInput` picks the variables that are given such numbers too, in place of their present values.
[<Sealed>]
type internal ExpressionSampler(mesh: Mesh, horizon: float, isInput: NumberSymbol -> bool) =
    [<Literal>]
    static let Trials = 8

    [<Literal>]
    static let Moments = 500

    let seedOf (text: string) = XxHash3.HashToUInt64(ReadOnlySpan(Encoding.UTF8.GetBytes text))

    /// A number between 0 and 1.
    let random (seed: uint64) (index: int) =
        float (PrimeField.Scramble(seed + PrimeField.Scramble(uint64 index + 1UL)) % 1000003UL + 1UL)
        / 1000004.0

    /// The mesh's largest coordinate, and then the three of a point for each trial.
    let measures =
        let ofPoints (points: float[]) =
            [ points |> Array.fold (fun most x -> max most (abs x)) 0.0
              for index in 0 .. 3 * Trials - 1 do
                  let ofNode seed =
                      points[3 * int (random seed (index / 3) * float (points.Length / 3)) + index % 3]

                  0.6 * ofNode 1UL + 0.4 * ofNode 2UL ]

        let text =
            mesh.FromWhole(fun source -> ofPoints source.Points |> List.map Wording.exact |> String.concat " ")

        Array.map float (text.Split ' ')

    let size = measures[0]
    let coordinate (axis: int) (trial: int) = measures[1 + 3 * trial + axis]

    /// Small, so that a made-up displacement leaves a law within its range.
    let madeUp (seed: uint64) = Array.init Trials (fun trial -> 0.01 + 0.09 * random seed trial)

    let rec nameOf (source: Source) : string =
        match source with
        | Source.Known field -> field.Name
        | Source.Test field
        | Source.Trial field -> $"test {field.Name}"
        | Source.Deferred symbol -> symbol.Name
        | Source.Position -> "position"
        | Source.InitialPosition -> "initial position"
        | Source.Rate inner -> $"rate of {nameOf inner}"

    let leafValues (e: Expr) (leaf: Leaf) : float[] =
        match leaf with
        | Leaf.Number number when number.OfTime.IsSome || number :? TotalSymbol || isInput number ->
            madeUp (seedOf (if number :? WaveformSymbol then "waveform" else number.Name))
        | Leaf.Number number -> Array.create Trials number.Value
        | Leaf.Time -> Array.init Trials (fun trial -> horizon * random 3UL trial)
        | Leaf.Sample((Source.Position | Source.InitialPosition), axis, Derivative.None) ->
            Array.init Trials (fun trial -> coordinate axis trial * (1.0 + 0.01 * random e.Key.First trial))
        | Leaf.Sample(source, index, derivative) ->
            madeUp (seedOf (nameOf source) + (Expr.sample Source.Position index derivative).Key.First)
        | Leaf.Placeholder _ -> madeUp 4UL
        | _ -> madeUp e.Key.First

    let summed (seed: uint64) (values: float[]) : float * float =
        let finite = values |> Array.map (fun value -> if abs value < 1e300 then value else 0.0)
        finite |> Array.mapi (fun index value -> value * random seed index) |> Array.sum, Array.sumBy abs finite

    /// The operands of every function are sampled too, since its value may hide a threshold or an exponent.
    let ofStatement (statement: Statement) (order: Expr seq) : (float * float) list =
        let values = Dictionary<Expr, float[]>()

        let together seed (parts: Expr seq) = summed seed (Array.concat [ for e in parts -> values[e] ])

        [ for e in order do
              match e.Node with
              | Node.Constant value -> values[e] <- Array.create Trials value
              | Node.Leaf leaf -> values[e] <- leafValues e leaf
              | Node.Eigen(_, operands)
              | Node.Root(_, _, operands) ->
                  let at trial =
                      Expr.withOperands e [| for operand in operands -> Expr.constant (values[operand][trial]) |]

                  values[e] <- Array.init Trials (at >> Expr.factored >> fst)
              | Node.Apply(operation, operands) ->
                  let operand index = values[operands[min index (operands.Length - 1)]]
                  let apply a b c = PointProgram.Evaluate(operation, a, b, c)
                  values[e] <- Array.map3 apply (operand 0) (operand 1) (operand 2)

                  if operation <> Operation.Add && operation <> Operation.Multiply && operation <> Operation.Divide then
                      together 5UL operands

          together (seedOf statement.Selection) statement.Values

          if not statement.Point.IsEmpty then
              summed 6UL (Array.ofList (size :: statement.Point)) ]

    /// The run may never ask for some of these times, so an error there is not the run's.
    let ofFunction (rule: float -> float) : float * float =
        let at moment =
            try
                rule (horizon * (float moment + random 7UL moment) / float Moments)
            with _ ->
                nan

        summed 8UL (Array.init Moments at)

    /// The samples of some statements and of all that they refer to, and the waveforms among that. Collective.
    member _.Sample(statements: Statement list) : (float * float) list * WaveformSymbol list =
        let waiting, met = Queue(List.distinct statements), HashSet<Named>()
        let samples, waveforms = ResizeArray(), ResizeArray()

        let follow (leaf: Leaf) =
            match leaf with
            | Leaf.Number number when met.Add number ->
                match number with
                | :? WaveformSymbol as waveform -> waveforms.Add waveform
                | :? TotalSymbol as total -> total.Form.Stated() |> List.iter waiting.Enqueue
                | _ -> number.OfTime |> Option.iter (ofFunction >> samples.Add)
            | Leaf.Sample(Source.Deferred symbol, _, _) when met.Add symbol ->
                let made = symbol.On mesh.Domain
                List.iter waiting.Enqueue (Statement.On("", (made :?> Quantity).Parts) :: DeferredStatements.Of made)
            | _ -> ()

        while waiting.Count > 0 do
            let statement = waiting.Dequeue()
            samples.AddRange(ofStatement statement (Expr.postorder statement.Values))
            List.iter follow (Expr.leaves statement.Values)

        List.ofSeq samples, List.ofSeq waveforms
