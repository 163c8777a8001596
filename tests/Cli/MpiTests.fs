module FsiDsl.Tests.MpiTests

open System
open System.IO
open Expecto
open FsiDsl.Kernels
open FsiDsl.Tests.Support
open FsiDsl.Tests.Shell

let private installed (program: string) =
    Environment.GetEnvironmentVariable("PATH").Split Path.PathSeparator
    |> Array.exists (fun folder -> File.Exists(Path.Combine(folder, program)))

let private asRoot = [ "OMPI_ALLOW_RUN_AS_ROOT", "1"; "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1" ]

let private under (launcher: string list) (sizes: int list) (folder: string) =
    if not (installed launcher.Head) then
        skiptest $"{launcher.Head} is not installed."

    write folder "a.fsx" (probing "Probe.parallelAct ()")

    let launchWith environment (size: int) program =
        startWith (asRoot @ environment) "" folder (launcher @ [ "-n"; string size ] @ program)

    let launch = launchWith []
    let act name = [ command (); "run"; "a.fsx"; "--set"; $"act={name}" ]

    for size in sizes do
        launch size (act "check") |> expectOutput $"{size} ranks, MPI true"

    let size = sizes.Head
    launch size (act "exit") |> expectOutput ""
    launch size (act "all-fail") |> expectFailure 2 [ "a planned fault" ]
    launch size (act "last-fails") |> expectFailure 2 [ "a planned fault" ]

    if size > 2 then
        launch size (act "others-fail") |> expectFailure 1 [ "a planned fault" ]

    launch size [ command (); "run"; "missing.fsx" ] |> expectFailure 2 [ "missing.fsx" ]

    launchWith [ "FSIDSL_MPI", "libnone.so" ] size (act "check")
    |> expectFailure 2 [ "libnone.so"; "LD_LIBRARY_PATH" ]

    fsidsl folder "compile a.fsx --out job" |> expectOutput "job/a.dll"
    launch size [ "dotnet"; "job/a.dll" ] |> expectOutput $"{size} ranks, MPI true"
    start folder [ "dotnet"; "job/a.dll" ] |> expectOutput "1 ranks, MPI false"

    if launcher.Head = "mpiexec.mpich" then
        let job environment command = startWith environment "" folder (command @ [ "dotnet"; "job/a.dll" ])
        job [] [ launcher.Head; "-pmi-port"; "-n"; "2" ] |> expectOutput "2 ranks, MPI true"

        job [ "FSIDSL_MPI", "off" ] [ launcher.Head; "-n"; "2" ]
        |> expectOutput "1 ranks, MPI false\n1 ranks, MPI false"

        job [ "PALS_RANKID", "1" ] [] |> expectFailure 2 [ "2 ranks or more"; "PALS_RANKID"; "FSIDSL_MPI" ]
        job [ "SLURM_STEP_NUM_TASKS", "4"; "SLURM_PTY_PORT", "1" ] [] |> expectOutput "1 ranks, MPI false"

let private solvesAlike (folder: string) =
    let expected = Probe.duct id

    let expectAlike (what: string) (row: float list) =
        for actual, serial in List.zip row expected do
            Expect.isGreaterThan (abs serial) 1e-6 "the duct moves"
            expectNear (1e-6 * abs serial) actual serial what

    expectAlike "on three threads" (Probe.duct (Machines.placed Communicator.Serial 3 Machine.WidestVectorBytes))

    if not (installed "mpiexec.mpich") then
        skiptest "mpiexec.mpich is not installed."

    write folder "duct.fsx" (probing "Probe.duct id |> List.iter (printfn \"%.15g\")")

    let outcome =
        start folder [ "mpiexec.mpich"; "-n"; "2"; command (); "run"; "duct.fsx"; "--threads"; "1" ]

    Expect.equal outcome.Status 0 outcome.Errors
    expectAlike "on two ranks" [ for line in outcome.Output.Split '\n' -> float line ]

/// Debian's hypre is built on Open MPI.
let private withAndWithoutHypre (folder: string) =
    let hasHypre (path: string) = File.Exists(Path.Combine(path, "libHYPRE.so"))

    if not (installed "mpiexec.openmpi" && Directory.GetDirectories "/usr/lib" |> Array.exists hasHypre) then
        skiptest "Open MPI or libhypre-dev is not installed."

    write folder "flat.fsx" (probing "Probe.flatCells ()")

    let iterations (launcher: string list) (choice: string) (said: string) =
        let program = [ "-n"; "2"; command (); "run"; "flat.fsx"; "--threads"; "1" ]
        let outcome = startWith (("FSIDSL_HYPRE", choice) :: asRoot) "" folder (launcher @ program)
        Expect.equal outcome.Status 0 outcome.Errors
        let lines = outcome.Errors.Split '\n' |> Array.filter _.Contains("hypre")
        Expect.equal (lines |> Array.map _.Contains(said)) [| true |] outcome.Errors
        Expect.isLessThan (float (outcome.Output.Split(' ')[1])) 1e-6 "the error"
        int (outcome.Output.Split(' ')[0])

    let openMpi = [ "mpiexec.openmpi"; "--oversubscribe" ]
    let without = iterations openMpi "libnone.so" "libnone.so, which FSIDSL_HYPRE names"
    Expect.isLessThan (iterations openMpi "" "uses BoomerAMG") (without / 2) "hypre pays"

    if installed "mpiexec.mpich" then
        Expect.equal (iterations [ "mpiexec.mpich" ] "" "not built on the MPI library") without "another MPI"

// Waiting ranks spin, and would starve the other tests.
[<Tests>]
let tests =
    testList
        "MPI"
        [ test "MPICH computes, speaks and fails as one" { inTemporaryFolder (under [ "mpiexec.mpich" ] [ 2 ]) }
          test "a duct with an outlet, a law's state and oblique planes is the same on threads and ranks" {
              inTemporaryFolder solvesAlike
          }
          test "hypre is used where it fits the job, and its lack is explained" {
              inTemporaryFolder withAndWithoutHypre
          }
          test "Open MPI computes, speaks and fails as one" {
              inTemporaryFolder (under [ "mpiexec.openmpi"; "--oversubscribe" ] [ 3; 6 ])
          } ]
    |> testSequenced
