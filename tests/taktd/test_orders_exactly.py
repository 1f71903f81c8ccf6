"""Orders, priorities, rush orders and the calendar, held against exhaustive search.

Each seed is a short history of one line. After every request the plan must be a valid schedule,
and each answer must be what trying everything gives.
"""

import random
from collections import Counter
from itertools import pairwise

import pytest

from support.floor import MINUTE, T0, Floor, fixed_parts, part_places
from support.reference import Reference
from support.seeds import soak_from

DURATION, CAPACITY, MOST_PARTS = 10, 4, 7


def hourly(minutes):
    return [f"{hour:02}:00-{hour:02}:{minutes:02}" for hour in range(24)]


class Case:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.policy = ["defer", "defer", "reject", "fewest-late"][seed % 4]
        self.has_calendar, self.machines = seed // 4 % 3, ["m1", "m2", "m3"][: rng.randint(1, 3)]
        breaks = rng.choice([None, None, "pause", "fit"])
        own = {"m1": 25} if self.has_calendar and rng.random() < 0.25 else {}
        self.reference = Reference(DURATION, 45 if breaks else 60, breaks != "fit", own)
        self.freeze = rng.choice([0, 0, 4])
        self.floor = Floor(
            machines=self.machines,
            policy=self.policy,
            capacity=CAPACITY,
            rush=True,
            freeze=f"{self.freeze}m",
            machine_shifts={name: hourly(minutes) for name, minutes in own.items()},
            **({"shifts": hourly(45), "breaks": breaks} if breaks else {}),
        )
        self.now, self.count, self.seen = 0, 0, Counter()

    # What stands, in minutes

    def tasks(self):
        return {task.id: task for task in self.floor.line.state().orders}

    def free(self):
        return {
            m.name: max(
                self.now + self.freeze, *(minute(t) for t in (m.back, *(r.end for r in m.fixed)))
            )
            for m in self.floor.line.state().machines
            if m.back is not None
        }

    def fixed(self):
        return fixed_parts(self.floor.line)

    def windows(self, task, due=None):
        fixed = sum(part[0] == task.id for part in self.fixed())
        window = minute(task.release or T0), minute(due or task.promised or task.deadline)
        return [window] * (task.open_parts - fixed)

    def fixed_end(self, name):
        ends = [run.end for part, run in self.fixed().items() if part[0] == name]
        return max(ends, default=0)

    def all_but(self, name):
        return [w for task in self.tasks().values() if task.id != name for w in self.windows(task)]

    def fit(self, windows):
        return self.reference.feasible(windows, self.free())

    # Checks

    def send(self, kind, payload):
        """A dry run comes first. It changes nothing, and tells what the request then does."""
        before = self.floor.line.state()
        dry = self.floor.send(kind, payload | {"dry_run": True})
        assert self.floor.line.state() == before
        messages = self.floor.send(kind, payload)
        decisions = [m for m in messages if m["kind"] == "decision"]
        previewed = [d for m in dry if m["kind"] == "preview" for d in m["decisions"]]
        assert [d | {"seq": 0, "kind": 0} for d in previewed] == [
            d | {"seq": 0, "kind": 0} for d in decisions
        ]
        assert all("proved" not in decision for decision in decisions)
        self.seen.update(d[key] for d in decisions for key in ("status", "cause"))
        self.check_plan()
        return decisions

    def check_plan(self):
        tasks, places, fixed = self.tasks(), part_places(self.floor.line), self.fixed()
        assert Counter(part[0] for part in places) == {
            task.id: task.open_parts for task in tasks.values()
        }
        for machine in self.machines:
            runs = sorted(
                (p.start, p.end, part) for part, p in places.items() if p.machine == machine
            )
            assert all(first[1] <= second[0] for first, second in pairwise(runs))
            listed = [(t["id"], t.get("part", 1)) for t in self.floor.lists[machine]["tasks"]]
            assert listed == [part for _, _, part in runs]
            for start, end, part in runs:
                task = tasks[part[0]]
                assert end <= (task.promised or end)
                if minute(start) >= self.now:
                    assert self.reference.run(machine, minute(start)) == (
                        minute(start),
                        minute(end),
                    )
                    assert start >= (task.release or 0) or part in fixed
                    assert part in fixed or minute(start) >= self.free()[machine]
        live = [task for task in tasks.values() if task.status != "cancelled"]
        if self.policy == "fewest-late":
            return self.check_fewest_late(live, places)
        for task in live:
            if task.status == "deferred" and self.fixed_end(task.id) <= task.deadline:
                on_time = self.windows(task, task.deadline)
                assert not self.fit(self.all_but(task.id) + on_time), "it should have been restored"
        return None

    def check_fewest_late(self, tasks, places):
        for task in tasks:
            end = max(p.end for part, p in places.items() if part[0] == task.id)
            assert (task.status == "late") == (end > task.deadline)
        unsettled = [t for t in tasks if self.windows(t) and self.fixed_end(t.id) <= t.deadline]
        best = self.reference.fewest_late(
            [(t.priority, self.windows(t)) for t in unsettled], self.free()
        )
        assert Counter(task.priority for task in unsettled if task.status == "late") == best

    def check_answer(self, answer, others, unfixed, settled_pieces=0, fixed_end=0, must_stay=None):
        """`unfixed` parts were asked for, beside the windows of the `others`."""
        release, deadline = (
            int(self.floor.minutes(answer[key])) for key in ("release", "deadline")
        )
        in_time = minute(fixed_end) <= deadline
        fits = in_time and self.fit(others + [(release, deadline)] * unfixed)
        assert (answer["status"] == "promised") == fits
        if fits:
            return
        date = self.floor.minutes(answer.get("earliest") or answer["promised"])
        assert self.fit(others + [(release, date)] * unfixed)
        assert date == minute(fixed_end) or not self.fit(others + [(release, date - 1)] * unfixed)
        if "quantity" in answer and in_time:
            others = others if must_stay is None else must_stay
            room = max(n for n in range(unfixed) if self.fit(others + [(release, deadline)] * n))
            assert answer["fits"] == settled_pieces + room * CAPACITY
            self.seen["fits"] += 1

    def check_who_gave_way(self, before, firm=(), below=None):
        """Of the promises in `before`, as few were broken as can be, the highest priority first."""
        after = self.tasks()
        held = [
            (task, self.windows(after[task.id], task.promised))
            for task in before.values()
            if task.status in ("promised", "deferred") and (below is None or task.priority < below)
            if task.id in after and self.fixed_end(task.id) <= task.promised
        ]
        best = self.reference.fewest_late([(t.priority, w) for t, w in held], self.free(), firm)
        assert Counter(t.priority for t, _ in held if after[t.id].promised > t.promised) == best
        self.seen["gave way"] += bool(best)

    # Requests

    def room(self):
        return MOST_PARTS - len(self.all_but(None))

    def submit(self, *, rush=False):
        rng, self.count = self.rng, self.count + 1
        parts = rng.choice([1, 1, 2, 3])
        if parts > self.room():
            return
        release = self.now + rng.choice([0, 0, rng.randint(1, 30)])
        deadline = release + rng.randint(8, 25 if rush else 50)
        order = {"id": f"o{self.count}", "priority": rng.randint(rush, 2), "rush": rush}
        order |= {"release": self.floor.at(release), "deadline": self.floor.at(deadline)}
        if parts > 1 or rng.random() < 0.3:
            order["quantity"] = parts * CAPACITY - rng.randrange(CAPACITY)
        before, others, fixed = self.tasks(), self.all_but(None), self.fixed()
        firm = [
            w for t in before.values() if t.priority >= order["priority"] for w in self.windows(t)
        ]
        firm += [(release, deadline)] * parts
        answer, *caused = self.send("submit", order)
        assert self.fixed() == fixed
        if self.policy == "fewest-late":
            return
        if rush and self.fit(firm):
            assert answer["status"] == "promised"
            self.check_who_gave_way(before, firm, order["priority"])
            later = {
                n
                for n, t in self.tasks().items()
                if n in before and (t.promised or 0) > (before[n].promised or 0)
            }
            assert later == {d["id"] for d in caused if d["cause"] == "displaced"}
        else:
            assert not caused
            self.check_answer(answer, others, parts, must_stay=firm[:-parts] if rush else others)

    def rush(self):
        self.submit(rush=True)

    def pick(self):
        live = [task for task in self.tasks().values() if task.status != "cancelled"]
        return self.rng.choice(live) if live else None

    def grow(self):
        if not (task := self.pick()) or not task.lot or self.room() < 1:
            return
        lot, others, unfixed = task.lot, self.all_but(task.id), len(self.windows(task))
        fixed = [n for name, n in self.fixed() if name == task.id]
        settled = lot.pieces_done + sum(map(lot.pieces, fixed))
        quantity = settled + (unfixed + 1) * CAPACITY
        answer, *_ = self.send(
            self.rng.choice(["amend", "put"]),
            {"id": task.id, "quantity": quantity, "deadline": task.deadline},
        )
        assert answer["parts"] == lot.parts + 1
        if self.policy != "fewest-late":
            self.check_answer(answer, others, unfixed + 1, settled, self.fixed_end(task.id))

    def shrink(self):
        if (task := self.pick()) and task.lot:
            quantity = self.rng.randint(1, task.lot.quantity)
            for answer in self.send("amend", {"id": task.id, "quantity": quantity})[:1]:
                assert answer["quantity"] == quantity
                assert (
                    self.floor.minutes(answer.get("promised", answer["at"]))
                    <= minute(task.promised or T0 * 2)
                    or answer["status"] == "done"
                )

    def cancel(self):
        if task := self.pick():
            self.send("cancel", {"id": task.id})

    def fault(self, kind, payload):
        before = self.tasks()
        self.send(kind, payload)
        # Late work has rules of its own, which `test_recovery` holds.
        simple = not any(t.overtaken or t.status == "deferred" for t in before.values())
        if self.policy != "fewest-late" and simple:
            self.check_who_gave_way(before)

    def break_down(self):
        until = self.floor.at(self.now + self.rng.randint(5, 40))
        self.fault(f"report/{self.rng.choice(self.machines)}", {"event": "down", "until": until})

    def book(self):
        rng, name = self.rng, f"e{self.rng.randint(1, 4)}"
        start, machine = self.now + rng.randint(0, 40), rng.choice([None, *self.machines * 2])
        entry = rng.choice(["closed", "closed", "open"]), start, start + rng.randint(1, 25), machine
        if name in self.reference.entries and rng.random() < 0.5:
            entry, payload = None, {"remove": True}
        else:
            payload = {"kind": entry[0], "machine": machine}
            payload |= {"from": self.floor.at(entry[1]), "to": self.floor.at(entry[2])}
        self.reference.book(name, entry)
        self.fault("calendar", {"id": name} | payload)

    def wait(self):
        self.now += self.rng.randint(1, 12)
        messages = self.floor.wait_until(self.now) + self.floor.send("get", {})
        if self.rng.random() < 0.3:
            messages += self.floor.restart()
        assert {m["cause"] for m in messages if m["kind"] == "decision"} <= {
            "finished",
            "restored",
            "outage",
        } - {"outage" if self.policy != "fewest-late" else ""}
        self.check_plan()

    def run(self):
        actions = (
            [self.submit] * 6 + [self.rush, self.wait] * 2 + [self.book] * 2 * self.has_calendar
        )
        actions += [self.grow, self.shrink, self.cancel, self.break_down]
        for _ in range(14):
            self.rng.choice(actions)()
        return self.seen


def minute(time):
    return (time - T0) // MINUTE


def run_cases(seeds):
    seen = Counter()
    for seed in seeds:
        try:
            seen += Case(seed).run()
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error
    return seen


@pytest.mark.parametrize("first", soak_from(120, [0, 120]))
def test_every_answer_equals_exhaustive_search(first):
    seen = run_cases(range(first, first + 120))
    assert seen.keys() >= {
        "displaced",
        "calendar",
        "restored",
        "rejected",
        "late",
        "fits",
        "gave way",
    }


@pytest.mark.soak
@pytest.mark.parametrize("first", [1000, 3000])
def test_thousands_of_histories(first):
    print(run_cases(range(first, first + 2000)))
