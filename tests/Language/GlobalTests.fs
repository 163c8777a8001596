module FsiDsl.Tests.GlobalTests

open System
open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Support

let private square (times: int) = Mesh.rectangle (1.0<m>, 1.0<m>, (4, 4), triangles = true) |> Mesh.refine times
let private x = position.X / 1.0<m>
let private stiffness (u: Scalar<1>) = dx everywhere (dot (grad u) (grad (test u)) / 1.0<m>)

/// -Δu + λ = π² cos πx + 3 without flux, and with a mean of 2. So u = cos πx + 2, and λ = 3.
let private neumann (mesh: Mesh) : int =
    let u, lambda = Field.scalar<1>(mesh, "u"), Global.scalar<1>(mesh, "lambda")
    let source = Math.PI * Math.PI * cos (Math.PI * x) + 3.0

    let count =
        Problem(
            [ stiffness u + dx everywhere ((lambda - source) * test u / 1.0<m^3>)
              dx everywhere ((u - 2.0) * test lambda) ],
            []
        )
            .Solve()
            .Iterations

    expectNear 1e-6 lambda.Value 3.0 "the multiplier"
    expectNear 1e-3 (maximum mesh everywhere (abs (u - cos (Math.PI * x) - 2.0))) 0.0 "the field"
    count

[<Tests>]
let tests =
    testList
        "global unknowns"
        [ testCase "a multiplier sets the mean of a Neumann problem, in iterations that do not grow" (fun () ->
              let few, more = neumann (square 1), neumann (square 4)
              Expect.isLessThanOrEqual more (min 16 (few + 3)) $"{few} and then {more} iterations"
              let large = Machine(Communicator.Serial, new Team(1), 16, LargeSystem = 0L)
              let economised = neumann (Mesh { (square 4).Recipe with Machine = Some large })
              Expect.isLessThanOrEqual economised (more + 8) "with the point data of a large run"
              Ranks.run 3 (fun ranks -> neumann (Machines.placed ranks 2 16 (square 2))) |> ignore)

          testCase "a tied boundary takes the flux of its nodes, also in a nonlinear equation" (fun () ->
              Ranks.run 2 (fun ranks ->
                  let mesh = Machines.placed ranks 1 16 (square 1)
                  let u, level = Field.scalar<1>(mesh, "u"), Global.scalar<1>(mesh, "level")
                  let conditions = [ tied (u, "right", 2.0 * level + 1.0, [ level ]); dirichlet (u, "left", 0.0) ]

                  // The virtual work of the flux u(1) is 2 u(1), with u(1) = 2 level + 1.
                  solve [ stiffness u - lumped (10.0 * test level) ] conditions
                  expectNear 1e-9 level.Value 2.0 "under a given load"
                  solve [ stiffness u + lumped ((level ** 3.0 - 41.0) * test level) ] conditions
                  expectNear 1e-9 level.Value 3.0 "beside a cubic spring"
                  expectNear 1e-9 (maximum mesh everywhere (abs (u - 7.0 * x))) 0.0 "the field")
              |> ignore)

          testCase "a later condition takes a node from a tie" (fun () ->
              let mesh = square 0
              let u, level = Field.scalar<1>(mesh, "u"), Global.scalar<1>(mesh, "level")

              solve
                  [ stiffness u - lumped (test level) ]
                  [ tied (u, "right", level, [ level ]); dirichlet (u, "top", 0.0) ]

              expectNear 1e-12 (u.At(1.0<m>, 1.0<m>)) 0.0 "the corner"
              expectNear 1e-9 (u.At(1.0<m>, 0.5<m>)) level.Value "the side"
              expectNear 1e-9 (integrate mesh (dx everywhere (dot (grad u) (grad u))) / 1.0<m>) level.Value "the work")

          testCase "a vector and a scalar are solved for without any field, and within totals" (fun () ->
              let mesh = square 0
              let centre, size = Global.vector<m>(mesh, "centre"), Global.scalar<m^2>(mesh, "size")
              let offset = position - centre
              let spread = total (dx everywhere (dot offset offset)) / 1.0<m^3>
              solve [ dx everywhere (dot offset (test centre)); lumped ((size - spread) * test size) ] []
              expectNear 1e-12 (float centre.Y.Value) 0.5 "the centre"
              expectNear 1e-10 (float size.Value) (1.0 / 6.0) "the spread"
              size.Assign(2.0 * size)
              expectNear 1e-10 (float (integrate mesh (lumped size))) (1.0 / 3.0) "its new value")

          testCase "misuse is refused" (fun () ->
              let mesh = square 0
              let u, level = Field.scalar<1>(mesh, "u"), Global.scalar<1>(mesh, "level")
              let held = dirichlet (u, "left", 0.0)
              let solveWith (term: Scalar<1>) conditions () = solve [ stiffness u + lumped term ] (held :: conditions)
              expectError [ "varies in space"; "lumped" ] (solveWith (u * test level) [])
              expectError [ "level"; "do not depend on it" ] (solveWith (test level) [])
              expectError [ "not linear" ] (solveWith (test level) [ tied (u, "right", level * level, [ level ]) ])

              expectError
                  [ "level has no equation" ]
                  (solveWith Scalar.Zero [ tied (u, "right", constant 1.0, [ level ]) ])

              expectError [ "only global unknowns" ] (fun () -> tied (u, "right", level, [ u ]) |> ignore)
              expectError [ "varies in space" ] (fun () -> level.Assign x)) ]
