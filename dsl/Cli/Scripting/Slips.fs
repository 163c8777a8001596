/// Names the likely cause of a compile error in the words of the manual. It reads the compiler's English messages, so
/// a message that it does not know only goes without a hint.
module internal FsiDsl.Cli.Slips

open System
open System.Reflection
open System.Text.RegularExpressions

/// A compile error, with its line cut at the start of the marked text.
type Complaint = { Number: int; Message: string; Before: string; From: string }

let private (|Found|_|) (pattern: string) (text: string) : string list option =
    let found = Regex.Match(text, pattern)
    if found.Success then Some [ for group in Seq.tail found.Groups -> group.Value ] else None

/// A number, a quantity or a form, with the text of its unit.
let private (|Typed|_|) (text: string) : (string * string) option =
    match text.Trim() with
    | Found "^(int|float|Scalar|Vector|Tensor|Form)(?:<(.*)>)?$" [ kind; unit ] ->
        Some(kind, (if unit = "1" then "" else unit))
    | _ -> None

let private isNumber (kind: string) = kind = "int" || kind = "float"

let private rank (kind: string) = if isNumber kind then "scalar" else kind.ToLowerInvariant()

let private products =
    "`dot` makes a scalar of two vectors, `ddot` of two tensors, and `.X` picks a component."

let private ofRanks (wanted: string) (given: string) =
    match rank wanted, rank given with
    | "vector", "scalar" -> "A vector is needed here, and this is a scalar. Build one with `vector (x, y)`."
    | "vector", "tensor" ->
        "A vector is needed here, and this is a tensor. "
        + "For tensors, `dot` is `ddot`, and `norm A` is `sqrt (ddot A A)`."
    | "tensor", "vector" -> "A tensor is needed here, and this is a vector. Between two vectors, `ddot` must be `dot`."
    | "tensor", "scalar" -> "A tensor is needed here, and this is a scalar. Multiply it by the identity, as in `p * I`."
    | "form", _
    | _, "form" -> "Each term of a form needs its own integral, with parentheses: `dx \"region\" (a + b)`."
    | needed, other -> $"A {needed} is needed here, and this is a {other}. {products}"

let private ofUnits (complaint: Complaint) (subject: string) (isInSum: bool) (wanted: string) (given: string) =
    let needed = PrintedUnits.tidy wanted

    match PrintedUnits.parse wanted, PrintedUnits.parse given with
    | Some first, Some second when first <> second ->
        if
            first = PrintedUnits.none
            && Regex.IsMatch(complaint.Before, @"\b(a?sin|a?cos|a?tan|[a-z]+h|exp|log)[ (-]*$")
        then
            Some $"This function takes a pure number. Divide by a scale, as in `x / 1.0<{PrintedUnits.tidy given}>`."
        elif isInSum then
            Some(
                $"The units of two terms differ by {PrintedUnits.factorBetween first second}. One lacks that factor, "
                + "or the other has it too often. The mark may be on a sound term, since the first term sets the unit."
            )
        elif second = PrintedUnits.none then
            Some $"{subject} needs its unit, as in `1.0<{needed}>`."
        elif first = PrintedUnits.none then
            Some $"{subject} must have no unit, and is in {PrintedUnits.tidy given}."
        else
            Some(
                $"{subject} must be in {needed}, and is in {PrintedUnits.tidy given}. "
                + $"They differ by {PrintedUnits.factorBetween first second}."
            )
    | _ -> None

let private wholeNumber =
    "A whole number is of another type than a real one. Give it a decimal point: `2.0`, not `2`."

