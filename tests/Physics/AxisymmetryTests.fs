/// Bodies of revolution on 2D meshes, against exact solutions in three dimensions.
module FsiDsl.Tests.AxisymmetryTests

open System
open System.IO
open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Support
open FsiDsl.Tests.OrdinarySupport

let private L = 1.0<m>
let private x, r = position.X / L, position.Y / L
let private square (triangles: bool) = Mesh.rectangle (L, L, (2, 2), triangles)

let private expectShare (share: float) (actual: float) (expected: float) =
    expectNear (share * abs expected) actual expected

/// A spherical shell, or the share of it from the positive x axis on. "left" is its inside, and "right" its outside.
let private shell (inner: float<m>, outer: float<m>) (share: float) (cells: int * int) (triangles: bool) : Mesh =
    Mesh.rectangle (L, L, cells, triangles)
    |> Mesh.map (fun (x, y, z) ->
        let radius, angle = inner * (outer / inner) ** float x, share * Math.PI * float y
        radius * cos angle, radius * sin angle, z)
    |> Mesh.circle [ "left" ] (0.0<m>, 0.0<m>) inner
    |> Mesh.circle [ "right" ] (0.0<m>, 0.0<m>) outer
    |> Mesh.axisymmetric

let private forms =
    [ testCase "measures and hoop terms, also on the axis and on a moved mesh" (fun () ->
          for triangles in [ false; true ] do
              let mesh = Mesh.axisymmetric (square triangles)
              let u, f = Field.vector<m>(mesh, "u"), Field.scalar<m>(mesh, "f")
              let exact = L * vector (r * r / 4.0, x * r)
              u.Assign exact
              f.Assign exact.Y
              let over form = float (integrate mesh form)
              let largest (error: Scalar<1>) = maximum mesh everywhere (abs error)
              expectNear 1e-12 (over (dx everywhere (constant 1.0))) Math.PI "the volume"
              expectNear 1e-12 (over (ds everywhere (constant 1.0))) (4.0 * Math.PI) "the area"

              expectNear
                  1e-12
                  (over (movedBy u (dx everywhere (constant 1.0))))
                  (over (dx everywhere (det (I + Grad u))))
                  "J"

              expectNear 1e-12 (over (dx everywhere (div u))) (over (ds everywhere (dot u normal))) "Gauss's theorem"

              for a in [ u; exact; vector (u.X, f); Field.deferred "later" (fun _ -> u) ] do
                  expectNear
                      1e-11
                      (largest ((grad a)[2, 2] - x) + largest (div a - 2.0 * x))
                      0.0
                      $"the gradient of {a}"

              expectNear 1e-11 ((div u).At(0.3<m>, 0.0<m>)) 0.6 "a point of the axis"
              expectNear 1e-11 (largest (L * norm (div (grad exact) - vector (1.0 / L, 0.0 / L)))) 0.0 "the Laplacian"
              expectNear 1e-11 (largest ((curl (L * vector (0.0, 0.0, r))).X - 2.0)) 0.0 "the curl of a rotation"
              f.Assign(L * (grad u)[2, 2], movedBy = u)
              expectNear 1e-11 (largest (f / L - x / (1.0 + x))) 0.0 "the hoop term on the moved mesh")

      testCase "elasticity converges at full order, in as few iterations as in the plane" (fun () ->
          let exact = L * vector (cos (2.0 * r) * sin x, sin (2.0 * r) * exp x)
          let stress (u: Vector<m>) = 2.0 * sym (grad u) + 3.0 * div u * I

          let solveOn (mesh: Mesh) =
              let u = Field.vector<m>(mesh, "u")
              let form = dx everywhere (ddot (stress u) (grad (test u)) + dot (div (stress exact)) (test u))
              let held = dirichlet (u, anyOf [ "left"; "right"; "top" ], exact)
              let others = if mesh.IsAxisymmetric then [] else [ dirichlet (u.Y, "bottom", 0.0<m>) ]
              let iterations = Problem([ form ], held :: others).Solve().Iterations
              sqrt (float (integrate mesh (dx everywhere (dot (u - exact) (u - exact))))), iterations

          for triangles in [ false; true ] do
              let fine = square triangles |> Mesh.refine 4
              let coarseError, coarseCount = solveOn (square triangles |> Mesh.refine 3 |> Mesh.axisymmetric)
              let error, count = solveOn (Mesh.axisymmetric fine)
              expectNear 0.15 (Math.Log2(coarseError / error)) 3.0 "the order"
              Expect.isLessThanOrEqual count (min (coarseCount + 2) (3 * snd (solveOn fine) / 2)) "the iterations")

      testCase "Newton's method sees a ring's radius move with the unknown" (fun () ->
          // A pressure of 0.36 on the moved surface compresses the law σ = B - I evenly.
          let mesh = Mesh.axisymmetric (square true)
          let u = Field.vector<m>(mesh, "u")
          let F = I + Grad u

          let form =
              dx everywhere (ddot (F * F.T - I) (grad (test u))) + ds everywhere (0.36 * dot normal (test u))

          let result = Problem([ movedBy u form ], [ dirichlet (u.X, "left", 0.0<m>) ]).Solve()
          expectNear 1e-9 (float (u.Y.At(L, L))) -0.2 "a stretch of 0.8"
          Expect.isLessThanOrEqual result.NewtonSteps 6 "quadratic convergence") ]

