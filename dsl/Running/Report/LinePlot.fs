namespace FsiDsl

open System
open System.Globalization
open OxyPlot
open FsiDsl.Kernels

/// A named line through points (x, y). A value that is not finite leaves a gap.
type internal PlotLine = { Label: string; Points: (float * float)[] }

type internal LinePlot = { Title: string; XLabel: string; YLabel: string; Lines: PlotLine list }

/// How a plot is laid on the page, in pixels.
type internal PlotLayout =
    {
        Width: float
        Height: float
        /// A longer line keeps the lowest and the highest point of each of this many stretches.
        Stretches: int
        /// None to show every value.
        YRange: (float * float) option
    }

/// Line plots as SVG.
module internal LinePlot =
    /// Around the area of the axes. They are fixed, so that plots line up and a cursor can be laid over them.
    let margins: OxyThickness = OxyThickness(76.0, 34.0, 18.0, 44.0)

    let private ink, soft, rule =
        OxyColor.Parse "#1b2433", OxyColor.Parse "#5d6878", OxyColor.Parse "#e8ebf0"

    let private palette = [| "#1c64a6"; "#e0662f"; "#2a9d7f"; "#8657b8"; "#c2a014"; "#c23b62"; "#5d6878" |]

    /// For the lines that repeat a colour.
    let private dashes = [| LineStyle.Solid; LineStyle.Dash; LineStyle.Dot |]

    /// OxyPlot would read _{…} and ^{…} as indices.
    let private literal (text: string) = (SafeFile.Printable text).Replace("_{", "_\u200B{").Replace("^{", "^\u200B{")

    let private thinned (stretches: int) (points: (float * float)[]) =
        if points.Length <= 2 * stretches then
            points
        else
            let extremes (stretch: (float * float)[]) =
                match stretch |> Array.indexed |> Array.filter (snd >> snd >> Double.IsFinite) with
                | [||] -> [| stretch[0] |]
                | finite ->
                    [| Array.minBy (snd >> snd) finite; Array.maxBy (snd >> snd) finite |]
                    |> Array.sortBy fst
                    |> Array.map snd

            [| points[0]
               yield! Array.splitInto stretches points |> Array.collect extremes
               Array.last points |]

    /// The range of the finite values, widened where they are all alike.
    let range (values: float seq) : float * float =
        match values |> Seq.filter (fun value -> abs value < 1e300) |> Seq.toArray with
        | [||] -> 0.0, 1.0
        | finite ->
            let low, high = Array.min finite, Array.max finite

            if high - low > max 1e-200 (1e-7 * abs high) then low, high
            elif abs high < 1e-200 then -1.0, 1.0
            else low - 0.01 * abs high, high + 0.01 * abs high

    let private axis (position: Axes.AxisPosition) (title: string) (low: float, high: float) (ticks: float) =
        let power = 10.0 ** floor (log10 ((high - low) / ticks))

        let step =
            power * ([ 1.0; 2.0; 5.0; 10.0; 20.0 ] |> List.find (fun f -> f * power * ticks >= high - low))

        let label (value: float) =
            (Wording.rounded 9 (step * Math.Round(value / step) + 0.0)).Replace("e-0", "e-").Replace('-', '−')

        Axes.LinearAxis(
            Position = position,
            Title = literal title,
            Minimum = low,
            Maximum = high,
            MajorStep = step,
            MinorStep = step,
            LabelFormatter = Func<float, string> label,
            TickStyle = Axes.TickStyle.None,
            MajorGridlineStyle = LineStyle.Solid,
            MajorGridlineColor = rule,
            TextColor = soft,
            TitleColor = soft
        )

    /// The legend is cut to OxyPlot's guess of its width, and the reader's font may be wider.
    let private legendLabel (line: PlotLine) = literal line.Label + String('\u00A0', 1 + line.Label.Length / 2)

    /// The height of the legend in a plot of some width, estimated from its text.
    let legendHeight (plotWidth: float) (lines: PlotLine list) : float =
        if lines.Length <= 1 then
            0.0
        else
            let place (rows: float, used: float) (line: PlotLine) =
                let width = 32.0 + 5.0 * float (legendLabel line).Length

                if used + width > plotWidth - margins.Left - margins.Right then
                    rows + 1.0, width
                else
                    rows, used + width

            6.0 + 14.0 * fst (List.fold place (0.0, infinity) lines)

    /// The share of the axes' height that is kept clear for the legend.
    let private legendShare (layout: PlotLayout) (lines: PlotLine list) =
        min 0.7 (legendHeight layout.Width lines / (layout.Height - margins.Top - margins.Bottom))

    let svg (layout: PlotLayout) (plot: LinePlot) : string =
        let points = plot.Lines |> Seq.collect _.Points
        let low, high = defaultArg layout.YRange (range (Seq.map snd points))
        let pad = 0.06 * (high - low)
        let top = low - pad + (high - low + 2.0 * pad) / (1.0 - legendShare layout plot.Lines)

        let model =
            PlotModel(
                Culture = CultureInfo.InvariantCulture,
                DefaultFont = "sans-serif",
                Background = OxyColors.White,
                Padding = OxyThickness 0.0,
                PlotMargins = margins,
                PlotAreaBorderColor = OxyColor.Parse "#aab3c0",
                PlotAreaBorderThickness = OxyThickness(0.0, 0.0, 0.0, 1.0)
            )

        let xLow, xHigh = range (Seq.map fst points)
        model.Axes.Add(axis Axes.AxisPosition.Bottom plot.XLabel (xLow, xHigh) (layout.Width / 75.0))
        model.Axes.Add(axis Axes.AxisPosition.Left plot.YLabel (low - pad, top) (layout.Height / 36.0))

        if plot.Lines.Length > 1 then
            model.Legends.Add(
                Legends.Legend(
                    LegendPosition = Legends.LegendPosition.TopCenter,
                    LegendOrientation = Legends.LegendOrientation.Horizontal,
                    LegendBackground = OxyColor.FromAColor(215uy, OxyColors.White),
                    LegendTextColor = ink,
                    LegendMargin = 0.0,
                    LegendPadding = 8.0
                )
            )

        for index, line in List.indexed plot.Lines do
            let colour = OxyColor.Parse palette[index % palette.Length]
            let series = Series.LineSeries(Title = legendLabel line, Color = colour, StrokeThickness = 1.6)
            series.LineStyle <- dashes[index / palette.Length % dashes.Length]
            series.LineJoin <- LineJoin.Round
            series.MinimumSegmentLength <- 0.5
            series.EdgeRenderingMode <- EdgeRenderingMode.PreferGeometricAccuracy

            // Points between gaps have no line to show them.
            let isScattered =
                line.Points |> Array.pairwise |> Array.forall (fun ((_, a), (_, b)) -> Double.IsNaN(a + b))

            if line.Points.Length <= 12 || isScattered then
                series.MarkerType <- MarkerType.Circle
                series.MarkerFill <- colour

            for x, y in thinned layout.Stretches line.Points do
                // Far outside the axes, a coordinate would only be a long number.
                let bounded = Math.Clamp(y, low - 1e3 * pad, high + 1e3 * pad)
                series.Points.Add(if Double.IsFinite(x + y) then DataPoint(x, bounded) else DataPoint.Undefined)

            model.Series.Add series

        let text = SvgExporter.ExportToString(model, layout.Width, layout.Height, false)
        let start = text.IndexOf("<svg", StringComparison.Ordinal) + "<svg".Length
        let body = text.Substring(start, text.LastIndexOf("</svg>", StringComparison.Ordinal) - start)
        let title = Net.WebUtility.HtmlEncode(SafeFile.Printable plot.Title)

        let indent = if 8.0 * float plot.Title.Length > layout.Width - margins.Left then 4.0 else margins.Left

        // OxyPlot's own title would take room from the fixed margins.
        $"<svg viewBox=\"0 0 {Wording.exact layout.Width} {Wording.exact layout.Height}\"{body}"
        + $"<text x=\"{Wording.exact indent}\" y=\"24\" fill=\"#1b2433\" font-family=\"sans-serif\" "
        + $"font-size=\"14\" font-weight=\"600\">{title}</text></svg>"

    /// Writes a plot as an SVG file, and makes its folder. For one rank to call.
    let write (path: string) (plot: LinePlot) : unit =
        let layout = { Width = 760.0; Height = 420.0; Stretches = 2000; YRange = None }

        SafeFile.Export(path, svg layout plot)
