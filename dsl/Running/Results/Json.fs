/// JSON through System.Text.Json's serialiser. The shape of a stored file is a record.
module internal FsiDsl.Json

open System
open System.Collections.Generic
open System.Reflection
open System.Runtime.CompilerServices
open System.Text
open System.Text.Encodings.Web
open System.Text.Json
open System.Text.Json.Serialization.Metadata
open Microsoft.FSharp.Reflection

/// The serialiser sees only public members, and an internal record has none. This shows it the record's fields.
let private withRecordFields (contract: JsonTypeInfo) =
    if contract.Kind = JsonTypeInfoKind.Object && FSharpType.IsRecord(contract.Type, true) then
        contract.CreateObject <- Func<obj>(fun () -> RuntimeHelpers.GetUninitializedObject contract.Type)

        for field in contract.Type.GetFields(BindingFlags.Instance ||| BindingFlags.NonPublic) do
            let name = JsonNamingPolicy.CamelCase.ConvertName(field.Name.TrimEnd '@')
            let property = contract.CreateJsonPropertyInfo(field.FieldType, name)
            property.Get <- Func<obj, objnull>(fun record -> field.GetValue record)
            property.Set <- Action<obj, objnull>(fun record value -> field.SetValue(record, value))
            property.IsRequired <- field.FieldType.Name <> typedefof<int option>.Name
            property.IsSetNullable <- not property.IsRequired
            contract.Properties.Add property

let private options =
    lazy
        JsonSerializerOptions(
            WriteIndented = true,
            NewLine = "\n",
            Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
            RespectNullableAnnotations = true,
            TypeInfoResolver = DefaultJsonTypeInfoResolver().WithAddedModifier withRecordFields
        )

/// Indented, with accents and symbols left readable.
let text (value: 'a) : string = JsonSerializer.Serialize(value, options.Value) + "\n"

let bytes<'a> (value: 'a) : byte[] = Encoding.UTF8.GetBytes(text value)

/// None if the text is no JSON, or lacks a member that is not an option.
let tryParse<'a> (json: string) : 'a option =
    try
        match JsonSerializer.Deserialize(json, typeof<'a>, options.Value) with
        | null -> None
        | value -> Some(unbox value)
    with :? JsonException ->
        None

/// An object whose members keep their order, and whose names are taken as they are.
let members<'a> (pairs: (string * 'a) list) : objnull = Dictionary(dict pairs)

/// JSON has no NaN and no infinity, so those become null.
let number (value: float) : objnull = if Double.IsFinite value then value else null
