namespace FsiDsl

open FsiDsl.Kernels

/// A copy of the derivatives by all operands, as a vector. One that is missing is zero.
[<Sealed>]
type internal AdjointVector() =
    let parts = System.Collections.Generic.Dictionary<Operand, AlignedArray<float>>()

    let blank (operand: Operand) =
        match operand with
        | Operand.Field field -> field.Layout.Allocate<float>()
        | Operand.Number _ -> new AlignedArray<float>(1L)

    static let combine
        (operand: Operand)
        (keep: float, own: AlignedArray<float>)
        (factor: float, other: AlignedArray<float>)
        =
        match operand with
        | Operand.Field field -> field.Layout.Combine(keep, own, factor, other, own)
        | Operand.Number _ -> own[0] <- keep * own[0] + factor * other[0]

    member _.Parts: System.Collections.Generic.Dictionary<Operand, AlignedArray<float>> = parts

    member _.Part(operand: Operand) : AlignedArray<float> =
        if not (parts.ContainsKey operand) then
            parts[operand] <- blank operand

        parts[operand]

    /// Moves the derivatives by some operands here.
    static member Take(adjoints: Adjoints, wanted: Operand -> bool) : AdjointVector =
        let taken = AdjointVector()

        for operand in adjoints.Operands do
            match operand with
            | _ when not (wanted operand) || adjoints.IsZero operand -> ()
            | Operand.Field field -> taken.Parts[operand] <- adjoints.Take field
            | Operand.Number number -> (taken.Part operand)[0] <- adjoints.Take number

        taken

    /// Adds its derivatives by some operands to those of a sweep.
    member _.AddTo(adjoints: Adjoints, wanted: Operand -> bool) : unit =
        for KeyValue(operand, values) in parts do
            match operand with
            | _ when not (wanted operand) -> ()
            | Operand.Field field -> adjoints.Add(field, 1.0, values)
            | Operand.Number number -> adjoints.Add(number, values[0])

    member this.Add(factor: float, other: AdjointVector, ?wanted: Operand -> bool) : unit =
        for KeyValue(operand, values) in other.Parts do
            if wanted |> Option.forall (fun test -> test operand) then
                combine operand (1.0, this.Part operand) (factor, values)

    member _.Scale(factor: float) : unit =
        for KeyValue(operand, values) in parts do
            combine operand (factor, values) (0.0, values)

    /// The inner product of the parts of one operand.
    member _.Dot(other: AdjointVector, operand: Operand) : float =
        match operand with
        | _ when not (parts.ContainsKey operand && other.Parts.ContainsKey operand) -> 0.0
        | Operand.Field field -> field.Layout.Dot(parts[operand], other.Parts[operand])
        | Operand.Number _ -> parts[operand][0] * other.Parts[operand][0]

/// The adjoint of a steady state, which is a fixed point of its last step. Sweeping back through that step for ever
/// would give it (Christianson, 1994). GMRES finds the limit of those sweeps far sooner, and also where they diverge.
/// What the step conserves, such as the displacement of a fixed wall, keeps a derivative in the limit. That is the
/// derivative by its initial value. `isState` picks what each step writes; all else only collects.
[<Sealed>]
type internal FixedPoint(trail: Trail, adjoints: Adjoints, isState: Operand -> bool, tolerance: float) =
    [<Literal>]
    static let Restart = 40

    [<Literal>]
    static let MostSweeps = 400

    let mutable sweeps = 0

    /// The change that one more sweep would make.
    let changeOf (x: AdjointVector) (accuracy: float) : AdjointVector =
        adjoints.Tolerance <- Some accuracy
        x.AddTo(adjoints, isState)
        trail.Redo()
        trail.ReverseOpen adjoints
        sweeps <- sweeps + 1
        let change = AdjointVector.Take(adjoints, fun _ -> true)
        change.Add(-1.0, x, isState)
        change

    /// The fields have different units, so each counts by its size in some vectors.
    let innerProduct (samples: AdjointVector list) : AdjointVector -> AdjointVector -> float =
        let weights =
            [ for operand in samples |> Seq.collect _.Parts.Keys |> Seq.distinct |> Seq.filter isState do
                  let square = samples |> List.map (fun own -> own.Dot(own, operand)) |> List.max

                  if square > 0.0 then
                      operand, 1.0 / square ]

        fun a b -> weights |> List.sumBy (fun (operand, weight) -> weight * a.Dot(b, operand))

    /// A cycle of GMRES, with Givens's rotations. Sweeps may grow less accurate as the residual falls (Bouras and
    /// Frayssé, 2005). It improves x, and gives the residual that is left.
    let cycle
        (dot: AdjointVector -> AdjointVector -> float)
        (target: float)
        (x: AdjointVector)
        (residual: AdjointVector)
        =
        let basis, columns, rotations =
            ResizeArray [ residual ], ResizeArray<float[]>(), ResizeArray<float * float>()

        let right = ResizeArray [ sqrt (dot residual residual) ]
        let left () = abs right[right.Count - 1]

        if left () > target then
            residual.Scale(1.0 / left ())

        while left () > target && columns.Count < Restart do
            let k = columns.Count
            let next = changeOf basis[k] (min 1e-2 (0.1 * target / left ()))
            let column = Array.zeroCreate (k + 2)
            next.Scale -1.0

            for j in 0..k do
                column[j] <- dot next basis[j]
                next.Add(-column[j], basis[j])

            let length = sqrt (dot next next)
            let turn (cosine: float, sine: float) (a: float, b: float) = cosine * a + sine * b, cosine * b - sine * a
            column[k + 1] <- length

            for j in 0..k do
                if j = k then
                    let radius = System.Double.Hypot(column[k], length)
                    rotations.Add((column[k] / radius, length / radius))

                let first, second = turn rotations[j] (column[j], column[j + 1])
                column[j] <- first
                column[j + 1] <- second

            let first, second = turn rotations[k] (right[k], 0.0)
            right[k] <- first
            right.Add second
            next.Scale(if length > 0.0 then 1.0 / length else 0.0)
            basis.Add next
            columns.Add column

        let shares = Array.zeroCreate columns.Count

        for k in columns.Count - 1 .. -1 .. 0 do
            let known = Seq.sum (seq { for j in k + 1 .. columns.Count - 1 -> columns[j][k] * shares[j] })
            shares[k] <- (right[k] - known) / columns[k][k]
            x.Add(shares[k], basis[k])

        left ()

    /// After a first sweep through the open stretch, takes the derivatives to their limit. Collective.
    member _.Settle() : unit =
        let x = AdjointVector.Take(adjoints, fun _ -> true)
        let first = changeOf x (0.1 * tolerance)
        let dot = innerProduct [ x; first ]

        let rec iterate (residual: AdjointVector) =
            match cycle dot tolerance x residual with
            | left when left <= tolerance -> ()
            | left when sweeps < MostSweeps && left < infinity -> iterate (changeOf x (0.1 * tolerance))
            | left ->
                giveUp (
                    $"After {sweeps} sweeps, the adjoint of the steady state still changes by {left:G3} of its size. "
                    + "That state may not be unique, or not smooth in the controls. Take the gradient of a run in time."
                )

        iterate first
        adjoints.Tolerance <- None
        x.AddTo(adjoints, fun _ -> true)
