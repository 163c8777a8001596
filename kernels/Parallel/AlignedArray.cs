namespace FsiDsl.Kernels;

/// <summary>
/// Pinned memory that starts on a cache line. One line past the end can be read, so that a kernel may load a whole
/// vector where it needs only a part.
/// </summary>
internal sealed unsafe class AlignedArray<T>
    where T : unmanaged
{
    private const int Line = 64;

    private readonly T[] memory;

    public AlignedArray(long length)
    {
        if (length > Array.MaxLength - (2 * Line))
        {
            throw new InputException(
                $"One rank would hold an array of {length} numbers, more than .NET allows. "
                    + "Use a coarser mesh, or more MPI ranks."
            );
        }

        memory = GC.AllocateArray<T>((int)length + (2 * Line / sizeof(T)), pinned: true);
        fixed (T* start = memory)
        {
            Pointer = (T*)(((nint)start + Line - 1) & ~(nint)(Line - 1));
        }

        Length = (int)length;
        Pages.PreferHuge(Pointer, length * sizeof(T));
    }

    private AlignedArray(AlignedArray<T> whole, int offset, int length)
    {
        memory = whole.memory;
        Pointer = whole.Pointer + offset;
        Length = length;
    }

    public T* Pointer { get; }

    public int Length { get; }

    public Span<T> Span => new(Pointer, Length);

    public T this[int index]
    {
        get => Span[index];
        set => Span[index] = value;
    }

    /// <summary>A window on the same memory.</summary>
    public AlignedArray<T> Slice(int offset, int length) => new(this, offset, length);

    public T[] ToArray() => Span.ToArray();
}
