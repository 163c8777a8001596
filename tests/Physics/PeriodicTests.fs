module FsiDsl.Tests.PeriodicTests

open System
open FsiDsl
open Expecto // After FsiDsl, which has a `test` of its own.
open FsiDsl.Kernels
open FsiDsl.Tests.Support
open FsiDsl.Tests.OrdinarySupport

let private alongX = Mesh.periodic "left" "right"
let private alongXY = alongX >> Mesh.periodic "top" "bottom"

/// The error in u - Δu = f on a unit cell. The solution has no symmetry that would let a wall pass for a seam.
let private helmholtz (grid: Mesh) : float =
    let wave (axis: int) = 2.0 * Math.PI * position[axis] / 1.0<m> + 0.7

    let u, exact =
        Field.scalar<1>(grid, "u"), List.sum [ for axis in 0 .. grid.Dimension - 1 -> sin (wave axis) ]

    let residual = (u - (1.0 + 4.0 * Math.PI * Math.PI) * exact) * FieldFunctions.test u
    solve [ dx everywhere (residual + 1.0<m^2> * dot (grad u) (grad (FieldFunctions.test u))) ] []
    sqrt (float (integrate grid (dx everywhere ((u - exact) * (u - exact)))))

/// The vortices of Taylor and Green at t = 1, when they have drifted 2 m along x and 1 m along y.
let private vortices (refinements: int) (step: float<s>) : float =
    let side = 2.0 * Math.PI * 1.0<m>

    let exact (t: float) =
        let x, y = position.X / 1.0<m> - 2.0 * t, position.Y / 1.0<m> - t
        1.0<m / s> * (vector (2.0, 1.0) + exp (-0.4 * t) * vector (sin x * cos y, -(cos x * sin y)))

    let simulation =
        finished
            [ mesh (Mesh.rectangle (side, side, (2, 2)) |> alongXY |> Mesh.refine refinements)
              fluid "domain" (Fluid.newtonian (1.0<kg / m^3>, 0.2<Pa s>))
              initialVelocity (exact 0.0)
              time step 1.0<s> ]

    let miss = simulation.State.Velocity - exact 1.0
    sqrt (float (integrate simulation.State.Mesh (dx everywhere (dot miss miss))))

/// Water between plates 10 mm apart, of which a period of 20 mm is meshed.
let private channel (items: Item list) =
    finished
        [ mesh (Mesh.rectangle (0.02<m>, 0.01<m>, (1, 2), triangles = true) |> alongX |> Mesh.refine 1)
          fluid "domain" (liquid 1e-3)
          on (anyOf [ "top"; "bottom" ]) noSlip
          record "flow" (flowRateThrough "right")
          record "force" (fluidForceOn [ "top"; "bottom" ])
          yield! items ]

/// A column's last value, after a run on two threads to half the time and its resumption on three ranks.
let resumed (items: (Mesh -> Mesh) -> Item list) (until: float) (column: string) : float =
    inTemporaryFolder (fun folder ->
        let run (size: int) (threads: int) (finish: float) =
            Ranks.run size (fun ranks ->
                let around =
                    { Output = IO.TextWriter.Null
                      Log = IO.TextWriter.Null
                      TerminalWidth = None
                      WorkingFolder = folder
                      SetupStart = DateTime.UtcNow
                      ProcessStart = DateTime.UtcNow }

                let stated =
                    case "resumed" (items (Machines.placed ranks threads 16))
                    |> withSettings [ "end", Wording.exact finish ]

                let options = { Host.Options with Communicator = ranks; Output = Some folder; Resume = true }
                (RunLoop.runWith around options (Engine stated)).Last column)

        run 1 2 (0.5 * until) |> ignore
        Array.head (run 3 1 until))

/// A post beside the seam of a channel with a given flow rate. It takes the mesh across the seam.
let private post (place: Mesh -> Mesh) : Item list =
    [ mesh (
          Mesh.rectangle (1.0<m>, 0.5<m>, (10, 5))
          |> Mesh.region "post" (fun (x, y, _) -> x > 0.9<m> && y < 0.3<m>)
          |> alongX
          |> Mesh.refine 1
          |> place
      )
      fluid "domain" (liquid 10.0)
      solid "post" rubber
      on (anyOf [ "top"; "bottom" ]) noSlip
      on "left" (periodicFlow (0.05<m^3 / s> * ramp 0.2<s>))
      record "tip" (displacementAt (0.95<m>, 0.3<m>))
      time 0.05<s> 0.2<s> ]

let private refusal (name: string) (fragments: string list) (change: Mesh -> Mesh) =
    testCase $"{name} is refused" (fun () ->
        expectError fragments (fun () ->
            Field.scalar<1>(change (Mesh.rectangle (2.0<m>, 1.0<m>, (2, 4))), "u") |> ignore))

