/// A V-cycle gives way to factors where its operator lasts, and only there.
module FsiDsl.Tests.LastingFactorsTests

open Expecto
open FsiDsl
open FsiDsl.Tests.Support

/// Solves -(k u')' = f many times for u = f x (1 - x) / (2k), and gives each solve's iterations.
let private iterations (square: Mesh) (stiffness: int -> float) : int list =
    let u, k, f = Field.scalar<1>(square, "u"), variable "k" 1.0<m^2>, variable "f" 1.0
    let form = dx everywhere (k * dot (grad u) (grad (test u)) - f * test u)
    let solver = Solver.cg (Preconditioner.multigrid (Smoother.chebyshev (2, 10.0)))

    let problem =
        Problem([ form ], [ dirichlet (u, anyOf [ "left"; "right" ], 0.0) ], solver, Stopping.scaled 1e-9)

    [ for round in 1..14 do
          k.Value <- stiffness round * 1.0<m^2>
          f.Value <- float (round * round)
          let taken = problem.Solve().Iterations
          expectNear 1e-6 (u.At(0.5<m>, 0.3<m>) * 8.0 * stiffness round / f.Value) 1.0 "the middle"
          taken ]

[<Tests>]
let tests =
    testList
        "lasting factors"
        [ for triangles in [ false; true ] do
              let square () = Mesh.rectangle (1.0<m>, 1.0<m>, (3, 3), triangles) |> Mesh.refine 2

              testCase $"a constant operator is factored, with triangles = {triangles}" (fun () ->
                  let counts = iterations (square ()) (fun round -> if round < 13 then 1.0 else 5.0)
                  Expect.isGreaterThan counts[0] 4 "the first solve cycles"
                  Expect.isLessThanOrEqual counts[11] 3 $"later ones do not: %A{counts}"
                  Expect.isGreaterThan counts[12] 4 "a change ends that")

              testCase $"one that drifts is not, with triangles = {triangles}" (fun () ->
                  let counts = iterations (square ()) (fun round -> 1.0 + 0.001 * float round)
                  Expect.all counts (fun count -> count > 2) $"%A{counts}") ]
