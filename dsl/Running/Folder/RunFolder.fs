namespace FsiDsl

open System
open System.Diagnostics
open System.IO
open System.Runtime.CompilerServices
open System.Text
open System.Text.RegularExpressions
open System.Threading
open FsiDsl.Kernels

/// Chooses a run's folder, keeps other runs out of it, and removes earlier results when asked. For rank 0 alone.
module internal RunFolder =
    let series: string = "series.csv"
    let summary: string = "summary.json"
    let collection: string = "fields.pvd"
    let report: string = "report.html"
    let profiles: string = "profiles.csv"
    let workload: string = "workload.json"
    let fields: string = "fields"

    /// Describes the case until the first checkpoint does, and so shows that there has been none.
    let start: string = "start.json"

    let private markerName = ".fsidsl"

    /// A folder's marker file, which is locked while a run writes there.
    type private Marker =
        {
            /// The command that first made the folder. Its cases of one name are resumed in order.
            Maker: string
            /// The command that last ran here.
            User: string
            /// How many cases that command has run with this folder as its --out.
            Cases: int
            /// Whether the version that last ran here writes start.json.
            RecordsStart: bool
        }

    /// Tells the cases of one command from those of another: they share a process and one value of the options.
    let private commandName (options: HostOptions) =
        use self = Process.GetCurrentProcess()
        $"{self.Id}-{self.StartTime.Ticks}-{RuntimeHelpers.GetHashCode options}"

    let private read (stream: FileStream) =
        use reader = new StreamReader(stream, leaveOpen = true)

        match reader.ReadToEnd().Split ' ' with
        | [| maker; user; cases |]
        | [| maker; user; cases; _ |] as words when fst (Int32.TryParse cases) ->
            Some
                { Maker = maker
                  User = user
                  Cases = int cases
                  RecordsStart = words.Length > 3 }
        | _ -> None

    let private write (stream: FileStream) (marker: Marker) =
        stream.Position <- 0L
        stream.Write(Encoding.ASCII.GetBytes $"{marker.Maker} {marker.User} {marker.Cases} 2")
        stream.SetLength stream.Position

    let private openMarker (folder: string) (mode: FileMode) =
        Directory.CreateDirectory folder |> ignore
        new FileStream(Path.Combine(folder, markerName), mode, FileAccess.ReadWrite, FileShare.None, 0)

    let private inUse (folder: string) =
        InputException $"Another run is writing to {folder}. Wait for it, or choose another --out."

    /// The ranks of a job that was just killed may hold the lock a moment longer.
    let rec private lockMarker (folder: string) (patience: int) =
        try
            openMarker folder FileMode.OpenOrCreate
        with :? IOException when File.Exists(Path.Combine(folder, markerName)) ->
            if patience = 0 then
                raise (inUse folder)

            Thread.Sleep 100
            lockMarker folder (patience - 1)

    let private peek (folder: string) =
        if File.Exists(Path.Combine(folder, markerName)) then
            use stream = lockMarker folder 30
            read stream
        else
            None

    let private frameFiles (folder: string) =
        let path = Path.Combine(folder, fields)
        let isFrame (file: string) = Regex.IsMatch(file, @"[/\\]frame-\d{6,}(-\d{4,})?\.p?vtu(\.partial)?$")
        if Directory.Exists path then Directory.GetFiles path |> Array.filter isFrame else [||]

    /// Removes the files of every frame from this number on.
    let removeFrames (folder: string) (first: int) : unit =
        for file in frameFiles folder do
            if int64 (Regex.Match(nonNull (Path.GetFileName file), @"\d+").Value) >= int64 first then
                File.Delete file

    let private checkpoints (folder: string) = CheckpointStore(Communicator.Serial, folder)

    let private sharedFiles (folder: string) =
        [ for name in [ summary; report; collection; series; start ] -> Path.Combine(folder, name) ]

    /// Removes the summary, which vouches for the rest. The report stays for its readers until there is a new one.
    let retract (folder: string) : unit =
        File.Delete(Path.Combine(folder, summary))

        for name in [ SafeFile.Spare report; SafeFile.Spare summary; SafeFile.Spare collection ] do
            SafeFile.TryDelete(Path.Combine(folder, name))

    /// Removes what a run writes, but for the report, and nothing else.
    let clear (folder: string) : unit =
        retract folder
        (checkpoints folder).Clear()
        File.Delete(Path.Combine(folder, series))
        File.Delete(Path.Combine(folder, start))
        SafeFile.TryDelete(Path.Combine(folder, profiles))
        SafeFile.TryDelete(Path.Combine(folder, workload))
        SafeFile.TryDelete(Path.Combine(folder, collection))
        removeFrames folder 0

    /// Copies the series to a file that no run removes, and returns its path.
    let copySeries (folder: string) : string =
        let copy =
            Seq.initInfinite (fun index -> Path.Combine(folder, $"series-earlier-{index + 1}.csv"))
            |> Seq.find (Path.Exists >> not)

        SafeFile.Guard(copy, (fun () -> File.Copy(Path.Combine(folder, series), copy)))
        copy

    /// What is read here of summary.json.
    type private Outcome = { Status: string }

    /// Whether results without a checkpoint can be those of a run that never came to write one.
    let private endedBeforeSaving (folder: string) =
        let has (name: string) = File.Exists(Path.Combine(folder, name))
        let text = if has summary then File.ReadAllText(Path.Combine(folder, summary)) else ""

        match Json.tryParse<Outcome> text |> Option.map _.Status with
        | Some("finished" | "stopped") -> false
        | _ when not (has markerName) -> false
        | _ when (SeriesFile.LastTime(Path.Combine(folder, series))).IsNone -> true
        | Some "failed" -> false
        | _ -> has start || not (peek folder |> Option.exists _.RecordsStart)

    let private refuseToOverwrite (options: HostOptions) (folder: string) =
        let hasCheckpoint = (checkpoints folder).List().Length > 0

        let hasResults =
            hasCheckpoint || List.exists File.Exists (sharedFiles folder) || (frameFiles folder).Length > 0

        if hasResults && not options.Overwrite then
            if not options.Resume then
                raise (
                    InputException(
                        $"{folder} holds the results of an earlier run. Continue it with --resume, "
                        + "replace it with --overwrite, or choose another --out."
                    )
                )
            elif not hasCheckpoint && not (endedBeforeSaving folder) then
                raise (
                    InputException(
                        $"{folder} holds results but no checkpoint to resume from. "
                        + "Replace them with --overwrite, or choose another --out."
                    )
                )

    /// Adds the lease to the marker's lock, which some file systems grant to everyone, and signs the marker.
    let private hold (folder: string) (stream: FileStream) (maker: string, user: string) (check: unit -> unit) =
        let held = ResizeArray<IDisposable> [ stream :> IDisposable ]
        let release () = held |> Seq.rev |> Seq.iter _.Dispose()

        try
            FolderLease.tryTake (TimeSpan.FromSeconds 20.0) folder
            |> Option.defaultWith (fun () -> raise (inUse folder))
            |> held.Add

            check ()
            write stream { Maker = maker; User = user; Cases = 1; RecordsStart = true }

            folder,
            { new IDisposable with
                member _.Dispose() = release () }
        with _ ->
            release ()
            reraise ()

    let private take (options: HostOptions) (folder: string) (maker: string) =
        refuseToOverwrite options folder

        // Another run may have come and gone while this one waited.
        let checkAgain () =
            if not options.Resume then
                refuseToOverwrite options folder

        hold folder (lockMarker folder (if options.Resume then 30 else 0)) (maker, commandName options) checkAgain

    /// The first case of a command gets the folder itself, and each later one a numbered folder inside it.
    let private named (options: HostOptions) (stem: string) (folder: string) =
        let command = commandName options

        match peek folder with
        | Some marker when marker.User = command ->
            use stream = lockMarker folder 0
            write stream { marker with Cases = marker.Cases + 1 }
            take options (Path.Combine(folder, $"{stem}-%03d{marker.Cases + 1}")) command
        | _ -> take options folder command

    let private numbered (options: HostOptions) (stem: string) (parent: string) =
        let command = commandName options
        let pattern = Regex($"^{Regex.Escape stem}-([0-9]{{3,9}})$")

        let earlier =
            [ for path in Directory.CreateDirectory(parent).GetFileSystemInfos() do
                  let found = pattern.Match path.Name

                  if found.Success then
                      int found.Groups[1].Value, path.FullName ]
            |> List.sortDescending

        // Creating the marker is the one step that two runs started together cannot both take.
        let rec fresh maker number =
            let folder = Path.Combine(parent, $"{stem}-%03d{number}")

            let created =
                try
                    Some(openMarker folder FileMode.CreateNew)
                with :? IOException when File.Exists(Path.Combine(folder, markerName)) ->
                    None

            match created with
            | Some stream -> hold folder stream (maker, command) ignore
            | None -> fresh maker (number + 1)

        let next = 1 + (earlier |> List.tryHead |> Option.map fst |> Option.defaultValue 0)

        match earlier with
        | (_, newest) :: _ when options.Resume ->
            match peek newest with
            | None -> take options newest command
            | Some last ->
                let waiting =
                    earlier
                    |> Seq.map (fun (_, folder) -> folder, peek folder)
                    |> Seq.takeWhile (snd >> Option.exists (fun m -> m.Maker = last.Maker && m.User <> command))

                match Seq.tryLast waiting with
                | Some(folder, _) -> take options folder last.Maker
                | None -> fresh last.Maker next
        | _ -> fresh command next

    /// The full path of the case's folder, and a lock to hold while writing there.
    let claim (options: HostOptions) (workingFolder: string) (caseName: string) : string * IDisposable =
        let safe = Regex.Replace(caseName, @"[^\w.+=-]+", "-").Trim('.', '-')
        let stem = if safe = "" then "case" else safe.Substring(0, min safe.Length 60)
        let target = Path.GetFullPath(defaultArg options.Output "results", workingFolder)

        try
            let choose = if options.Output.IsSome then named else numbered
            choose options stem (Path.TrimEndingDirectorySeparator target)
        with
        | :? IOException
        | :? UnauthorizedAccessException as error ->
            raise (InputException $"Cannot write results to {target}: {error.Message} Choose another --out.")
