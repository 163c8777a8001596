namespace FsiDsl

open System.IO
open System.Text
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
    /// The shape of run.json. An identity and a setting are a name and a text each.
    type private RunFile =
        { Identity: string[][]
          Settings: string[][]
          Regions: string[]
          Events: string[]
          Frames: FrameEntry[]
          Facts: StoredFacts option }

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
        let pairs (items: (string * string) list) = [| for name, text in items -> [| name; text |] |]

        Json.bytes<RunFile>
            { Identity = pairs (identity simulation)
              Settings = pairs simulation.Settings
              Regions = journal.RegionNames
              Events = journal.Events.ToArray()
              Frames = journal.Frames.ToArray()
              Facts = Option.map Facts.store journal.Facts }

    let pack (simulation: IRunnable) (journal: Journal) : (string * byte[]) list =
        [ "run.json", describe simulation journal; "steps.bin", packSteps journal ]

    /// Reads what `describe` wrote. None if it is damaged.
    let parse (description: string) : StoredRun option =
        Json.tryParse<RunFile> description
        |> Option.map (fun run ->
            let pairs (items: string[][]) = [ for pair in items -> pair[0], pair[1] ]
            let journal = Journal(Facts = Option.map Facts.restore run.Facts, RegionNames = run.Regions)
            journal.Events.AddRange run.Events
            journal.Frames.AddRange run.Frames

            { Journal = journal
              Identity = pairs run.Identity
              Settings = pairs run.Settings })

    let unpack (checkpoint: Checkpoint) : StoredRun =
        match parse (Encoding.UTF8.GetString(checkpoint.Attachment "run.json")) with
        | Some stored ->
            stored.Journal.Steps.AddRange(unpackSteps (checkpoint.Attachment "steps.bin"))
            stored
        | None -> refuse "The checkpoint's run.json cannot be read. Start a new run from it with --from."
