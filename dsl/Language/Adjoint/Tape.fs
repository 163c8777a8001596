namespace FsiDsl

open System
open System.Collections.Generic
open FsiDsl.Kernels

/// What a gradient is taken by.
[<NoEquality; NoComparison>]
type internal Controls =
    {
        IsParameter: string -> bool
        /// Each deferred field, with what is done to it once it has been made.
        Fields: (DeferredSymbol * (FieldSymbol -> unit)) list
        Shape: bool
        /// Refuses a parameter that has been read outside the tape. Making the mesh may do that.
        Review: unit -> unit
    }

/// The numbers that a followed function has read of something that depends on the controls.
[<NoEquality; NoComparison>]
type internal Taken = { Rule: ReadoutRule option; Numbers: float[] }

/// What the tape does with a readout.
[<RequireQualifiedAccess; NoEquality; NoComparison>]
type internal Listening =
    | Watching
    /// A followed function is called for the first time.
    | Capturing of Dictionary<obj, Taken>
    /// It is called again. It gets these numbers, and the keys that it asks for are noted.
    | Rehearsing of Dictionary<obj, Taken> * HashSet<obj>

/// Records the statements of a simulation, in the manner of dolfin-adjoint (Farrell and others, 2013). It follows what
/// depends on the controls, and refuses whatever would lose a part of that dependence. `memory` is the number of values
/// that it may keep in memory.
[<Sealed>]
type internal Tape(controls: Controls, memory: int) =
    let mutable own: (Domain * Trail) option = None
    let mutable trust = Trust.Full
    let mutable listening = Listening.Watching

    /// Whether a statement is running, whose inner writes are its own matter.
    let mutable isInside = false

    let mutable fault: string option = None

    /// Each active operand, with one of the controls that it depends on.
    let active = Dictionary<Operand, string>()

    let versions = Dictionary<FieldData, int64>(HashIdentity.Reference)
    let writings = Dictionary<FieldWrite, WriteRule>(HashIdentity.Structural)
    let readouts = Dictionary<obj, ReadoutRule>(HashIdentity.Structural)

    /// While a step is undone, the variables that are set back.
    let mutable restored: HashSet<NumberSymbol> option = None

    let trail () = snd own.Value
    let isOn () = own.IsSome && fault.IsNone

    let parameterAmong (operands: Operand list) =
        operands
        |> List.tryPick (function
            | Operand.Number number when number.IsParameter && controls.IsParameter number.Name -> Some number.Name
            | _ -> None)

    let controlOf (operands: Operand list) : string option =
        parameterAmong operands
        |> Option.orElseWith (fun () ->
            operands |> List.tryFind active.ContainsKey |> Option.map (fun key -> active[key]))

    /// The fault is kept as well, since the code in between may catch it.
    let fail (message: string) : 'a =
        fault <- Some message
        refuse message

    let escapes (control: string) (what: string) : 'a =
        fail (
            $"The gradient by {control} cannot follow {what}, which is read as a plain number. Keep it in the "
            + "language, with `total` for an integral; or read it within `SetFrom` or `constantFrom`, which a gradient "
            + "follows; or, if it only steers or informs, within `steering`."
        )

    let requireKnown (text: string) (operands: Operand list) =
        for operand in operands do
            match operand with
            | Operand.Field field when versions.TryAdd(field, field.Version) -> ()
            | Operand.Field field when versions[field] <> field.Version ->
                fail $"A field of {text} has been changed by something that a gradient cannot follow."
            | _ -> ()

    /// A followed function must not change anything with what it has read.
    let requireNothingTaken (what: string) =
        match listening with
        | Listening.Capturing taken when taken.Values |> Seq.exists _.Rule.IsSome ->
            fail $"A record or a function of SetFrom changes {what} after it has read numbers. Do that in an effect."
        | _ -> ()

    let within (mode: Listening, inside: bool, trusted: Trust) (work: unit -> 'a) : 'a =
        let outer = listening, isInside, trust

        let set (mode, inside, trusted) =
            listening <- mode
            isInside <- inside
            trust <- trusted

        set (mode, inside, trusted)

        try
            work ()
        finally
            set outer

    // A function of time may read a parameter while a statement runs.
    let inside (work: unit -> 'a) : 'a = within (Listening.Watching, true, Trust.None) work

    let ruleOf (what: FieldWrite) : WriteRule =
        if not (writings.ContainsKey what) then
            writings[what] <-
                match what with
                | FieldWrite.Assignment(target, values, motion, text) ->
                    AssignmentRules.assignment target values motion text
                | FieldWrite.Copy(source, target) -> AssignmentRules.copy source target
                | FieldWrite.Distance(target, faces) -> AssignmentRules.distance target faces
                | FieldWrite.Imposition condition -> AssignmentRules.imposition (condition :?> Dirichlet)
                | FieldWrite.Solution solve -> SolveRule.ofSolve (solve :?> PreparedSolve)
                | FieldWrite.Opaque(target, reads, text) -> AssignmentRules.opaque target reads text

        writings[what]

    let write (what: FieldWrite) (run: unit -> unit) =
        let rule = ruleOf what
        let control, written = controlOf rule.Reads, Written(rule, run)

        if rule.Writes.Head.Mesh <> (fst own.Value).Level then
            control
            |> Option.iter (fun name -> fail $"The gradient by {name} cannot follow {rule.Text} to another mesh.")

            inside run
        else
            requireNothingTaken rule.Text
            requireKnown rule.Text (rule.Reads @ List.map Operand.Field rule.Writes)
            (trail ()).Add(Footstep.Wrote written)
            written.HasFailed <- true

            try
                inside run
                written.HasFailed <- false
            finally
                for field in rule.Writes do
                    versions[field] <- field.Version
                    control |> Option.iter (fun name -> active.TryAdd(Operand.Field field, name) |> ignore)

    let readoutRule (what: Readout) (key: obj) =
        match readouts.TryGetValue key with
        | true, rule -> rule
        | _ ->
            let rule = ReadoutRules.ruleOf (fst own.Value) what

            if readouts.Count > 2000 then
                readouts.Clear()

            readouts[key] <- rule
            rule

    let read (what: Readout) (compute: unit -> float[]) : float[] =
        let key = ReadoutRules.keyOf what

        match listening, trust with
        | Listening.Rehearsing(taken, asked), Trust.None when taken.ContainsKey key ->
            asked.Add key |> ignore
            Array.copy taken[key].Numbers
        | Listening.Rehearsing _, _ -> inside compute
        | _ ->
            let rule = readoutRule what key

            match listening, trust, controlOf rule.Sources with
            | Listening.Capturing taken, Trust.None, control ->
                requireKnown rule.Name rule.Sources
                let numbers = inside compute
                taken[key] <- { Rule = control |> Option.map (fun _ -> rule); Numbers = Array.copy numbers }
                numbers
            | _, _, Some _ when what.IsNumber && (parameterAmong rule.Sources).IsSome ->
                fail (Tape.HasLeft (parameterAmong rule.Sources).Value)
            | _, Trust.None, Some control -> escapes control rule.Name
            | _ -> inside compute

    /// Calls a function, and gives its results with a control that they depend on, and what hands their derivatives on.
    let follow (name: string) (compute: unit -> float[]) : float[] * string option * (Adjoints -> float[] -> unit) =
        let taken, asked =
            Dictionary<obj, Taken>(HashIdentity.Structural), HashSet<obj>(HashIdentity.Structural)

        let results = within (Listening.Capturing taken, false, Trust.None) compute
        let rehearse () = within (Listening.Rehearsing(taken, asked), false, Trust.None) compute

        let followed =
            [ for KeyValue(key, reading) in taken do
                  for rule in Option.toList reading.Rule -> key, rule, reading.Numbers ]

        let byReading (numbers: float[]) (index: int) =
            let original = numbers[index]

            let at (value: float) =
                numbers[index] <- value
                rehearse ()

            let found = Rehearsal.derivatives results original at
            numbers[index] <- original
            found |> Array.indexed |> Array.filter (snd >> (<>) 0.0)

        let partials =
            [ for _, rule, numbers in followed -> rule, Array.init numbers.Length (byReading numbers) ]

        let control = controlOf (partials |> List.collect (fst >> _.Sources))

        if control.IsSome && not (Linq.Enumerable.SequenceEqual(results, rehearse ())) then
            fail $"A gradient cannot follow {name}, which remembers numbers. Keep those in variables, with SetFrom."

        for key, rule, _ in followed do
            if not (asked.Contains key) then
                escapes (controlOf rule.Sources).Value rule.Name

        let pull (adjoints: Adjoints) (given: float[]) =
            for rule, rows in partials do
                let weights =
                    rows
                    |> Array.map (Array.sumBy (fun (i, partial) -> if given[i] = 0.0 then 0.0 else given[i] * partial))

                if Array.exists Double.IsNaN weights then
                    giveUp $"At t = {shown adjoints.Domain.Time} s, {name} has no derivative by {rule.Name}."
                elif Array.exists ((<>) 0.0) weights then
                    rule.Pull adjoints weights

        results, control, pull

    let change (number: NumberSymbol) (value: float) (isFollowed: bool) =
        (trail ()).Add(Footstep.Changed(number, number.Value, value, isFollowed))
        number.Value <- value

    let never () = false

    static member HasLeft(parameter: string) : string =
        $"The gradient by {parameter} cannot be taken, since its Value has been read as a plain number, and what was "
        + "built from that cannot be followed. Use the parameter itself, with `reshaped` if it shapes the mesh. A "
        + "reading that only informs belongs within `steering`."

    member _.Trail: Trail = trail ()
    member _.IsActive(operand: Operand) : bool = (controlOf [ operand ]).IsSome

    /// Refuses if anything has been lost.
    member _.Check() : unit = fault |> Option.iter refuse

    /// Reads a record. `weights` gives the objective's derivatives by its numbers, once the run is over.
    member _.Observe(name: string, read: unit -> float[], weights: unit -> float[]) : float[] =
        let values, _, pull = follow name read
        let isSource () = Array.exists ((<>) 0.0) (weights ())
        (trail ()).Add(Footstep.Pulls(isSource, fun adjoints -> pull adjoints (weights ())))
        values

    interface ITape with
        member _.Trust
            with get () = trust
            and set value = trust <- value

        member _.Meet domain =
            if own.IsSome then
                let moment = shown (fst own.Value).Time

                fault <-
                    Some(
                        $"The gradient cannot be taken through a remesh, which is due at t = {moment} s. "
                        + "End the run before that, or keep the mesh with --set remesh=never."
                    )
            else
                own <- Some(domain, new Trail(domain, memory))

                if controls.Shape then
                    active[Operand.Field domain.Level.Coordinates] <- "the shape"

        member _.Write(what, run) =
            if not (isOn ()) || isInside then
                run ()
            elif not listening.IsRehearsing then
                write what run

        member _.Read(what, compute) =
            let isExempt = trust.IsFull || (trust.IsSteering && not what.IsNumber)
            if isOn () && not isExempt then read what compute else compute ()

        member _.Set(number, value) =
            if not (isOn ()) || isInside then
                number.Value <- value
            elif not listening.IsRehearsing then
                requireNothingTaken number.Name
                restored |> Option.iter (fun numbers -> numbers.Add number |> ignore)
                change number value false

        member _.SetFrom(numbers, compute) =
            if not (isOn ()) || isInside then
                Seq.iter2 (fun (number: NumberSymbol) value -> number.Value <- value) numbers (compute ())
            // A history makes its Past when that is first asked for, which may be within a followed function.
            elif listening.IsRehearsing then
                fail "SetFrom or constantFrom is used inside a record, or inside itself. Use it in an effect."
            else
                let values, control, pull = follow $"the function that sets {numbers |> List.map _.Name}" compute

                for name in Option.toList control do
                    numbers |> List.iter (fun number -> active.TryAdd(Operand.Number number, name) |> ignore)
                    let take (adjoints: Adjoints) = pull adjoints [| for number in numbers -> adjoints.Take number |]
                    (trail ()).Add(Footstep.Pulls(never, take))

                Seq.iter2 (fun number value -> change number value control.IsSome) numbers values

        member _.Make(symbol, make) =
            match controls.Fields |> List.tryFind (fst >> (=) symbol) with
            | Some(_, prepare) when isOn () ->
                let made = within (Listening.Watching, true, Trust.Full) (fun () -> Taping.With(None, make))
                let field = Fields.whole (made :?> Quantity)
                prepare field
                active[Operand.Field field.Data] <- symbol.Name
                made
            | _ -> within (Listening.Watching, false, Trust.None) make

        member _.Remember() =
            let kept = Dictionary<NumberSymbol, float>(HashIdentity.Reference)

            let giveBack (adjoints: Adjoints) =
                for KeyValue(number, amount) in kept do
                    adjoints.Add(number, amount)

                kept.Clear()

            if isOn () then
                (trail ()).Add(Footstep.Pulls((fun () -> kept.Count > 0), giveBack))

            fun undo ->
                let numbers = HashSet<NumberSymbol>(HashIdentity.Reference)
                restored <- Some numbers
                undo ()
                restored <- None

                let setAside (adjoints: Adjoints) =
                    for number in numbers do
                        kept[number] <- snd (kept.TryGetValue number) + adjoints.Take number

                if isOn () then
                    (trail ()).Add(Footstep.Pulls(never, setAside))

    interface IDisposable with
        // A thread that was started under the tape keeps it alive, but must not keep its memory.
        member _.Dispose() =
            own |> Option.iter (fun (_, trail) -> (trail :> IDisposable).Dispose())
            own <- None
            writings.Clear()
            readouts.Clear()
