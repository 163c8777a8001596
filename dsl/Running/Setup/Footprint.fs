/// The memory that a case will need, judged from its unrefined mesh. The constants are fitted to measured peaks.
module internal FsiDsl.Footprint

open System
open FsiDsl.Kernels

/// The runtime, the compiler and the emitted code.
[<Literal>]
let private FixedBytes = 240e6

/// The MPI library and its buffers.
[<Literal>]
let private MpiBytes = 20e6

/// Garbage, which the ranks beyond the first are rid of in a case of more unknowns than the next number.
[<Literal>]
let private GarbageBytes = 90e6

[<Literal>]
let private FewestCollected = 300e3

/// For each unrefined cell, while the first rank reads and divides the mesh.
[<Literal>]
let private ReadingBytes = 500.0

/// Beyond these, a factorisation is refused.
[<Literal>]
let private MostFactored = 2e6

[<Literal>]
let private MostEntries = 1e9

[<RequireQualifiedAccess>]
type Method =
    /// Multigrid, alone or in blocks.
    | Block
    /// It factors the unrefined mesh for each of so many kinds of stage.
    | Monolithic of stages: int
    /// It factors the whole system.
    | Direct

/// The peak bytes of the first rank, which also reads the mesh and holds any factors, and of each other one.
type Need = { First: float; Other: float }

/// The unknowns of velocity and pressure on a large mesh of these cells, and the bytes that they take.
/// Simplices have more quadrature points for each unknown, and the other cells longer rows in their incomplete factors.
let private perCell (dimension: int) (degree: int) (shape: Shape) : float * float =
    let share, bytes =
        match shape with
        | Shape.Quadrilateral -> 1.0, 1550.0
        | Shape.Triangle -> 0.5, 1500.0
        | Shape.Hexahedron -> 1.05, 1650.0
        | Shape.Prism -> 0.55, 2200.0
        | _ -> 0.2, 1500.0

    let unknowns =
        share * (float dimension * pown (float degree) dimension + pown (float (degree - 1)) dimension)

    unknowns, unknowns * bytes

/// One of those two for the whole mesh, after so many refinements.
let private total (pick: float * float -> float) (mesh: Mesh) (degree: int) (refinements: int) : float =
    let children = pown (float (Subdivision.ChildCount mesh.Dimension)) refinements

    Array.zip (Enum.GetValues<Shape>()) mesh.Summary.Counts
    |> Array.sumBy (fun (shape, count) -> float count * children * pick (perCell mesh.Dimension degree shape))

let private unknowns (mesh: Mesh) (degree: int) = total fst mesh degree mesh.Recipe.Refinements

/// The bytes of one level's factors with their matrix, and those that factoring needs besides for a while.
/// None if it is too large to be factored. Collective.
let private factors (mesh: Mesh) (degree: int) (refinements: int) : (float * float) option =
    let size, d = total fst mesh degree refinements, mesh.Dimension

    if size > MostFactored then
        None
    else
        let count source = string (FactorSize.OnVertices(Host.Machine.Team, source, refinements))
        let onCut = float (d * pown degree (d - 1) + pown (degree - 1) (d - 1))
        let entries = onCut * onCut * float (mesh.FromWhole count)
        let matrix = size * float (d * pown (degree + 2) d)
        if entries > MostEntries then None else Some(8.0 * entries + 30.0 * matrix, 4.0 * entries)

/// What each of so many ranks needs, or None if the method cannot solve the case. Collective.
let estimate (mesh: Mesh) (degree: int) (method: Method) (ranks: int) : Need option =
    let refinements, cells = mesh.Recipe.Refinements, float mesh.Summary.CellCount

    // A rank also holds the nodes at its border, of which a small share has relatively many.
    let border =
        if ranks = 1 then
            0.0
        else
            4.0 * (float mesh.Cells / float ranks) ** (-1.0 / float mesh.Dimension)

    let start = FixedBytes + (if ranks > 1 then MpiBytes else 0.0)
    let own = start + (1.0 + min 1.0 border) * total snd mesh degree refinements / float ranks

    let collected = if unknowns mesh degree > FewestCollected then GarbageBytes else 0.0

    let factored =
        match method with
        | Method.Block -> Some 0.0
        | Method.Monolithic stages ->
            factors mesh degree 0 |> Option.map (fun (kept, passing) -> float stages * kept + passing)
        | Method.Direct -> factors mesh degree refinements |> Option.map (fun (kept, passing) -> kept + passing)

    factored
    |> Option.map (fun bytes ->
        { First = max (own + bytes) (start + ReadingBytes * cells)
          Other = own - collected })

