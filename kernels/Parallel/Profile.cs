using System.Diagnostics;
using System.Globalization;
using System.Text;

namespace FsiDsl.Kernels;

/// <summary>Wall time by nested, named section, on the thread that drives a run; and counts of operations.</summary>
internal sealed class Profile(Func<Communicator> ranks)
{
    /// <summary>The section in which a preconditioner is built or renewed. In the first step, that is set-up.</summary>
    public const string Renewal = "renewal";

    private const string Step = "step";
    private const double SmallestShareShown = 0.002;

    private readonly Node root = new(null);
    private Node? current;
    private long steps;

    public WorkCount Work { get; } = new();

    public Section Enter(string name)
    {
        Node parent = current ?? root;
        if (!parent.Children.TryGetValue(name, out Node? node))
        {
            parent.Children[name] = node = new Node(parent);
        }

        current = node;
        node.Calls++;
        steps += name == Step ? 1 : 0;
        node.WasInSetUp = Work.InSetUp;
        Work.InSetUp = name == Renewal ? steps <= 1 : name != Step && Work.InSetUp;
        Count(node, -1);
        node.Ticks -= Stopwatch.GetTimestamp();
        return new Section(this);
    }

    /// <summary>How often a section was entered, wherever it was nested.</summary>
    public long Calls(string name)
    {
        long Below(Node parent) =>
            parent.Children.Sum(child => (child.Key == name ? child.Value.Calls : 0) + Below(child.Value));
        return Below(root);
    }

    /// <summary>The operations so far. Whatever follows the start of the first step, output too, is in steps.</summary>
    [Collective]
    public WorkTotals WorkOverRanks() => Work.Over(ranks(), steps);

    /// <summary>What this rank has sent in its mean step.</summary>
    public (double Messages, double Bytes, double Reductions) TrafficOfStep =>
        root.Children.GetValueOrDefault(Step) is { Traffic: var all, Calls: long calls }
            ? ((double)all.Messages / calls, (double)all.Bytes / calls, (double)all.Reductions / calls)
            : default;

    public override string ToString()
    {
        var text = new StringBuilder($"{"Where the time went",-58}{"seconds",10}{"share",8}{"calls",10}\n");
        double total = root.Children.Values.Sum(node => node.Ticks);
        void Write(Node parent, string indent)
        {
            foreach ((string name, Node node) in parent.Children.OrderByDescending(child => child.Value.Ticks))
            {
                if (node.Ticks >= SmallestShareShown * total)
                {
                    double seconds = (double)node.Ticks / Stopwatch.Frequency;
                    text.Append(
                        CultureInfo.InvariantCulture,
                        $"{indent + name,-58}{seconds,10:F3}{100 * node.Ticks / total,7:F1}%{node.Calls,10}\n"
                    );
                    Write(node, indent + "  ");
                }
            }
        }

        Write(root, "");
        foreach ((string name, Node node) in root.Children.Where(child => child.Value.Traffic.Messages > 0))
        {
            (long messages, long bytes, long reductions) = node.Traffic;
            text.Append(CultureInfo.InvariantCulture, $"Rank 0, for each {name}: {messages / node.Calls} messages, ");
            text.Append(
                CultureInfo.InvariantCulture,
                $"{bytes / node.Calls} bytes, {reductions / node.Calls} reductions\n"
            );
        }

        return text.ToString();
    }

    private void Leave()
    {
        current!.Ticks += Stopwatch.GetTimestamp();
        Count(current, 1);
        Work.InSetUp = current.WasInSetUp && (steps == 0 || Work.InSetUp);
        current = current.Parent;
    }

    private void Count(Node node, int sign)
    {
        if (node.Parent == root)
        {
            Communicator now = ranks();
            node.Traffic = (
                node.Traffic.Messages + (sign * now.MessagesSent),
                node.Traffic.Bytes + (sign * now.BytesSent),
                node.Traffic.Reductions + (sign * now.Reductions)
            );
        }
    }

    internal readonly struct Section(Profile? profile) : IDisposable
    {
        public void Dispose() => profile?.Leave();
    }

    private sealed class Node(Node? parent)
    {
        public Node? Parent { get; } = parent;

        public Dictionary<string, Node> Children { get; } = [];

        public long Ticks { get; set; }

        public long Calls { get; set; }

        public bool WasInSetUp { get; set; }

        public (long Messages, long Bytes, long Reductions) Traffic { get; set; }
    }
}
