namespace FsiDsl.Kernels;

/// <summary>The closest-point projection onto some faces of the initial mesh. Every rank holds them all.</summary>
internal sealed class SurfaceProjection
{
    private const int MostSteps = 8;
    private const double Converged = 1e-10;

    private readonly (ReferenceCell Shape, Position[] Nodes)[] faces;
    private readonly Position[] images;
    private readonly BoxTree tree;
    private readonly List<int> candidates = [];

    [Collective]
    public SurfaceProjection(MeshLevel mesh, IEnumerable<Place> places)
    {
        (FieldData x, Communicator ranks) = (mesh.Coordinates, mesh.Machine.Communicator);
        (Shape Shape, Position[] Nodes)[] own =
        [
            .. from member in places.SelectMany(mesh.Members)
            let cell = ReferenceCell.Of(mesh.Cells[member.Cell].Shape)
            select (
                cell.FaceShape(member.Face),
                Array.ConvertAll(cell.FaceNodes(member.Face, 2), a => x.VectorAt(x.Numbering.Nodes(member.Cell)[a]))),
        ];
        Position[] nodes = [.. ranks.AllGatherOf([.. own.SelectMany(face => face.Nodes)]).SelectMany(part => part)];
        int next = 0;
        faces =
        [
            .. ranks.AllGatherOf(Array.ConvertAll(own, face => face.Shape))
                .SelectMany(part => part.Select(ReferenceCell.Of))
                .Select(shape => (shape, nodes[next..(next += shape.NodeCount(2))])),
        ];
        (images, tree) = (mesh.Topology.Seams.Images, new BoxTree(Array.ConvertAll(faces, face => Around(face.Nodes))));
    }

    /// <summary>The way from a point near the faces to the closest point on them, or on a periodic image.</summary>
    public Position WayFrom(Position point)
    {
        double reach = images.Min(offset => tree.Nearest(point + offset).Distance);
        Position best = double.PositiveInfinity * new Position(1, 1, 1);
        foreach (Position image in images.Select(offset => point + offset))
        {
            tree.Find(image, 2 * reach, candidates);
            foreach (Position way in candidates.Select(face => WayTo(faces[face].Shape, faces[face].Nodes, image)))
            {
                best = way.Length < best.Length ? way : best;
            }
        }

        return best;
    }

    /// <summary>The box of a face's nodes, with a margin for its bulge.</summary>
    private static Box Around(Position[] nodes)
    {
        (Position low, Position high) = (nodes.Aggregate(Position.Min), nodes.Aggregate(Position.Max));
        Position margin = 0.1 * (high - low).Length * new Position(1, 1, 1);
        return new Box(low - margin, high + margin);
    }

    /// <summary>By the Gauss-Newton method in the face's own coordinates, which are kept within the face.</summary>
    private static Position WayTo(ReferenceCell shape, Position[] nodes, Position point)
    {
        double[] at = [0.4, shape.Dimension == 2 ? 0.4 : 0, 0];
        for (int step = 0; ; step++)
        {
            double[][] basis = shape.Basis(2, at);
            Position Jet(int k) => nodes.Select((node, a) => basis[a][k] * (node - point)).Aggregate((a, b) => a + b);
            (Position way, Position a, Position b) = (Jet(0), Jet(1), shape.Dimension == 2 ? Jet(2) : default);
            (double aa, double ab, double bb) = (a.Dot(a), a.Dot(b), shape.Dimension == 2 ? b.Dot(b) : 1);
            double determinant = (aa * bb) - (ab * ab),
                s = Math.Clamp(at[0] - (((bb * a.Dot(way)) - (ab * b.Dot(way))) / determinant), 0, 1),
                t = Math.Clamp(at[1] - (((aa * b.Dot(way)) - (ab * a.Dot(way))) / determinant), 0, 1),
                excess = shape.Shape == Shape.Triangle ? Math.Max(s + t, 1) : 1;
            if (step == MostSteps || Math.Abs((s / excess) - at[0]) + Math.Abs((t / excess) - at[1]) < Converged)
            {
                return way;
            }

            at = [s / excess, t / excess, 0];
        }
    }
}
