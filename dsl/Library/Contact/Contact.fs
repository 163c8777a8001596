namespace FsiDsl

open System.Runtime.CompilerServices

/// What a run knows of its contact, beyond the state.
[<NoEquality; NoComparison>]
type internal ContactPlan =
    {
        /// The surfaces of the rigid bodies that are free to move.
        RigidBodies: string
        /// The greatest of their masses.
        Mass: float<kg>
        Gap: float<m> option
        /// It is known once the scheme has been prepared.
        IsSteady: unit -> bool
    }

/// Frictionless contact at a small gap ε. Surfaces at a distance g < ε push each other with the pressure
/// κ (ε/g - 1)², which grows without bound, so that the fluid between them keeps its cells.
[<Sealed>]
type internal Contact(state: State, plan: ContactPlan) =
    static let known = ConditionalWeakTable<State, Contact>()
    static let obstacles = ConditionalWeakTable<State, ResizeArray<Scalar<m>>>()
    let mesh, clock, v, w = state.Mesh, state.Clock, state.Velocity, state.MeshVelocity
    let isDry = state.Fluids.IsEmpty

    let near =
        Proximity(
            state.Displacement,
            Contact.SurfacesOf(state, plan.RigidBodies),
            walls = within state.Fluid (state.Boundaries [ Role.Wall; Role.MovingWall; Role.Inflow; Role.Symmetry ]),
            mirrors = within state.Solid (state.Boundaries [ Role.Symmetry ]),
            obstacles = List.ofSeq (obstacles.GetOrCreateValue state),
            medium = state.Fluid,
            ?range = plan.Gap
        )

    /// The size of a face, and the density of a body with the greatest mass that would rest on about one.
    let size, density =
        let size = 8.0 * near.NominalRange
        let depth = if mesh.SpaceDimension = 2 then 1.0<m> else size
        size, plan.Mass / (size * size * depth)

    /// Dry contact is far stiffer than the softest solid, so that the gap hardly yields. A fluid's film brakes an
    /// impact, and a softer law then needs fewer solves. Rigid bodies alone get the stiffness that moves them within a
    /// step, against their inertia or against the film.
    let firstStiffness: float<Pa> =
        let shear (body: Body) =
            let modulus = fst body.InstantModuli
            modulus.TryValue |> Option.defaultWith (fun () -> minimum mesh body.Region modulus)

        match state.Solids |> List.map shear |> List.filter (fun modulus -> modulus > 0.0<Pa>) with
        | [] ->
            let step = clock.Step.Value

            List.max
                [ density * size * size / (step * step)
                  for region, own in state.Densities do
                      maximum mesh region own * size * size / (step * step)
                  for region, law in state.Fluids do
                      100.0 * maximum mesh region (law.Viscosity(constant (1.0 / step))) / step ]
        | moduli -> (if isDry then 30.0 else 0.03) * List.min moduli

    let stiffening = clock.Variable("stiffening of contact", 1.0)

    // A surface may move along itself while its mesh stays, as a round body or a belt does. That closes no gap.
    let slides = variable "slides" 0.0

    let nextGap =
        let sliding = state.VelocityHistory.Previous - state.MeshVelocityHistory.Previous
        near.GapAt(state.DisplacementHistory.Past + clock.Lead * (v - slides * sliding))

    /// Well below the present gap the law goes on as a straight line, so that a solve may try any gap.
    let pressure: Scalar<Pa> =
        let range = near.Range
        let knee = 0.3 * conditional (near.Gap .> 0.0<m>, minOf (near.Gap, range), range)
        let excess = maxOf (range / maxOf (nextGap, knee) - 1.0, 0.0)
        let beyond = 2.0 * (range / knee - 1.0) * range / (knee * knee) * maxOf (knee - nextGap, 0.0<m>)
        firstStiffness * stiffening * (excess * excess + beyond)

    let wanted = variable "wanted step" 1.0<s>

    /// The time in which the mesh's velocity takes a gap to `goal`, if the wanted step would take it below `floor`.
    let timeTo (floor: Scalar<m>) (goal: Scalar<m>) =
        let closing = -near.Opening w
        let isTooFast = minOf (near.Gap, floor - near.Gap + wanted * closing) .> 0.0<m>
        conditional (isTooFast, (near.Gap - goal) / closing, constant (infinity * 1.0<s>))

    /// A gap may close by four fifths in a step, and near the range by two fifths.
    let inTime =
        let floor = maxOf (0.2 * near.Gap, minOf (0.6 * near.Gap, 3.0 * near.Range))
        timeTo floor floor

    /// Dry bodies may go straight to where they touch, since no cells lie between them.
    let towardsRest =
        let touching = minOf (near.Gap, near.Range)

        if isDry then
            timeTo (0.05 * touching) (0.7 * touching)
        else
            timeTo (0.3 * near.Gap) (0.3 * near.Gap)

    /// The answer is finite whenever a pair is within the step's reach, so that a step which folds its film is halved.
    let longestStep (length: float<s>) : float<s> =
        wanted.Value <- length
        near.LookAhead(w, length)
        let longest = near.Least(if plan.IsSteady() then towardsRest else inTime)
        if longest < length || near.Least near.Gap = infinity * 1.0<m> then longest else length

    let closeness = near.GapAt state.Displacement / near.Range

    /// The same where the gap is at rest, so that a stiffer law adds next to no energy. A gap that is still closing
    /// counts a third as much, which keeps a law that is far too soft from letting the film's cells collapse.
    let restingCloseness =
        let change = clock.Step * near.Opening w
        let moving = conditional (change .< 0.0<m>, 3.0 * closeness, constant 1.0)
        conditional (abs change .< 0.05 * near.Gap, closeness, moving)

    let finishStep () =
        near.RequireApart()

        if near.Least closeness < 1.0 then
            announce mesh $"Surfaces are in contact, at a gap of {constant near.NominalRange} m (the setting gap)."

    /// The speed of the gaps that are about to come within range, as a negative number.
    let arrival = conditional (abs (closeness - 1.5) .< 0.5, near.Opening w, constant 0.0<m / s>)

    /// A rigid body cannot yield, so the law must take up its kinetic energy within the range. Before the body has
    /// arrived, a stiffer law adds no energy.
    let impactStiffness () : float<Pa> =
        if plan.Mass > 0.0<kg> && not (plan.IsSteady()) then
            let speed = min 0.0<m / s> (near.Least arrival) * size / near.NominalRange
            density * speed * speed
        else
            0.0<Pa>

    let beginStep () =
        if near.Least(if plan.IsSteady() then closeness else restingCloseness) < 0.15 then
            stiffening.Value <- 2.0 * stiffening.Value
            announce mesh "Contact is made stiffer whenever a gap rests below 15 % of its size."

        let wanted = impactStiffness () / firstStiffness

        if wanted > stiffening.Value then
            stiffening.Value <- wanted
            announce mesh "Contact is made stiffer whenever a rigid body arrives too fast for it."

    /// The faces that a contact force can move.
    static member SurfacesOf(state: State, rigidBodies: string) : string =
        anyOf
            [ between state.Solid state.Fluid
              without (state.Boundaries [ Role.Symmetry ]) (within state.Solid everywhere)
              within state.Fluid rigidBodies ]

    static member ObstaclesOf(state: State) : ResizeArray<Scalar<m>> = obstacles.GetOrCreateValue state

    static member TryOf(state: State) : Contact option =
        match known.TryGetValue state with
        | true, contact -> Some contact
        | _ -> None

    /// The contact of a case, for something that needs one.
    static member Of(state: State, user: string) : Contact =
        match Contact.TryOf state with
        | Some contact -> contact
        | None ->
            refuse $"{user} needs contact, which needs a solid or a free rigid body, and a setting gap that is not off."

    /// Whether a case speaks of contact, by an obstacle or a gap. Then a solid may well be held by nothing else.
    static member IsIntended(state: State) : bool =
        Contact.TryOf state
        |> Option.exists (fun contact -> contact.HasGivenGap || Contact.ObstaclesOf(state).Count > 0)

    member private _.HasGivenGap: bool = plan.Gap.IsSome
    member _.Near: Proximity = near
    member _.Pressure: Scalar<Pa> = pressure

    member this.Effects() : Effect list =
        known.AddOrUpdate(state, this)

        // On the way to a steady state, a solid's velocity is not always that of its mesh.
        let start () =
            let hasMovers = mesh.HasBoundary(within state.Fluid (state.Boundaries [ Role.MovingWall; Role.Inflow ]))
            slides.Value <- if hasMovers && (state.Solids.IsEmpty || not (plan.IsSteady())) then 1.0 else 0.0

        [ Effect.load (near.Integral(pressure * near.Opening(test v)))
          Effect.limitsStep longestStep
          Effect.atStart start
          Effect.beforeStep (fun () -> steering beginStep)
          Effect.afterStep (fun () -> steering finishStep) ]
