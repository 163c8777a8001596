namespace FsiDsl

open System

/// A fact as run.json holds it. The samples are one text of numbers, which may be infinite.
type internal StoredFact = { Name: string; Texts: string[]; Samples: string }

type internal StoredFacts = { Build: string; Horizon: float; Items: StoredFact[] }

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

    let store (facts: Facts) : StoredFacts =
        let item (fact: Fact) : StoredFact =
            let numbers = [ for sum, size in fact.Samples -> $"{Wording.exact sum} {Wording.exact size}" ]

            { Name = fact.Name
              Texts = Array.ofList fact.Texts
              Samples = String.concat " " numbers }

        { Build = facts.Build
          Horizon = facts.Horizon
          Items = facts.Items |> Seq.map item |> Array.ofSeq }

    let restore (stored: StoredFacts) : Facts =
        { Build = stored.Build
          Horizon = stored.Horizon
          Items =
            [ for item in stored.Items do
                  let numbers = item.Samples.Split(' ', StringSplitOptions.RemoveEmptyEntries) |> Array.map float

                  { Name = item.Name
                    Texts = List.ofArray item.Texts
                    Samples = [ for pair in Array.chunkBySize 2 numbers -> pair[0], pair[1] ] } ] }
