/// `fsidsl mesh`.
module internal FsiDsl.Cli.MeshCommand

open System
open System.CommandLine
open FsiDsl.Kernels
open FsiDsl.Cli.Commands

let private paths =
    Argument<string[]>(
        "PATH",
        Description = "A mesh. Several are joined where they touch.",
        Arity = ArgumentArity.ZeroOrMore
    )

let private json = flag "--json" "Print JSON."

let command: Command =
    define
        "mesh"
        "Describe a mesh: its cells, its size and its named groups."
        [ "fsidsl mesh meshes/flag.msh"; "fsidsl mesh lumen.msh wall.msh --json" ]
        [ paths; json ]
        (fun parsed ->
            match words parsed paths with
            | [] -> Errors.refuse "Name a mesh, as in `fsidsl mesh PATH`."
            | files ->
                let mesh = MeshReader.Read(Array.ofList files)

                if mesh.Note <> "" then
                    Console.Error.WriteLine mesh.Note

                let text = if given parsed json then MeshDescription.Json mesh else MeshDescription.Text mesh
                Console.Out.WriteLine(text.TrimEnd()))
