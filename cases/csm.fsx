// Turek and Hron's tests CSM1, CSM2 and CSM3 (--set test=N): the flag alone, which hangs or swings under gravity.
#r "../build/FsiDsl.dll"
open FsiDsl

let number = parameter "test" 1.0

let hanging x y = [
    scheme (Gcsi.steady ())
    published ("Featflow", "tip.x", last = x)
    published ("Featflow", "tip.y", last = y)
]

let swinging = [
    scheme (Gcsi.bdf2 [ Predictor ])
    time 0.0025<s> 10.0<s>
    published ("Turek and Hron", "tip.x", mean = -14.305e-3, amplitude = 14.305e-3)
    published ("Turek and Hron", "tip.y", mean = -63.607e-3, amplitude = 65.160e-3, frequency = 1.0995)
]

let shear, course =
    match number.Value with
    | 1.0 -> 0.5e6<Pa>, hanging -7.18767e-3 -66.1023e-3
    | 2.0 -> 2e6<Pa>, hanging -0.469000e-3 -16.9739e-3
    | 3.0 -> 0.5e6<Pa>, swinging
    | _ -> refuse "--set test: choose 1, 2 or 3."

// Without the fluid, its faces are a boundary of the same name.
let flag = Mesh.read "meshes/turek.msh" |> Mesh.only "solid" |> Mesh.circle [ "clamp" ] (0.2<m>, 0.2<m>) 0.05<m>

case "csm" [
    mesh (Mesh.refine 2 flag)
    solid "solid" (Solid.stVenantKirchhoff (density = 1000.0<kg / m^3>, shear = shear, poisson = 0.4))
    gravity (vector (0.0<m / s^2>, -2.0<m / s^2>))
    on "clamp" clamped
    on "fluid" tractionFree
    yield! course
    record "tip" (displacementAt (0.6<m>, 0.2<m>))
]
|> run
