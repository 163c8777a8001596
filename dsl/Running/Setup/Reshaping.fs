/// Moves the nodes of a case's initial mesh, as the item `reshaped` asks.
module internal FsiDsl.Reshaping

/// Collective.
let apply (mesh: Mesh) (shift: Vector<m>) : unit =
    let domain = mesh.Domain

    if mesh.IsRemeshed then
        refuse "A case that is `reshaped` cannot get a new mesh. Shape it with Mesh.map."

    Require.inPlane mesh "reshaping" shift

    Sampling.assignment
        (FieldSymbol("initialPosition", domain, domain.Level.Coordinates))
        None
        (initialPosition + shift)
        ()
