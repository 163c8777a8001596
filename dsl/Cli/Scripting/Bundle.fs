/// A compiled case: a folder that runs with only the .NET runtime. NAME.dll starts this command's assembly, which
/// finds the script and the copies of its files in NAME.case.
module internal FsiDsl.Cli.Bundle

open System
open System.IO
open System.Reflection
open System.Reflection.Emit
open System.Reflection.Metadata
open System.Reflection.Metadata.Ecma335
open System.Reflection.PortableExecutable
open FsiDsl

/// `Originals` are the files and folders that the script reads, and `Copies` their places in the compiled folder.
/// `Written` is all that `compile` wrote, which is all that it may replace. Paths in the folder are relative to it.
type private Manifest =
    { Build: string
      ScriptFolder: string
      Originals: string list
      Copies: string list
      References: string list
      Written: string list }

let private manifestOf (name: string) = $"{name}.case/manifest.json"

let private scriptOf (name: string) = $"{name}.case/script.bin"

let private tryRead (path: string) = ScriptCache.attempt (fun () -> Json.tryParse<Manifest>(File.ReadAllText path))

/// An assembly whose entry point calls this command's.
let private launcher () =
    let assembly = PersistedAssemblyBuilder(AssemblyName "FsiDsl.Launcher", typeof<obj>.Assembly)
    let program = assembly.DefineDynamicModule("FsiDsl.Launcher").DefineType "Program"
    let main = program.DefineMethod("Main", MethodAttributes.Static, typeof<int>, [| typeof<string[]> |])
    let code = main.GetILGenerator()
    code.Emit OpCodes.Ldarg_0
    code.Emit(OpCodes.Call, nonNull Installation.command.EntryPoint)
    code.Emit OpCodes.Ret
    program.CreateType() |> ignore
    let metadata, body, data = assembly.GenerateMetadata()
    let image = BlobBuilder()

    let header = PEHeaderBuilder.CreateExecutableHeader()
    let entry = MetadataTokens.MethodDefinitionHandle main.MetadataToken
    let builder = ManagedPEBuilder(header, MetadataRootBuilder metadata, body, data, entryPoint = entry)
    builder.Serialize image |> ignore
    image.ToArray()

/// The assemblies, and those beside them that they need.
let rec private withNeighbours (found: string list) (pending: string list) =
    match pending with
    | [] -> found
    | path :: rest when found |> List.exists (fun other -> Installation.nameOf other = Installation.nameOf path) ->
        withNeighbours found rest
    | path :: rest ->
        use file = new PEReader(File.OpenRead path)
        let metadata = file.GetMetadataReader()

        let needed =
            [ for handle in metadata.AssemblyReferences do
                  let name = metadata.GetString(metadata.GetAssemblyReference(handle).Name)
                  Path.Combine(Installation.folderOf path, name + ".dll") ]

        withNeighbours (path :: found) (rest @ List.filter File.Exists needed)

type private Content =
    | CopyOf of path: string
    | Bytes of byte[]

/// Replaces a file by renaming, since a running job may have the old one mapped.
let private put (target: string) (content: Content) =
    Directory.CreateDirectory(Installation.folderOf target) |> ignore
    let draft = $"{target}.{Guid.NewGuid():N}"

    try
        match content with
        | CopyOf path -> File.Copy(path, draft)
        | Bytes bytes -> File.WriteAllBytes(draft, bytes)

        File.Move(draft, target, true)
    finally
        File.Delete draft

let private refuseToReplaceStrangers (folder: string) (names: string list) =
    let ours =
        set
            [ if Directory.Exists folder then
                  for earlier in Directory.GetDirectories(folder, "*.case") do
                      for manifest in Option.toList (tryRead (Path.Combine(earlier, "manifest.json"))) do
                          yield! manifest.Written ]

    for name in names do
        let target = Path.Combine(folder, name)

        if Path.Exists target && not (ours.Contains name) then
            Errors.refuse
                $"{Installation.display target} exists, and `fsidsl compile` did not write it. Choose another --out."

