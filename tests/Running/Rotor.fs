/// A simulation with a known answer: each node of a strip holds a pair that turns at 2 Hz.
module internal FsiDsl.Tests.Running.Rotor

open System
open System.IO
open System.Text.Json.Nodes
open FsiDsl
open FsiDsl.Kernels

/// A frame of the cells that fall to one rank, with points of their own and arrays given by position.
let frameOf (ranks: Communicator) (mesh: MeshSource) (isSolid: float[] -> bool) arrays : Frame =
    let nodes (cell: Element) =
        let shape = ReferenceCell.Of cell.Shape
        let degree = if cell.Nodes.Length = shape.NodeCount 1 then 1 else 2

        [| for node in shape.Nodes 2 do
               let basis = shape.Basis(degree, node)

               Array.init 3 (fun i ->
                   Array.fold2 (fun sum (b: float[]) n -> sum + b[0] * mesh.Points[3 * n + i]) 0.0 basis cell.Nodes) |]

    let own = [| for index in ranks.Rank .. ranks.Size .. mesh.Cells.Length - 1 -> mesh.Cells[index] |]
    let positions = Array.map nodes own
    let starts = positions |> Array.scan (fun start cell -> start + cell.Length) 0
    let points = Array.concat positions

    Frame(
        mesh.Dimension,
        Array.concat points,
        own |> Array.mapi (fun c cell -> Element(cell.Shape, [| starts[c] .. starts[c + 1] - 1 |])),
        positions
        |> Array.map (fun cell -> if isSolid (Array.transpose cell |> Array.map Array.average) then 1 else 0),
        [| "fluid"; "solid" |],
        [| false; true |],
        [| for name, components, value in arrays -> FrameArray(name, "m", components, Array.collect value points) |]
    )

type Plan =
    {
        Name: string
        End: float option
        Every: float
        Nodes: int
        Columns: string list
        /// Called with the number of the step that is about to be taken.
        BeforeStep: int -> unit
    }

let plan =
    { Name = "rotor"
      End = Some 0.2
      Every = 0.05
      Nodes = 7
      Columns = [ "tip.x"; "tip.y" ]
      BeforeStep = ignore }

let create (ranks: Communicator) (plan: Plan) : IRunnable =
    let own = [| ranks.Rank .. ranks.Size .. plan.Nodes - 1 |]
    let keys = own |> Array.map (int64 >> NodeKey.Seeded)
    let pairs = ref (own |> Array.collect (fun node -> [| float (node + 1); 0.0 |]))
    let steps = ref 0
    let time () = 0.01 * float steps.Value
    let turn = 4.0 * Math.PI * 0.01

    // The pair of the last node, which any rank may own.
    let tip axis =
        match Array.IndexOf(own, plan.Nodes - 1) with
        | -1 -> ranks.Sum 0.0
        | index -> ranks.Sum pairs.Value[2 * index + axis]

    { new IRunnable with
        member _.Name = plan.Name
        member _.Settings = [ "end", Wording.exact (defaultArg plan.End 0.0) ]
        member _.Identity = [ "nodes", string plan.Nodes ]
        member _.Facts _ = []
        member _.Events = []
        member _.Unknowns = 2L * int64 plan.Nodes
        member _.Remeshes = 0
        member _.Threads = 1
        member _.Lanes = 4
        member _.Time = time ()
        member _.Steps = steps.Value
        member _.End = plan.End
        member _.Every = plan.Every
        member _.Finished = time () > defaultArg plan.End 0.03 - 1e-9
        member _.Columns = [ for name in plan.Columns -> { Name = name; Unit = "m" } ]

        member _.Comparisons =
            [ { Source = "the book"
                Column = plan.Columns.Head
                Statistic = "amplitude"
                Value = 5.0 } ]

        member _.Step() =
            plan.BeforeStep(steps.Value + 1)
            steps.Value <- steps.Value + 1

            pairs.Value <-
                Array.chunkBySize 2 pairs.Value
                |> Array.collect (fun p -> [| cos turn * p[0] - sin turn * p[1]; sin turn * p[0] + cos turn * p[1] |])

            [ "P", steps.Value; "C", 2; "C", 4 ]

        member _.Row() = [| tip 0; tip 1 |]

        member _.Frame() =
            let swing = 0.02 * tip 1

            frameOf
                ranks
                (MeshGenerators.Rectangle(0.0, 0.0, 4.0, 1.0, 4, 1, false))
                (fun centre -> centre[0] > 3.0)
                [ "displacement", 3, (fun (p: float[]) -> [| 0.0; swing * p[0]; 0.0 |])
                  plan.Name, 1, (fun p -> [| swing * p[1] |]) ]

        member _.Save() =
            Snapshot(readOnlyDict [ "steps", float steps.Value ], [| NodalValues("pair", 2, keys, pairs.Value) |])

        member _.Restore(state, _) =
            steps.Value <- int state.Numbers["steps"]
            pairs.Value <- state.Read("pair", keys) }

/// The options of one command.
let into (folder: string) : HostOptions =
    { Host.Options with
        Settings = Map.empty
        Output = Some folder
        Resume = false
        From = None
        Overwrite = false
        WallTime = None
        CheckpointEvery = TimeSpan.FromHours 1.0
        Communicator = Communicator.Serial }

let resuming (folder: string) : HostOptions = { into folder with Resume = true }

let quiet () : Surroundings =
    { Output = new StringWriter()
      Log = new StringWriter()
      TerminalWidth = None
      WorkingFolder = Path.GetTempPath()
      SetupStart = DateTime.UtcNow
      ProcessStart = DateTime.UtcNow }

let runIn (around: Surroundings) (options: HostOptions) (plan: Plan) : Results =
    RunLoop.runWith around options (create options.Communicator plan)

let run (options: HostOptions) (plan: Plan) : Results = runIn (quiet ()) options plan

let read (folder: string) (name: string) : string = File.ReadAllText(Path.Combine(folder, name))

let summary (folder: string) : JsonNode = JsonNode.Parse(read folder "summary.json")

let status (folder: string) : string = string ((summary folder)["status"])

/// The time and the file of each frame in fields.pvd.
let frames (folder: string) : (float * string) list =
    [ for set in Xml.Linq.XDocument.Parse(read folder "fields.pvd").Descendants(Xml.Linq.XName.Get "DataSet") do
          let attribute name = set.Attribute(Xml.Linq.XName.Get name).Value
          Math.Round(float (attribute "timestep"), 9), Path.Combine(folder, attribute "file") ]

let failAt (step: int) : int -> unit =
    fun next ->
        if next = step then
            raise (SimulationException("A cell is inverted.", Place = [| 3.0; 0.5; 0.0 |]))

/// Skips a test whose outside program is missing, except in CI.
let missing (what: string) : 'a =
    if Environment.GetEnvironmentVariable "CI" = "true" then
        Expecto.Tests.failtest $"{what} is not installed."
    else
        Expecto.Tests.skiptest $"{what} is not installed."
