// Turek and Hron's tests CFD1, CFD2 and CFD3 (--set test=N): the flow round a rigid flag, at Re = 20, 100 and 200.
#r "../build/FsiDsl.dll"
open FsiDsl

let number = parameter "test" 1.0

let steady (speed: float<m / s>) drag lift = [
    on "inlet" (parabolic speed)
    scheme (Gcsi.steady ())
    published ("Featflow", "force.x", last = drag)
    published ("Featflow", "force.y", last = lift)
]

let shedding = [
    on "inlet" (parabolic (2.0<m / s> * ramp 2.0<s>))
    time 0.005<s> 10.0<s>
    published ("Turek and Hron", "force.x", mean = 439.45, amplitude = 5.6183)
    published ("Turek and Hron", "force.y", mean = -11.893, amplitude = 437.81, frequency = 4.3956)
]

let ofTest =
    match number.Value with
    | 1.0 -> steady 0.2<m / s> 14.2929 1.11905
    | 2.0 -> steady 1.0<m / s> 136.700 10.5343
    | 3.0 -> shedding
    | _ -> refuse "--set test: choose 1, 2 or 3."

let file = if number.Value = 3.0 then "meshes/turek-graded.msh" else "meshes/turek.msh"

// Without the solid, its faces are a boundary of the same name.
let channel = Mesh.read file |> Mesh.only "fluid" |> Mesh.circle [ "cylinder" ] (0.2<m>, 0.2<m>) 0.05<m>

case "cfd" [
    mesh (Mesh.refine 2 channel)
    fluid "fluid" (Fluid.newtonian (density = 1000.0<kg / m^3>, viscosity = 1.0<Pa s>))
    on (anyOf [ "walls"; "cylinder"; "solid" ]) noSlip
    on "outlet" doNothing
    yield! ofTest
    record "force" (fluidForceOn [ "cylinder"; "solid" ])
]
|> run
