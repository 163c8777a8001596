namespace FsiDsl

/// Three directions at each point of a vessel's wall.
[<Sealed>]
type VesselFrame internal (axial: Vector<1>, radial: Vector<1>) =
    /// Along the vessel, from the inlet to the outlets.
    member _.Axial: Vector<1> = axial

    /// Through the wall, from the inside out.
    member _.Radial: Vector<1> = radial

    member _.Circumferential: Vector<1> = cross axial radial

    /// The two families of fibres that wind at this angle, in degrees, to the circumference.
    member this.Helices(degrees: float) : Vector<1> list =
        let angle = degrees * System.Math.PI / 180.0
        [ for sign in [ 1.0; -1.0 ] -> cos angle * this.Circumferential + sign * sin angle * axial ]

/// Walls of blood vessels.
[<AutoOpen>]
module Vessels =
    /// A harmonic function in a region, which is 0 on one boundary and 1 on another. Across a wall it is the depth,
    /// by which a law can tell layers apart.
    let harmonic (region: string) (first: string) (second: string) : Scalar<1> =
        Field.deferred $"harmonic({first}, {second})" (fun mesh ->
            let f = Field.scalar<1>(mesh, "harmonic function", 2, region)
            let ends = [ dirichlet (f, first, 0.0); dirichlet (f, second, 1.0) ]

            Problem([ dx region (dot (grad f) (grad (test f))) ], ends, stopping = Stopping.scaled 1e-9).Solve()
            |> ignore

            f)

    /// The frame of a wall that may branch, from two Laplace problems: one from the `inner` surface to the `outer`,
    /// and one from the wall's rim at the inlet to its rims at the outlets.
    let vesselFrame (wall: string) (inner: string, outer: string) (inlet: string, outlets: string list) : VesselFrame =
        let direction (name: string) (along: Vector<m^-1>) : Vector<1> =
            Field.deferred name (fun mesh ->
                let field = Field.vector<1>(mesh, name, 2, wall)
                field.Assign(along / (norm along + 1e-30<m^-1>))
                field)

        let unit (a: Vector<1>) = a / (norm a + 1e-30)
        let radial = unit (direction "radial" (Grad(harmonic wall inner outer)))
        let flow = direction "axial" (Grad(harmonic wall inlet (anyOf outlets)))
        VesselFrame(unit (flow - dot flow radial * radial), radial)

module internal Prestressing =
    /// Finds the displacement `z` whose `stress` balances a pressure on the interface.
    let solve (state: State) (z: Vector<m>, r: Scalar<Pa>) (stress: Body -> Tensor<Pa>) (pressure: Scalar<Pa>) : unit =
        let mesh, wetted = state.Mesh, between state.Solid state.Fluid

        let width =
            List.max
                [ for axis in 0..2 -> maximum mesh everywhere position[axis] - minimum mesh everywhere position[axis] ]

        // The faint spring only stops a wall with sliding ends from drifting.
        let spring (body: Body) = 1e-4 * fst body.InstantModuli / (width * width) * z

        let balance =
            List.sum
                [ for body in state.Solids do
                      dx body.Region (ddot (stress body) (grad (test z)) + dot (spring body) (test z))

                      if body.HasPressure then
                          dx body.Region (-(test r) * (div z + body.Compliance * r)) ]
            + ds wetted (pressure * dot normal (test z))

        let supports =
            [ tangential (z, within state.Solid (state.Boundaries [ Role.Symmetry ]))
              dirichlet (z, within state.Solid (state.Boundaries [ Role.Wall; Role.MovingWall ]), Vector.Zero) ]

        Problem([ balance ], supports, stopping = Stopping.scaled 1e-7).Solve() |> ignore

        let borne = List.sum [ for body in state.Solids -> dx body.Region (norm (spring body)) ]

        if steering (fun () -> integrate mesh borne > 1e-3 * integrate mesh (ds wetted (abs pressure))) then
            refuse (
                "No stress can hold the solid against the prestress, since the pressure has a net force or moment "
                + "on it. Make its ends `clamped`, or let them slide with `symmetry`."
            )

    let effects (pressure: Scalar<Pa>) (state: State) : Effect list =
        if not (state.Mesh.HasBoundary state.Interface) then
            refuse "`prestress` balances the pressure of a fluid on a solid, and in this case the two do not touch."

        let held =
            [ for body in state.Solids do
                  if body.HasPressure then
                      body.Region ]

        // These are found anew at each start and are not stored, so that they always fit the moduli that they meet.
        let z = Field.vector<m>(state.Mesh, "prestress displacement", state.Degree, state.Solid)
        let r = Field.scalar<Pa>(state.Mesh, "prestress pressure", state.Degree - 1, anyOf held, held)

        let stress (body: Body) =
            let mu, lambda = body.InstantModuli
            let across = if body.Law.IsPlaneStress then vector (0.0, 0.0, 1.0) else Vector.Zero

            let volumetric =
                if body.Law.IsIncompressible then -r
                elif body.HasPressure then (lambda - 1.0 / body.Compliance) * tr (Grad z) - r
                else lambda * tr (Grad z)

            2.0 * mu * sym (Grad z) + volumetric * (I - outer across across)

        let compute () =
            solve state (z, r) stress pressure
            (dirichletIn (state.Pressure, state.Fluid, pressure)).Impose()

        Effect.atStart compute
        :: [ for body in state.Solids -> Effect.stress (body.Region, (fun F -> F * stress body)) ]

/// Walls whose shape was imaged under pressure.
[<AutoOpen; AbstractClass; Sealed>]
type Prestresses =
    /// Gives the solids the stress that holds their initial shape against this pressure of the fluid, which starts
    /// at that pressure. Of all such stresses it takes that of linear elasticity with the solids' own moduli.
    static member prestress(pressure: Scalar<Pa>) : Item =
        extend $"prestress {pressure}" (Prestressing.effects pressure)

    /// The same for a number, such as `80.0 * mmHg`.
    static member prestress(pressure: float<Pa>) : Item = Prestresses.prestress (constant pressure)
