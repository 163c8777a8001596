using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

// Work on whole vectors, shared among the threads. Sums count owned entries, in a fixed order.
internal sealed unsafe partial class Layout
{
    /// <summary>Shorter vectors are not worth another thread's while.</summary>
    private const int WorthSharing = 16_384;

    // A tile of one vector stays in the first-level cache while many others pass by it.
    private const int Tile = 1_024;

    /// <summary>The stretches that threads share one by one: those of each field in each part of the mesh.</summary>
    private int[] Stretches => field ??= Machine.Team.Bounds(
        from f in Enumerable.Range(0, Spaces.Length)
        from node in Spaces[f].Numbering.PartStarts
        select Offsets[f] + (node * Spaces[f].Components),
        Length
    );

    /// <param name="work">Gets a part and a range of its entries, perhaps several times.</param>
    /// <param name="terms">The products that it adds up for an entry, as the profile counts them.</param>
    public void Split(Action<int, int, int> work, int terms = 1)
    {
        Machine.Count(Work.Vectors, 2.0 * terms * Length);
        Machine.Team.Split(Stretches, WorthSharing, work);
    }

    public void Clear<T>(AlignedArray<T> x)
        where T : unmanaged => Split((_, begin, end) => x.Span[begin..end].Clear());

    public void Copy<TFrom, TTo>(AlignedArray<TFrom> x, AlignedArray<TTo> result)
        where TFrom : unmanaged, IFloatingPointIeee754<TFrom>
        where TTo : unmanaged, IFloatingPointIeee754<TTo> =>
        Split(
            (_, begin, end) =>
                TensorPrimitives.ConvertTruncating<TFrom, TTo>(x.Span[begin..end], result.Span[begin..end])
        );

    /// <summary>result = a x + b y. The result may be x or y.</summary>
    public void Combine<T>(double a, AlignedArray<T> x, double b, AlignedArray<T> y, AlignedArray<T> result)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        void Work(int part, int begin, int end)
        {
            Vector<T> first = new(T.CreateTruncating(a)),
                second = new(T.CreateTruncating(b));
            T* left = x.Pointer,
                right = y.Pointer,
                target = result.Pointer;
            for (int i = begin; i < end; i += Vector<T>.Count)
            {
                Prefetch.After(left + i);
                Prefetch.After(right + i);
                Prefetch.After(target + i);
                ((first * Vector.Load(left + i)) + (second * Vector.Load(right + i))).Store(target + i);
            }
        }

