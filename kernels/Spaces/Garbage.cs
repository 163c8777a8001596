namespace FsiDsl.Kernels;

/// <summary>
/// Setting up and writing files leave arrays behind that the runtime, seeing free memory, would keep for the whole
/// run. For a large problem they are a third of the peak, and collecting them costs less than an iteration.
/// </summary>
internal static class Garbage
{
    /// <summary>Before such work: the solvers' spare vectors give way to what it needs.</summary>
    [Collective]
    public static void MakeRoom(MeshLevel mesh)
    {
        if (IsLarge(mesh, 1))
        {
            Layout.All(mesh).ForEach(layout => layout.DropSpares());
            GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, true, true);
            mesh.HasGarbage = true;
        }
    }

    /// <summary>
    /// The same for a frame, which comes between solves, and more often. Taking memory back from the system is slow, so
    /// unless the mesh is very large, a frame takes the place of the last one and of the point data.
    /// </summary>
    [Collective]
    public static void MakeRoomForFrame(MeshLevel mesh)
    {
        mesh.Derived(() => new SharedStore<float>()).Release();
        if (IsLarge(mesh, 5))
        {
            MakeRoom(mesh);
        }
        else if (IsLarge(mesh, 1))
        {
            GC.Collect();
        }
    }

    /// <summary>After it, and before the solvers take their vectors back.</summary>
    [Collective]
    public static void Collect(MeshLevel mesh)
    {
        if (mesh.HasGarbage)
        {
            MakeRoom(mesh);
            mesh.HasGarbage = false;
        }
    }

    /// <summary>
    /// A product of k simplices brings about 2^k nodes of its own. The garbage of a machine's ranks adds up.
    /// </summary>
    private static bool IsLarge(MeshLevel mesh, int times) =>
        mesh.Dimension * mesh.Cells.Sum(cell => 1L << ReferenceCell.Of(cell.Shape).Simplices.Length)
        * mesh.Machine.Communicator.RanksOnMachine
        > times * mesh.Machine.LargeMesh;
}
