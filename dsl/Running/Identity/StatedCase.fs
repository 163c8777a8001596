namespace FsiDsl

open System
open System.IO.Hashing
open System.Runtime.InteropServices
open FsiDsl.Kernels

/// The facts about a mesh that its points and cells leave open, and about waveforms.
module internal DataFacts =
    /// In single precision, so that it does not matter how a file was encoded.
    let private checksum (values: float[]) =
        let rounded =
            values |> Array.map (fun value -> if Double.IsNaN value then Single.MaxValue else float32 value)

        (XxHash3.HashToUInt64(MemoryMarshal.AsBytes(ReadOnlySpan rounded)) >>> 16).ToString "x12"

    let private fact (name: string) (texts: string list) : Fact = { Name = name; Texts = texts; Samples = [] }

    let private numbers (values: float[]) = values |> Array.map (Wording.rounded 12) |> String.concat ", "

    let private curve (round: RoundBoundary) =
        let axis = if Array.forall ((=) 0.0) round.Axis then "" else $" along ({numbers round.Axis})"
        $"\"{round.Selection}\" of radius {Wording.rounded 12 round.Radius} about ({numbers round.Centre}){axis}"

    /// The name and the texts of each fact about the groups and the arrays.
    let private ofSource (source: MeshSource) : string list list =
        let label (group: Group) =
            let kind = if group.Dimension = source.Dimension then "region" else "boundary"
            let name = if group.Name = "" then string group.Number else group.Name
            $"the {kind} \"{name}\""

        // The order in which a file lists a group's faces does not matter.
        let members (group: Group) =
            let sum =
                group.Members
                |> Array.fold
                    (fun sum index ->
                        sum + PrimeField.Scramble(Reading.VertexSet.Of(source.Elements[group.Dimension][index]).Sum))
                    0UL

            let kind = if group.Dimension = source.Dimension then "cells" else "faces"
            $"""{group.Members.Length} {kind} with checksum {(sum >>> 16).ToString "x12"}"""

        let groups = source.Groups |> Array.filter (fun group -> group.Dimension >= source.Dimension - 1)

        [ for name, alike in Array.groupBy label groups do
              name :: [ for group in alike -> members group ]
          for name, alike in source.Arrays |> Array.groupBy _.Name do
              $"the mesh's array \"{name}\"" :: [ for array in alike -> $"of checksum {checksum array.Values}" ] ]

    /// Collective.
    let ofMesh (mesh: Mesh) : Fact list =
        // ASCII's separators of records and of units.
        let table = mesh.FromWhole(ofSource >> List.map (String.concat "\u001f") >> String.concat "\u001e")

        [ fact "the curved surface" (mesh.Recipe.Curves |> List.map curve |> List.sort)
          for row in table.Split('\u001e', StringSplitOptions.RemoveEmptyEntries) do
              let texts = List.ofArray (row.Split '\u001f')
              fact texts.Head texts.Tail ]

    let ofWaveforms (owner: string) (waveforms: WaveformSymbol list) : Fact =
        let text (wave: WaveformSymbol) = $"{wave.Name} with checksum {checksum (Array.append wave.Times wave.Values)}"

        fact $"the waveform of {owner}" (waveforms |> List.map text |> List.distinct)

/// Notes what a case's conditions, extensions and records state while they are set up. With its laws and its mesh,
/// that gives the facts about the case. Nothing that a scheme builds enters them.
[<Sealed>]
type internal StatedCase(original: Plan) =
    let firstSerial = Placeholder().Serial
    let noted = ResizeArray<string * Statement list * Effect list>()

    let noting (name: string) (effectsOf: 'a -> Effect list) (work: unit -> 'a) : 'a =
        let result, statements = Statements.During work
        noted.Add((name, statements, effectsOf result))
        result

    let condition (boundary: string, given: Condition) =
        let effects place state =
            noting $"the condition on \"{boundary}\"" id (fun () -> given.Effects(place, state))

        boundary, Condition(string given, given.Role, effects)

    let extension (index: int) (effects: State -> Effect list) (state: State) =
        let name = defaultArg (List.tryItem index original.Notes) (string (index + 1))
        noting $"the extension '{name}'" id (fun () -> effects state)

    /// A record shows what it is when it is first read, which is done to count its columns.
    let record (recording: Recording) =
        let name = $"the record \"{recording.Name}\""

        let prepare state =
            let read, effects = noting name snd (fun () -> recording.Prepare state)
            let isFirst = ref true

            let readAndNote () =
                if isFirst.Value then
                    isFirst.Value <- false
                    noting name (fun _ -> []) read
                else
                    read ()

            readAndNote, effects

        { recording with Prepare = prepare }

    let ofEffect (state: State) (effect: Effect) : Statement list =
        match effect.Kind with
        | EffectKind.Load power -> power.Stated()
        | EffectKind.Equation(_, _, form) -> form.Stated()
        | EffectKind.Output(_, _, value) ->
            [ for region in state.Densities |> List.map fst |> List.filter state.Mesh.HasRegion do
                  for quantity in Option.toList (value region) -> Statement.On(region, quantity.Parts) ]
        | _ -> []

    let laws (state: State) : (string * Statement list) list =
        let each (quantities: Quantity list) = [ for quantity in quantities -> Statement.On("", quantity.Parts) ]
        let L, w = grad state.Velocity, state.MeshVelocity

        [ for region, law in state.Fluids do
              $"the fluid \"{region}\"", each [ law.Density; law.Viscosity L; law.Viscosity(1000.0 * L) ]
          for body in state.Solids do
              $"the solid \"{body.Region}\"", each [ body.Law.Density; body.Piola(I + Grad state.Displacement, Grad w) ]
          "the mesh's extension",
          each [ original.Description.Extension |> Option.fold (fun _ given -> given w (test w)) Scalar.Zero ] ]

    let place (statement: Statement) : string option =
        match statement.Point, statement.Selection with
        | [], "" -> None
        | [], selection -> Some $"on \"{selection}\""
        | point, _ -> Some $"""at ({point |> List.map (Wording.rounded 10) |> String.concat ", "})"""

    /// The plan to set the case up from.
    member val Plan: Plan =
        { original with
            Records = List.map record original.Records
            Description =
                { original.Description with
                    Conditions = List.map condition original.Description.Conditions
                    Extensions = List.mapi extension original.Description.Extensions } }

    /// The facts, with functions of time sampled up to a horizon. Collective.
    member _.Facts(state: State, horizon: float) : Fact list =
        // The variables of the clock and the scheme are those made before the fields. They change with the step, kept
        // variables change with the state, and parameters are compared by name.
        let lastSerial = (Fields.whole state.Velocity).Serial
        let kept = set [ for name, _, _ in state.Clock.Numbers -> name ]

        let isInput (number: NumberSymbol) =
            (number.Serial > firstSerial && number.Serial < lastSerial)
            || kept.Contains number.Name
            || number.IsParameter

        let sampler = ExpressionSampler(state.Mesh, horizon, isInput)

        let parts =
            [ for name, statements, effects in noted -> name, statements @ List.collect (ofEffect state) effects ]

        [ yield! DataFacts.ofMesh state.Mesh
          for name, entries in List.groupBy fst (laws state @ parts) do
              let statements = List.collect snd entries
              let samples, waveforms = sampler.Sample(Statement.On("", []) :: statements)

              { Name = name
                Texts = statements |> List.choose place |> List.distinct
                Samples = samples }

              DataFacts.ofWaveforms name waveforms ]
