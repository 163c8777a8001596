module FsiDsl.Tests.GradientTests

open Expecto
open FsiDsl
open FsiDsl.Tests.Support

let private X = initialPosition

let private grid =
    Mesh.rectangle (2.0<m>, 0.6<m>, (4, 3)) |> Mesh.region "wall" (fun (_, y, _) -> y > 0.4<m>)

let private elastic (factor: Scalar<1>) =
    Solid.stVenantKirchhoff (density = 20.0<kg / m^3>, shear = 2e3<Pa> * factor, poisson = 0.3)

let private oil (factor: Scalar<1>) = Fluid.newtonian (density = 10.0<kg / m^3>, viscosity = 0.5<Pa s> * factor)

/// A channel under a soft wall.
let private softChannel (cells: Mesh) (law: SolidLaw) (speed: Scalar<1>) (outlet: Condition) : Item list =
    [ mesh cells
      fluid "domain" (oil (constant 1.0))
      solid "wall" law
      on (within "domain" "left") (parabolic (0.5<m / s> * speed * ramp 0.1<s>))
      on (within "domain" "right") outlet
      on (within "wall" (anyOf [ "left"; "right" ])) clamped
      on "top" tractionFree
      record "u" (displacementAt (1.1<m>, 0.5<m>))
      record "v" (velocityAt (1.1<m>, 0.3<m>))
      record "force" (fluidForceOn [ "wall" ]) ]

let private channel (cells: Mesh) (law: SolidLaw) (speed: Scalar<1>) (outlet: Condition) : Item list =
    on "bottom" noSlip :: softChannel cells law speed outlet

let private steady = scheme (Gcsi.steady ())
let private briefly = time 0.03<s> 0.12<s>
let private exactly (items: Item list) = case "exact" (tolerance 1e-10 :: items)

let private mixture =
    100.0 * Objective.last "u.y" + Objective.last "v.x" + 0.1 * Objective.last "force.y"

/// An objective from a plain run, in which no tape has a part.
let private valueOf (objective: Objective) (case: Case) : float =
    let simulation = simulate case
    simulation.Engine.Start()

    let row () =
        float simulation.Time, Map [ for term in objective.Terms -> term.Column, simulation[term.Column] ]

    let rows =
        [| row ()
           while not (simulation.Engine :> IRunnable).Finished do
               simulation.Step()
               row () |]

    objective.Terms
    |> List.sumBy (fun term ->
        term.Factor
        * fst (term.Evaluate (Array.map fst rows) [| for _, values in rows -> values[term.Column] |]))

/// Holds the gradient by a parameter that is 1 against a central difference.
let private agreesIn (memory: int) (objective: Objective) (items: Scalar<1> -> Item list) : unit =
    let x = parameter "factor" 1.0
    let case = exactly (items x)
    let run = TapedRun.Of(case, objective, Control.ForTape([ Control.Of x ], (fun _ _ -> ())), memory)

    let at (value: float) =
        x.Value <- value
        valueOf objective case

    let difference = (at 1.0001 - at 0.9999) / 0.0002
    Expect.isGreaterThan (abs difference) (1e-4 * abs run.Value) "the objective depends on the parameter"
    expectNear (2e-6 * abs difference) (run.ByParameter "factor") difference "the derivative"

let private agrees = agreesIn TapedRun.UsualMemory

/// The remainder of a first-order expansion must fall by four when its step halves.
let private taylor (items: Item list) : unit =
    let bulge = vector (0.0<m>, 0.5 * X.Y * (0.3 + X.X * (2.0<m> - X.X) / 1.0<m^2>))
    let slope, speed = X.X / 1.0<m> - X.Y / 1.0<m>, parameter "speed" 1.0
    let stiffness = Field.scalarOf ("stiffness", (fun _ -> 1.0), degree = 1, region = "wall")

    let changed (bySpeed: float, byField: float, byShape: float) =
        let law = elastic (stiffness + byField * slope)
        exactly (reshaped (byShape * bulge) :: items @ channel grid law (speed + bySpeed) doNothing)

    let gradient = changed (0.0, 0.0, 0.0) |> gradientOf mixture [ speed; stiffness; X ]

    for name, derivative, along in
        [ "a parameter", gradient.By speed, (fun h -> h, 0.0, 0.0)
          "a field", gradient.Along(stiffness, slope), (fun h -> 0.0, h, 0.0)
          "the shape", gradient.Along(X, bulge), (fun h -> 0.0, 0.0, h) ] do
        let remainder h = valueOf mixture (changed (along h)) - gradient.Value - h * derivative
        expectNear 0.02 (System.Math.Log2(remainder 2e-3 / remainder 1e-3)) 2.0 $"the order by {name}"

