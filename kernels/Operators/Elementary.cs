using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace FsiDsl.Kernels;

/// <summary>The functions that emitted code calls, because no instruction computes them.</summary>
internal static unsafe class Elementary
{
    // One lane that underflows sends all through a slow path, and exp(-700) is as good as zero.
    private const double LeastExponent = -700;

    /// <summary>The operands are one vector, or two in a row. The result takes the place of the first.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Apply(Operation operation, double* operands, int lanes)
    {
        bool vectorised = operation is Operation.Exp or Operation.Log or Operation.Power;
        for (int lane = 0; lane < lanes && operation == Operation.Power; lane++)
        {
            vectorised &= operands[lane] > 0 && double.IsFinite(operands[lane] + operands[lanes + lane]);
        }

        if (!vectorised)
        {
            for (int lane = 0; lane < lanes; lane++)
            {
                operands[lane] = PointProgram.Evaluate(operation, operands[lane], operands[lanes + lane], 0);
            }

            return;
        }

        if (operation != Operation.Exp)
        {
            Log(operands, lanes);
        }

        if (operation != Operation.Log)
        {
            for (int lane = 0; lane < lanes; lane += 2)
            {
                Vector128<double> factor =
                    operation == Operation.Power ? Vector128.Load(operands + lanes + lane) : Vector128<double>.One;
                Vector128<double> exponent = factor * Vector128.Load(operands + lane);
                Vector128.Max(exponent, Vector128.Create(LeastExponent)).Store(operands + lane);
            }

            Exp(operands, lanes);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Log(double* x, int lanes)
    {
        if (lanes == 8)
        {
            Vector512.Log(Vector512.Load(x)).Store(x);
        }
        else if (lanes == 4)
        {
            Vector256.Log(Vector256.Load(x)).Store(x);
        }
        else
        {
            Vector128.Log(Vector128.Load(x)).Store(x);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Exp(double* x, int lanes)
    {
        if (lanes == 8)
        {
            Vector512.Exp(Vector512.Load(x)).Store(x);
        }
        else if (lanes == 4)
        {
            Vector256.Exp(Vector256.Load(x)).Store(x);
        }
        else
        {
            Vector128.Exp(Vector128.Load(x)).Store(x);
        }
    }
}
