namespace FsiDsl

open FsiDsl.Kernels

[<AutoOpen>]
module Extremes =
    let private isRegion (mesh: Mesh) (where: string) =
        try
            mesh.HasRegion where
        with :? InputException ->
            false

    let maximumWithPlace
        (mesh: Mesh)
        (where: string)
        (displacement: Vector<m>)
        (value: Scalar<'u>)
        : float<'u> * float<m>[] =
        let domain, context = mesh.Domain, $"the extreme of {value}"
        Statements.Note(where, value.Parts)

        let compile () =
            let bind (quantity: Quantity) = Array.map (Fields.bind domain) quantity.Parts

            let results, motion =
                Array.append (bind -value) (bind (initialPosition + displacement)), bind displacement

            let onFaces = not (isRegion mesh where)
            let places = Placement.places domain onFaces (Selection.Parse where) (Expr.fields results) context

            if places.IsEmpty then
                refuse $"\"{where}\" is empty, so {value} has no extreme there."

            let points =
                match Placement.pointsOf results context with
                | Some size when not onFaces -> size, false
                | _ -> max 2 (Sampling.highestDegree (List.ofArray results)), true

            Sampling.sampler domain places (Some motion) points results, Sampling.refresher domain results

        let sampler, refresh = domain.Compiled(("extreme", where, displacement.Parts, value.Parts), compile)

        let find () =
            refresh ()
            sampler.AtMinimum()

        let reads = [ yield! value.Parts; yield! displacement.Parts; initialPosition.Parts[0] ]
        let found = Taping.Read(Readout.Opaque(domain, reads, context), find)
        LanguagePrimitives.FloatWithMeasure -found[0], Probing.withUnits found[1..]