let private strip (law: SolidLaw) (items: Item list) : Item list =
    [ mesh (Mesh.rectangle (1.0<m>, 0.25<m>, (3, 1), triangles = true))
      solid "domain" law
      on "left" clamped
      on (anyOf [ "top"; "bottom" ]) tractionFree
      on "right" (traction (vector (200.0<Pa> * ramp 0.06<s>, 10.0<Pa>)))
      record "u" (displacementAt (1.0<m>, 0.25<m>))
      yield! items ]

let private tip = Objective.last "u.x"

/// Newton's method for a solid, whose every step ends with a reading of its speed.
let private ownScheme (watch: (unit -> float<m / s>) -> unit) =
    let prepare (model: Model) =
        let state = model.Discretise()
        let v, u, lead = state.Velocity, state.Displacement, state.Clock.Lead
        let F = I + Grad(state.DisplacementHistory.Past + lead * v)

        let inner (body: Body) =
            dx body.Region (body.Law.Density * dot (v - state.VelocityHistory.Past) (test v) / lead)
            + dx body.Region (ddot (body.Piola(F, Grad v)) (Grad(test v)))

        let problem = Problem([ List.sumBy inner model.Solids - model.Loads ], model.VelocityConditions)

        Stepper(fun () ->
            problem.Solve() |> ignore
            u.Assign(state.DisplacementHistory.Past + lead * v)
            watch (fun () -> maximum state.Mesh everywhere (norm v)))

    scheme (Scheme("own", prepare))

let private refuses (fragments: string list) (objective: Objective) (items: Scalar<1> -> Item list) : unit =
    let x = parameter "factor" 1.0
    expectError fragments (fun () -> case "refused" (items x) |> gradientOf objective [ x ] |> ignore)

