module FsiDsl.Tests.GmshTests

open System
open System.Buffers.Binary
open System.IO
open System.Text
open Expecto
open FsiDsl.Kernels
open FsiDsl.Tests.Support
open FsiDsl.Tests.MeshChecks

let private expectPlate (mesh: MeshSource) =
    expectPositive mesh
    expectNoTwins mesh
    Expect.equal mesh.Cells.Length 14 "each cell once"

    expectGroups
        1e-4
        mesh
        [ 2, "fluid", Math.PI / 4.0
          2, "paroi élastique", 1.0
          2, "all", 1.0 + Math.PI / 4.0
          1, "arc", Math.PI / 2.0
          1, "interface", 1.0
          1, "7", 2.0
          1, "fluid", 1.0 + Math.PI / 2.0
          0, "corner", 0.0 ]

let private file (nodes: string list) (elements: string list) =
    String.concat
        "\n"
        [ "$MeshFormat\n2.2 0 8\n$EndMeshFormat"
          $"$Nodes\n{nodes.Length}"
          yield! nodes
          $"$EndNodes\n$Elements\n{elements.Length}"
          yield! elements
          "$EndElements\n" ]

let private corners = [ "10 0 0 0"; "7 1 0 0"; "9000000000 1 1 0"; "3 0 1 0"; "4 0.2 0.2 0" ]
let private halves = [ "5 2 2 1 1 10 7 9000000000"; "8 2 2 1 1 10 3 9000000000" ]
let private square = file corners halves

let private bigEndian =
    let integers (values: int list) =
        [| for v in values do
               yield! BitConverter.GetBytes(BinaryPrimitives.ReverseEndianness v) |]

    let reals (values: float list) =
        [| for v in values do
               yield! Array.rev (BitConverter.GetBytes v) |]

    Array.concat
        [ utf8 "$MeshFormat\n2.2 1 8\n"
          integers [ 1 ]
          utf8 "\n$EndMeshFormat\n$Nodes\n3\n"
          for tag, x, y in [ 1, 0.0, 0.0; 2, 3.0, 0.0; 3, 0.0, 2.0 ] do
              Array.append (integers [ tag ]) (reals [ x; y; 0.0 ])
          utf8 "\n$EndNodes\n$Elements\n1\n"
          integers [ 2; 1; 1; 1; 9; 1; 2; 3 ]
          utf8 "\n$EndElements\n" ]

let private formats =
    [ for format in [ 22; 41 ] do
          for kind in [ "text"; "binary"; "parametric"; "partitioned" ] do
              test $"format {format}, {kind}" { expectPlate (readFixture $"plate-{format}-{kind}.msh") }

      test "8-node cells are completed" { expectPlate (readFixture "plate-incomplete.msh") }
      test "big-endian binary" { expectGroups 1e-14 (readFiles [ "old.msh", bigEndian ]) [ 2, "9", 3.0 ] }

      test "no groups" {
          let mesh = readFixture "plate-ungrouped.msh"
          Expect.isEmpty mesh.Groups "groups"
          expectNear 1e-9 ((describe mesh).["measure"].GetValue<float>()) (1.0 + 2.0 * sin (Math.PI / 8.0)) "area"
      }

      for kind, points in [ "linear", 16; "quadratic", 63; "incomplete", 63 ] do
          test $"{kind} hexahedra, prisms and tetrahedra" {
              let mesh = readFixture $"blocks-{kind}.msh"
              expectPositive mesh
              expectStraight mesh
              Expect.equal (mesh.Points.Length / 3) points "points"

              [ 3, "hexahedra", 1.0; 3, "prisms", 1.0; 3, "tetrahedra", 1.0; 2, "floor", 2.0; 1, "edge", 1.0 ]
              |> expectGroups 1e-10 mesh
          }

      test "as editors save it" {
          let text = File.ReadAllText(fixture "plate-41-text.msh")
          let marked (encoding: Encoding) = Array.append (encoding.GetPreamble()) (encoding.GetBytes text)

          for bytes in
              [ utf8 (text.Replace("\n", "\r\n"))
                utf8 (text.TrimEnd())
                utf8 (text.Replace("$Nodes", "$Notes\n$Nodes follow\n$EndNotes\n\n$Nodes"))
                marked Encoding.UTF8
                marked Encoding.Unicode
                Encoding.Latin1.GetBytes text ] do
              expectPlate (readFiles [ "plate.msh", bytes ])
      }

      test "gaps in the numbering, an unused node and both orientations" {
          let mesh = readText square
          expectPositive mesh
          Expect.equal mesh.Points.Length 12 "four points"
          expectGroups 1e-14 mesh [ 2, "1", 1.0 ]
      }

      test "an 8-node cell keeps its shape" {
          let middles = [ "1 0.5 -0.3 0"; "2 1 0.5 0"; "5 0.5 1 0"; "6 0 0.5 0" ]
          let mesh = readText (file (corners @ middles) [ "1 16 2 1 1 10 7 9000000000 3 1 2 5 6" ])
          expectNear 1e-14 (pointOf mesh mesh.Cells[0].Nodes[4]).[1] 0.35 "the centre"
          expectGroups 1e-14 mesh [ 2, "1", 1.2 ]
      }

      test "node and element data" {
          let data kind name rows = $"${kind}\n1\n\"{name}\"\n1\n0\n3\n0\n1\n2\n{rows}\n$End{kind}\n"
          let mesh = readText (square + data "NodeData" "heat" "3 30\n10 100" + data "ElementData" "k" "8 2\n5 1")
          Expect.equal [ for a in mesh.Arrays -> a.Name, a.OnCells ] [ "heat", false; "k", true ] "arrays"
          Expect.isTrue (mesh.Arrays[0].Values.AsSpan().SequenceEqual(ReadOnlySpan [| 100.0; nan; nan; 30.0 |])) "heat"
          Expect.equal mesh.Arrays[1].Values [| 1.0; 2.0 |] "k"
      } ]

