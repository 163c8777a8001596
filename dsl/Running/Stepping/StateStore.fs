namespace FsiDsl

open System
open System.Collections.Generic
open System.IO.Hashing
open System.Runtime.InteropServices
open FsiDsl.Kernels

/// What a simulation carries from step to step: its copy for undoing a step, and its checkpoints.
[<Sealed>]
type internal StateStore(mesh: Mesh, clock: Clock) =
    let domain = mesh.Domain
    let dataOf (quantity: Quantity) = (Fields.whole quantity).Data

    // The clock takes fields until the first step begins, so its lists are read anew each time.
    let fields () = [ for name, quantity in clock.Fields -> name, dataOf quantity ]

    /// Checkpoints of version 0.1.0 lack the fields that were kept after the set-up.
    let keptInSetUp = List.map fst clock.Fields

    // A step shifts each history, so shifting it back undoes the step. Only the other fields need a copy.
    let shiftsBack () =
        [ for current, previous, older in clock.Tracked do
              dataOf previous, dataOf current
              dataOf older, dataOf previous ]

    let backups = Dictionary<FieldData, FieldData>(HashIdentity.Reference)

    let copy (source: FieldData, target: FieldData) = Taping.Copy(source, target)

    /// Runs the code that puts the numbers back. Under a gradient, it also gives them back what they depended on.
    let mutable restoring: (unit -> unit) -> unit = fun restore -> restore ()

    let mutable numbers: ((float -> unit) * float) list = []
    let mutable time = 0.0

    /// Node keys follow from the vertices' numbers, so two meshes can share a state only if they share these.
    let hashOf (source: MeshSource) =
        let hash = XxHash64()
        hash.Append(MemoryMarshal.AsBytes(ReadOnlySpan(Array.map float32 source.Points)))

        for cell in source.Cells do
            hash.Append(MemoryMarshal.AsBytes(ReadOnlySpan cell.Nodes))

        for step in domain.Topology.Seams.Translations do
            hash.Append(MemoryMarshal.AsBytes(ReadOnlySpan [| float32 step.X; float32 step.Y; float32 step.Z |]))

        hash.GetCurrentHashAsUInt64() >>> 16

    let meshHash = uint64 (mesh.FromWhole(hashOf >> string))

    let anyMissing (values: float[]) = domain.Level.Machine.Communicator.Any(Array.exists Double.IsNaN values)

    /// A stored field in our space, which may have another level, degree, or other jumps. NaN where it has no value.
    let transferred (state: IStoredState) (name: string) (target: FieldData) : float[] =
        let rec ancestor (level: MeshLevel) =
            if float level.Depth > state.Numbers["refinements"] then
                ancestor (nonNull level.Coarser)
            else
                level

        let read (patches: int[]) =
            let recipe =
                SpaceRecipe(
                    int state.Numbers[$"degree of {name}"],
                    target.Recipe.Components,
                    patches,
                    target.Recipe.Discontinuous
                )

            let stored, result = FieldData(ancestor domain.Level, recipe), FieldData(domain.Level, target.Recipe)
            stored.CopyFrom(state.Read(name, stored.Numbering.Keys))
            result.InterpolateFrom(stored.Refined domain.Level)
            result.Values.ToArray()

        [ 0 .. domain.Topology.PartCount ]
        |> List.fold
            (fun (known: float[]) patch ->
                if anyMissing known then
                    let other = read (target.Recipe.Patches |> Array.map (fun own -> if own < 0 then own else patch))
                    Array.map2 (fun first second -> if Double.IsNaN first then second else first) known other
                else
                    known)
            (read target.Recipe.Patches)

    member _.MeshIdentity: string = $"{mesh.Summary.CellCount} cells with checksum {meshHash:x12}"

    member _.Remember() : unit =
        Garbage.Collect domain.Level

        let shifted = List.map snd (shiftsBack ())

        for _, data in fields () do
            if not (List.contains data shifted) then
                if not (backups.ContainsKey data) then
                    backups[data] <- FieldData(domain.Level, data.Recipe)

                copy (data, backups[data])

        numbers <- [ for _, get, set in clock.Numbers -> set, get () ]
        time <- domain.Time
        restoring <- Taping.Tape |> Option.fold (fun _ tape -> tape.Remember()) (fun restore -> restore ())

    /// Returns to the state that was last remembered.
    member _.Undo() : unit =
        if domain.Time <> time then
            List.iter copy (shiftsBack ())

        for kept in backups do
            copy (kept.Value, kept.Key)

        restoring (fun () -> numbers |> List.iter (fun (set, value) -> set value))
        domain.Time <- time

    member _.Save(steps: int) : Snapshot =
        Garbage.MakeRoom domain.Level

        let stored =
            [ "time", domain.Time
              "steps", float steps
              "mesh", float meshHash
              "refinements", float domain.Level.Depth
              for name, data in fields () do
                  $"degree of {name}", float data.Recipe.Degree
              for name, get, _ in clock.Numbers do
                  $"variable {name}", get () ]

        Snapshot(
            Dictionary(dict stored),
            [| for name, data in fields () ->
                   NodalValues(
                       name,
                       data.Recipe.Components,
                       data.Numbering.Keys[.. data.Numbering.OwnedCount - 1],
                       data.Values.Slice(0, data.Space.OwnedLength).ToArray()
                   ) |]
        )

    /// Takes over a stored state, and returns its number of steps. What it lacks keeps its initial value, unless
    /// the run is to be resumed exactly.
    member _.Restore(state: IStoredState, exactly: bool) : int =
        if state.Numbers["mesh"] <> float meshHash then
            refuse
                "That state is on another mesh. A run can start from one on the same mesh file only, at any refinement."

        for own, data in fields () do
            Garbage.MakeRoom domain.Level

            let name =
                match clock.StandIns.TryGetValue own with
                | true, other when not (state.Fields.ContainsKey own) -> other
                | _ -> own

            let isStored = state.Fields.ContainsKey name && state.Fields[name] = data.Recipe.Components

            let values =
                if not isStored then [| nan |]
                elif exactly || data.Recipe.IsGlobal then state.Read(name, data.Numbering.Keys)
                else transferred state name data

            if not (anyMissing values) then
                data.CopyFrom values
            // Version 0.1.0 gave a nearly incompressible solid no pressure. The next solve finds it from the strain.
            elif
                exactly
                && isStored
                && fields () |> List.exists (fun (n, p) -> n = "pressure" && p.Recipe = data.Recipe)
            then
                domain.Announce "The checkpoint has no pressure in a nearly incompressible solid, which now gets one."
                data.CopyFrom(values |> Array.map (fun value -> if Double.IsNaN value then 0.0 else value))
            elif exactly && not isStored && not (List.contains own keptInSetUp) then
                domain.Announce $"Warning: the checkpoint lacks \"{name}\", which starts afresh."
            elif exactly then
                refuse
                    $"The checkpoint lacks \"{name}\", so it is of another model. Start a new run from it with --from."
            elif isStored then
                Console.Error.WriteLine $"\"{name}\" cannot be carried over to this mesh or model, and starts afresh."

        for name, _, set in clock.Numbers do
            match state.Numbers.TryGetValue $"variable {name}" with
            | true, value -> set value
            | _ -> ()

        domain.Time <- state.Numbers["time"]
        int state.Numbers["steps"]
