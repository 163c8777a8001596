/// The named facts about a case that a resumed run must share with the run that it continues.
module internal FsiDsl.Identity

/// A few values of a law, which tell two functions apart where their names do not.
let private sampled (values: unit -> Scalar<'u> list) : string =
    values () |> List.choose _.TryValue |> List.map (float >> Wording.rounded 10) |> String.concat ", "

let ofCase
    (case: Case)
    (settings: CaseSettings)
    (model: Model)
    (scheme: Scheme)
    (store: StateStore)
    : (string * string) list =
    let plan, mesh = case.Plan, settings.Mesh
    let F = tensor (vector (1.1, 0.2, 0.0), vector (0.05, 0.9, 0.0), vector (0.0, 0.0, 1.0))

    [ "the mesh", store.MeshIdentity + (if mesh.IsAxisymmetric then ", axisymmetric" else "")
      "refine", string mesh.Recipe.Refinements
      "the scheme", string scheme
      yield! model.Settings |> List.filter (fun (name, _) -> name = "degree" || name = "pressure")
      for name, value in Host.Parameters do
          name, Wording.exact value
      for region, law in plan.Description.Fluids do
          let viscosities () = [ for rate in [ 1.0<s^-1>; 100.0<s^-1> ] -> law.Viscosity(constant rate) ]
          $"the fluid \"{region}\"", $"{law} [{sampled viscosities}]"
      for region, law in plan.Description.Solids do
          $"the solid \"{region}\"",
          $"{law} [{sampled (fun () -> [ for column in 0..1 -> (law.Stress F)[0, column] ])}]"
      for boundary, condition in plan.Description.Conditions do
          $"the condition on \"{boundary}\"", string condition
      for note in plan.Notes do
          "an extension", note ]
