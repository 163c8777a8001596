module FsiDsl.Tests.ScalingStudyTests

open System
open System.IO
open Expecto
open FsiDsl.Tests.Support
open FsiDsl.Tests.Shell

let private channel =
    """open FsiDsl
case "channel" [
    mesh (Mesh.rectangle (2.0<m>, 1.0<m>, (8, 4)))
    fluid "domain" (Fluid.newtonian (density = 1.0<kg / m^3>, viscosity = 1.0<Pa s>))
    on "left" (parabolic 1.0<m / s>)
    on "right" doNothing
    on (anyOf [ "top"; "bottom" ]) noSlip
    time 0.1<s> 0.1<s>
    record "inlet" (meanPressureOn "left")
]
|> run
"""

let private scales (folder: string) =
    let folders = (string (Environment.GetEnvironmentVariable "PATH")).Split Path.PathSeparator

    if not (folders |> Array.exists (fun path -> File.Exists(Path.Combine(path, "mpiexec.mpich")))) then
        skiptest "mpiexec.mpich is not installed."

    write folder "a.fsx" channel
    let study = "scaling a.fsx --ranks 1,2 --launcher mpiexec.mpich --out study"
    let first = fsidsl folder $"{study} --json"
    Expect.equal first.Status 0 first.Errors
    let runs = Text.Json.JsonDocument.Parse(first.Output).RootElement.GetProperty "runs"

    let number (run: int) (path: string) =
        (path.Split '.' |> Array.fold (fun (at: Text.Json.JsonElement) name -> at.GetProperty name) runs[run])
            .GetDouble()

    expectNear 1e-4 (number 1 "last.inlet") (number 0 "last.inlet") "the answer"
    Expect.equal (number 1 "workload.sharedNodes.largest") 9.0 "the nodes of one cut across the channel"
    Expect.isGreaterThan (number 1 "workload.messages.mean") 0.0 "messages"

    let again = fsidsl folder study
    Expect.stringContains again.Output "the busiest rank's" "the table"
    Expect.isFalse (again.Errors.Contains "Running") "finished runs are kept"
    fsidsl folder $"{study} --set dt=0.05" |> expectFailure 2 [ "--overwrite" ]

    fsidsl folder "scaling a.fsx --ranks 2 --launcher no-launcher"
    |> expectFailure 2 [ "no-launcher"; "--launcher" ]

    let planned = fsidsl folder "check a.fsx --set refine=14 --ranks 2048"
    Expect.equal planned.Status 0 planned.Errors
    Expect.stringContains planned.Output "memory on 2048 ranks" "a case for a larger machine"

// Waiting ranks spin, and would starve the other tests.
[<Tests>]
let tests =
    testList "scaling study" [ test "it compares its runs, and keeps them" { inTemporaryFolder scales } ]
    |> testSequenced
