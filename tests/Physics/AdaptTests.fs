module FsiDsl.Tests.AdaptTests

open Expecto
open FsiDsl
open FsiDsl.Tests.Support
open FsiDsl.Tests.VesselSupport

/// A plug that a pressure of 1 Pa sets moving against a resistance: 2000 dQ/dt + 4000 Q = 1.
let private startUp (items: Item list) : Simulation =
    plug
        [ on "left" (pressure 1.0<Pa>)
          on "right" (resistance 4e3<Pa s / m^3>)
          tolerance 1e-9
          yield! items ]
    |> simulate

let private exact (t: float) : float = (1.0 - exp (-2.0 * t)) / 4e3

/// Makes any step fail that is longer than 0.03 s.
let private fragile: Item =
    extend "fragile" (fun state ->
        [ Effect.afterStep (fun () ->
              if state.Clock.Step.Value > 0.03<s> then
                  giveUp "The step is too long for something fragile.") ])

[<Tests>]
let tests =
    testList
        "Physics.Adapt"
        [ testCase "steps grow as the flow calms, and a tighter tolerance gives the error of a second-order formula"
          <| fun () ->
              let attempt (error: float) =
                  let rows = trace [ "flow" ] (startUp [ time 0.002<s> 1.0<s>; adapt error ])
                  expectNear 1e-12 (fst (List.last rows)) 1.0 "the end"
                  rows.Length, rows |> List.map (fun (t, row) -> 4e3 * abs (row[0] - exact t)) |> List.max

              let (few, loose), (many, tight) = attempt 1e-4, attempt 1e-6
              Expect.isLessThan few 100 "of 500 equal steps"
              Expect.isGreaterThan many few "the steps"
              Expect.isLessThan loose 1e-3 "the loose error"
              Expect.isLessThan tight (loose / 3.0) "the tight error"

          testCase "a step that fails is undone and retried, but only if the case adapts"
          <| fun () ->
              let rows = trace [ "flow" ] (startUp [ time 0.04<s> 0.3<s>; adapt 1e-4; fragile ])
              expectNear 1e-12 (fst rows.Head) 0.01 "a quarter of the first step"
              expectNear (2e-3 * exact 0.3) (snd (List.last rows)).[0] (exact 0.3) "the flow"

              let rigid = startUp [ time 0.04<s> 0.3<s>; fragile ]
              expectError [ "In step 1"; "fragile" ] (fun () -> rigid.Step())
              Expect.equal (rigid.Time, rigid["flow"]) (0.0<s>, 0.0) "the state before the step"

          testCase "a run stops once the flow is steady"
          <| fun () ->
              let simulation = startUp [ time 0.1<s> 100.0<s>; stopWhenSteady 1e-3 ]
              simulation.Advance()

              // The rate times the time is 2 t exp (-2 t), which falls to 0.001 at t = 4.56 s.
              expectNear 0.15 (float simulation.Time) 4.56 "the time"
              expectNear 1e-3 (4e3 * simulation["flow"]) 1.0 "the flow" ]
