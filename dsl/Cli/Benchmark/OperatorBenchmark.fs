/// A generalised Oseen operator in Q2-Q1 on a deformed square or cube, written in the language and timed.
module internal FsiDsl.Cli.OperatorBenchmark

open System
open System.Diagnostics
open System.Globalization
open System.Numerics
open FsiDsl
open FsiDsl.Kernels

type Options = { Dimension: int; Cells: int; Single: bool; Convection: bool; Seconds: float }

let private meshOf (options: Options) : Mesh =
    let refinements = BitOperations.TrailingZeroCount options.Cells
    let n = options.Cells >>> refinements

    let coarse =
        if options.Dimension = 2 then
            Mesh.rectangle (1.0<m>, 1.0<m>, (n, n))
        else
            Mesh.box (1.0<m>, 1.0<m>, 1.0<m>, (n, n, n))

    Mesh
        { (Mesh.refine refinements coarse).Recipe with
            Machine = Some(Machine(Communicator.Serial, new Team(1), Machine.WidestVectorBytes)) }

/// The best time of one application, the number of samples, and the result.
let private measure<'T
    when 'T: unmanaged and 'T: struct and 'T: (new: unit -> 'T) and 'T :> ValueType and 'T :> IFloatingPointIeee754<'T>>
    (system: DiscreteSystem)
    (input: AlignedArray<float>)
    (seconds: float)
    : float * int * float[] =
    let layout, level = system.Layout, Level<'T>(system.Target.System, system.Domain.Level, false)
    let x, y, result = layout.Allocate<'T>(), layout.Allocate<'T>(), layout.Allocate<float>()
    layout.Copy(input, x)
    level.Operator.Update() |> ignore

    let sample (repeats: int) =
        let start = Stopwatch.GetTimestamp()

        for _ in 1..repeats do
            level.Operator.Apply(x, y)

        Stopwatch.GetElapsedTime(start).TotalSeconds / float repeats

    let repeats = 1 + int (5e-3 / min (sample 1) (sample 1))
    let clock = Stopwatch.StartNew()

    let samples =
        Seq.initInfinite id
        |> Seq.takeWhile (fun count -> count < 5 || clock.Elapsed.TotalSeconds < seconds)
        |> Seq.map (fun _ -> sample repeats)
        |> List.ofSeq

    layout.Copy(y, result)
    List.min samples, samples.Length, result.ToArray()

/// One line of JSON, with the speed and four checksums.
let run (options: Options) : string =
    let mesh, d = meshOf options, options.Dimension
    let shift = Field.vector<m>(mesh, "shift")
    let bump = List.reduce (*) [ for axis in 0 .. d - 1 -> sin (Math.PI * position[axis] / 1.0<m>) ]
    shift.Assign(bump * vector (0.08<m>, -0.05<m>, 0.06<m>))

    let v, p = Field.vector<1>(mesh, "v"), Field.scalar<m^-1>(mesh, "p", 1)
    let phi, q = test v, test p
    let x, y, z = position.X / 1.0<m>, position.Y / 1.0<m>, position.Z / 1.0<m>
    let components (value: float -> Scalar<1>) = vector (value 0.0, value 1.0, value 2.0)
    let c, eta = (10.0 + 5.0 * x * y + z) / 1.0<m^2>, exp (sin (2.0 * x + 3.0 * y + z))

    let wind =
        (if options.Convection then 3.0<m^-1> else 0.0<m^-1>)
        * components (fun i -> cos (i + x - 2.0 * y + z))

    let form =
        dx
            everywhere
            (c * dot v phi
             + 2.0 * eta * ddot (sym (grad v)) (sym (grad phi))
             + dot (grad v * wind) phi
             + p * div phi
             + q * div v)

    let system = DiscreteSystem([ movedBy shift form ], [])
    let layout = system.Layout

    let vectorOf (value: float -> Scalar<1>) =
        v.Assign(components value, movedBy = shift)
        p.Assign(value (float d) / 1.0<m>, movedBy = shift)
        let values = layout.Allocate<float>()
        system.Read values
        values

    let input = vectorOf (fun k -> sin (k + (2.0 + k) * x + 3.0 * y - z))
    let probe = (vectorOf (fun k -> cos (2.0 * k + x + (1.0 + k) * y + 2.0 * z))).ToArray()

    let seconds, samples, result =
        (if options.Single then measure<float32> else measure<float>) system input options.Seconds

    let dotIn field (a: float[]) =
        Seq.sum (seq { for i in layout.Offsets[field] .. layout.Offsets[field + 1] - 1 -> a[i] * result[i] })

    let exact (value: float) = value.ToString("0.000000000000e+00", CultureInfo.InvariantCulture)

    [ "dim", string d
      "n", string options.Cells
      "type", (if options.Single then "\"float\"" else "\"double\"")
      "convection", (if options.Convection then "true" else "false")
      "dofs", string layout.GlobalCount
      "lanes", string (layout.Machine.Lanes * (if options.Single then 2 else 1))
      "mdofs_per_s", (1e-6 * float layout.GlobalCount / seconds).ToString("F1", CultureInfo.InvariantCulture)
      "samples", string samples
      "zy_v", exact (dotIn 0 probe)
      "zy_p", exact (dotIn 1 probe)
      "norm_v", exact (sqrt (dotIn 0 result))
      "norm_p", exact (sqrt (dotIn 1 result)) ]
    |> List.map (fun (key, value) -> $"\"{key}\":{value}")
    |> String.concat ","
    |> sprintf "{%s}"
