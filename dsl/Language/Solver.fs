namespace FsiDsl

open FsiDsl.Kernels

type internal Target =
    { Domain: Domain
      Linearisation: Linearisation
      Fields: FieldSymbol list
      Multipliers: FieldSymbol list
      Fixings: FieldSymbol -> Fixing[]
      StandIns: (FieldSymbol * Integral list) list
      Automatic: Target -> PreconditionerRecipe }

    member this.System: LinearSystem =
        let positions = [| for field in this.Fields -> List.findIndex ((=) field) this.Linearisation.Fields |]
        let outer = Array.map (Array.get positions)
        let isMultiplier field = List.contains field this.Multipliers
        let isMixed = not (List.forall isMultiplier this.Fields)

        LinearSystem(
            this.Domain.Level,
            [| for field in this.Fields -> Unknown(field.Data.Recipe, this.Fixings field) |],
            [| for field in this.Fields -> isMixed && isMultiplier field |],
            fun rows columns coarse -> this.Linearisation.Block(outer rows, outer columns, coarse)
        )

    member this.With(integrals: Integral list, fields: FieldSymbol list) : Target =
        let standIns =
            this.StandIns |> List.filter (fun (field, _) -> List.contains field fields) |> List.collect snd

        let other = Linearisation.Of(this.Domain, fields, integrals @ standIns)

        { this with
            Linearisation = if this.Linearisation.IsTransposed then other.Transposed else other
            Fields = fields }

// These keep the kernels' types out of public types' members, where they would need a reference in each script.
type internal Smoothing = { Steps: SmootherRecipe }

type internal Builder = { Make: Target -> PreconditionerRecipe }
type internal Built = { Inverse: PreconditionerRecipe }

[<Sealed>]
type Smoother internal (recipe: Smoothing, text: string) =
    member internal _.Recipe: Smoothing = recipe
    override _.ToString() : string = text

    static member internal Count(name: string, value: int) : int =
        if value < 1 || value > 100 then
            refuse $"A solver's {name} must be from 1 to 100, and is {value}."
        else
            value

    static member chebyshev(degree: int, ratio: float, ?roundness: float, ?skew: float) : Smoother =
        let roundness, skew = defaultArg roundness 0.0, defaultArg skew 0.0

        if not (ratio >= 1.0 && roundness >= 0.0 && roundness <= 1.0 && skew >= 0.0) then
            refuse "Chebyshev's iteration needs ratio ≥ 1, roundness from 0 to 1, and skew ≥ 0."

        Smoother(
            { Steps = ChebyshevRecipe(Smoother.Count("degree", degree), ratio, roundness, skew) },
            $"chebyshev ({degree}, {shown ratio})"
        )

    static member gmres(steps: int) : Smoother =
        Smoother({ Steps = MinimalResidualRecipe(Smoother.Count("steps", steps), false) }, $"gmres {steps}")

    static member incompleteLu(?steps: int) : Smoother =
        let steps = Smoother.Count("steps", defaultArg steps 1)
        Smoother({ Steps = IncompleteLuRecipe steps }, if steps = 1 then "incompleteLu" else $"incompleteLu {steps}")

    static member zulehner
        (velocity: Smoother, ?symmetric: bool, ?sweeps: int, ?schurDegree: int, ?schurSteps: int)
        : Smoother =
        let count name value fallback = Smoother.Count(name, defaultArg value fallback)

        match velocity.Recipe.Steps with
        | :? ChebyshevRecipe as inner ->
            let recipe =
                ZulehnerRecipe(
                    inner,
                    count "sweeps" sweeps 2,
                    count "schurDegree" schurDegree 1,
                    count "schurSteps" schurSteps 1,
                    defaultArg symmetric true
                )

            Smoother({ Steps = recipe }, $"zulehner ({velocity})")
        | _ -> refuse "Zulehner's smoother needs Smoother.chebyshev for its velocity."

