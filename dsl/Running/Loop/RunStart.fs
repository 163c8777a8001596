/// Puts a simulation into the state that a run starts from: its own, its last checkpoint, or another run's.
module internal FsiDsl.RunStart

open System
open System.IO
open FsiDsl.Kernels

/// Two long texts, such as those of a law, cut down to the place where they begin to differ.
let private excerpts (before: string) (after: string) =
    let start = max 0 (before.AsSpan().CommonPrefixLength(after.AsSpan()) - 40)

    let cut (text: string) =
        let rest = text.Substring start
        (if start > 0 then "…" else "") + (if rest.Length > 100 then rest.Substring(0, 100) + "…" else rest)

    if max before.Length after.Length > 200 then cut before, cut after else before, after

/// Each name whose text differs, with the earlier and the present text.
let private differences (earlier: (string * string) list) (present: (string * string) list) =
    let under name pairs =
        match pairs |> List.filter (fst >> (=) name) with
        | [] -> "absent"
        | found -> found |> List.map snd |> String.concat "; "

    [ for name in earlier @ present |> List.map fst |> List.distinct do
          if under name earlier <> under name present then
              let before, after = excerpts (under name earlier) (under name present)
              $"{name} was {before}, and is now {after}" ]

let private moment (simulation: IRunnable) = $"t = {Wording.number simulation.Time} s (step {simulation.Steps})"

/// The facts about a simulation, which must not have been restored yet.
let facts (simulation: IRunnable) : Facts =
    // A steady case takes its conditions at a late time.
    let horizon = defaultArg simulation.End 1e9

    { Build = Facts.thisBuild ()
      Horizon = horizon
      Items = simulation.Facts horizon }

/// Refuses a simulation that is not the stored one, and returns a warning for whatever cannot be decided.
/// A change of the mesh or of a parameter also changes much that follows from it, so only the first kind is named.
let private requireSame (simulation: IRunnable) (ranks: Communicator) (present: Facts) (stored: StoredRun) refusal =
    let refuseAny (changes: string list) =
        Agreement.OnRoot(
            ranks,
            fun () ->
                if not changes.IsEmpty then
                    raise (InputException(refusal (String.concat "; " changes)))
        )

    refuseAny (differences stored.Identity (JournalFiles.identity simulation))

    match stored.Journal.Facts with
    | None ->
        [ "An earlier version stored this run, so a change to a record's place, a curved surface, a group of the mesh "
          + "or a function of the script cannot be noticed." ]
    | Some earlier ->
        let present =
            if earlier.Horizon = present.Horizon then
                present
            else
                { present with Items = simulation.Facts earlier.Horizon }

        refuseAny (Facts.changedData earlier present)

        match Facts.changedExpressions earlier present with
        | changes when changes.IsEmpty || earlier.Build = present.Build ->
            refuseAny changes
            []
        | changes ->
            [ $"""Another build of FsiDsl stored this run, and since then {String.concat "; " changes}. """
              + "The run goes on, as the library may be the cause. If the script is, start a new run with --from." ]

/// Keeps a copy of a series with rows that the run is about to drop and will not compute again.
let private spareSeries (ranks: Communicator) (folder: string) (isLost: float -> bool) : string list =
    let copy () =
        match SeriesFile.LastTime(Path.Combine(folder, RunFolder.series)) with
        | Some time when isLost time ->
            $"The earlier series, up to t = {Wording.number time} s, is kept as {RunFolder.copySeries folder}."
        | _ -> ""

    [ Agreement.FromRoot(ranks, copy) ] |> List.filter ((<>) "")

let private isBeyond (simulation: IRunnable) (time: float) =
    simulation.End |> Option.exists (fun finish -> time > (1.0 + 1e-9) * max finish simulation.Time)

/// Restores the checkpoint exactly, unless it belongs to another mesh or model.
let resume
    (simulation: IRunnable, present: Facts)
    (ranks: Communicator)
    (warn: string -> unit)
    (folder: string)
    (checkpoint: Checkpoint)
    : Journal =
    let stored = JournalFiles.unpack checkpoint

    let doubts =
        requireSame simulation ranks present stored (fun listed ->
            $"Cannot resume {folder}, which holds another mesh or model: {listed}. "
            + "Repeat every --set of the run and undo any change, or start a new run from that state with --from.")

    simulation.Restore(checkpoint, true)

    for notice in doubts @ spareSeries ranks folder (isBeyond simulation) do
        warn notice
        stored.Journal.Events.Add notice

    let changes = differences stored.Settings simulation.Settings
    stored.Journal.Events.Add(String.concat "; " ($"Resumed at {moment simulation}" :: changes) + ".")
    stored.Journal

/// Begins again a run that was killed before its first checkpoint, unless its rows are of another mesh or model.
let restart
    (simulation: IRunnable, present: Facts)
    (ranks: Communicator)
    (warn: string -> unit)
    (folder: string)
    : unit =
    let start = Path.Combine(folder, RunFolder.start)

    let description () =
        let hasRows = (SeriesFile.LastTime(Path.Combine(folder, RunFolder.series))).IsSome
        if hasRows && File.Exists start then File.ReadAllText start else ""

    let stored = JournalFiles.parse (Agreement.FromRoot(ranks, description))

    let refusal (listed: string) =
        $"Cannot resume {folder}, which holds the first steps of another mesh or model: {listed}. "
        + "Undo the change, replace them with --overwrite, or choose another --out."

    let doubts =
        Option.toList stored |> List.collect (fun run -> requireSame simulation ranks present run refusal)

    warn $"{folder} has no checkpoint yet. Starting from the beginning."

    spareSeries ranks folder (fun time -> stored.IsNone || not doubts.IsEmpty || isBeyond simulation time)
    |> List.iter warn

/// Takes over the newest state of the run in another folder.
let from (simulation: IRunnable) (ranks: Communicator) (warn: string -> unit) (source: string) : Journal =
    match CheckpointStore(ranks, source).Newest warn with
    | null ->
        let problem = if Directory.Exists source then "it holds no checkpoint" else "there is no such folder"
        raise (InputException $"--from {source}: {problem}. Name the folder of an earlier run.")
    | checkpoint -> simulation.Restore(checkpoint, false)

    if simulation.Finished then
        raise (
            InputException
                $"--from {source}: that state is at {moment simulation}, where this case has ended. Set a later end."
        )

    let journal = Journal()
    journal.Events.Add $"Started from {source} at {moment simulation}."
    journal
