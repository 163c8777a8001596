module FsiDsl.Tests.VesselTests

open Expecto
open FsiDsl
open FsiDsl.Tests.Support
open FsiDsl.Tests.VesselSupport

let private first, opening = 0.3, 0.5
let private rubber: SolidLaw = Solid.neoHooke (density = 1000.0<kg / m^3>, shear = 1e5<Pa>)

/// A sector of a tube's section, between two oblique planes. Fluid enters at r = 5 mm, and the wall is from 10 to 15.
let private sector (items: Item list) : Simulation =
    let bend (x: float<m>, y: float<m>, z: float<m>) =
        let r, angle = 5.0 * mm + x, first + y / 1.0<m>
        r * cos angle, r * sin angle, z

    let ring =
        Mesh.rectangle (10.0 * mm, opening * 1.0<m>, (8, 8))
        |> Mesh.region "wall" (fun (x, _, _) -> x > 5.0 * mm)
        |> Mesh.map bend

    case
        "sector"
        [ mesh ring
          fluid "domain" water
          on "top" symmetry
          on "bottom" symmetry
          record "u" (displacementAt (0.01<m> * cos first, 0.01<m> * sin first))
          record "pressure" (meanPressureOn "left")
          yield! items ]
    |> simulate

let private stretch (simulation: Simulation) : float =
    1.0 + (simulation["u.x"] * cos first + simulation["u.y"] * sin first) / 0.01

/// The pressure that gives the inner face of that wall a stretch, in plane strain.
let private inflating (inner: float) : float =
    let outer = sqrt (1.0 + (inner * inner - 1.0) / 2.25)
    1e5 * (log (inner / outer) + (outer ** -2.0 - inner ** -2.0) / 2.0)

let private inflation () =
    let rise = ramp 1.0<s>

    let simulation =
        sector
            [ solid "wall" rubber
              on "left" (pressure (inflating 1.3 * 1.0<Pa> * rise))
              on "right" tractionFree
              time 0.02<s> 1.6<s>
              record "inflow" (flowRateThrough "left")
              record "volume" (volumeOf "domain")
              record "mass" massBalance
              record "energy" energyBalance
              record "power" (powerThrough "left")
              output "principal" (principalStresses |> writtenIn "kPa" kPa)
              record "stored" (stressPowerIn "wall")
              output "stress" cauchyStress
              output "radius" (scalarOf "m" (fun state -> norm (initialPosition + state.Displacement)))
              output "place" (vectorOf "m" (fun state -> initialPosition + state.Displacement))
              output "von Mises" vonMisesStress
              output "strain" greenStrain ]

    let rows = trace [ "inflow"; "mass"; "energy"; "power"; "stored" ] simulation |> List.map snd
    let sum column = rows |> List.sumBy (fun row -> row[column])
    expectNear 0.0015 (stretch simulation) 1.3 "the stretch"
    expectNear 1e-12 (simulation["u.y"] * cos first - simulation["u.x"] * sin first) 0.0 "the way out of the plane"
    expectNear (1e-3 * abs (sum 0)) (sum 1) 0.0 "the volume lost"
    expectNear (5e-3 * sum 3) (sum 2) 0.0 "the energy lost"

    // The energy of that wall is μ (λ² + λ⁻² - 2) / 2, with λ² = 1 + c / R².
    let c = 0.69e-4
    let stored = 1e5 * opening * c / 2.0 * (log 1.5 - log ((2.25e-4 + c) / (1e-4 + c)) / 2.0)
    expectNear (0.01 * stored) (0.02 * sum 4) stored "the work done on the wall"

    // On the free face the radial stress is zero.
    let outer, frame = sqrt (1.0 + 0.69 / 2.25), frameOf simulation
    let read name = written frame name [ 0.015 * cos first; 0.015 * sin first ]
    let hoop, axial = 100.0 * (outer ** 2.0 - outer ** -2.0), 100.0 * (1.0 - outer ** -2.0)

    for value, expected in Seq.zip (read "principal") [ hoop; axial; 0.0 ] do
        expectNear (0.01 * hoop) value expected "a principal stress in kPa"

    let mises = sqrt (hoop * hoop - hoop * axial + axial * axial)
    expectNear (0.01 * mises) (1e-3 * (read "von Mises")[0]) mises "the von Mises stress"
    let stress, strain = read "stress", read "strain"
    expectNear (0.02 * hoop) (1e-3 * (stress[0] + stress[4])) hoop "the stress in the plane"
    expectNear 1e-5 (read "radius").[0] (0.015 * outer) "the outer radius"
    expectNear 1e-5 (read "place").[1] (0.015 * outer * sin first) "the outer corner"
    expectNear 1e-3 (strain[0] + strain[4]) ((outer ** 2.0 + outer ** -2.0) / 2.0 - 1.0) "the trace of the strain"

