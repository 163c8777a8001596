namespace FsiDsl.Kernels;

/// <summary>Where the solvers of a mesh say what they have chosen. All ranks say the same, and may repeat it.</summary>
internal sealed class Notices
{
    public Action<string>? Listener { get; set; }

    public static Notices On(MeshLevel mesh) => mesh.Derived(() => new Notices());

    public void Say(string sentence) => Listener?.Invoke(sentence);
}
