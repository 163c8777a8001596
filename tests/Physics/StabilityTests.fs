module FsiDsl.Tests.StabilityTests

open System
open Expecto
open FsiDsl
open FsiDsl.Tests.Support
open FsiDsl.Tests.OrdinarySupport
open FsiDsl.Tests.VesselSupport

/// A jet of 0.1 m/s enters the upper half of a channel 20 mm high.
let private jet (viscosity: float) (items: Item list) : Item list =
    [ mesh (
          Mesh.rectangle (0.04<m>, 0.02<m>, (4, 2))
          |> Mesh.boundary "jet" (fun (x, y, _) -> x < 1e-6<m> && y > 0.01<m>)
          |> Mesh.refine 2
      )
      fluid "domain" (liquid viscosity)
      on "jet" (parabolic (0.1<m / s> * ramp 0.3<s>))
      on (anyOf [ "left"; "top"; "bottom" ]) noSlip
      on "right" doNothing
      record "energy" kineticEnergy
      yield! items ]

/// The error of Taylor and Green's vortex as it drifts through a square, at a Reynolds number of 100,000.
let private vortexError (refinements: int) : float * Simulation =
    let x, y = position.X / 1.0<m> - now / 1.0<s>, position.Y / 1.0<m>
    let decay = exp (-2e-5 * now / 1.0<s>)
    let exact = 1.0<m / s> * vector (1.0 + decay * sin x * cos y, -decay * cos x * sin y)

    let simulation =
        finished
            [ mesh (Mesh.rectangle (2.0<m>, 2.0<m>, (2, 2)) |> Mesh.refine refinements)
              fluid "domain" (liquid 1e-2)
              on everywhere (velocity exact)
              initialVelocity exact
              time (0.4<s> / 2.0 ** float refinements) 0.8<s>
              record "error" (integralOf "" (fun state -> dx "domain" (norm (state.Velocity - exact)))) ]

    simulation["error"], simulation

let private thinFlap (poisson: float) (items: Item list) : Simulation =
    let law = Solid.neoHooke (density = 1000.0<kg / m^3>, shear = 2e10<Pa>, poisson = poisson)
    finished (flap (flapMesh 0.001<m>) law items)

