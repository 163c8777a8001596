// Checks that the folders of the kernels depend one way, and that whatever communicates is marked [Collective].
#r "Microsoft.CodeAnalysis.dll"
#r "Microsoft.CodeAnalysis.CSharp.dll"

open System
open System.IO
open Microsoft.CodeAnalysis
open Microsoft.CodeAnalysis.CSharp
open Microsoft.CodeAnalysis.CSharp.Syntax

/// A file belongs to the last of these that holds it, and may use only that one and those before.
let layers = [
    "Errors.cs"
    "Parallel/"
    "Meshes/"
    "Spaces/"
    "Refinement/"
    "Operators/"
    "Solvers/Sparse/"
    "Solvers/Systems/"
    "Solvers/Krylov/"
    "Solvers/Smoothers/"
    "Solvers/Preconditioners/"
    "Solvers/Spectra/"
    "Solvers/"
    "Storage/"
]

let root = Path.GetFullPath(Path.Combine(__SOURCE_DIRECTORY__, "../kernels"))

let trees = [
    for file in Directory.GetFiles(root, "*.cs", SearchOption.AllDirectories) do
        let path = Path.GetRelativePath(root, file).Replace('\\', '/')

        if not (path.StartsWith "obj/" || path.StartsWith "bin/") then
            CSharpSyntaxTree.ParseText(File.ReadAllText file, path = path)
]

let compilation =
    let usings = [ ""; ".IO"; ".Linq"; ".Threading"; ".Collections.Generic" ]

    CSharpCompilation.Create(
        "kernels",
        CSharpSyntaxTree.ParseText(String.Join("", [ for name in usings -> $"global using System{name};" ])) :: trees,
        [
            for file in Directory.GetFiles(Path.GetDirectoryName typeof<obj>.Assembly.Location, "System*.dll") ->
                MetadataReference.CreateFromFile file :> MetadataReference
        ],
        CSharpCompilationOptions(OutputKind.DynamicallyLinkedLibrary, allowUnsafe = true)
    )

let layerOf (path: string) =
    match layers |> List.filter path.StartsWith with
    | [] -> failwith $"kernels/{path} is in no layer. Add its folder to {__SOURCE_FILE__} and docs/architecture.md."
    | found -> List.findIndex ((=) (List.maxBy String.length found)) layers

// fsharplint:disable-next-line UnneededRecKeyword
let rec isMarked (symbol: ISymbol) =
    symbol.GetAttributes() |> Seq.exists (fun mark -> mark.AttributeClass.Name = "CollectiveAttribute")
    || match symbol with
       | :? INamedTypeSymbol as own ->
           Seq.exists isMarked (Seq.append own.Interfaces (Option.toList (Option.ofObj own.BaseType)))
       | :? IMethodSymbol as own when own.IsOverride && isMarked own.OverriddenMethod -> true
       | _ -> not (isNull symbol.ContainingType) && isMarked symbol.ContainingType

/// The member that some code is in. Initialisers belong to the constructor, and so to the type.
// fsharplint:disable-next-line UnneededRecKeyword
let rec memberOf (symbol: ISymbol) : ISymbol =
    match symbol with
    | :? IMethodSymbol as own when not (isNull own.AssociatedSymbol) -> own.AssociatedSymbol
    | :? IFieldSymbol -> symbol.ContainingType
    | _ when (symbol :? ITypeSymbol) || (symbol.ContainingSymbol :? ITypeSymbol) -> symbol
    | _ -> memberOf symbol.ContainingSymbol

/// Each use of something that the kernels declare: where it is, the member around it, and what is used.
let uses = [
    for tree in trees do
        let model = compilation.GetSemanticModel(tree, false)

        for node in tree.GetRoot().DescendantNodes() do
            if node :? SimpleNameSyntax || node :? BaseObjectCreationExpressionSyntax then
                let info = model.GetSymbolInfo node

                match defaultArg (Seq.tryHead info.CandidateSymbols) info.Symbol with
                | null
                | :? INamespaceSymbol -> ()
                | used when used.OriginalDefinition.Locations |> Seq.exists _.IsInSource ->
                    node, model.GetEnclosingSymbol node.SpanStart, used.OriginalDefinition
                | _ -> ()
]

let where (node: SyntaxNode) =
    $"kernels/{node.SyntaxTree.FilePath}({node.GetLocation().GetLineSpan().StartLinePosition.Line + 1})"

let upwards = [
    for node, _, used in uses do
        let home = (Seq.find (fun (place: Location) -> place.IsInSource) used.Locations).SourceTree.FilePath

        if layerOf home > layerOf node.SyntaxTree.FilePath then
            $"{where node}: {used.Name} is in {home}, which is a later layer."
]

/// A property counts as a call only if it has a mark of its own.
let calls = [
    for _, around, used in uses do
        let runs =
            match used with
            | :? IMethodSymbol as own -> own.MethodKind <> MethodKind.LocalFunction
            | :? IPropertySymbol -> not (used.GetAttributes().IsEmpty)
            | _ -> false

        if runs && not (around :? INamespaceSymbol) then
            memberOf around, used
]

/// The members that reach a collective call and have no mark, each with what it calls.
let rec unmarked (known: (ISymbol * ISymbol) list) =
    let reaches (symbol: ISymbol) = known |> List.exists (fst >> symbol.Equals)

    match
        List.distinctBy fst [
            for around, used in calls do
                if (isMarked used || reaches used) && not (isMarked around || reaches around) then
                    around, used
        ]
    with
    | [] -> known
    | more -> unmarked (known @ more)

let silent = [
    for around, used in unmarked [] do
        if around.DeclaredAccessibility <> Accessibility.Private then
            $"{where (around.DeclaringSyntaxReferences[0].GetSyntax())}: {around.Name} calls {used.Name}, "
            + "so mark it [Collective]."
]

let faults = upwards @ silent
faults |> List.iter (eprintfn "%s")
exit (min 1 faults.Length)
