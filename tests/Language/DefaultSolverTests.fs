/// Well-posed problems that the automatic solver must solve, against exact solutions.
module FsiDsl.Tests.DefaultSolverTests

open Expecto
open FsiDsl
open FsiDsl.Tests.Support

let private L = 1.0<m>
let private square (refinements: int) = Mesh.rectangle (L, L, (4, 4)) |> Mesh.refine refinements
let private x, y = position.X / L, position.Y / L
let private stiffness (u: Scalar<1>) (w: Scalar<1>) = L * L * dot (grad u) (grad (test w))

let private expectField (tolerance: float) (mesh: Mesh) (actual: Scalar<1>) (expected: Scalar<1>) =
    expectNear tolerance (maximum mesh everywhere (abs (actual - expected))) 0.0 $"the error in {actual}"

/// Equal-order Stokes flow with v = (y, x) and p = x - 1/2, which the consistent stabilisation reproduces.
let private stabilisedStokes
    (mesh: Mesh)
    (inertia: float)
    (momentumSign: float, massSign: float)
    (apart: bool)
    : Problem * int =
    let p = Field.scalar<1>(mesh, "p", 1)
    let v, exact, force = Field.vector<m>(mesh, "v", 1), L * vector (y, x), vector (1.0<m^-1>, 0.0<m^-1>)
    let load = inertia / (L * L) * (v - exact) - force

    let momentum =
        dx everywhere (momentumSign * (ddot (grad v) (grad (test v)) - p * div (test v) + dot load (test v)))

    let pspg = 0.1 * cellSize * cellSize * dot (grad p - force) (grad (test p))
    let mass = dx everywhere (massSign * (test p * div v + pspg))
    let equations: Equation list = if apart then [ momentum; mass ] else [ momentum + mass ]
    let problem = Problem(equations, [ dirichlet (v, everywhere, exact) ])
    let iterations = problem.Solve().Iterations
    expectField 1e-7 mesh p (x - 0.5)
    problem, iterations

let private signs =
    [ testCase "stabilised Stokes flow takes level iterations, whatever the signs and the mesh" (fun () ->
          let cube = Mesh.box (L, L, L, (2, 2, 2), tetrahedra = true) |> Mesh.refine 2

          for mesh, inertia, signs, apart in
              [ square 1, 0.0, (1.0, -1.0), false
                square 4, 0.0, (1.0, -1.0), false
                square 3, 0.0, (-1e3, 1.0), true
                square 3, 1e3, (1.0, -1.0), false
                square 3, 1e3, (-1.0, 1.0), true
                cube, 0.0, (-1.0, 1.0), false ] do
              let problem, iterations = stabilisedStokes mesh inertia signs apart
              Expect.isLessThan iterations 50 $"{problem}")

      testCase "Stokes flow with the pressure's gradient is seen for what it is" (fun () ->
          let mesh = square 2
          let v, p = Field.vector<m>(mesh, "v"), Field.scalar<1>(mesh, "p", 1)
          let momentum = ddot (grad v) (grad (test v)) + dot (grad p) (test v)
          let exact = L * vector (y * y, constant 0.0)

          let problem =
              Problem([ dx everywhere momentum; dx everywhere (test p * div v) ], [ dirichlet (v, everywhere, exact) ])

          Expect.stringContains (string problem) "blockTriangular" "the solver"
          Expect.isLessThan (problem.Solve().Iterations) 50 "the iterations"
          expectField 1e-7 mesh p (2.0 * x - 1.0))

      testCase "two diffusions of opposite sign in one equation" (fun () ->
          let mesh = square 3
          let u, w = Field.scalar<1>(mesh, "u"), Field.scalar<1>(mesh, "w")
          let form = stiffness u u - stiffness w w + 50.0 * ((w - y) * test u + (u - x) * test w)

          let problem =
              Problem([ dx everywhere form ], [ dirichlet (u, everywhere, x); dirichlet (w, everywhere, y) ])

          Expect.isLessThan (problem.Solve().Iterations) 15 $"{problem}"
          expectField 1e-9 mesh (u + w) (x + y))

      testCase "systems without a diagonal are factored with pivoting" (fun () ->
          let mesh = square 1
          let u, w = Field.scalar<1>(mesh, "u"), Field.scalar<1>(mesh, "w")
          solve [ dx everywhere ((u - x) * test w); dx everywhere ((w - y) * test u) ] []
          expectField 1e-9 mesh (u + 2.0 * w) (x + 2.0 * y)
          let carried = Field.scalar<1>(square 3, "carried")
          solve [ dx everywhere ((L * (grad carried).X - y) * test carried) ] [ dirichlet (carried, "left", 0.0) ]
          expectNear 1e-8 (carried.At(0.3<m>, 0.6<m>)) 0.18 "pure transport") ]

