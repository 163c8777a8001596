// Turek and Hron's FSI3: a light, compressible flag that flaps behind a cylinder, at Re = 200.
#r "../build/FsiDsl.dll"
open FsiDsl

let inflow = parameter "inflow" 2.0<m / s>
let viscosity = parameter "viscosity" 1.0<Pa s>
let shear = parameter "shear" 2e6<Pa>

let channel = Mesh.read "meshes/turek-graded.msh" |> Mesh.circle [ "cylinder"; "clamp" ] (0.2<m>, 0.2<m>) 0.05<m>

case "fsi3" [
    mesh (Mesh.refine 2 channel)
    fluid "fluid" (Fluid.newtonian (density = 1000.0<kg / m^3>, viscosity = viscosity))
    solid "solid" (Solid.stVenantKirchhoff (density = 1000.0<kg / m^3>, shear = shear, poisson = 0.4))
    on "inlet" (parabolic (inflow * ramp 2.0<s>))
    on "walls" noSlip
    on "cylinder" noSlip
    on "clamp" clamped
    on "outlet" doNothing
    scheme (Gcsi.bdf2 [ Predictor; Corrector ])
    time 0.0025<s> 6.0<s>
    fieldsEvery 0.04<s>
    record "tip" (displacementAt (0.6<m>, 0.2<m>))
    record "force" (fluidForceOn [ "cylinder"; "solid" ])
    record "volume" (volumeOf "solid")
    published ("Featflow", "tip.x", mean = -2.8654e-3, amplitude = 2.7036e-3)
    published ("Featflow", "tip.y", mean = 1.451e-3, amplitude = 34.916e-3, frequency = 5.4736)
    published ("Featflow", "force.x", mean = 460.31, amplitude = 27.51)
    published ("Featflow", "force.y", mean = 2.46, amplitude = 153.53)
]
|> run
