/// What a script adds to a case takes effect, or is refused or warned of.
module FsiDsl.Tests.ExtensionTests

open Expecto
open FsiDsl
open FsiDsl.Tests.Support
open FsiDsl.Tests.MisuseTests

let private strip = Mesh.rectangle (1.0<m>, 0.25<m>, (2, 1))
let private halves = strip |> Mesh.region "east" (fun (x, _, _) -> x > 0.5<m>)
let private steady = scheme (Gcsi.steady ())
let private along = vector (1.0, 0.0)

/// A linear bar at small strains, with a Young modulus of 2e5 Pa and no inertia to speak of.
let private elastic = Solid.neoHooke (1e-3<kg / m^3>, young = 2e5<Pa>, poisson = 0.0)

let private bar (grid: Mesh) (law: SolidLaw) (atEnd: Condition) (others: Item list) =
    case
        "bar"
        [ mesh grid
          solid everywhere law
          on (anyOf [ "left"; "bottom"; "top" ]) symmetry
          on "right" atEnd
          record "tip" (displacementAt (1.0<m>, 0.1<m>))
          yield! others ]

let private finished (case: Case) =
    let simulation = simulate case
    simulation.Advance()
    simulation

let private runnable (simulation: Simulation) = simulation.Engine :> IRunnable

/// Restores one simulation's state in another, without the fields that an older version did not store.
let private carry (isLeftOut: string -> bool) (source: Simulation) (target: Simulation) =
    let saved = (runnable source).Save()

    let fields =
        dict
            [ for field in saved.Fields do
                  if not (isLeftOut field.Name) then
                      field.Name, field ]

    let stored =
        { new Kernels.IStoredState with
            member _.Numbers = saved.Numbers
            member _.Fields = readOnlyDict [ for field in fields.Values -> field.Name, field.Components ]
            member _.Read(name, _) = fields[name].Values }

    (runnable target).Restore(stored, true)

let private branch (name: string) (time: float<s>) =
    Solid.general (fun point ->
        let E = (point.F.T * point.F - I) / 2.0
        point.F * (2e5<Pa> * (E - point.Relaxed(name, Tensor.Zero, E, time))))

let private relaxing (law: SolidLaw) =
    let stress (state: State) = (state.Stress "domain")[0, 0]

    bar
        strip
        (elastic + law)
        (displacement (1e-5<m> * now / 1.0<s> * along))
        [ time 0.02<s> 0.4<s>; record "stress" (valueAt ("Pa", stress, 0.4<m>, 0.1<m>)) ]

let private states =
    [ testCase "two terms with one name for their states relax each by itself" (fun () ->
          let viscous (time: float) = 2.0 * time * (1.0 - exp (-0.4 / time))
          let result = finished (relaxing (branch "q" 0.3<s> + branch "q" 3.0<s>))
          expectNear 2e-3 result["stress"] (0.8 + viscous 0.3 + viscous 3.0) "the stress at a constant rate of strain")

      testCase "a checkpoint in which two terms shared their state resumes" (fun () ->
          let twins = relaxing (branch "q" 0.3<s> + branch "q" 0.3<s>)
          let whole, resumed = simulate twins, simulate twins
          whole.Step 4
          carry (fun name -> name.Contains "term 2") whole resumed
          whole.Step 2
          resumed.Step 2
          expectNear 1e-7 resumed["stress"] whole["stress"] "the stress")

      testCase "a field that is kept at the start is stored, and one that is kept in a step is refused" (fun () ->
          let counting (moment: (unit -> unit) -> Effect) =
              let count = Field.deferred "count" (fun mesh -> Field.scalar<1>(mesh, "count"))

              let effects (state: State) =
                  [ moment (fun () -> state.Clock.Keep("count", count))
                    Effect.afterStep (fun () -> (Field.on state.Mesh count).Assign(count + 1.0)) ]

              let counted = record "count" (valueAt ("1", (fun _ -> count), 0.5<m>, 0.1<m>))
              simulate (bar strip elastic clamped [ time 0.1<s> 1.0<s>; extend "count" effects; counted ])

          let first, second, third = counting Effect.atStart, counting Effect.atStart, counting Effect.atStart
          first.Step 3
          carry (fun _ -> false) first second
          expectNear 1e-12 second["count"] 3.0 "the count"
          carry ((=) "count") first third
          expectWarning "starts afresh" third.State.Mesh
          expectError [ "too late"; "atStart" ] (fun () -> (counting Effect.beforeStep).Step())) ]

