// The onset of vortex shedding behind a cylinder in an open stream, in the domain of the code StabFem. That finds
// Re = 46.7, with an angular frequency of 0.733 U/D.
#r "../build/FsiDsl.dll"
open FsiDsl

let reynolds = parameter "reynolds" 50.0

let stream =
    Mesh.draw 16.0<m> [
        Outline.rectangle (-40.0<m>, -40.0<m>) (80.0<m>, 40.0<m>)
        |> Outline.region "fluid"
        |> Outline.sides [ "sides"; "outlet"; "sides"; "inlet" ]
        Outline.rectangle (-1.5<m>, -2.0<m>) (12.0<m>, 2.0<m>) |> Outline.region "fluid" |> Outline.size 0.7<m>
        Outline.circle (0.0<m>, 0.0<m>) 0.5<m> |> Outline.boundary "cylinder" |> Outline.size 0.15<m>
    ]

let wake =
    case "wake" [
        mesh (stream |> Mesh.refine 1)
        fluid "fluid" (Fluid.newtonian (density = 1.0<kg / m^3>, viscosity = 1.0<Pa s> / reynolds))
        on "inlet" (velocity (vector (1.0<m / s>, 0.0<m / s>)))
        on (anyOf [ "sides"; "outlet" ]) tractionFree
        on "cylinder" noSlip
        record "force" (fluidForceOn [ "cylinder" ])
    ]

let _, modes = Modes.onset (wake, "reynolds", 45.0, 49.0, count = 1, near = 0.117<Hz>)
printfn $"{modes}"
