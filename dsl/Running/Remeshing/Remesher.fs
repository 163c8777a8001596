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

/// Says whether a simulation's fluid needs a new mesh and can have one, and makes it.
module internal Remesher =
    /// A run that has remeshed has large motion, and is worth more care: no cell may shrink or grow by this factor.
    [<Literal>]
    let private MostVolumeChange = 5.0

    /// Nor may the mean ratio of its deformation, which is 1 for a turn and 0 for a collapse, fall below this.
    [<Literal>]
    let private LeastMeanRatio = 0.35

    /// The outer faces of the fluid whose nodes are material points.
    let movers (engine: Engine) : string =
        anyOf [ engine.State.Boundaries [ Role.MovingWall ]; engine.Model.MeshMovers ]

    /// Why the fluid cannot be remeshed, if that is known without trying.
    let obstacle (engine: Engine) : string option =
        let state, mesh = engine.State, engine.State.Mesh

        let hasVariable (test: string -> float -> bool) =
            state.Clock.Numbers |> List.exists (fun (name, get, _) -> test name (get ()))

        let sliding =
            [ state.Boundaries [ Role.Symmetry ]
              for effect in state.Effects do
                  match effect.Kind with
                  | EffectKind.Velocity given
                  | EffectKind.MeshVelocity given when given.IsTangential -> given.Selection
                  | _ -> () ]
            |> List.map (within state.Fluid)
            |> List.filter mesh.HasBoundary

        if state.Fluids.IsEmpty then
            Some "the case has no fluid"
        elif mesh.Dimension = 3 then
            Some "remeshing is for 2D meshes only"
        elif mesh.IsAxisymmetric then
            Some "an axisymmetric mesh cannot be remeshed"
        elif (engine :> IRunnable).End.IsNone then
            Some "a steady scheme does not remesh"
        elif state.Effects |> Seq.exists _.Kind.IsPointMass then
            Some "a case with a rigid body cannot be remeshed"
        elif sliding |> List.exists (fun walls -> not (isMadeOfPlanes (mesh, walls))) then
            Some "a fluid or a mesh that slides along a curved wall cannot be remeshed"
        elif hasVariable (fun name _ -> name.StartsWith "sealed fluid 2") then
            Some "a case with several sealed fluids cannot be remeshed"
        else
            None

    /// Whether a cell of the fluid has changed too much since it was made. Until the first remeshing, only the volumes
    /// count, which every step has measured already.
    let hasDegraded (state: State) : bool =
        let mesh, domain = state.Mesh, state.Mesh.Domain

        if mesh.IsRemeshed then
            let F = I + Grad state.Displacement
            let volume, meanRatio = det F, 2.0 * det F / (ddot F F - 1.0)
            let margin = minOf (MostVolumeChange * minOf (volume, 1.0 / volume), meanRatio / LeastMeanRatio)
            minimum mesh state.Fluid margin < 1.0
        elif domain.LeastVolume >= Folding.Near then
            false
        else
            let cells = [ for part in domain.Topology.Parts state.Fluid -> Place(false, part) ]
            fst (Sampling.leastVolume domain cells (Some state.Displacement.Parts)) < Folding.Near

    /// A new unrefined mesh, the same on every rank, with the cell sizes of the original one.
    let newMesh (original: Mesh) (engine: Engine) : MeshSource =
        let state, topology = engine.State, engine.State.Mesh.Domain.Topology

        let struct (whole, moves) =
            RemeshedLevel.Gather(state.Mesh.Source, (Fields.whole state.Displacement).Data)

        PlaneRemesher.Remesh(
            RemeshingTask(whole, moves, topology.Parts state.Fluid, topology.Faces(movers engine), original.Source)
        )
