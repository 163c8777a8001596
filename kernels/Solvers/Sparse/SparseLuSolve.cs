using System.Numerics;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

// The solve by the factors. Threads take whole subtrees, each in a vector of its own, and share the fronts above those.
internal sealed unsafe partial class SparseLu<T>
{
    private const long EntriesWorthSharing = 100_000;
    private const int FrontWorthSharing = 8_192;

    // What a front and each of its rows cost beside its entries, in entries.
    private const int Overhead = 100;
    private const int OverheadOfRow = 4;

    private Team? solvers;
    private Share[] shares = [];
    private int[] top = [];

    /// <summary>Overwrites a right-hand side with the solution.</summary>
    public void Solve(double[] vector)
    {
        if (solvers is null)
        {
            SweepUp(0, vector);
            SweepDown(0, vector);
            return;
        }

        solvers.Run(part => SweepUp(part, vector));
        SolveTop(solvers, vector);
        solvers.Run(part => SweepDown(part, vector));
    }

    /// <summary>Sets the threads that solve, as <see cref="Factor"/> does. Their number changes the rounding.</summary>
    public void ShareSolves(Team? team)
    {
        if (shares.Length > 0 && team == solvers)
        {
            return;
        }

        int[] takers = team is null
            ? new int[fronts.Count]
            : tree.Takers(
                team.Size,
                front => Overhead + (((2.0 * front.Pivots) + OverheadOfRow) * front.Rows.Length),
                front => front.Pivots * front.Rest > FrontWorthSharing
            );
        int[] Of(int part) => [.. Enumerable.Range(0, fronts.Count).Where(f => takers[f] == part)];
        int[] Pivots(int[] own) => [.. own.SelectMany(f => fronts[f].Rows.Take(fronts[f].Pivots))];
        int widest = fronts.Select(front => front.Rows.Length).DefaultIfEmpty().Max();
        (solvers, top) = (team, Of(FrontTree.AllThreads));
        int[] above = Pivots(top);
        shares =
        [
            .. from own in Enumerable.Range(0, team?.Size ?? 1).Select(Of)
            select new Share(Array.ConvertAll(own, f => stored[f]), Pivots(own), above, new(order.Length), new(widest)),
        ];
    }

