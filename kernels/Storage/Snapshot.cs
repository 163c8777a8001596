namespace FsiDsl.Kernels;

/// <summary>A field's values at the nodes that one rank owns, components adjacent.</summary>
internal sealed record NodalValues(string Name, int Components, NodeKey[] Keys, double[] Values);

/// <summary>One rank's share of all that a simulation needs to go on. The numbers are the same on every rank.</summary>
internal sealed record Snapshot(IReadOnlyDictionary<string, double> Numbers, NodalValues[] Fields)
{
    /// <summary>Further files of its checkpoint. Only those of rank 0 count.</summary>
    public (string Name, byte[] Bytes)[] Attachments { get; init; } = [];
}

/// <summary>A stored state, read on any number of ranks.</summary>
internal interface IStoredState
{
    IReadOnlyDictionary<string, double> Numbers { get; }

    /// <summary>The number of components of each stored field.</summary>
    IReadOnlyDictionary<string, int> Fields { get; }

    /// <summary>
    /// A field's values at these nodes; NaN where it has none. Collective. No rank holds a whole field.
    /// </summary>
    double[] Read(string field, NodeKey[] keys);
}
