/// Which changes to a case keep a run from being resumed.
module FsiDsl.Tests.Running.ResumeTests

open System.IO
open FsiDsl
open FsiDsl.Tests
open FsiDsl.Tests.Support
open FsiDsl.Tests.Running.Rotor

/// Asks for all of the model and solves nothing, so that a run costs little.
let private idle =
    Scheme(
        "idle",
        fun model ->
            model.Discretise() |> ignore
            ignore (model.Fluids, model.Solids, model.VelocityConditions, model.Loads, model.MeshConditions)
            Stepper ignore
    )

/// A case with one of its parts changed, in a way that none of the texts in its identity show.
let private variant (change: string) : Case =
    let pick (name: string) (usual: 'a) (other: 'a) = if change = name then other else usual
    let x = initialPosition.X / 1.0<m>

    let wave =
        Waveform.ofSamples
            [ for t, v in [ 0.0, 0.0; 1.0, 0.0; 2.0, pick "wave" 1.0 2.0; 3.0, pick "wave" 2.0 1.0; 4.0, 0.0 ] ->
                  t * 1.0<s>, v * 1.0<Pa> ]

    let stiffness =
        Field.deferred "stiffness" (fun _ -> conditional (x .< pick "threshold" 5.0 6.0, 1e3<Pa>, 2e3<Pa>))

    let thinning = pick "viscosity" 1e-5<s> 2e-5<s>

    let heat (state: State) =
        let T = Field.scalar<1>(state.Mesh, "temperature", 1)
        let form = pick "conductivity" 2.0 3.0 * dx everywhere (dot (grad T) (grad (test T)))
        Problem([ form ], [ dirichlet (T, pick "heated" "left" "right", 1.0) ]) |> ignore
        []

    let push (boundary: string) (state: State) =
        let area = integrate state.Mesh (ds boundary (1.0 + x * x))
        [ Effect.load (ds boundary (pick "own condition" 1.0<N> 1.000001<N> / area * (test state.Velocity).X)) ]

    case
        "parts"
        [ Mesh.rectangle (1.0<m>, 1.0<m>, (4, 2), triangles = true)
          |> Mesh.region "wall" (fun (_, y, _) -> y < 0.5<m>)
          |> Mesh.boundary "port" (fun (x, y, _) -> y > 0.99<m> && abs (x - pick "boundary" 0.375<m> 0.625<m>) < 0.1<m>)
          |> Mesh.circle [ "bottom" ] (0.5<m>, 100.0<m>) (pick "curve" 100.0<m> 100.001<m>)
          |> mesh
          fluid
              "domain"
              (Fluid.generalised (1.0<kg / m^3>, fun rate -> 1.0<Pa s> / (1.0 + maxOf (thinning * rate, 1.0))))
          solid "wall" (Solid.incompressible (constant 1.0<kg / m^3>, energy = fun F -> stiffness * ddot F F))
          on
              "left"
              (velocity (
                  vector (
                      ofTime "gust" (fun t -> if t > pick "function" 0.15<s> 0.16<s> then 1.0<m / s> else 0.0<m / s>),
                      0.0<m / s>
                  )
              ))
          on "right" (pressure wave.Now)
          on "port" (Condition("push", Role.Traction, push))
          on "top" (displacement (vector (variable "lift" (pick "variable" 0.0<m> 0.01<m>), 0.0<m>)))
          on "bottom" clamped
          meshStiffness (pick "extension" 1.0 2.0 + x)
          extend "heat" heat
          output "shown" (scalarOf "1" (fun _ -> pick "output" x (2.0 * x)))
          scheme idle
          time (pick "step" 0.1<s> 0.05<s>) (if change = "first" then 0.2<s> else 0.3<s>)
          record "point" (displacementAt (pick "point" 0.5<m> 0.5000001<m>, 0.25<m>))
          record "flow" (flowRateThrough (pick "surface" "right" "port"))
          record "mean" (meanOn "right" "m/s" (fun state -> state.Velocity[pick "component" 0 1])) ]

let private run (options: HostOptions) (change: string) =
    let given = variant change

    let machine =
        Kernels.Machine(options.Communicator, new Kernels.Team(1), Kernels.Machine.WidestVectorBytes)

    let plan =
        { given.Plan with
            Mesh = Some(Mesh { given.Plan.Mesh.Value.Recipe with Machine = Some machine }) }

    RunLoop.runWith (quiet ()) options (Engine(Case(given.Name, plan)))

open Expecto // After the case, since FsiDsl has a `test` of its own.

// The identity holds the parameters of the whole process, so no other test may declare one meanwhile.
[<Tests>]
let tests =
    test "Running.Resume: any change of the case is refused by name, and another step or number of ranks is not" {
        inTemporaryFolder (fun folder ->
            run (into folder) "first" |> ignore
            let before = read folder "series.csv"

            for change, fragments in
                [ "boundary", [ "the boundary \"port\" was 1 faces" ]
                  "curve", [ "the curved surface"; "radius 100 "; "radius 100.001 " ]
                  "wave", [ "the waveform of the condition on \"right\"" ]
                  "viscosity", [ "the fluid \"domain\"" ]
                  "threshold", [ "the solid \"wall\"" ]
                  "function", [ "the condition on \"left\"" ]
                  "variable", [ "the condition on \"top\"" ]
                  "own condition", [ "the condition on \"port\"" ]
                  "extension", [ "the mesh's extension" ]
                  "conductivity", [ "the extension 'heat'" ]
                  "heated", [ "the extension 'heat' was on \"left\", and is now on \"right\"" ]
                  "output", [ "shown" ]
                  "point", [ "the record \"point\" was at (0.5, 0.25), and is now at (0.5000001, 0.25)" ]
                  "surface", [ "the record \"flow\" was on \"right\", and is now on \"port\"" ]
                  "component", [ "the record \"mean\"" ] ] do
                expectError ("--from" :: fragments) (fun () -> run (resuming folder) change |> ignore)

            Expect.equal (read folder "series.csv") before "a refusal changes nothing"
            Ranks.run 3 (fun ranks -> run { resuming folder with Communicator = ranks } "step") |> ignore
            Expect.hasLength (File.ReadAllLines(Path.Combine(folder, "series.csv"))) 5 "two more rows")
    }
    |> testSequenced
