/// The mistakes in a case that can be found before its first step.
module internal FsiDsl.CaseChecks

open FsiDsl.Kernels

let private quoted (names: string seq) : string =
    names |> Seq.distinct |> Seq.map (fun name -> $"\"{name}\"") |> String.concat " and "

/// Each cell has one material, each outer face a condition, and no face two that clash.
let coverage (mesh: Mesh) (description: Description) : unit =
    let topology = mesh.Domain.Topology

    let materials =
        List.map fst description.Fluids @ List.map fst description.Solids
        |> List.map (fun region -> region, topology.Parts region)

    let conditions =
        [ for boundary, condition in description.Conditions -> boundary, condition, topology.Faces boundary ]

    for part in 0 .. topology.PartCount - 1 do
        let name = topology.Describe(Place(false, part))

        match materials |> List.filter (snd >> Array.contains part) with
        | [] ->
            refuse (
                $"The region \"{name}\" has no material. Add a `fluid` or a `solid` for it, "
                + "or leave it out with Mesh.only."
            )
        | [ _ ] -> ()
        | several ->
            refuse (
                $"The region \"{name}\" has more than one material, through {quoted (List.map fst several)}. "
                + "Give it one."
            )

    for boundary, _, kinds in conditions do
        if kinds.Length = 0 then
            refuse $"The boundary \"{boundary}\" has no faces, so its condition would do nothing. Check its name."

    for kind in 1 .. topology.FaceKinds.Count - 1 do
        let name = topology.Describe(Place(true, kind))

        let own =
            conditions
            |> List.filter (fun (_, _, kinds) -> Array.contains kind kinds)
            |> List.map (fun (_, condition, _) -> condition)

        if
            topology.FaceKinds[kind].Beyond < 0
            && own |> List.forall (fun condition -> condition.Role = Role.Auxiliary)
        then
            if topology.FaceKinds[kind].Groups.Length > 0 then
                refuse (
                    $"The boundary \"{name}\" has no condition. Add one, "
                    + $"such as `on \"{name}\" noSlip` or `tractionFree`."
                )
            else
                refuse (
                    $"The outer {name.Trim('(', ')')} have no condition. Name them in the mesh, "
                    + "or with Mesh.boundary, and give them one."
                )

        for condition in own do
            if topology.FaceKinds[kind].Period.Length > 0.0 && condition.Role <> Role.Auxiliary then
                refuse $"The boundary \"{name}\" is periodic, so it takes no condition. Remove {condition} from it."

        for index, first in List.indexed own do
            for second in List.skip (index + 1) own do
                if Condition.Clash(first, second) then
                    refuse $"The conditions {first} and {second} clash on the boundary \"{name}\". Keep one."

/// A steady solid needs a wall, a support, or planes that stop it in every direction.
let held (model: Model) : unit =
    let state = model.State
    let mesh, topology = state.Mesh, state.Mesh.Domain.Topology
    let solids, velocity = topology.Parts state.Solid, Fields.whole state.Velocity

    let supports =
        [ for term in model.Loads.Integrals do
              let reads leaf = leaf = Leaf.Sample(Source.Known velocity, 0, Derivative.None)

              if term.OnFaces && List.exists reads (Expr.leaves [ term.Integrand ]) then
                  term.Selection.Text ]

    let rec connected (parts: Set<int>) =
        let grown =
            parts
            + set
                [ for kind in Seq.tail topology.FaceKinds do
                      if parts.Contains kind.Part && Array.contains kind.Beyond solids then
                          kind.Beyond ]

        if grown = parts then parts else connected grown

    for parts in solids |> Array.map (Set.singleton >> connected) |> Array.distinct do
        let on (boundary: string) =
            topology.Faces boundary |> Array.filter (fun kind -> parts.Contains topology.FaceKinds[kind].Part)

        let planes = on (state.Boundaries [ Role.Symmetry ])

        let spread i j =
            if i < mesh.Dimension && j < mesh.Dimension then
                integrate mesh (dsOver planes (normal[i] * normal[j])) / 1.0<m^2>
            else
                0.0

        let row i = vector (spread i 0, spread i 1, spread i 2)

        let isWedged () =
            let normals = tensor (row 0, row 1, row 2)

            // A ring can only move along its axis.
            let weakest = if mesh.IsAxisymmetric then normals[0, 0] else (eigenvalues normals).[mesh.Dimension - 1]
            weakest.Value > 1e-6 * (tr normals).Value

        if
            not ((on (anyOf (state.Boundaries [ Role.Wall; Role.MovingWall ] :: supports))).Length > 0 || isWedged ())
        then
            let names = quoted [ for part in parts -> topology.Describe(Place(false, part)) ]

            refuse (
                $"Nothing holds the solid {names}, so it has no steady state. "
                + "Clamp or support a part of its boundary, or run the case in time. If contact holds it, set its gap."
            )

