/// Chooses a preconditioner by reading the linearised form.
module internal FsiDsl.DefaultSolver

open FsiDsl.Kernels

let private scalar (e: Expr) : Scalar<1> = Quantity.create [| e |] (Notation.name "coefficient")

let private jet (field: FieldSymbol) (index: int) (derivative: Derivative) : Jet =
    { Field = field; Index = index; Derivative = derivative }

/// A form for each part of the mesh, from the entries that the linearised form has in its cells.
let private inCells (target: Target) (integrand: Entry list -> Expr) : Integral list =
    [ for group, sets in target.Linearisation.Entries do
          for term, (_, entries) in List.zip group.Integrands sets do
              for place in group.Places |> List.filter (_.IsFace >> not) do
                  for own in (dxOver [ place.Index ] (scalar (integrand entries))).Integrals ->
                      { own with Motion = term.Motion } ]

/// Whether the block of some fields is symmetric, and the diffusion of each has the same sign. Conjugate gradients
/// and Chebyshev's iteration need both.
let private looksDefinite (target: Target) (fields: FieldSymbol list) : bool =
    let isPositive (field: FieldSymbol) =
        let leading (entries: Entry list) =
            [ for derivative in [ Derivative.Along 0; Derivative.None ] ->
                  Linearisation.Coefficient(entries, jet field 0 derivative, jet field 0 derivative) ]
            |> List.tryFind (Expr.isZero >> not)
            |> Option.defaultValue Expr.zero

        Sampling.functional target.Domain (Form<1>(inCells target leading)) () >= 0.0

    target.Linearisation.IsSymmetric fields
    && (fields.Length = 1 || (fields |> List.distinctBy isPositive).Length = 1)

let private multigrid (target: Target) (fields: FieldSymbol list) : Preconditioner =
    let own =
        target.Linearisation.AllEntries |> List.filter (fun entry -> List.contains entry.Trial.Field fields)

    let degree = fields |> List.map _.Data.Recipe.Degree |> List.max
    let steps = max 4 (2 * degree)

    if
        own
        |> List.forall (fun entry ->
            entry.Test.Derivative = Derivative.None && entry.Trial.Derivative = Derivative.None)
    then
        Preconditioner.smoothing (Smoother.chebyshev (3, 15.0))
    elif looksDefinite target fields then
        Preconditioner.multigrid (Smoother.chebyshev (max 3 (2 * degree - 1), 10.0 * float (max 2 degree)))
    else
        Preconditioner.multigrid (
            Smoother({ Steps = MinimalResidualRecipe(steps, fields.Length > 1) }, $"gmres {steps}")
        )

/// The product of the coefficients of q div v and of p div φ, each of which may have been integrated by parts.
let private coupling (v: FieldSymbol) (p: FieldSymbol) (entries: Entry list) : Scalar<1> =
    let axes = [ 0 .. v.Domain.Dimension - 1 ]

    let either (entry: Jet -> Jet -> Expr) (i: int, j: int) =
        let direct = entry (jet p 0 Derivative.None) (jet v i (Derivative.Along j))

        if Expr.isZero direct then
            -scalar(entry (jet p 0 (Derivative.Along j)) (jet v i Derivative.None))
        else
            scalar direct

    let entry test trial = Linearisation.Coefficient(entries, test, trial)

    List.sum [ for pair in List.allPairs axes axes -> either entry pair * either (fun a b -> entry b a) pair ]
    / float axes.Length

/// The least extent of the mesh along an axis.
let private width (domain: Domain) : float =
    let x, ranks = domain.Level.Coordinates, domain.Level.Machine.Communicator

    let farthest axis sign =
        ranks.Max(
            Seq.init x.Numbering.Count (fun node -> sign * x.Values[node * domain.Dimension + axis])
            |> Seq.fold max -infinity
        )

    List.min [ for axis in 0 .. domain.Dimension - 1 -> farthest axis 1.0 + farthest axis -1.0 ]

