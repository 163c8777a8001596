// The pressure wave of tube.fsx on half a section through the axis, with the same cells along and across the tube.
#r "../build/FsiDsl.dll"
open FsiDsl

// A step that ends on the jump gets half the pressure, which keeps the pulse's impulse right.
let pulse = 1333.2<Pa> * (1.0 - tanh ((now - 0.003<s>) / 1e-6<s>)) / 2.0

// The lumen has a thin ring of cells at the wall, which is from 5 to 6 mm.
let radii = [| 0.0; 1.3; 2.6; 4.6; 5.0; 6.0 |]

let section =
    Mesh.rectangle (50.0 * mm, 5.0<m>, (16, 5))
    |> Mesh.map (fun (x, row, z) -> x, radii[int (round (float row))] * mm, z)
    |> Mesh.region "wall" (fun (_, y, _) -> y > 5.0 * mm)
    |> Mesh.axisymmetric

case "tube-axisymmetric" [
    mesh (section |> Mesh.refine 1)
    fluid "domain" (Fluid.newtonian (density = 1000.0<kg / m^3>, viscosity = 0.003<Pa s>))
    solid "wall" (Solid.stVenantKirchhoff (density = 1200.0<kg / m^3>, young = 3e5<Pa>, poisson = 0.3))
    on (within "domain" "left") (pressure pulse)
    on (within "domain" "right") (pressure 0.0<Pa>)
    on (within "wall" (anyOf [ "left"; "right" ])) clamped
    on "top" tractionFree
    scheme (Gcsi.bdf2 [ Predictor ])
    time 5e-5<s> 0.01<s>
    record "radial" (valueAt ("m", _.Displacement.Y, 25.0 * mm, 5.0 * mm))
    record "axial" (valueAt ("m", _.Displacement.X, 25.0 * mm, 5.0 * mm))
]
|> run
