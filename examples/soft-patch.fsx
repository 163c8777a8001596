// An inverse problem: where is a vessel's wall soft? Blood flows through it under pressure, and 19 sensors measure how
// far the wall bulges. A fit finds the stiffness at every node from those numbers, by the adjoint's gradients.
#r "../build/FsiDsl.dll"

open FsiDsl

/// Half a section of a tube that is 40 mm long, with a wall from 4 to 5 mm.
let section (cells: int) =
    Mesh.rectangle (40.0 * mm, 5.0 * mm, (cells, 5))
    |> Mesh.region "wall" (fun (_, y, _) -> y > 4.0 * mm)
    |> Mesh.axisymmetric

let sensors = [ for place in 2..2..38 -> $"bulge at {place}", float place * mm ]

/// The wall's shear modulus is 200 kPa times the exponential of a field, which keeps it positive.
let vessel (grid: Mesh) (logarithm: Scalar<1>) =
    case "vessel" [
        mesh grid
        fluid "domain" (Fluid.newtonian (density = 1060.0<kg / m^3>, viscosity = 0.004<Pa s>))
        solid "wall" (Solid.neoHooke (density = 1200.0<kg / m^3>, shear = 200.0 * kPa * exp logarithm))
        on (within "domain" "left") (parabolic 0.02<m / s>)
        on (within "domain" "right") (opening (4.0 * kPa))
        on (within "wall" (anyOf [ "left"; "right" ])) clamped
        on "top" tractionFree
        scheme (Gcsi.steady ())
        for name, x in sensors do
            record name (valueAt ("m", _.Displacement.Y, x, 5.0 * mm) |> inUnit "mm" mm)
        record "roughness" (integralOf "m" (fun _ -> dx "wall" (dot (grad logarithm) (grad logarithm))))
    ]

// A finer mesh stands in for the measurement. Its wall has half the stiffness at 26 mm.
let truth (x: Scalar<m>) = 1.0 - 0.5 * exp (-squared((x - 26.0 * mm) / (4.0 * mm)))
let measured = simulate (vessel (section 40 |> Mesh.refine 1) (log (truth initialPosition.X)))
measured.Advance()

// Of all walls that bulge alike, a small penalty on the roughness picks the smoothest.
let logarithm = Field.scalarOf ("logarithm", (fun _ -> 0.0), degree = 1, region = "wall")
let misfit = List.sum [ for name, _ in sensors -> Objective.misfit (name, measured[name]) ]
let objective = misfit + 1e-3 * Objective.last "roughness"
let best = minimise (objective, [ logarithm ], vessel (section 32) logarithm, tolerance = 3e-4)

let stiffness = exp (Field.on best.Simulation.State.Mesh logarithm)
let found = [ for x in 0.0..0.25..40.0 -> x, stiffness.At(x * mm, 4.5 * mm) ]
let wanted = [ for x, _ in found -> x, (truth (constant (x * mm))).Value ]
let picture = plot "soft-patch.svg" ("x (mm)", "stiffness over 200 kPa") [ "found", found; "true", wanted ]

let place, least = List.minBy snd found
let errors = List.map2 (fun (x, a) (_, b) -> x, abs (a - b)) found wanted

// Near the clamps, the coarse mesh is too stiff, and the fit makes up for that.
let inner = errors |> List.filter (fun (x, _) -> abs (x - 20.0) <= 16.0) |> List.map snd |> List.max
printfn $"The wall is softest at %.2f{place} mm, with %.3f{least} of its stiffness."
printfn $"The error is at most %.3f{inner}, and %.3f{snd (List.maxBy snd errors)} near the ends. See {picture}"

if not (abs (place - 26.0) < 1.0 && inner < 0.05) then
    giveUp "The fit should find the patch to 1 mm, and the stiffness to 5 % away from the ends."
