namespace FsiDsl

open FsiDsl.Kernels

type internal Notation = { Text: string; Binding: int }

[<RequireQualifiedAccess>]
module internal Notation =
    let name (text: string) : Notation = { Text = text; Binding = 4 }

    let number (value: float) : Notation = { Text = shown value; Binding = (if value < 0.0 then 1 else 4) }

    let within (binding: int) (notation: Notation) : string =
        if notation.Text.Length > 600 then "(…)"
        elif notation.Binding < binding then $"({notation.Text})"
        else notation.Text

    let infix (symbol: string) (left: Notation) (right: Notation) : Notation =
        let binding = if symbol = "+" || symbol = "-" then 1 else 2
        let text = $"{within binding left} {symbol} {within (binding + 1) right}"
        { Text = text; Binding = binding }

    let call (name: string) (arguments: Notation list) : Notation =
        { Text = name :: List.map (within 4) arguments |> String.concat " "
          Binding = 3 }

[<AbstractClass; StructuredFormatDisplay("{Description}")>]
type Quantity internal (parts: Expr[], notation: Notation) =
    member internal _.Parts: Expr[] = parts
    member internal _.Notation: Notation = notation

    member internal _.Numbers: float[] =
        let varying () =
            refuse $"{notation.Text} varies in space or time, so it has no single value. Ask for it At a point."

        let numbers = parts |> Array.map (fun e -> if e.IsUniform then Expr.evaluate varying e else varying ())

        if Array.exists System.Double.IsNaN numbers then
            for leaf in Expr.leaves parts do
                match leaf with
                | Leaf.Number number when (box number :? IIntegral) && System.Double.IsNaN number.Value ->
                    refuse $"{notation.Text} holds a total, which has a value only inside a form. Use `integrate`."
                | _ -> ()

        numbers

    member internal this.Description: string =
        match parts[0].Node with
        | Node.Leaf(Leaf.Sample(Source.Known field, 0, Derivative.None)) when field.Name = notation.Text ->
            $"{field.Name}, a field of degree {field.Data.Recipe.Degree} with {field.Data.Layout.GlobalCount} values"
        | _ when Array.forall Expr.isSettled parts ->
            let numbers = this.Numbers |> Array.map shown |> String.concat ", "
            let value = if parts.Length = 1 then numbers else $"({numbers})"
            if value = notation.Text then value else $"{notation.Text} = {value}"
        | _ -> notation.Text

    override _.ToString() : string = notation.Text

