/// The installed Chromium, without a window.
module internal FsiDsl.Tests.Running.Browser

open System
open System.Collections.Concurrent
open System.IO
open System.Text.Json
open System.Text.Json.Nodes
open PuppeteerSharp

let private program () =
    [ for folder in (string (Environment.GetEnvironmentVariable "PATH")).Split Path.PathSeparator do
          for name in [ "chromium"; "chromium-browser"; "google-chrome" ] -> Path.Combine(folder, name) ]
    |> List.tryFind File.Exists
    |> Option.defaultWith (fun () -> Rotor.missing "Chromium")

/// Opens each page and evaluates its script there. Returns the values, and all that the console showed.
let visit (pages: (string * string) list) : JsonNode list * string list =
    let options =
        LaunchOptions(
            ExecutablePath = program (),
            DefaultViewport = ViewPortOptions(Width = 1000, Height = 800),
            Timeout = 180_000,
            Args =
                [| "--disable-gpu"
                   "--disable-quic"
                   "--disable-component-update"
                   if Environment.IsPrivilegedProcess then
                       "--no-sandbox" |]
        )

    use browser = Puppeteer.LaunchAsync(options).Result
    let console = ConcurrentQueue()

    let evaluate (path: string, script: string) =
        use page = browser.NewPageAsync().Result
        page.Console.Add(fun entry -> console.Enqueue entry.Message.Text)
        page.PageError.Add(fun error -> console.Enqueue error.Message)
        page.GoToAsync(Uri(path).AbsoluteUri, NavigationOptions(Timeout = options.Timeout)).Wait()
        JsonNode.Parse(page.EvaluateExpressionAsync<JsonElement>(script).Result.GetRawText())

    let values = List.map evaluate pages
    values, List.ofSeq console
