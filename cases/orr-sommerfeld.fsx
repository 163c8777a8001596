// The wave of Tollmien and Schlichting in a channel, at Re = 10,000 and a wavenumber of 1. After Orszag, it grows at
// 0.00373967 per second, with an angular frequency of 0.23752649 per second.
#r "../build/FsiDsl.dll"
open System
open FsiDsl

let reynolds = parameter "reynolds" 1e4
let viscosity = 1.0<Pa s> / reynolds

// The cells are thinnest at the walls, y = ±1.
let period =
    Mesh.rectangle (Math.Tau * 1.0<m>, 1.0<m>, (2, 8))
    |> Mesh.map (fun (x, y, z) -> x, -1.0<m> * cos (Math.PI * float y), z)
    |> Mesh.periodic "left" "right"

let channel =
    case "orr-sommerfeld" [
        mesh (period |> Mesh.refine 1)
        fluid "domain" (Fluid.newtonian (density = 1.0<kg / m^3>, viscosity = viscosity))
        bodyForce "domain" (2.0 * viscosity * vector (1.0<m^-1 / s>, 0.0<m^-1 / s>))
        on (anyOf [ "top"; "bottom" ]) noSlip
        scheme (Gcsi.steady (degree = 4))
        record "centre" (velocityAt (1.0<m>, 0.0<m>))
    ]

printfn $"{Modes.find (channel, count = 1, near = 0.038<Hz>)}"
