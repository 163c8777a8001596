namespace FsiDsl

open FsiDsl.Kernels

/// The map from the reference cell to the initial mesh, or to that mesh moved by a displacement.
[<Sealed>]
type internal Mapping(dimension: int, onFace: bool, motion: Expr[] option) =
    let initially =
        Expr.substitute (fun leaf ->
            match leaf with
            | Leaf.Sample(Source.Position, index, slope) -> Some(Expr.sample Source.InitialPosition index slope)
            | _ -> None)

    let initial index =
        if index < dimension then
            Expr.sample Source.InitialPosition index Slope.None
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
                let slope = Differentiation.spatial (Slope.Reference k)

                Array.init 3 (fun i ->
                    if i < dimension && k < dimension then slope (position i)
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

    let metric (slope: Slope) (k: int) =
        match slope with
        | Slope.Along i when i < dimension -> Expr.divide (adjugate[k][i]) determinant
        | Slope.Initial i when i < dimension -> Expr.divide (initialAdjugate[k][i]) initialDeterminant
        | Slope.Reference i when i = k -> Expr.one
        | _ -> Expr.zero

    let rec ofSample (source: Source) (index: int) (slope: Slope) : Expr =
        let identity axis = if axis = index && axis < dimension then Expr.one else Expr.zero

        let value () =
            match source with
            | Source.Position -> moved index
            | Source.InitialPosition -> initial index
            | _ -> Expr.sample source index Slope.None

        match source, slope with
        | _, Slope.None -> value ()
        | Source.Position, Slope.Along axis
        | Source.InitialPosition, Slope.Initial axis -> identity axis
        | Source.Position, Slope.Initial axis
        | Source.InitialPosition, Slope.Along axis when motion.IsNone -> identity axis
        | _ ->
            Expr.sumOver dimension (fun k ->
                Expr.multiply (metric slope k) (Differentiation.spatial (Slope.Reference k) (value ())))

    let pullBack =
        Expr.substitute (fun leaf ->
            match leaf with
            | Leaf.Sample(Source.Known field, _, _) when field.MarksRegion -> Some Expr.one
            | Leaf.Sample(source, index, slope) -> Some(ofSample source index slope)
            | Leaf.Normal axis when onFace -> Some(Expr.divide scaledNormal[axis] area)
            // Placement has made sure that the faces are plane.
            | Leaf.NormalSlope _ when onFace -> Some Expr.zero
            | Leaf.NormalSlope _
            | Leaf.Normal _ -> refuse "The normal exists on faces only. Use it under ds, or in boundary data."
            | Leaf.CellSize when onFace -> Some(Expr.divide (Expr.abs determinant) area)
            | Leaf.CellSize ->
                Some(Expr.apply Operation.Power [| Expr.abs determinant; Expr.constant (1.0 / float dimension) |])
            | Leaf.Metric(k, axis) -> Some(if k < dimension then metric (Slope.Along axis) k else Expr.zero)
            | _ -> None)

    member _.Dimension: int = dimension

    /// The expression in terms of values and reference derivatives alone.
    member _.PullBack(e: Expr) : Expr = pullBack e

    /// The weight of reference derivative k in a slope.
    member _.Metric(slope: Slope, k: int) : Expr = metric slope k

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
