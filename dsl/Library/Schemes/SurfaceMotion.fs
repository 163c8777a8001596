namespace FsiDsl

/// Keeps the volume of a fluid that nothing enters or leaves, but for a `supply`. The steps of the mesh keep it only to
/// their own order and to the solver's tolerance, and the errors would add up.
[<Sealed>]
type internal KeptVolume(state: State, surface: string, supply: Form<m^3 / s>) =
    let mesh, clock, u = state.Mesh, state.Clock, state.Displacement
    let supplied = clock.TrackVariable("volume that the fluid has been given", 0.0<m^3>)
    let gained = clock.Variable("volume that the fluid has gained", 0.0<m^3>)
    let area = movedBy u (ds surface (constant 1.0))

    // Unlike an integral on the moved mesh, this has a value also where a cell is about to fold.
    let growth = dx state.Fluid (det (I + Grad u) - det (I + Grad state.DisplacementHistory.Previous))

    /// The normal velocity that takes out half of the error in a step.
    member val Correction: Scalar<m / s> = variable "correction of the volume" 0.0<m / s>

    /// After a stage's solve.
    member this.Measure() : unit =
        supplied.Current.SetFrom(fun () -> supplied.Past.Value + clock.Lead.Value * integrate mesh supply)

        this.Correction.SetFrom(fun () ->
            0.5 * (supplied.Previous.Value - gained.Value) / (clock.Step.Value * integrate mesh area))

    /// After a step.
    member _.Commit() : unit = gained.SetFrom(fun () -> gained.Value + integrate mesh growth)

/// Finds the mesh's velocity on the surfaces that have an `Effect.normalMeshVelocity`, in two solves on those faces.
/// The first is the kinematic condition, for the normal part. The second spaces the nodes along the surface.
[<Sealed>]
type internal SurfaceMotion(model: Model, state: State, surfaces: (string * Vector<m / s>) list) =
    let mesh, lead, u, w = state.Mesh, state.Clock.Lead, state.Displacement, state.MeshVelocity
    let surface = anyOf (List.map fst surfaces)
    let others = model.MeshConditions |> List.filter (fun given -> given.Selection <> surface)

    let walls =
        [ for given in others |> List.filter _.IsTangential do
              let wetted = within state.Fluid given.Selection
              if mesh.HasBoundary(without wetted given.Selection) then wetted else given.Selection ]

    let tangentialPart = I - outer normal normal

    /// The velocity that has taken the mesh to where it is in this stage.
    let taken = (u - state.DisplacementHistory.Past) / lead

    /// Where fluid flows in or out, errors leave with it, and the way to a steady state has no volume to keep.
    let volume =
        let passages = without surface (state.Boundaries [ Role.Inflow; Role.Traction ])

        // A surface may move otherwise than its fluid, as when that evaporates, and pores take fluid from their cells.
        let supply =
            [ for boundary, velocity in surfaces do
                  ds boundary (dot (velocity - state.Velocity) normal)
              if state.Solids |> List.exists _.Pores.IsSome then
                  dx state.Fluid (div state.Velocity) ]

        if mesh.HasBoundary(within state.Fluid passages) then
            None
        else
            Some(KeptVolume(state, surface, movedBy u (List.sum supply)))

    /// The normal velocity that the surface still lacks.
    let lack = Field.scalar<m / s>(mesh, "normal velocity of the surface", state.Degree, state.Fluid)

    /// A flow along the surface carries its shape with it. That is implicit here, with streamline upwinding, so that a
    /// step may cross many cells.
    let kinematic =
        let psi, correction = test lack, volume |> Option.fold (fun _ own -> own.Correction) Scalar.Zero

        let condition (boundary: string, velocity: Vector<m / s>) =
            let wind = tangentialPart * (velocity - taken)
            let crossing = 2.0 * float state.Degree * cellsCrossed wind
            let residual = lack + lead * dot wind (grad lack) - dot (velocity - taken) normal - correction
            ds boundary (residual * (psi + dot wind (grad psi) / sqrt (squared crossing + 4.0 / squared lead)))

        let pinned = within state.Fluid (without (anyOf walls) (state.Boundaries [ Role.Inflow; Role.Wall ]))

        Problem(
            [ movedBy u (List.sumBy condition surfaces) ],
            [ dirichlet (lack, pinned, 0.0<m / s>) ],
            Solver.fgmres (Preconditioner.smoothing (Smoother.gmres 3))
            |> Solver.fallingBackOn 10 Preconditioner.direct,
            Stopping.scaled 1e-6
        )

    let wanted = Field.vector<m / s>(mesh, "velocity of the surface", state.Degree)

    /// A node moves along its normal, or at a wall along that wall.
    let placement =
        let n = Field.vector<1>(mesh, "normal of the surface", state.Degree, state.Fluid)
        let direction, outward = Field.like "direction of the surface" n, cof (I + Grad u) * normal

        let planes, curved =
            walls |> List.filter mesh.HasBoundary |> List.partition (fun own -> isMadeOfPlanes (mesh, own))

        [ dirichlet (n, surface, outward / norm outward)
          dirichlet (direction, surface, n)
          tangential (direction, anyOf planes)
          for wall in curved do
              sliding (direction, wall, movedBy = u)
          dirichlet (wanted, surface, taken + lack * direction / maxOf (dot direction n, 0.05))
          dirichlet (w, surface, wanted) ]

    /// The displacement is made as smooth along the surface as its shape allows, by half of the way in a step. The weak
    /// friction holds a flat, periodic surface, which could otherwise slide as a whole.
    let spacing =
        let smoothed = w + 0.5 * state.DisplacementHistory.Previous / state.Clock.Step
        let extent = maximum mesh state.Fluid (norm position) - minimum mesh state.Fluid (norm position)

        let form =
            ds
                surface
                (ddot (grad smoothed * tangentialPart) (grad (test w)) + 1e-3 * dot w (test w) / (extent * extent))

        let conditions =
            sliding (w, surface, wall = wanted, movedBy = u) :: others
            @ [ dirichletIn (w, state.Solid, state.Velocity) ]

        Problem([ form ], conditions, Solver.automatic, Stopping.scaled 1e-4, "surface")

    do volume |> Option.iter (fun own -> model.Add(Effect.afterStep own.Commit))

    /// After a stage's solve, and before the mesh's velocity is extended into the fluid.
    member _.Move() : unit =
        volume |> Option.iter _.Measure()
        lack.Assign 0.0<m / s>
        kinematic.Solve() |> ignore
        placement |> List.iter _.Impose()
        spacing.Solve() |> ignore
