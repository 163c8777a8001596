namespace FsiDsl

open System
open FsiDsl.Kernels

[<Sealed>]
type internal GlobalTie(condition: Dirichlet, later: Dirichlet list, unknowns: FieldSymbol list) =
    inherit Tie()
    let field = condition.Field
    let globals = Fields.globalLeaves Source.Known unknowns

    let entries =
        later
        |> List.filter (fun other -> other.Field = field && not other.IsTangential)
        |> List.fold (fun own other -> Array.except (other.Entries()) own) (condition.Entries())

    let values = [ for index, e in condition.Values -> index, Fields.bind field.Domain e ]

    /// For each global unknown that the values depend on: its index, the derivative by it, and that at the entries.
    let columns =
        [ for k, leaf in Array.indexed globals do
              let derivatives = [ for index, e in values -> index, Differentiation.by leaf e ]

              if Expr.leaves (List.map snd derivatives) |> List.exists (fun inner -> Array.contains inner globals) then
                  refuse $"The condition {condition} is not linear in its unknowns. Linearise it about known values."

              if not (List.forall (snd >> Expr.isZero) derivatives) then
                  k, condition.WithValues derivatives, Array.zeroCreate<float> entries.Length ]

    let mutable version = 0L

    do
        for source in condition.Sources do
            if List.contains source unknowns then
                refuse $"The condition {condition} depends on the unknown {source.Name}, which it is not tied to."

        if List.contains field (Expr.fields (List.map snd values)) then
            refuse $"The condition {condition} reads the field that it ties. Assign that to a field of its own first."

    override _.IsToGlobals: bool = true
    override _.Version: int64 = version

    override _.Links(_: Numbering) : Link seq =
        seq {
            for k, _, weights in columns do
                for i in 0 .. entries.Length - 1 ->
                    Link(entries[i] / field.Components, entries[i] % field.Components, NodeKey(), k, weights[i])
        }

    member _.Condition: Dirichlet = condition
    member _.Leads(index: int) : bool = columns |> List.exists (fun (k, _, _) -> k = index)
    member _.Read() : float[] = entries |> Array.map (fun entry -> field.Data.Values[entry])

    member this.Renew() : unit =
        version <- version + 1L

        for _, derivative, weights in columns do
            derivative.Impose()
            this.Read().CopyTo(weights, 0)

    member _.Follow(change: float[]) : unit =
        field.Data.Write(fun target ->
            for k, _, weights in columns do
                for i in 0 .. entries.Length - 1 do
                    target[entries[i]] <- target[entries[i]] + change[k] * weights[i])

    member this.AddNormalEquations(wanted: float[], sums: float[]) : unit =
        let misfit = Array.map2 (-) wanted (this.Read())

        for k, _, row in columns do
            for j, _, column in (globals.Length, condition, misfit) :: columns do
                for i in 0 .. entries.Length - 1 do
                    if entries[i] < field.Data.Space.OwnedLength then
                        sums[k * (globals.Length + 1) + j] <- sums[k * (globals.Length + 1) + j] + row[i] * column[i]

[<Sealed>]
type internal SystemConditions(conditions: Dirichlet list, unknowns: FieldSymbol list) =
    let globals = unknowns |> List.filter _.IsGlobal
    let count = globals |> List.sumBy _.Components

    let ties =
        [ for index, condition in List.indexed conditions do
              if not condition.Leaders.IsEmpty then
                  GlobalTie(condition, List.skip (index + 1) conditions, unknowns) ]

    // A solver holds a tied entry whatever planes it lies on, so a tie must be imposed after those.
    let ordered = if ties.IsEmpty then conditions else conditions |> List.sortBy (_.IsTangential >> not)

    let shift (change: float[]) =
        let mutable first = 0

        for field in globals do
            let own = change[first .. first + field.Components - 1]
            field.Data.Write(fun values -> own |> Array.iteri (fun i amount -> values[i] <- values[i] + amount))
            first <- first + field.Components

        ties |> List.iter _.Follow(change)

    /// The change of the global unknowns that brings the tied entries nearest to some values.
    let fit (wanted: float[] list) : float[] =
        let sums = Array.zeroCreate<float>(count * (count + 1))
        List.iter2 (fun (tie: GlobalTie) values -> tie.AddNormalEquations(values, sums)) ties wanted
        unknowns.Head.Data.Mesh.Machine.Communicator.Sum(Span sums)
        let rows = Array.chunkBySize (count + 1) sums
        let change = Array.map Array.last rows

        let fill row (add: Action<int, float>) =
            for column in 0 .. count - 1 do
                add.Invoke(column, rows[row][column])

        PivotingLu(SparseMatrix.FromRows(count, count, fill)).Solve change
        if Array.forall Double.IsFinite change then change else Array.zeroCreate count

    member _.Ordered: Dirichlet list = ordered
    member _.Leads(index: int) : bool = ties |> List.exists _.Leads(index)

    member _.Fixings(field: FieldSymbol) : Fixing list =
        [ for condition in conditions do
              if condition.Field = field then
                  match ties |> List.tryFind (fun tie -> tie.Condition = condition) with
                  | Some tie -> for own in condition.Fixings -> Fixing(own.Place, own.Component, own.Spared, Tie = tie)
                  | None -> yield! condition.Fixings ]

    member _.Impose(fits: bool) : unit =
        let before = ties |> List.map _.Read()
        ties |> List.iter _.Renew()
        ordered |> List.iter _.Impose()

        if fits && not ties.IsEmpty then
            shift (fit before)

    member _.Follow(change: float[]) : unit = ties |> List.iter _.Follow(change)

[<AutoOpen; AbstractClass; Sealed>]
type TiedConditions =
    static member private Tie(condition: Dirichlet, unknowns: Quantity list) : Dirichlet =
        let leaders = List.map Fields.whole unknowns

        for leader in leaders do
            if not leader.IsGlobal then
                refuse
                    $"{leader.Name} is a field, and only global unknowns can be tied to. Make one with Global.scalar."

        condition.TiedTo leaders

    static member tied<'q when 'q :> Quantity>
        (field: 'q, boundary: string, value: 'q, unknowns: Quantity list)
        : Dirichlet =
        TiedConditions.Tie(DirichletConditions.Create(field, true, boundary, value), unknowns)

    static member tiedIn<'q when 'q :> Quantity>
        (field: 'q, region: string, value: 'q, unknowns: Quantity list)
        : Dirichlet =
        TiedConditions.Tie(DirichletConditions.Create(field, false, region, value), unknowns)
