/// The two preconditioners of a GCSI stage, composed from the language's solvers.
module internal FsiDsl.GcsiSolvers

/// Twice the volume of a region over its surface: the width of a channel or a plate, and the radius of a pipe.
let thickness (state: State) (region: string) : float<m> =
    let measure form = integrate state.Mesh form
    let surface = anyOf [ within region everywhere; between region (without region everywhere) ]

    2.0 * measure (dx region (constant 1.0))
    / measure (ds (without (state.Boundaries [ Role.Symmetry ]) surface) (constant 1.0))

/// The share θ of inertia in the solid's resistance to a pressure on its free faces, and what brings it up to date.
/// A wall around a fluid is held mostly by its hoop stiffness, which the pressure's Laplacian must see.
let private inertialShare (state: State) (forms: GcsiForms) : Scalar<1> * (unit -> unit) =
    let mesh, lead, dry =
        state.Mesh, state.Clock.Lead, within state.Solid (state.Boundaries [ Role.Traction ])

    let stiffness = variable "stiffness over mass" 0.0<s^-2>

    let probe () =
        let z = Field.vector<m>(mesh, "response of the wall", state.Degree, state.Solid)

        let over (integrand: Body -> Scalar<'u>) =
            List.sum [ for body in state.Solids -> dx body.Region (integrand body) ]

        let mass (other: Vector<m>) = over (fun body -> forms.Density body * dot z other)

        let elastic (other: Vector<m>) =
            over (fun body ->
                let mu, lambda = body.Moduli

                2.0 * mu * ddot (sym (grad z)) (grad other)
                + (if body.Law.IsIncompressible then Scalar.Zero else lambda) * div z * div other)

        let held =
            [ tangential (z, within state.Solid (state.Boundaries [ Role.Symmetry ]))
              dirichlet (z, within state.Solid (state.Boundaries [ Role.Wall; Role.MovingWall ]), Vector.Zero) ]

        let form =
            1.0 / (lead * lead) * mass (test z) + elastic (test z) - ds dry (1.0<Pa> * dot normal (test z))

        Problem([ form ], held, stopping = Stopping.scaled 1e-3).Solve() |> ignore
        let inertia = integrate mesh (mass z)
        stiffness.Value <- if inertia > 0.0<_> then integrate mesh (elastic z) / inertia else 0.0<_>

    if mesh.HasBoundary dry then
        let once = lazy (probe ())
        1.0 / (1.0 + lead * lead * stiffness), once.Force
    else
        constant 0.6, ignore

/// Whether the solids are so long beside their thickness that a V-cycle cannot find their bending. It is for 2D.
let private isSlender (state: State) : bool =
    let across = thickness state state.Solid
    integrate state.Mesh (dx state.Solid (constant 1.0)) > 30.0 * across * across * 1.0<m>

/// Whether so many unknowns are few enough to factor, given the most that are in 2D.
let private canFactor (state: State) (unknowns: int64) (most: int64) : bool =
    unknowns <= (if state.Mesh.Dimension = 2 then most else most / 5L)

/// Gives each stage's solver with a block preconditioner, and what must run before a step.
let block (state: State) (forms: GcsiForms) : (Stage -> Stabilisation -> Solver) * (unit -> unit) =
    let mesh, p, lead = state.Mesh, state.Pressure, state.Clock.Lead
    let q, r = test p, Field.scalar<Pa>(mesh, "continuous pressure", state.Degree - 1)
    let psi, openings = test r, state.Boundaries [ Role.Traction ]
    let theta, prepare = inertialShare state forms
    let height = if state.Fluids.IsEmpty then 1.0<m> else thickness state state.Fluid

    // Near a steady state, the friction of a channel takes the place of inertia.
    let rate (law: FluidLaw) =
        1.0 / lead + 12.0 * law.Viscosity(constant 1.0<s^-1>) / (law.Density * height * height)

    let mass (kind: Stabilisation) =
        List.sum
            [ for region, law in state.Fluids do
                  dx region (p * q / (2.0 * forms.Viscosity(kind, law)))
              for body in state.Solids do
                  if body.Law.IsIncompressible then
                      dx body.Region (p * q / (1.6 * lead * fst body.Moduli)) ]

    let mobilities =
        [ for region, law in state.Fluids -> region, 1.0 / (law.Density * rate law)
          for body in state.Solids -> body.Region, theta * lead / forms.Density body ]

    // The small mass keeps the Laplacian of a closed domain regular.
    let leak = if mesh.HasBoundary openings then 0.0<m^-2> else 1e-4 / (height * height)

    let laplacian =
        List.sum
            [ for region, kappa in mobilities ->
                  dx region (kappa * (dot (grad r) (grad psi) + leak * r * psi))
                  + ds (within region openings) (8.0 * kappa / cellSize * r * psi) ]

    let convection (kind: Stabilisation) =
        List.sum
            [ for region, law in state.Fluids do
                  let carried = p / (2.0 * forms.Viscosity(kind, law) * rate law)

                  ds (within region openings) (maxOf (dot forms.Wind normal, 0.0<m / s>) * carried * q)
                  - dx region (dot forms.Wind (grad q) * carried) ]

    let cycle smoother = Preconditioner.multigrid (smoother, oneSided = true)

    let preconditioner (stage: Stage) (kind: Stabilisation) (inSolid: Preconditioner) =
        let inFluid =
            match stage with
            | Predictor -> Smoother.chebyshev (3, 12.0)
            | Corrector -> Smoother.chebyshev (6, 20.0, roundness = 0.6, skew = 1.2)

        let velocity = Preconditioner.inTurn [ state.Solid, inSolid; state.Fluid, cycle inFluid ]

        if Field.size p = 0L then
            velocity
        elif stage = Predictor then
            Preconditioner.blockTriangular (velocity, Preconditioner.schur (mass kind, laplacian))
        else
            Preconditioner.blockTriangular (velocity, Preconditioner.schur (mass kind, laplacian, convection kind))
        |> Preconditioner.from (forms.Definite(stage, kind))

    let canFactorSolid =
        not state.Solids.IsEmpty
        && canFactor state (Field.size (Field.vector<m>(mesh, "solid", state.Degree, state.Solid))) 150_000L

    let factorsSolid = canFactorSolid && mesh.Dimension = 2 && isSlender state

    let forStage (stage: Stage) (kind: Stabilisation) =
        let cycled = preconditioner stage kind (cycle (Smoother.chebyshev (10, 120.0)))

        let factored =
            preconditioner stage kind (Preconditioner.afresh Preconditioner.direct)
            |> Preconditioner.named "that factors the solid"

        let blockwise =
            if factorsSolid then
                Solver.fgmres factored
            elif canFactorSolid then
                Solver.fgmres cycled |> Solver.fallingBackOn (if mesh.Dimension = 2 then 10 else 25) factored
            else
                Solver.fgmres cycled

        if canFactor state (Field.size state.Velocity + Field.size p) 200_000L then
            blockwise
            |> Solver.fallingBackOn 50 (Preconditioner.named "that factors the whole system" Preconditioner.direct)
        else
            blockwise

    forStage, prepare

/// The V-cycle with Zulehner's smoother of Wichrowski and others. It declares their five numbers for `--set`.
/// If it is not `used`, a number that has been changed gets a warning.
let monolithic (model: Model) (state: State) (forms: GcsiForms) (used: bool) : Stage -> Stabilisation -> Solver =
    let degree =
        model.Positive("kA", (None: float option)) |> Option.map (fun _ -> model.Count("kA", 1, 100, 4))

    let sweeps, cycles = model.Count("m", 1, 100, 2), model.Count("n", 1, 100, 1)
    let schurDegree, schurSteps = model.Count("kS", 1, 100, 1), model.Count("nS", 1, 100, 1)

    for name, isChanged in
        [ "kA", degree.IsSome
          "m", sweeps <> 2
          "n", cycles <> 1
          "kS", schurDegree <> 1
          "nS", schurSteps <> 1 ] do
        if isChanged && not used then
            announce state.Mesh $"Warning: the setting {name} has no effect without --set solver=monolithic."

    // The polynomial must span the eigenvalues of a scaled mass matrix, whose ratio is 6.25 in 2D and 15.6 in 3D.
    let ratio = if state.Mesh.Dimension = 3 then 16.0 else 8.0

    fun stage kind ->
        let velocity =
            if stage = Predictor then Smoother.chebyshev (defaultArg degree 4, ratio)
            elif kind = Stabilisation.Streamline then Smoother.chebyshev (defaultArg degree 6, 3.0)
            else Smoother.chebyshev (defaultArg degree 6, 8.0, roundness = 1.0, skew = 1.0)

        Preconditioner.multigrid (
            Smoother.zulehner (velocity, (stage = Predictor), sweeps, schurDegree, schurSteps),
            cycles
        )
        |> Preconditioner.from (forms.Definite(stage, kind))
        |> Solver.fgmres