/// Imposes the conditions on the velocity at some times, and reads something off each time. It leaves no trace.
let withInflow (model: Model) (times: float list) (read: unit -> 'a) : 'a list =
    let state = model.State
    let time = state.Mesh.Time

    let readAll () =
        [ for moment in times do
              state.Mesh.Time <- moment * 1.0<s>
              model.VelocityConditions |> List.iter _.Impose()
              read () ]

    let readings = Taping.Sparing((Fields.whole state.Velocity).Data, readAll)
    state.Mesh.Time <- time
    readings

/// Warns of an inlet that delivers less than its condition states, because walls hold the nodes of its rim.
let inflowCorners (model: Model) (times: float list) : unit =
    let state = model.State
    let mesh = state.Mesh

    for condition in model.VelocityConditions do
        let inlet = within state.Fluid condition.Selection

        if
            condition.Values.Length = mesh.Dimension
            && model.Description.Conditions
               |> List.exists (fun (boundary, own) -> boundary = condition.Selection && own.Role = Role.Inflow)
            && mesh.HasBoundary inlet
        then
            let parts = [| yield! List.map snd condition.Values; Expr.zero |]
            let stated = Quantity.create<Vector<m / s>> parts[..2] (Notation.name "inflow")
            let over (speed: Scalar<m / s>) = float (integrate mesh (ds inlet speed))

            let flows () =
                over (abs (dot stated normal)), over (abs (dot state.Velocity normal)), over (norm stated)

            let wanted, delivered, gross = withInflow model times flows |> List.maxBy (fun (flow, _, _) -> flow)

            if wanted > 0.01 * gross && delivered < 0.99 * wanted then
                mesh.Domain.Announce(
                    $"Warning: the inflow on \"{condition.Selection}\" loses "
                    + $"{Wording.rounded 2 (100.0 * (1.0 - delivered / wanted))} %% at its corners, where walls hold "
                    + "the nodes. `flatFlow` and `parabolicFlow` deliver a flow rate exactly."
                )

/// What enters a closed, incompressible domain must leave it.
let balanced (model: Model) (times: float list) : unit =
    let mesh, v = model.State.Mesh, model.State.Velocity
    let has (role: Role) = mesh.HasBoundary(model.State.Boundaries [ role ])

    let over (displacement: Vector<m>) (value: Scalar<'u>) =
        float (integrate mesh (movedBy displacement (ds everywhere value)))

    let flows () = over Vector.Zero (dot v normal), over Vector.Zero (norm v)

    let walls = model.State.Boundaries [ Role.MovingWall ]

    // Walls that turn keep the volume, although a step's flow through them is not zero. The mesh's velocity tells
    // where they go, since a round body's surface slides past its mesh.
    let volumes () =
        let start, w = model.State.DisplacementHistory.Past, model.State.MeshVelocity
        let swept = Field.like "swept" start

        let sweep () =
            model.MeshConditions |> List.filter (_.IsTangential >> not) |> List.iter _.Impose()
            (dirichlet (swept, walls, model.State.Clock.Lead * w)).Impose()

        Taping.Sparing((Fields.whole w).Data, sweep)
        let volume (u: Vector<m>) = float (integrate mesh (dx everywhere (det (I + Grad u))))
        let before = volume start
        let outward = model.State.Clock.Lead * dot v normal
        let through (way: Scalar<m>) = float (integrate mesh (ds (model.State.Boundaries [ Role.Inflow ]) way))

        volume (start + swept) - before + through outward,
        over start (norm swept) + through (norm (model.State.Clock.Lead * v)) + 1e-8 * before

    // The fluid's velocity does not tell where a slip wall goes. The scheme watches that volume as it steps.
    let slides (given: Dirichlet) =
        given.IsTangential && mesh.HasBoundary(without (without given.Selection walls) walls)

    if has Role.MovingWall then
        // What a given flow has let in is known without a run only for the first step.
        let tried =
            if List.exists slides model.VelocityConditions then []
            elif has Role.Inflow then [ times.Head ]
            else times

        for change, swept in withInflow model tried volumes do
            if abs change > 0.01 * swept then
                refuse (
                    $"The moving walls change the volume of a closed, incompressible domain by {shown change} m³, "
                    + "which needs a net inflow. Make one boundary tractionFree or doNothing, or keep the volume."
                )
    else
        for net, gross in withInflow model times flows do
            if abs net > 0.01 * gross then
                refuse (
                    $"The conditions give a net inflow of {shown -net} m³/s into a closed, incompressible domain. "
                    + "Make one boundary tractionFree or doNothing, or balance the flows."
                )
