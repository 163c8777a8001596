namespace FsiDsl

open System
open System.IO
open System.Text.Json.Nodes
open FsiDsl.Kernels

/// What one step gave and what it cost.
type internal StepEntry = { Time: float; Row: float[]; Solves: (string * int) list; Seconds: float }

/// A frame of fields.pvd. Its file is relative to the run's folder.
type internal FrameEntry = { Step: int; Time: float; File: string }

/// All that a run has produced. Checkpoints carry it, so that every other file can be written again from it.
[<Sealed>]
type internal Journal() =
    member val Steps: ResizeArray<StepEntry> = ResizeArray()

    member val Frames: ResizeArray<FrameEntry> = ResizeArray()

    member val RegionNames: string[] = [||] with get, set

    /// Where the run started from and where it was resumed, as sentences.
    member val Events: ResizeArray<string> = ResizeArray()

    /// The facts about the case as it was when the run began or was resumed. Older checkpoints have none.
    member val Facts: Facts option = None with get, set

/// A journal, with the facts about the case that wrote it.
type internal StoredRun =
    { Journal: Journal
      Identity: (string * string) list
      Settings: (string * string) list }

/// A journal as attachments of a checkpoint.
module internal JournalFiles =
    let table (pairs: (string * string) list) : JsonObject =
        let result = JsonObject()

        for name, text in pairs do
            result[name] <- JsonValue.Create text

        result

    let list (items: JsonNode seq) : JsonArray =
        let result = JsonArray()

        for item in items do
            result.Add item

        result

    let texts (items: string seq) : JsonArray =
        items |> Seq.map (fun text -> nonNull (JsonValue.Create text) :> JsonNode) |> list

    /// What a resumed run must share with the one that it continues.
    let identity (simulation: IRunnable) : (string * string) list =
        let columns = simulation.Columns |> List.map (fun column -> Wording.withUnit column.Name column.Unit)

        simulation.Identity
        @ [ "case name", simulation.Name; "recorded columns", String.concat ", " columns ]

    let private packSteps (journal: Journal) =
        use bytes = new MemoryStream()
        use writer = new BinaryWriter(bytes)

        for step in journal.Steps do
            writer.Write step.Time
            writer.Write step.Seconds
            writer.Write step.Row.Length
            step.Row |> Array.iter writer.Write
            writer.Write step.Solves.Length

            for label, iterations in step.Solves do
                writer.Write label
                writer.Write iterations

        bytes.ToArray()

    let private unpackSteps (bytes: byte[]) =
        use reader = new BinaryReader(new MemoryStream(bytes))

        [ while reader.BaseStream.Position < bytes.LongLength do
              let time = reader.ReadDouble()
              let seconds = reader.ReadDouble()
              let row = Array.init (reader.ReadInt32()) (fun _ -> reader.ReadDouble())
              let solves = List.init (reader.ReadInt32()) (fun _ -> reader.ReadString(), reader.ReadInt32())

              { Time = time; Row = row; Solves = solves; Seconds = seconds } ]

    /// All but the steps, as JSON.
    let describe (simulation: IRunnable) (journal: Journal) : byte[] =
        let frame (entry: FrameEntry) : JsonNode =
            let node = JsonObject()
            node["step"] <- JsonValue.Create entry.Step
            node["time"] <- JsonValue.Create entry.Time
            node["file"] <- JsonValue.Create entry.File
            node

        let pairs (items: (string * string) list) = list [ for name, text in items -> texts [ name; text ] ]

        let run = JsonObject()
        run["identity"] <- pairs (identity simulation)
        run["settings"] <- pairs simulation.Settings
        run["regions"] <- texts journal.RegionNames
        run["events"] <- texts journal.Events
        run["frames"] <- list (Seq.map frame journal.Frames)
        journal.Facts |> Option.iter (fun facts -> run["facts"] <- Facts.toJson facts)
        SafeFile.Json run

    let pack (simulation: IRunnable) (journal: Journal) : (string * byte[]) list =
        [ "run.json", describe simulation journal; "steps.bin", packSteps journal ]

    /// Reads what `describe` wrote.
    let parse (description: byte[]) : StoredRun =
        let run = nonNull (JsonNode.Parse(ReadOnlySpan description))
        let items (name: string) = (nonNull run[name]).AsArray() |> Seq.map nonNull
        let text (node: JsonNode | null) = (nonNull node).GetValue<string>()
        let pairs name = [ for pair in items name -> text pair[0], text pair[1] ]
        let journal = Journal()
        journal.Facts <- Option.ofObj run["facts"] |> Option.map Facts.ofJson
        journal.RegionNames <- items "regions" |> Seq.map text |> Seq.toArray
        journal.Events.AddRange(items "events" |> Seq.map text)

        for frame in items "frames" do
            journal.Frames.Add
                { Step = (nonNull frame["step"]).GetValue<int>()
                  Time = (nonNull frame["time"]).GetValue<float>()
                  File = text frame["file"] }

        { Journal = journal; Identity = pairs "identity"; Settings = pairs "settings" }

    let unpack (checkpoint: Checkpoint) : StoredRun =
        let stored = parse (checkpoint.Attachment "run.json")
        stored.Journal.Steps.AddRange(unpackSteps (checkpoint.Attachment "steps.bin"))
        stored
