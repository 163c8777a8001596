namespace FsiDsl

open FsiDsl.Kernels

/// An expression on the reference cell, summed over the points of a rule in some places.
type internal Summed = { Where: Place list; Rule: int; Summand: Expr }

/// Adds the derivatives of a sum over points to the adjoints of all that it reads, in one sweep through the cells.
/// The mesh's coordinates are a field like any other here, which is all that a derivative by the shape needs.
[<Sealed>]
type internal ReverseKernel(adjoints: Adjoints, text: string, sums: Summed list, ?wanted: int -> bool) =
    let domain = adjoints.Domain

    let derivatives =
        [ for sum in sums -> sum, Differentiation.guardedGradient adjoints.Follows sum.Summand ]

    let leaves = derivatives |> List.collect (snd >> List.map fst) |> List.distinct
    let numbers, samples = leaves |> List.partition (fun leaf -> (Expr.leaf leaf).IsUniform)

    let dataOf (leaf: Leaf) =
        match leaf with
        | Leaf.Sample(Source.Known field, _, _) -> field.Data
        | _ -> domain.Level.Coordinates

    let fields = samples |> List.map dataOf |> List.distinct

    do
        for sum, own in derivatives do
            if not own.IsEmpty && sum.Where |> List.exists _.IsTwoSided then
                cannotDifferentiate
                    $"an integral over both sides of faces, in {text}"
                    "Use continuous fields, and give each side of an interface an integral of its own."

    // A derivative by a number is summed as a field with one value a cell, so that it needs no sweep of its own.
    let layout =
        let perCell = SpaceRecipe(0, 1, Array.zeroCreate domain.Topology.PartCount, true)

        lazy
            (Layout.Of(
                domain.Level,
                List.map (fun (data: FieldData) -> data.Recipe) fields @ [ for _ in numbers -> perCell ]
            ))

    let portOf (leaf: Leaf) =
        match List.tryFindIndex ((=) leaf) numbers, leaf with
        | None, Leaf.Sample(_, index, derivative) ->
            Lowering.portOf (List.findIndex ((=) (dataOf leaf)) fields) index derivative
        | position, _ -> Lowering.portOf (fields.Length + position.Value) 0 Derivative.None

    let form =
        lazy
            (let terms =
                [| for sum, own in derivatives do
                       if not own.IsEmpty then
                           let outputs = [ for leaf, e in own -> Lowering.Output.Port(portOf leaf), e ]
                           let program = Lowering.lower domain [] outputs
                           yield! [ for place in sum.Where -> Term(place, sum.Rule, program) ] |]

             match wanted with
             | Some test -> LinearForm(layout.Value, terms, test)
             | None -> LinearForm(layout.Value, terms))

    let refresh = Sampling.refresher domain [ for sum in sums -> sum.Summand ]

    /// The integrals of a form, with some fields in the place of its test functions. Other test functions are zero.
    static member Weighted(weights: (FieldSymbol * FieldSymbol) list) : Expr -> Expr =
        Expr.substitute (fun leaf ->
            match leaf with
            | Leaf.Sample(Source.Test field, index, derivative) ->
                match List.tryFind (fst >> (=) field) weights with
                | Some(_, own) -> Some(Expr.sample (Source.Known own) index derivative)
                | None -> Some Expr.zero
            | _ -> None)

    /// Adds the derivatives, times a factor. Collective.
    member _.Add(factor: float) : unit =
        if not leaves.IsEmpty then
            let layout = layout.Value
            let result = layout.Borrow<float>()
            refresh ()
            form.Value.Assemble result

            if System.Double.IsNaN(layout.Dot(result, result)) then
                layout.DropSpares()

                giveUp (
                    $"The derivative of {text} is NaN at t = {shown domain.Time} s. "
                    + "Look for a division by zero, or for a logarithm or a power of zero."
                )

            fields |> List.iteri (fun f field -> adjoints.Add(field, factor, layout.Fields(result, f)))

            if not numbers.IsEmpty then
                let totals =
                    [| for f in fields.Length .. layout.Spaces.Length - 1 ->
                           Array.sum (layout.Fields(result, f).Slice(0, layout.Spaces[f].OwnedLength).ToArray()) |]

                domain.Level.Machine.Communicator.Sum(System.Span totals)
                numbers |> List.iteri (fun k leaf -> adjoints.Add(leaf, factor * totals[k]))

            layout.Return result

[<RequireQualifiedAccess>]
module internal IntegralAdjoints =
    /// Hands the derivative by a form's value on to what the form reads. Collective.
    let add (adjoints: Adjoints) (form: Equation) (weight: float) : unit =
        let domain = adjoints.Domain

        let compile () =
            let sums =
                [ for group in Sampling.placeFunctional domain form ->
                      { Where = group.Places; Rule = group.Quadrature; Summand = group.PulledBack } ]

            let plain = Sampling.lumped domain form.Integrals
            ReverseKernel(adjoints, $"the integral {form}", sums), plain, Sampling.refresher domain [ plain ]

        if weight <> 0.0 then
            let kernel, plain, refresh = adjoints.Cached(("integral", form.Key), compile)
            kernel.Add weight
            refresh ()
            adjoints.Add(plain, weight)

    /// A total is no state, but is found anew by each statement. So each hands on the derivatives by its totals.
    let rec settleTotals (adjoints: Adjoints) : unit =
        let pending =
            [ for number in adjoints.Numbers do
                  match number with
                  | :? TotalSymbol as symbol when adjoints.Of number <> 0.0 -> symbol
                  | _ -> () ]

        if not pending.IsEmpty then
            let outermost = pending |> List.maxBy _.Nesting
            add adjoints outermost.Form (adjoints.Take(outermost :> NumberSymbol))
            settleTotals adjoints
