namespace FsiDsl.Kernels.Reading;

/// <summary>VTK's cell types.</summary>
internal static class VtkCells
{
    public const int PolyVertex = 2;
    public const int PolyLine = 4;
    public const int Polygon = 7;
    public const int Pixel = 8;
    public const int Voxel = 11;

    private const int Triangle = 5;
    private const int LagrangeHexahedron = 72;
    private const string Rings = "01 12 23 30 45 56 67 74 ";
    private const string Faces = " 0347 1256 0145 2367 0123 4567 01234567";
    private const string PrismEdges = "01 12 20 34 45 53 03 14 25";
    private const string PyramidEdges = "01 12 23 30 04 14 24 34";

    private static readonly NodeOrder OldLagrangeHexahedron = new(Shape.Hexahedron, Rings + "04 15 37 26" + Faces);

    // Types with a free number of nodes, the Lagrange cells among them, appear with each size that can be read.
    private static readonly Dictionary<(int Type, int Nodes), NodeOrder> Orders = new (int[] Types, NodeOrder Order)[]
    {
        ([1, PolyVertex], new(Shape.Point)),
        ([3, PolyLine, Polygon, 68], new(Shape.Line)),
        ([Triangle, Polygon, 69], new(Shape.Triangle)),
        ([9, Polygon, Pixel, 70], new(Shape.Quadrilateral)),
        ([10, 71], new(Shape.Tetrahedron)),
        ([12, Voxel, LagrangeHexahedron], new(Shape.Hexahedron)),
        ([13, 73], new(Shape.Prism)),
        ([21, 68], new(Shape.Line, "01")),
        ([22, 69], new(Shape.Triangle, "01 12 20")),
        ([23], new(Shape.Quadrilateral, "01 12 23 30")),
        ([28, 70], new(Shape.Quadrilateral, "01 12 23 30 0123")),
        ([24, 71], new(Shape.Tetrahedron, "01 12 20 03 13 23")),
        ([25], new(Shape.Hexahedron, Rings + "04 15 26 37")),
        ([29, LagrangeHexahedron], new(Shape.Hexahedron, Rings + "04 15 26 37" + Faces)),
        ([26], new(Shape.Prism, PrismEdges)),
        ([32, 73], new(Shape.Prism, PrismEdges + " 0134 1245 0235")),
    }.SelectMany(entry => entry.Types.Select(type => ((type, entry.Order.Count), entry.Order))).ToDictionary();

    private static readonly Dictionary<(int Type, int Nodes), Pyramid> Pyramids = new()
    {
        [(14, 5)] = new(),
        [(27, 13)] = new(PyramidEdges),
        [(37, 19)] = new(PyramidEdges + " 0123 014 124 234 034 01234"),
    };

    /// <summary>Null if unsupported. Files before version 2.1 swap two edges of a Lagrange hexahedron.</summary>
    public static IElementType? Of(int type, int nodes, bool oldFile) =>
        oldFile && (type, nodes) == (LagrangeHexahedron, 27) ? OldLagrangeHexahedron
        : Orders.TryGetValue((type, nodes), out NodeOrder? order) ? order
        : Pyramids.GetValueOrDefault((type, nodes));

    /// <summary>
    /// The type of a cell in a file of faces. SimVascular stores each as a polygon, and goes by its number of points.
    /// </summary>
    public static int OfFace(int type, int nodes, int faceDimension) => (type, faceDimension, nodes) switch
    {
        (not (PolyLine or Polygon or Triangle), _, _) => type,
        (_, 1, 3) => 21,
        (Polygon, 2, 6) => 22,
        (Polygon, 2, 8) => 23,
        (Polygon, 2, 9) => 28,
        _ => type,
    };

    public static string Refusal(int type, int nodes) => type switch
    {
        PolyVertex or PolyLine or Polygon or 6 or 42 => $"is a strip, chain, polygon or polyhedron of {nodes} points. "
            + "Split it, as ParaView's Triangulate and Tetrahedralize do.",
        _ => $"has type {type} with {nodes} points, which is not supported. Use triangles, quadrilaterals, tetrahedra, "
            + "hexahedra, wedges and pyramids of first or second order.",
    };
}