[<Sealed>]
type Preconditioner internal (builder: Builder, text: string) =
    static let checkedFor (target: Target) (smoother: Smoother) =
        let isSaddle = target.Fields |> List.exists (fun field -> List.contains field target.Multipliers)

        if (smoother.Recipe.Steps :? ZulehnerRecipe) <> (isSaddle && target.Fields.Length > 1) then
            refuse "Smoother.zulehner is for saddle points, and the others are not. Or split it with blockTriangular."

        match smoother.Recipe.Steps, target.Fields with
        | :? IncompleteLuRecipe, [ field ] when field.Components <= 3 -> ()
        | :? IncompleteLuRecipe, _ ->
            refuse "Smoother.incompleteLu is for one scalar or vector field. Split a larger system with byFields."
        | _ -> ()

        smoother.Recipe.Steps

    member internal _.Build(target: Target) : Built = { Inverse = builder.Make target }
    override _.ToString() : string = text

    static member automatic: Preconditioner =
        Preconditioner({ Make = fun target -> target.Automatic target }, "automatic")

    static member direct: Preconditioner = Preconditioner({ Make = fun _ -> DirectRecipe() }, "direct")

    static member smoothing(smoother: Smoother) : Preconditioner =
        Preconditioner({ Make = fun target -> SmoothingRecipe(checkedFor target smoother) }, $"smoothing ({smoother})")

    static member multigrid(smoother: Smoother, ?cycles: int, ?oneSided: bool) : Preconditioner =
        let cycles = Smoother.Count("cycles", defaultArg cycles 1)

        Preconditioner(
            { Make = fun target -> MultigridRecipe(checkedFor target smoother, cycles, defaultArg oneSided false) },
            $"multigrid ({smoother})"
        )

    static member from (form: Equation) (inner: Preconditioner) : Preconditioner =
        let build (target: Target) : PreconditionerRecipe =
            let other = target.With(form.Integrals, target.Fields)
            SubstituteRecipe(other.System, inner.Build(other).Inverse)

        Preconditioner({ Make = build }, $"{inner} from another form")

    static member afresh(inner: Preconditioner) : Preconditioner =
        Preconditioner({ Make = fun target -> FreshRecipe(inner.Build(target).Inverse) }, $"afresh ({inner})")

    static member named (text: string) (inner: Preconditioner) : Preconditioner =
        Preconditioner({ Make = fun target -> inner.Build(target).Inverse }, text)

    static member inTurn(regions: (string * Preconditioner) list) : Preconditioner =
        let build (target: Target) : PreconditionerRecipe =
            let topology = target.Domain.Topology

            let subdomains =
                [ for region, inner in regions do
                      if topology.Parts(region).Length > 0 then
                          topology.Parts region, inner ]

            let covered = subdomains |> List.collect (fst >> List.ofArray)

            for part in 0 .. topology.PartCount - 1 do
                let isGiven field =
                    target.Fixings field
                    |> Array.filter (fun fixing -> fixing.Place = Place(false, part))
                    |> Array.length
                    >= field.Components

                if
                    target.Fields |> List.exists (fun field -> field.Data.Recipe.Covers part && not (isGiven field))
                    && (covered |> List.filter ((=) part)).Length <> 1
                then
                    refuse $"inTurn must list the region \"{topology.Describe(Place(false, part))}\" once."

            match subdomains with
            | [ parts, only ] when parts.Length = topology.PartCount -> only.Build(target).Inverse
            | _ -> SubdomainRecipe [| for parts, inner in subdomains -> struct (parts, inner.Build(target).Inverse) |]

        Preconditioner(
            { Make = build },
            "inTurn [" + String.concat "; " [ for region, inner in regions -> $"{region}: {inner}" ] + "]"
        )

    static member blockTriangular(velocity: Preconditioner, pressure: Preconditioner) : Preconditioner =
        let build (target: Target) : PreconditionerRecipe =
            let second, first =
                target.Fields |> List.partition (fun field -> List.contains field target.Multipliers)

            if first.IsEmpty || second.IsEmpty then
                refuse "blockTriangular is for a saddle point, and this system has no pressure. Use multigrid."

            Preconditioner.Blocks(target, [ first, velocity; second, pressure ]).Inverse

        Preconditioner({ Make = build }, $"blockTriangular ({velocity}, {pressure})")

    static member internal Blocks(target: Target, blocks: (FieldSymbol list * Preconditioner) list) : Built =
        let recipes =
            [| for own, inner in blocks ->
                   let fields = target.Fields |> List.filter (fun field -> List.contains field own)

                   struct ([| for field in fields -> List.findIndex ((=) field) target.Fields |],
                           inner.Build({ target with Fields = fields }).Inverse) |]

        { Inverse = BlockTriangularRecipe recipes }

    static member byFields(blocks: (Quantity list * Preconditioner) list) : Preconditioner =
        let listed =
            [ for fields, inner in blocks ->
                  fields |> List.map Fields.whole |> List.filter (fun field -> not field.Parts.IsEmpty), inner ]

        let all = List.collect fst listed

        for field, count in List.countBy id all do
            if count > 1 then
                refuse $"byFields lists the field {field.Name} more than once. Give each field one block."

        let build (target: Target) : PreconditionerRecipe =
            for field in List.except target.Fields all do
                let names = target.Fields |> List.map _.Name |> String.concat ", "
                refuse $"byFields lists {field.Name}, and the unknowns that it is put to are: {names}."

            match
                (List.except all target.Fields, Preconditioner.automatic) :: List.rev listed
                |> List.filter (fst >> List.isEmpty >> not)
            with
            | [ _, only ] -> only.Build(target).Inverse
            | several -> Preconditioner.Blocks(target, several).Inverse

        let text (fields: Quantity list, inner) = $"""{String.concat ", " (List.map string fields)}: {inner}"""
        Preconditioner({ Make = build }, "byFields [" + String.concat "; " (List.map text blocks) + "]")

    static member schur(mass: Equation, ?laplacian: Equation, ?convection: Equation) : Preconditioner =
        let build (target: Target) : PreconditionerRecipe =
            let system (form: Equation) = target.With(form.Integrals, target.Fields).System

            // Incomplete factors serve up to three components, and a multiplier can be a tensor.
            let smoother: SmootherRecipe =
                if target.Fields |> List.forall (fun field -> field.Components <= 3) then
                    IncompleteLuRecipe 1
                else
                    ChebyshevRecipe(6, 40.0, 0.0, 0.0)

            let ofLaplacian (form: Equation) =
                { target.With(form.Integrals, Linearisation.Unknowns form.Integrals) with
                    Multipliers = []
                    Fixings = fun _ -> target.Fixings target.Fields.Head |> Array.filter _.Place.IsFace }
                    .System

            if target.Fields.Length <> 1 then
                refuse "Preconditioner.schur is for one pressure, as the second argument of blockTriangular."

            let weighted = target.With(mass.Integrals, target.Fields)

            let ofMass: PreconditionerRecipe =
                if weighted.Linearisation.AllEntries |> List.forall _.Trial.Derivative.IsNone then
                    SmoothingRecipe smoother
                else
                    MultigridRecipe(ChebyshevRecipe(3, 20.0, 0.0, 0.0), 1, false)

            SchurRecipe(
                SubstituteRecipe(weighted.System, ofMass),
                laplacian |> Option.map ofLaplacian |> Option.toObj,
                MultigridRecipe(smoother, 1, true),
                convection |> Option.map system |> Option.toObj
            )

        Preconditioner({ Make = build }, "schur")

