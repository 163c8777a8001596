module FsiDsl.Tests.PartitionTests

open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Machines

let private floored (mesh: Mesh) = mesh |> Mesh.region "floor" (fun (_, y, _) -> y < 0.25<m>)

let private onRanks (size: int) (mesh: Mesh) (body: Mesh -> 'a) : 'a[] =
    Ranks.run size (fun ranks -> body (placed ranks 1 16 mesh))

let private graphOf (mesh: Mesh) =
    let connectivity = Connectivity mesh.Source
    let struct (parts, _, topology) = connectivity.Classify()
    CellGraph(mesh.Source, parts, topology.PartCount, connectivity.OtherSide)

/// A strip of 400 by 4 squares, wound up five times, so that any plane crosses it again and again.
let private spiral =
    Mesh.rectangle (1.0<m>, 1.0<m>, (400, 4))
    |> Mesh.map (fun (x, y, z) ->
        let angle = 31.4 * float x
        let radius = 2.0<m> + 10.0 * x - y
        radius * cos angle, radius * sin angle, z)

[<Tests>]
let tests =
    testList
        "partition"
        [ testCase "one rank reads the mesh, and each then holds an equal share of each region and no more" (fun () ->
              let cube = floored (Mesh.box (1.0<m>, 1.0<m>, 1.0<m>, (8, 8, 4), tetrahedra = true))
              let readings = ref 0

              let make files =
                  System.Threading.Interlocked.Increment &readings.contents |> ignore
                  cube.Recipe.Make files

              let shares = onRanks 5 (Mesh { cube.Recipe with Make = make }) _.Share
              Expect.equal readings.Value 1 "readings"
              Expect.sequenceEqual (shares |> Array.collect _.Origins |> Array.sort) [ 0..1535 ] "each cell once"

              for share in shares do
                  Expect.equal share.Source.Cells.Length share.Cells.Length "cells"
                  Expect.isLessThan (share.Source.Points.Length / 3) (9 * 9 * 5 / 2) "points"

                  for part, count in share.Cells |> Array.countBy _.Part do
                      let whole = if share.Topology.Parts "floor" = [| part |] then 384.0 else 1152.0
                      Expect.isLessThan (float count) (1.04 * whole / 5.0) "balance")

          testCase "bisection cuts a bar of cubes into cubes, for any number of ranks" (fun () ->
              for size in [ 2; 3; 7 ] do
                  let graph = graphOf (Mesh.box (float size * 1.0<m>, 1.0<m>, 1.0<m>, (4 * size, 4, 4)))
                  Expect.equal (graph.SharedVertices(Bisection.Owners(graph, size))) (25L * int64 (size - 1)) "copies")

          testCase "METIS is taken where its borders are the shorter" (fun () ->
              if not Metis.IsAvailable then
                  skiptest "METIS is not installed."

              let bar = Mesh.box (4.0<m>, 1.0<m>, 1.0<m>, (16, 4, 4))
              let methodOf mesh = onRanks 4 mesh _.Share.Partition.Method |> Array.distinct
              Expect.equal (methodOf spiral, methodOf bar) ([| "METIS" |], [| "bisection" |]) "methods"
              let graph = graphOf spiral
              Expect.isLessThan (graph.SharedVertices(nonNull (Metis.Owners(graph, 4)))) 25L "three cuts have 15")

          testCase "a mesh's function may probe a field that all ranks share, and its refusal reaches all" (fun () ->
              let area (square: Mesh) =
                  let u = Field.scalar<m>(square, "u")
                  u.Assign(3.0 * position.X)
                  let probe (x, y, z) = Array.head (u.AtPoints [ x, y, z ])
                  let stretched = square |> Mesh.map (fun (x, y, z) -> probe (x, y, z), y, z)
                  let bad = square |> Mesh.region "none" (fun _ -> refuse "No.")
                  Expect.throwsT<InputException> (fun () -> bad.Dimension |> ignore) "the refusal"
                  float (integrate stretched (dx everywhere (constant 1.0)))

              for value in onRanks 3 (Mesh.rectangle (1.0<m>, 1.0<m>, (3, 3))) area do
                  Support.expectNear 1e-12 value 3.0 "area")

          testCase "pieces that cross ranks are found, in the order of the mesh's cells" (fun () ->
              let stripes =
                  Mesh.rectangle (1.0<m>, 1.0<m>, (24, 10), triangles = true)
                  |> Mesh.region "stripes" (fun (_, y, _) -> y < 0.1<m> || abs (y - 0.4<m>) < 0.1<m> || y > 0.7<m>)

              let areas (mesh: Mesh) =
                  [| for piece in piecesOf mesh "stripes" -> float (integrate mesh (dx "stripes" piece)) |]

              for size in [ 1; 7 ] do
                  for found in onRanks size stripes areas do
                      expectSame 1e-12 found [| 0.1; 0.2; 0.3 |] "areas")

          testCase "the distance to a wall is exact on ranks that are far from it" (fun () ->
              let error (mesh: Mesh) = float (maximum mesh everywhere (abs (distanceTo "bottom" - position.Y)))

              for value in onRanks 6 (Mesh.rectangle (3.0<m>, 2.0<m>, (60, 20))) error do
                  Expect.isLessThan value 1e-12 "error") ]
