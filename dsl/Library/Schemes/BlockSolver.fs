namespace FsiDsl

/// FGMRES with a block-triangular preconditioner, for the velocity and the pressure of fluids and solids in a step
/// whose inertia is density / Lead. The Schur complement is that of Cahouet and Chabard, with the solids' compliance.
/// `solidDensity` is for a scheme that gives the solids another inertia than their own.
[<Sealed>]
type BlockSolver(model: Model, state: State, ?solidDensity: Scalar<kg / m^3>) =
    let mesh, p, lead = state.Mesh, state.Pressure, state.Clock.Lead
    let q, r = test p, Field.scalar<Pa>(mesh, "continuous pressure", state.Degree - 1)
    let psi, openings = test r, without state.ThinWalls (state.Boundaries [ Role.Traction ])
    let density (body: Body) = defaultArg solidDensity body.Law.Density
    let measure (form: Form<'u>) = steering (fun () -> integrate mesh form)

    /// Twice the volume of a region over its surface: the width of a channel or a plate, and the radius of a pipe.
    let thickness (region: string) : float<m> =
        let surface = anyOf [ within region everywhere; between region (without region everywhere) ]

        2.0 * measure (dx region (constant 1.0))
        / measure (ds (without (state.Boundaries [ Role.Symmetry ]) surface) (constant 1.0))

    /// Whether so many unknowns are few enough to factor, given the most that are in 2D.
    let canFactor (unknowns: int64) (most: int64) = unknowns <= (if mesh.Dimension = 2 then most else most / 5L)

    let canFactorSolid =
        not state.Solids.IsEmpty
        && canFactor (Field.size (Field.vector<m>(mesh, "solid", state.Degree, state.Solid))) 150_000L

    /// Whether the solids are so long beside their thickness that a V-cycle cannot find their bending. It is for 2D.
    let isSlender () =
        let across = thickness state.Solid

        // A wall along an axis is held by its hoop stiffness, so only its radial extent counts.
        if mesh.IsAxisymmetric then
            maximum mesh state.Solid position.Y - minimum mesh state.Solid position.Y > 30.0 * across
        else
            measure (dx state.Solid (constant 1.0)) > 30.0 * across * across * 1.0<m>

    let factorsSolid = canFactorSolid && mesh.Dimension = 2 && isSlender ()

    /// The solids' stiffness over their mass, in the shape that a pressure on some faces gives them.
    let stiffnessOverMass (faces: string) : float<s^-2> =
        let z = Field.vector<m>(mesh, "response of the wall", state.Degree, state.Solid)

        let over (integrand: Body -> Scalar<'u>) =
            List.sum [ for body in state.Solids -> dx body.Region (integrand body) ]

        let mass (other: Vector<m>) = over (fun body -> density body * dot z other)

        let elastic (other: Vector<m>) =
            over (fun body ->
                2.0 * fst body.Moduli * ddot (sym (grad z)) (grad other)
                + (if body.HasPressure then Scalar.Zero else snd body.Moduli) * div z * div other)

        let held =
            [ tangential (z, within state.Solid (state.Boundaries [ Role.Symmetry ]))
              dirichlet (z, within state.Solid (state.Boundaries [ Role.Wall; Role.MovingWall ]), Vector.Zero) ]

        let form =
            1.0 / (lead * lead) * mass (test z) + elastic (test z) - ds faces (1.0<Pa> * dot normal (test z))

        let solver = if factorsSolid then Solver.cg Preconditioner.direct else Solver.automatic
        Problem([ form ], held, solver, Stopping.scaled 1e-3).Solve() |> ignore
        let inertia = measure (mass z)
        if inertia > 0.0<_> then measure (elastic z) / inertia else 0.0<_>

    /// The share θ of inertia in the solid's resistance to a pressure on its free faces. A wall around a fluid is held
    /// mostly by its hoop stiffness, which the pressure's Laplacian must see.
    let theta =
        let dry, stiffness = within state.Solid openings, variable "stiffness over mass" 0.0<s^-2>

        if mesh.HasBoundary dry then
            let once = lazy (stiffness.Value <- stiffnessOverMass dry)
            model.Add(Effect.beforeStep once.Force)
            1.0 / (1.0 + lead * lead * stiffness)
        else
            // With twice this share a plane flag takes fewer iterations, but its bending has twice the error.
            constant (if mesh.Dimension = 2 then 0.3 else 0.6)

    /// A fluid without walls, such as one that is periodic in all directions, has its own extent in their place.
    let height =
        match (if state.Fluids.IsEmpty then 1.0<m> else thickness state.Fluid) with
        | width when System.Double.IsFinite(float width) -> width
        | _ ->
            List.max
                [ for axis in 0 .. mesh.Dimension - 1 ->
                      maximum mesh everywhere position[axis] - minimum mesh everywhere position[axis] ]

    // Near a steady state, the friction of a channel takes the place of inertia.
    let rate (law: FluidLaw) =
        1.0 / lead + 12.0 * law.Viscosity(constant 1.0<s^-1>) / (law.Density * height * height)

    // Measured on flags, plates, posts and vessels. In 3D a solid's pressure meets less resistance than in a plane, its
    // faces yield less, and its cells are seldom so stretched that they need a polynomial of high degree. A wider range
    // for the same degree would help stretched cells a little more, but costs iterations on square ones.
    let resistance, yielding, inSolid =
        if mesh.Dimension = 2 then
            1.6, 1.0, Smoother.chebyshev (12, 170.0)
        else
            1.2, 0.3, Smoother.chebyshev (6, 40.0)

    /// What a solid's own equation for its pressure adds to the Schur complement.
    let ownBlock (body: Body) (trial: Scalar<Pa>) =
        match body.Pores with
        | Some pores ->
            let mobility = pores.Mobility(I + Grad state.Displacement)
            pores.Storage / lead * trial * test trial + dot (mobility * grad trial) (grad (test trial))
        | None -> body.Compliance / lead * trial * test trial

    let mass (viscosity: FluidLaw -> Scalar<Pa s>) =
        List.sum
            [ for region, law in state.Fluids do
                  dx region (p * q / (2.0 * viscosity law))
              for body in state.Solids do
                  if body.HasPressure then
                      let drained = if body.Pores.IsSome then maxOf (snd body.Moduli, 0.0<Pa>) else Scalar.Zero
                      let stiffness = (resistance * fst body.Moduli + drained) / body.ShareOfPressure ** 2.0
                      dx body.Region (p * q / (lead * stiffness) + ownBlock body p) ]

    let laplacian =
        let mobilities =
            [ for region, law in state.Fluids -> region, 1.0 / (law.Density * rate law)
              for body in state.Solids -> body.Region, yielding * theta * lead / density body ]

        // The small mass keeps the Laplacian of a closed domain regular.
        let isOpen = mesh.HasBoundary(anyOf [ openings; state.ThinWalls ])
        let leak = if isOpen then 0.0<m^-2> else 1e-4 / (height * height)

        List.sum
            [ for region, kappa in mobilities do
                  dx region (kappa * (dot (grad r) (grad psi) + leak * r * psi))
                  + ds (within region openings) (8.0 * kappa / cellSize * r * psi)

                  for wall, impedance in state.Impedances do
                      ds (within region wall) (r * psi / (impedance + cellSize / (8.0 * kappa))) ]
        + List.sum [ for body in state.Solids -> dx body.Region (ownBlock body r) ]

    let convection (viscosity: FluidLaw -> Scalar<Pa s>) (wind: Vector<m / s>) =
        List.sum
            [ for region, law in state.Fluids do
                  let carried = p / (2.0 * viscosity law * rate law)

                  ds (within region openings) (maxOf (dot wind normal, 0.0<m / s>) * carried * q)
                  - dx region (dot wind (grad q) * carried) ]

    let cycle smoother = Preconditioner.multigrid (smoother, oneSided = true)

    /// The solver of a system that is like this form, whose velocity block must be definite. `wind` carries the
    /// momentum if convection is implicit. `viscosity` is that with which a fluid resists a change of its volume, for a
    /// form that has a grad-div term.
    member _.For(form: Form<W>, ?wind: Vector<m / s>, ?viscosity: FluidLaw -> Scalar<Pa s>) : Solver =
        // A grad-div term couples the components, and the factors need a second step to make up for it.
        let inFluid = Smoother.incompleteLu (if viscosity.IsSome then 2 else 1)
        let viscosity = defaultArg viscosity (fun law -> law.Viscosity(grad state.VelocityHistory.Extrapolated))

        let convected = wind |> Option.map (fun wind -> convection viscosity wind :> Equation)
        let schur = Preconditioner.schur (mass viscosity, laplacian, ?convection = convected)

        let blocks (inSolid: Preconditioner) (inFluid: Preconditioner) =
            let velocity = Preconditioner.inTurn [ state.Solid, inSolid; state.Fluid, inFluid ]

            Preconditioner.from
                form
                (if Field.size p = 0L then velocity else Preconditioner.blockTriangular (velocity, schur))

        let solidFactors = Preconditioner.afresh Preconditioner.direct
        let factored = blocks solidFactors (cycle inFluid) |> Preconditioner.named "that factors the solid"

        let fallbacks =
            [ if canFactorSolid && not factorsSolid then
                  (if mesh.Dimension = 2 then 10 else 25), factored

              // A point smoother is slow on the stretched cells of a viscous layer.
              if mesh.Dimension = 2 && not state.Fluids.IsEmpty && canFactor (Field.size state.Velocity) 150_000L then
                  8, blocks solidFactors Preconditioner.direct |> Preconditioner.named "that factors the velocity"

              if canFactor (Field.size state.Velocity + Field.size p) 200_000L then
                  50, Preconditioner.named "that factors the whole system" Preconditioner.direct ]

        (Solver.fgmres (if factorsSolid then factored else blocks (cycle inSolid) (cycle inFluid)), fallbacks)
        ||> List.fold (fun solver (patience, next) -> Solver.fallingBackOn patience next solver)
