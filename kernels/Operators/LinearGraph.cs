namespace FsiDsl.Kernels;

/// <summary>
/// A linear map between vectors in memory, as a graph of weighted sums. It gives the code of the map and, read
/// backwards, that of its transpose; so integrating is the exact adjoint of evaluating.
/// </summary>
internal sealed class LinearGraph
{
    private const double Rounding = 1e-13;

    private readonly List<(double Weight, int Node)[]> sums = [];
    private readonly Dictionary<string, int> known = [];
    private readonly Dictionary<long, double> sizes = [];
    private readonly Dictionary<int, (int Buffer, int Slot)> reads = [];
    private readonly List<(int Node, int Buffer, int Slot)> writes = [];

    public int Read(int buffer, int slot)
    {
        reads[sums.Count] = (buffer, slot);
        sums.Add([]);
        return sums.Count - 1;
    }

    public void Write(int node, int buffer, int slot) => writes.Add((node, buffer, slot));

    /// <summary>A matrix times some nodes. One with mirror symmetry is split into even and odd halves.</summary>
    public int[] Multiply(double[][] matrix, int[] x)
    {
        int rows = matrix.Length,
            n = x.Length,
            half = n / 2;
        bool Mirrors(int sign) =>
            rows > 1
            && n > 2
            && Enumerable
                .Range(0, rows * n)
                .All(k =>
                    Math.Abs(matrix[k / n][k % n] - (sign * matrix[rows - 1 - (k / n)][n - 1 - (k % n)])) < Rounding
                );
        int parity =
            Mirrors(1) ? 1
            : Mirrors(-1) ? -1
            : 0;
        if (parity == 0)
        {
            return Array.ConvertAll(matrix, row => Sum(row.Zip(x)));
        }

        int[] y = new int[rows];
        for (int r = 0; r < (rows + 1) / 2; r++)
        {
            double[] row = matrix[r];
            IEnumerable<(double, int)> Half(int sign) =>
                Enumerable
                    .Range(0, half)
                    .Select(a => ((row[a] + (sign * row[n - 1 - a])) / 2, Sum([(1, x[a]), (sign, x[n - 1 - a])])));
            (double, int)[] even = [.. Half(1), .. n % 2 == 1 ? [(row[half], x[half])] : Array.Empty<(double, int)>()];
            (double, int)[] odd = [.. Half(-1)];
            if (n == 3 && even is [(double outer, int ends), (double inner, int middle)])
            {
                // On the second difference, the middle node counts once in a value and not at all in a derivative.
                even = [(outer, Sum([(1, ends), (-2, middle)])), (inner + (2 * outer), middle)];
            }

            (even, odd) = (Kept(even), Kept(odd));
            if (2 * r == rows - 1)
            {
                y[r] = Sum([.. even, .. odd]);
                continue;
            }

            // A half with a single term is cheaper fused into both rows than formed on its own, but only one can be.
            odd = odd.Length > 1 || (odd.Length == 1 && even.Length == 1) ? [(1, Sum(odd))] : odd;
            even = even.Length > 1 ? [(1, Sum(even))] : even;
            y[r] = Sum([.. even, .. odd]);
            y[rows - 1 - r] = Sum([.. Scaled(even, parity), .. Scaled(odd, -parity)]);
        }

        return y;
    }

    /// <summary>
    /// The same for a table on a simplex. At the points of a symmetric rule many nodes have equal weights, and many
    /// points need the same sums of those nodes, so each sum is formed once.
    /// </summary>
    public int[] MultiplyBySums(double[][] matrix, int[] x)
    {
        static long Rounded(double weight) => (long)Math.Round(weight * 1e9);
        int[][] alike =
        [
            .. Enumerable.Range(0, x.Length)
                .GroupBy(a => ListKey.Of(matrix.Select(row => Rounded(row[a])).Order()), (_, nodes) => nodes.ToArray()),
        ];
        if (alike.Length == x.Length)
        {
            return Multiply(matrix, x);
        }

        int Total(IEnumerable<int> nodes) => Sum(nodes.Select(a => (1.0, x[a])));
        return Array.ConvertAll(matrix, row =>
        {
            List<(double, int)> common = [], own = [];
            foreach (int[] nodes in alike)
            {
                IGrouping<long, int>[] equal =
                    [.. nodes.GroupBy(a => Rounded(row[a])).OrderBy(group => (-group.Count(), Math.Abs(group.Key)))];
                double usual = row[equal[0].First()];
                common.Add((usual, Total(nodes)));
                own.AddRange(equal.Skip(1).Select(group => (row[group.First()] - usual, Total(group))));
            }

            return Sum([(1, Sum(common)), .. own]);
        });
    }

