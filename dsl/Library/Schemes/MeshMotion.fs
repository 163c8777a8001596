namespace FsiDsl

module internal Distortion =
    /// A tensor without the hoop entry that it has on an axisymmetric mesh.
    let inPlane (state: State) (A: Tensor<'u>) : Tensor<'u> =
        let hoop = vector (0.0, 0.0, 1.0)
        if state.Mesh.IsAxisymmetric then A - A[2, 2] * outer hoop hoop else A

    /// What has become of the cells since they were made: the ratio of their volumes, or of their areas in 2D, and the
    /// mean ratio of their deformation, which is 1 for a turn and 0 for a collapse.
    let ofCells (state: State) : Scalar<1> * Scalar<1> =
        let F = I + inPlane state (Grad state.Displacement)
        let J = det F

        if state.Mesh.Dimension = 2 then
            J, 2.0 * J / (ddot F F - 1.0)
        else
            J, 3.0 * exp (log (J * J) / 3.0) / ddot F F

module internal MeshExtension =
    /// The faces that move the fluid's mesh.
    let movers (model: Model) (state: State) : string =
        let driven = anyOf [ state.Boundaries [ Role.MovingWall ]; model.MeshMovers ]
        anyOf [ state.Interface; within state.Fluid driven ]

    let byDistance (movers: string) (a: Vector<m / s>) (b: Vector<m / s>) : Scalar<s^-2> =
        1.0<m> / maxOf (distanceTo movers, 0.01 * cellSize) * ddot (sym (grad a)) (sym (grad b))

    /// The case's integrand of the mesh's equation, or else the default.
    let integrand (model: Model) (state: State) : Vector<m / s> -> Vector<m / s> -> Scalar<s^-2> =
        defaultArg model.MeshExtension (byDistance (movers model state))

/// Extends the solid's velocity to the fluid's mesh, by the case's form on the initial mesh. That is by default
/// (μ ε(w), ε(φ)) = 0 with μ = 1 / distance to whatever moves. Once the fluid has been remeshed, the default form is on
/// the moved mesh, and stiffest in small and distorted cells. It declares `--set motion`.
[<Sealed>]
type MeshMotion(model: Model, state: State) =
    let v, w, u = state.Velocity, state.MeshVelocity, state.Displacement
    let own = model.MeshExtension

    let choice =
        model.Choice("motion", [ "case"; "distance"; "moved" ], (if own.IsSome then "case" else "distance"))

    let movers = MeshExtension.movers model state
    let conditions = model.MeshConditions
    let follow = dirichletIn (w, state.Solid, v)

    let surfaces =
        match model.Surfaces with
        | [] -> None
        | moving -> Some(SurfaceMotion(model, state, moving))

    let integrand =
        if choice = "case" then
            MeshExtension.integrand model state
        else
            MeshExtension.byDistance movers

    // The extension's errors would add up in the displacement. This term takes them out again, step by step.
    let drift = state.DisplacementHistory.Previous / state.Clock.Step

    /// On the moved mesh a rigid turn costs nothing, however far it goes. But the mesh does not return exactly when the
    /// solid does, so a run that has not needed a new mesh stays with the initial one.
    let form () =
        if choice = "moved" || (state.Mesh.IsRemeshed && not (own.IsSome && choice = "case")) then
            let _, meanRatio = Distortion.ofCells state

            let volume =
                List.fold (fun product _ -> product * cellSize / 1.0<m>) (constant 1.0) [ 1 .. state.Mesh.Dimension ]

            let strain = Distortion.inPlane state (sym (grad w))
            let softness = volume * squared (squared meanRatio)
            movedBy u (dx state.Fluid (ddot strain (grad (test w)) / softness))
        else
            dx state.Fluid (integrand (w + drift) (test w))

    let problem =
        if state.Mesh.HasBoundary movers then
            // Any smooth extension is as good as the exact one, so the tolerance can be loose.
            let stopping = Stopping.scaled (defaultArg model.Tolerance 1e-4)
            let multigrid = Preconditioner.multigrid (Smoother.incompleteLu ())

            Some(
                Problem(
                    [ form () ],
                    conditions @ [ follow ],
                    Solver.cg (Preconditioner.inTurn [ state.Fluid, multigrid ]),
                    stopping,
                    "mesh"
                )
            )
        else
            None

    let isDisplaced () = steering (fun () -> maximum state.Mesh everywhere (norm u) > 0.0<m>)

    /// Makes the fluid's displacement fit the solid's, as is needed at a start from a deformed state.
    let fit () =
        if problem.IsSome && not state.Mesh.IsRemeshed && isDisplaced () then
            let planes =
                [ for boundary, condition in model.Conditions do
                      let slides = conditions |> List.exists (fun own -> own.IsTangential && own.Selection = boundary)

                      if condition.Role = Role.Symmetry && slides && isMadeOfPlanes (state.Mesh, boundary) then
                          boundary ]

            let held = without (anyOf planes) (within state.Fluid everywhere)
            let given = Field.like "initial displacement" u
            given.Assign u

            let fitted =
                [ tangential (u, anyOf planes); dirichlet (u, held, given); dirichletIn (u, state.Solid, given) ]

            solve [ dx state.Fluid (integrand (u / 1.0<s>) (test u / 1.0<s>)) ] fitted

    do
        model.Add(Effect.atStart fit)

        // A moving wall gives a solid its velocity too, which the mesh then follows.
        let others = without (state.Boundaries [ Role.MovingWall ]) model.MeshMovers

        if model.MeshMovers <> "" && not (state.Mesh.HasBoundary model.MeshMovers) then
            refuse $"Effect.meshVelocity is for a boundary of the fluid, and \"{model.MeshMovers}\" has no faces."
        elif state.Mesh.HasBoundary(within state.Solid (without state.Interface others)) then
            announce state.Mesh "Warning: Effect.meshVelocity does nothing on a solid, whose mesh follows its material."

        if own.IsSome && problem.IsNone then
            announce state.Mesh "Warning: meshStiffness and meshExtension do nothing here, since no fluid's mesh moves."

    /// Sets the mesh's velocity from the state's velocity, starting from its present values.
    member _.Extend() : unit =
        surfaces |> Option.iter _.Move()

        match problem with
        | Some problem -> problem.Solve() |> ignore
        | None -> follow.Impose()
