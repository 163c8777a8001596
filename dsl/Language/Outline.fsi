namespace FsiDsl

open FsiDsl.Kernels.Generation

/// Keeps the kernels' types out of a public type's members.
type internal Drawn = { Curve: ClosedCurve }

/// A polygon or a circle, from which `Mesh.draw` makes a plane mesh. It is a hole until it is given a region.
[<Sealed>]
type Outline =
    /// Checks the outlines of a drawing, and gives them as the mesher takes them.
    static member internal Checked: size: float<m> * outlines: Outline list -> Drawn list

    /// A polygon through these corners, in either direction. Its first side leads from the first to the second.
    static member polygon: corners: (float<m> * float<m>) list -> Outline

    /// A rectangle from its lower left and its upper right corner. Its sides are the bottom, right, top and left.
    static member rectangle: lower: (float<m> * float<m>) -> upper: (float<m> * float<m>) -> Outline

    /// A circle about a centre. The cells along it are curved.
    static member circle: centre: (float<m> * float<m>) -> radius: float<m> -> Outline

    /// Fills it with cells of this region. Several outlines may share a region.
    static member region: name: string -> outline: Outline -> Outline

    /// Puts all its sides into one boundary.
    static member boundary: name: string -> outline: Outline -> Outline

    /// Puts each side of a polygon into a boundary, or for an empty name into none.
    static member sides: names: string list -> outline: Outline -> Outline

    /// Makes the edges on it and in it this long. Away from it they grow by a fifth of the distance.
    static member size: length: float<m> -> outline: Outline -> Outline
