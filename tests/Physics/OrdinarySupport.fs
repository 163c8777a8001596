/// Small ordinary problems, and what a simulation says about them.
module FsiDsl.Tests.OrdinarySupport

open Expecto
open FsiDsl

let liquid (viscosity: float) : FluidLaw =
    Fluid.newtonian (density = 1000.0<kg / m^3>, viscosity = viscosity * 1.0<Pa s>)

let rubber: SolidLaw = Solid.neoHooke (density = 1000.0<kg / m^3>, shear = 1e5<Pa>)

let events (simulation: Simulation) : string list = (simulation.Engine :> IRunnable).Events

let expectEvent (fragment: string) (simulation: Simulation) : unit =
    Expect.exists (events simulation) (fun text -> text.Contains fragment) $"'{fragment}' in {events simulation}"

let finished (items: Item list) : Simulation =
    let simulation = case "ordinary" items |> simulate
    simulation.Advance()
    simulation

/// Water between plates 10 mm apart and 50 mm long.
let slot (items: Item list) : Item list =
    [ mesh (Mesh.rectangle (0.05<m>, 0.01<m>, (5, 6)))
      fluid "domain" (liquid 1e-3)
      on (anyOf [ "top"; "bottom" ]) noSlip
      record "flow" (flowRateThrough "right")
      yield! items ]

/// A flap of a given thickness at x = 0.4 m, 0.15 m high, in a channel of triangles 0.25 m high.
let flapMesh (thickness: float<m>) : Mesh =
    let squeeze (x: float<m>) = x - (1.0 - thickness / 0.1<m>) * min 0.1<m> (max 0.0<m> (x - 0.4<m>))

    Mesh.rectangle (1.0<m>, 0.25<m>, (10, 5), triangles = true)
    |> Mesh.region "flap" (fun (x, y, _) -> abs (x - 0.45<m>) < 0.05<m> && y < 0.15<m>)
    |> Mesh.map (fun (x, y, z) -> squeeze x, y, z)

let flap (grid: Mesh) (law: SolidLaw) (items: Item list) : Item list =
    [ mesh grid
      fluid "domain" (liquid 2.0)
      solid "flap" law
      on "right" doNothing
      on (anyOf [ "top"; "bottom" ]) noSlip
      record "tip" (displacementAt (0.4<m>, 0.15<m>))
      record "force" (fluidForceOn [ "flap" ])
      yield! items ]
