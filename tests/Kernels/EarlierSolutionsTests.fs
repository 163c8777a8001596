/// A system that is solved again and again starts from its earlier solutions, where that pays.
module FsiDsl.Tests.EarlierSolutionsTests

open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Support

/// Solves -(k u')' = a + b x² for each (k, a, b), from zero, checks the exact solution, and gives the iterations.
let private iterations (numbers: (float * float * float) list) : int list =
    let strip = Mesh.rectangle (1.0<m>, 0.2<m>, (10, 2), triangles = true)
    let u, x = Field.scalar<1>(strip, "u", 4), position.X / 1.0<m>
    let k, a, b = variable "k" 1.0<m^2>, variable "a" 0.0, variable "b" 0.0
    let form = dx everywhere (k * dot (grad u) (grad (test u)) - (a + b * x * x) * test u)
    let solver = Solver.cg (Preconditioner.smoothing (Smoother.chebyshev (2, 10.0)))

    let problem =
        Problem([ form ], [ dirichlet (u, anyOf [ "left"; "right" ], 0.0) ], solver, Stopping.scaled 1e-5)

    [ for stiffness, even, curved in numbers do
          k.Value <- stiffness * 1.0<m^2>
          a.Value <- even
          b.Value <- curved
          u.Assign(constant 0.0)
          let taken = problem.Solve().Iterations
          let exact = (even / 8.0 + curved * 7.0 / 192.0) / stiffness
          expectNear (1e-4 * (abs even + abs curved) / stiffness) (u.At(0.5<m>, 0.1<m>)) exact "the middle"
          taken ]

/// The share of many solves that start from a guess, if such a solve takes so many iterations and any other ten.
let private shareGuessed (withGuess: int) : float =
    let trial = GuessTrial()

    List.average
        [ for _ in 1..2000 do
              let guesses = trial.WantsGuess
              trial.Note((if guesses then withGuess else 10), 3.0)
              if guesses then 1.0 else 0.0 ]

[<Tests>]
let tests =
    testList
        "earlier solutions"
        [ testCase "a load that is a mix of earlier ones takes few iterations, at any scale" (fun () ->
              for scale in [ 1e-30; 1.0; 1e30 ] do
                  let counts = iterations [ for t in 0.0..0.5..4.0 -> 1.0, scale * cos t, 5.0 * scale * sin t ]
                  Expect.isLessThan (3 * List.last counts) counts.Head $"%A{counts}")

          testCase "a changing operator costs no accuracy" (fun () ->
              let random = System.Random 3
              let next () = random.NextDouble() - 0.5
              let counts = iterations [ for round in 1..30 -> pown 1.1 round + next (), next (), next () ]
              Expect.isLessThan (List.max counts) (2 * counts.Head) $"%A{counts}")

          testCase "guesses are given up where they cost iterations" (fun () ->
              Expect.isGreaterThan (shareGuessed 8) 0.95 "those that pay go on"
              Expect.isLessThan (shareGuessed 12) 0.05 "the others do not") ]
