module FsiDsl.Tests.WaveformTests

open System
open System.Globalization
open System.IO
open System.Text
open FsiDsl
open Expecto // After FsiDsl, which has a `test` of its own.
open FsiDsl.Formats
open FsiDsl.Kernels
open FsiDsl.Tests.Support
open FsiDsl.Tests.MeshChecks

let private readBytes (name: string) (bytes: byte[]) (column: string) =
    inTemporaryFolder (fun folder ->
        File.WriteAllBytes(Path.Combine(folder, name), bytes)
        let samples = WaveformFile.Read(Path.Combine(folder, name), column)
        Expect.isEmpty samples.Warnings "warnings"
        samples.Times, samples.Values)

let private read text column = readBytes "inflow.csv" (utf8 text) column

let private expected = [| 0.0; 0.5; 1.0 |], [| 2.0; -1250.5; 3.0 |]

let private accepted =
    [ "no header", "0,2\n0.5,-1250.5\n1,3", null
      "decimal commas", "Zeit;Fluss\r\n0;2\r\n0,5;-1.250,5\r\n1;3\r\n;\r\n", null
      "quoted decimal commas", "t,q\n0,2\n\"0,5\",\"-1250,5\"\n1,3\n", null
      "titles, blanks and a footnote", "Patient 12, visit 3\n\nt,q\ns,ml/s\n0,2\n\n0.5,-1250.5\n1,3\nMean,4\n", null
      "comments and Fortran", "# t q\n  0.  2D0\n# peak\n  .5  −1.2505d+03\n  1.  +3\n", null
      "empty columns", ",t,q,\n,0,2,\n,0.5,-1250.5,\n,1,3,\n", null
      "times second", "flow\ttime [s]\n2\t0\n-1250.5\t0.5\n3\t1\n", null
      "SimVascular's counts", "3    16\n0.0 2.0\n0.5 -1250.5\n1.0 3.0\n", null
      "counts above more columns", "3 2\n0.0 9 9 2\n0.5 9 9 -1250.5\n1.0 9 9 3\n", "4"
      "counts above commas", "3,2\n0.0,9,2\n0.5,9,-1250.5\n1.0,9,3\n", "3"
      "a heading", "t (s)  p (Pa)  Flow (ml/s)\n0 9 2\n0.5 9 -1250.5\n1 9 3\n", "flow"
      "a number", "0;9;2\n0.5;9;-1250.5\n1;9;3\n", "3"
      "row numbers", ",time,q\n0,0,2\n1,0.5,-1250.5\n2,1,3\n", "q" ]

let private refused =
    [ "three columns", "t,p,q\n0,1,2\n1,1,2\n", null, [ "several columns"; "2 'p', 3 'q'" ]
      "an unknown heading", "t,p,q\n0,1,2\n1,1,2\n", "flow", [ "'flow'"; "2 'p', 3 'q'" ]
      "commas for both", "t,q\n0,0,2,5\n0,5,3,5\n", "2", [ "line 2"; "decimal commas" ]
      "thousands or decimals", "0;1,250\n1;2,500\n", null, [ "line 1"; "'1,250'"; "thousands" ]
      "both marks", "0;1,5\n1;2.5\n", null, [ "line 1"; "line 2"; "decimal comma" ]
      "a gap", "0,1\n1,\n2,3\n", null, [ "line 2"; "empty" ]
      "a bad first row", "t,q\n0,n/a\n1,2\n2,3\n", null, [ "line 2"; "'n/a'" ]
      "a bad first time", "t,q\nNaN,1\n1,2\n2,3\n", null, [ "line 2"; "'NaN'" ]
      "a bad last row", "0,1\n1,2\n2,NaN\n", null, [ "line 3"; "'NaN'" ]
      "a repeated time", "0,1\n1,2\n1,3\n", null, [ "line 3"; "rise" ]
      "a cut table", "5 2\n0 1 1\n1 2 2\n", "2", [ "5 rows are announced" ]
      "steps before times", "Time Step,Time,q\n1,0,2\n2,0.5,1\n", "q", [ "1 'Time Step'"; "2 'Time'"; "readColumns" ]
      "an index before times", "n,sec,q\n0,0,2\n1,0.5,1\n", "q", [ "1 'n'"; "2 'sec'" ]
      "a temperature before times", "T,t,q\n300,0,2\n302,0.5,1\n", "q", [ "1 'T'"; "2 't'" ]
      "units in the times", "time,p,q\n0 s,2,1\n1 s,1,2\n", "q", [ "'0 s'"; "not a number" ]
      "milliseconds", "time (ms),q\n0,1\n800,2\n", null, [ "in ms"; "timeUnit = 0.001<s>" ]
      "microseconds", "t_μs,q\n0,1\n800,2\n", null, [ "timeUnit = 0.000001<s>" ]
      "a row of units", "time;q\nmin;l/s\n0;1\n2;2\n", null, [ "in min"; "timeUnit = 60.0<s>" ]
      "one row", "0,1\n", null, [ "two rows" ]
      "one column", "1\n2\n", null, [ "two numbers" ] ]

