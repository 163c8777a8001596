namespace FsiDsl

open System.Collections.Generic
open FsiDsl.Kernels

/// Something that statements read and write.
[<RequireQualifiedAccess; NoComparison>]
type internal Operand =
    | Field of FieldData
    | Number of NumberSymbol

[<RequireQualifiedAccess>]
module internal Operands =
    /// What some bound expressions read, within their totals too. Whatever is not a value reads the mesh's shape.
    let rec ofExpressions (domain: Domain) (roots: Expr seq) : Operand list =
        List.distinct
            [ for leaf in Expr.leaves roots do
                  match leaf with
                  | Leaf.Number(:? TotalSymbol as symbol) -> yield! ofForm domain symbol.Form
                  | Leaf.Number number -> Operand.Number number
                  | Leaf.Time -> ()
                  | Leaf.Sample(Source.Known field, _, Derivative.None) -> Operand.Field field.Data
                  | Leaf.Sample(Source.Known field, _, _) ->
                      Operand.Field field.Data
                      Operand.Field domain.Level.Coordinates
                  | _ -> Operand.Field domain.Level.Coordinates ]

    // fsharplint:disable-next-line UnneededRecKeyword
    and ofForm (domain: Domain) (form: Equation) : Operand list =
        let bound = form.Integrals |> List.collect _.Expressions |> List.map (Fields.bind domain)
        List.distinct (Operand.Field domain.Level.Coordinates :: ofExpressions domain bound)

/// The derivatives of an objective by the operands, as they stand at some point of a reverse sweep. That by a field
/// has an entry for each of its values, and ghosts that equal their owners. Only active operands have any: those that
/// depend on a control. Whatever takes a field is collective.
[<Sealed>]
type internal Adjoints(domain: Domain, isActive: Operand -> bool) =
    let fields = Dictionary<FieldData, AlignedArray<float>>(HashIdentity.Reference)
    let numbers = Dictionary<NumberSymbol, float>(HashIdentity.Reference)
    let cached = Dictionary<obj, objnull>(HashIdentity.Structural)
    let partials = Dictionary<Expr, (Leaf * Expr) list>()

    member _.Domain: Domain = domain
    member _.IsActive(operand: Operand) : bool = isActive operand

    /// The relative tolerance of transposed solves, where it is not to follow from that of the solves themselves.
    member val Tolerance: float option = None with get, set

    /// What is built once for a gradient.
    member _.Cached(key: obj, build: unit -> 'a) : 'a =
        if not (cached.ContainsKey key) then
            cached[key] <- build ()

        unbox cached[key]

    /// A field that kernels can read weights from. Those of one space and index share their memory.
    member this.Weights(recipe: SpaceRecipe, index: int) : FieldSymbol =
        this.Cached(
            ("weights", recipe, index),
            fun () -> FieldSymbol("weights", domain, FieldData(domain.Level, recipe))
        )

    member this.Follows(leaf: Leaf) : bool =
        match leaf with
        | Leaf.Number(:? TotalSymbol as symbol) ->
            this.Cached(("active", symbol), fun () -> List.exists isActive (Operands.ofForm domain symbol.Form))
        | Leaf.Number number -> isActive (Operand.Number number)
        | Leaf.Sample(Source.Known field, _, _) -> isActive (Operand.Field field.Data)
        | Leaf.Sample(Source.InitialPosition, _, _) -> isActive (Operand.Field domain.Level.Coordinates)
        | _ -> false

    member _.Of(field: FieldData) : AlignedArray<float> =
        if not (fields.ContainsKey field) then
            fields[field] <- field.Layout.Allocate<float>()

        fields[field]

    member _.Of(number: NumberSymbol) : float = snd (numbers.TryGetValue number)
    member _.Numbers: NumberSymbol list = List.ofSeq numbers.Keys

    /// All that have had a derivative, in an order that the ranks share.
    member _.Operands: Operand list =
        [ yield! Seq.map Operand.Field fields.Keys; yield! Seq.map Operand.Number numbers.Keys ]

    member this.IsZero(operand: Operand) : bool =
        match operand with
        | Operand.Number number -> this.Of number = 0.0
        | Operand.Field field when fields.ContainsKey field ->
            let isAny = System.MemoryExtensions.ContainsAnyExcept(System.Span.op_Implicit fields[field].Span, 0.0)
            not (domain.Level.Machine.Communicator.Any isAny)
        | Operand.Field _ -> true

    member this.Add(field: FieldData, factor: float, values: AlignedArray<float>) : unit =
        if isActive (Operand.Field field) then
            field.Layout.Combine(1.0, this.Of field, factor, values, this.Of field)

    member this.Add(number: NumberSymbol, amount: float) : unit = numbers[number] <- this.Of number + amount

    /// Adds to the derivative by a variable, a total or a global unknown.
    member this.Add(leaf: Leaf, amount: float) : unit =
        match leaf with
        | Leaf.Number number -> this.Add(number, amount)
        | Leaf.Sample(Source.Known field, index, _) ->
            let own = this.Of field.Data
            own[index] <- own[index] + amount
        | _ -> invalidArg (nameof leaf) "It varies in space."

    /// Hands the derivative by a uniform expression on to its leaves.
    member this.Add(e: Expr, weight: float) : unit =
        if not (partials.ContainsKey e) then
            if partials.Count > 2000 then
                partials.Clear()

            partials[e] <- Differentiation.guardedGradient this.Follows e

        for leaf, partial in partials[e] do
            this.Add(leaf, weight * Expr.evaluateOn domain partial)

    /// The derivative by a number, which is zero afterwards.
    member this.Take(number: NumberSymbol) : float =
        let own = this.Of number

        if own <> 0.0 then
            numbers[number] <- 0.0

        own

    /// Moves the derivative by a field into a borrowed vector.
    member this.Take(field: FieldData) : AlignedArray<float> =
        let own = field.Layout.Borrow<float>()
        field.Layout.Copy<float, float>(this.Of field, own)
        field.Layout.Clear(this.Of field)
        own

/// How a statement hands derivatives back.
[<NoEquality; NoComparison>]
type internal WriteRule =
    {
        Text: string
        Reads: Operand list
        Writes: FieldData list
        /// Whether `Reverse` needs the fields as the statement left them, and not as it found them.
        NeedsResult: bool
        /// Turns the derivatives by what was written into those by what was there before, and by what was read.
        Reverse: Adjoints -> unit
    }

/// How a readout does, given the derivatives by its numbers.
[<NoEquality; NoComparison>]
type internal ReadoutRule = { Name: string; Sources: Operand list; Pull: Adjoints -> float[] -> unit }

[<AutoOpen>]
module internal Undifferentiable =
    let cannotDifferentiate (what: string) (remedy: string) : 'a =
        refuse $"The gradient cannot be taken through {what}. {remedy}"
