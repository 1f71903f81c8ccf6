"""Exhaustive search: the judge of every answer that the engine gives."""

from functools import cache


def can_all_be_on_time(windows, duration, free, next_start=None):
    """Try every order of the (release, deadline) windows, each on the first free machine."""

    @cache
    def search(left, machines):
        for index, (release, deadline) in enumerate(left):
            start = max(release, machines[0])
            end = (next_start(start) if next_start else start) + duration
            if end > deadline:
                return False
            if search(left[:index] + left[index + 1 :], tuple(sorted((*machines[1:], end)))):
                return True
        return not left

    return search(tuple(sorted(windows)), tuple(sorted(free)))


def assert_valid(slots, jobs, duration, free, next_start=None):
    """Every job is placed once, inside its window, and no later than its order requires."""
    assert sorted(slots.order) == sorted(jobs)
    assert slots.starts == sorted(slots.starts)
    machines = sorted(free)
    for start, (deadline, _, release) in zip(slots.starts, slots.order, strict=True):
        earliest = max(release, machines[0])
        assert start == (next_start(earliest) if next_start else earliest)
        assert start + duration <= deadline
        machines = sorted([*machines[1:], start + duration])


def random_instance(rng, most_jobs=8, most_machines=3):
    """Return (jobs, duration, free, next_start), with ties, short windows and forbidden starts."""
    duration = rng.randint(1, 7)
    machines = rng.randint(1, most_machines)
    count = rng.randint(1, most_jobs)
    horizon = max(1, count * duration // machines)
    jobs = []
    for serial in range(count):
        release = rng.randint(0, horizon)
        slack = rng.randint(-1 if rng.random() < 0.1 else 0, rng.choice([2, duration, horizon * 2]))
        jobs.append((release + duration + slack, serial, release))
    free = [rng.choice([0, 0, rng.randint(0, 2 * duration)]) for _ in range(machines)]
    return jobs, duration, free, random_breaks(rng, duration) if rng.random() < 0.3 else None


def random_breaks(rng, duration):
    period = rng.randint(2, 5) * duration + 1
    closed = rng.randint(1, duration + 1)
    return lambda time: time if time % period < period - closed else time + period - time % period
