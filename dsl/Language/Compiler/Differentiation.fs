/// Derivatives of scalar expressions: of an energy, of a residual, and in space.
module internal FsiDsl.Differentiation

open System.Collections.Generic
open System.Runtime.CompilerServices
open FsiDsl.Kernels

/// The partial derivative of an operation by one operand, times a factor.
let private partial (e: Expr) (operation: Operation) (x: Expr[]) (index: int) (factor: Expr) : Expr =
    let times = Expr.multiply factor
    let call operation operand = Expr.apply operation [| operand |]

    let onlyIf negative test =
        if negative then
            Expr.ifNegative test factor Expr.zero
        else
            Expr.ifNegative test Expr.zero factor

    match operation with
    | Operation.Add -> factor
    | Operation.Multiply -> times x[1 - index]
    | Operation.Divide -> Expr.scale -1.0 (times (Expr.multiply e e))
    // The floor lets a norm be differentiated at zero, where it is squared again or multiplied by zero.
    | Operation.Sqrt -> times (Expr.divide (Expr.constant 0.5) (Expr.max e (Expr.constant 1e-100)))
    | Operation.Abs -> times (Expr.ifNegative x[0] (Expr.constant -1.0) Expr.one)
    | Operation.Exp -> times e
    // Where an energy's logarithm has no value, neither has its stress: else a solver could settle beyond a limit.
    | Operation.Log -> times (Expr.divide (Expr.ifNegative x[0] (Expr.constant nan) Expr.one) x[0])
    | Operation.Sin -> times (call Operation.Cos x[0])
    | Operation.Cos -> Expr.scale -1.0 (times (call Operation.Sin x[0]))
    | Operation.Tanh -> times (Expr.subtract Expr.one (Expr.multiply e e))
    | Operation.Atan -> Expr.divide factor (Expr.add Expr.one (Expr.multiply x[0] x[0]))
    | Operation.Min -> onlyIf (index = 0) (Expr.subtract x[0] x[1])
    | Operation.Max -> onlyIf (index = 1) (Expr.subtract x[0] x[1])
    | Operation.Power when index = 0 ->
        times (Expr.multiply x[1] (Expr.apply Operation.Power [| x[0]; Expr.subtract x[1] Expr.one |]))
    | Operation.Power -> times (Expr.multiply e (call Operation.Log x[0]))
    | _ when index = 0 -> Expr.zero
    | _ -> onlyIf (index = 1) x[0]

/// The same for one unknown of a local system, by the implicit function theorem.
let private ofRoot (unknown: int) (system: ILocalSystem) (x: Expr[]) (index: int) (factor: Expr) : Expr =
    if Expr.isZero factor then
        factor
    else
        Expr.multiply factor (Array.item unknown (system.Sensitivity(x, index)))

/// The chain rule down to the leaves, eigenvalues and eigenvectors, whose derivatives are given.
let private chain (given: Expr -> Expr) : Expr -> Expr =
    Expr.memoised (fun visit e ->
        match e.Node with
        | Node.Constant _ -> Expr.zero
        | Node.Apply(operation, operands) ->
            Expr.sumOver operands.Length (fun index ->
                let inner = visit operands[index]
                if Expr.isZero inner then inner else partial e operation operands index inner)
        | Node.Root(unknown, system, operands) ->
            Expr.sumOver operands.Length (fun index -> ofRoot unknown system operands index (visit operands[index]))
        | _ -> given e)

/// The derivative along changes of one tensor's eigenvalues and eigenvectors.
let private alongEigenpairs (entries: Expr[]) (change: int -> Expr) : Expr -> Expr =
    chain (fun e ->
        match e.Node with
        | Node.Eigen(index, own) when own = entries -> change index
        | _ -> Expr.zero)

/// A flux is differentiated by each unknown in turn, and these are the same each time.
let private knownTurns = ConditionalWeakTable<Expr, (Expr[] * (int * int) * Lazy<Expr>) list>()

/// For each tensor whose eigenvectors an expression uses, and each pair of them, its response to their turning.
let private turns (e: Expr) : (Expr[] * (int * int) * Lazy<Expr>) list =
    let find (e: Expr) =
        [ for entries in Spectral.decompositions e do
              for pair in Jacobi.pairs ->
                  entries, pair, lazy (Spectral.dividedDifference (alongEigenpairs entries) entries pair e) ]

    if e.HasEigenvectors then knownTurns.GetValue(e, find) else []

