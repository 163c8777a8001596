namespace FsiDsl

open System

type internal Complex = System.Numerics.Complex

module internal Profiles =
    /// Where an inlet ends: the walls and the solids.
    let rim (state: State) : string =
        anyOf
            [ within state.Fluid (state.Boundaries [ Role.Wall; Role.MovingWall ])
              state.Interface
              state.ThinWalls ]

    /// The solution of -Δf = 1 within an inlet, which is zero on its rim; and the effect that computes it.
    let developed (state: State) (boundary: string) : Scalar<m^2> * Effect =
        let f = Field.scalar<m^2>(state.Mesh, "inflow profile", state.Degree, state.Fluid)
        let psi = test f
        let along (g: Vector<m>) = g - dot g normal * normal

        let compute () =
            let form = ds boundary (dot (along (grad f)) (along (grad psi)) - psi)
            let touches = Field.like "rim" f
            (dirichlet (touches, rim state, 1.0<m^2>)).Impose()

            if steering (fun () -> integrate state.Mesh (ds boundary (touches * touches))) = 0.0<_> then
                f.Assign 1.0<m^2>
            else
                Problem([ form ], [ dirichlet (f, rim state, 0.0<m^2>) ], stopping = Stopping.scaled 1e-11).Solve()
                |> ignore

        f, Effect.atStart compute

    /// The inflow of a given shape that carries exactly this flow rate through the moved inlet.
    let carrying (state: State) (boundary: string) (shape: Scalar<'u>) (rate: Scalar<m^3 / s>) : Scalar<m / s> =
        rate * shape / total (Boundary.moved state (ds boundary shape))

    let inward (state: State) (boundary: string) (speed: Scalar<m / s>) : Effect =
        Boundary.given state boundary (-speed * normal)

    /// Womersley's profile of unit mean, as a power series in (r/R)², in a pipe or between plates.
    let womersleySeries (dimension: int) (number: float) : Complex[] =
        let d = float dimension

        let series =
            [| 1.0 .. 12.0 + 1.5 * number |]
            |> Array.scan
                (fun (term: Complex) k -> term * Complex(0.0, number * number / (2.0 * k * (2.0 * k + d - 3.0))))
                Complex.One

        let sum = Array.fold (+) Complex.Zero
        let profile = series |> Array.mapi (fun k term -> if k = 0 then sum series - term else -term)

        let mean =
            profile
            |> Array.mapi (fun k term -> term * Complex((d - 1.0) / (2.0 * float k + d - 1.0), 0.0))
            |> sum

        profile |> Array.map (fun term -> term / mean)

/// Inflows along the normal of an inlet of any shape. On a plane mesh, a flow rate is that through one metre of depth.
[<AutoOpen; AbstractClass; Sealed>]
type Inflows =
    static member private Inflow(name: string, effects: string -> State -> Effect list) : Condition =
        let guarded (boundary: string) (state: State) =
            Boundary.require state (state.Fluid, "fluid") boundary name
            effects boundary state

        Condition(name, Role.Inflow, guarded)

    /// The developed profile with this mean speed: a parabola between plates and in a pipe.
    static member parabolic(meanSpeed: Scalar<m / s>) : Condition =
        Inflows.Inflow(
            $"parabolic {meanSpeed}",
            fun boundary state ->
                let shape, compute = Profiles.developed state boundary
                let area = constantFrom (fun () -> integrate state.Mesh (ds boundary (constant 1.0)))
                [ compute; Profiles.inward state boundary (meanSpeed * area * shape / total (ds boundary shape)) ]
        )

    /// The developed profile with this flow rate.
    static member parabolicFlow(rate: Scalar<m^3 / s>) : Condition =
        Inflows.Inflow(
            $"parabolicFlow {rate}",
            fun boundary state ->
                let shape, compute = Profiles.developed state boundary
                [ compute; Profiles.inward state boundary (Profiles.carrying state boundary shape rate) ]
        )

    /// A flat profile with this flow rate, which allows for the nodes on walls.
    static member flatFlow(rate: Scalar<m^3 / s>) : Condition =
        Inflows.Inflow(
            $"flatFlow {rate}",
            fun boundary state ->
                let shape = Field.scalar<1>(state.Mesh, "inflow profile", state.Degree, state.Fluid)
                shape.Assign 1.0
                (dirichlet (shape, Profiles.rim state, 0.0)).Impose()
                [ Profiles.inward state boundary (Profiles.carrying state boundary shape rate) ]
        )

    /// The developed profile with a periodic flow rate.
    static member parabolicFlow(rate: Waveform<m^3 / s>) : Condition = Inflows.parabolicFlow rate.Now

    /// A flat profile with a periodic flow rate.
    static member flatFlow(rate: Waveform<m^3 / s>) : Condition = Inflows.flatFlow rate.Now

    /// Womersley's profile for a periodic flow rate, from its first 10 harmonics unless another number is given. On an
    /// inlet that is not round, the developed profile serves as the radial coordinate. The flow rate is met exactly.
    /// The viscosity is the fluid's at the mean wall shear rate.
    static member womersleyFlow(rate: Waveform<m^3 / s>, ?harmonics: int) : Condition =
        if harmonics |> Option.exists (fun count -> count < 1 || count > 100) then
            refuse $"womersleyFlow takes from 1 to 100 harmonics, and not {harmonics.Value}."

        let effects (boundary: string) (state: State) =
            let mesh, d, count = state.Mesh, float state.Mesh.SpaceDimension, defaultArg harmonics 10
            let shape, compute = Profiles.developed state boundary
            let peak = variable "peak" 1.0<m^2>
            let area = integrate mesh (ds boundary (constant 1.0))
            let _, law = state.Fluids |> List.find (fun (region, _) -> mesh.HasBoundary(within region boundary))
            let waves = [ for k in 1..count -> 2.0 * Math.PI * float k / rate.Period, rate.Harmonic k ]
            let series = ResizeArray<Complex[]>()

            let expand () =
                let mean = integrate mesh (ds boundary shape) / area
                let radius = sqrt ((d * d - 1.0) * mean)

                let typical =
                    List.sumBy (fun (a, b) -> abs a + abs b) (rate.Harmonic 0 :: List.map snd waves) / (2.0 * area)

                let nu = (law.Viscosity(constant ((d + 1.0) * typical / radius)) / law.Density).Value
                peak.Value <- (d + 1.0) / 2.0 * mean

                // Beyond this number the series loses its digits, and the layer is thinner than any cell.
                series.AddRange
                    [ for omega, _ in waves ->
                          Profiles.womersleySeries mesh.SpaceDimension (min 40.0 (radius * sqrt (omega / nu))) ]

            let coefficient (power: int) (time: float<s>) : float<m / s> =
                Seq.zip waves series
                |> Seq.sumBy (fun ((omega, (a, b)), terms) ->
                    let term =
                        if power < terms.Length then
                            terms[power] * Complex.FromPolarCoordinates(1.0, omega * time)
                        else
                            Complex.Zero

                    (a * term.Real + b * term.Imaginary) / area)

            let square = 1.0 - shape / peak

            let polynomial =
                List.foldBack
                    (fun power (rest: Scalar<m / s>) -> ofTime $"Womersley {count}" (coefficient power) + square * rest)
                    [ 0..72 ]
                    Scalar.Zero

            let oscillating = Field.scalar<m / s>(mesh, "oscillating inflow", state.Degree, state.Fluid)
            let missing = rate.Now - total (Boundary.moved state (ds boundary oscillating))

            [ compute
              Effect.atStart expand
              Effect.beforeStep (dirichlet (oscillating, boundary, polynomial)).Impose
              Profiles.inward state boundary (oscillating + Profiles.carrying state boundary shape missing) ]

        Inflows.Inflow($"womersleyFlow ({rate})", effects)

// F# takes arithmetic on numbers, such as `1.5 * speed`, for a scalar argument only if the method is overloaded.
type Inflows with
    /// The same, from a number.
    static member parabolic(meanSpeed: float<m / s>) : Condition = Inflows.parabolic (constant meanSpeed)

    /// The same, from a number.
    static member parabolicFlow(rate: float<m^3 / s>) : Condition = Inflows.parabolicFlow (constant rate)

    /// The same, from a number.
    static member flatFlow(rate: float<m^3 / s>) : Condition = Inflows.flatFlow (constant rate)