[<Tests>]
let tests =
    testList
        "Physics.Stability"
        [ testCase "rounding does not switch the stabilisation on in a uniform flow"
          <| fun () ->
              let speed = vector (0.3<m / s>, 0.0<m / s>)

              let simulation =
                  finished
                      [ mesh (Mesh.rectangle (1.0<m>, 0.7<m>, (5, 3), triangles = true))
                        fluid "domain" (liquid 0.3)
                        initialVelocity speed
                        on "left" (velocity speed)
                        on "right" doNothing
                        on (anyOf [ "top"; "bottom" ]) symmetry
                        time 0.1<s> 1.0<s> ]

              Expect.isEmpty (events simulation) "what the scheme chose"

          testCase "a pressure level of one atmosphere leaves a start-up flow as its series says"
          <| fun () ->
              let share =
                  1.0
                  - 96.0 / Math.PI ** 4.0
                    * List.sumBy (fun n -> exp (-0.1 * (n * Math.PI) ** 2.0) / n ** 4.0) [ 1.0; 3.0 ]

              for level in [ 0.0<Pa>; 101325.0<Pa> ] do
                  let ends = [ on "left" (opening (level + 0.06<Pa>)); on "right" (opening level) ]
                  let simulation = finished (slot (time 0.5<s> 10.0<s> :: ends))
                  expectNear 3e-7 simulation["flow"] (1e-4 * share) $"the flow at {level} Pa"
                  Expect.isEmpty (events simulation) "nothing to say"

          testCase "the default scheme stabilises a fast flow, says so, and stays of second order"
          <| fun () ->
              let (coarse, _), (fine, simulation) = vortexError 3, vortexError 4
              expectEvent "stabilisation=subscales" simulation
              Expect.isGreaterThan (Math.Log2(coarse / fine)) 1.8 "the order"

          testCase "a jet at Re = 100,000 keeps its energy at a Courant number of 10, and with a lone corrector"
          <| fun () ->
              // The jet alone, from end to end, has 2.4 mJ.
              for items in
                  [ [ time 0.16<s> 6.4<s> ]
                    [ time 0.01<s> 2.0<s>; scheme (Gcsi.bdf2 ([ Corrector ], stabilised = true)) ] ] do
                  let energies = trace [ "energy" ] (case "jet" (jet 1e-5 items) |> simulate) |> List.collect snd
                  Expect.isLessThan (List.max energies) 4e-3 "the greatest energy"
                  Expect.isGreaterThan (List.last energies) 1.5e-3 "the last energy"

          testCase "the paper's scheme stays as it is named, and fails on a sound state when the flow blows up"
          <| fun () ->
              let named = [ time 0.02<s> 20.0<s>; scheme (Gcsi.bdf2 [ Predictor; Corrector ]) ]
              let simulation = case "jet" (jet 1e-5 named) |> simulate
              expectError [ "The flow is blowing up"; "stabilisation=subscales" ] simulation.Advance
              Expect.isLessThan simulation["energy"] 1e-2 "the energy that is kept"

          testCase "a scheme of the user's that runs away is stopped too"
          <| fun () ->
              let doubling (model: Model) =
                  let state = model.Discretise()
                  ignore (model.Fluids, model.VelocityConditions, model.Loads)
                  Stepper(fun () -> state.Velocity.Assign(-2.0 * state.Velocity + vector (1e-3<m / s>, 0.0<m / s>)))

              let ends = [ on "left" tractionFree; on "right" tractionFree; scheme (Scheme("doubling", doubling)) ]
              let simulation = case "runaway" (slot (time 0.1<s> 5.0<s> :: ends)) |> simulate
              expectError [ "The flow is blowing up" ] simulation.Advance
              Expect.isLessThan simulation.Steps 16 "it stops early"

          testCase "a flow that passes through rest raises no alarm"
          <| fun () ->
              let swing = parabolic (0.02<m / s> * sin (turn * now / 1.0<s>))
              let simulation = finished (slot [ on "left" swing; on "right" doNothing; time 0.025<s> 1.5<s> ])
              Expect.all (events simulation) (fun text -> not (text.Contains "Warning")) "no warning"
              expectNear 1e-9 simulation["flow"] 0.0 "the flow"

          testCase "a record that is NaN gets a warning, and the run goes on"
          <| fun () ->
              let odd = record "odd" (meanOn "left" "1" (fun _ -> sqrt (0.15 - now / 1.0<s>)))

              let simulation =
                  finished (slot [ on "left" (parabolic 1e-3<m / s>); on "right" doNothing; time 0.1<s> 0.4<s>; odd ])

              expectEvent "the record \"odd\" is NaN" simulation
              Expect.equal simulation.Steps 4 "the steps"

          testCase "a thin flap that is hit suddenly comes to the drag of its steady state"
          <| fun () ->
              for poisson in [ 0.3; 0.5 ] do
                  let inflow = on "left" (parabolic 0.05<m / s>)
                  let steady = thinFlap poisson [ inflow; scheme (Gcsi.steady ()) ]
                  let sudden = thinFlap poisson [ inflow; time 0.2<s> 8.0<s> ]

                  for column in [ "force.x"; "tip.x" ] do
                      expectNear (0.01 * steady[column]) sudden[column] steady[column] $"{column} at {poisson}"

          testCase "a solid's displacement is in proportion to a load that strains it by less than rounding"
          <| fun () ->
              let tip (load: float) =
                  finished
                      [ mesh (Mesh.rectangle (1.0<m>, 0.5<m>, (2, 1)))
                        solid "domain" (Solid.neoHooke (density = 7800.0<kg / m^3>, young = 2e11<Pa>, poisson = 0.0))
                        on "left" clamped
                        on (anyOf [ "top"; "bottom" ]) tractionFree
                        on "right" (traction (vector (load * 1.0<Pa>, 0.0<Pa>)))
                        time 1.0<s> 4.0<s>
                        record "tip" (displacementAt (1.0<m>, 0.25<m>)) ]

              expectNear 1e-4 ((tip 2e-7)["tip.x"] / 1e-18) 1.0 "the stretch over σ / E" ]
