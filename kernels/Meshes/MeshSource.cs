namespace FsiDsl.Kernels;

/// <summary>
/// A cell, facet, edge or point. Its nodes index the source's points in <see cref="ReferenceCell"/> order:
/// all those of degree 1 if it is straight, all those of degree 2 if it is curved.
/// </summary>
internal readonly record struct Element(Shape Shape, int[] Nodes);

/// <summary>Elements of one dimension. A group without a name in its file has an empty one.</summary>
internal sealed record Group(int Dimension, int Number, string Name, int[] Members);

/// <summary>Numbers that a file attaches to each point or to each cell.</summary>
internal sealed record MeshArray(string Name, bool OnCells, int Components, double[] Values);

/// <summary>
/// A whole unrefined mesh, as a reader or a generator gives it. Cells are positively oriented, untangled and
/// listed once, and cells that touch share their vertices.
/// </summary>
/// <param name="Name">What messages call it, such as the file's name.</param>
/// <param name="Dimension">2 or 3.</param>
/// <param name="Points">Three coordinates a point; the third is zero in 2D.</param>
/// <param name="Elements">The elements of each dimension from 0 to <paramref name="Dimension"/>.</param>
/// <param name="Groups">Their members index the elements of the group's dimension.</param>
/// <param name="Arrays">Data that came with the mesh.</param>
internal sealed record MeshSource(
    string Name, int Dimension, double[] Points, Element[][] Elements, Group[] Groups, MeshArray[] Arrays)
{
    public Element[] Cells => Elements[Dimension];

    /// <summary>What the user should be told about how the files were read, as a sentence, or nothing.</summary>
    public string Note { get; init; } = "";

    /// <summary>The boundaries that are joined, so that every field is periodic.</summary>
    public PeriodicPair[] Periods { get; init; } = [];

    public MeshSource WithPeriods(PeriodicPair[] periods) => this with { Periods = periods };
}