/// One type was wanted, and another given.
let private ofMismatch (complaint: Complaint) (subject: string) (wanted: string) (given: string) =
    match wanted, given with
    | "bool", "Inequality" -> Some "`if` cannot choose point by point. Write `conditional (a .> b, yes, no)`."
    | Found "^State ->" _, Found "^Output<" _ ->
        Some
            "An output cannot be recorded. Give a function of the state: `fun state -> vonMises (state.Stress region)`."
    | Typed("int", _), Typed("float", _) ->
        Some $"{subject} is a count. Write it without a decimal point, or use `int`."
    | Typed _, Typed("int", _) -> Some wholeNumber
    | Typed(needed, _), Typed(kind, _) when rank needed <> rank kind -> Some(ofRanks needed kind)
    | Typed("float", _), Typed("Scalar", _) ->
        Some $"{subject} must be a plain number. For a parameter, take its `.Value`, as in `speed.Value`."
    | Typed(needed, first), Typed(kind, second) ->
        let isInSum =
            not (isNumber kind) && subject = "This value" && Regex.IsMatch(complaint.Before, @"(^|\s)[-+]\s")

        match ofUnits complaint subject isInSum first second with
        | None when needed = "Scalar" && kind = "float" ->
            Some "A plain number becomes a scalar with `constant`, as in `constant 1.0`."
        | hint -> hint
    | _ -> None

let private powers =
    "A power is `x ** 2.0`, which takes no unit. For a value with a unit, write `x * x` or `squared x`."

let private ofOperator (complaint: Complaint) (name: string) (left: string) (right: string) =
    match name, left, right with
    | _, Typed("int", _), Typed _
    | _, Typed _, Typed("int", _) -> Some wholeNumber
    | "Pow", _, _ -> Some powers
    | "op_Multiply", Typed("Vector", _), Typed("Vector", _) ->
        Some "`*` does not multiply two vectors. Write `dot a b`, `cross a b` or `outer a b`."
    | "op_Multiply", Typed("Vector", _), Typed("Tensor", _) -> Some "A tensor stands left of its vector: `A.T * v`."
    | ("op_Addition" | "op_Subtraction"), Typed(first, own), Typed(second, other) ->
        if rank first <> rank second then
            Some(if rank first = "scalar" then ofRanks second first else ofRanks first second)
        elif second = "float" && other = "" then
            ofUnits complaint "The number" false own other
        else
            ofUnits complaint "" true own other
    | _ -> None

/// The overload that fits the most arguments tells which one is wrong.
let private ofOverloads (complaint: Complaint) (known: string) =
    let arguments (text: string) =
        [ for argument in text.Split " * " do
              match argument.Split(": ", 2) with
              | [| name; kind |] -> name.TrimStart '?', kind
              | _ -> "", argument ]

    let given = arguments known

    let mismatch = @"member [\w.]+: (.*?) -> .*?// Argument '(\w+)' doesn't match"

    [ for overload in Regex.Matches(complaint.Message, mismatch) do
          let name, wanted = overload.Groups[2].Value, arguments overload.Groups[1].Value

          for index in Option.toList (List.tryFindIndex (fst >> (=) name) wanted) do
              for _, kind in
                  Option.toList (given |> List.tryFind (fst >> (=) name) |> Option.orElse (List.tryItem index given)) do
                  (index, (snd wanted[index]).StartsWith("Scalar", StringComparison.Ordinal)),
                  name,
                  snd wanted[index],
                  kind ]
    |> List.sortDescending
    |> List.tryHead
    |> Option.bind (fun (_, name, wanted, kind) -> ofMismatch complaint $"The argument `{name}`" wanted kind)

/// The arguments of the library's method of that name.
let private ofArguments (complaint: Complaint) (name: string) =
    let owner = Regex.Match(complaint.From, $@"^(\w+)\.{name}\b").Groups[1].Value

    [ for own in typeof<FsiDsl.Case>.Assembly.GetExportedTypes() do
          if owner = "" || own.Name = owner then
              yield!
                  own.GetMethods(BindingFlags.Public ||| BindingFlags.Static)
                  |> Seq.filter (fun method -> method.Name = name) ]
    |> List.map (fun method ->
        method.GetParameters()
        |> Array.map (fun own ->
            if own.IsDefined typeof<OptionalArgumentAttribute> then
                $"optionally {own.Name}"
            else
                string own.Name)
        |> String.concat ", ")
    |> List.distinct
    |> function
        | [] -> None
        | lists -> Some $"""An argument is missing or misnamed. `{name}` takes {String.concat "; or " lists}."""

