using System.IO.Hashing;
using System.Runtime.InteropServices;

namespace FsiDsl.Kernels;

internal enum Operation : byte
{
    Constant,

    // What a point program reads. Index picks the uniform, the normal's component or the stored value.
    Uniform,
    Weight,
    Normal,
    Input,
    Stored,

    // What it writes: operand A, to a port or to the stored value or result that Index picks.
    ToPort,
    ToStored,
    ToResult,

    // The same once it is bound to memory: Index is an offset from the pointer that Port.Field picks.
    Load,
    Broadcast,
    Store,

    Sqrt,
    Abs,
    Exp,
    Log,
    Sin,
    Cos,
    Tanh,
    Atan,
    Add,
    Subtract,
    Multiply,
    Divide,
    Min,
    Max,
    Power,

    /// <summary>B where A is negative, else C.</summary>
    IfNegative,
}

/// <summary>
/// A component of a field at a point: its value (derivative 0), or its derivative along reference axis k (k + 1).
/// </summary>
internal readonly record struct Port(int Field, int Component, int Derivative)
{
    /// <summary>Whether it is read in the cell beyond a face.</summary>
    public bool IsAcross { get; init; }

    /// <summary>For a second derivative, the other axis plus one; and otherwise zero.</summary>
    public int Second { get; init; }

    /// <summary>Under a <see cref="LeanRule"/>, the derivative counts on by this much for each remainder.</summary>
    public const int Jet = 4;
}

/// <summary>One step of straight-line code. A, B and C name earlier instructions, or are -1.</summary>
internal readonly record struct Instruction(
    Operation Operation,
    int A = -1,
    int B = -1,
    int C = -1,
    int Index = 0,
    Port Port = default,
    double Constant = 0
)
{
    public IEnumerable<int> Operands => ((int[])[A, B, C]).Where(operand => operand >= 0);

    /// <summary>
    /// Whether it is a constant that is likely to be a property of a material or a case. Emitted code reads those as
    /// it reads uniforms, so that another value needs no other code. Small multiples of a quarter stay in the code.
    /// </summary>
    public bool IsDatum =>
        Operation == Operation.Constant && !(Math.Abs(Constant) <= 4 && double.IsInteger(4 * Constant));

    public Instruction Renumbered(Func<int, int> map) =>
        this with
        {
            A = A < 0 ? A : map(A),
            B = B < 0 ? B : map(B),
            C = C < 0 ? C : map(C),
        };
}

/// <summary>
/// The arithmetic at one point: the only part of an operator that depends on the equations. It refers to fields and
/// numbers by their slots alone, and so belongs to no mesh.
/// </summary>
internal sealed class PointProgram(Instruction[] instructions)
{
    public Instruction[] Instructions { get; } = instructions;

    /// <summary>Equal for programs that differ at most in their <see cref="Instruction.IsDatum"/> constants.</summary>
    public UInt128 Key { get; } = KeyOf(instructions);

    public bool ReadsAcross => Instructions.Any(step => step.Port.IsAcross);

    public bool HasSecondDerivatives => Instructions.Any(step => step.Port.Second > 0);

    public int OperationCount => Instructions.Count(step => step.Operation >= Operation.Sqrt);

    public static double Evaluate(Operation operation, double a, double b, double c) =>
        operation switch
        {
            Operation.Sqrt => Math.Sqrt(a),
            Operation.Abs => Math.Abs(a),
            Operation.Exp => Math.Exp(a),
            Operation.Log => Math.Log(a),
            Operation.Sin => Math.Sin(a),
            Operation.Cos => Math.Cos(a),
            Operation.Tanh => Math.Tanh(a),
            Operation.Atan => Math.Atan(a),
            Operation.Add => a + b,
            Operation.Subtract => a - b,
            Operation.Multiply => a * b,
            Operation.Divide => a / b,
            Operation.Min => Math.Min(a, b),
            Operation.Max => Math.Max(a, b),
            Operation.Power => Math.Pow(a, b),
            Operation.IfNegative => a < 0 ? b : c,
            _ => throw new ArgumentOutOfRangeException(nameof(operation)),
        };

    /// <summary>How many uniforms it reads, or how many stored values or results it writes.</summary>
    public int Count(Operation kind) =>
        Instructions.Where(step => step.Operation == kind).Select(step => step.Index + 1).DefaultIfEmpty().Max();

