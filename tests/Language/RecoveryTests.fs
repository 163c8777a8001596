/// Each remedy is provoked by a problem with a known solution, which it must then find, and is reported once.
module FsiDsl.Tests.RecoveryTests

open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Support

let private L = 1.0<m>
let private square (refinements: int) = Mesh.rectangle (L, L, (4, 4)) |> Mesh.refine refinements
let private x, y = position.X / L, position.Y / L
let private diffusion (u: Scalar<1>) = L * L * dot (grad u) (grad (test u))
let private jacobi = Preconditioner.smoothing (Smoother.chebyshev (1, 2.0))
let private cycle = Preconditioner.multigrid (Smoother.chebyshev (3, 20.0))

let private expectOnce (remedy: string) (mesh: Mesh) =
    let events = mesh.Domain.Events |> Seq.filter (fun text -> text.EndsWith $"(remedy: {remedy}).")
    Expect.hasLength events 1 $"{remedy} in %A{List.ofSeq mesh.Domain.Events}"

/// Solves, from zero, an equation whose solution is u = y.
let private expectSolves (mesh: Mesh) (u: Scalar<1>) (problem: Problem) =
    u.Assign 0.0
    problem.Solve() |> ignore
    expectNear 1e-6 (maximum mesh everywhere (abs (u - y))) 0.0 $"the error of {problem}"

/// Convection along x at a Péclet number, and diffusion, twice.
let private carried (mesh: Mesh) (peclet: float) (solver: Solver) : Problem =
    let u = Field.scalar<1>(mesh, "u")
    let form = dx everywhere (diffusion u + peclet * L * (grad u).X * test u)
    let problem = Problem([ form ], [ dirichlet (u, everywhere, y) ], solver)
    expectSolves mesh u problem
    expectSolves mesh u problem
    problem

[<Tests>]
let tests =
    testList
        "recovery"
        [ testCase "an easy problem needs no remedy" (fun () ->
              let mesh = square 2
              carried mesh 0.0 Solver.automatic |> ignore
              Expect.isEmpty mesh.Domain.Events "the events")

          testCase "a large system's short restart is doubled" (fun () ->
              let machine =
                  Machine(Host.Machine.Communicator, new Team(1), Machine.WidestVectorBytes, LargeSystem = 10L)

              let mesh = Mesh { (square 2).Recipe with Machine = Some machine }
              carried mesh 0.0 (Solver.fgmres jacobi) |> ignore
              expectOnce "longer restart" mesh)

          testCase "a preconditioner is renewed within a solve after a coefficient has changed" (fun () ->
              let mesh = square 3
              let u, k = Field.scalar<1>(mesh, "u"), Field.scalar<1>(mesh, "k")
              let problem = Problem([ dx everywhere (k * diffusion u) ], [ dirichlet (u, everywhere, y) ])

              for conductivity in [ constant 1.0; 1e-3 + x * x * x * x ] do
                  k.Assign conductivity
                  expectSolves mesh u problem

              expectOnce "renewal" mesh)

          testCase "conjugate gradients hand an unsymmetric system to FGMRES" (fun () ->
              let mesh = square 1
              Expect.stringContains (string (carried mesh 40.0 (Solver.cg jacobi))) "by fgmres" "the method"
              expectOnce "FGMRES" mesh)

          testCase "a smoother for moderate convection gives way to GMRES" (fun () ->
              let mesh = square 4
              let smoother = Smoother.chebyshev (6, 20.0, skew = 0.01)
              carried mesh 2e3 (Solver.fgmres (Preconditioner.multigrid smoother)) |> ignore
              expectOnce "GMRES smoother" mesh)

          testCase "a preconditioner that underflows in single precision is rebuilt in double" (fun () ->
              let mesh = square 3
              let u = Field.scalar<1>(mesh, "u")
              let form = dx everywhere (1e-60 * diffusion u)
              expectSolves mesh u (Problem([ form ], [ dirichlet (u, everywhere, y) ], Solver.fgmres cycle))
              expectOnce "double precision" mesh)

          testCase "a slow preconditioner gives way to the next" (fun () ->
              let mesh = square 2
              let problem = carried mesh 0.0 (Solver.cg jacobi |> Solver.fallingBackOn 2 cycle)
              Expect.stringContains (string problem) "fgmres (multigrid" "the method"
              expectOnce "next preconditioner" mesh)

          testCase "pure transport defeats the automatic choice, and is factored" (fun () ->
              let mesh = square 3
              let u = Field.scalar<1>(mesh, "u")
              let problem = Problem([ dx everywhere (L * (grad u).X * test u) ], [ dirichlet (u, "left", y) ])
              expectSolves mesh u problem
              Expect.stringContains (string problem) "direct" "the method"
              expectOnce "factorisation" mesh)

          testCase "equations that each determine the next one's field need pivoting" (fun () ->
              let mesh = square 1
              let u, w, z = Field.scalar<1>(mesh, "u"), Field.scalar<1>(mesh, "w"), Field.scalar<1>(mesh, "z")
              let form = dx everywhere ((u - y) * test w + (w - x) * test z + (z - 1.0) * test u)
              expectSolves mesh u (Problem([ form ], [], Solver.fgmres Preconditioner.direct))
              expectOnce "pivoting" mesh) ]
