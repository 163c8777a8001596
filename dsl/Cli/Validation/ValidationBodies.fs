/// Rigid bodies on springs. docs/validation.md gives the source of each value.
module internal FsiDsl.Cli.ValidationBodies

open FsiDsl.Cli.Figures

/// The frequency and the decay rate of a damped wave, from the middle half of its extremes. The swing between two
/// extremes is used, since that leaves out the slow creep of a light body.
let private damped (column: string) : Measure * Measure =
    let swings (series: (float * float)[]) =
        let extremes =
            [| for window in Array.windowed 3 series do
                   let (_, a), (time, b), (next, c) = window[0], window[1], window[2]

                   // The vertex of the parabola through three values.
                   if (b - a) * (c - b) < 0.0 then
                       let offset = (a - c) / (2.0 * (a - 2.0 * b + c))
                       time + offset * (next - time), b - (a - c) * offset / 4.0 |]

        let all =
            extremes |> Array.pairwise |> Array.map (fun ((t0, x0), (t1, x1)) -> (t0 + t1) / 2.0, abs (x1 - x0))

        let first, count = all.Length / 4, 2 * (all.Length / 4)
        if count > 0 then Some(all[first], all[first + count], float count) else None

    ofSeries
        $"{column} frequency"
        column
        (swings >> Option.map (fun ((t0, _), (t1, _), count) -> count / 2.0 / (t1 - t0))),
    ofSeries $"{column} decay rate" column (swings >> Option.map (fun ((t0, a), (t1, b), _) -> log (a / b) / (t1 - t0)))

let private annulus (settings: string) (hertz: float, decay: float) : Part =
    let frequency, rate = damped "body.x"
    one (trial "annulus" settings) [ near 0.5 hertz frequency; near 2.0 decay rate; shown (iterations "C" "mean") ]

let studies: Study list =
    [ long
          "annulus"
          "Chen-Wambsganss-Jendrzejczyk: a sprung cylinder in a viscous annulus"
          [ annulus "density=0.1" (0.2071573, 0.1863282)
            annulus "density=2" (0.7121968, 0.1738519)
            annulus "density=10" (0.9165579, 0.0635382)
            annulus "density=2 viscosity=0.001" (0.7301884, 0.0532824) ]
      long
          "sprung-cylinder"
          "Ahn-Kallinderis: vortex-induced vibration at Re = 150"
          [ one (trial "sprung-cylinder" "") [ near 5.0 0.562 (amplitude "cylinder.y") ] ]
      long
          "massless-cylinder"
          "Shiels-Leonard-Roshko: a cylinder without mass or spring at Re = 100"
          [ one
                (trial "sprung-cylinder" "mass=0 reynolds=100")
                [ near 5.0 0.47 (amplitude "cylinder.y"); near 5.0 0.156 (frequency "cylinder.y") ] ] ]
