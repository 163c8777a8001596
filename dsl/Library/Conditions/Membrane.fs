namespace FsiDsl

/// A membrane of St Venant and Kirchhoff's material in plane stress. All its quantities are on the initial surface.
[<Sealed>]
type internal Membrane(state: State, wall: string, thickness: Scalar<m>, young: Scalar<Pa>, poisson: Scalar<1>) =
    let mesh, lead, phi = state.Mesh, state.Clock.Lead, test state.Velocity
    let P = I - outer normal normal
    let along (a: Vector<'u>) = Grad a * P
    let H = along state.Displacement
    let F = P + H
    let shear = young * thickness / (2.0 * (1.0 + poisson))

    /// The force per length that a strain within the surface causes.
    let elastic (E: Tensor<1>) : Tensor<N / m> = 2.0 * shear * (E + poisson / (1.0 - poisson) * tr E * P)

    let stretched = elastic (sym (P * H) + 0.5 * H.T * H)
    let mean (value: Scalar<'u>) = integrate mesh (ds wall value) / integrate mesh (ds wall (constant 1.0))

    /// A force per length, with just so much tension added that no direction is in compression.
    let taut (A: Tensor<N / m>) =
        let deviator = A - 0.5 * tr A * P
        A + maxOf (sqrt (0.5 * ddot deviator deviator) - 0.5 * tr A, 0.0<N / m>) * P

    let extent =
        let across (x: Scalar<m>) = maximum mesh state.Fluid x - minimum mesh state.Fluid x
        List.max [ for axis in 0..2 -> across position[axis] ]

    /// The power of the elastic forces at the end of a stage, linearised about the stage's mesh. `initial` is the force
    /// per length at rest. Compression is left out of the tangent, which keeps that definite and changes no result.
    member _.Power(initial: Tensor<N / m>) : Form<W> =
        let change = lead * along (state.Velocity - state.MeshVelocity)

        let piola =
            F * (stretched + elastic (sym (F.T * change))) + H * initial + change * taut (stretched + initial)

        ds wall (ddot piola (Grad phi))

    /// The force per length that holds the initial shape against a pressure, and the action that finds it.
    member _.Prestressed(pressure: Scalar<Pa>, tension: Scalar<N / m>, slidingOn: string) =
        let z = Field.vector<m>(mesh, "prestress displacement", state.Degree, state.Fluid)
        let force = tension * P + elastic (sym (P * along z))

        // A membrane bears a pressure only in some shapes, and not on flat facets. A stiffness against shear across it
        // takes the rest, which is nothing on a tube or a sphere. The faint spring stops sliding ends from drifting.
        let slope (a: Vector<m>) = (along a).T * normal
        let rest = shear * (0.1 * dot (slope z) (slope (test z)) + 1e-4 * dot z (test z) / (extent * extent))

        let find () =
            let planes = within state.Fluid (anyOf [ state.Boundaries [ Role.Symmetry ]; slidingOn ])
            let held = without (anyOf [ planes; state.ThinWalls ]) (within state.Fluid everywhere)
            let balance = ds wall (ddot force (Grad(test z)) + rest - pressure * dot normal (test z))
            let supports = [ sliding (z, planes); dirichlet (z, held, Vector.Zero) ]

            Problem([ balance ], supports, Solver.fgmres Preconditioner.direct, Stopping.scaled 1e-7).Solve()
            |> ignore

            (dirichletIn (state.Pressure, state.Fluid, pressure)).Impose()

        taut force, find

    /// Roughly the pressure that moves the wall by a metre along its normal, and the action that brings it up to date.
    /// A curved wall resists by stretching, and any wall by its tension.
    member _.Stiffness(initial: Tensor<N / m>) =
        let n = Field.vector<1>(mesh, "normal of the wall", state.Degree, state.Fluid)
        let stiffness = variable "stiffness of the wall" 0.0<Pa / m>
        let strain = 1.0<m> * sym (P * along n)
        let tension = maxOf (0.5 * tr (stretched + initial), 0.0<N / m>)

        let ofCurvature =
            lazy
                ((dirichlet (n, wall, normal)).Impose()
                 mean (ddot (elastic strain) strain) / 1.0<m^2>)

        let estimate () = ofCurvature.Value + 10.0 * mean tension / (extent * extent)
        stiffness, (fun () -> stiffness.Value <- steering estimate)

    /// A slack membrane has no stiffness at first, so its linearisation would let a long step go much too far.
    member _.LongestStep: float<s> -> float<s> =
        let rate = along state.MeshVelocity
        let square, area = ds wall (ddot rate rate), integrate mesh (ds wall (constant 1.0))

        fun wanted ->
            let longest = 0.2 / sqrt (integrate mesh square / area)
            if longest < wanted then longest else infinity * 1.0<s>

[<AutoOpen; AbstractClass; Sealed>]
type Membranes =
    /// An elastic wall on a boundary of the fluid, so thin that it needs no mesh and does not resist bending. The fluid
    /// sticks to it. `tension` is its force per length at rest. With `prestress`, the mesh shows it under that
    /// pressure, at which the fluid starts. Its rim is clamped, except on the flat openings that it is `slidingOn`.
    static member membrane
        (
            thickness: Scalar<m>,
            density: Scalar<kg / m^3>,
            young: Scalar<Pa>,
            poisson: Scalar<1>,
            ?tension: Scalar<N / m>,
            ?prestress: Scalar<Pa>,
            ?slidingOn: string
        ) : Condition =
        let h, E = Require.positive "thickness" thickness, Require.positive "Young modulus" young

        let nu =
            Require.that (fun nu -> nu > -1.0 && nu <= 0.5) "above -1 and at most 0.5" "Poisson ratio" poisson

        let mass = h * Require.notNegative "density" density

        let pull, ends =
            Require.notNegative "tension" (defaultArg tension Scalar.Zero), defaultArg slidingOn (anyOf [])

        let effects (wall: string) (state: State) =
            if state.Mesh.HasBoundary(without (within state.Fluid everywhere) wall) then
                refuse $"A membrane is an outer boundary of a fluid, and \"{wall}\" has other faces."

            let sheet, phi, lead = Membrane(state, wall, h, E, nu), test state.Velocity, state.Clock.Lead
            let acceleration = (state.Velocity - state.VelocityHistory.Past) / lead

            // `atRest` is the power of the initial force. A prestress balances its pressure exactly, in any shape.
            let initial, atRest, start =
                match prestress with
                | Some pressure ->
                    let force, find = sheet.Prestressed(pressure, pull, ends)
                    force, pressure * dot normal phi, [ Effect.atStart find ]
                | None -> pull * (I - outer normal normal), pull * surfaceDiv phi, []

            let stiffness, renew = sheet.Stiffness initial

            [ Effect.thinWall (wall, mass / lead + lead * stiffness, ends)
              Effect.load (ds wall (mass * dot (state.Gravity - acceleration) phi - atRest) - sheet.Power initial)
              Effect.beforeStep renew
              Effect.limitsStep sheet.LongestStep
              yield! start ]

        let options =
            [ yield $"thickness {h}, density {density}, young {E}, poisson {nu}"
              for value in Option.toList tension -> $"tension {value}"
              for value in Option.toList prestress -> $"prestress {value}"
              for boundary in Option.toList slidingOn -> $"sliding on {boundary}" ]

        Condition($"""membrane ({String.concat ", " options})""", Role.Traction, effects)

// F# takes arithmetic on numbers, such as `0.5 * mm`, for a scalar argument only if the method is overloaded.
type Membranes with
    /// The same, from numbers.
    static member membrane
        (
            thickness: float<m>,
            density: float<kg / m^3>,
            young: float<Pa>,
            poisson: float,
            ?tension: float<N / m>,
            ?prestress: float<Pa>,
            ?slidingOn: string
        ) : Condition =
        Membranes.membrane (
            constant thickness,
            constant density,
            constant young,
            constant poisson,
            ?tension = Option.map constant tension,
            ?prestress = Option.map constant prestress,
            ?slidingOn = slidingOn
        )