[<AutoOpen>]
module internal Componentwise =
    /// Arithmetic on plain numbers prints as its result.
    let private folded (parts: Expr[], notation: Notation) : Expr[] * Notation =
        match parts |> Array.map _.Node with
        | [| Node.Constant value |] -> parts, Notation.number value
        | _ -> parts, notation

    let combined (symbol: string) (operation: Expr -> Expr -> Expr) (a: Quantity) (b: Quantity) : Expr[] * Notation =
        let at (q: Quantity) index = q.Parts[index % q.Parts.Length]

        let parts = Array.init (max a.Parts.Length b.Parts.Length) (fun i -> operation (at a i) (at b i))
        folded (parts, Notation.infix symbol a.Notation b.Notation)

    let plus (a: Quantity) (b: Quantity) : Expr[] * Notation = combined "+" Expr.add a b
    let minus (a: Quantity) (b: Quantity) : Expr[] * Notation = combined "-" Expr.subtract a b
    let times (a: Quantity) (b: Quantity) : Expr[] * Notation = combined "*" Expr.multiply a b
    let over (a: Quantity) (b: Quantity) : Expr[] * Notation = combined "/" Expr.divide a b

    let negated (a: Quantity) : Expr[] * Notation =
        Array.map (Expr.scale -1.0) a.Parts, { Text = "-" + Notation.within 3 a.Notation; Binding = 2 }

    let called (name: string) (operation: Operation) (arguments: Quantity list) : Expr[] * Notation =
        let value = Expr.apply operation [| for argument in arguments -> argument.Parts[0] |]
        folded ([| value |], Notation.call name (arguments |> List.map _.Notation))

    let picked (a: Quantity) (suffix: string) (indices: int list) : Expr[] * Notation =
        [| for index in indices -> a.Parts[index] |], Notation.name (Notation.within 4 a.Notation + suffix)

    let axis (index: int) : int =
        if index < 0 || index > 2 then
            refuse $"A component's index is 0, 1 or 2, and not {index}."
        else
            index

    let contracted (a: Quantity) (b: Quantity) : Expr[] * Notation =
        let columns = b.Parts.Length / 3

        Array.init (a.Parts.Length / 3 * columns) (fun k ->
            Expr.sumOver 3 (fun j -> Expr.multiply a.Parts[k / columns * 3 + j] b.Parts[j * columns + k % columns])),
        Notation.infix "*" a.Notation b.Notation

    let requireSymmetric (name: string) (a: Quantity) : unit =
        let trial leaf =
            let noise = 0.01 + 1e-4 * float ((Expr.leaf leaf).Key.First % 1000UL)

            match leaf with
            | Leaf.Number number -> number.Value
            | Leaf.Sample((Source.Known field | Source.Test field), _, _) when field.Components = 9 -> nan
            | Leaf.Sample((Source.Position | Source.InitialPosition), _, taken) when taken <> Derivative.None -> nan
            | Leaf.Sample(Source.Known field, _, Derivative.None) when field.Components = 1 -> 0.1
            | Leaf.Sample(Source.Deferred _, _, _)
            | Leaf.Placeholder _ -> nan
            | _ -> noise

        let values = Array.map (Expr.evaluateWith trial) a.Parts
        let skew = List.sum [ for i, j in Jacobi.pairs -> abs (values[3 * i + j] - values[3 * j + i]) ]

        if skew > 1e-6 * Array.sumBy abs values && skew > 1e-12 then
            refuse
                $"`{name}` is for symmetric tensors, and {a} is not one. Use its `sym`, or a product such as F.T * F."

    let spectral (name: string) (operation: Operation) (a: Quantity) (others: Quantity list) : Expr[] * Notation =
        let f (value: Expr) =
            Expr.apply operation (Array.ofList (value :: [ for other in others -> other.Parts[0] ]))

        requireSymmetric name a
        Spectral.tensorFunction f a.Parts, Notation.call name (a :: others |> List.map _.Notation)

[<Sealed>]
type Inequality internal (negativeIfTrue: Expr, notation: Notation) =
    member internal _.NegativeIfTrue: Expr = negativeIfTrue
    member internal _.Notation: Notation = notation
    override _.ToString() : string = notation.Text

    member internal _.Negated(text: string) : Inequality =
        Inequality(Expr.ifNegative negativeIfTrue Expr.one (Expr.constant -1.0), { Text = text; Binding = 0 })

    static member (.&&)(a: Inequality, b: Inequality) : Inequality =
        Inequality(
            Expr.ifNegative a.NegativeIfTrue b.NegativeIfTrue Expr.one,
            { Text = $"({a}) and ({b})"; Binding = 0 }
        )

    static member (.||)(a: Inequality, b: Inequality) : Inequality =
        let either = Expr.ifNegative a.NegativeIfTrue (Expr.constant -1.0) b.NegativeIfTrue
        Inequality(either, { Text = $"({a}) or ({b})"; Binding = 0 })

