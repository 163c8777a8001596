namespace FsiDsl

open FsiDsl.Kernels

/// Something that a gradient is taken by.
[<RequireQualifiedAccess; NoComparison>]
type internal Control =
    | Parameter of NumberSymbol
    | Field of DeferredSymbol
    | Shape

    static member Of(quantity: Quantity) : Control =
        match quantity.Parts[0].Node with
        | Node.Leaf(Leaf.Number number) when number.IsParameter && quantity.Parts.Length = 1 -> Control.Parameter number
        | Node.Leaf(Leaf.Sample(Source.Deferred symbol, 0, Derivative.None)) when symbol.Name = string quantity ->
            Control.Field symbol
        | _ when quantity.Parts = initialPosition.Parts -> Control.Shape
        | _ ->
            refuse (
                $"A gradient cannot be taken by {quantity}. Take a `parameter`; a field from Field.scalarOf, vectorOf, "
                + "scalarArray or deferred; or initialPosition for the shape."
            )

    /// What a tape needs to know of some. `prepare` gets each field once it has been made.
    static member ForTape(controls: Control list, prepare: DeferredSymbol -> FieldSymbol -> unit) : Controls =
        let numbers =
            [ for control in controls do
                  match control with
                  | Control.Parameter number -> number
                  | _ -> () ]

        if controls.IsEmpty then
            refuse "A gradient needs something to be taken by. List a parameter, a field or initialPosition."

        { IsParameter = (Set.ofList (numbers |> List.map _.Name)).Contains
          Fields =
            [ for control in controls do
                  match control with
                  | Control.Field symbol -> symbol, prepare symbol
                  | _ -> () ]
          Shape = List.contains Control.Shape controls
          Review = fun () -> numbers |> List.filter _.HasLeft |> List.iter (_.Name >> Tape.HasLeft >> refuse) }

/// An objective's value after a run, and its derivatives by some controls, in SI units.
[<Sealed>]
type Gradient internal (run: TapedRun, objective: Objective, controls: Control list) =
    let mesh = run.Simulation.State.Mesh

    let known (quantity: Quantity) : Control =
        match Control.Of quantity with
        | control when List.contains control controls -> control
        | _ -> refuse $"This gradient has not been taken by {quantity}. Add that to its controls."

    /// The field whose values at the nodes are a control.
    let fieldOf (quantity: Quantity) : FieldSymbol =
        match known quantity with
        | Control.Field symbol -> Fields.whole (symbol.On mesh.Domain :?> Quantity)
        | Control.Shape -> FieldSymbol("initialPosition", mesh.Domain, mesh.Domain.Level.Coordinates)
        | Control.Parameter _ -> refuse $"{quantity} is a parameter, and has no nodes. Ask for the gradient By it."

    let like (name: string) (model: FieldSymbol) =
        let data = FieldData(model.Data.Mesh, model.Data.Recipe)
        FieldSymbol(name, model.Domain, data, Points = model.Points, Slots = model.Slots, Boundary = model.Boundary)

    member internal _.Run: TapedRun = run

    /// The objective's value.
    member _.Value: float = run.Value

    /// The simulation, at its end.
    member _.Simulation: Simulation = run.Simulation

    /// The derivative by a parameter.
    member _.By(parameter: Scalar<'u>) : float<'u^-1> =
        match known parameter with
        | Control.Parameter number -> LanguagePrimitives.FloatWithMeasure(run.ByParameter number.Name)
        | _ -> refuse $"{parameter} is a field. Ask for the gradient Along a change of it, or AtNodes."

    /// The derivative along a change of a field, or of `initialPosition`. The change is taken at the nodes. Collective.
    member _.Along(control: 'q, change: 'q) : float when 'q :> Quantity =
        let field = fieldOf control
        let direction, values = like "change" field, field.Data.Layout.Allocate<float>()
        Sampling.assignment direction None change ()
        direction.Data.CopyTo values
        field.Data.Layout.Dot(values, run.ByField field.Data)

    /// A field on the simulation's mesh that holds the derivative by each of a control's values at the nodes. It has
    /// the control's type, though its unit is the objective's over the control's. Collective.
    member _.AtNodes(control: 'q) : 'q :> Quantity =
        let field = fieldOf control
        let result = like $"gradient by {control}" field
        result.Data.CopyFrom(run.ByField(field.Data).ToArray())
        Fields.expose<'q> Source.Known result.Name result

    override _.ToString() : string =
        String.concat
            "\n  "
            [ $"{objective} = {shown run.Value}"
              for control in controls do
                  match control with
                  | Control.Parameter number -> $"by {number.Name}: {shown (run.ByParameter number.Name)}"
                  | _ -> () ]

[<AutoOpen>]
module Gradients =
    /// Runs a case, and then its discrete adjoint. A control is a `parameter`, a deferred field such as one from
    /// `Field.scalarOf`, or `initialPosition` for the shape. Nothing is written.
    let gradientOf (objective: Objective) (controls: Quantity list) (case: Case) : Gradient =
        let own = List.map Control.Of controls

        Gradient(
            TapedRun.Of(case, objective, Control.ForTape(own, (fun _ _ -> ())), TapedRun.UsualMemory),
            objective,
            own
        )
