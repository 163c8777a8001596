namespace FsiDsl

open System
open System.Collections.Concurrent
open FsiDsl.Kernels

/// What the command asks of a script's cases.
[<RequireQualifiedAccess>]
type internal Purpose =
    | Run
    /// Find every error that needs no solve, print the sizes, and stop at the first case.
    | Check
    /// Name the files that the first case reads, and stop there.
    | Collect

/// The command line, as a script sees it.
type internal HostOptions =
    {
        Purpose: Purpose
        /// The script's folder, against which its paths are resolved.
        ScriptFolder: string option
        /// The pairs given with --set. A path among them is relative to the working directory.
        Settings: Map<string, string>
        /// The units of parameters, as far as the script's text shows them. They do not exist when it runs.
        ParameterUnits: Map<string, string>
        Output: string option
        Threads: int option
        Resume: bool
        From: string option
        Overwrite: bool
        Profile: bool
        /// Write a checkpoint and stop before the process is this old.
        WallTime: TimeSpan option
        /// The wall-clock time between checkpoints.
        CheckpointEvery: TimeSpan
        /// The number of ranks for which `check` is to estimate the memory.
        PlannedRanks: int option
        /// Where a compiled case keeps a file that the script names; the identity elsewhere.
        Relocate: string -> string
        /// What a command does with the script's first case, in place of running it.
        FirstCase: (obj -> unit) option
        Communicator: Communicator
    }

/// Ends a script once `check` or `compile` has what it came for: the files that the first case reads.
exception internal ScriptStopped of files: string list

/// The process's one piece of shared state. The command installs it before the script starts.
[<AbstractClass; Sealed>]
type internal Host private () =
    static let declared = ConcurrentDictionary<string, unit>()
    static let parameters = ConcurrentDictionary<string, unit -> float>()
    static let read = ConcurrentDictionary<string, unit>()
    static let teams = ConcurrentDictionary<int, Lazy<Team>>()
    static let profile = Profile(fun () -> Host.Options.Communicator)

    /// The defaults are those of a script under F# Interactive.
    static member val Options: HostOptions =
        { Purpose = Purpose.Run
          ScriptFolder = None
          Settings = Map.empty
          ParameterUnits = Map.empty
          Output = None
          Threads = None
          Resume = false
          From = None
          Overwrite = false
          Profile = false
          WallTime = None
          CheckpointEvery = TimeSpan.FromMinutes 10.0
          PlannedRanks = None
          Relocate = id
          FirstCase = None
          Communicator = Communicator.Serial } with get, set

    /// Declares a name for --set, and gives the text that was set for it.
    static member Setting(name: string) : string option =
        declared[name] <- ()
        Host.Options.Settings.TryFind name

    /// The files that the script has named so far, which `compile` takes along.
    static member val Files: ConcurrentQueue<string> = ConcurrentQueue()

    /// Makes a script's parameter known to the summary.
    static member Declare(name: string, value: unit -> float) : unit = parameters[name] <- value

    /// Notes that the script has turned a parameter into a plain number, which `withSettings` cannot reach.
    static member NoteRead(name: string) : unit = read[name] <- ()

    /// The parameters that a part of a case has turned into plain numbers, after `withSettings` had reached them.
    static member val ReadInCases: ConcurrentDictionary<string, unit> = ConcurrentDictionary()

    static member WasRead(name: string) : bool = read.ContainsKey name

    static member Parameters: (string * float) list =
        [ for entry in parameters -> entry.Key, entry.Value() ] |> List.sort

    /// Lets another script run in this process, with none of the last one's names and files.
    static member ForgetScript() : unit =
        declared.Clear()
        parameters.Clear()
        read.Clear()
        Host.Files.Clear()

    /// The ranks, the threads and the widest vectors. Simulations share the threads.
    static member Machine: Machine =
        let ranks = Host.Options.Communicator

        let threads = defaultArg Host.Options.Threads ranks.Cores

        let team = teams.GetOrAdd(threads, (fun size -> lazy (new Team(size)))).Value
        Machine(ranks, team, Machine.WidestVectorBytes, Profile = (if Host.Options.Profile then profile else null))

    /// Refuses a --set name that nothing has declared.
    static member CheckSettings() : unit =
        for name in Host.Options.Settings.Keys do
            if not (declared.ContainsKey name) then
                let known = declared.Keys |> Seq.sort |> String.concat ", "
                raise (InputException $"--set {name}: there is no such setting. The known ones are: {known}.")
