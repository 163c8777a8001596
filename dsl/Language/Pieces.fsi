namespace FsiDsl

/// The connected pieces of a region, found by union and find over the vertices of the unrefined mesh.
[<AutoOpen>]
module Pieces =
    /// One scalar for each connected piece of a region, which within the region is 1 in that piece and 0 in the others.
    val piecesOf: mesh: Mesh -> region: string -> Scalar<1> list
