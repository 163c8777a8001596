module FsiDsl.Tests.ConstraintTests

open System
open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Machines

let private facesOf (mesh: Mesh) (boundary: string) =
    [| for kind in mesh.Domain.Topology.Faces boundary -> Place(true, kind) |]

/// Solves a linear equation in one field under some fixings, as often as it is asked to, and gives the iterations.
let private solverFor (form: Equation) (fixings: Fixing[]) (preconditioner: Preconditioner) : unit -> int =
    let system = DiscreteSystem([ form ], [])
    let target = { system.Target with Fixings = fun _ -> fixings }
    let solver = LinearSolver(target.System, preconditioner.Build(target).Inverse, true, false)

    fun () ->
        let zero, residual, step =
            system.Layout.Allocate<float>(), system.Layout.Allocate<float>(), system.Layout.Allocate<float>()

        system.Write(zero, 0.0, zero)
        system.Assemble residual
        solver.Level.Constraints.Condense residual
        solver.Prepare false

        let struct (count, _, _) =
            solver.Solve(residual, step, 1e-10 * solver.Scaling.Norm residual, 100, fun _ -> false)

        solver.Level.Constraints.Ties |> Option.ofObj |> Option.iter _.Expand(step)
        system.Write(zero, -1.0, step)
        count

/// u(1, y) = -u(0, 1 - y), as on a Möbius strip. So a node's master lies far away, and mostly on another rank.
type private Twist(mesh: Mesh) =
    inherit Tie()

    override _.Links(numbering: Numbering) =
        let level = numbering.Mesh
        let x = FieldData(level, SpaceRecipe(numbering.Degree, 2, [| 0 |], false))
        x.InterpolateFrom level.Coordinates
        let height node = x.Values[2 * node + 1]

        let masters =
            [| for node in numbering.NodesOn(facesOf mesh "left") -> struct (height node, numbering.Keys[node]) |]
            |> level.Machine.Communicator.AllGatherOf
            |> Array.concat

        [ for node in numbering.NodesOn(facesOf mesh "right") ->
              let struct (_, key) = masters |> Array.minBy (fun struct (y, _) -> abs (1.0 - y - height node))
              Link(node, 0, key, 0, -1.0) ]

let private twisted (preconditioner: Preconditioner) (mesh: Mesh) : int * float =
    let u = Field.scalar<1>(mesh, "u")
    let exact = sin (Math.PI * position.X / 1.0<m> + 0.4) * cos (2.0 * Math.PI * position.Y / 1.0<m>)
    let form = dx everywhere (dot (grad u) (grad (test u)) - 5.0<m^-2> * Math.PI ** 2.0 * exact * test u)
    let tie = Twist mesh

    let count =
        solverFor form [| for place in facesOf mesh "right" -> Fixing(place, 0, "", Tie = tie) |] preconditioner ()

    count, maximum mesh everywhere (abs (u - exact))

let private multigrid = Preconditioner.multigrid (Smoother.chebyshev (3, 20.0))
let private square (times: int) = Mesh.rectangle (1.0<m>, 1.0<m>, (4, 4)) |> Mesh.refine times

[<Tests>]
let tests =
    testList
        "constraints"
        [ testCase "nodes tied to nodes converge at full order, in iterations that do not grow" (fun () ->
              let (few, coarse), (more, fine) = twisted multigrid (square 1), twisted multigrid (square 3)
              Expect.isLessThan fine (coarse / 64.0) "third order"
              Expect.isLessThanOrEqual more (min 12 (few + 2)) $"{few} and then {more} iterations"
              let count, error = twisted Preconditioner.direct (square 1)
              Expect.isLessThanOrEqual count 2 "the assembled matrix is the operator's"
              Support.expectNear 1e-8 error coarse "the direct solution"

              for count, error in Ranks.run 3 (fun ranks -> twisted multigrid (placed ranks 2 16 (square 3))) do
                  Support.expectNear 1e-8 error fine "on three ranks"
                  Support.expectNear 1.0 (float count) (float more) "their iterations")

          testCase "ties between ranks enter the gathered and the distributed matrix" (fun () ->
              let _, serial = twisted Preconditioner.direct (square 1)

              Ranks.run 3 (fun ranks ->
                  let count, error = twisted Preconditioner.direct (placed ranks 1 16 (square 1))
                  Expect.isLessThanOrEqual count 2 "the gathered matrix is the operator's"
                  Support.expectNear 1e-8 error serial "the direct solution"
                  let machine = Machine(ranks, new Team(1), 16, LargestFactored = 0)
                  let plain = Mesh.rectangle (1.0<m>, 1.0<m>, (48, 48))
                  let count, error = twisted multigrid (Mesh { plain.Recipe with Machine = Some machine })
                  Expect.isLessThan count 20 "iterations with aggregates"
                  Expect.isLessThan error (serial / 100.0) "their solution")
              |> ignore)

          testCase "held directions follow their field on every level" (fun () ->
              Ranks.run 2 (fun ranks ->
                  let mesh = placed ranks 1 16 (square 2)

                  let v, held, along =
                      Field.vector<1>(mesh, "v"), Field.vector<1>(mesh, "held"), Field.scalar<1>(mesh, "along")

                  let load = vector (1.0, 2.0)
                  let data = (Fields.whole held).Data

                  let fixings =
                      [| for place in facesOf mesh everywhere -> Fixing(place, Fixing.Along, "", Directions = data) |]

                  let solveVector =
                      solverFor
                          (dx everywhere (1.0<m^2> * ddot (grad v) (grad (test v)) + dot (v - load) (test v)))
                          fixings
                          multigrid

                  solve
                      [ dx everywhere (1.0<m^2> * dot (grad along) (grad (test along)) + (along - 1.0) * test along) ]
                      [ dirichlet (along, everywhere, 0.0) ]

                  for angle in [ 0.0; 0.05 ] do
                      let direction = vector (cos angle, sin angle)
                      held.Assign(3.0 * direction)
                      Expect.isLessThan (solveVector ()) 20 "iterations"
                      let exact = load + (along - 1.0) * dot load direction * direction
                      Support.expectNear 1e-8 (maximum mesh everywhere (norm (v - exact))) 0.0 $"at the angle {angle}")
              |> ignore) ]
