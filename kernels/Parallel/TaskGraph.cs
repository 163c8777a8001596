using System.Runtime.CompilerServices;

namespace FsiDsl.Kernels;

/// <summary>
/// Tasks of which some must not run at the same time. Two such tasks always run in the same order, so the result
/// does not depend on which thread ran what. A thread takes its own tasks first, which keeps their data in its cache,
/// and then helps a slower one from the other end.
/// </summary>
internal sealed class TaskGraph
{
    // One cache line for each task's state.
    private const int Spacing = 16;

    private readonly Team team;
    private readonly int[][] turns;
    private readonly int[][] predecessors;
    private readonly Action<int> serve;

    // In round r a task's state goes from 2r, waiting, over 2r + 1, running, to 2r + 2, done.
    private readonly int[] states;
    private int waiting;
    private Action<int> work = _ => { };

    /// <param name="team">The threads.</param>
    /// <param name="wishes">Each thread's tasks, in the order that suits it. Tasks count from 0.</param>
    /// <param name="conflicts">For each task, those that must not run beside it.</param>
    public TaskGraph(Team team, int[][] wishes, HashSet<int>[] conflicts)
    {
        (this.team, serve, states) = (team, Serve, new int[(conflicts.Length + 1) * Spacing]);

        // The order is that of a rehearsal in which every task takes one tick.
        int[] ticks = new int[conflicts.Length];
        for (int tick = 1; ticks.Contains(0); tick++)
        {
            foreach (int[] own in wishes)
            {
                int task = own.FirstOrDefault(t => ticks[t] == 0 && conflicts[t].All(o => ticks[o] != tick), -1);
                if (task >= 0)
                {
                    ticks[task] = tick;
                }
            }
        }

        predecessors = [.. conflicts.Select((others, task) => others.Where(o => ticks[o] < ticks[task]).ToArray())];
        turns = Array.ConvertAll(wishes, own =>
            own.OrderBy(task => ticks[task])
                .Concat(Enumerable.Range(0, ticks.Length).Except(own).OrderByDescending(task => ticks[task]))
                .ToArray()
        );
    }

    public void Run(Action<int> task)
    {
        work = task;
        try
        {
            team.Run(serve);
        }
        catch
        {
            Array.Fill(states, waiting + 2);
            throw;
        }
        finally
        {
            waiting += 2;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Serve(int part)
    {
        int[] turn = turns[part];
        for (int first = 0, spins = 0; first < turn.Length;)
        {
            if (State(turn[first]) != waiting)
            {
                first++;
                continue;
            }

            int next = first;
            while (next < turn.Length && !TryRun(turn[next]))
            {
                next++;
            }

            if (next == turn.Length)
            {
                Team.Pause(spins++);
            }
        }
    }

    private int State(int task) => Volatile.Read(ref states[(task + 1) * Spacing]);

    private bool TryRun(int task)
    {
        if (State(task) != waiting)
        {
            return false;
        }

        foreach (int earlier in predecessors[task])
        {
            if (State(earlier) != waiting + 2)
            {
                return false;
            }
        }

        ref int state = ref states[(task + 1) * Spacing];
        if (Interlocked.CompareExchange(ref state, waiting + 1, waiting) != waiting)
        {
            return false;
        }

        try
        {
            work(task);
        }
        finally
        {
            Volatile.Write(ref state, waiting + 2);
        }

        return true;
    }
}
