module FsiDsl.Tests.SlipTests

open System
open System.IO
open FsiDsl
open Expecto // After FsiDsl, which has a `test` of its own.
open FsiDsl.Kernels
open FsiDsl.Tests.Support
open FsiDsl.Tests.OrdinarySupport

/// The ring between the circles "inner" and "outer", of radius 1 and 2, in cells of uneven angles.
let private polygon (triangles: bool) : Mesh =
    let count = 12
    let node (k: int) (circle: int) = 1 + k % count + count * circle

    let points =
        [ for circle in 0..1 do
              for k in 0 .. count - 1 do
                  let angle = 2.0 * Math.PI * (float k + 0.15 * sin (2.4 * float k)) / float count
                  let scaled (part: float) = Wording.exact (float (1 + circle) * part)
                  $"{node k circle} {scaled (cos angle)} {scaled (sin angle)} 0" ]

    let elements =
        [ for k in 0 .. count - 1 do
              let a, b, c, d = node k 0, node k 1, node (k + 1) 1, node (k + 1) 0
              yield! [ $"1 2 1 1 {a} {d}"; $"1 2 2 2 {b} {c}" ]

              yield!
                  if triangles then
                      [ $"2 2 3 3 {a} {b} {c}"; $"2 2 3 3 {a} {c} {d}" ]
                  else
                      [ $"3 2 3 3 {a} {b} {c} {d}" ] ]

    let section (name: string) (lines: string list) = [ $"${name}"; string lines.Length; yield! lines; $"$End{name}" ]

    let source =
        inTemporaryFolder (fun folder ->
            let path = Path.Combine(folder, "ring.msh")

            File.WriteAllLines(
                path,
                [ "$MeshFormat\n2.2 0 8\n$EndMeshFormat"
                  yield! section "PhysicalNames" [ "1 1 \"inner\""; "1 2 \"outer\""; "2 3 \"fluid\"" ]
                  yield! section "Nodes" points
                  yield! section "Elements" (List.mapi (fun index line -> $"{index + 1} {line}") elements) ]
            )

            MeshReader.Read [| path |])

    Mesh { (Mesh.rectangle (1.0<m>, 1.0<m>, (1, 1))).Recipe with Make = fun _ -> source }

let private ring (triangles: bool) (refinements: int) : Mesh =
    polygon triangles
    |> Mesh.circle [ "inner" ] (0.0<m>, 0.0<m>) 1.0<m>
    |> Mesh.circle [ "outer" ] (0.0<m>, 0.0<m>) 2.0<m>
    |> Mesh.refine refinements

let private turning (at: Vector<m>) : Vector<m / s> = vector (-at.Y, at.X) / 1.0<s>
let private syrup = fluid "fluid" (Fluid.newtonian (1.0<kg / m^3>, 1.0<Pa s>))

