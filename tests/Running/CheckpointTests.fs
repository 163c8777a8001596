module FsiDsl.Tests.Running.CheckpointTests

open System
open System.Diagnostics
open System.IO
open System.Threading
open FsiDsl
open Expecto // After FsiDsl, which has a `test` of its own.
open FsiDsl.Kernels
open FsiDsl.Tests
open FsiDsl.Tests.Support
open FsiDsl.Tests.Running.Rotor

let private inFolder name body = test name { inTemporaryFolder body }

/// What a folder says about the simulation itself.
let private substance (folder: string) =
    Expect.all (frames folder) (snd >> File.Exists) "every frame has its file"

    let whole =
        Directory.GetFiles(Path.Combine(folder, "fields"), "frame-*")
        |> Array.filter (fun path -> Text.RegularExpressions.Regex.IsMatch(path, @"frame-\d+\.p?vtu$"))

    let page = read folder "report.html"

    let pictures =
        Text.RegularExpressions.Regex.Matches(page, "\"time\": ([0-9.]+),") |> Seq.map _.Value |> Seq.toList

    let json = summary folder

    read folder "series.csv",
    List.map fst (frames folder),
    whole.Length,
    pictures,
    [ for key in [ "status"; "steps"; "iterations"; "records" ] -> string json[key] ]

let private uninterrupted =
    lazy (inTemporaryFolder (fun folder -> substance (run (into folder) plan).Folder))

let private expectWhole folder = Expect.equal (substance folder) uninterrupted.Value "as if never interrupted"

let private copy (source: string) (target: string) =
    for file in Directory.GetFiles(source, "*", SearchOption.AllDirectories) do
        let path = Path.Combine(target, Path.GetRelativePath(source, file))
        Directory.CreateDirectory(Path.GetDirectoryName path) |> ignore
        // The marker is locked while the run lives.
        if Path.GetFileName file = ".fsidsl" then
            File.WriteAllText(path, "")
        elif not (file.Contains ".fsidsl-lease") then
            File.Copy(file, path)

let private onRanks size (options: HostOptions) plan =
    Ranks.run size (fun ranks -> run { options with Communicator = ranks } plan) |> ignore

let private checkpoint (folder: string) (step: int) = Path.Combine(folder, "checkpoints", $"step-%010d{step}")

/// Leaves checkpoints of steps 7 and 12.
let private twoCheckpoints folder =
    run (into folder) { plan with End = Some 0.07 } |> ignore
    run (resuming folder) { plan with End = Some 0.12 } |> ignore

let private signals =
    [ "TERM", StopReason.Terminate; "HUP", StopReason.HangUp; "USR1", StopReason.UserSignal ]

