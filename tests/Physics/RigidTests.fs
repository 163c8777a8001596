module FsiDsl.Tests.RigidTests

open System
open System.IO
open Expecto
open FsiDsl
open FsiDsl.Tests.Support

let private annulus =
    Mesh.read (Path.Combine(repository, "cases/meshes/annulus.msh"))
    |> Mesh.circle [ "body" ] (0.0<m>, 0.0<m>) 1.0<m>
    |> Mesh.circle [ "wall" ] (0.0<m>, 0.0<m>) 2.0<m>

let private liquid (region: string) (viscosity: float) =
    fluid region (Fluid.newtonian (1.0<kg / m^3>, viscosity * 1.0<Pa s>))

let private turningWall = on "wall" (velocity (vector (-initialPosition.Y, initialPosition.X) / 1.0<s>))
let private near (centre: float) (half: float) (x: float<m>) = abs (float x - centre) < half

/// A square of 3 m with a block of 1 m by 0.5 m, whose centre is at (1.5, 1.25).
let private tank =
    Mesh.rectangle (3.0<m>, 3.0<m>, (6, 6))
    |> Mesh.region "block" (fun (x, y, _) -> near 1.5 0.5 x && near 1.25 0.25 y)

let private series (steps: int) (column: string) (simulation: Simulation) =
    Array.init steps (fun _ ->
        simulation.Step()
        simulation[column])

let private lagging = Field.deferred "gauge" (fun mesh -> Global.scalar<m / s>(mesh, "gauge"))

/// The block with a flag on it, free in a stream.
let private flagged (source: Mesh) =
    case
        "flagged"
        [ mesh (source |> Mesh.region "flag" (fun (x, y, _) -> near 2.25 0.25 x && near 1.25 0.25 y))
          liquid "domain" 0.1
          solid "flag" (Solid.neoHooke (1.0<kg / m^3>, shear = 50.0<Pa>))
          rigid "block" [ Rigid.density 0.2<kg / m^3>; Rigid.spring 200.0<N / m>; Rigid.initialAngle 0.1 ]
          on "left" (parabolic (1.0<m / s> * ramp 0.2<s>))
          on (anyOf [ "top"; "bottom" ]) noSlip
          on "right" doNothing
          tolerance 1e-10
          time 0.05<s> 0.3<s>
          // A user's global unknown, which lags behind the flow.
          extend "gauge" (fun state ->
              let gauge = Field.on state.Mesh lagging
              let history = state.Clock.Track("gauge", gauge)
              let speed = total (dx "domain" state.Velocity.X) / 1.0<m^3>
              let rate = (gauge - history.Past) / state.Clock.Lead
              [ Effect.load (lumped (1.0<kg> * ((speed - gauge) / 1.0<s> - rate) * test gauge)) ])
          record "gauge" (integralOf "m/s" (fun _ -> lumped lagging))
          record "block" (displacementOf "block")
          record "angle" (angleOf "block") ]

