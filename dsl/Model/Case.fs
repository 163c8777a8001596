namespace FsiDsl

type internal Recording =
    { Name: string
      Unit: string
      Labels: string list option
      HasPlaces: bool
      Prepare: State -> (unit -> float[]) * Effect list }

/// All that the items of a case have said.
[<NoEquality; NoComparison>]
type internal Plan =
    {
        Mesh: Mesh option
        /// The names whose regions are cut out of the mesh.
        Holes: string list
        /// What moves the nodes of the initial mesh, in turn.
        Shifts: Vector<m> list
        Description: Description
        Scheme: Scheme option
        Time: (float<s> * float<s>) option
        Every: float<s> option
        Adapt: float option
        /// A period, or zero for a steady flow, and how little must change over it for the run to stop.
        Settle: (float<s> * float) option
        Records: Recording list
        /// Source, column, statistic and value.
        Published: (string * string * string * float) list
        /// What the extensions are, so that a resumed run can be told from another.
        Notes: string list
        Settings: Map<string, string>
    }

/// One line of a case.
[<Sealed>]
type Item internal (change: Plan -> Plan) =
    member internal _.Change(plan: Plan) : Plan = change plan

    /// Two items as one.
    static member (+)(a: Item, b: Item) : Item = Item(a.Change >> b.Change)

/// A simulation as a recipe: nothing is read or refined until it runs.
[<Sealed>]
type Case internal (name: string, plan: Plan) =
    member _.Name: string = name
    member internal _.Plan: Plan = plan

    override _.ToString() : string =
        String.concat
            "\n  "
            [ $"case \"{name}\""
              for mesh in Option.toList plan.Mesh do
                  $"mesh {mesh}"
              for region, law in plan.Description.Fluids do
                  $"fluid \"{region}\": {law}"
              for region, law in plan.Description.Solids do
                  $"solid \"{region}\": {law}"
              for boundary, condition in plan.Description.Conditions do
                  $"on \"{boundary}\": {condition}"
              for note in plan.Notes do
                  note
              for scheme in Option.toList plan.Scheme do
                  $"scheme {scheme}"
              for step, until in Option.toList plan.Time do
                  $"steps of {constant step} s until {constant until} s"
              for recording in plan.Records do
                  $"record \"{recording.Name}\"" ]

