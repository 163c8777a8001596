namespace FsiDsl

/// Where the points of a body keep their states.
type internal IMemory =
    abstract State: name: string * initial: 'q * advance: ('q -> 'q -> Scalar<s> -> 'q) -> 'q when 'q :> Quantity

/// What a solid's law may depend on, beside `initialPosition`, `now`, parameters and deferred fields.
[<Sealed>]
type MaterialPoint internal (gradient: Tensor<1>, rate: Tensor<s^-1>, memory: IMemory option) =
    /// The deformation gradient. It is 3×3 in plane strain too.
    member _.F: Tensor<1> = gradient

    /// The time derivative of F.
    member _.Rate: Tensor<s^-1> = rate

    /// A scalar, vector or tensor Q that the point carries in time. `advance past guess step` must give the solution
    /// of Q = past + step × dQ/dt, or one that is explicit in `guess`; either is of second order. Each call has a
    /// state of its own, whatever its name.
    member _.State(name: string, initial: 'q, advance: 'q -> 'q -> Scalar<s> -> 'q) : 'q :> Quantity =
        match memory with
        | Some memory -> memory.State<'q>(name, initial, advance)
        | None -> initial

    /// A state that follows dQ/dt = (target - Q) / time.
    member this.Relaxed<'q when 'q :> Quantity>(name: string, initial: 'q, target: 'q, time: Scalar<s>) : 'q =
        if time.TryValue |> Option.exists (fun value -> not (value >= 0.0<s>)) then
            refuse $"The relaxation time of \"{name}\" must be zero or positive, and is {time}."

        this.State<'q>(
            name,
            initial,
            (fun past _ step -> weightedSum [ time / (time + step), past; step / (time + step), target ])
        )

    /// The same, from a number.
    member this.Relaxed(name: string, initial: 'q, target: 'q, time: float<s>) : 'q :> Quantity =
        this.Relaxed<'q>(name, initial, target, constant time)

/// A solid's density and stress. Laws add up, and a sum is incompressible if one of its terms is.
[<Sealed>]
type SolidLaw
    internal (name: string, density: Scalar<kg / m^3>, incompressible: bool, piola: MaterialPoint -> Tensor<Pa>) =
    let gradient (rows: Scalar<1> list list) =
        let row index = vector (rows[index][0], rows[index][1], rows[index][2])
        tensor (row 0, row 1, row 2)

    /// The density before any deformation.
    member _.Density: Scalar<kg / m^3> = density

    member _.IsIncompressible: bool = incompressible

    member internal _.Piola(point: MaterialPoint) : Tensor<Pa> = piola point

    /// The Cauchy stress right after a sudden deformation, without an incompressible solid's pressure.
    member _.Stress(F: Tensor<1>, ?rate: Tensor<s^-1>) : Tensor<Pa> =
        piola (MaterialPoint(F, defaultArg rate Tensor.Zero, None)) * F.T / det F

    /// The Cauchy stress of a bar that is stretched along x, with free sides. `time` is the value of `now`.
    member this.Tension(stretch: float, ?time: float<s>) : float<Pa> =
        if not (stretch > 0.0) then
            refuse "A stretch is a ratio of lengths, so it is positive."

        let x, y, z, zero = variable "x" 1.0, variable "y" 1.0, variable "z" 1.0, constant 0.0

        let stress (y: Scalar<1>) (z: Scalar<1>) =
            let z = if incompressible then 1.0 / (x * y) else z

            let sigma =
                atTime
                    (defaultArg time 0.0<s>)
                    (this.Stress(gradient [ [ x; zero; zero ]; [ zero; y; zero ]; [ zero; zero; z ] ]))

            if incompressible then sigma - sigma[2, 2] * I else sigma

        let here = stress y z
        let byY, byZ = variation (fun y -> stress y z) y (constant 1.0), variation (stress y) z (constant 1.0)

        // Newton's method for the two lateral stretches, as the bar is pulled a little at a time.
        for stage in 1..8 do
            x.Value <- stretch ** (float stage / 8.0)

            for _ in 1..8 do
                let a, b, c = byY[1, 1].Value, byZ[1, 1].Value, byY[2, 2].Value
                let d = if incompressible then a else byZ[2, 2].Value
                let f, g = here[1, 1].Value, here[2, 2].Value
                y.Value <- y.Value - (d * f - b * g) / (a * d - b * c)
                z.Value <- z.Value - (a * g - c * f) / (a * d - b * c)

        if abs here[1, 1].Value + abs here[2, 2].Value <= 1e-8 * abs byY[1, 1].Value then
            here[0, 0].Value
        else
            giveUp $"This law has no state with free sides at a stretch of {constant stretch}: {name}."

    /// The Cauchy shear stress when x moves by `amount` times y.
    member this.Shear(amount: float, ?time: float<s>) : float<Pa> =
        let along = outer (vector (1.0, 0.0)) (vector (0.0, 1.0))
        (atTime (defaultArg time 0.0<s>) (this.Stress(I + amount * along))).[0, 1].Value

    static member (+)(a: SolidLaw, b: SolidLaw) : SolidLaw =
        SolidLaw(
            $"{a} + {b}",
            a.Density + b.Density,
            a.IsIncompressible || b.IsIncompressible,
            (fun point -> a.Piola point + b.Piola point)
        )

    override _.ToString() : string = name

/// An incompressible fluid's density and viscosity.
[<Sealed>]
type FluidLaw internal (name: string, density: Scalar<kg / m^3>, viscosity: Scalar<s^-1> -> Scalar<Pa s>) =
    member _.Density: Scalar<kg / m^3> = density

    /// The viscosity at a shear rate.
    member _.Viscosity(shearRate: Scalar<s^-1>) : Scalar<Pa s> = viscosity shearRate

    /// The viscosity in a flow with this velocity gradient L, whose shear rate is √(2 D : D) with D = sym L.
    member _.Viscosity(gradient: Tensor<s^-1>) : Scalar<Pa s> =
        viscosity (sqrt (2.0 * ddot (sym gradient) (sym gradient)))

    override _.ToString() : string = name

module internal Require =
    /// A number as messages show it, in any locale.
    let shown (value: float<'u>) : string = string (constant value)

    /// Checks a value that is known now. One that varies in space or time passes.
    let that (holds: float -> bool) (rule: string) (name: string) (value: Scalar<'u>) : Scalar<'u> =
        match value.TryValue with
        | Some number when not (holds (float number) && System.Double.IsFinite(float number)) ->
            refuse $"The {name} must be {rule}, and is {shown number}. Check its sign and its unit."
        | _ -> value

    /// A plane mesh would ignore a load along z.
    let inPlane (mesh: Mesh) (name: string) (value: Vector<'u>) : unit =
        let isZero (part: Scalar<'u>) = (Field.on mesh part).TryValue = Some 0.0<_>

        if mesh.Dimension = 2 && not (isZero value.Z) then
            let fault = $"{name} {value} has a z component, but the mesh lies in the xy plane."

            if value.Z.TryValue.IsSome || (isZero value.X && isZero value.Y) then
                refuse $"The {fault} Give it along x and y."
            else
                announce mesh $"Warning: the {fault} That component is dropped."

    let positive (name: string) (value: Scalar<'u>) : Scalar<'u> = that (fun x -> x > 0.0) "positive" name value

    let notNegative (name: string) (value: Scalar<'u>) : Scalar<'u> =
        that (fun x -> x >= 0.0) "zero or positive" name value