/// The forms of `Preconditioner.schur`, with the viscosity, the inertia and the wind read off the velocity's block.
/// None if the system does not look like Stokes's.
let private schur (target: Target) (v: FieldSymbol) (p: FieldSymbol) : Preconditioner option =
    let domain, topology = target.Domain, target.Domain.Topology
    let axes = [ 0 .. domain.Dimension - 1 ]
    let space = SpaceRecipe(p.Data.Recipe.Degree, 1, Array.map (min 0) p.Data.Recipe.Patches, false)
    let continuous = FieldSymbol("continuous pressure", domain, FieldData(domain.Level, space))

    let both field =
        Fields.expose<Scalar<1>> Source.Known "p" field, Fields.expose<Scalar<1>> Source.Test "q" field

    let (pressure, q), (r, psi), height = both p, both continuous, width domain
    let held = target.Fixings v |> Array.map _.Place

    let atRest =
        Expr.substitute (fun leaf ->
            match leaf with
            | Leaf.Sample(Source.Known field, _, _) when field = v -> Some Expr.zero
            | _ -> None)

    let formsIn (part: int) (motion: Expr[] option) (entries: Entry list) =
        let entry test trial = scalar (Linearisation.Coefficient(entries, test, trial))
        let derivative i j = jet v i (Derivative.Along j)
        let value = jet p 0 Derivative.None
        let pairs = List.allPairs axes axes

        let coupling = coupling v p entries

        let shear =
            List.sum
                [ for i, j in pairs do
                      if i <> j then
                          entry (derivative i j) (derivative i j) ]
            / float (pairs.Length - axes.Length)

        let viscosity =
            if Expr.isZero (entry (derivative 0 1) (derivative 1 0)).Parts[0] then
                shear
            else
                2.0 * shear

        let inertia = scalar (atRest (entry (jet v 0 Derivative.None) (jet v 0 Derivative.None)).Parts[0])
        let along axis = entry (jet v 0 Derivative.None) (derivative 0 axis)
        let wind = vector (along 0, along 1, along 2)

        // A steady flow has the resistance of a channel as wide as the mesh in place of inertia.
        let resistance = inertia + 6.0 * viscosity / (height * height)
        let region = [ part ]

        let openings =
            topology.Faces everywhere
            |> Array.filter (fun kind ->
                topology.FaceKinds[kind].Part = part && not (Array.contains (Place(true, kind)) held))

        let moved (form: Equation) = [ for term in form.Integrals -> { term with Motion = motion } ]
        let carried = coupling * pressure / (viscosity * resistance)

        if Expr.isZero coupling.Parts[0] || Expr.isZero viscosity.Parts[0] then
            None
        else
            Some(
                moved (dxOver region ((coupling / viscosity - entry value value) * pressure * q)),
                moved (
                    dxOver
                        region
                        (coupling / resistance * (dot (grad r) (grad psi) + 0.01<m^-2> / (height * height) * r * psi))
                    + dsOver openings (8.0 * coupling / (resistance * cellSize) * r * psi)
                ),
                moved (
                    dsOver openings (maxOf (dot wind normal, 0.0) * carried * q)
                    - dxOver region (dot wind (grad q) * carried * 1.0)
                ),
                not (Array.forall Expr.isZero (Array.append inertia.Parts wind.Parts))
            )

    let found =
        [ for group, sets in target.Linearisation.Entries do
              for term, (_, entries) in List.zip group.Integrands sets do
                  if entries |> List.exists (fun entry -> entry.Test.Field = p && entry.Trial.Field = v) then
                      for place in group.Places ->
                          if place.IsFace then None else formsIn place.Index term.Motion entries ]

    if found.IsEmpty || List.exists Option.isNone found then
        None
    else
        let joined pick = Form<1>(found |> List.collect (Option.get >> pick)) :> Equation
        let mass = joined (fun (mass, _, _, _) -> mass)

        if found |> List.exists (Option.exists (fun (_, _, _, moves) -> moves)) then
            Some(
                Preconditioner.schur (
                    mass,
                    joined (fun (_, laplacian, _, _) -> laplacian),
                    joined (fun (_, _, carried, _) -> carried)
                )
            )
        else
            Some(Preconditioner.schur mass)

/// Whether a vector and a scalar are coupled as a velocity and its pressure are, though the scalar diffuses too: a
/// stabilised pressure, or that in the pores of a solid.
let isStabilisedPair (linearisation: Linearisation) (v: FieldSymbol, p: FieldSymbol) : bool =
    v.Components = v.Domain.Dimension
    && p.Components = 1
    && not (linearisation.IsMultiplier v || linearisation.IsMultiplier p)
    && not (Expr.isZero (coupling v p linearisation.AllEntries).Parts[0])

