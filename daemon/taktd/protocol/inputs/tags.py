"""From the states that a machine is in, to the events that have happened.

A gateway says the same again and again, and sends the order number and the state as they come, in
either order. So a report follows only from a change, and two kinds are held back for a while: a
stop, in case it is over at once; and a start, in case its order number is still on the way.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

Report: TypeAlias = dict[str, Any]
"""The payload of one."""

STOPS = {"down": "up", "paused": "resumed"}
"""With what ends each."""
_ENDS = ("finished", "failed")


class Habits(NamedTuple):
    """How one input's states are to be read."""

    key: str
    """Names the input in the store."""
    hold_off: int
    wait_for_task: int
    """0 if order numbers never come by themselves."""
    shows_starts: bool
    """Whether its table has a state for `started`, so that no cycle ends without one."""
    shows_ends: bool
    """Whether any input tells of a cycle's end."""


class Reading(NamedTuple):
    fields: Report
    """`task` is "" for no order, and `event` None for a state that stands for no event."""
    at: int | None
    counter: str | None
    retained: bool
    may_be_old: bool
    """Whether the broker may have sent something newer before it."""


@dataclass(slots=True)
class Tags:
    """One machine. Every field is plain JSON, and is stored."""

    states: dict[str, list[Any]] = field(default_factory=dict)
    """By input: [event, task, counter, own time] as of its last change."""
    task: str = ""
    task_at: int | None = None
    task_is_new: bool = False
    """Whether no start has been reported for the order number since it changed."""
    reason: Any = None
    running: str | None = None
    """The order that was started and has not ended; "" if it had no name."""
    ends: int = 0
    stop: Report | None = None
    """The one that the line was told of."""
    was_stopped: bool = False
    """Whether the machine has stopped since that start, however briefly."""
    was_down: bool = False
    """Whether the line was told of a breakdown, and the machine has stood ever since."""
    held: Report | None = None
    held_has_own_time: bool = False
    held_since: int = 0
    held_until: int | None = None

    def take(self, reading: Reading, habits: Habits, now: int) -> list[Report]:
        fields, last = reading.fields, self.states.get(habits.key)
        newest = self.task_at if "event" not in fields else last and last[3]
        if reading.may_be_old and reading.at and newest and reading.at < newest:
            return []
        if "event" not in fields:
            return self._take_details(reading, habits, now)

        event, task = fields["event"], fields.get("task")
        state = [event, task, reading.counter]
        # A machine that still shows "complete" has not made the order that it is given next.
        is_next_order = event == "started" or (event in _ENDS and not habits.shows_starts)
        if last and last[::2] == state[::2] and (last[1] == task or not (is_next_order and task)):
            return self._take_details(reading, habits, now)
        self.states[habits.key] = [*state, reading.at]
        self.reason = fields.get("reason", self.reason)
        if task is not None:
            self._note_task(task, reading.at)
        if event is None:
            return []
        if reading.retained and not (last or self.task) and event in ("started", *_ENDS):
            return []  # It may be days old, and would be taken for whichever task is first.
        report = {key: value for key, value in fields.items() if value not in (None, "")}
        return self._take_event(report, reading.at, habits, now)

    def release(self) -> list[Report]:
        """Give up holding a report back."""
        held, self.held, self.held_until = self.held, None, None
        if not held:
            return []
        return self._start(held) if held["event"] == "started" else self._stop(held)

    def _take_details(self, reading: Reading, habits: Habits, now: int) -> list[Report]:
        """An order number or a reason, with no change of state."""
        fields, reports = reading.fields, []
        if "reason" in fields and fields["reason"] != self.reason:
            self.reason = fields["reason"]
            if self.held and self.held["event"] in STOPS:
                self.held.pop("reason", None)
            if self.stop and self.reason and self.reason != self.stop.get("reason"):
                reports = self._stop(self.stop | {"reason": self.reason})
        if "task" not in fields or not self._note_task(fields["task"], reading.at):
            return reports
        waits = self.held is not None and self.held["event"] == "started"
        if self.task and self._shows("started") and (waits or not (self.held or self.stop)):
            if not waits:
                self._hold({"event": "started"}, reading.at, habits.wait_for_task, now)
            # Under a running order, a new number may only be ahead of that order's end.
            if not (self.running and habits.wait_for_task):
                reports += self.release()
        return reports

    def _take_event(self, report: Report, at: int | None, habits: Habits, now: int) -> list[Report]:
        event = report["event"]
        if event in STOPS and self.held and self.held["event"] in STOPS:
            self.held = report | {"at": self.held["at"]}
            return []
        reports = self._settle_held(event, at, habits, now)
        if event in STOPS:
            self.was_stopped = True
            if habits.hold_off and not self.stop:
                self._hold(report, at, habits.hold_off, now)
                return reports
            if event == "paused" and self.stop and self.stop["event"] == "down":
                # The fault is over. The line would take a pause for a part of it.
                reports.append({"event": "up"} | ({"at": at} if at else {}))
            return reports + self._stop(report)

        stop, self.stop = self.stop, None
        restarts, self.was_down = self.was_down, False
        if event in STOPS.values():
            reports.append(report)
        elif stop:
            reports.append({"event": STOPS[stop["event"]]} | ({"at": at} if at else {}))
        if event in _ENDS:
            task = report.get("task") or self.running or self.task
            self.running, self.was_stopped, self.task_is_new = None, False, task != self.task
            # Two ends can come at once from a backlog, and neither is a repeat of the other.
            self.ends += 1
            reports.append(report | ({"task": task} if task else {}) | {"request_id": self.ends})
        elif event == "started" or (restarts and self._shows("started")):
            start = report | {"event": "started"}
            reports += self._take_start(start, at, habits, now, restarts=restarts)
        elif restarts:
            self.running = None
        return reports

    def _take_start(
        self, report: Report, at: int | None, habits: Habits, now: int, *, restarts: bool
    ) -> list[Report]:
        goes_on = self.running is not None and self.running == (self.task or self.running)
        is_same_cycle = self.was_stopped or habits.shows_ends
        self.was_stopped = False
        if goes_on and is_same_cycle and not restarts:
            return []
        if report.get("task") or (self.task and self.task_is_new) or not habits.wait_for_task:
            return self._start(report)
        self.running = None
        self._hold(report, at, habits.wait_for_task, now)
        return []

    def _settle_held(self, event: str, at: int | None, habits: Habits, now: int) -> list[Report]:
        """Something else has happened, which shows whether the held report counts."""
        if not self.held:
            return []
        if self.held["event"] == "started":
            counts = self.running is None or event not in _ENDS
        else:
            # A gateway that buffers delivers a long stop and its end in the same moment.
            began, span = self.held["at"], (self.held_until or now) - self.held_since
            has_own_times = at is not None and self.held_has_own_time and at >= began
            counts = (at - began if at and has_own_times else now - self.held_since) >= span
        if not counts:
            self.held = None
        return self.release()

    def _shows(self, event: str) -> bool:
        return any(state[0] == event for state in self.states.values())

    def _note_task(self, task: str, at: int | None) -> bool:
        if is_new := task != self.task:
            self.task, self.task_at, self.task_is_new = task, at, True
        return is_new

    def _hold(self, report: Report, at: int | None, span: int, now: int) -> None:
        self.held, self.held_has_own_time = report | {"at": at or now}, at is not None
        self.held_since, self.held_until = now, now + span

    def _start(self, report: Report) -> list[Report]:
        self.running, self.task_is_new = report.get("task") or self.task, False
        return [report | ({"task": self.running} if self.running else {})]

    def _stop(self, report: Report) -> list[Report]:
        report = ({"reason": self.reason} if self.reason else {}) | report
        self.stop = {key: value for key, value in report.items() if key != "task"}
        self.was_down |= report["event"] == "down"
        return [self.stop]
