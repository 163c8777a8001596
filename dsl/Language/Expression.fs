namespace FsiDsl

open System
open System.Collections.Generic
open System.Runtime.CompilerServices
open System.Runtime.ExceptionServices
open System.Threading
open FsiDsl.Kernels

[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal Node =
    | Constant of float
    | Leaf of Leaf
    | Apply of Operation * Expr[]
    /// One of the twelve results of `Jacobi.decompose`, for a symmetric tensor's six entries.
    | Eigen of int * Expr[]
    /// One of the unknowns of a local system, whose data are the operands.
    | Root of int * ILocalSystem * Expr[]

/// A few equations that are solved at each point. Their solution is a function of some operands.
and internal ILocalSystem =
    /// Equal for systems that were built alike.
    abstract Key: NodeKey

    /// The unknowns, with the iteration that finds them written out.
    abstract Iterated: operands: Expr[] -> Expr[]

    /// The derivative of each unknown by one operand.
    abstract Sensitivity: operands: Expr[] * operand: int -> Expr[]

/// A scalar expression. Two that were built alike have the same 122-bit key, and count as one.
and [<Sealed>] internal Expr(node: Node, key: NodeKey, uniform: bool, depth: int, hasEigenvectors: bool) =
    member _.Node: Node = node
    member _.Key: NodeKey = key

    /// Whether it has one value all over the mesh.
    member _.IsUniform: bool = uniform

    /// The length of its longest chain of operations.
    member _.Depth: int = depth

    member _.HasEigenvectors: bool = hasEigenvectors

    member _.Operands: Expr[] =
        match node with
        | Node.Apply(_, operands)
        | Node.Eigen(_, operands)
        | Node.Root(_, _, operands) -> operands
        | _ -> [||]

    override _.GetHashCode() : int = key.GetHashCode()

    override _.Equals(other: objnull) : bool =
        match other with
        | :? Expr as that -> key.Equals that.Key
        | _ -> false

/// A number that is an integral, as the files before that of forms know it.
type internal IIntegral =
    /// The integral of other integrands over the same places.
    abstract Map: (Expr -> Expr) -> Expr

    abstract IsMoved: bool

/// Builds expressions, folding constants and moving them outwards as it goes.
[<RequireQualifiedAccess>]
module internal Expr =
    /// The longest chain of operations, in an expression or in a derivative that the compiler takes of it.
    [<Literal>]
    let MostDepth = 100_000

    let private hashed (parts: uint64[]) : NodeKey =
        let mutable first, second = 1UL, 2UL

        for part in parts do
            first <- PrimeField.Scramble(first ^^^ part)
            second <- PrimeField.Scramble(second + 3UL * part)

        NodeKey(first, second)

    let constant (value: float) : Expr =
        let key = hashed [| 0UL; BitConverter.DoubleToUInt64Bits(value + 0.0) |]
        Expr(Node.Constant(value + 0.0), key, true, 0, false)

    let zero: Expr = constant 0.0
    let one: Expr = constant 1.0

    let rec private ofLeaf (leaf: Leaf) : Expr =
        let rec ofSource source =
            match source with
            | Source.Known field -> 8UL * field.Serial
            | Source.Test field -> 8UL * field.Serial + 1UL
            | Source.Trial field -> 8UL * field.Serial + 2UL
            | Source.Deferred symbol -> 8UL * symbol.Serial + 5UL
            | Source.Position -> 3UL
            | Source.InitialPosition -> 4UL
            | Source.Rate inner -> 8UL * ofSource inner + 6UL

        let ofSide (side: Side) =
            if side.IsPlus then 1
            elif side.IsMinus then 2
            else 3

        let rec ofDerivative derivative =
            match derivative with
            | Derivative.None -> 0
            | Derivative.Along axis -> 1 + axis
            | Derivative.Initial axis -> 4 + axis
            | Derivative.Reference axis -> 7 + axis
            | Derivative.Hoop -> 1000
            | Derivative.InitialHoop -> 2000
            | Derivative.Second(outer, inner) -> (ofDerivative outer <<< 12) + ofDerivative inner
            | Derivative.Sided(side, inner) -> (ofSide side <<< 24) + ofDerivative inner

        let kind, first, second =
            match leaf with
            | Leaf.Number number -> 1UL, number.Serial, 0
            | Leaf.Time -> 2UL, 0UL, 0
            | Leaf.Placeholder symbol -> 3UL, symbol.Serial, 0
            | Leaf.Sample(source, index, derivative) -> 4UL, ofSource source, 10 * index + ofDerivative derivative
            | Leaf.Normal axis -> 5UL, 0UL, axis
            | Leaf.CellSize -> 6UL, 0UL, 0
            | Leaf.Metric(reference, axis) -> 7UL, 0UL, 3 * reference + axis
            | Leaf.OnAxis -> 6UL, 0UL, 1
            | Leaf.OffAxis -> 6UL, 0UL, 2
            | Leaf.Weight -> 8UL, 0UL, 0
            | Leaf.ReferenceNormal axis -> 9UL, 0UL, axis
            | Leaf.Stored index -> 10UL, 0UL, index
            | Leaf.NormalDerivative(axis, derivative) -> 11UL, 0UL, 10 * axis + ofDerivative derivative
            | Leaf.Sided(side, inner) -> 12UL, (ofLeaf inner).Key.First, ofSide side

        let isUniform =
            match leaf with
            | Leaf.Sample(Source.Known field, _, Derivative.None) -> field.IsGlobal
            | _ -> kind <= 2UL

        Expr(Node.Leaf leaf, hashed [| kind; first; uint64 second |], isUniform, 0, false)

    let leaf (leaf: Leaf) : Expr = ofLeaf leaf

    let sample (source: Source) (index: int) (derivative: Derivative) : Expr =
        leaf (Leaf.Sample(source, index, derivative))

    let private over (operands: Expr[]) (node: Node) (key: NodeKey) (isEigenvector: bool) : Expr =
        let mutable depth, uniform, hasEigenvectors = 0, true, isEigenvector

        for operand in operands do
            depth <- max depth (1 + operand.Depth)
            uniform <- uniform && operand.IsUniform
            hasEigenvectors <- hasEigenvectors || operand.HasEigenvectors

        if depth > MostDepth then
            refuse (
                $"An expression, or a derivative of it, is a chain of more than {MostDepth} operations. "
                + "Assign a part of it to a field, or add up a long sum in groups."
            )

        Expr(node, key, uniform, depth, hasEigenvectors)

    let private node (operation: Operation) (operands: Expr[]) : Expr =
        let commutes = operation = Operation.Add || operation = Operation.Multiply
        let swap = commutes && operands[0].Key.First > operands[1].Key.First
        let parts = Array.create (1 + 2 * operands.Length) (100UL + uint64 operation)

        for i in 0 .. operands.Length - 1 do
            let key = operands[if swap then 1 - i else i].Key
            parts[2 * i + 1] <- key.First
            parts[2 * i + 2] <- key.Second

        over operands (Node.Apply(operation, operands)) (hashed parts) false

    let isZero (e: Expr) : bool = e.Key.Equals zero.Key

    /// The constant factor of an expression, and the rest.
    let factored (e: Expr) : float * Expr =
        match e.Node with
        | Node.Constant value -> value, one
        | Node.Apply(Operation.Multiply, [| first; rest |]) ->
            match first.Node with
            | Node.Constant value -> value, rest
            | _ -> 1.0, e
        | _ -> 1.0, e

    let scale (factor: float) (e: Expr) : Expr =
        let own, rest = factored e

        if factor = 0.0 || own = 0.0 then zero
        elif rest = one then constant (factor * own)
        elif factor * own = 1.0 then rest
        else node Operation.Multiply [| constant (factor * own); rest |]

    let multiply (a: Expr) (b: Expr) : Expr =
        let (f, x), (g, y) = factored a, factored b

        if f = 0.0 || g = 0.0 then zero
        elif x = one then scale f b
        elif y = one then scale g a
        else scale (f * g) (node Operation.Multiply [| x; y |])

    let add (a: Expr) (b: Expr) : Expr =
        let (f, x), (g, y) = factored a, factored b

        if f = 0.0 then
            b
        elif g = 0.0 then
            a
        elif x = y then
            scale (f + g) x
        elif f = g || (f = -g && abs f <> 1.0) then
            scale f (node Operation.Add [| x; scale (g / f) y |])
        else
            node Operation.Add [| a; b |]

    let subtract (a: Expr) (b: Expr) : Expr = add a (scale -1.0 b)

    /// Division is by reciprocals, which quotients with one denominator share.
    let reciprocal (e: Expr) : Expr =
        match factored e with
        | factor, rest when rest = one -> constant (1.0 / factor)
        | factor, rest -> scale (1.0 / factor) (node Operation.Divide [| one; rest |])

    let divide (a: Expr) (b: Expr) : Expr = multiply a (reciprocal b)

    let sum (terms: Expr seq) : Expr = Seq.fold add zero terms

    /// Σ over i from 0 to count - 1.
    let sumOver (count: int) (term: int -> Expr) : Expr = sum (Seq.init count term)

    let rec apply (operation: Operation) (operands: Expr[]) : Expr =
        let valueAt index =
            match operands[min index (operands.Length - 1)].Node with
            | Node.Constant value -> Some value
            | _ -> None

        match operation, valueAt 0, valueAt 1, valueAt 2 with
        | Operation.Add, _, _, _ -> add operands[0] operands[1]
        | Operation.Multiply, _, _, _ -> multiply operands[0] operands[1]
        | Operation.Divide, _, _, _ -> divide operands[0] operands[1]
        | _, Some a, Some b, Some c -> constant (PointProgram.Evaluate(operation, a, b, c))
        | Operation.IfNegative, Some a, _, _ -> operands[if a < 0.0 then 1 else 2]
        | Operation.IfNegative, _, _, _ when operands[1] = operands[2] -> operands[1]
        | Operation.Power, _, Some 0.5, _ -> apply Operation.Sqrt [| operands[0] |]
        | Operation.Power, _, Some power, _ when power = round power && abs power <= 8.0 ->
            let product = List.replicate (int (abs power)) operands[0] |> List.fold multiply one
            if power < 0.0 then reciprocal product else product
        | _ -> node operation operands

    let sqrt (e: Expr) : Expr = apply Operation.Sqrt [| e |]
    let abs (e: Expr) : Expr = apply Operation.Abs [| e |]
    let max (a: Expr) (b: Expr) : Expr = apply Operation.Max [| a; b |]

    let ifNegative (test: Expr) (yes: Expr) (no: Expr) : Expr = apply Operation.IfNegative [| test; yes; no |]

    let decomposed (entries: float[]) : float[] =
        let operate operation (x: float[]) = PointProgram.Evaluate(operation, x[0], x[1 % x.Length], Array.last x)
        Jacobi.decompose id operate entries

    /// Eigenvalue 0, 1 or 2 of a symmetric tensor's six entries; from 3 on, the components of its eigenvectors.
    let eigen (index: int) (entries: Expr[]) : Expr =
        if entries |> Array.forall _.Node.IsConstant then
            constant (Array.item index (decomposed (Array.map (factored >> fst) entries)))
        else
            let keys = entries |> Array.collect (fun e -> [| e.Key.First; e.Key.Second |])
            over entries (Node.Eigen(index, entries)) (hashed (Array.append [| 50UL + uint64 index |] keys)) (index > 2)

    /// One unknown of a local system.
    let root (index: int) (system: ILocalSystem) (operands: Expr[]) : Expr =
        if operands |> Array.forall _.Node.IsConstant then
            Array.item index (system.Iterated operands)
        else
            let keys = operands |> Array.collect (fun e -> [| e.Key.First; e.Key.Second |])
            let key = hashed (Array.append [| 49UL; uint64 index; system.Key.First; system.Key.Second |] keys)
            over operands (Node.Root(index, system, operands)) key false

    /// The same operation on other operands.
    let withOperands (e: Expr) (operands: Expr[]) : Expr =
        match e.Node with
        | _ when Array.forall2 (=) operands e.Operands -> e
        | Node.Apply(operation, _) -> apply operation operands
        | Node.Eigen(index, _) -> eigen index operands
        | Node.Root(index, system, _) -> root index system operands
        | _ -> e

    /// Goes on with a recursion on the stack of a new thread, while this one waits.
    let private onFreshStack (work: unit -> 'a) : 'a =
        let outcome, overrides = ref None, Overrides.Active

        let run () =
            use _ = overrides |> Option.map _.Enter() |> Option.toObj

            try
                outcome.Value <- Some(Ok(work ()))
            with error ->
                outcome.Value <- Some(Error(ExceptionDispatchInfo.Capture error))

        let thread = Thread(run, 256 <<< 20)
        thread.Start()
        thread.Join()

        match outcome.Value.Value with
        | Ok result -> result
        | Error error ->
            error.Throw()
            Unchecked.defaultof<'a>

    /// A function over expressions that visits each shared one once, at any depth.
    let memoised (step: (Expr -> 'a) -> Expr -> 'a) : Expr -> 'a =
        let known = Dictionary<Expr, 'a>()

        let rec visit (e: Expr) : 'a =
            match known.TryGetValue e with
            | true, result -> result
            | _ ->
                let result =
                    if e.Depth < 10 || RuntimeHelpers.TryEnsureSufficientExecutionStack() then
                        step visit e
                    else
                        onFreshStack (fun () -> step visit e)

                known[e] <- result
                result

        visit

    /// Replaces the leaves for which the rule has something. The replacements are not searched again.
    let substitute (rule: Leaf -> Expr option) : Expr -> Expr =
        memoised (fun visit e ->
            match e.Node with
            | Node.Leaf leaf -> defaultArg (rule leaf) e
            | _ -> withOperands e (Array.map visit e.Operands))

    /// Every subexpression once, operands first.
    let postorder (roots: Expr seq) : ResizeArray<Expr> =
        let order, seen, path = ResizeArray(), HashSet<Expr>(), Stack<struct (Expr * int)>()

        let enter (e: Expr) =
            if seen.Add e then
                path.Push(struct (e, 0))

        for root in roots do
            enter root

            while path.Count > 0 do
                let struct (e, next) = path.Pop()

                if next = e.Operands.Length then
                    order.Add e
                else
                    path.Push(struct (e, next + 1))
                    enter e.Operands[next]

        order

    let leaves (roots: Expr seq) : Leaf list =
        [ for e in postorder roots do
              match e.Node with
              | Node.Leaf leaf -> leaf
              | _ -> () ]

    /// Whether it is made of constants and variables alone, and so has a value without a mesh or a time.
    let isSettled (e: Expr) : bool =
        e.IsUniform
        && leaves [ e ]
           |> List.forall (fun leaf ->
               match leaf with
               | Leaf.Number number -> number.OfTime.IsNone && not (Double.IsNaN number.Value)
               | _ -> false)

    /// The fields whose values or test functions occur, without the global unknowns.
    let fields (roots: Expr seq) : FieldSymbol list =
        List.distinct
            [ for leaf in leaves roots do
                  match leaf with
                  | Leaf.Sample((Source.Known field | Source.Test field | Source.Rate(Source.Known field)), _, _) ->
                      if not field.IsGlobal then
                          field
                  | _ -> () ]

    /// The value of an expression, from those of its leaves.
    let evaluateWith (ofLeaf: Leaf -> float) : Expr -> float =
        memoised (fun visit e ->
            match e.Node with
            | Node.Constant value -> value
            | Node.Leaf leaf -> ofLeaf leaf
            | Node.Eigen(index, entries) -> Array.item index (decomposed (Array.map visit entries))
            | Node.Root(index, system, operands) -> visit (Array.item index (system.Iterated operands))
            | Node.Apply(operation, operands) ->
                let operand index = if index < operands.Length then visit operands[index] else 0.0

                PointProgram.Evaluate(operation, operand 0, operand 1, operand 2))

    let private uniformLeaf (overrides: Overrides option) (time: unit -> float) (leaf: Leaf) : float =
        match leaf with
        | Leaf.Number number ->
            number.OfTime |> Option.fold (fun _ rule -> rule (time ())) (number.ValueUnder overrides)
        | Leaf.Sample(Source.Known field, index, _) -> field.Data.Values[index]
        | _ -> time ()

    /// The value of a uniform expression. The time is asked for only where it occurs.
    let evaluate (time: unit -> float) (e: Expr) : float = evaluateWith (uniformLeaf Overrides.Active time) e

    /// The value of a uniform expression on a mesh, with its time and its simulation's parameters.
    let evaluateOn (domain: Domain) (e: Expr) : float =
        evaluateWith (uniformLeaf (Option.orElse Overrides.Active domain.Overrides) (fun () -> domain.Time)) e
