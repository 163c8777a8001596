module FsiDsl.Tests.SearchTests

open System
open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Machines

let private between (random: Random) (low: float) (high: float) =
    let next () = low + (high - low) * random.NextDouble()
    Position(next (), next (), next ())

[<Tests>]
let tests =
    testList
        "search"
        [ testCase "the tree finds what a scan finds, also after its boxes have moved" (fun () ->
              let random, found = Random 5, ResizeArray()

              let box _ =
                  let corner = between random 0.0 1.0
                  Box(corner, Position.op_Addition (corner, between random 0.0 0.1))

              for count in [ 0; 1; 8; 9; 16; 17; 129; 1000 ] do
                  let first, second = Array.init count box, Array.init count box
                  let tree = BoxTree first

                  for boxes in [ first; second ] do
                      tree.Move boxes

                      for point in Array.init 20 (fun _ -> between random 0.0 1.0) do
                          let distances = boxes |> Array.map (fun box -> sqrt (box.SquaredDistanceTo point))
                          let struct (_, nearest) = tree.Nearest point
                          tree.Find(point, 0.2, found)
                          Expect.equal nearest (Array.fold min infinity distances) "the nearest"

                          Expect.sequenceEqual
                              found
                              (Seq.filter (fun i -> distances[i] <= 0.2) [ 0 .. count - 1 ])
                              "near")

          for name, mesh in shapes do
              testCase $"each rank finds its own points among curved {name} on all ranks" (fun () ->
                  Ranks.run 3 (fun ranks ->
                      let level = (distorted mesh |> Mesh.refine 1 |> placed ranks 2 16).Domain.Level
                      let locator = PointLocator(level.Coordinates, level.Topology.Parts everywhere)
                      let random, depth = Random ranks.Rank, float (level.Dimension - 2)

                      let inside =
                          Array.init (100 * ranks.Rank) (fun _ ->
                              let x = between random 0.1 0.9
                              Position(x.X, x.Y, depth * x.Z))

                      let read cell point = PointLocator.Position(level, cell, point)
                      let found = locator.Sample(Array.append inside [| Position(1.2, 0.5, 0.0) |], 3, read)
                      Expect.isNull (Array.last found) "a point outside"

                      for point, answer in Seq.zip inside found do
                          expectSame 1e-12 (nonNull answer) [| point.X; point.Y; point.Z |] "position")
                  |> ignore)

          testCase "a grid of probes follows a moving mesh, and compiles nothing" (fun () ->
              let mesh = Mesh.rectangle (1.0<m>, 1.0<m>, (9, 7), triangles = true)
              let u, f, stretch = Field.vector<m>(mesh, "u"), Field.scalar<m^2>(mesh, "f"), variable "stretch" 0.0
              let grid = [ for i, j in List.allPairs [ 0.0 .. 30.0 ] [ 0.0 .. 30.0 ] -> i / 30.0, j / 30.0 ]

              let probe (byField: float) (byNumber: float) =
                  stretch.Value <- byNumber
                  f.Assign(position.X * position.Y)
                  u.Assign(variable "factor" byField * position)
                  let motion, scale = u + stretch * initialPosition, 1.0 + byField + byNumber
                  let points = [ for x, y in grid -> scale * x * 1.0<m>, scale * y * 1.0<m>, 0.0<m> ]
                  let expected = [| for x, y in grid -> x * y |]
                  expectSame 1e-12 (Array.map float (f.AtPoints(points, motion))) expected "together"

                  expectSame
                      1e-12
                      [| for x, y, _ in points -> float (f.At(x, y, movedBy = motion)) |]
                      expected
                      "singly"

                  expectSame 1e-12 [| for x, y in grid -> float (f.At(x * 1.0<m>, y * 1.0<m>)) |] expected "unmoved"

              let compiled () = mesh.Domain.Compiled("witness", obj)
              probe 0.5 0.0
              let emitted, witness = Emitter.Count, compiled ()
              probe 2.0 0.0
              probe 2.0 1.0
              Expect.equal Emitter.Count emitted "kernels"
              Expect.isTrue (obj.ReferenceEquals(witness, compiled ())) "what was compiled before is kept"
              let outside = [ 2.0<m>, 0.5<m>, 0.0<m> ]
              Support.expectError [ "(2, 0.5)"; "outside" ] (fun () -> f.AtPoints outside |> ignore)) ]
