module FsiDsl.Tests.Running.OscillationTests

open System
open FsiDsl
open Expecto // After FsiDsl, which has a `test` of its own.
open FsiDsl.Tests.Support

let private wave (frequency: float) (time: float) = sin (2.0 * Math.PI * frequency * time)

let private analyse (step: float) (finish: float) (signal: float -> float) =
    let times = Array.init (int (finish / step)) (fun i -> step * float (i + 1))
    Periods.oscillation times (Array.map signal times)

let private expectSwing tolerance (found: Oscillation option) (mean, amplitude, frequency) =
    let swing = Expect.wantSome found "it oscillates"
    expectNear (tolerance * amplitude) swing.Mean mean "mean"
    expectNear (tolerance * amplitude) swing.Amplitude amplitude "amplitude"
    expectNear (tolerance * frequency) swing.Frequency frequency "frequency"

/// The truth, by brute force over one period of the formula itself.
let private exactly (period: float) (frequency: float) (signal: float -> float) =
    let values = Array.init 20000 (fun i -> signal (period * float i / 20000.0))
    (Array.max values + Array.min values) / 2.0, (Array.max values - Array.min values) / 2.0, frequency

[<Tests>]
let tests =
    testList
        "Running.Oscillation"
        [ test "the interpolant is exact for a cubic at uneven times" {
              let cubic t = t * t * t - 3.0 * t
              let times = [| -1.9; -1.3; -0.2; 0.1; 0.8; 1.7 |]
              let signal = Interpolant(times, Array.map cubic times)

              for t in -1.9 .. 0.1..1.7 do
                  expectNear 1e-13 (signal.At t) (cubic t) "value"

              let low, high = signal.Range(-1.9, 1.7)
              expectNear 1e-13 low -2.0 "least"
              expectNear 1e-13 high 2.0 "greatest"
          }

          test "sines of any size and phase, with steps of unequal length" {
              let random = Random 1

              for _ in 1..30 do
                  let frequency, amplitude =
                      10.0 ** (4.0 * random.NextDouble() - 2.0), 10.0 ** float (random.Next(-9, 5))

                  let mean, phase = amplitude * 100.0 * random.NextDouble(), random.NextDouble() / frequency

                  let steps =
                      Array.init (random.Next(90, 900)) (fun _ -> (0.5 + random.NextDouble()) / 36.0 / frequency)

                  let times = Array.scan (+) 0.0 steps
                  let values = times |> Array.map (fun t -> mean + amplitude * wave frequency (t + phase))
                  expectSwing 3e-4 (Periods.oscillation times values) (mean, amplitude, frequency)
          }

          test "unequal alternate peaks are both covered, at the dominant frequency" {
              for share in [ 0.01; 0.1; 0.4; 0.8 ] do
                  for finish in [ 3.0; 3.05; 3.1; 3.15 ] do
                      let drag t = 460.0 + 27.0 * (wave 10.6 t + share * wave 5.3 (t + 0.01))
                      expectSwing 1e-3 (analyse 0.002 finish drag) (exactly (1.0 / 5.3) 10.6 drag)
          }

          test "a heartbeat with a long rest is one period" {
              let pulse t = max 0.0 (wave 1.25 t) ** 4.0 + 0.002 * wave 25.0 t

              for finish in [ 2.1; 2.35; 2.4 ] do
                  expectSwing 1e-3 (analyse 0.002 finish pulse) (exactly 0.8 1.25 pulse)
          }

          test "a jolt at the start and jitter do not mislead" {
              let random = Random 2

              for _ in 1..10 do
                  let lift t =
                      1e4 * exp (-100.0 * t)
                      + 150.0 * wave 5.5 t
                      + 4.0 * cos (Math.PI * t / 0.001)
                      + 6.0 * (random.NextDouble() - 0.5)

                  let swing = analyse 0.001 (2.0 + random.NextDouble()) lift
                  expectSwing 0.06 swing (0.0, 150.0, 5.5)
                  expectNear 0.02 swing.Value.Frequency 5.5 "frequency"
          }

          test "decay and drift do not bias the frequency" {
              let swing = analyse 0.01 4.0 (fun t -> 3.0 + exp (-0.8 * t) * wave 2.0 t)
              expectNear 1e-5 swing.Value.Frequency 2.0 "decaying"
              expectNear 1e-5 (analyse 0.01 4.0 (fun t -> 0.5 * t + wave 2.0 t)).Value.Frequency 2.0 "drifting"
          }

          test "the rate of growth is that of the envelope, however fast the swing grows or dies" {
              for rate in [ -6.0; -3.0; -1.5; -0.1; 0.0; 0.4; 2.5 ] do
                  for finish in [ 2.0; 2.13; 2.31 ] do
                      let swing = analyse 0.005 finish (fun t -> 3.0 + exp (rate * t) * wave 2.0 (t + 0.04))
                      expectNear (1e-6 + 2e-3 * abs rate) swing.Value.Growth rate "growth"
                      expectNear 2e-3 swing.Value.Frequency 2.0 "frequency"
          }

          test "the average over time of a lopsided swing is not the middle of its range" {
              let swing = (analyse 0.004 2.13 (fun t -> exp (wave 2.0 t))).Value
              expectNear 1e-5 swing.Mean (cosh 1.0) "mean"
              expectNear 1e-5 swing.Average 1.2660658778 "Bessel's I0(1)"
          }

          test "a pulse has its peak, and a steady case none" {
              let times = Array.init 100 (fun i -> 0.01 * float (i + 1))
              let rows = [| for t in times -> [| -3.0 * exp (-100.0 * (t - 0.4) ** 2.0) |] |]

              let peak isSteady =
                  Statistics.value (Statistics.ofRows [ { Name = "a"; Unit = "" } ] isSteady times rows).Head "peak"

              Expect.equal (peak false, peak true) (Some -3.0, None) "peaks"
          }

          test "what does not oscillate has no statistics" {
              let random = Random 3

              for name, signal in
                  [ "zero", (fun _ -> 0.0)
                    "constant", (fun _ -> 0.1)
                    "ramp", id
                    "settling", (fun t -> 1.0 - exp -t)
                    "decayed to rounding", (fun t -> 1.0 + exp (-1.5 * t) * wave 2.0 t)
                    "under two periods", wave 0.095
                    "sawtooth from step to step", (fun t -> cos (Math.PI * t / 0.01))
                    "not a number", (fun _ -> nan) ] do
                  Expect.isNone (analyse 0.01 20.0 signal) name

              for _ in 1..100 do
                  Expect.isNone (analyse 1.0 (float (random.Next(1, 200))) (fun _ -> random.NextDouble())) "noise"

              Expect.isSome (analyse 0.01 20.0 (wave 0.102)) "just over two periods"
          } ]
