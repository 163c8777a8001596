/// What a case will need, judged from its unrefined mesh.
module internal FsiDsl.Footprint

open System
open FsiDsl.Kernels

/// The runtime, the compiler and the emitted code.
[<Literal>]
let private FixedBytes = 300e6

/// The MPI library and its buffers.
[<Literal>]
let private MpiBytes = 40e6

/// The unknowns of velocity and pressure on a large mesh of these cells, and the bytes that they take.
/// Simplices have more quadrature points for each unknown, and each point stores its own values.
let private perCell (dimension: int) (degree: int) (shape: Shape) : float * float =
    let share, bytes =
        match shape with
        | Shape.Quadrilateral -> 1.0, 1000.0
        | Shape.Triangle -> 0.5, 1500.0
        | Shape.Hexahedron -> 1.05, 1000.0
        | Shape.Prism -> 0.55, 2200.0
        | _ -> 0.2, 1500.0

    let unknowns =
        share * (float dimension * pown (float degree) dimension + pown (float (degree - 1)) dimension)

    unknowns, unknowns * bytes

/// The estimated unknowns, and the peak bytes of each of so many ranks.
let estimate (mesh: Mesh) (degree: int) (ranks: int) : float * float =
    let cells = mesh.Summary.CellCount
    let children = float mesh.Cells / float cells

    let shapes =
        [ for shape, count in Array.zip (Enum.GetValues<Shape>()) mesh.Summary.Counts ->
              float count * children, perCell mesh.Dimension degree shape ]

    shapes |> List.sumBy (fun (count, (unknowns, _)) -> count * unknowns),
    FixedBytes
    + (if ranks > 1 then MpiBytes else 0.0)
    + 400.0 * float cells
    + (shapes |> List.sumBy (fun (count, (_, bytes)) -> count * bytes)) / float ranks

let gigabytes (bytes: float) : string = $"{Wording.rounded 3 (bytes / 1e9)} GB"

let refuseIfTooLarge (mesh: Mesh) (degree: int) (ranks: Communicator) : unit =
    let unknowns, bytes = estimate mesh degree ranks.Size
    let available = float (GC.GetGCMemoryInfo().TotalAvailableMemoryBytes) / float ranks.RanksOnMachine

    if ranks.Any(bytes > available) then
        refuse (
            $"This case has about {Wording.rounded 2 unknowns} unknowns, "
            + $"and needs about {gigabytes bytes} of memory a rank, "
            + $"where {gigabytes available} are available. Refine less, or run it under MPI on more machines."
        )
