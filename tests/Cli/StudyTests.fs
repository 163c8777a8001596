module FsiDsl.Tests.StudyTests

open System
open System.IO
open System.Text.Json.Nodes
open Expecto
open FsiDsl.Cli
open FsiDsl.Tests.Shell
open FsiDsl.Tests.Support

/// Poiseuille's flow, whose pressure at the inlet is 24 times the viscosity and the speed. The first record is a
/// quadrature with the limit 2/π. The second is unbounded at a corner.
let private channel =
    """open FsiDsl
let viscosity, speed = parameter "viscosity" 1.0<Pa s>, parameter "speed" 1.0<m / s>
let y, r = position.Y / 1.0<m>, norm position / 1.0<m>

case "channel" [
    mesh (Mesh.rectangle (2.0<m>, 1.0<m>, (2, 2)))
    fluid "domain" (Fluid.newtonian (density = 1.0<kg / m^3>, viscosity = viscosity))
    on "left" (parabolic speed)
    on "right" doNothing
    on (anyOf [ "top"; "bottom" ]) noSlip
    scheme (Gcsi.steady ())
    record "sine" (integralOf "m²" (fun _ -> ds "left" (sin (System.Math.PI * y)) |> withQuadrature 1))
    record "corner" (integralOf "m³" (fun _ -> dx "domain" (1.0 / (r * r))))
    record "inlet" (meanPressureOn "left")
]
|> run
"""

let private estimate (values: float list) = Extrapolation.estimate 4.0 1e-12 values

let private sizes (count: int) = List.init count (fun level -> 0.5 ** float level)

