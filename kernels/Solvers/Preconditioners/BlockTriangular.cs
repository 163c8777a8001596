using System.Numerics;

namespace FsiDsl.Kernels;

/// <summary>Preconditions a system by what suits another one in the same spaces.</summary>
internal sealed record SubstituteRecipe(LinearSystem Substitute, PreconditionerRecipe Solver) : PreconditionerRecipe
{
    public override IPreconditioner<T> Build<T>(LinearSystem system) =>
        Solver.Build<T>(
            Substitute with
            {
                Unknowns = system.Unknowns,
                WholeCount = system.WholeCount,
                Safeguards = system.Safeguards,
            }
        );
}

/// <summary>
/// Minus the inverse of a Schur complement, after Cahouet and Chabard: with q = M⁻¹ r, it gives
/// -(q + E L⁻¹ Eᵀ (r + N q)). The Laplacian L has a continuous space of its own, which E embeds.
/// </summary>
internal sealed record SchurRecipe(
    SubstituteRecipe Mass,
    LinearSystem? Laplacian,
    PreconditionerRecipe LaplacianSolver,
    LinearSystem? Convection
) : PreconditionerRecipe
{
    public override IPreconditioner<T> Build<T>(LinearSystem system) => new Schur<T>(system, this);
}

/// <summary>Blocks of consecutive fields, solved from the last to the first.</summary>
internal sealed record BlockTriangularRecipe((int[] Fields, PreconditionerRecipe Solver)[] Blocks)
    : PreconditionerRecipe
{
    public override IPreconditioner<T> Build<T>(LinearSystem system) => new BlockTriangular<T>(system, this);
}

/// <summary>The block triangular preconditioner (Murphy, Golub and Wathen, 2000).</summary>
internal sealed class BlockTriangular<T> : IPreconditioner<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Layout layout;
    private readonly List<(
        int First,
        string Name,
        Level<T> Level,
        Block<T>? Coupling,
        IPreconditioner<T> Solver
    )> blocks = [];

    public BlockTriangular(LinearSystem system, BlockTriangularRecipe recipe)
    {
        var whole = new Level<T>(system, system.Mesh, false);
        layout = whole.Layout;
        foreach ((int[] fields, PreconditionerRecipe solver) in Enumerable.Reverse(recipe.Blocks))
        {
            int[] later = [.. system.All.Where(f => f > fields[^1])];
            Level<T> level = whole.Select(fields);
            string name = system.Multipliers[fields[0]] ? "Schur complement" : $"block {fields[0]}";
            blocks.Add(
                (
                    fields[0],
                    name,
                    level,
                    later.Length == 0 ? null : whole.Block(fields, later, shared: true),
                    solver.Build<T>(level.System)
                )
            );
        }
    }

    public void Renew(bool full) =>
        blocks.ForEach(block =>
        {
            block.Coupling?.Update();
            block.Solver.Renew(full);
        });

    public void Apply(AlignedArray<T> residual, AlignedArray<T> correction)
    {
        foreach ((int first, string name, Level<T> level, Block<T>? coupling, IPreconditioner<T> solver) in blocks)
        {
            using Profile.Section timing = layout.Machine.Measure(name);
            int count = level.Layout.Spaces.Length;
            AlignedArray<T> right = layout.Fields(residual, first, count),
                rest = level.Layout.Borrow<T>();
            if (coupling is not null)
            {
                coupling.Apply(layout.Fields(correction, first + count, coupling.Matrix.Columns.Spaces.Length), rest);
                level.Layout.Combine(1, right, -1, rest, rest);
                level.Constraints.Apply(rest);
            }

            solver.Apply(coupling is null ? right : rest, layout.Fields(correction, first, count));
            level.Layout.Return(rest);
        }
    }
}

/// <summary>
/// The pressure convection-diffusion preconditioner (Kay, Loghin and Wathen, 2002), which without convection is that of
/// Cahouet and Chabard (1988).
/// </summary>
internal sealed class Schur<T> : IPreconditioner<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Level<T> pressure;
    private readonly IPreconditioner<T> mass;
    private readonly Operator<T>? convection;
    private readonly (Level<T> Level, SystemTransfer Embedding, IPreconditioner<T> Solver)? laplacian;

    public Schur(LinearSystem system, SchurRecipe recipe)
    {
        pressure = new Level<T>(system, system.Mesh, false);
        mass = recipe.Mass.Build<T>(system);
        convection = recipe.Convection is null
            ? null
            : new(pressure.Layout, pressure.Layout, recipe.Convection.Compile([0], [0], false), approximate: true);
        if (recipe.Laplacian is not null)
        {
            var level = new Level<T>(recipe.Laplacian with { WholeCount = system.WholeCount }, system.Mesh, false);
            laplacian = (
                level,
                new SystemTransfer(level.Layout, pressure.Layout),
                recipe.LaplacianSolver.Build<T>(level.System)
            );
        }
    }

    public void Renew(bool full)
    {
        mass.Renew(full);
        convection?.Update();
        laplacian?.Solver.Renew(full);
    }

    public void Apply(AlignedArray<T> residual, AlignedArray<T> correction)
    {
        Layout layout = pressure.Layout;
        mass.Apply(residual, correction);
        if (laplacian is var (level, embedding, solver))
        {
            AlignedArray<T> load = layout.Borrow<T>(),
                right = level.Layout.Borrow<T>(),
                solution = level.Layout.Borrow<T>();
            layout.Copy(residual, load);
            convection?.Add(correction, load);
            embedding.Restrict(load, right, 1, false);
            solver.Apply(right, solution);
            embedding.Interpolate(solution, correction, 1, true);
            pressure.Constraints.Apply(correction);
            layout.Return(load);
            level.Layout.Return(right, solution);
        }

        layout.Combine(-1, correction, 0, correction, correction);
    }
}
