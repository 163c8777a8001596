namespace FsiDsl

open FsiDsl.Kernels

/// Global unknowns: numbers that belong to no place, such as a multiplier or a body's velocity. Like a field, one starts
/// at zero, can be assigned and tracked, and is solved for where an equation has its `test` function.
[<AbstractClass; Sealed>]
type Global =
    static member private Create<'q when 'q :> Quantity>(mesh: Mesh, name: string, components: int) : 'q =
        let domain = mesh.Domain
        Fields.create<'q> name domain (FieldData(domain.Level, SpaceRecipe.Global(components, domain.Topology)))

    /// One number.
    static member scalar<[<Measure>] 'u>(mesh: Mesh, name: string) : Scalar<'u> = Global.Create(mesh, name, 1)

    /// A vector with as many components as the mesh has dimensions.
    static member vector<[<Measure>] 'u>(mesh: Mesh, name: string) : Vector<'u> =
        Global.Create(mesh, name, mesh.Dimension)
