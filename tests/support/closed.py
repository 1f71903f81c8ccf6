"""Exhaustive search with closed times, and small cases to try it on."""

from functools import cache, partial

from carlier import Closed, ClosedTimes


def fits_with_closed_times(windows, duration, free, closed, next_start=None):
    """Try every split of the (release, deadline) windows among the machines, in every order."""
    everything = (1 << len(windows)) - 1
    done = {0}
    for time, times in zip(free, closed, strict=True):
        run = cache(partial(ClosedTimes(times).first_run, duration=duration, next_start=next_start))
        # For each set of tasks, the earliest that this machine is free with all those behind it.
        ends, layer = dict.fromkeys(done, time), sorted(done)
        while layer:
            following = set()
            for tasks in layer:
                for index, (release, deadline) in enumerate(windows):
                    if not tasks >> index & 1:
                        more, end = tasks | 1 << index, run(max(release, ends[tasks]))[1]
                        if end <= deadline and end < ends.get(more, end + 1):
                            ends[more] = end
                            following.add(more)
            layer = following
        done = set(ends)
        if everything in done:
            return True
    return False


def assert_runs_are_valid(plan, windows, duration, free, closed, next_start=None):
    """Each of the {key: window} runs once, inside it, on a machine that is free and open."""
    runs, free, closed = plan.runs(), list(free), [*map(ClosedTimes, closed)]
    assert sorted(run[0] for run in runs) == sorted(windows)
    assert [run[2] for run in runs] == sorted(run[2] for run in runs)
    for key, machine, start, end in runs:
        assert start >= max(windows[key][0], free[machine])
        assert (start, end) == closed[machine].first_run(start, duration, next_start)
        assert end <= windows[key][1]
        free[machine] = end
    assert plan.schedule() == [(key, start) for key, _, start, _ in runs]
    assert plan.tasks() == [(run[0], *windows[run[0]]) for run in runs]


def random_closed_times(rng, duration, machines, horizon):
    """Return each machine's closed times. Some are of no length, and in some cases some pause."""
    pausing = rng.choice([0, 0, 0.5])
    return [
        [
            Closed(
                start, start + rng.randint(0, rng.choice([1, 2 * duration])), rng.random() < pausing
            )
            for start in (rng.randint(0, horizon) for _ in range(rng.randint(0, 3)))
        ]
        for _ in range(machines)
    ]