/// The derivative along a direction, which the rule gives for each leaf. Eigenvectors are held still at first, and
/// their turning is then added for the whole expression, since only the whole has a limit where eigenvalues coincide.
let directional (rule: Leaf -> Expr) : Expr -> Expr =
    let whole = ref id

    let projected (entries: Expr[]) (pair: int * int) =
        Expr.sumOver 6 (fun entry ->
            let change = whole.Value entries[entry]

            if Expr.isZero change then
                change
            else
                Expr.multiply (Spectral.projection entries pair entry) change)

    let withoutTurning =
        chain (fun e ->
            match e.Node with
            | Node.Leaf leaf -> rule leaf
            | Node.Eigen(index, entries) when index < 3 -> projected entries (index, index)
            | _ -> Expr.zero)

    let turning (e: Expr) =
        [ for entries, pair, response in turns e do
              let shear = projected entries pair

              if not (Expr.isZero shear) then
                  Expr.multiply shear response.Value ]

    whole.Value <- Expr.memoised (fun _ e -> Expr.sum (withoutTurning e :: turning e))
    whole.Value

/// The derivative by one leaf.
let by (wanted: Leaf) : Expr -> Expr = directional (fun leaf -> if leaf = wanted then Expr.one else Expr.zero)

/// A backward sweep. What an operation that `isGuarded` hands on is zero where its own weight is.
let private backward (isGuarded: Expr -> bool) (wanted: Leaf -> bool) (root: Expr) : (Leaf * Expr) list =
    let order = Expr.postorder [ root ]
    let adjoints = Dictionary<Expr, Expr>()

    for e in order do
        match e.Node with
        | Node.Leaf leaf when wanted leaf -> adjoints[e] <- Expr.zero
        | _ when Array.exists adjoints.ContainsKey e.Operands -> adjoints[e] <- Expr.zero
        | _ -> ()

    let add (e: Expr) (share: Expr) = adjoints[e] <- Expr.add adjoints[e] share

    // The root and a decomposed tensor's entries are whole expressions, so they answer for their eigenvectors.
    let rec seed (whole: Expr) (weight: Expr) =
        add whole weight

        for entries, pair, response in turns whole do
            if Array.exists adjoints.ContainsKey entries then
                project entries pair (Expr.multiply weight response.Value)

    and project (entries: Expr[]) (pair: int * int) (weight: Expr) =
        for index, entry in Array.indexed entries do
            if adjoints.ContainsKey entry then
                seed entry (Expr.multiply weight (Spectral.projection entries pair index))

    if adjoints.ContainsKey root then
        seed root Expr.one

    for e in Seq.rev order do
        match e.Node, adjoints.TryGetValue e with
        | Node.Apply(operation, operands), (true, adjoint) ->
            for index, operand in Array.indexed operands do
                if adjoints.ContainsKey operand then
                    let share = partial e operation operands index adjoint
                    let isIdle () = Expr.subtract (Expr.abs adjoint) (Expr.constant 1e-300)

                    if isGuarded e && operation <> Operation.Add then
                        add operand (Expr.ifNegative (isIdle ()) Expr.zero share)
                    else
                        add operand share
        | Node.Root(unknown, system, operands), (true, adjoint) ->
            for index, operand in Array.indexed operands do
                if adjoints.ContainsKey operand then
                    add operand (ofRoot unknown system operands index adjoint)
        | Node.Eigen(index, entries), (true, adjoint) when index < 3 -> project entries (index, index) adjoint
        | _ -> ()

    [ for e in order do
          match e.Node with
          | Node.Leaf leaf when wanted leaf && not (Expr.isZero adjoints[e]) -> leaf, adjoints[e]
          | _ -> () ]

/// The derivatives by all the leaves that the predicate picks, in one backward sweep. Zeros are left out.
let gradient (wanted: Leaf -> bool) (root: Expr) : (Leaf * Expr) list = backward (fun _ -> false) wanted root

/// The same at a little more cost, where a branch that is not taken may be infinite: its weight of zero must not make
/// NaN of that.
let guardedGradient (wanted: Leaf -> bool) (root: Expr) : (Leaf * Expr) list =
    let branches =
        [ for e in Expr.postorder [ root ] do
              match e.Node with
              | Node.Apply(Operation.IfNegative, operands) -> yield! operands[1..]
              | _ -> () ]

    backward (HashSet(Expr.postorder branches)).Contains wanted root

