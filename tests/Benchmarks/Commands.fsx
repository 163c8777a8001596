/// Runs programs, and reads what they write.
module Commands

open System
open System.Diagnostics
open System.IO
open System.Text.Json

type Run = { Folder: string; Summary: JsonElement }

let repository = Path.GetFullPath(Path.Combine(__SOURCE_DIRECTORY__, "../.."))
let fsidsl = Path.Combine(repository, "fsidsl")
let scratch = Directory.CreateTempSubdirectory("fsidsl-benchmarks").FullName

/// Splits at the options' dashes and their first space, so that a path may hold spaces.
let words (text: string) : string list =
    if text.StartsWith "--" then
        [
            for option in (" " + text).Split " --" |> Array.tail do
                yield! ("--" + option).Split(' ', 2)
        ]
    else
        List.ofArray (text.Split ' ')

let execute (command: string list) : string =
    let start =
        ProcessStartInfo(command.Head, command.Tail, RedirectStandardOutput = true, RedirectStandardError = true)
    use child = Process.Start start
    let errors = child.StandardError.ReadToEndAsync()
    let output = child.StandardOutput.ReadToEnd()
    child.WaitForExit()
    if child.ExitCode = 0 then output else failwithf "%A failed: %s" command errors.Result

let json (text: string) : JsonElement = JsonDocument.Parse(text).RootElement

let number (path: string) (root: JsonElement) : float =
    (path.Split '.' |> Array.fold (fun (node: JsonElement) key -> node.GetProperty key) root).GetDouble()

let simulateUnder (launcher: string list) (case: string) (options: string) : Run =
    let folder = Path.Combine(scratch, Guid.NewGuid().ToString())
    let own = Path.Combine(__SOURCE_DIRECTORY__, "problems", case + ".fsx")
    let script = if File.Exists own then own else Path.Combine(repository, "cases", case + ".fsx")
    execute (launcher @ [ fsidsl; "run"; script; "--out"; folder ] @ words $"{options} --set every=inf") |> ignore
    {
        Folder = folder
        Summary = json (File.ReadAllText(Path.Combine(folder, "summary.json")))
    }

let simulate (case: string) (options: string) : Run = simulateUnder [] case options

/// The time of each step, from the run's last checkpoint.
let stepSeconds (run: Run) : float list =
    let last = Directory.GetDirectories(Path.Combine(run.Folder, "checkpoints")) |> Array.max
    use reader = new BinaryReader(File.OpenRead(Path.Combine(last, "steps.bin")))

    [
        while reader.BaseStream.Position < reader.BaseStream.Length do
            let _, seconds = reader.ReadDouble(), reader.ReadDouble()
            reader.ReadBytes(sizeof<float> * reader.ReadInt32()) |> ignore

            for _ in 1 .. reader.ReadInt32() do
                ignore (reader.ReadString(), reader.ReadInt32())

            yield seconds
    ]