    /// <summary>Adds to a run of the rows below a front's pivots, from a multiple of the vectors' width on.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Forward(int* rows, int pivots, int begin, int end, T* lower, T* x, T* near)
    {
        int width = Vector<T>.Count;
        T* own = x + rows[0];
        Prefetch.After(rows);
        lower += (long)begin * pivots;
        for (int i = begin; i < end; i += width, lower += pivots * width)
        {
            // Two sums at a time, here and below, since each product waits for the one before it.
            Prefetch.After(lower + ((pivots - 1) * width));
            Vector<T> even = default,
                odd = (pivots & 1) == 0 ? default : own[pivots - 1] * Vector.Load(lower + ((pivots - 1) * width));
            for (int j = 0; j + 1 < pivots; j += 2)
            {
                Prefetch.After(lower + (j * width));
                even += own[j] * Vector.Load(lower + (j * width));
                odd += own[j + 1] * Vector.Load(lower + ((j + 1) * width));
            }

            (even + odd).Store(near + i);
        }

        for (int i = begin; i < end; i++)
        {
            x[rows[pivots + i]] += near[i];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Collect(int* rows, int count, T* x, T* near)
    {
        Prefetch.Before(rows);
        for (int i = 0; i < count; i++)
        {
            near[i] = x[rows[i]];
        }
    }

    /// <summary>Finds a run of a front's own unknowns from the values of all its rows.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Backward(int padded, int begin, int end, T* upper, T* near, T* own)
    {
        for (int j = begin; j < end; j += 2)
        {
            int next = Math.Min(j + 1, end - 1);
            T* first = upper + ((long)j * padded),
                second = upper + ((long)next * padded);
            Vector<T> one = default,
                other = default;
            for (int i = 0; i < padded; i += Vector<T>.Count)
            {
                Prefetch.After(first + (2 * i));
                one += Vector.Load(first + i) * Vector.Load(near + i);
                other += Vector.Load(second + i) * Vector.Load(near + i);
            }

            (own[j], own[next]) = (Vector.Sum(one), Vector.Sum(other));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SweepUp(int part, double[] vector)
    {
        Share share = shares[part];
        T* x = share.Solution.Pointer,
            near = share.Near.Pointer;
        foreach (int k in share.Pivots)
        {
            x[k] = T.CreateTruncating(vector[order[k]] * scale[order[k]]);
        }

        foreach (int k in share.Above)
        {
            x[k] = part > 0 ? T.Zero : T.CreateTruncating(vector[order[k]] * scale[order[k]]);
        }

        fixed (int* rows = frontRows)
        {
            foreach (ref Stored front in share.Fronts.AsSpan())
            {
                T* lower = factors.Pointer + front.Lower;
                Forward(rows + front.Rows, front.Pivots, 0, front.Count - front.Pivots, lower, x, near);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SweepDown(int part, double[] vector)
    {
        Share share = shares[part];
        T* x = share.Solution.Pointer,
            near = share.Near.Pointer;
        foreach (int k in part > 0 ? share.Above : [])
        {
            x[k] = shares[0].Solution.Pointer[k];
        }

        fixed (int* rows = frontRows)
        {
            for (int f = share.Fronts.Length - 1; f >= 0; f--)
            {
                ref Stored front = ref share.Fronts[f];
                Collect(rows + front.Rows, front.Count, x, near);
                T* upper = factors.Pointer + front.Upper;
                Backward(Padded(front.Count), 0, front.Pivots, upper, near, x + rows[front.Rows]);
            }
        }

        Write(x, share.Pivots, vector);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Write(T* x, int[] pivots, double[] vector)
    {
        foreach (int k in pivots)
        {
            vector[order[k]] = double.CreateTruncating(x[k]) * scale[order[k]];
        }
    }

    /// <summary>Both sweeps through the fronts above the subtrees, in the first thread's vector.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SolveTop(Team team, double[] vector)
    {
        T* x = shares[0].Solution.Pointer,
            near = shares[0].Near.Pointer;
        foreach (Share other in shares.AsSpan(1))
        {
            foreach (int k in other.Above)
            {
                x[k] += other.Solution.Pointer[k];
            }
        }

        fixed (int* pinned = frontRows)
        {
            int* rows = pinned;
            Stored front = default;

            [MethodImpl(MethodImplOptions.AggressiveOptimization)]
            void Up(int part, int begin, int end) =>
                Forward(rows + front.Rows, front.Pivots, begin, end, factors.Pointer + front.Lower, x, near);

            [MethodImpl(MethodImplOptions.AggressiveOptimization)]
            void Down(int part, int begin, int end) =>
                Backward(Padded(front.Count), begin, end, factors.Pointer + front.Upper, near, x + rows[front.Rows]);

            (Action<int, int, int> up, Action<int, int, int> down) = (Up, Down);
            foreach (int f in top)
            {
                front = stored[f];
                team.Split(front.Count - front.Pivots, FrontWorthSharing / front.Pivots, up);
            }

            for (int k = top.Length - 1; k >= 0; k--)
            {
                front = stored[top[k]];
                Collect(rows + front.Rows, front.Count, x, near);
                team.Split(front.Pivots, Math.Max(32, FrontWorthSharing / front.Count), down);
            }
        }

        Write(x, shares[0].Above, vector);
    }

    /// <summary>One thread's fronts, their pivots, the pivots above all subtrees, and its memory.</summary>
    private sealed record Share(
        Stored[] Fronts,
        int[] Pivots,
        int[] Above,
        AlignedArray<T> Solution,
        AlignedArray<T> Near
    );
}
