namespace FsiDsl.Cli

open System
open System.Collections.Generic
open System.IO
open System.Text.Json
open FsiDsl

/// A shipped case with some settings, which may start from the last state of another. The settings --near, --dry and
/// --onset ask for its modes in place of a run.
type internal Trial =
    { Case: string
      Settings: (string * string) list
      From: Trial option }

    /// The trials that lead to this one, and itself.
    member this.Lineage: Trial list = (this.From |> Option.fold (fun _ start -> start.Lineage) []) @ [ this ]

    member this.Name: string =
        String.concat "," (this.Case :: [ for name, text in List.sort this.Settings -> $"{name}={text}" ])

/// What a trial left in its folder. A trial that failed has no values, so that none is taken for a result.
[<NoEquality; NoComparison>]
type internal Outcome =
    {
        Trial: Trial
        Failure: string option
        /// The number under these keys of summary.json.
        Number: string list -> float option
        /// The times and values of a column.
        Series: string -> (float * float)[]
        /// Size, step and cost, in words.
        Description: string
    }

module internal Outcomes =
    let private secondsFile = "processor-seconds.txt"

    /// The processor time of all the calls that have worked in a folder.
    let seconds (folder: string) : float =
        let path = Path.Combine(folder, secondsFile)
        if File.Exists path then defaultArg ((|Real|_|) (File.ReadAllText path)) 0.0 else 0.0

    let writeSeconds (folder: string) (value: float) : unit =
        if Directory.Exists folder then
            File.WriteAllText(Path.Combine(folder, secondsFile), Wording.exact value)

    /// The text under some keys of a folder's summary.
    let summary (folder: string) : string list -> string option =
        let path = Path.Combine(folder, RunFolder.summary)

        let root =
            try
                if File.Exists path then Some(JsonElement.Parse(File.ReadAllText path)) else None
            with :? JsonException ->
                Errors.refuse $"{path} is damaged. Repeat the run with --overwrite."

        let inside (parent: JsonElement) (key: string) =
            match parent.ValueKind with
            | JsonValueKind.Object ->
                parent.EnumerateObject() |> Seq.tryFind (fun item -> item.Name = key) |> Option.map _.Value
            | JsonValueKind.Array ->
                (|Natural|_|) key |> Option.bind (fun index -> Seq.tryItem index (parent.EnumerateArray()))
            | _ -> None

        List.fold (fun found key -> found |> Option.bind (fun parent -> inside parent key)) root
        >> Option.map _.ToString()

    let private series (folder: string) (column: string) =
        let rows = File.ReadAllLines(Path.Combine(folder, RunFolder.series)) |> Array.map _.Split(',')

        match rows |> Array.tryHead |> Option.bind (Array.tryFindIndex ((=) column)) with
        | Some index -> [| for row in rows[1..] -> float row[0], float row[index] |]
        | None -> [||]

    let failed (trial: Trial) (cause: string) : Outcome =
        { Trial = trial
          Failure = Some cause
          Number = fun _ -> None
          Series = fun _ -> [||]
          Description = $"failed. {cause}" }

    let read (trial: Trial) (folder: string) (isKept: bool) : Outcome =
        let text = summary folder
        let number = text >> Option.bind (|Real|_|)
        let count key = Wording.count (int64 (defaultArg (number [ key ]) 0.0))

        let step =
            text [ "settings"; "dt" ] |> Option.fold (fun _ length -> $"of {length} s") "to the steady state"

        { Trial = trial
          Failure = None
          Number = number
          Series = series folder
          Description =
            String.concat
                ", "
                [ count "unknowns" + " unknowns"
                  if (text [ "modes" ]).IsNone then
                      count "steps" + $" steps {step}"
                  $"{Wording.duration (seconds folder)} of processor time"
                  if isKept then
                      "kept from an earlier call" ] }

/// Runs trials in folders below one root, each at most once. A finished one is kept and an unfinished one resumed,
/// unless the options say to overwrite. The options' settings are added to every trial's.
[<Sealed>]
type internal TrialRunner(options: HostOptions, root: string) =
    let known = Dictionary<Trial, Outcome>()
    let cases = Path.Combine(Installation.shipped, "cases")

    let folderOf (trial: Trial) =
        let full = { trial with Settings = trial.Settings @ Map.toList options.Settings }
        Path.Combine(root, full.Name.Replace('/', '_').Replace('\\', '_'))

    let execute (trial: Trial) (folder: string) =
        let located (name, text) = name, (if name = "mesh" then Path.Combine(cases, "meshes", text) else text)
        let resume = not options.Overwrite && Directory.Exists folder
        let earlier = if resume then Outcomes.seconds folder else 0.0
        let start, output = Environment.CpuUsage.TotalTime, Console.Out

        let ofModes, settings = trial.Settings |> List.partition (fun (name, _) -> name.StartsWith '-')

        let find (case: Case) =
            let asked = Map ofModes

            let near, dry =
                asked.TryFind "--near" |> Option.map (fun hertz -> float hertz * 1.0<Hz>), asked.ContainsKey "--dry"

            match asked.TryFind "--onset" |> Option.map _.Split(':') with
            | Some words -> snd (Modes.onset (case, words[0], float words[1], float words[2], 1, ?near = near))
            | None -> Modes.find (case, 1, ?near = near, dry = dry)

        let own =
            { options with
                Settings = Map(List.map located settings @ Map.toList options.Settings)
                Output = Some folder
                Resume = resume
                From = Option.map folderOf trial.From }

        Host.ForgetScript()
        Console.SetOut TextWriter.Null

        try
            let script = Path.Combine(cases, $"{trial.Case}.fsx")

            if ofModes.IsEmpty then
                Scripts.run own script
            else
                ModesCommand.analyse own script find (fun _ _ -> ())
        finally
            Console.SetOut output
            Outcomes.writeSeconds folder (earlier + (Environment.CpuUsage.TotalTime - start).TotalSeconds)

            // The vectors of the last case are native memory, of which the collector feels no pressure.
            GC.Collect()
            GC.WaitForPendingFinalizers()

    member this.Run(trial: Trial) : Outcome =
        let folder = folderOf trial
        let status () = Outcomes.summary folder [ "status" ]

        if not (known.ContainsKey trial) then
            known[trial] <-
                if not options.Overwrite && status () = Some "finished" then
                    Outcomes.read trial folder true
                elif trial.From |> Option.exists (fun start -> this.Run(start).Failure.IsSome) then
                    giveUp
                        $"{trial.Name} cannot start. {trial.From.Value.Name} {this.Run(trial.From.Value).Description}"
                else
                    try
                        execute trial folder
                        Outcomes.read trial folder false
                    with
                    | :? SimulationException as error when status () = Some "failed" ->
                        Outcomes.failed trial error.Message
                    | :? SimulationException when status () = Some "stopped" ->
                        giveUp $"Stopped in {trial.Name}. To continue, run `fsidsl validate` with that study's name."

        known[trial]
