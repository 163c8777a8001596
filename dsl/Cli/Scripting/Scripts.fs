/// Runs scripts, in this process or in another.
module internal FsiDsl.Cli.Scripts

open System
open System.IO
open System.Reflection
open System.Runtime.CompilerServices
open System.Runtime.ExceptionServices
open System.Runtime.Loader
open FsiDsl

/// The absolute path of the named script, or of the working directory's only one.
let find (named: string option) : string =
    match named with
    | Some path when Directory.Exists path -> Errors.refuse $"{path} is a folder. Name a script, such as CASE.fsx."
    | Some path when not (File.Exists path) ->
        Errors.refuse $"There is no script {path}. Check the path, or start a case with `fsidsl new flag`."
    | Some path when not (path.EndsWith(".fsx", StringComparison.OrdinalIgnoreCase)) ->
        Errors.refuse $"{path} is not a script: its name must end in .fsx."
    | Some path -> Path.GetFullPath path
    | None ->
        match Directory.GetFiles(Environment.CurrentDirectory, "*.fsx") with
        | [| only |] -> only
        | [||] -> Errors.refuse "This folder has no .fsx script. Name one, or start a case with `fsidsl new flag`."
        | several ->
            let names = several |> Array.map Installation.nameOf |> Array.sort |> String.concat ", "
            Errors.refuse $"This folder has several scripts. Name one of them: {names}."

/// Compiles on the first rank alone, and hands the result to the others. Prints the warnings.
let compile (path: string) : CompiledScript =
    let ranks = Host.Options.Communicator

    let script =
        if ranks.Size = 1 then
            ScriptCache.get path
        else
            let own = if ranks.Rank = 0 then CompiledScript.toBytes (ScriptCache.get path) else [||]
            ranks.AllGather own |> Array.head |> CompiledScript.ofBytes |> Option.get

    if script.Image.Length = 0 then
        Errors.refuse $"{Installation.display path} does not compile.\n{script.Messages}"

    if script.Messages <> "" then
        Console.Error.WriteLine script.Messages

    script

/// Runs the top-level code of the files that a script loads, in their order, as F# Interactive does. Left to the first
/// use of one of its values, a file would run inside that module's initialiser, and a thread that it starts would wait
/// for that for ever. The compiler writes a start-up class for each file, the last one first.
let private runLoadedFiles (assembly: Assembly) : unit =
    for startUp in assembly.GetTypes() |> Array.sortByDescending _.MetadataToken do
        if
            not startUp.IsNested
            && (string startUp.Namespace).StartsWith("<StartupCode$", StringComparison.Ordinal)
        then
            RuntimeHelpers.RunClassConstructor startUp.TypeHandle

/// Calls an entry point through a delegate. Reflection would put native frames on the stack, and under Wine an
/// exception that crosses those ends the process.
let private enter (entry: MethodInfo) : int =
    if entry.ReturnType = typeof<int> then
        entry.CreateDelegate<Func<string[], int>>().Invoke [||]
    else
        entry.CreateDelegate<Action>().Invoke()
        0

/// Runs an assembly's top-level code under these options. If `check` or `compile` stopped it at its first case,
/// the result is the files which that case reads.
let execute (options: HostOptions) (image: byte[]) (references: string list) : string list option =
    let context = AssemblyLoadContext "script"

    // What a referenced assembly needs in its turn lies beside it.
    context.add_Resolving (fun _ wanted ->
        references
        |> List.map (fun reference -> Path.Combine(Installation.folderOf reference, $"{wanted.Name}.dll"))
        |> List.tryFind File.Exists
        |> Option.map context.LoadFromAssemblyPath
        |> Option.toObj)

    use stream = new MemoryStream(image)
    let assembly = context.LoadFromStream stream
    let before = Host.Options
    Host.Options <- options

    try
        try
            runLoadedFiles assembly

            match enter (nonNull assembly.EntryPoint) with
            | 0 -> Host.CheckSettings()
            | status -> failwith $"The script's entry point returned {status}."

            None
        with error ->
            match Errors.cause error with
            | ScriptStopped files -> Some files
            | cause ->
                ExceptionDispatchInfo.Throw cause
                None
    finally
        Host.Options <- before

/// Runs a script here, with options such as `{ Host.Options with Settings = … }`. Its errors are raised.
let run (options: HostOptions) (path: string) : unit =
    let path = Path.GetFullPath path
    let script = compile path

    let units =
        script.Inputs
        |> List.map fst
        |> List.filter (fun input -> ScriptText.isSource input && File.Exists input)
        |> List.collect (File.ReadAllText >> ScriptText.parameterUnits)

    let own =
        { options with
            ScriptFolder = Some(Installation.folderOf path)
            ParameterUnits = Map units }

    execute own script.Image script.References |> ignore
