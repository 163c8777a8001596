module FsiDsl.Tests.LaunchTests

open Expecto
open FsiDsl.Kernels

/// The job that these variables describe. Process 7 is an interactive shell.
let private find (variables: string) =
    let table = Map [ for pair in variables.Split ' ' -> pair.Split('=')[0], pair.Split('=')[1] ]

    Option.ofObj (
        Launch.Find((fun name -> Option.toObj (table.TryFind name)), (fun task -> task.GetValueOrDefault 7 = 7))
    )

let private step = "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0"
let private shell = $"{step} SLURM_PTY_PORT=5 SLURM_TASK_PID=7"

[<Tests>]
let tests =
    testList
        "launchers"
        [ test "each is known by its variables" {
              for variables, rank, size, library in
                  [ "OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=3 PMIX_RANK=1", Some 1, Some 3, "libmpi.so.40"
                    $"{step} PMI_RANK=5 PMI_SIZE=8", Some 5, Some 8, "libmpich.so.12"
                    $"{step} PMI_PORT=node:1 PMI_ID=6", Some 6, None, "libmpich.so.12"
                    $"{step} PMIX_RANK=0", Some 0, Some 4, "libmpi.so.40"
                    "PALS_RANKID=2 PMIX_RANK=2", Some 2, None, "libmpich.so.12"
                    "PMIX_RANK=2", Some 2, None, "libmpi.so.40"
                    "PMI_FD=9", None, None, "libmpich.so.12"
                    "FSIDSL_MPI=on", None, None, "libmpich.so.12"
                    "FSIDSL_MPI=own.so PALS_RANKID=0", Some 0, None, "own.so"
                    $"{shell} PMI_RANK=1 PMI_SIZE=2 MPI_LOCALNRANKS=2", Some 1, Some 2, "libmpich.so.12"
                    $"{shell} SLURM_TASK_PID=8 PMI_RANK=0 PMI_SIZE=4", Some 0, Some 4, "libmpich.so.12" ] do
                  let job = (find variables).Value

                  Expect.equal
                      (Option.ofNullable job.Rank, Option.ofNullable job.Size, job.Libraries[0], job.MayBeAlone)
                      (rank, size, library, false)
                      variables
          }

          test "a plain command is no job" {
              for variables in
                  [ "HOME=/"
                    "FSIDSL_MPI=own.so"
                    "SLURM_PROCID=0 SLURM_NTASKS=4"
                    $"{step} PMI_RANK=0 PMI_SIZE=1"
                    "FSIDSL_MPI=off PMI_RANK=1 PMI_SIZE=2"
                    shell
                    $"{shell} PMI_RANK=0 PMI_SIZE=4 PMI_FD=9"
                    $"{shell} PMIX_RANK=0" ] do
                  Expect.isNone (find variables) variables
          }

          test "of the tasks of a step without MPI, only the first may run alone" {
              Expect.isTrue (find step).Value.MayBeAlone "the first"
              Expect.isFalse (find $"{step} SLURM_PROCID=1").Value.MayBeAlone "the second"
          }

          test "a rank gets its share of the cores that it may use" {
              for name, masks, processors, expected in
                  [ "unbound", [ "0-47"; "0-47"; "0-47" ], 48, 16
                    "bound to its own", [ "0-2,24-26"; "3-5,27-29"; "6-8,30-32" ], 6, 6
                    "bound to a socket", [ "0-11"; "0-11"; "12-23"; "12-23" ], 12, 6
                    "under a quota", [ "0-63"; "0-63" ], 8, 4
                    "more ranks than cores", [ "0"; "0" ], 1, 1 ] do
                  let machine = masks |> List.map Affinity.Parse |> Array.ofList
                  Expect.equal (Affinity.Share(machine[0], machine, processors)) expected name
          } ]
