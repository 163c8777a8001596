module FsiDsl.Tests.SolverTests

open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Machines

let private poisson (mesh: Mesh) =
    let u = Field.scalar<m>(mesh, "u")
    let exact = 2.0 * position.X - position.Y + 0.5 * position.Z

    let problem =
        Problem([ dx everywhere (dot (grad u) (grad (test u))) ], [ dirichlet (u, everywhere, exact) ])

    let iterations = problem.Solve().Iterations
    Support.expectNear 1e-8 (float (maximum mesh everywhere (sqrt ((u - exact) * (u - exact))))) 0.0 "error"
    iterations

let private cavity (solver: Equation -> Solver) =
    let mesh = Mesh.rectangle (1.0<m>, 1.0<m>, (3, 3)) |> Mesh.refine 2
    let v, p = Field.vector<m>(mesh, "v"), Field.scalar<1>(mesh, "p", 1)
    let form = dx everywhere (ddot (grad v) (grad (test v)) - p * div (test v) - test p * div v)
    let lid = vector (position.X * (1.0 - position.X / 1.0<m>), 0.0<m>)
    let conditions = [ dirichlet (v, everywhere, Vector.Zero); dirichlet (v, "top", lid) ]
    let iterations = Problem([ form ], conditions, solver (dx everywhere (p * test p))).Solve().Iterations
    iterations, [| yield! Array.map float (v.At(0.3<m>, 0.7<m>)); p.At(0.8<m>, 0.6<m>) |]

