namespace FsiDsl

/// Global unknowns: numbers that belong to no place, such as a multiplier or a body's velocity. Like a field, one
/// starts at zero, can be assigned and tracked, and is solved for where an equation has its `test` function.
[<AbstractClass; Sealed; Class>]
type Global =
    /// One number.
    static member scalar<[<Measure>] 'u> : mesh: Mesh * name: string -> Scalar<'u>

    /// A vector with as many components as the mesh has dimensions.
    static member vector<[<Measure>] 'u> : mesh: Mesh * name: string -> Vector<'u>
