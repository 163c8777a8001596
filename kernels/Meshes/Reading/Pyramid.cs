namespace FsiDsl.Kernels.Reading;

/// <summary>
/// Reads a pyramid as two tetrahedra. <see cref="CellSplitting"/> later fits the cell under its base to them.
/// </summary>
/// <param name="middles">
/// The vertices go round the base, and the apex is the fifth. For each further node, this has the digits of the
/// vertices that it lies between.
/// </param>
internal sealed class Pyramid(string middles = "") : IElementType
{
    private const int Apex = 4;
    private const int Base = 0b01111;

    // For each listed node, one bit for each vertex that it lies between.
    private readonly int[] supports =
    [
        .. $"0 1 2 3 4 {middles}".Split(' ', StringSplitOptions.RemoveEmptyEntries)
            .Select(digits => digits.Sum(digit => 1 << (digit - '0'))),
    ];

    public int Dimension => 3;

    public int Count => supports.Length;

    public int AddTo(MeshDraft draft, ReadOnlySpan<int> listed)
    {
        int[] nodes = listed.ToArray();
        Position[] at = Array.ConvertAll(nodes[..(Apex + 1)], node => draft.Points[node]);
        int[][] Halves(int from) => [[from, from + 1, from + 2, Apex], [from, from + 2, (from + 3) % 4, Apex]];
        double Volume(int[] v) => (at[v[1]] - at[v[0]]).Cross(at[v[2]] - at[v[0]]).Dot(at[v[3]] - at[v[0]]);
        double Balance(int from) => Halves(from).Min(half => Volume(half) / Halves(from).Sum(Volume));

        // The lowest corner suits the cells around, unless a warped base would then leave one half nearly flat.
        int start = Enumerable.Range(0, 4).MinBy(corner => at[corner].Height) % 2;
        start = Balance(start) < 0.1 && Balance(1 - start) > Balance(start) ? 1 - start : start;
        int diagonal = 0b101 << start;
        CellLayout layout = CellLayout.Of(Shape.Tetrahedron, middles.Length == 0 ? 1 : 2);
        foreach (int[] half in Halves(start))
        {
            int Node(int[] support)
            {
                int bits = support.Sum(a => 1 << half[Array.IndexOf(layout.Vertices, a)]);
                int index = Array.IndexOf(supports, bits == diagonal ? Base : bits);
                return index < 0 ? MeshDraft.Absent : nodes[index];
            }

            draft.Add(new(Shape.Tetrahedron, Array.ConvertAll(layout.Supports, Node)));
        }

        draft.Pyramids++;
        return 2;
    }
}
