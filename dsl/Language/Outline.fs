namespace FsiDsl

open System
open FsiDsl.Kernels
open FsiDsl.Kernels.Generation

type internal Drawn = { Curve: ClosedCurve }

[<Sealed>]
type Outline private (drawn: Drawn) =
    static let position (x: float<m>, y: float<m>) =
        if not (Double.IsFinite(float (x + y))) then
            refuse $"An outline has a point at ({x}, {y}). Give finite coordinates."

        Position(float x, float y, 0.0)

    static let around (sides: Curve[]) =
        { Drawn.Curve = ClosedCurve(sides, Array.create sides.Length "", "", infinity) }

    static let withNames (names: string[]) (shape: ClosedCurve) =
        { Drawn.Curve = ClosedCurve(shape.Sides, names, shape.Region, shape.Size) }

    member private _.Drawn: Drawn = drawn

    static member polygon(corners: (float<m> * float<m>) list) : Outline =
        if corners.Length < 3 || (List.distinct corners).Length < corners.Length then
            refuse "A polygon needs three corners or more, all different. It closes by itself."

        Outline(around (ClosedCurve.Polygon [| for corner in corners -> position corner |]))

    static member rectangle (lower: float<m> * float<m>) (upper: float<m> * float<m>) : Outline =
        let (left, bottom), (right, top) = lower, upper

        if not (left < right && bottom < top) then
            refuse $"A rectangle goes from its lower left to its upper right corner, and not from {lower} to {upper}."

        Outline.polygon [ lower; right, bottom; upper; left, top ]

    static member circle (centre: float<m> * float<m>) (radius: float<m>) : Outline =
        if not (radius > 0.0<m> && Double.IsFinite(float radius)) then
            refuse $"The radius of a circle must be positive, and is {shown (float radius)}."

        Outline(around (ClosedCurve.Circle(position centre, float radius)))

    static member region (name: string) (outline: Outline) : Outline =
        let shape = outline.Drawn.Curve
        Outline { Drawn.Curve = ClosedCurve(shape.Sides, shape.Names, name, shape.Size) }

    static member boundary (name: string) (outline: Outline) : Outline =
        let shape = outline.Drawn.Curve
        Outline(withNames (Array.create shape.Sides.Length name) shape)

    static member sides (names: string list) (outline: Outline) : Outline =
        let shape = outline.Drawn.Curve

        if shape.Sides[0].Centre.HasValue then
            refuse "A circle has no sides. Name it with Outline.boundary."
        elif names.Length <> shape.Sides.Length then
            refuse $"This polygon has {shape.Sides.Length} sides, and is given {names.Length} names. Give each one."

        Outline(withNames (Array.ofList names) shape)

    static member size (length: float<m>) (outline: Outline) : Outline =
        let shape = outline.Drawn.Curve

        if not (length > 0.0<m>) then
            refuse $"The size of an outline's cells must be positive, and is {shown (float length)}."

        Outline { Drawn.Curve = ClosedCurve(shape.Sides, shape.Names, shape.Region, float length) }

    static member internal Checked(size: float<m>, outlines: Outline list) : Drawn list =
        let shapes = [ for outline in outlines -> outline.Drawn.Curve ]

        if not (size > 0.0<m> && Double.IsFinite(float size)) then
            refuse $"The size of a drawing's cells must be positive, and is {shown (float size)}."
        elif shapes |> List.forall (fun shape -> shape.Region = "") then
            refuse "A drawing needs an outline with a region. Give it one with Outline.region."

        for shape in shapes do
            if Double.IsFinite shape.Size && shape.Size > float size then
                refuse (
                    $"An outline has the size {shown shape.Size} m, above the drawing's {shown (float size)} m. "
                    + "Give Mesh.draw the largest size, and the outlines smaller ones."
                )

        [ for outline in outlines -> outline.Drawn ]
