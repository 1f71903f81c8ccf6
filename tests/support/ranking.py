"""Exhaustive search over orders, priorities and closed times, and the checks on any result."""

from functools import cache
from itertools import product
from typing import NamedTuple

import carlier
from support.closed import random_closed_times
from support.exhaustive import random_breaks


class Case(NamedTuple):
    orders: list
    """(release, deadline, parts, priority, kept)"""
    duration: int
    free: list
    closed: list | None = None
    next_start: object = None

    @property
    def labels(self):
        return [label for label, order in enumerate(self.orders) for _ in range(order[2])]

    @property
    def windows(self):
        return [self.orders[label][:2] for label in self.labels]

    def solve(self, **options):
        labels = self.labels
        return carlier.solve(
            self.windows,
            self.duration,
            machines=self.free,
            next_start=self.next_start,
            closed=self.closed,
            orders=labels,
            priorities=[self.orders[label][3] for label in labels],
            keep=[task for task, label in enumerate(labels) if self.orders[label][4]],
            **options,
        )

    def runner(self):
        """Return a function from a machine and a time to the first run there."""
        times = [carlier.ClosedTimes(each) for each in self.closed or [()] * len(self.free)]
        return cache(lambda m, time: times[m].first_run(time, self.duration, self.next_start))

    def ranking(self, late):
        """Return the late count of each priority, the highest first, and then of the kept."""
        late = [self.orders[label] for label in late]
        priorities = sorted({order[3] for order in self.orders}, reverse=True)
        counts = [sum(order[3] == priority for order in late) for priority in priorities]
        return (*counts, sum(order[4] for order in late))


def small_case(rng, most_orders=7, most_tasks=10):
    duration, machines = rng.randint(1, 7), rng.randint(1, 3)
    sizes = [rng.randint(1, rng.choice([1, 2, 4])) for _ in range(rng.randint(2, most_orders))]
    while sum(sizes) > most_tasks:
        sizes[sizes.index(max(sizes))] -= 1
    horizon = max(2, int(sum(sizes) * duration / machines * rng.uniform(0.2, 0.9)))
    classes, keeping, spread = rng.randint(1, 3), rng.choice([0, 0.5]), rng.choice([0, 1, 1, 1])
    orders = []
    for parts in sizes:
        release = rng.randint(0, horizon) * spread
        slack = rng.randint(-(rng.random() < 0.1), rng.choice([1, duration, horizon]))
        deadline = release + -(-parts // machines) * duration + slack
        orders.append((release, deadline, parts, rng.randrange(classes), rng.random() < keeping))
    free = [rng.choice([0, 0, rng.randint(0, 2 * duration)]) for _ in range(machines)]
    closed = random_closed_times(rng, duration, machines, horizon + 2 * duration)
    next_start = random_breaks(rng, duration) if rng.random() < 0.3 else None
    return Case(orders, duration, free, rng.choice([None, closed]), next_start)


def late_sets(case):
    """Return every set of orders without which the rest fit."""
    run, done = case.runner(), {(0,) * len(case.orders)}
    for machine, free in enumerate(case.free):
        # For each count of parts done, the earliest that this machine is free with those behind it.
        ends, layer = dict.fromkeys(done, free), done
        while layer:
            following = set()
            for counts, (label, order) in product(layer, enumerate(case.orders)):
                if counts[label] < order[2]:
                    more = (*counts[:label], counts[label] + 1, *counts[label + 1 :])
                    end = run(machine, max(order[0], ends[counts]))[1]
                    if end <= order[1] and end < ends.get(more, end + 1):
                        ends[more] = end
                        following.add(more)
            layer = following
        done = set(ends)
    return {
        frozenset(label for label, order in enumerate(case.orders) if counts[label] < order[2])
        for counts in done
    }


def least_delay(case, objective):
    """Return the least (value, kept tasks that are late) over every list for every machine."""
    run, tasks = case.runner(), [case.orders[label] for label in case.labels]

    @cache
    def search(left, machine, time):
        if not left:
            return (0 if objective == "tardiness" else -float("inf")), 0
        scores = []
        if machine + 1 < len(case.free):
            scores.append(search(left, machine + 1, case.free[machine + 1]))
        for task in left:
            release, deadline, _, _, kept = tasks[task]
            end = run(machine, max(time, release))[1]
            value, lost = search(left - {task}, machine, end)
            if objective == "tardiness":
                scores.append((value + max(0, end - deadline), lost + (kept and end > deadline)))
            else:
                scores.append((max(value, end - deadline), 0))
        return min(scores)

    return search(frozenset(range(len(tasks))), 0, case.free[0])


def checked_late(case, result):
    """Assert that the schedule is whole and left-shifted; return the orders that are late."""
    run, free, windows, labels = case.runner(), list(case.free), case.windows, case.labels
    assert len(result.starts) == len(result.ends) == len(result.machines) == len(windows)
    late = set()
    for task in sorted(range(len(windows)), key=result.starts.__getitem__):
        machine = result.machines[task]
        start, free[machine] = run(machine, max(free[machine], windows[task][0]))
        assert (result.starts[task], result.ends[task]) == (start, free[machine])
        if free[machine] > windows[task][1]:
            late.add(labels[task])
    lateness = [end - window[1] for end, window in zip(result.ends, windows, strict=True)]
    values = {"max-lateness": max(lateness), "tardiness": sum(max(0, x) for x in lateness)}
    assert result.value == values.get(result.objective, len(late))
    assert result.bound <= result.value
    assert result.optimal == (result.bound == result.value)
    assert result.feasible == (not late) or result.objective == "max-lateness"
    return frozenset(late)
