/// The studies of Wichrowski, Krzyżanowski, Heltai and Stupkiewicz, and limits for their two plane flags.
module internal FsiDsl.Cli.ValidationPaper

open FsiDsl
open FsiDsl.Cli.Figures

/// Both flags in full swing, which the other trials start from.
let private heavy, private light = trial "fsi2i" "dt=0.01 end=8", trial "fsi3i" "dt=0.005 end=4"

let private heavyCoarse = trial "fsi2i" "dt=0.01 end=8 refine=1"
let private heavyHalved = after heavy "dt=0.005 end=10"
let private heavyQuartered = after heavyHalved "dt=0.0025 end=14"

let private lightDoubled, private lightHalved =
    after light "dt=0.01 end=7", after light "dt=0.0025 end=5"

/// A row of the paper's tables, in millimetres and hertz. Only its smallest steps have a target, in per cent.
let private row (target: float option) (run: Trial) (xMean, xAmplitude, yMean, yAmplitude, hertz) =
    let compared = target |> Option.fold (fun _ -> near) beside

    one
        run
        [ beside (xMean / 1000.0) (mean "tip.x")
          beside (xAmplitude / 1000.0) (amplitude "tip.x")
          beside (yMean / 1000.0) (mean "tip.y")
          compared (yAmplitude / 1000.0) (amplitude "tip.y")
          compared hertz (frequency "tip.y") ]

/// A step at which the paper finds no steady oscillation.
let private unsteady (run: Trial) =
    attempt
        run
        [ for measure in [ amplitude "tip.y"; frequency "tip.y" ] do
              fun outcome -> { shown measure outcome with Published = "none" } ]

let private tables =
    let heavyRow = -15.09, 13.04, 1.25, 80.26, 2.00
    let lightRow = row (Some 2.0) light (-2.79, 2.46, 1.47, 34.38, 5.47)

    // The paper does not state the wind of a corrector that comes first. Its table converges at first order, as ours
    // does with the latest wind.
    let alone (settings: string) = after heavy $"{settings} stages=C wind=latest"

    // Unrefined, the plate bends aside and does not flap. That gives the next mesh a start that is cheap and lopsided.
    let flapping = after (trial "fsi3di" "dt=0.008 end=5 refine=0") "dt=0.008 end=7 refine=1"
    let plate = after flapping "dt=0.004 end=8 refine=1"
    let finePlate = after plate "dt=0.004 end=10.2 refine=2"
    let long3D, short3D = (-2.39, 2.23, 2.51, 28.47, 5.63), (-2.39, 2.44, 2.45, 29.20, 5.73)

    [ quick "fsi2i" "The paper: the heavy incompressible flag" [ row (Some 2.0) heavy heavyRow ]
      quick "fsi3i" "The paper: the light incompressible flag" [ lightRow ]
      long
          "fsi2i-steps"
          "The paper: FSI2i with (P, C) at each step of its table"
          [ unsteady (after heavy "dt=0.04 end=16")
            row None (after heavy "dt=0.02 end=12") (-14.83, 11.65, 1.29, 76.38, 1.96)
            row None heavy heavyRow
            row (Some 2.0) heavyHalved (-14.85, 12.89, 1.23, 80.77, 2.00)
            row (Some 2.0) heavyQuartered (-14.72, 12.55, 1.23, 80.77, 2.00) ]
      long
          "fsi2i-corrector"
          "The paper: FSI2i with (C) alone at each step of its table"
          [ unsteady (alone "dt=0.04 end=16")
            row None (alone "dt=0.02 end=12") (-13.87, 11.80, 1.38, 76.45, 1.92)
            row None (alone "dt=0.01 end=11") (-14.26, 12.65, 1.32, 79.42, 1.96)
            row (Some 2.0) (alone "dt=0.005 end=10") (-14.53, 12.71, 1.30, 80.51, 1.98)
            row
                (Some 2.0)
                (after heavyHalved "dt=0.0025 end=11.5 stages=C wind=latest")
                (-14.52, 12.52, 1.23, 80.77, 2.00)
            row None (after heavy "dt=0.01 end=11 stages=C") (-14.26, 12.65, 1.32, 79.42, 1.96)
            row None (after heavy "dt=0.005 end=10 stages=C") (-14.53, 12.71, 1.30, 80.51, 1.98) ]
      long
          "fsi3i-steps"
          "The paper: FSI3i at each step of its table"
          [ unsteady (after light "dt=0.02 end=8")
            row None lightDoubled (-2.85, 2.06, 1.80, 32.19, 5.38)
            lightRow
            row (Some 2.0) lightHalved (-2.88, 2.69, 1.45, 34.56, 5.51) ]
      long
          "fsi3di"
          "The paper: the incompressible plate in 3D, on two meshes at two steps (hours)"
          [ row None plate short3D
            row (Some 5.0) finePlate short3D
            row (Some 5.0) (after finePlate "dt=0.008 end=11.4 refine=2") long3D
            row None (after plate "dt=0.008 end=9.2 refine=1") long3D ] ]

let private predictor =
    let steps = [ 0.0025; 0.001; 0.0005; 0.00025; 0.000125 ]

    let largest (outcomes: Outcome list) =
        let stable = List.zip steps outcomes |> List.rev |> List.takeWhile (snd >> _.Failure.IsNone)
        let step = List.tryLast stable |> Option.fold (fun _ -> fst >> Wording.exact) "none"
        [ note "largest step that lasts 0.1 s" step "0.00025, on a finer mesh" ]

    long
        "predictor"
        "The paper: the predictor alone is unstable, but for very short steps"
        [ attempt (after light "dt=0.005 end=5 stages=P") [ mustFail ]
          { Trials = [ for step in steps -> after light $"dt={Wording.exact step} end=4.1 stages=P" ]
            Figures = largest } ]

