// Measures the figures of docs/performance.md:  dotnet fsi tests/Benchmarks/run.fsx PEER [SECTION]...
// PEER is the program that peer/build.sh builds.
#load "Commands.fsx"
#load "Limits.fsx"

open System
open System.Diagnostics
open System.IO
open Commands

let peer, wanted =
    match List.ofArray fsi.CommandLineArgs with
    | _ :: program :: sections -> program, sections
    | _ -> failwith "Name the peer's program."

let speed (command: string list) (options: string) : float =
    number "mdofs_per_s" (json (execute (command @ words $"{options} --convection --seconds 0.3")))

let ours = [ fsidsl; "bench"; "operator" ]

let bestOfPeer = [| 0.0; 0.0 |]

/// The peer's most unknowns a second so far, in the operator by which steps are measured.
let peerSpeed (dimension: int) : float =
    let latest = 1e6 * speed [ peer ] (if dimension = 2 then "--dim 2 --n 80" else "--dim 3 --n 48")
    bestOfPeer[dimension - 2] <- max latest bestOfPeer[dimension - 2]
    bestOfPeer[dimension - 2]

/// FSI3i with a user's tangent and mesh motion, in place of the paper's.
let coarseFlag =
    $"""--set mesh={Path.Combine(repository, "tests/data/flag/turek_coarse.msh")} """
    + "--set tangent=exact --set motion=distance"

let developed = lazy (simulate "fsi3i" $"{coarseFlag} --threads 1 --set end=4")

let operators () =
    let bandwidth, flops = Limits.bytesPerSecond (), Limits.doubleFlopsPerSecond ()
    printfn
        "One core streams %.1f GB/s, and multiplies and adds %.0f Gflop/s in double."
        (bandwidth / 1e9)
        (flops / 1e9)

    let ratios = [
        for dimension, n in [ 2, 80; 2, 512; 3, 12; 3, 48 ] do
            for single in [ false; true ] do
                let options = $"""--dim {dimension} --n {n}{if single then " --float" else ""}"""
                let theirs, own = List.init 3 (fun _ -> speed [ peer ] options, speed ours options) |> List.unzip
                let best, (bytes, operations) = List.max own, Limits.perUnknown dimension single
                let arithmetic = 1e8 * best * operations / (if single then 2.0 * flops else flops)

                printfn
                    "%-24s peer %4.0f, ours %4.0f MDoF/s: %.2f times; %2.0f %% of arithmetic, %3.0f %% of memory"
                    options
                    (List.max theirs)
                    best
                    (best / List.max theirs)
                    arithmetic
                    (1e8 * best * bytes / bandwidth)
                best / List.max theirs
    ]

    printfn "geometric mean %.2f" (exp (List.averageBy log ratios))

let median (values: float list) : float = (List.sort values)[values.Length / 2]

let meanStep (run: Run) : float = List.average (stepSeconds run)

/// Prints the cost of a whole run's mean step, the compilation of its kernels and the set-up of its solvers included.
let timed (case: string) (dimension: int) (rounds: int) (options: string) =
    let runs =
        List.init rounds (fun _ ->
            peerSpeed dimension |> ignore
            simulate case $"--threads 1 {options}")

    let summary, seconds = runs.Head.Summary, List.map meanStep runs
    let unknowns = number "unknowns" summary
    let applications (time: float) = time * peerSpeed dimension / unknowns

    let iterations = [
        for solve in summary.GetProperty("iterations").EnumerateObject() ->
            $"""{solve.Name} %.1f{number "mean" solve.Value}"""
    ]

    printfn
        "%s %8.0f unknowns: %7.4f s a step, %4.2f µs, %3.0f peer applications (worst %3.0f); %s; %.0f bytes each"
        case
        unknowns
        (median seconds)
        (1e6 * median seconds / unknowns)
        (applications (median seconds))
        (applications (List.max seconds))
        (String.concat ", " iterations)
        (max 0.0 (number "peakBytes" summary - 300e6) / unknowns)

