/// VTK files as SimVascular and ParaView leave them.
module FsiDsl.Tests.VtkFaceTests

open System
open System.IO
open Expecto
open FsiDsl.Kernels
open FsiDsl.Tests.Support
open FsiDsl.Tests.MeshChecks

let private array (kind: string) (name: string) (values: 'a seq) =
    $"""<DataArray type="{kind}" Name="{name}" format="ascii">{String.Join(" ", Seq.map string values)}</DataArray>"""

/// A file in which each cell has its type, its points as digits such as 120 for (0.5, 1, 0), and a ghost mark.
let private file (polygonal: bool) (cells: (int * string * int) list) =
    let lists = [ for _, digits, _ in cells -> List.ofArray (digits.Split ' ') ]
    let points = List.distinct (List.concat lists)
    let kind, section = if polygonal then "PolyData", "Polys" else "UnstructuredGrid", "Cells"

    String.concat
        ""
        [ $"<VTKFile type=\"{kind}\"><{kind}>"
          $"<Piece NumberOfPoints=\"{points.Length}\" NumberOf{section}=\"{cells.Length}\"><Points>"
          array "Float64" "Points" [ for digit in String.Concat points -> 0.5 * float (int digit - int '0') ]
          $"</Points><{section}>"
          array "Int32" "connectivity" [ for point in List.concat lists -> List.findIndex ((=) point) points ]
          array "Int32" "offsets" (lists |> List.scan (fun sum list -> sum + list.Length) 0 |> List.tail)
          array "UInt8" "types" [ for kind, _, _ in cells -> kind ]
          $"</{section}><CellData>"
          array "UInt8" "vtkGhostType" [ for _, _, mark in cells -> mark ]
          array "Int32" "ModelRegionID" [ for kind, _, _ in cells -> kind ]
          $"</CellData></Piece></{kind}></VTKFile>" ]

let private tetrahedron = "000 200 020 002 100 110 010 001 101 011"
let private cube = "000 200 220 020 002 202 222 022"
let private hexahedron = cube + " 100 210 120 010 102 212 122 012 001 201 221 021"
let private square = "000 200 220 020 100 210 120 010"

let private readFolder (volume: int * string) (faces: (string * int * string) list) =
    inTemporaryFolder (fun parent ->
        let folder = Path.Combine(parent, "part")
        Directory.CreateDirectory(Path.Combine(folder, "mesh-surfaces")) |> ignore
        File.WriteAllText(Path.Combine(folder, "mesh-complete.mesh.vtu"), file false [ fst volume, snd volume, 0 ])

        for name, kind, points in faces do
            File.WriteAllText(Path.Combine(folder, name), file (Path.GetExtension name = ".vtp") [ kind, points, 0 ])

        MeshReader.Read [ folder ])

let private folders =
    [ for name, volume, (dimension, measure), face, kind, size in
          [ "triangles", (5, "000 200 020"), (2, 0.5), "000 200", 3, 1.0
            "curved triangles", (22, "000 200 020 100 110 010"), (2, 0.5), "000 200 100", 21, 1.0
            "curved quadrilaterals", (28, square + " 110"), (2, 1.0), "200 220 210", 21, 1.0
            "curved tetrahedra", (24, tetrahedron), (3, 1.0 / 6.0), "000 200 020 100 110 010", 22, 0.5
            "hexahedra of 20 nodes", (25, hexahedron), (3, 1.0), square, 23, 1.0
            "hexahedra of 27 nodes",
            (29, hexahedron + " 011 211 101 121 110 112 111"),
            (3, 1.0),
            square + " 110",
            28,
            1.0 ] do
          test $"a folder of {name}" {
              for files in [ [ "vtp", 7 ]; [ "vtu", 7 ]; [ "vtu", kind ]; [ "vtp", 7; "vtu", kind ] ] do
                  let mesh =
                      readFolder volume [ for ending, kind in files -> $"mesh-surfaces/inlet.{ending}", kind, face ]

                  expectStraight mesh
                  expectGroups 1e-14 mesh [ dimension, "part", measure; dimension - 1, "inlet", size ]
          }

      test "walls in several connected regions" {
          let walls =
              [ "walls_combined_connected_region_0", "000 200 220 020"
                "walls_combined_connected_region_1", "002 202 222 022" ]

          readFolder (12, cube) [ for name, points in walls -> name + ".vtp", 7, points ]
          |> fun mesh -> expectGroups 1e-14 mesh ((3, "part", 1.0) :: [ for name, _ in walls -> 2, name, 1.0 ])
      }

      test "a curved face beside a volume file" {
          let face, volume = file true [ 7, "000 200 020 100 110 010", 0 ], file false [ 24, tetrahedron, 0 ]
          let mesh = readFiles [ "inlet.vtp", utf8 face; "part.vtu", utf8 volume ]
          expectGroups 1e-14 mesh [ 3, "part", 1.0 / 6.0; 2, "inlet", 0.5 ]
      } ]

let private read (cells: (int * string * int) list) = readFiles [ "mesh.vtu", utf8 (file false cells) ]

let private cells =
    [ test "ghost and hidden cells are left out, with their faces" {
          let next, far = "200 400 420 220 202 402 422 222", "400 420 422 402"

          for mark in [ 1; 8; 32; 33 ] do
              let mesh =
                  read [ 12, next, mark; 42, "000 200", mark; 12, cube, 16; 9, far, 0; 9, "000 020 022 002", 0 ]

              expectGroups 1e-14 mesh [ 3, "12", 1.0; 2, "9", 1.0 ]

          expectError [ "every cell"; "hidden" ] (fun () -> read [ 12, cube, 32 ] |> ignore)
      }

      test "pyramids of first and second order" {
          let corners = "002 402 442 042 226"

          for kind, points in [ 14, corners; 27, corners + " 202 422 242 022 114 314 334 134" ] do
              let mesh = read [ 12, "000 400 440 040 002 402 442 042", 0; kind, points, 0 ]
              expectStraight mesh
              expectGroups 1e-14 mesh [ 3, "12", 4.0; 3, string kind, 8.0 / 3.0 ]
      }

      test "XML may be 64 elements deep" {
          let nested (depth: int) =
              let inner = String.replicate (depth - 1) "<a>" + String.replicate (depth - 1) "</a>"
              readFiles [ "deep.vtu", utf8 ((file false [ 12, cube, 0 ]).Replace("</VTKFile>", inner + "</VTKFile>")) ]

          Expect.hasLength (nested 64).Cells 1 "at the limit"

          for depth in [ 65; 1_000_000 ] do
              expectError [ "deep.vtu, line 1"; "more than 64" ] (fun () -> nested depth |> ignore)
      } ]

[<Tests>]
let tests = testList "mesh sources" [ testList "SimVascular" folders; testList "VTK cells" cells ]
