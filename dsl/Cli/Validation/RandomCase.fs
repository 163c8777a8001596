namespace FsiDsl.Cli

open System
open FsiDsl
open FsiDsl.Kernels

[<RequireQualifiedAccess>]
type internal Layout =
    /// A flap stands in a channel with a given inflow.
    | Flap
    /// The same, between two openings at given pressures.
    | PressedFlap
    /// A lid drives a sealed cavity with a flexible floor.
    | Cavity
    /// A jet enters a wider channel, with no solid.
    | Jet

/// A small case that was drawn by lot, in SI units.
type internal Draw =
    {
        Seed: int
        Layout: Layout
        IsSpatial: bool
        HasSimplices: bool
        Height: float
        Density: float
        Viscosity: float
        Speed: float
        DensityRatio: float
        Shear: float
        IsIncompressible: bool
        /// By how much the solid is thinner than a quarter of the height.
        Thinning: float
        Step: float
        /// The time in which the load comes on.
        Ramp: float
    }

    /// The cells that the fastest fluid crosses while the mean flow goes one height: eight, at thrice the speed.
    static member CellsPerHeight: float = 24.0

    /// A typical stress in the fluid.
    member this.Stress: float =
        this.Speed
        * (this.Density * (this.Speed + 3.0 * this.Height / this.Ramp) + 12.0 * this.Viscosity / this.Height)

    override this.ToString() : string =
        let rounded = Wording.rounded 2
        let shape = (if this.IsSpatial then "3D" else "2D") + (if this.HasSimplices then " simplices" else "")

        $"{this.Layout}, {shape}, {rounded this.Height} m, "
        + $"Re {rounded (this.Density * this.Speed * this.Height / this.Viscosity)}, "
        + $"Courant {rounded (Draw.CellsPerHeight * this.Speed * this.Step / this.Height)}, "
        + $"shear modulus {rounded this.Shear} Pa"
        + (if this.IsIncompressible then " (incompressible)" else "")
        + $", density ratio {rounded this.DensityRatio}, thinned {rounded this.Thinning} times"

/// Another way to state the same case, which must not change its results.
type internal Guise =
    {
        /// The units of length, time and mass in which the case's numbers are taken.
        Units: float * float * float
        Angle: float
        IsRenumbered: bool
        /// A pressure that is added everywhere.
        Level: float
    }