let private hollowSphere (law: SolidLaw) (inside: Condition) (triangles: bool) =
    finished
        [ mesh (shell (L, 1.5 * L) 0.5 (3, 6) triangles |> Mesh.refine 2)
          solid "domain" law
          on "left" inside
          on "right" tractionFree
          on "top" symmetry
          scheme (Gcsi.steady ())
          record "inside" (displacementAt (L, 0.0<m>))
          record "outside" (displacementAt (0.0<m>, 1.5 * L))
          record "hoop" (valueAt ("Pa", (fun state -> (state.Stress "domain")[2, 2]), 1.25 * L, 0.0<m>)) ]

let private pipe (grid: Mesh) (items: Item list) : Item list =
    [ mesh grid
      fluid "domain" (liquid 2.0)
      on "right" doNothing
      on (anyOf [ "top"; "bottom" ]) noSlip
      record "force" (fluidForceOn [ "top" ])
      yield! items ]

let private cases =
    [ testCase "Hagen and Poiseuille's flow, with its force and its shear" (fun () ->
          let flow =
              finished (
                  pipe
                      (Mesh.axisymmetric (Mesh.rectangle (0.03<m>, 0.01<m>, (3, 2), triangles = true)))
                      [ on "left" (parabolicFlow (Math.PI * 1e-5<m^3 / s>))
                        scheme (Gcsi.steady ())
                        record "pressure" (meanPressureOn "left")
                        record "centre" (velocityAt (0.02<m>, 0.0<m>))
                        record "shear" (wallShearOn "top") ]
              )

          for name, exact in [ "pressure", 480.0; "centre.x", 0.2; "shear", 80.0; "force.x", 0.048 * Math.PI ] do
              expectShare 1e-5 flow[name] exact name

          Expect.equal flow["force.y"] 0.0 "the radial forces cancel")

      testCase "the drag of a sphere within another" (fun () ->
          let flow =
              finished
                  [ mesh (shell (L, 2.0 * L) 1.0 (2, 6) true |> Mesh.refine 2)
                    fluid "domain" (Fluid.newtonian (1e-6<kg / m^3>, 1.0<Pa s>))
                    on "left" (velocity (vector (1.0<m / s>, 0.0<m / s>)))
                    on "right" noSlip
                    scheme (Gcsi.steady ())
                    record "force" (fluidForceOn [ "left" ]) ]

          expectShare 1e-3 (-flow["force.x"] / (6.0 * Math.PI)) 7.29411765 "the drag")

      testCase "Lamé's sphere" (fun () ->
          let steel = Solid.stVenantKirchhoff (7800.0<kg / m^3>, young = 2e11<Pa>, poisson = 0.3)
          let sphere = hollowSphere steel (pressure 2e5<Pa>) true
          expectShare 1e-3 sphere["inside.x"] 1.09210526e-6 "the pole inside"
          expectShare 1e-3 sphere["outside.y"] 0.663157895e-6 "the equator outside"
          expectShare 1e-2 sphere["hoop"] (2e5 * (1.0 + 1.2 ** 3.0 / 2.0) / 2.375) "the hoop stress on the axis")

      testCase "a neo-Hookean sphere swells to 1.5 times its radius" (fun () ->
          let sphere = hollowSphere rubber (pressure 48817.555<Pa>) false
          expectShare 1e-3 sphere["inside.x"] 0.5 "the pole inside"
          expectShare 1e-3 sphere["outside.y"] (Math.Cbrt 5.75 - 1.5) "the equator outside") ]

