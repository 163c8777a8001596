namespace FsiDsl

open FsiDsl.Kernels

[<AutoOpen>]
module Pieces =
    let piecesOf (mesh: Mesh) (region: string) : Scalar<1> list =
        let level = mesh.Domain.Level

        match ConnectedPieces.Of(level.Machine.Communicator, mesh.Share, level.Topology.Parts region) with
        | 0, _ -> []
        | 1, _ -> [ constant 1.0 ]
        | count, pieces ->
            let data = Refinement.Field(level, mesh.Share, MeshArray("piece", true, 1, pieces))
            let number = Fields.create<Scalar<1>> "piece" mesh.Domain data
            [ for piece in 1..count -> conditional (abs (number - float piece) .< 0.5, 1.0, 0.0) ]
