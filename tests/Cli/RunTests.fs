module FsiDsl.Tests.RunTests

open System.IO
open System.Threading.Tasks
open Expecto
open FsiDsl.Tests.Support
open FsiDsl.Tests.Shell

let private options (folder: string) =
    write folder "a.fsx" (probing "Probe.printOptions ()")

    fsidsl folder "run a.fsx --set speed=1 --set speed=a=b --out o --threads 3 --from f --overwrite --profile"
    |> expectOutput "Run Some \"a=b\" Some \"o\" Some 3\nfalse Some \"f\" true true\nNone 600"

    fsidsl folder "run --resume --wall-time 1-02:03:04 --checkpoint-every 1.5h30s"
    |> expectOutput "Run None None None\ntrue None false false\nSome 93784.0 5430"

    for wallTime, every, seconds in [ "30:00", "2-0", "1800.0 172800"; "1-12:00", "90:05", "129600.0 5405" ] do
        fsidsl folder $"run --wall-time {wallTime} --checkpoint-every {every}"
        |> expectOutput $"Run None None None\nfalse None false false\nSome {seconds}"

    fsidsl folder "check" |> expectOutput "Check None None None\nfalse None false false\nNone 600"

    for arguments, fragments in
        [ "run --set sped=1", [ "sped"; "speed" ]
          "run --set speed", [ "NAME=VALUE" ]
          "run --threads 0", [ "--threads 0" ]
          "run --wall-time 10:75", [ "--wall-time 10:75"; "11:50:00" ]
          "run --resume --from f", [ "--resume"; "--from" ]
          "run --treads", [ "--treads"; "fsidsl run --help" ]
          "run --out", [ "--out" ]
          "run b.fsx", [ "b.fsx" ]
          "rnu", [ "rnu" ]
          "mesh", [ "PATH" ]
          "mesh none.msh", [ "none.msh" ] ] do
        fsidsl folder arguments |> expectFailure 2 fragments

    write folder "b.fsx" ""
    fsidsl folder "run" |> expectFailure 2 [ "a.fsx, b.fsx" ]

let private cache (parent: string) =
    let folder = Path.Combine(parent, "Strömung é ü")

    let main =
        "#r \"nuget: FsiDsl, 9.9.9\"\n#load \"parts/value.fsx\"\nprintfn \"%s\" (Value.speed.ToString())"

    let value number =
        write folder "parts/value.fsx" $"#r \"../../build/FsiDsl.dll\"\nlet speed = {number}"

    write folder "größe 1.fsx" main
    value "1.5"

    let run () =
        startWith [ "LC_ALL", "de_DE.UTF-8" ] "" folder [ command (); "run"; "größe 1.fsx" ]

    for attempt in [ Task.Run run; Task.Run run ] do
        expectOutput "1.5" attempt.Result

    let entry = Directory.GetFiles(Path.Combine(folder, "cache")) |> Array.exactlyOne
    let written = File.GetLastWriteTimeUtc entry
    run () |> expectOutput "1.5"
    Expect.equal (File.GetLastWriteTimeUtc entry) written "The entry is used again."

    value "2.5"
    run () |> expectOutput "2.5"

    File.WriteAllBytes(entry, File.ReadAllBytes entry |> Array.mapi (fun i b -> if i = 700 then b ^^^ 1uy else b))
    let damaged = File.ReadAllBytes entry
    run () |> expectOutput "2.5"
    Expect.notEqual (File.ReadAllBytes entry) damaged "A damaged entry is replaced."

    if System.Environment.ProcessorCount > 1 then
        let methods = Directory.GetFiles(Path.Combine(folder, "cache", "start")) |> Array.exactlyOne
        let halved = File.ReadAllBytes methods |> Array.splitInto 2 |> Array.head
        File.WriteAllBytes(methods, halved)
        run () |> expectOutput "2.5"
        Expect.notEqual (File.ReadAllBytes methods) halved "So is a damaged list of methods."