/// Writes the script at `path`, the files and folders that it reads and the library. Returns the file to run.
let write (folder: string) (path: string) (script: CompiledScript) (inputs: string list) : string =
    let name = nonNull (Path.GetFileNameWithoutExtension path)
    let beside (file: string) = Path.Combine(Installation.folder, file)

    let library =
        Installation.command.Location
        :: beside "System.CommandLine.dll"
        :: Installation.libraryAssemblies ()

    let framework = List.ofArray (Directory.GetFiles(Installation.runtime, "*.dll"))

    for assembly in "FsiDsl.Launcher.dll" :: library @ framework do
        if Installation.nameOf(assembly).Equals($"{name}.dll", StringComparison.OrdinalIgnoreCase) then
            Errors.refuse $"{name}.dll is the name of an assembly that the case needs. Rename the script."

    let copies =
        inputs |> List.mapi (fun i input -> input, $"{name}.case/files/{i}/{Installation.nameOf input}")

    let references =
        [ for reference in withNeighbours library script.References |> List.except library ->
              $"{name}.case/references/{Installation.nameOf reference}", CopyOf reference ]

    let files =
        [ yield! [ for assembly in library -> Installation.nameOf assembly, CopyOf assembly ]
          yield! references
          for notice in List.filter (beside >> File.Exists) [ "LICENSE"; "THIRD-PARTY-NOTICES.txt" ] do
              $"{name}.case/{notice}", CopyOf(beside notice)
          for original, copy in copies do
              if Directory.Exists original then
                  for file in Installation.filesBelow original do
                      if not (Installation.isInside original folder && Installation.isInside folder file) then
                          $"{copy}/{Path.GetRelativePath(original, file)}", CopyOf file
              else
                  copy, CopyOf original
          scriptOf name, Bytes(CompiledScript.toBytes script)
          $"{name}.runtimeconfig.json", CopyOf(beside "FsiDsl.Cli.runtimeconfig.json")
          $"{name}.dll", Bytes(launcher ()) ]

    let written = manifestOf name :: List.map fst files
    refuseToReplaceStrangers folder written
    let manifestPath = Path.Combine(folder, manifestOf name)

    // A file that has left an input folder must leave its copy too.
    for earlier in Option.toList (tryRead manifestPath) do
        for old in List.except written earlier.Written do
            let file = Path.GetFullPath(old, folder)

            if Installation.isInside (Installation.folderOf manifestPath) file && File.Exists file then
                File.Delete file

    let manifest: Manifest =
        { Build = CompiledScript.libraryBuild ()
          ScriptFolder = Installation.folderOf path
          Originals = inputs
          Copies = List.map snd copies
          References = List.map fst references
          Written = written }

    // Until the last line, the manifest claims the files but matches no build, so a half-written case does not run.
    put manifestPath (Bytes(Json.bytes { manifest with Build = "" }))

    for file, content in files do
        put (Path.Combine(folder, file)) content

    put manifestPath (Bytes(Json.bytes manifest))
    Path.Combine(folder, $"{name}.dll")

/// The name of the compiled case that this process was started as, if any.
let current () : string option =
    let entry = nonNull (Assembly.GetEntryAssembly())

    if entry = Installation.command then
        None
    else
        Option.ofObj (Path.GetFileNameWithoutExtension entry.Location)

let run (name: string) (options: HostOptions) : unit =
    let beside (file: string) = Path.GetFullPath(file, Installation.folder)

    let stored =
        if File.Exists(beside (scriptOf name)) then
            CompiledScript.ofBytes (File.ReadAllBytes(beside (scriptOf name)))
        else
            None

    match tryRead (beside (manifestOf name)), stored with
    | Some manifest, Some script when manifest.Build = CompiledScript.libraryBuild () ->
        let relocate (path: string) =
            let full = Path.TrimEndingDirectorySeparator(Path.GetFullPath(path, manifest.ScriptFolder))

            let holds (original: string, _) = Installation.isInside original full

            match Seq.zip manifest.Originals manifest.Copies |> Seq.tryFind holds with
            | Some(original, copy) -> beside copy + full[original.Length ..]
            | None -> path

        let options = { options with ScriptFolder = Some manifest.ScriptFolder; Relocate = relocate }
        Scripts.execute options script.Image (List.map beside manifest.References) |> ignore
    | _ ->
        let case = beside $"{name}.case"
        Errors.refuse $"{case} is missing, damaged or from another build. Copy the whole folder, or compile it again."
