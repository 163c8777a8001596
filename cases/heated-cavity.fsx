// De Vahl Davis's square cavity, with a hot and a cold side. All values are 1 but for the viscosity, which is the
// Prandtl number, and the expansion. So the heat that crosses it is the Nusselt number.
#r "../build/FsiDsl.dll"
open FsiDsl

let rayleigh = parameter "rayleigh" 1e5
let prandtl = parameter "prandtl" 0.71
let T = Unknown.scalar<K>("temperature", "K", initial = 300.5<K>, withFlow = true)

// The cells are smallest at the walls.
let graded (x: float<m>) = x - 0.1<m> * sin (2.0 * System.Math.PI * x / 1.0<m>)

case "heated-cavity" [
    mesh (Mesh.rectangle (1.0<m>, 1.0<m>, (8, 8)) |> Mesh.map (fun (x, y, z) -> graded x, graded y, z) |> Mesh.refine 2)
    fluid "domain" (Fluid.newtonian (density = 1.0<kg / m^3>, viscosity = prandtl * 1.0<Pa s>))
    heatTransport (T, specificHeat = 1.0<J / (kg K)>, conductivity = 1.0<W / (m K)>)
    gravity (vector (0.0<m / s^2>, -1.0<m / s^2>))
    buoyancy (T, expansion = rayleigh * prandtl / 1.0<K>, reference = 300.5<K>)
    on everywhere noSlip
    on "left" (fixedValue (T, 301.0<K>))
    on "right" (fixedValue (T, 300.0<K>))
    scheme (Gcsi.steady ())
    record "nusselt" (meanOn "left" "1" (fun _ -> dot (grad T.Value) normal * 1.0<m / K>))
    if steering (fun () -> rayleigh.Value = 1e5 && prandtl.Value = 0.71) then
        published ("de Vahl Davis", "nusselt", last = 4.519)
]
|> run
