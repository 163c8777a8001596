namespace FsiDsl

open System.Diagnostics
open FsiDsl.Kernels

/// A count that each rank has.
type internal OverRanks = { Mean: float; Largest: float }

/// The arithmetic operations of a rank, in set-up or in a step. `All` has the other two in it.
type internal Operations = { All: OverRanks; Repeated: OverRanks; Gathered: OverRanks }

/// workload.json, which a run with --profile leaves: how its ranks have shared the mesh, the memory and the work.
type internal Workload =
    {
        Ranks: int
        /// What has divided the mesh.
        Partition: string
        /// The nodes of degree 2 that a rank holds, and those of them that another rank holds too.
        Nodes: OverRanks
        SharedNodes: OverRanks
        Neighbours: OverRanks
        PeakBytes: OverRanks
        SetUp: Operations
        Step: Operations
        /// What a rank sends in a step.
        Messages: OverRanks
        SentBytes: OverRanks
        Reductions: float
    }

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal Workload =
    /// Collective.
    let measure (mesh: Mesh) (profile: Profile) (work: WorkTotals) : Workload =
        let level = mesh.Domain.Level
        let ranks, nodes = level.Machine.Communicator, level.Coordinates.Numbering
        let over (own: float) = { Mean = ranks.Sum own / float ranks.Size; Largest = ranks.Max own }
        let spread (counts: WorkSpread) = { Mean = counts.Mean; Largest = counts.Largest }

        let operations (phase: PhaseWork) =
            { All = spread phase.All
              Repeated = spread phase.Repeated
              Gathered = spread phase.Gathered }

        let shared = nodes.Neighbours |> Seq.collect (fun (struct (_, common)) -> common) |> Seq.distinct
        let struct (messages, bytes, reductions) = profile.TrafficOfStep
        use self = Process.GetCurrentProcess()

        { Ranks = ranks.Size
          Partition = mesh.Share.Partition.Method
          Nodes = over (float nodes.Count)
          SharedNodes = over (float (Seq.length shared))
          Neighbours = over (float nodes.Neighbours.Length)
          PeakBytes = over (float (max self.PeakWorkingSet64 self.WorkingSet64))
          SetUp = operations work.SetUp
          Step = operations work.Step
          Messages = over messages
          SentBytes = over bytes
          Reductions = ranks.Max reductions }
