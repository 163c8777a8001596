// A sphere moves inside a fixed concentric one, in Stokes flow. The mesh is half a section through their axis.
#r "../build/FsiDsl.dll"
open System
open FsiDsl

let ratio = (Require.that (fun x -> x > 0.0 && x < 1.0) "between 0 and 1" "ratio" (parameter "ratio" 0.25)).Value
let radius, speed, viscosity = 1.0<m>, 1.0<m / s>, 1.0<Pa s>

// The unit square becomes a half ring, whose cells grow with their distance from the centre.
let ring (x: float<m>, y: float<m>, z: float<m>) =
    let r, angle = radius / ratio ** float x, Math.PI * float y
    r * cos angle, r * sin angle, z

let gap =
    Mesh.rectangle (1.0<m>, 1.0<m>, (4, 8))
    |> Mesh.map ring
    |> Mesh.circle [ "left" ] (0.0<m>, 0.0<m>) radius
    |> Mesh.circle [ "right" ] (0.0<m>, 0.0<m>) (radius / ratio)
    |> Mesh.axisymmetric

// The force against the motion, over that in an unbounded fluid.
let drag (state: State) =
    let force, effects = (fluidForceOn [ "left" ]).Prepare state
    (fun () -> [| -(force ()).[0] / (6.0 * Math.PI * viscosity * radius * speed) |]), effects

let exact = (1.0 - ratio ** 5.0) / (1.0 - 2.25 * ratio + 2.5 * ratio ** 3.0 - 2.25 * ratio ** 5.0 + ratio ** 6.0)

case "sphere" [
    mesh (gap |> Mesh.refine 2)
    fluid "domain" (Fluid.newtonian (density = 1e-6<kg / m^3>, viscosity = viscosity))
    on "left" (velocity (vector (speed, 0.0<m / s>)))
    on "right" noSlip
    scheme (Gcsi.steady ())
    record "drag" (Probe("1", drag))
    published ("exact", "drag", last = exact)
]
|> run
