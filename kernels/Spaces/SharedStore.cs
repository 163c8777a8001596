namespace FsiDsl.Kernels;

/// <summary>
/// Memory for point data that the operators of a large mesh use in turn. Whoever comes after another computes its
/// data anew, which an operator on a moving mesh must do anyway.
/// </summary>
internal sealed class SharedStore<T>
    where T : unmanaged
{
    private readonly List<AlignedArray<T>> arrays = [];

    public object? User { get; set; }

    /// <summary>Room for an operator's summand of this rank in size. The content is undefined.</summary>
    public AlignedArray<T> Take(int rank, long length)
    {
        while (arrays.Count <= rank)
        {
            arrays.Add(new AlignedArray<T>(0));
        }

        if (arrays[rank].Length < length)
        {
            // The spare part costs nothing until it is touched, and saves the next operator a second array.
            arrays[rank] = new AlignedArray<T>(Math.Max(length, Math.Min(length * 7 / 4, Array.MaxLength / 2)));
        }

        return arrays[rank];
    }

    /// <summary>Lends the memory to other work between two solves.</summary>
    public void Release()
    {
        arrays.ForEach(array => Pages.Release(array.Span));
        User = null;
    }
}
