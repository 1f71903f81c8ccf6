"""The judge of a line, for orders with parts, priorities, rush orders, a calendar and dry runs.

Whether each answer is the best is held by `test_orders_exactly`. Here every kind of report comes
in between, and the plan must stay a valid schedule in which no piece is lost or made twice.
"""

from collections import Counter
from itertools import pairwise

from support.floor import HOUR, MINUTE, fixed_parts, ms, part_places
from support.judge import Judge

CAPACITY = 5
OWN_SHIFTS = [f"{hour:02}:00-{hour:02}:25" for hour in range(24)]


class OrderJudge(Judge):
    def __init__(self, seed):
        self.own_shifts = seed % 5 == 0
        own = {"machine_shifts": {"m0": OWN_SHIFTS}} if self.own_shifts else {}
        super().__init__(seed, capacity=CAPACITY, rush=True, **own)
        self.entries, self.is_reporting = {}, False

    # Watching

    def see_decision(self, decision):
        # Any report may show that a part was not made after all.
        if decision["id"] in self.done and decision["status"] != "done" and self.is_reporting:
            self.reopen(decision["id"])
        if decision["cause"] == "amend" and decision["status"] == "done":
            self.told.add(decision["id"])
        if decision["status"] == "done" and "quantity" in decision:
            assert decision["parts_done"] == decision["parts"]
        super().see_decision(decision)

    def check_answer(self, answer):
        """See `test_orders_exactly`."""

    def check_plan(self, fault):
        line, now = self.floor.line, self.floor.now
        state, places = line.state(), part_places(line)
        tasks = {task.id: task for task in state.orders}
        assert {one.order.id for one in line.whole_plan()} == self.open.keys()
        assert line.open_parts == sum(task.open_parts for task in state.orders)
        for task in state.orders:
            if task.lot and task.status != "cancelled":
                left = sum(map(task.lot.pieces, task.lot.numbers()))
                assert task.lot.pieces_done + left == task.lot.quantity
                assert task.lot.done + task.open_parts == task.lot.parts
        fixed = fixed_parts(line)
        if not (free := self.free()):
            return
        planned = Counter(part[0] for part in places)
        assert planned == {task.id: task.open_parts for task in state.orders}
        for machine in self.machines:
            runs = sorted((p.start, p.end, n) for n, p in places.items() if p.machine == machine)
            assert all(first[1] <= second[0] for first, second in pairwise(runs))
            shown = self.floor.lists[machine]["tasks"]
            listed = [((t["id"], t.get("part", 1)), ms(t["start"])) for t in shown]
            assert listed == [(part, start) for start, _, part in runs[: len(listed)]]
            assert len(listed) >= min(self.window, len(runs))
            assert all(0 < task.get("quantity", 1) <= CAPACITY for task in shown)
            for start, end, part in runs:
                task = tasks[part[0]]
                assert end <= (task.promised or end)
                assert task.status != "planned" or end <= task.deadline
                if part not in fixed:
                    assert start >= max(free[machine], task.release or 0)
                    assert task.status != "cancelled"
                if part not in fixed or (start > now and not fixed[part].started):
                    self.check_open(machine, start, end)

    def check_open(self, machine, start, end):
        overtime = False
        for entry in self.entries.values():
            overlaps = entry["from"] < end and entry["to"] > start
            if overlaps and entry["machine"] in (None, machine):
                if entry["kind"] == "open":
                    overtime = True
                else:
                    assert not entry["machine"]
                    assert self.breaks != "fit"
                    assert start < entry["from"] < entry["to"] < end
        assert overtime or not (self.own_shifts and machine == "m0") or start % HOUR < 25 * MINUTE

    # Acting

    def send(self, kind, payload):
        messages = []
        if kind != "get" and self.rng.random() < 0.3:
            messages = self.floor.send("get", {})
            before = self.floor.line.state()
            dry = self.floor.send(kind, payload | {"dry_run": True})
            assert self.floor.line.state() == before
            assert {message["kind"] for message in dry} <= {"preview", "error"}
        self.is_reporting = kind.startswith("report")
        later = self.floor.send(kind, payload)
        self.see([m for m in messages if m["kind"] == "decision"] + later, fault=True)
        self.lists = {
            m: [(t["id"], ms(t["start"])) for t in self.floor.lists[m]["tasks"]] for m in self.lists
        }
        self.reopened = None

    def order(self):
        rng, order = self.rng, self.dates()
        order |= {"quantity": rng.choice([None, rng.randint(1, 4 * CAPACITY)])}
        order |= {"deadline": "asap"} if rng.random() < 0.15 else {}
        return order | {"priority": rng.choice([0, 0, 1, 2]), "rush": rng.random() < 0.3}

    def submit(self):
        if self.floor.line.open_parts <= 12:
            self.count += 1
            self.send(self.rng.choice(["submit", "put"]), {"id": f"t{self.count}"} | self.order())

    def amend(self):
        fields = self.rng.sample(sorted(self.order().items()), self.rng.randint(1, 3))
        self.send("amend", {"id": self.pick()} | dict(fields))

    def put(self):
        if self.open:
            self.send("put", {"id": self.rng.choice([*self.open])} | self.order())

    def cancel(self):
        self.send("cancel", {"id": self.pick(), "force": self.rng.random() < 0.3})

    def book(self):
        rng, name = self.rng, f"e{self.rng.randint(1, 4)}"
        start = self.floor.now + rng.randint(-10 * MINUTE, HOUR)
        entry = {"id": name, "from": start, "to": start + rng.randint(1, 40 * MINUTE)}
        entry |= {"kind": rng.choice(["closed", "closed", "open"])}
        entry |= {"machine": rng.choice([None, *self.machines])}
        if name in self.entries and rng.random() < 0.4:
            del self.entries[name]
            entry = {"id": name, "remove": True}
        else:
            self.entries[name] = entry
        self.send("calendar", entry)

    def break_down(self):
        self.send("get", {})
        machine = self.rng.choice(self.machines)
        self.down[machine] = self.rng.choice([None, self.floor.now + self.rng.randint(1, HOUR)])
        self.send(f"report/{machine}", {"event": "down", "until": self.down[machine]})

    def report(self, events=("started", "finished")):
        rng, machine = self.rng, self.rng.choice(self.machines)
        listed, event = self.lists[machine], rng.choice(events)
        name = listed[0][0] if listed and rng.random() < 0.7 else self.pick()
        report = {"event": event, "task": name, "part": rng.choice([None, None, 1, 2])}
        messages = self.floor.send(f"report/{machine}", report)
        if self.floor.lists[machine]["state"] == "up":
            self.down.pop(machine, None)
        self.is_reporting = True
        self.see(messages, fault=True)
        self.reopened = None

    def fail(self):
        self.report(["failed"])

    def actions(self):
        return super().actions() + [self.book, self.amend, self.put] * 2

    def finish(self):
        for machine in self.machines:
            self.down.pop(machine, None)
            self.send(f"report/{machine}", {"event": "up"})
        while self.reports and (places := part_places(self.floor.line)):
            part, place = next(iter(places.items()))
            name, number = part
            report = {"event": "finished", "task": name, "part": number}
            self.send(f"report/{place.machine}", report)
        seen = super().finish()
        assert not self.floor.line.open_parts
        return seen
