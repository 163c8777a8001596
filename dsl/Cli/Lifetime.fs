/// The start and the end of a process: one voice, one error message and one exit status, however many ranks.
module internal FsiDsl.Cli.Lifetime

open System
open System.IO
open FsiDsl
open FsiDsl.Kernels

/// Drops what cannot be written, so that a closed terminal does not keep a run from saving its state.
type private Log(target: TextWriter) =
    inherit TextWriter()

    let attempt (write: unit -> unit) =
        try
            write ()
        with :? IOException ->
            ()

    override _.Encoding = target.Encoding
    override _.Write(letter: char) = attempt (fun () -> target.Write letter)
    override _.Write(text: string | null) = attempt (fun () -> target.Write text)
    override _.Write(letters: char[], start: int, count: int) = attempt (fun () -> target.Write(letters, start, count))
    override _.WriteLine(text: string | null) = attempt (fun () -> target.WriteLine text)
    override _.Flush() = attempt target.Flush

let run (body: unit -> unit) : int =
    // Open MPI gives each rank a pseudo-terminal, through which control codes would reach a batch log.
    if Launcher.IsLaunched || not (isNull (Environment.GetEnvironmentVariable "OMPI_COMM_WORLD_SIZE")) then
        Environment.SetEnvironmentVariable("TERM", "dumb")

    // Windows would write units such as m³ in the console's code page, which may lack them, also into a file.
    if OperatingSystem.IsWindows() then
        Console.OutputEncoding <- Text.UTF8Encoding false

    Console.SetError(new Log(Console.Error))
    let errors = Console.Error
    let report (error: exn) () = errors.WriteLine(Errors.message error)

    try
        let ranks = Communicator.FromLauncher()
        Host.Options <- { Host.Options with Communicator = ranks }

        if ranks.Rank <> 0 then
            Console.SetOut TextWriter.Null
            Console.SetError TextWriter.Null

        // An error on a thread that the script started.
        AppDomain.CurrentDomain.UnhandledException.Add(fun event ->
            let error = event.ExceptionObject :?> exn
            report error ()
            ranks.Abort(Errors.status error))

        // A script that calls `exit`.
        AppDomain.CurrentDomain.ProcessExit.Add(fun _ -> ranks.End(Environment.ExitCode, ignore) |> ignore)

        try
            body ()
            ranks.End(0, ignore)
        with error ->
            ranks.End(Errors.status error, report error)
    with error ->
        // MPI did not start. A launcher kills all ranks when the first one ends, so the silent ones give way.
        if Launcher.AnotherReports then Threading.Thread.Sleep 1000 else report error ()

        Errors.status error
