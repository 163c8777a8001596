namespace FsiDsl

open System
open System.Numerics
open FsiDsl.Kernels

[<Sealed>]
type Eigenpair internal (value: Complex, residual: float, assign: float -> unit) =
    member _.Value: Complex = value
    member _.Residual: float = residual
    member _.Assign(?phase: float) : unit = assign (defaultArg phase 0.0)

    override _.ToString() : string =
        let sign = if value.Imaginary < 0.0 then "-" else "+"
        shown value.Real + (if value.Imaginary = 0.0 then "" else $" {sign} {shown (abs value.Imaginary)}i")

[<Sealed>]
type Eigenproblem(stiffness: Equation list, mass: Equation list, conditions: Dirichlet list) =
    let integralsOf (equations: Equation list) = equations |> List.collect _.Integrals

    let tested =
        Linearisation.Unknowns(integralsOf (stiffness @ mass)) @ (conditions |> List.collect _.Leaders)
        |> List.distinct

    do
        for name, equations in [ "stiffness", stiffness; "mass", mass ] do
            if Linearisation.Unknowns(integralsOf equations).IsEmpty then
                refuse $"The {name} of an eigenproblem has no test function. Use `test field` in it."

            if equations |> List.exists (PairTerm.Separate >> snd >> List.isEmpty >> not) then
                refuse $"The {name} of an eigenproblem has the Integral of a Proximity, which cannot be linearised."

        for condition in conditions do
            if not (List.contains condition.Field tested) then
                refuse $"The condition {condition} is on a field whose test function is in no equation."

    let domain = tested.Head.Domain
    let evolving = Evolving domain
    do List.iter evolving.Add tested

    // The mass is written in the rates, which get the fields' values, so that one derivative gives both matrices.
    let system =
        let plain = evolving.Rewriter(fun _ -> None)

        let inRates =
            evolving.Rewriter(function
                | Leaf.Sample(Source.Known field, index, derivative) when List.contains field tested ->
                    Some(Expr.sample (Source.Known(evolving.RateOf field)) index derivative)
                | _ -> None)

        let rewritten =
            List.map (Evolving.Rewritten plain) (integralsOf stiffness)
            @ List.map (Evolving.Rewritten inRates) (integralsOf mass)

        PencilSystem(evolving, rewritten, [ for own in conditions -> NodalCondition.Of(evolving, plain, own) ])

    let choice = defaultArg (Host.Setting "eigensolver") "auto"

    do
        if not (List.contains choice ShiftedSolvers.choices) then
            refuse $"""--set eigensolver={choice}: choose from {String.concat ", " ShiftedSolvers.choices}."""

    /// About the least eigenvalue of a problem of second order: the largest, over the cells a side squared.
    let lowScale () : float =
        let layout, pencil = system.Layout, system.Pencil
        let noise, image = layout.Borrow<float>(), layout.Borrow<float>()
        pencil.FillWithNoise(noise, 0)

        let sizes (ofStiffness: float, ofMass: float) =
            pencil.Apply(ofStiffness, ofMass, noise, image)
            layout.SquaresByField image

        let ratios =
            Array.zip (sizes (1.0, 0.0)) (sizes (0.0, 1.0)) |> Array.filter (fun (k, m) -> k > 0.0 && m > 0.0)

        layout.Return(ReadOnlySpan [| noise; image |])

        if ratios.Length = 0 then
            refuse "The stiffness and the mass of the eigenproblem act on no free unknown in common. Check both forms."

        sqrt (ratios |> Array.map (fun (k, m) -> k / m) |> Array.min)
        / float layout.GlobalCount ** (2.0 / float domain.Dimension)

    let solver =
        lazy
            (ShiftedSolvers.choose system choice (fun () ->
                let rate = variable "shift" 1.0
                let shifted = Form<1>(integralsOf stiffness) + rate * Form<1>(integralsOf mass)
                let block = SweepBlock(system, Problem([ shifted ], conditions), id)
                StepSweep(system, [ block ], (fun value -> rate.Value <- value)), 0.0))

    member _.Solve(count: int, ?near: Complex) : Eigenpair list =
        let target = defaultArg near Complex.Zero

        if count < 1 || count > 200 || not (Complex.IsFinite target) then
            refuse "An eigenproblem gives from 1 to 200 eigenvalues at a time, near a finite number."

        if Host.Options.Purpose <> Purpose.Run && not domain.InCase then
            if Host.Options.Purpose = Purpose.Check then
                Console.Out.WriteLine
                    $"No errors up to the first eigenproblem, of {system.Layout.GlobalCount} unknowns."

            raise (ScriptStopped(List.ofSeq Host.Files))

        for field in tested do
            (evolving.RateOf field).Data.CopyFrom(field.Data.Values.ToArray())

        evolving.RenewTotals()
        system.Linearise()

        // The target may be an eigenvalue itself, as zero is for a free body.
        let shift =
            target - Complex(1e-4 * (if target = Complex.Zero then lowScale () else target.Magnitude), 0.0)

        solver.Value.Prepare shift
        let method = KrylovSchur(system.Pencil, solver.Value, shift, EigenRequest(count, 1e-9))
        let pairs = method.Find() |> Array.sortBy (fun pair -> (pair.Value - target).Magnitude)

        if pairs.Length < count then
            domain.Announce(
                $"Warning: only {pairs.Length} of {count} eigenvalues were found. "
                + (if method.Unresolved.HasValue then
                       $"Those near {Eigenpair(method.Unresolved.Value, nan, ignore)} are too close to tell apart."
                   else
                       "The problem has no more.")
            )

        [ for pair in pairs do
              system.Normalise(pair.Vector, system.Unknowns.Head)
              let assign (phase: float) = system.Write(cos phase, pair.Vector.Real, -(sin phase), pair.Vector.Imaginary)
              Eigenpair(pair.Value, pair.Residual, assign) ]
