module FsiDsl.Tests.OperatorTests

open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Machines

/// A linear saddle point with convection, a face term and varying coefficients, on a curved and moved mesh.
let private oseen (mesh: Mesh) degree =
    let v, p = Field.vector<m>(mesh, "v", degree), Field.scalar<1>(mesh, "p", max 1 (degree - 1))
    let shift, phi, q = Field.vector<m>(mesh, "shift"), test v, test p
    let x, y, z = position.X / 1.0<m>, position.Y / 1.0<m>, position.Z / 1.0<m>
    shift.Assign(0.03<m> * vector (sin (4.0 * y + z), cos (3.0 * x), x * y))
    let wind = 1.0<m^-1> * vector (1.0 + y, sin x, z * z)

    let inside =
        (2.0 + x) / 1.0<m^2> * dot v phi + exp y * ddot (sym (grad v)) (grad phi) + dot (grad v * wind) phi
        - p * div phi
        - q * div v

    let outside = dot v normal * dot phi normal / cellSize + q * dot (grad v * normal) normal * 1.0<m>

    let system =
        DiscreteSystem([ movedBy shift (dx everywhere inside + ds (anyOf [ "right"; "top" ]) outside) ], [])

    let values = system.Layout.Allocate<float>()
    system.Layout.FillWithNoise values
    system.Write(values, 0.0, values)
    system, values

let private agrees (mesh: Mesh) degree =
    let system, values = oseen mesh degree
    let layout = system.Layout
    let expected = ReferenceBackEnd.Assemble(layout, system.Target.Linearisation.Residual)

    let result, single, image =
        layout.Allocate<float>(), layout.Allocate<float32>(), layout.Allocate<float32>()

    system.Assemble result
    expectSame 1e-12 (result.ToArray()) expected "residual"

    let terms = system.Target.Linearisation.Block([| 0; 1 |], [| 0; 1 |], false)
    let exact, rounded = Operator<float>(layout, layout, terms), Operator<float32>(layout, layout, terms)
    exact.Update() |> ignore
    exact.Apply(values, result)
    expectSame 1e-12 (result.ToArray()) expected "operator in double"

    exact.PointData <- PointData.Rounded
    exact.Update() |> ignore
    exact.Products(true, (fun () -> exact.Apply(values, result)))
    expectSame 1e-4 (result.ToArray()) expected "the twin in float"
    exact.Apply(values, result)
    expectSame 1e-12 (result.ToArray()) expected "the same with point data computed anew"

    rounded.Update() |> ignore
    layout.Copy(values, single)
    rounded.Apply(single, image)
    expectSame 1e-4 (Array.map float (image.ToArray())) expected "operator in float"

let private diagonalAgrees (mesh: Mesh) =
    let system, _ = oseen mesh 2
    let level = Level<float>(system.Target.System.Select [| 0 |], system.Domain.Level, false)
    let layout = level.Layout
    let diagonal, unit, image = layout.Allocate<float>(), layout.Allocate<float>(), layout.Allocate<float>()
    level.Operator.Update() |> ignore
    Diagonals.Compute(level.Operator, diagonal, 0.0)
    let entries = [| 0..7 .. layout.Spaces[0].Length - 1 |]

    let probe entry =
        layout.Clear unit
        layout.Clear image
        unit[entry] <- 1.0
        level.Operator.Add(unit, image, true)
        image[entry]

    expectSame 1e-12 (entries |> Array.map (fun entry -> diagonal[entry])) (Array.map probe entries) "diagonal"

