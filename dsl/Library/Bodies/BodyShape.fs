namespace FsiDsl

module internal Axes =
    let all: Vector<1> list = [ vector (1.0, 0.0); vector (0.0, 1.0); vector (0.0, 0.0, 1.0) ]

    /// Those that a body on a mesh can move along.
    let toSlide (mesh: Mesh) : Vector<1> list = List.take (if mesh.IsAxisymmetric then 1 else mesh.Dimension) all

    /// Those that it can turn about.
    let toTurn (mesh: Mesh) : Vector<1> list =
        if mesh.IsAxisymmetric then []
        elif mesh.Dimension = 2 then [ all[2] ]
        else all

    /// The part of a vector that lies along some orthonormal directions.
    let along (directions: Vector<1> list) (value: Vector<'u>) : Vector<'u> =
        List.sum [ for direction in directions -> dot direction value * direction ]

    /// A vector's present value as a constant.
    let frozen (time: float<s>) (value: Vector<'u>) : Vector<'u> =
        let now = atTime time value
        vector (now.X.Value, now.Y.Value, now.Z.Value)

module internal Surface =
    /// An integral over a body's surface as it was at the start. On a new mesh, an unmoved form would have the normals
    /// of the time of the remeshing.
    let atStart (mesh: Mesh) (boundary: string) (integrand: Scalar<'u>) : float<'u m^2> =
        integrate
            mesh
            (if mesh.IsRemeshed then
                 movedBy Vector.Zero (ds boundary integrand)
             else
                 ds boundary integrand)

/// The volume, the centre and the inertia of the uniform body that a boundary encloses, by the divergence theorem along
/// one direction. So the surface may be open where a wall or a plane of symmetry runs along that direction.
[<Sealed>]
type internal BodyShape(mesh: Mesh, boundary: string, directions: Vector<1> list) =
    /// What cancels by symmetry is exactly zero. Its rounding would give the body's equations other terms on another
    /// number of ranks, and a run could then not be resumed there.
    let over (integrand: Scalar<'u>) =
        let sum = Surface.atStart mesh boundary integrand
        if abs sum <= 1e-13 * Surface.atStart mesh boundary (abs integrand) then 0.0<_> else sum

    let area = lazy (over (constant 1.0))

    let vectorOf (value: Vector<1> -> float<'u>) : Vector<'u> =
        List.sum [ for axis in Axes.toSlide mesh -> value axis * axis ]

    // Moments about a point near the body keep their digits.
    let origin = lazy (vectorOf (fun axis -> over (dot initialPosition axis) / area.Value))

    /// The height along a direction, the rest of the position, and the share of a face that looks that way.
    let split (direction: Vector<1>) =
        let x = initialPosition - origin.Value
        dot x direction, x - dot x direction * direction, -(dot normal direction)

    let enclosed (direction: Vector<1>) : float<m^3> =
        let height, across, facing = split direction
        let isNil (integrand: Scalar<'u>) = abs (over integrand) <= 1e-6 * over (abs integrand)

        if isNil facing && Axes.toSlide mesh |> List.forall (fun axis -> isNil (facing * dot across axis)) then
            over (facing * height)
        else
            0.0<m^3>

    let measured =
        lazy
            (let volumes =
                [ for direction in List.distinctBy string (directions @ Axes.toSlide mesh) ->
                      direction, enclosed direction ]

             match List.maxBy snd volumes with
             | direction, volume when volume > 1e-9 * over (norm (initialPosition - origin.Value)) -> direction, volume
             | _ ->
                 refuse (
                     $"The boundary \"{boundary}\" encloses no body, so its volume and its centre are not known. "
                     + "Give Rigid.mass, and for a body that turns also Rigid.centre and Rigid.inertia."
                 ))

    let offset =
        lazy
            (let direction, volume = measured.Value
             let h, across, facing = split direction
             vectorOf (fun axis -> over (facing * h * dot (across + h / 2.0 * direction) axis) / volume))

    member _.Volume: float<m^3> = snd measured.Value
    member _.Centre: Vector<m> = origin.Value + offset.Value

    /// The tensor of inertia about the centre, over the mass.
    member this.Gyration: Tensor<m^2> =
        let direction = fst measured.Value
        let h, across, facing = split direction

        let second =
            h
            * (outer across across + h * sym (outer across direction) + h * h / 3.0 * outer direction direction)

        let row (axis: Vector<1>) = vectorOf (fun other -> over (facing * dot axis (second * other)) / this.Volume)

        let spread = List.sum [ for axis in Axes.toSlide mesh -> outer axis (row axis) ]
        let central = sym spread - outer offset.Value offset.Value
        tr central * I - central

    /// Whether turning about an axis through a point leaves the surface where it is, within 1 %.
    member _.IsRound(point: Vector<m>, axis: Vector<1>) : bool =
        let motion = cross axis (initialPosition - point)
        over (dot motion normal * dot motion normal) < 1e-4 * over (dot motion motion)
