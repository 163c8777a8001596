using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>
/// Sets of parts that are solved in turn. Each holds still the nodes that it shares with an earlier one.
/// </summary>
internal sealed record SubdomainRecipe((int[] Parts, PreconditionerRecipe Solver)[] Subdomains) : PreconditionerRecipe
{
    public override IPreconditioner<T> Build<T>(LinearSystem system) => new Subdomains<T>(system, this);
}

/// <summary>The multiplicative Schwarz method without overlap: block Gauss-Seidel over regions.</summary>
internal sealed class Subdomains<T> : IPreconditioner<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Level<T> whole;
    private readonly List<(
        string Name,
        Level<T> Level,
        SystemTransfer Transfer,
        Block<T>? Coupling,
        IPreconditioner<T> Solver
    )> subdomains = [];

    public Subdomains(LinearSystem system, SubdomainRecipe recipe)
    {
        MeshLevel mesh = system.Mesh;
        whole = new Level<T>(system, mesh, false);
        int[] earlier = [];
        foreach ((int[] parts, PreconditionerRecipe solver) in recipe.Subdomains)
        {
            LinearSystem own = system.Within(parts, earlier);
            var level = new Level<T>(own, mesh, false);
            Numbering nodes = mesh.ContinuousSpace(2).On(mesh);
            AlignedArray<double> solved = nodes.FacesAt(Array.ConvertAll(earlier, part => new Place(false, part)));
            Block<T>? coupling =
                earlier.Length == 0
                    ? null
                    : new Block<T>(
                        new Operator<T>(
                            level.Layout,
                            whole.Layout,
                            own.Compile(own.All, own.All, false),
                            cell => Touches(nodes.Nodes(cell), solved),
                            approximate: typeof(T) == typeof(float)
                        ),
                        level.Constraints,
                        whole.Constraints
                    );
            string name = string.Join(", ", parts.Select(part => mesh.Topology.Describe(new Place(false, part))));
            subdomains.Add((name, level, new(whole.Layout, level.Layout), coupling, solver.Build<T>(own)));
            earlier = [.. earlier, .. parts];
        }
    }

    public void Renew(bool full) =>
        subdomains.ForEach(subdomain =>
        {
            subdomain.Coupling?.Update();
            subdomain.Solver.Renew(full);
        });

    public void Apply(AlignedArray<T> residual, AlignedArray<T> correction)
    {
        bool first = true;
        foreach (
            (
                string name,
                Level<T> level,
                SystemTransfer transfer,
                Block<T>? coupling,
                IPreconditioner<T> solver
            ) in subdomains
        )
        {
            using Profile.Section timing = whole.Mesh.Machine.Measure(name);
            AlignedArray<T> defect = level.Layout.Borrow<T>(),
                change = level.Layout.Borrow<T>();
            transfer.Interpolate(residual, defect, -1, false);
            coupling?.Add(correction, defect);
            level.Constraints.Apply(defect);
            solver.Apply(defect, change);
            transfer.Restrict(change, correction, -1, !first);
            level.Layout.Return(defect, change);
            first = false;
        }

        whole.Constraints.Apply(correction);
    }

    private static bool Touches(ReadOnlySpan<int> nodes, AlignedArray<double> counts)
    {
        foreach (int node in nodes)
        {
            if (counts[node] > 0)
            {
                return true;
            }
        }

        return false;
    }
}
