namespace FsiDsl

open FsiDsl.Kernels

/// The map from the reference cell to the initial mesh, or to that mesh moved by a displacement.
[<Sealed>]
type internal Mapping(dimension: int, onFace: bool, motion: Expr[] option) =
    let initially =
        Expr.substitute (fun leaf ->
            match leaf with
            | Leaf.Sample(Source.Position, index, derivative) -> Some(Expr.sample Source.InitialPosition index derivative)
            | _ -> None)

    let initial index =
        if index < dimension then
            Expr.sample Source.InitialPosition index Derivative.None
        else
            Expr.zero

    let moved index =
        match motion with
        | Some shift when index < dimension -> Expr.add (initial index) (initially shift[index])
        | _ -> initial index

    // The adjugate of the Jacobian, by reference axis and then by axis in space, and its determinant.
    let invert (position: int -> Expr) =
        let jacobian =
            Array.init 3 (fun k ->
                let derivative = Differentiation.spatial (Derivative.Reference k)

                Array.init 3 (fun i ->
                    if i < dimension && k < dimension then derivative (position i)
                    elif i = k then Expr.one
                    else Expr.zero))

        let cofactor k i =
            let at dk di = jacobian[(k + dk) % 3][(i + di) % 3]
            Expr.subtract (Expr.multiply (at 1 1) (at 2 2)) (Expr.multiply (at 1 2) (at 2 1))

        let adjugate = Array.init 3 (fun k -> Array.init 3 (cofactor k))
        adjugate, Expr.sumOver 3 (fun i -> Expr.multiply (jacobian[0][i]) (adjugate[0][i]))

    let adjugate, determinant = invert moved

    let initialAdjugate, initialDeterminant =
        if motion.IsSome then invert initial else adjugate, determinant

    let scaledNormal =
        Array.init 3 (fun i ->
            Expr.sumOver dimension (fun k -> Expr.multiply (adjugate[k][i]) (Expr.leaf (Leaf.ReferenceNormal k))))

    let area = Expr.sqrt (Expr.sumOver 3 (fun i -> Expr.multiply scaledNormal[i] scaledNormal[i]))

    let metric (derivative: Derivative) (k: int) =
        match derivative with
        | Derivative.Along i when i < dimension -> Expr.divide (adjugate[k][i]) determinant
        | Derivative.Initial i when i < dimension -> Expr.divide (initialAdjugate[k][i]) initialDeterminant
        | Derivative.Reference i when i = k -> Expr.one
        | _ -> Expr.zero

    let rec ofSample (source: Source) (index: int) (derivative: Derivative) : Expr =
        let identity axis = if axis = index && axis < dimension then Expr.one else Expr.zero

        let value () =
            match source with
            | Source.Position -> moved index
            | Source.InitialPosition -> initial index
            | _ -> Expr.sample source index Derivative.None

        match source, derivative with
        | _, Derivative.None -> value ()
        | Source.Position, Derivative.Along axis
        | Source.InitialPosition, Derivative.Initial axis -> identity axis
        | Source.Position, Derivative.Initial axis
        | Source.InitialPosition, Derivative.Along axis when motion.IsNone -> identity axis
        | _ ->
            Expr.sumOver dimension (fun k ->
                Expr.multiply (metric derivative k) (Differentiation.spatial (Derivative.Reference k) (value ())))

    let pullBack =
        Expr.substitute (fun leaf ->
            match leaf with
            | Leaf.Sample(Source.Known field, _, _) when field.MarksRegion -> Some Expr.one
            | Leaf.Sample(source, index, derivative) -> Some(ofSample source index derivative)
            | Leaf.Normal axis when onFace -> Some(Expr.divide scaledNormal[axis] area)
            // Placement has made sure that the faces are plane.
            | Leaf.NormalDerivative _ when onFace -> Some Expr.zero
            | Leaf.NormalDerivative _
            | Leaf.Normal _ -> refuse "The normal exists on faces only. Use it under ds, or in boundary data."
            | Leaf.CellSize when onFace -> Some(Expr.divide (Expr.abs determinant) area)
            | Leaf.CellSize ->
                Some(Expr.apply Operation.Power [| Expr.abs determinant; Expr.constant (1.0 / float dimension) |])
            | Leaf.Metric(k, axis) -> Some(if k < dimension then metric (Derivative.Along axis) k else Expr.zero)
            | _ -> None)

    member _.Dimension: int = dimension

    /// The expression in terms of values and reference derivatives alone.
    member _.PullBack(e: Expr) : Expr = pullBack e

    /// The weight of reference derivative k in a derivative.
    member _.Metric(derivative: Derivative, k: int) : Expr = metric derivative k

    /// A quadrature point's share of the volume or the area. A coarse level of a sound mesh may be inverted.
    member _.Measure: Expr =
        Expr.multiply (Expr.leaf Leaf.Weight) (if onFace then area else Expr.abs determinant)

    /// The same, but NaN in an inverted cell: no result is ever computed on a folded mesh.
    member this.CheckedMeasure: Expr =
        if onFace then
            this.Measure
        else
            Expr.ifNegative determinant (Expr.constant nan) this.Measure

    /// The moved volume over the initial one; negative also where the initial cell is inverted.
    member _.VolumeRatio: Expr = Expr.divide determinant (Expr.abs initialDeterminant)
