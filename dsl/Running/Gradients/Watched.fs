/// Puts a case's own functions under a tape's watch, though a scheme that only steers may be the one to call them.
module internal FsiDsl.Watched

let private watched (work: 'a -> 'b) (argument: 'a) : 'b = Taping.Trusting(Trust.None, (fun () -> work argument))

let private effect (original: Effect) : Effect =
    match original.Kind with
    | EffectKind.BeforeStage action -> Effect(EffectKind.BeforeStage(watched action))
    | EffectKind.WhenBalanced action -> Effect(EffectKind.WhenBalanced(watched action))
    | _ -> original

let private condition (boundary: string, given: Condition) : string * Condition =
    boundary,
    Condition(string given, given.Role, (fun place state -> watched given.Effects (place, state) |> List.map effect))

let private record (recording: Recording) : Recording =
    let prepare (state: State) =
        let read, effects = watched recording.Prepare state
        read, List.map effect effects

    { recording with Prepare = prepare }

/// Without a tape, it is the same plan.
let plan (original: Plan) : Plan =
    if Taping.Tape.IsNone then
        original
    else
        let description =
            { original.Description with
                Conditions = List.map condition original.Description.Conditions
                Extensions = [ for own in original.Description.Extensions -> watched own >> List.map effect ] }

        { original with
            Description = description
            Records = List.map record original.Records }
