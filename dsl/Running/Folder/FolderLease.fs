/// Keeps a second job out of a folder where the file system has no locks, or has them only within one machine.
/// The job that writes there creates a lease file, which only one can do, and counts up in it every second.
module internal FsiDsl.FolderLease

open System
open System.Diagnostics
open System.IO
open System.Text
open System.Threading

/// Who holds a lease: the machine, the process with its start in seconds, and the folder as that process names it.
type private Holder = { Machine: string; Process: int; Start: int64; Folder: string }

[<Literal>]
let private Prefix = ".fsidsl-lease-"

let private path (folder: string) (number: int) = Path.Combine(folder, Prefix + string number)

let private numbers (folder: string) =
    [ for file in Directory.GetFiles(folder, Prefix + "*") do
          match Int32.TryParse(file.Substring(file.LastIndexOf '-' + 1)) with
          | true, number -> number
          | _ -> () ]

let private startOf (running: Process) = DateTimeOffset(running.StartTime).ToUnixTimeSeconds()

let private heading (holder: Holder) = $"{holder.Machine}\n{holder.Process}\n{holder.Start}\n{holder.Folder}\n"

let private holderIn (text: string) =
    match text.Split '\n' with
    | [| machine; id; start; folder; _ |] when fst (Int32.TryParse id) && fst (Int64.TryParse start) ->
        Some { Machine = machine; Process = int id; Start = int64 start; Folder = folder }
    | _ -> None

/// A network file system passes on what was written when a file is closed, so the lease is opened for each use.
let private openLease (file: string) (mode: FileMode) (access: FileAccess) =
    new FileStream(file, mode, access, FileShare.ReadWrite ||| FileShare.Delete, 0)

let private read (file: string) =
    try
        use reader = new StreamReader(openLease file FileMode.Open FileAccess.Read)
        Some(reader.ReadToEnd())
    with
    | :? FileNotFoundException
    | :? DirectoryNotFoundException -> None

/// The text keeps its length, so that it can be renewed on a full disk.
let private write (file: string) (holder: Holder) (beat: int) =
    use stream = openLease file FileMode.Open FileAccess.Write
    stream.Write(Encoding.UTF8.GetBytes(heading holder + beat.ToString "D10"))

/// Whether the holder is still writing here, if this machine's list of processes can tell.
let private isRunning (folder: string) (holder: Holder) : bool option =
    try
        use running = Process.GetProcessById holder.Process

        // A killed process stays in the list, without memory, until its parent has noticed.
        if running.WorkingSet64 = 0L then Some false
        elif abs (startOf running - holder.Start) <= 2L && holder.Folder = folder then Some true
        else None
    with
    | :? ArgumentException -> Some false
    | :? InvalidOperationException
    | :? ComponentModel.Win32Exception -> None

/// Whether a lease has been given up or left by a dead job. The clocks of two machines may differ, so only a count that
/// stands still for a while shows that a job elsewhere has died.
let private hasLapsed (folder: string) (file: string) (silence: TimeSpan) : bool =
    let first, clock = read file, Stopwatch.StartNew()

    let local =
        first
        |> Option.bind holderIn
        |> Option.filter (fun holder -> holder.Machine = Environment.MachineName)

    let rec watch () =
        match read file, Option.bind (isRunning folder) local with
        | None, _
        | _, Some false -> true
        | now, _ when now <> first -> false
        | _, running when clock.Elapsed > (if local.IsSome then silence / 4.0 else silence) -> running.IsNone
        | _ ->
            Thread.Sleep 100
            watch ()

    watch ()

/// Renews a lease until it is disposed of. A job that was suspended for so long that another has taken over must end
/// before it writes more, so that error is raised here, where nothing can catch it and save a state.
let private keep (folder: string) (file: string) (holder: Holder) : IDisposable =
    let released = new ManualResetEventSlim()

    let isOwn () =
        read file |> Option.exists (fun text -> text.StartsWith(heading holder, StringComparison.Ordinal))

    let attempt (work: unit -> unit) =
        try
            work ()
        with
        | :? IOException
        | :? UnauthorizedAccessException -> ()

    let renew (beat: int) () =
        if isOwn () then
            write file holder beat
        elif not (numbers folder).IsEmpty then
            raise (InputException $"Another run has taken over {folder}, so this one ends. Give each its own --out.")

    let beat () =
        for count in Seq.initInfinite id |> Seq.takeWhile (fun _ -> not (released.Wait 1000)) do
            attempt (renew (count + 1))

    let thread = Thread(beat, IsBackground = true)
    thread.Start()

    { new IDisposable with
        member _.Dispose() =
            released.Set()
            thread.Join()
            released.Dispose()

            attempt (fun () ->
                if isOwn () then
                    File.Delete file) }

/// The folder's lease, unless a living job holds it. A job elsewhere counts as dead after this much silence.
let tryTake (silence: TimeSpan) (folder: string) : IDisposable option =
    use self = Process.GetCurrentProcess()

    let holder =
        { Machine = Environment.MachineName
          Process = self.Id
          Start = startOf self
          Folder = folder }

    let earlier = numbers folder

    // Jobs that find the same dead lease all try for the next number, and one gets it.
    let number = 1 + List.fold max 0 earlier
    let file = path folder number

    let create () =
        try
            (openLease file FileMode.CreateNew FileAccess.Write).Dispose()
            true
        with :? IOException when File.Exists file ->
            false

    if not (earlier |> List.forall (fun old -> hasLapsed folder (path folder old) silence) && create ()) then
        None
    elif numbers folder |> List.exists (fun other -> other <> number && not (List.contains other earlier)) then
        // Another job came after the earlier lease was given up, and began again at 1.
        File.Delete file
        None
    else
        write file holder 0
        earlier |> List.iter (path folder >> File.Delete)
        Some(keep folder file holder)
