module FsiDsl.Tests.ScalingTests

open System
open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Support

let private cube = Mesh.box (1.0<m>, 1.0<m>, 1.0<m>, (4, 4, 4))

/// The least gap of a pair, or 1, while one block closes in on another by 0.04 m a step, and after
/// each step whether the whole surface was on this rank.
let private approach (ranks: Communicator) : (float * bool) list =
    let grid =
        Mesh.rectangle (2.5<m>, 1.0<m>, (25, 10), triangles = true)
        |> Mesh.region "left" (fun (x, _, _) -> x < 1.0<m>)
        |> Mesh.region "right" (fun (x, _, _) -> x > 1.5<m>)
        |> Machines.placed ranks 1 16

    let u = Field.vector<m>(grid, "u")
    let faces = grid.Domain.Topology.Faces(anyOf [ between "left" "domain"; between "right" "domain" ])

    let pairs =
        Pairs(Fields.whole u, [| for kind in faces -> SurfaceKind(kind, true, false) |], [||], 0.0, [])

    [ for step in 1..12 do
          let shift = -0.04<m> * float step * conditional (position.X .> 1.25<m>, 1.0, 0.0)
          u.Assign(vector (shift, constant 0.0<m>))
          pairs.RequireApart()
          pairs.Find()
          pairs.Map.Pairs |> Array.fold (fun least pair -> min least pair.Gap) 1.0, pairs.Surface.NodeCount > 0 ]

[<Tests>]
let tests =
    testList
        "scaling"
        [ testCase "ranks gather the surfaces of contact only once those come near, and miss no pair" (fun () ->
              for steps in Ranks.run 5 approach do
                  // The range is 0.012 or 0.013 m, and pairs are found within four ranges.
                  for step, (gap, isWhole) in List.indexed steps do
                      expectNear 1e-12 gap (if step = 11 then 0.02 else 1.0) $"the gap in step {step}"
                      Expect.isTrue (step >= 9 || not isWhole) $"the surface in step {step}")

          testCase "ranks that fit a machine one by one, but not together, are refused" (fun () ->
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
