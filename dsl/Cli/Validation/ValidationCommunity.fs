/// The community's benchmarks. docs/validation.md gives the source of each value. All are in SI units.
module internal FsiDsl.Cli.ValidationCommunity

open FsiDsl.Cli.Figures

/// A trial on a coarse mesh, which shows the trend, and then one on a finer mesh, which has the targets.
let private refined (coarse: Trial) (settings: string) figures : Part list =
    [ one coarse (figures (fun _ -> beside)); one (after coarse settings) (figures near) ]

let private cylinder =
    let largest column = combined $"{column} largest" (+) (mean column) (amplitude column)

    [ quick
          "2d-1"
          "Schäfer-Turek: steady flow round a cylinder"
          [ one
                (trial "channel" "")
                [ near 0.01 5.57953523384 (last "coefficient.x")
                  near 0.5 0.010618948146 (last "coefficient.y")
                  near 0.5 0.11752016697 (combined "front - back" (-) (last "front") (last "back")) ] ]
      long
          "2d-2"
          "Schäfer-Turek: vortex shedding"
          [ one
                (after (trial "shedding" "dt=0.005 end=6 refine=1") "end=8")
                [ near 1.0 3.22739 (largest "coefficient.x")
                  near 2.0 0.98657 (largest "coefficient.y")
                  near 1.0 3.0184 (frequency "coefficient.y") ] ]
      long
          "2d-3"
          "Schäfer-Turek: an inflow that rises and falls"
          [ one
                (trial "shedding" "test=3")
                [ near 1.0 2.94376 (peak "coefficient.x")
                  near 1.0 3.93656 (peakTime "coefficient.x")
                  near 5.0 0.47749 (peak "coefficient.y")
                  near 1.0 5.69281 (peakTime "coefficient.y") ] ] ]

let private fluidOrSolid =
    let forces (drag, lift) = [ near 0.2 drag (last "force.x"); near 1.0 lift (last "force.y") ]
    let tip (x, y) = [ near 0.2 x (last "tip.x"); near 0.2 y (last "tip.y") ]

    let shedding near =
        [ near 1.0 439.45 (mean "force.x")
          near 5.0 5.6183 (amplitude "force.x")
          beside -11.893 (mean "force.y")
          near 5.0 437.81 (amplitude "force.y")
          near 2.0 4.3956 (frequency "force.y") ]

    [ quick "cfd1" "Turek-Hron: a rigid flag at Re = 20" [ one (trial "cfd" "test=1") (forces (14.2929, 1.11905)) ]
      quick "cfd2" "Turek-Hron: a rigid flag at Re = 100" [ one (trial "cfd" "test=2") (forces (136.700, 10.5343)) ]
      long
          "cfd3"
          "Turek-Hron: a rigid flag at Re = 200"
          [ one (trial "cfd" "refine=1 test=3") (shedding (fun _ -> beside))
            one (trial "cfd" "test=3") (shedding near) ]
      quick "csm1" "Turek-Hron: a soft flag hangs" [ one (trial "csm" "test=1") (tip (-7.18767e-3, -66.1023e-3)) ]
      quick "csm2" "Turek-Hron: a stiff flag hangs" [ one (trial "csm" "test=2") (tip (-0.469000e-3, -16.9739e-3)) ]
      long
          "csm3"
          "Turek-Hron: the flag swings under gravity"
          [ one
                (trial "csm" "test=3")
                [ near 2.0 -14.305e-3 (mean "tip.x")
                  near 2.0 14.305e-3 (amplitude "tip.x")
                  near 2.0 -63.607e-3 (mean "tip.y")
                  near 2.0 65.160e-3 (amplitude "tip.y")
                  near 1.0 1.0995 (frequency "tip.y") ] ] ]

