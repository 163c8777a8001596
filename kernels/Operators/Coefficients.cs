namespace FsiDsl.Kernels;

/// <summary>The fields and numbers that some programs read, on one level.</summary>
[Collective]
internal sealed class Coefficients(MeshLevel mesh, BoundProgram[] programs)
{
    private readonly FieldData[] fields = [.. programs.SelectMany(program => program.Coefficients).Distinct()];
    private readonly Func<double>[] uniforms = [.. programs.Distinct().SelectMany(program => program.Uniforms)];
    private long[]? versions;
    private double[] numbers = [];

    public Space[] Spaces(BoundProgram program) =>
        Array.ConvertAll(program.Coefficients, field => field.On(mesh).Space);

    public nint[] Pointers(BoundProgram program) =>
        Array.ConvertAll(program.Coefficients, field => field.On(mesh).Address);

    /// <summary>
    /// Samples the fields on this level, and tells whether anything changed since the last call. Collective.
    /// </summary>
    public bool Refresh()
    {
        Array.ForEach(fields, field => field.On(mesh));
        (long[]? oldVersions, double[] oldNumbers) = (versions, numbers);
        (versions, numbers) = (Array.ConvertAll(fields, field => field.Version), Numbers());
        return oldVersions is null || !versions.SequenceEqual(oldVersions) || !numbers.SequenceEqual(oldNumbers);
    }

    /// <summary>Whether the fields are as they were at the last <see cref="Refresh"/>.</summary>
    public bool AreUnchanged => versions?.SequenceEqual(fields.Select(data => data.Version)) == true;

    public double[] Numbers() => Array.ConvertAll(uniforms, uniform => uniform());
}
