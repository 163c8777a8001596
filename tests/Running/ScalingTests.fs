module FsiDsl.Tests.ScalingTests

open System
open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Support

let private cube = Mesh.box (1.0<m>, 1.0<m>, 1.0<m>, (4, 4, 4))

[<Tests>]
let tests =
    testList
        "scaling"
        [ testCase "ranks that fit a machine one by one, but not together, are refused" (fun () ->
              let available = float (GC.GetGCMemoryInfo().TotalAvailableMemoryBytes)
              let need mesh = (Footprint.estimate mesh 2 Footprint.Method.Block 16).Value.Other

              let large =
                  Seq.initInfinite (fun times -> Mesh.refine times cube)
                  |> Seq.find (fun mesh -> 16.0 * need mesh > available)

              Expect.isLessThan (need large) available "one rank"

              let reasons =
                  Ranks.run 16 (fun ranks ->
                      Footprint.shortage (Machines.placed ranks 1 16 large) 2 Footprint.Method.Block ranks)

              for reason in reasons do
                  Expect.stringContains reason.Value "its 16 ranks on one machine need" "the reason")

          testCase "the first rank's need has the factors, and a system beyond the direct solver has none" (fun () ->
              let need times method = Footprint.estimate (Mesh.refine times cube) 2 method 8
              let block, direct = (need 2 Footprint.Method.Block).Value, (need 2 Footprint.Method.Direct).Value
              Expect.equal direct.Other block.Other "the other ranks"

              // The middle plane of 16³ cells alone gives a full block of 3,556² numbers.
              Expect.isGreaterThan direct.First (block.First + 8.0 * 3556.0 * 3556.0) "the first rank"
              Expect.isNone (need 4 Footprint.Method.Direct) "6.7 million unknowns"
              Expect.isSome (need 4 (Footprint.Method.Monolithic 2)) "the unrefined mesh is small") ]
