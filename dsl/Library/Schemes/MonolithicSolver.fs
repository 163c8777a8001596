/// FGMRES with the V-cycle of Wichrowski and others, which smooths the whole saddle point after Zulehner.
module internal FsiDsl.MonolithicSolver

/// Declares the paper's five numbers for `--set`. If the solver is not `used`, a changed number gets a warning.
let declare (model: Model) (state: State) (forms: GcsiForms) (used: bool) : Stage -> Stabilisation -> Solver =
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
