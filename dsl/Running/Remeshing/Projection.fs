/// A velocity that has been interpolated on another mesh is not free of divergence there. The next step would take
/// that out with a spike in the pressure, which grows as the step shrinks.
module internal FsiDsl.Projection

/// Gives the present and the previous velocity of the fluid the least change, in the mean square, that frees each of
/// discrete divergence on the mesh of its own time. Solids, walls and inlets keep their values.
let removeDivergence (state: State) : unit =
    let mesh, fluid = state.Mesh, state.Fluid

    let given, change =
        Field.like "interpolated velocity" state.Velocity, Field.like "change" state.Velocity

    let place = Field.like "displacement then" state.Displacement

    let potential =
        Field.scalar<m^2 / s>(mesh, "potential", state.Degree - 1, fluid, List.map fst state.Fluids)

    // The walls of a sealed fluid may change its volume a little. This term spreads that evenly, and is too weak to
    // affect anything else.
    let extent = maximum mesh fluid (norm position) - minimum mesh fluid (norm position)
    let slack = 1e-6 / (extent * extent)

    let form =
        dx
            fluid
            (dot change (test change)
             - potential * div (test change)
             - test potential * (div (given + change) + slack * potential))

    let held = without (state.Boundaries [ Role.Traction ]) (within fluid everywhere)

    let conditions =
        [ dirichlet (change, held, Vector.Zero); dirichletIn (change, state.Solid, Vector.Zero) ]

    let problem =
        Problem([ movedBy place form ], conditions, Solver.fgmres Preconditioner.direct, Stopping.scaled 1e-6)

    for velocity, displacement in
        [ state.Velocity, state.Displacement
          state.VelocityHistory.Previous, state.DisplacementHistory.Previous ] do
        given.Assign velocity
        place.Assign displacement
        problem.Solve() |> ignore
        velocity.Assign(given + change)
