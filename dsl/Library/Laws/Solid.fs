namespace FsiDsl

/// Laws of solids. The first few take your own function, and the rest are written with them.
[<AbstractClass; Sealed>]
type Solid =
    static member private Named(name: string, law: SolidLaw) : SolidLaw =
        SolidLaw($"{name}, density {law.Density} kg/m³", law.Density, law.IsIncompressible, law.Piola)

    static member private Elastic
        (energy: (Tensor<1> -> Scalar<Pa>) option, stress: (Tensor<1> -> Tensor<Pa>) option)
        : Tensor<1> -> Tensor<Pa> =
        match energy, stress with
        | Some energy, None -> derivative energy
        | None, Some stress -> fun F -> stress F * cof F
        | _ -> refuse "Give a solid either its energy or its stress, as a function of F."

    /// The most general law: the first Piola-Kirchhoff stress at a material point. A term that is to be added to
    /// another law needs no density.
    static member general
        (piola: MaterialPoint -> Tensor<Pa>, ?density: Scalar<kg / m^3>, ?incompressible: bool)
        : SolidLaw =
        let density = Require.notNegative "density" (defaultArg density Scalar.Zero)
        SolidLaw("own law", density, defaultArg incompressible false, piola)

    /// An elastic solid, from its energy per initial volume or from its Cauchy stress, as a function of F.
    static member compressible
        (density: Scalar<kg / m^3>, ?energy: Tensor<1> -> Scalar<Pa>, ?stress: Tensor<1> -> Tensor<Pa>)
        : SolidLaw =
        let piola = Solid.Elastic(energy, stress)
        Solid.Named("compressible solid", Solid.general ((fun point -> piola point.F), density))

    /// The same with det F = 1, held by a pressure. The law is shifted so that this pressure is zero at rest.
    static member incompressible
        (density: Scalar<kg / m^3>, ?energy: Tensor<1> -> Scalar<Pa>, ?stress: Tensor<1> -> Tensor<Pa>)
        : SolidLaw =
        let piola = Solid.Elastic(energy, stress)
        let atRest = tr (piola I) / 3.0

        Solid.Named(
            "incompressible solid",
            Solid.general ((fun point -> piola point.F - atRest * cof point.F), density, true)
        )

    /// Incompressible, with σ = μ₁ (B - I) + μ₂ (I - B⁻¹) and B = F Fᵀ. The shear modulus is μ₁ + μ₂.
    static member mooneyRivlin(density: Scalar<kg / m^3>, mu1: Scalar<Pa>, mu2: Scalar<Pa>) : SolidLaw =
        Require.positive "shear modulus mu1 + mu2" (mu1 + mu2) |> ignore
        let stress (F: Tensor<1>) = mu1 * (F * F.T - I) + mu2 * (I - inv (F * F.T))
        Solid.Named($"Mooney-Rivlin, mu1 {mu1} Pa, mu2 {mu2} Pa", Solid.incompressible (density, stress = stress))

    /// W = μ/2 (tr C - 3) - μ ln J + λ/2 (ln J)², from any two elastic constants. With `shear` alone, or with
    /// `poisson = 0.5`, it is incompressible.
    static member neoHooke
        (
            density: Scalar<kg / m^3>,
            ?young: Scalar<Pa>,
            ?poisson: Scalar<1>,
            ?shear: Scalar<Pa>,
            ?lame: Scalar<Pa>,
            ?bulk: Scalar<Pa>
        ) : SolidLaw =
        match Moduli.resolve { Young = young; Poisson = poisson; Shear = shear; Lame = lame; Bulk = bulk } with
        | mu, None ->
            Solid.Named(
                $"incompressible neo-Hooke, shear {mu} Pa",
                Solid.incompressible (density, stress = fun F -> mu * (F * F.T - I))
            )
        | mu, Some lambda ->
            let energy (F: Tensor<1>) =
                mu / 2.0 * (ddot F F - 3.0) - mu * log (det F) + lambda / 2.0 * log (det F) ** 2.0

            Solid.Named($"neo-Hooke, shear {mu} Pa, lame {lambda} Pa", Solid.compressible (density, energy = energy))

    /// S = λ tr E I + 2μ E with Green's strain E, from any two elastic constants; incompressible as `neoHooke` is.
    static member stVenantKirchhoff
        (
            density: Scalar<kg / m^3>,
            ?young: Scalar<Pa>,
            ?poisson: Scalar<1>,
            ?shear: Scalar<Pa>,
            ?lame: Scalar<Pa>,
            ?bulk: Scalar<Pa>
        ) : SolidLaw =
        let mu, lambda =
            Moduli.resolve { Young = young; Poisson = poisson; Shear = shear; Lame = lame; Bulk = bulk }

        let first = defaultArg lambda Scalar.Zero

        let piola (point: MaterialPoint) =
            let E = (point.F.T * point.F - I) / 2.0
            point.F * (first * tr E * I + 2.0 * mu * E)

        let name =
            match lambda with
            | Some lambda -> $"St Venant-Kirchhoff, shear {mu} Pa, lame {lambda} Pa"
            | None -> $"incompressible St Venant-Kirchhoff, shear {mu} Pa"

        Solid.Named(name, Solid.general (piola, density, lambda.IsNone))

    /// Incompressible, with W = μ/(2b) (exp (b (tr C - 3)) - 1).
    static member demiray(density: Scalar<kg / m^3>, shear: Scalar<Pa>, stiffening: Scalar<1>) : SolidLaw =
        let mu, b = Require.positive "shear modulus" shear, Require.positive "stiffening" stiffening
        let energy (F: Tensor<1>) = mu / (2.0 * b) * (exp (b * (ddot F F - 3.0)) - 1.0)
        Solid.Named($"Demiray, shear {mu} Pa, stiffening {b}", Solid.incompressible (density, energy = energy))

    /// W = Σ μ/α (λ₁^α + λ₂^α + λ₃^α - 3) over terms (μ, α), in the principal stretches. The shear modulus is Σ μα/2.
    /// It is incompressible, unless `bulk` is given: then the stretches are over ∛J, and W gains κ/2 (J - 1)².
    static member ogden(density: Scalar<kg / m^3>, terms: (Scalar<Pa> * Scalar<1>) list, ?bulk: Scalar<Pa>) : SolidLaw =
        if terms.IsEmpty then
            refuse "Ogden's law needs at least one term (mu, alpha)."

        for _, alpha in terms do
            Require.that ((<>) 0.0) "other than zero" "exponent alpha" alpha |> ignore

        let shear =
            Require.positive "shear modulus Σ mu alpha / 2" (List.sum [ for mu, alpha in terms -> mu * alpha / 2.0 ])

        // Powers as exponentials share one logarithm, and are their own derivatives.
        let energy (kappa: Scalar<Pa>) (F: Tensor<1>) =
            let squares, J = eigenvalues (F.T * F), det F

            kappa / 2.0 * (J - 1.0) ** 2.0
            + List.sum
                [ for mu, alpha in terms do
                      for i in 0..2 -> mu / alpha * (exp (alpha * (log squares[i] / 2.0 - log J / 3.0)) - 1.0) ]

        let name = "Ogden, " + String.concat ", " [ for mu, alpha in terms -> $"mu {mu} Pa with alpha {alpha}" ]

        match bulk |> Option.map (Require.positive "bulk modulus") with
        // The pressure holds J = 1 only in the mean, so this one too needs some stiffness against a change of volume.
        | None -> Solid.Named(name, Solid.incompressible (density, energy = energy (2.0 / 3.0 * shear)))
        | Some kappa -> Solid.Named($"{name}, bulk {kappa} Pa", Solid.compressible (density, energy = energy kappa))

    /// W = μ Σ (ln λᵢ)² + λ/2 (ln J)², which is Hooke's law in the logarithmic strain, from any two elastic constants;
    /// incompressible as `neoHooke` is.
    static member hencky
        (
            density: Scalar<kg / m^3>,
            ?young: Scalar<Pa>,
            ?poisson: Scalar<1>,
            ?shear: Scalar<Pa>,
            ?lame: Scalar<Pa>,
            ?bulk: Scalar<Pa>
        ) : SolidLaw =
        let mu, lambda =
            Moduli.resolve { Young = young; Poisson = poisson; Shear = shear; Lame = lame; Bulk = bulk }

        let shearing (F: Tensor<1>) =
            let squares = eigenvalues (F.T * F)
            mu / 4.0 * List.sum [ for i in 0..2 -> log squares[i] ** 2.0 ]

        match lambda with
        | None ->
            Solid.Named($"incompressible Hencky, shear {mu} Pa", Solid.incompressible (density, energy = shearing))
        | Some lambda ->
            let energy (F: Tensor<1>) = shearing F + lambda / 2.0 * log (det F) ** 2.0
            Solid.Named($"Hencky, shear {mu} Pa, lame {lambda} Pa", Solid.compressible (density, energy = energy))

    /// Incompressible neo-Hooke with families of fibres that bear tension only. Each adds
    /// k₁/(2k₂) (exp (k₂ E²) - 1), where E = κ (tr C - 3) + (1 - 3κ) (a · C a - 1), a is its direction and κ the
    /// dispersion, 0 unless given.
    static member holzapfelGasserOgden
        (
            density: Scalar<kg / m^3>,
            shear: Scalar<Pa>,
            k1: Scalar<Pa>,
            k2: Scalar<1>,
            fibres: Vector<1> list,
            ?dispersion: Scalar<1>
        ) : SolidLaw =
        let k1, k2 = Require.notNegative "fibre stiffness k1" k1, Require.positive "fibre stiffening k2" k2

        let kappa =
            Require.that
                (fun x -> x >= 0.0 && x <= 1.0 / 3.0)
                "from 0 to 1/3"
                "dispersion"
                (defaultArg dispersion Scalar.Zero)

        let family (F: Tensor<1>) (direction: Vector<1>) =
            // This form is exactly zero at rest. Otherwise rounding would decide there whether the fibres count.
            let stretching = dot (F * direction - direction) (F * direction + direction) / dot direction direction
            let E = maxOf (kappa * (ddot F F - 3.0) + (1.0 - 3.0 * kappa) * stretching, 0.0)
            k1 / (2.0 * k2) * (exp (k2 * E * E) - 1.0)

        if fibres.IsEmpty then
            refuse "Holzapfel-Gasser-Ogden needs the direction of at least one family of fibres. Or use Solid.neoHooke."

        for direction in fibres do
            Require.positive "length of a fibre direction" (norm direction) |> ignore

        let reinforcement = Solid.compressible (0.0<kg / m^3>, energy = fun F -> List.sumBy (family F) fibres)

        let name =
            $"Holzapfel-Gasser-Ogden, shear {shear} Pa, k1 {k1} Pa, k2 {k2}, dispersion {kappa}, "
            + $"""fibres along {String.concat " and " (List.map string fibres)}"""

        Solid.Named(name, Solid.neoHooke (density, shear = shear) + reinforcement)

    /// J2 plasticity at finite strain, after Simo: Hencky's law in the elastic part of F, and a von Mises stress of at
    /// most `yieldStress`, which is a function of the equivalent plastic strain. The states are the logarithmic
    /// "plastic strain" and the "equivalent plastic strain".
    static member plastic
        (density: Scalar<kg / m^3>, young: Scalar<Pa>, poisson: Scalar<1>, yieldStress: Scalar<1> -> Scalar<Pa>)
        : SolidLaw =
        let mu, lambda =
            Moduli.resolve
                { Young = Some young
                  Poisson = Some poisson
                  Shear = None
                  Lame = None
                  Bulk = None }

        let first = Require.positive "yield stress" (yieldStress Scalar.Zero)
        let bulk = lambda |> Option.fold (fun _ lambda -> lambda + 2.0 / 3.0 * mu) Scalar.Zero

        let piola (point: MaterialPoint) =
            let plastic, keepPlastic = point.Carried("plastic strain", Tensor<1>.Zero)
            let before, keepEquivalent = point.Carried("equivalent plastic strain", Scalar<1>.Zero)
            let F, limit = point.F, (fun (flow: Scalar<1>) -> yieldStress (maxOf (before, 0.0) + flow))

            // The radial return: the trial strain keeps its direction, and loses the length `flow`.
            let trial = dev (log (sym (F * exp (-2.0 * sym plastic) * F.T)) / 2.0)
            let size = sqrt (2.0 / 3.0 * ddot trial trial + 1e-60)
            let demand = maxOf (3.0 * mu * size, limit Scalar.Zero)
            let flow = root ((fun (flow: Scalar<1>) -> demand - 3.0 * mu * flow - limit flow), Scalar<1>.Zero)

            // Wherever there is a flow, the demand is 3μ times the size. Unlike that, it is never near zero.
            let elastic = (1.0 - 3.0 * mu * flow / demand) * trial

            let metric = det F ** (2.0 / 3.0) * inv F * exp (2.0 * elastic) * (inv F).T
            keepPlastic (conditional (flow .> 0.0, -log(sym metric) / 2.0, plastic))
            keepEquivalent (before + flow)
            (2.0 * mu * elastic + bulk * log (det F) * I) * (inv F).T

        Solid.Named(
            $"J2 plasticity, young {young} Pa, poisson {poisson}, yield stress {first} Pa",
            Solid.general (piola, density, lambda.IsNone)
        )

    /// A dashpot to add to an elastic law: S = 2η dE/dt.
    static member kelvinVoigt(viscosity: Scalar<Pa s>) : SolidLaw =
        let eta = Require.notNegative "viscosity" viscosity
        let piola (point: MaterialPoint) = point.F * (2.0 * eta * sym (point.F.T * point.Rate))
        SolidLaw($"Kelvin-Voigt, viscosity {eta} Pa s", Scalar.Zero, false, piola)

    /// A spring and a dashpot in series, to add to an elastic law: S = μ (A - C⁻¹), where A starts at I and relaxes
    /// towards C⁻¹. That is the upper-convected Maxwell model.
    static member maxwell(shear: Scalar<Pa>, relaxation: Scalar<s>) : SolidLaw =
        let mu, time = Require.notNegative "shear modulus" shear, Require.positive "relaxation time" relaxation

        let piola (point: MaterialPoint) =
            let target = inv (point.F.T * point.F)
            point.F * (mu * (point.Relaxed($"Maxwell {time}", I, target, time) - target))

        SolidLaw($"Maxwell, shear {mu} Pa, relaxation {time} s", Scalar.Zero, false, piola)

    /// A tension along fibres, to add to an elastic law: S = T a ⊗ a. It may depend on `now`.
    static member activeFibres(tension: Scalar<Pa>, direction: Vector<1>) : SolidLaw =
        Require.positive "length of the fibre direction" (norm direction) |> ignore
        let piola (point: MaterialPoint) = point.F * (tension / dot direction direction * outer direction direction)
        SolidLaw($"active fibres, tension {tension} Pa along {direction}", Scalar.Zero, false, piola)

