namespace FsiDsl

open System.Collections.Generic
open FsiDsl.Kernels

/// A condition as a pencil takes it: an equation at each of its nodes.
[<NoEquality; NoComparison>]
type internal NodalCondition =
    {
        /// It gives the nodes, the components, and any global unknowns that take over their forces.
        Source: Dirichlet
        /// The unknown whose rows it replaces, which has the space of the source's field.
        Field: FieldSymbol
        /// For each component, what is to vanish. There is none if the field is simply held.
        Residuals: (int * Expr) list
        /// The unknown that is this one's rate here, if that is what the condition says.
        Follows: FieldSymbol option
    }

    /// A condition on an unknown, whose values are to be rewritten.
    static member Of(evolving: Evolving, rewrite: Expr -> Expr, source: Dirichlet) : NodalCondition =
        let values = [ for index, e in source.Values -> index, rewrite e ]
        let isHeld = source.IsTangential || evolving.LeavesIn(List.map snd values).IsEmpty
        let own index = Expr.sample (Source.Known source.Field) index Derivative.None

        { Source = source
          Field = source.Field
          Residuals = (if isHeld then [] else [ for index, e in values -> index, Expr.subtract (own index) e ])
          Follows = None }

/// The rows of one condition that depends on the unknowns. `entries` are those that no later condition takes from it,
/// counted within its field. Every member is collective.
[<Sealed>]
type internal NodalRows(evolving: Evolving, layout: Layout, condition: NodalCondition, entries: int[]) =
    let source, field, unknowns = condition.Source, condition.Field, evolving.Unknowns
    let offsetOf (own: FieldSymbol) = layout.Offsets[List.findIndex ((=) own) unknowns]
    let rows = entries |> Array.map ((+) (offsetOf field))
    let isOwned (entry: int) = entry < field.Data.Space.OwnedLength

    /// A condition can only be evaluated into its field, whose values are put back afterwards.
    let reader (values: (int * Expr) list) : unit -> float[] =
        let data, imposed = source.Field.Data, source.WithValues values

        fun () ->
            let before = data.Values.ToArray()
            imposed.Impose()
            let found = entries |> Array.map (fun entry -> data.Values[entry])
            data.CopyFrom before
            found

    /// For each row, the column of a component of an unknown at the same node.
    let columnsOf (other: FieldSymbol) (index: int) (derivative: Derivative) : int[] =
        let own, theirs = field.Data.Numbering, other.Data.Numbering

        let nodes =
            if other.IsGlobal then
                Array.zeroCreate entries.Length
            elif obj.ReferenceEquals(own, theirs) then
                entries |> Array.map (fun entry -> entry / field.Components)
            else
                let byKey = dict (theirs.Keys |> Seq.mapi (fun node key -> key, node))

                [| for entry in entries do
                       match byKey.TryGetValue own.Keys[entry / field.Components] with
                       | true, node when own.Degree = theirs.Degree -> node
                       | _ -> -1 |]

        if layout.Machine.Communicator.Any(Array.contains -1 nodes) || not derivative.IsNone then
            refuse (
                $"The condition {source} cannot be linearised, since it reads a derivative of {other.Name}, or its "
                + "value at other nodes than its own. Write it as a term of the equations, with a penalty."
            )

        nodes |> Array.map (fun node -> offsetOf other + node * other.Components + index)

    /// For each unknown or rate that some values read: whether it is a rate, its columns, and the derivative by it.
    let derivatives (values: (int * Expr) list) : (FieldSymbol * bool * int[] * (unit -> float[])) list =
        [ for leaf in evolving.LeavesIn(List.map snd values) do
              let slopes = [ for index, e in values -> index, Differentiation.by leaf e ]

              match leaf with
              | Leaf.Sample(Source.Known read, index, derivative) when not (List.forall (snd >> Expr.isZero) slopes) ->
                  let other, isRate = (evolving.Find read).Value
                  other, isRate, columnsOf other index derivative, reader slopes
              | _ -> () ]

    let residual, slopes = reader condition.Residuals, derivatives condition.Residuals

    /// For each global unknown that the nodes are tied to: its index, their weights, and the derivatives of those.
    let ties =
        [ for k, leaf in Array.indexed (Fields.globalLeaves Source.Known unknowns) do
              if Array.contains leaf (Fields.globalLeaves Source.Known source.Leaders) then
                  let weights =
                      [ for index, e in condition.Residuals -> index, Expr.scale -1.0 (Differentiation.by leaf e) ]

                  k, reader weights, derivatives weights ]

    let sumOver (term: int -> float) =
        layout.Machine.Communicator.Sum(
            entries |> Seq.mapi (fun i entry -> if isOwned entry then term i else 0.0) |> Seq.sum
        )

    member _.Rows: int[] = rows

    member _.Terms() : NodalTerm list =
        [ for _, isRate, columns, read in slopes do
              for i, value in Array.indexed (read ()) do
                  if value <> 0.0 then
                      NodalTerm(rows[i], columns[i], (if isRate then 0.0 else value), (if isRate then value else 0.0)) ]

    /// Hands the forces on the nodes to the global unknowns, and puts the condition's own residual in their place.
    member _.Replace(result: AlignedArray<float>) : unit =
        for k, read, _ in ties do
            let weights, entry = read (), layout.Globals[k]
            result[entry] <- result[entry] + sumOver (fun i -> weights[i] * result[rows[i]])

        residual () |> Array.iteri (fun i value -> result[rows[i]] <- value)

    /// Enters the weights of the ties. Where those change with the unknowns, as the arms of a torque do, the present
    /// `forces` add to the borders of the stiffness and the mass.
    member _.Tie(forces: AlignedArray<float>, gathered: IList<AlignedArray<float>>, borders: Border<float>[]) : unit =
        for k, read, changes in ties do
            read () |> Array.iteri (fun i weight -> gathered[k].Span[ rows[i] ] <- weight)

            for other, isRate, columns, readChange in changes do
                let border, change = borders[if isRate then 1 else 0], readChange ()

                if other.IsGlobal then
                    let first = Array.tryHead columns |> Option.fold (fun _ -> float) 0.0
                    let own = int (layout.Machine.Communicator.Max first)
                    let sum = sumOver (fun i -> change[i] * forces[rows[i]])

                    for j in Option.toList (Array.tryFindIndex ((=) own) layout.Globals) do
                        border.Columns[j].Span[ layout.Globals[k] ] <- border.Columns[j].Span[layout.Globals[k]] + sum
                else
                    let row = nonNull border.Rows[k]
                    columns |> Array.iteri (fun i column -> row[column] <- row[column] + change[i] * forces[rows[i]])
