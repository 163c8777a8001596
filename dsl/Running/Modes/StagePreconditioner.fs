/// The preconditioner of a large case's pencil: the solvers of a GCSI stage and of the mesh's motion, for a step whose
/// lead time is one over the rate, and the automatic solver for each field that is left.
module internal FsiDsl.StagePreconditioner

let private flow (dynamics: CaseDynamics) (forms: GcsiForms) : Problem =
    let model, state = dynamics.Model, dynamics.Model.State
    let residual, kind = forms.Residual(Corrector, Stabilisation.None), Stabilisation.None

    if dynamics.IsDry && not state.Fluids.IsEmpty then
        let form = Form<W>(CaseDynamics.WithoutFluid(state, (fst (PairTerm.Separate residual)).Integrals))
        let isTested (field: Quantity) = List.contains (Fields.whole field) (Linearisation.Unknowns form.Integrals)

        if state.Solids.IsEmpty || state.Mesh.HasBoundary state.ThinWalls then
            refuse "The dry modes of membranes, or of rigid bodies alone, need factors. Add --set eigensolver=direct."

        let held =
            [ (dirichletIn (state.Velocity, state.Fluid, Vector.Zero)).Sparing state.Solid
              if isTested state.Pressure then
                  (dirichletIn (state.Pressure, state.Fluid, 0.0<Pa>)).Sparing state.Solid ]

        Problem([ form ], held @ (model.VelocityConditions |> List.filter (_.Field >> dynamics.Evolving.Contains)))
    else
        let solver =
            BlockSolver(model, state)
                .For(forms.Definite(Corrector, kind), forms.Wind, ?viscosity = forms.BulkViscosity kind)

        FurtherSolver(model, state, false).WithFlow(residual, solver, Stopping.scaled 1e-3, "C")

let private mesh (model: Model) : Problem =
    let state = model.State
    let w, multigrid = state.MeshVelocity, Preconditioner.multigrid (Smoother.chebyshev (2, 10.0))

    Problem(
        [ dx state.Fluid (MeshExtension.integrand model state w (test w)) ],
        model.MeshConditions @ [ dirichletIn (w, state.Solid, state.Velocity) ],
        Solver.cg (Preconditioner.inTurn [ state.Fluid, multigrid ])
    )

/// The equation of one field, with `rate` times its change for its rate.
let private single (dynamics: CaseDynamics) (rate: Scalar<1>) (field: FieldSymbol) : Problem =
    let model, ownRate = dynamics.Model, dynamics.Evolving.RateOf field

    let present =
        FieldSymbol("present", field.Domain, field.Data, Slots = field.Slots, Boundary = field.Boundary)

    let replace =
        Expr.substitute (function
            | Leaf.Sample(Source.Test other, _, _) when other <> field -> Some Expr.zero
            | Leaf.Sample(Source.Known other, index, derivative) when other = ownRate ->
                let sample (own: FieldSymbol) = Expr.sample (Source.Known own) index derivative
                Some(Expr.multiply rate.Parts[0] (Expr.subtract (sample field) (sample present)))
            | _ -> None)

    let terms =
        dynamics.System.Integrals
        |> List.map (Evolving.Rewritten replace)
        |> List.filter (_.Integrand >> Expr.isZero >> not)

    let conditions = snd (model.Equations true) @ snd (model.Equations false)
    Problem([ Form<1> terms ], conditions |> List.filter (fun own -> own.Field = field))

/// `rest` puts the state's histories at rest, with a lead time of this length.
let create (dynamics: CaseDynamics) (rest: float -> unit) : StepSweep =
    let model, system, state = dynamics.Model, dynamics.System, dynamics.Model.State
    let u, rate = Fields.whole state.Displacement, variable "rate" 1.0

    let options =
        { ExactTangent = true
          Monolithic = false
          ExtrapolatesWind = false
          PseudoDensity = None }

    let forms = GcsiForms(model, state, options, Form.Zero)
    let stage = SweepBlock(system, flow dynamics forms, id)

    let extension =
        [ if state.Mesh.HasBoundary(MeshExtension.movers model state) then
              SweepBlock(system, mesh model, (fun _ -> u)) ]

    let others =
        [ for field in system.Unknowns |> List.except (u :: stage.Fields) do
              if not field.IsGlobal then
                  SweepBlock(system, single dynamics rate field, id) ]

    let setRate (value: float) =
        rate.Value <- value
        rest (1.0 / value)
        forms.Freeze(Corrector, Stabilisation.None, false)

    StepSweep(system, extension @ (stage :: others) @ extension, setRate)
