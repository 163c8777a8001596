namespace FsiDsl

open System
open System.IO
open System.Runtime.CompilerServices
open FsiDsl.Kernels

[<AutoOpen>]
module Selections =
    let private join (symbol: char) (operands: string list) : string =
        Selection.Join(symbol, [| for text in operands -> Selection.Parse text |]).Text

    let everywhere: string = Topology.All

    let anyOf (names: string list) : string = names |> List.filter ((<>) "") |> List.distinct |> join '|'

    let between (region: string) (neighbour: string) : string = join '>' [ region; neighbour ]

    let within (region: string) (boundary: string) : string = join '&' [ boundary; region ]

    let without (part: string) (whole: string) : string = join '\\' [ whole; part ]

[<RequireQualifiedAccess; NoEquality; NoComparison>]
type internal MeshEdit =
    | Plain of (MeshSource -> MeshSource)
    | Scripted of call: (float[] -> unit) * edit: (Action<float[][]> -> MeshSource -> MeshSource)

type internal MeshRecipe =
    { Files: string list
      Make: string list -> MeshSource
      Draw: (PeriodicPair[] -> MeshSource) option
      Edits: MeshEdit list
      Curves: RoundBoundary list
      Refinements: int
      IsAxisymmetric: bool
      Periods: PeriodicPair list
      SlipWalls: string
      Machine: Machine option }

type internal Unrefined = { Content: WholeMesh; Own: Lazy<MeshShare> }

/// The first rank alone reads and edits a mesh.
module private FirstRank =
    /// Calls a function with the points that the first rank foretells, until that sends none.
    let private follow (ranks: Communicator) (call: float[] -> unit) =
        let batches = Seq.initInfinite (fun _ -> ranks.AllGatherOf(Array.empty<float>)[0])
        let mutable failure: exn option = None

        for batch in Seq.takeWhile (Array.isEmpty >> not) batches do
            try
                batch |> Array.chunkBySize 3 |> Array.iter call
            with error ->
                failure <- failure |> Option.orElse (Some error)

        failure |> Option.iter Runtime.ExceptionServices.ExceptionDispatchInfo.Throw

    let private apply (ranks: Communicator) (edit: MeshEdit) (source: MeshSource option) =
        match edit, source with
        | MeshEdit.Plain change, _ -> Option.map change source
        | MeshEdit.Scripted(call, _), None ->
            follow ranks call
            None
        | MeshEdit.Scripted(_, change), Some whole ->
            let foretell (points: float[][]) = ranks.AllGatherOf(Array.concat points) |> ignore

            try
                Some(change (Action<float[][]> foretell) whole)
            finally
                foretell [||]

    let ranksOf (recipe: MeshRecipe) : Communicator =
        defaultArg (Option.map (fun (own: Machine) -> own.Communicator) recipe.Machine) Host.Options.Communicator

    let read (recipe: MeshRecipe) : WholeMesh =
        let ranks, source = ranksOf recipe, ref None
        let make () = source.Value <- Some(recipe.Make(List.map Host.Options.Relocate recipe.Files))
        Agreement.OnRoot(ranks, make)

        for edit in
            recipe.Edits
            @ [ if recipe.IsAxisymmetric then
                    MeshEdit.Plain Revolution.WithAxis ] do
            Agreement.Together(ranks, (fun () -> source.Value <- apply ranks edit source.Value))

        let stored (whole: MeshSource) =
            StoredMesh(whole.WithPeriods(Array.ofList recipe.Periods), Array.ofList recipe.Curves, recipe.SlipWalls)

        WholeMesh(ranks, source.Value |> Option.map stored |> Option.toObj)