let private compositions =
    [ testCase "through checkpoints on disk, for an integral and a misfit, with a Windkessel"
      <| fun () ->
          let objective =
              Objective.integral ("force.y", 0.04<s>)
              + 1e4 * Objective.misfit ("u.y", [ 0.05<s>, 0.01; 0.12<s>, 0.0 ])

          agreesIn 3000 objective (fun x ->
              let outlet =
                  windkessel (10.0<Pa s / m^3> * x, 1e-3<m^3 / Pa> * x, 100.0<Pa s / m^3>, initial = 5.0<Pa> * x)

              briefly :: channel grid (elastic x) (constant 1.0) outlet)

      testCase "on an axis, with an incompressible wall and a stabilised flow"
      <| fun () ->
          agrees (mixture + Objective.last "force.x") (fun x ->
              let rubber = Solid.neoHooke (20.0<kg / m^3>, shear = 2e3<Pa> * x)

              [ briefly
                scheme (Gcsi.bdf2 ([ Corrector ], stabilised = true))
                reshaped (vector (0.0<m>, (x - 1.0) * X.Y))
                yield! softChannel (Mesh.axisymmetric grid) rubber x doNothing ])

      testCase "where a branch that is not taken is infinite"
      <| fun () ->
          agrees tip (fun x ->
              let brake (state: State) =
                  let speed = state.VelocityHistory.Previous.X
                  let drag = conditional (speed .> 0.0<m / s>, exp (-0.01<m / s> * x / speed), 0.0)
                  [ Effect.load (dx everywhere (-300.0<N / m^3> * drag * (test state.Velocity).X)) ]

              strip (elastic x) [ briefly; extend "brake" brake ])

      testCase "through a step that fails and is taken again"
      <| fun () ->
          let failsOnce (_: State) =
              let count = ref 0

              let check () =
                  count.Value <- count.Value + 1

                  if count.Value = 3 then
                      giveUp "A planned failure."

              [ Effect.afterStep check; Effect.limitsStep id ]

          agreesIn 20_000 mixture (fun x ->
              let outlet = windkessel (10.0<Pa s / m^3>, 1e-3<m^3 / Pa> * x, 100.0<Pa s / m^3>)
              time 0.03<s> 0.09<s> :: extend "failure" failsOnce :: channel grid (elastic x) x outlet)

      testCase "of a rigid body in a closed domain, by its mass, its spring and its start"
      <| fun () ->
          let objective = Objective.last "shift.x" + 0.01 * Objective.last "torque" + 0.01 * Objective.last "p"

          agrees objective (fun x ->
              [ mesh (
                    Mesh.rectangle (1.0<m>, 1.0<m>, (4, 3))
                    |> Mesh.region "block" (fun (x, y, _) -> abs (x - 0.4<m>) < 0.1<m> && abs (y - 0.5<m>) < 0.1<m>)
                )
                fluid "domain" (oil x)
                rigid
                    "block"
                    [ Rigid.mass (2.0<kg> * x)
                      Rigid.spring (300.0<N / m> * x * x)
                      Rigid.initialSpin (2.0<s^-1> * x)
                      Rigid.initialVelocity (vector (0.3<m / s> * x, 0.1<m / s>)) ]
                on (anyOf [ "left"; "right"; "top"; "bottom" ]) noSlip
                time 0.02<s> 0.06<s>
                record "shift" (displacementOf "block")
                record "torque" (fluidTorqueOn [ "block" ])
                record "p" (pressureAt (0.8<m>, 0.3<m>)) ])

      testCase "of a steady cavity with heat that is solved together with its flow"
      <| fun () ->
          agrees (Objective.last "flux" + Objective.last "p") (fun x ->
              let T = Unknown.scalar<K>("temperature", "K", initial = 0.5<K>, withFlow = true)

              [ mesh (Mesh.rectangle (1.0<m>, 1.0<m>, (3, 3)))
                fluid "domain" (oil x)
                heatTransport (T, specificHeat = 1.0<J / (kg K)>, conductivity = 1.0<W / (m K)> * x)
                gravity (vector (0.0<m / s^2>, -1.0<m / s^2>))
                buoyancy (T, expansion = 10.0<K^-1>, reference = 0.5<K>)
                on everywhere noSlip
                on "left" (fixedValue (T, 1.0<K> * x))
                on "right" (fixedValue (T, 0.0<K>))
                steady
                record "flux" (meanOn "left" "K/m" (fun _ -> dot (grad T.Value) normal))
                record "p" (pressureAt (0.8<m>, 0.3<m>)) ])

      testCase "beside a curved wall on which the fluid slips, unless its mesh slides too"
      <| fun () ->
          let arched =
              grid |> Mesh.map (fun (x, y, z) -> x, y + 0.05 * x * (2.0<m> - x) * (0.6<m> - y) / 1.0<m^2>, z)

          let slipping (wall: Condition) x = on "bottom" wall :: briefly :: softChannel arched (elastic x) x doNothing
          agrees mixture (slipping slip)
          refuses [ "\"bottom\""; "directions" ] mixture (slipping (slip + slidingMesh))

      testCase "of a script's own law and scheme"
      <| fun () ->
          agrees tip (fun x ->
              let energy (F: Tensor<1>) = 1e3<Pa> * (exp (x * (ddot F F - 3.0 - 2.0 * log (det F))) - 1.0)
              let law = Solid.compressible (20.0<kg / m^3>, energy) + Solid.maxwell (1e3<Pa> * x, 0.05<s>)
              strip law [ briefly; ownScheme (steering >> ignore) ])

      testCase "of tetrahedra with a plane of symmetry"
      <| fun () ->
          agrees (Objective.last "stress.xx") (fun x ->
              [ mesh (Mesh.box (1.0<m>, 0.3<m>, 0.3<m>, (2, 1, 1), tetrahedra = true))
                solid "domain" (Solid.stVenantKirchhoff (density = 20.0<kg / m^3>, shear = 2e3<Pa>, poisson = 0.3 * x))
                gravity (vector (0.0<m / s^2>, -1.0<m / s^2>))
                on "left" clamped
                on "front" symmetry
                on (anyOf [ "right"; "top"; "bottom"; "back" ]) tractionFree
                steady
                record "stress" (stressAt ("domain", 0.2<m>, 0.25<m>, 0.1<m>)) ]) ]

