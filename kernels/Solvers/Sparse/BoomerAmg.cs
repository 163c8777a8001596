using System.Collections.Concurrent;
using System.Runtime.InteropServices;

namespace FsiDsl.Kernels;

/// <summary>One V-cycle of hypre's classical algebraic multigrid, BoomerAMG (Henson and Yang, 2002).</summary>
[Collective]
internal sealed unsafe class BoomerAmg : IAlgebraicLevels, IDisposable
{
    private const int ParCsr = 5555;

    // Coarsening by HMIS, and extended+i interpolation from at most four nodes, keep the coarse matrices sparse.
    private const int Hmis = 10;
    private const int ExtendedPlusI = 6;

    // The ℓ¹ sweeps of Gauss and Seidel. The last level is only swept too, since it may be singular.
    private const int Forwards = 13;
    private const int Backwards = 14;
    private const int BothWays = 8;

    // The finaliser's thread must not call into a library that uses MPI, so it leaves that to the next set-up.
    private static readonly ConcurrentQueue<Action> Abandoned = [];

    private readonly Hypre hypre;
    private readonly int count;
    private readonly byte[] rows;
    private readonly (nint Handle, nint Object) matrix;
    private readonly (nint Handle, nint Object) right;
    private readonly (nint Handle, nint Object) solution;
    private readonly nint solver;
    private Action? destroy;

    /// <param name="hypre">The library.</param>
    /// <param name="source">A square matrix with a block a node. Rows with no diagonal are left out.</param>
    /// <param name="dimension">That of the mesh.</param>
    public BoomerAmg(Hypre hypre, DistributedMatrix source, int dimension)
    {
        while (Abandoned.TryDequeue(out Action? other))
        {
            other();
        }

        RowRanges ranges = source.Columns.Ranges.InScalars(source.Blocks.Height);
        (this.hypre, count) = (hypre, ranges.Count);
        rows = Packed([.. Enumerable.Range(ranges.First, count)], hypre.Bytes.Row);
        (matrix, right, solution) = (NewMatrix(source, ranges), NewVector(ranges), NewVector(ranges));
        solver = NewSolver(source.Blocks.Height, dimension);
        destroy = Destroyer(hypre, solver, matrix.Handle, right.Handle, solution.Handle);
        IsSound = !ranges.Machine.Communicator.Any(
            hypre.Call("BoomerAMGSetup", solver, matrix.Object, right.Object, solution.Object) != 0
        );
        hypre.Call("ClearAllErrors");
    }

    ~BoomerAmg()
    {
        if (destroy is not null)
        {
            Abandoned.Enqueue(destroy);
        }
    }

    /// <summary>Whether the set-up went without an error on every rank.</summary>
    public bool IsSound { get; }

    public void Correct(double[] fineResidual, double[] fineCorrection)
    {
        fixed (byte* indices = rows)
        fixed (double* from = fineResidual, to = fineCorrection)
        {
            hypre.Call("IJVectorSetValues", right.Handle, count, (nint)indices, (nint)from);
            hypre.Set("ParVectorSetConstantValues", solution.Object, 0);
            hypre.Call("BoomerAMGSolve", solver, matrix.Object, right.Object, solution.Object);
            hypre.Call("IJVectorGetValues", solution.Handle, count, (nint)indices, (nint)to);
            hypre.Call("ClearAllErrors");
        }

        GC.KeepAlive(this);
    }

    public void Dispose()
    {
        destroy?.Invoke();
        destroy = null;
        GC.SuppressFinalize(this);
    }

    private static Action Destroyer(Hypre hypre, nint solver, nint matrix, nint right, nint solution) => () =>
    {
        hypre.Call("BoomerAMGDestroy", solver);
        hypre.Call("IJMatrixDestroy", matrix);
        hypre.Call("IJVectorDestroy", right);
        hypre.Call("IJVectorDestroy", solution);
    };

    private static byte[] Packed(ReadOnlySpan<int> numbers, int bytes) =>
        bytes == sizeof(int)
            ? MemoryMarshal.AsBytes(numbers).ToArray()
            : MemoryMarshal.AsBytes(Array.ConvertAll(numbers.ToArray(), number => (long)number).AsSpan()).ToArray();

