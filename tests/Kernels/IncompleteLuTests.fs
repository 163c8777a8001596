/// Multigrid that smooths by incomplete factors, against solutions that lie in the elements' own space.
module FsiDsl.Tests.IncompleteLuTests

open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Machines
open FsiDsl.Tests.Support

let private cycle (steps: int) = Preconditioner.multigrid (Smoother.incompleteLu steps)

/// No level is factored, so the smoother does the work.
let private unfactored (ranks: Communicator) (threads: int) (large: int64) (mesh: Mesh) =
    let machine =
        Machine(ranks, new Team(threads), Machine.WidestVectorBytes, LargestFactored = 0, LargeSystem = large)

    Mesh { mesh.Recipe with Machine = Some machine }

let private serial = unfactored Communicator.Serial 1 400_000L

/// The iterations for a problem whose error must vanish.
let private count (mesh: Mesh) (problem: Problem) (error: Scalar<m>) : int =
    let taken = problem.Solve().Iterations
    expectNear 1e-7 (float (maximum mesh everywhere error)) 0.0 "the error"
    taken

/// A vector that diffuses and is carried round at this Péclet number, with inertia for a Courant number of about ten.
let private carriedUnder (preconditioner: Preconditioner) (peclet: float) (mesh: Mesh) : int =
    let u, x, y = Field.vector<m>(mesh, "u"), position.X, position.Y
    let exact = vector (2.0 * x - y, x + 0.5<m>)
    let wind = peclet / 1.0<m^2> * vector (0.5<m> - y, x - 0.5<m>)
    let transport (w: Vector<m>) = grad w * wind + peclet / 1.0<m^2> * w
    let form = dx everywhere (ddot (grad u) (grad (test u)) + dot (transport u - transport exact) (test u))

    count
        mesh
        (Problem([ form ], [ dirichlet (u, everywhere, exact) ], Solver.fgmres preconditioner))
        (norm (u - exact))

let private carried = carriedUnder (cycle 1)

let private square (cells: int) = distorted (Mesh.rectangle (1.0<m>, 1.0<m>, (cells, cells), triangles = true))

[<Tests>]
let tests =
    testList
        "incomplete factors"
        [ for name, mesh in shapes do
              testCase $"solve a transport on {name}" (fun () ->
                  Expect.isLessThan (carried 20.0 (serial (distorted mesh |> Mesh.refine 1))) 16 "iterations")

          testCase "beat two steps of GMRES under convection" (fun () ->
              for peclet in [ 1e2; 1e3; 1e4 ] do
                  let byPoints = carriedUnder (Preconditioner.multigrid (Smoother.gmres 2)) peclet (serial (square 16))
                  Expect.isLessThan (carried peclet (serial (square 16))) byPoints $"iterations at {peclet}")

          testCase "beat a polynomial on flat cells" (fun () ->
              let diffusion (smoother: Smoother) =
                  let slab = serial (Mesh.rectangle (1.0<m>, 0.03<m>, (4, 4)) |> Mesh.refine 3)
                  let u, exact = Field.scalar<m>(slab, "u", 1), position.X
                  let form = dx everywhere (dot (grad u) (grad (test u)))
                  let ends = [ dirichlet (u, anyOf [ "left"; "right" ], exact) ]
                  count slab (Problem([ form ], ends, Solver.cg (Preconditioner.multigrid smoother))) (abs (u - exact))

              let byPoints = diffusion (Smoother.chebyshev (3, 20.0))
              Expect.isLessThan (2 * diffusion (Smoother.incompleteLu ())) byPoints "iterations")

          for angle in [ 0.0; 0.6 ] do
              testCase $"take a node that is held in one direction, at an angle of {angle}" (fun () ->
                  let c, s = cos angle, sin angle

                  let turned =
                      Mesh.rectangle (1.0<m>, 1.0<m>, (3, 3))
                      |> Mesh.map (fun (x, y, z) -> c * x - s * y, s * x + c * y, z)
                      |> Mesh.refine 3
                      |> serial

                  let u, along = Field.vector<m>(turned, "u"), vector (c, s)
                  let exact = dot position along * along
                  let form = dx everywhere (ddot (sym (grad u)) (grad (test u)) + div u * div (test u))
                  let held = [ dirichlet (u, "right", exact); tangential (u, without "right" everywhere) ]

                  for steps in [ 1; 2 ] do
                      u.Assign Vector.Zero
                      let taken = count turned (Problem([ form ], held, Solver.cg (cycle steps))) (norm (u - exact))
                      Expect.isLessThan taken (36 / steps) $"iterations with {steps} steps")

          testCase "work alike on threads, on ranks and as a large system" (fun () ->
              let solved ranks threads large = carried 50.0 (unfactored ranks threads large (square 36))
              let alone = solved Communicator.Serial 1 400_000L

              for taken in
                  [ solved Communicator.Serial 3 400_000L
                    solved Communicator.Serial 1 0L
                    (Ranks.run 3 (fun ranks -> solved ranks 1 400_000L))[0] ] do
                  expectNear 3.0 (float taken) (float alone) "iterations")

          testCase "are refused for a tensor, and for several fields" (fun () ->
              let mesh = square 2
              let A, a, b = Field.tensor<1>(mesh, "A"), Field.scalar<1>(mesh, "a"), Field.scalar<1>(mesh, "b")

              for form in [ dx everywhere (ddot (A - I) (test A)); dx everywhere ((a - 1.0) * test a + b * test b) ] do
                  expectError [ "one scalar or vector field"; "byFields" ] (fun () ->
                      Problem([ form ], [], Solver.fgmres (cycle 1)).Solve() |> ignore))

          testCase "give way in the Schur complement of a tensor multiplier" (fun () ->
              let mesh = serial (square 4)
              let A, M = Field.tensor<1>(mesh, "A"), Field.tensor<1>(mesh, "M")
              let exact = outer position (vector (1.0, 2.0)) / 1.0<m>
              let form = dx everywhere (ddot (A + M) (test A) + ddot (A - exact) (test M))

              let blocks =
                  Preconditioner.blockTriangular (
                      Preconditioner.smoothing (Smoother.chebyshev (4, 10.0)),
                      Preconditioner.schur (dx everywhere (ddot M (test M)))
                  )

              let error = 1.0<m> * sqrt (ddot (M + exact) (M + exact))
              Expect.isLessThan (count mesh (Problem([ form ], [], Solver.fgmres blocks)) error) 40 "iterations") ]
