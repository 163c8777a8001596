namespace FsiDsl.Kernels;

/// <summary>The normals of the planes that nodes slide along, which may meet at edges and corners.</summary>
internal static class PlaneNormals
{
    // Normals that differ by less than the first bound are one plane's; by more than the second, two planes'.
    private const double SamePlane = 1e-9;
    public const double OtherPlane = 0.02;

    // An export with six digits moves a point by up to this share of its distance from the origin, with a margin.
    private const double RoundingOfPoints = 5e-5;

    /// <summary>Marks the normals that lie along an axis in <paramref name="given"/>, and returns the others.</summary>
    [Collective]
    public static List<Direction> Find(Numbering numbering, Fixing[] fixings, bool[] given, int offset) =>
        TryFind(numbering, fixings, given, offset)
        ?? throw new InputException(
            "The boundary \""
                + string.Join(" | ", fixings.Select(own => numbering.Mesh.Topology.Describe(own.Place)).Distinct())
                + "\" is curved, and only planes can be planes of symmetry. Use `slip` for a fluid, or `sliding` in "
                + "a Problem.");

    [Collective]
    public static bool ArePlanes(Numbering numbering, Place[] places) =>
        TryFind(
            numbering,
            Array.ConvertAll(places, place => new Fixing(place, Fixing.Normal)),
            new bool[numbering.Count * numbering.Mesh.Dimension],
            0
        )
            is not null;

    /// <summary>
    /// Sums n nᵀ over the faces at each node. The range of that matrix is what the node may not move along. The same
    /// sum is also taken with the faces' areas as weights, and a last entry sums the squares of their possible tilts.
    /// Null if the faces are curved.
    /// </summary>
    [Collective]
    private static List<Direction>? TryFind(Numbering numbering, Fixing[] fixings, bool[] given, int offset)
    {
        MeshLevel mesh = numbering.Mesh;
        int d = mesh.Dimension,
            stride = (2 * d * d) + 1;
        var held = new Dictionary<string, HashSet<int>>();
        foreach (var group in fixings.GroupBy(fixing => fixing.Meeting, fixing => fixing.Place))
        {
            held[group.Key] = [.. Constraints.FixedNodes(numbering, group, "", group.Key)];
        }

        int[] all = [.. held.Values.SelectMany(nodes => nodes).Distinct().Order()];
        double[][] sums = Array.ConvertAll(all, _ => new double[stride]);
        var faces =
            from fixing in fixings
            from member in mesh.Members(fixing.Place)
            where !numbering.Nodes(member.Cell).IsEmpty
            select (member.Cell, member.Face, held[fixing.Meeting]);
        foreach ((int cell, int face, HashSet<int> nodes) in faces)
        {
            (double[] normal, double area, double tilt) = Facet(mesh.ShapeOf(mesh.Cells[cell].Part), cell, face);
            foreach (int a in PointSet.AtNodes(mesh.Cells[cell].Shape, face, numbering.Degree).Nodes)
            {
                if (!nodes.Contains(numbering.Nodes(cell)[a]))
                {
                    continue;
                }

                double[] sum = sums[Array.BinarySearch(all, numbering.Nodes(cell)[a])];
                for (int k = 0; k < d * d; k++)
                {
                    sum[k] += normal[k / d] * normal[k % d];
                    sum[(d * d) + k] += area * normal[k / d] * normal[k % d];
                }

                sum[^1] += tilt * tilt;
            }
        }

        if (mesh.Machine.Communicator.Size > 1)
        {
            SumOverRanks(new Layout(mesh, [new Space(numbering, stride)]), all, sums);
        }

        var oblique = new List<Direction>();
        bool curved = false;
        for (int k = 0; k < all.Length; k++)
        {
            curved |= !AddNode(sums[k], given.AsSpan(all[k] * d, d), offset + (all[k] * d), oblique);
        }

        return mesh.Machine.Communicator.Any(curved) ? null : oblique;
    }

