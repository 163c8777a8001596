module FsiDsl.Tests.CompileErrorTests

open System.Text.RegularExpressions
open Expecto
open FsiDsl.Cli
open FsiDsl.Tests.Shell
open FsiDsl.Tests.Support

let private opening =
    [ "open FsiDsl"
      "let square = Mesh.rectangle (1.0<m>, 1.0<m>, cells = (4, 4))"
      "let v, p = Field.vector<m / s>(square, \"v\"), Field.scalar<Pa>(square, \"p\")"
      "let T, speed = Field.scalar<K>(square, \"T\"), parameter \"speed\" 1.0<m / s>"
      "let w, rho, mu, all = test v, 1000.0<kg / m^3>, 1e-3<Pa s>, \"domain\"" ]

/// Each slip, with words that its hint must hold.
let private slips =
    [ "dx all (dot (grad v * v) w + mu * ddot (grad v) (grad w))", "differ by a density"
      "dx all (mu * ddot (grad v) (grad w)) + ds all (mu * ddot (grad v) (grad w))", "differ by a length"
      "dx all (rho * dot (grad v * v) w\n                     + ddot (grad v) (grad w))", "differ by a viscosity"
      "T + 1.0", "needs its unit, as in `1.0<K>`"
      "conditional (T > 300.0<K>, 1.0, 0.0)", "`.>`"
      "if T .> 300.0<K> then 1.0 else 0.0", "conditional"
      "max T (constant 300.0<K>)", "maxOf"
      "Fluid.newtonian (density = 1000<kg / m^3>, viscosity = mu)", "decimal point"
      "2 * T", "decimal point"
      "Mesh.refine 2.0 square", "a count"
      "time 0.01 2.0<s>", "`1.0<s>`"
      "on all (parabolic 1.0)", "`meanSpeed` needs its unit"
      "Fluid.newtonian (density = rho, viscosity = 1e-6<m^2 / s>)", "`viscosity` must be in Pa s"
      "vector (0.0, 1.0<m / s>)", "the same unit"
      "3.0<mm>", "`3.0 * mm`"
      "time (speed * 1.0<s^2 / m>) 2.0<s>", "`.Value`"
      "dx all 1.0", "`constant`"
      "dx all (v * w)", "`dot a b`"
      "dx all (dot (grad v) (grad w))", "`ddot`"
      "mu * grad v - p", "`p * I`"
      "on all (velocity speed)", "`vector (x, y)`"
      "T ** 2.0", "`squared x`"
      "T ^ 2", "`x ** 2.0`"
      "2.0<m> ** 2.0", "`x * x`"
      "sin position.X", "`x / 1.0<m>`"
      "exp (-now)", "`x / 1.0<s>`"
      "case all [ mesh square, time 0.1<s> 1.0<s> ]", "no commas"
      "case all [ on all parabolic 1.0<m / s> ]", "parentheses"
      "maximumOf all \"Pa\" vonMisesStress", "function of the state"
      "dot (v, w)", "without commas"
      "Fluid.newtonian (viscosity = mu)", "takes density, viscosity"
      "Solid.neoHooke (density = rho, youngs = 1e6<Pa>)", "optionally young"
      "position.x", "`.X`" ]

/// The slips whose first error lacks its hint. The command shows only a few errors, so the rest are checked again.
let rec private withoutHint (folder: string) (waiting: (string * string) list) : string list =
    let lines = [ for index, (code, _) in List.indexed waiting -> $"let slip%02d{index} () = {code}" ]
    let starts = lines |> List.scan (fun start code -> start + code.Split('\n').Length) (opening.Length + 1)
    write folder "slips.fsx" (String.concat "\n" (opening @ lines))

    let errors =
        [ for text in Regex.Split((fsidsl folder "check").Errors, @"(?=slips\.fsx[(:]\d)") do
              let place = Regex.Match(text, @"^slips\.fsx[(:](\d+)")

              if place.Success then
                  int place.Groups[1].Value, text ]

    let first (start: int, next: int) = errors |> List.tryFind (fun (line, _) -> line >= start && line < next)

    let shown, rest =
        List.zip waiting (List.map first (List.pairwise starts)) |> List.partition (snd >> Option.isSome)

    Expect.isNonEmpty shown $"These compile: %A{waiting}"

    [ for (_, words), error in shown do
          let text = snd error.Value

          if not (text.Split("= hint: ") |> Seq.tryItem 1 |> Option.exists _.Contains(words)) then
              text
      if not rest.IsEmpty then
          yield! withoutHint folder (List.map fst rest) ]

[<Tests>]
let tests =
    testList
        "Cli.CompileErrors"
        [ test "each likely slip gets a hint that names its cause" {
              inTemporaryFolder (fun folder ->
                  let wrong = withoutHint folder slips
                  Expect.isEmpty wrong (String.concat "\n" wrong))
          }

          test "a script that does not open the library is told so" {
              inTemporaryFolder (fun folder ->
                  write folder "closed.fsx" "let empty = case \"empty\" []"
                  Expect.stringContains (fsidsl folder "check").Errors "open FsiDsl" "the hint")
          }

          test "the units of parameters are read from the text, where it shows them" {
              let text =
                  """parameter "a" 0.2<m / s>; (parameter "b" (-1e3<kg / m^3>)).Value; parameter "c" (80.0 * mmHg)
                     parameter "d" 0.25; parameter "e" (2.0 * other); parameter "f" other"""

              Expect.equal (ScriptText.parameterUnits text) [ "a", "m/s"; "b", "kg/m³"; "c", "Pa"; "d", "" ] "units"
          } ]
