"""A period's figures in words and tables. The board's tab Statistics shows the same."""

from collections.abc import Iterator
from datetime import UTC, date
from typing import Any

from taktd.commands.columns import align
from taktd.formats.durations import HOUR, MINUTE, SECOND
from taktd.formats.quoting import printable
from taktd.formats.spelling import Spelling
from taktd.formats.times import parse_time

_Figures = dict[str, Any]

_TIMES = {
    "open_ms": "Open",
    "working_ms": "Working",
    "lost_work_ms": "Lost work",
    "down_ms": "Down",
    "paused_ms": "Paused",
    "idle_ms": "Idle",
}
_MACHINES_NAMED = 3


def stats_as_text(figures: _Figures, spelling: Spelling) -> str:
    sections = ["\n".join(_heading(figures, spelling)), _orders(figures)]
    if figures["machines"]:
        sections.append(_machines(figures))
        if "fill" in figures:
            sections.append(_loads(figures))
        sections.append(_stops(figures["stops"]))
    if figures["days"]:
        sections.append(_days(figures["days"]))
    return "\n\n".join(sections)


def _heading(figures: _Figures, spelling: Spelling) -> Iterator[str]:
    def when(key: str) -> str:
        return spelling.time(parse_time(figures[key], UTC))

    since = f"from {when('from')} to" if "from" in figures else "until"
    yield printable(f"{figures['line']}, {since} {when('to' if 'to' in figures else 'at')}")
    # These times are all spelt alike, so they compare as text.
    start = figures.get("from", "")
    if "" < start < figures["complete_since"]:
        yield f"Orders from before {when('complete_since')} may be forgotten: see store.keep."
    if "machines_since" not in figures:
        yield "Machines and stops are recorded from when this taktd first runs the line."
    elif start < figures["machines_since"]:
        yield f"Machines and stops are counted from {when('machines_since')}."


def _orders(figures: _Figures) -> str:
    def row(label: str, kept: int, total: int, note: str = "") -> list[str]:
        return [label, f"{kept:,} of {total:,}", _share(kept, total), note]

    own = figures["own_dates_kept"], figures["own_dates"]
    others = figures["first_promise_kept"] - own[0], figures["with_promise"] - own[1]
    target = f"the target is {figures['confidence'] * 100:g}%" if "confidence" in figures else ""
    rows = [row("On time", figures["on_time"], figures["done"])]
    if figures["with_promise"]:
        rows += [
            row("First dates kept", figures["first_promise_kept"], figures["with_promise"]),
            row("  own dates, chosen by taktd", *own, target),
            row("  chosen by the customer", *others),
        ]
    rows += [[key.capitalize(), f"{figures[key]:,}", "", ""] for key in ("cancelled", "rejected")]
    return align(["Orders done", f"{figures['done']:,}", "", ""], rows, right=(1, 2))


def _machines(figures: _Figures) -> str:
    def row(name: str, spent: _Figures, *machines: _Figures) -> list[str]:
        counts = (f"{sum(m[key] for m in machines):,}" for key in ("parts", "failed", "stops"))
        return [name, _use(spent), *(_hours(spent[key]) for key in _TIMES), *counts]

    machines = figures["machines"]
    rows = [row(printable(machine["name"]), machine, machine) for machine in machines]
    if len(rows) > 1:
        rows.append(row("All", figures, *machines))
    header = ["Machine", "Use", *_TIMES.values(), "Parts", "Failed", "Stops"]
    return align(header, rows, right=range(1, len(header)))


def _loads(figures: _Figures) -> str:
    named = [(printable(machine["name"]), machine) for machine in figures["machines"]]
    rows = [
        [name, f"{made['loads']:,}", f"{made['fill']:.1%}" if "fill" in made else ""]
        for name, made in named + [("All", figures)] * (len(named) > 1)
    ]
    return align(["Machine", "Loads", "Fill"], rows, right=(1, 2))


def _stops(stops: list[_Figures]) -> str:
    rows = [
        [
            f"{stop['count']:,}" + (f" + {n:,} earlier" if (n := stop["carried_over"]) else ""),
            _hours(stop["stopped_ms"]),
            stop["kind"],
            _names(stop["machines"]),
            printable(stop.get("reason", "(no reason given)")),
        ]
        for stop in stops
    ]
    header = ["Stops", "Time", "Kind", "Machines", "Reason"]
    return align(header, rows, right=(0, 1)) if rows else "No machine stopped."


def _names(machines: list[str]) -> str:
    few = len(machines) <= _MACHINES_NAMED
    return printable(", ".join(machines)) if few else f"{len(machines):,} machines"


def _days(days: list[_Figures]) -> str:
    rows = [
        [
            f"{date.fromisoformat(day['day']):%a} {day['day']}",
            f"{day['done']:,}",
            f"{day['on_time']:,}",
            _use(day),
            _hours(day["down_ms"] + day["paused_ms"]) if day["open_ms"] else "-",
        ]
        for day in days
    ]
    return align(["Day", "Done", "On time", "Use", "Stopped"], rows, right=range(1, 5))


def _use(spent: _Figures) -> str:
    return _share(spent["working_ms"], spent["open_ms"])


def _share(part: int, whole: int) -> str:
    """Only all is 100%, and only none is 0%."""
    if not whole:
        return "-"
    tenths = (2000 * part + whole) // (2 * whole)
    return f"{min(max(tenths, part > 0), 1000 - (part < whole)) / 10:.1f}%"


def _hours(ms: int) -> str:
    """Never in days: a machine's day may have 8 hours or 24."""
    if 0 < ms < MINUTE:
        return f"{max(1, ms // SECOND)} s"
    if ms < HOUR:
        return f"{(ms + MINUTE // 2) // MINUTE} min"
    return f"{(10 * ms + HOUR // 2) // HOUR / 10:,.1f} h"
