/// What a case needs beside `Effect.normalMeshVelocity`, so that such a surface can move.
module internal FsiDsl.MovingSurfaces

/// The mesh's extension takes a surface's velocity as it finds it. And the mesh slides on the slip walls and openings
/// that a surface meets, since the fluid moves along those.
let meshConditions (state: State) (conditions: (string * Role) list) : Effect list =
    let mesh, w, surface = state.Mesh, state.MeshVelocity, state.Surfaces

    let selections (pick: EffectKind -> Dirichlet option) =
        state.Effects |> Seq.choose (_.Kind >> pick) |> Seq.map _.Selection |> List.ofSeq |> anyOf

    let settled =
        selections (function
            | EffectKind.MeshVelocity given -> Some given
            | _ -> None)

    let slipping =
        selections (function
            | EffectKind.Velocity given when given.IsTangential -> Some given
            | _ -> None)

    let overlap (a: string) (b: string) = mesh.HasBoundary(without (without b a) a)

    if overlap surface settled then
        refuse $"The mesh follows the surface \"{surface}\", so it takes no other condition there, such as slidingMesh."
    else
        let near = Field.scalar<1>(mesh, "near the surface", 1)
        (dirichlet (near, surface, 1.0)).Impose()

        let meets (boundary: string) =
            steering (fun () -> integrate mesh (ds (within state.Fluid (without surface boundary)) near) > 0.0<_>)

        [ Effect.meshVelocity (dirichlet (w, surface, w))
          for boundary, role in List.distinct conditions do
              if role = Role.MovingWall && overlap boundary slipping && meets boundary then
                  refuse (
                      $"The surface \"{surface}\" cannot slide along \"{boundary}\", whose mesh has a given motion. "
                      + "Use `displacement` there, or shake a tank through a `gravity` that changes with time."
                  )
              elif
                  (role = Role.Symmetry || role = Role.Traction) && not (overlap boundary settled) && meets boundary
              then
                  let fluidOnly = within state.Fluid (without surface boundary)
                  state.SlidingMeshOn(if mesh.HasBoundary(without fluidOnly boundary) then fluidOnly else boundary) ]

/// On a curved cell, the pressure's space lacks the hydrostatic pressure, and what it lacks would stir a liquid at
/// rest. This load supplies it. Gravity then does work only by moving the boundary, as it should.
let hydrostaticRemainder (state: State) : Effect list =
    if (norm state.Gravity).TryValue = Some 0.0<m / s^2> then
        []
    else
        let u, potential = state.Displacement, dot state.Gravity position
        let resolved = Field.scalar<m^2 / s^2>(state.Mesh, "resolved potential", state.Degree - 1, state.Fluid)

        [ Effect.beforeStage (fun () -> resolved.Assign(potential, movedBy = u))
          // A change of the resolved potential is one of the pressure, and moves nothing.
          Effect.becomes (resolved, resolved)
          for region, law in state.Fluids do
              Effect.load (movedBy u (dx region (law.Density * (potential - resolved) * div (test state.Velocity)))) ]
