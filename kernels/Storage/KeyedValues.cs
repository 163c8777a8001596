namespace FsiDsl.Kernels;

/// <summary>Looks up nodal values by their keys, whichever rank has them.</summary>
internal static class KeyedValues
{
    /// <summary>
    /// The values at these keys, or NaN. Each rank hands the nodes of its share to the ranks that their keys name, and
    /// the same rule then tells every rank whom to ask.
    /// </summary>
    [Collective]
    public static double[] Find(Communicator ranks, NodalValues share, NodeKey[] keys)
    {
        (_, int components, NodeKey[] shareKeys, double[] shareValues) = share;
        (NodeKey[][] heldKeys, int[][] handed) = Agreement.Route(ranks, shareKeys, key => key.Second);
        double[][] heldValues = ranks.AllToAllOf(
            Array.ConvertAll(handed, nodes => Pick(nodes, components, i => (shareValues, i))));
        var held = new Dictionary<NodeKey, (double[]?, int)>(heldKeys.Sum(part => part.Length));
        for (int rank = 0; rank < ranks.Size; rank++)
        {
            for (int i = 0; i < heldKeys[rank].Length; i++)
            {
                held[heldKeys[rank][i]] = (heldValues[rank], i);
            }
        }

        (NodeKey[][] questions, int[][] asked) = Agreement.Route(ranks, keys, key => key.Second);
        double[][] answers = ranks.AllToAllOf(
            Array.ConvertAll(questions, nodes => Pick(nodes, components, key => held.GetValueOrDefault(key))));
        double[] values = new double[keys.Length * components];
        for (int rank = 0; rank < ranks.Size; rank++)
        {
            for (int i = 0; i < asked[rank].Length; i++)
            {
                Array.Copy(answers[rank], i * components, values, asked[rank][i] * components, components);
            }
        }

        return values;
    }

    private static double[] Pick<T>(T[] nodes, int components, Func<T, (double[]? Values, int Node)> find)
    {
        double[] picked = new double[nodes.Length * components];
        Array.Fill(picked, double.NaN);
        for (int i = 0; i < nodes.Length; i++)
        {
            if (find(nodes[i]) is (double[] values, int node))
            {
                Array.Copy(values, node * components, picked, i * components, components);
            }
        }

        return picked;
    }
}
