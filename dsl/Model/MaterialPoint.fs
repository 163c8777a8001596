namespace FsiDsl

/// Where the points of a body keep their states.
type internal IMemory =
    abstract State: name: string * initial: 'q * advance: ('q -> 'q -> Scalar<s> -> 'q) -> 'q when 'q :> Quantity

    /// The same states, for an evaluation of the law that is not the one whose results are kept.
    abstract ForTrial: unit -> IMemory

/// What a solid's law may depend on, beside `initialPosition`, `now`, parameters and deferred fields.
[<Sealed>]
type MaterialPoint internal (gradient: Tensor<1>, rate: Tensor<s^-1>, memory: IMemory option) =
    /// The deformation gradient. It is 3×3 in plane strain too.
    member _.F: Tensor<1> = gradient

    /// The time derivative of F.
    member _.Rate: Tensor<s^-1> = rate

    member internal _.HasMemory: bool = memory.IsSome
    member internal _.With(F: Tensor<1>, rate: Tensor<s^-1>) : MaterialPoint = MaterialPoint(F, rate, memory)

    member internal _.Trial(F: Tensor<1>, rate: Tensor<s^-1>) : MaterialPoint =
        MaterialPoint(F, rate, memory |> Option.map _.ForTrial())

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
