/// The shipped laws, alone.
module FsiDsl.Tests.LawTests

open System
open Expecto
open FsiDsl
open FsiDsl.Tests.Support

let private density, mu, lame = 1000.0<kg / m^3>, 3e4<Pa>, 5e4<Pa>
let private rubber = Solid.neoHooke (density, shear = mu)

let private bisect (f: float -> float) (low: float, high: float) =
    let halve (low, high) _ =
        if f ((low + high) / 2.0) > 0.0 then low, (low + high) / 2.0 else (low + high) / 2.0, high

    fst (List.fold halve (low, high) [ 1..60 ])

/// Each law with its Cauchy stress in a bar at a stretch.
let private solids: (SolidLaw * (float -> float<Pa>)) list =
    let gap x = x * x - 1.0 / x
    let along = vector (2.0, 0.0)

    let fibres kappa x =
        let E = max 0.0 (kappa * (x * x + 2.0 / x - 3.0) + (1.0 - 3.0 * kappa) * (x * x - 1.0))
        mu * gap x + 2.0 * 2e4<Pa> * E * exp (1.5 * E * E) * (kappa * gap x + (1.0 - 3.0 * kappa) * x * x)

    let compressible x =
        let y = bisect (fun y -> float (mu * (y * y - 1.0) + lame * log (x * y * y))) (0.1, 3.0)
        mu * (x * x - y * y) / (x * y * y)

    let kirchhoff x =
        let poisson, E = lame / (2.0 * (lame + mu)), (x * x - 1.0) / 2.0
        2.0 * mu * (1.0 + poisson) * E * x / (1.0 - 2.0 * poisson * E)

    let terms = [ 6.3e4<Pa>, 1.3; 120.0<Pa>, 5.0; -1e3<Pa>, -2.0 ]
    let ogden (x: float) (y: float) = List.sum [ for mu, alpha in terms -> mu * (x ** alpha - y ** alpha) ]

    let compressibleOgden x =
        let axial y = ogden (x / Math.Cbrt(x * y * y)) (y / Math.Cbrt(x * y * y)) / (x * y * y)
        axial (bisect (fun y -> float (lame * (x * y * y - 1.0) - axial y / 3.0)) (0.5, 2.0))

    let hencky x =
        let poisson = lame / (2.0 * (lame + mu))
        2.0 * mu * (1.0 + poisson) * log x / x ** (1.0 - 2.0 * poisson)

    [ rubber, (fun x -> mu * gap x)
      Solid.ogden (density, terms), (fun x -> ogden x (1.0 / sqrt x))
      Solid.ogden (density, terms, bulk = lame), compressibleOgden
      Solid.hencky (density, shear = mu), (fun x -> 3.0 * mu * log x)
      Solid.hencky (density, shear = mu, lame = lame), hencky
      Solid.mooneyRivlin (density, mu, 2e4<Pa>), (fun x -> (mu + 2e4<Pa> / x) * gap x)
      Solid.neoHooke (density, shear = mu, lame = lame), compressible
      Solid.stVenantKirchhoff (density, shear = mu, lame = lame), kirchhoff
      Solid.stVenantKirchhoff (density, shear = mu), (fun x -> mu * (x * x * (x * x - 1.0) - (1.0 / x - 1.0) / x))
      Solid.demiray (density, mu, 2.0), (fun x -> mu * exp (2.0 * (x * x + 2.0 / x - 3.0)) * gap x)
      Solid.holzapfelGasserOgden (density, mu, 2e4<Pa>, 1.5, [ along ]), fibres 0.0
      Solid.holzapfelGasserOgden (density, mu, 2e4<Pa>, 1.5, [ along ], 0.2), fibres 0.2
      rubber + Solid.kelvinVoigt 100.0<Pa s>, (fun x -> mu * gap x)
      rubber + Solid.maxwell (2e4<Pa>, 1.0<s>), (fun x -> (mu + 2e4<Pa>) * gap x)
      rubber + Solid.activeFibres (1e4<Pa>, along), (fun x -> mu * gap x + 1e4<Pa> * x * x) ]

let private randomTensor (random: Random) =
    let row () =
        vector (random.NextDouble() - 0.5, random.NextDouble() - 0.5, random.NextDouble() - 0.5)

    tensor (row (), row (), row ())

