module FsiDsl.Tests.ValidateTests

open System.IO
open System.Text.RegularExpressions
open Expecto
open FsiDsl.Tests.Support
open FsiDsl.Tests.Shell

[<Tests>]
let tests =
    testList
        "validate"
        [ testCase "a study meets its targets and is kept, and on too coarse a mesh it misses them" (fun () ->
              inTemporaryFolder (fun folder ->
                  let first = fsidsl folder "validate csm1 csm2 --threads 1"
                  Expect.equal first.Status 0 first.Errors
                  Expect.stringContains first.Output "4 met, 0 missed" "The count"
                  Expect.isMatch first.Output @"tip\.y +-0\.066\d+ +-0\.0661023 ± 0\.2 % +\S+ % +met" "The row"

                  let again = fsidsl folder "validate CSM1"
                  Expect.stringContains again.Output "kept from an earlier call" "A finished run"
                  Expect.equal again.Errors "" "Nothing is run."

                  let coarse = fsidsl folder "validate csm1 --set refine=0 --threads 1"
                  expectFailure 1 [ "missed in: csm1" ] coarse
                  Expect.stringContains coarse.Output "MISSED" "The verdict"))

          testCase "cases drawn by lot agree with themselves when tightened, restated and resumed" (fun () ->
              inTemporaryFolder (fun folder ->
                  let draws = fsidsl folder "validate robustness --set draws=1-5 --threads 1"
                  Expect.equal draws.Status 0 draws.Output
                  Expect.isMatch draws.Output @"draws that hold, of 5 +5 " "The count"))

          testCase "it lists its studies, each of which is in the manual, and refuses what it cannot do" (fun () ->
              inTemporaryFolder (fun folder ->
                  let listed = Regex.Matches((fsidsl folder "validate --list").Output, @"(?m)^\S+")
                  let manual = File.ReadAllText(Path.Combine(repository, "docs", "validation.md"))
                  Expect.isGreaterThan listed.Count 20 "The studies"

                  for name in listed do
                      Expect.stringContains manual $"`{name.Value}`" "The manual"

                  fsidsl folder "validate fsi9" |> expectFailure 2 [ "no study fsi9"; "fsi1" ]
                  fsidsl folder "validate fsi3i-limit --set refine=1" |> expectFailure 2 [ "sets that itself" ])) ]
