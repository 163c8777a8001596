// The modes of an elastic ring, with a fluid between it and a rigid wall. A quadrant holds the oval mode, cos 2θ.
// Its exact rate is 2.5550423i per second when dry, and -0.0517175 + 1.7573984i with the defaults.
#r "../build/FsiDsl.dll"
open System
open FsiDsl

let density, kinematic = parameter "density" 140.0<kg / m^3>, parameter "kinematic" 1e-3<m^2 / s>

// The first fifth of a rectangle becomes the ring. The cells of the fluid are thinnest at both walls.
let radius (x: float<m>) =
    let across = (float x - 1.0) / 4.0
    1.0<m>
    * (if across <= 0.0 then
           0.95 + 0.1 * float x
       else
           1.05 + 0.45 * (across - 0.13 * sin (Math.Tau * across)))

let quadrant =
    Mesh.rectangle (5.0<m>, 1.0<m>, (15, 32))
    |> Mesh.region "ring" (fun (x, _, _) -> x < 1.0<m>)
    |> Mesh.map (fun (x, y, z) -> radius x * cos (Math.PI / 2.0 * float y), radius x * sin (Math.PI / 2.0 * float y), z)

let ring =
    case "wet-ring" [
        mesh quadrant
        solid "ring" (Solid.stVenantKirchhoff (density = 1000.0<kg / m^3>, young = 1e6<Pa>, poisson = 0.3))
        fluid "domain" (Fluid.newtonian (density = density, viscosity = density * kinematic))
        on "left" tractionFree
        on "right" noSlip
        on (anyOf [ "top"; "bottom" ]) symmetry
    ]

printfn $"{Modes.find (ring, count = 1, dry = true)}"
printfn $"{Modes.find (ring, count = 1, near = 0.28<Hz>)}"
