module FsiDsl.Tests.TransferTests

open System
open System.IO
open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Machines

/// A pulse in a channel with a soft wall. It records its fields at a few points, now and as they were a step before.
let private channel (source: Mesh) =
    case
        "channel"
        [ mesh source
          fluid "domain" (Fluid.newtonian (1.0<kg / m^3>, 0.1<Pa s>))
          solid "wall" (Solid.mooneyRivlin (1.0<kg / m^3>, 100.0<Pa>, 0.0<Pa>))
          on (within "domain" "left") (pressure 1.0<Pa>)
          on (anyOf [ within "wall" (anyOf [ "left"; "right" ]); "bottom" ]) clamped
          on (anyOf [ within "domain" "right"; "top" ]) tractionFree
          time 0.02<s> 0.06<s>
          for place, (x, y) in
              [ "fluid", (0.37<m>, 0.41<m>); "under", (0.61<m>, 0.7499<m>); "wall", (0.61<m>, 0.7501<m>) ] do
              record $"v {place}" (valueAt ("m/s", (fun state -> state.Velocity.Y), x, y))
              record $"p {place}" (valueAt ("Pa", (fun state -> state.Pressure), x, y))
              record $"earlier v {place}" (valueAt ("m/s", (fun state -> state.VelocityHistory.Previous.Y), x, y))
              record $"earlier p {place}" (valueAt ("Pa", (fun state -> state.PressureHistory.Previous), x, y)) ]

/// Runs a case on ranks, without a log.
let internal runOn
    (size: int)
    (threads: int)
    (make: Mesh -> Case)
    (source: Mesh)
    (change: HostOptions -> HostOptions)
    : Results =
    let around =
        { Output = TextWriter.Null
          Log = TextWriter.Null
          TerminalWidth = None
          WorkingFolder = Path.GetTempPath()
          SetupStart = DateTime.UtcNow
          ProcessStart = DateTime.UtcNow }

    Ranks.run size (fun ranks ->
        let engine = Engine(make (placed ranks threads Machine.WidestVectorBytes source))
        RunLoop.runWith around (change { Host.Options with Communicator = ranks }) engine)
    |> Array.head

[<Tests>]
let tests =
    testCase "velocity and pressure reach a finer level on other ranks unchanged, jumps included" (fun () ->
        Support.inTemporaryFolder (fun folder ->
            let source =
                Mesh.rectangle (1.0<m>, 1.0<m>, (4, 4), triangles = true)
                |> Mesh.region "wall" (fun (_, y, _) -> y > 0.75<m>)

            let first = Some(Path.Combine(folder, "first"))
            let before = runOn 1 1 channel source (fun options -> { options with Output = first })

            let after =
                runOn 3 1 (channel >> withSettings [ "refine", "2"; "end", "0.08" ]) source (fun options ->
                    { options with Output = Some(Path.Combine(folder, "next")); From = first })

            let last (results: Results) (column: string) = Array.last results[column]
            Expect.isGreaterThan (abs (last before "p under" - last before "p wall")) 1e-3 "the pressure jumps"

            for place in [ "fluid"; "under"; "wall" ] do
                for column in [ $"v {place}"; $"p {place}" ] do
                    let expected = last before column
                    Expect.isGreaterThan (abs expected) 1e-5 $"{column} is not at rest"
                    Support.expectNear (1e-10 * abs expected) (last after $"earlier {column}") expected column))
