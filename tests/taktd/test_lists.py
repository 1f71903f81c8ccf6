"""The published lists: valid, late work first, tasks left where they are, no machine idle."""

import random
from functools import partial
from itertools import permutations

import pytest

from bench import quality
from carlier import RollingPlan
from support.exhaustive import can_all_be_on_time, random_instance
from support.floor import HOUR, MINUTE, Floor
from support.seeds import soak_from
from taktd.core.planning.cycles import deferred_parts
from taktd.core.planning.cycles.assignment import Queue, Supply, assign
from taktd.core.planning.cycles.late_first import late_first
from taktd.core.time.calendar import Axis
from taktd.core.time.timekeeper import Timekeeper

DAY = 24 * 60
DURATION = 10 * MINUTE
SHIFTS = [f"{hour:02}:00-{hour:02}:47" for hour in range(24)]


def names(floor, machine="m1"):
    return [name for name, _ in floor.listed(machine)]


def homes(floor):
    return {name: machine for machine in floor.lists for name in names(floor, machine)}


def moved(before, after):
    return [name for name, machine in after.items() if before.get(name, machine) != machine]


def out_of_step(machines, waiting, **line):
    """A line whose machines began two minutes apart, with work that is due tomorrow."""
    floor = Floor(machines=[f"m{n + 1}" for n in range(machines)], **line)
    for number in range(machines + waiting):
        floor.wait_until(2 * min(number, machines - 1))
        floor.submit(f"w{number}", DAY)
    floor.wait_until(2 * machines - 1)
    return floor


# Late work first


def test_after_an_early_repair_the_overdue_order_runs_before_tomorrows():
    floor = Floor(duration="60m")
    floor.report("m1", "down", until=2 * DAY)
    assert floor.submit("overdue", 60)["status"] == "deferred"
    floor.wait_until(10)
    floor.report("m1", "up")
    floor.submit("tomorrow", DAY)
    assert floor.listed() == [("overdue", 10), ("tomorrow", 70)]


def test_late_work_comes_from_far_back_in_its_order_and_yields_only_to_a_date():
    floor = Floor(window=4)
    floor.report("m1", "down", until=5 * DAY)
    for name in ("late1", "late2"):
        floor.submit(name, 5)
    floor.report("m1", "up")
    for number in range(200):
        floor.submit(f"w{number}", 3 * DAY)
    assert names(floor) == ["late1", "late2", "w0", "w1"]
    assert floor.submit("rush", 20)["status"] == "promised"
    assert names(floor) == ["late1", "rush", "late2", "w0"]
    floor.wait_until(35)
    assert floor.listed() == [("w0", 30), ("w1", 40), ("w2", 50), ("w3", 60)]


def test_a_change_far_behind_the_lists_decides_whether_late_work_can_go_first():
    floor = Floor(window=2)
    for number in range(50):
        floor.submit(f"w{number}", 500)
    assert floor.submit("late", 5)["status"] == "deferred"
    assert names(floor) == ["w0", "w1"]
    floor.send("cancel", {"id": "w49"})
    assert names(floor) == ["late", "w0"]
    assert floor.submit("again", 500)["status"] == "promised"
    assert names(floor) == ["w0", "w1"]


def planned_instances(seed, count):
    """Yield small feasible plans: (rng, windows, starts, duration, free, next_start)."""
    rng = random.Random(seed)
    while count:
        jobs, duration, free, next_start = random_instance(rng, most_jobs=6)
        plan = RollingPlan(duration, machines=free, next_start=next_start)
        at_once = rng.random() < 0.3
        if plan.add_all((key, 0 if at_once else release, due) for due, key, release in jobs):
            count -= 1
            starts = [start for _, start in plan.schedule()]
            yield rng, plan.tasks(), starts, duration, free, next_start


@pytest.mark.parametrize("seed", range(4))
def test_each_slot_goes_to_late_work_if_any_order_of_the_tasks_allows_it(seed):
    for rng, windows, starts, duration, *_ in planned_instances(seed, 400):
        late = {serial for serial, _, _ in windows if rng.random() < 0.4}
        slots = rng.randint(1, len(starts))
        order = late_first(windows, starts, late, slots, duration)
        valid = [
            other
            for other in permutations(windows)
            if all(r <= at <= due - duration for (_, r, due), at in zip(other, starts, strict=True))
        ]
        assert tuple(order) in valid
        for slot, start in enumerate(starts[:slots]):
            ready = [w for w in order[slot:] if w[0] in late and w[1] <= start]
            first = min(ready, key=lambda w: (w[2], w[0]), default=None)
            assert order[slot] == first or all(other[slot] != first for other in valid)
            valid = [other for other in valid if other[slot] == order[slot]]


