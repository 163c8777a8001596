namespace FsiDsl

open FsiDsl.Kernels

module internal Remeshed =
    /// From a point's initial position to where it was when its cell was made. Files show each cell in that shape.
    let offset (domain: Domain) : Vector<m> =
        match domain.Level.Remeshed with
        | null -> Vector.Zero
        | shape -> Fields.create<Vector<m>> "offset" domain shape.Offset

/// Samples quantities at the quadratic nodes of each part, for files and pictures. An array gives the quantity for
/// each part, or none.
[<Sealed>]
type internal FrameSource
    (
        domain: Domain,
        motion: Expr[] option,
        isSolid: int -> bool,
        arrays: (string * string * (int -> Quantity option)) list
    ) =
    let level, parts = domain.Level, [| 0 .. domain.Topology.PartCount - 1 |]

    do Garbage.MakeRoomForFrame level

    let layout components =
        Layout.Of(level, [ SpaceRecipe(2, components, parts, false, IsCut = level.GeometrySpace.IsCut) ])

    let reader (value: int -> Quantity option) : int * int[] * (unit -> float[]) =
        let bound =
            [ for part in parts do
                  for quantity in Option.toList (value part) -> part, Array.map (Fields.bind domain) quantity.Parts ]

        let present =
            bound
            |> List.filter (fun (part, values) ->
                Expr.fields values |> List.forall (fun field -> field.Data.Recipe.Covers part))

        let components = bound |> List.fold (fun _ (_, values) -> values.Length) 1
        let mapping = Mapping(domain, false, motion)

        let terms =
            [| for part, values in present ->
                   Term(Place(false, part), 2, Sampling.results domain (Array.map mapping.PullBack values)) |]

        let sampler, space = Sampler(level, terms, components, true), layout components
        let refresh = Sampling.refresher domain (List.collect (snd >> List.ofArray) present)

        let read () =
            let values = space.Borrow<float>()
            refresh ()
            sampler.Interpolate(space, values)
            space.Return values
            values.Slice(0, space.Spaces[0].Length).ToArray()

        components, Array.except (List.map fst present) parts, read

    let unmoved: Vector<m> = initialPosition + Remeshed.offset domain

    let points =
        let _, _, read = reader (fun _ -> Some unmoved)
        read ()

    let readers = [| for _, _, value in arrays -> reader value |]

    /// An output that has had no quantity so far, such as an average that begins later, is asked again.
    let array (index: int) (name: string, unit: string, value: int -> Quantity option) =
        let _, absent, _ = readers[index]

        if absent = parts && Array.exists (value >> Option.isSome) parts then
            readers[index] <- reader value

        let components, absent, read = readers[index]
        FrameArray(name, unit, components, read (), AbsentFrom = absent)

    let cells =
        let numbering = (layout 1).Spaces[0].Numbering
        level.Cells |> Array.mapi (fun index cell -> Element(cell.Shape, numbering.Nodes(index).ToArray()))

    member _.Frame() : Frame =
        Garbage.MakeRoomForFrame level

        Frame(
            domain.Dimension,
            points,
            cells,
            level.Cells |> Array.map _.Part,
            parts |> Array.map (fun part -> domain.Topology.Describe(Place(false, part))),
            Array.map isSolid parts,
            Array.ofList (List.mapi array arrays),
            IsRemeshed = not (isNull level.Remeshed)
        )

    /// The velocity, pressure and displacement of a simulation, and the case's own outputs.
    static member Of(state: State) : FrameSource =
        let domain = state.Mesh.Domain
        let inRegion region part = Array.contains part (domain.Topology.Parts region)

        let material part =
            state.Densities |> List.map fst |> List.find (fun region -> inRegion region part)

        let own =
            [ for effect in state.Effects do
                  match effect.Kind with
                  | EffectKind.Output(name, unit, value) -> name, unit, material >> value
                  | _ -> () ]

        let displacement: Vector<m> = state.Displacement - Remeshed.offset domain

        let standard: (string * string * Quantity) list =
            [ "velocity", "m/s", state.Velocity
              "pressure", "Pa", state.Pressure
              "displacement", "m", displacement ]

        let arrays =
            [ for name, unit, quantity in standard -> name, unit, (fun (_: int) -> Some quantity) ] @ own

        for name, count in List.countBy id ("region" :: [ for name, _, _ in arrays -> name ]) do
            if count > 1 then
                refuse $"Two written fields are called \"{name}\". Give the output another name."

        FrameSource(domain, Some state.Displacement.Parts, inRegion state.Solid, arrays)
