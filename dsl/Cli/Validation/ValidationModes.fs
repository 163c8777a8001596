/// Modes and onsets. docs/modes.md gives the source of each value.
module internal FsiDsl.Cli.ValidationModes

open System
open FsiDsl.Cli.Figures

let private ofMode (name: string) (key: string) (factor: float) : Measure =
    { Name = name
      Read = fun outcome -> outcome.Number [ "modes"; "0"; key ] |> Option.map ((*) factor) }

let private growth, angular =
    ofMode "growth" "growth" 1.0, ofMode "angular frequency" "frequency" Math.Tau

let private onset: Measure =
    { Name = "onset"; Read = fun outcome -> outcome.Number [ "onset"; "value" ] }

let private root (case: string) (settings: string) (real: float, imaginary: float) : Part =
    one (trial case settings) [ near 0.2 imaginary angular; near 2.0 real growth ]

/// The growth and the angular frequency of a wave, from the swings between its extremes in the last third of a run.
let private wave (series: (float * float)[]) : (float * float) option =
    let extremes =
        [| for window in Array.windowed 3 series[2 * series.Length / 3 ..] do
               let (_, a), (time, b), (next, c) = window[0], window[1], window[2]

               // The vertex of the parabola through three values.
               if (b - a) * (c - b) < 0.0 then
                   let offset = (a - c) / (2.0 * (a - 2.0 * b + c))
                   time + offset * (next - time), b - (a - c) * offset / 4.0 |]

    let swings =
        extremes |> Array.pairwise |> Array.map (fun ((t0, x0), (t1, x1)) -> (t0 + t1) / 2.0, abs (x1 - x0))

    let count = (swings.Length - 1) / 2 * 2

    if count <= 0 then
        None
    else
        let (t0, first), (t1, last) = swings[0], swings[count]
        Some(log (last / first) / (t1 - t0), Math.PI * float count / (t1 - t0))

/// The leading mode of FSI3 just above its onset, beside the swing that grows in a run.
let private againstRun (settings: string) (ofRun: string) : Part =
    let figures (outcomes: Outcome list) =
        match wave (outcomes[1].Series "tip.y") with
        | Some(rate, frequency) -> [ near 3.0 rate growth outcomes[0]; near 3.0 frequency angular outcomes[0] ]
        | None -> [ claim "a swing in the run" None ("grows", (fun _ -> false)) ]

    { Trials = [ trial "fsi3" $"{settings} --near=4.3"; trial "fsi3" $"{settings} {ofRun}" ]
      Figures = figures }

let studies: Study list =
    [ long
          "modes"
          "Exact modes of an elastic ring, dry and wet, and of a sprung cylinder in an annulus"
          [ one (trial "wet-ring" "--dry=1") [ near 0.2 2.5550423 angular ]
            root "wet-ring" "--near=0.28" (-0.051717531, 1.75739835)
            root "annulus" "--near=0.7" (-0.173851948, 4.47486441)
            root "annulus" "--near=0.45 density=0.5" (-0.226011049, 2.79276363)
            root "annulus" "--near=0.7 viscosity=0.001" (-0.053282428, 4.58790897) ]
      long
          "orr-sommerfeld"
          "Orszag: the growing wave in a channel at Re = 10,000, within 1e-4"
          [ one (trial "orr-sommerfeld" "--near=0.038") [ near 1.8 0.00373967 growth; near 0.029 0.23752649 angular ] ]
      long
          "wake"
          "StabFem: the onset of vortex shedding behind a cylinder"
          [ one (trial "wake" "--onset=reynolds:45:49 --near=0.117") [ near 1.0 46.7 onset; near 1.0 0.733 angular ] ]
      long
          "flutter"
          "The inflow at which the flag of FSI3 starts to flutter, and a run just above it"
          [ one (trial "fsi3" "mesh=turek.msh refine=1 --onset=inflow:1:2 --near=5.4") [ shown onset; shown angular ]
            againstRun "mesh=turek.msh refine=1 inflow=1.6" "end=7" ] ]
