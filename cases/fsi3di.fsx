// FSI3Di of Wichrowski, Krzyżanowski, Heltai and Stupkiewicz: an incompressible plate behind a cylinder, at Re = 175.
// The cylinder spans the channel, and the plate reaches from z = 0.1 to 0.3, as the paper's table of sizes suggests.
#r "../build/FsiDsl.dll"
open FsiDsl

let inflow = parameter "inflow" 1.75<m / s>
let viscosity = parameter "viscosity" 1.0<Pa s>
let shear = parameter "shear" 2e6<Pa>
let layers = 4.0 * ceil ((parameter "layers" 8.0).Value / 4.0)
let side = 0.41<m>
let across (x: Scalar<m>) = 6.0 * x * (side - x) / (side * side)
let fromTip = vector (initialPosition.X - 0.6<m>, initialPosition.Y - 0.2<m>)
let besidePlate z = abs (z - 0.2<m>) > 0.1<m>

let channel =
    Mesh.read "meshes/turek.msh"
    |> Mesh.extrude [ for k in 0.0 .. layers -> 0.4<m> * k / layers + 0.01<m> * max 0.0 (4.0 * k / layers - 3.0) ]
    |> Mesh.region "fluid" (fun (_, _, z) -> besidePlate z)
    |> Mesh.boundary "cylinder" (fun (x, y, z) ->
        besidePlate z && abs (x - 0.25<m>) < 0.002<m> && abs (y - 0.2<m>) < 0.008<m>)
    |> Mesh.circle [ "cylinder"; "clamp" ] (0.2<m>, 0.2<m>) 0.05<m>

// Two refinements make the cells beside the plate as thin as its Stokes layer, sqrt(2 nu / omega) = 7 mm. That takes
// hours and 3 GB. With --set refine=1 it takes minutes, and the swing is a seventh too small.
case "fsi3di" [
    mesh (Mesh.refine 2 channel)
    fluid "fluid" (Fluid.newtonian (density = 1000.0<kg / m^3>, viscosity = viscosity))
    solid "solid" (Solid.mooneyRivlin (density = 1000.0<kg / m^3>, mu1 = 0.0<Pa>, mu2 = shear))
    on "inlet" (velocity (vector (inflow * across position.Y * across position.Z, 0.0<m / s>)))
    on (anyOf [ "walls"; "back"; "front"; "cylinder" ]) noSlip
    on "clamp" clamped
    on "outlet" tractionFree
    meshStiffness (1.0 + 50.0 * exp (-800.0<m^-2> * dot fromTip fromTip))
    scheme (Gcsi.bdf2 ([ Predictor; Corrector ], paperTangent = true, relaxation = 0.1<s>))
    time 0.004<s> 5.0<s>
    record "tip" (displacementAt (0.6<m>, 0.2<m>, 0.2<m>))
    record "force" (fluidForceOn [ "cylinder"; "solid" ])
    record "volume" (volumeOf "solid")
    published ("paper", "tip.y", mean = 2.45e-3, amplitude = 29.20e-3, frequency = 5.73)
]
|> run
