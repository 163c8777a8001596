// Vortex-induced vibration of a cylinder that can move across the flow, after Ahn and Kallinderis: Re = 150, m = 2 ρ D²
// and a reduced velocity of 4. Shiels, Leonard and Roshko's cylinder of no mass is --set mass=0 --set reynolds=100.
#r "../build/FsiDsl.dll"
open FsiDsl

let reynolds, mass, reduced = parameter "reynolds" 150.0, parameter "mass" 2.0<kg>, parameter "reduced" 4.0
let dry, across = 2.0 * System.Math.PI / (reduced * 1.0<s>), vector (0.0, 1.0)
let guided = [ Rigid.slidesAlong [ across ]; Rigid.turnsAbout [] ]

// A short push spares the wait for the wake to become unstable.
let push = 0.5<N> * exp (-((now / 1.0<s> - 3.0) ** 2.0)) * across

case "sprung-cylinder" [
    mesh (Mesh.read "meshes/cross-flow.msh" |> Mesh.circle [ "cylinder" ] (8.0<m>, 8.0<m>) 0.5<m> |> Mesh.refine 1)
    fluid "fluid" (Fluid.newtonian (density = 1.0<kg / m^3>, viscosity = 1.0<Pa s> / reynolds))
    rigid "cylinder" ([ Rigid.mass mass; Rigid.spring (mass * dry * dry); Rigid.force push ] @ guided)
    on "inlet" (velocity (ramp 1.0<s> * vector (1.0<m / s>, 0.0<m / s>)))
    on "walls" symmetry
    on "outlet" doNothing
    time 0.04<s> 100.0<s>
    record "cylinder" (displacementOf "cylinder")
    record "force" (fluidForceOn [ "cylinder" ])
]
|> run