let private effects =
    [ testCase "an added stress acts in its region, however that is spelt" (fun () ->
          let stressed (region: string) =
              let effects _ = [ Effect.stress (region, (fun _ -> -0.2<Pa> * outer along along)) ]
              bar halves elastic tractionFree [ steady; extend "swelling" effects ]

          for region, length in [ anyOf [ "east"; "domain" ], 1.0; without "domain" everywhere, 0.5 ] do
              expectNear 1e-10 (finished (stressed region)).["tip.x"] (1e-6 * length) region

          expectError [ "Did you mean" ] (fun () -> simulate (stressed "eats") |> ignore)
          expectError [ "has none" ] (fun () -> simulate (stressed (within "east" "domain")) |> ignore))

      testCase "a stress on the interface is that of the region that was named" (fun () ->
          let push = 1e-2<Pa> * along

          let result =
              finished (
                  case
                      "two layers"
                      [ mesh halves
                        solid "domain" elastic
                        solid "east" (Solid.neoHooke (1e-3<kg / m^3>, young = 1e3<Pa>, poisson = 0.0))
                        on (anyOf [ "left"; "bottom"; "top" ]) symmetry
                        on "right" (traction push)
                        steady ]
              )

          for region, other in [ "domain", "east"; "east", "domain" ] do
              let state = result.State
              let stress = (state.Stress region)[0, 0]
              expectNear 1e-6 (float (stress.At(0.5<m>, 0.1<m>))) 1e-2 region
              expectNear 1e-6 (float (integrate state.Mesh (ds (between other region) stress))) 0.25e-2 region
              expectError [ region ] (fun () -> maximum state.Mesh other stress |> ignore))

      testCase "a condition of any role moves the mesh" (fun () ->
          let lift (boundary: string) (state: State) =
              [ Effect.meshVelocity (dirichlet (state.MeshVelocity, boundary, vector (0.0<m / s>, 0.1<m / s>))) ]

          let result =
              finished (
                  case
                      "rising lid"
                      [ mesh (Mesh.box (1.0<m>, 1.0<m>, 1.0<m>, (1, 1, 1), tetrahedra = true))
                        fluid "domain" (Fluid.newtonian (1.0<kg / m^3>, 1.0<Pa s>))
                        on "top" (Condition("lid", Role.Traction, lift))
                        on (without "top" everywhere) symmetry
                        time 0.1<s> 0.2<s>
                        record "volume" (volumeOf everywhere) ]
              )

          expectNear 1e-6 result["volume"] 1.02 "the volume")

      testCase "a load along z on a plane mesh is refused, also if it changes in time" (fun () ->
          let load = traction (ramp 1.0<s> * vector (0.0<Pa>, 0.0<Pa>, 1.0<Pa>))
          expectError [ "z component" ] (fun () -> simulate (bar strip elastic load [ steady ]) |> ignore)) ]

let private stretches =
    [ testCase
          "Ogden's rubber in 3D takes few iterations from rest, as shipped and as an energy of one's own"
          (fun () ->
              let terms, density = [ 6.3e5<Pa>, 1.3; 1.2e3<Pa>, 5.0; -1e4<Pa>, -2.0 ], 1e-3<kg / m^3>
              let stress = List.sum [ for mu, alpha in terms -> mu * (1.2 ** alpha - 1.2 ** (-alpha / 2.0)) ]

              let energy (F: Tensor<1>) =
                  List.sum
                      [ for mu, alpha in terms do
                            for i in 0..2 -> mu / alpha * (principalStretches F)[i] ** alpha ]

              for law in [ Solid.ogden (density, terms); Solid.incompressible (density, energy = energy) ] do
                  let result =
                      simulate (
                          case
                              "block"
                              [ mesh (Mesh.box (1.0<m>, 0.5<m>, 0.5<m>, (2, 1, 1)) |> Mesh.refine 1)
                                solid "domain" law
                                on (anyOf [ "left"; "bottom"; "back" ]) symmetry
                                on (anyOf [ "top"; "front" ]) tractionFree
                                on "right" (pressure (-stress * ramp 1.0<s>))
                                time 0.1<s> 2.0<s>
                                record "tip" (displacementAt (1.0<m>, 0.0<m>, 0.0<m>)) ]
                      )

                  result.Step 2
                  Expect.all result.Iterations (fun (_, count) -> count < 40) $"%A{result.Iterations}"
                  result.Advance()
                  expectNear 2e-3 result["tip.x"] 0.2 $"{law}") ]

/// The implicit midpoint rule for a solid without inertia, which solves at the middle of its step.
let private midpoint (model: Model) =
    let state = model.Discretise()
    let v, u, clock = state.Velocity, state.DisplacementHistory, state.Clock
    let F = I + Grad(u.Previous + clock.Step / 2.0 * v)

    let power =
        List.sum [ for body in model.Solids -> dx body.Region (ddot (body.Piola(F, Grad v)) (Grad(test v))) ]

    let problem = Problem([ power - model.Loads ], model.VelocityConditions)

    Stepper(fun () ->
        clock.MoveTo 0.5
        problem.Solve() |> ignore
        u.Current.Assign(u.Previous + clock.Step * v)
        clock.MoveTo 1.0)