    /// <summary>
    /// An operator's program, followed by so many copies of the part that couples values to values. Each copy acts on
    /// one remainder of the fields that have remainders. In a prism, the last derivative counts as a value.
    /// </summary>
    public PointProgram WithRemainders(int count, bool inPrism, Func<int, bool> inColumn, Func<int, bool> inRow)
    {
        const int Zero = -1;
        List<Instruction> code = [.. Instructions];
        int Append(Instruction step)
        {
            code.Add(step);
            return code.Count - 1;
        }

        bool IsValue(Port port) => port.Derivative == 0 || (inPrism && port.Derivative == 3);
        for (int shift = Port.Jet; shift <= count * Port.Jet; shift += Port.Jet)
        {
            Instruction Shifted(Instruction step) =>
                step with { Port = step.Port with { Derivative = step.Port.Derivative + shift } };
            int?[] copies = new int?[Instructions.Length];
            int Copy(int i) => copies[i] ??= Instructions[i] switch
            {
                { Operation: Operation.Input } step => IsValue(step.Port) && inColumn(step.Port.Field)
                    ? Append(Shifted(step))
                    : Zero,
                { A: < 0 } => i,
                var step => (step.Operation, Copy(step.A), Copy(step.B)) switch
                {
                    (_, int a, int b) when (a, b) == (step.A, step.B) => i,
                    (Operation.Multiply, Zero, _) or (Operation.Multiply, _, Zero) => Zero,
                    (_, int a, Zero) => a,
                    (Operation.Add, Zero, int b) => b,
                    (_, Zero, int b) => Append(step with { A = Append(new(Operation.Constant)), B = b }),
                    (_, int a, int b) => Append(step with { A = a, B = b }),
                },
            };
            foreach (Instruction step in Instructions.Where(step => step.Operation == Operation.ToPort))
            {
                if (IsValue(step.Port) && inRow(step.Port.Field) && Copy(step.A) is not Zero and int value)
                {
                    Append(Shifted(step) with { A = value });
                }
            }
        }

        return new PointProgram([.. code]);
    }

    private static UInt128 KeyOf(Instruction[] instructions)
    {
        var hash = new XxHash128();
        foreach (Instruction step in instructions)
        {
            (int field, int component, int derivative) = step.Port;
            derivative += (step.Port.Second << 8) + (step.Port.IsAcross ? 1 << 12 : 0);
            int quarters = step.IsDatum ? int.MaxValue : (int)(4 * step.Constant);
            hash.Append(
                MemoryMarshal.AsBytes<int>(
                    [(int)step.Operation, step.A, step.B, step.C, step.Index, field, component, derivative, quarters]
                )
            );
        }

        return hash.GetCurrentHashAsUInt128();
    }
}

/// <summary>A program with the data for its slots.</summary>
/// <param name="Code">The program.</param>
/// <param name="Coefficients">The fields behind its inputs.</param>
/// <param name="Uniforms">The numbers that are the same at all points, read anew for each loop.</param>
internal sealed record BoundProgram(PointProgram Code, FieldData[] Coefficients, Func<double>[] Uniforms)
{
    /// <summary>The same with its uniforms read once, now.</summary>
    public BoundProgram WithPresentNumbers() =>
        this with { Uniforms = [.. Uniforms.Select(read => read()).Select(value => (Func<double>)(() => value))] };
}

/// <summary>An integrand or an expression in a place, with the points a direction of its quadrature.</summary>
internal sealed record Term(Place Place, int Quadrature, BoundProgram Program);

/// <summary>The programs of a linear operator in one place.</summary>
/// <param name="SetUp">From the coefficients to the values stored at each point.</param>
/// <param name="Apply">From those and the argument's ports to the test function's.</param>
/// <param name="Symmetric">The same without the terms that pair a field's value with its own gradient.</param>
/// <param name="Diagonal">From the stored values to the results that <see cref="Diagonals"/> describes.</param>
/// <param name="ComponentMean">For one field, the mean of the blocks that couple each component with itself.</param>
/// <param name="Key">Equal for programs that compute the same from the same.</param>
internal sealed record BilinearPrograms(
    BoundProgram SetUp,
    PointProgram Apply,
    Lazy<PointProgram> Symmetric,
    Lazy<PointProgram> Diagonal,
    Lazy<BilinearPrograms> ComponentMean,
    NodeKey Key
);

internal sealed record BilinearTerm(Place Place, int Quadrature, BilinearPrograms Programs)
{
    /// <summary>Whether it cancels with its other side where the fields do not jump.</summary>
    public bool NeedsJumps { get; init; }
}
