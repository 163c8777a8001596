namespace FsiDsl

open System
open FsiDsl.Kernels

/// One column of a run, with its statistics.
type internal ColumnSeries =
    { Column: Column
      Values: float[]
      IsSteady: bool
      Oscillation: Lazy<Oscillation option> }

/// The table of statistics, with published values beside ours.
module internal Statistics =
    let ofRows (columns: Column list) (isSteady: bool) (times: float[]) (rows: float[][]) : ColumnSeries list =
        columns
        |> List.mapi (fun index column ->
            let values = rows |> Array.map (Array.item index)

            { Column = column
              Values = values
              IsSteady = isSteady
              Oscillation = lazy (if isSteady then None else Periods.oscillation times values) })

    let series (simulation: IRunnable) (steps: StepEntry[]) : ColumnSeries list =
        ofRows simulation.Columns simulation.End.IsNone (steps |> Array.map _.Time) (steps |> Array.map _.Row)

    /// The index of the time that is nearest to the wanted one, which must not lie more than an interval beyond them.
    let nearest (times: float[]) (wanted: float) : int =
        let first, last = times[0], Array.last times
        let slack = 1e-6 * abs last + (last - first) / float (max 1 (times.Length - 1))

        if not (wanted >= first - slack && wanted <= last + slack) then
            refuse $"Nothing was written near t = {shown wanted} s. Choose from {shown first} to {shown last} s."

        Seq.init times.Length id |> Seq.minBy (fun index -> abs (times[index] - wanted))

    /// Each profile among the columns, with its points after one step.
    let profiles (columns: ColumnSeries list) (step: int) : (LineProfile * (float * float list * float) list) list =
        let row = [| for series in columns -> series.Values[step] |]

        [ for profile in LineProfile.among (columns |> List.map _.Column) ->
              profile, LineProfile.at (Array.get row) profile ]

    let names: string list = [ "last"; "mean"; "amplitude"; "frequency"; "growth"; "average"; "peak" ]

    /// The value farthest from zero, of a column in time that does not oscillate.
    let private peak (series: ColumnSeries) =
        match Array.filter Double.IsFinite series.Values with
        | [||] -> None
        | _ when series.IsSteady || series.Oscillation.Value.IsSome -> None
        | values -> Some(Array.maxBy abs values)

    let value (series: ColumnSeries) (statistic: string) : float option =
        match statistic with
        | "last" -> Array.tryLast series.Values
        | "mean" -> series.Oscillation.Value |> Option.map _.Mean
        | "amplitude" -> series.Oscillation.Value |> Option.map _.Amplitude
        | "frequency" -> series.Oscillation.Value |> Option.map _.Frequency
        | "growth" -> series.Oscillation.Value |> Option.map _.Growth
        | "average" -> series.Oscillation.Value |> Option.map _.Average
        | "peak" -> peak series
        | _ -> None

    let unit (column: Column) (statistic: string) : string =
        match statistic with
        | "frequency" -> "Hz"
        | "growth" -> "1/s"
        | _ -> column.Unit

    let header: string list =
        [ "record"; "last"; "mean"; "amplitude"; "frequency (Hz)"; "growth (1/s)"; "time average"; "peak" ]

    /// A column's own row, then one for each source that has published values for it.
    let rows (comparisons: Comparison list) (series: ColumnSeries) : string list list =
        let published (values: Comparison list) statistic =
            match values |> List.tryFind (fun item -> item.Statistic = statistic), value series statistic with
            | Some theirs, Some ours when theirs.Value <> 0.0 ->
                $"{Wording.number theirs.Value} ({Wording.percent ((ours - theirs.Value) / abs theirs.Value)})"
            | Some theirs, _ -> Wording.number theirs.Value
            | None, _ -> ""

        let own (statistic: string) =
            let digits = if statistic = "growth" then 3 else 6
            value series statistic |> Option.fold (fun _ -> Wording.rounded digits) "-"

        let mine = comparisons |> List.filter (fun item -> item.Column = series.Column.Name)

        [ Wording.withUnit series.Column.Name series.Column.Unit :: List.map own names
          for source, values in List.groupBy _.Source mine do
              $"  {source}" :: List.map (published values) names ]

    /// For a terminal, which has no room for a last column that is empty.
    let text (comparisons: Comparison list) (columns: ColumnSeries list) : string =
        let plain = LineProfile.others _.Column columns
        let isWanted name = plain |> List.exists (fun series -> (value series name).IsSome)
        let kept = true :: [ for name in names -> (name <> "average" && name <> "peak") || isWanted name ]

        [ for row in header :: List.collect (rows comparisons) plain ->
              List.zip kept row |> List.filter fst |> List.map (snd >> SafeFile.Printable) ]
        |> Wording.table
        |> String.concat Environment.NewLine

    /// Warns a reader who would take the mean for the average, where that is far out.
    let caution (columns: ColumnSeries list) : string list =
        let differs (swing: Oscillation) =
            abs (swing.Mean - swing.Average) > 0.02 * abs swing.Average + 0.02 * swing.Amplitude

        [ if LineProfile.others _.Column columns |> List.exists (_.Oscillation.Value >> Option.exists differs) then
              "The mean is (max + min)/2 over the last period, as benchmarks state it. It is not the time average." ]

