namespace FsiDsl

open System.Collections.Generic

/// A solid region with its law, and with the states that its points carry.
[<Sealed>]
type Body internal (mesh: Mesh, clock: Clock, degree: int, region: string, law: SolidLaw, effects: ResizeArray<Effect>)
    =
    let histories = Dictionary<string * int, obj>()
    let added = ResizeArray<Tensor<1> -> Tensor<Pa>>()
    let mutable isRead = false

    // A state is a discontinuous field, so it reaches coarse levels, faces and checkpoints as any other does.
    let create (name: string) (occurrence: int) (initial: 'q) : History<'q> =
        let field = Field.toHold (mesh, name, initial, degree, region, discontinuous = true)
        let first = $"{name} in {region}"
        let own = if occurrence = 1 then first else $"{first}, term {occurrence}"
        interpolate initial field

        // In checkpoints of version 0.1.0, all terms with one name share the first one's state.
        if occurrence > 1 then
            for suffix in [ ""; ", previous" ] do
                clock.StandIns[own + suffix] <- first + suffix

        clock.Track(own, field)

    // A law asks for its states in the same order each time, so that order tells apart those with one name.
    let rec memoryAfter (earlier: string seq) (commits: ResizeArray<unit -> unit> option) =
        let asked = ResizeArray<string> earlier

        { new IMemory with
            member _.ForTrial() = memoryAfter asked None

            member _.State<'q when 'q :> Quantity>(name, initial: 'q, advance) =
                asked.Add name
                let occurrence = asked |> Seq.filter ((=) name) |> Seq.length

                if not (histories.ContainsKey(name, occurrence)) then
                    histories[(name, occurrence)] <- create name occurrence initial

                let history = histories[(name, occurrence)] :?> History<'q>
                let value = advance history.Past history.Extrapolated clock.Lead

                commits |> Option.iter _.Add(fun () -> interpolate value history.Current)
                value }

    let memory () = memoryAfter [] None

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

    let instantModuli = lazy (moduli law.Piola (fun strain -> MaterialPoint(I + strain, Tensor.Zero, None)))

    /// The pressure holds J = 1 only in the mean. An energy that was written for J = 1 may gain from a local change
    /// of volume, and the discrete body would be unstable. Such a law gets a term in J - 1 that makes its λ zero.
    let volumeStiffness: Lazy<Scalar<Pa> option> =
        lazy
            (let mu, lambda = instantModuli.Value
             let gain = -(float mesh.SpaceDimension) * lambda - (2.0 + 1e-9) * mu
             let largest = gain.TryValue |> Option.defaultWith (fun () -> maximum mesh region gain)
             if largest > 0.0<Pa> then Some(maxOf (-lambda, 0.0<Pa>)) else None)

    let piola (point: MaterialPoint) =
        match (if law.IsIncompressible then volumeStiffness.Value else None) with
        | Some stiffness -> law.Piola point + stiffness * (det point.F - 1.0) * cof point.F
        | None -> law.Piola point

    do
        if law.IsPlaneStress && mesh.SpaceDimension = 3 then
            refuse $"Plane stress is for a plane mesh, and that of \"{region}\" is not. Take `planeStress` away."

    override _.ToString() : string = $"\"{region}\": {law}"
    member _.Region: string = region
    member _.Law: SolidLaw = law

    /// The first Piola-Kirchhoff stress at the end of the step, for a deformation gradient and its rate. It has no
    /// pressure; an incompressible body's is the state's.
    member _.Piola(F: Tensor<1>, rate: Tensor<s^-1>) : Tensor<Pa> =
        isRead <- true
        let point = MaterialPoint(F, rate, Some(memory ()))

        if law.IsPlaneStress then
            sheet().Piola point
        else
            List.sum (piola point :: [ for term in added -> term F ])

    /// The thickness over the initial one, which is 1 unless the body is in plane stress.
    member _.Thickness(F: Tensor<1>, rate: Tensor<s^-1>) : Scalar<1> =
        if law.IsPlaneStress then
            isRead <- true
            fst (sheet().Response(MaterialPoint(F, rate, Some(memory ()))))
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
    member _.Moduli: Scalar<Pa> * Scalar<Pa> =
        moduli piola (fun strain -> MaterialPoint(I + strain, strain / clock.Lead, Some(memory ())))

    /// The same without any dependence on the rate or the past.
    member _.InstantModuli: Scalar<Pa> * Scalar<Pa> = instantModuli.Value

    member internal _.CommitStates(F: Tensor<1>, rate: Tensor<s^-1>) : unit =
        let commitsOf (law: SolidLaw) =
            let commits = ResizeArray()
            law.Piola(MaterialPoint(F, rate, Some(memoryAfter [] (Some commits)))) |> ignore
            commits

        // The states must exist now, but the stresses that are added to a sheet are known only later.
        let own = commitsOf law
        let commits = lazy (if law.IsPlaneStress && added.Count > 0 then commitsOf (sheet ()) else own)

        if own.Count > 0 then
            effects.Add(Effect.afterStep (fun () -> commits.Value |> Seq.iter (fun commit -> commit ())))

/// The fields of a running case, on its own mesh, with its materials and boundaries.
[<Sealed>]
type State
    internal
    (
        mesh: Mesh,
        clock: Clock,
        materials: (string * FluidLaw) list * (string * SolidLaw) list,
        roles: (string * Role) list,
        degree: int,
        splitPressure: bool
    ) =
    let fluids, solids = materials
    let effects = ResizeArray<Effect>()
    let fluid, solid = anyOf (List.map fst fluids), anyOf (List.map fst solids)

    let incompressible =
        List.map fst fluids
        @ [ for region, law in solids do
                if law.IsIncompressible then
                    region ]

    let v = Field.vector<m / s>(mesh, "velocity", degree)

    let p =
        Field.scalar<Pa>(
            mesh,
            "pressure",
            degree - 1,
            anyOf incompressible,
            (if splitPressure then incompressible else [])
        )

    let velocity, pressure = clock.Track("velocity", v), clock.Track("pressure", p)
    let displacement = clock.Track("displacement", Field.vector<m>(mesh, "displacement", degree))
    let meshVelocity = clock.Track("mesh velocity", Field.vector<m / s>(mesh, "mesh velocity", degree))
    let bodies = [ for region, law in solids -> Body(mesh, clock, degree, region, law, effects) ]
    let u = displacement.Current

    do
        for body in bodies do
            body.CommitStates(I + Grad u, Grad meshVelocity.Current)

    override _.ToString() : string =
        $"Velocity, Pressure, Displacement and MeshVelocity at t = {constant mesh.Time} s, on {mesh}"

    member internal _.Effects: ResizeArray<Effect> = effects

    /// Puts an effect of the case in force.
    member internal _.Add(effect: Effect) : unit =
        effects.Add effect

        match effect.Kind with
        | EffectKind.Stress(where, piola) ->
            if not (mesh.HasRegion(within solid where)) then
                refuse $"Effect.stress is for solids, and \"{where}\" has none. In a fluid, use Effect.load."
            elif mesh.HasRegion(within fluid where) then
                announce mesh $"Warning: Effect.stress acts in the solids of \"{where}\", and not in its fluids."

            for body in bodies do
                if mesh.HasRegion(within body.Region where) then
                    body.Add(where, piola)
        | _ -> ()

    member _.Mesh: Mesh = mesh
    member _.Clock: Clock = clock

    /// The degree of the velocity. That of the pressure is one less.
    member _.Degree: int = degree

    /// One velocity for fluids and solids.
    member _.Velocity: Vector<m / s> = v

    /// The physical pressure, in fluids and in incompressible solids.
    member _.Pressure: Scalar<Pa> = p

    /// The displacement of the mesh, which in a solid is that of the material.
    member _.Displacement: Vector<m> = u

    member _.MeshVelocity: Vector<m / s> = meshVelocity.Current
    member _.VelocityHistory: History<Vector<m / s>> = velocity
    member _.PressureHistory: History<Scalar<Pa>> = pressure
    member _.DisplacementHistory: History<Vector<m>> = displacement
    member _.MeshVelocityHistory: History<Vector<m / s>> = meshVelocity

    /// Each fluid's region and law.
    member _.Fluids: (string * FluidLaw) list = fluids

    member _.Solids: Body list = bodies

    /// All fluid regions together.
    member _.Fluid: string = fluid

    /// All solid regions together.
    member _.Solid: string = solid

    /// The faces of the fluid that touch a solid, with the normal out of the fluid.
    member _.Interface: string = between fluid solid

    /// The boundaries whose conditions have one of these roles.
    member _.Boundaries(wanted: Role list) : string =
        anyOf
            [ for boundary, role in roles do
                  if List.contains role wanted then
                      boundary ]

    /// Whether nothing can make room for an inflow: no opening, no compressible solid and no piston.
    member this.IsClosed: bool =
        not (
            mesh.HasBoundary(this.Boundaries [ Role.Traction ])
            || Seq.exists (fun (effect: Effect) -> effect.Kind.IsMakesRoom) effects
        )
        && solids |> List.forall (snd >> _.IsIncompressible)

    /// Each material's region, with its density on the moved mesh.
    member _.Densities: (string * Scalar<kg / m^3>) list =
        [ for region, law in fluids -> region, law.Density
          for region, law in solids ->
              region, (if law.IsIncompressible then law.Density else law.Density / det (I + Grad u)) ]

    /// The Cauchy stress in a material's region or in a part of it, pressure included, for use on the moved mesh.
    /// On the region's surface it is the value inside, and outside the region it is refused.
    member _.Stress(region: string) : Tensor<Pa> =
        let holds (material: string) = mesh.HasRegion region && not (mesh.HasRegion(without material region))

        let stress =
            match List.tryFind (fst >> holds) fluids, List.tryFind (fun (body: Body) -> holds body.Region) bodies with
            | Some(_, law), _ -> 2.0 * law.Viscosity(grad v) * sym (grad v) - p * I
            | _, Some body ->
                let F, rate = I + Grad u, Grad meshVelocity.Current
                let stress = body.Piola(F, rate) * F.T / (det F * body.Thickness(F, rate))
                if body.Law.IsIncompressible then stress - p * I else stress
            | _ ->
                refuse (
                    $"\"{region}\" is not the region of one of the case's materials, or a part of one. "
                    + "Name it as its `fluid` or `solid` does."
                )

        Field.onlyIn mesh region (named $"Stress(\"{region}\")" stress)
