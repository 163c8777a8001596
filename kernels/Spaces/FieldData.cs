namespace FsiDsl.Kernels;

/// <summary>
/// A field's nodal values, and their samples on the coarser levels that a multigrid method visits. Every change of
/// the values goes through <see cref="Write"/>.
/// </summary>
internal sealed unsafe class FieldData
{
    private readonly AlignedArray<double> storage;
    private (int Coarse, int Fine)[]? coinciding;
    private AlignedArray<double>? multiplicity;
    private FieldData? sample;
    private long sampled = -1;

    [Collective]
    public FieldData(MeshLevel mesh, SpaceRecipe recipe)
    {
        (Mesh, Recipe, Layout) = (mesh, recipe, Layout.Of(mesh, [recipe]));
        storage = Layout.Allocate<double>();
    }

    public MeshLevel Mesh { get; }

    public SpaceRecipe Recipe { get; }

    public Layout Layout { get; }

    public Space Space => Layout.Spaces[0];

    public Numbering Numbering => Space.Numbering;

    public ReadOnlySpan<double> Values => storage.Span;

    /// <summary>Where kernels read the values. It never changes.</summary>
    public nint Address => (nint)storage.Pointer;

    /// <summary>
    /// Counts the changes, so that what was computed from the values is renewed only when it is stale.
    /// </summary>
    public long Version { get; private set; }

    /// <summary>
    /// Lends the values to a function that changes them, and must not keep them. It leaves the ghosts equal to their
    /// owners. Collective, since the version decides whether other collective work is repeated.
    /// </summary>
    public void Write(Action<AlignedArray<double>> change)
    {
        Version++;
        change(storage);
    }

    /// <summary>The values become own × themselves + Σ weights[k] others[k], all in this space. Collective.</summary>
    public void Combine(double own, double[] weights, FieldData[] others) =>
        Write(values => Layout.Accumulate(own, values, weights, Array.ConvertAll(others, other => other.storage)));

    public void CopyFrom(double[] source) => Write(values => source.CopyTo(values.Span));

    public void CopyTo(AlignedArray<double> vector) => Layout.Copy(storage, vector);

    /// <summary>For each component, its value and three reference derivatives at a point of a cell.</summary>
    public double[][] JetsAt(int cell, double[] point)
    {
        double[][] basis = ReferenceCell.Of(Mesh.Cells[cell].Shape).Basis(Recipe.Degree, point);
        double[][] jets = [.. Enumerable.Range(0, Recipe.Components).Select(_ => new double[4])];
        ReadOnlySpan<int> nodes = Numbering.Nodes(cell);
        for (int a = 0; a < nodes.Length; a++)
        {
            for (int k = 0; k < 4 * jets.Length; k++)
            {
                jets[k / 4][k % 4] += basis[a][k % 4] * storage[(nodes[a] * jets.Length) + (k / 4)];
            }
        }

        return jets;
    }

    /// <summary>A node's value, in a field of two or three components.</summary>
    public Position VectorAt(int node) =>
        Recipe.Components == 2
            ? new(storage[2 * node], storage[(2 * node) + 1], 0)
            : new(storage[3 * node], storage[(3 * node) + 1], storage[(3 * node) + 2]);

    /// <summary>The field at the nodes of its own level or a coarser one.</summary>
    [Collective]
    public FieldData On(MeshLevel level)
    {
        if (level == Mesh)
        {
            return this;
        }

        sample ??= new FieldData(Mesh.Coarser!, Recipe);
        if (sampled != Version)
        {
            sample.Write(values => Sample(sample, values));
            sampled = Version;
        }

        return sample.On(level);
    }

    /// <summary>The same function on its own level or a finer one.</summary>
    [Collective]
    public FieldData Refined(MeshLevel level)
    {
        if (level == Mesh)
        {
            return this;
        }

        var finer = new FieldData(level, Recipe);
        finer.InterpolateFrom(Refined(level.Coarser!));
        return finer;
    }

    /// <summary>Takes the values of a field on this level or the next coarser one.</summary>
    [Collective]
    public void InterpolateFrom(FieldData source) => Write(values =>
    {
        int components = Recipe.Components;
        Transfer.ForEachNode(source.Numbering, Numbering, (node, from, weights) =>
        {
            for (int i = 0; i < components; i++)
            {
                double sum = 0;
                foreach ((int a, double weight) in weights)
                {
                    sum += weight * source.Values[(from[a] * components) + i];
                }

                values[(node * components) + i] = sum;
            }
        });
        Layout.CopyFromOwners(values);
    });

    private void Sample(FieldData coarse, AlignedArray<double> values)
    {
        int components = Recipe.Components;
        if (coinciding is null || multiplicity is null)
        {
            (coinciding, multiplicity) = Mesh.DerivedCollectively(Numbering, () =>
                FindCoinciding(coarse.Numbering)
            );
        }

        values.Span.Clear();
        double* to = values.Pointer,
            from = storage.Pointer,
            counts = multiplicity.Pointer;
        foreach ((int node, int fine) in coinciding)
        {
            for (int i = 0; i < components; i++)
            {
                to[(node * components) + i] += from[(fine * components) + i] / counts[node];
            }
        }

        coarse.Layout.Exchange.Sum(values);
    }

    /// <summary>Every coarse node is also a fine one; in a discontinuous space, several, whose mean is taken.</summary>
    private Tuple<(int, int)[], AlignedArray<double>> FindCoinciding(Numbering coarse)
    {
        var pairs = new List<(int, int)>();
        AlignedArray<double> counts = coarse.ScalarLayout.Allocate<double>();
        Transfer.ForEachNode(coarse, Numbering, (node, from, weights) =>
        {
            if (weights.Length == 1 && node < Numbering.OwnedCount)
            {
                pairs.Add((from[weights[0].Node], node));
                counts[from[weights[0].Node]]++;
            }
        });
        coarse.ScalarLayout.Exchange.Sum(counts);
        return Tuple.Create(pairs.ToArray(), counts);
    }
}
