module FsiDsl.Tests.FlagTests

open System
open System.IO
open Expecto
open FsiDsl
open FsiDsl.Kernels
open FsiDsl.Tests.Machines

let private inRepository (path: string) = Path.Combine(Support.repository, path)
let private coarse = inRepository "tests/data/flag/turek_coarse.msh"

/// FSI3i on any mesh of the flag.
let private flagByDefault (source: Mesh) extra =
    let fromTip = vector (initialPosition.X - 0.6<m>, initialPosition.Y - 0.2<m>)

    case
        "flag"
        [ mesh (source |> Mesh.circle [ "cylinder"; "clamp" ] (0.2<m>, 0.2<m>) 0.05<m>)
          fluid "fluid" (Fluid.newtonian (1000.0<kg / m^3>, 1.0<Pa s>))
          solid "solid" (Solid.mooneyRivlin (1000.0<kg / m^3>, 0.0<Pa>, 2e6<Pa>))
          on "inlet" (parabolic 2.0<m / s>)
          on (anyOf [ "walls"; "cylinder" ]) noSlip
          on "clamp" clamped
          on "outlet" tractionFree
          meshStiffness (1.0 + 50.0 * exp (-800.0<m^-2> * dot fromTip fromTip))
          scheme (Gcsi.bdf2 ([ Predictor; Corrector ], paperTangent = true, relaxation = 0.1<s>))
          time 0.005<s> 0.1<s>
          fieldsEvery 1.0<s>
          record "tip" (displacementAt (0.6<m>, 0.2<m>, 0.0<m>))
          record "force" (fluidForceOn [ "cylinder"; "solid" ])
          yield! extra ]

/// The same as the reference series have it.
let private flag (source: Mesh) extra settings =
    flagByDefault source extra |> withSettings (("tolerance", "1e-12") :: settings)

let private columns = [ "tip.x"; "tip.y"; "force.x"; "force.y" ]

let private series steps (simulation: Simulation) =
    Array.init steps (fun _ ->
        simulation.Step()
        [| for column in columns -> simulation[column] |])

let private reference pressure =
    File.ReadAllLines(inRepository $"tests/data/flag/fsi3i_level0_{pressure}.csv")
    |> Array.tail
    |> Array.map (fun line -> line.Split(',')[1..4] |> Array.map float)

/// Each column to a share of its largest value in the whole reference.
let private expectReference tolerance pressure (first: int) (rows: float[][]) =
    let expected = reference pressure

    for k, column in List.indexed columns do
        let error = rows |> Array.mapi (fun step row -> row[k] - expected[first + step][k])
        Support.expectNear (tolerance * largest (expected |> Array.map (Array.item k))) (largest error) 0.0 column

/// The same file with its elements in another order, each starting at another corner, and half of them clockwise.
let private shuffled (folder: string) =
    let random, lines = Random 11, File.ReadAllLines coarse
    let first, last = Array.IndexOf(lines, "$Elements") + 2, Array.IndexOf(lines, "$EndElements") - 1

    let turn (line: string) =
        let words, by = line.Split ' ', random.Next 4

        let order =
            if random.Next 2 = 0 then [ 0; 1; 2; 3; 0; 1; 2; 3 ] else [ 0; 3; 2; 1; 3; 2; 1; 0 ]
            |> List.mapi (fun k corner -> 5 + k / 4 * 4 + (corner + by) % 4)

        if words[1] = "10" then
            String.Join(' ', [ 0..4 ] @ order @ [ 13 ] |> List.map (Array.get words))
        else
            line

    let elements = Array.map turn lines[first..last]
    random.Shuffle elements
    let path = Path.Combine(folder, "shuffled.msh")
    File.WriteAllLines(path, Array.concat [ lines[.. first - 1]; elements; lines[last + 1 ..] ])
    path

