/// Random expressions, against plain arithmetic, the reference back end and finite differences.
module FsiDsl.Tests.ExpressionTests

open System
open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Support

/// One random function of some arguments, both as a scalar and on numbers.
let rec private randomFunction
    (random: Random)
    (count: int)
    (depth: int)
    : (Scalar<1>[] -> Scalar<1>) * (float[] -> float) =
    if depth = 0 then
        let index, number = random.Next count, float (random.Next(-4, 5)) / 2.0

        match random.Next 5 with
        | 0 -> (fun _ -> constant number), (fun _ -> number)
        | 1 -> (fun x -> number * x[index]), (fun x -> number * x[index])
        | _ -> Array.item index, Array.item index
    else
        let (f, a), (g, b) =
            randomFunction random count (depth - 1), randomFunction random count (random.Next depth)

        let unary (symbolic: Scalar<1> -> Scalar<1>) (plain: float -> float) = f >> symbolic, a >> plain

        let binary (symbolic: Scalar<1> -> Scalar<1> -> Scalar<1>) (plain: float -> float -> float) =
            (fun x -> symbolic (f x) (g x)), (fun x -> plain (a x) (b x))

        match random.Next 22 with
        | 0 -> unary sin sin
        | 1 -> unary cos cos
        | 2 -> unary (atan >> exp) (atan >> exp)
        | 3 -> unary (fun x -> log (1.5 + tanh x)) (fun x -> log (1.5 + tanh x))
        | 4 -> unary (fun x -> sqrt (1.0 + x * x)) (fun x -> sqrt (1.0 + x * x))
        | 5 -> unary abs abs
        | 6 -> unary (sin >> tan) (sin >> tan)
        | 7 ->
            unary (fun x -> asin (cos x / 2.0) * acos (sin x / 3.0)) (fun x -> asin (cos x / 2.0) * acos (sin x / 3.0))
        | 8 -> unary (fun x -> sinh (cos x) - cosh (sin x)) (fun x -> sinh (cos x) - cosh (sin x))
        | 9 -> unary (fun x -> (2.0 + sin x) ** -3.0) (fun x -> (2.0 + sin x) ** -3.0)
        | 10 -> binary (fun x y -> (2.0 + sin x) ** cos y) (fun x y -> (2.0 + sin x) ** cos y)
        | 11 -> binary (fun x y -> x / (1.0 + y * y)) (fun x y -> x / (1.0 + y * y))
        | 12 -> binary (fun x y -> minOf (x, y)) min
        | 13 -> binary (fun x y -> maxOf (x, y)) max
        | 14 ->
            binary (fun x y -> conditional (x .> 0.3, y, y * cos (x - 0.3))) (fun x y ->
                if x > 0.3 then y else y * cos (x - 0.3))
        | 15
        | 16 -> binary (-) (-)
        | 17
        | 18 -> binary (+) (+)
        | _ -> binary (*) (*)

let private randomTensor (random: Random) =
    let row () =
        vector (random.NextDouble() - 0.5, random.NextDouble() - 0.5, random.NextDouble() - 0.5)

    tensor (row (), row (), row ())

let private expectClose (tolerance: float) (actual: float[]) (expected: float[]) (what: string) =
    let size = 1e-3 + (expected |> Array.map abs |> Array.max)
    Array.iter2 (fun a b -> expectNear (tolerance * size) a b what) actual expected

/// A random nonlinear form in a vector and a scalar, with random values in both.
let private randomSystem (seed: int) =
    let random = Random seed

    let mesh =
        match seed % 4 with
        | 0
        | 1 -> Mesh.rectangle (1.0<m>, 1.0<m>, (3, 2), seed % 4 = 1)
        | _ -> Mesh.box (1.0<m>, 1.0<m>, 1.0<m>, (2, 1, 1), seed % 4 = 3)
        |> Mesh.map (fun (x, y, z) -> x + 0.2<m^-1> * y * y, y + 0.1<m^-1> * x * y, z + 0.1<m^-1> * x * z)

    let u, c = Field.vector<m>(mesh, "u", 2), Field.scalar<1>(mesh, "c", random.Next(1, 3))

    for field, size in [ Fields.whole u, 0.02; Fields.whole c, 1.0 ] do
        field.Data.CopyFrom(Array.init field.Data.Space.Length (fun _ -> size * (random.NextDouble() - 0.5)))

    let F, slope = I + grad u, 1.0<m> * grad c

    let arguments =
        [| c; u.Y / 1.0<m>; slope.X; det F; (inv F)[0, 1]; position.X / 1.0<m>; cellSize / 1.0<m> |]

    let next () = fst (randomFunction random arguments.Length 3) arguments

    let inCells =
        next () * ddot F (grad (test u))
        + next () * dot slope (test u) / 1.0<m>
        + next () * dot (F * slope) (grad (test c)) * 1.0<m>
        + next () * test c

    let form = dx everywhere inCells + ds "top" (next () * dot normal (test u))
    DiscreteSystem([ (if random.Next 2 = 0 then movedBy u form else form) ], [])

