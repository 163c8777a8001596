module FsiDsl.Tests.ModeTests

open System
open System.IO
open Expecto
open FsiDsl
open FsiDsl.Tests.Support

let private liquid (region: string) (viscosity: float) =
    fluid region (Fluid.newtonian (1.0<kg / m^3>, viscosity * 1.0<Pa s>))

let private expectRate (share: float) (growth: float, angular: float) (mode: Mode) =
    expectNear (share * Double.Hypot(growth, angular)) (float mode.Growth) growth "growth"
    expectNear (share * Double.Hypot(growth, angular)) (Math.Tau * float mode.Frequency) angular "angular frequency"
    Expect.isLessThan mode.Residual 1e-4 "residual"

let private elastic = Solid.neoHooke (1.0<kg / m^3>, shear = 1.0<Pa>)

/// An elastic layer under a layer of fluid, which shear each other.
let private layersOn (place: Mesh -> Mesh) =
    case
        "layers"
        [ mesh (
              Mesh.rectangle (0.2<m>, 2.0<m>, (1, 16))
              |> Mesh.region "layer" (fun (_, y, _) -> y < 1.0<m>)
              |> Mesh.periodic "left" "right"
              |> place
          )
          solid "layer" elastic
          liquid "domain" 0.1
          on "bottom" clamped
          on "top" noSlip ]

let private layers = layersOn id

let private bar (items: Item list) =
    case "bar" ([ mesh (Mesh.rectangle (1.0<m>, 0.1<m>, (8, 1))); on "left" clamped ] @ items)

let private bare =
    [ testCase "a square membrane has its double eigenvalue twice, and sines for eigenvectors" (fun () ->
          let u = Field.scalar<1>(Mesh.rectangle (1.0<m>, 1.0<m>, (4, 4)), "u", 4)
          let psi = test u

          let pairs =
              Eigenproblem(
                  [ dx everywhere (dot (grad u) (grad psi)) ],
                  [ dx everywhere (u * psi) ],
                  [ dirichlet (u, everywhere, 0.0) ]
              )
                  .Solve(4)

          for pair, factor in List.zip pairs [ 2.0; 5.0; 5.0; 8.0 ] do
              expectNear 1e-3 pair.Value.Real (factor * Math.PI * Math.PI) "eigenvalue"

          pairs.Head.Assign()
          expectNear 1e-4 (u.At(0.25<m>, 0.5<m>)) (sqrt 0.5) "eigenvector")
      testCase "periodic convection and diffusion have complex eigenvalues" (fun () ->
          let u = Field.scalar<1>(Mesh.rectangle (1.0<m>, 0.1<m>, (8, 1)) |> Mesh.periodic "left" "right", "u", 4)
          let psi = test u
          let form = dx everywhere (0.1<m^2> * dot (grad u) (grad psi) + 1.0<m> * (grad u).X * psi)

          let pair =
              Eigenproblem([ form ], [ dx everywhere (u * psi) ], []).Solve(1, Numerics.Complex(4.0, 6.0)).Head

          expectNear 1e-5 pair.Value.Real (0.1 * Math.Tau * Math.Tau) "diffusion"
          expectNear 1e-5 pair.Value.Imaginary Math.Tau "convection") ]

