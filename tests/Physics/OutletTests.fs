module FsiDsl.Tests.OutletTests

open System
open Expecto
open FsiDsl
open FsiDsl.Tests.Support
open FsiDsl.Tests.VesselSupport

let private pulse: Scalar<m^3 / s> = 1e-3<m^3 / s> * (1.0 - cos (turn * now / 1.0<s>))

/// Its time constant is 0.5 s.
let private bed: Condition =
    windkessel (2e5<Pa s / m^3>, 5e-7<m^3 / Pa>, 1e6<Pa s / m^3>, downstream = 0.1 * kPa, initial = 0.7 * kPa)

/// The solution of the Windkessel's equation under that pulse.
let private exact (t: float) : float =
    let lag = 0.5 * turn

    let periodic t =
        100.0 + 1e3 * (1.0 - (cos (turn * t) + lag * sin (turn * t)) / (1.0 + lag * lag))

    200.0 * (1.0 - cos (turn * t)) + periodic t + (700.0 - periodic 0.0) * exp (-t / 0.5)

let private driven (step: float<s>) (until: float<s>) (items: Item list) : Simulation =
    plug [ on "left" (flatFlow pulse); on "right" bed; time step until; tolerance 1e-9; yield! items ]
    |> simulate

[<Tests>]
let tests =
    testList
        "Physics.Outlet"
        [ testCase "a Windkessel follows its differential equation at second order"
          <| fun () ->
              let error step =
                  trace [ "outlet" ] (driven step 1.0<s> [])
                  |> List.map (fun (t, row) -> abs (row[0] - exact t))
                  |> List.max

              let coarse, fine = error 0.02<s>, error 0.01<s>
              expectNear 0.1 (Math.Log2(coarse / fine)) 2.0 "the order"
              Expect.isLessThan fine 2.0 "the error, in some 1500 Pa"

          testCase
              "outlets are stable at steps far beyond their time constants, and share the flow by their resistances"
          <| fun () ->
              let split =
                  Mesh.rectangle (1.0<m>, 0.5<m>, (4, 4))
                  |> Mesh.boundary "upper" (fun (x, y, _) -> x > 0.99<m> && y > 0.25<m>)

              let simulation =
                  case
                      "two outlets"
                      [ mesh split
                        fluid "domain" water
                        on "left" (flatFlow 4e-4<m^3 / s>)
                        on "upper" (resistance 3e9<Pa s / m^3>)
                        on "right" (windkessel (1e8<Pa s / m^3>, 1e-12<m^3 / Pa>, 9e8<Pa s / m^3>))
                        on "top" symmetry
                        on "bottom" symmetry
                        time 10.0<s> 50.0<s>
                        record "upper" (flowRateThrough "upper")
                        record "pressure" (meanPressureOn "left" |> inUnit "kPa" kPa) ]
                  |> simulate

              simulation.Advance()
              expectNear 1e-8 simulation["upper"] 1e-4 "a quarter of the flow"
              expectNear 0.03 simulation["pressure"] 300.0 "the pressure"

          testCase "a run stops when it repeats, and waits for the pressure as well as the velocity"
          <| fun () ->
              let simulation = driven 0.05<s> 20.0<s> [ stopWhenPeriodic 1.0<s> 1e-3 ]
              simulation.Advance()

              // The start is 308 Pa short of the cycle, which peaks at about 1500 Pa, and fades as exp (-2 t).
              expectNear 1e-9 (float simulation.Time) 4.0 "the first period that changes by less than 1.5 Pa"

          testCase "a resumed run has the Windkessel's pressure, the averages and the steps of an unbroken one"
          <| fun () ->
              let start (until: float<s>) =
                  case
                      "resumed"
                      [ mesh (Mesh.rectangle (1.0<m>, 0.5<m>, (2, 2)))
                        fluid "domain" water
                        on "left" (parabolicFlow pulse)
                        on "right" bed
                        on "top" noSlip
                        on "bottom" noSlip
                        scheme (Gcsi.bdf2 ([ Corrector ], stabilised = true))
                        tolerance 1e-11
                        time 0.1<s> until
                        record "outlet" (meanPressureOn "right")
                        record "imbalance" energyBalance
                        output "mean" (meanWallShearStress 0.2<s>)
                        output "index" (oscillatoryShearIndex 0.2<s>) ]
                  |> simulate

              let runIn (folder: string) (resume: bool) (simulation: Simulation) =
                  let around: Surroundings =
                      { Output = IO.TextWriter.Null
                        Log = IO.TextWriter.Null
                        TerminalWidth = None
                        WorkingFolder = folder
                        SetupStart = DateTime.UtcNow
                        ProcessStart = DateTime.UtcNow }

                  let options = { Host.Options with Output = Some folder; Resume = resume }
                  RunLoop.runWith around options simulation.Engine |> ignore

              inTemporaryFolder (fun folder ->
                  let whole, resumed = start 1.0<s>, start 1.0<s>
                  whole.Advance()
                  runIn folder false (start 0.5<s>)
                  runIn folder true resumed
                  Expect.equal resumed.Steps 10 "the steps"
                  expectNear 1e-6 resumed["outlet"] whole["outlet"] "the pressure"
                  expectNear 1e-8 resumed["imbalance"] whole["imbalance"] "the balance, which has a history"

                  for name in [ "mean"; "index" ] do
                      let read simulation = (written (frameOf simulation) name [ 0.5; 0.0 ])[0]
                      Expect.isGreaterThan (read whole) 0.0 name
                      expectNear (1e-5 * read whole) (read resumed) (read whole) name) ]
