namespace FsiDsl

open FsiDsl.Kernels
open FsiDsl.Kernels.Generation

/// The setting `remesh`.
[<RequireQualifiedAccess>]
type internal RemeshSetting =
    | Auto
    | Never
    | Every of steps: int

    static member Parse(text: string) : RemeshSetting =
        match text with
        | "auto" -> Auto
        | "never" -> Never
        | Natural steps when steps > 0 -> Every steps
        | _ -> refuse $"--set remesh={text}: give auto, never, or the number of steps from one remeshing to the next."

/// Says whether a simulation's fluid can have a new mesh, and makes it.
module internal Remesher =
    /// Whether a given velocity has the same value all over a boundary, and does not cross it.
    let private isUniformSlide (state: State) (boundary: string) : bool =
        let v = state.Velocity
        let over (value: Scalar<'u>) = float (integrate state.Mesh (ds boundary value))
        let area, square = over (constant 1.0), over (dot v v)
        let spread = area * square - List.sum [ for axis in 0..2 -> pown (over v[axis]) 2 ]
        spread <= 1e-12 * area * square && over (dot v normal * dot v normal) <= 1e-12 * square

    /// The kinds of the fluid's outer faces that keep their nodes. Moving walls and free surfaces are material.
    /// On new nodes a given velocity would let in another flow, which the next step would answer with a spike.
    let pinned (engine: Engine) : int[] =
        let state, topology = engine.State, engine.State.Mesh.Domain.Topology

        [ state.Boundaries [ Role.MovingWall ]
          for effect in state.Effects do
              match effect.Kind with
              // A condition that lets the mesh slide has further values if the surface itself moves.
              | EffectKind.MeshVelocity given when not given.IsTangential || given.Values.Length > 1 -> given.Selection
              | _ -> ()
          for boundary, condition in engine.Model.Conditions do
              let own = within state.Fluid boundary

              if condition.Role = Role.Inflow && not (isUniformSlide state own) then
                  own ]
        |> anyOf
        |> topology.Faces

    let private ranksOf (state: State) = state.Mesh.Domain.Level.Machine.Communicator

    /// Whether a solid has quadrilaterals towards the fluid.
    let private hasQuadrilateralInterface (state: State) : bool =
        let level = state.Mesh.Domain.Level

        let isQuadrilateral (struct (cell: int, face: int)) =
            ReferenceCell.Of(level.Cells[cell].Shape).FaceShape face = Shape.Quadrilateral

        level.Topology.Faces state.Interface
        |> Seq.exists (fun kind -> level.Members(Place(true, kind)) |> Seq.exists isQuadrilateral)
        |> (ranksOf state).Any

    /// Why the fluid cannot be remeshed, if that is known without trying.
    let obstacle (engine: Engine) : string option =
        let state = engine.State

        if state.Fluids.IsEmpty then
            Some "the case has no fluid"
        elif (engine :> IRunnable).End.IsNone then
            Some "a steady scheme does not remesh"
        elif not state.Impedances.IsEmpty then
            Some "a membrane would lose its initial shape on a new mesh"
        elif state.Mesh.Dimension = 3 && hasQuadrilateralInterface state then
            Some "new tetrahedra cannot meet the quadrilaterals on a solid, so add Mesh.tetrahedra to the mesh"
        else
            None

    /// What must be installed before a mesh can be made, if anything. A stored mesh can be read without it.
    let lack (state: State) : string option =
        let ranks = ranksOf state

        if state.Mesh.Dimension = 3 && ranks.Any(ranks.Rank = 0 && isNull GmshMesher.Program) then
            Some(
                "3D remeshing needs the program gmsh, which is not on the PATH. Install the package gmsh, as with "
                + "`apt install gmsh`, `brew install gmsh` or `pip install gmsh`, and go on with --resume"
            )
        else
            None

    /// On the first rank, a simulation's whole unrefined mesh with all the nodes of degree 2, and their displacement.
    let gather (state: State) : (MeshSource * Position[]) option =
        let mesh, displacement = state.Mesh, (Fields.whole state.Displacement).Data

        let struct (whole, moves) =
            RemeshedLevel.Gather(mesh.Unrefined.Content.Source, mesh.Share, displacement)

        Option.ofObj whole |> Option.map (fun source -> source, moves)

    /// On the first rank, a new unrefined mesh with the cell sizes of the original one. A failure is raised on all.
    let newMesh (original: MeshSource option) (pinned: int[]) (state: State) : MeshSource option =
        let topology = state.Mesh.Domain.Topology
        use _ = state.Mesh.Domain.Level.Machine.Measure "mesher"
        let present, made = gather state, ref None
        let kinds = [| for kind in pinned -> topology.FaceKinds[kind] |]

        let make (whole, moves) first =
            FluidRemesher.Remesh(RemeshingTask(whole, moves, topology.Parts state.Fluid, kinds, first))

        Agreement.Together(ranksOf state, (fun () -> made.Value <- Option.map2 make present original))
        made.Value
