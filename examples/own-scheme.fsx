// A scheme of one's own: the generalised-α method of Jansen, Whiting and Hulbert, with Newton's method for fluid and
// solid together. On a viscoelastic flag it is shown to be of second order, and to agree with GCSI.
#r "../build/FsiDsl.dll"

open System
open FsiDsl

/// `radius` is the share of the fastest oscillations that survives a step.
let generalisedAlpha (radius: float) (model: Model) =
    let alphaM, alphaF = (3.0 - radius) / (2.0 + 2.0 * radius), 1.0 / (1.0 + radius)
    let gamma = 0.5 + alphaM - alphaF
    let state = model.Discretise()
    let v, p, u, w = state.Velocity, state.Pressure, state.Displacement, state.MeshVelocity
    let phi, q, tau = test v, test p, state.Clock.Step

    // While a step is solved, each field y holds its value at t + αf τ, which is past + lead × (rate at t + αm τ).
    let lead = alphaF * gamma / alphaM * tau

    let integrator (name: string) (history: History<Vector<'u>>) =
        let y, rate = history.Current, Field.vector<'u / s>(state.Mesh, name)
        let past = history.Previous + (alphaF * tau - lead) * rate
        state.Clock.Keep(name, rate)
        past, (fun () -> rate.Assign(rate + ((y - past) / lead - rate) / alphaM))

    let vPast, renewAcceleration = integrator "acceleration" state.VelocityHistory
    let uPast, renewDisplacementRate = integrator "displacement rate" state.DisplacementHistory

    // The fluid lies on a predicted mesh. The solid is implicit, on the initial one.
    let F = I + Grad(uPast + lead * v)

    let momentum =
        List.sum [
            for region, law in model.Fluids do
                let inertia = law.Density * ((v - vPast) / lead + grad v * (v - w))
                let stress = 2.0 * law.Viscosity(grad v) * sym (grad v) - p * I
                dx region (dot inertia phi + ddot stress (grad phi) - q * div v) |> movedBy u

            for body in model.Solids do
                let inertia = body.Law.Density * (v - vPast) / lead
                dx body.Region (dot inertia phi + ddot (body.Piola(F, Grad v)) (Grad phi))

                if body.Law.IsIncompressible then
                    dx body.Region (-p * ddot (cof F) (Grad phi) - q * (det F - 1.0) / lead)
        ]
        - model.Loads

    let stopping = Stopping.scaled (defaultArg model.Tolerance 1e-8)
    let problem = Problem([ momentum ], model.VelocityConditions, stopping = stopping, name = "Newton")
    let motion = MeshMotion(model, state)

    // A straight line takes each field on from t + αf τ to the end of the step. The pressure needs that too.
    let complete (history: History<'q>) =
        let further = [ constant (1.0 / alphaF), history.Current; constant (1.0 - 1.0 / alphaF), history.Previous ]
        interpolate (weightedSum further) history.Current

    Stepper(fun () ->
        // This takes the loads, the laws' states and the outlets to the same moment as the fields.
        state.Clock.MoveTo alphaF
        v.Assign state.VelocityHistory.Extrapolated
        w.Assign state.MeshVelocityHistory.Extrapolated
        u.Assign(uPast + lead * w)
        problem.Solve() |> ignore
        motion.Extend()
        u.Assign(uPast + lead * w)
        renewAcceleration ()
        renewDisplacementRate ()
        complete state.VelocityHistory
        complete state.PressureHistory
        complete state.MeshVelocityHistory
        complete state.DisplacementHistory
        state.Clock.MoveTo 1.0)

let own = Scheme("generalised-α", generalisedAlpha 0.5)

let rubber = Solid.mooneyRivlin (density = 1000.0<kg / m^3>, mu1 = 0.0<Pa>, mu2 = 2e6<Pa>)

/// FSI3i on its coarsest mesh, with a law that has a state. An order shows only after a smooth start.
let flag (method: Scheme) (step: float<s>) =
    case "fsi3i" [
        mesh (Mesh.read "../cases/meshes/turek.msh")
        fluid "fluid" (Fluid.newtonian (density = 1000.0<kg / m^3>, viscosity = 1.0<Pa s>))
        solid "solid" (rubber + Solid.maxwell (2e6<Pa>, 0.05<s>))
        on "inlet" (parabolic (2.0<m / s> * ramp 0.3<s> ** 2.0))
        on (anyOf [ "walls"; "cylinder" ]) noSlip
        on "clamp" clamped
        on "outlet" tractionFree
        scheme method
        tolerance 1e-8
        time step 0.2<s>
        record "tip" (displacementAt (0.6<m>, 0.2<m>))
    ]

/// The velocity and the pressure at the end, at points round the flag.
let flow (method: Scheme) (step: float<s>) =
    let simulation = simulate (flag method step)
    let state = simulation.State
    let points = List.allPairs [ 0.26<m> .. 0.04<m> .. 0.7<m> ] [ 0.05<m>; 0.1<m>; 0.15<m>; 0.25<m>; 0.3<m>; 0.35<m> ]
    simulation.Advance()
    printfn $"""{method}, τ = {step} s: the tip has moved by %.5f{1000.0 * simulation["tip.y"]} mm"""

    Map [
        "velocity",
        [
            for x, y in points do
                yield! Array.map float (state.Velocity.At(x, y))
        ]
        "pressure", [ for x, y in points -> float (state.Pressure.At(x, y)) ]
    ]

let distance (a: float list) (b: float list) =
    sqrt ((List.map2 (-) a b |> List.sumBy (fun d -> d * d)) / (b |> List.sumBy (fun v -> v * v)))

let flows = List.map (flow own) [ 0.01<s>; 0.005<s>; 0.0025<s> ]
let gcsi = flow (Gcsi.bdf2 [ Predictor; Corrector ]) 0.0025<s>

for name in gcsi.Keys do
    let coarse, middle, fine = flows[0][name], flows[1][name], flows[2][name]
    let order, apart = Math.Log2(distance coarse middle / distance middle fine), distance fine gcsi[name]
    printfn $"The order of the {name} is %.2f{order}, and GCSI differs by %.3f{100.0 * apart} %%."

    if not (abs (order - 2.0) < 0.2 && apart < 1e-3) then
        giveUp "The scheme should be of second order, and agree with GCSI to 0.1 %."