[<Sealed>]
type Scalar<[<Measure>] 'u> internal (content: Expr[] * Notation) =
    inherit Quantity(fst content, snd content)

    static member internal Of(value: float<'u>) : Scalar<'u> =
        Scalar<'u>(([| Expr.constant (float value) |], Notation.number (float value)))

    static member private Below(a: Quantity, b: Quantity) : Inequality =
        Inequality(Expr.subtract a.Parts[0] b.Parts[0], { Text = $"{a} < {b}"; Binding = 0 })

    static member private AtMost(a: Quantity, b: Quantity) : Inequality = Scalar<'u>.Below(b, a).Negated $"{a} ≤ {b}"

    member private this.Read() : float =
        for leaf in Expr.leaves this.Parts do
            match leaf with
            | Leaf.Number number when number.IsParameter && Overrides.Active.IsSome ->
                Host.ReadInCases[number.Name] <- ()
            | Leaf.Number number when number.IsParameter && not Taping.IsSteering ->
                Host.NoteRead number.Name
                number.HasLeft <- true
            | _ -> ()

        Taping.Read(Readout.Number(this.Parts[0], this.Notation.Text), (fun () -> this.Numbers[0]))

    member internal this.Settable: NumberSymbol =
        match this.Parts[0].Node with
        | Node.Leaf(Leaf.Number number) when number.OfTime.IsNone && not (box number :? IIntegral) -> number
        | _ -> refuse $"{this} is not a parameter, so its value cannot be set. Declare it with `parameter`."

    member this.Value
        with get (): float<'u> = LanguagePrimitives.FloatWithMeasure(this.Read())
        and set (value: float<'u>) = Taping.Set(this.Settable, float value)

    // The shipped laws and conditions ask this only to check their arguments. A script may build on the answer.
    member this.TryValue: float<'u> option =
        if not (Expr.isSettled this.Parts[0]) then
            None
        elif System.Reflection.Assembly.GetCallingAssembly() = typeof<Quantity>.Assembly then
            Some(LanguagePrimitives.FloatWithMeasure this.Numbers[0])
        else
            Some this.Value

    static member op_Implicit(value: float<'u>) : Scalar<'u> = Scalar<'u>.Of value

    static member (+)(a: Scalar<'u>, b: Scalar<'u>) : Scalar<'u> = Scalar<'u>(plus a b)
    static member (+)(a: Scalar<'u>, b: float<'u>) : Scalar<'u> = Scalar<'u>(plus a (Scalar<'u>.Of b))
    static member (+)(a: float<'u>, b: Scalar<'u>) : Scalar<'u> = Scalar<'u>(plus (Scalar<'u>.Of a) b)
    static member (-)(a: Scalar<'u>, b: Scalar<'u>) : Scalar<'u> = Scalar<'u>(minus a b)
    static member (-)(a: Scalar<'u>, b: float<'u>) : Scalar<'u> = Scalar<'u>(minus a (Scalar<'u>.Of b))
    static member (-)(a: float<'u>, b: Scalar<'u>) : Scalar<'u> = Scalar<'u>(minus (Scalar<'u>.Of a) b)
    static member (~-)(a: Scalar<'u>) : Scalar<'u> = Scalar<'u>(negated a)
    static member (*)(a: Scalar<'u>, b: Scalar<'v>) : Scalar<'u * 'v> = Scalar<'u * 'v>(times a b)
    static member (*)(a: Scalar<'u>, b: float<'v>) : Scalar<'u * 'v> = Scalar<'u * 'v>(times a (Scalar<'v>.Of b))
    static member (*)(a: float<'v>, b: Scalar<'u>) : Scalar<'u * 'v> = Scalar<'u * 'v>(times (Scalar<'v>.Of a) b)
    static member (/)(a: Scalar<'u>, b: Scalar<'v>) : Scalar<'u / 'v> = Scalar<'u / 'v>(over a b)
    static member (/)(a: Scalar<'u>, b: float<'v>) : Scalar<'u / 'v> = Scalar<'u / 'v>(over a (Scalar<'v>.Of b))
    static member (/)(a: float<'v>, b: Scalar<'u>) : Scalar<'v / 'u> = Scalar<'v / 'u>(over (Scalar<'v>.Of a) b)
    static member (.<)(a: Scalar<'u>, b: Scalar<'u>) : Inequality = Scalar<'u>.Below(a, b)
    static member (.<)(a: Scalar<'u>, b: float<'u>) : Inequality = Scalar<'u>.Below(a, Scalar<'u>.Of b)
    static member (.<)(a: float<'u>, b: Scalar<'u>) : Inequality = Scalar<'u>.Below(Scalar<'u>.Of a, b)
    static member (.>)(a: Scalar<'u>, b: Scalar<'u>) : Inequality = Scalar<'u>.Below(b, a)
    static member (.>)(a: Scalar<'u>, b: float<'u>) : Inequality = Scalar<'u>.Below(Scalar<'u>.Of b, a)
    static member (.>)(a: float<'u>, b: Scalar<'u>) : Inequality = Scalar<'u>.Below(b, Scalar<'u>.Of a)
    static member (.<=)(a: Scalar<'u>, b: Scalar<'u>) : Inequality = Scalar<'u>.AtMost(a, b)
    static member (.<=)(a: Scalar<'u>, b: float<'u>) : Inequality = Scalar<'u>.AtMost(a, Scalar<'u>.Of b)
    static member (.<=)(a: float<'u>, b: Scalar<'u>) : Inequality = Scalar<'u>.AtMost(Scalar<'u>.Of a, b)
    static member (.>=)(a: Scalar<'u>, b: Scalar<'u>) : Inequality = Scalar<'u>.AtMost(b, a)
    static member (.>=)(a: Scalar<'u>, b: float<'u>) : Inequality = Scalar<'u>.AtMost(Scalar<'u>.Of b, a)
    static member (.>=)(a: float<'u>, b: Scalar<'u>) : Inequality = Scalar<'u>.AtMost(b, Scalar<'u>.Of a)

    // F#'s own functions find these by name.
    static member Zero: Scalar<'u> = Scalar<'u>.Of 0.0<_>
    static member Abs(a: Scalar<'u>) : Scalar<'u> = Scalar<'u>(called "abs" Operation.Abs [ a ])
    static member Sqrt(a: Scalar<'v^2>) : Scalar<'v> = Scalar<'v>(called "sqrt" Operation.Sqrt [ a ])
    static member Exp(a: Scalar<1>) : Scalar<1> = Scalar<1>(called "exp" Operation.Exp [ a ])
    static member Log(a: Scalar<1>) : Scalar<1> = Scalar<1>(called "log" Operation.Log [ a ])
    static member Sin(a: Scalar<1>) : Scalar<1> = Scalar<1>(called "sin" Operation.Sin [ a ])
    static member Cos(a: Scalar<1>) : Scalar<1> = Scalar<1>(called "cos" Operation.Cos [ a ])
    static member Tan(a: Scalar<1>) : Scalar<1> = Scalar<1>(over (Scalar<1>.Sin a) (Scalar<1>.Cos a))
    static member Tanh(a: Scalar<1>) : Scalar<1> = Scalar<1>(called "tanh" Operation.Tanh [ a ])
    static member Atan(a: Scalar<1>) : Scalar<1> = Scalar<1>(called "atan" Operation.Atan [ a ])
    static member Sinh(a: Scalar<1>) : Scalar<1> = 0.5 * (Scalar<1>.Exp a - Scalar<1>.Exp(-a))
    static member Cosh(a: Scalar<1>) : Scalar<1> = 0.5 * (Scalar<1>.Exp a + Scalar<1>.Exp(-a))
    static member Asin(a: Scalar<1>) : Scalar<1> = Scalar<1>.Atan(a / Scalar<1>.Pow(1.0 - a * a, 0.5))
    static member Acos(a: Scalar<1>) : Scalar<1> = System.Math.PI / 2.0 - Scalar<1>.Asin a
    static member Pow(a: Scalar<1>, b: Scalar<1>) : Scalar<1> = Scalar<1>(called "pow" Operation.Power [ a; b ])
    static member Pow(a: Scalar<1>, b: float) : Scalar<1> = Scalar<1>.Pow(a, Scalar<1>.Of b)

    // Dividing by the larger coordinate keeps the angle and its derivative finite on both axes.
    static member Atan2(y: Scalar<'u>, x: Scalar<'u>) : Scalar<1> =
        let notation, y, x = Notation.call "atan2" [ y.Notation; x.Notation ], y.Parts[0], x.Parts[0]
        let ifSteep = Expr.ifNegative (Expr.subtract (Expr.abs x) (Expr.abs y))
        let halfTurn = Expr.ifNegative y (Expr.constant -System.Math.PI) (Expr.constant System.Math.PI)
        let nearestAxis = ifSteep (Expr.scale 0.5 halfTurn) (Expr.ifNegative x halfTurn Expr.zero)
        let slope = Expr.divide (ifSteep (Expr.scale -1.0 x) y) (Expr.add (ifSteep y x) (Expr.constant 1e-150))
        Scalar<1>(([| Expr.add nearestAxis (Expr.apply Operation.Atan [| slope |]) |], notation))

[<Sealed>]
type Vector<[<Measure>] 'u> internal (content: Expr[] * Notation) =
    inherit Quantity(fst content, snd content)

    member this.X: Scalar<'u> = Scalar<'u>(picked this ".X" [ 0 ])
    member this.Y: Scalar<'u> = Scalar<'u>(picked this ".Y" [ 1 ])
    member this.Z: Scalar<'u> = Scalar<'u>(picked this ".Z" [ 2 ])

    member this.Item
        with get (index: int): Scalar<'u> = Scalar<'u>(picked this $"[{index}]" [ axis index ])

    static member Zero: Vector<'u> = Vector<'u>((Array.create 3 Expr.zero, Notation.number 0.0))
    static member (+)(a: Vector<'u>, b: Vector<'u>) : Vector<'u> = Vector<'u>(plus a b)
    static member (-)(a: Vector<'u>, b: Vector<'u>) : Vector<'u> = Vector<'u>(minus a b)
    static member (~-)(a: Vector<'u>) : Vector<'u> = Vector<'u>(negated a)
    static member (*)(a: Vector<'u>, b: Scalar<'v>) : Vector<'u * 'v> = Vector<'u * 'v>(times a b)
    static member (*)(a: Scalar<'v>, b: Vector<'u>) : Vector<'u * 'v> = Vector<'u * 'v>(times a b)
    static member (*)(a: Vector<'u>, b: float<'v>) : Vector<'u * 'v> = Vector<'u * 'v>(times a (Scalar<'v>.Of b))
    static member (*)(a: float<'v>, b: Vector<'u>) : Vector<'u * 'v> = Vector<'u * 'v>(times (Scalar<'v>.Of a) b)
    static member (/)(a: Vector<'u>, b: Scalar<'v>) : Vector<'u / 'v> = Vector<'u / 'v>(over a b)
    static member (/)(a: Vector<'u>, b: float<'v>) : Vector<'u / 'v> = Vector<'u / 'v>(over a (Scalar<'v>.Of b))

[<Sealed>]
type Tensor<[<Measure>] 'u> internal (content: Expr[] * Notation) =
    inherit Quantity(fst content, snd content)

    member this.T: Tensor<'u> = Tensor<'u>(picked this ".T" [ 0; 3; 6; 1; 4; 7; 2; 5; 8 ])

    member this.Item
        with get (row: int, column: int): Scalar<'u> =
            Scalar<'u>(picked this $"[{row}, {column}]" [ 3 * axis row + axis column ])

    static member Zero: Tensor<'u> = Tensor<'u>((Array.create 9 Expr.zero, Notation.number 0.0))
    static member (+)(a: Tensor<'u>, b: Tensor<'u>) : Tensor<'u> = Tensor<'u>(plus a b)
    static member (-)(a: Tensor<'u>, b: Tensor<'u>) : Tensor<'u> = Tensor<'u>(minus a b)
    static member (~-)(a: Tensor<'u>) : Tensor<'u> = Tensor<'u>(negated a)
    static member (*)(a: Tensor<'u>, b: Tensor<'v>) : Tensor<'u * 'v> = Tensor<'u * 'v>(contracted a b)
    static member (*)(a: Tensor<'u>, b: Vector<'v>) : Vector<'u * 'v> = Vector<'u * 'v>(contracted a b)
    static member (*)(a: Tensor<'u>, b: Scalar<'v>) : Tensor<'u * 'v> = Tensor<'u * 'v>(times a b)
    static member (*)(a: Scalar<'v>, b: Tensor<'u>) : Tensor<'u * 'v> = Tensor<'u * 'v>(times a b)
    static member (*)(a: Tensor<'u>, b: float<'v>) : Tensor<'u * 'v> = Tensor<'u * 'v>(times a (Scalar<'v>.Of b))
    static member (*)(a: float<'v>, b: Tensor<'u>) : Tensor<'u * 'v> = Tensor<'u * 'v>(times (Scalar<'v>.Of a) b)
    static member (/)(a: Tensor<'u>, b: Scalar<'v>) : Tensor<'u / 'v> = Tensor<'u / 'v>(over a b)
    static member (/)(a: Tensor<'u>, b: float<'v>) : Tensor<'u / 'v> = Tensor<'u / 'v>(over a (Scalar<'v>.Of b))

    // F#'s own functions find these by name. They are functions of the matrix, and not of its components.
    static member Sqrt(a: Tensor<'v^2>) : Tensor<'v> = Tensor<'v>(spectral "sqrt" Operation.Sqrt a [])
    static member Exp(a: Tensor<1>) : Tensor<1> = Tensor<1>(spectral "exp" Operation.Exp a [])
    static member Log(a: Tensor<1>) : Tensor<1> = Tensor<1>(spectral "log" Operation.Log a [])
    static member Pow(a: Tensor<1>, b: Scalar<1>) : Tensor<1> = Tensor<1>(spectral "pow" Operation.Power a [ b ])
    static member Pow(a: Tensor<1>, b: float) : Tensor<1> = Tensor<1>.Pow(a, Scalar<1>.Of b)

[<Sealed>]
type Tensor3<[<Measure>] 'u> internal (content: Expr[] * Notation) =
    inherit Quantity(fst content, snd content)

    member this.Item
        with get (i: int, j: int, k: int): Scalar<'u> =
            Scalar<'u>(picked this $"[{i}, {j}, {k}]" [ 9 * axis i + 3 * axis j + axis k ])

    static member (+)(a: Tensor3<'u>, b: Tensor3<'u>) : Tensor3<'u> = Tensor3<'u>(plus a b)
    static member (-)(a: Tensor3<'u>, b: Tensor3<'u>) : Tensor3<'u> = Tensor3<'u>(minus a b)
    static member (~-)(a: Tensor3<'u>) : Tensor3<'u> = Tensor3<'u>(negated a)
    static member (*)(a: Tensor3<'u>, b: Vector<'v>) : Tensor<'u * 'v> = Tensor<'u * 'v>(contracted a b)
    static member (*)(a: Scalar<'v>, b: Tensor3<'u>) : Tensor3<'u * 'v> = Tensor3<'u * 'v>(times a b)
    static member (*)(a: float<'v>, b: Tensor3<'u>) : Tensor3<'u * 'v> = Tensor3<'u * 'v>(times (Scalar<'v>.Of a) b)

[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Quantity =
    let create<'q when 'q :> Quantity> (parts: Expr[]) (notation: Notation) : 'q =
        match parts.Length with
        | 1 -> unbox (Scalar<1>((parts, notation)))
        | 3 -> unbox (Vector<1>((parts, notation)))
        | 9 -> unbox (Tensor<1>((parts, notation)))
        | _ -> unbox (Tensor3<1>((parts, notation)))

    let result<'q when 'q :> Quantity> (name: string) (arguments: Quantity list) (parts: Expr[]) : 'q =
        create<'q> parts (Notation.call name (arguments |> List.map _.Notation))
