"""Turns a machine's changes of state into its stops, whatever order they were heard in."""

from collections.abc import Iterable
from typing import NamedTuple

from taktd.core.floor.logbook import StateChange, StopKind
from taktd.core.records import Machine


class Stoppage(NamedTuple):
    """Those of one machine never overlap."""

    machine: str
    kind: StopKind
    start: int
    end: int | None
    """While it lasts: the machine's `until`, or None if it gave none."""
    reason: str | None
    """The last one given."""

    def lasts_at(self, time: int) -> bool:
        return self.end is None or time < self.end


def stoppages(changes: Iterable[StateChange], last: Stoppage | None = None) -> list[Stoppage]:
    """Follow changes in order of time. The result begins with what has become of `last`."""
    stops = [last] if last else []
    for machine, at, kind, until, reason in changes:
        end = until and max(at, until)
        if stops and (present := stops[-1]).lasts_at(at):
            if kind == present.kind:
                stops[-1] = present._replace(end=end, reason=reason or present.reason)
                continue
            if kind == "paused":
                # A machine that is down stays so.
                stops[-1] = present._replace(reason=reason or present.reason)
                continue
            stops[-1] = present._replace(end=at)
        if kind:
            stops.append(Stoppage(machine, kind, at, end, reason))
    return [stop for stop in stops if stop.lasts_at(stop.start)]


def corrections(last: Stoppage | None, machine: Machine, now: int) -> list[StateChange]:
    """Return what makes the last stop agree with the line's view, if it does not.

    The line can read reports that overtook each other differently, and a stop that it does not
    know of would never be ended.
    """
    present = last if last and last.lasts_at(now) else None
    kind: StopKind | None = "down" if machine.down else "paused" if machine.paused else None
    if machine.until and machine.until <= now:
        kind = None
    changes = [StateChange(machine.name, now)] if present and present.kind != kind else []
    if kind and not (present and (present.kind, present.end) == (kind, machine.until)):
        reason = machine.stop.reason if machine.stop else None
        changes.append(StateChange(machine.name, now, kind, machine.until, reason))
    return changes
