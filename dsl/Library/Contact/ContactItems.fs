namespace FsiDsl

open System.Runtime.CompilerServices

/// What a case can say and ask about its contact.
[<AutoOpen>]
module ContactItems =
    let private forceRecords = ConditionalWeakTable<State, ResizeArray<string>>()

    /// A rigid obstacle without a mesh, which solids and rigid bodies cannot enter and a fluid does not feel. It is
    /// given by a signed distance in `position` and `now`, which is negative inside: `obstacle position.Y` is a floor.
    let obstacle (distance: Scalar<m>) : Item =
        extend $"obstacle {distance}" (fun state ->
            Contact.ObstaclesOf(state).Add distance
            [])

    /// The force of contact on some boundaries, and on the solid regions among the names.
    let contactForceOn (surfaces: string list) : Probe<N> =
        let prepare (state: State) =
            let mesh, earlier = state.Mesh, forceRecords.GetOrCreateValue state

            let faces =
                anyOf
                    [ for name in surfaces do
                          name

                          if List.contains name mesh.Regions && not (List.contains name mesh.Boundaries) then
                              within name everywhere ]

            if not (mesh.HasBoundary faces) then
                refuse $"\"{anyOf surfaces}\" has no faces, so there is no force of contact to record."

            earlier.Add faces
            let name = $"contact force {earlier.Count}"
            let kept = Array.init mesh.Dimension (fun axis -> state.Clock.Variable($"{name}, {axis + 1}", 0.0<N>))
            let contact = lazy (Contact.Of(state, "contactForceOn"))

            let measure () =
                setFrom (List.ofArray kept) (fun () -> contact.Value.Near.Force(contact.Value.Pressure, faces))

            let read () =
                contact.Force() |> ignore
                kept |> Array.map _.Value

            read, [ Effect.afterStep measure ]

        Probe<N>("N", prepare)

    /// The least distance between a solid or a rigid body and whatever it faces.
    let leastGap: Probe<m> =
        Reading.number "m" (fun state () -> Contact.Of(state, "leastGap").Near.Clearance())

    /// The pressure of contact at the nodes of solids and rigid bodies: each node's force over its initial area.
    let contactPressure: Output<Pa> =
        let prepare (state: State) =
            let field = Field.scalar<Pa>(state.Mesh, "contact pressure", state.Degree)
            let contact = lazy (Contact.Of(state, "contactPressure"))

            (fun _ -> Some(field :> Quantity)),
            [ Effect.atStart (fun () -> contact.Force() |> ignore)
              Effect.beforeOutput (fun () -> contact.Value.Near.Spread(contact.Value.Pressure, field)) ]

        Output<Pa>("Pa", prepare)
