namespace FsiDsl

open System.Runtime.CompilerServices
open FsiDsl.Kernels

/// Regions and boundaries are chosen by text: a group's name or number, or one of these.
[<AutoOpen>]
module Selections =
    /// All cells, or the whole outer boundary.
    val everywhere: string

    /// Several regions, or several boundaries.
    val anyOf: names: string list -> string

    /// The faces of one region that touch another. The normal points from the first into the second.
    val between: region: string -> neighbour: string -> string

    /// Those faces of a boundary that belong to the cells of a region.
    val within: region: string -> boundary: string -> string

    /// A region or a boundary without the given part of it.
    val without: part: string -> whole: string -> string

/// A change to an unrefined mesh, which the first rank makes.
[<RequireQualifiedAccess; NoEquality; NoComparison>]
type internal MeshEdit =
    | Plain of (MeshSource -> MeshSource)
    /// One that asks a function of the script about points. The function may probe a field, which is collective, so
    /// the edit foretells its points, and the other ranks call the function with them too.
    | Scripted of call: (float[] -> unit) * edit: (System.Action<float[][]> -> MeshSource -> MeshSource)

/// Where a mesh comes from, and what is done to it.
type internal MeshRecipe =
    {
        /// The files as the script named them, made absolute.
        Files: string list
        /// Only the first rank calls it.
        Make: string list -> MeshSource
        /// For a drawing, what `Make` becomes once some boundaries have to be divided alike.
        Draw: (PeriodicPair[] -> MeshSource) option
        Edits: MeshEdit list
        Curves: RoundBoundary list
        Refinements: int
        IsAxisymmetric: bool
        Periods: PeriodicPair list
        /// The boundaries along which a case slides. Only there may refinement differ from that of stored runs.
        SlipWalls: string
        Machine: Machine option
    }

/// No member of a public type may name a type of the kernels, or a script would need a reference to them too.
type internal Unrefined = { Content: WholeMesh; Own: Lazy<MeshShare> }

