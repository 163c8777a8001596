/// Thin sheets, against exact solutions and against the same law in three dimensions.
module FsiDsl.Tests.PlaneStressTests

open Expecto
open FsiDsl
open FsiDsl.Tests.Support
open FsiDsl.Tests.OrdinarySupport

let private L, density = 1.0<m>, 1e-3<kg / m^3>
let private hooke = Solid.stVenantKirchhoff (density, young = 1e5<Pa>, poisson = 0.3)
let private diagonal (x: float) (y: float) = tensor (vector (x, 0.0), vector (0.0, y), vector (0.0, 0.0, 1.0))

/// A square or a cube with free sides, whose right end has a condition.
let private pulled (grid: Mesh) (law: SolidLaw) (pull: Condition) (items: Item list) : Simulation =
    let back, front = if grid.Dimension = 3 then [ "back" ], [ "front" ] else [], []

    finished
        [ mesh grid
          solid "domain" law
          on (anyOf ("left" :: "bottom" :: back)) symmetry
          on (anyOf ("top" :: front)) tractionFree
          on "right" pull
          record "corner" (displacementAt (L, L, 0.0<m>))
          record "stress" (meanOn "left" "Pa" (fun state -> (state.Stress "domain")[0, 0]))
          record "power" (stressPowerIn "domain")
          yield! items ]

let private sheet () = Mesh.rectangle (L, L, (1, 1), triangles = true)

[<Tests>]
let tests =
    testList
        "Physics.PlaneStress"
        [ testCase "St Venant and Kirchhoff's law has its known constants in plane stress" (fun () ->
              for x, y in [ 1.0 + 1e-6, 1.0; 1.3, 1.1; 0.6, 0.8 ] do
                  let ex, ey = (x * x - 1.0) / 2.0, (y * y - 1.0) / 2.0
                  let thickness = sqrt (1.0 - 2.0 * 0.3 / 0.7 * (ex + ey))
                  let exact = 1e5 / 0.91 * (ex + 0.3 * ey) * x / (y * thickness)
                  let stress = (planeStress hooke).Stress(diagonal x y)
                  expectNear (1e-6 * abs exact) (float stress[0, 0].Value) exact $"the stress at {x}, {y}"

              Expect.isTrue
                  (System.Double.IsNaN(float ((planeStress hooke).Stress(diagonal 1.6 1.6)).[0, 0].Value))
                  "no thickness")

          testCase "a strip of any law is a bar with free sides" (fun () ->
              for law in
                  [ Solid.neoHooke (density, young = 1e5<Pa>, poisson = 0.4)
                    Solid.ogden (density, [ 1e5<Pa>, 1.3; -1e4<Pa>, -2.0 ]) ] do
                  let strip =
                      pulled
                          (sheet ())
                          (planeStress law)
                          (traction (vector (3e4<Pa>, 0.0<Pa>)))
                          [ scheme (Gcsi.steady ()) ]

                  let stretch, width = 1.0 + strip["corner.x"], 1.0 + strip["corner.y"]
                  expectNear 1.0 strip["stress"] (float (law.Tension stretch)) $"the Cauchy stress of {law}"
                  expectNear 1.0 (strip["stress"] * width * width) 3e4 "the force, with a thickness like the width")

          testCase "rates, states and added stresses act on the thickness as in three dimensions" (fun () ->
              let viscous = Solid.kelvinVoigt 1e4<Pa s> + Solid.maxwell (5e4<Pa>, 0.1<s>)
              let pull = traction (ramp 0.2<s> * vector (2e4<Pa>, 0.0<Pa>))

              let items =
                  [ time 0.01<s> 0.15<s>
                    extend "swelling" (fun _ -> [ Effect.stress ("domain", fun F -> -1e4<Pa> * ramp 0.2<s> * F) ]) ]

              let cube = pulled (Mesh.box (L, L, L, (1, 1, 1))) (hooke + viscous) pull items
              let flat = pulled (sheet ()) (planeStress hooke + viscous) pull items

              for name in [ "corner.x"; "corner.y"; "stress"; "power" ] do
                  expectNear (1e-3 * abs cube[name]) flat[name] cube[name] name) ]
