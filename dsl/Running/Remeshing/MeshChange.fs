/// Carries all that a clock keeps to a simulation on another mesh: after a remeshing, or from a checkpoint.
module internal FsiDsl.MeshChange

open System
open System.Collections.Generic
open FsiDsl.Kernels

let private dataOf (quantity: Quantity) = (Fields.whole quantity).Data

let private hasGaps (level: MeshLevel) (values: float[]) =
    level.Machine.Communicator.Any(Array.exists Double.IsNaN values)

/// Restores the time, the steps and the kept variables, and leaves the fields as they are at the start.
let private takeNumbers (numbers: IReadOnlyDictionary<string, float>) (target: Engine) =
    let runnable, merged = target :> IRunnable, Dictionary numbers
    target.Start()
    merged["mesh"] <- runnable.Save().Numbers["mesh"]

    runnable.Restore(
        { new IStoredState with
            member _.Numbers = merged
            member _.Fields = readOnlyDict []
            member _.Read(_, _) = [||] },
        false
    )

/// Each target's values, read from its source. Fields that share their spaces share one search.
let private interpolated (search: MeshInterpolation) (pairs: (FieldData * FieldData) list) =
    [ for (_, space), alike in pairs |> List.groupBy (fun (source, target) -> source.Recipe, target.Recipe) do
          yield! Seq.zip alike (search.Read([| for source, _ in alike -> source |], space)) ]

/// The first values, but the second where the first are NaN.
let private orElse (second: float[]) (first: float[]) =
    Array.map2 (fun own other -> if Double.IsNaN own then other else own) first second

/// A field's values at the nodes that a remeshing has kept, found by their keys. They are NaN at all other nodes.
let private atKeptNodes (kept: Place list) (source: FieldData) (target: FieldData) : float[] =
    let level, components = target.Mesh, target.Recipe.Components

    let nodes =
        if target.Recipe.IsGlobal then
            [| 0 |]
        else
            target.Numbering.NodesOn(kept |> List.filter (level.Topology.PartOf >> target.Recipe.Covers))

    let keys = source.Numbering.Keys[.. source.Numbering.OwnedCount - 1]

    let share =
        NodalValues("", components, keys, source.Values.Slice(0, source.Space.OwnedLength).ToArray())

    let found =
        KeyedValues.Find(level.Machine.Communicator, share, nodes |> Array.map (Array.get target.Numbering.Keys))

    let values = Array.create target.Space.Length nan

    nodes
    |> Array.iteri (fun index node -> Array.blit found (index * components) values (node * components) components)

    values

/// A field on a boundary is zero at all other nodes, whatever has been interpolated there.
let private confined (state: State) (into: FieldData) (values: float[]) : float[] =
    let symbol =
        state.Clock.Fields |> Seq.map (snd >> Fields.whole) |> Seq.find (fun field -> field.Data = into)

    if symbol.Boundary.IsNone then
        values
    else
        let own, width = Array.zeroCreate values.Length, symbol.Components

        for node in Fields.nodes symbol do
            Array.blit values (node * width) own (node * width) width

        own

let private positionsOf (state: State) : FieldData =
    let domain = state.Mesh.Domain

    let positions =
        Fields.create<Vector<m>> "position" domain (FieldData(domain.Level, domain.Level.GeometrySpace))

    positions.Assign(initialPosition + state.Displacement)
    dataOf positions

