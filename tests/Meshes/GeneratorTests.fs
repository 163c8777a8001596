module FsiDsl.Tests.GeneratorTests

open System
open System.IO
open Expecto
open FsiDsl.Kernels
open FsiDsl.Tests.Support
open FsiDsl.Tests.MeshChecks

let private expectSides (mesh: MeshSource) (places: float list) =
    for side, place in List.indexed places do
        let name = [ "left"; "right"; "bottom"; "top"; "back"; "front" ].[side]
        let group = mesh.Groups |> Array.find (fun group -> group.Name = name)

        for node in group.Members |> Array.collect (fun facet -> mesh.Elements[mesh.Dimension - 1].[facet].Nodes) do
            Expect.equal (pointOf mesh node).[side / 2] place name

let private expectBox mesh =
    expectPositive mesh
    expectStraight mesh
    expectSides mesh [ -1.0; 1.0; 0.0; 3.0; 2.0; 7.0 ]

    [ 3, "domain", 30.0
      2, "left", 15.0
      2, "right", 15.0
      2, "bottom", 10.0
      2, "top", 10.0
      2, "back", 6.0
      2, "front", 6.0 ]
    |> expectGroups 1e-13 mesh

let private generators =
    [ for simplices in [ false; true ] do
          test $"a rectangle and its extrusion, simplices {simplices}" {
              let mesh = MeshGenerators.Rectangle(-1.0, 0.0, 1.0, 3.0, 3, 4, simplices)
              Expect.equal mesh.Cells.Length (if simplices then 24 else 12) "cells"
              expectPositive mesh
              expectBox (MeshGenerators.Extrude(mesh, [| 2.0; 3.0; 7.0 |]))
          }

          test $"a box, simplices {simplices}" {
              let mesh = MeshGenerators.Box(-1.0, 0.0, 2.0, 1.0, 3.0, 7.0, 2, 3, 4, simplices)
              Expect.equal mesh.Cells.Length (if simplices then 144 else 24) "cells"
              expectBox mesh
          }

      test "extrusion keeps curved cells and lifts every group" {
          let quarter = Math.PI / 4.0

          [ 3, "fluid", 2.0 * quarter
            3, "paroi élastique", 2.0
            3, "all", 2.0 + 2.0 * quarter
            2, "arc", Math.PI
            2, "interface", 2.0
            2, "7", 4.0
            2, "fluid", 2.0 + Math.PI
            2, "back", 1.0 + quarter
            2, "front", 1.0 + quarter
            1, "corner", 2.0 ]
          |> expectGroups 1e-4 (MeshGenerators.Extrude(readFixture "plate-41-text.msh", [| 0.0; 0.5; 2.0 |]))
      }

      test "a part of a curved mesh can be extruded" {
          let part = MeshEditing.Only(readFixture "plate-41-text.msh", "fluid")
          let mesh = MeshGenerators.Extrude(part, [| 0.0; 0.5; 2.0 |])
          expectPositive mesh

          let measured =
              (describe mesh).["groups"].AsArray() |> Seq.find (fun group -> string group["name"] = "arc")

          expectNear 1e-3 (measured["measure"].GetValue<float>()) Math.PI "the curved side"
      }

      test "impossible sizes are refused" {
          let rectangle top n = MeshGenerators.Rectangle(0.0, 0.0, 1.0, top, n, n, false)
          expectError [ "y = 0 to -1" ] (fun () -> rectangle -1.0 2 |> ignore)
          expectError [ "more than" ] (fun () -> rectangle 1.0 100_000 |> ignore)
          expectError [ "heights" ] (fun () -> MeshGenerators.Extrude(rectangle 1.0 1, [| 1.0; 1.0 |]) |> ignore)
      }

      test "the description has the counts, the extent and the worst cell" {
          let mesh = MeshGenerators.Rectangle(0.0, 0.0, 6.0, 0.5, 3, 1, false)
          let json = describe mesh

          Expect.equal
              [ for key in [ "dimension"; "cells"; "vertices" ] -> json[key].GetValue<int>() ]
              [ 2; 3; 8 ]
              "counts"

          expectNear 1e-8 (json["worst"].[0].["quality"].GetValue<float>()) (2.0 * 2.0 * 0.5 / 4.25) "the mean ratio"
          Expect.stringContains (MeshDescription.Text mesh) "[0, 6] x [0, 0.5]" "the extent"
      } ]

let private shipped name = MeshReader.Read [ Path.Combine(repository, "cases", "meshes", $"{name}.msh") ]

let private flag length =
    let root = asin 0.2
    let beam = 0.4 * 0.02 - 0.05 * 0.05 * (root + sin root * cos root)

    [ 2, "fluid", length * 0.41 - Math.PI * 0.05 * 0.05 - beam
      2, "solid", beam
      1, "inlet", 0.41
      1, "outlet", 0.41
      1, "walls", 2.0 * length
      1, "cylinder", 0.1 * (Math.PI - root)
      1, "clamp", 0.1 * root ]

let private channel =
    [ 2, "fluid", 2.2 * 0.41 - Math.PI * 0.05 * 0.05
      1, "inlet", 0.41
      1, "outlet", 0.41
      1, "walls", 4.4
      1, "cylinder", 0.1 * Math.PI ]

let private block =
    [ 3, "fluid", 0.236
      3, "solid", 0.004
      2, "inlet", 0.16
      2, "outlet", 0.16
      2, "walls", 1.78
      2, "symmetry", 0.6
      2, "clamp", 0.02 ]

let private tube =
    let lumen, wall = Math.PI / 4.0 * 25e-6, Math.PI / 4.0 * 11e-6

    [ 3, "fluid", 0.05 * lumen
      3, "solid", 0.05 * wall
      2, "inlet", lumen
      2, "outlet", lumen
      2, "ends", 2.0 * wall
      2, "outer", 0.05 * 0.003 * Math.PI
      2, "symmetry", 2.0 * 0.05 * 0.006 ]

let private benchmarks =
    [ for name, groups, vertices in
          [ "turek", flag 2.5, [ 0.6 ]
            "turek-graded", flag 2.5, [ 0.6 ]
            "turek-square", flag 2.5, []
            "turek-long", flag 2.8, [ 0.9 ]
            "channel", channel, [ 0.15; 0.25 ]
            "richter", block, []
            "tube", tube, [] ] do
          test $"{name} has the benchmark's measures" {
              let mesh = shipped name
              expectGroups 1e-4 mesh groups

              for x in vertices do
                  Expect.exists (pointsOf mesh) (fun p -> abs (p[0] - x) + abs (p[1] - 0.2) < 1e-12) $"a node at {x}"
          }

      test "the bifurcation ends flat" {
          let mesh = shipped "bifurcation"

          for name, degrees in [ "inlet", 0.0; "outlet1", 23.0; "outlet2", -27.0 ] do
              let angle = degrees * Math.PI / 180.0

              let depths =
                  [ for group in mesh.Groups do
                        if group.Name = name || group.Name = $"{name}-rim" then
                            for facet in group.Members do
                                for p in Array.map (pointOf mesh) mesh.Elements[2].[facet].Nodes ->
                                    p[0] * sin angle + p[2] * cos angle ]

              expectNear 1e-9 (List.max depths) (List.min depths) name
      } ]

[<Tests>]
let tests = testList "mesh sources" [ testList "generated" generators; testList "shipped" benchmarks ]
