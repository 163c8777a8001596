namespace FsiDsl

open FsiDsl.Kernels

/// How a quantity was written, and how tightly that binds: 1 for a sum, 2 for a product, 3 for a call, 4 for a name.
type internal Notation = { Text: string; Binding: int }

[<RequireQualifiedAccess>]
module internal Notation =
    val name: text: string -> Notation
    val number: value: float -> Notation

    /// Shared terms would make the text of a law grow exponentially.
    val within: binding: int -> notation: Notation -> string
    val infix: symbol: string -> left: Notation -> right: Notation -> Notation
    val call: name: string -> arguments: Notation list -> Notation

/// A scalar, a vector or a tensor, as a function of position. Vectors have three components and tensors nine, in 2D
/// too: there a field's third component and its derivatives along z are zero, which is plane strain.
[<AbstractClass; StructuredFormatDisplay("{Description}")>]
type Quantity =
    internal new: parts: Expr[] * notation: Notation -> Quantity
    member internal Parts: Expr[]
    member internal Notation: Notation

    /// The numbers in a quantity that does not vary in space or time.
    member internal Numbers: float[]

    /// For the REPL: the notation, with what is known of a field or a parameter.
    member internal Description: string
    override ToString: unit -> string

[<AutoOpen>]
module internal Componentwise =
    val combined: symbol: string -> operation: (Expr -> Expr -> Expr) -> a: Quantity -> b: Quantity -> Expr[] * Notation
    val plus: a: Quantity -> b: Quantity -> Expr[] * Notation
    val minus: a: Quantity -> b: Quantity -> Expr[] * Notation
    val times: a: Quantity -> b: Quantity -> Expr[] * Notation
    val over: a: Quantity -> b: Quantity -> Expr[] * Notation
    val negated: a: Quantity -> Expr[] * Notation
    val called: name: string -> operation: Operation -> arguments: Quantity list -> Expr[] * Notation
    val picked: a: Quantity -> suffix: string -> indices: int list -> Expr[] * Notation
    val axis: index: int -> int

    /// The product of a matrix with three columns and one with three rows.
    val contracted: a: Quantity -> b: Quantity -> Expr[] * Notation

    /// Refuses a tensor that is not symmetric at a trial point. Tensor fields and the arguments of differentiated
    /// functions may be symmetric by their values alone, so a tensor that holds those passes.
    val requireSymmetric: name: string -> a: Quantity -> unit

    /// A function of a symmetric tensor, which is applied to its eigenvalues.
    val spectral: name: string -> operation: Operation -> a: Quantity -> others: Quantity list -> Expr[] * Notation

/// A comparison of two scalars, made with .<, .>, .<= or .>=, for `conditional`.
[<Sealed>]
type Inequality =
    internal new: negativeIfTrue: Expr * notation: Notation -> Inequality
    member internal NegativeIfTrue: Expr
    member internal Notation: Notation
    override ToString: unit -> string

    /// Both hold. Each needs its brackets: `(a .< b) .&& (b .< c)`.
    static member (.&&): a: Inequality * b: Inequality -> Inequality

    /// At least one holds.
    static member (.||): a: Inequality * b: Inequality -> Inequality