    public List<Instruction> Forward(int lanes)
    {
        var code = new List<Instruction>();
        int[] values = new int[sums.Count];
        var writesOf = writes.ToLookup(write => write.Node);
        bool[] live = Live();
        var loaded = new HashSet<int>();
        int Value(int node)
        {
            if (reads.TryGetValue(node, out (int Buffer, int Slot) at) && loaded.Add(node))
            {
                values[node] = Append(code, Access(Operation.Load, -1, at.Buffer, at.Slot * lanes));
            }

            return values[node];
        }

        foreach (int node in Enumerable.Range(0, sums.Count).Where(node => live[node]))
        {
            if (!reads.ContainsKey(node))
            {
                values[node] = Combine(code, [.. sums[node].Select(term => (term.Weight, Value(term.Node)))]);
            }

            foreach ((_, int buffer, int slot) in writesOf[node])
            {
                code.Add(Access(Operation.Store, Value(node), buffer, slot * lanes));
            }
        }

        return code;
    }

    /// <summary>The transpose, which overwrites what the map reads, or adds to it.</summary>
    public List<Instruction> Backward(int lanes, bool add)
    {
        var code = new List<Instruction>();
        List<(double, int)>[] terms = [.. sums.Select(_ => new List<(double, int)>())];
        var writesOf = writes.ToLookup(write => write.Node);
        bool[] live = Live();
        for (int node = sums.Count - 1; node >= 0; node--)
        {
            bool isRead = reads.TryGetValue(node, out (int Buffer, int Slot) at);
            if (!live[node] && (!isRead || add))
            {
                continue;
            }

            foreach (
                (int buffer, int slot) in writesOf[node]
                    .Select(write => (write.Buffer, write.Slot))
                    .Concat(isRead && add ? [at] : [])
            )
            {
                terms[node].Add((1, Append(code, Access(Operation.Load, -1, buffer, slot * lanes))));
            }

            int value = Combine(code, terms[node]);
            if (isRead)
            {
                code.Add(Access(Operation.Store, value, at.Buffer, at.Slot * lanes));
            }

            foreach ((double weight, int earlier) in sums[node])
            {
                // Adding as soon as there are two terms keeps one live value a node, and so spares registers.
                terms[earlier].Add((weight, value));
                terms[earlier] = terms[earlier].Count < 2 ? terms[earlier] : [(1, Combine(code, terms[earlier]))];
            }
        }

        return code;
    }

    private static IEnumerable<(double, int)> Scaled((double Weight, int Node)[] terms, int factor) =>
        terms.Select(term => (factor * term.Weight, term.Node));

    private static Instruction Access(Operation operation, int value, int buffer, int offset) =>
        new(operation, value, Index: offset, Port: new Port(buffer, 0, 0));

    private static int Append(List<Instruction> code, Instruction step)
    {
        code.Add(step);
        return code.Count - 1;
    }

    private static int Combine(List<Instruction> code, List<(double Weight, int Value)> terms)
    {
        int Times(double weight, int value) =>
            weight == 1
                ? value
                : Append(code, new(Operation.Multiply, Append(code, new(Operation.Constant, Constant: weight)), value));
        int sum = -1;
        foreach (
            (double weight, int value) in terms.OrderBy(term =>
                term.Weight == 1 ? 0
                : term.Weight < 0 ? 2
                : 1
            )
        )
        {
            sum =
                sum < 0 ? Times(weight, value)
                : weight < 0 ? Append(code, new(Operation.Subtract, sum, Times(-weight, value)))
                : Append(code, new(Operation.Add, sum, Times(weight, value)));
        }

        return sum < 0 ? Append(code, new(Operation.Constant)) : sum;
    }

    /// <summary>The terms that count. Weights that differ only by rounding become one, and share a register.</summary>
    private (double Weight, int Node)[] Kept(IEnumerable<(double Weight, int Node)> terms)
    {
        double Clean(double weight)
        {
            double size = Math.Abs(Math.Abs(weight - Math.Round(weight)) < Rounding ? Math.Round(weight) : weight);
            long key = (long)Math.Round(size / Rounding);
            return Math.CopySign(sizes.TryAdd(key, size) ? size : sizes[key], weight);
        }

        return [.. terms.Select(term => (Clean(term.Weight), term.Node)).Where(term => term.Item1 != 0)];
    }

    private int Sum(IEnumerable<(double Weight, int Node)> terms)
    {
        (double Weight, int Node)[] kept = Kept(terms);
        if (kept is [(1, int same)])
        {
            return same;
        }

        string key = string.Join(
            ' ',
            kept.Select(term => $"{BitConverter.DoubleToInt64Bits(term.Weight)}*{term.Node}")
        );
        if (known.TryAdd(key, sums.Count))
        {
            sums.Add(kept);
        }

        return known[key];
    }

    private bool[] Live()
    {
        bool[] live = new bool[sums.Count];
        writes.ForEach(write => live[write.Node] = true);
        for (int node = sums.Count - 1; node >= 0; node--)
        {
            foreach ((_, int earlier) in live[node] ? sums[node] : [])
            {
                live[earlier] = true;
            }
        }

        return live;
    }
}