/// After a remeshing of the fluid. The solids and the faces that have stayed keep their values exactly. Elsewhere each
/// field is read at the same point in space, and the mesh gets the past that the old one had there.
let afterRemeshing (pinned: int[]) (source: Engine) (target: Engine) : unit =
    use _ = source.State.Mesh.Domain.Level.Machine.Measure "transfer"
    takeNumbers ((source :> IRunnable).Save().Numbers) target
    let old, state = source.State, target.State
    let level, topology = state.Mesh.Domain.Level, state.Mesh.Domain.Topology
    let shape, filled = nonNull level.Remeshed, topology.Parts state.Fluid

    let hasStayed (kind: FaceKind) =
        (kind.Beyond >= 0 && kind.Period.Length = 0.0)
        || pinned
           |> Array.exists (fun own -> Generation.Hull.AreAlike(old.Mesh.Domain.Topology.FaceKinds[own], kind))

    let kept =
        [ for part in shape.Remeshing.KeptParts topology do
              Place(false, part)
          for kind in 1 .. topology.FaceKinds.Count - 1 do
              if hasStayed topology.FaceKinds[kind] then
                  Place(true, kind) ]

    let u, earlier = dataOf state.Displacement, dataOf state.DisplacementHistory.Previous
    u.InterpolateFrom shape.Displacement
    u.CopyFrom(atKeptNodes kept (dataOf old.Displacement) u |> orElse (u.Values.Slice(0, u.Space.Length).ToArray()))

    // New nodes have no displacement in common with the old ones around them, but they share their last move.
    let lastMove = Field.like "last move" old.Displacement
    lastMove.Assign(old.Displacement - old.DisplacementHistory.Previous)
    let sources = readOnlyDict old.Clock.Fields

    // What has no nodes in the fluid, such as a global unknown or a solid's state, is copied and needs no search.
    let pairs, copied =
        [ for name, field in state.Clock.Fields do
              if dataOf field = earlier then
                  dataOf lastMove, earlier
              elif dataOf field <> u then
                  dataOf sources[name], dataOf field ]
        |> List.partition (fun (_, into) -> not into.Recipe.IsGlobal && Array.exists into.Recipe.Covers filled)

    let write (into: FieldData) (values: float[]) =
        let own = confined state into values

        if hasGaps level own then
            giveUp "A node of the new mesh lies outside the old one."

        into.CopyFrom own

    for from, into in copied do
        write into (atKeptNodes kept from into)

    let parts =
        Array.init topology.PartCount (fun part -> if Array.contains part filled then [| part |] else [||])

    let search = MeshInterpolation(positionsOf old, positionsOf state, parts)

    for (from, into), found in interpolated search pairs do
        write into (atKeptNodes kept from into |> orElse found)

    earlier.Combine(-1.0, [| 1.0 |], [| u |])
    Projection.removeDivergence state

/// From a checkpoint on another mesh of the same geometry. Fields are read at the same initial positions, each in the
/// region of the same name if there is one.
let fromCheckpoint (checkpoint: Checkpoint) (stored: StoredMesh) (target: Engine) : unit =
    let state = target.State
    let level, topology = state.Mesh.Domain.Level, state.Mesh.Domain.Topology

    if stored.Source.Dimension <> level.Dimension then
        refuse $"That state is on a mesh in {stored.Source.Dimension}D, and this case is in {level.Dimension}D."

    takeNumbers checkpoint.Numbers target
    let depth = int checkpoint.Numbers["refinements"]
    let share = WholeMesh(level.Machine.Communicator, stored).Deal depth
    let old = Refinement.Build(level.Machine, share, stored.Curves, stored.SlipWalls)

    let namesOf (topology: Topology) =
        Array.init topology.PartCount (fun part -> topology.Describe(Place(false, part)))

    let names, oldNames = namesOf topology, namesOf old.Topology

    let parts =
        [| for name in names ->
               let all = [| 0 .. oldNames.Length - 1 |]
               let alike = all |> Array.filter (fun part -> oldNames[part] = name)
               if alike.Length > 0 then alike else all |]

    let read (name: string) (own: SpaceRecipe) =
        let patches =
            [| for part in oldNames -> own.Patches[defaultArg (Array.tryFindIndex ((=) part) names) 0] |]

        let degree = int checkpoint.Numbers[$"degree of {name}"]
        let data = FieldData(old, SpaceRecipe(degree, own.Components, patches, own.Discontinuous))
        data.CopyFrom(checkpoint.Read(name, data.Numbering.Keys))
        data

    let globals, fields =
        [ for name, field in state.Clock.Fields do
              if checkpoint.Fields.TryGetValue name = (true, (dataOf field).Recipe.Components) then
                  name, dataOf field ]
        |> List.partition (fun (_, data) -> data.Recipe.IsGlobal)

    for name, data in globals do
        data.CopyFrom(checkpoint.Read(name, data.Numbering.Keys))

    let search = MeshInterpolation(old.Coordinates, level.Coordinates, parts)

    for (_, into), values in interpolated search [ for name, data in fields -> read name data.Recipe, data ] do
        let name = fields |> List.find (snd >> (=) into) |> fst

        if not (hasGaps level values) then
            into.CopyFrom(confined state into values)
        elif into = dataOf state.Velocity then
            refuse (
                $"That state is on the mesh {stored.Source.Name}, which does not cover {topology.Name} region by "
                + "region. A run can start from another mesh of the same geometry only."
            )
        else
            announce state.Mesh $"Warning: \"{name}\" cannot be carried over to this mesh or model, and starts afresh."

    if not state.Fluids.IsEmpty && (target :> IRunnable).End.IsSome then
        Projection.removeDivergence state
