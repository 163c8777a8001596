/// When a run may end at rest, and what it then finds.
module FsiDsl.Tests.RestTests

open System
open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Support
open FsiDsl.Tests.OrdinarySupport

let private steady = scheme (Gcsi.steady ())

/// A slow flow whose rate doubles between t = 5,000 s and 6,000 s.
let private late (items: Item list) : Item list =
    let rise = minOf (maxOf ((now - 5000.0<s>) / 1000.0<s>, 0.0), 1.0)
    slot ([ on "left" (parabolicFlow (1e-6<m^3 / s> * (1.0 + rise))); on "right" doNothing ] @ items)

[<Tests>]
let tests =
    testList
        "Physics.Rest"
        [ testCase "a steady state does not depend on the solid's density"
          <| fun () ->
              let tip (density: float<kg / m^3>) =
                  let law = Solid.neoHooke (density = density, shear = 1e4<Pa>, poisson = 0.3)
                  (finished (flap (flapMesh 0.05<m>) law [ on "left" (parabolic 0.05<m / s>); steady ]))["tip.x"]

              let light = tip 10.0<kg / m^3>
              Expect.isGreaterThan light 1e-3 "it bends"
              expectNear (1e-6 * light) (tip 1e8<kg / m^3>) light "the tip"

          testCase "a channel between two openings has Poiseuille's flow at Re = 1,000"
          <| fun () ->
              let simulation = finished (slot [ on "left" (opening 0.6<Pa>); on "right" (opening 0.0<Pa>); steady ])

              // An opening hardly holds the profile that enters, so flows within 0.04 % of this are all but steady.
              expectNear 5e-7 simulation["flow"] 1e-3 "the flow"

          testCase "a law that stiffens exponentially finds its stretch"
          <| fun () ->
              let strain (F: Tensor<1>) = ((F.T * F - I) / 2.0)[0, 0]
              let energy (F: Tensor<1>) = 1e3<Pa> * (exp (20.0 * strain F * strain F) + 0.5 * ddot F F)
              let stretch, green = 1.4, 0.48

              let pull =
                  1e3<Pa> * (40.0 * green * stretch * Math.Exp(20.0 * green * green) + stretch - stretch ** -3.0)

              let simulation =
                  finished
                      [ mesh (Mesh.rectangle (1.0<m>, 0.5<m>, (2, 1), triangles = true))
                        solid "domain" (Solid.incompressible (1000.0<kg / m^3>, energy = energy))
                        on (anyOf [ "left"; "bottom" ]) symmetry
                        on "top" tractionFree
                        on "right" (traction (vector (pull, 0.0<Pa>)))
                        steady
                        record "corner" (displacementAt (1.0<m>, 0.5<m>)) ]

              expectNear 1e-6 simulation["corner.x"] 0.4 "the stretch"

          testCase "no run ends at rest before a later change of its load"
          <| fun () ->
              expectNear 1e-12 ((finished (late [ steady ]))["flow"]) 2e-6 "the steady scheme's flow"
              let simulation = finished (late [ time 100.0<s> 1e5<s>; stopWhenSteady 1e-3 ])
              expectNear 1e-12 simulation["flow"] 2e-6 "the flow in time"
              Expect.isLessThan simulation.Time 1e4<s> "it ends early"
              expectEvent "since the flow is steady" simulation

          testCase "a load that never rests has no steady state"
          <| fun () ->
              let swing = parabolicFlow (1e-6<m^3 / s> * (2.0 + sin (now / 1e9<s>) + sin (now / 50.0<s>)))

              expectError [ "never stops changing" ] (fun () ->
                  finished (slot [ on "left" swing; on "right" doNothing; steady ]) |> ignore)

          testCase "a run in time starts from a steady state at time zero"
          <| fun () ->
              let ends = [ on "left" (opening 0.06<Pa>); on "right" (opening 0.0<Pa>) ]
              let rest = (finished (slot (steady :: ends))).Engine :> IRunnable
              let moving = case "moving" (slot (time 0.1<s> 0.3<s> :: ends)) |> simulate

              inTemporaryFolder (fun folder ->
                  let store = CheckpointStore(Communicator.Serial, folder)
                  store.Write(rest.Steps, rest.Save(), [])
                  (moving.Engine :> IRunnable).Restore(nonNull (store.Newest ignore), false))

              Expect.equal (moving.Time, moving.Steps) (0.0<s>, 0) "the start"
              moving.Advance()
              Expect.equal moving.Steps 3 "the steps"
              expectNear 1e-9 moving["flow"] 1e-4 "the flow stays" ]
