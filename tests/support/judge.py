"""Drives a line with every kind of request and tick, and judges it from its messages alone."""

import random
from functools import cache
from itertools import combinations, pairwise, permutations

from support.floor import HOUR, MINUTE, T0, Floor, ms

FAULTS = {"breakdown", "overrun", "outage", "reconfigured", "calendar", "displaced"}
DURATION = 10 * MINUTE
# Open for the first 35 minutes of every hour: simple enough to model without the calendar.
SHIFTS, OPEN = [f"{hour:02}:00-{hour:02}:35" for hour in range(24)], 35 * MINUTE
SMALL = 6


class Judge:
    POLICIES = "defer", "reject", "fewest-late", "least-tardiness"
    BREAKS = None, None, "pause", "fit"

    def __init__(self, seed, **more_keys):
        self.rng = rng = random.Random(seed)
        self.policy = self.POLICIES[seed % 4]
        self.tracking = ["clock", rng.choice(["reports", "reports", "finishes"])][seed // 4 % 2]
        self.reports, self.breaks = seed // 4 % 2, self.BREAKS[seed // 8 % 4]
        self.freeze, self.window = rng.choice([0, 0, 3, 25]) * MINUTE, rng.choice([1, 2, 20])
        self.margin = rng.choice([0, 0, 0, 4]) * MINUTE
        self.machines = [f"m{n}" for n in range(rng.randint(1, 3))]
        self.floor = Floor(
            machines=self.machines,
            policy=self.policy,
            tracking=self.tracking,
            margin=f"{self.margin}ms",
            repair=rng.choice([None, None, "15m"]),
            freeze=f"{self.freeze}ms",
            window=self.window,
            next=seed % 3 == 0,
            **({"shifts": SHIFTS, "breaks": self.breaks} if self.breaks else {}),
            **more_keys,
            **self.equipment(),
        )
        self.promising = self.policy in ("defer", "reject")
        self.open, self.ended, self.down, self.fixed = {}, set(), {}, {}
        self.first, self.reopened, self.done = {}, None, set()
        self.stopped, self.told = set(), set()
        self.lists = {name: [] for name in self.machines}
        self.seq, self.count, self.seen = 0, 0, set()
        self.held_at_start = set()
        self.next = {}

    def equipment(self):
        """Return the keys that depend on the line's machines."""
        return {}

    # The model

    def span(self, time):
        """Return the start and end of a task begun as soon as possible."""
        if not self.breaks:
            return time, time + DURATION
        if time % HOUR >= OPEN or (self.breaks == "fit" and time % HOUR + DURATION > OPEN):
            time += HOUR - time % HOUR
        return time, time + DURATION + (HOUR - OPEN) * (time % HOUR + DURATION > OPEN)

    def free(self):
        floor, machines = self.floor.now + self.freeze, self.floor.line.state().machines
        # When a machine is expected back, and whether a silent one counts, are taktd's guesses.
        assert all(m.back == self.down[m.name] for m in machines if self.down.get(m.name))
        counted = self.floor.line._shop.plan.free
        return {
            m.name: max(floor, m.busy_until, m.back, *(r.end for r in m.fixed))
            for m in machines
            if m.back is not None and (not m.silent or m.name in counted)
        }

    def windows(self, names=None):
        fixed = {run.id for m in self.floor.line.state().machines for run in m.fixed}
        return {
            name: (
                ms(task["release"]),
                ms(task.get("promised") or task.get("deadline") or task["at"]),
            )
            for name, task in self.open.items()
            if name not in fixed and (names is None or name in names)
        }

    def feasible(self, windows):
        @cache
        def search(left, free):
            for index, (release, due) in enumerate(left):
                end = self.span(max(release, free[0]))[1]
                if end > due:
                    return False
                if search(left[:index] + left[index + 1 :], tuple(sorted((*free[1:], end)))):
                    return True
            return not left

        return search(tuple(sorted(windows)), tuple(sorted(self.free().values())))

    def fewest_late(self, windows):
        sizes = range(len(windows), -1, -1)
        return len(windows) - next(
            n for n in sizes if any(map(self.feasible, combinations(windows, n)))
        )

    def least_tardiness(self, windows):
        def cost(order):
            free, total = sorted(self.free().values()), 0
            for release, due in order:
                end = self.span(max(release, free[0]))[1]
                free, total = sorted([*free[1:], end]), total + max(0, end - due)
            return total

        return min(map(cost, permutations(windows)))

    def has_margins(self):
        """Then the aims decide, which `test_margins` holds against exhaustive search."""
        return any(task.margin for task in self.floor.line.state().orders)

    # Watching

    def see(self, messages, fault=False):
        now = self.floor.now
        self.down = {name: until for name, until in self.down.items() if not until or until > now}
        for name, tasks in self.lists.items():
            self.fixed |= {t: (name, start) for t, start in tasks if start < now + self.freeze}
        self.told |= self.fixed.keys()
        self.fixed = {
            t: at for t, at in self.fixed.items() if not fault and at[0] not in self.stopped
        }
        for message in messages:
            if message["kind"].startswith("assignments/"):
                tasks = [(task["id"], ms(task["start"])) for task in message["tasks"]]
                self.lists[message["machine"]] = tasks
                assert (message["state"] == "down") == (message["machine"] in self.down)
            elif message["kind"] == "decision" and not message.get("duplicate"):
                self.see_decision(message)
        self.stopped = {m.name for m in self.floor.line.state().machines if m.stop and not m.until}
        self.check_plan(fault)
        self.check_next(messages)

    def check_next(self, messages=()):
        """It is the first unstarted task of the list, and has a new `seq` just if that changed."""
        floor, sent = self.floor, {m["kind"]: m["seq"] for m in messages if "seq" in m}
        assert [*floor.next] == (self.machines if floor.line.settings.next else [])
        for machine, shown in floor.next.items():
            tasks = floor.lists[machine]["tasks"]
            by_clock = tasks and self.tracking != "reports" and ms(tasks[0]["start"]) < floor.now
            # What was held is over once another task heads the list.
            heads = [task["id"] for task in tasks[:1]]
            self.held_at_start -= {
                h for h in self.held_at_start if h[0] == machine and h[1] not in heads
            }
            if tasks and self.tracking != "reports" and ms(tasks[0]["start"]) == floor.now:
                # A pause at the very moment of its start holds a task, which has then begun.
                head, end = (machine, tasks[0]["id"], floor.now), ms(tasks[0]["end"])
                if (
                    "paused" in floor.lists[machine]
                    and end > floor.now + floor.line.settings.duration
                ):
                    self.held_at_start.add(head)
                by_clock = head in self.held_at_start
            waiting = tasks[1:] if by_clock or (tasks and "started" in tasks[0]) else tasks
            expected = "", None, 0
            for task in waiting[:1]:
                expected = task["id"], task.get("part", 1), ms(task["start"]) // 1000
            assert (shown["id"], shown["start"]) == expected[::2]
            before, seq = self.next.get(machine, (("", None, 0), 0))
            assert shown["seq"] == seq if expected == before else sent[f"next/{machine}"] > seq
            self.next[machine] = expected, shown["seq"]

    def see_decision(self, decision):
        name, status, cause = decision["id"], decision["status"], decision["cause"]
        self.seen |= {status, cause}
        if cause == "get" or (status, cause) == ("rejected", "amend"):
            return
        assert decision["seq"] > self.seq
        self.seq, before = decision["seq"], self.open.pop(name, None)
        assert name not in self.ended
        assert (before is None) == (cause == "submit" or name == self.reopened)
        if cause == "amend":
            self.first.pop(name, None)
        if "promised" in decision:
            first = decision.get("first_promised", decision["promised"])
            assert self.first.setdefault(name, first) == first
        if status in ("done", "cancelled", "rejected"):
            assert status != "rejected" or cause == "submit"
            assert status != "done" or self.reports or name in self.told
            self.ended.add(name)
            self.done |= {name} if status == "done" else set()
            return
        if before and "promised" in before and cause not in {*FAULTS, "amend"}:
            assert ms(decision["promised"]) <= ms(before["promised"])
        if status in ("promised", "deferred"):
            assert (status == "promised") == (decision["promised"] == decision["deadline"])
            assert (status == "deferred") == ("reason" in decision)
        self.open[name] = decision

    def check_plan(self, fault):
        plan = {entry.order.id: entry.placement for entry in self.floor.line.whole_plan()}
        assert plan.keys() == self.open.keys()
        free, unfixed = self.free(), self.windows()
        assert all((place is None) == (not free) for name, place in plan.items() if name in unfixed)
        if not free:
            assert {self.open[name]["status"] for name in unfixed} <= {"waiting"}
            return
        running = {m.running.id for m in self.floor.line.state().machines if m.running}
        for machine in self.machines:
            runs = sorted(
                (p.start, p.end, name) for name, p in plan.items() if p.machine == machine
            )
            assert all(first[1] <= second[0] for first, second in pairwise(runs))
            listed = self.lists[machine]
            assert listed == [(name, start) for start, _, name in runs[: len(listed)]]
            needed = sum(start <= self.floor.now + self.freeze for start, _, _ in runs)
            assert len(listed) >= max(needed, min(self.window, len(runs)))
            ready = free.get(machine)
            for start, end, name in runs:
                task = self.open[name]
                if name in unfixed:
                    assert (start, end) == self.span(max(ready, ms(task["release"])))
                    ready = end
                elif name not in running:
                    assert (start, end) == self.span(start)
                    assert start >= max(ms(task["release"]), self.down.get(machine) or 0)
                if name in self.fixed:
                    assert self.fixed[name] == (machine, start)
                if self.promising:
                    assert end <= ms(task["promised"])
                else:
                    assert (task["status"] == "late") == (end > ms(task["deadline"]))
        if len(unfixed) <= SMALL:
            self.check_optimal(plan, unfixed)

    def check_optimal(self, plan, unfixed):
        lateness = [max(0, plan[name].end - due) for name, (_, due) in unfixed.items()]
        if self.policy == "fewest-late":
            assert sum(map(bool, lateness)) == self.fewest_late([*unfixed.values()])
        elif self.policy == "least-tardiness" and self.breaks != "pause" and len(unfixed) < SMALL:
            assert sum(lateness) == self.least_tardiness([*unfixed.values()])
        for name, (release, _) in unfixed.items():
            if self.open[name]["status"] == "deferred" and not self.has_margins():
                own = {name: (release, ms(self.open[name]["deadline"]))}
                assert not self.feasible((unfixed | own).values()), "it should have been restored"

    def check_answer(self, answer):
        """The rule of the protocol, the earliest date, and the truth of the reason."""
        name, release, deadline = answer["id"], ms(answer["release"]), ms(answer["deadline"])
        others = [window for other, window in self.windows().items() if other != name]
        if not self.promising or not self.free() or len(others) > SMALL + 1:
            return
        if self.margin or self.has_margins():
            return
        assert (answer["status"] == "promised") == self.feasible([*others, (release, deadline)])
        if answer["status"] == "promised":
            return
        date = ms(answer.get("earliest") or answer["promised"])
        assert self.feasible([*others, (release, date)])
        assert not self.feasible([*others, (release, date - 1)])
        reason, start = answer["reason"], max(release, self.floor.now + self.freeze)
        self.seen.add(reason["code"])
        assert (reason["code"] == "window_too_short") == (start + DURATION > deadline)
        assert (reason["code"] == "closed") == (start + DURATION <= deadline < self.span(start)[1])
        machines = self.floor.line.state().machines
        assert reason["code"] != "machine_down" or any(m.down or m.silent for m in machines)
        if 0 < reason.get("count", 0) == len(reason.get("tasks", ())):
            assert not self.feasible([*self.windows(reason["tasks"]).values(), (release, deadline)])

    # Acting

    def dates(self):
        release = self.floor.now + self.rng.choice([0, self.rng.randint(1, 60 * MINUTE)])
        return {"release": release, "deadline": release + self.rng.randint(8 * MINUTE, 70 * MINUTE)}

    def send(self, kind, payload):
        messages = self.floor.send(kind, payload)
        self.see(messages, fault=self.reports or kind.startswith("report") or payload.get("force"))
        return [m for m in messages if m.get("request_id") == 1 or m["kind"] == "error"]

    def submit(self):
        if len(self.open) > 9:
            return
        self.count += 1
        task = {"id": f"t{self.count}", "request_id": 1} | self.dates()
        task |= {"deadline": "asap"} if self.rng.random() < 0.15 else {}
        (quote,), before = self.send("quote", task), self.floor.line.state()
        assert self.send("quote", task) == [quote]
        assert self.floor.line.state() == before
        (answer,) = self.send("submit", task)
        assert quote | {key: answer[key] for key in ("kind", "cause", "seq")} == answer
        if task["deadline"] != "asap":
            self.check_answer(answer)
        elif self.free():
            assert answer["status"] == ("promised" if self.promising else "planned")
        (again,) = self.send("submit", task)
        # A silent machine can be offered the task from one request to the next.
        offered = self.floor.lists.get(again.get("machine"), {}).get("silent")
        place = {key: again[key] for key in ("machine", "start", "end") if offered}
        assert again == answer | place | {"duplicate": True}

    def amend(self):
        name = self.pick()
        restored = len(self.floor.sent)
        (answer,) = self.send("amend", {"id": name, "request_id": 1} | self.dates())
        others_changed = any(m.get("cause") == "restored" for m in self.floor.sent[restored:])
        if answer["kind"] == "decision" and not others_changed:
            self.check_answer(answer)

    def cancel(self):
        name = self.pick()
        force, was_open = self.rng.random() < 0.3, name in self.open
        (answer,) = self.send("cancel", {"id": name, "request_id": 1, "force": force})
        assert answer["kind"] == "decision" or not (name in self.windows() or (force and was_open))

    def pick(self):
        return self.rng.choice([*self.open, *sorted(self.ended)[:1], "unknown"])

    def break_down(self):
        self.send("get", {})
        machine = self.rng.choice(self.machines)
        until = self.rng.choice([None, self.floor.now + self.rng.randint(1, HOUR)])
        overtaken = any(task.overtaken for task in self.floor.line.state().orders)
        before, self.down[machine] = dict(self.open), until
        self.send(f"report/{machine}", {"event": "down", "until": until})
        held = {
            name: (release, ms(before[name]["promised"]))
            for name, (release, _) in self.windows().items()
            if before[name]["status"] == "promised"
        }
        if self.free() and not overtaken and 0 < len(held) <= SMALL + 1:
            broken = sum(ms(self.open[name]["promised"]) > due for name, (_, due) in held.items())
            assert broken == self.fewest_late([*held.values()])

    def repair(self):
        machine = self.rng.choice(self.machines)
        self.down.pop(machine, None)
        self.send(f"report/{machine}", {"event": "up"})

    def report(self):
        machine, event = self.rng.choice(self.machines), self.rng.choice(["started", "finished"])
        listed = self.lists[machine]
        name = listed[0][0] if listed and self.rng.random() < 0.7 else self.pick()
        messages = self.floor.send(f"report/{machine}", {"event": event, "task": name})
        if self.reports and event == "started" and self.floor.lists[machine]["state"] == "up":
            self.down.pop(machine, None)
        if event == "started" and name in self.done and name in dict(self.floor.listed(machine)):
            self.reopen(name)  # A wrong scan was put right.
        self.see(messages, fault=True)
        self.reopened = None

    def reopen(self, name):
        self.reopened = name
        self.done.remove(name)
        self.ended.remove(name)

    def pause(self):
        machine, event = self.rng.choice(self.machines), self.rng.choice(["paused", "resumed"])
        until = self.rng.choice([None, self.floor.now + self.rng.randint(1, HOUR)])
        if event == "resumed":
            self.down.pop(machine, None)
        self.send(f"report/{machine}", {"event": event, "until": until})

    def fail(self):
        machine, name = self.rng.choice(self.machines), self.pick()
        if name in self.done:
            self.reopen(name)
        self.send(f"report/{machine}", {"event": "failed", "task": name})
        assert name in self.open or name != self.reopened
        self.reopened = None

    def wait(self, until=None):
        until = until or self.floor.now + self.rng.choice([1, MINUTE, DURATION, 2 * DURATION])
        while (wake := self.floor.line.wake) and wake <= until:
            assert wake > self.floor.now
            self.see(self.floor.tick(), fault=self.reports)
        self.floor.now = until
        self.check_next()
        self.send("get", {})

    def restart(self):
        minutes = (self.floor.now - T0) / MINUTE + self.rng.choice([0, 0, 4, 45])
        self.see(self.floor.restart(minutes), fault=self.reports)

    def actions(self):
        actions = [self.submit] * 7 + [self.wait] * 3 + [self.report] * (1 + 4 * self.reports)
        actions += [
            self.amend,
            self.cancel,
            self.break_down,
            self.repair,
            self.repair,
            self.restart,
            self.pause,
            self.fail,
        ]
        return actions

    def run(self, steps):
        actions = self.actions()
        for _ in range(steps):
            self.rng.choice(actions)()
        return self.finish()

    def finish(self):
        for machine in self.machines:
            self.down.pop(machine, None)
            self.send(f"report/{machine}", {"event": "up"})
        while self.reports and self.open:
            name = next(iter(self.open))
            machine = next((m for m in self.lists if name in dict(self.lists[m])), "m0")
            self.send(f"report/{machine}", {"event": "finished", "task": name})
        self.wait(self.floor.now + 24 * HOUR)
        assert not self.open
        assert not any(self.lists.values())
        assert len(self.ended) == self.count
        return self.seen
