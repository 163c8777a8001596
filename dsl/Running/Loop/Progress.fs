namespace FsiDsl

open System
open System.Diagnostics
open System.IO
open FsiDsl.Kernels

/// Shows how far a run is: as one line redrawn on a terminal of the given width, else as lines for a log.
[<Sealed>]
type internal Progress(log: TextWriter, terminalWidth: int option, simulation: IRunnable) =
    let clock = Stopwatch.StartNew()
    let startTime = simulation.Time
    let firstStep = simulation.Steps + 1
    let mutable due = 0.0
    let mutable drawn = 0

    /// Clock and simulated time at two earlier moments. The pace since the older one gives the time left.
    let mutable marks = (0.0, startTime), (0.0, startTime)

    let timeLeft (now: float) (finish: float) =
        // The first step compiles the kernels and sets up the solvers, so its pace says nothing of the others'.
        if simulation.Steps = firstStep then
            marks <- (now, simulation.Time), (now, simulation.Time)
        elif now > 1.5 * fst (snd marks) then
            marks <- snd marks, (now, simulation.Time)

        let since, time = fst marks

        if now > 1.0 && simulation.Time > time && not simulation.Finished then
            [ Wording.duration ((now - since) * (finish - simulation.Time) / (simulation.Time - time)) + " left" ]
        else
            []

    let describe (now: float) (solves: (string * int) list) =
        let iterations = solves |> List.map (fun (label, count) -> $"{label} {count}") |> String.concat ", "

        [ match simulation.End with
          | Some finish ->
              $"t = {Wording.number simulation.Time} of {Wording.number finish} s"
              yield! timeLeft now finish
          | None -> ()
          if terminalWidth.IsNone || simulation.End.IsNone then
              $"step {simulation.Steps}"
          if iterations <> "" then
              $"iterations {SafeFile.Printable iterations}" ]
        |> String.concat " | "

    let bar (cells: int) =
        match simulation.End with
        | Some finish when finish > 0.0 ->
            let full = Math.Clamp(int (float cells * simulation.Time / finish + 1e-6), 0, cells)
            String('█', full) + String('░', cells - full) + " "
        | _ -> ""

    /// Takes the bar off the screen.
    member _.Clear() : unit =
        if drawn > 0 then
            log.Write("\r" + String(' ', drawn) + "\r")
            drawn <- 0

    member this.Say(text: string) : unit =
        this.Clear()
        log.WriteLine text

    member _.Update(solves: (string * int) list) : unit =
        let now = clock.Elapsed.TotalSeconds

        if now >= due || simulation.Finished then
            match terminalWidth with
            | Some width ->
                let line = bar (Math.Clamp(width - 72, 8, 30)) + describe now solves
                let shown = line.Substring(0, min line.Length (width - 1))
                log.Write("\r" + shown.PadRight drawn)
                drawn <- max drawn shown.Length
                due <- now + 0.1
            | None ->
                log.WriteLine(describe now solves)
                due <- now + Math.Clamp(now / 4.0, 5.0, 60.0)
