using FsiDsl.Kernels.Reading;

namespace FsiDsl.Kernels;

/// <summary>Reads mesh files, whose format it tells from their contents.</summary>
internal static class MeshReader
{
    /// <summary>Several paths are joined by welding their coincident nodes.</summary>
    public static MeshSource Read(IReadOnlyList<string> paths)
    {
        if (paths.Count == 0)
        {
            throw new InputException("No mesh is named. Give the path of a .msh or .vtu file, or of a mesh folder.");
        }

        if (paths.FirstOrDefault(path => !Path.Exists(path)) is { } missing)
        {
            throw new InputException($"The mesh '{missing}' does not exist. Check its name and its folder.");
        }

        string[] labels = Labels(paths);
        MeshDraft[] drafts = new MeshDraft[paths.Count];
        bool IsPolygonal(string path) => path.EndsWith(".vtp", StringComparison.OrdinalIgnoreCase);
        int dimension = 0;

        // Polygonal files come last, since beside a volume they hold its faces.
        foreach ((int i, string path) in paths.Index().OrderBy(entry => IsPolygonal(entry.Item)))
        {
            drafts[i] = Directory.Exists(path)
                ? MeshFolder.Read(path, labels[i])
                : ReadFile(path, IsPolygonal(path) && dimension == 3 ? 2 : 0);
            dimension = Math.Max(dimension, drafts[i].Dimension);
        }

        return Finishing.Finish(drafts is [MeshDraft only]
            ? only
            : Joining.Join(string.Join(" + ", drafts.Select(draft => draft.Name)), [.. labels.Zip(drafts)]));
    }

    // A path's last name, with the folder before it where two paths end alike.
    private static string[] Labels(IReadOnlyList<string> paths)
    {
        string[] full = [.. paths.Select(path => Path.TrimEndingDirectorySeparator(Path.GetFullPath(path)))];
        string[] names =
            [.. full.Select(p => Directory.Exists(p) ? Path.GetFileName(p) : Path.GetFileNameWithoutExtension(p))];
        return
        [
            .. names.Select((name, i) => names.Count(other => other == name) == 1
                ? name
                : $"{Path.GetFileName(Path.GetDirectoryName(full[i]))}/{name}"),
        ];
    }

    private static MeshDraft ReadFile(string path, int faceDimension)
    {
        ReadOnlyMemory<byte> bytes = InputFile.Read(path, "mesh");
        string name = Path.GetFileName(path);
        ReadOnlySpan<byte> head = bytes.Span[..Math.Min(bytes.Length, 1 << 16)];
        if (head.IndexOf("$MeshFormat"u8) >= 0)
        {
            return GmshReader.Read(name, bytes);
        }

        if (head.IndexOf("<VTKFile"u8) >= 0)
        {
            return VtkReader.Read(name, bytes, faceDimension);
        }

        throw new InputException($"{name}: " + head switch
        {
            [] => "the file is empty. Export or copy it again.",
            [0x1F, 0x8B, ..] or [(byte)'P', (byte)'K', 3, 4, ..] => "this is a compressed archive. Unpack it first.",
            _ when head.StartsWith("version https:"u8) =>
                "this is a Git LFS pointer. Fetch the mesh with 'git lfs pull'.",
            _ when head.StartsWith("# vtk"u8) =>
                "this is VTK's legacy format. Save it as .vtu, with ParaView or meshio.",
            _ when name.EndsWith(".geo", StringComparison.OrdinalIgnoreCase) =>
                "this is a geometry, not a mesh. Mesh it with 'gmsh -2' or 'gmsh -3', and name the .msh file.",
            _ => "this is no Gmsh mesh (2.2 or 4.1) and no VTK file (.vtu or .vtp). Convert it with Gmsh or meshio.",
        });
    }
}
