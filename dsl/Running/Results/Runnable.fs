namespace FsiDsl

open FsiDsl.Kernels

/// A column of series.csv.
type internal Column = { Name: string; Unit: string }

/// A published value to print beside ours. `Statistic` is last, mean, amplitude or frequency.
type internal Comparison = { Source: string; Column: string; Statistic: string; Value: float }

/// What the run loop needs of a simulation. Methods are collective, and properties are the same on every rank.
type internal IRunnable =
    abstract Name: string
    /// Every --set name with the value in force, so that the run can be repeated.
    abstract Settings: (string * string) list
    /// Named facts about the mesh and the model, which a resumed run must share.
    abstract Identity: (string * string) list
    /// What the identity's texts leave open, with functions of time sampled up to a horizon.
    abstract Facts: horizon: float -> Fact list
    /// What the simulation has chosen, changed or warned of so far. It has been in the log already.
    abstract Events: string list
    abstract Unknowns: int64
    /// How often the fluid has had a new mesh.
    abstract Remeshes: int
    abstract Threads: int
    /// Doubles a vector.
    abstract Lanes: int
    abstract Time: float
    abstract Steps: int
    /// None for a steady case, which ends when it has converged and writes its fields then.
    abstract End: float option
    /// The simulated time between written fields. Infinite for the last alone.
    abstract Every: float
    abstract Finished: bool
    abstract Columns: Column list
    abstract Comparisons: Comparison list
    /// Takes one step, and returns each solve's label (P, C, mesh, …) and iterations; a label may repeat.
    /// A SimulationException is raised on every rank alike, and leaves the state of the step before.
    abstract Step: unit -> (string * int) list
    /// The columns' values now.
    abstract Row: unit -> float[]
    abstract Frame: unit -> Frame
    abstract Save: unit -> Snapshot
    /// Takes over a stored state, its time and its step count: exactly for --resume, else as --from does.
    abstract Restore: state: IStoredState * exactly: bool -> unit
