/// The axis of an axisymmetric case lies inside the body, so it is no boundary that a condition could act on.
module internal FsiDsl.Axis

open FsiDsl.Kernels

/// Takes the axis out of the boundaries that have conditions, and gives it `symmetry`.
let withCondition (mesh: Mesh) (description: Description) : Description =
    if mesh.IsAxisymmetric && List.contains Revolution.Axis mesh.Boundaries then
        let others =
            [ for boundary, condition in description.Conditions do
                  let rest = without Revolution.Axis boundary

                  if condition.Role = Role.Auxiliary || not (mesh.HasBoundary(without rest boundary)) then
                      boundary, condition
                  elif mesh.HasBoundary rest then
                      rest, condition
                  elif condition.Role <> Role.Symmetry then
                      refuse (
                          $"The boundary \"{boundary}\" lies on the axis, which has no area, so {condition} cannot "
                          + "hold there. The axis needs no condition."
                      ) ]

        { description with Conditions = others @ [ Revolution.Axis, symmetry ] }
    else
        description
