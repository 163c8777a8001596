namespace FsiDsl.Kernels.Reading;

/// <summary>Refuses parts that touch or overlap without sharing their nodes: nothing would couple them.</summary>
internal static class Contact
{
    /// <param name="draft">The mesh after welding.</param>
    /// <param name="faces">Its faces after welding.</param>
    /// <param name="parts">The part that each cell was in before welding.</param>
    public static void RefuseMismatch(MeshDraft draft, FaceTable faces, int[] parts)
    {
        Facet[] facets = [.. faces.Boundary.Select(face => Facet.Of(draft, face.Cell, face.Face))];
        BoxTree tree = new(Array.ConvertAll(facets, facet => facet.Centre));
        List<int> near = [];
        foreach (Facet facet in facets)
        {
            // The far side of a thin layer is no contact, so a gap must be less than the cell is deep.
            double depth = 2 * facet.Normal.Dot(facet.Centre - draft.Centre(draft.Cells[facet.Cell]));
            double gap = Math.Min(0.2 * facet.Radius, depth);
            tree.Find(facet.Centre, facet.Radius, near);
            foreach (int index in near)
            {
                // Two meshes of one curved surface leave gaps. Within one part, such a gap may be meant.
                Facet other = facets[index];
                bool apart = parts[facet.Cell] != parts[other.Cell];
                if (facet.Normal.Dot(other.Normal) < -0.8
                    && facet.Covers(other.Centre, apart ? gap : 5e-5 * gap)
                    && (apart || (facet.Centre - other.Centre).Length > 1e-5 * facet.Radius))
                {
                    throw draft.Error($"{Region(draft, facet.Cell)} and {Region(draft, other.Cell)} touch at "
                        + $"{other.Centre.Text(draft.Dimension)}, but their nodes do not match there. Mesh both sides "
                        + "from one shared surface (in Gmsh, with BooleanFragments or Coherence).");
                }
            }
        }
    }

    /// <summary>Looks for a cell at the boundary of one part whose middle is inside another part.</summary>
    public static void RefuseOverlap(MeshDraft draft, FaceTable faces, int[] parts)
    {
        if (!parts.ContainsAnyExcept(0))
        {
            return;
        }

        List<Element> cells = draft.Cells;
        int[] outer = [.. faces.Boundary.Select(face => face.Cell).Distinct()];
        Position[] centres = Array.ConvertAll(outer, cell => draft.Centre(cells[cell]));
        BoxTree tree = new(centres);
        List<int> near = [];
        for (int c = 0; c < cells.Count; c++)
        {
            Position centre = draft.Centre(cells[c]);
            double radius = 0;
            foreach (int a in CellLayout.Of(cells[c]).Vertices)
            {
                radius = Math.Max(radius, (draft.Points[cells[c].Nodes[a]] - centre).Length);
            }

            tree.Find(centre, radius, near);
            foreach (int index in near)
            {
                if (parts[outer[index]] != parts[c] && Encloses(draft, c, centre, centres[index]))
                {
                    throw draft.Error($"{Region(draft, c)} and {Region(draft, outer[index])} overlap at "
                        + $"{centres[index].Text(draft.Dimension)}, and their nodes do not match. Cut one out of the "
                        + "other (in Gmsh, with BooleanFragments), and check that both are drawn in the same unit.");
                }
            }
        }
    }

    // The margin spares a thin cell that lies between a curved face and its chord.
    private static bool Encloses(MeshDraft draft, int cell, Position centre, Position point)
    {
        CellLayout layout = CellLayout.Of(draft.Cells[cell]);
        for (int face = 0; face < layout.Faces.Length; face++)
        {
            Facet facet = Facet.Of(draft, cell, face);
            double margin = layout.Degree == 1 && facet.Corners.Length < 4 ? 0.01 : 0.5;
            if (facet.Normal.Dot(facet.Centre - point) < margin * facet.Normal.Dot(facet.Centre - centre))
            {
                return false;
            }
        }

        return true;
    }

    private static string Region(MeshDraft draft, int cell) =>
        draft.Groups.Find(group => group.Dimension == draft.Dimension && group.Members.Contains(cell)) is { } region
            ? $"region {region.Label}"
            : $"the cell at {draft.Place(draft.Cells[cell])}";

    /// <summary>A cell's face, taken as flat, with its outward unit normal.</summary>
    private sealed record Facet(int Cell, Position[] Corners, Position Centre, Position Normal, double Radius)
    {
        public static Facet Of(MeshDraft draft, int cell, int face)
        {
            Element element = draft.Cells[cell];
            int[] nodes = Array.ConvertAll(CellLayout.Of(element).Faces[face], a => element.Nodes[a]);
            Position[] at = Array.ConvertAll(nodes, node => draft.Points[node]);
            Position centre = Position.Mean(draft.Positions, nodes);
            Position normal = at.Length == 2
                ? (at[1] - at[0]).Cross(new(0, 0, 1))
                : (at[2] - at[0]).Cross(at[^1] - at[1]);
            return new(cell, at, centre, 1 / normal.Length * normal, at.Max(corner => (corner - centre).Length));
        }

        public bool Covers(Position point, double gap)
        {
            bool covered = Math.Abs(Normal.Dot(point - Centre)) <= gap;
            for (int i = 0; covered && Corners.Length > 2 && i < Corners.Length; i++)
            {
                Position edge = Corners[(i + 1) % Corners.Length] - Corners[i];
                covered = edge.Cross(point - Corners[i]).Dot(Normal) >= -1e-6 * Radius * Radius;
            }

            return covered;
        }
    }
}
