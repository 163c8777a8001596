namespace FsiDsl

open System
open System.Collections.Generic
open System.IO
open FsiDsl.Kernels

/// What a case and the command line together say about the mesh and the time. A run that goes on with a new mesh
/// passes its `earlier` values of the parameters on.
[<Sealed>]
type internal CaseSettings(case: Case, ?earlier: Overrides) =
    let plan, asked = case.Plan, HashSet<string>()

    let setting (name: string) : string option =
        asked.Add name |> ignore
        Host.Setting name |> Option.orElse (plan.Settings.TryFind name)

    let positive (name: string) (fallback: float<'u> option) : float option =
        match setting name |> Option.map (fun text -> text, parseNumber name text) with
        | Some(text, value) when not (value > 0.0) || (Double.IsInfinity value && name <> "every") ->
            refuse $"--set {name}={text}: it must be positive and finite."
        | Some(_, value) -> Some value
        | None -> Option.map float fallback

    let original =
        match plan.Mesh with
        | Some mesh -> mesh
        | None -> refuse $"The case \"{case.Name}\" has no mesh. Add `mesh (Mesh.read \"…\")`."

    let files =
        match setting "mesh" with
        | Some _ when original.Recipe.Files.IsEmpty ->
            refuse "--set mesh: this case generates its mesh, and reads no file."
        | Some path -> [ for part in path.Split Path.PathSeparator -> Path.GetFullPath part ]
        | None -> original.Recipe.Files

    let refinements =
        match setting "refine" with
        | Some(Natural count) when count <= 15 -> count
        | Some text -> refuse $"--set refine={text}: give a whole number from 0 to 15."
        | None -> original.Recipe.Refinements

    let finite (text: string) =
        match text with
        | Real value when Double.IsFinite value -> Some value
        | _ -> None

    /// The case's own settings, but those that the command line overrules.
    let own = plan.Settings |> Map.filter (fun name _ -> not (Host.Options.Settings.ContainsKey name))

    let overrides =
        let values =
            own |> Map.map (fun _ -> finite) |> Map.filter (fun _ -> _.IsSome) |> Map.map (fun _ -> _.Value)

        defaultArg earlier (Overrides values)

    let parameters () =
        use _ = overrides.Enter()
        Host.Parameters

    member _.Setting(name: string) : string option = setting name

    /// Runs code of the simulation, in which the parameters have the case's own values.
    member _.During(work: unit -> 'a) : 'a =
        use _ = overrides.Enter()
        work ()

    /// The same until the result is disposed of.
    member _.Enter() : IDisposable = overrides.Enter()

    /// A mesh of this simulation's own, since it carries the time.
    member val Mesh: Mesh =
        Mesh
            { original.Recipe with
                Files = files
                Edits =
                    original.Recipe.Edits
                    @ [ for name in plan.Holes -> MeshEdit.Plain(fun source -> MeshEditing.Hollowed(source, name)) ]
                SlipWalls =
                    anyOf
                        [ for boundary, condition in plan.Description.Conditions do
                              if condition.Role = Role.Symmetry then
                                  boundary ]
                Refinements = refinements }

    member val Step: float option = positive "dt" (Option.map fst plan.Time)
    member val End: float option = positive "end" (Option.map snd plan.Time)
    member val Every: float option = positive "every" plan.Every
    member val Tolerance: float option = positive "tolerance" plan.Description.Tolerance
    member val Adapt: float option = positive "adapt" plan.Adapt

    /// The settings in force, as `--set` would give them.
    member this.Listed: (string * string) list =
        [ if not files.IsEmpty then
              "mesh", String.Join(Path.PathSeparator, files)
          "refine", string refinements
          for name, value in
              [ "dt", this.Step
                "end", this.End
                "every", this.Every
                "tolerance", this.Tolerance
                "adapt", this.Adapt ] do
              if value.IsSome then
                  name, (if Double.IsInfinity value.Value then "inf" else Wording.exact value.Value)
          for name, value in parameters () do
              name, Wording.exact value ]

    /// Gives the forms and solves on the mesh the case's parameters and tolerance.
    member this.Attach() : unit =
        this.Mesh.Domain.Overrides <- Some overrides
        this.Mesh.Domain.Tolerance <- this.Tolerance

    member private this.Ignored(what: string, scheme: Scheme) : unit =
        announce this.Mesh $"Warning: {what} has no effect on the case \"{case.Name}\", whose scheme is {scheme}."

    /// After a step, when every solve has been made, warns of a tolerance that none of them has taken.
    member this.ReviewTolerance(scheme: Scheme, model: Model) : unit =
        if this.Tolerance.IsSome && not (model.ReadsTolerance || this.Mesh.Domain.ToleranceIsUsed) then
            this.Ignored("the tolerance", scheme)

    /// Once the scheme has declared its names, refuses an unknown one, and warns of one that this case does not read.
    member this.Review(scheme: Scheme, isSteady: bool) : unit =
        let domain, parameters = this.Mesh.Domain, List.map fst (parameters ())
        let isRead name = asked.Contains name || List.contains name parameters

        let ignored (what: string) = this.Ignored(what, scheme)

        // Every case takes a degree, though only some schemes read it.
        Host.Setting "degree" |> ignore
        Host.CheckSettings()

        for name in plan.Settings.Keys do
            if not (isRead name || name = "degree") then
                let known = Seq.append asked parameters |> Seq.sort |> String.concat ", "
                refuse $"withSettings: there is no setting \"{name}\". The known ones are: {known}."

        for KeyValue(name, text) in own do
            if List.contains name parameters && not (asked.Contains name) && (finite text).IsNone then
                refuse $"withSettings: {name}={text} is not a finite number. Write it in SI units with a decimal point."
            elif List.contains name parameters && Host.WasRead name then
                domain.Announce(
                    $"Warning: the script has read the Value of the parameter {name} before withSettings could set it. "
                    + $"Whatever it built from that number is unchanged; --set {name}={text} changes that too."
                )

        for name in Seq.append Host.Options.Settings.Keys plan.Settings.Keys do
            if
                not (isRead name)
                || (isSteady && (name = "dt" || name = "end") && not (List.contains name parameters))
            then
                ignored $"the setting {name}"

        if isSteady && plan.Time.IsSome then
            ignored "the item `time`"

        if isSteady && plan.Settle.IsSome then
            ignored "the item `stopWhen…`"
