module FsiDsl.Tests.VtkTests

open System
open System.IO
open Expecto
open FsiDsl.Kernels
open FsiDsl.Tests.Support
open FsiDsl.Tests.MeshChecks

let private arrayOf (mesh: MeshSource) name = mesh.Arrays |> Array.find (fun array -> array.Name = name)

let private encodings =
    [ "text"
      "big-endian"
      for mode in [ "inline"; "appended"; "raw" ] do
          for compressor in [ "none"; "zlib"; "lz4"; "lzma" ] do
              $"{mode}-{compressor}" ]

let private reading =
    [ for encoding in encodings do
          test encoding {
              let mesh, text = readFixture $"cubes-{encoding}.vtu", readFixture "cubes-text.vtu"
              expectPositive mesh
              expectGroups 1e-14 mesh [ 3, "1", 1.0; 3, "2", 1.0; 2, "5", 1.0; 2, "6", 1.0 ]
              Expect.equal mesh.Points text.Points "points"
              Expect.equal [ for c in mesh.Cells -> c.Nodes ] [ for c in text.Cells -> c.Nodes ] "cells"
              Expect.equal (arrayOf mesh "GlobalElementID").Values [| 3.0 .. 14.0 |] "a cell array"
              let fibres = pointsOf mesh |> Array.collect (fun p -> [| p[1]; p[2]; p[0] |])
              Expect.equal (arrayOf mesh "fibre").Values fibres "a point array"
          }

      for name, measure in [ "types-2d.vtu", 6.5; "types-3d.vtu", 7.5 ] do
          test $"every cell of {name}" {
              let mesh = readFixture name
              expectPositive mesh
              expectStraight mesh
              expectNear 1e-12 ((describe mesh).["measure"].GetValue<float>()) measure "measure"
          }

      test "two arrays that divide the cells both give groups" {
          let mesh =
              readFiles
                  [ "two.vtu", utf8 (File.ReadAllText(fixture "cubes-text.vtu").Replace("GlobalElementID", "id")) ]

          let counts =
              dict
                  [ for g in mesh.Groups do
                        if g.Dimension = 3 then
                            g.Name, g.Members.Length ]

          Expect.equal (counts["region=2"], counts["id=3"]) (6, 1) "members"

          Expect.equal
              (mesh.Groups |> Array.distinctBy (fun g -> g.Dimension, g.Number)).Length
              mesh.Groups.Length
              "numbers"
      }

      test "two folders are welded, and keep their names and arrays" {
          let mesh = MeshReader.Read [ fixture "lumen"; fixture "wall/" ]
          Expect.equal (mesh.Points.Length / 3) 12 "points"

          [ for name in [ "lumen"; "wall" ] -> 3, name, 1.0
            for name in [ "inlet"; "outer"; "contact"; "lumen/contact"; "wall/contact" ] -> 2, name, 1.0 ]
          |> expectGroups 1e-6 mesh

          let stiffness = (arrayOf mesh "stiffness").Values
          Expect.all stiffness[..5] Double.IsNaN "the lumen has none"
          Expect.equal stiffness[6..] (Array.create 6 2.5) "the wall's"
      }

      test "a face file beside a volume file" {
          let mesh =
              MeshReader.Read [ fixture "lumen/mesh-surfaces/inlet.vtp"; fixture "lumen/mesh-complete.mesh.vtu" ]

          expectGroups 1e-14 mesh [ 3, "mesh-complete.mesh", 1.0; 2, "inlet", 1.0 ]
      } ]

let private refusals =
    [ for name, paths, fragments in
          [ "a face of another mesh", [ "lumen"; "wall/mesh-surfaces/outer.vtp" ], [ "'outer'"; "no face" ]
            "the same mesh twice", [ "lumen"; "lumen" ], [ "overlap" ]
            "a folder without a volume", [ "lumen/mesh-surfaces" ], [ "mesh-complete.mesh.vtu" ] ] do
          test name { expectError fragments (fun () -> MeshReader.Read(List.map fixture paths) |> ignore) }

      for name, before, after, fragments in
          [ "a polyhedron", "5 5 10 10", "5 5 42 10", [ "cell 2"; "polyhedron" ]
            "a huge count", "NumberOfPoints=\"12\"", "NumberOfPoints=\"2000000000\"", [ "Points"; "damaged" ]
            "a cut file", "</VTKFile>", "", [ "line"; "truncated" ] ] do
          test name {
              let text = File.ReadAllText(fixture "cubes-text.vtu").Replace(before, after)
              expectError fragments (fun () -> readFiles [ "bad.vtu", utf8 text ] |> ignore)
          } ]

[<Tests>]
let tests = testList "mesh sources" [ testList "VTK" reading; testList "VTK refuses" refusals ]
