module FsiDsl.Tests.ThreadsTests

open System
open System.Collections.Generic
open System.Threading
open Expecto
open FsiDsl.Kernels

/// Tasks that each use two of some cells, dealt out at random.
let private randomGraph (random: Random) (team: Team) (tasks: int) (cells: int) =
    let used = Array.init tasks (fun _ -> set [ random.Next cells; random.Next cells ])
    let owners = Array.init tasks (fun _ -> random.Next team.Size)
    let all = [| 0 .. tasks - 1 |]

    let conflicts =
        [| for task in all ->
               HashSet(all |> Array.filter (fun o -> o <> task && not (Set.intersect used[o] used[task]).IsEmpty)) |]

    used, TaskGraph(team, Array.init team.Size (fun part -> all |> Array.filter (fun t -> owners[t] = part)), conflicts)

[<Tests>]
let tests =
    testList
        "Parallel.Threads"
        [ testCase "tasks that share data run once each, and always in the same order" (fun () ->
              let random = Random 11

              for threads in [ 2; 3; 5 ] do
                  use team = new Team(threads)
                  let used, graph = randomGraph random team 40 25

                  let visits () =
                      let seen, delays =
                          Array.init 25 (fun _ -> ResizeArray()), Array.init 40 (fun _ -> random.Next 2000)

                      graph.Run(fun task ->
                          Thread.SpinWait delays[task]
                          used[task] |> Set.iter (fun cell -> seen[cell].Add task))

                      Array.map List.ofSeq seen

                  let first = visits ()
                  Expect.equal (Array.sumBy List.length first) (Array.sumBy Set.count used) "each task ran once"

                  for _ in 1..20 do
                      Expect.equal (visits ()) first "the order at each cell")

          testCase "a dealt range is covered once, by the same pieces however slow a thread is" (fun () ->
              let random = Random 3

              for threads, length in List.allPairs [ 1; 2; 5 ] [ 0; 1; 7; 33; 1001 ] do
                  use team = new Team(threads)

                  let piecesOfEntries () =
                      let seen, slow = Array.init length (fun _ -> ResizeArray()), random.Next team.Pieces

                      team.Deal(
                          length,
                          4,
                          fun piece first last ->
                              Thread.SpinWait(if piece = slow then 20_000 else 0)
                              Array.iter (fun (entry: ResizeArray<int>) -> entry.Add piece) seen[first .. last - 1]
                      )

                      Array.map Seq.exactlyOne seen

                  Expect.equal (piecesOfEntries ()) (piecesOfEntries ()) $"{length} entries on {threads} threads")

          testCase "a range in stretches is covered once, and each thread has its share of each" (fun () ->
              let random = Random 4

              for threads, length in List.allPairs [ 1; 2; 5 ] [ 0; 700; 9_001; 50_000 ] do
                  use team = new Team(threads)
                  let bounds = team.Bounds(List.init 6 (fun _ -> random.Next(length + 1)) |> List.sort, length)
                  let seen = Array.init length (fun _ -> ResizeArray())

                  team.Split(
                      bounds,
                      0,
                      fun part first last ->
                          Expect.equal (first % 16) 0 "a cut at a cache line"
                          Array.iter (fun (entry: ResizeArray<int>) -> entry.Add part) seen[first .. last - 1]
                  )

                  for first, last in Array.pairwise bounds do
                      for _, count in Array.countBy Seq.exactlyOne seen[first .. last - 1] do
                          Expect.isLessThanOrEqual (abs (count - (last - first) / threads)) 32 "a thread's share")

          testCase "slabs touch each other only through seams, and seams not at all" (fun () ->
              let random = Random 5

              for threads, (width, length) in List.allPairs [ 2; 3; 8 ] [ 4, 4_000; 60, 250; 130, 130 ] do
                  // A grid with holes and a gap across it, in which a node reaches two nodes far, as at degree 2.
                  let count = width * length
                  let exists = Array.init count (fun node -> abs (node / width - 20) > 1 && random.Next 20 > 0)

                  let around node =
                      [| for i, j in List.allPairs [ -2 .. 2 ] [ -2 .. 2 ] do
                             let x, other = node % width + i, node + i + width * j

                             if
                                 x >= 0 && x < width && other >= 0 && other < count && exists[node] && exists[other]
                             then
                                 other |]

                  let rows = Array.init count around
                  let starts = Array.scan (fun sum (row: int[]) -> sum + row.Length) 0 rows
                  let order = BandOrder(starts, Array.concat rows, threads, Array.zeroCreate count)

                  Expect.sequenceEqual
                      (Array.sort order.Nodes)
                      (Seq.filter (Array.get exists) [ 0 .. count - 1 ])
                      "nodes"

                  Expect.equal order.Slabs.Length threads "slabs"

                  for stretches in [ order.Slabs; order.Seams ] do
                      let own = Array.create count -1

                      for k, stretch in Array.indexed stretches do
                          Array.iter
                              (fun node -> own[node] <- k)
                              order.Nodes[stretch.Start.Value .. stretch.End.Value - 1]

                      let meetsAnother node = rows[node] |> Array.exists (fun other -> own[other] > own[node])

                      Expect.isFalse
                          (order.Nodes |> Array.exists (fun node -> own[node] >= 0 && meetsAnother node))
                          "free")

          testCase "a task's error reaches the caller, and the next round is whole" (fun () ->
              use team = new Team(3)
              let _, graph = randomGraph (Random 2) team 30 10
              Expect.throwsT<InvalidOperationException> (fun () -> graph.Run(fun _ -> invalidOp "on purpose")) "error"
              let runs = Array.zeroCreate 30
              graph.Run(fun task -> runs[task] <- runs[task] + 1)
              Expect.allEqual runs 1 "runs") ]