@pytest.mark.parametrize("seed", range(4))
def test_with_all_released_no_schedule_at_all_ends_a_late_task_sooner(seed):
    for rng, windows, starts, duration, free, next_start in planned_instances(seed, 400):
        if any(release for _, release, _ in windows):
            continue
        late = {serial for serial, _, _ in windows if rng.random() < 0.4}
        order = late_first(windows, starts, late, len(starts), duration)
        dues = {serial: due for serial, _, due in windows}
        assert [w for w in order if w[0] in late] == [w for w in windows if w[0] in late]
        for (serial, _, _), start in zip(order, starts, strict=True):
            if serial in late:
                sooner = [(0, due) for due in (dues | {serial: start + duration - 1}).values()]
                assert not can_all_be_on_time(sooner, duration, free, next_start)
                dues[serial] = start + duration


# A listed task stays on its machine


@pytest.mark.parametrize(("machines", "waiting"), [(2, 4), (4, 36), (4, 300)])
def test_an_urgent_order_delays_one_list_and_moves_nothing(machines, waiting):
    floor = out_of_step(machines, waiting)
    before, lists = homes(floor), {name: floor.listed(name) for name in floor.lists}
    answer = floor.submit("rush", 40)
    assert (answer["machine"], floor.minutes(answer["start"])) == ("m1", 10)
    assert not moved(before, homes(floor))
    assert [name for name in lists if floor.listed(name) != lists[name]] == ["m1"]


def test_a_cancel_closes_up_one_list_and_moves_nothing():
    floor = out_of_step(4, 300)
    before = homes(floor)
    floor.send("cancel", {"id": names(floor, "m2")[3]})
    assert not moved(before, homes(floor))
    assert {len(names(floor, machine)) for machine in floor.lists} == {20}


def test_a_task_changes_machine_to_keep_its_date():
    floor = out_of_step(2, 0)
    floor.submit("a", 25)
    assert homes(floor)["a"] == "m1"
    floor.submit("rush", 20)
    assert (floor.listed("m1")[1:], floor.listed("m2")[1:]) == ([("rush", 10)], [("a", 12)])


@pytest.mark.parametrize("slack", [1, 10])
def test_moves_are_a_tenth_of_round_robins_on_a_full_line(slack):
    ours, turns = quality.machine_changes(quality.stream(600, 4, 0.95, slack, notice=20), 4)
    assert ours <= turns / 10


@pytest.mark.parametrize("seed", range(4))
def test_whatever_the_lists_held_each_task_gets_a_machine_in_time(seed):
    for rng, windows, starts, duration, free, next_start in planned_instances(seed, 1000):
        releases, latest = [w[1] for w in windows], [w[2] - duration for w in windows]
        owners = [rng.choice([None, *range(len(free))]) for _ in windows]
        supply = Supply(free, [rng.choice([1, 9]) for _ in free], [], 0, rng.choice(starts))
        result = assign(Queue(starts, releases, latest, owners), supply, duration, next_start)
        ready = free.copy()
        for slot, (machine, start) in enumerate(zip(result.machines, result.starts, strict=True)):
            assert start == (next_start or int)(max(ready[machine], releases[slot])) <= latest[slot]
            ready[machine] = start + duration


# No capacity is lost


def test_a_repaired_machine_takes_its_share_at_once():
    floor = Floor(machines=["m1", "m2"])
    floor.report("m2", "down")
    for number in range(9):
        floor.submit(f"w{number}", DAY)
    floor.wait_until(3)
    floor.report("m2", "up")
    assert floor.listed("m2") == [("w1", 3), ("w3", 13), ("w5", 23), ("w7", 33)]
    assert names(floor) == ["w0", "w2", "w4", "w6", "w8"]


def test_work_does_not_wait_for_a_machine_that_is_away():
    floor = out_of_step(2, 6)
    floor.report("m2", "down", until=600)
    assert (len(names(floor)), names(floor, "m2")) == (8, [])


def test_a_machine_that_runs_dry_takes_work_from_another_list():
    floor = out_of_step(2, 8)
    for name in names(floor, "m2")[1:]:
        floor.send("cancel", {"id": name})
    floor.wait_until(32)
    assert floor.summary["counts"]["done"] == 6


# All of it, on lines with more tasks than the lists hold


