namespace FsiDsl

open System
open System.Runtime.CompilerServices

/// Expressions that are solved with, given, integrated or probed, on a selection or at a point.
type internal Statement =
    { Selection: string
      Point: float list
      Values: Expr list }

    static member On(selection: string, values: Expr seq) : Statement =
        { Selection = selection; Point = []; Values = List.ofSeq values }

/// Shows what a script's functions ask of the language, since the functions themselves cannot be compared.
/// A stored run is told from another model by this.
[<AbstractClass; Sealed>]
type internal Statements =
    [<ThreadStatic; DefaultValue>]
    static val mutable private Noted: ResizeArray<Statement> option

    /// Does nothing unless the thread is inside `During`.
    static member Note(statements: unit -> Statement list) : unit =
        Statements.Noted |> Option.iter (fun noted -> noted.AddRange(statements ()))

    static member Note(selection: string, values: Expr seq) : unit =
        Statements.Note(fun () -> [ Statement.On(selection, values) ])

    /// The result of some work, and what it has stated outside any inner call of `During`.
    static member During(work: unit -> 'a) : 'a * Statement list =
        let outer, noted = Statements.Noted, ResizeArray()
        Statements.Noted <- Some noted

        try
            let result = work ()
            result, List.ofSeq noted
        finally
            Statements.Noted <- outer

/// What was stated while each deferred quantity was made. It is kept apart, since any form may be the first to ask.
[<AbstractClass; Sealed>]
type internal DeferredStatements private () =
    static let table = ConditionalWeakTable<obj, Statement list>()

    static member Make(make: unit -> obj) : obj =
        let made, statements = Statements.During make
        table.AddOrUpdate(made, statements)
        made

    static member Of(made: obj) : Statement list = table.GetValue(made, (fun _ -> []))
