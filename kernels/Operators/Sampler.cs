using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace FsiDsl.Kernels;

/// <summary>Runs programs that have results and no test function, and reduces the results.</summary>
[Collective]
internal sealed unsafe class Sampler
{
    private readonly MeshLevel mesh;
    private readonly int results;
    private readonly Coefficients coefficients;
    private readonly (CellKernel<double> Kernel, nint[] Sources, Func<double>[] Uniforms)[] kernels;
    private AlignedArray<double>? visits;
    private Schedule? schedule;

    /// <param name="mesh">The level of the programs' fields.</param>
    /// <param name="terms">Each has all the results.</param>
    /// <param name="results">How many there are.</param>
    /// <param name="atNodes">Whether a term's points are the nodes of its degree, and no quadrature.</param>
    public Sampler(MeshLevel mesh, Term[] terms, int results, bool atNodes)
    {
        (this.mesh, this.results) = (mesh, results);
        coefficients = new Coefficients(mesh, [.. terms.Select(term => term.Program)]);
        kernels =
        [
            .. from term in terms
            from cells in CellSet.In(mesh, term.Place)
            let points = atNodes
                ? PointSet.AtNodes(cells.Shape, cells.Face, term.Quadrature)
                : PointSet.Quadrature(cells.Shape, cells.Face, term.Quadrature)
            select (
                new CellKernel<double>(cells, points, term.Program.Code, coefficients.Spaces(term.Program), [], 0),
                coefficients.Pointers(term.Program),
                term.Program.Uniforms
            ),
        ];
    }

    private delegate void BatchAction(int part, CellKernel<double> kernel, int batch, double* results);

    /// <summary>Each result's sum over all points and ranks.</summary>
    public double[] Sum()
    {
        int stride = results + 8;
        double[] partial = new double[mesh.Machine.Team.Pieces * stride],
            sums = new double[results];
        Visit((part, kernel, batch, values) =>
        {
            (int lanes, int points) = (kernel.Lanes, kernel.Points.Count);

            // A two-sided face is met from both of its sides.
            double share = kernel.Cells.Beyond is null ? 1 : 0.5;
            for (int k = 0; k < results; k++)
            {
                double* result = values + (k * points * lanes);
                partial[(part * stride) + k] += share * SumOfLanes(result, points, lanes, kernel.CellsIn(batch));
            }
        });
        for (int i = 0; i < results * mesh.Machine.Team.Pieces; i++)
        {
            sums[i % results] += partial[(i / results * stride) + (i % results)];
        }

        mesh.Machine.Communicator.Sum(sums);
        return sums;
    }

    /// <summary>The least value of the first result, where NaN is least of all, and its initial position.</summary>
    public (double Value, double[] Position) Minimum()
    {
        var best = new (double Value, int Cell, double[]? Point)[mesh.Machine.Team.Pieces];
        Array.Fill(best, (double.PositiveInfinity, 0, null));
        Visit((part, kernel, batch, values) =>
        {
            double least = best[part].Value;
            for (int i = 0, count = kernel.Points.Count * kernel.Lanes; i < count; i++)
            {
                if (!(values[i] >= least) && !double.IsNaN(least))
                {
                    int lane = Math.Min(i % kernel.Lanes, kernel.CellsIn(batch) - 1);
                    best[part] = (
                        least = values[i],
                        kernel.Cells.Cells[(batch * kernel.Lanes) + lane],
                        kernel.Points.Points[i / kernel.Lanes]
                    );
                }
            }
        });
        (double value, int cell, double[]? point) = best.MinBy(entry => entry.Value);
        double[] own = [value, .. point is null ? new double[3] : PointLocator.Position(mesh, cell, point)];
        double[] winner = mesh.Machine.Communicator.AllGatherOf(own).MinBy(entry => entry[0])!;
        return (winner[0], winner[1..]);
    }

    /// <summary>All the results at the point where the first is least, and NaN is least of all.</summary>
    public double[] AtMinimum()
    {
        double[][] best =
        [
            .. Enumerable.Range(0, mesh.Machine.Team.Pieces)
                .Select(_ => Enumerable.Repeat(double.PositiveInfinity, results).ToArray()),
        ];
        Visit((part, kernel, batch, values) =>
        {
            (double[] least, int count) = (best[part], kernel.Points.Count * kernel.Lanes);
            for (int i = 0; i < count; i++)
            {
                if (values[i].CompareTo(least[0]) < 0 && i % kernel.Lanes < kernel.CellsIn(batch))
                {
                    for (int k = 0; k < results; k++)
                    {
                        least[k] = values[(k * count) + i];
                    }
                }
            }
        });
        return mesh.Machine.Communicator.AllGatherOf(best.MinBy(entry => entry[0])!).MinBy(entry => entry[0])!;
    }

