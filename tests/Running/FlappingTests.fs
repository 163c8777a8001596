module FsiDsl.Tests.Running.FlappingTests

open System.IO
open FsiDsl
open Expecto // After FsiDsl, which has a `test` of its own.
open FsiDsl.Tests.Support

let private data (name: string) = Path.Combine(repository, "tests", "data", "flag", name)

/// It names no scheme, tolerance or mesh motion.
let private flag () =
    case
        "flag"
        [ mesh (
              Mesh.read (data "turek_coarse.msh")
              |> Mesh.circle [ "cylinder"; "clamp" ] (0.2<m>, 0.2<m>) 0.05<m>
              |> Mesh.refine 1
          )
          fluid "fluid" (Fluid.newtonian (1000.0<kg / m^3>, 1.0<Pa s>))
          solid "solid" (Solid.mooneyRivlin (1000.0<kg / m^3>, 0.0<Pa>, 2e6<Pa>))
          on "inlet" (parabolic (2.0<m / s> * ramp 0.1<s>))
          on (anyOf [ "walls"; "cylinder" ]) noSlip
          on "clamp" clamped
          on "outlet" tractionFree
          time 0.005<s> 3.2<s>
          record "tip" (displacementAt (0.6<m>, 0.2<m>))
          record "force" (fluidForceOn [ "cylinder"; "solid" ]) ]

[<Tests>]
let tests =
    testCase "the defaults follow an independent series until the flag flaps in full" (fun () ->
        let simulation, columns = simulate (flag ()), [ "tip.x"; "tip.y"; "force.x"; "force.y" ]

        let ours =
            Array.init 640 (fun _ ->
                simulation.Step()
                [| for column in columns -> simulation[column] |])

        let theirs =
            File.ReadAllLines(data "fsi3i_level1_flapping.csv")[1..]
            |> Array.map (_.Split(',') >> Array.map float)

        // The flapping grows out of an instability, so errors of the first seconds show as a shift of its phase.
        for k, column in List.indexed columns do
            let size = theirs |> Array.map (fun row -> abs row[k + 1]) |> Array.max

            for row in theirs do
                let step = int (round (row[0] / 0.005))
                expectNear (0.02 * size) (ours[step - 1][k]) row[k + 1] $"{column} at {row[0]} s")
