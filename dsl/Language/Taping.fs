namespace FsiDsl

open System
open FsiDsl.Kernels

/// A statement that changes fields. Types that later files define are passed as objects.
[<RequireQualifiedAccess; NoComparison>]
type internal FieldWrite =
    /// The values are bound to the mesh, one for each component of the target.
    | Assignment of target: FieldSymbol * values: Expr[] * motion: Expr[] option * text: string
    | Copy of source: FieldData * target: FieldData
    | Distance of target: FieldSymbol * faces: Place[]
    | Imposition of condition: obj
    | Solution of problem: obj
    /// One that has no derivative by what it reads.
    | Opaque of target: FieldSymbol * reads: Expr list * text: string

/// A way in which plain numbers leave the language.
[<RequireQualifiedAccess; NoComparison>]
type internal Readout =
    | Number of Expr * text: string
    | Integral of Domain * form: obj
    | Points of Domain * quantity: obj * motion: obj option * points: float list[]
    | Reactions of sums: obj
    /// One that has no derivative by what it reads.
    | Opaque of Domain * reads: Expr list * text: string

/// What may become of the numbers that some code reads.
[<RequireQualifiedAccess>]
type internal Trust =
    /// They might return to the simulation, where a gradient could not follow them.
    | None
    /// They only steer, but a parameter's own value might be built into something.
    | Steering
    /// The code is the engine's own, or a record that is no part of the objective.
    | Full

/// What a gradient listens with.
type internal ITape =
    abstract Trust: Trust with get, set
    abstract Meet: Domain -> unit
    abstract Write: FieldWrite * run: (unit -> unit) -> unit
    abstract Read: Readout * read: (unit -> float[]) -> float[]
    abstract Set: NumberSymbol * float -> unit
    abstract SetFrom: NumberSymbol list * compute: (unit -> float[]) -> unit
    abstract Make: DeferredSymbol * make: (unit -> obj) -> obj

    /// Notes the variables' dependence. The result runs the code that puts their values back, and restores it.
    abstract Remember: unit -> ((unit -> unit) -> unit)

/// Shows the language's statements to the tape of the gradient that is being taken. Without one, each just runs.
[<AbstractClass; Sealed>]
type internal Taping private () =
    // It follows the work to a thread that is started for its stack.
    static let current = Threading.AsyncLocal<ITape option>()

    [<ThreadStatic; DefaultValue>]
    static val mutable private Steers: bool

    static member Tape: ITape option = current.Value

    /// Whether the thread is inside `steering`.
    static member IsSteering: bool = Taping.Steers

    static member With(tape: ITape option, work: unit -> 'a) : 'a =
        let outer = current.Value
        current.Value <- tape

        try
            work ()
        finally
            current.Value <- outer

    static member Trusting(trust: Trust, work: unit -> 'a) : 'a =
        let tape, steered = current.Value, Taping.Steers
        let outer = tape |> Option.map _.Trust
        Taping.Steers <- trust.IsSteering
        tape |> Option.iter (fun own -> own.Trust <- trust)

        try
            work ()
        finally
            Taping.Steers <- steered
            tape |> Option.iter (fun own -> own.Trust <- outer.Value)

    static member Write(what: FieldWrite, run: unit -> unit) : unit =
        match current.Value with
        | Some tape -> tape.Write(what, run)
        | None -> run ()

    static member Copy(source: FieldData, target: FieldData) : unit =
        Taping.Write(FieldWrite.Copy(source, target), (fun () -> target.Write(fun values -> source.CopyTo values)))

    /// Does some work, and then puts a field back as it was. Collective.
    static member Sparing(field: FieldData, work: unit -> 'a) : 'a =
        let before = FieldData(field.Mesh, field.Recipe)
        Taping.Copy(field, before)
        let result = work ()
        Taping.Copy(before, field)
        result

    static member Read(what: Readout, read: unit -> float[]) : float[] =
        match current.Value with
        | Some tape -> tape.Read(what, read)
        | None -> read ()

    static member Read(what: Readout, read: unit -> float) : float =
        match current.Value with
        | Some tape -> tape.Read(what, read >> Array.singleton)[0]
        | None -> read ()

    static member Set(number: NumberSymbol, value: float) : unit =
        match current.Value with
        | Some tape -> tape.Set(number, value)
        | None -> number.Value <- value
