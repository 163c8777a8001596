namespace FsiDsl

open System
open FsiDsl.Kernels

[<AutoOpen>]
module Evaluation =
    let private assign (field: Quantity) (value: Quantity) (movedBy: Vector<m> option) : unit =
        Statements.Note("", value.Parts)
        Sampling.assignment (Fields.whole field) (Option.map (fun (u: Vector<m>) -> u.Parts) movedBy) value ()

    /// Gives a field the values of a script's function at its nodes' initial positions. Collective.
    let private tabulate (field: Quantity) (rule: float<m> * float<m> * float<m> -> float[]) : unit =
        let symbol = Fields.whole field
        let domain, data = symbol.Domain, symbol.Data

        if symbol.IsGlobal then
            refuse $"The global unknown {field} has no position. Assign a number to it."

        let positions = FieldData(domain.Level, data.Recipe.WithComponents domain.Dimension)
        positions.InterpolateFrom domain.Level.Coordinates

        let nodes = Fields.nodes symbol

        let write (values: AlignedArray<float>) =
            for node in nodes do
                let point = positions.VectorAt node
                let parts = rule (point.X * 1.0<m>, point.Y * 1.0<m>, point.Z * 1.0<m>)

                if parts.Length > symbol.Components && parts[2] <> 0.0 then
                    refuse $"The function gives {field} a z component, but that field lies in a plane."

                for index in 0 .. symbol.Components - 1 do
                    values[node * symbol.Components + index] <- parts[index]

            data.Layout.CopyFromOwners values

        let text = $"the F# function of the position that gives {field} its values"
        Taping.Write(FieldWrite.Opaque(symbol, [ initialPosition.Parts[0] ], text), (fun () -> data.Write write))

    let announce (mesh: Mesh) (text: string) : unit = mesh.Domain.Announce text

    let integrate (mesh: Mesh) (form: Form<'u>) : float<'u> =
        Statements.Note form.Stated
        let value () = Sampling.functional mesh.Domain form ()
        LanguagePrimitives.FloatWithMeasure(Taping.Read(Readout.Integral(mesh.Domain, form), value))

    let minimum (mesh: Mesh) (region: string) (value: Scalar<'u>) : float<'u> =
        let domain = mesh.Domain
        Statements.Note(region, value.Parts)

        let compile () =
            let bound = Fields.bind domain value.Parts[0]

            let selection, fields = Selection.Parse region, Expr.fields [ bound ]
            let onFaces = fields |> List.exists _.Boundary.IsSome
            let places = Placement.places domain onFaces selection fields $"the extreme of {value}"
            Placement.requireOnBoundary domain places fields $"the extreme of {value}"

            let points =
                match Placement.pointsOf [ bound ] $"the extreme of {value}" with
                | Some size -> size, false
                | None -> max 2 (Sampling.highestDegree [ bound ]), true

            Sampling.sampler domain places None points [| bound |], Sampling.refresher domain [ bound ]

        let sampler, refresh = domain.Compiled(("minimum", region, value.Parts), compile)

        let least () =
            refresh ()
            fst (sampler.Minimum().ToTuple())

        let readout = Readout.Opaque(domain, List.ofArray value.Parts, $"the extreme of {value}")
        LanguagePrimitives.FloatWithMeasure(Taping.Read(readout, least))

    let maximum (mesh: Mesh) (region: string) (value: Scalar<'u>) : float<'u> = -(minimum mesh region -value)

    let interpolate (value: 'q) (field: 'q) : unit when 'q :> Quantity = assign field value None

    let project (value: 'q) (field: 'q) : unit when 'q :> Quantity =
        let symbol = Fields.whole field

        let compile () =
            Fields.requireFits symbol value
            let tests = (test field).Parts

            let misfit =
                Expr.sumOver tests.Length (fun i ->
                    Expr.multiply (Expr.subtract field.Parts[i] value.Parts[i]) tests[i])

            let form =
                overSupport symbol (Quantity.create<Scalar<1>> [| misfit |] (Notation.name $"projection of {value}"))

            Problem([ withQuadrature (symbol.Data.Recipe.Degree + 2) form ], [])

        symbol.Domain.Compiled(("projection", symbol, value.Parts), compile).Solve() |> ignore

    let private sumReactions (supports: string, form: Equation, field: FieldSymbol, boundary: string) arms : float[] =
        let compile () = Reactions(supports, form, field, boundary)
        let reactions = field.Domain.Compiled(("reaction", form.Key, field, boundary, supports), compile)
        let sum = { Reactions = reactions; Arms = arms }
        Taping.Read(Readout.Reactions sum, sum.Values)

    let reaction (supports: string) (form: Form<'u>) (field: Vector<'v>) (boundary: string) : float<'u / 'v>[] =
        sumReactions (supports, form, Fields.whole field, boundary) None |> Probing.withUnits

    let reactionTorque
        (supports: string)
        (form: Form<'u>)
        (field: Vector<'v>)
        (boundary: string)
        (arm: Vector<m>)
        : float<'u m / 'v>[] =
        let symbol = Fields.whole field
        let domain = symbol.Domain

        if domain.Topology.IsAxisymmetric then
            refuse "An axisymmetric mesh has no swirl, and so no torque."

        let compile () =
            let arms = Fields.create<Vector<m>> "arm" domain (FieldData(domain.Level, symbol.Data.Recipe))
            (Fields.whole arms).Data, dirichlet (arms, boundary, arm)

        let arms, sampling = domain.Compiled(("arm", symbol, boundary, arm.Parts), compile)
        sampling.Impose()
        sumReactions (supports, form, symbol, boundary) (Some arms) |> Probing.withUnits

    type Scalar<[<Measure>] 'u> with
        member this.Assign(value: Scalar<'u>, ?movedBy: Vector<m>) : unit = assign this value movedBy

        member this.Assign(value: float<'u>) : unit = assign this (constant value) None

        member this.AssignFrom(rule: float<m> * float<m> * float<m> -> float<'u>) : unit =
            tabulate this (fun point -> [| float (rule point) |])

        member this.At(x: float<m>, y: float<m>, ?z: float<m>, ?movedBy: Vector<m>) : float<'u> =
            Array.head (Probing.at this x y z movedBy)

        member this.AtPoints(points: (float<m> * float<m> * float<m>) seq, ?movedBy: Vector<m>) : float<'u>[] =
            Probing.valuesAt this [| for x, y, z in points -> [ float x; float y; float z ] |] movedBy
            |> Probing.withUnits

    type Vector<[<Measure>] 'u> with
        member this.Assign(value: Vector<'u>, ?movedBy: Vector<m>) : unit = assign this value movedBy

        member this.AssignFrom(rule: float<m> * float<m> * float<m> -> float<'u> * float<'u> * float<'u>) : unit =
            tabulate this (rule >> fun (x, y, z) -> [| float x; float y; float z |])

        member this.At(x: float<m>, y: float<m>, ?z: float<m>, ?movedBy: Vector<m>) : float<'u>[] =
            Probing.at this x y z movedBy

    type Field with
        static member scalarOf
            (name: string, rule: float<m> * float<m> * float<m> -> float<'u>, ?degree: int, ?region: string)
            : Scalar<'u> =
            Field.deferred name (fun mesh ->
                let field = Field.scalar<'u>(mesh, name, ?degree = degree, ?region = region)
                field.AssignFrom rule
                field)

        static member vectorOf
            (
                name: string,
                rule: float<m> * float<m> * float<m> -> float<'u> * float<'u> * float<'u>,
                ?degree: int,
                ?region: string
            ) : Vector<'u> =
            Field.deferred name (fun mesh ->
                let field = Field.vector<'u>(mesh, name, ?degree = degree, ?region = region)
                field.AssignFrom rule
                field)

    type Tensor<[<Measure>] 'u> with
        member this.Assign(value: Tensor<'u>, ?movedBy: Vector<m>) : unit = assign this value movedBy

        member this.At(x: float<m>, y: float<m>, ?z: float<m>, ?movedBy: Vector<m>) : float<'u>[][] =
            Array.chunkBySize 3 (Probing.at this x y z movedBy)