let private levels =
    [ testCase "a term that vanishes at the start still fixes the level" (fun () ->
          for mesh, level in [ square 0, 1.0; Mesh.box (L, L, L, (2, 2, 2), true), -300.0; square 1, 1e-2 ] do
              let u = Field.scalar<1>(mesh, "u")
              solve [ dx everywhere (stiffness u u + (u * u * u - pown level 3) * test u) ] []
              expectField (1e-7 * abs level) mesh u (constant level))

      testCase "sources that no level balances are refused" (fun () ->
          let u = Field.scalar<1>(square 0, "u")

          expectError [ "no other level" ] (fun () ->
              solve [ dx everywhere (stiffness u u + (u * u + 1.0) * test u) ] []))

      testCase "a reaction that is switched on and off fixes the level while it is on" (fun () ->
          let mesh = square 1
          let u, k = Field.scalar<1>(mesh, "u"), variable "k" 0.0
          let problem = Problem([ dx everywhere (stiffness u u + (k * (u - 5.0) - x + 0.5) * test u) ], [])

          for rate, mean in [ 0.0, 0.0; 1.0, 5.0; 0.0, 0.0 ] do
              k.Value <- rate
              problem.Solve() |> ignore
              expectNear 1e-8 (float (integrate mesh (dx everywhere u))) mean $"the mean at k = {rate}") ]

let private rounding =
    [ testCase "a slender cantilever bends as a beam does, though rounding hides the tolerance" (fun () ->
          let mesh = Mesh.rectangle (200.0<m>, L, (100, 1)) |> Mesh.refine 1
          let u = Field.vector<m>(mesh, "u")
          let form = dx everywhere (ddot (sym (grad u)) (grad (test u))) - ds "right" ((test u).Y)
          solve [ form ] [ dirichlet (u, "left", Vector.Zero) ]
          expectNear 1e-3 (float (u.Y.At(200.0<m>, 0.5<m>)) / (4.0 * 200.0 ** 3.0)) 1.0 "the tip over F L³ / 3 E I")

      testCase "a body that nothing holds is not taken for one at rounding" (fun () ->
          let u = Field.vector<m>(square 1, "u")
          let form = dx everywhere (ddot (sym (grad u)) (grad (test u))) - ds "right" ((test u).Y)

          expectError [ "has not converged" ] (fun () -> solve [ form + ds "left" ((test u).Y) ] []))

      testCase "Newton's method ends at the rounding of a law under a tiny load" (fun () ->
          for load, tolerance in [ 1e-9, 1e-5; 1e-13, 0.1; 1e-20, 1e5 ] do
              let mesh = Mesh.rectangle (1e-3<m>, 1e-3<m>, (2, 2), triangles = true)
              let u = Field.vector<m>(mesh, "u")
              let stress = derivative (fun F -> ddot F F / 4.0 - log (det F) / 2.0) (I + grad u)
              let form = dx everywhere (ddot stress (grad (test u))) - ds "right" (load * (test u).X)
              solve [ 1e9 * form ] [ dirichlet (u, "left", Vector.Zero) ]
              expectNear tolerance (u.X.At(1e-3<m>, 0.0<m>) / (1e-3<m> * load)) 1.0 $"the strain under {load}") ]

let private conditions =
    [ testCase "boundary values may come from other unknowns, in a chain and in a circle" (fun () ->
          let mesh = square 0
          let u, w, z = Field.scalar<1>(mesh, "u"), Field.scalar<1>(mesh, "w", 1), Field.scalar<1>(mesh, "z")
          let equations: Equation list = [ for field in [ u; w; z ] -> dx everywhere (stiffness field field) ]
          let chain = [ dirichlet (z, "top", u * u); dirichlet (u, "right", 2.0 * w); dirichlet (w, "left", 1.0) ]
          solve equations chain
          expectField 1e-9 mesh z (constant 4.0)

          // Plain rounds would diverge here.
          solve equations (List.take 2 chain @ [ dirichlet (w, "left", 3.0 * u - 10.0) ])
          expectField 1e-8 mesh (u + w) (constant 6.0))

      testCase "a boundary value may come from a total of its own field, and one without a solution fails" (fun () ->
          let mesh = square 0
          let u = Field.scalar<1>(mesh, "u")
          let mean, form = total (dx everywhere u) / 1.0<m^3>, dx everywhere (stiffness u u)
          solve [ form ] [ dirichlet (u, "left", 1.0); dirichlet (u, "right", -mean) ]
          expectField 1e-8 mesh u (1.0 - 4.0 * x / 3.0)
          solve [ form ] [ dirichlet (u, "left", u + 1.0) ]
          expectField 1e-8 mesh u (constant 2.0)
          expectError [ "has not settled" ] (fun () -> solve [ form ] [ dirichlet (u, "left", mean * mean + 1.0) ])) ]

[<Tests>]
let tests = testList "default solvers" (signs @ levels @ rounding @ conditions)