let private size (a: Tensor<'u>) = sqrt (float (ddot a a).Value)

let private expectRelative (tolerance: float) (actual: float<'u>) (expected: float<'u>) what =
    expectNear (tolerance * abs (float expected)) (float actual) (float expected) what

let private fluids: (FluidLaw * (float -> float)) list =
    [ Fluid.newtonian (density, 0.004<Pa s>), (fun _ -> 0.004)
      Fluid.powerLaw (density, 0.017<Pa s>, 0.7), (fun rate -> 0.017 * rate ** -0.3)
      Fluid.carreauYasuda (density, 0.16<Pa s>, 0.0035<Pa s>, 8.2<s>, 0.2128, 0.64),
      (fun rate -> 0.0035 + 0.1565 / (1.0 + (8.2 * rate) ** 0.64) ** 1.23) ]

let private constants =
    [ testCase "any two elastic constants give the same solid" (fun () ->
          let poisson = lame / (2.0 * (lame + mu))
          let young, bulk = 2.0 * mu * (1.0 + poisson), lame + 2.0 * mu / 3.0
          let F = I + 0.3 * randomTensor (Random 1)
          let expected = Solid.neoHooke(density, shear = mu, lame = lame).Stress F

          // Every choice of two or more out of the five.
          for chosen in [ 0..31 ] |> List.filter (fun bits -> Int32.PopCount bits >= 2) do
              let pick bit (value: float<'u>) = if chosen &&& bit <> 0 then Some(constant value) else None

              let law =
                  Solid.neoHooke (
                      density,
                      ?young = pick 1 young,
                      ?poisson = pick 2 poisson,
                      ?shear = pick 4 mu,
                      ?lame = pick 8 lame,
                      ?bulk = pick 16 bulk
                  )

              expectNear 1e-8 (size (law.Stress F - expected)) 0.0 $"{law}"
              expectRelative 1e-4 (law.Tension 1.00001) (1e-5 * young) "Young's modulus")

      testCase "a Poisson ratio of one half is incompressible" (fun () ->
          let law = Solid.neoHooke (density, young = 3.0 * mu, poisson = 0.5)
          Expect.isTrue law.IsIncompressible "incompressible"
          expectRelative 1e-12 (law.Shear 0.4) (0.4 * mu) "the shear stress")

      testCase "contradictory and impossible constants are refused" (fun () ->
          for fragment, make in
              [ "contradict", (fun () -> Solid.neoHooke (density, young = mu, poisson = 0.3, shear = mu))
                "contradict", (fun () -> Solid.neoHooke (density, young = mu, poisson = 0.5, shear = mu))
                "needs two", (fun () -> Solid.neoHooke (density, young = mu))
                "Poisson ratio", (fun () -> Solid.neoHooke (density, young = mu, poisson = 0.6))
                "Young modulus", (fun () -> Solid.stVenantKirchhoff (density, young = -mu, poisson = 0.3))
                "bulk modulus", (fun () -> Solid.neoHooke (density, young = 4.0 * mu, shear = mu))
                "shear modulus", (fun () -> Solid.neoHooke (density, lame = 2.0 * mu, bulk = mu))
                "shear modulus", (fun () -> Solid.neoHooke (density, lame = mu, poisson = 0.0))
                "shear modulus", (fun () -> Solid.neoHooke (density, bulk = mu, poisson = 0.5))
                "mu1 + mu2", (fun () -> Solid.mooneyRivlin (density, mu, -mu))
                "alpha", (fun () -> Solid.ogden (density, [ mu, 0.0 ]))
                "shear modulus", (fun () -> Solid.ogden (density, [ mu, -2.0 ]))
                "density", (fun () -> Solid.neoHooke (-density, shear = mu))
                "fibre direction", (fun () -> Solid.activeFibres (mu, Vector.Zero))
                "energy or its stress", (fun () -> Solid.incompressible density) ] do
              expectError [ fragment ] (make >> ignore)) ]

[<Tests>]
let tests =
    testList
        "laws"
        [ for index, (law, tension) in List.indexed solids do
              testCase $"solid {index} matches its closed form in tension" (fun () ->
                  for stretch in [ 0.8; 1.05; 1.4 ] do
                      expectRelative 1e-9 (law.Tension stretch) (tension stretch) $"{law} at {stretch}")

              testCase $"solid {index} is objective, and its stress is symmetric" (fun () ->
                  let random = Random index

                  for _ in 1..5 do
                      let F, rate = I + 0.5 * randomTensor random, 100.0<s^-1> * randomTensor random
                      let W, spin = skew (4.0 * randomTensor random), 100.0<s^-1> * skew (randomTensor random)
                      let Q = (I - W) * inv (I + W)
                      let stress, seen = law.Stress(F, rate), law.Stress(Q * F, Q * rate + spin * Q * F)
                      expectNear (1e-11 * size stress) (size (seen - Q * stress * Q.T)) 0.0 $"{law}"
                      expectNear (1e-11 * size stress) (size (skew stress)) 0.0 $"{law}")

          for index, (law, viscosity) in List.indexed fluids do
              testCase $"fluid {index} matches its closed form in shear and in extension, and is objective" (fun () ->
                  let x, y = vector (1.0, 0.0), vector (0.0, 1.0)

                  for rate in [ 0.1; 30.0; 2000.0 ] do
                      let seen (shape: Tensor<1>) = float (law.Viscosity(rate * 1.0<s^-1> * shape)).Value
                      let pulled = 1.5 * dev (outer x x)
                      expectRelative 1e-12 (seen (outer x y)) (viscosity rate) "shear"
                      expectRelative 1e-12 (seen pulled) (viscosity (sqrt 3.0 * rate)) "extension"
                      expectRelative 1e-12 (seen (pulled + skew (randomTensor (Random 1)))) (seen pulled) "with a spin")

          testCase "a dashpot resists the rate, and an active stress follows the time" (fun () ->
              let shearing = 2.0<s^-1> * outer (vector (1.0, 0.0)) (vector (0.0, 1.0))
              expectRelative 1e-12 (Solid.kelvinVoigt(7.0<Pa s>).Stress(I, shearing).[0, 1].Value) 14.0<Pa> "viscous"
              let muscle = rubber + Solid.activeFibres (5.0<Pa / s> * now, vector (1.0, 0.0))
              expectRelative 1e-9 (muscle.Tension(1.0, 3.0<s>)) 15.0<Pa> "active")

          testCase "a law has no stress beyond the limit of its energy, and its plot ends there" (fun () ->
              let gent =
                  Solid.incompressible (density, energy = fun F -> -0.15 * mu * log (1.0 - (ddot F F - 3.0) / 0.3))

              expectRelative 1e-12 (gent.Shear 0.3) (0.3 * mu / 0.7) "within the limit"
              expectError [ "no state"; "1.4" ] (fun () -> gent.Tension 1.4 |> ignore)

              inTemporaryFolder (fun folder ->
                  let picture = IO.File.ReadAllText(gent.Plot(IO.Path.Combine(folder, "gent.svg")))
                  Expect.stringContains picture "tension" "the legend"))

          yield! constants ]