let flagSteps () =
    for refine, until in [ 2, 7.0; 4, 4.5 ] do
        timed "fsi3i" 2 3 $"{coarseFlag} --set refine={refine} --set end={until} --from {developed.Value.Folder}"

let problems () =
    timed "cavity" 2 3 "--set end=20"
    timed "tail" 2 3 "--set end=2"
    timed "artery" 3 3 "--set end=0.2"
    timed "post" 3 3 "--set end=0.4"

/// The first step sets up the solvers. The second does the same work without that.
let setUp () =
    for threads in [ 1; Environment.ProcessorCount ] do
        let run = simulate "duct" $"--threads {threads} --set n=25"
        let steps, unknowns = stepSeconds run, number "unknowns" run.Summary

        printfn
            "duct %.0f unknowns on %d threads: set-up %.1f s, a step %.1f s; %.0f bytes each"
            unknowns
            threads
            (steps[0] - steps[1])
            steps[1]
            ((number "peakBytes" run.Summary - 300e6) / unknowns)

let sizes () =
    for n in [ 6; 12; 25; 34 ] do
        timed "duct" 3 (if n < 20 then 3 else 1) $"--set n={n} --set end=0.02"

let accuracy () =
    let tight = simulate "fsi3i" $"{coarseFlag} --threads 1 --set end=4 --set tolerance=1e-10"

    for column in [ "tip.x"; "tip.y"; "force.x"; "force.y" ] do
        let error statistic =
            let read (run: Run) = run.Summary.GetProperty("records").GetProperty(column) |> number statistic
            100.0 * (read developed.Value / read tight - 1.0)

        printfn "%-8s amplitude %+.3f %%, frequency %+.3f %%" column (error "amplitude") (error "frequency")

let parallelSpeed () =
    let seconds launcher threads = meanStep (simulateUnder launcher "artery" $"--threads {threads} --set end=0.2")

    // Debian gives the plain name to Open MPI.
    let launcher = if File.Exists "/usr/bin/mpiexec.mpich" then "mpiexec.mpich" else "mpiexec"

    // Two runs that share nothing but the machine show the most that its cores can give.
    let sideBySide () = Array.Parallel.init 2 (fun _ -> seconds [] 1) |> Array.average

    let threads, ranks, limits =
        List.unzip3 [
            for _ in 1..3 do
                let alone = seconds [] 1
                alone / seconds [] 2, alone / seconds [ launcher; "-n"; "2" ] 1, 2.0 * alone / sideBySide ()
        ]

    for name, gains in [ "on two threads", threads; "on two ranks", ranks; "twice, side by side", limits ] do
        printfn "artery %s: %.2f times as fast (worst %.2f)" name (median gains) (List.min gains)

let start () =
    let seconds cache =
        Environment.SetEnvironmentVariable("FSIDSL_CACHE", Path.Combine(scratch, cache))
        let clock = Stopwatch.StartNew()
        let run = simulate "fsi3i" "--set end=0.005"
        number "setupSeconds" run.Summary, clock.Elapsed.TotalSeconds

    for name in [ "after an edit"; "cached" ] do
        let setUp, whole = List.map seconds [ "first"; "second"; "third" ] |> List.unzip
        printfn "%s: %.1f s to the first step, %.1f s for a run of one step" name (median setUp) (median whole)

let sections = [
    "operators", operators
    "flag", flagSteps
    "problems", problems
    "plate", (fun () -> timed "fsi3di" 3 3 "--set end=0.1 --set refine=1")
    "accuracy", accuracy
    "set-up", setUp
    "sizes", sizes
    "parallel", parallelSpeed
    "start", start
]

try
    for name in (if wanted.IsEmpty then List.map fst sections else wanted) do
        match List.tryFind (fst >> (=) name) sections with
        | Some(_, measure) ->
            printfn "== %s" name
            measure ()
        | None -> failwithf "There is no section %s. Choose from %A." name (List.map fst sections)
finally
    Directory.Delete(scratch, true)
