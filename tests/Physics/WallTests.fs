module FsiDsl.Tests.WallTests

open Expecto
open FsiDsl
open FsiDsl.Tests.Support
open FsiDsl.Tests.OrdinarySupport

let private steady = scheme (Gcsi.steady ())

[<Tests>]
let tests =
    testList
        "Physics.Walls"
        [ testCase "the mean wall shear in a coarse square duct balances the pressure drop, at any level"
          <| fun () ->
              for tetrahedra, level in [ false, 0.0<Pa>; true, 1e4<Pa> ] do
                  let simulation =
                      finished
                          [ mesh (Mesh.box (0.04<m>, 0.01<m>, 0.01<m>, (3, 3, 3), tetrahedra))
                            fluid "domain" (liquid 1.0)
                            on "left" (opening (level + 1.6<Pa>))
                            on "right" (opening level)
                            on (anyOf [ "top"; "bottom"; "back"; "front" ]) noSlip
                            steady
                            record "shear" (wallShearOn (anyOf [ "top"; "bottom"; "back"; "front" ])) ]

                  expectNear 1.5e-3 simulation["shear"] 0.1 "the drop times the section over the wall"

          testCase "a plane whose coordinates were rounded is slid along, and holds a pressure"
          <| fun () ->
              let round (x: float<m>) = float ((float x).ToString "G6") * 1.0<m>
              let c, s = cos 0.7, sin 0.7

              let turned (x: float<m>, y: float<m>, z: float<m>) =
                  round (0.3<m> + c * x - s * y),
                  round (0.2<m> + c * (s * x + c * y) - s * z),
                  round (s * (s * x + c * y) + c * z)

              let simulation =
                  finished
                      [ mesh (Mesh.box (0.004<m>, 0.004<m>, 0.004<m>, (3, 3, 3), true) |> Mesh.map turned)
                        fluid "domain" (liquid 1.0)
                        on "left" (flatFlow 1.6e-8<m^3 / s>)
                        on "right" (opening 1e5<Pa>)
                        on (anyOf [ "top"; "bottom"; "back"; "front" ]) symmetry
                        steady
                        record "energy" kineticEnergy ]

              expectNear 1e-2 (simulation["energy"] / (500.0 * 6.4e-8 * 1e-6)) 1.0 "the energy over a plug's"

          testCase "a flat inflow says what it loses at its corners"
          <| fun () ->
              let flowing (inflow: Condition) = finished (slot [ on "left" inflow; on "right" doNothing; steady ])

              // Each end node has a sixth of its face, which is a sixth of the inlet.
              let flat = flowing (velocity (vector (1e-3<m / s>, 0.0<m / s>)))
              expectEvent "loses 5.6 % at its corners" flat
              expectEvent "flatFlow" flat
              Expect.isEmpty (events (flowing (flatFlow 1e-5<m^3 / s>))) "flatFlow loses nothing"

          testCase "a pressure that drives a flow points to an opening"
          <| fun () ->
              finished (slot [ on "left" (pressure 0.01<Pa>); on "right" doNothing; steady ])
              |> expectEvent "`opening`"

              let undisturbed =
                  finished (slot [ on "left" (pressure 0.01<Pa> + doNothing); on "right" doNothing; steady ])

              Expect.isEmpty (events undisturbed) "with doNothing it is an opening"

          testCase "a balance starts from the mesh that has been fitted to a bent solid"
          <| fun () ->
              let bend = vector (3.0<m^-1> * initialPosition.Y * initialPosition.Y, 0.0<m>)

              let items =
                  [ on "left" tractionFree
                    initialDisplacement bend
                    time 1e-3<s> 1e-3<s>
                    record "mass" massBalance ]

              let simulation = finished (flap (flapMesh 0.05<m>) rubber items)
              expectNear 0.02 simulation["mass"] 0.0 "the balance, beside the 1 m³/s that the flap sweeps" ]
