namespace FsiDsl

/// Checks of the arguments of a law or a condition. Each refusal names the argument and its value.
[<RequireQualifiedAccess>]
module Require =
    /// Refuses a value that is not finite or breaks a rule, such as "from 0 to 1". One that varies passes.
    let that (holds: float -> bool) (rule: string) (name: string) (value: Scalar<'u>) : Scalar<'u> =
        match value.TryValue with
        | Some number when not (holds (float number) && System.Double.IsFinite(float number)) ->
            refuse $"The {name} must be {rule}, and is {constant number}. Check its sign and its unit."
        | _ -> value

    /// Refuses a vector along z on a plane mesh, which would ignore it.
    let inPlane (mesh: Mesh) (name: string) (value: Vector<'u>) : unit =
        let isZero (part: Scalar<'u>) = (Field.on mesh part).TryValue = Some 0.0<_>

        if mesh.Dimension = 2 && not (isZero value.Z) then
            let kind =
                if mesh.IsAxisymmetric then
                    "is axisymmetric, and has no swirl"
                else
                    "lies in the xy plane"

            let fault = $"{name} {value} has a z component, but the mesh {kind}."

            if value.Z.TryValue.IsSome || (isZero value.X && isZero value.Y) then
                refuse $"The {fault} Give it along x and y."
            else
                announce mesh $"Warning: the {fault} That component is dropped."

    /// Refuses a value that is zero or negative.
    let positive (name: string) (value: Scalar<'u>) : Scalar<'u> = that (fun x -> x > 0.0) "positive" name value

    /// Refuses a negative value.
    let notNegative (name: string) (value: Scalar<'u>) : Scalar<'u> =
        that (fun x -> x >= 0.0) "zero or positive" name value