let private volume =
    let initial = 0.4 * 0.02 - 0.01 * sqrt (0.05 ** 2.0 - 0.01 ** 2.0) - 0.05 ** 2.0 * asin (0.01 / 0.05)

    let middle (until: float) (series: (float * float)[]) =
        let second =
            series |> Array.filter (fun (time, _) -> time > until - 1.0 && time <= until) |> Array.map snd

        (Array.min second + Array.max second) / 2.0

    let gain =
        ofSeries "volume gained, %" "volume" (fun series -> Some(100.0 * (middle 13.0 series / initial - 1.0)))

    let creep =
        ofSeries "tip.x creep in 3 s" "tip.x" (fun series -> Some(middle 13.0 series - middle 10.0 series))

    long
        "volume"
        "The paper: the volume correction stops the flag from shrinking or swelling"
        [ for order, drift in [ 2, ("negative", (fun x -> x < 0.0)); 1, ("positive", (fun x -> x > 0.0)) ] do
              for relaxation in [ "0.02"; "0.1"; "inf" ] do
                  one
                      (after heavyCoarse $"dt=0.01 end=13 order={order} refine=1 relaxation={relaxation}")
                      [ if relaxation = "inf" then must drift gain else shown gain
                        shown creep ] ]

/// The first step's iterations on finer and finer meshes, beside the paper's for P and C where it has that size.
let private byLevel (case: string) (settings: string) (levels: (int * (float * float) option) list) =
    let cost =
        { Name = "wall-clock µs an unknown and step"
          Read =
            fun outcome ->
                let number key = outcome.Number [ key ]

                Option.map3
                    (fun s n k -> 1e6 * s / n / k)
                    (number "steppingSeconds")
                    (number "unknowns")
                    (number "steps") }

    [ for solver in [ "block"; "monolithic" ] do
          for level, published in levels do
              one
                  (trial case $"{settings} refine={level} solver={solver} stopping=euclidean")
                  [ for stage, pick in [ "P", fst; "C", snd ] do
                        (published |> Option.fold (fun _ -> pick >> beside) shown) (iterations stage "first")
                    shown cost ] ]

let private solvers =
    let square = "dt=0.004 end=0.012 mesh=turek-square.msh"

    [ long
          "iterations"
          "The paper: iterations and time by level in 2D, for both preconditioners"
          [ yield! byLevel "fsi2i" square [ 1, None; 2, None; 3, Some(8.0, 15.0); 4, Some(9.0, 13.0) ]
            yield! byLevel "fsi3i" square [ 1, None; 2, None; 3, Some(11.0, 26.0); 4, Some(11.0, 28.0) ] ]
      byLevel
          "fsi3di"
          "dt=0.005 end=0.015 mesh=turek-square.msh tolerance=1e-3"
          [ 1, Some(9.0, 9.0); 2, Some(10.0, 15.0) ]
      |> long "iterations-3d" "The paper: iterations and time by level in 3D, for both preconditioners"
      long
          "iterations-in-time"
          "The paper: iterations over a period of FSI2i, for both preconditioners"
          [ for solver in [ "block"; "monolithic" ] do
                one
                    (after heavy $"dt=0.005 end=8.5 solver={solver}")
                    [ shown (iterations "P" "mean")
                      shown (iterations "P" "max")
                      shown (iterations "C" "mean")
                      beside 15.0 (iterations "C" "max") ] ] ]

let private limits =
    let measures =
        [ for column in [ "tip.x"; "tip.y"; "force.x"; "force.y" ] do
              mean column
              amplitude column
          frequency "tip.y" ]

    /// The range of the amplitudes in the periods before each whole second, over the least of them.
    let wander (since: int) (series: (float * float)[]) =
        let at (time: int) =
            series |> Array.filter (fun (t, _) -> t <= float time) |> Array.unzip ||> Periods.oscillation

        let found = List.map at [ since..20 ]
        let sizes = found |> List.choose (Option.map _.Amplitude)

        if sizes.Length < found.Length then
            None
        else
            Some(100.0 * (List.max sizes / List.min sizes - 1.0))

    let held (start: Trial) (settings: string) (since: int) =
        one
            (after start settings)
            [ must (atMost 1.0) (ofSeries $"tip.y amplitude, range since t = {since} s, %%" "tip.y" (wander since))
              shown (amplitude "tip.y") ]

    // Refined only once, the mesh is too coarse for the light flag's wake to show a trend.
    let middle = after light "dt=0.005 end=5.2 refine=3"
    let halved = after middle "dt=0.0025 end=6 refine=3"
    let meshes = [ light; middle; after middle "dt=0.005 end=6 refine=4" ]
    let steps = [ middle; halved; after halved "dt=0.00125 end=6.6 refine=3" ]

    [ long
          "fsi2i-limit"
          "FSI2i on three meshes and at three steps, extrapolated"
          [ limit
                [ heavyCoarse; heavy; after heavy "dt=0.01 end=10.5 refine=3" ]
                [ heavy; heavyHalved; heavyQuartered ]
                measures ]
      long "fsi3i-limit" "FSI3i on three meshes and at three steps, extrapolated" [ limit meshes steps measures ]
      long "fsi2i-hold" "FSI2i keeps its amplitude up to t = 20 s" [ held heavy "dt=0.01 end=20" 10 ]
      long "fsi3i-hold" "FSI3i keeps its amplitude up to t = 20 s" [ held light "dt=0.005 end=20" 5 ] ]

let studies: Study list = tables @ [ predictor; volume ] @ solvers @ limits
