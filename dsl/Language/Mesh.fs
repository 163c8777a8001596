namespace FsiDsl

open System
open System.IO
open System.Runtime.CompilerServices
open FsiDsl.Kernels

/// Regions and boundaries are chosen by text: a group's name or number, or one of these.
[<AutoOpen>]
module Selections =
    let private join (symbol: char) (operands: string list) : string =
        Selection.Join(symbol, [| for text in operands -> Selection.Parse text |]).Text

    /// All cells, or the whole outer boundary.
    let everywhere: string = Topology.All

    /// Several regions, or several boundaries.
    let anyOf (names: string list) : string = names |> List.filter ((<>) "") |> List.distinct |> join '|'

    /// The faces of one region that touch another. The normal points from the first into the second.
    let between (region: string) (neighbour: string) : string = join '>' [ region; neighbour ]

    /// Those faces of a boundary that belong to the cells of a region.
    let within (region: string) (boundary: string) : string = join '&' [ boundary; region ]

    /// A region or a boundary without the given part of it.
    let without (part: string) (whole: string) : string = join '\\' [ whole; part ]

/// Where a mesh comes from, and what is done to it.
type internal MeshRecipe =
    {
        /// The files as the script named them, made absolute.
        Files: string list
        Make: string list -> MeshSource
        Edits: (MeshSource -> MeshSource) list
        Curves: RoundBoundary list
        Refinements: int
        IsAxisymmetric: bool
        Periods: PeriodicPair list
        /// The boundaries along which a case slides. Only there may refinement differ from that of stored runs.
        SlipWalls: string
        Machine: Machine option
    }

/// No member of a public type may name a type of the kernels, or a script would need a reference to them too.
type internal Unrefined = { Content: MeshSource }

