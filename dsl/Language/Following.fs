namespace FsiDsl

[<AutoOpen>]
module Following =
    let steering (work: unit -> 'a) : 'a = Taping.Trusting(Trust.Steering, work)

    let setFrom (variables: Scalar<'u> list) (compute: unit -> float<'u>[]) : unit =
        let symbols = variables |> List.map _.Settable

        let numbers () =
            match compute () with
            | values when values.Length = symbols.Length -> Array.map float values
            | values ->
                refuse $"setFrom has {symbols.Length} variables, and its function gives {values.Length} numbers."

        match Taping.Tape with
        | Some tape -> tape.SetFrom(symbols, numbers)
        | None -> Seq.iter2 (fun (symbol: NumberSymbol) value -> symbol.Value <- value) symbols (numbers ())

    let constantFrom (compute: unit -> float<'u>) : Scalar<'u> =
        if Taping.Tape.IsSome then
            let number = variable "constant" 0.0<_>
            setFrom [ number ] (compute >> Array.singleton)
            number
        else
            constant (compute ())

    type Scalar<[<Measure>] 'u> with
        member this.SetFrom(compute: unit -> float<'u>) : unit = setFrom [ this ] (compute >> Array.singleton)
