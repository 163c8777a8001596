namespace FsiDsl.Kernels;

/// <summary>
/// The plain way to run a point program: one cell, one point and one number at a time, on dense basis tables.
/// It shares no batch, sweep or emitted code with the fast path, which the tests hold against it.
/// </summary>
internal static class ReferenceBackEnd
{
    /// <summary>A program's results at one point of a cell.</summary>
    public static double[] Results(BoundProgram program, int cell, double[] point)
    {
        double[] results = new double[program.Code.Count(Operation.ToResult)];
        Run(program, cell, point, 1, new double[3], (step, value) => results[step.Index] = value);
        return results;
    }

    [Collective]
    public static double[] Assemble(Layout layout, Term[] terms)
    {
        AlignedArray<double> vector = layout.Allocate<double>();
        foreach ((Place place, int quadrature, BoundProgram program) in terms)
        {
            foreach ((int cell, int face) in layout.Mesh.Members(place))
            {
                var points = PointSet.Quadrature(layout.Mesh.Cells[cell].Shape, face, quadrature);
                foreach ((double[] point, double weight) in points.Points.Zip(points.Weights))
                {
                    double[][][] bases = Array.ConvertAll(layout.Spaces, space =>
                        points.Cell.Basis(space.Numbering.Degree, point)
                    );
                    Run(program, cell, point, weight, points.Normal, (step, value) =>
                    {
                        (int field, int component, int derivative) = step.Port;
                        ReadOnlySpan<int> nodes = layout.Spaces[field].Numbering.Nodes(cell);
                        for (int a = 0; a < nodes.Length; a++)
                        {
                            vector[layout.Offsets[field] + (nodes[a] * layout.Spaces[field].Components) + component] +=
                                value * bases[field][a][derivative];
                        }
                    });
                }
            }
        }

        layout.Exchange.Sum(vector);
        return vector.ToArray();
    }

    private static void Run(
        BoundProgram program,
        int cell,
        double[] point,
        double weight,
        double[] normal,
        Action<Instruction, double> output
    )
    {
        double[][][] jets = Array.ConvertAll(program.Coefficients, field => field.JetsAt(cell, point));
        double[] values = new double[program.Code.Instructions.Length];
        double Operand(int index) => index < 0 ? 0 : values[index];
        foreach ((int i, Instruction step) in program.Code.Instructions.Index())
        {
            if (step.Operation is Operation.ToPort or Operation.ToResult)
            {
                output(step, values[step.A]);
                continue;
            }

            values[i] = step.Operation switch
            {
                Operation.Constant => step.Constant,
                Operation.Uniform => program.Uniforms[step.Index](),
                Operation.Weight => weight,
                Operation.Normal => normal[step.Index],
                Operation.Input => jets[step.Port.Field][step.Port.Component][step.Port.Derivative],
                _ => PointProgram.Evaluate(step.Operation, Operand(step.A), Operand(step.B), Operand(step.C)),
            };
        }
    }
}
