module FsiDsl.Tests.DistributedTests

open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Machines

/// The iterations, the error and the operations of a solve in which nothing above the aggregates is factored.
let private solved (equation: Mesh -> Problem * Scalar<m>) (source: Mesh) (ranks: Communicator) =
    let profile = Profile(fun () -> ranks)

    let machine =
        Machine(ranks, new Team(1), Machine.WidestVectorBytes, LargestFactored = 0, Profile = profile)

    let mesh = Mesh { source.Recipe with Machine = Some machine }
    let problem, error = equation mesh
    let count = problem.Solve().Iterations
    count, float (maximum mesh everywhere error), profile.WorkOverRanks().SetUp

let private diffusion (mesh: Mesh) =
    let u, exact = Field.scalar<m>(mesh, "u", 1), 2.0 * position.X - position.Y
    let form = dx everywhere (dot (grad u) (grad (test u)))
    Problem([ form ], [ dirichlet (u, everywhere, exact) ]), abs (u - exact)

/// A body that is held at one end and turned there, which only the rigid modes can follow.
let private elasticity (mesh: Mesh) =
    let u, exact = Field.vector<m>(mesh, "u", 1), vector (-position.Y, position.X, 0.3<m>)
    let form = dx everywhere (ddot (sym (grad u)) (grad (test u)) + div u * div (test u))
    Problem([ form ], [ dirichlet (u, "left", exact) ]), norm (u - exact)

/// Five-point Laplacian on a square grid, shifted, with each rank's rows in its own share.
let private grid (machine: Machine) (side: int) (shift: float) : DistributedMatrix =
    let size, ranks = side * side, machine.Communicator

    let ranges =
        RowRanges.Of(machine, size * (ranks.Rank + 1) / ranks.Size - size * ranks.Rank / ranks.Size)

    let rows = LocalRows(ranges, seq { 0 .. size - 1 })

    let fill row (add: System.Action<int, float>) =
        if row < rows.Owned then
            let y, x = (ranges.First + row) / side, (ranges.First + row) % side
            add.Invoke(row, 4.0 + shift)

            for i, j in [ x - 1, y; x + 1, y; x, y - 1; x, y + 1 ] do
                if min i j >= 0 && max i j < side then
                    add.Invoke(rows.Find(i + side * j), -1.0)

    let blocks = BlockMatrix.From(machine, SparseMatrix.FromRows(size, size, fill), 1)
    DistributedMatrix.Sum(MatrixRows(blocks, rows), rows, ranges)

let private corrected (levels: Aggregation) (matrix: DistributedMatrix) (wave: float) =
    let right = Array.init matrix.OwnedLength (fun i -> sin (wave * float (matrix.Columns.Global i)))
    let result = Array.zeroCreate right.Length
    levels.Correct(right, result)
    right, result

let private aggregated (matrix: DistributedMatrix) =
    Aggregation(matrix, [| Array.create matrix.OwnedLength 1.0 |], true)

[<Tests>]
let tests =
    testList
        "distributed levels"
        [ for name, equation, mesh in
              [ "diffusion", diffusion, distorted (Mesh.rectangle (1.0<m>, 1.0<m>, (130, 130), triangles = true))
                "elasticity", elasticity, Mesh.box (2.0<m>, 1.0<m>, 1.0<m>, (24, 11, 11), tetrahedra = true) ] do
              testCase $"{name} takes the serial iterations and work on five ranks" (fun () ->
                  let serial, _, whole = solved equation mesh Communicator.Serial

                  for count, error, work in Ranks.run 5 (solved equation mesh) do
                      Expect.isLessThan error 1e-7 "the error"
                      Expect.isLessThanOrEqual (float count) (1.3 * float serial) $"{serial} iterations on one rank"
                      Expect.isLessThan (work.Gathered.Largest + work.Repeated.Largest) (0.1 * whole.All.Mean) "alone"
                      Support.expectNear 0.4 (5.0 * work.All.Mean / whole.All.Mean) 1.0 "all the work")

          testCase "smaller levels lie on fewer ranks, and the cycle stays symmetric through a renewal" (fun () ->
              Ranks.run 6 (fun ranks ->
                  let machine = Machine(ranks, new Team(1), 16)
                  let matrix = grid machine 100 0.0
                  let levels = aggregated matrix
                  let owners = [ for struct (_, count) in levels.Levels -> count ]
                  Expect.isTrue (owners.Head > 1 && owners.Head < 6 && List.last owners = 1) $"{owners}"
                  let product (a: float[]) (b: float[]) = ranks.Sum(Array.map2 (*) a b |> Array.sum)
                  let before = corrected levels matrix 0.001 ||> product
                  levels.Renew(grid machine 100 1.0)
                  let (x, ofX), (y, ofY) = corrected levels matrix 0.001, corrected levels matrix 0.0013
                  Support.expectNear 1e-10 (product x ofY / product y ofX) 1.0 "symmetry"
                  Expect.isGreaterThan before (50.0 * product x ofX) "the new numbers count"
                  Support.expectNear 0.1 (product x ofX / product x x) 1.0 "a smooth wave has the eigenvalue 1")
              |> ignore)

          testCase "aggregation gives the same bits on any number of threads" (fun () ->
              let result threads =
                  use team = new Team(threads)
                  let matrix = grid (Machine(Communicator.Serial, team, 16)) 130 0.0
                  snd (corrected (aggregated matrix) matrix 0.01)

              Expect.isTrue (result 1 = result 3) "the corrections")

          testCase "the gathered matrix has the terms across ranks, under oblique constraints" (fun () ->
              let turned =
                  Mesh.rectangle (1.0<m>, 1.0<m>, (5, 4), triangles = true)
                  |> Mesh.map (fun (x, y, z) -> 0.8 * x - 0.6 * y, 0.6 * x + 0.8 * y, z)

              let solution (ranks: Communicator) =
                  let mesh = placed ranks 1 16 turned
                  let v = Field.vector<m>(mesh, "v")
                  let kink (w: Vector<m>) = jump (grad w * normal)

                  let form =
                      dx everywhere (ddot (grad v) (grad (test v)) + 1.0<m^-2> * dot (v - position) (test v))
                      + dS everywhere (1.0<m> * dot (kink v) (kink (test v)))

                  let problem = Problem([ form ], [ tangential (v, everywhere) ], Solver.fgmres Preconditioner.direct)
                  Expect.isLessThanOrEqual (problem.Solve().Iterations) 2 "the factors are the operator's"
                  Array.map float (v.At(0.2<m>, 0.6<m>))

              let serial = solution Communicator.Serial
              Ranks.run 4 solution |> Array.iter (fun found -> expectSame 1e-8 found serial "on four ranks")) ]
