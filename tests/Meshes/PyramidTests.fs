module FsiDsl.Tests.PyramidTests

open System
open System.IO
open FsiDsl
open Expecto // After FsiDsl, which has a `test` of its own.
open FsiDsl.Kernels
open FsiDsl.Tests.Support
open FsiDsl.Tests.MeshChecks

let private cubeCentres = "0123 0145 0347 1256 2367 4567 01234567"

/// Gmsh's type of each element for 1, 2 and 3 kinds of node, and the vertices that each further node lies between.
let private types =
    Map
        [ "quadrilateral", ([ 3; 16; 10 ], "01 12 23 30", "0123")
          "tetrahedron", ([ 4; 11; 11 ], "01 12 20 30 32 31", "")
          "pyramid", ([ 7; 19; 14 ], "01 03 04 12 14 23 24 34", "0123")
          "hexahedron", ([ 5; 17; 12 ], "01 03 04 12 15 23 26 37 45 47 56 67", cubeCentres) ]

/// A Gmsh file of the unit cube as n³ blocks, moved by a map. A block is a hexahedron, or else six pyramids about its
/// centre, of which those between two such blocks are two tetrahedra. Each cell's array "block" has its block's number.
/// The nodes are the vertices, or those and the edges' middles, or all of second order, for `kinds` 1, 2 and 3.
let private mixed (n: int) (kinds: int) (isHexahedron: int[] -> bool) (move: float[] -> float[]) : string =
    let numbers, elements =
        Collections.Generic.Dictionary<int[], int>(HashIdentity.Structural), ResizeArray()

    // A block is 120 wide, so that the mean of up to eight vertices is whole.
    let node (vertices: int[] list) =
        let at = Array.init 3 (fun axis -> List.sumBy (fun (v: int[]) -> v[axis]) vertices / vertices.Length)
        numbers.TryAdd(at, numbers.Count + 1) |> ignore
        numbers[at]

    let add (shape: string) (group: int) (block: int) (vertices: int[] list) =
        let codes, edges, centres = types[shape]

        let nodes =
            [ for vertex in vertices -> node [ vertex ]
              for list in List.take (kinds - 1) [ edges; centres ] do
                  for digits in list.Split(' ', StringSplitOptions.RemoveEmptyEntries) ->
                      node [ for digit in digits -> vertices[int digit - int '0'] ] ]

        elements.Add((block, $"""{codes[kinds - 1]} 2 {group} 1 {String.Join(" ", nodes)}"""))

    for block in 0 .. n * n * n - 1 do
        let index = [| block % n; block / n % n; block / n / n |]

        let face (axis: int) (side: int) =
            [ for a, b in [ 0, 0; 1, 0; 1, 1; 0, 1 ] ->
                  Array.init 3 (fun i -> 120 * (index[i] + [ side; a; b ].[(i + 3 - axis) % 3])) ]

        if isHexahedron index then
            add "hexahedron" 1 block (face 2 0 @ face 2 1)

        for axis, side in List.allPairs [ 0; 1; 2 ] [ 0; 1 ] do
            let beyond, q = Array.updateAt axis (index[axis] + 2 * side - 1) index, face axis side
            let isOuter, apex = beyond[axis] < 0 || beyond[axis] = n, Array.map (fun i -> 120 * i + 60) index

            if isOuter then
                add "quadrilateral" 3 block q

            if not (isHexahedron index) then
                if isOuter || isHexahedron beyond then
                    add "pyramid" 2 block (q @ [ apex ])
                else
                    add "tetrahedron" 2 block [ q[0]; q[1]; q[2]; apex ]
                    add "tetrahedron" 2 block [ q[0]; q[2]; q[3]; apex ]

    let place (at: int[]) =
        at |> Array.map (fun i -> float i / float (120 * n)) |> move |> Array.map string

    String.concat
        "\n"
        [ "$MeshFormat\n2.2 0 8\n$EndMeshFormat"
          $"$Nodes\n{numbers.Count}"
          for entry in numbers do
              $"""{entry.Value} {String.Join(" ", place entry.Key)}"""
          $"$EndNodes\n$Elements\n{elements.Count}"
          for tag, (_, text) in Seq.indexed elements do
              $"{tag + 1} {text}"
          $"$EndElements\n$ElementData\n1\n\"block\"\n0\n3\n0\n1\n{elements.Count}"
          for tag, (block, _) in Seq.indexed elements do
              $"{tag + 1} {block}"
          "$EndElementData\n" ]

let private measureOf (mesh: MeshSource) = (describe mesh).["measure"].GetValue<float>()

let private shapes (mesh: MeshSource) = mesh.Cells |> Array.countBy _.Shape |> Map.ofArray