        Split(Work);
    }

    /// <summary>result = a x y, entry by entry.</summary>
    public void Multiply<T>(double a, AlignedArray<T> x, AlignedArray<T> y, AlignedArray<T> result)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        void Work(int part, int begin, int end)
        {
            Vector<T> factor = new(T.CreateTruncating(a));
            T* left = x.Pointer,
                right = y.Pointer,
                target = result.Pointer;
            for (int i = begin; i < end; i += Vector<T>.Count)
            {
                (factor * Vector.Load(left + i) * Vector.Load(right + i)).Store(target + i);
            }
        }

        Split(Work);
    }

    /// <summary>The same with weights in double, between any two precisions.</summary>
    public void Weigh<TFrom, TTo>(
        double a,
        AlignedArray<double> weights,
        AlignedArray<TFrom> x,
        AlignedArray<TTo> result
    )
        where TFrom : unmanaged
        where TTo : unmanaged
    {
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        void Work(int part, int begin, int end)
        {
            int half = Vector<double>.Count;
            double* weight = weights.Pointer;
            TFrom* source = x.Pointer;
            TTo* target = result.Pointer;
            for (int i = begin; i < end; i += 2 * half)
            {
                Prefetch.After(weight + i);
                Prefetch.After(source + i);
                Prefetch.After(target + i);
                Vector<double> low,
                    high;
                if (typeof(TFrom) == typeof(float))
                {
                    Vector.Widen(Vector.Load((float*)source + i), out low, out high);
                }
                else
                {
                    (low, high) = (Vector.Load((double*)source + i), Vector.Load((double*)source + i + half));
                }

                (low, high) = (a * Vector.Load(weight + i) * low, a * Vector.Load(weight + i + half) * high);
                if (typeof(TTo) == typeof(float))
                {
                    Vector.Narrow(low, high).Store((float*)target + i);
                }
                else
                {
                    low.Store((double*)target + i);
                    high.Store((double*)target + i + half);
                }
            }
        }

        Split(Work);
    }

    /// <summary>result = keep × result + Σ weights[k] vectors[k], in one pass. With keep = 0 it is not read.</summary>
    public void Accumulate<TSum, T>(
        double keep,
        AlignedArray<TSum> result,
        double[] weights,
        IReadOnlyList<AlignedArray<T>> vectors
    )
        where TSum : unmanaged, IFloatingPointIeee754<TSum>
        where T : unmanaged, IFloatingPointIeee754<T> =>
        Split(
            (_, begin, end) =>
            {
                for (int start = begin; start < end; start += Tile)
                {
                    Span<TSum> sum = result.Span.Slice(start, Math.Min(Tile, end - start));
                    if (keep == 0)
                    {
                        sum.Clear();
                    }
                    else if (keep != 1)
                    {
                        TensorPrimitives.Multiply(sum, TSum.CreateTruncating(keep), sum);
                    }

                    for (int k = 0; k < weights.Length; k++)
                    {
                        AddScaled(
                            TSum.CreateTruncating(weights[k]),
                            vectors[k].Pointer + start,
                            result.Pointer + start,
                            sum.Length
                        );
                    }
                }
            },
            weights.Length
        );

    [Collective]
    public double Dot<T>(AlignedArray<T> x, AlignedArray<T> y)
        where T : unmanaged, IFloatingPointIeee754<T> => Dots(x, [y], 1)[0];

    /// <summary>The products of x with the first vectors of a list, in one pass and one reduction.</summary>
    [Collective]
    public double[] Dots<T>(AlignedArray<T> x, IReadOnlyList<AlignedArray<T>> others, int count)
        where T : unmanaged, IFloatingPointIeee754<T> => Sums(count, (sums, _, start, length) =>
        {
            for (int k = 0; k < count; k++)
            {
                sums[k] += Dot(x.Pointer + start, others[k].Pointer + start, length);
            }
        });

    /// <summary>The same for two vectors at once: first all the products of x, and then those of y.</summary>
    [Collective]
    public double[] Dots<T>(AlignedArray<T> x, AlignedArray<T> y, IReadOnlyList<AlignedArray<T>> others, int count)
        where T : unmanaged, IFloatingPointIeee754<T> => Sums(2 * count, (sums, _, start, length) =>
        {
            for (int k = 0; k < count; k++)
            {
                sums[k] += Dot(x.Pointer + start, others[k].Pointer + start, length);
                sums[count + k] += Dot(y.Pointer + start, others[k].Pointer + start, length);
            }
        });

    /// <summary>The products of x with other vectors in float, with no rounding but that of double.</summary>
    [Collective]
    public double[] PreciseDots(AlignedArray<float> x, List<AlignedArray<float>> others) =>
        Sums(others.Count, (sums, _, start, length) =>
        {
            for (int k = 0; k < sums.Length; k++)
            {
                sums[k] += PreciseDot(x.Pointer + start, others[k].Pointer + start, length);
            }
        });

    /// <summary>Each field's sum of squares.</summary>
    [Collective]
    public double[] SquaresByField(AlignedArray<double> x) =>
        Sums(Spaces.Length, (sums, f, start, length) => sums[f] += Dot(x.Pointer + start, x.Pointer + start, length));

    /// <summary>The same after each entry is multiplied by its weight.</summary>
    [Collective]
    public double[] SquaresByField(AlignedArray<double> weights, AlignedArray<double> x) =>
        Sums(Spaces.Length, (sums, f, start, length) =>
            sums[f] += Squares(weights.Pointer + start, x.Pointer + start, length)
        );

    /// <summary>Runs add(sums, field, start, length) on tiles of the owned entries, and totals the sums.</summary>
    private double[] Sums(int count, Action<Span<double>, int, int, int> add)
    {
        int stride = count + 8;
        double[] partial = new double[Machine.Team.Size * stride],
            sums = new double[count];
        Split(
            (part, begin, end) =>
            {
                for (int f = 0; f < Spaces.Length; f++)
                {
                    int stop = Math.Min(end, Offsets[f] + Spaces[f].OwnedLength);
                    for (int start = Math.Max(begin, Offsets[f]); start < stop; start += Tile)
                    {
                        add(partial.AsSpan(part * stride, count), f, start, Math.Min(Tile, stop - start));
                    }
                }
            },
            count
        );
        for (int i = 0; i < partial.Length; i += stride)
        {
            TensorPrimitives.Add(sums, partial.AsSpan(i, count), sums);
        }

        Machine.Communicator.Sum(sums);
        return sums;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Dot<T>(T* x, T* y, int count)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int width = Vector<T>.Count,
            i = 0;
        Vector<T> even = default,
            odd = default;
        for (; i + (2 * width) <= count; i += 2 * width)
        {
            Prefetch.After(y + i);
            even += Vector.Load(x + i) * Vector.Load(y + i);
            odd += Vector.Load(x + i + width) * Vector.Load(y + i + width);
        }

        T sum = Vector.Sum(even + odd);
        for (; i < count; i++)
        {
            sum += x[i] * y[i];
        }

        return double.CreateTruncating(sum);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Squares(double* weights, double* x, int count)
    {
        int width = Vector<double>.Count,
            i = 0;
        Vector<double> even = default,
            odd = default;
        for (; i + (2 * width) <= count; i += 2 * width)
        {
            Prefetch.After(weights + i);
            Prefetch.After(x + i);
            Vector<double> first = Vector.Load(weights + i) * Vector.Load(x + i),
                second = Vector.Load(weights + i + width) * Vector.Load(x + i + width);
            (even, odd) = (even + (first * first), odd + (second * second));
        }

        double sum = Vector.Sum(even + odd);
        for (; i < count; i++)
        {
            sum += weights[i] * x[i] * (weights[i] * x[i]);
        }

        return sum;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double PreciseDot(float* x, float* y, int count)
    {
        int i = 0;
        Vector<double> low = default,
            high = default;
        for (; i + Vector<float>.Count <= count; i += Vector<float>.Count)
        {
            Prefetch.After(y + i);
            low += Vector.WidenLower(Vector.Load(x + i)) * Vector.WidenLower(Vector.Load(y + i));
            high += Vector.WidenUpper(Vector.Load(x + i)) * Vector.WidenUpper(Vector.Load(y + i));
        }

        double sum = Vector.Sum(low + high);
        for (; i < count; i++)
        {
            sum += (double)x[i] * y[i];
        }

        return sum;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddScaled<TSum, T>(TSum weight, T* x, TSum* sum, nint count)
        where TSum : unmanaged
        where T : unmanaged
    {
        nint width = Vector<TSum>.Count;
        for (nint i = 0; i < count; i += Vector<T>.Count)
        {
            Prefetch.After(x + i);
            if (typeof(T) == typeof(TSum))
            {
                (Vector.Load(sum + i) + (weight * Vector.Load((TSum*)x + i))).Store(sum + i);
                continue;
            }

            Vector.Widen(Vector.Load((float*)x + i), out Vector<double> low, out Vector<double> high);
            (Vector.Load(sum + i) + (weight * low.As<double, TSum>())).Store(sum + i);
            (Vector.Load(sum + i + width) + (weight * high.As<double, TSum>())).Store(sum + i + width);
        }
    }
}