[<Tests>]
let tests =
    testList
        "Cli.Study"
        [ test "gradient prints the exact derivatives of Poiseuille's pressure, and refuses what it cannot follow" {
              inTemporaryFolder (fun folder ->
                  // One script serves both ends, since compiling it is most of the cost.
                  let greeting = "printfn \"%A\" (steering (fun () -> speed.Value > 5.0<_>) && speed.Value > 0.0<_>)"
                  write folder "a.fsx" (channel.Replace("let y, r", greeting + "\nlet y, r"))
                  let outcome = fsidsl folder "gradient --of inlet --set speed=3 --json --out g"

                  let number (path: string list) =
                      (path
                       |> List.fold
                           (fun (node: JsonNode) name -> nonNull node[name])
                           (nonNull (JsonNode.Parse outcome.Output)))
                          .GetValue<float>()

                  expectNear 1e-6 (number [ "value" ]) 72.0 "the pressure"
                  expectNear 1e-6 (number [ "gradient"; "viscosity" ]) 72.0 "by the viscosity"
                  expectNear 1e-6 (number [ "gradient"; "speed" ]) 24.0 "by the speed"

                  Expect.equal
                      (File.ReadAllText(Path.Combine(folder, "g", "gradient.json")).Trim())
                      outcome.Output
                      "the file"

                  fsidsl folder "gradient --of inlet --by sped" |> expectFailure 2 [ "sped"; "speed, viscosity" ]

                  fsidsl folder "gradient --of inlet --set speed=6"
                  |> expectFailure 2 [ "by speed cannot"; "--by viscosity" ])
          }

          test "one power of the size is extrapolated exactly, and a fourth run narrows the bar" {
              for order in [ 0.5; 1.0; 2.0; 3.0; 4.0 ] do
                  let three, four =
                      [ 3; 4 ]
                      |> List.map (sizes >> List.map (fun h -> 7.0 - h ** order) >> estimate)
                      |> fun both -> both[0], both[1]

                  expectNear 1e-10 three.Best 7.0 "the limit"
                  expectNear 1e-8 three.Order.Value order "the order"
                  Expect.isLessThan four.Error.Value three.Error.Value "the bar"
          }

          test "the bar holds the limit of two powers of any sizes and signs, nearly always" {
              let random = Random 1

              let held =
                  [ for _ in 1..2000 do
                        let slow, fast = 1.0 + random.NextDouble(), 2.0 + 2.0 * random.NextDouble()
                        let share = 10.0 ** (-2.0 * random.NextDouble()) * float (2 * random.Next 2 - 1)
                        let found = estimate [ for h in sizes 3 -> share * h ** slow + h ** fast ]

                        for error in Option.toList found.Error -> abs found.Best <= error ]

              Expect.isGreaterThan held.Length 1900 "most converge"
              Expect.isGreaterThan (List.filter id held).Length (98 * held.Length / 100) "and are held"
          }

          test "what grows without bound, or is no number, gets no bar" {
              for rule in [ log; (fun h -> h ** -0.4); (fun h -> log h + 5.0 * h ** 6.0); (fun _ -> nan) ] do
                  let found = estimate (List.map rule (sizes 4))
                  Expect.equal (found.Trend, found.Error) (Trend.NotConverging, None) $"%A{found.Runs}"
          }

          test "lists of values are checked before anything runs" {
              inTemporaryFolder (fun folder ->
                  write folder "channel.fsx" channel

                  for lists, words in
                      [ "", "what to vary"
                        " --vary a", "NAME=V1"
                        " --vary a=1,,2", "empty"
                        " --vary a=1,1.0", "twice"
                        " --vary a=1 --vary a=2", "twice"
                        " --vary a=1,2 --set a=1", "both" ] do
                      fsidsl folder $"sweep{lists}" |> expectFailure 2 [ words ])
          }

          test "a sweep outlives a failure and resumes, and a convergence study tells limits from growth" {
              inTemporaryFolder (fun folder ->
                  write folder "channel.fsx" channel
                  let sweep (values: string) = fsidsl folder $"sweep --vary viscosity={values} --out all --threads 2"
                  let first = sweep "-1,2 --set speed=0.5"
                  Expect.equal first.Status 1 first.Errors

                  let table () =
                      let rows = File.ReadAllLines(Path.Combine(folder, "all", "sweep.csv")) |> Array.map _.Split(',')
                      [ for row in rows[1..] -> Map(Seq.zip rows[0] row) ]

                  Expect.equal [ for row in table () -> row["status"] ] [ "failed"; "finished" ] "the statuses"
                  Expect.equal ((table ()).Head["inlet"]) "" "a failure has no value"
                  let summary = FileInfo(Path.Combine(folder, "all", "viscosity=2", "summary.json"))
                  let written = summary.LastWriteTimeUtc

                  sweep "2,3 --set speed=0.6" |> expectFailure 2 [ "the setting speed"; "--overwrite" ]
                  Expect.equal (sweep "2,3 --set speed=0.5").Status 0 "more values"
                  Expect.equal (File.GetLastWriteTimeUtc summary.FullName) written "the finished run is kept"

                  for row in table () do
                      expectNear 1e-4 (float row["inlet"]) (12.0 * float row["viscosity"]) "the pressure"

                  let page = File.ReadAllText(Path.Combine(folder, "all", "report.html"))
                  Expect.stringContains page "href=\"viscosity%3D3/report.html\"" "the page leads to each run"

                  let study = fsidsl folder "converge --json --levels 3 --threads 1 --out fine"
                  Expect.equal study.Status 0 study.Errors
                  let records = JsonNode.Parse(study.Output)["records"]
                  let number (column: string) (key: string) = (records[column][key]).GetValue<float>()
                  expectNear (number "sine" "error") (number "sine" "value") (2.0 / Math.PI) "within the bar"
                  let ofFinest = abs ((records["sine"]["runs"]).AsArray().[2].GetValue<float>() - 2.0 / Math.PI)
                  expectNear (0.1 * ofFinest) (number "sine" "value") (2.0 / Math.PI) "ten times better than any run"
                  let midpoint (h: float) = h / sin (Math.PI * h / 2.0)
                  let order = Math.Log2((midpoint 0.5 - midpoint 0.25) / (midpoint 0.25 - midpoint 0.125))
                  expectNear 1e-6 (number "sine" "order") order "the order of the midpoint rule's exact sums"
                  Expect.isNull (records["corner"]["error"]) "no bar"
                  Expect.stringContains study.Errors "do not converge, and have no error bar: corner." "said plainly"
                  Expect.stringContains study.Errors "Started from" "each run starts from the last")
          } ]
