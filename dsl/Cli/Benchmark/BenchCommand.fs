module internal FsiDsl.Cli.BenchCommand

open System
open System.CommandLine
open FsiDsl

let private dimension = Commands.valued "--dim" "D" "2 (the default) or 3."
let private cells = Commands.valued "--n" "N" "Cells along a side: 80 in 2D and 12 in 3D by default."
let private seconds = Commands.valued "--seconds" "S" "How long to measure: 1 by default."
let private single = Commands.flag "--float" "In single precision."
let private convection = Commands.flag "--convection" "With the convection term."

let private number
    (parsed: ParseResult)
    (option: Option<string>)
    (rule: string, holds: float -> bool)
    (fallback: float)
    : float =
    match Commands.word parsed option with
    | None -> fallback
    | Some(Real value) when holds value -> value
    | Some text -> Errors.refuse $"{option.Name} {text}: give {rule}."

let private operator: Command =
    Commands.define
        "operator"
        "Times the Q2-Q1 Oseen operator on one thread, and prints a line of JSON."
        [ "fsidsl bench operator --dim 3 --n 48 --float --convection" ]
        [ dimension; cells; single; convection; seconds ]
        (fun parsed ->
            Commands.refuseLauncher "bench"
            let d = int (number parsed dimension ("2 or 3", (fun value -> value = 2.0 || value = 3.0)) 2.0)
            let most = if d = 2 then 2048.0 else 128.0
            let isCount value = value = floor value && value >= 1.0 && value <= most

            Console.Out.WriteLine(
                OperatorBenchmark.run
                    { Dimension = d
                      Cells =
                        int (
                            number
                                parsed
                                cells
                                ($"a whole number from 1 to {most}", isCount)
                                (if d = 2 then 80.0 else 12.0)
                        )
                      Single = Commands.given parsed single
                      Convection = Commands.given parsed convection
                      Seconds =
                        number
                            parsed
                            seconds
                            ("a time from 0 to 3600", (fun value -> value >= 0.0 && value <= 3600.0))
                            1.0 }
            ))

let command: Command =
    Commands.define
        "bench"
        "Measures the speed of a kernel."
        [ "fsidsl bench operator --dim 2 --n 80" ]
        [ operator ]
        (fun _ -> Errors.refuse "Name a benchmark: operator.")
