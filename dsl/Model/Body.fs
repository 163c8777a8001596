namespace FsiDsl

/// A solid region with its law, and with the states that its points carry.
[<Sealed>]
type Body internal (mesh: Mesh, clock: Clock, degree: int, region: string, law: SolidLaw, mayMix: bool) =
    /// Beyond a Poisson ratio of 0.45, where λ is 9μ, cells without a pressure begin to lock and multigrid to stall.
    [<Literal>]
    static let MostLameOverShear = 9.000001

    let states = BodyStates(mesh, clock, degree, region)
    let added = ResizeArray<Tensor<1> -> Tensor<Pa>>()
    let mutable isRead = false
    let memory () = Some(states.Memory)

    /// Added stresses act on the thickness too, so plane stress must take them in.
    let sheet () =
        let term (piola: Tensor<1> -> Tensor<Pa>) = SolidLaw("added", Scalar.Zero, false, (fun point -> piola point.F))
        added |> Seq.fold (fun (sum: SolidLaw) piola -> sum + term piola) law

    let moduli (piola: MaterialPoint -> Tensor<Pa>) (point: Tensor<1> -> MaterialPoint) =
        let axes = [| vector (1.0, 0.0); vector (0.0, 1.0); vector (0.0, 0.0, 1.0) |]

        let response i j =
            variation (fun (x: Scalar<1>) -> piola (point (x * outer axes[i] axes[j]))) (constant 0.0) (constant 1.0)

        let pairs = if law.IsPlaneStress then [ 0, 1 ] else [ 0, 1; 1, 2; 2, 0 ]

        List.sum [ for i, j in pairs -> (response i j)[i, j] ] / float pairs.Length,
        List.sum [ for i, j in pairs -> (response i i)[j, j] ] / float pairs.Length

    let atRest (F: Tensor<1>) = MaterialPoint(F, Tensor.Zero, None, Traits true)
    let instantModuli = lazy (moduli law.Piola (fun strain -> atRest (I + strain)))

    let traitsAt (point: MaterialPoint) =
        law.Piola point |> ignore
        point.Traits

    let traits = traitsAt (atRest I)

    let grownVolume (F: Tensor<1>) (rate: Tensor<s^-1>) =
        if traits.Growth.IsSome then
            (traitsAt (MaterialPoint(F, rate, memory ()))).Growth.Value
        else
            constant 1.0

    let isAnywherePositive (value: Scalar<Pa>) =
        (value.TryValue |> Option.defaultWith (fun () -> steering (fun () -> maximum mesh region value))) > 0.0<Pa>

    /// For a compressible solid with a pressure, the bulk modulus and the part of it that the pressure takes over, as
    /// in the formulation of Sussman and Bathe. That part is λ, which leaves some stiffness against a local change of
    /// volume. Plastic flow would lock on that stiffness, so a law with states at its points gives up all.
    let split: (Scalar<Pa> * Scalar<Pa>) option =
        if mayMix && not (law.IsIncompressible || law.IsPlaneStress || law.Pores.IsSome) then
            let mu, lambda = instantModuli.Value
            let bulk = lambda + 2.0 / 3.0 * mu

            if traits.Carries then
                Some(bulk, bulk)
            elif isAnywherePositive (atTime 0.0<s> (lambda - MostLameOverShear * mu)) then
                Some(bulk, maxOf (lambda, bulk / 2.0))
            else
                None
        else
            None

    let meanStress (F: Tensor<1>) (rate: Tensor<s^-1>) =
        ddot (law.Piola(MaterialPoint(F, rate, memory ()))) F / (3.0 * det F)

    /// The pressure holds J = 1 only in the mean. An energy that was written for J = 1 may gain from a local change
    /// of volume, and the discrete body would be unstable. Such a law gets a term in J - 1 that makes its λ zero.
    let volumeStiffness: Lazy<Scalar<Pa> option> =
        lazy
            (let mu, lambda = instantModuli.Value
             let gain = -(float mesh.SpaceDimension) * lambda - (2.0 + 1e-9) * mu
             if isAnywherePositive gain then Some(maxOf (-lambda, 0.0<Pa>)) else None)

    let piola (point: MaterialPoint) =
        match (if law.IsIncompressible then volumeStiffness.Value else None) with
        | Some stiffness ->
            let own = law.Piola point
            let grown = point.Traits.Growth |> Option.filter (fun _ -> not point.Traits.AtRest)
            own + stiffness * (det point.F / defaultArg grown (constant 1.0) - 1.0) * cof point.F
        | None -> law.Piola point

    let presentModuli =
        lazy (moduli piola (fun strain -> MaterialPoint(I + strain, strain / clock.Lead, memory (), Traits true)))

    do
        if law.IsIncompressible && traits.Growth.IsSome && not mayMix then
            refuse (
                $"The incompressible solid \"{region}\" grows, and this scheme would keep its volume. "
                + "Call model.DiscretiseMixed in the scheme, and hold the body's Dilatation at zero."
            )

        if law.IsPlaneStress && mesh.SpaceDimension = 3 then
            refuse $"Plane stress is for a plane mesh, and that of \"{region}\" is not. Take `planeStress` away."

    override _.ToString() : string = $"\"{region}\": {law}"
    member _.Region: string = region
    member _.Law: SolidLaw = law

    /// The first Piola-Kirchhoff stress at the end of the step, for a deformation gradient and its rate. It has no
    /// pressure; an incompressible body's is the state's.
    member _.Piola(F: Tensor<1>, rate: Tensor<s^-1>) : Tensor<Pa> =
        isRead <- true
        let point = MaterialPoint(F, rate, memory ())

        if law.IsPlaneStress then
            sheet().Piola point
        else
            List.sum (piola point :: [ for term in added -> term F ])

    /// Whether the state's pressure lives in this body: it is incompressible or porous, or a scheme that has called
    /// `DiscretiseMixed` is to keep it from locking.
    member _.HasPressure: bool = law.IsIncompressible || split.IsSome || law.Pores.IsSome

    /// Those of a porous body. All the terms of its pressure are in `model.Seepage`.
    member _.Pores: Pores option = law.Pores

    /// The share of the state's pressure that acts in the body's stress: 1, Biot's coefficient, or 0.
    member this.ShareOfPressure: Scalar<1> =
        law.Pores |> Option.fold (fun _ -> _.Biot) (constant (if this.HasPressure then 1.0 else 0.0))

    /// Whether it is incompressible and does not grow.
    member _.KeepsVolume: bool = law.IsIncompressible && traits.Growth.IsNone

    /// The stress that is left beside the pressure's, which is -p cof F. Without a pressure it is the whole.
    member this.PiolaBesidePressure(F: Tensor<1>, rate: Tensor<s^-1>) : Tensor<Pa> =
        match split with
        | Some(bulk, taken) -> this.Piola(F, rate) - taken / bulk * meanStress F rate * cof F
        | None -> this.Piola(F, rate)

    /// The elastic change of volume. The equation of a body's pressure p is Dilatation + Compliance × p = 0.
    member _.Dilatation(F: Tensor<1>, rate: Tensor<s^-1>) : Scalar<1> =
        match split with
        | Some(bulk, _) -> meanStress F rate / bulk
        | None -> det F / grownVolume F rate - 1.0

    /// The loss of volume for each unit of the pressure. It is zero in an incompressible body.
    member _.Compliance: Scalar<Pa^-1> = split |> Option.fold (fun _ (_, taken) -> 1.0 / taken) Scalar.Zero

    /// The mass in each unit of the deformed volume.
    member _.Density(F: Tensor<1>, rate: Tensor<s^-1>) : Scalar<kg / m^3> =
        match law.Pores with
        | _ when law.IsIncompressible -> law.Density
        | Some pores -> pores.Density + (law.Density - pores.Density) * grownVolume F rate / det F
        | None -> law.Density * grownVolume F rate / det F

    /// The names of the states that its quadrature points carry.
    member _.Carries: string list = states.Carried |> List.map fst

    /// One of those states, as the latest step has left it.
    member this.Carried<'q when 'q :> Quantity>(name: string) : 'q =
        match states.Carried |> List.tryFind (fst >> (=) name) with
        | Some(_, (:? 'q as field)) -> field
        | Some _ -> refuse $"The state \"{name}\" of \"{region}\" is asked for with another rank than it has."
        | None ->
            let known = if this.Carries.IsEmpty then "none" else String.concat ", " this.Carries
            refuse $"The solid \"{region}\" carries no state \"{name}\". Its states are: {known}."

    /// The thickness over the initial one, which is 1 unless the body is in plane stress.
    member _.Thickness(F: Tensor<1>, rate: Tensor<s^-1>) : Scalar<1> =
        if law.IsPlaneStress then
            isRead <- true
            fst (sheet().Response(MaterialPoint(F, rate, memory ())))
        else
            constant 1.0

    /// Adds a stress in the cells that this body shares with a region.
    member internal _.Add(where: string, piola: Tensor<1> -> Tensor<Pa>) : unit =
        if isRead then
            announce
                mesh
                ($"Warning: the stress of \"{region}\" was read before Effect.stress added to it, and lacks that term "
                 + "there. Put the extension that adds it before the one that reads it.")

        if mesh.HasRegion(without where region) then
            let share = Field.scalar<1>(mesh, $"share of {where}", 1, region, jumps = [ where ])
            (dirichletIn (share, within region where, 1.0)).Impose()
            added.Add(fun F -> share * piola F)
        else
            added.Add piola

    /// The shear modulus and Lamé's λ at rest, averaged over the axes, as the present step feels them.
    member _.Moduli: Scalar<Pa> * Scalar<Pa> = presentModuli.Value

    /// What is left of that λ beside the pressure. It counts as zero in an incompressible body.
    member _.LameBesidePressure: Scalar<Pa> =
        match split with
        | _ when law.IsIncompressible -> Scalar.Zero
        | Some(_, taken) -> snd presentModuli.Value - taken
        | None -> snd presentModuli.Value

    /// The same without any dependence on the rate or the past.
    member _.InstantModuli: Scalar<Pa> * Scalar<Pa> = instantModuli.Value

    /// What gives the states their new values after each step, if there are any.
    member internal _.CommitStates(F: Tensor<1>, rate: Tensor<s^-1>) : Effect list =
        let commitsOf (law: SolidLaw) = states.Commits(fun memory -> law.Piola(MaterialPoint(F, rate, Some memory)))

        // The states must exist now, but the stresses that are added to a sheet are known only later.
        let own = commitsOf law
        let commits = lazy (if law.IsPlaneStress && added.Count > 0 then commitsOf (sheet ()) else own)

        [ yield! states.NewValues
          if not own.IsEmpty then
              Effect.afterStep (fun () -> commits.Value |> List.iter (fun commit -> commit ())) ]
