namespace FsiDsl

open FsiDsl.Kernels

[<AbstractClass; Sealed>]
type Global =
    static member private Create<'q when 'q :> Quantity>(mesh: Mesh, name: string, components: int) : 'q =
        let domain = mesh.Domain
        Fields.create<'q> name domain (FieldData(domain.Level, SpaceRecipe.Global(components, domain.Topology)))

    static member scalar<[<Measure>] 'u>(mesh: Mesh, name: string) : Scalar<'u> = Global.Create(mesh, name, 1)

    static member vector<[<Measure>] 'u>(mesh: Mesh, name: string) : Vector<'u> =
        Global.Create(mesh, name, mesh.Dimension)
