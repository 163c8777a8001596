namespace FsiDsl.Kernels;

/// <summary>
/// Makes the partners on a periodic mesh exact translations of each other. Otherwise the rounding of a file would
/// leave a gap at the seam, through which mass is lost and a uniform pressure pushes.
/// </summary>
[Collective]
internal static class SeamAlignment
{
    public static void Align(MeshLevel mesh)
    {
        (FieldData x, Seams seams, int d) = (mesh.Coordinates, mesh.Topology.Seams, mesh.Dimension);
        Numbering joined = mesh.ContinuousSpace(2).On(mesh);
        Position[] offsets = [.. Enumerable.Range(0, 1 << seams.Translations.Count).Select(seams.Offset)];
        var nodes = new (int Joined, int Shift)[x.Numbering.Count];
        for (int c = 0; c < mesh.Cells.Length; c++)
        {
            var table = CellKeys.Of(mesh.Cells[c].Shape, 2);
            for (int a = 0; a < table.Count; a++)
            {
                nodes[x.Numbering.Nodes(c)[a]] = (joined.Nodes(c)[a], table.Shift(a, mesh.VertexShifts(c)));
            }
        }

        // A joined node has one position without a shift, which all its partners take over. A last entry counts those
        // positions: a node on a chord between two far vertices has a shift, but no partner.
        var layout = new Layout(mesh, [new Space(joined, d + 1)]);
        AlignedArray<double> roots = layout.Allocate<double>();
        for (int own = 0; own < x.Numbering.OwnedCount; own++)
        {
            for (int i = 0; i <= d && nodes[own].Shift == 0; i++)
            {
                roots[((d + 1) * nodes[own].Joined) + i] = i < d ? x.Values[(d * own) + i] : 1;
            }
        }

        layout.Exchange.Sum(roots);
        (double Gap, Position Place) worst = default;
        x.Write(values =>
        {
            foreach ((int own, (int node, int shift)) in nodes.Index().Where(entry => entry.Item.Shift > 0))
            {
                Position before = x.VectorAt(own);
                for (int i = 0; i < d && roots[((d + 1) * node) + d] > 0; i++)
                {
                    values[(d * own) + i] = roots[((d + 1) * node) + i] + offsets[shift][i];
                }

                worst = (x.VectorAt(own) - before).Length is double gap && gap > worst.Gap ? (gap, before) : worst;
            }
        });
        worst = mesh.Machine.Communicator.AllGatherOf([worst]).Select(own => own[0]).MaxBy(own => own.Gap);
        if (worst.Gap > 3 * seams.Tolerance)
        {
            throw new InputException(
                $"The periodic boundaries of {mesh.Topology.Name} are curved differently: the node at "
                    + FormattableString.Invariant($"{worst.Place.Text(d)} is {worst.Gap:G3} m from its ")
                    + "partner's image. Curve both sides alike, in the mesh's file or with Mesh.circle.");
        }
    }
}
