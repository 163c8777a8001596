namespace FsiDsl.Kernels.Reading;

/// <summary>Reads SimVascular's mesh-complete folder: one volume file, and a file for each face.</summary>
internal static class MeshFolder
{
    public static MeshDraft Read(string folder, string label)
    {
        string inner = Path.Combine(folder, "mesh-complete");
        folder = Directory.Exists(inner) ? inner : folder;
        string[] walls = FaceFiles(folder, "walls_combined*");
        string[] volumes = Files(folder, "*.mesh.vtu") is [_, ..] named
            ? named
            : [.. Files(folder, "*.vtu").Except(Files(folder, "walls_combined*"))];
        if (volumes.Length != 1)
        {
            throw new InputException($"The folder '{folder}' has {volumes.Length} volume meshes (.vtu). A mesh folder "
                + "holds mesh-complete.mesh.vtu, and its faces in mesh-surfaces. Name such a folder, or a file.");
        }

        MeshDraft Open(string path, int faceDimension) => VtkReader.Read(
            Path.Combine(label, Path.GetRelativePath(folder, path)), InputFile.Read(path, "mesh"), faceDimension);

        MeshDraft volume = Open(volumes[0], 0);
        if (volume.Dimension < 2)
        {
            throw volume.Error("there are no cells. Mesh the geometry, and export it again.");
        }

        MeshDraft whole = new(label);
        Joining.NameWhole(volume, label);
        Joining.Append(whole, volume);
        whole.Groups.AddRange(volume.Groups);
        string[] faces = [.. FaceFiles(Path.Combine(folder, "mesh-surfaces"), "*"), .. walls];
        foreach (string path in faces.DistinctBy(Path.GetFileNameWithoutExtension))
        {
            int dimension = volume.Dimension - 1;
            MeshDraft face = Open(path, dimension);
            if (face.Dimension != dimension)
            {
                throw face.Error($"this holds no faces of a {volume.Dimension}D mesh. Export it again, or remove it.");
            }

            int number = face.Groups.FindAll(group => group.Dimension == dimension) is [DraftGroup only]
                ? only.Number
                : 1;
            IEnumerable<int> members = Enumerable.Range(whole.Elements[dimension].Count, face.Cells.Count);
            whole.AddGroup(dimension, number, Path.GetFileNameWithoutExtension(path).Normalize(), members);
            face.Arrays.Clear();
            Joining.Append(whole, face);
        }

        return whole;
    }

    // A face that is there in both formats counts once, as its .vtp file.
    private static string[] FaceFiles(string folder, string stem) =>
        [.. Files(folder, stem + ".vtp"), .. Files(folder, stem + ".vtu")];

    private static string[] Files(string folder, string pattern) => Directory.Exists(folder)
        ? [.. Directory.GetFiles(folder, pattern, new EnumerationOptions { MatchCasing = MatchCasing.CaseInsensitive })
            .Order(StringComparer.Ordinal)]
        : [];
}
