namespace FsiDsl

open System
open System.Numerics
open FsiDsl.Kernels

/// A small motion about a steady state, which goes as exp(Growth t) cos(2π Frequency t).
[<Sealed>]
type Mode internal (rate: Complex, residual: float) =
    /// It is negative for a mode that decays.
    member _.Growth: float<s^-1> = (rate.Real + 0.0) * 1.0<s^-1>

    /// It is never negative.
    member _.Frequency: float<Hz> = abs rate.Imaginary / Math.Tau * 1.0<Hz>

    /// The share of critical damping: minus the growth, over the size of the complex rate.
    member _.DampingRatio: float = if rate = Complex.Zero then 0.0 else -rate.Real / rate.Magnitude

    /// The relative residual of the shifted and inverted eigenproblem.
    member _.Residual: float = residual

    override this.ToString() : string = $"growth {shown (float this.Growth)} /s at {shown (float this.Frequency)} Hz"

/// All that an analysis has found.
[<NoEquality; NoComparison>]
type internal ModalResult =
    {
        Analysis: ModalAnalysis
        Modes: (Mode * ComplexVector) list
        /// The records of the steady state.
        Records: (Column * float) list
        Settings: (string * string) list
        /// The parameter and its value, if the modes are those at an onset.
        Onset: (string * float) option
    }

    member this.Table: string list list =
        [ [ "mode"; "growth (1/s)"; "frequency (Hz)"; "damping ratio"; "residual" ]
          for index, (mode, _) in List.indexed this.Modes do
              [ string (index + 1)
                Wording.rounded 7 (float mode.Growth)
                Wording.rounded 7 (float mode.Frequency)
                Wording.rounded 4 mode.DampingRatio
                Wording.rounded 1 mode.Residual ] ]

    member this.Headline: string =
        let kind = if this.Analysis.Dynamics.IsDry then "dry modes" else "modes"
        let size = Wording.count this.Analysis.Dynamics.System.Layout.GlobalCount

        match this.Onset with
        | Some(name, value) ->
            $"{this.Analysis.Name}: mode 1 starts to grow at {name} = {shown value}, with {size} unknowns"
        | None -> $"{this.Analysis.Name}: {kind} about the steady state, with {size} unknowns"

    member this.Json: string =
        let analysis = this.Analysis

        let ofMode (mode: Mode, _) =
            Json.members [ "growth", float mode.Growth; "frequency", float mode.Frequency; "residual", mode.Residual ]

        let members: (string * objnull) list =
            [ "case", analysis.Name
              "status", "finished"
              "unknowns", box analysis.Dynamics.System.Layout.GlobalCount
              for name, value in Option.toList this.Onset do
                  "onset", Json.members<objnull> [ "parameter", name; "value", box value ]
              "modes", box (List.toArray (List.map ofMode this.Modes))
              "steady", Json.members [ for column, value in this.Records -> column.Name, Json.number value ]
              "settings", Json.members this.Settings
              "events", box (analysis.Dynamics.System.Domain.Events.ToArray()) ]

        Json.text (Json.members members)
