namespace FsiDsl

module internal Writing =
    let isFluid (state: State) (region: string) : bool = state.Fluids |> List.exists (fst >> (=) region)

    let inSolids (unit: string) (value: State -> string -> #Quantity) : Output<'u> =
        Output<'u>(
            unit,
            (fun state ->
                (fun region -> if isFluid state region then None else Some(value state region :> Quantity)), [])
        )

    /// The shear traction of the fluid on its walls and solids, as a field; what brings it up to date; and the
    /// effects that this needs.
    let wallShear (state: State) : Vector<Pa> * (unit -> unit) * Effect list =
        let shear, effects = WallTraction.shear state
        let field = Field.vector<Pa>(state.Mesh, "wall shear stress", state.Degree)
        let walls = anyOf [ state.Boundaries [ Role.Wall; Role.MovingWall ]; state.Interface; state.ThinWalls ]

        // Boundary data is taken on the initial mesh, so the gradient and the normal are pushed forward here.
        let F = I + Grad state.Displacement
        let L, n = Grad state.Velocity * inv F, cof F * normal / norm (cof F * normal)

        let onWalls =
            [ for region, law in state.Fluids -> dirichlet (field, within region walls, shear law L n) ]

        field, (fun () -> onWalls |> List.iter _.Impose()), effects

    /// A function of the means over time, since a moment, of the wall shear stress and of its size. Until then it has
    /// no values.
    let meanShear
        (name: string)
        (since: float<s>)
        (value: Vector<Pa> -> Scalar<Pa> -> Scalar<'u>)
        (state: State)
        : (string -> Quantity option) * Effect list =
        let shear, update, effects = wallShear state

        let mean, size =
            Field.like "mean shear" shear, Field.scalar<Pa>(state.Mesh, "mean size of the shear", state.Degree)

        let share, elapsed = variable "share" 0.0, state.Clock.Variable($"{name}: time averaged", 0.0<s>)
        state.Clock.Keep($"{name}: mean shear", mean)
        state.Clock.Keep($"{name}: mean size", size)

        let accumulate () =
            let length = min state.Clock.Step.Value (state.Mesh.Time - since)

            if length > 1e-9 * state.Clock.Step.Value then
                update ()
                elapsed.Value <- elapsed.Value + length
                share.Value <- length / elapsed.Value
                mean.Assign(mean + share * (shear - mean))
                size.Assign(size + share * (norm shear - size))

        let result = value mean size :> Quantity
        (fun _ -> if elapsed.Value > 0.0<s> then Some result else None), Effect.afterStep accumulate :: effects

/// What to write with the fields.
[<AutoOpen>]
module Outputs =
    /// Writes a further field.
    let output (name: string) (field: Output<'u>) : Item =
        extend $"output \"{name}\"" (fun state ->
            let value, effects = field.Prepare state
            Effect.output (name, field.Unit, value) :: effects)

    /// Any scalar, with the text of its unit.
    let scalarOf (unit: string) (value: State -> Scalar<'u>) : Output<'u> =
        Output<'u>(unit, (fun state -> (fun _ -> Some(value state :> Quantity)), []))

    /// Any vector, with the text of its unit.
    let vectorOf (unit: string) (value: State -> Vector<'u>) : Output<'u> =
        Output<'u>(unit, (fun state -> (fun _ -> Some(value state :> Quantity)), []))

    /// The same field in another unit, as in `writtenIn "mmHg" mmHg`.
    let writtenIn (name: string) (size: float<'u>) (field: Output<'u>) : Output<1> =
        let prepare state =
            let value, effects = field.Prepare state
            value >> Option.map (fun quantity -> weightedSum [ constant (1.0 / float size), quantity ]), effects

        Output<1>(name, prepare)

    /// The curl of a fluid's velocity: in 2D its one component.
    let vorticity: Output<s^-1> =
        let value (state: State) (region: string) : Quantity option =
            if not (Writing.isFluid state region) then None
            elif state.Mesh.Dimension = 2 then Some((curl state.Velocity).Z :> Quantity)
            else Some(curl state.Velocity :> Quantity)

        Output<s^-1>("1/s", (fun state -> value state, []))

    /// The Cauchy stress in solids.
    let cauchyStress: Output<Pa> = Writing.inSolids "Pa" (fun state region -> state.Stress region)

    /// Von Mises's equivalent of a stress, which for a pure tension is that tension.
    let vonMises (stress: Tensor<Pa>) : Scalar<Pa> = sqrt (1.5 * ddot (dev stress) (dev stress))

    /// That of the Cauchy stress, in solids.
    let vonMisesStress: Output<Pa> =
        Writing.inSolids "Pa" (fun state region -> vonMises (state.Stress region))

    /// The three principal Cauchy stresses in solids, from the largest to the least.
    let principalStresses: Output<Pa> =
        Writing.inSolids "Pa" (fun state region -> eigenvalues (sym (state.Stress region)))

    /// Green's strain in solids.
    let greenStrain: Output<1> =
        Writing.inSolids "1" (fun state region ->
            let F, across = I + Grad state.Displacement, vector (0.0, 0.0, 1.0)
            let body = state.Solids |> List.find (fun body -> body.Region = region)
            let thickness = body.Thickness(F, Grad state.MeshVelocity)
            (F.T * F - I + (thickness * thickness - 1.0) * outer across across) / 2.0)

    /// A state that the quadrature points of solids carry, by its name and with the text of its unit.
    let carriedState (name: string) (unit: string) : Output<'u> =
        let prepare (state: State) =
            let carriers = state.Solids |> List.filter (fun body -> List.contains name body.Carries)

            if carriers.IsEmpty then
                let known = state.Solids |> List.collect _.Carries |> List.distinct
                let names = if known.IsEmpty then "none" else String.concat ", " known
                refuse $"No solid carries a state \"{name}\". Their states are: {names}."

            let value (region: string) =
                carriers |> List.tryFind (fun body -> body.Region = region) |> Option.map _.Carried<Quantity>(name)

            value, []

        Output<'u>(unit, prepare)

    /// The shear traction of the fluid on walls and solids. It is zero away from them.
    let wallShearStress: Output<Pa> =
        let prepare state =
            let shear, update, effects = Writing.wallShear state
            (fun _ -> Some(shear :> Quantity)), Effect.beforeOutput update :: effects

        Output<Pa>("Pa", prepare)

    /// To record: the mean size of the wall shear stress over a wall of the fluid, or over a solid region's surface.
    let wallShearOn (surface: string) : Probe<Pa> =
        let prepare (state: State) =
            let over (value: FluidLaw -> Scalar<Pa>) =
                List.sum [ for region, law in state.Fluids -> ds (within region surface) (value law) ]
                |> movedBy state.Displacement

            if not (state.Mesh.HasBoundary(within state.Fluid surface)) then
                refuse $"No fluid touches \"{surface}\", so there is no wall shear stress to record."

            let shear, effects = WallTraction.shear state
            let sum = over (fun law -> norm (shear law (grad state.Velocity) normal))
            let area = over (fun _ -> constant 1.0<Pa>)
            (fun () -> [| 1.0<Pa> * integrate state.Mesh sum / integrate state.Mesh area |]), effects

        Probe<Pa>("Pa", prepare)

    /// The mean size of the wall shear stress since a moment.
    let meanWallShearStress (since: float<s>) : Output<Pa> =
        Output<Pa>("Pa", Writing.meanShear $"mean wall shear stress since {float since}" since (fun _ size -> size))

    /// (1 - |mean shear| / mean |shear|) / 2 since a moment: 0 where the shear keeps its direction, and at most 1/2.
    let oscillatoryShearIndex (since: float<s>) : Output<1> =
        let index (mean: Vector<Pa>) (size: Scalar<Pa>) : Scalar<1> =
            conditional (size .> 0.0<Pa>, (1.0 - norm mean / size) / 2.0, 0.0)

        Output<1>("1", Writing.meanShear $"oscillatory shear index since {float since}" since index)