/// Mean and amplitude of ux, uy, drag and lift, and the frequency, from Featflow's time series.
let private flapping (ux, uy) (drag, lift) (hertz: float) (near: float -> float -> Measure -> Outcome -> Figure) =
    [ beside (fst ux) (mean "tip.x")
      near 5.0 (snd ux) (amplitude "tip.x")
      beside (fst uy) (mean "tip.y")
      near 2.0 (snd uy) (amplitude "tip.y")
      near 2.0 hertz (frequency "tip.y")
      near 1.0 (fst drag) (mean "force.x")
      near 5.0 (snd drag) (amplitude "force.x")
      beside (fst lift) (mean "force.y")
      near 5.0 (snd lift) (amplitude "force.y") ]

/// Failer and Richter give the middle and half the range of a whole second, since the plate's corner is not periodic.
let private twisting (near: float -> float -> Measure -> Outcome -> Figure) =
    let ofLastSecond (kind: string) (sign: float) (column: string) =
        ofSeries $"{column} {kind}" column (fun series ->
            let values =
                series |> Array.filter (fun (time, _) -> time >= fst (Array.last series) - 1.0) |> Array.map snd

            Some((Array.max values + sign * Array.min values) / 2.0))

    let middle, halfRange = ofLastSecond "middle" 1.0, ofLastSecond "half range" -1.0

    [ beside -2.143e-3 (middle "corner.x")
      beside 2.383e-3 (halfRange "corner.x")
      beside 2.699e-3 (middle "corner.y")
      near 5.0 25.594e-3 (halfRange "corner.y")
      near 5.0 5.60 (frequency "tip.y")
      near 5.0 185.5 (middle "force.x")
      beside 3.5 (halfRange "force.x")
      beside 41.299 (halfRange "force.y") ]

let private coupled =
    let fsi2 = after (trial "fsi2" "dt=0.01 end=10 refine=1") "dt=0.005 end=13"
    let fsi3 = trial "fsi3" "dt=0.005 end=4.5 refine=1"
    let plate = after (after (trial "failer-richter" "dt=0.008 end=4 refine=0") "dt=0.008 end=7") "end=8.4"

    let heavy =
        flapping ((-14.853e-3, 12.717e-3), (1.253e-3, 81.656e-3)) ((215.09, 77.62), (0.75, 237.66)) 1.9306

    let light =
        flapping ((-2.8654e-3, 2.7036e-3), (1.451e-3, 34.916e-3)) ((460.31, 27.51), (2.46, 153.53)) 5.4736

    [ quick
          "fsi1"
          "Turek-Hron: the flag in steady flow"
          [ one
                (trial "fsi1" "")
                [ near 1.0 0.02270493e-3 (last "tip.x")
                  near 1.0 0.8208773e-3 (last "tip.y")
                  near 0.2 14.29426 (last "force.x")
                  near 1.0 0.7637460 (last "force.y") ] ]
      long "fsi2" "Turek-Hron: the heavy flag flaps" [ one fsi2 (heavy near) ]
      long "fsi3" "Turek-Hron: the light flag flaps" (refined fsi3 "" light)
      quick
          "richter"
          "Richter: an elastic block in steady 3D flow"
          [ one (trial "richter" "") [ near 2.0 5.95e-5 (last "point.x"); near 2.0 1.33 (last "force.x") ] ]
      long
          "pressure-wave"
          "A pressure wave in an elastic tube"
          [ for name in [ "tube"; "tube-axisymmetric" ] ->
                one (trial name "") [ near 3.0 0.15694e-3 (peak "radial"); near 3.0 7.23e-3 (peakTime "radial") ] ]
      long
          "failer-richter"
          "Failer-Richter: a compressible plate flaps in 3D (hours)"
          (refined plate "end=10 refine=2" twisting) ]

/// The exact drag of a sphere inside a concentric one, for three ratios of their radii.
let private sphere =
    quick
        "sphere"
        "Stokes flow between concentric spheres, axisymmetric"
        [ for ratio, drag in [ "0.1", 1.28619634; "0.25", 2.10493827; "0.5", 7.29411765 ] ->
              one (trial "sphere" $"ratio={ratio}") [ near 0.1 drag (last "drag") ] ]

let studies: Study list = cylinder @ sphere :: fluidOrSolid @ coupled