/// A scalar with a unit: a constant, a parameter, a field, or an expression of these.
[<Sealed>]
type Scalar<[<Measure>] 'u> =
    inherit Quantity

    internal new: content: (Expr[] * Notation) -> Scalar<'u>
    static member internal Of: value: float<'u> -> Scalar<'u>

    /// The symbol of a variable or a parameter. Anything else is refused.
    member internal Settable: NumberSymbol

    /// The value of a constant, a parameter, or an expression of these. A parameter's value can be set.
    member Value: float<'u> with get, set

    /// The value, unless it varies in space or time.
    member TryValue: float<'u> option

    /// Wherever a method takes a scalar, it takes a number.
    static member op_Implicit: value: float<'u> -> Scalar<'u>
    static member (+): a: Scalar<'u> * b: Scalar<'u> -> Scalar<'u>
    static member (+): a: Scalar<'u> * b: float<'u> -> Scalar<'u>
    static member (+): a: float<'u> * b: Scalar<'u> -> Scalar<'u>
    static member (-): a: Scalar<'u> * b: Scalar<'u> -> Scalar<'u>
    static member (-): a: Scalar<'u> * b: float<'u> -> Scalar<'u>
    static member (-): a: float<'u> * b: Scalar<'u> -> Scalar<'u>
    static member (~-): a: Scalar<'u> -> Scalar<'u>
    static member (*): a: Scalar<'u> * b: Scalar<'v> -> Scalar<'u 'v>
    static member (*): a: Scalar<'u> * b: float<'v> -> Scalar<'u 'v>
    static member (*): a: float<'v> * b: Scalar<'u> -> Scalar<'u 'v>
    static member (/): a: Scalar<'u> * b: Scalar<'v> -> Scalar<'u / 'v>
    static member (/): a: Scalar<'u> * b: float<'v> -> Scalar<'u / 'v>
    static member (/): a: float<'v> * b: Scalar<'u> -> Scalar<'v / 'u>
    static member (.<): a: Scalar<'u> * b: Scalar<'u> -> Inequality
    static member (.<): a: Scalar<'u> * b: float<'u> -> Inequality
    static member (.<): a: float<'u> * b: Scalar<'u> -> Inequality
    static member (.>): a: Scalar<'u> * b: Scalar<'u> -> Inequality
    static member (.>): a: Scalar<'u> * b: float<'u> -> Inequality
    static member (.>): a: float<'u> * b: Scalar<'u> -> Inequality
    static member (.<=): a: Scalar<'u> * b: Scalar<'u> -> Inequality
    static member (.<=): a: Scalar<'u> * b: float<'u> -> Inequality
    static member (.<=): a: float<'u> * b: Scalar<'u> -> Inequality
    static member (.>=): a: Scalar<'u> * b: Scalar<'u> -> Inequality
    static member (.>=): a: Scalar<'u> * b: float<'u> -> Inequality
    static member (.>=): a: float<'u> * b: Scalar<'u> -> Inequality
    static member Zero: Scalar<'u>
    static member Abs: a: Scalar<'u> -> Scalar<'u>
    static member Sqrt: a: Scalar<'v^2> -> Scalar<'v>
    static member Exp: a: Scalar<1> -> Scalar<1>
    static member Log: a: Scalar<1> -> Scalar<1>
    static member Sin: a: Scalar<1> -> Scalar<1>
    static member Cos: a: Scalar<1> -> Scalar<1>
    static member Tan: a: Scalar<1> -> Scalar<1>
    static member Tanh: a: Scalar<1> -> Scalar<1>
    static member Atan: a: Scalar<1> -> Scalar<1>
    static member Sinh: a: Scalar<1> -> Scalar<1>
    static member Cosh: a: Scalar<1> -> Scalar<1>
    static member Asin: a: Scalar<1> -> Scalar<1>
    static member Acos: a: Scalar<1> -> Scalar<1>
    static member Pow: a: Scalar<1> * b: Scalar<1> -> Scalar<1>
    static member Pow: a: Scalar<1> * b: float -> Scalar<1>
    static member Atan2: y: Scalar<'u> * x: Scalar<'u> -> Scalar<1>

/// A vector with a unit.
[<Sealed>]
type Vector<[<Measure>] 'u> =
    inherit Quantity

    internal new: content: (Expr[] * Notation) -> Vector<'u>
    member X: Scalar<'u>
    member Y: Scalar<'u>
    member Z: Scalar<'u>

    /// The component along axis 0, 1 or 2.
    member Item: index: int -> Scalar<'u> with get
    static member Zero: Vector<'u>
    static member (+): a: Vector<'u> * b: Vector<'u> -> Vector<'u>
    static member (-): a: Vector<'u> * b: Vector<'u> -> Vector<'u>
    static member (~-): a: Vector<'u> -> Vector<'u>
    static member (*): a: Vector<'u> * b: Scalar<'v> -> Vector<'u 'v>
    static member (*): a: Scalar<'v> * b: Vector<'u> -> Vector<'u 'v>
    static member (*): a: Vector<'u> * b: float<'v> -> Vector<'u 'v>
    static member (*): a: float<'v> * b: Vector<'u> -> Vector<'u 'v>
    static member (/): a: Vector<'u> * b: Scalar<'v> -> Vector<'u / 'v>
    static member (/): a: Vector<'u> * b: float<'v> -> Vector<'u / 'v>

