namespace FsiDsl

/// The geometry-convective semi-implicit scheme. Its options are the same wherever they appear:
/// `degree` of the velocity (2); `paperTangent`, the constant tangent in place of the exact one;
/// `continuousPressure` across interfaces; the `monolithic` preconditioner; `stabilised`, for high Reynolds numbers;
/// and `relaxation`, the time in which an error in a solid's volume is taken out (ten steps).
[<AbstractClass; Sealed>]
type Gcsi =
    static member private Choices
        (degree, paperTangent, continuousPressure, monolithic, stabilised, relaxation)
        : GcsiChoices =
        { Degree = defaultArg degree 2
          PaperTangent = defaultArg paperTangent false
          ContinuousPressure = defaultArg continuousPressure false
          Monolithic = defaultArg monolithic false
          Stabilisation = Some(if defaultArg stabilised false then Stabilisation.Subscales else Stabilisation.None)
          Relaxation = relaxation }

    static member private Of(name: string, prepare: Model -> Stepper) : Scheme =
        Scheme(name, (fun model -> steering (fun () -> prepare model)))

    /// The scheme of a case that names none. It is of second order, and starts with a predictor and a corrector. It
    /// stabilises the flow and changes its stages when the run shows the need, and says so in the log.
    static member automatic(?degree: int) : Scheme =
        let choices = Gcsi.Choices(degree, None, None, None, None, None)
        Gcsi.Of("GCSI", Transient.prepare 2 Stages.Automatic 1e-4 { choices with Stabilisation = None })

    /// Of second order in time, with these stages in each step.
    static member bdf2
        (
            stages: Stage list,
            ?degree: int,
            ?paperTangent: bool,
            ?continuousPressure: bool,
            ?monolithic: bool,
            ?stabilised: bool,
            ?relaxation: float<s>
        ) : Scheme =
        Gcsi.Of(
            "GCSI",
            Transient.prepare
                2
                (Stages.Fixed stages)
                1e-4
                (Gcsi.Choices(degree, paperTangent, continuousPressure, monolithic, stabilised, relaxation))
        )

    /// Of first order in time.
    static member bdf1
        (
            stages: Stage list,
            ?degree: int,
            ?paperTangent: bool,
            ?continuousPressure: bool,
            ?monolithic: bool,
            ?stabilised: bool,
            ?relaxation: float<s>
        ) : Scheme =
        Gcsi.Of(
            "GCSI",
            Transient.prepare
                1
                (Stages.Fixed stages)
                1e-4
                (Gcsi.Choices(degree, paperTangent, continuousPressure, monolithic, stabilised, relaxation))
        )

    /// The fully implicit BDF2 step: correctors until the velocity changes by less than `settled` of its largest value.
    static member implicit
        (
            settled: float,
            ?degree: int,
            ?paperTangent: bool,
            ?continuousPressure: bool,
            ?monolithic: bool,
            ?stabilised: bool,
            ?relaxation: float<s>
        ) : Scheme =
        Gcsi.Of(
            "GCSI",
            Transient.prepare
                2
                (Stages.Repeated [ Corrector ])
                settled
                (Gcsi.Choices(degree, paperTangent, continuousPressure, monolithic, stabilised, relaxation))
        )

    /// The steady state, until velocity and displacement change by less than the tolerance, 1e-7 unless set.
    static member steady(?degree: int, ?continuousPressure: bool, ?monolithic: bool, ?stabilised: bool) : Scheme =
        Gcsi.Of("steady", Steady.prepare (Gcsi.Choices(degree, None, continuousPressure, monolithic, stabilised, None)))