/// The quarter tube with fibres, turned about the x axis so that its ends are oblique.
let private obliqueTube () =
    let c, s = cos 0.4, sin 0.4
    let turned (x: float<m>, y: float<m>, z: float<m>) = x, c * y - s * z, s * y + c * z
    let axis = vector (0.0, -s, c)

    let shape =
        tube ()
        |> Mesh.boundary "first rim" (fun (x, y, z) -> z < 1e-6<m> && x * x + y * y > 25e-6<m^2>)
        |> Mesh.map turned

    let frame = vesselFrame "solid" (between "solid" "fluid", "outer") ("first rim", [ "ends" ])
    let rest = 10.0 * kPa

    let simulation =
        case
            "oblique"
            [ mesh shape
              fluid "fluid" (Fluid.newtonian (density = 1000.0<kg / m^3>, viscosity = 0.01<Pa s>))
              solid "solid" (Solid.holzapfelGasserOgden (1e3<kg / m^3>, 1e5<Pa>, 4e4<Pa>, 5.0, frame.Helices 35.0))
              prestress rest
              on "inlet" (parabolicFlow (1e-7<m^3 / s> * maxOf (now / 0.1<s> - 1.0, 0.0)) + slidingMesh)
              on "outlet" (resistance (1e10<Pa s / m^3>, downstream = rest) + slidingMesh)
              on (anyOf [ "first rim"; "ends"; "symmetry" ]) symmetry
              on "outer" tractionFree
              scheme (Gcsi.bdf2 [ Corrector ])
              time 0.05<s> 0.25<s>
              for name, z in [ "rim", 0.0<m>; "middle", 25.0 * mm ] do
                  record name (displacementAt (5.0 * mm, -s * z, c * z)) ]
        |> simulate

    let state = simulation.State
    let outward = position - dot position axis * axis
    let around = cross axis outward / norm outward
    Expect.isLessThan (maximum state.Mesh "solid" (norm (frame.Circumferential - around))) 0.01 "the frame's error"

    Expect.isLessThan
        (maximum state.Mesh "solid" (norm (frame.Radial - outward / norm outward)))
        0.01
        "the radial error"

    Expect.isLessThan (maximum state.Mesh "solid" (norm (frame.Axial - axis))) 0.01 "the axial error"

    simulation.Step 2
    Expect.isLessThan (maximum state.Mesh everywhere (norm state.Displacement)) (5e-6 * mm) "the motion at rest"
    let hoop = integrate state.Mesh (dx "solid" (dot around (state.Stress "solid" * around)))

    // Each radial section of the wall bears pressure × radius; the volume weighs a section by its mean radius.
    let section = hoop / (turn / 4.0 * 5.5 * mm * 50.0 * mm)
    expectNear 0.02 (section / (rest * 5.0 * mm)) 1.0 "Laplace's law"

    simulation.Advance()
    Expect.isGreaterThan simulation["middle.x"] 1e-6 "the tube swells"
    expectNear 0.02 (simulation["rim.x"] / simulation["middle.x"]) 1.0 "and so does its rim at the inlet"
    let astray = ds (anyOf [ "inlet"; "outlet"; "ends"; "first rim" ]) (abs (dot state.Displacement axis))
    Expect.isLessThan (integrate state.Mesh astray) 1e-18<m^3> "the ends stay in their planes"

