namespace FsiDsl

open System
open System.Collections.Generic
open System.Globalization
open System.Threading
open FsiDsl.Kernels

/// How a law, a condition or a scheme stops a run with a message, and no stack trace.
[<AutoOpen>]
module Failures =
    /// Stops on bad input, with exit status 2. Name the cause and the remedy.
    let refuse (message: string) : 'a = raise (InputException message)

    /// Stops a computation that has failed, with exit status 1. A run saves what it has first.
    let giveUp (message: string) : 'a = raise (SimulationException message)

[<AutoOpen>]
module internal Numbers =
    /// A number as messages show it.
    let shown (value: float) : string = value.ToString("G6", CultureInfo.InvariantCulture)

/// A realised mesh, with the time that `now` stands for on it.
[<Sealed>]
type internal Domain(level: MeshLevel) =
    let compiled = Dictionary<obj, objnull>(HashIdentity.Structural)
    member _.Level: MeshLevel = level
    member _.Dimension: int = level.Dimension
    member _.Topology: Topology = level.Topology
    member val Time: float = 0.0 with get, set

    /// The public mesh, for the quantities that are made anew on each.
    member val Owner: obj = obj () with get, set

    /// Whether it is a simulation's, whose set-up may solve even under `check`.
    member val InCase: bool = false with get, set

    /// The names and iterations of the solves since someone last cleared the list.
    member val Solves: ResizeArray<string * int> = ResizeArray()

    /// What has been announced, in order.
    member val Events: ResizeArray<string> = ResizeArray()

    /// Writes a sentence to the log, unless it has been written before, and keeps it for the summary.
    member this.Announce(text: string) : unit =
        if not (this.Events.Contains text) then
            this.Events.Add text

            if level.Machine.Communicator.Rank = 0 then
                Console.Error.WriteLine text

    /// What has been compiled for this mesh. A script that keeps making new forms makes it start afresh.
    member _.Compiled(key: obj, build: unit -> 'a) : 'a =
        match compiled.TryGetValue key with
        | true, found -> unbox found
        | _ ->
            if compiled.Count > 500 then
                compiled.Clear()

            let built = build ()
            compiled[key] <- built
            built

/// Something with an identity, which expressions refer to.
[<AbstractClass>]
type internal Named(name: string) =
    static let mutable count = 0L
    member val Serial: uint64 = uint64 (Interlocked.Increment &count)
    member _.Name: string = name

/// A field's values. A vector has as many components as the mesh has dimensions, and a tensor nine.
[<Sealed>]
type internal FieldSymbol(name: string, domain: Domain, data: FieldData) =
    inherit Named(name)
    member _.Domain: Domain = domain
    member _.Data: FieldData = data
    member _.Components: int = data.Recipe.Components

/// A number that is the same everywhere: a parameter, a function of time, or an integral.
type internal NumberSymbol(name: string, initial: float, ofTime: (float -> float) option) =
    inherit Named(name)
    member val Value: float = initial with get, set
    member _.OfTime: (float -> float) option = ofTime

/// A quantity that is made on whichever mesh it meets.
[<Sealed>]
type internal DeferredSymbol(name: string, make: Domain -> obj) =
    inherit Named(name)
    member _.Make: Domain -> obj = make

/// Stands for a component while a function is differentiated.
[<Sealed>]
type internal Placeholder() =
    inherit Named("ξ")

[<RequireQualifiedAccess>]
type internal Source =
    | Known of FieldSymbol
    | Test of FieldSymbol
    /// The argument of a linearised operator.
    | Trial of FieldSymbol
    | Deferred of DeferredSymbol
    /// The position on the mesh of the enclosing integral.
    | Position
    | InitialPosition

[<RequireQualifiedAccess>]
type internal Slope =
    | None
    /// Along an axis, on the mesh of the enclosing integral.
    | Along of int
    | Initial of int
    | Reference of int

[<RequireQualifiedAccess>]
type internal Leaf =
    | Number of NumberSymbol
    | Time
    | Placeholder of Placeholder
    | Sample of Source * index: int * Slope
    | Normal of int
    | CellSize
    /// The derivative of a reference coordinate along an axis.
    | Metric of reference: int * axis: int
    | Weight
    | ReferenceNormal of int
    | Stored of int

[<RequireQualifiedAccess; NoComparison; NoEquality>]
type internal Node =
    | Constant of float
    | Leaf of Leaf
    | Apply of Operation * Expr[]

/// A scalar expression. Two that were built alike have the same 122-bit key, and count as one.
and [<Sealed>] internal Expr(node: Node, key: NodeKey, uniform: bool) =
    member _.Node: Node = node
    member _.Key: NodeKey = key

    /// Whether it has one value all over the mesh.
    member _.IsUniform: bool = uniform

    override _.GetHashCode() : int = key.GetHashCode()

    override _.Equals(other: objnull) : bool =
        match other with
        | :? Expr as that -> key.Equals that.Key
        | _ -> false

/// Builds expressions, folding constants and moving them outwards as it goes.
[<RequireQualifiedAccess>]
module internal Expr =
    let private hashed (parts: uint64[]) : NodeKey =
        let mutable first, second = 1UL, 2UL

        for part in parts do
            first <- PrimeField.Scramble(first ^^^ part)
            second <- PrimeField.Scramble(second + 3UL * part)

        NodeKey(first, second)

    let constant (value: float) : Expr =
        Expr(Node.Constant(value + 0.0), hashed [| 0UL; BitConverter.DoubleToUInt64Bits(value + 0.0) |], true)

    let zero: Expr = constant 0.0
    let one: Expr = constant 1.0

    let leaf (leaf: Leaf) : Expr =
        let ofSource source =
            match source with
            | Source.Known field -> 8UL * field.Serial
            | Source.Test field -> 8UL * field.Serial + 1UL
            | Source.Trial field -> 8UL * field.Serial + 2UL
            | Source.Deferred symbol -> 8UL * symbol.Serial + 5UL
            | Source.Position -> 3UL
            | Source.InitialPosition -> 4UL

        let ofSlope slope =
            match slope with
            | Slope.None -> 0
            | Slope.Along axis -> 1 + axis
            | Slope.Initial axis -> 4 + axis
            | Slope.Reference axis -> 7 + axis

        let kind, first, second =
            match leaf with
            | Leaf.Number number -> 1UL, number.Serial, 0
            | Leaf.Time -> 2UL, 0UL, 0
            | Leaf.Placeholder symbol -> 3UL, symbol.Serial, 0
            | Leaf.Sample(source, index, slope) -> 4UL, ofSource source, 10 * index + ofSlope slope
            | Leaf.Normal axis -> 5UL, 0UL, axis
            | Leaf.CellSize -> 6UL, 0UL, 0
            | Leaf.Metric(reference, axis) -> 7UL, 0UL, 3 * reference + axis
            | Leaf.Weight -> 8UL, 0UL, 0
            | Leaf.ReferenceNormal axis -> 9UL, 0UL, axis
            | Leaf.Stored index -> 10UL, 0UL, index

        Expr(Node.Leaf leaf, hashed [| kind; first; uint64 second |], kind <= 2UL)

    let sample (source: Source) (index: int) (slope: Slope) : Expr = leaf (Leaf.Sample(source, index, slope))

    let private node (operation: Operation) (operands: Expr[]) : Expr =
        let commutes = operation = Operation.Add || operation = Operation.Multiply
        let swap = commutes && operands[0].Key.First > operands[1].Key.First
        let parts = Array.create (1 + 2 * operands.Length) (100UL + uint64 operation)

        for i in 0 .. operands.Length - 1 do
            let key = operands[if swap then 1 - i else i].Key
            parts[2 * i + 1] <- key.First
            parts[2 * i + 2] <- key.Second

        Expr(Node.Apply(operation, operands), hashed parts, operands |> Array.forall _.IsUniform)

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

    /// A function over expressions that visits each shared one once.
    let memoised (step: (Expr -> 'a) -> Expr -> 'a) : Expr -> 'a =
        let known = Dictionary<Expr, 'a>()

        let rec visit (e: Expr) : 'a =
            match known.TryGetValue e with
            | true, result -> result
            | _ ->
                let result = step visit e
                known[e] <- result
                result

        visit

    /// Replaces the leaves for which the rule has something. The replacements are not searched again.
    let substitute (rule: Leaf -> Expr option) : Expr -> Expr =
        memoised (fun visit e ->
            match e.Node with
            | Node.Constant _ -> e
            | Node.Leaf leaf -> defaultArg (rule leaf) e
            | Node.Apply(operation, operands) ->
                let changed = Array.map visit operands
                if Array.forall2 (=) changed operands then e else apply operation changed)

    /// Every subexpression once, operands first.
    let postorder (roots: Expr seq) : ResizeArray<Expr> =
        let order, seen = ResizeArray(), HashSet<Expr>()

        let rec visit (e: Expr) =
            if seen.Add e then
                match e.Node with
                | Node.Apply(_, operands) -> Array.iter visit operands
                | _ -> ()

                order.Add e

        Seq.iter visit roots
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

    /// The fields whose values or test functions occur.
    let fields (roots: Expr seq) : FieldSymbol list =
        List.distinct
            [ for leaf in leaves roots do
                  match leaf with
                  | Leaf.Sample((Source.Known field | Source.Test field), _, _) -> field
                  | _ -> () ]

    /// The value of a uniform expression. The time is asked for only where it occurs.
    let evaluate (time: unit -> float) (e: Expr) : float =
        let step visit (e: Expr) =
            match e.Node with
            | Node.Constant value -> value
            | Node.Leaf(Leaf.Number number) -> number.OfTime |> Option.fold (fun _ rule -> rule (time ())) number.Value
            | Node.Leaf _ -> time ()
            | Node.Apply(operation, operands) ->
                let operand index = if index < operands.Length then visit operands[index] else 0.0

                PointProgram.Evaluate(operation, operand 0, operand 1, operand 2)

        memoised step e
