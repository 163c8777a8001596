namespace FsiDsl

open System
open System.Text.Json.Nodes

/// One thing that a case states, such as a boundary or a record, in a form that can be stored and compared.
type internal Fact =
    {
        Name: string
        /// What it is. Where there are `Samples`, these are its places, which only serve to name a difference.
        Texts: string list
        /// Sums of its expressions' values, each with the sum of their sizes. Empty if the texts say it all.
        Samples: (float * float) list
    }

/// What a resumed run must share with the stored one, beyond the names and settings of its identity.
type internal Facts =
    {
        /// The build of the library. Another may write a shipped condition or record with other expressions.
        Build: string
        /// Functions of time have been sampled up to here.
        Horizon: float
        Items: Fact list
    }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Facts =
    let thisBuild () : string = string typeof<Fact>.Module.ModuleVersionId

    /// A number that a script has computed on the mesh differs a little with the number of ranks.
    let private agree (sum: float, size: float) (otherSum: float, otherSize: float) =
        abs (sum - otherSum) + abs (size - otherSize) <= 1e-8 * max size otherSize

    /// Only facts that both have are compared, since the identity already lists the parts of the case.
    let private pairs (earlier: Facts) (present: Facts) =
        let known = Map [ for fact in earlier.Items -> fact.Name, fact ]

        present.Items
        |> List.choose (fun fact -> known.TryFind fact.Name |> Option.map (fun old -> old, fact))

    /// The differences in the mesh's groups, arrays and curved surfaces, and in waveforms.
    let changedData (earlier: Facts) (present: Facts) : string list =
        let text (fact: Fact) = if fact.Texts.IsEmpty then "absent" else String.concat " and " fact.Texts

        [ for old, fact in pairs earlier present do
              if fact.Samples.IsEmpty && old.Samples.IsEmpty && old.Texts <> fact.Texts then
                  $"{fact.Name} was {text old}, and is now {text fact}" ]

    /// The differences in laws, conditions, extensions and records.
    let changedExpressions (earlier: Facts) (present: Facts) : string list =
        [ for old, fact in pairs earlier present do
              if old.Samples.Length <> fact.Samples.Length || not (List.forall2 agree old.Samples fact.Samples) then
                  match List.except fact.Texts old.Texts, List.except old.Texts fact.Texts with
                  | gone :: _, come :: _ -> $"{fact.Name} was {gone}, and is now {come}"
                  | _ -> $"{fact.Name} has other terms or values" ]

    let toJson (facts: Facts) : JsonNode =
        let array (items: JsonNode seq) = JsonArray(items |> Seq.cast |> Seq.toArray<JsonNode | null>)

        let item (fact: Fact) : JsonNode =
            let node = JsonObject()
            node["name"] <- JsonValue.Create fact.Name
            node["texts"] <- array [ for text in fact.Texts -> nonNull (JsonValue.Create text) ]

            node["samples"] <-
                JsonValue.Create(
                    String.concat " " [ for sum, size in fact.Samples -> $"{Wording.exact sum} {Wording.exact size}" ]
                )

            node

        let node = JsonObject()
        node["build"] <- JsonValue.Create facts.Build
        node["horizon"] <- JsonValue.Create facts.Horizon
        node["items"] <- array (List.map item facts.Items)
        node

    let ofJson (node: JsonNode) : Facts =
        let text (node: JsonNode | null) = (nonNull node).GetValue<string>()

        let item (node: JsonNode) =
            let numbers =
                (text node["samples"]).Split(' ', StringSplitOptions.RemoveEmptyEntries) |> Array.map float

            { Name = text node["name"]
              Texts = [ for entry in (nonNull node["texts"]).AsArray() -> text entry ]
              Samples = [ for pair in Array.chunkBySize 2 numbers -> pair[0], pair[1] ] }

        { Build = text node["build"]
          Horizon = (nonNull node["horizon"]).GetValue<float>()
          Items = [ for entry in (nonNull node["items"]).AsArray() -> item (nonNull entry) ] }
