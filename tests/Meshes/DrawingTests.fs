module FsiDsl.Tests.DrawingTests

open System
open Expecto
open FsiDsl
open FsiDsl.Tests.Support

let private area (grid: Mesh) (region: string) = float (integrate grid (dx region (constant 1.0)))
let private length (grid: Mesh) (boundary: string) = float (integrate grid (ds boundary (constant 1.0)))

let private worstQuality (grid: Mesh) : float =
    let worst = (MeshChecks.describe grid.Source)["worst"]
    (worst[0]["quality"]).GetValue<float>()

let private square = Outline.rectangle (0.0<m>, 0.0<m>) (1.0<m>, 1.0<m>) |> Outline.region "square"

[<Tests>]
let tests =
    testList
        "drawings"
        [ for scale in [ 1e-6<m>; 1.0<m>; 1e3<m> ] do
              testCase $"a flag on a cylinder has its exact areas and lengths, in units of {scale} m" (fun () ->
                  let at (x: float) (y: float) = x * scale, y * scale

                  let grid =
                      Mesh.draw
                          (0.08 * scale)
                          [ Outline.rectangle (at 0.0 0.0) (at 2.5 0.41)
                            |> Outline.region "fluid"
                            |> Outline.sides [ "walls"; "outlet"; "walls"; "inlet" ]
                            Outline.rectangle (at 0.2 0.19) (at 0.6 0.21) |> Outline.region "flag"
                            Outline.circle (at 0.2 0.2) (0.05 * scale) |> Outline.boundary "cylinder" ]

                  let unit, angle = float scale, asin 0.2
                  let flag = 0.4 * 0.02 - 0.0025 * (angle + sin angle * cos angle)
                  expectNear 1e-8 (area grid "flag" / unit / unit) flag "the flag"
                  expectNear 1e-6 (area grid "fluid" / unit / unit) (1.025 - 0.0025 * Math.PI - flag) "the fluid"
                  expectNear 1e-6 (length grid (within "flag" "cylinder") / unit) (0.1 * angle) "the clamp"
                  expectNear 1e-12 (length grid "walls" / unit) 5.0 "the walls"
                  Expect.isGreaterThan (worstQuality grid) 0.5 "the worst cell")

          testCase "outlines may share sides, cross each other, and run in either direction" (fun () ->
              let grid =
                  Mesh.draw
                      0.1<m>
                      [ square |> Outline.sides [ "floor"; ""; ""; "" ]
                        Outline.polygon [ 0.2<m>, 0.0<m>; 0.3<m>, 0.5<m>; 0.4<m>, 0.0<m> ] |> Outline.region "tooth"
                        Outline.circle (1.0<m>, 1.0<m>) 0.3<m>
                        Outline.circle (0.7<m>, 0.4<m>) 0.1<m> |> Outline.region "lenses"
                        Outline.circle (0.8<m>, 0.4<m>) 0.1<m> |> Outline.region "lenses" ]

              expectNear 1e-12 (area grid "tooth") 0.05 "the tooth"
              expectNear 1e-12 (length grid (within "tooth" "floor")) 0.2 "the tooth's base"
              expectNear 1e-5 (area grid everywhere) (1.0 - 0.0225 * Math.PI) "a quarter of the hole"
              expectNear 1e-5 (area grid "lenses") (0.01 * (4.0 * Math.PI / 3.0 + sqrt 0.75)) "the union")

          testCase "cells have the sizes that are asked for" (fun () ->
              let spot = Outline.circle (0.5<m>, 0.5<m>) 0.15<m> |> Outline.region "spot" |> Outline.size 0.01<m>

              for grid, region, size in
                  [ Mesh.draw 0.04<m> [ square ], "square", 0.04; Mesh.draw 0.1<m> [ square; spot ], "spot", 0.01 ] do
                  let cells = float (Mesh.only region grid).Cells

                  expectNear
                      0.15
                      (sqrt (area grid region / cells * 4.0 / sqrt 3.0) / size)
                      1.0
                      $"the edges in {region}"

                  Expect.isGreaterThan (worstQuality grid) 0.6 "the worst cell")

          testCase "a drawing that makes no sense is refused" (fun () ->
              let refused fragment (outlines: unit -> Outline list) =
                  expectError [ fragment ] (fun () -> (Mesh.draw 0.2<m> (outlines ())).Cells |> ignore)

              let disc = Outline.circle (0.5<m>, 0.5<m>) 0.2<m>
              refused "needs an outline with a region" (fun () -> [ disc ])
              refused "nothing is left of \"disc\"" (fun () -> [ Outline.region "disc" disc; square ])
              refused "nothing is left of \"rim\"" (fun () -> [ Outline.boundary "rim" disc; square ])
              refused "4 sides" (fun () -> [ Outline.sides [ "one" ] square ])
              refused "largest size" (fun () -> [ Outline.size 1.0<m> square ])
              refused "three corners" (fun () -> [ Outline.polygon [ 0.0<m>, 0.0<m>; 1.0<m>, 0.0<m> ] ])) ]
