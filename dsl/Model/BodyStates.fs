namespace FsiDsl

open System.Collections.Generic

/// The states that the law of one body asks for. Each is made when it is first asked for, and given to the clock.
[<Sealed>]
type internal BodyStates(mesh: Mesh, clock: Clock, degree: int, region: string) =
    let histories = Dictionary<string * int, obj>()
    let carried = ResizeArray<string * Quantity>()
    let newValues = Dictionary<string * int, Effect>()
    let numbered (name: string) (occurrence: int) = if occurrence = 1 then name else $"{name}, term {occurrence}"

    // A state is a discontinuous field, so it reaches coarse levels, faces and checkpoints as any other does.
    let atNodes (name: string) (occurrence: int) (initial: 'q) : History<'q> =
        let field = Field.toHold (mesh, name, initial, degree, region, discontinuous = true)
        let first = $"{name} in {region}"
        interpolate initial field

        // In checkpoints of version 0.1.0, all terms with one name share the first one's state.
        if occurrence > 1 then
            for suffix in [ ""; ", previous" ] do
                clock.StandIns[numbered first occurrence + suffix] <- first + suffix

        clock.Track(numbered first occurrence, field)

    let atPoints (name: string) (occurrence: int) (initial: 'q) : History<'q> =
        let field = pointField (mesh, name, initial, degree, region)
        carried.Add((numbered name occurrence, field :> Quantity))
        clock.Track(numbered $"{name} at the points of {region}" occurrence, field)

    /// A law asks for its states in the same order each time, so that order tells apart those with one name. `keep`
    /// gets each state's name, first without and then with what commits it.
    let rec memoryAfter (earlier: string seq) (keep: string * int -> (unit -> unit) option -> unit) : IMemory =
        let asked = ResizeArray<string> earlier

        let history (name: string) (create: int -> obj) =
            asked.Add name
            let key = name, asked |> Seq.filter ((=) name) |> Seq.length

            if not (histories.ContainsKey key) then
                histories[key] <- create (snd key)

            keep key None
            key, histories[key]

        { new IMemory with
            member _.Step = clock.StepOfStates
            member _.ForTrial() = memoryAfter asked (fun _ _ -> ())

            member _.State<'q when 'q :> Quantity>(name, initial: 'q, advance) =
                let key, found = history name (fun occurrence -> atNodes name occurrence initial)
                let own = found :?> History<'q>
                let value = advance own.Past own.Extrapolated clock.Lead
                keep key (Some(fun () -> interpolate value own.Current))
                newValues[key] <- Effect.becomes (own.Current, value)
                value

            member _.Carried<'q when 'q :> Quantity>(name, initial: 'q) =
                let key, found = history name (fun occurrence -> atPoints name occurrence initial)
                let own = found :?> History<'q>

                let commit (value: 'q) () =
                    if not (clock.IsIterating()) then
                        interpolate value own.Current

                own.Previous, (fun value -> keep key (Some(commit value))) }

    /// The states, for an evaluation of the law whose results are not kept.
    member _.Memory: IMemory = memoryAfter [] (fun _ _ -> ())

    /// The states at quadrature points, with their latest values.
    member _.Carried: (string * Quantity) list = List.ofSeq carried

    /// What the states at nodes become, as of the law's latest evaluation.
    member _.NewValues: Effect list = List.ofSeq newValues.Values

    /// Evaluates a law, and gives for each of its states the action that stores the new value.
    member _.Commits(evaluate: IMemory -> Tensor<Pa>) : (unit -> unit) list =
        let events = ResizeArray()
        evaluate (memoryAfter [] (fun key commit -> events.Add((key, commit)))) |> ignore

        [ for (name, _), own in Seq.groupBy fst events ->
              match own |> Seq.choose snd |> List.ofSeq with
              | [ commit ] -> commit
              | commits ->
                  refuse (
                      $"The law of \"{region}\" gives its state \"{name}\" {commits.Length} new values. "
                      + "Call the function that Carried returns once."
                  ) ]
