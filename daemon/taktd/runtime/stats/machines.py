"""How each machine's open time was spent, and what stopped it.

Each open moment counts once: as stopped, or else as work, or else as lost work, or else as idle.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from taktd.core.floor.logbook import StopKind
from taktd.core.records import Machine
from taktd.core.settings import Settings
from taktd.core.time.calendar import Span, without
from taktd.core.time.hours import Hours
from taktd.runtime.stats.spans import Days, Times
from taktd.runtime.stoppages import Stoppage
from taktd.runtime.store import Archive


@dataclass(slots=True)
class TimeSpent:
    """The other five add up to `open_ms`."""

    open_ms: int = 0
    working_ms: int = 0
    lost_work_ms: int = 0
    down_ms: int = 0
    paused_ms: int = 0
    idle_ms: int = 0


@dataclass(slots=True)
class StopTotal:
    kind: StopKind
    reason: str | None
    count: int = 0
    """The stops whose first open moment lies in the period."""
    carried_over: int = 0
    """The stops that had already cost open time before it."""
    stopped_ms: int = 0
    machines: list[str] = field(default_factory=list)


@dataclass(slots=True)
class MachineUse:
    by_day: dict[int, TimeSpent] = field(default_factory=lambda: defaultdict(TimeSpent))
    parts: int = 0
    loads: int = 0
    loaded: float = 0
    room: float = 0
    """What the loads with a quantity held, and could have held."""
    failed: int = 0
    stops: int = 0


@dataclass(slots=True)
class _Log:
    """One machine's share of the logbook."""

    opened: list[Span] = field(default_factory=list)
    work: list[Span] = field(default_factory=list)
    lost_work: list[Span] = field(default_factory=list)
    stops: list[Stoppage] = field(default_factory=list)
    use: MachineUse = field(default_factory=MachineUse)


def machine_use(
    archive: Archive, line: str, period: Span, now: int, days: Days
) -> tuple[dict[str, MachineUse], list[StopTotal]]:
    """Return the machines that the line had in the period, and the stops, the longest first.

    The logbook must be whole from the period's start.
    """
    start, end = period[0], min(period[1], now)
    history, logs = archive.settings(line), defaultdict[str, _Log](_Log)
    stops = list(archive.stoppages(line, start, end))
    # The hours from before the period tell whether a stop had cost time by then.
    earliest = min(start, stops[0].start) if stops else start
    for name, spans in _open_times(archive, line, history, earliest, end):
        logs[name].opened += spans
    for stop in stops:
        logs[stop.machine].stops.append(stop)
    _read_attempts(archive, line, period, logs)
    for machine in archive.machines(line):
        logs[machine.name].work += _under_way(machine, history[-1][1])

    totals: dict[tuple[StopKind, str], StopTotal] = {}
    for name, log in logs.items():
        # A load that runs on has its machine open, though nobody is there.
        opened = Times(log.opened + (log.work + log.lost_work) * history[-1][1].runs_on)
        _count_stops(name, log, opened, (start, end), days, totals)
        _count_work(log, opened.within(start, end), days)
    present = {
        name
        for (since, settings), (until, _) in pairwise([*history, (now + 1, history[-1][1])])
        if since < period[1] and until > start
        for name in settings.machines
    }
    uses = {name: logs[name].use for name in (*history[-1][1].machines, *logs) if name in present}
    return uses, sorted(totals.values(), key=lambda total: -total.stopped_ms)


def _open_times(
    archive: Archive, line: str, history: list[tuple[int, Settings]], start: int, end: int
) -> Iterator[tuple[str, list[Span]]]:
    """Each time goes by the settings that the line had then."""
    entries = tuple(archive.bookings(line))
    for (since, settings), (until, _) in pairwise([*history, (end, history[-1][1])]):
        if (first := max(since, start)) < (last := min(until, end)):
            hours = Hours(settings, entries)
            for name in settings.machines:
                calendar = hours.calendar_for(name)
                yield name, calendar.openings(first, last) if calendar else [(first, last)]


def _read_attempts(archive: Archive, line: str, period: Span, logs: dict[str, _Log]) -> None:
    """The parts of a shared load have one machine and one end, and count as one load."""
    seen: set[tuple[str, int, str]] = set()
    for attempt in archive.attempts(line, *period):
        log, counts = logs[attempt.machine], attempt.end < period[1]
        is_first = (
            mark := (attempt.machine, attempt.end, attempt.load or attempt.order)
        ) not in seen
        if attempt.load:
            seen.add(mark)
        if attempt.result != "made":
            log.lost_work.append((attempt.start, attempt.end))
            log.use.failed += attempt.result == "failed" and counts and is_first
            continue
        log.work.append((attempt.start, attempt.end))
        log.use.parts += counts
        log.use.loads += counts and is_first
        if counts and attempt.pieces and attempt.capacity:
            log.use.loaded += attempt.pieces
            log.use.room += attempt.capacity * is_first


def _under_way(machine: Machine, settings: Settings) -> list[Span]:
    """A running daemon moves an end that is more than `grace` overdue. So no more is counted."""
    by_the_clock = not (settings.starts_are_reported or machine.stopped)
    grace = settings.grace if settings.ends_are_reported else 0
    return [
        (machine.began if run.started and machine.began else run.start, run.end + grace)
        for run in (machine.fixed or machine.upcoming)[:1]
        if run.started or by_the_clock
    ]


def _count_stops(
    name: str,
    log: _Log,
    opened: Times,
    period: Span,
    days: Days,
    totals: dict[tuple[StopKind, str], StopTotal],
) -> None:
    """A stop that costs no open time, such as one for the night, is none."""
    for stop in log.stops:
        end = min(stop.end or period[1], period[1])
        if not (spans := opened.within(max(stop.start, period[0]), end)):
            continue
        # Operators type "Tool change" one day and "tool change" the next.
        key = stop.kind, (stop.reason or "").casefold()
        total = totals.setdefault(key, StopTotal(stop.kind, stop.reason))
        if stop.start < period[0] and opened.length_within(stop.start, period[0]):
            total.carried_over += 1
        else:
            total.count += 1
            log.use.stops += 1
        if total.machines[-1:] != [name]:
            total.machines.append(name)
        for day, first, last in days.split(spans):
            spent, length = log.use.by_day[day], last - first
            total.stopped_ms += length
            spent.open_ms += length
            if stop.kind == "down":
                spent.down_ms += length
            else:
                spent.paused_ms += length


def _count_work(log: _Log, opened: list[Span], days: Days) -> None:
    work = Times(log.work)
    busy = Times(log.work + log.lost_work) if log.lost_work else work
    stopped = [(stop.start, stop.end or opened[-1][1]) for stop in log.stops] if opened else []
    for day, start, end in days.split(without(opened, stopped)):
        spent = log.use.by_day[day]
        working, not_idle = work.length_within(start, end), busy.length_within(start, end)
        spent.open_ms += end - start
        spent.working_ms += working
        spent.lost_work_ms += not_idle - working
        spent.idle_ms += end - start - not_idle
