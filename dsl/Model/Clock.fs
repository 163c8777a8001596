namespace FsiDsl

open System.Collections.Generic

/// A field or a number with its values at the steps before.
[<Sealed>]
type History<'q when 'q :> Quantity>
    internal (current: 'q, previous: 'q, older: 'q, extrapolated: 'q, past: Lazy<'q>, lead: Scalar<s>) =
    /// The value being computed, and between steps the latest.
    member _.Current: 'q = current

    /// The value when the step began.
    member _.Previous: 'q = previous

    /// The value one step before that.
    member _.Older: 'q = older

    /// A guess at the new value, of the formula's order.
    member _.Extrapolated: 'q = extrapolated

    /// What the earlier values contribute to the backward difference formula: new = Past + Lead × rate.
    member _.Past: 'q = past.Value

    /// The weight of the new rate. It is the clock's, times the clock's `Haste` if this is an `Unknown`'s history.
    member _.Lead: Scalar<s> = lead

    member internal _.Hastened(haste: Scalar<1>) : History<'q> =
        History<'q>(current, previous, older, extrapolated, past, haste * lead)

    member internal _.OfAnyRank: History<Quantity> =
        History<Quantity>(current, previous, older, extrapolated, lazy (past.Value :> Quantity), lead)

/// The time step of a simulation, its backward difference formula, and all that is carried from step to step.
[<Sealed>]
type Clock internal (mesh: Mesh, firstStep: float<s>) =
    let step = variable "step" firstStep
    let lead = variable "lead" firstStep
    let lastStep = variable "last step" 0.0<s>
    let pastWeight = variable "past weight" 0.0
    let trendWeight = variable "trend weight" 0.0
    let endless = variable "endless step" 0.0<s>
    let fields = ResizeArray<string * Quantity>()
    let numbers = ResizeArray<string * (unit -> float) * (float -> unit)>()
    let tracked = ResizeArray<Quantity * Quantity * Quantity>()
    let histories = ResizeArray<History<Quantity>>()
    let shifts = ResizeArray<unit -> unit>()

    let renewals = ResizeArray<unit -> unit>()
    let standIns = Dictionary<string, string>()
    let mutable order = 2

    /// When the present step began and ends, and the length of the one before if the formula uses it.
    let mutable span: (float<s> * float<s> * float<s>) option = None

    let mutable ownWeight: (float -> float) option = None

    /// The formula for a step of this length. With unequal steps it is the variable-step formula.
    let weigh (length: float<s>) (before: float<s>) =
        let ratio = if before > 0.0<s> then length / before else 0.0
        trendWeight.Value <- ratio

        match ownWeight with
        | Some weight when ratio > 0.0 ->
            pastWeight.Value <- weight ratio
            lead.Value <- length * (1.0 - pastWeight.Value / ratio)

            if not (lead.Value > 0.0<s>) then
                refuse $"Clock.Weigh gives {pastWeight.Value} at a ratio of {ratio}. It must be below the ratio."
        | _ ->
            lead.Value <- length * (1.0 + ratio) / (1.0 + 2.0 * ratio)
            pastWeight.Value <- ratio * ratio / (1.0 + 2.0 * ratio)

    let requireEarly (name: string) =
        if span.IsSome then
            refuse (
                $"\"{name}\" is given to the clock after the first step has begun, too late for checkpoints. "
                + "Keep or track it in the function of the extension or the scheme itself, or in Effect.atStart."
            )

    let claim (name: string) =
        if Seq.exists (fst >> (=) name) fields || numbers |> Seq.exists (fun (other, _, _) -> other = name) then
            refuse $"Two parts of the case keep a state called \"{name}\". Rename one."

    do numbers.Add(("last step", (fun () -> float lastStep.Value), (fun value -> lastStep.Value <- value * 1.0<s>)))

    member private _.Register<[<Measure>] 'u>(name: string, initial: float<'u>) : Scalar<'u> =
        claim name
        let number = variable name initial

        numbers.Add(
            (name,
             (fun () -> float number.Value),
             (fun value -> number.Value <- LanguagePrimitives.FloatWithMeasure value))
        )

        number

    member private _.History(current: 'q, create: string -> 'q, copy: 'q -> 'q -> unit) : History<'q> =
        let previous, older = create "previous", create "older"
        let trend (weight: Scalar<1>) = weightedSum [ 1.0 + weight, previous; -weight, older ]

        // Records and outputs read a history before the first step too.
        copy current previous
        copy current older

        let past =
            lazy
                (let made = create "past"
                 copy (trend pastWeight) made
                 made)

        shifts.Add(fun () ->
            copy previous older
            copy current previous)

        renewals.Add(fun () ->
            if past.IsValueCreated then
                copy (trend pastWeight) past.Value)

        let history = History<'q>(current, previous, older, trend trendWeight, past, lead)
        histories.Add history.OfAnyRank
        history

    /// Those of all tracked fields and variables.
    member internal _.Histories: History<Quantity> list = List.ofSeq histories

    /// The weight of the trend in each history's Extrapolated.
    member internal _.Trend: Scalar<1> = trendWeight

    member internal _.Fields: (string * Quantity) list = List.ofSeq fields
    member internal _.Numbers: (string * (unit -> float) * (float -> unit)) list = List.ofSeq numbers

    /// The current, previous and older values of each tracked field.
    member internal _.Tracked: (Quantity * Quantity * Quantity) list = List.ofSeq tracked

    /// For a field that older checkpoints lack, the name of the one that served in its place.
    member internal _.StandIns: Dictionary<string, string> = standIns

    /// The step over which the states at quadrature points evolve. The way to a steady state is one endless step.
    member internal _.StepOfStates: Scalar<s> = step + endless

    /// Whether the latest step was only an iteration towards a steady state, which those states must not remember.
    member val internal IsIterating: unit -> bool = (fun () -> false) with get, set

    member internal this.MakeSteady(hasConverged: unit -> bool) : unit =
        endless.Value <- 1e30<s>
        this.IsIterating <- hasConverged >> not

    member internal _.LastStep: float<s> = lastStep.Value

    /// Moves the time and all histories on.
    member internal _.Begin(length: float<s>, until: float<s>) : unit =
        let before = if order = 2 then lastStep.Value else 0.0<s>
        span <- Some(mesh.Time, until, before)
        step.Value <- length
        lastStep.Value <- length
        weigh length before
        mesh.Time <- until
        Seq.append shifts renewals |> Seq.iter (fun action -> action ())

    /// For a scheme that solves at a moment within its step: sets the time to this share of the step, and makes Lead
    /// and every history's Past and Extrapolated those of a step that ends there. Laws' states and outlets then keep
    /// their order. The scheme ends its step with a share of 1.
    member _.MoveTo(share: float) : unit =
        match span with
        | _ when not (share > 0.0 && share <= 1.0) ->
            refuse $"Clock.MoveTo takes a share of the step above 0 and at most 1, and not {constant share}."
        | None -> refuse "Clock.MoveTo is for use within a step. Call it in the function of the Stepper."
        | Some(start, until, before) ->
            weigh (share * step.Value) before
            mesh.Time <- if share = 1.0 then until else start + share * step.Value
            renewals |> Seq.iter (fun renew -> renew ())

    /// Puts another two-step formula in place of BDF2, for all histories, laws' states and outlets:
    /// Past = Previous + a (Previous - Older), and Lead = τ (1 - a / r). `weight` gives a from the ratio r of this step
    /// to the one before. BDF2 has a = r² / (1 + 2r), and BDF1 has zero.
    member _.Weigh(weight: float -> float) : unit = ownWeight <- Some weight

    /// The length τ of the present step.
    member _.Step: Scalar<s> = step

    /// γτ, the weight of the new rate: τ in BDF1, and 2τ/3 in BDF2.
    member _.Lead: Scalar<s> = lead

    /// How many times longer a step is for the unknowns of further equations. It is 1 unless a steady scheme sets it.
    member val Haste: Scalar<1> = variable "haste" 1.0

    /// The formula's order, 1 or 2. The first step is always of order 1.
    member _.Order
        with get (): int = order
        and set (value: int) =
            if value <> 1 && value <> 2 then
                refuse $"The clock's backward differences are of order 1 or 2, and not {value}."

            if span.IsNone && order = 1 && value = 2 then
                announce mesh "Warning: Clock.Order was set to 1, and then back to 2. Choose the order with the scheme."

            order <- value

    /// Makes the next step like a first one, of order 1, so that no formula reaches back across a jolt.
    member _.Restart() : unit = lastStep.Value <- 0.0<s>

    /// Puts a field into checkpoints, and restores it if a step fails. It must be called before the first step.
    member _.Keep(name: string, field: Quantity) : unit =
        let own = Field.on mesh field
        requireEarly name
        claim name
        Field.size own |> ignore
        fields.Add((name, own))

    /// A variable that is kept in the same way.
    member this.Variable(name: string, initial: float<'u>) : Scalar<'u> =
        requireEarly name
        this.Register(name, initial)

    /// Keeps a field, and from now on its earlier values too.
    member this.Track(name: string, field: 'q) : History<'q> =
        let field = Field.on mesh field
        requireEarly name

        let history =
            this.History<'q>(field, (fun suffix -> Field.like $"{field} ({suffix})" field), interpolate)

        this.Keep(name, field)
        this.Keep($"{name}, previous", history.Previous)
        tracked.Add((field :> Quantity, history.Previous :> Quantity, history.Older :> Quantity))
        history

    /// A kept variable with its earlier values.
    member this.TrackVariable(name: string, initial: float<'u>) : History<Scalar<'u>> =
        let copy (value: Scalar<'u>) (target: Scalar<'u>) = target.SetFrom(fun () -> value.Value)
        this.History(this.Variable(name, initial), (fun suffix -> this.Register($"{name}, {suffix}", initial)), copy)
