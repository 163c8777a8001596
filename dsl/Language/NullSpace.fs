namespace FsiDsl

open FsiDsl.Kernels

/// The constants that a system's Jacobian leaves free, such as the pressure's in a closed vessel. They are sought
/// anew as the Jacobian changes: a coefficient may be switched on, and a nonlinear term may vanish only at the start.
[<Sealed>]
type internal NullSpace(system: DiscreteSystem, mayAppear: bool) =
    let domain = system.Domain
    let mutable free: FreeConstants option = None

    let shift (field: FieldSymbol) (index: int) (amount: float) =
        let entries = Fields.nodes field |> Array.map (fun node -> node * field.Components + index)

        field.Data.Write(fun values ->
            for entry in entries do
                values[entry] <- values[entry] + amount)

    /// Whether another level of a field could give another Jacobian.
    let levelMatters (field: FieldSymbol) (index: int) =
        let coefficients = [ for entry in system.Target.Linearisation.AllEntries -> entry.Value ]

        List.contains (Leaf.Sample(Source.Known field, index, Derivative.None)) (Expr.leaves coefficients)
        || (not system.IsLinear && not system.LowRank.IsEmpty)

    /// Takes out of a residual what no step could change. It returns the unknown, the component and the sum wherever
    /// that was more than an error of discretisation. Collective.
    member _.Balance
        (jacobian: Jacobian, residual: AlignedArray<float>, solution: AlignedArray<float>)
        : (int * int * float) list =
        if mayAppear || free |> Option.forall (fun known -> known.Components.Count > 0) then
            let held f c =
                system.Unknowns[f].IsGlobal
                || system.Target.Fixings system.Unknowns[f] |> Array.exists (fun fixing -> fixing.Component = c)

            free <- Some(FreeConstants(jacobian.Level, jacobian.Scaling, held))

        // A solution that is exact already leaves a residual of rounding alone, whose sum means nothing.
        let isRounding =
            if free.Value.Components.Count = 0 then
                [||]
            else
                let size = Array.max (jacobian.Scaling.SolutionNorms solution)
                jacobian.Scaling.ResidualNorms residual |> Array.map (fun norm -> norm < 1e-13 * size)

        [ for struct (f, index, sum) in free.Value.Balance(residual, solution) do
              if not isRounding[f] then
                  f, index, sum ]

    /// Shifts a component to a level at which its sources add up to zero, and refuses if there is none. `assemble`
    /// renews the residual. Collective.
    member _.Shift
        (
            (f: int, index: int, imbalance: float),
            solution: AlignedArray<float>,
            residual: AlignedArray<float>,
            assemble: unit -> bool
        ) : unit =
        let field = system.Unknowns[f]

        let overshoots (amount: float) =
            system.Write(solution, 0.0, solution)
            shift field index amount
            assemble () && free.Value.SumOf(residual, f, index) * imbalance <= 0.0

        let halve (near: float, far: float) _ =
            if overshoots ((near + far) / 2.0) then
                near, (near + far) / 2.0
            else
                (near + far) / 2.0, far

        if not (levelMatters field index) then
            refuse (
                $"Nothing fixes the level of {field.Name}, so its sources must add up to zero, but they "
                + $"add up to {shown (abs imbalance)}. For a pressure, that is a net flow into a closed, "
                + "incompressible domain. Balance the sources, or open a boundary."
            )

        match
            List.tryFind
                overshoots
                [ for power in -12 .. 12 do
                      yield! [ pown 10.0 power; -pown 10.0 power ] ]
        with
        | Some far -> overshoots (snd (List.fold halve (0.0, far) [ 1..40 ])) |> ignore
        | None ->
            system.Write(solution, 0.0, solution)

            refuse (
                $"No condition holds {field.Name}, so its sources must add up to zero, but they add up to "
                + $"{shown (abs imbalance)}, and no other level of it balances them. "
                + "Balance the sources, add a condition, or start from other values."
            )

    /// The components that were free in the latest solve.
    member _.Free: (FieldSymbol * int) list =
        [ for known in Option.toList free do
              for struct (f, index) in known.Components -> system.Unknowns[f], index ]

    /// Gives each free component a mean of zero.
    member _.Centre() : unit =
        for struct (f, index) in free.Value.Components do
            let field = system.Unknowns[f]
            let part = Expr.sample (Source.Known field) index Derivative.None

            let integral (value: Scalar<1>) = Sampling.functional domain (overSupport field value) ()
            let mean = integral (Quantity.create [| part |] (Notation.name field.Name)) / integral (constant 1.0)
            shift field index -mean