let private roundTrip () =
    let random = Random 7
    let pick (choices: 'a list) = choices[random.Next choices.Length]

    for _ in 1..100 do
        let times = Array.init 6 (fun i -> float i + random.NextDouble() / 2.0)
        let values = Array.init 6 (fun _ -> (random.NextDouble() - 0.5) * 10.0 ** float (random.Next(-8, 8)))
        let separator = pick [ ","; ", "; ";"; "\t"; "   " ]
        let mark = if separator.StartsWith ',' then "." else pick [ "."; "," ]
        let number (x: float) = x.ToString("R", CultureInfo.InvariantCulture).Replace(".", mark)
        let rows = Array.map2 (fun t v -> number t + separator + number v) times values

        let text =
            String.Join(pick [ "\n"; "\r\n"; "\r"; "\n\n" ], Array.append [| pick [ ""; $"t{separator}débit" ] |] rows)

        let encoding = pick [ Encoding.UTF8; Encoding.Unicode; Encoding.BigEndianUnicode; Encoding.Latin1 ]
        let bytes = Array.append (encoding.GetPreamble()) (encoding.GetBytes text)
        Expect.equal (readBytes "inflow.txt" bytes null) (times, values) text

let private inFile (text: string) (body: string -> unit) =
    inTemporaryFolder (fun folder ->
        File.WriteAllText(Path.Combine(folder, "inflow.csv"), text)
        body (Path.Combine(folder, "inflow.csv")))

let private doubts () =
    for text, column, timeUnit, fragment in
        [ "time (s),q\n0,1\n1,2\n", null, Nullable 0.001, "in s, but timeUnit is 0.001 s"
          "time,time since peak,q\n0,5,1\n1,6,2\n", "q", Nullable(), "Column 1 is taken"
          "time,p,q\n0 s,1,1\n1 s,3,2\n", "q", Nullable(), "column 2 'p' is taken"
          "step,q\n1,1\n2,2\n", null, Nullable(), "count the rows" ] do
        inFile text (fun path ->
            Expect.stringContains
                (Array.exactlyOne (WaveformFile.Read(path, column, null, timeUnit)).Warnings)
                fragment
                text)

let private namedTimes () =
    inFile "Time Step,Time (ms),flow\n1,0,2\n2,100,5\n3,400,4\n4,800,2\n" (fun path ->
        for time in [ "time"; "2" ] do
            let wave = Waveform.readColumns (path, time, "flow", unit = 2.0<Pa>, timeUnit = 0.001<s>)
            expectNear 1e-15 (float wave.Period) 0.8 "the period"
            expectNear 1e-12 (float (wave.At 0.9<s>)) 10.0 "a sample, one period later")

let private once () =
    inFile "t,p\n1,2\n2,4\n5,10\n" (fun path ->
        let wave = Waveform.readOnce (path, unit = 1.0<Pa>)

        for time, value in [ -3.0, 2.0; 1.0, 2.0; 1.5, 3.0; 4.0, 8.0; 5.0, 10.0; 99.0, 10.0 ] do
            expectNear 1e-14 (float (atTime (time * 1.0<s>) wave.Now).Value) value $"at {time} s"

        expectError [ "does not repeat" ] (fun () -> wave.Harmonic 1 |> ignore)
        expectError [ "readOnce" ] (fun () -> Waveform.read (path, unit = 1.0<Pa>) |> ignore))

    expectNear 1e-15 ((Waveform.ofSamplesOnce [ 0.0<s>, 0.0; 2.0<s>, 1.0 ]).At 0.5<s>) 0.25 "two samples are a ramp"

[<Tests>]
let tests =
    testList
        "waveform files"
        [ for name, text, column in accepted do
              test name { Expect.equal (read text column) expected "the samples" }

          for name, text, column, fragments in refused do
              test $"refuses {name}" { expectError ("inflow.csv" :: fragments) (fun () -> read text column |> ignore) }

          test "refuses a cut .flow file" {
              expectError [ "33 rows" ] (fun () -> readBytes "in.flow" (utf8 "33 16\n0 1\n1 2\n") null |> ignore)
          }

          testCase "a doubt about the times is a warning" doubts
          testCase "the times can be named" namedTimes
          testCase "a table need not repeat" once
          testCase "any separator, mark and encoding gives the same numbers" roundTrip ]
