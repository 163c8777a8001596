// A rigid cylinder on a spring, released inside a concentric wall. Chen, Wambsganss and Jendrzejczyk give the fluid's
// force exactly: with the defaults, the cylinder swings at 0.71220 Hz and decays at 0.17385 /s.
#r "../build/FsiDsl.dll"
open FsiDsl

let viscosity = parameter "viscosity" 0.01<Pa s>
let density = parameter "density" 2.0<kg / m^3>
let dry = 2.0 * System.Math.PI / 1.0<s>
let mass = density * System.Math.PI * 1.0<m^3>

// Without viscosity, the fluid adds 5/3 of the mass that the cylinder displaces.
let period = sqrt (1.0 + 5.0<kg / m^3> / 3.0 / density.Value) * 1.0<s>

case "annulus" [
    mesh (
        Mesh.read "meshes/annulus.msh"
        |> Mesh.circle [ "body" ] (0.0<m>, 0.0<m>) 1.0<m>
        |> Mesh.circle [ "wall" ] (0.0<m>, 0.0<m>) 2.0<m>
        |> Mesh.refine 1
    )
    fluid "fluid" (Fluid.newtonian (density = 1.0<kg / m^3>, viscosity = viscosity))
    rigid "body" [ Rigid.mass mass; Rigid.spring (mass * dry * dry); Rigid.initialShift (vector (0.001<m>, 0.0<m>)) ]
    on "wall" noSlip
    time (period / 200.0) (8.0 * period)
    record "body" (displacementOf "body")
]
|> run