/// Draws small cases from the ranges that the defaults are to cover, and builds them.
module internal RandomCase =
    [<Literal>]
    let Steps = 24

    let plain: Guise = { Units = 1.0, 1.0, 1.0; Angle = 0.0; IsRenumbered = false; Level = 0.0 }

    let private between (lot: Random) (least: float) (most: float) = least * (most / least) ** lot.NextDouble()

    let draw (seed: int) : Draw =
        let lot = Random seed
        let chance (share: float) = lot.NextDouble() < share
        let layout = [| Layout.Flap; Layout.Flap; Layout.PressedFlap; Layout.Cavity; Layout.Jet |][lot.Next 5]
        let height, density, viscosity = between lot 1e-6 1e3, between lot 1.0 1500.0, between lot 1.8e-5 10.0
        let shear, thinning = between lot 1e3 8e10, (if chance 0.5 then 1.0 else between lot 1.0 20.0)
        let crossings = between lot 0.2 10.0 / Draw.CellsPerHeight * (if chance 0.25 then 1e-3 else 1.0)
        let rampSteps = between lot 5.0 100.0

        let atSpeed (speed: float) =
            { Seed = seed
              Layout = layout
              IsSpatial = seed % 10 = 9
              HasSimplices = seed % 3 = 2
              Height = height
              Density = density
              Viscosity = viscosity
              Speed = speed
              DensityRatio = 1.0
              Shear = shear
              IsIncompressible = seed % 2 = 0
              Thinning = thinning
              Step = crossings * height / speed
              Ramp = rampSteps * crossings * height / speed }

        // The flow is slowed until the solid bends by no more than a mesh can follow.
        let bearable (case: Draw) = layout = Layout.Jet || case.Stress < 2e-3 * shear / thinning ** 3.0
        let wanted = between lot 1e-2 1e5 * viscosity / (density * height)
        let found = Seq.initInfinite (fun halvings -> atSpeed (wanted / 2.0 ** halvings)) |> Seq.find bearable

        // The level of a sealed fluid's pressure is lost in rounding if the wall yields less, and the run says so.
        { found with
            DensityRatio = between lot 1e-2 1e4
            Shear = if layout = Layout.Cavity then min shear (1e10 * found.Stress) else shear }

    /// Scaled, turned and renumbered; and at one atmosphere, where that squeezes nothing and leaves six digits.
    let disguise (case: Draw) : Guise =
        let lot = Random(-case.Seed - 1_000_000)
        let length, time, mass = between lot 1e-2 1e2, between lot 1e-2 1e2, between lot 1e-3 1e3
        let takesLevel = case.Layout = Layout.Jet || (case.IsIncompressible && case.Layout <> Layout.Cavity)

        { Units = length, time, mass
          Angle = 2.0 * Math.PI * lot.NextDouble()
          IsRenumbered = true
          Level = if takesLevel then min 101325.0 (1e6 * case.Stress) else 0.0 }

    let private renumbered (seed: int) (source: MeshSource) : MeshSource =
        let numbers = Array.init (source.Points.Length / 3) id |> Array.randomShuffleWith (Random seed)
        let points = source.Points |> Array.permute (fun index -> 3 * numbers[index / 3] + index % 3)

        let elements =
            source.Elements
            |> Array.map (
                Array.map (fun element -> Element(element.Shape, Array.map (Array.get numbers) element.Nodes))
            )

        MeshSource(source.Name, source.Dimension, points, elements, source.Groups, source.Arrays)

    /// The mesh, and where a point of a mesh of unit height goes.
    let private meshOf (case: Draw) (guise: Guise) : Mesh * (float * float * float -> float<m> * float<m> * float<m>) =
        let length, _, _ = guise.Units
        let across = if case.Layout = Layout.Cavity then 4 else 8

        // A flap lies from x = 0.5 to 0.75, and a floor below y = 0.25.
        let thinned (start: float) (along: float) =
            along - (1.0 - 1.0 / case.Thinning) * Math.Clamp(along - start, 0.0, 0.25)

        let place (x: float, y: float, z: float) =
            let x, y =
                match case.Layout with
                | Layout.Cavity -> x, thinned 0.0 y
                | Layout.Jet -> x, y
                | _ -> thinned 0.5 x, y

            let size, c, s = case.Height * length * 1.0<m>, cos guise.Angle, sin guise.Angle
            size * (c * x - s * y), size * (s * x + c * y), size * z

        let width = float across * 0.25<m>

        let block =
            if case.IsSpatial then
                Mesh.box (width, 1.0<m>, 0.5<m>, (across, 4, 2), case.HasSimplices)
            else
                Mesh.rectangle (width, 1.0<m>, (across, 4), case.HasSimplices)

        let named =
            match case.Layout with
            | Layout.Cavity -> block |> Mesh.region "solid" (fun (_, y, _) -> y < 0.25<m>)
            | Layout.Jet -> block |> Mesh.boundary "step" (fun (x, y, _) -> x < 1e-9<m> && y < 0.5<m>)
            | _ -> block |> Mesh.region "solid" (fun (x, y, _) -> abs (x - 0.625<m>) < 0.125<m> && y < 0.5<m>)
            |> Mesh.map (fun (x, y, z) -> place (float x, float y, float z))
            |> Mesh.refine (if case.IsSpatial then 0 else 1)

        let edits =
            named.Recipe.Edits @ (if guise.IsRenumbered then [ MeshEdit.Plain(renumbered case.Seed) ] else [])

        Mesh { named.Recipe with Edits = edits }, place

    /// The case in a guise. Its records are brought back to the plain one's units, axes and level.
    let build (case: Draw) (guise: Guise) : Case =
        let length, seconds, mass = guise.Units
        let grid, place = meshOf case guise
        let toSpeed, toStress = length / seconds, mass / (length * seconds * seconds)

        // As variables, the numbers leave the compiled kernels the same from draw to draw.
        let number (value: float) : Scalar<'u> = variable "drawn" (LanguagePrimitives.FloatWithMeasure value)
        let density = case.Density * mass / length ** 3.0
        let rising = (1.0 - cos (Math.PI * minOf (now / (number (case.Ramp * seconds): Scalar<s>), 1.0))) / 2.0
        let speed: Scalar<m / s> = number (case.Speed * toSpeed) * rising
        let level: Scalar<Pa> = number (guise.Level * toStress)
        let c, s = cos guise.Angle, sin guise.Angle
        let depth = if case.IsSpatial then 0.5 * case.Height else 1.0
        let toDepth = if case.IsSpatial then length else 1.0
        let hasSolid, isCavity = case.Layout <> Layout.Jet, case.Layout = Layout.Cavity

        let restated (name: string) (factor: float) (shift: float) (probe: Probe<'u>) =
            let prepare state =
                let read, effects = probe.Prepare state

                let back () =
                    match read () |> Array.map (fun value -> float value / factor) with
                    | [| value |] -> [| value - shift |]
                    | parts -> [| c * parts[0] + s * parts[1]; c * parts[1] - s * parts[0] - shift; yield! parts[2..] |]

                back, effects

            record name (Probe<1>(probe.Unit, prepare))

        let at (x: float, y: float) (probe: float<m> * float<m> * float<m> option -> Probe<'u>) =
            let x, y, z = place (x, y, 0.25)
            probe (x, y, (if case.IsSpatial then Some z else None))

        let solidLaw () =
            let inertia, shear = number (case.DensityRatio * density), number (case.Shear * toStress)

            if case.IsIncompressible then
                Solid.neoHooke (inertia, shear = shear)
            else
                Solid.neoHooke (inertia, shear = shear, poisson = constant 0.3)

        FsiDsl.Cases.case
            $"draw {case.Seed}"
            [ mesh grid
              fluid "domain" (Fluid.newtonian (number density, number (case.Viscosity * toStress * seconds)))
              if hasSolid then
                  solid "solid" (solidLaw ())
              if case.IsSpatial then
                  on "back" symmetry
                  on "front" (if isCavity then noSlip else symmetry)
              if isCavity then
                  on "top" (velocity (speed * vector (number c, number s)))
                  on (anyOf [ "left"; "right" ]) noSlip
                  on "bottom" tractionFree
              else
                  on (anyOf ([ "top"; "bottom" ] @ (if hasSolid then [] else [ "step" ]))) noSlip
                  on "right" (opening level)

                  if case.Layout = Layout.PressedFlap then
                      let drop = case.Speed * (4.0 * case.Density * case.Speed + 48.0 * case.Viscosity / case.Height)
                      on "left" (opening (level + number (drop * toStress) * rising))
                  else
                      on "left" (parabolic speed)
              time (case.Step * seconds * 1.0<s>) (float Steps * case.Step * seconds * 1.0<s>)
              at (0.4, 0.7) (fun (x, y, z) -> velocityAt (x, y, ?z = z)) |> restated "velocity" toSpeed 0.0
              at (0.3, 0.4) (fun (x, y, z) -> pressureAt (x, y, ?z = z))
              |> restated "pressure" toStress guise.Level
              if hasSolid then
                  at (if isCavity then 0.3, 0.25 else 0.5, 0.5) (fun (x, y, z) -> displacementAt (x, y, ?z = z))
                  |> restated "displacement" length 0.0

                  // The level presses a flap onto its foot.
                  let foot = 0.25 * case.Height / case.Thinning * depth
                  fluidForceOn [ "solid" ] |> restated "force" (toStress * length * toDepth) (-guise.Level * foot)
              else
                  wallShearOn "bottom" |> restated "shear" toStress 0.0 ]
