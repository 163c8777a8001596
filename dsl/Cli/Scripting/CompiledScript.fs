namespace FsiDsl.Cli

open System
open System.IO
open System.IO.Hashing

/// A script as the compiler leaves it.
type internal CompiledScript =
    {
        /// The assembly, with its line numbers. Empty if the script has errors.
        Image: byte[]
        /// The compiler's errors, or else its warnings, ready to print.
        Messages: string
        /// Every file that went in, with its fingerprint.
        Inputs: (string * string) list
        /// The other people's assemblies that it needs.
        References: string list
    }

module internal CompiledScript =
    let hash (bytes: byte[]) : string = Convert.ToHexStringLower(XxHash128.Hash bytes)

    let fingerprint (path: string) : string = if File.Exists path then hash (File.ReadAllBytes path) else "missing"

    /// The library's operators are inlined into a script, so a script belongs to one build of it.
    let libraryBuild () : string =
        [ typeof<FsiDsl.Host>; typeof<FsiDsl.InputException>; typeof<CompiledScript>; typeof<unit> ]
        |> List.map (fun known -> known.Module.ModuleVersionId.ToString "N")
        |> String.concat " "

    let isCurrent (script: CompiledScript) : bool =
        script.Inputs |> List.forall (fun (path, before) -> fingerprint path = before)

    let private checksumLength = 16

    let toBytes (script: CompiledScript) : byte[] =
        use stream = new MemoryStream()
        use writer = new BinaryWriter(stream)
        writer.Write script.Image.Length
        writer.Write script.Image
        writer.Write script.Messages
        writer.Write script.Inputs.Length

        for path, fingerprint in script.Inputs do
            writer.Write path
            writer.Write fingerprint

        writer.Write script.References.Length

        for path in script.References do
            writer.Write path

        writer.Write(XxHash128.Hash(stream.ToArray()))
        stream.ToArray()

    /// None if the bytes are damaged.
    let ofBytes (bytes: byte[]) : CompiledScript option =
        let length = bytes.Length - checksumLength

        if length < 0 || XxHash128.Hash bytes[.. length - 1] <> bytes[length..] then
            None
        else
            use reader = new BinaryReader(new MemoryStream(bytes))
            let image = reader.ReadBytes(reader.ReadInt32())
            let messages = reader.ReadString()
            let inputs = List.init (reader.ReadInt32()) (fun _ -> reader.ReadString(), reader.ReadString())

            Some
                { Image = image
                  Messages = messages
                  Inputs = inputs
                  References = List.init (reader.ReadInt32()) (fun _ -> reader.ReadString()) }