let private errors (folder: string) =
    write folder "typo.fsx" "#r \"../build/FsiDsl.dll\"\n\nlet speed = 1.0 + lenght\n"

    fsidsl folder "check typo.fsx"
    |> expectFailure 2 [ "typo.fsx(3,19)"; "3 | let speed = 1.0 + lenght\n      |                   ^^^^^^" ]

    write
        folder
        "own.fsx"
        "printfn \"before\"\nif System.Environment.ProcessId > 0 then failwith \"my own\"\nprintfn \"\""

    let outcome = fsidsl folder "run own.fsx"
    outcome |> expectFailure 1 [ "own.fsx(2): my own" ]
    Expect.equal outcome.Output "before" "What was printed stays."

    // A cache below a file cannot be written, even by root.
    let environment = [ "FSIDSL_TRACE", "1"; "FSIDSL_CACHE", Path.Combine(folder, "own.fsx", "cache") ]
    let traced = startWith environment "" folder [ command (); "run"; "own.fsx" ]
    Expect.stringContains traced.Errors "own.fsx:line 2" "The trace"

let private memory (folder: string) =
    let script =
        [ "#r \"nuget: FsiDsl\""
          "open FsiDsl"
          "let n = parameter \"n\" 1.0"
          "let square = Mesh.rectangle (1.0<m>, 1.0<m>, cells = (1, 1)) |> Mesh.refine (int n.Value)"
          "printfn \"%g\" (Field.scalar<1>(square, \"u\", degree = 4).At(0.5<m>, 0.5<m>))" ]

    write folder "a.fsx" (String.concat "\n" script)
    fsidsl folder "run" |> expectOutput "0"

    // The runtime then takes the machine to have 128 MB.
    startWith [ "DOTNET_GCTotalPhysicalMemory", "0x8000000" ] "" folder [ command (); "run"; "--set"; "n=10" ]
    |> expectFailure 1 [ "The memory ran out"; "Refine less" ]

let private thirdParty (folder: string) =
    let library = Path.Combine(folder, "case", "lib", "Expecto.dll")
    write folder "case/a.fsx" "#r \"lib/Expecto.dll\"\nprintfn \"%g\" Expecto.Accuracy.medium.relative"
    fsidsl folder "run case/a.fsx" |> expectFailure 2 [ "lib/Expecto.dll" ]
    Directory.CreateDirectory(Path.GetDirectoryName library) |> ignore
    File.Copy(typeof<Accuracy>.Assembly.Location, library)
    fsidsl folder "run case/a.fsx" |> expectOutput (sprintf "%g" Accuracy.medium.relative)

let private describing (folder: string) =
    let mesh = Path.Combine(repository, "tests", "data", "flag", "turek_coarse.msh")

    let json =
        System.Text.Json.Nodes.JsonNode.Parse((start folder [ command (); "mesh"; mesh; "--json" ]).Output)

    Expect.equal (json["dimension"].GetValue<int>()) 2 "The dimension"
    Expect.stringContains (start folder [ command (); "mesh"; mesh ]).Output "cylinder" "The groups"
    Expect.isMatch (fsidsl folder "--version").Output @"^\d+\.\d+\.\d+$" "The version"
    Expect.isMatch (fsidsl folder "run --help").Output @"(?s)--wall-time.*Examples:\s+fsidsl run" "The help"

let private repl (folder: string) =
    let outcome =
        startWith [] "InputException(string (6 * 7)).Message;;\n#quit;;\n" folder [ command (); "repl" ]

    Expect.equal outcome.Status 0 outcome.Errors
    Expect.stringContains outcome.Output "\"42\"" "The library is open."

[<Tests>]
let tests =
    testList
        "command"
        [ test "options reach the script, and mistakes in them are named" { inTemporaryFolder options }
          test "the cache follows edits, and survives two writers and damage" { inTemporaryFolder cache }
          test "errors show the script's line and no stack trace" { inTemporaryFolder errors }
          test "a form too large for the memory ends with a message" { inTemporaryFolder memory }
          test "#r finds an assembly from the script's folder" { inTemporaryFolder thirdParty }
          test "mesh, --version and --help describe" { inTemporaryFolder describing }
          test "the REPL has the library open" { inTemporaryFolder repl } ]
