namespace FsiDsl

open System
open FsiDsl.Kernels

[<AutoOpen>]
module Pieces =
    /// For each cell of the unrefined mesh, whether it lies in a region. Collective.
    let private cellsWithin (mesh: Mesh) (region: string) : bool[] =
        let rec unrefined (level: MeshLevel) =
            match level.Coarser with
            | null -> level
            | coarser -> unrefined coarser

        let level, parts = unrefined mesh.Domain.Level, mesh.Domain.Topology.Parts region
        let marks = Array.zeroCreate<float> mesh.Source.Cells.Length

        for cell in level.Cells do
            if Array.contains cell.Part parts then
                marks[cell.Parent] <- 1.0

        level.Machine.Communicator.Max(Span marks)
        Array.map (fun mark -> mark > 0.0) marks

    let piecesOf (mesh: Mesh) (region: string) : Scalar<1> list =
        let cells, inside = mesh.Source.Cells, cellsWithin mesh region
        let leaders = Array.init (mesh.Source.Points.Length / 3) id
        let root (node: int) = mesh.Domain.Topology.Seams.Root(node).ToTuple() |> fst

        let rec leader (vertex: int) =
            if leaders[vertex] = vertex then
                vertex
            else
                leaders[vertex] <- leaders[leaders[vertex]]
                leader leaders[vertex]

        for cell, isInside in Seq.zip cells inside do
            if isInside then
                for vertex in cell.Nodes do
                    leaders[leader (root vertex)] <- leader (root cell.Nodes[0])

        let labels =
            cells
            |> Array.mapi (fun index cell -> if inside[index] then float (leader (root cell.Nodes[0])) else -1.0)

        match labels |> Array.distinct |> Array.filter (fun label -> label >= 0.0) |> List.ofArray with
        | [ _ ] -> [ constant 1.0 ]
        | [] -> []
        | several ->
            let ranks = dict [ for rank, label in List.indexed (-1.0 :: several) -> label, float rank ]
            let array = MeshArray("piece", true, 1, Array.map (fun label -> ranks[label]) labels)

            let number =
                Fields.create<Scalar<1>> "piece" mesh.Domain (Refinement.Field(mesh.Domain.Level, mesh.Source, array))

            [ for label in several -> conditional (abs (number - ranks[label]) .< 0.5, 1.0, 0.0) ]
