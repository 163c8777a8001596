namespace FsiDsl

open System.Collections.Generic
open FsiDsl.Kernels

/// A value or a derivative of one component of a test or trial function.
type internal Jet = { Field: FieldSymbol; Index: int; Derivative: Derivative }

/// One entry of the matrix that couples test and trial functions at a point, without the measure.
type internal Entry = { Test: Jet; Trial: Jet; Value: Expr }

/// Splits a linear operator into values that are stored at each point and the arithmetic that is left for each
/// application. It tries two ways and keeps the cheaper: storing the inverse Jacobian beside the distinct entries,
/// which suits an isotropic fluid; or folding the Jacobian into the entries, which suits a general solid.
module internal Splitting =
    /// A stored value costs about as much as this many operations.
    [<Literal>]
    let private CostOfStoring = 4

    /// The stored values so far. One that is a simple multiple of an earlier one is not stored again.
    type private Store(fingerprint: Expr -> uint64) =
        let known = Dictionary<uint64, float * Expr>()
        let values = ResizeArray<Expr>()
        member _.Values: Expr list = List.ofSeq values

        member _.Refer(e: Expr) : float * Expr =
            let factor, rest = Expr.factored e
            let print = fingerprint rest

            if rest = Expr.one then
                factor, rest
            elif print = 0UL then
                0.0, Expr.one
            else
                if not (known.ContainsKey print) then
                    for multiple in [ 1.0; -1.0; 2.0; -2.0; 0.5; -0.5 ] do
                        let key = PrimeField.Multiply(Fingerprint.ofNumber multiple, print)
                        known.TryAdd(key, (multiple, Expr.leaf (Leaf.Stored values.Count))) |> ignore

                    values.Add rest

                let multiple, stored = known[print]
                factor * multiple, stored

    /// A jet as a combination of jets on the reference cell.
    let private expand (mapping: Mapping) (jet: Jet) : (Jet * Expr) list =
        if jet.Derivative = Derivative.None then
            [ jet, Expr.one ]
        elif jet.Derivative.IsSecond || jet.Derivative.IsSided || jet.Field.Boundary.IsSome then
            let isTest leaf =
                match leaf with
                | Leaf.Sample(Source.Test _, _, _) -> true
                | _ -> false

            let pulled = mapping.PullBack(Expr.sample (Source.Test jet.Field) jet.Index jet.Derivative)

            [ for leaf, weight in Differentiation.gradient isTest pulled do
                  match leaf with
                  | Leaf.Sample(_, _, derivative) -> { jet with Derivative = derivative }, weight
                  | _ -> () ]
        elif jet.Derivative.IsHoop || jet.Derivative.IsInitialHoop then
            [ { jet with Derivative = Derivative.None }, mapping.InverseRadius jet.Derivative ]
        else
            [ for k in 0 .. mapping.Dimension - 1 do
                  let weight = mapping.Metric(jet.Derivative, k)

                  if not (Expr.isZero weight) then
                      { jet with Derivative = Derivative.Reference k }, weight ]

    let private collect (terms: ('key * Expr) list) : ('key * Expr) list =
        [ for key, group in List.groupBy fst terms -> key, Expr.sum (List.map snd group) ]

    let private folded (mapping: Mapping) (entries: Entry list) : Entry list =
        let through (side: Entry -> Jet) (replace: Entry -> Jet -> Jet * Jet) (entries: Entry list) =
            [ for entry in entries do
                  for jet, weight in expand mapping (side entry) do
                      replace entry jet, Expr.multiply weight entry.Value ]
            |> collect
            |> List.map (fun ((test, trial), value) -> { Test = test; Trial = trial; Value = value })

        entries
        |> through _.Trial (fun entry jet -> entry.Test, jet)
        |> through _.Test (fun entry jet -> jet, entry.Trial)

    /// The coefficient of each test jet on the reference cell, in terms of stored values and trial functions.
    let private outputs (store: Store) (mapping: Mapping) (entries: Entry list) : (Jet * Expr) list =
        let stored e = store.Refer e ||> Expr.scale

        let argument (trial: Jet) =
            Expr.sum
                [ for jet, weight in expand mapping trial ->
                      Expr.multiply (stored weight) (Expr.sample (Source.Trial jet.Field) jet.Index jet.Derivative) ]

        [ for test, row in List.groupBy _.Test entries do
              let flux =
                  [ for entry in row do
                        let factor, value = store.Refer entry.Value
                        value, Expr.scale factor (argument entry.Trial) ]
                  |> collect
                  |> List.map (fun (value, arguments) -> Expr.multiply value arguments)
                  |> Expr.sum

              for jet, weight in expand mapping test -> jet, Expr.multiply (stored weight) flux ]
        |> collect

    /// Whether an entry pairs a field's value with its own gradient, as convection does.
    let isConvective (entry: Entry) : bool =
        entry.Test.Field = entry.Trial.Field
        && entry.Test.Derivative.Unsided.IsNone <> entry.Trial.Derivative.Unsided.IsNone

    /// In a transposed operator, the wind pairs a test function's gradient with a value.
    let private diagonal
        (dimension: int, isTransposed: bool)
        (fields: FieldSymbol list)
        (outputs: (Jet * Expr) list)
        : Expr list =
        let byJet = dict outputs
        let axes = [ for k in 0 .. dimension - 1 -> Derivative.Reference k ]

        [ for field in fields do
              for index in 0 .. field.Components - 1 do
                  let coefficient test trial =
                      match byJet.TryGetValue { Field = field; Index = index; Derivative = test } with
                      | true, output -> Differentiation.by (Leaf.Sample(Source.Trial field, index, trial)) output
                      | _ -> Expr.zero

                  coefficient Derivative.None Derivative.None

                  for k, first in List.indexed axes do
                      coefficient first first

                      for second in List.skip (k + 1) axes do
                          Expr.add (coefficient first second) (coefficient second first)

                  for axis in axes do
                      if isTransposed then
                          coefficient axis Derivative.None
                      else
                          coefficient Derivative.None axis ]

    /// The mean of the entries that couple each component with itself, as entries of the first component.
    let private componentMean (entries: Entry list) : Entry list =
        [ for entry in entries do
              if entry.Test.Index = entry.Trial.Index then
                  ({ entry.Test with Index = 0 }, { entry.Trial with Index = 0 }),
                  Expr.scale (1.0 / float entry.Test.Field.Components) entry.Value ]
        |> collect
        |> List.map (fun ((test, trial), value) -> { Test = test; Trial = trial; Value = value })

    /// The programs of a block. Each set of entries comes with the mapping of its integrals.
    let rec programs
        (domain: Domain)
        (rows: FieldSymbol list, columns: FieldSymbol list)
        (isTransposed: bool)
        (sets: (Mapping * Entry list) list)
        : BilinearPrograms =
        let fingerprint = Fingerprint.create ()

        let attempt fold =
            let store = Store fingerprint

            let prepared =
                [ for mapping, entries in sets do
                      let weighted =
                          [ for entry in entries ->
                                { entry with
                                    Value = Expr.multiply mapping.Measure (mapping.PullBack entry.Value) } ]

                      mapping, (if fold then folded mapping weighted else weighted) ]

            let build keep =
                prepared
                |> List.collect (fun (mapping, entries) -> outputs store mapping (List.filter keep entries))
                |> collect

            let all = build (fun _ -> true)
            let cost = Expr.postorder (List.map snd all) |> _.Count
            cost + CostOfStoring * store.Values.Length, store.Values, all, build

        let _, stored, all, build = [ attempt false; attempt true ] |> List.minBy (fun (cost, _, _, _) -> cost)

        let toPorts (outputs: (Jet * Expr) list) =
            Lowering.lower
                domain
                columns
                [ for jet, e in outputs do
                      let field = List.findIndex ((=) jet.Field) rows
                      Lowering.Output.Port(Lowering.portOf field jet.Index jet.Derivative), e ]
            |> _.Code

        let numbered output (values: Expr list) =
            Lowering.lower domain [] (List.mapi (fun index e -> output index, e) values)

        let apply = toPorts all

        // On faces, a penalty method pairs values with gradients too, and does so symmetrically.
        let isPenalised (mapping: Mapping) =
            mapping.IsTwoSided || (mapping.IsOnFace && rows |> List.forall _.Data.Recipe.Discontinuous)

        let convects =
            sets
            |> List.exists (fun (mapping, entries) -> not (isPenalised mapping) && List.exists isConvective entries)

        let ofComponentMean () =
            programs domain (rows, columns) isTransposed [ for mapping, own in sets -> mapping, componentMean own ]

        BilinearPrograms(
            numbered Lowering.Output.Stored stored,
            apply,
            lazy (if convects then toPorts (build (isConvective >> not)) else apply),
            lazy (numbered Lowering.Output.Result (diagonal (domain.Dimension, isTransposed) rows all)).Code,
            lazy (ofComponentMean ()),
            List.fold (fun (key: NodeKey) (e: Expr) -> e.Key.Plus(3UL, key)) (NodeKey()) (stored @ List.map snd all)
        )