let private moments =
    [ testCase "a law's state is of second order in a scheme that solves within its step" (fun () ->
          // A standard linear solid with two equal springs, under a stress of t² Pa/s², strains by this much.
          let exact (t: float) = (t * t - 0.2 * t + 0.04 * (1.0 - exp (-5.0 * t))) / 2e5

          let error (step: float<s>) =
              let load = traction (1.0<Pa / s^2> * now * now * along)
              let items = [ scheme (Scheme("midpoint", midpoint)); time step 0.4<s> ]
              (finished (bar strip (elastic + branch "q" 0.1<s>) load items)).["tip.x"] - exact 0.4

          expectNear 0.15 (System.Math.Log2(error 0.02<s> / error 0.01<s>)) 2.0 "the order") ]

/// A scheme that reads no setting, and solves nothing.
let private idle =
    Scheme(
        "idle",
        fun model ->
            model.Discretise() |> ignore
            ignore (model.Solids, model.VelocityConditions, model.Loads)
            Stepper ignore
    )

let private settings =
    [ withParameters
      <| testCase "withSettings gives each simulation its own value of a parameter" (fun () ->
          let pull = parameter "pull of the bar" 0.2<Pa>
          let seen = Probe<Pa>("Pa", (fun _ -> (fun () -> [| pull.Value |]), []))
          let plain = bar strip elastic (traction (pull * along)) [ steady; record "seen" seen ]
          let pulling (text: string) = simulate (withSettings [ "pull of the bar", text ] plain)
          let double, triple, usual = pulling "0.4", pulling "0.6", simulate plain

          for simulation, factor in [ triple, 3.0; usual, 1.0; double, 2.0 ] do
              simulation.Advance()
              expectNear 1e-10 simulation["tip.x"] (1e-6 * factor) "the tip"
              expectNear 1e-12 simulation["seen"] (0.2 * factor) "the value in the case's own code"
              expectNear 1e-12 (float (maximum simulation.State.Mesh everywhere pull)) (0.2 * factor) "in a form"

          Expect.contains (runnable double).Settings ("pull of the bar", "0.4") "the summary"
          Expect.isEmpty double.State.Mesh.Domain.Events "warnings"
          pull.Value <- 4.0 * pull.Value
          double.Advance()
          expectNear 1e-10 double["tip.x"] 4e-6 "after the script has set it"
          expectWarning "has read the Value" (pulling "1").State.Mesh
          expectError [ "finite number" ] (fun () -> pulling "much" |> ignore))

      withParameters
      <| testCase "a parameter hides the scheme's setting of the same name" (fun () ->
          let pull = parameter "pressure" 0.2<Pa> * parameter "n" 1.0
          let plain = bar strip elastic (traction (pull * along)) [ steady ]
          let result = finished (withSettings [ "pressure", "0.002"; "n", "200" ] plain)
          expectNear 1e-10 result["tip.x"] 2e-6 "the tip"
          Expect.isEmpty result.State.Mesh.Domain.Events "warnings")

      testCase "the tolerance of a case reaches a problem of the script's own" (fun () ->
          let residual (others: Item list) =
              let state = (simulate (bar (Mesh.refine 2 strip) elastic clamped (steady :: others))).State
              let T = Field.scalar<m>(state.Mesh, "T")
              let form = dx everywhere (dot (grad T) (grad (test T)) - test T / 1.0<m>)
              Problem([ form ], [ dirichlet (T, "left", 0.0<m>) ]).Solve().Residual

          Expect.isLessThan (residual []) 1e-11 "by default"
          let loose = residual [ tolerance 1e-3 ]
          Expect.isTrue (loose > 1e-7 && loose < 1e-3) $"{loose}")

      testCase "what the scheme does not read is warned of" (fun () ->
          let own = bar strip elastic clamped [ scheme idle; time 0.1<s> 0.1<s>; tolerance 1e-3 ]
          let ignoring = (finished (withSettings [ "degree", "3" ] own)).State.Mesh
          expectWarning "the setting degree" ignoring
          expectWarning "the tolerance" ignoring

          let items = [ steady; stopWhenSteady 0.1; meshStiffness (constant 2.0) ]
          let timeless = (simulate (withSettings [ "dt", "1" ] (bar strip elastic clamped items))).State.Mesh

          for fragment in [ "the setting dt"; "stopWhen"; "meshStiffness" ] do
              expectWarning fragment timeless) ]

[<Tests>]
let tests = testList "extensions" (states @ stretches @ moments @ effects @ settings)