[<Tests>]
let tests =
    testList
        "Running.Checkpoints"
        [ inFolder "fields written on any number of ranks are read on any other" (fun folder ->
              let random = Random 4

              for trial in 1..8 do
                  let writers, readers, count = random.Next(1, 5), random.Next(1, 6), random.Next(0, 60)
                  let owners = Array.init count (fun _ -> random.Next writers)
                  let wanted = Array.init readers (fun _ -> Array.init (random.Next 40) (fun _ -> random.Next 70))
                  let keys = Array.map (int64 >> NodeKey.Seeded)

                  let values size =
                      Array.collect (fun node ->
                          Array.init size (fun i -> if node < count then float (10 * node + i) else nan))

                  let numbers = [ "third", 1.0 / 3.0; "far", -infinity ]

                  Ranks.run writers (fun ranks ->
                      let own = [| 0 .. count - 1 |] |> Array.filter (fun node -> owners[node] = ranks.Rank)

                      let fields =
                          [| for size in [ 3; 1 ] -> NodalValues($"f{size}", size, keys own, values size own) |]

                      CheckpointStore(ranks, folder).Write(trial, Snapshot(readOnlyDict numbers, fields), []))
                  |> ignore

                  Ranks.run readers (fun ranks ->
                      let stored = CheckpointStore(ranks, folder).Newest(fun warning -> failtest warning)
                      Expect.equal [ for pair in stored.Numbers -> pair.Key, pair.Value ] numbers "numbers"

                      for size in [ 1; 3 ] do
                          let nodes = wanted[ranks.Rank]

                          Expect.equal
                              (Array.map string (stored.Read($"f{size}", keys nodes)))
                              (Array.map string (values size nodes))
                              "values")
                  |> ignore)

          inFolder "a run goes on to a later end, on other numbers of ranks" (fun folder ->
              for size, finish in [ 2, 0.03; 5, 0.1; 1, 0.12; 3, 0.2; 1, 0.2 ] do
                  onRanks size (resuming folder) { plan with End = Some finish }

              expectWhole folder
              Expect.stringContains (read folder "summary.json") "end was 0.1, and is now 0.12" "it says so")

          inFolder "a run is resumed from what a kill leaves" (fun folder ->
              let live = Path.Combine(folder, "live")
              let kills = [ 1; 4; 6; 11; 20 ]

              let keep step =
                  if List.contains step kills then
                      copy live (Path.Combine(folder, string step))

              run { into live with CheckpointEvery = TimeSpan.Zero } { plan with BeforeStep = keep } |> ignore

              for step in kills do
                  let left = Path.Combine(folder, string step)
                  File.AppendAllText(Path.Combine(left, "series.csv"), "0.5,1.2")

                  // The kill came before the last checkpoint had its name.
                  if step > 1 then
                      Directory.Move(checkpoint left (step - 1), checkpoint left (step - 1) + ".partial")

                  run (resuming left) plan |> ignore
                  expectWhole left)

          // Never write this checkpoint again: users have others like it. It came from two ranks, at step 3.
          inFolder "a checkpoint of format 1 is resumed" (fun folder ->
              copy (Path.Combine(__SOURCE_DIRECTORY__, "format-1")) folder
              let results = run (resuming folder) plan
              Expect.stringContains (read folder "summary.json") "Resumed at t = 0.03 s" "it was used"
              Expect.stringContains (read folder "summary.json") "cannot be noticed" "less is compared"
              Expect.hasLength results.Times 20 "rows"

              for time, value in Array.zip results.Times results["tip.y"] do
                  expectNear 1e-13 value (7.0 * sin (4.0 * Math.PI * time)) "tip.y")

          inFolder "a failed run is resumed without its extra frame" (fun folder ->
              expectError [ "inverted" ] (fun () -> onRanks 2 (into folder) { plan with BeforeStep = failAt 8 })
              run (resuming folder) plan |> ignore
              expectWhole folder)

          inFolder "damage to any file falls back to the checkpoint before" (fun folder ->
              let original = Path.Combine(folder, "original")
              twoCheckpoints original

              for file in Directory.GetFiles(checkpoint original 12) do
                  let name = Path.GetFileName file
                  let damaged, bytes, around = Path.Combine(folder, name), File.ReadAllBytes file, quiet ()
                  copy original damaged
                  bytes[bytes.Length / 2] <- bytes[bytes.Length / 2] ^^^ 1uy
                  File.WriteAllBytes(Path.Combine(checkpoint damaged 12, name), bytes)
                  runIn around (resuming damaged) plan |> ignore
                  Expect.stringContains (string around.Log) "Falling back to step-0000000007" name
                  expectWhole damaged

              for step in [ 7; 12 ] do
                  File.Delete(Path.Combine(checkpoint original step, "part-0000.bin"))

              expectError [ "Every checkpoint"; "part-0000.bin" ] (fun () -> onRanks 2 (resuming original) plan)
              Directory.Delete(Path.Combine(original, "checkpoints"), true)
              expectError [ "no checkpoint" ] (fun () -> run (resuming original) plan |> ignore))

          inFolder "another model or a later format is refused, and nothing is touched" (fun folder ->
              twoCheckpoints folder
              let before = substance folder

              expectError [ "nodes was 7, and is now 8"; "--from" ] (fun () ->
                  onRanks 2 (resuming folder) { plan with Nodes = 8 })

              expectError [ "recorded columns"; "b (m)" ] (fun () ->
                  onRanks 1 (resuming folder) { plan with Columns = [ "a"; "b" ] })

              let long = String.replicate 300 "x"

              expectError [ "case name was rotor, and is now xxx"; "x…." ] (fun () ->
                  onRanks 1 (resuming folder) { plan with Name = long })

              let manifest = "{\"format\": 2}"B
              File.WriteAllBytes(Path.Combine(checkpoint folder 12, "manifest.json"), manifest)

              File.WriteAllText(
                  Path.Combine(checkpoint folder 12, "manifest.xxh3"),
                  Convert.ToHexStringLower(Hashing.XxHash3.Hash manifest)
              )

              expectError [ "format 2" ] (fun () -> run (resuming folder) plan |> ignore)
              Expect.equal (substance folder) before "untouched")

          inFolder "a new run starts from another's state" (fun folder ->
              let first, second = Path.Combine(folder, "first"), Path.Combine(folder, "second")
              let from source target = { into target with From = Some source; Overwrite = true }
              run (into first) { plan with End = Some 0.1 } |> ignore
              let results = run (from first second) { plan with Name = "other" }
              expectNear 1e-15 results.Times[0] 0.11 "the first row"
              expectNear 1e-13 (results.Last "tip.y") (7.0 * sin (0.8 * Math.PI)) "the last"
              Expect.isTrue (Directory.Exists(checkpoint second 10)) "it can be resumed from its first moment"
              expectError [ "later end" ] (fun () -> run (from second first) plan |> ignore)
              expectError [ "both name" ] (fun () -> run (from first first) plan |> ignore)
              expectError [ "no such folder" ] (fun () -> run (from (first + "x") second) plan |> ignore)
              Expect.equal (status first, status second) ("finished", "finished") "a refusal removes nothing")

          inFolder "all ranks stop when one is out of time" (fun folder ->
              Ranks.run 3 (fun ranks ->
                  let limit = if ranks.Rank = 2 then Some TimeSpan.Zero else None
                  let options = { into folder with Communicator = ranks; WallTime = limit }
                  expectError [ "wall time"; "step 1"; "--resume" ] (fun () -> run options plan |> ignore))
              |> ignore

              Expect.equal (status folder) "stopped" "status"
              run (resuming folder) plan |> ignore
              expectWhole folder)

          inFolder "a full disk is reported on every rank, and costs no checkpoint or frame" (fun folder ->
              if not (File.Exists "/dev/full") then
                  skiptest "This system has no /dev/full."

              twoCheckpoints folder
              let draft = Path.Combine(folder, "fields", "frame-000003-0001.vtu.partial")

              let fill step =
                  if step = 15 then
                      lock folder (fun () ->
                          if not (File.Exists draft) then
                              File.CreateSymbolicLink(draft, "/dev/full") |> ignore)

              File.WriteAllText(checkpoint folder 15 + ".partial", "in the way of the next checkpoint")

              Ranks.run 2 (fun ranks ->
                  let options = { resuming folder with Communicator = ranks }

                  expectError [ "Cannot write"; "No space left" ] (fun () ->
                      run options { plan with BeforeStep = fill } |> ignore))
              |> ignore

              Expect.equal (status folder) "failed" "status"
              Expect.all [ 7; 12 ] (checkpoint folder >> Directory.Exists) "kept"
              run (resuming folder) plan |> ignore
              expectWhole folder)

          // A signal reaches every run in the process, so no other test may be running.
          for name, reason in signals do
              inFolder $"SIG{name} stops at the end of a step" (fun folder ->
                  if not (OperatingSystem.IsLinux()) then
                      skiptest "Only Linux has all these signals."

                  // A process that was started with a signal ignored, as by nohup, keeps ignoring it.
                  if
                      name = "HUP"
                      && Text.RegularExpressions.Regex.IsMatch(read "/proc/self" "status", @"SigIgn:\s\w*[13579bdf]\n")
                  then
                      skiptest "SIGHUP is ignored."

                  use witness = new Interruption()

                  let signal step =
                      if step = 3 then
                          use kill = Process.Start("sh", [ "-c"; $"kill -{name} {Environment.ProcessId}" ])
                          SpinWait.SpinUntil((fun () -> witness.Reason = reason), 30_000) |> ignore

                  expectError [ $"SIG{name}" ] (fun () ->
                      run (into folder) { plan with BeforeStep = signal } |> ignore)

                  Expect.equal (status folder) "stopped" "status"
                  run (resuming folder) plan |> ignore
                  expectWhole folder)
              |> testSequenced ]
