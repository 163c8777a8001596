module FsiDsl.Tests.SealedTests

open Expecto
open FsiDsl
open FsiDsl.Tests.Support
open FsiDsl.Tests.OrdinarySupport

/// A closed square tank with a post on its floor.
let private tank (items: Item list) : Item list =
    [ mesh (
          Mesh.rectangle (1.0<m>, 1.0<m>, (5, 4), triangles = true)
          |> Mesh.region "post" (fun (x, y, _) -> abs (x - 0.5<m>) < 0.1<m> && y < 0.5<m>)
      )
      fluid "domain" (liquid 1.0)
      solid "post" rubber
      record "water" (volumeOf "domain")
      record "tip" (displacementAt (0.5<m>, 0.5<m>))
      yield! items ]

[<Tests>]
let tests =
    testList
        "Physics.Sealed"
        [ testCase "two pockets of one region keep a volume each, steady and in time"
          <| fun () ->
              let block =
                  Mesh.rectangle (1.4<m>, 0.6<m>, (7, 3))
                  |> Mesh.region "pockets" (fun (x, y, _) ->
                      abs (y - 0.3<m>) < 0.1<m> && (abs (x - 0.3<m>) < 0.1<m> || abs (x - 1.0<m>) < 0.2<m>))
                  |> Mesh.refine 1

              let area (side: float) (_: State) =
                  dx "pockets" (conditional (side * (initialPosition.X - 0.6<m>) .> 0.0<m>, 1.0, 0.0))

              for share, course in [ constant 1.0, scheme (Gcsi.steady ()); ramp 1.0<s>, time 0.1<s> 5.0<s> ] do
                  let simulation =
                      finished
                          [ mesh block
                            fluid "pockets" (liquid 100.0)
                            solid "domain" rubber
                            on "bottom" clamped
                            on "top" (displacement (share * vector (0.03<m>, -0.06<m>)))
                            on (anyOf [ "left"; "right" ]) tractionFree
                            course
                            record "small" (integralOf "m³" (area -1.0))
                            record "large" (integralOf "m³" (area 1.0)) ]

                  expectNear 4e-6 simulation["small"] 0.04 "the small pocket"
                  expectNear 8e-6 simulation["large"] 0.08 "the large pocket"

          testCase "still water in a closed tank stays still under gravity"
          <| fun () ->
              let simulation =
                  finished (
                      tank [ on everywhere noSlip; gravity (vector (1.0<m / s^2>, -9.0<m / s^2>)); time 0.01<s> 0.2<s> ]
                  )

              expectNear 1e-12 simulation["tip.x"] 0.0 "the tip"
              Expect.isEmpty (events simulation) "nothing to say"

          testCase "a closed tank that is turned and then left at rest keeps its water"
          <| fun () ->
              let angle, arm = 0.5 * ramp 1.0<s>, initialPosition - vector (0.5<m>, 0.5<m>)
              let turned = vector (cos angle * arm.X - sin angle * arm.Y, sin angle * arm.X + cos angle * arm.Y)
              let simulation = finished (tank [ on everywhere (displacement (turned - arm)); time 0.1<s> 5.0<s> ])
              expectNear 2e-5 simulation["water"] 0.9 "the water"

          testCase "walls that squeeze a closed tank are refused, however slowly"
          <| fun () ->
              let squeeze = displacement (-1e-5 * ramp 1.0<s> * initialPosition)

              expectError [ "closed, incompressible" ] (fun () ->
                  finished (tank [ on everywhere squeeze; time 0.1<s> 1.0<s> ]) |> ignore)

          testCase "a balloon holds what has flowed in"
          <| fun () ->
              let simulation =
                  finished
                      [ mesh (
                            Mesh.rectangle (1.0<m>, 0.5<m>, (6, 3)) |> Mesh.region "skin" (fun (_, y, _) -> y > 0.34<m>)
                        )
                        fluid "domain" (liquid 10.0)
                        solid "skin" rubber
                        on "bottom" (parabolicFlow (0.1<m^3 / s> * (1.0 - ramp 2.0<s>) * ramp 0.5<s>))
                        on (anyOf [ "left"; "right" ]) noSlip
                        on "top" tractionFree
                        time 0.1<s> 2.5<s>
                        record "volume" (volumeOf "domain") ]

              let full = simulation["volume"]
              simulation.Advance 8.0<s>
              expectNear 1e-3 full (1.0 / 3.0 + 0.0757) "the volume when the inflow has ended"
              expectNear 2e-4 simulation["volume"] full "the volume later" ]
