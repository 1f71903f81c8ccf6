"""Exhaustive search for the best value of each objective, and the checks on any result."""

from functools import cache
from operator import add


def best_score(windows, duration, free, objective, next_start=None, keep=()):
    """Return the least (value, kept tasks that are late) over every order of the tasks."""

    @cache
    def search(left, machines):
        scores = []
        for task in left:
            release, deadline = windows[task]
            start = max(release, machines[0])
            end = (next_start(start) if next_start else start) + duration
            own = task_score(end - deadline, objective, task in keep)
            if len(left) > 1:
                rest = search(left - {task}, tuple(sorted((*machines[1:], end))))
                own = max(own, rest) if objective == "max-lateness" else tuple(map(add, own, rest))
            scores.append(own)
        return min(scores)

    return search(frozenset(range(len(windows))), tuple(sorted(free)))


def task_score(lateness, objective, kept):
    if objective == "max-lateness":
        return lateness, 0
    late = lateness > 0
    return (lateness * late if objective == "tardiness" else int(late)), int(late and kept)


def checked_score(result, windows, duration, free, next_start=None, keep=()):
    """Assert that the schedule is whole, left-shifted and as good as it says; return its score."""
    assert len(result.starts) == len(result.machines) == len(windows)
    ends = list(free)
    scores = []
    for task in sorted(range(len(windows)), key=result.starts.__getitem__):
        release, deadline = windows[task]
        machine = result.machines[task]
        earliest = max(release, ends[machine])
        assert result.starts[task] == (next_start(earliest) if next_start else earliest)
        ends[machine] = result.starts[task] + duration
        scores.append(task_score(ends[machine] - deadline, result.objective, task in keep))
    values, losses = zip(*scores, strict=True)
    assert result.value == (max(values) if result.objective == "max-lateness" else sum(values))
    assert result.bound <= result.value
    assert result.optimal == (result.bound == result.value)
    return result.value, sum(losses)


def crowded_instance(rng, most_tasks=7, most_machines=3):
    """Return (windows, duration, free): mostly overloaded, with ties and short windows."""
    duration = rng.randint(1, 7)
    machines = rng.randint(1, most_machines)
    count = rng.randint(min(machines + 2, most_tasks), most_tasks)
    horizon = max(2, int(count * duration / machines * rng.uniform(0.2, 0.9)))
    origin = rng.choice([0, 0, -20])
    windows = []
    for _ in range(count):
        release = origin + rng.randint(0, horizon)
        slack = rng.randint(-2 if rng.random() < 0.1 else 0, rng.choice([1, duration, horizon]))
        windows.append((release, release + duration + slack))
    free = [origin + rng.choice([0, 0, rng.randint(0, 2 * duration)]) for _ in range(machines)]
    return windows, duration, free


def loaded_instance(rng, count, machines, load, slacks, duration=90_000):
    """Return windows around uniform random starts, with slack (in durations) on each side."""
    windows = []
    for _ in range(count):
        start = rng.randrange(int(count * duration / machines / load))
        most = int(rng.choice(slacks) * duration)
        windows.append((start - rng.randint(0, most), start + duration + rng.randint(0, most)))
    return windows