    private (nint, nint) NewMatrix(DistributedMatrix source, RowRanges ranges)
    {
        (BlockMatrix blocks, int size) = (source.Blocks, source.Blocks.Height);
        (int[] lengths, int[] owned, int[] beyond) = (new int[count], new int[count], new int[count]);
        (List<int> columns, List<double> values) = (new(blocks.Size), new(blocks.Size));
        for (int row = 0; row < count; row++)
        {
            (int node, int a) = Math.DivRem(row, size);
            void Add(int column, double value)
            {
                columns.Add(column);
                values.Add(value);
                lengths[row]++;
                (ranges.Owns(column) ? owned : beyond)[row]++;
            }

            int entry = blocks.Columns(node).IndexOf(node);
            double diagonal = entry < 0 ? 0 : blocks.Block(node, entry)[a * (size + 1)];
            Add(ranges.First + row, diagonal == 0 ? 1 : diagonal);
            for (int k = 0; k < blocks.Columns(node).Length && diagonal != 0; k++)
            {
                for (int b = 0; b < size; b++)
                {
                    if (blocks.Block(node, k)[(a * size) + b] is not 0 and double value && (k, b) != (entry, a))
                    {
                        Add((source.Columns.Global(blocks.Columns(node)[k]) * size) + b, value);
                    }
                }
            }
        }

        (nint handle, nint made, int last) = (0, 0, ranges.First + count - 1);
        hypre.Call("IJMatrixCreate", hypre.World, ranges.First, last, ranges.First, last, (nint)(&handle));
        hypre.Call("IJMatrixSetObjectType", handle, ParCsr);
        fixed (byte* ownedAt = Packed(owned, hypre.Bytes.Count), beyondAt = Packed(beyond, hypre.Bytes.Count))
        fixed (byte* sizes = Packed(lengths, hypre.Bytes.Count), rowsAt = rows)
        fixed (byte* columnsAt = Packed(CollectionsMarshal.AsSpan(columns), hypre.Bytes.Row))
        fixed (double* valuesAt = CollectionsMarshal.AsSpan(values))
        {
            hypre.Call("IJMatrixSetDiagOffdSizes", handle, (nint)ownedAt, (nint)beyondAt);
            hypre.Call("IJMatrixInitialize", handle);
            hypre.Call("IJMatrixSetValues", handle, count, (nint)sizes, (nint)rowsAt, (nint)columnsAt, (nint)valuesAt);
        }

        hypre.Call("IJMatrixAssemble", handle);
        hypre.Call("IJMatrixGetObject", handle, (nint)(&made));
        return (handle, made);
    }

    private (nint, nint) NewVector(RowRanges ranges)
    {
        (nint handle, nint made) = (0, 0);
        hypre.Call("IJVectorCreate", hypre.World, ranges.First, ranges.First + count - 1, (nint)(&handle));
        hypre.Call("IJVectorSetObjectType", handle, ParCsr);
        hypre.Call("IJVectorInitialize", handle);
        hypre.Call("IJVectorAssemble", handle);
        hypre.Call("IJVectorGetObject", handle, (nint)(&made));
        return (handle, made);
    }

    private nint NewSolver(int components, int dimension)
    {
        nint made = 0;
        hypre.Call("BoomerAMGCreate", (nint)(&made));
        hypre.Call("BoomerAMGSetMaxIter", made, 1);
        hypre.Set("BoomerAMGSetTol", made, 0);
        hypre.Call("BoomerAMGSetNumFunctions", made, components);
        hypre.Call("BoomerAMGSetCoarsenType", made, Hmis);
        hypre.Call("BoomerAMGSetInterpType", made, ExtendedPlusI);
        hypre.Call("BoomerAMGSetPMaxElmts", made, 4);
        hypre.Set("BoomerAMGSetStrongThreshold", made, dimension == 3 ? 0.5 : 0.25);
        hypre.Call("BoomerAMGSetCycleRelaxType", made, Forwards, 1);
        hypre.Call("BoomerAMGSetCycleRelaxType", made, Backwards, 2);
        hypre.Call("BoomerAMGSetCycleRelaxType", made, BothWays, 3);
        hypre.Call("BoomerAMGSetCycleNumSweeps", made, 4, 3);
        return made;
    }
}
