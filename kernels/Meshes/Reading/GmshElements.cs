namespace FsiDsl.Kernels.Reading;

/// <summary>Gmsh's element types.</summary>
internal static class GmshElements
{
    private const string HexahedronEdges = "01 03 04 12 15 23 26 37 45 47 56 67";
    private const string PrismEdges = "01 02 03 12 14 25 34 35 45";
    private const string PyramidEdges = "01 03 04 12 14 23 24 34";

    private static readonly Dictionary<int, IElementType> Orders = new()
    {
        [1] = new NodeOrder(Shape.Line),
        [2] = new NodeOrder(Shape.Triangle),
        [3] = new NodeOrder(Shape.Quadrilateral),
        [4] = new NodeOrder(Shape.Tetrahedron),
        [5] = new NodeOrder(Shape.Hexahedron),
        [6] = new NodeOrder(Shape.Prism),
        [7] = new Pyramid(),
        [8] = new NodeOrder(Shape.Line, "01"),
        [9] = new NodeOrder(Shape.Triangle, "01 12 20"),
        [10] = new NodeOrder(Shape.Quadrilateral, "01 12 23 30 0123"),
        [11] = new NodeOrder(Shape.Tetrahedron, "01 12 20 30 32 31"),
        [12] = new NodeOrder(Shape.Hexahedron, HexahedronEdges + " 0123 0145 0347 1256 2367 4567 01234567"),
        [13] = new NodeOrder(Shape.Prism, PrismEdges + " 0134 0235 1245"),
        [14] = new Pyramid(PyramidEdges + " 0123"),
        [15] = new NodeOrder(Shape.Point),
        [16] = new NodeOrder(Shape.Quadrilateral, "01 12 23 30"),
        [17] = new NodeOrder(Shape.Hexahedron, HexahedronEdges),
        [18] = new NodeOrder(Shape.Prism, PrismEdges),
        [19] = new Pyramid(PyramidEdges),
    };

    public static IElementType Of(int type, GmshScanner scanner) =>
        Orders.GetValueOrDefault(type) ?? throw scanner.Error(
            $"element type {type} is not supported. Cells must be of first or second order: "
            + "set Mesh.ElementOrder to 1 or 2, and export the mesh again.");
}