class Driver:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.machines = [f"m{n}" for n in range(rng.choice([1, 2, 3, 5]))]
        self.window, self.freeze = rng.choice([1, 2, 5, 20]), rng.choice([0, 0, 25]) * MINUTE
        breaks = rng.choice([None, None, "fit", "pause"])
        line = {"shifts": SHIFTS, "breaks": breaks} if breaks else {}
        self.floor = Floor(
            machines=self.machines, window=self.window, freeze=f"{self.freeze}ms", **line
        )
        self.notice, self.slack = rng.choice([0, HOUR, 5 * HOUR]), rng.choice([1, 10]) * HOUR
        self.count = 0

    def act(self):
        rng, floor, dice = self.rng, self.floor, self.rng.random()
        if dice < 0.6:
            self.count += 1
            release = floor.now + rng.randint(0, self.notice)
            dates = {"release": release, "deadline": release + rng.randint(MINUTE, self.slack)}
            floor.send("submit", {"id": self.count} | dates)
        elif dice < 0.7:
            floor.send("cancel", {"id": rng.randint(0, self.count)})
        elif dice < 0.72 and len(self.machines) > 1:
            until = floor.now + rng.randint(1, 8 * HOUR)
            floor.send(f"report/{rng.choice(self.machines)}", {"event": "down", "until": until})
        elif dice < 0.76:
            floor.report(rng.choice(self.machines), "up")
        else:
            passed = floor.now - floor.origin + rng.randint(1, 3 * DURATION // len(self.machines))
            floor.wait_until(passed / MINUTE)
            floor.send("get", {})

    def check(self):
        """The whole plan is one tight schedule, the lists are its head, and nobody idles now."""
        state, plan = self.floor.line.state(), self.floor.line.whole_plan()
        axis, floor = Axis(state.settings), state.now + self.freeze
        first_span = partial(
            Timekeeper(state.settings, state.now).first_span, "m1", duration=DURATION
        )
        assert len({entry.order.id for entry in plan}) == len(state.orders)
        fixed = {run.id for machine in state.machines for run in machine.fixed}
        unfixed = [entry for entry in plan if entry.order.id not in fixed]
        idle = []
        for machine in state.machines:
            own = [entry for entry in unfixed if entry.placement.machine == machine.name]
            room = self.window - len(machine.fixed)
            shown = max(room, sum(entry.placement.start <= floor for entry in own))
            runs = [(entry.order.id, entry.placement.start) for entry in own]
            assert [run[:2] for run in machine.upcoming] == runs[:shown]
            ready = max(floor, machine.down and machine.until, *(run.end for run in machine.fixed))
            if first_span(ready)[0] == floor and not (runs and runs[0][1] == floor):
                idle.append(machine.name)
            for entry in own:
                assert entry.placement[1:] == first_span(max(ready, entry.order.release or 0))
                ready = entry.placement.end
                assert ready <= entry.order.promised
        if idle:
            self.check_must_idle(state, axis, unfixed)

    def check_must_idle(self, state, axis, unfixed):
        """No schedule that keeps the promises starts more tasks now."""
        floor = state.now + self.freeze
        free = [
            axis.of(max(floor, m.down and m.until, *(run.end for run in m.fixed)))
            for m in state.machines
        ]
        best = RollingPlan(DURATION, machines=free, next_start=axis.next_start)
        tasks = [entry.order for entry in unfixed]
        assert best.add_all((t.id, axis.of(t.release or 0), axis.of(t.promised)) for t in tasks)
        possible = sum(start == axis.of(floor) for _, start in best.schedule())
        assert sum(entry.placement.start == floor for entry in unfixed) == possible

    def check_restart(self):
        before = {machine: self.floor.listed(machine) for machine in self.machines}
        self.floor.restart()
        assert {machine: self.floor.listed(machine) for machine in self.machines} == before


@pytest.mark.parametrize("seed", soak_from(20, range(40)))
def test_the_lists_stay_valid_and_a_restart_leaves_them_alone(seed):
    driver = Driver(seed)
    for step in range(250):
        driver.act()
        driver.check()
        if step % 10 == 0:
            driver.check_restart()


def test_a_cancel_among_late_tasks_moves_only_the_last():
    floor = Floor(machines=["m1", "m2", "m3"])
    for number in range(12):
        floor.wait_until(min(number, 2))
        floor.submit(number, 0)
    before = {name: [task for task, _ in floor.listed(name)] for name in floor.lists}
    floor.wait_until(3)
    floor.ask("cancel", {"id": "3"})
    after = {name: [task for task, _ in floor.listed(name)] for name in floor.lists}
    moved = [task for name in after for task in after[name] if task not in before[name]]
    assert moved == ["11"], "the last one fills the gap"


def test_making_the_lists_looks_at_few_of_many_deferred_tasks(monkeypatch):
    floor, looked_at, keys = Floor(window=2), [], deferred_parts.keys_of
    floor.send("submit", [{"id": n, "deadline": floor.at(10)} for n in range(500)])
    monkeypatch.setattr(deferred_parts, "keys_of", lambda one: looked_at.append(one) or keys(one))
    floor.wait_until(10)
    assert floor.listed() == [("1", 10), ("2", 20)]
    assert 0 < len(looked_at) < 20