[<Tests>]
let tests =
    testList
        "rigid bodies"
        [ testCase "a free disc spins up at the exact rate, by the torque that is recorded" (fun () ->
              let simulation =
                  case
                      "ring"
                      [ mesh annulus
                        liquid "fluid" 1.0
                        rigid "body" [ Rigid.density 2.0<kg / m^3> ]
                        turningWall
                        time 0.02<s> 2.0<s>
                        record "spin" (spinOf "body")
                        record "torque" (fluidTorqueOn [ "body" ]) ]
                  |> simulate

              let spin = series 90 "spin" simulation
              expectNear 0.015 (log ((1.0 - spin[64]) / (1.0 - spin[89])) / 0.5) 2.97196241 "the rate"
              let torque = Math.PI * (3.0 * spin[89] - 4.0 * spin[88] + spin[87]) / 0.04
              expectNear (1e-3 * torque) simulation["torque"] torque "Euler's law")

          testCase "Couette's torque drives a damped disc in the steady state, and acts on the wall" (fun () ->
              let couette = 16.0 * Math.PI / 3.0

              let simulation =
                  case
                      "couette"
                      [ mesh annulus
                        liquid "fluid" 1.0
                        rigid
                            "body"
                            [ Rigid.mass 0.0<kg>
                              Rigid.hinge (0.0<m>, 0.0<m>)
                              Rigid.torsionDamper (3.0<N m s> * couette) ]
                        turningWall
                        scheme (Gcsi.steady ())
                        record "spin" (spinOf "body")
                        record "wall" (fluidTorqueOn ([ "wall" ], 0.0<m>, 0.0<m>)) ]
                  |> simulate

              simulation.Advance()
              expectNear 1e-4 simulation["spin"] 0.25 "the spin"
              expectNear 1e-2 simulation["wall"] (-0.75 * couette) "the wall's torque")

          testCase "a light cylinder on a spring swings and decays at the exact root" (fun () ->
              let mass = 0.5<kg> * Math.PI

              let simulation =
                  case
                      "annulus"
                      [ mesh annulus
                        liquid "fluid" 0.01
                        rigid
                            "body"
                            [ Rigid.mass mass
                              Rigid.spring (mass * 4.0<s^-2> * Math.PI ** 2.0)
                              Rigid.initialShift (vector (0.001<m>, 0.0<m>)) ]
                        on "wall" noSlip
                        time 0.025<s> 10.0<s>
                        record "body" (displacementOf "body") ]
                  |> simulate

              // Samples of one damped wave a quarter of a period apart obey a recurrence, whose roots give its rates.
              let x, lag = series 220 "body.x" simulation, 22
              let a, b, c, d = x[219 - 3 * lag], x[219 - 2 * lag], x[219 - lag], x[219]
              let product, sum = (c * c - b * d) / (b * b - a * c), (b * c - a * d) / (b * b - a * c)
              expectNear (0.005 * 2.7928) (acos (sum / 2.0 / sqrt product) / 0.55) 2.79276363 "the frequency"
              expectNear (0.02 * 0.226) (-log product / 1.1) 0.226011049 "the decay")

          testCase "a meshed block sinks on its spring by its weight less its buoyancy" (fun () ->
              let simulation =
                  case
                      "sinking"
                      [ mesh tank
                        liquid "domain" 1.0
                        rigid "block" [ Rigid.density 3.0<kg / m^3>; Rigid.spring 100.0<N / m>; Rigid.turnsAbout [] ]
                        gravity (vector (0.0<m / s^2>, -10.0<m / s^2>))
                        on (anyOf [ "left"; "right"; "top"; "bottom" ]) noSlip
                        scheme (Gcsi.steady ())
                        record "block" (displacementOf "block") ]
                  |> simulate

              simulation.Advance()
              expectNear 2e-5 simulation["block.y"] -0.1 "the sag")

          testCase "a pendulum with an elastic part goes over the top, and stays rigid" (fun () ->
              let bar = Mesh.rectangle (2.0<m>, 0.5<m>, (4, 1)) |> Mesh.region "hub" (fun (x, _, _) -> x < 1.0<m>)

              let simulation =
                  case
                      "pendulum"
                      [ mesh bar
                        solid "domain" (Solid.stVenantKirchhoff (1.0<kg / m^3>, shear = 1e5<Pa>, poisson = 0.3))
                        rigid
                            "hub"
                            [ Rigid.mass 0.5<kg>
                              Rigid.centre (0.5<m>, 0.25<m>)
                              Rigid.inertia (0.5<kg m^2> * 1.25 / 12.0)
                              Rigid.hinge (0.0<m>, 0.25<m>)
                              Rigid.initialSpin 2.0<s^-1> ]
                        gravity (vector (0.0<m / s^2>, -1.0<m / s^2>))
                        on (anyOf [ "top"; "bottom"; "right" ]) tractionFree
                        time 0.01<s> 3.0<s>
                        record "angle" (angleOf "hub")
                        record "spin" (spinOf "hub")
                        record "corner" (displacementAt (1.0<m>, 0.5<m>)) ]
                  |> simulate

              simulation.Advance()
              let angle, inertia = simulation["angle"], (16.0 + 0.25) / 12.0
              Expect.isGreaterThan angle Math.PI "it has turned far"
              expectNear 0.01 (inertia * simulation["spin"] ** 2.0 / 2.0 + sin angle) (2.0 * inertia) "the energy"
              expectNear 1e-10 simulation["corner.x"] (cos angle - 0.25 * sin angle - 1.0) "a point of the hub")

          testCase "a free brick tumbles by Euler's equations" (fun () ->
              let room =
                  Mesh.box (3.0<m>, 3.0<m>, 3.0<m>, (3, 3, 3), tetrahedra = true)
                  |> Mesh.region "brick" (fun (x, y, z) -> List.forall (near 1.5 0.5) [ x; y; z ])
                  |> Mesh.map (fun (x, y, z) -> x, y, 2.0 * z)

              let simulation =
                  case
                      "brick"
                      [ mesh room
                        liquid "domain" 1.0
                        rigid
                            "brick"
                            [ Rigid.density 1e9<kg / m^3>
                              Rigid.initialSpin (vector (0.3<s^-1>, 0.0<s^-1>, 0.6<s^-1>)) ]
                        on (anyOf [ "left"; "right"; "top"; "bottom"; "back"; "front" ]) noSlip
                        scheme (Gcsi.bdf2 [ Corrector ])
                        time 0.025<s> 0.4<s>
                        record "spin" (spinOf "brick") ]
                  |> simulate

              // The moments are as 5 : 5 : 2. The spin of such a top turns about its momentum L, at the rate |L| / 5.
              simulation.Advance()
              let rate = vector (0.3, 0.0, 0.24)
              let axis, angle, first = rate / norm rate, 0.4 * norm rate, vector (0.3, 0.0, 0.6)
              let exact = cos angle * first + sin angle * cross axis first + (1.0 - cos angle) * dot axis first * axis

              for i in 0..2 do
                  expectNear 5e-5 simulation[$"""spin.{"xyz"[i]}"""] exact[i].Value "the spin")

          testCase "a piston makes room for an inflow, and its spring sets the pressure" (fun () ->
              let simulation =
                  case
                      "syringe"
                      [ mesh (Mesh.rectangle (2.0<m>, 0.5<m>, (4, 2), triangles = true))
                        liquid "domain" 0.1
                        rigid
                            "right"
                            [ Rigid.mass 1.0<kg>
                              Rigid.spring 2.0<N / m>
                              Rigid.slidesAlong [ vector (1.0, 0.0) ]
                              Rigid.turnsAbout [] ]
                        on "left" (velocity (vector (0.1<m / s>, 0.0<m / s>)))
                        on (anyOf [ "top"; "bottom" ]) symmetry
                        time 0.1<s> 1.0<s>
                        record "piston" (displacementOf "right")
                        record "pressure" (meanPressureOn "left") ]
                  |> simulate

              simulation.Advance()
              expectNear 1e-6 simulation["piston.x"] 0.1 "the stroke"
              expectNear 1e-4 simulation["pressure"] 0.4 "the pressure")

          testCase "a round body can be turned as given in a closed vessel" (fun () ->
              let torque =
                  case
                      "stirrer"
                      [ mesh annulus
                        liquid "fluid" 10.0
                        rigid "body" [ Rigid.turning (2.0 * now / 1.0<s>); Rigid.slidesAlong [] ]
                        on "wall" noSlip
                        time 0.1<s> 5.0<s>
                        record "torque" (fluidTorqueOn [ "body" ]) ]
                  |> simulate
                  |> series 10 "torque"

              expectNear 0.3 (Array.last torque) (-20.0 * 16.0 * Math.PI / 3.0) "Couette's torque")

          testCase "a given motion moves the fluid as `displacement` does" (fun () ->
              let shift = 0.1<m> * sin (now / 1.0<s>) ** 2.0 * vector (1.0, 0.5)

              let force (body: Item) =
                  case
                      "shaken"
                      [ mesh annulus
                        liquid "fluid" 0.1
                        body
                        on "wall" noSlip
                        time 0.1<s> 1.0<s>
                        tolerance 1e-9
                        record "force" (fluidForceOn [ "body" ]) ]
                  |> simulate
                  |> series 4 "force.y"

              let rigidly = force (rigid "body" [ Rigid.moving shift; Rigid.turnsAbout [] ])
              Machines.expectSame 1e-6 rigidly (force (on "body" (displacement shift))) "the force")

          testCase "a body with a flag is the same on ranks and threads, and through a checkpoint" (fun () ->
              inTemporaryFolder (fun folder ->
                  let run ranks threads (until: string) (change: HostOptions -> HostOptions) =
                      TransferTests.runOn
                          ranks
                          threads
                          (fun source -> flagged source |> withSettings [ "end", until ])
                          tank
                          change

                  let last (results: Results) =
                      [| for column in [ "block.x"; "block.y"; "angle"; "gauge" ] -> Array.last results[column] |]

                  let into (name: string) (options: HostOptions) =
                      { options with Output = Some(Path.Combine(folder, name)) }

                  let expected = last (run 1 1 "0.3" (into "whole"))
                  Expect.isGreaterThan expected[0] 1e-3 "the stream moves it"
                  run 3 1 "0.15" (into "parts") |> ignore
                  let resumed = run 2 2 "0.3" (fun options -> { into "parts" options with Resume = true })
                  Machines.expectSame 1e-7 (last resumed) expected "the position"))

          testCase "springs bear the force and the torque of a periodic flow, unless a seam cuts the body" (fun () ->
              let channel (source: Mesh) =
                  case
                      "channel"
                      [ mesh (Mesh.periodic "left" "right" source)
                        liquid "domain" 1.0
                        rigid "block" [ Rigid.mass 0.0<kg>; Rigid.spring 100.0<N / m>; Rigid.torsionSpring 10.0<N m> ]
                        on "left" (pressureDrop 1.0<Pa>)
                        on (anyOf [ "top"; "bottom" ]) noSlip
                        scheme (Gcsi.steady ())
                        record "block" (displacementOf "block")
                        record "angle" (angleOf "block")
                        record "force" (fluidForceOn [ "block" ])
                        record "torque" (fluidTorqueOn [ "block" ]) ]
                  |> simulate

              let simulation = channel tank
              simulation.Advance()
              Expect.isGreaterThan (abs simulation["angle"]) 1e-3 "it turns"
              expectNear 1e-6 simulation["force.x"] (100.0 * simulation["block.x"]) "the force"
              expectNear 1e-6 simulation["torque"] (10.0 * simulation["angle"]) "the torque"

              let cut =
                  Mesh.rectangle (3.0<m>, 3.0<m>, (6, 6))
                  |> Mesh.region "block" (fun (x, y, _) -> not (near 1.5 1.0 x) && near 1.25 0.25 y)

              expectError [ "crosses a periodic boundary" ] (fun () -> channel cut |> ignore))

          testCase "traits that cannot act are refused" (fun () ->
              let refuses (words: string) (traits: Rigid list) =
                  expectError [ words ] (fun () ->
                      let source = tank |> Mesh.region "block" (fun (x, y, _) -> near 1.5 0.5 x && y < 1.5<m>)

                      case
                          "misuse"
                          [ mesh source
                            liquid "domain" 1.0
                            rigid "block" traits
                            on "bottom" symmetry
                            on (anyOf [ "left"; "right"; "top" ]) noSlip
                            time 0.1<s> 1.0<s> ]
                      |> simulate
                      |> ignore)

              let mass, locked, along =
                  Rigid.mass 1.0<kg>, Rigid.turnsAbout [], Rigid.slidesAlong [ vector (1.0, 0.0) ]

              refuses "needs Rigid.mass" []
              refuses "twice" [ mass; Rigid.density 1.0<kg / m^3> ]
              refuses "plane of symmetry" [ mass; locked ]
              refuses "follow its spring" [ mass; locked; along; Rigid.spring (1.0<N / m>, vector (0.0, 1.0)) ]
              refuses "follow its torque" [ mass; locked; along; Rigid.torque 1.0<N m> ]
              refuses "no freedom" [ mass; Rigid.turnsAbout [ vector (1.0, 0.0) ] ]) ]