[<AutoOpen>]
module Cases =
    let private once (what: string) (earlier: 'a option) (value: 'a) : 'a option =
        if earlier.IsSome then refuse $"The case has `{what}` twice. Keep one." else Some value

    let private describe (change: Description -> Description) : Item =
        Item(fun plan -> { plan with Description = change plan.Description })

    let private positive (name: string) (value: float<'u>) : float<'u> = (Require.positive name (constant value)).Value

    /// A case from its items, in any order.
    let case (name: string) (items: Item list) : Case =
        let empty =
            { Mesh = None
              Holes = []
              Shifts = []
              Description =
                { Fluids = []
                  Solids = []
                  Conditions = []
                  Extensions = []
                  Gravity = []
                  Extension = None
                  Tolerance = None }
              Scheme = None
              Time = None
              Every = None
              Adapt = None
              Settle = None
              Records = []
              Published = []
              Notes = []
              Settings = Map.empty }

        Case(name, items |> List.fold (fun plan item -> item.Change plan) empty)

    /// The same case with whatever `--set` takes, such as `"refine", "1"` or a parameter's value. These hold for this
    /// case alone, and those of the command line still win.
    let withSettings (settings: (string * string) list) (original: Case) : Case =
        let merged =
            settings |> List.fold (fun known (name, text) -> Map.add name text known) original.Plan.Settings

        Case(original.Name, { original.Plan with Settings = merged })

    let mesh (value: Mesh) : Item = Item(fun plan -> { plan with Mesh = once "mesh" plan.Mesh value })

    /// Makes sure that a name is a boundary: if it is a region, that is cut out of the mesh, and leaves its surface.
    let hole (name: string) : Item = Item(fun plan -> { plan with Holes = plan.Holes @ [ name ] })

    let fluid (region: string) (law: FluidLaw) : Item =
        // As a load, the added stress reaches every scheme. Its linearisation errs to fourth order in the step.
        let addedStress (state: State) =
            let stress = law.AddedStress(grad state.Velocity, near = grad state.VelocityHistory.Extrapolated)
            [ Effect.load (movedBy state.Displacement (dx region (-(ddot stress (grad (test state.Velocity)))))) ]

        describe (fun known ->
            { known with
                Fluids = known.Fluids @ [ region, law ]
                Extensions = known.Extensions @ (if law.Stresses.IsEmpty then [] else [ addedStress ]) })

    let solid (region: string) (law: SolidLaw) : Item =
        Require.positive $"density of \"{region}\"" law.Density |> ignore
        describe (fun known -> { known with Solids = known.Solids @ [ region, law ] })

    /// A condition on a boundary. Every outer face needs one; the interface of fluid and solid needs none.
    let on (boundary: string) (condition: Condition) : Item =
        describe (fun known -> { known with Conditions = known.Conditions @ [ boundary, condition ] })

    /// The scheme, if it is not GCSI of second order with a predictor and a corrector.
    let scheme (value: Scheme) : Item = Item(fun plan -> { plan with Scheme = once "scheme" plan.Scheme value })

    /// The length of a step, and the end.
    let time (step: float<s>) (until: float<s>) : Item =
        Item(fun plan ->
            { plan with
                Time = once "time" plan.Time (positive "time step" step, positive "end time" until) })

    /// The time between written fields, if it is not a fiftieth of the run.
    let fieldsEvery (interval: float<s>) : Item =
        Item(fun plan ->
            { plan with
                Every = once "fieldsEvery" plan.Every (positive "time between fields" interval) })

    /// The tolerance of every solve, in place of the scheme's own.
    let tolerance (value: float) : Item =
        describe (fun known -> { known with Tolerance = once "tolerance" known.Tolerance value })

    /// Chooses each step so that its error is this share of the velocity, and retries a step that fails.
    let adapt (error: float) : Item =
        Item(fun plan -> { plan with Adapt = once "adapt" plan.Adapt (positive "error of a step" error) })

    /// Ends the run once the velocity repeats after a period, to this share of its size.
    let stopWhenPeriodic (period: float<s>) (change: float) : Item =
        Item(fun plan ->
            { plan with
                Settle = once "stopWhen…" plan.Settle (positive "period" period, positive "change" change) })

    /// Ends the run once the velocity would change by less than this share of its size in as long again as it has run.
    let stopWhenSteady (change: float) : Item =
        Item(fun plan ->
            { plan with
                Settle = once "stopWhen…" plan.Settle (0.0<s>, positive "change" change) })

    /// A column of series.csv, or one for each component.
    let record (name: string) (probe: Probe<'u>) : Item =
        let prepare state =
            let read, effects = probe.Prepare state
            read >> Array.map float, effects

        Item(fun plan ->
            if name = "" || name = "time" || plan.Records |> List.exists (fun other -> other.Name = name) then
                refuse $"The name \"{name}\" is not free for a record. Choose another."

            let recording =
                { Name = name
                  Unit = probe.Unit
                  Labels = probe.Labels
                  HasPlaces = probe.HasPlaces
                  Prepare = prepare }

            { plan with Records = plan.Records @ [ recording ] })

    /// Adds anything to a case: terms, further fields, outputs. The function runs once, when the fields exist.
    let extend (name: string) (effects: State -> Effect list) : Item =
        Item(fun plan ->
            { plan with
                Notes = plan.Notes @ [ name ]
                Description = { plan.Description with Extensions = plan.Description.Extensions @ [ effects ] } })

    /// Moves the nodes of the refined mesh before anything else is set up, by a function of `initialPosition`. Unlike
    /// `Mesh.map` it stays in the language, so a gradient can be taken by its parameters and fields.
    let reshaped (shift: Vector<m>) : Item =
        extend $"reshaped by {shift}" (fun _ -> [])
        + Item(fun plan -> { plan with Shifts = plan.Shifts @ [ shift ] })

    /// A force per moved volume in a region.
    let bodyForce (region: string) (force: Vector<N / m^3>) : Item =
        extend $"body force {force} in \"{region}\"" (fun state ->
            Require.inPlane state.Mesh "body force" force
            [ Effect.load (movedBy state.Displacement (dx region (dot force (test state.Velocity)))) ])

    /// An acceleration that acts on all materials and rigid bodies.
    let gravity (acceleration: Vector<m / s^2>) : Item =
        describe (fun known -> { known with Gravity = known.Gravity @ [ acceleration ] })
        + extend $"gravity {acceleration}" (fun state ->
            Require.inPlane state.Mesh "gravity" acceleration

            if state.Mesh.IsAxisymmetric && acceleration.Y.TryValue |> Option.exists ((<>) 0.0<_>) then
                refuse (
                    $"The gravity {acceleration} would pull towards the axis of an axisymmetric mesh, or away from it. "
                    + "Give it along x, which is the axis. For a radial force, use bodyForce."
                )

            [ for region, density in state.Densities do
                  Effect.load (
                      movedBy state.Displacement (dx region (density * dot acceleration (test state.Velocity)))
                  )
              for body in state.Solids do
                  for pores in Option.toList body.Pores do
                      let flux = pores.Mobility(I + Grad state.Displacement) * (pores.Density * acceleration)

                      Effect.load (
                          movedBy state.Displacement (dx body.Region (-dot flux (grad (test state.Pressure))))
                      )
              for effect in state.Effects do
                  match effect.Kind with
                  | EffectKind.PointMass(mass, motion) -> Effect.load (lumped (mass * dot acceleration motion))
                  | _ -> () ])

    /// The velocity at the start, as a function of `initialPosition`.
    let initialVelocity (value: Vector<m / s>) : Item =
        extend $"initial velocity {value}" (fun state ->
            if steering (fun () -> maximum state.Mesh everywhere (norm state.Velocity)) > 0.0<m / s> then
                announce state.Mesh $"Warning: initialVelocity {value} replaces the one before it. Add them up in one."

            state.Velocity.Assign value
            (dirichletIn (state.MeshVelocity, state.Solid, state.Velocity)).Impose()
            [])

    /// The solids' displacement at the start, as a function of `initialPosition`. The fluid's mesh is fitted to it.
    let initialDisplacement (value: Vector<m>) : Item =
        extend $"initial displacement {value}" (fun state ->
            if state.Solids.IsEmpty then
                announce state.Mesh "Warning: initialDisplacement does nothing here, since the case has no solid."

            if not state.Mesh.IsRemeshed then
                (dirichletIn (state.Displacement, state.Solid, value)).Impose()

            [])

    /// The integrand of the mesh's equation on the initial mesh, from the mesh's velocity and its test function. It
    /// must be linear in both, and should be symmetric.
    let meshExtension (integrand: Vector<m / s> -> Vector<m / s> -> Scalar<s^-2>) : Item =
        describe (fun known ->
            { known with
                Extension = once "meshExtension or meshStiffness" known.Extension integrand })

    /// The stiffness μ in the mesh's equation (μ ε(w), ε(φ)) = 0, in place of one over the distance to the solid.
    let meshStiffness (stiffness: Scalar<1>) : Item =
        meshExtension (fun w phi -> stiffness * ddot (sym (grad w)) (sym (grad phi)))

[<AutoOpen; AbstractClass; Sealed>]
type Comparisons =
    /// Values from the literature, to be printed beside those of a column, in that column's unit.
    static member published
        (source: string, column: string, ?last: float, ?mean: float, ?amplitude: float, ?frequency: float)
        : Item =
        let values =
            [ for statistic, value in [ "last", last; "mean", mean; "amplitude", amplitude; "frequency", frequency ] do
                  if value.IsSome then
                      source, column, statistic, value.Value ]

        if values.IsEmpty then
            eprintfn $"Warning: `published` has no value for \"{column}\". Give last, mean, amplitude or frequency."

        Item(fun plan -> { plan with Published = plan.Published @ values })
