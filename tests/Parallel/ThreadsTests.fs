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

          testCase "a task's error reaches the caller, and the next round is whole" (fun () ->
              use team = new Team(3)
              let _, graph = randomGraph (Random 2) team 30 10
              Expect.throwsT<InvalidOperationException> (fun () -> graph.Run(fun _ -> invalidOp "on purpose")) "error"
              let runs = Array.zeroCreate 30
              graph.Run(fun task -> runs[task] <- runs[task] + 1)
              Expect.allEqual runs 1 "runs") ]