/// A first-order bound on an expression's rounding error, in units of the machine epsilon: Wilkinson's running error
/// analysis. Only what depends on the leaves that vary counts, since the rest rounds alike each time.
let roundingBound (varies: Leaf -> bool) : Expr -> Expr =
    Expr.memoised (fun visit e ->
        let inherited = Array.map visit e.Operands

        match e.Node with
        | Node.Leaf leaf when varies leaf -> Expr.abs e
        | _ when Array.forall Expr.isZero inherited -> Expr.zero
        | Node.Apply(operation, operands) ->
            let passed =
                Expr.sumOver operands.Length (fun index ->
                    Expr.abs (partial e operation operands index inherited[index]))

            // Near zero, a root's error is the root of its argument's.
            if operation = Operation.Sqrt then
                Expr.add e (Expr.apply Operation.Min [| passed; Expr.scale 1e8 (Expr.sqrt inherited[0]) |])
            else
                Expr.add (Expr.abs e) passed
        | Node.Eigen(index, _) when index < 3 -> Expr.sum inherited
        | Node.Root(unknown, system, operands) ->
            Expr.sumOver operands.Length (fun index ->
                Expr.abs (ofRoot unknown system operands index inherited[index]))
            |> Expr.add (Expr.abs e)
        | _ -> Expr.one)

/// A first derivative in space.
let private firstInSpace (derivative: Derivative) : Expr -> Expr =
    let rec ofLeaf leaf =
        match leaf, derivative with
        | Leaf.Sample((Source.Known field | Source.Test field), _, _), _ when
            derivative.Axes |> List.exists ((<=) field.Domain.Dimension)
            ->
            Expr.zero
        | Leaf.Sample((Source.Known field | Source.Test field), _, taken), _ when
            field.MarksRegion || (field.Data.Recipe.Degree = 0 && taken.Unsided.IsNone)
            ->
            Expr.zero
        | Leaf.Sample(Source.Position, _, Derivative.Along _), _
        | Leaf.Sample(Source.InitialPosition, _, Derivative.Initial _), _ -> Expr.zero
        // On a boundary, two derivatives do not commute.
        | Leaf.Sample((Source.Known field | Source.Test field) as source, index, taken), _ when
            field.Boundary.IsSome && (taken.IsAlong || taken.IsInitial)
            ->
            Expr.sample source index (Derivative.Second(derivative, taken))
        | Leaf.Sample(source, index, taken), _ -> Expr.sample source index (derivative.After taken)
        | Leaf.Placeholder _, _ ->
            refuse "A function that is being differentiated, such as a law, cannot take the gradient of its argument."
        | Leaf.Normal axis, (Derivative.Along _ | Derivative.Initial _) ->
            Expr.leaf (Leaf.NormalDerivative(axis, derivative))
        | Leaf.NormalDerivative(axis, taken), (Derivative.Along _ | Derivative.Initial _) ->
            Expr.leaf (Leaf.NormalDerivative(axis, if taken.IsSecond then taken else derivative.After taken))
        | Leaf.Sided(side, inner), _ -> Sides.restrict side (ofLeaf inner)
        | _ -> Expr.zero

    directional ofLeaf

/// What a derivative takes of a field, taken of any expression.
let rec spatial (derivative: Derivative) : Expr -> Expr =
    match derivative with
    | Derivative.None -> id
    | Derivative.Second(outer, inner) -> spatial inner >> spatial outer
    | Derivative.Sided(side, inner) -> spatial inner >> Sides.restrict side
    | _ -> firstInSpace derivative

let refuseRate (name: string) : 'a =
    refuse (
        $"timeDerivative differentiates by `now`, and cannot know how {name} changes from step to step. Write the "
        + "rate as (new - old) / step; in a case, as (field - history.Past) / state.Clock.Lead, with Clock.Track."
    )

/// The derivative by `now`. What it cannot know of a field is left as that field's rate, for `Fields.bind` to judge.
// fsharplint:disable-next-line UnneededRecKeyword
let rec inTime (e: Expr) : Expr =
    let rate leaf =
        match leaf with
        | Leaf.Time -> Expr.one
        | Leaf.Number number ->
            match box number with
            | :? IIntegral as integral when integral.IsMoved ->
                refuse "timeDerivative cannot follow a total on a moved mesh. Track it with Clock.TrackVariable."
            | :? IIntegral as integral -> integral.Map inTime
            | _ when number.OfTime.IsSome ->
                refuse $"{number.Name} is an F# function of time, which has no derivative. Write it with `now`."
            | _ -> Expr.zero
        | Leaf.Sample(Source.Known field, _, _) when field.MarksRegion -> Expr.zero
        | Leaf.Sample((Source.Known _ | Source.Deferred _ | Source.Rate _) as source, index, derivative) ->
            Expr.sample (Source.Rate source) index derivative
        | _ -> Expr.zero

    directional rate e