    [Collective]
    private static void SumOverRanks(Layout layout, int[] nodes, double[][] sums)
    {
        (AlignedArray<double> whole, int stride) = (layout.Allocate<double>(), layout.Spaces[0].Components);
        for (int k = 0; k < nodes.Length; k++)
        {
            sums[k].CopyTo(whole.Span[(nodes[k] * stride)..]);
        }

        layout.Exchange.Sum(whole);
        for (int k = 0; k < nodes.Length; k++)
        {
            whole.Span.Slice(nodes[k] * stride, stride).CopyTo(sums[k]);
        }
    }

    /// <summary>
    /// A face's unit normal, its area, and the angle by which rounded coordinates may have tilted it.
    /// </summary>
    private static (double[] Normal, double Area, double Tilt) Facet(FieldData x, int cell, int face)
    {
        int d = x.Mesh.Dimension;
        var shape = ReferenceCell.Of(x.Mesh.Cells[cell].Shape);
        int[] corners = shape.VertexNodes(2),
            vertices = shape.FaceNodes(face, 1),
            nodes = x.Numbering.Nodes(cell).ToArray();
        double At(int v, int i) => i < d ? x.Values[(d * nodes[corners[vertices[v]]]) + i] : 0;
        double[] Line(int from, int to) => [.. Enumerable.Range(0, 3).Select(i => At(to, i) - At(from, i))];
        static double Length(double[] line) => Math.Sqrt(line.Sum(part => part * part));

        // The diagonals of a quadrilateral give its mean normal, even if it is warped.
        double[] a = vertices.Length == 4 ? Line(0, 3) : Line(0, 1),
            b = d == 2 ? [0, 0, 1] : Line(vertices.Length == 4 ? 1 : 0, 2);
        double[] normal = [(a[1] * b[2]) - (a[2] * b[1]), (a[2] * b[0]) - (a[0] * b[2]), (a[0] * b[1]) - (a[1] * b[0])];
        double size = Length(normal),
            width = d == 2 ? size : size / Math.Max(Length(a), Length(b)),
            reach = Length([At(0, 0), At(0, 1), At(0, 2)]) + Length(a);

        // Only the points of the unrefined mesh were ever rounded.
        double tilt = RoundingOfPoints * reach / Math.ScaleB(width, x.Mesh.Depth);
        return (Array.ConvertAll(normal, n => n / size), size, tilt);
    }

    private static bool AddNode(double[] sums, Span<bool> given, int entry, List<Direction> oblique)
    {
        int d = given.Length;
        double[] sum = sums[..(d * d)],
            weighted = sums[(d * d)..^1];
        double total = Enumerable.Range(0, d).Sum(i => sum[i * (d + 1)]);
        bool anyGiven = given.Contains(true),
            onOnePlane = sum.Sum(part => part * part) > (1 - OtherPlane) * total * total;
        for (int k = 0; k < d * d; k++)
        {
            bool held = given[k / d] || given[k % d];
            (sum[k], weighted[k]) = held ? (0, 0) : (sum[k] / total, weighted[k]);
        }

        while (true)
        {
            int pivot = Enumerable.Range(0, d).MaxBy(i => sum[i * (d + 1)]);
            double size = sum[pivot * (d + 1)];
            if (size < OtherPlane)
            {
                return size < Math.Max(SamePlane, sums[^1] / total) || anyGiven;
            }

            // With the areas as weights, a uniform pressure pushes no node along a plane that rounding has dented.
            double[] direction = (onOnePlane ? weighted : sum)[(pivot * d)..((pivot + 1) * d)];
            double length = Math.Sqrt(direction.Sum(x => x * x));
            direction = Array.ConvertAll(direction, x => x / length);
            if (direction[pivot] > 1 - 1e-14)
            {
                given[pivot] = true;
            }
            else
            {
                oblique.Add(new Direction(entry, direction));
            }

            // Takes the direction out on both sides, so that the next one is orthogonal to it.
            double Projector(int i, int j) => (i == j ? 1 : 0) - (direction[i] * direction[j]);
            double[] before = sum;
            sum =
            [
                .. Enumerable
                    .Range(0, d * d)
                    .Select(k =>
                        Enumerable
                            .Range(0, d * d)
                            .Sum(m => Projector(k / d, m / d) * before[m] * Projector(m % d, k % d))
                    ),
            ];
        }
    }
}