[<Tests>]
let tests =
    testList
        "Physics.Vessel"
        [ testCase "a thick tube inflates to 1.3 times its radius, with its mass and energy balanced" inflation
          testCase "a prestressed tube with fibres rests, and then swells with its oblique ends sliding" obliqueTube

          testCase "a plug of water has its kinetic energy"
          <| fun () ->
              let simulation =
                  plug
                      [ on "left" (velocity (vector (2.0<m / s>, 0.0<m / s>)))
                        on "right" doNothing
                        initialVelocity (vector (2.0<m / s>, 0.0<m / s>))
                        time 0.01<s> 0.01<s>
                        record "energy" kineticEnergy ]
                  |> simulate

              simulation.Advance()
              expectNear 1e-3 simulation["energy"] 1000.0 "half of 500 kg at 2 m/s"

          testCase "a prestressed wall bears the tension of Laplace's law"
          <| fun () ->
              let tension (state: State) = ds (within "wall" "top") (dot normal (state.Stress "wall" * normal))

              let simulation =
                  sector
                      [ solid "wall" (Solid.neoHooke (density = 1000.0<kg / m^3>, young = 3e5<Pa>, poisson = 0.3))
                        prestress (80.0 * mmHg)
                        on "left" (pressure (80.0 * mmHg))
                        on "right" tractionFree
                        time 0.01<s> 0.05<s>
                        record "tension" (integralOf "N" tension) ]

              simulation.Advance()
              expectNear 1e-5 (stretch simulation) 1.0 "the stretch"
              expectNear 0.005 (simulation["tension"] / float (80.0 * mmHg * 0.01)) 1.0 "the tension over p R"

          testCase "a wall creeps against its tissue as a spring and a dashpot do"
          <| fun () ->
              let simulation =
                  sector
                      [ solid "wall" (Solid.neoHooke (density = 1000.0<kg / m^3>, shear = 1e3<Pa>))
                        on "left" (pressure (1.0 * kPa))
                        on "right" (support (1e8<Pa / m>, damping = 1e8<Pa s / m>))
                        time 0.02<s> 1.0<s> ]

              simulation.Advance()

              // The incompressible wall hands the pressure on, and its outer face moves 2/3 as far as its inner one.
              let outer = 0.01 * (stretch simulation - 1.0) / 1.5
              expectNear 0.005 (outer / 1e-5) (1.0 - exp -1.0) "the share of the final displacement"

          testCase "fibres that turn from point to point all count at rest" (fun () ->
              let along = vector (cos (7.0<m^-1> * initialPosition.X), sin (7.0<m^-1> * initialPosition.X)) / 3.0
              let law = Solid.holzapfelGasserOgden (1e3<kg / m^3>, 1e5<Pa>, 4e4<Pa>, 5.0, [ along ])
              let square = Mesh.rectangle (1.0<m>, 1.0<m>, (6, 6))
              let items = [ mesh square; solid "domain" law; on everywhere clamped; time 1.0<s> 1.0<s> ]
              let state = (simulate (case "fibres" items)).State

              // A family adds 4 k₁ a²b² to the shear stiffness in its plane, which is one of three.
              let a, b = 3.0 * along.X, 3.0 * along.Y
              let error = fst state.Solids.Head.InstantModuli - 1e5<Pa> - 4.0 * 4e4<Pa> * a * a * b * b / 3.0
              expectNear 1e-6 (float (maximum state.Mesh everywhere (abs error))) 0.0 "the shear modulus")

          testCase "a prestress that nothing can bear is refused"
          <| fun () ->
              let simulation =
                  case
                      "loose"
                      [ mesh (
                            Mesh.rectangle (1.0<m>, 1.0<m>, (2, 2)) |> Mesh.region "lid" (fun (_, y, _) -> y > 0.5<m>)
                        )
                        fluid "domain" water
                        solid "lid" (Solid.neoHooke (density = 1000.0<kg / m^3>, young = 3e5<Pa>, poisson = 0.3))
                        prestress (1.0 * kPa)
                        on everywhere tractionFree
                        time 0.1<s> 1.0<s> ]
                  |> simulate

              expectError [ "net force"; "clamped" ] (fun () -> simulation.Step()) ]
