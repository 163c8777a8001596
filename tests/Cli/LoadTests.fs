module FsiDsl.Tests.LoadTests

open Expecto
open FsiDsl.Tests.Support
open FsiDsl.Tests.Shell

let private loadsInOrder (folder: string) =
    let viaThread (value: string) = $"System.Threading.Tasks.Task.Run(fun () -> {value}).Result"

    let lines = String.concat "\n"

    lines [ "let table = [| 1 |]"; "let found = " + viaThread "table[0]"; "printf \"first \"" ]
    |> write folder "first.fsx"

    lines
        [ "module Second"
          "let table = [| 2 |]"
          "let found = " + viaThread "table[0] + First.table[0]"
          "printf \"second \"" ]
    |> write folder "second.fs"

    write
        folder
        "main.fsx"
        (lines
            [ "#load \"first.fsx\" \"second.fs\""
              "printf \"main \""
              "printf \"%d\" (First.found + Second.found)" ])

    fsidsl folder "run main.fsx" |> expectOutput "first second main 4"

[<Tests>]
let tests =
    testList
        "loading"
        [ testCase "loaded files run in order, and may wait for threads that read their values" (fun () ->
              inTemporaryFolder loadsInOrder) ]
