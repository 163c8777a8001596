/// The parts of GCSI that a scheme of one's own can use.
module FsiDsl.Tests.OwnSchemeTests

open Expecto
open FsiDsl
open FsiDsl.Tests.Support
open FsiDsl.Tests.OrdinarySupport

/// One linear solve a step on an extrapolated mesh, for a fluid and a solid at small strains.
let private semiImplicit (prepare: Model -> State -> unit) (model: Model) =
    let state = model.Discretise()
    let v, p, u, w = state.Velocity, state.Pressure, state.Displacement, state.MeshVelocity
    let phi, lead, past = test v, state.Clock.Lead, state.DisplacementHistory.Past
    let wind = state.VelocityHistory.Extrapolated - w
    let inertia (density: Scalar<kg / m^3>) = density * dot (v - state.VelocityHistory.Past) phi / lead

    let momentum =
        List.sum
            [ for region, law in model.Fluids do
                  let stress = ddot (state.Stress region) (grad phi) - test p * div v
                  movedBy u (dx region (inertia law.Density + law.Density * dot (grad v * wind) phi + stress))
              for body in model.Solids do
                  let (mu, lambda), strain = body.Moduli, sym (Grad(past + lead * v))

                  dx
                      body.Region
                      (inertia body.Law.Density + ddot (2.0 * mu * strain + lambda * tr strain * I) (Grad phi)) ]
        - model.Loads

    let solver = BlockSolver(model, state).For(momentum, wind)
    let problem = Problem([ momentum ], model.VelocityConditions, solver, Stopping.scaled 1e-9, "own")
    let motion = MeshMotion(model, state)
    prepare model state

    Stepper(fun () ->
        w.Assign state.MeshVelocityHistory.Extrapolated
        u.Assign(past + lead * w)
        problem.Solve() |> ignore
        model.Balanced momentum
        motion.Extend()
        u.Assign(past + lead * w))

let private own (prepare: Model -> State -> unit) = scheme (Scheme("semi-implicit", semiImplicit prepare))

[<Tests>]
let tests =
    testList
        "own schemes"
        [ testCase "the block solver and the mesh's motion serve another scheme than GCSI" (fun () ->
              let law = Solid.neoHooke (density = 1000.0<kg / m^3>, young = 1e6<Pa>, poisson = 0.3)

              let run (items: Item list) =
                  [ on "left" (parabolic (0.01<m / s> * ramp 0.2<s>)); time 0.005<s> 0.1<s>; yield! items ]
                  |> flap (flapMesh 0.1<m> |> Mesh.refine 1) law
                  |> finished

              let mine, shipped = run [ own (fun _ _ -> ()) ], run []
              expectNear 0.003 (mine["tip.x"] / shipped["tip.x"]) 1.0 "the tip"
              expectNear 0.003 (mine["force.x"] / shipped["force.x"]) 1.0 "the drag"
              Expect.all mine.Iterations (fun (_, count) -> count < 45) $"%A{mine.Iterations}")

          testCase "a scheme's own weights reach every history" (fun () ->
              // Between planes of symmetry, a drag alone slows the flow: v' = -v / 1 s.
              let drag (state: State) =
                  [ Effect.load (dx "domain" (-1000.0<kg / m^3 / s> * dot state.Velocity (test state.Velocity))) ]

              let result =
                  finished
                      [ mesh (Mesh.rectangle (1.0<m>, 1.0<m>, (2, 2)))
                        fluid "domain" (liquid 1.0)
                        on (anyOf [ "top"; "bottom" ]) symmetry
                        on (anyOf [ "left"; "right" ]) tractionFree
                        initialVelocity (vector (1.0<m / s>, 0.0<m / s>))
                        extend "drag" drag
                        own (fun _ state -> state.Clock.Weigh(fun ratio -> 0.2 * ratio))
                        time 0.1<s> 0.5<s>
                        record "flow" (flowRateThrough "right") ]

              let next (latest, before) _ = (latest + 0.2 * (latest - before)) / (1.0 + 0.08), latest
              expectNear 1e-7 result["flow"] (List.fold next (1.0 / 1.1, 1.0) [ 2..5 ] |> fst) "the recurrence")

          testCase "a scheme may add actions, and no loads" (fun () ->
              let started = ref false
              let items = [ on (anyOf [ "left"; "right" ]) doNothing; time 0.1<s> 0.1<s> ]
              let starting (model: Model) _ = model.Add(Effect.atStart (fun () -> started.Value <- true))
              finished (slot (own starting :: items)) |> ignore
              Expect.isTrue started.Value "the action ran"
              let loading (model: Model) _ = model.Add(Effect.load Form.Zero)
              expectError [ "model.Add" ] (fun () -> finished (slot (own loading :: items)) |> ignore)) ]
