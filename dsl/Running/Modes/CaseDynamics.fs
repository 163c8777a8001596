namespace FsiDsl

open FsiDsl.Kernels

/// A whole case as one implicit system R(x, dx/dt) = 0, in the velocity, the pressure, the displacement of the solids
/// and the mesh, the further fields and the global unknowns. A `dry` one leaves out all that the fluids do.
[<Sealed>]
type internal CaseDynamics(model: Model, dry: bool) =
    let state = model.State
    let mesh, domain = state.Mesh, state.Mesh.Domain
    let v, p, u, w = state.Velocity, state.Pressure, state.Displacement, state.MeshVelocity
    let phi, q, F = test v, test p, I + Grad u
    let movers = MeshExtension.movers model state
    let moves = not state.Solids.IsEmpty || mesh.HasBoundary movers
    let surface = if dry then anyOf [] else state.Surfaces

    /// The rate that turns the equation of a solid's pressure into that of a stage, whose preconditioner then suits it.
    let pace = variable "pace" 1.0<s^-1>

    let momentum: Form<W> =
        let acceleration = (v - state.VelocityHistory.Past) / state.Clock.Lead

        List.sum
            [ for region, law in state.Fluids do
                  let stress = 2.0 * law.Viscosity(grad v) * sym (grad v) - p * I
                  let inertia = law.Density * (acceleration + grad v * (v - w))
                  movedBy u (dx region (dot inertia phi + ddot stress (grad phi) - q * div v))
              for body in state.Solids do
                  let inertia = body.Density(F, Grad w) * det F * acceleration
                  dx body.Region (dot inertia phi + ddot (body.PiolaBesidePressure(F, Grad w)) (Grad phi))

                  if body.HasPressure && body.Pores.IsNone then
                      let swelling = body.Dilatation(F, Grad w) + body.Compliance * p
                      dx body.Region (-p * ddot (cof F) (Grad phi) - pace * q * swelling) ]
        + model.Seepage
        - model.Loads

    let furtherEquations, furtherConditions =
        let (a, b), (c, d) = model.Equations true, model.Equations false
        a @ c, b @ d

    /// Contact has no terms while it is open, and is refused otherwise.
    let separated = List.map PairTerm.Separate ((momentum :> Equation) :: furtherEquations)

    let stated = separated |> List.collect (fst >> _.Integrals)
    let evolving = Evolving domain

    do
        for body in state.Solids do
            for name in body.Carries do
                refuse (
                    $"Modes cannot linearise the state \"{name}\" that the points of \"{body.Region}\" carry, since "
                    + "its response depends on the direction of loading. Give the solid an elastic law."
                )

        evolving.Add(Fields.whole v)

        if moves then
            evolving.Add(Fields.whole u)

    let kept = if dry then CaseDynamics.WithoutFluid(state, stated) else stated

    do
        // A rigid body's unknowns count even where no term is left to test them.
        Linearisation.Unknowns kept @ (model.VelocityConditions |> List.collect _.Leaders)
        |> List.iter evolving.Add

    let limit = ContinuousTime(state, evolving)

    /// A free surface moves by its height along a fixed direction: its normal at the start, turned along any wall.
    let heights: (Integral list * NodalCondition list) Lazy =
        lazy
            (let height = Field.scalar<m>(mesh, "height of the surface", state.Degree)

             let direction, start =
                 Field.vector<1>(mesh, "direction of the surface", state.Degree), Field.like "start" u

             let outward = cof F * normal
             evolving.Add(Fields.whole height)
             start.Assign u
             (dirichlet (direction, surface, outward / norm outward)).Impose()

             for wall in model.MeshConditions |> List.filter _.IsTangential do
                 (sliding (direction, within state.Fluid wall.Selection, movedBy = u)).Impose()

             let rate = Fields.expose<Scalar<m / s>> Source.Known "rate" (evolving.RateOf(Fields.whole height))

             let kinematic (boundary: string, velocity: Vector<m / s>) =
                 movedBy u (ds boundary (dot (rate * direction - velocity) normal * test height))

             let walls = state.Boundaries [ Role.Inflow; Role.Wall; Role.MovingWall ]
             let pinned = anyOf [ within state.Fluid walls; state.Interface; state.ThinWalls ]

             (List.sumBy kinematic model.Surfaces).Integrals,
             [ for own in [ dirichlet (height, pinned, 0.0<m>); dirichlet (u, surface, start + height * direction) ] ->
                   NodalCondition.Of(evolving, id, own) ])

    /// A condition on the mesh's velocity, as one on its displacement.
    let onDisplacement (source: Dirichlet) : NodalCondition =
        let own, rate = NodalCondition.Of(evolving, limit.Rewrite, source), evolving.RateOf(Fields.whole u)
        let isZero = source.Values |> List.forall (snd >> Expr.isZero)

        if own.Residuals.IsEmpty && not (source.IsTangential || isZero) then
            refuse $"The condition {source} moves the mesh for ever, so there is no steady state. Use `displacement`."

        let follows (index: int, e: Expr) = index >= 0 && e = v.Parts[index]

        let asRate (leaf: Leaf) =
            match leaf with
            | Leaf.Sample(Source.Known field, index, derivative) when field = source.Field ->
                Some(Expr.sample (Source.Known rate) index derivative)
            | _ -> None

        { own with
            Field = Fields.whole u
            Residuals = [ for index, e in own.Residuals -> index, Expr.substitute asRate e ]
            Follows = (if List.forall follows source.Values then Some(Fields.whole v) else None) }

    let meshConditions =
        let isSurface (own: Dirichlet) = own.Selection = state.Surfaces && mesh.HasBoundary state.Surfaces

        let others =
            model.MeshConditions @ [ dirichletIn (w, state.Solid, v) ] |> List.filter (isSurface >> not)

        let first = 1 + List.findIndex (fun (own: Dirichlet) -> not own.IsTangential) others

        if not moves then
            []
        else
            [ yield! List.map onDisplacement others[.. first - 1]
              if mesh.HasBoundary surface then
                  yield! snd heights.Value
              elif mesh.HasBoundary state.Surfaces then
                  onDisplacement (dirichlet (w, state.Surfaces, Vector.Zero))
              yield! List.map onDisplacement others[first..] ]

    let givenConditions =
        [ for own in model.VelocityConditions @ furtherConditions do
              if evolving.Contains own.Field then
                  NodalCondition.Of(evolving, limit.Rewrite, own) ]

    /// A piece of fluid without an opening gets a uniform source, which comes out as zero. Its equation keeps the
    /// volume, or else fixes the level of the pressure. Either would otherwise be a neutral mode.
    let sources: (FieldSymbol * Form<W>) list =
        let porous = state.Solids |> List.filter _.Pores.IsSome |> List.map (_.Region >> between state.Fluid)
        let openings = without (anyOf [ state.ThinWalls; surface ]) (state.Boundaries [ Role.Traction ])
        let hasPiston = state.Effects |> Seq.exists _.Kind.IsMakesRoom
        let pistons = state.Boundaries(if hasPiston then [ Role.MovingWall ] else [])

        let touches (boundaries: string list) (piece: Scalar<1>) =
            integrate mesh (ds (within state.Fluid (anyOf boundaries)) piece) > 0.0<_>

        let pieces = if dry || state.Fluids.IsEmpty then [] else piecesOf mesh state.Fluid

        [ for index, piece in List.indexed (List.filter (touches (openings :: porous) >> not) pieces) do
              let source = evolving.AddGlobal("source in a sealed fluid", 0.0)
              let yields = touches [ state.Interface; state.ThinWalls; surface; pistons ] piece

              let held: Form<1> =
                  if yields && not (state.IsClosed && index = 0) then
                      Form<1> (dx state.Fluid (piece * Volumes.swelling u)).Integrals
                  else
                      Form<1> (dx state.Fluid (piece * p)).Integrals

              let rewritten = List.map (Evolving.Rewritten limit.Rewrite) held.Integrals
              evolving.AddEquation(source, Expr.constant -(integrate mesh held), rewritten)
              source, dx state.Fluid (Fields.expose<Scalar<s^-1>> Source.Known "source" source * piece * q) ]

    let system =
        let equations =
            [ yield! kept
              yield! (List.sumBy snd sources).Integrals
              if mesh.HasBoundary movers then
                  yield! (dx state.Fluid (MeshExtension.integrand model state (u / 1.0<s>) (test u / 1.0<s>))).Integrals
              if mesh.HasBoundary surface then
                  yield! fst heights.Value ]
            |> List.map (Evolving.Rewritten limit.Rewrite)

        limit.Close()
        PencilSystem(evolving, equations, givenConditions @ meshConditions)

    /// The integrals that lie neither in a fluid nor on its own boundary. A membrane stays.
    static member WithoutFluid(state: State, integrals: Integral list) : Integral list =
        let topology, faces =
            state.Mesh.Domain.Topology, without state.ThinWalls (within state.Fluid everywhere)

        [ for term in integrals do
              let isBoundary = term.OnFaces && not term.IsInterior

              let all, wet =
                  if isBoundary then topology.FacesIn term.Selection, topology.Faces faces
                  elif term.OnFaces || term.IsLumped then [||], [||]
                  else topology.PartsIn term.Selection, topology.Parts state.Fluid

              match Array.except wet all with
              | left when left.Length = all.Length -> term
              | [||] -> ()
              | left -> { term with Selection = Selection.Of left } ]

    member _.Model: Model = model
    member _.IsDry: bool = dry
    member _.System: PencilSystem = system
    member _.Evolving: Evolving = evolving
    member _.Limit: ContinuousTime = limit

    /// The momentum equation in the terms of a step, for the records of forces.
    member _.Momentum: Form<W> = momentum

    /// The sums over pairs, which the system leaves out.
    member _.PairTerms: PairTerm list = List.collect snd separated

    /// The uniform sources in sealed fluids.
    member _.Sources: float list = [ for source, _ in sources -> source.Data.Values[0] ]

    /// All that the equations and the conditions read.
    member val Expressions: Expr list =
        [ yield! system.Integrals |> List.collect _.Expressions
          for own in givenConditions @ meshConditions do
              if own.Residuals.IsEmpty && not own.Source.IsTangential then
                  yield! own.Source.Values |> List.map (snd >> limit.Rewrite)

              yield! List.map snd own.Residuals ]

    /// Gives the fields the values that conditions hold them at.
    member val Impose: unit -> unit =
        let imposed =
            [ for own in givenConditions do
                  let values = [ for index, e in own.Source.Values -> index, limit.Rewrite e ]

                  match own.Source.IsTangential, evolving.LeavesIn(List.map snd values) with
                  | true, [] -> own.Source
                  | false, _ -> own.Source.WithValues values
                  | true, _ when mesh.HasBoundary(within state.Fluid model.MeshMovers) -> ()
                  | true, _ ->
                      refuse $"Modes cannot linearise the condition {own.Source}, whose wall follows an unknown." ]

        fun () -> imposed |> List.iter _.Impose()

    /// The variables that `SetPace` sets.
    member _.Scales: Expr list = [ pace.Parts[0]; limit.Instant.Parts[0] ]

    /// Suits the scales within the equations to motions of about this rate.
    member _.SetPace(rate: float) : unit =
        pace.Value <- rate * 1.0<s^-1>
        limit.Instant.Value <- 1e-5<s> / rate