/// A viscoelastic plug on the axis of a pipe, which the flow pushes against its support.
let private plug (grid: Mesh -> Mesh) (finish: float<s>) : Case =
    let section =
        Mesh.rectangle (0.06<m>, 0.02<m>, (6, 4))
        |> Mesh.region "plug" (fun (x, y, _) -> x > 0.04<m> && y < 0.01<m>)

    case
        "plug"
        [ mesh (grid section)
          fluid "domain" (liquid 2.0)
          solid "plug" (rubber + Solid.maxwell (1e5<Pa>, 0.01<s>))
          on "left" (parabolic (1.0<m / s> * ramp 0.02<s>))
          on (within "domain" "right") (windkessel (1e5<Pa s / m^3>, 1e-8<m^3 / Pa>, 1e6<Pa s / m^3>))
          on (within "plug" "right") clamped
          on "top" noSlip
          on "bottom" symmetry
          time 0.005<s> finish
          tolerance 1e-9
          record "tip" (displacementAt (0.04<m>, 0.0<m>)) ]

let private runIn (folder: string) (size: int, threads: int) (grid: Mesh -> Mesh) (finish: float<s>) : float[] =
    Ranks.run size (fun ranks ->
        let around =
            { Output = TextWriter.Null
              Log = TextWriter.Null
              TerminalWidth = None
              WorkingFolder = folder
              SetupStart = DateTime.UtcNow
              ProcessStart = DateTime.UtcNow }

        let options = { Host.Options with Communicator = ranks; Output = Some folder; Resume = true }
        (RunLoop.runWith around options (Engine(plug (grid >> Machines.placed ranks threads 16) finish)))["tip.x"])
    |> Array.head

let private composition =
    [ testCase "a coupled run resumes on ranks and threads, and not as a plane one" (fun () ->
          let whole = simulate (plug Mesh.axisymmetric 0.02<s>)
          whole.Advance()
          Expect.isGreaterThan whole["tip.x"] 1e-5 "the plug yields"

          inTemporaryFolder (fun folder ->
              runIn folder (1, 2) Mesh.axisymmetric 0.01<s> |> ignore
              expectError [ "axisymmetric" ] (fun () -> runIn folder (1, 1) id 0.02<s> |> ignore)
              expectShare 1e-6 (Array.last (runIn folder (2, 1) Mesh.axisymmetric 0.02<s>)) whole["tip.x"] "the tip"))

      testCase "what is not axisymmetric is refused" (fun () ->
          let turned = Mesh.axisymmetric (square false)

          let refuses (fragment: string) (items: Item list) =
              expectError [ fragment ] (fun () -> finished items |> ignore)

          let flow grid items = pipe grid (scheme (Gcsi.steady ()) :: on "left" tractionFree :: items)
          refuses "reaches down" (flow (turned |> Mesh.map (fun (x, y, z) -> x, y - 0.5 * L, z)) [])
          refuses "three dimensions" (flow (turned |> Mesh.extrude [ 0.0<m>; L ]) [])
          refuses "does not lie on y = 0" (flow (turned |> Mesh.boundary "axis" (fun (x, _, _) -> x < 0.1 * L)) [])
          refuses "needs no condition" (flow turned [ on "axis" noSlip ])
          refuses "along x" (flow turned [ gravity (vector (0.0<m / s^2>, -9.81<m / s^2>)) ])
          refuses "no swirl" (flow turned [ initialVelocity (L / 1.0<s> * vector (0.0, 0.0, r)) ])
          refuses "no area" (flow turned [ record "p" (meanPressureOn "axis") ])

          let block law sides =
              [ mesh turned
                solid "domain" law
                on "top" symmetry
                on (anyOf [ "left"; "right" ]) sides
                scheme (Gcsi.steady ()) ]

          refuses "Nothing holds" (block rubber tractionFree)
          refuses "Plane stress" (block (planeStress rubber) clamped)) ]

[<Tests>]
let tests = testList "Physics.Axisymmetry" (forms @ cases @ composition)
