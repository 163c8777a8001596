namespace FsiDsl

open System
open FsiDsl.Kernels

/// Equations R(x, dx/dt) = 0 with their conditions, compiled into a residual and into the pencil of their derivatives:
/// K by the unknowns, and M by the rates. A later condition wins over an earlier one. Every member is collective.
[<Sealed>]
type internal PencilSystem(evolving: Evolving, equations: Integral list, conditions: NodalCondition list) =
    let domain, unknowns = evolving.Domain, evolving.Unknowns
    let integrals, rates = equations @ evolving.AddedEquations, List.map evolving.RateOf unknowns
    let linearisation = Linearisation.Of(domain, unknowns @ rates, integrals)
    let layout = Layout.Of(domain.Level, unknowns |> List.map _.Data.Recipe)
    let offsetOf (field: FieldSymbol) = layout.Offsets[List.findIndex ((=) field) unknowns]
    let form = PulledBackForm.Of(linearisation.Placed, Sampling.lumped domain integrals)
    let covector (own: PulledBackForm) = Covector(domain, layout, unknowns, own)
    let residual = covector form

    let refresh =
        Sampling.refresher domain (form.Lumped :: (linearisation.Placed |> List.collect _.Expressions))

    let conditions =
        conditions
        @ [ for axial in AxialConditions.ofFields domain unknowns -> NodalCondition.Of(evolving, id, axial) ]

    /// The columns and the rows of the global unknowns, in the derivative by the unknowns or by their rates.
    let bordersBy (changed: FieldSymbol list) : Covector[] * Covector[] =
        let asTest =
            Differentiation.directional (function
                | Leaf.Sample(Source.Known field, index, derivative) when
                    List.contains field changed && not field.IsGlobal
                    ->
                    Expr.sample (Source.Test(fst (evolving.Find field).Value)) index derivative
                | _ -> Expr.zero)

        [| for leaf in Fields.globalLeaves Source.Known changed -> covector (form.Map(Differentiation.by leaf)) |],
        [| for leaf in Fields.globalLeaves Source.Test unknowns ->
               covector (form.Map(Differentiation.by leaf).Map asTest) |]

    let covectors = [| bordersBy unknowns; bordersBy rates |]

    let borders =
        [| for columns, rows in covectors do
               let values = [| for row in rows -> row.Values |]
               Border(columns |> Array.map _.Values, values) |]

    let pencil =
        let matrix (which: int) =
            LinearSystem(
                domain.Level,
                [| for field in unknowns -> Unknown(field.Data.Recipe, [||]) |],
                Array.create unknowns.Length false,
                (fun rows columns coarse ->
                    linearisation.Block(rows, Array.map ((+) (which * unknowns.Length)) columns, coarse)),
                Border = borders[which]
            )

        Pencil(matrix 0, matrix 1)

    let constraintsOf (field: FieldSymbol) =
        let fixings =
            [| for own in conditions do
                   if own.Field = field then
                       yield! own.Source.Fixings |]

        Constraints.Of(field.Data.Layout, [| Unknown(field.Data.Recipe, fixings) |])

    let fields = unknowns |> List.filter (_.IsGlobal >> not)

    /// For each entry, the index of the condition that has the last word on it, or -1.
    let owners = Array.create layout.Length -1

    /// The entries that a condition holds, and those that no equation tests, such as a fluid's in a dry mode.
    let isHeld = Array.create layout.Length false

    let holdUntested (field: FieldSymbol) =
        let places =
            [ for group in linearisation.Placed do
                  if
                      Expr.leaves group.Expressions
                      |> List.exists (function
                          | Leaf.Sample(Source.Test tested, _, _) -> tested = field
                          | _ -> false)
                  then
                      for place in group.Places ->
                          if place.IsKind then
                              Place(true, place.Index)
                          else
                              Place(false, domain.Topology.PartOf place) ]

        Array.fill isHeld (offsetOf field) field.Data.Space.Length true

        for node in field.Data.Numbering.NodesOn places do
            Array.fill isHeld (offsetOf field + node * field.Components) field.Components false

    /// The entry of the rate that an entry follows, if it does.
    let leaderOf (entry: int) : int option =
        if owners[entry] < 0 then
            None
        else
            let own = conditions[owners[entry]]
            own.Follows |> Option.map (fun rate -> entry - offsetOf own.Field + offsetOf rate)

    do
        for field in fields do
            holdUntested field

            for entry in (constraintsOf field).Entries do
                isHeld[offsetOf field + entry] <- true

        for index, own in List.indexed conditions do
            for entry in (if own.Source.IsTangential then [||] else own.Source.Entries()) do
                owners[offsetOf own.Field + entry] <- index
                isHeld[offsetOf own.Field + entry] <- own.Residuals.IsEmpty

        // Where a rate is held at zero, "the rate is zero" would give each node a neutral mode.
        for entry in 0 .. layout.Length - 1 do
            if leaderOf entry |> Option.exists (Array.get isHeld) then
                isHeld[entry] <- true

    let nodal =
        [ for index, own in List.indexed conditions do
              let offset = offsetOf own.Field
              let isOwn (entry: int) = owners[offset + entry] = index && not isHeld[offset + entry]

              if not own.Residuals.IsEmpty then
                  NodalRows(evolving, layout, own, Array.filter isOwn [| 0 .. own.Field.Data.Space.Length - 1 |]) ]

    let nodalRows = nodal |> Seq.collect _.Rows |> Seq.sortDescending |> Array.ofSeq
    let held = Array.filter (Array.get isHeld) [| 0 .. layout.Length - 1 |]

    let exchanged =
        [| for row in nodalRows do
               for leader in Option.toList (leaderOf row) -> struct (leader, row) |]

    let gathered = [| for _ in layout.Globals -> layout.Allocate<float>() |]

    let directions () =
        let followers = readOnlyDict [ for struct (leader, row) in exchanged -> leader, row ]

        [| for field in fields do
               for own in (constraintsOf field).Oblique do
                   let entry = offsetOf field + own.Entry
                   Direction(entry, own.Unit)

                   let follower (i: int) =
                       if followers.ContainsKey(entry + i) then Some(followers[entry + i] - i) else None

                   for first in Option.toList (Seq.tryPick follower (seq { 0 .. own.Unit.Length - 1 })) do
                       Direction(first, own.Unit) |]

    let rulesWith (terms: NodalTerm[]) =
        RowRules(held, directions (), nodalRows, terms, [| for weights in gathered -> weights |], exchanged)

    member _.Domain: Domain = domain
    member _.Unknowns: FieldSymbol list = unknowns
    member _.Integrals: Integral list = integrals
    member _.Layout: Layout = layout
    member _.Pencil: Pencil = pencil

    /// Whether a field has any entry that is free.
    member _.IsFree(field: FieldSymbol) : bool =
        layout.Machine.Communicator.Any(
            Array.contains false (Array.sub isHeld (offsetOf field) field.Data.Space.Length)
        )

    /// The residual of the fields' present values, and whether it is finite. The pencil stays as it was.
    member _.Assemble(result: AlignedArray<float>) : bool =
        refresh ()
        residual.Assemble result
        nodal |> List.iter _.Replace(result)
        Pencil.Constrain(held, directions (), result)
        Double.IsFinite(layout.Dot(result, result))

    /// Brings the pencil up to date with the fields.
    member _.Linearise() : unit =
        use _ = layout.Machine.Measure "linearisation"
        let forces = layout.Borrow<float>()
        refresh ()
        residual.Assemble forces

        for columns, rows in covectors do
            Array.append columns rows |> Array.iter _.Renew()

        nodal |> List.iter _.Tie(forces, gathered, borders)
        layout.Return forces

        pencil.Update(
            rulesWith
                [| for own in nodal do
                       yield! own.Terms() |]
        )

    member _.Read(vector: AlignedArray<float>) : unit =
        unknowns |> List.iteri (fun f field -> field.Data.CopyTo(layout.Fields(vector, f)))

    /// The unknowns become a x + b y.
    member _.Write(a: float, x: AlignedArray<float>, b: float, y: AlignedArray<float>) : unit =
        for f, field in List.indexed unknowns do
            field.Data.Write(fun values ->
                field.Data.Layout.Combine(a, layout.Fields(x, f), b, layout.Fields(y, f), values))

    /// Runs something that may change the unknowns, and puts them back.
    member this.Keeping(work: unit -> 'a) : 'a =
        let before = layout.Borrow<float>()
        this.Read before

        try
            work ()
        finally
            this.Write(1.0, before, 0.0, before)
            layout.Return before

    /// Scales a vector so that a field's entry of the greatest size is 1.
    member _.Normalise(vector: ComplexVector, field: FieldSymbol) : unit =
        let entries =
            Seq.init field.Data.Space.Length (fun i ->
                [| vector.Real[offsetOf field + i]; vector.Imaginary[offsetOf field + i] |])

        let largest (candidates: float[] seq) =
            Seq.append [ [| 0.0; 0.0 |] ] candidates
            |> Seq.maxBy (fun parts -> Double.Hypot(parts[0], parts[1]))

        let parts = largest (layout.Machine.Communicator.AllGatherOf(largest entries))

        if parts <> [| 0.0; 0.0 |] then
            use copy = new ComplexVector(layout)
            copy.Accumulate(0.0, [| Numerics.Complex.One |], [| vector |])
            vector.Accumulate(0.0, [| Numerics.Complex.One / Numerics.Complex(parts[0], parts[1]) |], [| copy |])
