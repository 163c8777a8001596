namespace FsiDsl

/// Conditions that hold a vector along the normal of a boundary of any shape, and leave it free along the boundary.
/// Where faces meet at more than about 33°, a node is held along the normals of them all.
[<AutoOpen; AbstractClass; Sealed>]
type SlidingConditions =
    /// The field has the normal component of `wall`, or none, on the boundary as it is `movedBy` a displacement. The
    /// normals are found anew before each solve. They are those of Engelman, Sani and Gresho, with which nothing flows
    /// through the boundary as a whole. On triangular faces and at degree 3 those would be of first order only, so the
    /// faces' mean normals are taken, which let a flow of the order of the elements pass.
    static member sliding: field: Vector<'u> * boundary: string * ?wall: Vector<'u> * ?movedBy: Vector<m> -> Dirichlet

    /// A velocity that takes the nodes of a boundary, within `duration`, from the displacement `start` to places on
    /// that boundary of the initial mesh. Its present values serve to find those places, so that the nodes do not drift
    /// off a curve as they would along its tangents.
    static member stayingOn:
        velocity: Vector<m / s> * boundary: string * start: Vector<m> * duration: Scalar<s> -> Dirichlet

    /// Whether a boundary is made of planes, so that `tangential` takes it.
    static member isMadeOfPlanes: mesh: Mesh * boundary: string -> bool