/// A mesh with its refinements. It is a recipe: nothing is read or refined until a field or a case needs it.
[<Sealed>]
type Mesh =
    internal new: recipe: MeshRecipe -> Mesh
    member internal Recipe: MeshRecipe
    member internal Unrefined: Unrefined
    member internal Domain: Domain

    /// A path as a script wrote it, made absolute against that script's folder.
    static member internal Resolve: path: string * script: string option -> string

    /// 2 or 3.
    member Dimension: int

    /// Whether it stands for the body that it sweeps out about the x axis.
    member IsAxisymmetric: bool

    /// The dimension of the body that it stands for: its own, or 3 if it is axisymmetric.
    member SpaceDimension: int

    /// Whether a run has given its fluid new cells. Unmoved forms there are on the shape in which those were made.
    member IsRemeshed: bool

    /// The number of cells after refinement.
    member Cells: int64

    /// The names of the groups of cells.
    member Regions: string list

    /// The names of the groups of faces.
    member Boundaries: string list

    /// The translations under which it is periodic.
    member Periods: Vector<m> list

    /// The translation that takes a periodic boundary to its partner.
    member PeriodFrom: boundary: string -> Vector<m>

    /// What `now` stands for in the forms on this mesh.
    member Time: float<s> with get, set

    /// Whether a region has any cell.
    member HasRegion: region: string -> bool

    /// Whether a boundary has any face.
    member HasBoundary: boundary: string -> bool
    override ToString: unit -> string

    /// Reads Gmsh or VTK files, or SimVascular folders, and welds them into one mesh. Paths are relative to the
    /// script. `unit` is the length of one unit of the files, such as `mm`.
    static member read: paths: string list * ?unit: float<m> * [<CallerFilePath>] ?script: string -> Mesh

    /// Reads a Gmsh or VTK file, or a SimVascular folder. The path is relative to the script. `unit` is the length
    /// of one unit of the file, such as `mm`.
    static member read: path: string * ?unit: float<m> * [<CallerFilePath>] ?script: string -> Mesh

    /// A rectangle from the origin, with the region "domain" and the boundaries "left", "right", "bottom" and "top".
    static member rectangle: width: float<m> * height: float<m> * cells: (int * int) * ?triangles: bool -> Mesh

    /// A box from the origin. Beside a rectangle's groups it has "back" at z = 0, and "front".
    static member box:
        width: float<m> * height: float<m> * depth: float<m> * cells: (int * int * int) * ?tetrahedra: bool -> Mesh

    /// Fills outlines with triangles, whose edges are about `size` long where nothing asks for shorter ones. Each
    /// outline covers those before it, and a side counts wherever it parts two regions or bounds one.
    static member draw: size: float<m> -> outlines: Outline list -> Mesh

    /// Cuts every cell into 4 or 8, so many times. The coarser meshes become the levels of multigrid.
    static member refine: times: int -> mesh: Mesh -> Mesh

    /// Makes a 2D mesh stand for the body that it sweeps out about the x axis. y is the radius, and z points round the
    /// axis. Integrals are over the whole body, and gradients have their hoop terms. There is no swirl. The faces on
    /// the axis also form the boundary "axis", which needs no condition.
    static member axisymmetric: mesh: Mesh -> Mesh

    /// Joins two boundaries whose faces are translations of each other, so that every field is periodic. They then
    /// count as interior faces, and need no condition. Use it once for each direction.
    static member periodic: boundary: string -> partner: string -> mesh: Mesh -> Mesh

    /// Sweeps a plane mesh through these values of z. The new ends are the boundaries "back" and "front".
    static member extrude: planes: float<m> list -> mesh: Mesh -> Mesh

    /// Splits hexahedra and prisms into tetrahedra. A fluid can be remeshed only beside a solid of those.
    static member tetrahedra: mesh: Mesh -> Mesh

    /// Moves every node of the unrefined mesh.
    static member map: move: (float<m> * float<m> * float<m> -> float<m> * float<m> * float<m>) -> mesh: Mesh -> Mesh

    /// Moves the unrefined cells whose centres (x, y, z) pass a test into a region, which may be new.
    static member region: name: string -> test: (float<m> * float<m> * float<m> -> bool) -> mesh: Mesh -> Mesh

    /// Moves the outer faces whose centres (x, y, z) pass a test into a boundary, which may be new.
    static member boundary: name: string -> test: (float<m> * float<m> * float<m> -> bool) -> mesh: Mesh -> Mesh

    /// Keeps one region. The faces that this lays bare become a boundary with the name of the region beyond them.
    static member only: region: string -> mesh: Mesh -> Mesh

    /// Keeps these boundaries on a circle as the mesh is refined; in 3D, on a cylinder along z.
    static member circle: boundaries: string list -> x: float<m> * y: float<m> -> radius: float<m> -> mesh: Mesh -> Mesh

    /// Keeps these boundaries on the cylinder whose axis runs through a point in a direction.
    static member cylinder:
        boundaries: string list ->
        through: (float<m> * float<m> * float<m>) ->
        direction: (float * float * float) ->
        radius: float<m> ->
        mesh: Mesh ->
            Mesh

    /// Keeps these boundaries on a sphere.
    static member sphere:
        boundaries: string list -> centre: (float<m> * float<m> * float<m>) -> radius: float<m> -> mesh: Mesh -> Mesh

[<AutoOpen>]
module internal MeshInternals =
    type Mesh with
        /// What all ranks know of the whole unrefined mesh.
        member Summary: MeshSummary

        /// This rank's unrefined cells.
        member Share: MeshShare

        /// The whole unrefined mesh. Only the first rank may ask for it, and must not keep it.
        member Source: MeshSource

        /// A text that the first rank makes from the whole unrefined mesh, on all ranks. Collective.
        member FromWhole: describe: (MeshSource -> string) -> string
