namespace FsiDsl

open FsiDsl.Kernels

/// A form on the reference cell: the integrand of each group of places, and the term that is no integral.
type internal PulledBackForm =
    { Integrands: (Placed * Expr) list
      Lumped: Expr }

    static member Of(placed: Placed list, lumped: Expr) : PulledBackForm =
        { Integrands = [ for group in placed -> group, group.PulledBack ]
          Lumped = lumped }

    member this.Expressions: Expr list = this.Lumped :: List.map snd this.Integrands
    member this.IsZero: bool = List.forall Expr.isZero this.Expressions

    member this.Map(change: Expr -> Expr) : PulledBackForm =
        { Integrands =
            [ for group, integrand in this.Integrands do
                  match change integrand with
                  | changed when Expr.isZero changed -> ()
                  | changed -> group, changed ]
          Lumped = change this.Lumped }

    /// The derivative by some unknowns, with their test functions in the place of the change.
    member this.By(unknowns: FieldSymbol list) : PulledBackForm =
        this.Map(
            Differentiation.directional (function
                | Leaf.Sample(Source.Known field, index, derivative) when List.contains field unknowns ->
                    Expr.sample (Source.Test field) index derivative
                | _ -> Expr.zero)
        )

/// A form that is linear in the test functions of a system, as a vector with an entry for each unknown.
/// If some cells are `wanted`, the entries at nodes of other cells are incomplete.
[<Sealed>]
type internal Covector
    (domain: Domain, layout: Layout, unknowns: FieldSymbol list, form: PulledBackForm, ?wanted: int -> bool) =
    let ofFields =
        LinearForm(
            layout,
            [| for group, integrand in form.Integrands do
                   yield! Linearisation.Tested(domain, unknowns, group, integrand) |],
            wanted |> Option.map (fun isWanted -> System.Func<int, bool> isWanted) |> Option.toObj
        )

    let tests = Fields.globalLeaves Source.Test unknowns
    let factors (e: Expr) = [| for leaf in tests -> Differentiation.by leaf e |]
    let lumped = factors form.Lumped

    let ofGlobals =
        match
            [| for group, integrand in form.Integrands do
                   let own = factors integrand

                   if not (Array.forall Expr.isZero own) then
                       yield! group.Terms(Sampling.results domain own) |]
        with
        | [||] -> None
        | terms -> Some(Sampler(domain.Level, terms, tests.Length, false))

    let values = lazy (layout.Allocate<float>())

    member _.Form: PulledBackForm = form

    /// Where `Renew` leaves the vector.
    member _.Values: AlignedArray<float> = values.Value

    /// Collective.
    member _.Assemble(result: AlignedArray<float>) : unit =
        ofFields.Assemble result
        let sums = ofGlobals |> Option.fold (fun _ sampler -> sampler.Sum()) (Array.zeroCreate tests.Length)

        for k, entry in Array.indexed layout.Globals do
            result[entry] <- sums[k] + Expr.evaluateOn domain lumped[k]

    /// Collective.
    member this.Renew() : unit = this.Assemble values.Value
