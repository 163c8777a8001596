namespace FsiDsl

open System
open System.Threading
open FsiDsl.Kernels

/// Something with an identity, which expressions refer to.
[<AbstractClass>]
type internal Named(name: string) =
    static let mutable count = 0L
    member val Serial: uint64 = uint64 (Interlocked.Increment &count)
    member _.Name: string = name

/// A field's values. A vector has as many components as the mesh has dimensions, and a general tensor nine.
[<Sealed>]
type internal FieldSymbol(name: string, domain: Domain, data: FieldData) =
    inherit Named(name)
    member _.Domain: Domain = domain
    member _.Data: FieldData = data
    member _.Components: int = data.Recipe.Components

    /// For each part of its quantity, the component that holds it, or -1 for a part that is zero.
    member val Slots: int[] =
        (if data.Recipe.Components = 2 then
             [| 0; 1; -1 |]
         else
             Array.init data.Recipe.Components id) with get, set

    /// Whether it is a few numbers that belong to no place. Kernels read those as they read parameters.
    member _.IsGlobal: bool = data.Recipe.IsGlobal

    /// The parts of the mesh that it lives in.
    member _.Parts: int list = List.filter data.Recipe.Covers [ 0 .. domain.Topology.PartCount - 1 ]

    /// Whether it is the factor of one that confines a quantity to the region where it lives.
    member val MarksRegion: bool = false with get, set

    /// Whether solvers are to take it for a saddle point's pressure, even where it diffuses.
    member val IsPressure: bool = false with get, set

    /// For a point field, the points a direction of the quadrature whose values it holds.
    member val Points: int option = None with get, set

    /// For a field on a boundary, its kinds of face. It is stored as a field of the cells behind them, with zeros at
    /// the other nodes.
    member val Boundary: int list option = None with get, set

/// A number that is the same everywhere: a parameter, a function of time, or an integral.
type internal NumberSymbol(name: string, initial: float, ofTime: (float -> float) option) =
    inherit Named(name)
    let mutable value, lastSet = initial, 0L
    member _.OfTime: (float -> float) option = ofTime

    /// Whether `--set` and `withSettings` know it by its name.
    member val IsParameter: bool = false with get, set

    /// Whether a script has read its present value as a plain number, outside any simulation.
    member val HasLeft: bool = false with get, set

    member this.ValueUnder(overrides: Overrides option) : float =
        match overrides with
        | Some given when this.IsParameter -> defaultArg (given.Find(name, lastSet)) value
        | _ -> value

    member this.Value
        with get (): float = this.ValueUnder Overrides.Active
        and set (given: float) =
            value <- given
            this.HasLeft <- false
            lastSet <- Overrides.Moment()

/// A quantity that is made on whichever mesh it meets.
[<Sealed>]
type internal DeferredSymbol(name: string, make: Domain -> obj) =
    inherit Named(name)
    let mutable latest: (float * DeferredSymbol) option = None

    /// The quantity on one mesh, where it is made once.
    member this.On(domain: Domain) : obj = domain.Level.Derived(this, (fun () -> make domain))

    /// The symbol for this quantity at a fixed time, which its components share.
    member _.AtTime(time: float, make: Domain -> obj) : DeferredSymbol =
        match latest with
        | Some(moment, symbol) when moment = time -> symbol
        | _ ->
            let symbol = DeferredSymbol(name, make)
            latest <- Some(time, symbol)
            symbol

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
    /// What `timeDerivative` makes of a field or a deferred quantity, until it meets a mesh.
    | Rate of Source

/// A side of a face. Scripts name the first two. A kernel has its own side, which needs no name, and the one across.
[<RequireQualifiedAccess>]
type internal Side =
    | Plus
    | Minus
    | Across

[<RequireQualifiedAccess>]
type internal Derivative =
    | None
    /// Along an axis, on the mesh of the enclosing integral.
    | Along of int
    | Initial of int
    | Reference of int
    /// The radial part of a vector over the radius, on an axisymmetric mesh.
    | Hoop
    | InitialHoop
    | Second of outer: Derivative * inner: Derivative
    /// The value or a derivative on one side of a face.
    | Sided of Side * Derivative

    member this.Unsided: Derivative =
        match this with
        | Sided(_, inner) -> inner
        | _ -> this

    /// The axis of each differentiation.
    member this.Axes: int list =
        match this with
        | Along axis
        | Initial axis
        | Reference axis -> [ axis ]
        | Second(outer, inner) -> outer.Axes @ inner.Axes
        | Sided(_, inner) -> inner.Axes
        | _ -> []

    /// This first derivative of another. Two that commute are put in order, so that they count as one.
    member this.After(taken: Derivative) : Derivative =
        match this, taken with
        | _, None -> this
        | _, Sided(side, inner) -> Sided(side, this.After inner)
        | _, Second _ ->
            refuse "A field has no third derivative here. Integrate by parts, or give a derivative a field of its own."
        | Along i, Along j
        | Initial i, Initial j
        | Reference i, Reference j when i > j -> Second(taken, this)
        | _ -> Second(this, taken)

[<RequireQualifiedAccess>]
type internal Leaf =
    | Number of NumberSymbol
    | Time
    | Placeholder of Placeholder
    | Sample of Source * index: int * Derivative
    | Normal of int
    /// A derivative of the normal along its face.
    | NormalDerivative of int * Derivative
    | CellSize
    /// 1 on the axis of an axisymmetric mesh, and 0 elsewhere and on any other mesh.
    | OnAxis
    /// 1 in the rest of an axisymmetric mesh.
    | OffAxis
    /// The derivative of a reference coordinate along an axis.
    | Metric of reference: int * axis: int
    | Weight
    | ReferenceNormal of int
    | Stored of int
    /// A measure of the geometry on one side of a face.
    | Sided of Side * Leaf
