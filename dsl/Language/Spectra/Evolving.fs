namespace FsiDsl

open System.Collections.Generic
open FsiDsl.Kernels

/// The unknowns x of equations R(x, dx/dt) = 0, each with a field that stands for its rate. It grows while those
/// equations are rewritten in these terms, and keeps the equations of the unknowns that this adds.
[<Sealed>]
type internal Evolving(domain: Domain) =
    let pairs, added = ResizeArray<FieldSymbol * FieldSymbol>(), ResizeArray<Integral>()
    let measured = ResizeArray<FieldSymbol * Equation>()
    let value (field: FieldSymbol) = Expr.sample (Source.Known field) 0 Derivative.None

    member _.Domain: Domain = domain

    /// The fields, and after them the global unknowns.
    member _.Unknowns: FieldSymbol list = pairs |> Seq.map fst |> List.ofSeq |> List.sortBy _.IsGlobal

    member _.AddedEquations: Integral list = List.ofSeq added
    member _.Contains(field: FieldSymbol) : bool = pairs.Exists(fun (own, _) -> own = field)
    member _.RateOf(field: FieldSymbol) : FieldSymbol = pairs |> Seq.find (fst >> (=) field) |> snd

    /// The unknown that a field is or is the rate of, and whether it is the rate.
    member _.Find(field: FieldSymbol) : (FieldSymbol * bool) option =
        pairs
        |> Seq.tryFind (fun (own, rate) -> own = field || rate = field)
        |> Option.map (fun (own, _) -> own, own <> field)

    /// The unknowns and rates among the leaves of some expressions.
    member this.LeavesIn(roots: Expr seq) : Leaf list =
        Expr.leaves roots
        |> List.filter (function
            | Leaf.Sample(Source.Known field, _, _) -> (this.Find field).IsSome
            | _ -> false)

    member this.Add(field: FieldSymbol) : unit =
        if not (this.Contains field) then
            let data = FieldData(domain.Level, field.Data.Recipe)
            let name = $"rate of {field.Name}"
            pairs.Add((field, FieldSymbol(name, domain, data, Slots = field.Slots, Boundary = field.Boundary)))

    member this.AddGlobal(name: string, initial: float) : FieldSymbol =
        let field = FieldSymbol(name, domain, FieldData(domain.Level, SpaceRecipe.Global(1, domain.Topology)))
        field.Data.CopyFrom [| initial |]
        this.Add field
        field

    member _.AddEquation(integrals: Integral list) : unit = added.AddRange integrals

    /// Gives a global unknown the equation that a number and some integrals add up to zero.
    member _.AddEquation(unknown: FieldSymbol, number: Expr, integrals: Integral list) : unit =
        let tested = Expr.multiply (Expr.sample (Source.Test unknown) 0 Derivative.None)
        let plain = lumped (Quantity.create<Scalar<1>> [| number |] (Notation.name unknown.Name))
        added.AddRange [ for term in plain.Integrals @ integrals -> { term with Integrand = tested term.Integrand } ]

    /// Gives the unknowns that stand for totals their present values.
    member _.RenewTotals() : unit =
        for unknown, form in measured do
            unknown.Data.CopyFrom [| Sampling.functional domain form () |]

    static member Rewritten (rewrite: Expr -> Expr) (term: Integral) : Integral =
        { term with
            Integrand = rewrite term.Integrand
            Motion = Option.map (Array.map rewrite) term.Motion }

    /// A function that replaces leaves by a rule. A total of the unknowns becomes a global unknown of its own.
    member this.Rewriter(rule: Leaf -> Expr option) : Expr -> Expr =
        let totals = Dictionary<TotalSymbol, Expr>()

        let rec rewrite (e: Expr) : Expr = Expr.substitute replace (Fields.bindAmong this.Unknowns domain e)

        and replace (leaf: Leaf) : Expr option =
            match leaf with
            | Leaf.Number(:? TotalSymbol as symbol) ->
                if not (totals.ContainsKey symbol) then
                    totals[symbol] <- ofTotal (Form<1>(List.map (Evolving.Rewritten rewrite) symbol.Form.Integrals))

                Some totals[symbol]
            | _ -> rule leaf

        and ofTotal (form: Form<1>) : Expr =
            if this.LeavesIn(form.Integrals |> List.collect _.Expressions).IsEmpty then
                (total form).Parts[0]
            else
                let unknown = this.AddGlobal("total", 0.0)
                measured.Add((unknown, form))
                this.AddEquation(unknown, value unknown, (-form).Integrals)
                value unknown

        rewrite