/// A second-order tensor with a unit. `*` is the matrix product.
[<Sealed>]
type Tensor<[<Measure>] 'u> =
    inherit Quantity

    internal new: content: (Expr[] * Notation) -> Tensor<'u>

    /// The transpose.
    member T: Tensor<'u>

    /// The component in a row and a column, each 0, 1 or 2.
    member Item: row: int * column: int -> Scalar<'u> with get
    static member Zero: Tensor<'u>
    static member (+): a: Tensor<'u> * b: Tensor<'u> -> Tensor<'u>
    static member (-): a: Tensor<'u> * b: Tensor<'u> -> Tensor<'u>
    static member (~-): a: Tensor<'u> -> Tensor<'u>
    static member (*): a: Tensor<'u> * b: Tensor<'v> -> Tensor<'u 'v>
    static member (*): a: Tensor<'u> * b: Vector<'v> -> Vector<'u 'v>
    static member (*): a: Tensor<'u> * b: Scalar<'v> -> Tensor<'u 'v>
    static member (*): a: Scalar<'v> * b: Tensor<'u> -> Tensor<'u 'v>
    static member (*): a: Tensor<'u> * b: float<'v> -> Tensor<'u 'v>
    static member (*): a: float<'v> * b: Tensor<'u> -> Tensor<'u 'v>
    static member (/): a: Tensor<'u> * b: Scalar<'v> -> Tensor<'u / 'v>
    static member (/): a: Tensor<'u> * b: float<'v> -> Tensor<'u / 'v>
    static member Sqrt: a: Tensor<'v^2> -> Tensor<'v>
    static member Exp: a: Tensor<1> -> Tensor<1>
    static member Log: a: Tensor<1> -> Tensor<1>
    static member Pow: a: Tensor<1> * b: Scalar<1> -> Tensor<1>
    static member Pow: a: Tensor<1> * b: float -> Tensor<1>

/// A tensor of the third order, which is what the gradient of a tensor is.
[<Sealed>]
type Tensor3<[<Measure>] 'u> =
    inherit Quantity

    internal new: content: (Expr[] * Notation) -> Tensor3<'u>

    /// A component. In a gradient, k is the axis of the derivative.
    member Item: i: int * j: int * k: int -> Scalar<'u> with get
    static member (+): a: Tensor3<'u> * b: Tensor3<'u> -> Tensor3<'u>
    static member (-): a: Tensor3<'u> * b: Tensor3<'u> -> Tensor3<'u>
    static member (~-): a: Tensor3<'u> -> Tensor3<'u>

    /// The sum over the last index, so that `grad A * v` is the derivative of A along v.
    static member (*): a: Tensor3<'u> * b: Vector<'v> -> Tensor<'u 'v>
    static member (*): a: Scalar<'v> * b: Tensor3<'u> -> Tensor3<'u 'v>
    static member (*): a: float<'v> * b: Tensor3<'u> -> Tensor3<'u 'v>

[<RequireQualifiedAccess; CompilationRepresentation(enum<CompilationRepresentationFlags>(4))>]

module internal Quantity =
    /// The scalar, vector or tensor with these parts. Units exist only for the compiler, so any will do.
    val create: parts: Expr[] -> notation: Notation -> #Quantity

    /// The result of a named function.
    val result: name: string -> arguments: Quantity list -> parts: Expr[] -> #Quantity
