namespace FsiDsl.Cli

open System
open System.IO
open FsiDsl
open FsiDsl.Kernels

/// What a sweep has so far, as sweep.csv, as a page and as text.
[<Sealed>]
type internal SweepTable(names: string list, runs: (StudyRun * RunOutcome) list) =
    let label (pairs: (string * string) list) = String.concat ", " [ for name, text in pairs -> $"{name}={text}" ]

    let finished =
        [ for run, outcome in runs do
              match outcome with
              | RunOutcome.Finished(results, summary) -> run, results, summary
              | _ -> () ]

    let named = [ for run, results, summary in finished -> label run.Own, results, summary ]
    let allResults = [ for _, results, _ in finished -> results ]

    /// A run that has not finished has no values, so that none is taken for a result.
    let value (outcome: RunOutcome) (column: Column, statistic: string) =
        match outcome with
        | RunOutcome.Finished(results, _) ->
            StudyPage.series results column |> Option.bind (fun series -> Statistics.value series statistic)
        | _ -> None

    let heading (column: Column, statistic: string) =
        let isTaken = List.contains column.Name ("status" :: "folder" :: "cause" :: names)
        if statistic = "last" && not isTaken then column.Name else $"{column.Name}.{statistic}"

    let title (column: Column, statistic: string) =
        Wording.withUnit (heading (column, statistic)) (Statistics.unit column statistic)

    /// The quantities for a reader: those that some run has.
    let present =
        List.allPairs (StudyPage.plainColumns allResults) Statistics.names
        |> List.filter (fun quantity -> runs |> List.exists (fun (_, outcome) -> (value outcome quantity).IsSome))

    let cells (outcome: RunOutcome) (quantities: (Column * string) list) =
        [ for quantity in quantities -> value outcome quantity |> Option.fold (fun _ -> Wording.number) "-" ]

    let cause (outcome: RunOutcome) =
        match outcome with
        | RunOutcome.Failed(text, _) -> Some text
        | _ -> None

    let number (text: string) = (|Real|_|) text |> Option.filter Double.IsFinite

    /// The varied name with the most values, among those whose values are all numbers.
    let abscissa =
        let values (name: string) = [ for run, _ in runs -> (Map run.Own)[name] ] |> List.distinct

        names
        |> List.filter (fun name -> (values name).Length > 1 && List.forall (number >> Option.isSome) (values name))
        |> List.sortBy (fun name -> -(values name).Length)
        |> List.tryHead

    let against (name: string) (quantity: Column * string) =
        let point (run: StudyRun, outcome) = float (Map(run.Own)[name]), defaultArg (value outcome quantity) nan

        { Title = title quantity
          XLabel = name
          YLabel = ""
          Lines =
            [ for others, own in runs |> List.groupBy (fun (run, _) -> run.Own |> List.filter (fst >> (<>) name)) ->
                  { Label = label others
                    Points = own |> List.map point |> List.sortBy fst |> Array.ofList } ] }

    member _.Warnings: string list =
        StudyPage.warnings named @ List.distinct (List.collect (fst >> Studies.furtherCases) runs)

    member _.Csv: string =
        let columns = allResults |> List.collect _.Columns |> List.map _.Column |> List.distinctBy _.Name

        let quantities =
            List.allPairs columns [ "last" ]
            @ List.allPairs (StudyPage.plainColumns allResults) Statistics.names.Tail

        [ List.map Csv.text (names @ [ "status" ] @ List.map heading quantities @ [ "folder"; "cause" ])
          for run, outcome in runs do
              [ for _, text in run.Own do
                    if (number text).IsSome then text else Csv.text text
                outcome.Name
                for quantity in quantities do
                    value outcome quantity |> Option.fold (fun _ -> Wording.exact) ""
                Csv.text (Installation.nameOf run.Folder)
                Csv.text (defaultArg (cause outcome) "") ] ]
        |> List.map Csv.line
        |> String.concat ""

    /// The last values, for a terminal.
    member _.Text: string =
        let all = present |> List.filter (snd >> (=) "last")
        let last = List.truncate 8 all

        let table =
            (names @ "status" :: List.map title last)
            :: [ for run, outcome in runs -> List.map snd run.Own @ outcome.Name :: cells outcome last ]
            |> List.map (List.map SafeFile.Printable)
            |> Wording.table

        [ yield! table
          if all.Length > last.Length then
              $"These are the first {last.Length} of {all.Length} columns." ]
        |> String.concat Environment.NewLine

    member this.Write(folder: string, script: string) : unit =
        let row (run: StudyRun, outcome: RunOutcome) =
            List.map (snd >> Html.escaped) run.Own @ StudyPage.link outcome.Name run :: cells outcome present
            |> List.map (List.singleton >> Html.tag "td" "")
            |> Html.tag "tr" ""

        let failures =
            [ for run, outcome in runs do
                  for text in Option.toList (cause outcome) -> $"{label run.Own} has failed. {text}" ]

        SafeFile.Export(Path.Combine(folder, "sweep.csv"), this.Csv)

        [ Html.section "Runs" (Html.table "" (names @ "status" :: List.map title present) (List.map row runs))
          for name in Option.toList abscissa do
              StudyPage.plots $"Against {name}" (List.map (against name) present)
          yield! StudyPage.overlays named ]
        |> StudyPage.write folder $"Sweep of {Installation.nameOf script}" (failures @ this.Warnings)
