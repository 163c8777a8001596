/// Gradients, held against plain runs and against exact identities. docs/gradients.md explains each row.
module internal FsiDsl.Cli.ValidationGradients

open System
open System.IO
open FsiDsl
open FsiDsl.Cli.Figures

/// The data of Turek and Hron's flag.
[<NoEquality; NoComparison>]
type private Flag =
    { Inflow: Scalar<m / s>
      Density: Scalar<kg / m^3>
      Viscosity: Scalar<Pa s>
      Shear: Scalar<Pa> }

let private fsi1: Flag =
    { Inflow = constant 0.2<m / s>
      Density = constant 1000.0<kg / m^3>
      Viscosity = constant 1.0<Pa s>
      Shear = constant 0.5e6<Pa> }

let private flag (refinements: int) (data: Flag) (items: Item list) : Case =
    let grid =
        Mesh.read (Path.Combine(Installation.shipped, "cases", "meshes", "turek.msh"))
        |> Mesh.circle [ "cylinder"; "clamp" ] (0.2<m>, 0.2<m>) 0.05<m>

    case
        "flag"
        [ mesh (Mesh.refine refinements grid)
          fluid "fluid" (Fluid.newtonian (density = data.Density, viscosity = data.Viscosity))
          solid "solid" (Solid.stVenantKirchhoff (density = 1000.0<kg / m^3>, shear = data.Shear, poisson = 0.4))
          on "inlet" (parabolic data.Inflow)
          on (anyOf [ "walls"; "cylinder" ]) noSlip
          on "clamp" clamped
          on "outlet" doNothing
          record "tip" (displacementAt (0.6<m>, 0.2<m>))
          record "force" (fluidForceOn [ "cylinder"; "solid" ])
          yield! items ]

let private lastOf (column: string) (case: Case) : float =
    let simulation = simulate case
    simulation.Advance()
    simulation[column]

/// The order at which the remainder of a first-order expansion falls, and the distance from a central difference.
let private compared (label: string) (value: float, derivative: float) (at: float -> float) : Figure list =
    let near, far = at 2e-4, at 8e-4

    let order =
        Math.Log2(abs (far - value - 8e-4 * derivative) / abs (near - value - 2e-4 * derivative)) / 2.0

    let difference = (near - at -2e-4) / 4e-4

    [ claim $"{label}: order of the remainder" (Some order) ("2 ± 0.05", (fun own -> abs (own - 2.0) < 0.05))
      claim $"{label}: against a difference" (Some(abs (derivative / difference - 1.0))) (atMost 1e-5) ]

let private taylor (kind: string) (data: Flag) (items: Item list) () : Figure list =
    let X, speed = initialPosition, parameter "speed" 1.0
    let stiffness = Field.scalarOf ("stiffness", (fun _ -> 1.0), degree = 1, region = "solid")
    let slope = Field.scalarOf ("slope", (fun (x, _, _) -> x / 0.1<m>), degree = 1, region = "solid")

    // The flag, the cylinder and the channel all grow thicker, most of all halfway along the flag.
    let thickening = vector (0.0<m>, (X.Y - 0.2<m>) * exp (-squared((X.X - 0.4<m>) / 0.3<m>)))

    let changed (bySpeed: float, byField: float, byShape: float) =
        let own =
            { data with
                Inflow = (speed + bySpeed) * data.Inflow
                Shear = (stiffness + byField * slope) * data.Shear }

        flag 0 own (tolerance 1e-11 :: reshaped (byShape * thickening) :: items)

    let gradient = changed (0.0, 0.0, 0.0) |> gradientOf (Objective.last "tip.y") [ speed; stiffness; X ]

    [ for name, derivative, along in
          [ "the inflow", gradient.By speed, (fun step -> step, 0.0, 0.0)
            "a field of stiffness", gradient.Along(stiffness, slope), (fun step -> 0.0, step, 0.0)
            "the shape", gradient.Along(X, thickening), (fun step -> 0.0, 0.0, step) ] do
          yield! compared $"{kind}, by {name}" (gradient.Value, derivative) (along >> changed >> lastOf "tip.y") ]

/// Scaling density, viscosity and stiffness alike scales the forces, and leaves the displacements. Scaling the inflow
/// and the viscosity, and the stiffness by the square, scales the forces by the square. That holds on any mesh.
let private identities () : Figure list =
    let rho, mu, E, U =
        parameter "density" 1.0, parameter "viscosity" 1.0, parameter "shear" 1.0, parameter "inflow" 1.0

    let data =
        { Inflow = U * fsi1.Inflow
          Density = rho * fsi1.Density
          Viscosity = mu * fsi1.Viscosity
          Shear = E * fsi1.Shear }

    [ for column, power in [ "tip.x", 0.0; "tip.y", 0.0; "force.x", 1.0; "force.y", 1.0 ] do
          let gradient =
              flag 1 data [ scheme (Gcsi.steady ()) ] |> gradientOf (Objective.last column) [ rho; mu; E; U ]

          let share (control: Scalar<1>) = gradient.By control / gradient.Value

          for name, defect in
              [ "materials", share rho + share mu + share E - power
                "speed", share U + share mu + 2.0 * share E - 2.0 * power ] do
              claim $"defect of {column} in the scaling of the {name}" (Some(abs defect)) (atMost 1e-6) ]

/// A strip that yields, through the states at its quadrature points.
let private plastic () : Figure list =
    [ for kind, method in
          [ "steady", scheme (Gcsi.steady ()); "in time", time 0.03<s> 0.12<s> + scheme (Gcsi.implicit 1e-9) ] do
          let strength = parameter "strength" 1.0
          let flow (strain: Scalar<1>) = 100.0<Pa> * strength + 3e3<Pa> * strain

          let strip =
              case
                  "strip"
                  [ mesh (Mesh.rectangle (1.0<m>, 0.25<m>, (3, 1), triangles = true))
                    solid "domain" (Solid.plastic (2.0<kg / m^3>, 1e4<Pa>, 0.3, flow))
                    on "left" clamped
                    on (anyOf [ "top"; "bottom" ]) tractionFree
                    on "right" (traction (vector (200.0<Pa> * ramp 0.06<s>, 10.0<Pa>)))
                    record "tip" (displacementAt (1.0<m>, 0.25<m>))
                    tolerance 1e-10
                    method ]

          let derivative = (gradientOf (Objective.last "tip.x") [ strength ] strip).By strength

          let at (value: float) =
              strength.Value <- value
              lastOf "tip.x" strip

          let difference = (at 1.0001 - at 0.9999) / 0.0002

          claim
              $"a plastic strip, {kind}, against a difference"
              (Some(abs (derivative / difference - 1.0)))
              (atMost 1e-5) ]

let private part (figures: unit -> Figure list) : Part = { Trials = []; Figures = fun _ -> figures () }

let studies: Study list =
    let fsi3 = { fsi1 with Inflow = 2.0<m / s> * ramp 0.2<s>; Shear = constant 2e6<Pa> }

    [ long
          "gradients"
          "The adjoint of the flag: Taylor tests, steady and in time, and FSI1's scaling identities"
          [ part (taylor "steady" fsi1 [ scheme (Gcsi.steady ()) ])
            part (taylor "in time" fsi3 [ time 0.005<s> 0.3<s>; scheme (Gcsi.bdf2 [ Predictor; Corrector ]) ])
            part identities ]
      long "plastic-gradients" "The adjoint of a solid that yields, against central differences" [ part plastic ] ]