[<Tests>]
let tests =
    testList
        "solvers"
        [ testCase "coarse levels are left out where a mass term rules, and only there" (fun () ->
              let visitsCoarseLevel (reaction: Vector<m> -> Vector<m> -> Scalar<m^2>) =
                  let profile = Profile(fun () -> Communicator.Serial)
                  let machine = Machine(Communicator.Serial, new Team(1), 16, Profile = profile)
                  let square = Mesh.rectangle (1.0<m>, 1.0<m>, (4, 4)) |> Mesh.refine 2
                  let mesh = Mesh { square.Recipe with Machine = Some machine }
                  let u = Field.vector<m>(mesh, "u")

                  let form =
                      dx everywhere (ddot (grad u) (grad (test u)) + 1e5<m^-2> * reaction (u - position) (test u))

                  solve [ form ] [ dirichlet (u, everywhere, position) ]
                  Support.expectNear 1e-7 (float (maximum mesh everywhere (norm (u - position)))) 0.0 "error"
                  profile.Calls "level 1, degree 2" > 0L

              Expect.isFalse (visitsCoarseLevel dot) "a mass"
              Expect.isTrue (visitsCoarseLevel (fun a b -> 1e-5 * dot a b)) "a small mass"
              Expect.isTrue (visitsCoarseLevel (fun a b -> 0.1 * (a.X + a.Y) * (b.X + b.Y))) "a mass in one direction")

          testCase "products in float do not change how far a beam bends, however slender it is" (fun () ->
              let tip (length: float<m>) (large: int64) =
                  let machine = Machine(Communicator.Serial, new Team(1), 16, LargeSystem = large)

                  let mesh =
                      Mesh
                          { (Mesh.rectangle (length, 1.0<m>, (40, 2))).Recipe with
                              Machine = Some machine }

                  let u = Field.vector<m>(mesh, "u")
                  let form = dx everywhere (ddot (sym (grad u)) (grad (test u)) - 1.0<m^-1> * (test u).Y)

                  Problem([ form ], [ dirichlet (u, "left", Vector.Zero) ], Solver.cg Preconditioner.direct).Solve()
                  |> ignore

                  float (u.Y.At(length, 0.5<m>))

              for length in [ 2.0<m>; 30.0<m>; 300.0<m> ] do
                  Support.expectNear 1e-5 (tip length 0L / tip length 400_000L) 1.0 $"the tip at {length} m")

          testCase "the sparse factors solve seeded systems" (fun () ->
              let random = System.Random 5

              for size in [ 1; 2; 17; 120 ] do
                  let links = [ for _ in 1 .. 3 * size -> random.Next size, random.Next size ]

                  let matrix =
                      SparseMatrix.FromRows(
                          size,
                          size,
                          fun row add ->
                              add.Invoke(row, 20.0)

                              for a, b in links do
                                  if a = row || b = row then
                                      add.Invoke(a + b - row, random.NextDouble() - 0.5)
                      )

                  let x = Array.init size (fun _ -> random.NextDouble())
                  let solution, factors = Array.init size (fun row -> matrix.RowTimes(row, x)), SparseLu<float> matrix
                  factors.Factor()
                  factors.Solve solution
                  expectSame 1e-13 solution x $"size {size}")

          testCase "wide fronts that must exchange rows are solved, and have the same bits on threads" (fun () ->
              let random = System.Random 9

              for size in [ 70; 301 ] do
                  // The large entries lie beside the diagonal, in pairs of rows that any front has both of.
                  let entry i j =
                      (if i ^^^ 1 = j || (i = j && i ^^^ 1 = size) then 30.0 else 0.0)
                      + (if i = j then 1e-4 else random.NextDouble() - 0.5)

                  let matrix =
                      SparseMatrix.FromRows(
                          size,
                          size,
                          fun i add -> Seq.iter (fun j -> add.Invoke(j, entry i j)) (seq { 0 .. size - 1 })
                      )

                  let x, factors = Array.init size (fun _ -> random.NextDouble()), SparseLu<float> matrix

                  let solved (team: Team | null) =
                      let vector = Array.init size (fun row -> matrix.RowTimes(row, x))
                      factors.Factor team
                      factors.ShareSolves null
                      factors.Solve vector
                      vector

                  use team = new Team(3)
                  expectSame 1e-9 (solved null) x $"size {size}"
                  Expect.isTrue (solved team = solved null) "the bits")

          testCase "the factors of a field with any number of components are sparse, and solve it" (fun () ->
              let random, side = System.Random 8, 15

              for width in 1..4 do
                  let size = width * side * side

                  let fill row (add: System.Action<int, float>) =
                      for column in 0 .. size - 1 do
                          let here, there = row / width, column / width

                          if abs (here % side - there % side) <= 1 && abs (here / side - there / side) <= 1 then
                              add.Invoke(column, (if row = column then 9.0 * float width else -random.NextDouble()))

                  let matrix = SparseMatrix.FromRows(size, size, fill)
                  let x, factors = Array.init size (fun _ -> random.NextDouble()), SparseLu<float> matrix
                  let vector = Array.init size (fun row -> matrix.RowTimes(row, x))
                  factors.Factor null
                  factors.Solve vector
                  expectSame 1e-10 vector x $"{width} components"
                  Expect.isLessThan factors.Entries (int64 (2 * size * width * side)) "fewer entries than a band has")

          testCase "two separate cubes are dissected, and their factors solve them" (fun () ->
              let random, side = System.Random 7, 18
              let size = 2 * pown side 3
              let inside x = x >= 0 && x < side

              let fill row (add: System.Action<int, float>) =
                  for i, j, k in Seq.init 27 (fun n -> n % 3 - 1, n / 3 % 3 - 1, n / 9 - 1) do
                      if inside (row % side + i) && inside (row / side % side + j) then
                          if inside (row / side / side % side + k) then
                              add.Invoke(row + i + side * (j + side * k), -random.NextDouble())

                  add.Invoke(row, 27.0)

              let matrix = SparseMatrix.FromRows(size, size, fill)
              Expect.equal (FrontTree.Of matrix).Order (NestedDissection.Order matrix) "it beats minimum degree"
              let x = Array.init size (fun _ -> random.NextDouble())
              let solution, factors = Array.init size (fun row -> matrix.RowTimes(row, x)), SparseLu<float> matrix
              factors.Factor()
              factors.Solve solution
              expectSame 1e-12 solution x "the solution"
              use team = new Team(3)

              let onThreads () =
                  let again = Array.init size (fun row -> matrix.RowTimes(row, x))
                  factors.Factor team
                  factors.Solve again
                  again

              expectSame 1e-14 (onThreads ()) solution "the same on three threads"
              Expect.isTrue (onThreads () = onThreads ()) "whose bits repeat"
              let again = Array.init size (fun row -> matrix.RowTimes(row, x))
              factors.ShareSolves null
              factors.Solve again
              Expect.isTrue (again = solution) "the factors have the same bits on three threads")

          testCase "multigrid's count does not grow with refinement" (fun () ->
              let counts =
                  [ for times in [ 2; 5 ] -> poisson (Mesh.rectangle (1.0<m>, 1.0<m>, (3, 3)) |> Mesh.refine times) ]

              Expect.isLessThanOrEqual counts[1] (counts[0] + 2) $"{counts}")

          testCase "aggregation keeps the count low on meshes without levels" (fun () ->
              let triangles = poisson (distorted (Mesh.rectangle (1.0<m>, 1.0<m>, (120, 120), triangles = true)))
              let tetrahedra = poisson (Mesh.box (1.0<m>, 1.0<m>, 1.0<m>, (16, 16, 16), tetrahedra = true))
              Expect.isLessThan (max triangles tetrahedra) 25 $"{triangles} and {tetrahedra}")

          testCase "aggregation works alike on three ranks" (fun () ->
              let mesh = Mesh.rectangle (1.0<m>, 1.0<m>, (100, 100), triangles = true)
              let counts = Ranks.run 3 (fun ranks -> poisson (placed ranks 1 Machine.WidestVectorBytes mesh))
              Support.expectNear 2.0 (float counts[0]) (float (poisson mesh)) "iterations")

          testCase "composed solvers agree with the direct one" (fun () ->
              let _, expected = cavity (fun _ -> Solver.fgmres Preconditioner.direct)
              let chebyshev = Smoother.chebyshev (3, 8.0)
              let zulehner symmetric = Smoother.zulehner (chebyshev, symmetric, 1, schurDegree = 2, schurSteps = 2)

              let block smoother oneSided mass =
                  Preconditioner.blockTriangular (
                      Preconditioner.multigrid (smoother, oneSided = oneSided),
                      Preconditioner.schur mass
                  )

              for preconditioner in
                  [ block chebyshev false
                    block (Smoother.gmres 3) true
                    fun _ -> Preconditioner.multigrid (zulehner true, cycles = 2)
                    fun _ -> Preconditioner.multigrid (zulehner false) ] do
                  let iterations, values = cavity (preconditioner >> Solver.fgmres)
                  Expect.isLessThan iterations 60 "iterations"
                  expectSame 1e-7 values expected "solution") ]
