// Creeping flow of an Oldroyd-B fluid past a cylinder that blocks half of a channel. The radius, the mean velocity and
// the whole viscosity are 1, so the relaxation time is the Weissenberg number. The mesh is the upper half.
#r "../build/FsiDsl.dll"
open FsiDsl

let weissenberg = parameter "weissenberg" 0.5
let solvent = Fluid.newtonian (density = 1e-4<kg / m^3>, viscosity = 0.59<Pa s>)
let polymer = Polymer.oldroydB (viscosity = constant 0.41<Pa s>, relaxation = weissenberg * 1.0<s>)

let channel =
    Mesh.draw 1.2<m> [
        Outline.rectangle (-15.0<m>, 0.0<m>) (15.0<m>, 2.0<m>)
        |> Outline.region "fluid"
        |> Outline.sides [ "middle"; "outlet"; "wall"; "inlet" ]
        Outline.circle (0.0<m>, 0.0<m>) 1.0<m> |> Outline.boundary "cylinder" |> Outline.size 0.12<m>
    ]

/// The force along the channel on the whole cylinder, over the viscosity, the velocity and the depth.
let drag =
    let prepare state =
        let read, effects = (fluidForceOn [ "cylinder" ]).Prepare state
        (fun () -> [| 2.0 * read().[0] / 1.0<N> |]), effects

    Probe<1>("1", prepare)

let table = [ 0.1, 130.364; 0.2, 126.626; 0.3, 123.192; 0.4, 120.593; 0.5, 118.826; 0.6, 117.776; 0.7, 117.316 ]

case "oldroyd" [
    mesh (channel |> Mesh.refine 1)
    viscoelastic ("fluid", solvent, [ polymer ])
    on "inlet" (velocity (vector (1.5<m / s> * (1.0 - squared (initialPosition.Y / 2.0<m>)), constant 0.0<m / s>)))
    on (anyOf [ "wall"; "cylinder" ]) noSlip
    on "middle" symmetry
    on "outlet" doNothing
    scheme (Gcsi.steady ())
    record "drag" drag
    for number, value in table do
        if number = steering (fun () -> weissenberg.Value) then
            published ("Claus and Phillips", "drag", last = value)
]
|> run
