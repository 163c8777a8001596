/// Generic code over the framework's types cannot be precompiled, and compiling it is most of a run's first seconds.
/// The runtime can do so ahead of need on another core, from a list of what the last run compiled.
module internal FsiDsl.Cli.WarmStart

open System
open System.IO
open System.Runtime
open System.Text
open System.Threading

/// Enough to compile a script too. A run that is killed in this time leaves its draft, until that is old.
let private recordingTime = TimeSpan.FromSeconds 10.0

let private checksumOf (bytes: byte[]) = Encoding.ASCII.GetBytes(CompiledScript.hash bytes)

let private attempt (action: unit -> unit) = ScriptCache.attempt (action >> Some) |> ignore

/// The runtime rewrites its list in place and trusts it, so each run works on a draft of its own.
let private copyIfSound (shared: string) (draft: string) =
    let stored = if File.Exists shared then File.ReadAllBytes shared else [||]
    let checksum, list = Array.splitAt (min stored.Length (checksumOf [||]).Length) stored

    if checksum = checksumOf list then
        File.WriteAllBytes(draft, list)

let private publish (draft: string) (shared: string) =
    let list = File.ReadAllBytes draft
    File.WriteAllBytes(draft, Array.append (checksumOf list) list)
    File.Move(draft, shared, true)
    ScriptCache.dropOld (DirectoryInfo(Installation.folderOf shared)) ".methods"

let around (body: unit -> int) : int =
    let folder = Path.Combine(ScriptCache.folder (), "start")
    let named (hash: string) = Path.Combine(folder, hash + ".methods")
    let shared = named (CompiledScript.hash (Encoding.UTF8.GetBytes(CompiledScript.libraryBuild ())))
    let draft = named (Guid.NewGuid().ToString "N")

    attempt (fun () ->
        Directory.CreateDirectory folder |> ignore
        copyIfSound shared draft
        ProfileOptimization.SetProfileRoot folder
        ProfileOptimization.StartProfile(Path.GetFileName draft))

    let finished =
        lazy
            (ProfileOptimization.StartProfile null
             attempt (fun () -> publish draft shared))

    use _timer = new Timer((fun _ -> finished.Force()), null, recordingTime, Timeout.InfiniteTimeSpan)

    try
        body ()
    finally
        finished.Force()