/// The method of a scheme that has declared these settings.
let methodOf (settings: (string * string) list) : Method =
    match List.contains ("solver", "monolithic") settings, List.tryFind (fst >> (=) "stages") settings with
    | false, _ -> Method.Block
    | true, Some(_, word) when word = "auto" || (word.Contains 'P' && word.Contains 'C') -> Method.Monolithic 2
    | true, _ -> Method.Monolithic 1

let private gigabytes (bytes: float) : string =
    if bytes < 1e12 then
        $"{Wording.rounded 3 (bytes / 1e9)} GB"
    else
        $"{Wording.count (int64 (min 1e18 (bytes / 1e9)))} GB"

let private together (need: Need) (ranks: int) = need.First + float (ranks - 1) * need.Other

/// One line for `check`. Collective.
let describe (mesh: Mesh) (degree: int) (method: Method) (ranks: int) : string =
    match estimate mesh degree method ranks with
    | None -> "memory: too much to factor"
    | Some need when ranks = 1 -> $"memory: about {gigabytes need.First}"
    | Some need -> $"memory: about {gigabytes need.Other} a rank, and {gigabytes need.First} on the first"

/// The table of `check --ranks`, for every method. Collective.
let table (mesh: Mesh) (degree: int) (used: Method) (ranks: int) : string list =
    let row (name: string, method: Method) =
        match estimate mesh degree method ranks with
        | None -> [ name; "too large to factor"; ""; "" ]
        | Some need ->
            let other = if ranks = 1 then "-" else gigabytes need.Other
            [ name; gigabytes need.First; other; gigabytes (together need ranks) ]

    let monolithic = if used.IsMonolithic then used else Method.Monolithic 2
    let rows = List.map row [ "block", Method.Block; "monolithic", monolithic; "direct", Method.Direct ]

    [ $"""memory on {ranks} rank{if ranks = 1 then "" else "s"}, at degree {degree}:"""
      for line in Wording.table ([ "solver"; "the first rank"; "each other"; "all" ] :: rows) do
          "  " + line ]

/// Why the ranks on some machine would together outgrow it, if they would. Collective.
let shortage (mesh: Mesh) (degree: int) (method: Method) (ranks: Communicator) : string option =
    let size = $"This case has about {Wording.rounded 2 (unknowns mesh degree)} unknowns"

    match estimate mesh degree method ranks.Size with
    | None ->
        Some(
            $"{size}, and its unrefined mesh is too large for the monolithic solver, which factors that. "
            + "Use --set solver=block, or start from a coarser mesh and refine it."
        )
    | Some need ->
        let count, available = ranks.RanksOnMachine, float (GC.GetGCMemoryInfo().TotalAvailableMemoryBytes)
        let bytes = if ranks.Rank = 0 then together need count else float count * need.Other
        let who = if count = 1 then "needs" else $"its {count} ranks on one machine need"
        let other = if method.IsMonolithic then "use --set solver=block, " else ""

        let text =
            $"{size}, and {who} about {gigabytes bytes} of memory, where {gigabytes available} are available. "
            + $"Refine less, {other}or run it under MPI on more machines. `fsidsl check --ranks N` tells what N need."

        Agreement.Gather(ranks, (if bytes > available then text else "")) |> Array.tryFind ((<>) "")

/// Refuses a case that does not fit. A `check` for other ranks ends with their estimate instead. Collective.
let refuseIfTooLarge (mesh: Mesh) (degree: int) (method: Method) (ranks: Communicator) : unit =
    match shortage mesh degree method ranks, Host.Options.PlannedRanks with
    | None, _ -> ()
    | Some reason, None -> refuse reason
    | Some _, Some planned ->
        [ $"mesh: {mesh}"
          $"unknowns: about {Wording.rounded 2 (unknowns mesh degree)}"
          yield! table mesh degree method planned
          "The case is too large to be set up here, so nothing else is checked. Check a coarser one for errors." ]
        |> List.iter Console.Out.WriteLine

        raise (ScriptStopped [])
