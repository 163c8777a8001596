namespace FsiDsl

/// Laws of incompressible fluids.
[<AbstractClass; Sealed>]
type Fluid =
    static member private Named
        (name: string, density: Scalar<kg / m^3>, viscosity: Scalar<s^-1> -> Scalar<Pa s>)
        : FluidLaw =
        FluidLaw($"{name}, density {density} kg/m³", Require.positive "density" density, viscosity)

    /// Any viscosity, as a function of the shear rate.
    static member generalised(density: Scalar<kg / m^3>, viscosity: Scalar<s^-1> -> Scalar<Pa s>) : FluidLaw =
        Fluid.Named("generalised Newtonian fluid", density, viscosity)

    /// A constant dynamic viscosity.
    static member newtonian(density: Scalar<kg / m^3>, viscosity: Scalar<Pa s>) : FluidLaw =
        let eta = Require.positive "viscosity" viscosity
        Fluid.Named($"Newtonian fluid, viscosity {eta} Pa s", density, (fun _ -> eta))

    /// η = viscosity × (rate × 1 s)^(index - 1), so `viscosity` has the number of the consistency in SI units. Rates
    /// below `leastRate`, 0.001/s unless given, count as that one.
    static member powerLaw
        (density: Scalar<kg / m^3>, viscosity: Scalar<Pa s>, index: Scalar<1>, ?leastRate: Scalar<s^-1>)
        : FluidLaw =
        let eta, n = Require.positive "viscosity" viscosity, Require.positive "power-law index" index
        let least = Require.positive "least rate" (defaultArg leastRate (constant 1e-3<s^-1>))

        Fluid.Named(
            $"power-law fluid, viscosity {eta} Pa s, index {n}",
            density,
            (fun rate -> eta * (maxOf (rate, least) * 1.0<s>) ** (n - 1.0))
        )

    /// η = η∞ + (η₀ - η∞) (1 + (time × rate)^a)^((index - 1)/a), where a is the `transition`.
    /// With a = 2, the default, it is Carreau's law.
    static member carreauYasuda
        (
            density: Scalar<kg / m^3>,
            atRest: Scalar<Pa s>,
            atHighRates: Scalar<Pa s>,
            time: Scalar<s>,
            index: Scalar<1>,
            ?transition: Scalar<1>
        ) : FluidLaw =
        let high, low =
            Require.positive "viscosity at rest" atRest, Require.notNegative "viscosity at high rates" atHighRates

        let lag, a =
            Require.notNegative "time" time, Require.positive "transition" (defaultArg transition (constant 2.0))

        Require.that (fun _ -> true) "finite" "index" index |> ignore
        let viscosity (rate: Scalar<s^-1>) = low + (high - low) * (1.0 + (lag * rate) ** a) ** ((index - 1.0) / a)

        Fluid.Named(
            $"Carreau-Yasuda fluid, from {high} to {low} Pa s, time {lag} s, index {index}, transition {a}",
            density,
            viscosity
        )

// F# takes arithmetic on numbers, such as `3.0 * kPa`, for a scalar argument only if the method is overloaded.
type Fluid with
    /// The same, from a number.
    static member generalised(density: float<kg / m^3>, viscosity: Scalar<s^-1> -> Scalar<Pa s>) : FluidLaw =
        Fluid.generalised (constant density, viscosity)

    /// The same, from numbers.
    static member newtonian(density: float<kg / m^3>, viscosity: float<Pa s>) : FluidLaw =
        Fluid.newtonian (constant density, constant viscosity)

    /// The same, from numbers.
    static member powerLaw
        (density: float<kg / m^3>, viscosity: float<Pa s>, index: float, ?leastRate: float<s^-1>)
        : FluidLaw =
        Fluid.powerLaw (constant density, viscosity, index, ?leastRate = Option.map constant leastRate)

    /// The same, from numbers.
    static member carreauYasuda
        (
            density: float<kg / m^3>,
            atRest: float<Pa s>,
            atHighRates: float<Pa s>,
            time: float<s>,
            index: float,
            ?transition: float
        ) : FluidLaw =
        Fluid.carreauYasuda (
            constant density,
            atRest,
            atHighRates,
            time,
            index,
            ?transition = Option.map constant transition
        )
