/// What the tests' scripts call, through `#r` of this assembly, to see the command's side of the library.
module FsiDsl.Tests.Probe

open System
open System.IO
open Expecto
open FsiDsl

let printOptions () : unit =
    let options = Host.Options
    let seconds (time: TimeSpan) = time.TotalSeconds
    printfn "%A %A %A %A" options.Purpose (Host.Setting "speed") options.Output options.Threads
    printfn "%b %A %b %b" options.Resume options.From options.Overwrite options.Profile
    printfn "%A %g" (Option.map seconds options.WallTime) (seconds options.CheckpointEvery)

/// Stands for a case that reads these files, some of which lie in the given folder.
let read (folder: string) (files: string list) : unit =
    let absolute (path: string) = Path.GetFullPath(path, Host.Options.ScriptFolder.Value)

    if Host.Options.Purpose <> Purpose.Run then
        raise (ScriptStopped(List.map absolute (folder :: files)))

    for file in files do
        printfn "%s" (File.ReadAllText(Host.Options.Relocate(absolute file)))

let private checkMpi (ranks: Kernels.Communicator) =
    Collectives.check ranks
    let step = Collectives.ring ranks 10
    step ()
    let messages, bytes, reductions = ranks.MessagesSent, ranks.BytesSent, ranks.Reductions
    let allocated = GC.GetAllocatedBytesForCurrentThread()

    for _ in 1..10 do
        step ()

    Expect.equal (GC.GetAllocatedBytesForCurrentThread() - allocated) 0L "A warm exchange and sum allocate nothing."
    let counts = ranks.MessagesSent - messages, ranks.BytesSent - bytes, ranks.Reductions - reductions
    Expect.equal counts (10L, 800L, 10L) "Messages, bytes and reductions"

    // The MPI library must leave .NET its signals.
    Expect.throwsT<NullReferenceException> (fun () -> Unchecked.defaultof<string>.Trim() |> ignore) "A null reference"

/// Acts as `--set act=…` says, on every rank.
let parallelAct () : unit =
    let ranks = Host.Options.Communicator

    if Host.Options.Purpose = Purpose.Collect then
        raise (ScriptStopped [])

    let last = ranks.Rank = ranks.Size - 1

    match Host.Setting "act" with
    | Some "check" -> checkMpi ranks
    | Some "all-fail" -> raise (InputException "a planned fault")
    | Some "last-fails" when last -> raise (InputException "a planned fault")
    | Some "others-fail" when ranks.Rank > 0 -> raise (SimulationException "a planned fault")
    | Some "exit" -> exit 0
    | _ -> ()

    let modules = Diagnostics.Process.GetCurrentProcess().Modules |> Seq.cast<Diagnostics.ProcessModule>

    let loaded =
        modules
        |> Seq.exists (fun library -> library.ModuleName.StartsWith("libmpi", StringComparison.Ordinal))

    printfn "%g ranks, MPI %b" (ranks.Sum 1.0) loaded

/// Diffusion on flat triangles without levels, whose solution is linear. It prints the iterations and the error.
let flatCells () : unit =
    let mesh = Mesh.rectangle (1.0<m>, 0.04<m>, (180, 180), triangles = true)
    let u = Field.scalar<m>(mesh, "u", 1)
    let conditions = [ dirichlet (u, anyOf [ "left"; "right" ], position.X) ]
    let outcome = Problem([ dx everywhere (dot (grad u) (grad (test u))) ], conditions).Solve()
    printfn "%d %g" outcome.Iterations (maximum mesh everywhere (abs (u - position.X)))

/// Three steps of a quarter of a viscoelastic duct of tetrahedra that empties into a Windkessel. It is turned in space,
/// so that its planes of symmetry are oblique. It gives the last row of its records.
let duct (place: Mesh -> Mesh) : float list =
    let turn (x: float<m>, y: float<m>, z: float<m>) =
        let a, b = 0.8 * x - 0.6 * y, 0.6 * x + 0.8 * y
        a, 0.96 * b - 0.28 * z, 0.28 * b + 0.96 * z

    let source =
        Mesh.box (1.0<m>, 1.0<m>, 2.0<m>, (3, 3, 2), tetrahedra = true)
        |> Mesh.region "wall" (fun (x, y, _) -> max x y > 0.667<m>)
        |> Mesh.map turn

    let x, y, z = turn (0.8<m>, 0.3<m>, 0.9<m>)

    let simulation =
        case
            "duct"
            [ mesh (place source)
              fluid "domain" (Fluid.newtonian (1.0<kg / m^3>, 0.1<Pa s>))
              solid
                  "wall"
                  (Solid.stVenantKirchhoff (1.0<kg / m^3>, shear = 50.0<Pa>, poisson = 0.3)
                   + Solid.maxwell (50.0<Pa>, 0.1<s>))
              on (within "domain" "back") (pressure 1.0<Pa>)
              on (within "domain" "front") (windkessel (1.0<Pa s / m^3>, 0.01<m^3 / Pa>, 10.0<Pa s / m^3>))
              on (within "wall" (anyOf [ "back"; "front" ])) clamped
              on (anyOf [ "left"; "bottom" ]) symmetry
              on (anyOf [ "right"; "top" ]) tractionFree
              scheme (Gcsi.bdf2 [ Corrector ])
              tolerance 1e-10
              time 0.05<s> 0.15<s>
              record "wall" (displacementAt (x, y, z))
              record "flow" (flowRateThrough (within "domain" "front"))
              record "outlet" (meanPressureOn (within "domain" "front")) ]
        |> simulate

    simulation.Advance()
    [ for column in [ "wall.x"; "wall.y"; "wall.z"; "flow"; "outlet" ] -> simulation[column] ]