/// A mesh with its refinements. It is a recipe: nothing is read or refined until a field or a case needs it.
[<Sealed>]
type Mesh internal (recipe: MeshRecipe) as this =
    let source =
        lazy
            (let edited = List.fold (|>) (recipe.Make(List.map Host.Options.Relocate recipe.Files)) recipe.Edits
             let whole = if recipe.IsAxisymmetric then Revolution.WithAxis edited else edited
             whole.WithPeriods(Array.ofList recipe.Periods))

    let domain =
        lazy
            (let machine = recipe.Machine |> Option.defaultWith (fun () -> Host.Machine)

             let made =
                 Domain(Refinement.Build(machine, source.Value, recipe.Curves, recipe.Refinements, recipe.SlipWalls), Owner = this)

             made.Topology.IsAxisymmetric <- recipe.IsAxisymmetric

             if recipe.IsAxisymmetric && made.Topology.Seams.Translations |> Seq.exists (fun step -> step.Y <> 0.0) then
                 refuse "An axisymmetric mesh can be periodic only along its axis, which is x."

             if source.Value.Note <> "" then
                 made.Announce source.Value.Note

             made)

    static let generated (make: unit -> MeshSource) =
        Mesh
            { Files = []
              Make = fun _ -> make ()
              Edits = []
              Curves = []
              Refinements = 0
              IsAxisymmetric = false
              Periods = []
              SlipWalls = ""
              Machine = None }

    static let edited (edit: MeshSource -> MeshSource) (mesh: Mesh) =
        Mesh { mesh.Recipe with Edits = mesh.Recipe.Edits @ [ edit ] }

    static let rounded (boundaries: string list) (centre: float[]) (axis: float[]) (radius: float<m>) (mesh: Mesh) =
        if not (radius > 0.0<m>) then
            refuse $"The radius of {anyOf boundaries} must be positive, and is {shown (float radius)}."

        let curve = RoundBoundary(anyOf boundaries, centre, axis, float radius)
        Mesh { mesh.Recipe with Curves = mesh.Recipe.Curves @ [ curve ] }

    static let numbers (x: float<'u>, y: float<'u>, z: float<'u>) = [| float x; float y; float z |]
    static let translation (step: Position) : Vector<m> = vector (step.X * 1.0<m>, step.Y * 1.0<m>, step.Z * 1.0<m>)
    static let point (x: float[]) = x[0] * 1.0<m>, x[1] * 1.0<m>, x[2] * 1.0<m>

    member internal _.Recipe: MeshRecipe = recipe
    member internal _.Unrefined: Unrefined = { Content = source.Value }
    member internal _.Domain: Domain = domain.Value

    /// A path as a script wrote it, made absolute against that script's folder.
    static member internal Resolve(path: string, script: string option) : string =
        let folder =
            script
            |> Option.filter (fun file -> Path.IsPathRooted file)
            |> Option.bind (fun file -> Option.ofObj (Path.GetDirectoryName file))

        let full =
            Path.GetFullPath(
                path,
                folder
                |> Option.orElse Host.Options.ScriptFolder
                |> Option.defaultValue Environment.CurrentDirectory
            )

        Host.Files.Enqueue full
        full

    /// 2 or 3.
    member _.Dimension: int = source.Value.Dimension

    /// Whether it stands for the body that it sweeps out about the x axis.
    member _.IsAxisymmetric: bool = recipe.IsAxisymmetric

    /// The dimension of the body that it stands for: its own, or 3 if it is axisymmetric.
    member _.SpaceDimension: int = if recipe.IsAxisymmetric then 3 else source.Value.Dimension

    /// The number of cells after refinement.
    member _.Cells: int64 = int64 source.Value.Cells.Length <<< (source.Value.Dimension * recipe.Refinements)

    /// The names of the groups of cells.
    member _.Regions: string list = List.ofArray domain.Value.Topology.RegionNames

    /// The names of the groups of faces.
    member _.Boundaries: string list = List.ofArray domain.Value.Topology.BoundaryNames

    /// The translations under which it is periodic.
    member _.Periods: Vector<m> list = [ for step in domain.Value.Topology.Seams.Translations -> translation step ]

    /// The translation that takes a periodic boundary to its partner.
    member _.PeriodFrom(boundary: string) : Vector<m> =
        let topology = domain.Value.Topology

        match Array.distinct [| for kind in topology.Faces boundary -> topology.FaceKinds[kind].Period |] with
        | [| step |] when step.Length > 0.0 -> translation step
        | _ -> refuse $"\"{boundary}\" is not one side of a periodic pair. Join it to its partner with Mesh.periodic."

    /// What `now` stands for in the forms on this mesh.
    member _.Time
        with get (): float<s> = domain.Value.Time * 1.0<s>
        and set (time: float<s>) = domain.Value.Time <- float time

    /// Whether a region has any cell.
    member _.HasRegion(region: string) : bool = domain.Value.Topology.Parts region |> Array.isEmpty |> not

    /// Whether a boundary has any face.
    member _.HasBoundary(boundary: string) : bool = domain.Value.Topology.Faces boundary |> Array.isEmpty |> not

    override _.ToString() : string =
        let names dimension =
            source.Value.Groups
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

        $"{source.Value.Name}: {this.Cells} cells in {this.Dimension}D{revolved}{periodic}{refined}; "
        + $"regions {names this.Dimension}; boundaries {names (this.Dimension - 1)}"

    /// Reads Gmsh or VTK files, or SimVascular folders, and welds them into one mesh. Paths are relative to the
    /// script. `unit` is the length of one unit of the files, such as `mm`.
    static member read(paths: string list, ?unit: float<m>, [<CallerFilePath>] ?script: string) : Mesh =
        let factor = float (defaultArg unit 1.0<m>)

        if not (factor > 0.0) then
            refuse "A mesh's unit must be a positive length, such as mm."

        Mesh
            { Files = [ for path in paths -> Mesh.Resolve(path, script) ]
              Make = fun files -> MeshReader.Read(Array.ofList files)
              Edits =
                [ if factor <> 1.0 then
                      fun source -> MeshEditing.Mapped(source, Array.map ((*) factor)) ]
              Curves = []
              Refinements = 0
              IsAxisymmetric = false
              Periods = []
              SlipWalls = ""
              Machine = None }

    /// Reads a Gmsh or VTK file, or a SimVascular folder. The path is relative to the script. `unit` is the length
    /// of one unit of the file, such as `mm`.
    static member read(path: string, ?unit: float<m>, [<CallerFilePath>] ?script: string) : Mesh =
        Mesh.read ([ path ], ?unit = unit, ?script = script)

    /// A rectangle from the origin, with the region "domain" and the boundaries "left", "right", "bottom" and "top".
    static member rectangle(width: float<m>, height: float<m>, cells: int * int, ?triangles: bool) : Mesh =
        let nx, ny = cells

        generated (fun () ->
            MeshGenerators.Rectangle(0.0, 0.0, float width, float height, nx, ny, defaultArg triangles false))

    /// A box from the origin. Beside a rectangle's groups it has "back" at z = 0, and "front".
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

    /// Cuts every cell into 4 or 8, so many times. The coarser meshes become the levels of multigrid.
    static member refine (times: int) (mesh: Mesh) : Mesh =
        if times < 0 || times + mesh.Recipe.Refinements > 15 then
            refuse $"A mesh is refined from 0 to 15 times, and not {times}."

        Mesh { mesh.Recipe with Refinements = mesh.Recipe.Refinements + times }

    /// Makes a 2D mesh stand for the body that it sweeps out about the x axis. y is the radius, and z points round the
    /// axis. Integrals are over the whole body, and gradients have their hoop terms. There is no swirl. The faces on
    /// the axis also form the boundary "axis", which needs no condition.
    static member axisymmetric(mesh: Mesh) : Mesh = Mesh { mesh.Recipe with IsAxisymmetric = true }

    /// Joins two boundaries whose faces are translations of each other, so that every field is periodic. They then
    /// count as interior faces, and need no condition. Use it once for each direction.
    static member periodic (boundary: string) (partner: string) (mesh: Mesh) : Mesh =
        Mesh { mesh.Recipe with Periods = mesh.Recipe.Periods @ [ PeriodicPair(boundary, partner) ] }

    /// Sweeps a plane mesh through these values of z. The new ends are the boundaries "back" and "front".
    static member extrude (planes: float<m> list) (mesh: Mesh) : Mesh =
        edited (fun source -> MeshGenerators.Extrude(source, [| for z in planes -> float z |])) mesh

    /// Moves every node of the unrefined mesh.
    static member map (move: float<m> * float<m> * float<m> -> float<m> * float<m> * float<m>) (mesh: Mesh) : Mesh =
        edited (fun source -> MeshEditing.Mapped(source, point >> move >> numbers)) mesh

    /// Moves the unrefined cells whose centres (x, y, z) pass a test into a region, which may be new.
    static member region (name: string) (test: float<m> * float<m> * float<m> -> bool) (mesh: Mesh) : Mesh =
        edited (fun source -> MeshEditing.WithRegion(source, name, point >> test)) mesh

    /// Moves the outer faces whose centres (x, y, z) pass a test into a boundary, which may be new.
    static member boundary (name: string) (test: float<m> * float<m> * float<m> -> bool) (mesh: Mesh) : Mesh =
        edited (fun source -> MeshEditing.WithBoundary(source, name, point >> test)) mesh

    /// Keeps one region. The faces that this lays bare become a boundary with the name of the region beyond them.
    static member only (region: string) (mesh: Mesh) : Mesh =
        edited (fun source -> MeshEditing.Only(source, region)) mesh

    /// Keeps these boundaries on a circle as the mesh is refined; in 3D, on a cylinder along z.
    static member circle (boundaries: string list) (x: float<m>, y: float<m>) (radius: float<m>) (mesh: Mesh) : Mesh =
        rounded boundaries (numbers (x, y, 0.0<m>)) [| 0.0; 0.0; 1.0 |] radius mesh

    /// Keeps these boundaries on the cylinder whose axis runs through a point in a direction.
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

    /// Keeps these boundaries on a sphere.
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
        member this.Source: MeshSource = this.Unrefined.Content