// F# takes arithmetic on numbers, such as `3.0 * kPa`, for a scalar argument only if the method is overloaded.
type Solid with
    /// The same, from a number.
    static member compressible
        (density: float<kg / m^3>, ?energy: Tensor<1> -> Scalar<Pa>, ?stress: Tensor<1> -> Tensor<Pa>)
        : SolidLaw =
        Solid.compressible (constant density, ?energy = energy, ?stress = stress)

    /// The same, from a number.
    static member incompressible
        (density: float<kg / m^3>, ?energy: Tensor<1> -> Scalar<Pa>, ?stress: Tensor<1> -> Tensor<Pa>)
        : SolidLaw =
        Solid.incompressible (constant density, ?energy = energy, ?stress = stress)

    /// The same, from a number.
    static member general
        (piola: MaterialPoint -> Tensor<Pa>, density: float<kg / m^3>, ?incompressible: bool)
        : SolidLaw =
        Solid.general (piola, constant density, ?incompressible = incompressible)

    /// The same, from numbers.
    static member mooneyRivlin(density: float<kg / m^3>, mu1: float<Pa>, mu2: float<Pa>) : SolidLaw =
        Solid.mooneyRivlin (constant density, mu1, mu2)

    /// The same, from numbers.
    static member neoHooke
        (
            density: float<kg / m^3>,
            ?young: float<Pa>,
            ?poisson: float,
            ?shear: float<Pa>,
            ?lame: float<Pa>,
            ?bulk: float<Pa>
        ) : SolidLaw =
        let some (value: float<'u> option) = Option.map constant value

        Solid.neoHooke (
            constant density,
            ?young = some young,
            ?poisson = some poisson,
            ?shear = some shear,
            ?lame = some lame,
            ?bulk = some bulk
        )

    /// The same, from numbers.
    static member stVenantKirchhoff
        (
            density: float<kg / m^3>,
            ?young: float<Pa>,
            ?poisson: float,
            ?shear: float<Pa>,
            ?lame: float<Pa>,
            ?bulk: float<Pa>
        ) : SolidLaw =
        let some (value: float<'u> option) = Option.map constant value

        Solid.stVenantKirchhoff (
            constant density,
            ?young = some young,
            ?poisson = some poisson,
            ?shear = some shear,
            ?lame = some lame,
            ?bulk = some bulk
        )

    /// The same, from numbers.
    static member ogden(density: float<kg / m^3>, terms: (float<Pa> * float) list, ?bulk: float<Pa>) : SolidLaw =
        let scalars = [ for mu, alpha in terms -> constant mu, constant alpha ]
        Solid.ogden (constant density, scalars, ?bulk = Option.map constant bulk)

    /// The same, from numbers.
    static member hencky
        (
            density: float<kg / m^3>,
            ?young: float<Pa>,
            ?poisson: float,
            ?shear: float<Pa>,
            ?lame: float<Pa>,
            ?bulk: float<Pa>
        ) : SolidLaw =
        let some (value: float<'u> option) = Option.map constant value

        Solid.hencky (
            constant density,
            ?young = some young,
            ?poisson = some poisson,
            ?shear = some shear,
            ?lame = some lame,
            ?bulk = some bulk
        )

    /// The same, from numbers.
    static member demiray(density: float<kg / m^3>, shear: float<Pa>, stiffening: float) : SolidLaw =
        Solid.demiray (constant density, shear, stiffening)

    /// The same, from numbers.
    static member holzapfelGasserOgden
        (
            density: float<kg / m^3>,
            shear: float<Pa>,
            k1: float<Pa>,
            k2: float,
            fibres: Vector<1> list,
            ?dispersion: float
        ) : SolidLaw =
        Solid.holzapfelGasserOgden (
            constant density,
            shear,
            k1,
            k2,
            fibres,
            ?dispersion = Option.map constant dispersion
        )

    /// The same, from numbers.
    static member plastic
        (density: float<kg / m^3>, young: float<Pa>, poisson: float, yieldStress: Scalar<1> -> Scalar<Pa>)
        : SolidLaw =
        Solid.plastic (constant density, constant young, constant poisson, yieldStress)

    /// The same, with a yield stress that rises by `hardening` times the equivalent plastic strain, or else not at all.
    static member plastic
        (density: float<kg / m^3>, young: float<Pa>, poisson: float, yieldStress: float<Pa>, ?hardening: float<Pa>)
        : SolidLaw =
        let slope = Require.notNegative "hardening modulus" (constant (defaultArg hardening 0.0<Pa>))
        Solid.plastic (density, young, poisson, (fun (strain: Scalar<1>) -> yieldStress + slope * strain))

    /// The same, from a number.
    static member kelvinVoigt(viscosity: float<Pa s>) : SolidLaw = Solid.kelvinVoigt (constant viscosity)

    /// The same, from numbers.
    static member maxwell(shear: float<Pa>, relaxation: float<s>) : SolidLaw =
        Solid.maxwell (constant shear, relaxation)

    /// The same, from a number.
    static member activeFibres(tension: float<Pa>, direction: Vector<1>) : SolidLaw =
        Solid.activeFibres (constant tension, direction)