/// What a run recorded, one value a step, and where it wrote its files.
[<Sealed; StructuredFormatDisplay("{Text}")>]
type Results internal (folder: string, times: float[], columns: ColumnSeries list, comparisons: Comparison list) =
    let find name =
        match columns |> List.tryFind (fun series -> series.Column.Name = name) with
        | Some series -> series
        | None when columns.IsEmpty -> raise (InputException $"There is no column '{name}': the case records nothing.")
        | None ->
            let known = columns |> List.map _.Column.Name |> String.concat ", "
            raise (InputException $"There is no column '{name}'. The known ones are: {known}.")

    /// The full path of the folder with series.csv, summary.json, fields.pvd and report.html.
    member _.Folder: string = folder

    /// The time at the end of each step, in seconds.
    member _.Times: float[] = Array.copy times

    /// A column's value after each step, such as `results["tip.y"]`.
    member _.Item
        with get (column: string): float[] = Array.copy (find column).Values

    /// A column's value after the last step.
    member _.Last(column: string) : float =
        match Array.tryLast (find column).Values with
        | Some value -> value
        | None -> raise (InputException $"'{column}' has no value, since the run took no step. Set a later end.")

    /// A column's mean, amplitude, frequency and growth over its last full period. None if it does not oscillate.
    member _.Oscillation(column: string) : Oscillation option = (find column).Oscillation.Value

    /// The names of the columns.
    member _.Names: string list = columns |> List.map _.Column.Name

    /// A column as points (time, value), for `plot`.
    member _.Series(column: string) : (float * float) list = List.ofArray (Array.zip times (find column).Values)

    /// A record of `profileAlong` as points (distance from its start, value), for `plot`. It is that of the step
    /// nearest to a time, or else of the last.
    member _.Profile(record: string, ?time: float<s>) : (float * float) list =
        if times.Length = 0 then
            refuse $"'{record}' has no value, since the run took no step. Set a later end."

        let step =
            time |> Option.fold (fun _ wanted -> Statistics.nearest times (float wanted)) (times.Length - 1)

        match Statistics.profiles columns step |> List.tryFind (fun (profile, _) -> profile.Record = record) with
        | Some(_, points) -> [ for distance, _, value in points -> distance, value ]
        | None -> refuse $"There is no profile '{record}'. Record one with profileAlong."

    member internal _.Comparisons: Comparison list = comparisons
    member internal _.Columns: ColumnSeries list = columns

    member internal _.Text: string =
        let table = if columns.IsEmpty then [] else [ Statistics.text comparisons columns ]
        let profiles = LineProfile.among (columns |> List.map _.Column)

        let notes =
            [ for profile in profiles -> $"The profile {SafeFile.Printable profile.Record} is in profiles.csv." ]

        String.concat Environment.NewLine (table @ Statistics.caution columns @ notes @ [ $"Results are in {folder}" ])

    /// The table of statistics, and the folder.
    override this.ToString() : string = this.Text