[<Sealed>]
type Solver internal (choice: (bool * Preconditioner) option, fallbacks: (int * Preconditioner) list) =
    internal new(choice: (bool * Preconditioner) option) = Solver(choice, [])
    member internal _.Choice: (bool * Preconditioner) option = choice

    member internal _.Fallbacks: (int * Preconditioner) list = fallbacks

    static member automatic: Solver = Solver None

    static member cg(preconditioner: Preconditioner) : Solver = Solver(Some(true, preconditioner))

    static member fgmres(preconditioner: Preconditioner) : Solver = Solver(Some(false, preconditioner))

    static member fallingBackOn (patience: int) (next: Preconditioner) (solver: Solver) : Solver =
        Solver(solver.Choice, solver.Fallbacks @ [ Smoother.Count("patience", patience), next ])

    static member forFields (fields: Quantity list) (solver: Solver) : Solver =
        let put (key: 'a, inner: Preconditioner) =
            key, Preconditioner.named (string inner) (Preconditioner.byFields [ fields, inner ])

        Solver(Option.map put solver.Choice, List.map put solver.Fallbacks)

    override _.ToString() : string =
        match choice with
        | Some(true, preconditioner) -> $"cg ({preconditioner})"
        | Some(false, preconditioner) -> $"fgmres ({preconditioner})"
        | None -> "automatic"
