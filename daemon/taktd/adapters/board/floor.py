"""Each machine's list and state, for its operator.

It follows the commits and reads no plan, so it is never older than the answer to a report.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from taktd.adapters.board.chart import booking
from taktd.adapters.board.fields import labelled, shortened
from taktd.adapters.board.orders import is_late
from taktd.adapters.recordings.history import MadePart, made_parts, unmade_parts
from taktd.core.events import Assignments, Decision, Listed
from taktd.core.records import Machine, Order, State
from taktd.core.time.timekeeper import Timekeeper
from taktd.runtime.batch import Outcome

_DATA_IN_A_LIST = 20_000
_REASONS_OFFERED = 6
_ENTRIES_SHOWN = 3


@dataclass(slots=True)
class _Post:
    """One machine, as its operator last could know it."""

    machine: Machine
    tasks: tuple[Listed, ...] = ()
    made: MadePart | None = None
    made_of: int | None = None
    """How many parts the order of `made` has."""
    changed: int = 0
    """When it last reported, started, ended or stopped."""
    version: int = 0


class Floor:
    def __init__(self, open_orders: Iterable[Order]) -> None:
        self._orders = {task.id: task for task in open_orders}
        self._posts: dict[str, _Post] = {}
        self._new_statuses, self.is_restored = 0, False
        self._state: State | None = None
        self._time: Timekeeper | None = None
        self._reasons: deque[str] = deque(maxlen=_REASONS_OFFERED)

    def add(self, outcome: Outcome) -> None:
        if not (state := outcome.state):
            return
        step, before, self._state = outcome.step, self._state, state
        if not before or (before.settings, before.calendar) != (state.settings, state.calendar):
            self._time = None
            old, self._posts = self._posts, {}
            for machine in state.machines:
                self._posts[machine.name] = old.get(machine.name) or _Post(machine)
                self._note(machine, outcome.at, is_news=machine.name not in old)
        for machine in filter(None, step.machines.values()):
            self._note(machine, outcome.at)
        if outcome.entry and (post := self._posts.get(_reporter(outcome.entry.kind))):
            self._note(post.machine, outcome.at, is_news=True)
        for event in step.events:
            if isinstance(event, Assignments) and (post := self._posts.get(event.machine)):
                post.tasks, post.version = event.loads, post.version + 1
        if step.history or step.machines:
            self._follow_made(outcome)
        for name, task in step.orders.items():
            known = self._orders.pop(name, None)
            if task:
                self._orders[name] = task
                # An order can become late, or on time, and keep its place on a list.
                if known and known.status != task.status:
                    self._new_statuses += 1

    def restore(self, done: Iterable[MadePart]) -> None:
        """Take what each machine made last from the time before the daemon started."""
        self.is_restored = True
        for name, part in {part.ran.machine: part for part in done}.items():
            if (post := self._posts.get(name)) and not post.made:
                post.made, post.version = part, post.version + 1
                post.made_of = part.order.lot.parts if part.order.lot else None

    def machines(self) -> list[dict[str, Any]]:
        return list(map(self._summary, self._posts.values()))

    def machine(self, name: str, now: int) -> dict[str, Any] | None:
        if not ((post := self._posts.get(name)) and (state := self._state)):
            return None
        self._time = self._time or Timekeeper(state.settings, state.now, state.calendar)
        entries = [e for e in state.calendar or () if e.end > now and e.machine in (None, name)]
        return self._summary(post) | {
            "tasks": [self._task(task) | self._contents(task) for task in post.tasks],
            "now": now,
            "opens": self._time.on(name).opening(now),
            "entries": list(map(booking, entries[:_ENTRIES_SHOWN])),
            "reasons": list(self._reasons),
        }

    def _note(self, machine: Machine, at: int, *, is_news: bool = False) -> None:
        if not (post := self._posts.get(machine.name)):
            return
        if is_news or _doing(machine) != _doing(post.machine):
            post.changed = max(at, post.changed + 1)
        post.machine, post.version = machine, post.version + 1
        if (reason := machine.stop and machine.stop.reason) and reason not in self._reasons:
            self._reasons.appendleft(reason)

    def _follow_made(self, outcome: Outcome) -> None:
        made, unmade = list(made_parts(outcome.step)), unmade_parts(outcome.step)
        for event in outcome.step.events:
            if isinstance(event, Decision) and event.is_news and not (task := event.order).lot:
                if task.ran:
                    made.append(MadePart(task, 1, 0, task.ran))
                else:
                    unmade.add((task.id, 1))
        for each in self._posts.values() if unmade else ():
            if each.made and (each.made.order.id, each.made.number) in unmade:
                each.made, each.version = None, each.version + 1
        for part in sorted(made, key=lambda part: part.ran.end):
            if post := self._posts.get(part.ran.machine):
                post.made, post.version = part, post.version + 1
                post.made_of = self._parts(part.order.id)

    def _summary(self, post: _Post) -> dict[str, Any]:
        machine, stop, made = post.machine, post.machine.stop, post.made
        first = post.tasks[0] if post.tasks else None
        running = first and machine.running and machine.running.start == first.start
        return {
            "name": machine.name,
            "version": post.version + self._new_statuses,
            "changed": post.changed,
            "stop": "down" if machine.down else "paused" if stop else None,
            "since": stop and stop.since,
            "until": machine.until if machine.stopped else None,
            "reason": stop and stop.reason,
            "silent": machine.silent,
            "first": first and self._task(first),
            "began": (machine.began or first.start) if first and running else None,
            "made": made
            and {
                "id": made.load or made.order.id,
                "part": made.number if made.pieces and not made.load else None,
                "parts": post.made_of,
                "start": made.ran.start,
                "end": made.ran.end,
            },
        }

    def _parts(self, name: str) -> int | None:
        order = self._orders.get(name)
        return order.lot.parts if order and order.lot else None

    def _task(self, task: Listed) -> dict[str, Any]:
        assert self._state
        names = [part.id for part in task.orders] or [task.id]
        return {
            "id": task.id,
            "part": task.part or None,
            "parts": None if task.orders else self._parts(task.id),
            "pieces": task.quantity,
            "start": task.start,
            "end": task.end,
            "deadline": task.deadline,
            "late": any(self._is_late(name, task) for name in names),
            "duration": self._state.settings.duration_of(task.recipe),
            "recipe": task.recipe,
            "capacity": task.capacity,
            "waits": task.waits,
            "lacks": task.lacks,
        }

    def _contents(self, task: Listed) -> dict[str, Any]:
        """Return its order's data; or for a shared load, its loading list."""
        room = _DATA_IN_A_LIST // max(1, len(task.orders))
        orders = [
            {"id": name, "pieces": quantity, "late": self._is_late(name, task)}
            | {"fields": shortened(labelled(data), room)}
            for name, quantity, data in task.orders
        ]
        return {"fields": shortened(labelled(task.data), room), "orders": orders}

    def _is_late(self, name: str, task: Listed) -> bool:
        return name in self._orders and is_late(self._orders[name], task.end)


def _reporter(kind: str) -> str:
    return kind.removeprefix("in/report/") if kind.startswith("in/report/") else ""


def _doing(machine: Machine) -> tuple[object, ...]:
    running = machine.running and machine.running.id
    return machine.down, machine.stop and machine.stop.since, running, machine.began
