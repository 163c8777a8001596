/// Eigenvalues and functions of symmetric tensors, with their derivatives at and near every coincidence.
module FsiDsl.Tests.SpectralTests

open System
open Expecto
open FsiDsl
open FsiDsl.Tests.Support

let private randomTensor (random: Random) =
    let row () =
        vector (random.NextDouble() - 0.5, random.NextDouble() - 0.5, random.NextDouble() - 0.5)

    tensor (row (), row (), row ())

let private diagonal (a: float, b: float, c: float) =
    tensor (vector (a, 0.0, 0.0), vector (0.0, b, 0.0), vector (0.0, 0.0, c))

let private turned (random: Random) (a: Tensor<1>) =
    let W = skew (4.0 * randomTensor random)
    let Q = (I - W) * inv (I + W)
    sym (Q * a * Q.T)

/// Symmetric tensors in which the upper two, the lower two or all three eigenvalues coincide or nearly do, along the
/// axes and turned. The gaps lie on both sides of that at which the formula changes.
let private coincidences: Tensor<1> list =
    let random = Random 1

    [ for gap in [ 0.0; 1e-14; 1e-8; 3e-5; 5e-5; 1e-2 ] do
          for values in [ 1.0 + gap, 1.0, 0.4; 2.2, 1.0 + gap, 1.0; 1.0 + gap, 1.0, 1.0 - gap; 1.0, 1.0, 1.0 + gap ] do
              if gap = 0.0 then
                  diagonal values

              turned random (diagonal values) ]

let private expectClose (tolerance: float) (actual: float[]) (expected: float[]) (what: string) =
    let size = expected |> Array.map abs |> Array.max
    Array.iter2 (fun a b -> expectNear (tolerance * size) a b what) actual expected

/// The same for derivatives of functions of size one, which may happen to vanish.
let private expectSame (tolerance: float) (actual: float[]) (expected: float[]) (what: string) =
    expectClose tolerance (Array.append actual [| 0.1 |]) (Array.append expected [| 0.1 |]) what

/// A tensor of variables, so that one expression serves all points, and the function that sets them.
let private adjustable () : Tensor<1> * (Tensor<1> -> unit) =
    let x = Array.init 9 (fun _ -> variable "x" 1.0)
    let row i = vector (x[3 * i], x[3 * i + 1], x[3 * i + 2])
    sym (tensor (row 0, row 1, row 2)), (fun a -> a.Numbers |> Array.iteri (fun k value -> x[k].Value <- value))