let private joining =
    let shifted dx =
        file [ $"1 {dx} 0 0"; $"2 {dx + 1} 0 0"; $"3 {dx + 1} 1 0"; $"4 {dx} 1 0" ] [ "1 3 2 1 1 1 2 3 4" ]

    [ test "regions with doubled nodes are welded" {
          let mesh = readFixture "apart-matching.msh"
          expectNoTwins mesh
          expectStraight mesh
          Expect.equal (mesh.Points.Length / 3) (9 * 5) "points"
      }

      test "files whose regions share a number stay two regions" {
          let mesh = readFiles [ "fluid.msh", utf8 (shifted 0); "solid.msh", utf8 (shifted 1) ]
          Expect.equal (mesh.Points.Length / 3) 6 "points"
          expectGroups 1e-14 mesh [ 2, "fluid", 1.0; 2, "solid", 1.0 ]
      }

      test "a slit stays open" {
          let nodes = [ "1 0 0 0"; "2 1 0 0"; "3 0 1 0"; "4 -1 0 0"; "5 0 -1 0"; "6 1 0 0" ]
          let mesh = readText (file nodes [ for n in 2..5 -> $"{n} 2 0 1 {n} {n + 1}" ])
          Expect.equal (mesh.Points.Length / 3) 6 "points"
      } ]

let private refusals =
    [ for name, fragments in
          [ "plate-cubic.msh", [ "Mesh.ElementOrder" ]
            "boundary-2d.msh", [ "Physical Surface" ]
            "boundary-3d.msh", [ "Physical Volume" ]
            "apart-mismatched-2d.msh", [ "'fluid'"; "'solid'"; "(1, "; "do not match" ]
            "apart-mismatched-3d.msh", [ "'fluid'"; "'solid'"; "(1, "; "do not match" ]
            "apart-overlapping.msh", [ "overlap" ]
            "plate.geo", [ "gmsh -2" ]
            "absent.msh", [ "does not exist" ] ] do
          test name { expectError (name :: fragments) (fun () -> readFixture name |> ignore) }

      let hanging = [ "1 0.5 0.5 0" ], [ halves[0]; "1 2 0 10 1 3"; "2 2 0 1 9000000000 3" ]

      for name, text, fragments in
          [ "a cut file", square.Substring(0, square.Length - 20), [ "line 15"; "truncated" ]
            "a huge count", square.Replace("$Nodes\n5", "$Nodes\n2000000000"), [ "2000000000 nodes"; "cannot hold" ]
            "format 4.0", square.Replace("2.2 0 8", "4 0 8"), [ "4.0"; "msh41" ]
            "a missing node", file corners [ "1 2 0 10 7 99" ], [ "node 99" ]
            "a concave cell", file corners [ "1 3 0 10 7 4 3" ], [ "tangled"; "(0.3, 0.3)" ]
            "a flat cell", file corners [ "1 2 0 10 4 9000000000" ], [ "collapsed"; "(0.4, 0.4)" ]
            "a folded cell", file corners [ halves[0]; "2 2 0 10 7 3" ], [ "tangled"; "overlaps" ]
            "a hanging node", file (corners @ fst hanging) (snd hanging), [ "do not match" ]
            "a stray facet", file corners ("1 1 2 6 1 7 3" :: halves), [ "group 6"; "no face" ] ] do
          test name { expectError fragments (fun () -> readText text |> ignore) } ]

[<Tests>]
let tests =
    testList "mesh sources" [ testList "Gmsh" (formats @ joining); testList "Gmsh refuses" refusals ]