    /// <summary>
    /// Writes the results at nodes into a vector of the layout's one field, with the mean where cells disagree, and
    /// zero at nodes that no term reaches.
    /// </summary>
    public void Interpolate(Layout layout, AlignedArray<double> values)
    {
        Numbering numbering = layout.Spaces[0].Numbering;
        AlignedArray<double>? counting = visits is null ? visits = numbering.ScalarLayout.Allocate<double>() : null;

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        void Add(int _, CellKernel<double> kernel, int batch, double* found)
        {
            int[] local = kernel.Points.Nodes;
            for (int lane = 0; lane < kernel.CellsIn(batch); lane++)
            {
                ReadOnlySpan<int> nodes = numbering.Nodes(kernel.Cells.Cells[(batch * kernel.Lanes) + lane]);
                for (int q = 0; q < local.Length; q++)
                {
                    counting?[nodes[local[q]]] += 1;
                    for (int k = 0; k < results; k++)
                    {
                        values.Pointer[(nodes[local[q]] * results) + k] += found[
                            (((k * local.Length) + q) * kernel.Lanes) + lane
                        ];
                    }
                }
            }
        }

        using Profile.Section timing = mesh.Machine.Measure("evaluation");
        schedule ??= new Schedule(mesh, [.. kernels.Select(entry => entry.Kernel.Cells)], mesh.Machine.Lanes);
        layout.Clear(values);
        Array.ForEach(kernels, entry => entry.Kernel.ReadUniforms(entry.Uniforms));
        schedule.Run((k, begin, end) => Visit(0, k, begin, end, Add));
        if (counting is not null)
        {
            numbering.ScalarLayout.Exchange.Sum(counting);
            Reached = [.. Enumerable.Range(0, numbering.Count).Where(node => counting[node] > 0)];
        }

        layout.Exchange.Sum(values);

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        void Average(int part, int begin, int end)
        {
            foreach (int node in Reached.AsSpan(begin..end))
            {
                for (int k = 0; k < results; k++)
                {
                    values.Pointer[(node * results) + k] /= visits!.Pointer[node];
                }
            }
        }

        mesh.Machine.Team.Split(Reached.Length, 4_096, Average);
    }

    /// <summary>
    /// Writes into a vector of the layout's one field, which is discontinuous, the polynomials that take the results'
    /// values at the quadrature points.
    /// </summary>
    public void Fit(Layout layout, AlignedArray<double> values)
    {
        Numbering numbering = layout.Spaces[0].Numbering;
        layout.Clear(values);
        Visit((_, kernel, batch, found) =>
        {
            double[][] weights = PointFit.Weights(kernel.Points, numbering.Degree);
            (int points, int lanes) = (kernel.Points.Count, kernel.Lanes);
            for (int lane = 0; lane < kernel.CellsIn(batch); lane++)
            {
                ReadOnlySpan<int> nodes = numbering.Nodes(kernel.Cells.Cells[(batch * lanes) + lane]);
                for (int i = 0; i < nodes.Length * results; i++)
                {
                    (int a, int k) = Math.DivRem(i, results);
                    double sum = 0;
                    for (int q = 0; q < points; q++)
                    {
                        sum += weights[a][q] * found[(((k * points) + q) * lanes) + lane];
                    }

                    values.Pointer[(nodes[a] * results) + k] = sum;
                }
            }
        });
    }

    /// <summary>After an interpolation, the nodes that got a value.</summary>
    public int[] Reached { get; private set; } = [];

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double SumOfLanes(double* values, int points, int lanes, int filled)
    {
        double total = 0;
        for (int lane = 0; lane < filled; lane += 2)
        {
            Vector128<double> pair = default;
            for (int q = 0; q < points; q++)
            {
                pair += Vector128.Load(values + (q * lanes) + lane);
            }

            total += pair[0] + (lane + 1 < filled ? pair[1] : 0);
        }

        return total;
    }

    private void Visit(BatchAction action)
    {
        using Profile.Section timing = mesh.Machine.Measure("evaluation");
        coefficients.FetchHalos();
        foreach ((int k, (CellKernel<double> kernel, _, Func<double>[] uniforms)) in kernels.Index())
        {
            kernel.ReadUniforms(uniforms);
            mesh.Machine.Team.Deal(kernel.Batches, 32, (part, begin, end) => Visit(part, k, begin, end, action));
        }
    }

    private void Visit(int part, int k, int begin, int end, BatchAction action)
    {
        (CellKernel<double> kernel, nint[] sources, _) = kernels[k];
        double* memory = kernel.Memory;
        for (int batch = begin; batch < end; batch++)
        {
            kernel.Read(batch, sources, memory);
            kernel.Compute(memory, null);
            action(part, kernel, batch, memory);
        }
    }
}