[<Tests>]
let tests =
    testList
        "expressions"
        [ testCase "random scalars have the values and derivatives of plain arithmetic" (fun () ->
              let random = Random 1

              for _ in 1..400 do
                  let symbolic, plain = randomFunction random 3 5
                  let point = Array.init 3 (fun _ -> 4.0 * random.NextDouble() - 2.0)
                  let along = Array.init 3 (fun _ -> random.NextDouble())
                  let x = Array.map (variable "x") point
                  let shifted step = plain (Array.map2 (fun x d -> x + step * d) point along)
                  let line (t: Scalar<1>) = symbolic (Array.map2 (fun (x: Scalar<1>) (d: float) -> x + t * d) x along)
                  let slope = (variation line (constant 0.0) (constant 1.0)).Value
                  expectNear (1e-12 * (1.0 + abs (plain point))) (symbolic x).Value (plain point) $"{symbolic x}"
                  expectNear (1e-6 * (1.0 + abs slope)) slope ((shifted 1e-6 - shifted -1e-6) / 2e-6) $"{symbolic x}")

          testCase "the derivative of a random energy matches finite differences" (fun () ->
              let random = Random 2

              for _ in 1..60 do
                  let f, _ = randomFunction random 5 4

                  let energy (F: Tensor<1>) =
                      f [| det F; tr (F.T * F); (inv F)[0, 2]; ddot (dev F) (cof F); (eigenvalues (F.T * F)).X |]

                  let F, H = I + 0.6 * randomTensor random, randomTensor random
                  let slope = (ddot (derivative energy F) H).Value
                  let difference = (energy (F + 1e-6 * H) - energy (F - 1e-6 * H)).Value / 2e-6
                  expectNear (1e-6 * (1.0 + abs slope)) slope difference "the slope")

          testCase "tensor algebra keeps its identities" (fun () ->
              let random = Random 3

              for _ in 1..20 do
                  let A, B = I + randomTensor random, randomTensor random
                  let a, b = A * vector (1.0, 2.0, 3.0), B * vector (1.0, -1.0, 0.5)
                  let same (x: Quantity) (y: Quantity) = expectClose 1e-10 x.Numbers y.Numbers $"{x}"
                  let roots = eigenvalues (sym B)
                  same (A * inv A) I
                  same (det (A * B)) (det A * det B)
                  same (sym A + skew A) A
                  same (tr (dev A) + 1.0) (constant 1.0)
                  same (ddot A B) (tr (A.T * B))
                  same (outer a b * a) (dot b a * a)
                  same (cross (A * a) (A * b)) (cof A * cross a b)
                  same (cross (vector (1.0, 0.0)) (vector (0.0, 1.0))) (vector (0.0, 0.0, 1.0))
                  same (roots.X * roots.Y * roots.Z) (det (sym B))
                  Expect.isTrue (roots.X.Value >= roots.Y.Value && roots.Y.Value >= roots.Z.Value) "in order")

          for seed in 0..11 do
              testCase $"random form {seed}: the reference back end's residual, and its difference quotient" (fun () ->
                  let system = randomSystem seed
                  let layout, random = system.Layout, Random seed

                  let start, direction, result =
                      layout.Allocate<float>(), layout.Allocate<float>(), layout.Allocate<float>()

                  let reference () = ReferenceBackEnd.Assemble(layout, system.Target.Linearisation.Residual)
                  system.Read start
                  system.Assemble result
                  expectClose 1e-11 (result.ToArray()) (reference ()) "the residual"

                  for index in 0 .. direction.Length - 1 do
                      direction[index] <- random.NextDouble() - 0.5

                  let jacobian =
                      Operator<float>(layout, layout, system.Target.Linearisation.Block([| 0; 1 |], [| 0; 1 |], false))

                  jacobian.Update() |> ignore
                  jacobian.Apply(direction, result)

                  let at length =
                      system.Write(start, length, direction)
                      reference ()

                  let quotient = Array.map2 (fun a b -> (a - b) / 2e-8) (at 1e-8) (at -1e-8)
                  expectClose 1e-5 (result.ToArray()) quotient "the Jacobian") ]