let private runOn size (change: HostOptions -> HostOptions) (make: Mesh -> Case) =
    Ranks.run size (fun ranks ->
        let around =
            { Output = TextWriter.Null
              Log = TextWriter.Null
              TerminalWidth = None
              WorkingFolder = Path.GetTempPath()
              SetupStart = DateTime.UtcNow
              ProcessStart = DateTime.UtcNow }

        // A mesh that names no file keeps this checkout's path out of the stored run.
        let source =
            Mesh
                { (Mesh.read coarse).Recipe with
                    Files = []
                    Make = fun _ -> MeshReader.Read [| coarse |] }

        let engine = Engine(make (placed ranks 1 Machine.WidestVectorBytes source))
        let results = RunLoop.runWith around (change { Host.Options with Communicator = ranks }) engine
        Array.transpose [ for column in columns -> results[column] ])
    |> Array.head

let private until (time: string) settings source = flag source [] (("end", time) :: settings)

[<Tests>]
let tests =
    testList
        "flag"
        [ for pressure in [ "split"; "continuous" ] do
              testCase $"20 steps match the reference series with the {pressure} pressure" (fun () ->
                  flag (Mesh.read coarse) [] [ "pressure", pressure ]
                  |> simulate
                  |> series 20
                  |> expectReference 1e-7 pressure 0)

          testCase "the economies of a large run leave the series as it is" (fun () ->
              let machine =
                  Machine(Communicator.Serial, new Team(2), 16, LargeSystem = 0L, LargeMesh = 0, LargestFactored = 0)

              flag (Mesh { (Mesh.read coarse).Recipe with Machine = Some machine }) [] []
              |> simulate
              |> series 3
              |> expectReference 1e-7 "split" 0)

          testCase "a step applies few operators" (fun () ->
              let profile = Profile(fun () -> Communicator.Serial)
              let machine = Machine(Communicator.Serial, new Team(1), Machine.WidestVectorBytes, Profile = profile)
              let source = Mesh { (Mesh.read coarse |> Mesh.refine 1).Recipe with Machine = Some machine }
              let simulation = simulate (flagByDefault source [])
              series 20 simulation |> ignore
              let before = profile.Calls "operator"
              series 20 simulation |> ignore
              Expect.isLessThan ((profile.Calls "operator" - before) / 20L) 750L "applications a step, on all levels")

          testCase "the same case on another mesh, with another constant, emits no kernel" (fun () ->
              let emitted source (weight: float<m / s^2>) =
                  let before = Emitter.Count
                  flagByDefault source [ gravity (vector (0.0<m / s^2>, weight)) ] |> simulate |> series 2 |> ignore
                  Emitter.Count - before

              let source = Mesh.read coarse |> Mesh.refine 1
              emitted source -0.0123<m / s^2> |> ignore

              Expect.equal
                  (emitted (Mesh.map (fun (x, y, z) -> x, y + 1e-4 * x, z) source) -0.0456<m / s^2>)
                  0
                  "kernels")

          testCase "the order and the orientation of the cells make no difference" (fun () ->
              Support.inTemporaryFolder (fun folder ->
                  flag (Mesh.read (shuffled folder)) [] [] |> simulate |> series 5 |> expectReference 1e-7 "split" 0))

          testCase "extruded between planes of symmetry, it gives the plane answer" (fun () ->
              let slab = Mesh.read coarse |> Mesh.extrude [ 0.0<m>; 0.04<m> ]

              flag slab [ on (anyOf [ "back"; "front" ]) symmetry ] []
              |> simulate
              |> series 2
              |> Array.map (Array.mapi (fun k value -> if k < 2 then value else value / 0.04))
              |> expectReference 1e-7 "split" 0)

          testCase
              "on square cells both preconditioners agree, and the monolithic one has the paper's counts"
              (fun () ->
                  let first settings =
                      let square = Mesh.read (inRepository "cases/meshes/turek-square.msh") |> Mesh.refine 1
                      let simulation = simulate (flag square [] (("dt", "0.004") :: settings))
                      (series 1 simulation)[0], Map simulation.Iterations

                  let _, counts = first [ "solver", "monolithic"; "tolerance", "1e-6" ]
                  Expect.isTrue (counts["P"] <= 12 && counts["C"] <= 28) $"{counts}"
                  let block, monolithic = fst (first []), fst (first [ "solver", "monolithic" ])
                  Array.iter2 (fun a b -> Support.expectNear (1e-6 * abs b) a b "value") monolithic block)

          testCase "threads and ranks do not change the series, and the counts but little" (fun () ->
              let steps ranks threads =
                  let simulation = simulate (flag (placed ranks threads 16 (Mesh.read coarse |> Mesh.refine 1)) [] [])
                  let values = Array.concat (series 2 simulation)

                  // The mesh's count drops once its operator is factored, which may be a solve sooner or later.
                  values, [ for name, count in simulation.Iterations -> if name = "mesh" then 0.0 else float count ]

              let expected, counts = steps Communicator.Serial 1
              let threaded = steps Communicator.Serial 2
              Expect.equal (steps Communicator.Serial 2) threaded "the same bits twice"

              for values, iterations in [ threaded; (Ranks.run 3 (fun ranks -> steps ranks 1))[0] ] do
                  Array.iter2 (fun a b -> Support.expectNear (1e-8 * abs b) a b "value") values expected
                  List.iter2 (fun a b -> Support.expectNear (max 4.0 (0.2 * b)) a b "iterations") iterations counts)

          testCase "more ranks than coarse cells share the fine ones evenly" (fun () ->
              let shares =
                  Ranks.run 5 (fun ranks ->
                      let mesh = Mesh.rectangle (1.0<m>, 1.0<m>, (2, 1)) |> Mesh.refine 3 |> placed ranks 1 16
                      let u = Field.scalar<m^2>(mesh, "u")
                      let exact = position.X * position.X - position.Y * position.Y
                      solve [ dx everywhere (dot (grad u) (grad (test u))) ] [ dirichlet (u, everywhere, exact) ]
                      Support.expectNear 1e-9 (float (u.At(0.3<m>, 0.6<m>))) -0.27 "solution"
                      mesh.Domain.Level.Cells.Length)

              Expect.all shares (fun cells -> cells = 25 || cells = 26) $"{List.ofArray shares}")

          testCase "a run resumed on other numbers of ranks has the uninterrupted series" (fun () ->
              Support.inTemporaryFolder (fun folder ->
                  let resume options = { options with Output = Some folder; Resume = true }
                  runOn 2 resume (until "0.01" []) |> ignore
                  runOn 3 resume (until "0.02" []) |> ignore
                  let rows = runOn 1 resume (until "0.03" [])
                  Expect.equal rows.Length 6 "rows"
                  expectReference 1e-7 "split" 0 rows

                  Support.expectError [ "refine was 0, and is now 1" ] (fun () ->
                      runOn 1 resume (until "0.04" [ "refine", "1" ]) |> ignore)))

          testCase "a run starts from another with a new mesh level, step and pressure" (fun () ->
              Support.inTemporaryFolder (fun folder ->
                  let source = Path.Combine(folder, "source")

                  let before =
                      runOn 1 (fun options -> { options with Output = Some source }) (until "0.05" []) |> Array.last

                  let from options =
                      { options with Output = Some(Path.Combine(folder, "next")); From = Some source }

                  let settings = [ "refine", "1"; "dt", "0.00001"; "pressure", "continuous"; "tolerance", "1e-6" ]
                  let after = runOn 2 from (until "0.05001" settings) |> Array.exactlyOne
                  Support.expectNear (0.01 * abs before[1]) after[1] before[1] "the tip goes on from where it was"))

          testCase "the stored run of format 1 resumes" (fun () ->
              Support.inTemporaryFolder (fun folder ->
                  let stored = inRepository "tests/data/flag/format-1"

                  for file in Directory.GetFiles(stored, "*", SearchOption.AllDirectories) do
                      let copy = FileInfo(Path.Combine(folder, Path.GetRelativePath(stored, file)))
                      copy.Directory.Create()
                      File.Copy(file, copy.FullName)

                  let log =
                      runOn 1 (fun options -> { options with Output = Some folder; Resume = true }) (until "0.03" [])

                  Expect.stringContains
                      (File.ReadAllText(Path.Combine(folder, "summary.json")))
                      "Resumed at t = 0.015"
                      "resumed"

                  expectReference 1e-7 "split" 0 log)) ]