[<Tests>]
let tests =
    testList
        "periodic"
        [ let square triangles = Mesh.rectangle (1.0<m>, 1.0<m>, (1, 2), triangles)
          let cube tetrahedra = Mesh.box (1.0<m>, 1.0<m>, 1.0<m>, (1, 2, 1), tetrahedra)

          // The seams of the curved mesh are waves.
          let curved =
              Mesh.rectangle (1.0<m>, 1.0<m>, (4, 4))
              |> Mesh.map (fun (x, y, z) -> x + 0.1<m> * sin (2.0 * Math.PI * float y), y, z)

          for name, grid, level in
              [ "quadrilaterals", square false, 3
                "triangles", square true, 3
                "a mesh with crooked seams", curved, 1
                "hexahedra", cube false, 2
                "tetrahedra", cube true, 2
                "prisms", square true |> Mesh.extrude [ 0.0<m>; 1.0<m> ], 2 ] do
              testCase $"a field on {name} has the full order, from one cell across" (fun () ->
                  let joined = alongXY (if grid.Dimension = 3 then Mesh.periodic "back" "front" grid else grid)
                  let error times = helmholtz (Mesh.refine times joined)
                  expectNear 0.3 (Math.Log2(error level / error (level + 1))) 3.0 "the order")

          testCase "drifting vortices are of second order in time and of third in space" (fun () ->
              expectNear 0.2 (Math.Log2(vortices 3 0.05<s> / vortices 3 0.025<s>)) 2.0 "in time"
              Expect.isGreaterThan (Math.Log2(vortices 1 0.01<s> / vortices 2 0.01<s>)) 2.7 "in space")

          testCase "a post at the seam bends alike on threads, on ranks and through a checkpoint" (fun () ->
              let whole = (finished (post id))["tip.x"]
              Expect.isGreaterThan whole 1e-3 "the post bends"
              expectNear (1e-5 * whole) (resumed post 0.2 "tip.x") whole "the tip")

          testCase
              "a Beltrami flow in a cube decays, though it has no divergence even before the first solve"
              (fun () ->
                  let side, at = 2.0 * Math.PI * 1.0<m>, position / 1.0<m>
                  let cube = Mesh.box (side, side, side, (3, 3, 3)) |> alongXY |> Mesh.periodic "back" "front"

                  let simulation =
                      finished
                          [ mesh (Mesh.refine 1 cube)
                            fluid "domain" (Fluid.newtonian (1.0<kg / m^3>, 0.5<Pa s>))
                            initialVelocity (
                                0.1<m / s> * vector (sin at.Z + cos at.Y, sin at.X + cos at.Z, sin at.Y + cos at.X)
                            )
                            record "energy" kineticEnergy
                            time 0.05<s> 0.2<s> ]

                  let exact = 0.015 * pown (float side) 3 * exp -0.2
                  expectNear (0.01 * exact) simulation["energy"] exact "the energy")

          testCase "a point may be probed any number of periods away" (fun () ->
              let u = Field.scalar<m>(Mesh.rectangle (1.0<m>, 1.0<m>, (2, 2)) |> alongXY, "u")
              u.Assign(position.X * (1.0 - position.X / 1.0<m>))
              expectNear 1e-12 (float (u.At(7.3<m>, -4.1<m>))) 0.21 "the value")

          testCase "a force, a pressure drop and a flow rate each give Poiseuille's flow" (fun () ->
              let flow, drop = 1e-5, 12.0 * 1e-3 * 1e-5 * 0.02 / 1e-6

              for drive in
                  [ bodyForce "domain" (vector (drop / 0.02 * 1.0<N / m^3>, 0.0<N / m^3>))
                    on "left" (pressureDrop (drop * 1.0<Pa>))
                    on "right" (periodicFlow (-flow * 1.0<m^3 / s>)) ] do
                  let simulation = channel [ drive; scheme (Gcsi.steady ()) ]
                  expectNear (1e-5 * flow) simulation["flow"] flow "the flow"
                  expectNear (1e-7 * drop) simulation["force.x"] (0.01 * drop) "the walls bear the drop")

          testCase "a rising flow rate takes the exact pressure drop" (fun () ->
              // With Q = a t, the drop tends to 12 η L Q / h³ + 6/5 ρ L a / h.
              let simulation =
                  channel
                      [ on "left" (periodicFlow (1e-7<m^3 / s^2> * now))
                        record "drop" (pressureDropFrom "left")
                        time 1.0<s> 30.0<s> ]

              expectNear 1e-12 simulation["flow"] 3e-6 "the flow"
              expectNear 1e-6 simulation["drop"] (240.0 * 3e-6 + 2400.0 * 1e-7) "the drop")

          testCase "an obstacle bears the whole pressure drop, wherever the seam lies" (fun () ->
              for centre in [ 0.375<m>; 0.625<m> ] do
                  let grid =
                      Mesh.rectangle (1.0<m>, 1.0<m>, (4, 4))
                      |> Mesh.region "post" (fun (x, y, _) -> abs (x - centre) < 0.1<m> && abs (y - 0.375<m>) < 0.1<m>)
                      |> Mesh.only "domain"

                  let simulation =
                      finished
                          [ mesh (grid |> alongXY |> Mesh.refine 1)
                            fluid "domain" (liquid 1e3)
                            on "post" noSlip
                            on "left" (pressureDrop 3.0<Pa>)
                            scheme (Gcsi.steady ())
                            record "force" (fluidForceOn [ "post" ]) ]

                  expectNear 1e-4 simulation["force.x"] 3.0 "the force")

          refusal
              "a face without a partner"
              [ "do not match"; "\"right\" at (2, 0.4)" ]
              (Mesh.map (fun (x, y, z) -> x, (if x > 1.5<m> && y = 0.5<m> then 0.55<m> else y), z) >> alongX)

          refusal "a pair that is no translation" [ "do not match" ] (Mesh.periodic "left" "top")
          refusal "a face with two partners" [ "joined twice" ] (alongX >> alongX)

          testCase "a condition on a seam is refused, and so is a drive without one" (fun () ->
              expectError [ "\"left\" is periodic" ] (fun () -> channel [ on "left" noSlip ] |> ignore)
              expectError [ "Mesh.periodic" ] (fun () -> channel [ on "top" (pressureDrop 1.0<Pa>) ] |> ignore)) ]