/// Constant coefficients on straight cells, with values that meet values of the same degree and of a lower one.
let private leanRuleIsExact (mesh: Mesh) degree =
    let v, p = Field.vector<m>(mesh, "v", degree), Field.scalar<1>(mesh, "p", 1)
    let phi, q, wind = test v, test p, 1.0<m^-1> * vector (1.0, -2.0, 0.5)

    let inside =
        (70.0 * dot v phi - 30.0 * v.X * phi.Y) / 1.0<m^2>
        + ddot (sym (grad v)) (grad phi)
        + dot (grad v * wind) phi
        - p * div phi
        + q * (9.0 * p + dot wind v - div v)

    let system = DiscreteSystem([ dx everywhere inside ], [])
    let layout, terms = system.Layout, system.Target.Linearisation.Block([| 0; 1 |], [| 0; 1 |], false)

    let values, image, diagonal =
        layout.Allocate<float>(), layout.Allocate<float>(), layout.Allocate<float>()

    layout.FillWithNoise values

    let run approximate =
        let operator = Operator<float>(layout, layout, terms, approximate = approximate)
        operator.Update() |> ignore
        operator.Apply(values, image)
        Diagonals.Compute(operator, diagonal, 0.0)
        Array.append (image.ToArray()) (diagonal.ToArray()), operator.Summands[0].Apply.Points.Count

    let (lean, few), (full, many) = run true, run false
    Expect.isLessThanOrEqual (2 * few) many "points"
    expectSame 1e-12 lean full "product and diagonal"

[<Tests>]
let tests =
    testList
        "kernels"
        [ for name, mesh in shapes do
              for bytes in widths do
                  testCase $"{name} equal the reference back end in {8 * bytes} bits" (fun () ->
                      agrees (placed Communicator.Serial 1 bytes (distorted mesh)) 2
                      diagonalAgrees (placed Communicator.Serial 1 bytes (distorted mesh)))

              for degree in [ 1; 3; 4 ] do
                  if degree < 4 || name <> "prisms" then
                      testCase $"{name} of degree {degree} equal the reference back end" (fun () ->
                          agrees (distorted mesh) degree)

              testCase $"refined {name} fill the same volume, and share their nodes" (fun () ->
                  let fine = mesh |> Mesh.refine 2
                  Support.expectNear 1e-13 (float (integrate fine (dx everywhere (constant 1.0)))) 1.0 "volume"

                  let along =
                      [ for cells in mesh.Source.Points |> Array.chunkBySize 3 |> Array.transpose ->
                            (Array.distinct cells).Length - 1 ]

                  let expected = along |> List.fold (fun count cells -> count * int64 (8 * cells + 1)) 1L
                  Expect.equal (Field.size (Field.scalar<1>(fine, "f"))) expected "nodes")

          testCase "a preconditioner's rule on simplices is exact for constant coefficients" (fun () ->
              for name, mesh in shapes do
                  if List.contains name [ "triangles"; "tetrahedra"; "prisms" ] then
                      let sheared = mesh |> Mesh.map (fun (x, y, z) -> x + 0.3 * y, 0.7 * y + 0.2 * z, z)
                      List.iter (leanRuleIsExact sheared) [ 1; 2 ])

          testCase "three threads add up what one does" (fun () ->
              agrees
                  (Mesh.rectangle (1.0<m>, 1.0<m>, (5, 3))
                   |> distorted
                   |> Mesh.refine 2
                   |> placed Communicator.Serial 3 16)
                  2)

          testCase "a program too long for one method equals the reference back end" (fun () ->
              let u = Field.scalar<1>(Mesh.rectangle (1.0<m>, 1.0<m>, (3, 1)), "u")
              u.Assign(position.X / 1.0<m>)
              let terms = List.scan (fun (term: Scalar<1>) k -> 0.5 * term * u + 1.0 / (k + u * u)) u [ 1.0 .. 600.0 ]
              let system = DiscreteSystem([ dx everywhere (List.sum (List.rev terms) * test u) ], [])
              let residual, result = system.Target.Linearisation.Residual, system.Layout.Allocate<float>()
              Expect.isGreaterThan residual[0].Program.Code.Instructions.Length Emitter.LongestMethod "it is split"
              system.Assemble result
              expectSame 1e-12 (result.ToArray()) (ReferenceBackEnd.Assemble(system.Layout, residual)) "residual")

          testCase "a declared circle is approached at fourth order" (fun () ->
              let error times =
                  let channel =
                      Mesh.read (System.IO.Path.Combine(Support.repository, "cases/meshes/channel.msh"))
                      |> Mesh.circle [ "cylinder" ] (0.2<m>, 0.2<m>) 0.05<m>
                      |> Mesh.refine times

                  float (integrate channel (dx everywhere (constant 1.0))) - (2.2 * 0.41 - System.Math.PI * 0.0025)

              Support.expectNear 0.1 (log (error 1 / error 2) / log 2.0) 4.0 "order") ]
