namespace FsiDsl.Kernels;

/// <summary>
/// An order of elimination in which a set of unknowns that cuts the rest in two comes last, and so on within each half.
/// The cuts are level sets of a breadth-first search, after George and Liu. In 3D its factors are several times
/// cheaper than those of minimum degree.
/// </summary>
internal sealed class NestedDissection
{
    private const int LargestLeaf = 48;

    private readonly SparseMatrix graph;
    private readonly List<int> order = [];

    // A search enters only the unknowns that have its own mark.
    private readonly int[] marks;
    private readonly int[] depths;
    private int mark;

    private NestedDissection(SparseMatrix graph) =>
        (this.graph, marks, depths) = (graph, new int[graph.RowCount], new int[graph.RowCount]);

    /// <summary>The rows of a matrix with a symmetric pattern, in the order in which to eliminate them.</summary>
    public static int[] Order(SparseMatrix matrix)
    {
        var dissection = new NestedDissection(matrix);
        dissection.Dissect([.. Enumerable.Range(0, matrix.RowCount)]);
        return [.. dissection.order];
    }

    private ReadOnlySpan<int> Neighbours(int row) => graph.Columns.AsSpan(graph.Starts[row]..graph.Starts[row + 1]);

    /// <summary>The unknowns inside cells go first, since they fill in nothing.</summary>
    private void AddLeaf(List<int> rows) => order.AddRange(rows.OrderBy(row => (Neighbours(row).Length, row)));

    private void Dissect(List<int> rows)
    {
        while (rows.Count > LargestLeaf)
        {
            // The last unknown that a search finds is far out, so a search from there has many, small levels.
            List<int> reached = Search(rows, Search(rows, rows[0])[^1]);
            rows = [.. rows.Where(row => marks[row] == mark)];
            Cut(reached);
        }

        AddLeaf(rows);
    }

    /// <summary>Takes the level that is smallest for the evenness of the halves that it leaves.</summary>
    private void Cut(List<int> rows)
    {
        int deepest = depths[rows[^1]];
        mark++;
        rows.ForEach(row => marks[row] = mark);
        bool Separates(int row)
        {
            foreach (int other in Neighbours(row))
            {
                if (marks[other] == mark && depths[other] > depths[row])
                {
                    return true;
                }
            }

            return false;
        }

        ILookup<int, int> cuts = rows.Where(Separates).ToLookup(row => depths[row]);
        double Cost(int depth)
        {
            double beyond = rows.Count - 1 - rows.FindLastIndex(row => depths[row] == depth);
            return cuts[depth].Count() / (beyond * (rows.Count - beyond - cuts[depth].Count()));
        }

        if (deepest < 2)
        {
            AddLeaf(rows);
            return;
        }

        int best = Enumerable.Range(1, deepest - 1).MinBy(Cost);
        List<int> near = [.. rows.Where(row => depths[row] <= best).Except(cuts[best])],
            far = [.. rows.Where(row => depths[row] > best)];
        Dissect(near);
        Dissect(far);
        order.AddRange(cuts[best].Order());
    }

    /// <summary>The rows that can be reached, by distance. The others keep the present mark.</summary>
    private List<int> Search(List<int> rows, int start)
    {
        mark++;
        rows.ForEach(row => marks[row] = mark);
        (marks[start], depths[start]) = (0, 0);
        List<int> found = [start];
        for (int k = 0; k < found.Count; k++)
        {
            foreach (int other in Neighbours(found[k]))
            {
                if (marks[other] == mark)
                {
                    (marks[other], depths[other]) = (0, depths[found[k]] + 1);
                    found.Add(other);
                }
            }
        }

        return found;
    }
}