[<Tests>]
let tests =
    testList
        "Physics.Gradient"
        [ testCase "Taylor's remainder is of second order in a steady state" <| fun () -> taylor [ steady ]
          testCase "Taylor's remainder is of second order in time" <| fun () -> taylor [ briefly ]
          yield! compositions

          testCase "objectives weigh their rows exactly"
          <| fun () ->
              let evaluate (objective: Objective) =
                  objective.Terms.Head.Evaluate [| 0.0; 1.0; 3.0 |] [| 0.0; 2.0; 6.0 |]

              expectNear 1e-14 (fst (evaluate (Objective.integral ("a", 0.5<s>)))) 8.75 "∫ 2t from 0.5 to 3"
              Expect.equal (evaluate (Objective.misfit ("a", [ 2.0<s>, 1.0 ]))) (4.5, [| 0.0; 1.5; 1.5 |]) "a misfit"
              expectError [ "4 s" ] (fun () -> evaluate (Objective.misfit ("a", [ 4.0<s>, 1.0 ])) |> ignore)

          testCase "a reading that is lost in the rounding of a sum keeps its weight"
          <| fun () ->
              let at (x: float) = [| 5.0 + 3.0 * x; max x 1e-3; x * x |]
              let found = Rehearsal.derivatives (at 1e-15) 1e-15 at
              expectNear 1e-7 found[0] 3.0 "a sum"
              expectNear 0.0 found[1] 0.0 "a branch that is not taken"
              expectNear 1e-24 found[2] 2e-15 "a square"

          testCase "what cannot be followed is refused by name"
          <| fun () ->
              let plain x items = strip (elastic x) (briefly :: items)
              refuses [ "factor"; "plain number" ] tip (fun x -> plain (constant x.Value) [])
              refuses [ "factor"; "plain number" ] tip (fun x -> plain (constant x.TryValue.Value) [])
              refuses [ "factor"; "plain number" ] tip (fun x -> plain (ofTime "late" (fun _ -> x.Value)) [])

              refuses [ "norm velocity"; "steering" ] tip (fun x ->
                  plain x [ ownScheme (fun read -> ignore (read ())) ])

              refuses [ "no column \"a\"" ] (Objective.last "a") (fun x -> plain x [])
              refuses [ "is steady" ] (Objective.integral "u.x") (fun x -> strip (elastic x) [ steady ])

              refuses [ "extreme of" ] (Objective.last "most") (fun x ->
                  plain x [ record "most" (maximumOf "domain" "m" _.Displacement.X) ])

              refuses [ "cannot follow" ] tip (fun x ->
                  let scribble (state: State) () = (Fields.whole state.Velocity).Data.Write ignore
                  plain x [ extend "scribble" (fun state -> [ Effect.afterStep (scribble state) ]) ])

              refuses [ "remembers" ] (Objective.last "sum") (fun x ->
                  let sum = ref 0.0<m>

                  let add (state: State) () =
                      sum.Value <- sum.Value + state.Displacement.X.At(1.0<m>, 0.0<m>)
                      [| sum.Value |]

                  plain x [ record "sum" (Probe("m", (fun state -> add state, []))) ])

              expectError [ "remesh" ] (fun () ->
                  let x = parameter "factor" 1.0

                  case "remeshed" (briefly :: channel grid (elastic x) x doNothing)
                  |> withSettings [ "remesh", "2" ]
                  |> gradientOf mixture [ x ]
                  |> ignore)

          testCase "a fit finds the parameters that made its data"
          <| fun () ->
              let shear, height = parameter "shear" 1.0, parameter "height" 1.0
              let beam = exactly (strip (elastic shear) [ steady; reshaped (vector (0.0<m>, (height - 1.0) * X.Y)) ])
              shear.Value <- 1.6
              height.Value <- 1.3
              let truth = simulate beam
              truth.Advance()
              let misfit = List.sum [ for column in [ "u.x"; "u.y" ] -> Objective.misfit (column, truth[column]) ]
              shear.Value <- 1.0
              height.Value <- 1.1
              minimise (misfit, [ shear; height ], beam, tolerance = 1e-6) |> ignore
              expectNear 1e-3 shear.Value 1.6 "the shear modulus"
              expectNear 1e-3 height.Value 1.3 "the height" ]
    |> withParameters
