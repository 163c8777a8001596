using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace FsiDsl.Kernels;

/// <summary>A run of columns with one pattern. Its rows start with its own pivots.</summary>
internal sealed record Front(int[] Rows, int Pivots, List<int> Children)
{
    public int Rest => Rows.Length - Pivots;
}

/// <summary>The structure of a symmetric pattern's factors in one order of elimination. Children come first.</summary>
internal sealed class FrontTree
{
    /// <summary>In <see cref="Takers"/>, the mark of a front above the subtrees.</summary>
    public const int AllThreads = -1;

    // More pivots in one front would not stay in the cache while they update the rest.
    private const int MostPivots = 64;

    private const int FewPivots = 6;

    // Below this, a second analysis would cost more than it could save.
    private const double FlopsWorthDissecting = 1e9;

    // Nested dissection seldom divides the entries of minimum degree by as much as this.
    private const double MostGain = 2;

    // Of the work on a front that all threads share, about this much is left to one.
    private const double SerialShare = 0.4;
    private const int MostCutsAThread = 32;

    // Matrices in the same spaces share their array of columns, and so their analysis.
    private static readonly ConditionalWeakTable<int[], FrontTree> Known = [];

    // For a tree by minimum degree, the better of it and that by dissection, once they have been compared.
    private FrontTree? best;
    private FrontEntries? entriesOfFronts;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private FrontTree(SparseMatrix matrix, int[] order)
    {
        int n = order.Length;
        (Order, Place) = (order, new int[n]);
        for (int k = 0; k < n; k++)
        {
            Place[order[k]] = k;
        }

        var waiting = new List<int>?[n];
        int[] seen = new int[n];
        List<int> rows = [];

        // Whether a column has rows that the present front lacks, which it may take.
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        bool BringsRows(int column, bool take)
        {
            (int mark, int known) = (Fronts.Count + 1, rows.Count);

            [MethodImpl(MethodImplOptions.AggressiveInlining)]
            bool Lacks(int row)
            {
                bool isNew = row >= column && seen[row] != mark;
                if (isNew && take)
                {
                    seen[row] = mark;
                    rows.Add(row);
                }

                return isNew && !take;
            }

            foreach (int other in matrix.Columns.AsSpan(matrix.Starts[order[column]]..matrix.Starts[order[column] + 1]))
            {
                if (Lacks(Place[other]))
                {
                    return true;
                }
            }

            foreach (int child in CollectionsMarshal.AsSpan(waiting[column]))
            {
                foreach (int row in Fronts[child].Rows)
                {
                    if (Lacks(row))
                    {
                        return true;
                    }
                }
            }

            return Lacks(column) || rows.Count > known;
        }

        // A column joins the front before it if it is that front's next row and brings no new one. A small front
        // takes it even so, since the zeros that this stores cost less than another front.
        bool Joins(int column, int pivots) =>
            pivots < Math.Min(rows.Count, MostPivots)
            && rows[pivots] == column
            && (pivots < FewPivots || !BringsRows(column, take: false));

        for (int k = 0; k < n; rows.Clear())
        {
            (int pivots, List<int> children) = (0, []);
            do
            {
                if (pivots < FewPivots && BringsRows(k, take: true))
                {
                    rows.Sort();
                }

                children.AddRange(CollectionsMarshal.AsSpan(waiting[k++]));
                pivots++;
            } while (Joins(k, pivots));
            if (pivots < rows.Count)
            {
                (waiting[rows[pivots]] ??= []).Add(Fronts.Count);
            }

            Fronts.Add(new Front([.. rows], pivots, children));
            long entries = (long)pivots * ((2 * rows.Count) - pivots);
            (Entries, Flops) = (Entries + entries, Flops + ((double)entries * rows.Count));
        }
    }

    /// <summary>The matrix's rows as they are eliminated.</summary>
    public int[] Order { get; }

    /// <summary>Each row's place in that order. The rows of a front are such places.</summary>
    public int[] Place { get; }

    public List<Front> Fronts { get; } = [];

    /// <summary>The numbers in both factors.</summary>
    public long Entries { get; }

    public double Flops { get; }

    /// <summary>By minimum degree or by nested dissection, whichever is cheaper to factor.</summary>
    public static FrontTree Of(SparseMatrix matrix)
    {
        FrontTree tree = ByMinimumDegree(matrix);
        return tree.best ??= tree.Flops > FlopsWorthDissecting
            && new FrontTree(matrix, NestedDissection.Order(matrix)) is var dissected
            && dissected.Flops < tree.Flops
            ? dissected
            : tree;
    }

    /// <summary>Whether the factors have at most so many entries. Those far beyond get no second analysis.</summary>
    public static bool Fits(SparseMatrix matrix, long entries) =>
        ByMinimumDegree(matrix).Entries <= MostGain * entries && Of(matrix).Entries <= entries;

    public FrontEntries EntriesOf(SparseMatrix matrix) => entriesOfFronts ??= new FrontEntries(this, matrix);

    /// <summary>
    /// For each front its thread, after Geist and Ng (1989). The largest subtree gives up its root again and again, and
    /// of all these cuts the one is taken that promises the earliest end.
    /// </summary>
    /// <param name="threads">Their number.</param>
    /// <param name="work">The time that a front takes on one thread.</param>
    /// <param name="isShared">Whether all threads would work on a front above the subtrees, or only one.</param>
    public int[] Takers(int threads, Func<Front, double> work, Func<Front, bool> isShared)
    {
        (double[] below, int[] takers) = (new double[Fronts.Count], new int[Fronts.Count]);
        for (int f = 0; f < Fronts.Count; f++)
        {
            below[f] += work(Fronts[f]);
            Fronts[f].Children.ForEach(child => below[f] += below[child]);
        }

        // Each subtree goes to the least busy thread, the largest first.
        double Deal(List<int> roots)
        {
            double[] loads = new double[threads];
            roots.Sort((one, other) => below[one] == below[other] ? one - other : below[other].CompareTo(below[one]));
            roots.ForEach(root => loads[takers[root] = Array.IndexOf(loads, loads.Min())] += below[root]);
            return loads.Max();
        }

        List<int> roots = [.. Enumerable.Range(0, Fronts.Count).Where(f => Fronts[f].Rest == 0)],
            best = [];
        (double above, double least) = (0, double.PositiveInfinity);
        for (int cut = 0; cut < MostCutsAThread * threads && roots.Count > 0; cut++)
        {
            double time = above + Deal(roots);
            (best, least) = time < least ? ([.. roots], time) : (best, least);
            Front root = Fronts[roots[0]];
            above += work(root) * (isShared(root) ? SerialShare + ((1 - SerialShare) / threads) : 1);
            roots = [.. roots.Skip(1), .. root.Children];
        }

        Array.Fill(takers, AllThreads);
        Deal(best);
        for (int f = Fronts.Count - 1; f >= 0; f--)
        {
            foreach (int child in takers[f] == AllThreads ? [] : Fronts[f].Children)
            {
                takers[child] = takers[f];
            }
        }

        return takers;
    }

    private static FrontTree ByMinimumDegree(SparseMatrix matrix) =>
        matrix.Columns.Length == 0 ? Analyse(matrix) : Known.GetValue(matrix.Columns, _ => Analyse(matrix));

    private static FrontTree Analyse(SparseMatrix matrix) => new(matrix, MinimumDegree.Order(matrix));
}
