module FsiDsl.Tests.Support

open System
open System.IO
open Expecto
open FsiDsl

let repository = Path.GetFullPath(Path.Combine(__SOURCE_DIRECTORY__, ".."))

let inTemporaryFolder (body: string -> 'a) =
    let folder = Directory.CreateTempSubdirectory "fsidsl-test"

    try
        body folder.FullName
    finally
        folder.Delete true

/// A parameter is known to the whole process, and would enter the identity of other tests' runs. So tests that declare
/// one run alone, and each forgets its own.
let withParameters (tests: Test) : Test =
    let forgetting (name: string) (code: TestCode) =
        match code with
        | Sync body ->
            testCase name (fun () ->
                try
                    body ()
                finally
                    Host.ForgetScript())
        | _ -> invalidArg (nameof tests) "Only plain test cases can be run alone."

    testSequenced (Test.replaceTestCode forgetting tests)

let expectNear (tolerance: float) (actual: float) (expected: float) what =
    if not (abs (actual - expected) <= tolerance) then
        failtest $"{what}: got {actual}, expected {expected} within {tolerance}"

/// The action must fail with one of our own errors, whose message holds every fragment.
let expectError (fragments: string list) (action: unit -> unit) =
    try
        action ()
        failtest "No error was raised."
    with :? FsiDslException as error ->
        for fragment in fragments do
            Expect.isTrue
                (error.Message.Contains(fragment, StringComparison.Ordinal))
                $"'{fragment}' should be in: {error.Message}"