/// Without inertia or wind, the Schur complement of such a pair is the scalar's own block less a mass matrix, and
/// multigrid inverts that. With them, multigrid on both fields together does better.
let private stabilised (target: Target) (v: FieldSymbol, p: FieldSymbol) : Preconditioner =
    let entries, stretch = target.Linearisation.AllEntries, jet v 0 (Derivative.Along 0)
    let stiffness (entries: Entry list) = scalar (Linearisation.Coefficient(entries, stretch, stretch))
    let isCoupled (entries: Entry list) = not (Expr.isZero (coupling v p entries).Parts[0])
    let sample source (jet: Jet) = Expr.sample (source p) 0 jet.Derivative

    let isElliptic =
        [ for group, sets in target.Linearisation.Entries do
              if not group.Places.Head.IsFace then
                  yield! List.map snd sets ]
        |> List.forall (fun own ->
            not (isCoupled own && Expr.isZero (stiffness own).Parts[0])
            && own |> List.forall (fun entry -> entry.Test <> jet v 0 Derivative.None || entry.Trial.Field <> v))

    // The coefficients must not be differentiated again.
    let isLinear = not (List.contains p (Expr.fields ([ for entry in entries -> entry.Value ])))

    let complement (own: Entry list) =
        let mass = if isCoupled own then coupling v p own / stiffness own else Scalar.Zero
        let value = jet p 0 Derivative.None

        Expr.sum
            [ for entry in { Test = value; Trial = value; Value = (-mass).Parts[0] } :: own do
                  if entry.Test.Field = p && entry.Trial.Field = p then
                      Expr.multiply
                          entry.Value
                          (Expr.multiply (sample Source.Test entry.Test) (sample Source.Known entry.Trial)) ]

    if isElliptic && isLinear then
        let pressure = Preconditioner.multigrid (Smoother.chebyshev (3, 20.0))

        let blocks =
            [ [ v ], multigrid target [ v ]
              [ p ], Preconditioner.from (Form<1>(inCells target complement)) pressure ]

        Preconditioner(
            { Make = fun whole -> Preconditioner.Blocks(whole, blocks).Inverse },
            $"blockTriangular ({snd blocks.Head}, schur)"
        )
    else
        multigrid target [ v; p ]

let private forGroup (target: Target) (fields: FieldSymbol list) : Preconditioner =
    match List.partition (fun field -> List.contains field target.Multipliers) fields with
    | [], [ v; p ] when isStabilisedPair target.Linearisation (v, p) -> stabilised target (v, p)
    | [], _ -> multigrid target fields
    | [ p ], [ v ] when p.Components = 1 && v.Components = target.Domain.Dimension ->
        match schur target v p with
        | Some pressure -> Preconditioner.blockTriangular (multigrid target [ v ], pressure)
        | None -> Preconditioner.direct
    | _ -> Preconditioner.direct

/// Whether to use CG, and the preconditioner. `groups` are the fields of each equation, with their pressures.
let choose (target: Target) (groups: FieldSymbol list list) : bool * Preconditioner =
    let rec joined (groups: FieldSymbol list list) =
        match groups with
        | [ v ] :: [ p ] :: rest when isStabilisedPair target.Linearisation (v, p) -> [ v; p ] :: joined rest
        | first :: rest -> first :: joined rest
        | [] -> []

    let hasOwnBlock (fields: FieldSymbol list) =
        target.Linearisation.AllEntries
        |> List.exists (fun entry -> List.contains entry.Test.Field fields && List.contains entry.Trial.Field fields)

    match joined groups with
    | groups when not (List.forall hasOwnBlock groups) -> false, Preconditioner.direct
    | [ [ v; p ] ] when isStabilisedPair target.Linearisation (v, p) -> false, stabilised target (v, p)
    | [ fields ] -> target.Multipliers.IsEmpty && looksDefinite target fields, forGroup target fields
    | groups ->
        let blocks = [ for fields in groups -> fields, forGroup target fields ]

        false,
        Preconditioner(
            { Make = fun whole -> Preconditioner.Blocks(whole, blocks).Inverse },
            String.concat " and " (List.map (snd >> string) blocks)
        )
