module FsiDsl.Tests.SimplexRuleTests

open Expecto
open FsiDsl.Kernels

let private factorial (n: int) = List.fold (fun product k -> product * float k) 1.0 [ 1..n ]

[<Tests>]
let tests =
    testList
        "simplex rules"
        [ for dimension in [ 2; 3 ] do
              testCase $"integrate every monomial of their degree in {dimension}D" (fun () ->
                  for size in 1..6 do
                      let rule, degree = SimplexRule.Quadrature(dimension, size), max 1 (2 * size - 2)
                      Expect.all rule.Weights (fun weight -> weight > 0.0) "the weights are positive"

                      for i in 0..degree do
                          for j in 0 .. degree - i do
                              for k in 0 .. (if dimension = 2 then 0 else degree - i - j) do
                                  let term (x: float[]) weight = weight * pown x[0] i * pown x[1] j * pown x[2] k
                                  let sum = Array.sum (Array.map2 term rule.Points rule.Weights)

                                  let exact =
                                      factorial i * factorial j * factorial k / factorial (i + j + k + dimension)

                                  Support.expectNear 1e-13 (sum / exact) 1.0 $"x^{i} y^{j} z^{k} at size {size}") ]
