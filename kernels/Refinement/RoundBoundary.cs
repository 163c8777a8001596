using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>Faces that lie on a cylinder, or on a sphere if the axis is zero. A circle is a cylinder along z.</summary>
internal sealed record RoundBoundary(string Selection, double[] Centre, double[] Axis, double Radius)
{
    // A vertex further off than this share of the radius means that the declaration is wrong.
    private const double LargestCorrection = 0.05;

    /// <summary>Moves the nodes of these faces onto their surfaces, and lets the nodes inside cells follow.</summary>
    [Collective]
    public static void Snap(MeshLevel mesh, IReadOnlyList<RoundBoundary> curves)
    {
        if (curves.Count > 0)
        {
            Move(mesh, (values, snapped) => curves.ToList().ForEach(curve => curve.Project(mesh, values, snapped)));
        }
    }

    /// <summary>
    /// Before <see cref="Snap"/>, moves the middle node of each edge to half the angle between its ends, on those of
    /// some faces that lie on this surface. The nodal normals are then of third order, and not of second.
    /// </summary>
    [Collective]
    public void CentreEdges(MeshLevel mesh, string faces)
    {
        IEnumerable<int> kinds = mesh.Topology.Faces(Selection).Intersect(mesh.Topology.Faces(faces));
        Place[] places = [.. kinds.Select(kind => new Place(true, kind))];
        if (places.Length == 0)
        {
            return;
        }

        (FieldData x, int d, Position axis) = (mesh.Coordinates, mesh.Dimension, new(Axis[0], Axis[1], Axis[2]));
        HashSet<int> pending = [.. x.Numbering.NodesOn(places)];
        Position Shift(Position from, Position middle, Position to)
        {
            Position chord = to - from - (axis.Length > 0 ? (to - from).Dot(axis) / axis.Dot(axis) * axis : default);
            bool isAxial = chord.Length < 1e-3 * (to - from).Length;
            return isAxial ? default : (0.5 - ((middle - from).Dot(chord) / chord.Dot(chord))) * chord;
        }

        Move(mesh, (values, _) =>
        {
            for (int c = 0; c < mesh.Cells.Length; c++)
            {
                int[][] supports = Reading.CellLayout.Of(mesh.Cells[c].Shape, 2).Supports;
                ReadOnlySpan<int> nodes = x.Numbering.Nodes(c);
                for (int a = 0; a < nodes.Length; a++)
                {
                    if (supports[a] is [int first, int last] && pending.Remove(nodes[a]))
                    {
                        Position shift = Shift(x.VectorAt(nodes[first]), x.VectorAt(nodes[a]), x.VectorAt(nodes[last]));
                        for (int i = 0; i < d; i++)
                        {
                            values[(d * nodes[a]) + i] += shift[i];
                        }
                    }
                }
            }
        });
    }

    /// <summary>Moves some nodes. The middles of faces and cells follow, but for those that are marked.</summary>
    [Collective]
    private static void Move(MeshLevel mesh, Action<AlignedArray<double>, bool[]> move) =>
        mesh.Coordinates.Write(values => Move(mesh, move, values));

    private static void Move(MeshLevel mesh, Action<AlignedArray<double>, bool[]> move, AlignedArray<double> values)
    {
        FieldData x = mesh.Coordinates;
        int d = mesh.Dimension;
        double[] before = values.ToArray();
        bool[] snapped = new bool[x.Numbering.Count];
        move(values, snapped);

        // Transfinite interpolation of the shifts, to the middles of quadrilaterals and then of hexahedra.
        foreach (int corners in (int[])[4, 8])
        {
            var stencils = mesh
                .Cells.Select(cell => cell.Shape)
                .Distinct()
                .ToDictionary(s => s, s => Stencils(s, corners));
            for (int c = 0; c < mesh.Cells.Length; c++)
            {
                ReadOnlySpan<int> nodes = x.Numbering.Nodes(c);
                foreach ((int middle, (int Node, double Weight)[] around) in stencils[mesh.Cells[c].Shape])
                {
                    for (int i = 0; i < d && !snapped[nodes[middle]]; i++)
                    {
                        double shift = 0;
                        foreach ((int a, double weight) in around)
                        {
                            shift += weight * (values[(d * nodes[a]) + i] - before[(d * nodes[a]) + i]);
                        }

                        values[(d * nodes[middle]) + i] = before[(d * nodes[middle]) + i] + shift;
                    }
                }
            }
        }

        x.Layout.CopyFromOwners(values);
    }

    private static List<(int, (int, double)[])> Stencils(Shape shape, int corners)
    {
        var keys = CellKeys.Of(shape, 2);
        int[][] support = [.. Enumerable.Range(0, keys.Count).Select(keys.Support)];
        double Weight(int b) =>
            (BitOperations.Log2((uint)(corners / support[b].Length)) % 2 == 1 ? 1.0 : -1.0)
            * support[b].Length
            / corners;
        return
        [
            .. from a in Enumerable.Range(0, keys.Count)
            where support[a].Length == corners
            let around = Enumerable.Range(0, keys.Count).Where(b => b != a && !support[b].Except(support[a]).Any())
            select (a, around.Select(b => (b, Weight(b))).ToArray()),
        ];
    }

    private void Project(MeshLevel mesh, AlignedArray<double> values, bool[] snapped)
    {
        FieldData x = mesh.Coordinates;
        int d = mesh.Dimension;
        Place[] places = Array.ConvertAll(mesh.Topology.Faces(Selection), kind => new Place(true, kind));
        HashSet<int> vertices =
            mesh.Depth > 0
                ? []
                :
                [
                    .. from c in Enumerable.Range(0, mesh.Cells.Length)
                    from a in ReferenceCell.Of(mesh.Cells[c].Shape).VertexNodes(2)
                    select x.Numbering.Nodes(c)[a],
                ];
        double length = Math.Sqrt(Axis.Sum(a => a * a)),
            worst = 0;
        double[] axis = Array.ConvertAll(Axis, a => length > 0 ? a / length : 0),
            offset = new double[3];
        foreach (int node in x.Numbering.NodesOn(places))
        {
            for (int i = 0; i < d; i++)
            {
                offset[i] = values[(d * node) + i] - Centre[i];
            }

            double along = offset.Zip(axis, (a, b) => a * b).Sum();
            double[] radial = [.. offset.Zip(axis, (a, b) => a - (along * b))];
            double distance = Math.Sqrt(radial.Sum(a => a * a));
            worst = vertices.Contains(node) ? Math.Max(worst, Math.Abs(distance - Radius)) : worst;
            snapped[node] = true;
            for (int i = 0; i < d; i++)
            {
                values[(d * node) + i] += radial[i] * ((Radius / distance) - 1);
            }
        }

        worst = mesh.Machine.Communicator.Max(worst);
        if (!(worst <= LargestCorrection * Radius))
        {
            throw new InputException(
                $"The boundary \"{Selection}\" of {mesh.Topology.Name} is not on the declared surface of radius "
                    + FormattableString.Invariant($"{Radius:G5} about {Places.Text(Centre.AsSpan(0, d))}: ")
                    + FormattableString.Invariant($"a vertex is {worst:G3} away. ")
                    + "Check the centre, the radius and the mesh's unit."
            );
        }
    }
}