/// The root mean square of a velocity's error.
let private errorOf (simulation: Simulation) (exact: Vector<m / s>) : float =
    let state = simulation.State
    let over (value: Scalar<'u>) = float (integrate state.Mesh (movedBy state.Displacement (dx everywhere value)))
    sqrt (over (dot (state.Velocity - exact) (state.Velocity - exact)) / over (constant 1.0))

let private couette (grid: Mesh) (outer: Condition) : Simulation =
    finished
        [ mesh grid
          syrup
          on "inner" (velocity (turning initialPosition))
          on "outer" outer
          scheme (Gcsi.steady ()) ]

/// Half a turn of a square duct, in tetrahedra whose curved faces are quadratic.
let private bend: Mesh =
    Mesh.box (1.0<m>, 1.0<m>, 1.0<m>, (1, 6, 1), tetrahedra = true)
    |> Mesh.map (fun (x, y, z) ->
        let angle = 2.0 * float y + 0.5 * float y * float y
        (1.0<m> + x) * cos angle, (1.0<m> + x) * sin angle, z)
    |> Mesh.circle [ "left" ] (0.0<m>, 0.0<m>) 1.0<m>
    |> Mesh.circle [ "right" ] (0.0<m>, 0.0<m>) 2.0<m>
    |> Mesh.refine 1

/// The inner cylinder turns by 0.6 and takes the mesh along, which slides round the outer wall.
let private twisted (place: Mesh -> Mesh) : Item list =
    let angle, at = now / 1.0<s>, initialPosition

    [ mesh (place (ring false 2))
      syrup
      on "inner" (displacement (cos angle * at + sin angle * 1.0<s> * turning at - at))
      on "outer" (slip + slidingMesh)
      initialVelocity (turning at)
      record "node" (displacementAt (2.0<m>, 0.0<m>))
      time 0.05<s> 0.6<s> ]

[<Tests>]
let tests =
    testList
        "slip"
        [ for name, triangles in [ "quadrilaterals", false; "triangles", true ] do
              testCase $"a cylinder turns the fluid inside a slip wall as a rigid body, on {name}" (fun () ->
                  let error level = errorOf (couette (ring triangles level) slip) (turning position)
                  let coarse, fine = error 1, error 2
                  Expect.isLessThan fine 1e-4 "the error"
                  Expect.isGreaterThan (Math.Log2(coarse / fine)) 2.7 "the order")

          testCase "Navier's friction gives Couette's flow with a slip length" (fun () ->
              // v = a r + b / r, with a + b = 1 and 2 b / r² = (v - U) / length at r = 2.
              let length, speed = 0.5, -1.0
              let b = (2.0 - speed) / (0.5 * length + 1.5)
              let exact = (1.0 - b + b * 1.0<m^2> / dot position position) * turning position
              let wall = navierSlip (length * 1.0<m>, 0.5 * speed * turning initialPosition)
              let error level = errorOf (couette (ring false level) wall) exact
              expectNear 0.3 (Math.Log2(error 1 / error 2)) 3.0 "the order")

          testCase "a bent duct of tetrahedra loses no mass, and its edges let the flow pass" (fun () ->
              let simulation =
                  finished
                      [ mesh bend
                        fluid "domain" (liquid 1e3)
                        on "bottom" (velocity (turning initialPosition))
                        on "top" (opening 1e5<Pa>)
                        on (anyOf [ "left"; "right"; "back"; "front" ]) slip
                        tolerance 1e-10
                        record "in" (flowRateThrough "bottom")
                        record "out" (flowRateThrough "top")
                        record "edge" (velocityAt (0.0<m>, 1.999<m>, 0.0<m>))
                        time 0.1<s> 0.1<s> ]

              expectNear 1e-9 simulation["in"] -1.5 "the inflow"
              expectNear 1e-8 simulation["out"] 1.5 "the outflow"
              Expect.isLessThan simulation["edge.x"] -1.0 "the speed along an edge")

          testCase "a heavy fluid rests in a closed vessel with slip walls" (fun () ->
              let simulation =
                  finished
                      [ mesh bend
                        fluid "domain" (liquid 1.0)
                        on everywhere slip
                        gravity (vector (0.0<m / s^2>, 0.0<m / s^2>, -10.0<m / s^2>))
                        tolerance 1e-10
                        time 0.1<s> 0.1<s> ]

              expectNear 1e-7 (errorOf simulation Vector.Zero) 0.0 "the speed")

          testCase "a moving slip wall meets the added mass of potential flow" (fun () ->
              let simulation =
                  finished
                      [ mesh (ring false 2)
                        fluid "fluid" (Fluid.newtonian (1.0<kg / m^3>, 1e-4<Pa s>))
                        on "inner" (movingSlip (vector (0.01<m / s^3> * now * now * now, 0.0<m>)))
                        on "outer" slip
                        record "force" (fluidForceOn [ "inner" ])
                        time 0.02<s> 0.4<s> ]

              let exact = -5.0 / 3.0 * Math.PI * 0.06 * 0.4
              expectNear (1e-3 * abs exact) simulation["force.x"] exact "the force")

          testCase "a mesh slides round a curved wall and stays on it, on ranks and through a checkpoint too" (fun () ->
              let simulation = finished (twisted id)
              let x, y = 2.0 + simulation["node.x"], simulation["node.y"]
              Expect.isLessThan (errorOf simulation (turning position)) 2e-3 "the error of the rigid rotation"
              Expect.isGreaterThan y 0.5 "the node has slid"
              expectNear 1e-4 (sqrt (x * x + y * y)) 2.0 "its radius"
              expectNear 1e-3 (PeriodicTests.resumed twisted 0.6 "node.y") y "the node")

          testCase "a bare form slides too, at degree 3" (fun () ->
              let grid = ring false 2
              let u = Field.vector<m / s>(grid, "u", 3)
              let strain = dx everywhere (ddot (sym (grad u)) (grad (FieldFunctions.test u)))
              solve [ strain ] [ sliding (u, "outer"); dirichlet (u, "inner", turning position) ]
              expectNear 1e-3 (float (Array.item 1 (u.At(1.9<m>, 0.0<m>)))) 1.9 "the rigid rotation")

          testCase "a polygon in place of a circle is warned of, and misuse is refused" (fun () ->
              expectEvent "slight kinks" (couette (polygon false |> Mesh.refine 0) (navierSlip 1.0<m>))

              expectError [ "crosses \"outer\"" ] (fun () ->
                  couette (ring false 0) (navierSlip (1.0<m>, initialPosition / 1.0<s>)) |> ignore)

              expectError [ "is curved"; "`slip`" ] (fun () -> couette (ring false 1) symmetry |> ignore)) ]
