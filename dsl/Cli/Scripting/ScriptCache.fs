/// Keeps each script's assembly until the script, a file that it loads or the library changes. An entry is one
/// checksummed file that is renamed into place, so processes need no lock. The cache is never needed: if it cannot
/// be read or written, the script is compiled again.
module internal FsiDsl.Cli.ScriptCache

open System
open System.IO
open System.Text

/// The first argument of the process that compiles.
[<Literal>]
let CompilerVerb = "--compile-script"

let private resultIn (scratch: string) = Path.Combine(scratch, "result")

let serveCompilation (path: string) (scratch: string) : unit =
    let script =
        try
            ScriptCompiler.compile path scratch
        with error ->
            { Image = [||]; Messages = Errors.message error; Inputs = []; References = [] }

    File.WriteAllBytes(resultIn scratch, CompiledScript.toBytes script)

let private compile (path: string) =
    Installation.inTemporaryFolder (fun scratch ->
        let start = Installation.fsidsl [ CompilerVerb; path; scratch ]
        start.WorkingDirectory <- Installation.folderOf path
        // The compiler lives for seconds: collecting garbage and optimising its hot methods would not pay.
        start.Environment["DOTNET_GCgen0size"] <- "10000000"
        start.Environment["DOTNET_TC_CallCounting"] <- "0"
        let status = Installation.runToEnd start

        if status <> 0 then
            failwith $"The F# compiler stopped with status {status} on {path}."

        File.ReadAllBytes(resultIn scratch) |> CompiledScript.ofBytes |> Option.get)

let folder () : string =
    let variable name =
        Environment.GetEnvironmentVariable name |> Option.ofObj |> Option.filter ((<>) "")

    let special kind = Environment.GetFolderPath(kind, Environment.SpecialFolderOption.DoNotVerify)

    match variable "FSIDSL_CACHE", variable "XDG_CACHE_HOME" with
    | Some chosen, _ -> chosen
    | None, Some caches -> Path.Combine(caches, "fsidsl")
    | None, None when OperatingSystem.IsWindows() ->
        Path.Combine(special Environment.SpecialFolder.LocalApplicationData, "fsidsl")
    | None, None -> Path.Combine(special Environment.SpecialFolder.UserProfile, ".cache", "fsidsl")

let private entryFor (path: string) =
    let key = $"{path} {CompiledScript.libraryBuild ()}"
    Path.Combine(folder (), CompiledScript.hash (Encoding.UTF8.GetBytes key) + ".script")

let attempt (action: unit -> 'a option) : 'a option =
    try
        action ()
    with
    | :? IOException
    | :? UnauthorizedAccessException -> None

let private lifetime = TimeSpan.FromDays 30.0

let dropOld (cache: DirectoryInfo) (extension: string) : unit =
    for old in cache.EnumerateFiles(String('?', 32) + extension) do
        if DateTime.UtcNow - old.LastWriteTimeUtc > lifetime then
            old.Delete()

let private store (entry: string) (script: CompiledScript) =
    let cache = Directory.CreateDirectory(Installation.folderOf entry)
    let draft = Path.Combine(cache.FullName, Guid.NewGuid().ToString "N" + ".script")
    File.WriteAllBytes(draft, CompiledScript.toBytes script)
    File.Move(draft, entry, true)
    dropOld cache ".script"

/// The script at this absolute path, compiled.
let get (path: string) : CompiledScript =
    let entry = entryFor path

    let stored () =
        if File.Exists entry then
            File.ReadAllBytes entry |> CompiledScript.ofBytes |> Option.filter CompiledScript.isCurrent
        else
            None

    attempt stored
    |> Option.defaultWith (fun () ->
        let script = compile path

        if script.Image.Length > 0 then
            attempt (fun () -> Some(store entry script)) |> ignore

        script)
