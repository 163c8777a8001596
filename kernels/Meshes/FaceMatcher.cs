using System.Runtime.InteropServices;
using FsiDsl.Kernels.Reading;

namespace FsiDsl.Kernels;

/// <summary>Pairs the faces of cells by their vertices. A side is cell × <see cref="MostFaces"/> + face.</summary>
internal class FaceMatcher
{
    /// <summary>Face tables give each cell this many entries.</summary>
    public const int MostFaces = 6;

    private readonly IReadOnlyList<Element> cells;
    private readonly Dictionary<VertexSet, int> firstSide;

    /// <param name="overlap">The error for a cell that is the third at one of its faces.</param>
    public FaceMatcher(IReadOnlyList<Element> cells, Func<Element, Exception> overlap)
    {
        (this.cells, OtherSide) = (cells, [.. Enumerable.Repeat(-1, cells.Count * MostFaces)]);
        firstSide = new((int)(0.55 * cells.Sum(cell => (long)ReferenceCell.Of(cell.Shape).FaceCount)));
        foreach (int side in Sides())
        {
            Element cell = cells[side / MostFaces];
            var key = VertexSet.Of(cell.Nodes, CellLayout.Of(cell).Faces[side % MostFaces]);
            ref int first = ref CollectionsMarshal.GetValueRefOrAddDefault(firstSide, key, out bool met);
            if (met)
            {
                (OtherSide[first], OtherSide[side]) = OtherSide[first] < 0 ? (side, first) : throw overlap(cell);
            }

            first = met ? first : side;
        }
    }

    /// <summary>For each side, the side across the face, or -1.</summary>
    public int[] OtherSide { get; }

    /// <summary>Every side of every cell.</summary>
    public IEnumerable<int> Sides() =>
        Enumerable
            .Range(0, OtherSide.Length)
            .Where(side => side % MostFaces < ReferenceCell.Of(cells[side / MostFaces].Shape).FaceCount);

    /// <summary>The first side that has these vertices, or -1.</summary>
    public int SideOf(VertexSet face) => firstSide.GetValueOrDefault(face, -1);
}