[<Sealed>]
type Mesh internal (recipe: MeshRecipe) as this =
    let whole = lazy (FirstRank.read recipe)

    let share = lazy (whole.Value.Deal recipe.Refinements)
    let summary () = whole.Value.Summary

    let domain =
        lazy
            (let machine = recipe.Machine |> Option.defaultWith (fun () -> Host.Machine)

             let made = Domain(Refinement.Build(machine, share.Value, recipe.Curves, recipe.SlipWalls), Owner = this)

             made.Topology.IsAxisymmetric <- recipe.IsAxisymmetric

             if recipe.IsAxisymmetric && made.Topology.Seams.Translations |> Seq.exists (fun step -> step.Y <> 0.0) then
                 refuse "An axisymmetric mesh can be periodic only along its axis, which is x."

             if summary().Note <> "" then
                 made.Announce(summary().Note)

             made)

    static let generated (make: unit -> MeshSource) =
        Mesh
            { Files = []
              Make = fun _ -> make ()
              Draw = None
              Edits = []
              Curves = []
              Refinements = 0
              IsAxisymmetric = false
              Periods = []
              SlipWalls = ""
              Machine = None }

    static let withEdit (edit: MeshEdit) (mesh: Mesh) = Mesh { mesh.Recipe with Edits = mesh.Recipe.Edits @ [ edit ] }
    static let edited (edit: MeshSource -> MeshSource) = withEdit (MeshEdit.Plain edit)

    static let scripted (call: float[] -> unit) (edit: Action<float[][]> -> MeshSource -> MeshSource) =
        withEdit (MeshEdit.Scripted(call, edit))

    static let rounded (boundaries: string list) (centre: float[]) (axis: float[]) (radius: float<m>) (mesh: Mesh) =
        if not (radius > 0.0<m>) then
            refuse $"The radius of {anyOf boundaries} must be positive, and is {shown (float radius)}."

        let curve = RoundBoundary(anyOf boundaries, centre, axis, float radius)
        Mesh { mesh.Recipe with Curves = mesh.Recipe.Curves @ [ curve ] }

    static let numbers (x: float<'u>, y: float<'u>, z: float<'u>) = [| float x; float y; float z |]
    static let translation (step: Position) : Vector<m> = vector (step.X * 1.0<m>, step.Y * 1.0<m>, step.Z * 1.0<m>)
    static let point (x: float[]) = x[0] * 1.0<m>, x[1] * 1.0<m>, x[2] * 1.0<m>

    member internal _.Recipe: MeshRecipe = recipe
    member internal _.Unrefined: Unrefined = { Content = whole.Value; Own = share }
    member internal _.Domain: Domain = domain.Value

    static member internal Resolve(path: string, script: string option) : string =
        let folder =
            script
            |> Option.filter (fun file -> Path.IsPathRooted file)
            |> Option.bind (fun file -> Option.ofObj (Path.GetDirectoryName(Path.GetFullPath file)))

        let full =
            Path.GetFullPath(
                path,
                folder
                |> Option.orElse Host.Options.ScriptFolder
                |> Option.defaultValue Environment.CurrentDirectory
            )

        Host.Files.Enqueue full
        full

    member _.Dimension: int = summary().Dimension

    member _.IsAxisymmetric: bool = recipe.IsAxisymmetric

    member _.SpaceDimension: int = if recipe.IsAxisymmetric then 3 else summary().Dimension

    member _.IsRemeshed: bool = summary().Remeshes > 0

    member _.Cells: int64 =
        int64 (summary().CellCount)
        * pown (int64 (Subdivision.ChildCount this.Dimension)) recipe.Refinements

    member _.Regions: string list = List.ofArray domain.Value.Topology.RegionNames

    member _.Boundaries: string list = List.ofArray domain.Value.Topology.BoundaryNames

    member _.Periods: Vector<m> list =
        [ for step in domain.Value.Topology.Seams.Translations -> translation step ]

    member _.PeriodFrom(boundary: string) : Vector<m> =
        let topology = domain.Value.Topology

        match Array.distinct [| for kind in topology.Faces boundary -> topology.FaceKinds[kind].Period |] with
        | [| step |] when step.Length > 0.0 -> translation step
        | _ -> refuse $"\"{boundary}\" is not one side of a periodic pair. Join it to its partner with Mesh.periodic."

    member _.Time
        with get (): float<s> = domain.Value.Time * 1.0<s>
        and set (time: float<s>) = domain.Value.Time <- float time

    member _.HasRegion(region: string) : bool = domain.Value.Topology.Parts region |> Array.isEmpty |> not

    member _.HasBoundary(boundary: string) : bool = domain.Value.Topology.Faces boundary |> Array.isEmpty |> not

    override _.ToString() : string =
        let names dimension =
            summary().Groups
            |> Array.filter (fun group -> group.Dimension = dimension)
            |> Array.map (fun group -> if group.Name = "" then string group.Number else group.Name)
            |> String.concat ", "

        let refined =
            match recipe.Refinements with
            | 0 -> ""
            | 1 -> ", refined once"
            | times -> $", refined {times} times"

        let periodic = String.concat "" [ for pair in recipe.Periods -> $", {pair.Near} joined to {pair.Far}" ]
        let revolved = if recipe.IsAxisymmetric then ", axisymmetric" else ""

        $"{summary().Name}: {this.Cells} cells in {this.Dimension}D{revolved}{periodic}{refined}; "
        + $"regions {names this.Dimension}; boundaries {names (this.Dimension - 1)}"

    static member read(paths: string list, ?unit: float<m>, [<CallerFilePath>] ?script: string) : Mesh =
        let factor = float (defaultArg unit 1.0<m>)

        if not (factor > 0.0) then
            refuse "A mesh's unit must be a positive length, such as mm."

        Mesh
            { Files = [ for path in paths -> Mesh.Resolve(path, script) ]
              Make = fun files -> MeshReader.Read(Array.ofList files)
              Draw = None
              Edits =
                [ if factor <> 1.0 then
                      MeshEdit.Plain(fun source -> MeshEditing.Mapped(source, Array.map ((*) factor))) ]
              Curves = []
              Refinements = 0
              IsAxisymmetric = false
              Periods = []
              SlipWalls = ""
              Machine = None }

    static member read(path: string, ?unit: float<m>, [<CallerFilePath>] ?script: string) : Mesh =
        Mesh.read ([ path ], ?unit = unit, ?script = script)

    static member rectangle(width: float<m>, height: float<m>, cells: int * int, ?triangles: bool) : Mesh =
        let nx, ny = cells

        generated (fun () ->
            MeshGenerators.Rectangle(0.0, 0.0, float width, float height, nx, ny, defaultArg triangles false))

    static member box
        (width: float<m>, height: float<m>, depth: float<m>, cells: int * int * int, ?tetrahedra: bool)
        : Mesh =
        let nx, ny, nz = cells

        generated (fun () ->
            MeshGenerators.Box(
                0.0,
                0.0,
                0.0,
                float width,
                float height,
                float depth,
                nx,
                ny,
                nz,
                defaultArg tetrahedra false
            ))

    static member draw (size: float<m>) (outlines: Outline list) : Mesh =
        let curves = [| for drawn in Outline.Checked(size, outlines) -> drawn.Curve |]
        let draw (periods: PeriodicPair[]) = Generation.Drawing.Mesh(curves, float size, periods)
        Mesh { (generated (fun () -> draw [||])).Recipe with Draw = Some draw }

    static member refine (times: int) (mesh: Mesh) : Mesh =
        if times < 0 || times + mesh.Recipe.Refinements > 15 then
            refuse $"A mesh is refined from 0 to 15 times, and not {times}."

        Mesh { mesh.Recipe with Refinements = mesh.Recipe.Refinements + times }

    static member axisymmetric(mesh: Mesh) : Mesh = Mesh { mesh.Recipe with IsAxisymmetric = true }

    static member periodic (boundary: string) (partner: string) (mesh: Mesh) : Mesh =
        let periods = mesh.Recipe.Periods @ [ PeriodicPair(boundary, partner) ]

        let make files =
            match mesh.Recipe.Draw with
            | Some draw -> draw (Array.ofList periods)
            | None -> mesh.Recipe.Make files

        Mesh { mesh.Recipe with Make = make; Periods = periods }

    static member extrude (planes: float<m> list) (mesh: Mesh) : Mesh =
        edited (fun source -> MeshGenerators.Extrude(source, [| for z in planes -> float z |])) mesh

    static member tetrahedra(mesh: Mesh) : Mesh = edited Reading.CellSplitting.IntoTetrahedra mesh

    static member map (move: float<m> * float<m> * float<m> -> float<m> * float<m> * float<m>) (mesh: Mesh) : Mesh =
        let edit (foretell: Action<float[][]>) source = MeshEditing.Mapped(source, point >> move >> numbers, foretell)
        scripted (point >> move >> ignore) edit mesh

    static member region (name: string) (test: float<m> * float<m> * float<m> -> bool) (mesh: Mesh) : Mesh =
        let edit (foretell: Action<float[][]>) source = MeshEditing.WithRegion(source, name, point >> test, foretell)
        scripted (point >> test >> ignore) edit mesh

    static member boundary (name: string) (test: float<m> * float<m> * float<m> -> bool) (mesh: Mesh) : Mesh =
        let edit (foretell: Action<float[][]>) source = MeshEditing.WithBoundary(source, name, point >> test, foretell)
        scripted (point >> test >> ignore) edit mesh

    static member only (region: string) (mesh: Mesh) : Mesh =
        edited (fun source -> MeshEditing.Only(source, region)) mesh

    static member circle (boundaries: string list) (x: float<m>, y: float<m>) (radius: float<m>) (mesh: Mesh) : Mesh =
        rounded boundaries (numbers (x, y, 0.0<m>)) [| 0.0; 0.0; 1.0 |] radius mesh

    static member cylinder
        (boundaries: string list)
        (through: float<m> * float<m> * float<m>)
        (direction: float * float * float)
        (radius: float<m>)
        (mesh: Mesh)
        : Mesh =
        if direction = (0.0, 0.0, 0.0) then
            refuse "A cylinder's axis needs a direction, such as (0.0, 0.0, 1.0)."

        rounded boundaries (numbers through) (numbers direction) radius mesh

    static member sphere
        (boundaries: string list)
        (centre: float<m> * float<m> * float<m>)
        (radius: float<m>)
        (mesh: Mesh)
        : Mesh =
        rounded boundaries (numbers centre) (Array.zeroCreate 3) radius mesh

[<AutoOpen>]
module internal MeshInternals =
    type Mesh with
        member this.Summary: MeshSummary = this.Unrefined.Content.Summary
        member this.Share: MeshShare = this.Unrefined.Own.Value

        member this.Source: MeshSource =
            match this.Unrefined.Content.Source with
            | null -> invalidOp "Only the first rank has the whole mesh."
            | source -> source

        member this.FromWhole(describe: MeshSource -> string) : string =
            Agreement.FromRoot(FirstRank.ranksOf this.Recipe, (fun () -> describe this.Source))
