namespace FsiDsl.Kernels;

/// <summary>Foretells the size of a sparse factorisation on a mesh, before any space of its unknowns exists.</summary>
internal static class FactorSize
{
    /// <summary>
    /// The numbers in the factors of a matrix with one unknown at each vertex. With k unknowns for each vertex of a
    /// cut through the mesh, the factors have about k² times as many. It runs on one rank, and sends nothing.
    /// </summary>
    [Collective]
    public static long OnVertices(Team team, MeshSource source, int refinements)
    {
        MeshShare share = new MeshDivision(source, MeshSummary.Of(source), 1, refinements).ShareOf(0);
        MeshLevel mesh = Refinement.Build(new(Communicator.Serial, team, Machine.WidestVectorBytes), share, [], "");
        Numbering vertices = mesh.ContinuousSpace(1).On(mesh);
        var cellsAt = Enumerable.Range(0, mesh.Cells.Length)
            .SelectMany(cell => vertices.Nodes(cell).ToArray().Select(vertex => (vertex, cell)))
            .ToLookup(entry => entry.vertex, entry => entry.cell);
        return FrontTree.Of(SparseMatrix.FromRows(vertices.Count, vertices.Count, (row, add) =>
        {
            foreach (int cell in cellsAt[row])
            {
                foreach (int column in vertices.Nodes(cell))
                {
                    add(column, 1);
                }
            }
        })).Entries;
    }
}
