module FsiDsl.Tests.Running.RunLoopTests

open System
open System.Globalization
open System.IO
open FsiDsl
open Expecto // After FsiDsl, which has a `test` of its own.
open FsiDsl.Tests
open FsiDsl.Tests.Support
open FsiDsl.Tests.Running.Rotor

let private inFolder name body = test name { inTemporaryFolder body }

let private brief = { plan with End = Some 0.02; Every = infinity }

[<Tests>]
let tests =
    testList
        "Running.Loop"
        [ inFolder "series, summary, frames and table hold the exact answer, in a German locale too" (fun folder ->
              let around, culture = quiet (), CultureInfo.CurrentCulture
              let german = CultureInfo.InvariantCulture.Clone() :?> CultureInfo
              german.NumberFormat.NumberDecimalSeparator <- ","
              german.NumberFormat.NegativeSign <- "~"
              CultureInfo.CurrentCulture <- german

              let results =
                  try
                      runIn around (into folder) { plan with End = Some 1.3; Every = 0.3 }
                  finally
                      CultureInfo.CurrentCulture <- culture

              let lines = File.ReadAllLines(Path.Combine(folder, "series.csv"))
              Expect.equal (lines[0], lines.Length) ("time,tip.x,tip.y", 131) "a header and a row a step"

              for i in 1..130 do
                  let row = lines[i].Split ',' |> Array.map float
                  Expect.equal row [| results.Times[i - 1]; results["tip.x"][i - 1]; results["tip.y"][i - 1] |] "bits"
                  expectNear 1e-12 row[2] (7.0 * sin (0.04 * Math.PI * float i)) "tip.y"

              let json = summary folder

              let number (path: string) =
                  (path.Split '/' |> Array.fold (fun (node: Text.Json.Nodes.JsonNode) key -> node[key]) json)
                      .GetValue<float>()

              for path, expected in
                  [ "format", 1.0
                    "steps", 130.0
                    "unknowns", 14.0
                    "ranks", 1.0
                    "lanes", 4.0
                    "iterations/P/first", 1.0
                    "iterations/P/mean", 65.5
                    "iterations/P/max", 130.0
                    "iterations/C/mean", 3.0
                    "records/tip.y/amplitude", 7.0
                    "records/tip.y/frequency", 2.0
                    "records/tip.y/last", results.Last "tip.y" ] do
                  expectNear 1e-4 (number path) expected path

              Expect.equal (status folder) "finished" "status"
              Expect.equal (List.map fst (frames folder)) [ 0.0; 0.3; 0.6; 0.9; 1.2; 1.3 ] "frames"
              Expect.stringContains (string around.Output) "5 (+40.00 %)" "the comparison"
              Expect.stringContains (string around.Log) "t = 1.3 of 1.3 s" "progress"
              Expect.stringContains (sprintf "%A" results) "tip.y (m)" "it prints as a table"
              Expect.stringContains (sprintf "%A" (results.Oscillation "tip.y")) "at 2 Hz" "so does an oscillation"
              expectError [ "'tip.z'"; "tip.x, tip.y" ] (fun () -> results.Last "tip.z" |> ignore))

          inFolder "a steady case writes one frame and no oscillation" (fun folder ->
              run (into folder) { plan with End = None } |> ignore
              Expect.hasLength (frames folder) 1 "frames"
              Expect.isNull ((summary folder).["records"].["tip.x"].["mean"]) "mean")

          inFolder "a terminal gets one line, redrawn and then cleared" (fun folder ->
              let around = { quiet () with TerminalWidth = Some 60 }
              runIn around (into folder) brief |> ignore
              let drawn = (string around.Log).Replace("\r\n", "\n").Split('\r')[1..]
              Expect.exists drawn (fun line -> line.StartsWith("████████ t = 0.02", StringComparison.Ordinal)) "bar"
              Expect.all drawn (fun line -> line.Length < 60 && not (line.Contains '\n')) "it fits")

          inFolder "a failure keeps the rows, and the last good state as a frame and a checkpoint" (fun folder ->
              expectError [ "inverted" ] (fun () -> run (into folder) { plan with BeforeStep = failAt 8 } |> ignore)
              Expect.equal (status folder) "failed" "status"
              Expect.equal (string ((summary folder)["cause"])) "A cell is inverted." "cause"
              Expect.hasLength (File.ReadAllLines(Path.Combine(folder, "series.csv"))) 8 "rows"
              Expect.equal (List.map fst (frames folder)) [ 0.0; 0.05; 0.07 ] "frames"
              Expect.isTrue (Directory.Exists(Path.Combine(folder, "checkpoints", "step-0000000007"))) "checkpoint")

          inFolder "an error of the script's own, in the first step, is recorded too" (fun folder ->
              let broken = { plan with BeforeStep = fun _ -> invalidOp "mine" }
              Expect.throwsT<InvalidOperationException> (fun () -> run (into folder) broken |> ignore) "it goes on up"
              Expect.equal (status folder) "failed" "status")

          inFolder "results are replaced only when asked, and other files never" (fun folder ->
              run (into folder) plan |> ignore

              let theirs =
                  [ for name in [ "notes.txt"; "fields/mine.vtu"; "checkpoints/log" ] -> Path.Combine(folder, name) ]

              theirs |> List.iter (fun path -> File.WriteAllText(path, "keep"))
              let before = read folder "series.csv"
              expectError [ folder; "--resume"; "--overwrite" ] (fun () -> run (into folder) brief |> ignore)
              Expect.equal (read folder "series.csv") before "untouched"
              run { into folder with Overwrite = true } brief |> ignore
              Expect.all theirs File.Exists "kept"
              Expect.hasLength (Directory.GetFiles(Path.Combine(folder, "fields"))) 2 "old frames are gone"
              Expect.hasLength (Directory.GetDirectories(Path.Combine(folder, "checkpoints"))) 1 "and checkpoints")

          inFolder "a folder in use, or under a file, is refused" (fun folder ->
              let intrude _ =
                  expectError [ "Another run" ] (fun () -> run { into folder with Overwrite = true } brief |> ignore)

              run (into folder) { brief with BeforeStep = intrude } |> ignore
              let blocked = Path.Combine(folder, "series.csv", "out")
              expectError [ "Cannot write results"; blocked ] (fun () -> run (into blocked) brief |> ignore))

          inFolder "the cases of a script get folders of their own, and find them again" (fun folder ->
              let script (options: HostOptions) finish =
                  [ for nodes in [ 2; 3 ] do
                        let around = { quiet () with WorkingFolder = folder }
                        let results = runIn around options { brief with Nodes = nodes; End = Some finish }
                        Path.GetRelativePath(folder, results.Folder).Replace('\\', '/') ]

              let unnamed resume = { into "" with Output = None; Resume = resume }
              Expect.equal (script (into "out") 0.02) [ "out"; "out/rotor-002" ] "one --out"
              Expect.equal (script (resuming "out") 0.03) [ "out"; "out/rotor-002" ] "resumed"
              Expect.equal (script (unnamed false) 0.02) [ "results/rotor-001"; "results/rotor-002" ] "numbered"
              Expect.equal (script (unnamed false) 0.02) [ "results/rotor-003"; "results/rotor-004" ] "again"
              Expect.equal (script (unnamed true) 0.03) [ "results/rotor-003"; "results/rotor-004" ] "the newest")

          inFolder "names stay text in CSV and XML" (fun folder ->
              run
                  (into folder)
                  { brief with
                      Name = "<a & \"b\">\u0001é"
                      Columns = [ "=a,\"b\""; "two\nlines" ] }
              |> ignore

              Expect.equal
                  (File.ReadAllLines(Path.Combine(folder, "series.csv"))[0])
                  "time,\"'=a,\"\"b\"\"\",two lines"
                  "CSV"

              let names =
                  Xml.Linq.XDocument.Load(snd (frames folder).Head).Descendants() |> Seq.collect _.Attributes()

              Expect.contains (names |> Seq.map _.Value) "<a & \"b\"> é" "XML")

          inFolder "of many ranks one prints, and all get the results" (fun folder ->
              let outcomes =
                  Ranks.run 3 (fun ranks ->
                      let around = quiet ()
                      let results = runIn around { into folder with Communicator = ranks } plan
                      string around.Output + string around.Log <> "", results.Last "tip.x")

              Expect.equal (Array.map fst outcomes) [| true; false; false |] "who prints"

              for _, last in outcomes do
                  expectNear 1e-13 last (7.0 * cos (0.8 * Math.PI)) "tip.x") ]
