namespace FsiDsl

open System
open System.Collections.Generic
open System.Globalization
open System.Threading
open FsiDsl.Kernels

/// How a law, a condition or a scheme stops a run with a message, and no stack trace.
[<AutoOpen>]
module Failures =
    /// Stops on bad input, with exit status 2. Name the cause and the remedy.
    let refuse (message: string) : 'a = raise (InputException message)

    /// Stops a computation that has failed, with exit status 1. A run saves what it has first.
    let giveUp (message: string) : 'a = raise (SimulationException message)

[<AutoOpen>]
module internal Numbers =
    /// A number as messages show it.
    let shown (value: float) : string = value.ToString("G6", CultureInfo.InvariantCulture)

    /// A text as a number with a decimal point, in any locale. "inf" is infinity, and NaN is no number.
    let (|Real|_|) (text: string) : float option =
        match Double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture) with
        | _ when text = "inf" -> Some infinity
        | true, value when not (Double.IsNaN value) -> Some value
        | _ -> None

    /// A text of digits alone, as a number.
    let (|Natural|_|) (text: string) : int option =
        match Int32.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture) with
        | true, count -> Some count
        | _ -> None

/// The values that `withSettings` gives to parameters. A parameter belongs to the whole script, so these hold for one
/// simulation alone, and only until the script next sets the parameter's Value.
[<Sealed>]
type internal Overrides(values: Map<string, float>) =
    static let mutable moments = 0L
    static let active = new ThreadLocal<Overrides option>()
    let made = Overrides.Moment()

    /// A number that is larger at each call.
    static member Moment() : int64 = Interlocked.Increment &moments

    /// Those of the simulation whose code this thread is running.
    static member Active: Overrides option = active.Value

    member _.Find(name: string, lastSet: int64) : float option = if lastSet < made then values.TryFind name else None

    /// Makes these the active ones, until the result is disposed of.
    member this.Enter() : IDisposable =
        let outer = active.Value
        active.Value <- Some this

        { new IDisposable with
            member _.Dispose() = active.Value <- outer }

module internal Folding =
    /// A mesh nears folding once a cell has shrunk to this share of its volume.
    [<Literal>]
    let Near = 0.1

    /// How the error of a folded mesh begins.
    [<Literal>]
    let Message = "The moving mesh has an inverted cell"

/// A realised mesh, with the time that `now` stands for on it.
[<Sealed>]
type internal Domain(level: MeshLevel) =
    let compiled = Dictionary<obj, objnull>(HashIdentity.Structural)
    let events = ResizeArray<string>()

    let announce (text: string) =
        if not (events.Contains text) then
            events.Add text

            if level.Machine.Communicator.Rank = 0 then
                Console.Error.WriteLine text

    do Notices.On(level).Listener <- Action<string> announce
    member _.Level: MeshLevel = level
    member _.Dimension: int = level.Dimension
    member _.Topology: Topology = level.Topology
    member val Time: float = 0.0 with get, set

    /// The public mesh, for the quantities that are made anew on each.
    member val Owner: obj = obj () with get, set

    /// Whether it is a simulation's, whose set-up may solve even under `check`.
    member val InCase: bool = false with get, set

    /// The parameters' values in its simulation.
    member val Overrides: Overrides option = None with get, set

    /// The tolerance of its simulation, if the case or the command line gives one.
    member val Tolerance: float option = None with get, set

    /// Whether a solve has taken that tolerance.
    member val ToleranceIsUsed: bool = false with get, set

    /// The least share of its volume that a cell had left after the last step. NaN before the first.
    member val LeastVolume: float = nan with get, set

    /// Whether its simulation would replace a mesh that nears folding.
    member val CanRemesh: unit -> bool = (fun () -> false) with get, set

    /// The boundaries that move with their own nodes. These keep their initial positions when the fluid is remeshed.
    member val MaterialFaces: string = "" with get, set

    /// The fields that hold its displacement. On a remeshed level, their gradients are those of the motion since the
    /// cells were made, so that I + Grad u remains the gradient of the cells' deformation.
    member val Displacements: HashSet<FieldData> = HashSet()

    /// The names and iterations of the solves since someone last cleared the list.
    member val Solves: ResizeArray<string * int> = ResizeArray()

    /// What has been announced, in order.
    member _.Events: ResizeArray<string> = events

    /// Writes a sentence to the log, unless it has been written before, and keeps it for the summary.
    member _.Announce(text: string) : unit = announce text

    /// What has been compiled for this mesh. A script that keeps making new forms makes it start afresh.
    member _.Compiled(key: obj, build: unit -> 'a) : 'a =
        match compiled.TryGetValue key with
        | true, found -> unbox found
        | _ ->
            if compiled.Count > 500 then
                compiled.Clear()

            let built = build ()
            compiled[key] <- built
            built
