/// What keeps a run's folder safe from other jobs, from readers, and from a --resume that cannot continue.
module FsiDsl.Tests.Running.FolderTests

open System
open System.IO
open System.Threading
open FsiDsl
open Expecto // After FsiDsl, which has a `test` of its own.
open FsiDsl.Tests.Support
open FsiDsl.Tests.Running.Rotor

let private inFolder name body = test name { inTemporaryFolder body }

/// Leaves the folder as a kill before a step would.
let private killed (options: HostOptions) (step: int) =
    let stop next =
        if next = step then
            invalidOp "killed"

    Expect.throwsT<InvalidOperationException>
        (fun () -> run options { plan with BeforeStep = stop } |> ignore)
        "it ends"

    File.Delete(Path.Combine(options.Output.Value, "summary.json"))

let private rows (folder: string) (name: string) = File.ReadAllLines(Path.Combine(folder, name)).Length - 1

let private restarts =
    [ for name, leave in
          [ "failed",
            fun folder -> expectError [] (fun () -> run (into folder) { plan with BeforeStep = failAt 8 } |> ignore)
            "killed", fun folder -> killed { into folder with CheckpointEvery = TimeSpan.Zero } 8 ] do
          inFolder $"a {name} run that has lost its checkpoints is not replaced" (fun folder ->
              leave folder
              Directory.Delete(Path.Combine(folder, "checkpoints"), true)
              expectError [ "no checkpoint"; "--overwrite" ] (fun () -> run (resuming folder) plan |> ignore)
              Expect.equal (rows folder "series.csv") 7 "rows")

      inFolder "a run killed before its first checkpoint begins again, but not as another model" (fun folder ->
          killed (into folder) 8

          expectError [ "nodes was 7"; "--overwrite" ] (fun () ->
              run (resuming folder) { plan with Nodes = 8 } |> ignore)

          Expect.equal (rows folder "series.csv") 7 "untouched"
          Expect.hasLength (run (resuming folder) plan).Times 20 "rows"
          Expect.isEmpty (Directory.GetFiles(folder, "s*-*.csv")) "all its rows were computed again")

      inFolder "rows that will not be computed again are kept in a copy" (fun folder ->
          killed (into folder) 8
          run (resuming folder) { plan with End = Some 0.03 } |> ignore
          killed (resuming folder) 10
          run (resuming folder) { plan with End = Some 0.05 } |> ignore
          let counts = List.map (rows folder) [ "series-earlier-1.csv"; "series-earlier-2.csv"; "series.csv" ]
          Expect.equal counts [ 7; 9; 5 ] "rows")

      inFolder "so are those of a killed run of version 0.1.0, whose model is unknown" (fun folder ->
          killed (into folder) 8
          File.Delete(Path.Combine(folder, "start.json"))
          File.WriteAllText(Path.Combine(folder, ".fsidsl"), "1-2-3 1-2-3 1")
          run (resuming folder) plan |> ignore
          Expect.equal (rows folder "series-earlier-1.csv", rows folder "series.csv") (7, 20) "rows") ]

let private take (silence: float) (folder: string) = FolderLease.tryTake (TimeSpan.FromSeconds silence) folder

let private leases =
    [ inFolder "of jobs that start together, one gets the lease, also from a dead job" (fun folder ->
          for round in 1..6 do
              if round > 3 then
                  let dead = $"{Environment.MachineName}\n{Int32.MaxValue}\n0\n{folder}\n0"
                  File.WriteAllText(Path.Combine(folder, ".fsidsl-lease-1"), dead)

              use gate = new Barrier(4)

              let contend () =
                  gate.SignalAndWait()
                  take 0.4 folder

              let jobs =
                  [ for _ in 1..4 -> Tasks.Task.Factory.StartNew(contend, Tasks.TaskCreationOptions.LongRunning) ]

              let winners = jobs |> List.choose _.Result
              winners |> List.iter _.Dispose()
              Expect.hasLength winners 1 "winners"
              Expect.isEmpty (Directory.GetFiles folder) "it is given up")

      inFolder "a job on another machine keeps a run out while it counts, and not after" (fun folder ->
          let lease = Path.Combine(folder, ".fsidsl-lease-1")

          let renew (count: int) =
              File.WriteAllText(lease + ".next", $"elsewhere\n1\n0\n{folder}\n{count}")
              File.Move(lease + ".next", lease, true)

          renew 0

          let intruder =
              Tasks.Task.Run(fun () -> expectError [ "Another run" ] (fun () -> run (into folder) plan |> ignore))

          for count in Seq.initInfinite id |> Seq.takeWhile (fun _ -> not (intruder.Wait 20)) do
              renew (count + 1)

          use _ = (take 0.1 folder).Value
          Expect.isFalse (File.Exists lease) "the silent job's lease is gone") ]

let private readers =
    // No file can be renamed onto a folder, which is how a file that is held open behaves on Windows.
    [ inFolder "a report or an index that cannot be replaced does not end the run" (fun folder ->
          let held = [ for name in [ "report.html"; "fields.pvd" ] -> Path.Combine(folder, name) ]

          let hold step =
              if step = 2 then
                  List.iter File.Delete held
                  held |> List.iter (Directory.CreateDirectory >> ignore)

          let around = quiet ()
          runIn around (into folder) { plan with End = Some 0.1; BeforeStep = hold } |> ignore
          Expect.stringContains (string around.Log) "report.new.html" "it says so"
          Expect.stringContains (read folder "fields.new.pvd") "frame-000002" "the current index"
          run (resuming folder) { plan with End = Some 0.15 } |> ignore
          Expect.stringContains (read folder "report.new.html") "finished" "the current report"
          List.iter (fun (path: string) -> Directory.Delete path) held
          run (resuming folder) plan |> ignore
          Expect.hasLength (frames folder) 5 "frames"
          Expect.isEmpty (Directory.GetFiles(folder, "*.new.*")) "the spare files are gone") ]

[<Tests>]
let tests = testList "Running.Folder" (restarts @ leases @ readers)