/// Holds the first and second derivatives of a function against central differences of its values.
let private expectDerivatives (tolerance: float) (f: Tensor<1> -> 'q :> Quantity) =
    let random = Random 2
    let A, set = adjustable ()
    let H, K, step = sym (randomTensor random), sym (randomTensor random), 2e-4
    let first, second = variation f A H, variation (fun A -> variation f A H) A K

    for point in coincidences do
        let combine (weights: (float * Tensor<1>) list) =
            (weightedSum [ for weight, shift in weights -> constant weight, f (point + step * shift) ]).Numbers

        let half, quarter = 0.5 / step, 0.25 / (step * step)
        set point
        expectSame 1e-6 first.Numbers (combine [ half, H; -half, -H ]) $"the first derivative at %A{point.Numbers}"
        let differences = combine [ quarter, H + K; -quarter, H - K; -quarter, K - H; quarter, -H - K ]
        expectSame tolerance second.Numbers differences $"the second derivative at %A{point.Numbers}"

let private sumOver (f: Scalar<1> -> Scalar<1>) (a: Tensor<1>) =
    let values = eigenvalues a
    f values.X + f values.Y + f values.Z

let private energies: (string * (Tensor<1> -> Scalar<1>)) list =
    [ "powers", sumOver (fun x -> x ** 0.65 + 0.1 * x ** -1.5)
      "a function that couples the eigenvalues",
      (fun a -> let x = eigenvalues a in exp (0.3 * x.X * x.Y * x.Z) * sin (x.X * x.Y + x.Y * x.Z + x.Z * x.X))
      "the square of a logarithm", (fun a -> ddot (log a) (log a))
      "an anisotropic function of a root", (fun a -> (sqrt a)[0, 1] ** 2.0 + exp ((sqrt a)[0, 0]))
      "eigenvalues of a logarithm", (fun a -> sumOver cosh (log a)) ]

let private tensorFunctions: (string * (Tensor<1> -> Tensor<1>)) list =
    [ "log", log
      "sqrt", sqrt
      "exp near zero", (fun a -> exp (a - I))
      "a power", (fun a -> a ** -0.3) ]

let private tangent (energy: Tensor<1> -> Scalar<1>) (at: Tensor<1>) (direction: Tensor<1>) =
    variation (derivative energy) at direction

[<Tests>]
let tests =
    testList
        "spectral"
        [ testCase "eigenvalues are accurate to rounding, in order, at any scale" (fun () ->
              let random = Random 3

              for trial in 1..3000 do
                  let near (x: float) =
                      x + (random.NextDouble() - 0.5) * 10.0 ** -float(random.Next(-1, 2 + trial % 16))

                  let scale, a = 10.0 ** float (random.Next(-40, 40)), near (float (trial % 2))
                  let b = near a
                  let c = near b
                  let found = (eigenvalues (scale * turned random (diagonal (a, b, c)))).Numbers

                  expectClose
                      2e-14
                      found
                      (Array.sortDescending [| scale * a; scale * b; scale * c |])
                      "the eigenvalues")

          for name, energy in energies do
              testCase $"two derivatives of {name} match finite differences" (fun () -> expectDerivatives 5e-5 energy)

              testCase $"the stress of {name} and its tangent are those derivatives" (fun () ->
                  let A, set = adjustable ()
                  let H = sym (randomTensor (Random 4))
                  let stress, change = derivative energy A, tangent energy A H
                  let first, second = variation energy A H, variation (fun A -> variation energy A H) A H

                  for point in coincidences do
                      set point
                      expectSame 1e-9 (ddot stress H).Numbers first.Numbers "the stress"
                      expectSame 5e-5 (ddot change H).Numbers second.Numbers "the tangent")

          for name, f in tensorFunctions do
              testCase $"two derivatives of {name} match finite differences" (fun () -> expectDerivatives 5e-5 f)

          testCase "tensor functions undo each other, and the exponential is its series" (fun () ->
              for A in coincidences do
                  let series = List.fold (fun (sum: Tensor<1>) n -> I + A * sum / float n) I [ 30..-1..1 ]
                  expectClose 1e-13 (exp A).Numbers series.Numbers "exp"
                  expectClose 1e-13 (exp (log A)).Numbers A.Numbers "log"
                  expectClose 1e-13 (sqrt A * sqrt A).Numbers A.Numbers "sqrt"
                  expectClose 1e-13 (A ** -1.0).Numbers (inv A).Numbers "a power")

          testCase "tangents are right for tiny and huge tensors, and for strains near zero" (fun () ->
              let H = sym (randomTensor (Random 5))

              for point in coincidences do
                  for scale in [ 1e-14; 1e9 ] do
                      let A = scale * point
                      expectClose 1e-9 (tangent (sumOver log) A H).Numbers (-(inv A * H * inv A)).Numbers "of log det"

                  let E, ofStrain = point - I, sumOver (fun x -> log (1.0 + x))
                  expectClose 1e-9 (tangent ofStrain E H).Numbers (-(inv point * H * inv point)).Numbers "in a strain")

          for dimension in [ 2; 3 ] do
              testCase
                  $"Newton's method in {dimension}D takes the same course with stretches as with invariants"
                  (fun () ->
                      let pulled (energy: Tensor<1> -> Scalar<1>) =
                          let mesh =
                              if dimension = 2 then
                                  Mesh.rectangle (1.0<m>, 1.0<m>, (2, 2), triangles = true)
                              else
                                  Mesh.box (1.0<m>, 1.0<m>, 1.0<m>, (2, 1, 1))

                          let u = Field.vector<m>(mesh, "u", 1)
                          let stress = derivative (fun F -> energy F - 4.0 * log (det F)) (I + grad u)
                          let form = dx everywhere (ddot stress (grad (test u))) - ds "right" (2.0 * (test u).X)
                          let problem = Problem([ form ], [ dirichlet (u, "left", Vector.Zero) ])
                          Expect.stringContains (string problem) "cg" "The tangent is seen to be symmetric."
                          problem.Solve().NewtonSteps, u.At(1.0<m>, 1.0<m>, 0.0<m>) |> Array.map float

                      let steps, corner = pulled (fun F -> ddot (F.T * F) (F.T * F))

                      let ownSteps, own =
                          pulled (fun F -> List.sum [ for i in 0..2 -> (principalStretches F)[i] ** 4.0 ])

                      Expect.equal ownSteps steps "Newton's steps"
                      expectClose 1e-9 own corner "the corner")

          testCase "a tensor that is not symmetric is refused" (fun () ->
              let u = Field.vector<m>(Mesh.rectangle (1.0<m>, 1.0<m>, (1, 1)), "u")
              expectError [ "symmetric" ] (fun () -> eigenvalues (I + grad u) |> ignore)
              expectError [ "symmetric" ] (fun () -> log (I + randomTensor (Random 6)) |> ignore)) ]