/// The faces that only one cell has must be the boundary's facets, node for node.
let private expectConforming (mesh: MeshSource) =
    let faces =
        [ for cell in mesh.Cells do
              let shape = ReferenceCell.Of cell.Shape
              let degree = if cell.Nodes.Length = shape.NodeCount 1 then 1 else 2

              for face in 0 .. shape.FaceCount - 1 -> set [ for a in shape.FaceNodes(face, degree) -> cell.Nodes[a] ] ]

    Expect.equal
        (faces |> List.countBy id |> List.filter (snd >> (=) 1) |> List.map fst |> set)
        (set [ for facet in mesh.Elements[2] -> set facet.Nodes ])
        "the faces without a neighbour"

/// Warps every inner face, and leaves the cube's sides in their planes.
let private warped (x: float[]) =
    x
    |> Array.mapi (fun i own -> own + 0.2 * own * (1.0 - own) * sin (4.0 * x[(i + 1) % 3] + 3.0 * x[(i + 2) % 3]))

/// The errors of the value and the gradient for a Poisson problem.
let private poisson (mesh: Mesh) =
    let u, x = Field.scalar<1>(mesh, "u"), position / 1.0<m>
    let exact, v = sin (2.0 * x.X + 1.0) * cos (1.5 * x.Y) * exp x.Z, FieldFunctions.test u
    let form = dx everywhere (dot (grad u) (grad v) - 5.25<m^-2> * exact * v)
    Problem([ form ], [ dirichlet (u, everywhere, exact) ]).Solve() |> ignore
    let size (square: Scalar<'u>) = sqrt (float (integrate mesh (dx everywhere square)))
    size ((u - exact) ** 2.0), size (dot (grad (u - exact)) (grad (u - exact)))

[<Tests>]
let tests =
    testList
        "pyramids"
        [ test "a layer of them turns the hexahedra beneath into prisms, and no others" {
              let mesh = readText (mixed 3 1 (fun index -> index <> [| 1; 1; 2 |]) id)
              Expect.stringContains mesh.Note "pyramids are split" "it says so"

              // The five columns from the pyramids' bases hold six hexahedra.
              Expect.equal (shapes mesh) (Map [ Shape.Tetrahedron, 12; Shape.Prism, 12; Shape.Hexahedron, 20 ]) "cells"
              expectGroups 1e-14 mesh [ 3, "1", 26.0 / 27.0; 3, "2", 1.0 / 27.0; 2, "3", 6.0 ]
              expectConforming mesh
          }

          for kinds in 1..3 do
              test $"any mix with {kinds} kinds of node is conforming, and keeps its groups and arrays" {
                  let random = Random kinds

                  for scale in [ 1e-6; 1.0; 1e3 ] do
                      let chosen = Array.init 27 (fun _ -> random.NextDouble() < 0.75)
                      let blockOf (index: int[]) = index[0] + 3 * index[1] + 9 * index[2]

                      // Against a turned grid, the lowest corners no longer give parallel diagonals.
                      let turned (x: float[]) = [| x[0] - 0.75 * x[1]; x[1]; x[2] |] |> Array.map ((*) scale)
                      let read move = readText (mixed 3 kinds (fun index -> chosen[blockOf index]) move)
                      let straight, bent = read id, read (warped >> turned)
                      expectStraight straight

                      for cell, block in Array.zip straight.Cells straight.Arrays[0].Values do
                          let centre =
                              Array.transpose (Array.map (pointOf straight) cell.Nodes) |> Array.map Array.average

                          Expect.equal (int block) (blockOf (centre |> Array.map (fun x -> int (3.0 * x)))) "its block"

                      let share = float (Array.filter id chosen).Length / 27.0
                      expectGroups 1e-13 straight [ 3, "1", share; 3, "2", 1.0 - share; 2, "3", 6.0 ]
                      expectNear 1e-12 (measureOf bent / scale ** 3.0) 1.0 "the volume"

                      for mesh in [ straight; bent ] do
                          expectPositive mesh
                          expectConforming mesh
              }

          test "Gmsh's own are read" {
              let mesh = readFixture "pyramids.msh"
              expectGroups 1e-14 mesh [ 3, "fluid", 1.0; 3, "solid", 1.0; 2, "walls", 2.0 ]
          }

          test "a solution converges at full order where hexahedra meet tetrahedra" {
              inTemporaryFolder (fun folder ->
                  let file = Path.Combine(folder, "mixed.msh")
                  File.WriteAllText(file, mixed 2 3 (fun index -> index <> [| 0; 0; 0 |]) warped)
                  let mesh = Mesh.read file
                  Expect.equal (shapes mesh.Source).Count 3 "hexahedra, prisms and tetrahedra"

                  let (value, slope), (finerValue, finerSlope) =
                      poisson (Mesh.refine 1 mesh), poisson (Mesh.refine 2 mesh)

                  expectNear 0.2 (Math.Log2(value / finerValue)) 3.0 "the order of the value"
                  expectNear 0.15 (Math.Log2(slope / finerSlope)) 2.0 "the order of the gradient")
          } ]
