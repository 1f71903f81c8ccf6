"""The judge of a line with recipes, machines that differ and, mostly, shared loads.

Whether each answer is the best is held by `test_load_plan`. Here every kind of request comes in
between, and the plan must stay a schedule that the equipment can run and that keeps every promise.
"""

from collections import Counter
from itertools import pairwise

from support.floor import HOUR, MINUTE, ms
from support.judge import OPEN
from support.order_judge import CAPACITY, OrderJudge

MINUTES = {"soft": 10, "deep": 16, "flash": 4}
SMALL_SIZE, DEEP_SIZE = 3, 4


class LoadJudge(OrderJudge):
    POLICIES = "defer", "reject", "defer", "defer"
    BREAKS = None, "run-on", "pause", "fit"

    def __init__(self, seed):
        self.share, self.unit = seed % 7 != 6, "kg" if seed % 3 == 1 else None
        super().__init__(seed)
        self.listed, self.gone = {}, set()

    def equipment(self):
        recipes = {name: {"duration": f"{minutes}m"} for name, minutes in MINUTES.items()}
        recipes["deep"] |= {"machines": self.machines[:2], "capacity": DEEP_SIZE}
        keys = {"share": self.share, "unit": self.unit, "recipes": recipes}
        if self.share and self.rng.random() < 0.5:
            keys |= {"min_fill": 0.8, "max_wait": "20m"}
        return keys | {"machine_capacity": dict.fromkeys(self.machines[1:2], SMALL_SIZE)}

    def size(self, machine, recipe):
        size = SMALL_SIZE if machine == "m1" else CAPACITY
        return size if recipe != "deep" else min(size, DEEP_SIZE) * (machine != "m2")

    # Watching

    def see(self, messages, fault=False):
        for message in messages:
            for load in message.get("tasks", ()) if "machine" in message else ():
                self.told |= {order["id"] for order in load.get("orders", [load])}
                self.seen |= {"shared"} if len(load.get("orders", ())) > 1 else set()
                self.seen |= {"waits"} if "waiting" in load else set()
        super().see(messages, fault)

    def check_next(self, messages=()):
        for machine, shown in self.floor.next.items():
            loads = self.floor.lists[machine]["tasks"]
            choices = [(load["id"], load["recipe"]) for load in loads[:2]]
            assert (shown["id"], shown["recipe"]) in choices + [("", "")] * (len(loads) < 2)

    def check_plan(self, fault):
        line = self.floor.line
        orders = {order.id: order for order in line.state().orders}
        assert {one.order.id for one in line.whole_plan()} == self.open.keys()
        fixed = {load.id for machine in line.state().machines for load in machine.fixed}
        planned, unfixed_parts = Counter(), Counter()
        for machine in self.machines:
            loads = [load for name, load in line.planned_loads() if name == machine]
            assert all(first.end <= second.start for first, second in pairwise(loads))
            self.check_list(machine, loads)
            for load in loads:
                self.check_load(machine, load, orders, load.id in fixed)
                for part in load.parts:
                    planned[part.order] += part.quantity
                    unfixed_parts[part.order] += load.id not in fixed
        for order in orders.values():
            assert order.split or unfixed_parts[order.id] <= 1
            if order.status not in ("waiting", "cancelled"):
                made, ordered = (order.lot.pieces_done, order.lot.quantity) if order.lot else (0, 1)
                assert round(made + planned[order.id], 3) == ordered
            elif order.status == "waiting":
                assert not any(
                    self.size(name, order.recipe) >= (1 if order.split else order.left)
                    for name in self.free()
                    if name in (order.machines or self.machines)
                )
        if self.share:
            self.check_ids()

    def check_load(self, machine, load, orders, is_fixed):
        assert self.share or len(load.parts) == 1
        assert len({part.order for part in load.parts}) == len(load.parts)
        # An operator can start any order on any machine, whatever the list says.
        assert load.started or load.quantity <= self.size(machine, load.recipe)
        for order, part in ((orders[part.order], part) for part in load.parts):
            assert order.recipe == load.recipe
            assert self.unit or part.quantity == int(part.quantity)
            assert order.status in ("waiting", "cancelled") or load.end <= order.promised
            if not is_fixed:
                assert order.status in ("promised", "deferred")
                assert load.start >= max(self.free()[machine], order.release or 0)
                assert machine in (order.machines or self.machines)
        if is_fixed:
            return
        if self.breaks == "run-on" or not (self.breaks or self.entries):
            assert load.end - load.start == MINUTES[load.recipe] * MINUTE
        overtime = any(entry["kind"] == "open" for entry in self.entries.values())
        assert overtime or not self.breaks or self.own_shifts or load.start % HOUR < OPEN
        # A load runs on through what closes the whole line, as it does through the night.
        if self.breaks != "run-on":
            self.check_open(machine, load.start, load.end)
        for entry in self.entries.values():
            if (entry["machine"], entry["kind"]) == (machine, "closed"):
                assert not (entry["from"] < load.end and load.start < entry["to"])

    def check_list(self, machine, loads):
        shown = self.floor.lists[machine]["tasks"]
        assert len(shown) >= min(self.window, len(loads))
        for entry, load in zip(shown, loads[: len(shown)], strict=True):
            assert (ms(entry["start"]), entry["recipe"]) == (load.start, load.recipe)
            contents = [(one["id"], one.get("quantity", 1)) for one in entry.get("orders", [entry])]
            assert contents == [(part.order, part.quantity) for part in load.parts]

    def check_ids(self):
        """An id is on one list at most, and once it has left them, only a report brings it back."""
        listed = [load["id"] for one in self.floor.lists.values() for load in one["tasks"]]
        assert len(listed) == len({*listed})
        assert self.is_reporting or self.gone.isdisjoint(listed)
        self.gone, self.listed = {*self.gone, *self.listed} - {*listed}, listed

    # Acting

    def order(self):
        rng, order = self.rng, super().order()
        order["quantity"] = rng.choice([None, *rng.choices(range(1, 9), k=2), 1, 2])
        if self.unit and order["quantity"]:
            order["quantity"] -= rng.choice([0, 0.1, 0.125])
        order["machines"] = [rng.choice(self.machines)] if rng.random() < 0.15 else None
        return order | {"recipe": rng.choice([*MINUTES]), "split": rng.random() < 0.8}

    def pick(self):
        """A report may name a load, even one that has left the lists."""
        if self.gone and self.rng.random() < 0.1:
            return self.rng.choice(sorted(self.gone))
        return super().pick()

    def finish(self):
        for machine in self.machines:
            self.down.pop(machine, None)
            self.send(f"report/{machine}", {"event": "up"})
        while self.reports and (loads := self.floor.line.planned_loads()):
            machine = loads[0][0]
            entry = self.floor.lists[machine]["tasks"][0]
            report = {"event": "finished", "task": entry["id"], "part": entry.get("part")}
            self.send(f"report/{machine}", report)
        self.wait(self.floor.now + 24 * HOUR)
        assert not self.open
        assert not self.floor.line.open_parts
        assert not any(self.lists.values())
        return self.seen
