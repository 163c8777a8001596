/// Lets a remeshed fluid's mesh slide along the walls around free bodies. Along a periodic channel and around a round
/// tank it then follows them as a whole, where it would otherwise be replaced every few steps for ever. In a tank with
/// plane walls it lasts up to twice as long.
module internal FsiDsl.SlidingWalls

open FsiDsl.Kernels
open FsiDsl.Kernels.Generation

/// A mesh that turns with a body passes the tank faster than the body's tip moves, by at most this factor.
[<Literal>]
let private WidestTank = 3.0

/// The fluid's boundaries on which the mesh slides by the case's own conditions, and which have no material points.
let private ofCase (state: State) : string =
    anyOf
        [ for effect in state.Effects do
              match effect.Kind with
              | EffectKind.MeshVelocity given when given.IsTangential && given.Values.Length = 1 -> given.Selection
              | _ -> () ]

/// The walls whose velocity is the same everywhere, so that it does not matter where their nodes are.
let private uniform (state: State) : string =
    let others =
        [ for effect in state.Effects do
              match effect.Kind with
              | EffectKind.Velocity given when given.Values |> List.exists (fun (_, e) -> not e.IsUniform) ->
                  given.Selection
              | EffectKind.MeshVelocity given -> given.Selection
              | _ -> () ]

    within state.Fluid (without (anyOf others) (state.Boundaries [ Role.Wall; Role.Inflow ]))

/// Whether a boundary is a circle around the fluid, and not much wider than the reach of what moves in it.
let private isRoundTank (state: State) (wall: string) (movers: string) : bool =
    let over (boundary: string) (integrand: Scalar<'u>) = integrate state.Mesh (ds boundary integrand)
    let mean (integrand: Scalar<'u>) = over wall integrand / over wall (constant 1.0)
    let arm = initialPosition - vector (mean initialPosition.X, mean initialPosition.Y)
    let radius, across = mean (dot arm normal), (cross arm normal).Z
    let isFarOut = conditional (WidestTank * norm arm .> constant radius, constant 1.0, constant 0.0)

    radius > 0.0<m> && mean (across * across) < 1e-6 * radius * radius && over movers isFarOut > 0.0<_>

/// The walls to slide along, from a simulation on its first mesh. The first rank has that as `original`.
let find (state: State) (original: MeshSource option) : string option =
    let mesh, topology, walls = state.Mesh, state.Mesh.Domain.Topology, uniform state
    let carried = within state.Fluid (state.Boundaries [ Role.MovingWall ])
    let holding = without (anyOf [ walls; carried; ofCase state ]) (within state.Fluid everywhere)
    let clamps = within state.Solid (state.Boundaries [ Role.Wall ])
    let movers = anyOf [ carried; state.Interface ]
    let pinned = [| for kind in topology.Faces carried -> topology.FaceKinds[kind] |]
    let task (whole: MeshSource) = RemeshingTask(whole, [||], topology.Parts state.Fluid, pinned, whole)

    let holds (test: RemeshingTask -> bool) =
        let answer () = string (Option.exists (task >> test) original)
        System.Boolean.Parse(Agreement.FromRoot(mesh.Domain.Level.Machine.Communicator, answer))

    if
        mesh.HasBoundary(anyOf [ holding; clamps ])
        || not (mesh.HasBoundary walls && mesh.HasBoundary movers)
    then
        None
    elif not mesh.Periods.IsEmpty then
        if isMadeOfPlanes (mesh, walls) && holds Restoration.CanShift then Some walls else None
    elif mesh.SpaceDimension = 2 && (topology.Faces walls).Length = 1 && isRoundTank state walls movers then
        Some walls
    elif mesh.HasBoundary(within state.Fluid (state.Boundaries [ Role.Inflow ])) then
        None
    elif isMadeOfPlanes (mesh, walls) && holds Restoration.HasOnlySharpBorders then
        Some walls
    else
        None

/// The condition for a new mesh, once all else of the case is there. A field that the case keeps in the fluid, such as
/// a mean of the wall's shear stress, would be carried along the wall, so with one the mesh is held.
let effects (walls: string) (state: State) : Effect list =
    let dataOf (quantity: Quantity) = (Fields.whole quantity).Data
    let fluid = state.Mesh.Domain.Topology.Parts state.Fluid
    let both (history: History<'q>) = [ dataOf history.Current; dataOf history.Previous ]

    let standard =
        both state.VelocityHistory
        @ both state.PressureHistory
        @ both state.DisplacementHistory
        @ both state.MeshVelocityHistory

    let isCarried (_, field: Quantity) =
        let data = dataOf field
        not (List.contains data standard || data.Recipe.IsGlobal) && Array.exists data.Recipe.Covers fluid

    if List.exists isCarried state.Clock.Fields then
        []
    else
        announce state.Mesh "The new mesh slides along the walls, so that it can follow the bodies farther."
        slidingMesh.Effects(walls, state)
