// The vortices of Taylor and Green, which decay as exp(-2 viscosity t) while they drift through a periodic square.
#r "../build/FsiDsl.dll"
open FsiDsl

let viscosity = parameter "viscosity" 0.05<Pa s>
let drift = parameter "drift" 1.0<m / s>
let side = 2.0 * System.Math.PI * 1.0<m>
let x, y = initialPosition.X / 1.0<m>, initialPosition.Y / 1.0<m>

let square =
    Mesh.rectangle (side, side, (4, 4)) |> Mesh.periodic "left" "right" |> Mesh.periodic "bottom" "top" |> Mesh.refine 3

case "taylor-green" [
    mesh square
    fluid "domain" (Fluid.newtonian (density = 1.0<kg / m^3>, viscosity = viscosity))
    initialVelocity (vector (drift + 1.0<m / s> * sin x * cos y, -1.0<m / s> * cos x * sin y))
    time 0.005<s> 5.0<s>
    record "probe" (velocityAt (1.0<m>, 2.0<m>))
]
|> run
