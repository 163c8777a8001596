using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace FsiDsl.Kernels;

internal sealed unsafe partial class Operator<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>One term on one set of cells. Only the driving thread may be the first to ask for a kernel.</summary>
    internal sealed class Summand
    {
        private readonly Operator<T> owner;
        private readonly BilinearPrograms programs;
        private readonly CellKernel<double> setUp;
        private readonly nint[] fields;
        private readonly bool lean;
        private readonly Dictionary<PointProgram, CellKernel<T>> kernels = [];
        private CellKernel<T>? apply;

        [Collective]
        public Summand(Operator<T> owner, CellSet cells, BilinearTerm term)
        {
            (this.owner, programs) = (owner, term.Programs);
            lean =
                owner.Approximate
                && !programs.Apply.HasSecondDerivatives
                && cells is { Shape: Shape.Triangle or Shape.Tetrahedron or Shape.Prism, Face: < 0 }
                && term.Quadrature is 2 or 3
                && owner.Rows.Spaces.Concat(owner.Columns.Spaces).All(used => used.Numbering.Degree < term.Quadrature);
            setUp = new CellKernel<double>(
                cells,
                lean
                    ? PointSet.Lean(cells.Shape, term.Quadrature - 1)
                    : PointSet.Quadrature(cells.Shape, cells.Face, term.Quadrature),
                programs.SetUp.Code,
                owner.coefficients.Spaces(programs.SetUp),
                [],
                programs.SetUp.Code.Count(Operation.ToStored)
            );
            fields = owner.coefficients.Pointers(programs.SetUp);
        }

        public CellSet Cells => setUp.Cells;

        public CellKernel<T> Apply => Product(false);

        public CellKernel<T> Diagonal => Kernel(programs.Diagonal.Value);

        public long StoredLength =>
            Recomputes ? 0 : Cells.Batches(setUp.Lanes * sizeof(double) / sizeof(T)) * StoredPerBatch;

        public AlignedArray<T> Stored { get; set; } = new(0);

        private long StoredPerBatch => (long)setUp.StoredPerBatch * sizeof(double) / sizeof(T);

        private bool Recomputes => owner.PointData != PointData.Stored;

        public CellKernel<T> Product(bool symmetric) =>
            symmetric ? Kernel(programs.Symmetric.Value) : apply ??= Kernel(programs.Apply);

        /// <summary>A batch's point data. Recomputed ones last until this thread asks for others.</summary>
        public T* StoredOf(int batch) =>
            Recomputes ? (T*)Compute(batch) : Stored.Pointer + (batch * StoredPerBatch);

        /// <summary>Adds the product on a run of batches to the owner's targets.</summary>
        public void Add(bool symmetric, int begin, int end)
        {
            CellKernel<T> kernel = Product(symmetric);
            for (int length = Recomputes ? 1 : end - begin; begin < end; begin += length)
            {
                kernel.Run(begin, begin + length, owner.sources, owner.targets, StoredOf(begin));
            }
        }

        /// <summary>
        /// The values are always computed in double, since a small cell far from the origin has no shape in float.
        /// Two batches of doubles then fill one of floats.
        /// </summary>
        public void Update()
        {
            setUp.ReadUniforms(programs.SetUp.Uniforms);
            (int lanes, int count) = (setUp.Lanes, setUp.StoredPerBatch);
            Cells.Mesh.Machine.Team.Deal(Recomputes ? 0 : setUp.Batches, 32, (_, begin, end) =>
            {
                if (typeof(T) == typeof(double))
                {
                    setUp.Run(begin, end, fields, [], (double*)StoredOf(begin));
                    return;
                }

                for (int batch = begin; batch < end; batch++)
                {
                    Narrow(Compute(batch), (float*)StoredOf(batch / 2) + (batch % 2 * lanes), count, lanes);
                }
            });
        }

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        private static void Narrow(double* from, float* to, int count, int lanes)
        {
            for (double* end = from + count; from < end; from += lanes, to += 2 * lanes)
            {
                if (lanes == 8 && Vector512.IsHardwareAccelerated)
                {
                    Vector256.Narrow(Vector256.Load(from), Vector256.Load(from + 4)).Store(to);
                }
                else if (lanes == 4)
                {
                    Vector128.Narrow(Vector128.Load(from), Vector128.Load(from + 2)).Store(to);
                }
                else
                {
                    for (int lane = 0; lane < lanes; lane++)
                    {
                        to[lane] = (float)from[lane];
                    }
                }
            }
        }

        private double* Compute(int batch)
        {
            double* memory = setUp.MemoryWith(setUp.StoredPerBatch, out double* values);
            setUp.Read(batch, fields, memory);
            setUp.Compute(memory, values);
            return values;
        }

        private CellKernel<T> Kernel(PointProgram program)
        {
            if (!kernels.TryGetValue(program, out CellKernel<T>? kernel))
            {
                kernel = kernels[program] = new(
                    Cells,
                    setUp.Points,
                    program,
                    owner.Columns.Spaces,
                    owner.Rows.Spaces,
                    programs.SetUp.Code.Count(Operation.ToStored),
                    lean
                );
            }

            return kernel;
        }
    }
}
