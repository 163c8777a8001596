namespace FsiDsl.Kernels;

/// <summary>
/// A cell, facet, edge or point. Its nodes index the source's points in <see cref="ReferenceCell"/> order:
/// all those of degree 1 if it is straight, all those of degree 2 if it is curved.
/// </summary>
internal readonly record struct Element(Shape Shape, int[] Nodes);

/// <summary>Elements of one dimension. A group without a name in its file has an empty one.</summary>
internal sealed record Group(int Dimension, int Number, string Name, int[] Members);

/// <summary>Numbers that a file attaches to each point or to each cell.</summary>
internal sealed record MeshArray(string Name, bool OnCells, int Components, double[] Values)
{
    /// <summary>The values of these points or cells, in their order. A negative index gives NaN.</summary>
    public MeshArray Picked(IEnumerable<int> items) => this with
    {
        Values =
        [
            .. from item in items
               from i in Enumerable.Range(0, Components)
               select item < 0 ? double.NaN : Values[(item * Components) + i],
        ],
    };
}

/// <summary>
/// How a mesh came about whose cells in some parts were made during a run. Its points are still where they were at the
/// start, or for a new point where it was made. The new cells are therefore sound only once they have been displaced.
/// </summary>
/// <param name="Count">How often the run has remeshed.</param>
/// <param name="Parts">The parts with new cells.</param>
/// <param name="Displacement">That of each point when they were made, in three coordinates.</param>
internal sealed record Remeshing(int Count, int[] Parts, double[] Displacement)
{
    public int[] KeptParts(Topology topology) => [.. Enumerable.Range(0, topology.PartCount).Except(Parts)];
}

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

    /// <summary>Null unless a run has remeshed it.</summary>
    public Remeshing? Remeshed { get; init; }

    public MeshSource WithPeriods(PeriodicPair[] periods) => this with { Periods = periods };

    /// <summary>Some cells with their data, numbered from zero, and without groups or other elements.</summary>
    /// <param name="points">Those of the cells, in ascending order.</param>
    public MeshSource Picked(int[] cells, int[] points)
    {
        double[] Vectors(double[] values) => new MeshArray("", false, 3, values).Picked(points).Values;
        Element Renumbered(Element cell) =>
            cell with { Nodes = Array.ConvertAll(cell.Nodes, node => Array.BinarySearch(points, node)) };
        return this with
        {
            Points = Vectors(Points),
            Elements =
            [
                .. Enumerable.Repeat(Array.Empty<Element>(), Dimension),
                Array.ConvertAll(cells, cell => Renumbered(Cells[cell])),
            ],
            Groups = [],
            Arrays = Array.ConvertAll(Arrays, array => array.Picked(array.OnCells ? cells : points)),
            Remeshed = Remeshed is null ? null : Remeshed with { Displacement = Vectors(Remeshed.Displacement) },
        };
    }
}
