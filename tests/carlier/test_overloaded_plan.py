"""`OverloadedPlan` under random changes, against solving from scratch and exhaustive search."""

import random
from collections import Counter
from heapq import heapreplace

import pytest

import carlier
from carlier import OverloadedPlan
from support.optimum import best_score, loaded_instance

D = 10


def outside_breaks(time):
    return time if time % 70 < 45 else time + 70 - time % 70


class Driver:
    """Makes random changes, and checks what must hold on any budget."""

    def __init__(self, seed, objective, size, budget, *, ranked=False):
        self.rng = rng = random.Random(seed)
        self.objective, self.size, self.ranked = objective, size, ranked
        self.next_start = outside_breaks if seed % 3 == 0 else None
        self.free = [rng.randrange(D) for _ in range(rng.choice([1, 2, 4]))]
        self.plan = OverloadedPlan(
            D, machines=self.free, objective=objective, next_start=self.next_start, budget=budget
        )
        self.load = rng.choice([0.7, 1, 1.5])
        self.orders, self.count, self.told = {}, 0, set()

    def windows(self):
        return {key: window for keys, window, _ in self.orders.values() for key in keys}

    def arrive(self):
        rng, self.count = self.rng, self.count + 1
        start = min(self.free) + rng.randrange(int(self.size * D / len(self.free) / self.load))
        slack = rng.choice([3, 3, 20, 100])
        window = start - rng.randint(0, slack), start + D + rng.randint(-1, slack)
        parts = rng.choice([1, 1, 2, 3]) if self.ranked else 1
        if len(self.windows()) + parts <= self.size:
            keys = [10 * self.count + part for part in range(parts)]
            self.put(self.count, keys, window, rng.randrange(3) * self.ranked)

    def put(self, label, keys, window, priority):
        self.orders[label] = keys, window, priority
        self.plan.put(label, keys, *window, priority=priority, keep=label in self.told)
        if not keys:
            del self.orders[label]

    def cancel(self):
        if self.orders:
            del self.orders[label := self.rng.choice([*self.orders])]
            self.plan.remove(label)

    def amend(self):
        if self.orders:
            keys, (release, due), priority = self.orders[label := self.rng.choice([*self.orders])]
            window = release, due + self.rng.choice([0, -D, D])
            self.put(label, keys[: self.rng.randint(1, 3)], window, priority)

    def delay(self):
        self.free[self.rng.randrange(len(self.free))] += self.rng.choice([-4, 3, 12, 50])

    def break_down(self):
        self.free = self.free[1:] if len(self.free) > 2 else [*self.free, min(self.free)]

    def wait(self):
        now, started = min(self.free) + self.rng.randrange(2 * D), []
        for key, start in self.plan.schedule():
            if start < now:
                self.free[self.free.index(min(self.free))] = start + D
                started.append(key)
        self.free = [max(now, time) for time in self.free]
        for label, (keys, window, priority) in [*self.orders.items()]:
            self.orders[label] = [key for key in keys if key not in started], window, priority
            if not self.orders[label][0]:
                del self.orders[label]
        assert self.plan.advance(self.free, started)

    def start_off_plan(self):
        for key, start in self.plan.schedule(0, 1):
            keys, window, priority = self.orders[label := self.plan.order_of(key)]
            self.put(label, [other for other in keys if other != key], window, priority)
            self.free[self.free.index(min(self.free))] = start + D + self.rng.randint(-3, 5)

    def step(self):
        self.told = self.orders.keys() - self.plan.late
        rare = [self.cancel, self.amend, self.delay, self.wait, self.wait, self.start_off_plan]
        if self.rng.random() < 0.02:
            self.break_down()
        else:
            self.rng.choice([self.arrive] * 9 + rare)()
        before = self.plan.late & self.orders.keys()
        touched = self.plan.settle(self.free)
        assert before ^ self.plan.late <= touched
        return self.checked_lateness()

    def checked_lateness(self):
        """The schedule is whole and has no needless wait, and `late` is true to it."""
        windows, free, lateness = self.windows(), sorted(self.free), {}
        schedule = self.plan.schedule()
        assert sorted(key for key, _ in schedule) == sorted(windows)
        assert schedule == sorted(schedule, key=lambda slot: slot[1])
        for slot, (key, start) in enumerate(schedule):
            assert start == (self.next_start or int)(max(free[0], windows[key][0]))
            assert self.plan.index(key) == slot
            heapreplace(free, start + D)
            lateness[key] = max(0, start + D - windows[key][1])
        assert self.plan.late == {key // 10 for key, late in lateness.items() if late}
        return lateness

    def score(self, lateness):
        if self.objective == "tardiness":
            return [sum(lateness.values())]
        late = {key // 10 for key, late in lateness.items() if late}
        counts = Counter(self.orders[label][2] for label in late)
        return [counts[priority] for priority in (2, 1, 0)]

    def from_scratch(self):
        windows = self.windows()
        result = carlier.solve(
            windows.values(),
            D,
            machines=self.free,
            objective=self.objective,
            next_start=self.next_start,
            orders=[key // 10 for key in windows],
            priorities=[self.orders[key // 10][2] for key in windows],
            budget=200_000,
        )
        ends = zip(windows.items(), result.ends, strict=True)
        return result, self.score({key: max(0, end - window[1]) for (key, window), end in ends})


OBJECTIVES = ["late-count", "tardiness"]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_small_plan_is_the_best_that_exhaustive_search_finds(objective):
    overloaded = 0
    for seed in range(12):
        driver = Driver(seed, objective, 6, 10**6)
        for _ in range(25):
            lateness, windows = driver.step(), driver.windows()
            if windows:
                keep = [n for n, key in enumerate(windows) if key // 10 in driver.told]
                best = best_score(
                    [*windows.values()], D, driver.free, objective, driver.next_start, keep
                )
                assert (driver.score(lateness)[-1], len(driver.plan.late & driver.told)) == best
                assert driver.plan.proved
                overloaded += best[0] > 0
    assert overloaded > 100


def hold_against_scratch(seeds, objective, ranked):
    proofs = Counter()
    for seed in seeds:
        driver = Driver(seed, objective, 40, [0, 10**6, 0, 50_000][seed % 4], ranked=ranked)
        for _ in range(110):
            score = driver.score(driver.step())
            result, best = driver.from_scratch()
            assert result.feasible == (not driver.plan.late)
            assert score <= best or not driver.plan.proved
            assert score >= best or not result.optimal
            proofs[driver.plan.proved] += not result.feasible
    assert min(proofs[True], proofs[False]) > 10


KINDS = [("late-count", False), ("late-count", True), ("tardiness", True)]


@pytest.mark.parametrize(("objective", "ranked"), KINDS)
def test_a_proof_is_true_and_nothing_is_late_if_all_fit(objective, ranked):
    hold_against_scratch(range(6), objective, ranked)


@pytest.mark.soak
@pytest.mark.parametrize(("objective", "ranked"), KINDS)
def test_the_same_at_length(objective, ranked):
    hold_against_scratch(range(6, 100), objective, ranked)


def long_day(objective, count):
    windows = loaded_instance(random.Random(0), count, 4, 1.3, [0.3, 0.3, 2, 30], 1000)
    windows = sorted((max(0, release), deadline) for release, deadline in windows)
    plan = OverloadedPlan(1000, machines=[0] * 4, objective=objective, budget=10**6)
    for key, window in enumerate(windows):
        plan.put(key, [key], *window)
        plan.settle([0] * 4)
    return windows, plan


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_hard_day_ends_near_a_whole_search(objective):
    windows, plan = long_day(objective, 250)
    late = [max(0, start + 1000 - windows[key][1]) for key, start in plan.schedule()]
    whole = carlier.solve(windows, 1000, machines=4, objective=objective, budget=10**6).value
    if objective == "tardiness":
        assert sum(late) <= 1.02 * whole
    else:
        assert len(plan.late) <= whole + 2


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_what_is_tried_on_a_copy_changes_nothing(objective):
    ours, theirs = (Driver(1, objective, 60, 10**5, ranked=True) for _ in range(2))
    for step in range(150):
        trial = theirs.plan.copy()
        trial.put("trial", [-1], min(theirs.free), min(theirs.free) + 2 * D, priority=2)
        trial.remove(step // 2)
        trial.settle(theirs.free)
        assert ours.step() == theirs.step()
        assert ours.plan.schedule() == theirs.plan.schedule()


def test_a_key_belongs_to_one_order():
    plan = OverloadedPlan(D, machines=[0])
    plan.put("a", [1], 0, D)
    plan.put("b", [1, 2], 0, D)
    with pytest.raises(ValueError, match="task 1 is in both 'a' and 'b'"):
        plan.settle([0])
    plan.remove("a")
    assert plan.settle([0]) >= plan.late == {"b"}
