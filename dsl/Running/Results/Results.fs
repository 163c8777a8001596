namespace FsiDsl

open System
open FsiDsl.Kernels

/// One column of a run, with its statistics.
type internal ColumnSeries = { Column: Column; Values: float[]; Oscillation: Lazy<Oscillation option> }

/// The table of statistics, with published values beside ours.
module internal Statistics =
    let series (simulation: IRunnable) (steps: StepEntry[]) : ColumnSeries list =
        let times = steps |> Array.map _.Time
        let steady = simulation.End.IsNone

        simulation.Columns
        |> List.mapi (fun index column ->
            let values = steps |> Array.map (fun step -> step.Row[index])

            { Column = column
              Values = values
              Oscillation = lazy (if steady then None else Periods.oscillation times values) })

    let names: string list = [ "last"; "mean"; "amplitude"; "frequency" ]

    let value (series: ColumnSeries) (statistic: string) : float option =
        match statistic with
        | "last" -> Array.tryLast series.Values
        | "mean" -> series.Oscillation.Value |> Option.map _.Mean
        | "amplitude" -> series.Oscillation.Value |> Option.map _.Amplitude
        | "frequency" -> series.Oscillation.Value |> Option.map _.Frequency
        | _ -> None

    let header: string list = [ "record"; "last"; "mean"; "amplitude"; "frequency (Hz)" ]

    /// A column's own row, then one for each source that has published values for it.
    let rows (comparisons: Comparison list) (series: ColumnSeries) : string list list =
        let published (values: Comparison list) statistic =
            match values |> List.tryFind (fun item -> item.Statistic = statistic), value series statistic with
            | Some theirs, Some ours when theirs.Value <> 0.0 ->
                $"{Wording.number theirs.Value} ({Wording.percent ((ours - theirs.Value) / abs theirs.Value)})"
            | Some theirs, _ -> Wording.number theirs.Value
            | None, _ -> ""

        let own = value series >> Option.map Wording.number >> Option.defaultValue "-"
        let mine = comparisons |> List.filter (fun item -> item.Column = series.Column.Name)

        [ Wording.withUnit series.Column.Name series.Column.Unit :: List.map own names
          for source, values in List.groupBy _.Source mine do
              $"  {source}" :: List.map (published values) names ]

    let text (comparisons: Comparison list) (columns: ColumnSeries list) : string =
        header :: List.collect (rows comparisons) columns
        |> List.map (List.map SafeFile.Printable)
        |> Wording.table
        |> String.concat Environment.NewLine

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

    /// A column's mean, amplitude and frequency over its last full period. None if it does not oscillate.
    member _.Oscillation(column: string) : Oscillation option = (find column).Oscillation.Value

    member internal _.Columns: ColumnSeries list = columns

    member internal _.Text: string =
        let table = if columns.IsEmpty then [] else [ Statistics.text comparisons columns ]
        String.concat Environment.NewLine (table @ [ $"Results are in {folder}" ])

    /// The table of statistics, and the folder.
    override this.ToString() : string = this.Text