let private ofUndefined (complaint: Complaint) (hasOpened: bool) =
    match complaint.Message with
    | Found "The type '(mm|cm|ml|kPa|mmHg)' is not" [ name ] ->
        Some $"Only SI units stand in angle brackets. Write `3.0 * {name}`."
    | _ when not hasOpened -> Some "The library's names are unknown without `open FsiDsl` at the top of the script."
    | Found "The type '(um|km|MPa|GPa|bar|g|ms|min|l|cP|deg|rad)' is not" _ ->
        Some "Only SI units stand in angle brackets: m, s, kg, K, mol, N, Pa, J, W and Hz. Convert the number."
    | Found "'Vector<_>' does not define.* named '([xyz])'" [ axis ] ->
        Some $"Components are capitals: `.{axis.ToUpperInvariant()}`."
    | _ -> None

/// `hasOpened` says whether the script opens the library.
let hint (hasOpened: bool) (original: Complaint) : string option =
    let complaint = { original with Message = Regex.Replace(original.Message, @"\s+", " ") }
    let mismatch = ofMismatch complaint "This value"

    match complaint.Message with
    | _ when complaint.Number = 39 -> ofUndefined complaint hasOpened
    | Found "'(?:Scalar|Vector|Tensor)<.*' does not support the 'comparison'" _ ->
        if Regex.IsMatch(complaint.Before, @"\b(min|max)[ (]*$") then
            Some "`min` and `max` are for plain numbers. For scalars, write `minOf (a, b)` or `maxOf (a, b)`."
        else
            Some(
                "A scalar may differ from point to point. Compare it with `.>` or `.<`, as in "
                + "`conditional (a .> b, yes, no)`, or take a parameter's `.Value`."
            )
    | _ when
        complaint.From.StartsWith '^'
        || Regex.IsMatch(complaint.From, @"^[\w.]+(<[^>]*>)? \*\* ") && complaint.Message.Contains "'float<"
        ->
        Some powers
    | Found "type 'Item' but is a tuple" _ ->
        Some "The items of a case stand on separate lines, or between `;`. They take no commas."
    | Found "but is a tuple of type" _ ->
        Some "This function takes its arguments one after the other, without commas: `dot a b`, not `dot (a, b)`."
    | Found "It has type '(?:Item|Form<.*|Scalar<.*|Condition)', which does not accept" _
    | Found "^This function takes too many arguments" _ when complaint.Number <= 3 ->
        Some "A call inside another needs parentheses and all its arguments, as in `on \"inlet\" (parabolic speed)`."
    | Found @"match for method '(\w+)'.*Known type parameters: < (.*?) , (.*?) > Avail" [ name; left; right ] ->
        ofOperator complaint name left right
    | Found "overloads match for method 'vector'" _ when not (complaint.Message.Contains "int") ->
        Some "All components of a vector need the same unit, a zero too: `vector (0.0<m / s>, 1.0<m / s>)`."
    | Found "Known types? of arguments?: (.*?) Available overloads" [ known ] -> ofOverloads complaint known
    | Found @"object constructor (?:named )?'(\w+)' (?:taking|takes|does not take|requires|has no argument)" [ name ] ->
        ofArguments complaint name
    | Found "expected to have type '(.*)' but here has type '(.*)'" [ wanted; given ] -> mismatch wanted given
    | Found "The type '(.*)' is not compatible with type '(.*)'" [ given; wanted ] -> mismatch wanted given
    | Found "The unit of measure '(.*?)' does not match the unit of measure '(.*?)'" [ first; second ] ->
        ofUnits complaint "" true first second
    | _ -> None
