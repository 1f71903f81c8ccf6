"""Long plans with little idle time, where changes skip slots: every answer is that from scratch."""

import random

import pytest

from carlier import RollingPlan
from carlier._feasibility.barriers import fill
from carlier._feasibility.decide import sequence
from carlier._rolling import earliest, fitting, idling, refuter, replanner, stretch, timeline
from support.exhaustive import random_breaks


@pytest.fixture
def short_is_long(monkeypatch):
    """Lets plans of a few dozen tasks take the ways that are meant for thousands."""
    for module in (earliest, fitting, replanner, stretch, timeline):
        monkeypatch.setattr(module, "SCAN", 4)
    monkeypatch.setattr(idling, "_SHORT_STRETCH", 3)
    monkeypatch.setattr(idling, "_FIRST_LOOK", 0)
    monkeypatch.setattr(idling, "_LEAST_GAIN", 1)
    monkeypatch.setattr(refuter, "_SHORT_WINDOW", 2)


class History:
    def __init__(self, seed, size):
        rng = self.rng = random.Random(seed)
        self.duration, machines = rng.choice([2, 10, 1000]), rng.choice([1, 1, 2, 4])
        self.next_start = random_breaks(rng, self.duration) if seed % 5 == 0 else None
        self.free = sorted(rng.randint(0, 2 * self.duration) for _ in range(machines))
        self.slacks = rng.choice([(1,), (2,), (4,), (10,), (1, 3, 30)])
        self.horizon = size * self.duration // machines * (seed % 7 > 0)
        self.released = 0.93 * (seed % 4 == 1)
        """The share of the tasks that wait from the start."""
        self.plan = RollingPlan(self.duration, machines=self.free, next_start=self.next_start)
        self.orders, self.serial = {}, 0
        for start in sorted(rng.randint(0, self.horizon) for _ in range(size * 3 // 2)):
            keys, window = self.new_keys(1), self.around(start)
            if not self.plan.add_many(keys, *window):
                self.orders[keys] = window

    def new_keys(self, parts):
        self.serial += 100
        return range(self.serial, self.serial + parts)

    def around(self, start):
        slack = self.rng.choice(self.slacks) * self.duration
        before, after = self.rng.randint(0, slack), self.rng.randint(0, slack)
        release = 0 if self.rng.random() < self.released else start - before
        return release, start + self.duration + after

    def jobs(self, orders=None):
        orders = self.orders if orders is None else orders
        return [(due, key, release) for keys, (release, due) in orders.items() for key in keys]

    def fits(self, window, parts, only=None, without=()):
        jobs = self.jobs({keys: self.orders[keys] for keys in self.orders if keys != without})
        jobs = jobs if only is None else [job for job in jobs if job[1] in only]
        jobs += [(window[1], -1, window[0])] * parts
        return sequence(jobs, self.duration, self.free, self.next_start) is not None

    def check(self, obstacle):
        releases = {key: release for _, key, release in self.jobs()}
        assert all(obstacle.release <= releases[key] for key in obstacle.tasks)
        assert (obstacle.size, obstacle.first_tasks(2)) == (len(obstacle.tasks), obstacle.tasks[:2])

    def arrive(self):
        rng, plan = self.rng, self.plan
        keys = self.new_keys(rng.choice([1, 1, 1, 2, 3, 9]))
        release, due = self.around(self.free[0] + rng.randint(0, self.horizon))
        if rng.random() < 0.2:
            due += rng.randint(0, self.horizon)
        if obstacle := plan.add_many(keys, release, due):
            assert not self.fits((release, due), len(keys), {*obstacle.tasks})
            self.check(obstacle)
            room = plan.room(release, due, len(keys))
            assert self.fits((release, due), room)
            assert not self.fits((release, due), room + 1)
            due = plan.earliest_end(release, len(keys))
            assert not self.fits((release, due - 1), len(keys))
            if rng.random() < 0.5:
                assert self.fits((release, due), len(keys))
                return
            assert plan.add_many(keys, release, due) is None
        self.orders[keys] = release, due

    def cancel(self):
        self.plan.remove_many(keys := self.rng.choice([*self.orders]))
        del self.orders[keys]

    def tighten(self):
        release, due = self.orders[keys := self.rng.choice([*self.orders][-8:])]
        due = self.rng.randint(min(release + self.duration, due), due)
        if obstacle := self.plan.tighten_many(keys, due):
            assert not {*obstacle.tasks} & {*keys}
            assert not self.fits((release, due), len(keys), {*obstacle.tasks}, without=keys)
        else:
            self.orders[keys] = release, due

    def advance(self):
        """The first order is made, and the machines are a little early or late."""
        first = self.plan.schedule(0, 1)[0][0]
        keys = next(keys for keys in self.orders if first in keys)
        free = sorted(t + self.rng.randint(-1, 1) * self.duration // 2 for t in self.free)
        rest = {other: window for other, window in self.orders.items() if other != keys}
        changed = {self.new_keys(1): self.around(free[0])} if self.rng.random() < 0.3 else {}
        if rest and self.rng.random() < 0.3:
            other = self.rng.choice([*rest])
            changed[other] = self.around(rest[other][0])
        rest |= changed
        tasks = [(key, release, due) for due, key, release in self.jobs(changed)]
        follows = self.plan.advance(free, keys, tasks)
        assert follows == bool(sequence(self.jobs(rest), self.duration, free, self.next_start))
        if follows:
            self.orders, self.free = rest, free

    def play(self, steps):
        changes = [self.arrive] * 3 + [self.cancel, self.cancel, self.tighten, self.advance]
        for _ in range(steps):
            (self.rng.choice(changes) if self.orders else self.arrive)()
            slots = fill(self.jobs(), self.duration, self.free, self.next_start)
            schedule = [(job[1], at) for job, at in zip(slots.order, slots.starts, strict=True)]
            assert self.plan.schedule() == schedule
            assert all(self.plan.index(schedule[n][0]) == n for n in range(len(schedule))[-2:])


@pytest.mark.usefixtures("short_is_long")
@pytest.mark.parametrize("seed", range(60))
def test_skipping_slots_changes_no_answer(seed):
    History(seed, 60).play(40)


@pytest.mark.parametrize("seed", range(4))
def test_a_long_full_plan_answers_as_from_scratch(seed):
    History(seed, 700).play(25)


@pytest.mark.soak
@pytest.mark.usefixtures("short_is_long")
def test_thousands_of_such_histories():
    for seed in range(60, 5000):
        History(seed, 60).play(40)