let private ofCases =
    [ for solver in [ "direct"; "iterative" ] do
          testCase $"two layers have their exact damped mode, by the {solver} solver" (fun () ->
              Modes.find(withSettings [ "eigensolver", solver ] layers, 1, 0.2<Hz>).Modes.Head
              |> expectRate 1e-4 (-0.217526945, 1.28195504))
      testCase "so they have where the solvers save memory, as those of a large case do" (fun () ->
          let machine = Kernels.Machine(Kernels.Communicator.Serial, new Kernels.Team(1), 16, LargeSystem = 0L)
          let large = layersOn (fun grid -> Mesh { grid.Recipe with Machine = Some machine })

          Modes.find(withSettings [ "eigensolver", "iterative" ] large, 1, 0.2<Hz>).Modes.Head
          |> expectRate 1e-4 (-0.217526945, 1.28195504))
      testCase "the dry layer is a quarter of a wave" (fun () ->
          Modes.find(layers, 1, dry = true).Modes.Head |> expectRate 1e-4 (0.0, Math.PI / 2.0))
      testCase "a sprung cylinder has its root in both directions" (fun () ->
          let mass = 2.0<kg> * Math.PI

          let annulus =
              case
                  "annulus"
                  [ mesh (
                        Mesh.read (Path.Combine(repository, "cases/meshes/annulus.msh"))
                        |> Mesh.circle [ "body" ] (0.0<m>, 0.0<m>) 1.0<m>
                        |> Mesh.circle [ "wall" ] (0.0<m>, 0.0<m>) 2.0<m>
                    )
                    liquid "fluid" 0.01
                    rigid "body" [ Rigid.mass mass; Rigid.spring (mass * Math.Tau * Math.Tau / 1.0<s^2>) ]
                    on "wall" noSlip ]

          let modes = Modes.find(annulus, 2, 0.7<Hz>).Modes
          Expect.hasLength modes 2 "modes"
          modes |> List.iter (expectRate 1e-3 (-0.173851948, 4.47486441)))
      testCase "a dry pendulum has the frequency of its weight and its inertia" (fun () ->
          let tank =
              Mesh.rectangle (3.0<m>, 3.0<m>, (3, 3))
              |> Mesh.region "bob" (fun (x, y, _) -> abs (x - 1.5<m>) < 0.5<m> && abs (y - 1.5<m>) < 0.5<m>)

          let pendulum =
              case
                  "pendulum"
                  [ mesh tank
                    liquid "domain" 1.0
                    gravity (vector (0.0<m / s^2>, -9.81<m / s^2>))
                    rigid "bob" [ Rigid.density 2.0<kg / m^3>; Rigid.hinge (1.5<m>, 2.5<m>) ]
                    on (anyOf [ "left"; "right"; "top"; "bottom" ]) noSlip ]

          Modes.find(pendulum, 1, dry = true).Modes.Head
          |> expectRate 1e-6 (0.0, sqrt (9.81 / (1.0 + 1.0 / 6.0))))
      testCase "a tank sloshes at the frequency of linear waves" (fun () ->
          let tank =
              case
                  "tank"
                  [ mesh (Mesh.rectangle (1.0<m>, 0.5<m>, (8, 4)))
                    liquid "domain" 1e-6
                    gravity (vector (0.0<m / s^2>, -9.81<m / s^2>))
                    on "top" (freeSurface ())
                    on (anyOf [ "left"; "right"; "bottom" ]) symmetry ]

          Modes.find(tank, 1, 0.8<Hz>).Modes.Head
          |> expectRate 2e-3 (0.0, sqrt (9.81 * Math.PI * tanh (Math.PI / 2.0))))
      testCase "a layer that is heated from below starts to turn at Rayleigh's number" (fun () ->
          let rayleigh = parameter "rayleigh of the modes" 1.0
          let T = Unknown.scalar<K>("temperature", "K", withFlow = true)

          let layer =
              case
                  "layer"
                  [ mesh (Mesh.rectangle (sqrt 2.0 * 1.0<m>, 1.0<m>, (6, 6)))
                    liquid "domain" 1.0
                    heatTransport (T, specificHeat = 1.0<J / (kg K)>, conductivity = 1.0<W / (m K)>)
                    bodyForce "domain" (rayleigh * T.Value * vector (0.0<N / (m^3 K)>, 1.0<N / (m^3 K)>))
                    on everywhere symmetry
                    on "bottom" (fixedValue (T, 1.0<K>))
                    on "top" (fixedValue (T, 0.0<K>)) ]

          let value, _ = Modes.onset (layer, "rayleigh of the modes", 500.0, 800.0, 1)
          expectNear 3.0 value (27.0 / 4.0 * Math.PI ** 4.0) "Rayleigh number")
      testCase "a thin ring breathes about its axis" (fun () ->
          let section =
              Mesh.rectangle (0.02<m>, 0.02<m>, (1, 1))
              |> Mesh.map (fun (x, y, z) -> x, y + 0.99<m>, z)
              |> Mesh.axisymmetric

          let free = on (anyOf [ "top"; "bottom"; "right" ]) tractionFree
          let ring = case "ring" [ mesh section; solid "domain" elastic; on "left" symmetry; free ]
          Modes.find(ring, 1, dry = true).Modes.Head |> expectRate 1e-3 (0.0, sqrt 3.0))
      testCase "a stretched strip rings as a string with a little stiffness" (fun () ->
          let strip =
              case
                  "strip"
                  [ mesh (Mesh.rectangle (1.0<m>, 0.001<m>, (60, 1)))
                    solid "domain" (Solid.stVenantKirchhoff (1.0<kg / m^3>, young = 1e3<Pa>, poisson = 0.0))
                    on "left" clamped
                    on "right" (displacement (vector (1e-3<m>, 0.0<m>)))
                    on (anyOf [ "top"; "bottom" ]) tractionFree ]

          let bending = sqrt (1e-3 / 12.0)

          Modes.find(strip, 1, dry = true).Modes.Head
          |> expectRate 5e-3 (0.0, Math.PI * (1.0 + 2.0 * bending)))
      testCase "a Maxwell layer has the root of its cubic" (fun () ->
          let column = Mesh.rectangle (0.2<m>, 1.0<m>, (1, 8)) |> Mesh.periodic "left" "right"
          let law = elastic + Solid.maxwell (1.0<Pa>, 1.0<s>)
          let layer = case "layer" [ mesh column; solid "domain" law; on "bottom" clamped; on "top" tractionFree ]
          // s³ + s² + 2 ω² s + ω² = 0, with ω = π/2.
          Modes.find(layer, 1, 0.35<Hz>, dry = true).Modes.Head
          |> expectRate 1e-4 (-0.23669876, Math.Tau * 0.34244151))
      testCase "an undamped layer diverges where a negative spring outweighs its stiffness" (fun () ->
          let push = parameter "push of the bed" 1.0<N / m^4>

          let bed (state: State) =
              [ Effect.load (dx everywhere (push * dot state.Displacement (test state.Velocity))) ]

          let column = Mesh.rectangle (0.2<m>, 1.0<m>, (1, 8)) |> Mesh.periodic "left" "right"
          let held = [ on "bottom" clamped; on "top" tractionFree ]
          let layer = case "layer" ([ mesh column; solid "domain" elastic; extend "bed" bed ] @ held)
          let value, _ = Modes.onset (layer, "push of the bed", 0.0, 5.0, 1)
          expectNear 1e-3 value (Math.PI * Math.PI / 4.0) "the square of the quarter wave's frequency")
      testCase "an onset is refused by a parameter that a part of the case has made a plain number" (fun () ->
          let stiffness = parameter "stiffness of the bed" 1.0<N / m^4>

          let bed (state: State) =
              let spring = stiffness - 2.0 * stiffness.Value
              [ Effect.load (dx everywhere (spring * dot state.Displacement (test state.Velocity))) ]

          let bedded =
              bar [ solid "domain" elastic; on (anyOf [ "top"; "bottom"; "right" ]) tractionFree; extend "bed" bed ]

          expectError [ "has read the Value"; "stiffness of the bed" ] (fun () ->
              Modes.onset (bedded, "stiffness of the bed", 0.0, 5.0) |> ignore))
      testCase "a coefficient that an action sets from the state is refused by name" (fun () ->
          let hidden (state: State) =
              let spring = variable "hidden spring" 0.0<N / m^3>
              let measure () = integrate state.Mesh (dx everywhere state.Displacement.Y) * 1.0<N / m^7>

              [ Effect.beforeStep (fun () -> spring.Value <- measure ())
                Effect.load (dx everywhere (-spring * (test state.Velocity).Y)) ]

          let sprung =
              bar
                  [ solid "domain" elastic
                    on (anyOf [ "top"; "bottom"; "right" ]) tractionFree
                    extend "spring" hidden ]

          expectError [ "hidden spring"; "cannot linearise" ] (fun () -> Modes.find (sprung, 1) |> ignore)) ]

[<Tests>]
let tests = testList "modes" (bare @ ofCases) |> withParameters
