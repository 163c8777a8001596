using System.Numerics.Tensors;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>Groups of strongly coupled nodes. Each rank groups its own, without a word to the others.</summary>
internal sealed unsafe class Aggregates
{
    private readonly Machine machine;

    // For each node its aggregate, or -1 if it is wholly given.
    private readonly int[] aggregateOf;

    /// <param name="machine">The threads.</param>
    /// <param name="matrix">The owned rows, with a block a node. Their owned columns come first.</param>
    /// <param name="threshold">How strongly two nodes must be coupled to be neighbours.</param>
    public Aggregates(Machine machine, BlockMatrix matrix, double threshold)
    {
        this.machine = machine;
        int[]?[] neighbours = Neighbours(matrix, threshold);
        int[] seeded = new int[neighbours.Length];
        Array.Fill(seeded, -1);
        Predicate<int> isTaken = node => seeded[node] >= 0;
        for (int node = 0; node < neighbours.Length; node++)
        {
            if (neighbours[node] is { } around && seeded[node] < 0 && !Array.Exists(around, isTaken))
            {
                seeded[node] = Count++;
                foreach (int member in around)
                {
                    seeded[member] = seeded[node];
                }
            }
        }

        // A node that is left over had a neighbour in some aggregate, and joins that of the strongest.
        aggregateOf = [.. seeded];
        for (int node = 0; node < neighbours.Length; node++)
        {
            if (neighbours[node] is { } around && seeded[node] < 0)
            {
                aggregateOf[node] = seeded[Array.Find(around, isTaken)];
            }
        }
    }

    public int Count { get; }

    /// <summary>
    /// The modes, cut into aggregates and made orthonormal on each; and their coefficients in that basis.
    /// </summary>
    /// <param name="inverseDiagonal">Zero for the rows to leave out.</param>
    /// <param name="modes">Their values in the owned rows.</param>
    /// <param name="block">The rows of a node.</param>
    /// <param name="columns">How many the result has, and the first that is one of these aggregates.</param>
    public (BlockMatrix Basis, double[][] Coefficients) Tentative(
        double[] inverseDiagonal,
        double[][] modes,
        int block,
        (int Count, int First) columns
    )
    {
        int m = modes.Length;
        double[] basis = new double[inverseDiagonal.Length * m];
        double[][] coefficients = Array.ConvertAll(modes, _ => new double[columns.Count * m]);

        // Each aggregate's nodes form a list. The links count from one.
        (int[] first, int[] next) = (new int[Count], new int[aggregateOf.Length]);
        for (int node = aggregateOf.Length - 1; node >= 0; node--)
        {
            if (aggregateOf[node] >= 0)
            {
                (next[node], first[aggregateOf[node]]) = (first[aggregateOf[node]], node + 1);
            }
        }

        machine.Count(Work.SparseProducts, 2.0 * m * basis.Length);
        machine.Team.Split(Count, 64, (_, begin, end) =>
        {
            List<int> rows = [];
            for (int aggregate = begin; aggregate < end; aggregate++, rows.Clear())
            {
                for (int link = first[aggregate]; link > 0; link = next[link - 1])
                {
                    rows.AddRange(Enumerable.Range((link - 1) * block, block));
                }

                rows.RemoveAll(row => inverseDiagonal[row] == 0);
                Orthonormalise(modes, [.. rows], basis, coefficients, (columns.First + aggregate) * m);
            }
        });
        var tentative = new BlockMatrix(machine, (aggregateOf.Length, columns.Count), (block, m), (node, row) =>
        {
            if (aggregateOf[node] >= 0)
            {
                Span<double> own = basis.AsSpan(node * block * m, block * m);
                own.CopyTo(new(row[columns.First + aggregateOf[node]], own.Length));
            }
        });
        return (tentative, coefficients);
    }

    /// <summary>Gram and Schmidt's method. A mode that the earlier ones span on these rows becomes zero.</summary>
    private static void Orthonormalise(double[][] modes, int[] rows, double[] basis, double[][] coefficients, int at)
    {
        double[][] own = Array.ConvertAll(modes, mode => Array.ConvertAll(rows, row => mode[row]));
        for (int a = 0; a < modes.Length && rows.Length > 0; a++)
        {
            double before = TensorPrimitives.Norm(own[a]);
            for (int b = 0; b < a; b++)
            {
                double along = coefficients[a][at + b] = TensorPrimitives.Dot<double>(own[a], own[b]);
                TensorPrimitives.MultiplyAdd(own[b], -along, own[a], own[a]);
            }

            double norm = TensorPrimitives.Norm(own[a]) is double left && left > 1e-7 * before ? left : 0;
            coefficients[a][at + a] = norm;
            for (int k = 0; k < rows.Length; k++)
            {
                basis[(rows[k] * modes.Length) + a] = own[a][k] = norm == 0 ? 0 : own[a][k] / norm;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Square(BlockMatrix matrix, int node, int other)
    {
        double sum = 0;
        int entry = matrix.Columns(node).IndexOf(other);
        for (int i = 0; entry >= 0 && i < matrix.Height * matrix.Width; i++)
        {
            sum += matrix.Block(node, entry)[i] * matrix.Block(node, entry)[i];
        }

        return sum;
    }

    /// <summary>For each node its strong neighbours, strongest first; null for a node that is wholly given.</summary>
    private int[]?[] Neighbours(BlockMatrix matrix, double threshold)
    {
        double[] size = new double[matrix.RowCount];
        int[]?[] neighbours = new int[size.Length][];
        machine.Count(Work.SparseProducts, 4.0 * matrix.Size);
        machine.Team.Split(size.Length, 256, (_, begin, end) =>
        {
            for (int node = begin; node < end; node++)
            {
                size[node] = Math.Sqrt(Square(matrix, node, node));
            }
        });
        machine.Team.Split(size.Length, 256, (_, begin, end) =>
        {
            var links = new List<(double Weakness, int Other)>();
            for (int node = begin; node < end; node++, links.Clear())
            {
                foreach (int other in matrix.Columns(node))
                {
                    if (other != node && other < size.Length && size[other] > 0)
                    {
                        double mean = (Square(matrix, node, other) + Square(matrix, other, node)) / 2;
                        links.Add((-mean / (size[node] * size[other]), other));
                    }
                }

                links.Sort();
                var strong = links.TakeWhile((link, rank) => rank < 2 || -link.Weakness > threshold * threshold);
                neighbours[node] = size[node] == 0 ? null : [.. strong.Select(link => link.Other)];
            }
        });
        return neighbours;
    }
}
