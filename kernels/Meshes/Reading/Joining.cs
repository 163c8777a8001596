namespace FsiDsl.Kernels.Reading;

/// <summary>Puts the drafts of several files into one, and keeps their groups apart.</summary>
internal static class Joining
{
    /// <param name="name">What messages call the whole.</param>
    /// <param name="parts">Each draft, with the label that names its groups where they need one.</param>
    public static MeshDraft Join(string name, IReadOnlyList<(string Label, MeshDraft Draft)> parts)
    {
        MeshDraft whole = new(name);
        List<(string Label, DraftGroup Group)> groups = [];
        int dimension = parts.Max(part => part.Draft.Dimension);
        foreach ((string label, MeshDraft part) in parts)
        {
            if (part.Dimension < 0)
            {
                throw part.Error("there are no cells. Mesh the geometry, and export it again.");
            }

            if (!part.Groups.Exists(group => group.Dimension == part.Dimension && group.Name.Length > 0)
                && (part.Dimension == dimension || part.Groups.Count(g => g.Dimension == part.Dimension) <= 1))
            {
                NameWhole(part, label);
            }

            int[] offsets = Array.ConvertAll(whole.Elements, elements => elements.Count);
            groups.AddRange(part.Groups.Select(group =>
                (label, group with { Members = group.Members.ConvertAll(m => m + offsets[group.Dimension]) })));
            Append(whole, part);
        }

        AddGroups(whole, groups);
        return whole;
    }

    /// <summary>Gives the cells a named group: their only one, or else a new one.</summary>
    public static void NameWhole(MeshDraft part, string label)
    {
        List<DraftGroup> regions = part.Groups.FindAll(group => group.Dimension == part.Dimension);
        if (regions is [DraftGroup only] && only.Members.Count == part.Cells.Count)
        {
            part.Groups[part.Groups.IndexOf(only)] = only with { Name = label };
        }
        else
        {
            part.AddGroup(part.Dimension, 1, label, Enumerable.Range(0, part.Cells.Count));
        }
    }

    /// <summary>Adds a draft's points, elements and arrays, but not its groups.</summary>
    public static void Append(MeshDraft whole, MeshDraft part)
    {
        foreach (DraftArray array in part.Arrays)
        {
            DraftArray? joined = whole.Arrays.Find(
                a => (a.Name, a.Support, a.Components) == (array.Name, array.Support, array.Components));
            if (joined is null)
            {
                whole.Arrays.Add(joined = new(array.Name, array.Support, array.Components));
            }

            bool onPoints = array.Support == DraftArray.OnPoints;
            joined.PadTo(onPoints ? whole.Points.Count : whole.Elements[array.Support].Count);
            joined.Values.AddRange(array.Values);
        }

        whole.HasHiddenCells |= part.HasHiddenCells;
        whole.Pyramids += part.Pyramids;
        int offset = whole.Points.Count;
        whole.Points.AddRange(part.Points);
        foreach (Element element in part.Elements.SelectMany(elements => elements))
        {
            foreach (ref int node in element.Nodes.AsSpan())
            {
                node += node == MeshDraft.Absent ? 0 : offset;
            }

            whole.Add(element);
        }
    }

    private static void AddGroups(MeshDraft whole, List<(string Label, DraftGroup Group)> groups)
    {
        // Numbers that only one file uses are handed out first, so that they never change.
        var byNumber = groups.ToLookup(entry => (entry.Group.Dimension, entry.Group.Number));
        var byName = groups.ToLookup(entry => (entry.Group.Dimension, entry.Group.Name));
        foreach ((string label, DraftGroup group) in groups.OrderBy(
            entry => byNumber[(entry.Group.Dimension, entry.Group.Number)].First() != entry))
        {
            bool clash = group.Name.Length == 0
                ? byNumber[(group.Dimension, group.Number)].Count() > 1
                : byName[(group.Dimension, group.Name)].Count() > 1;
            string own = group.Name.Length == 0 ? $"{group.Number}" : group.Name;
            whole.AddGroup(group.Dimension, group.Number, clash ? $"{label}/{own}" : group.Name, group.Members);
        }

        foreach (var shared in byName.Where(shared => shared.Key.Name.Length > 0 && shared.Count() > 1))
        {
            (int dimension, string name) = shared.Key;
            whole.AddGroup(dimension, shared.First().Group.Number, name, shared.SelectMany(e => e.Group.Members));
        }
    }
}
