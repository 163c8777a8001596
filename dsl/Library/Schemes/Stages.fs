namespace FsiDsl

/// One solve within a step of GCSI.
type Stage =
    /// Convection is explicit, so the system is symmetric.
    | Predictor
    /// The convected velocity is implicit.
    | Corrector

/// The stages of a step.
[<RequireQualifiedAccess>]
type internal Stages =
    /// The scheme chooses them from the run.
    | Automatic
    | Fixed of Stage list
    /// The last is repeated until the velocity has settled.
    | Repeated of Stage list

    /// The stages with which a run begins.
    member this.First: Stage list =
        match this with
        | Automatic -> [ Predictor; Corrector ]
        | Fixed stages
        | Repeated stages -> stages

    /// As `--set stages` spells them.
    override this.ToString() : string =
        let letters = String.concat "" [ for stage in this.First -> if stage = Predictor then "P" else "C" ]

        match this with
        | Automatic -> "auto"
        | Fixed _ -> letters
        | Repeated _ -> letters + "*"

    /// The stages of `--set stages`, or else the given ones.
    static member Chosen(model: Model, given: Stages) : Stages =
        let word = model.Setting("stages", string given)
        let letters = if word.EndsWith '*' then word[.. word.Length - 2] else word
        let stages = [ for letter in letters -> if letter = 'P' then Predictor else Corrector ]

        if word = "auto" then
            Automatic
        elif letters = "" || letters |> Seq.exists (fun letter -> letter <> 'P' && letter <> 'C') then
            refuse (
                $"The stages \"{word}\" are not `auto`, nor a word of the letters P and C, like PC. "
                + "A closing * repeats the last."
            )
        elif letters = word then
            Fixed stages
        else
            Repeated stages
