"""Puts a period's figures together, in the shape of `protocol.http_answers.LineStats`."""

from collections.abc import Collection, Iterable
from dataclasses import asdict
from typing import Any
from zoneinfo import ZoneInfo

from taktd.core.settings import Settings
from taktd.formats.times import LATEST, format_time
from taktd.runtime.stats.machines import MachineUse, StopTotal, TimeSpent, machine_use
from taktd.runtime.stats.orders import OrderCounts, count_orders
from taktd.runtime.stats.spans import Days
from taktd.runtime.store import Archive


def line_stats(
    archive: Archive, line: str, settings: Settings, start: int | None, end: int | None, now: int
) -> dict[str, Any]:
    """With no `start` or no `end`, the period takes in all that is known on that side."""
    first, last = start or 0, end or LATEST
    orders = count_orders(archive, line, first, last)
    complete_since = max(1, now - settings.keep)
    # The store may hold more, but the line forgets its calendar after `keep`.
    logged_since = next((max(since, complete_since) for since, _ in archive.settings(line)), None)

    oldest = min([*orders, complete_since if start else logged_since or now])
    newest = max([*orders, now])
    days = Days(max(first, oldest), min(last, newest + 1), ZoneInfo(settings.timezone))
    machines: dict[str, MachineUse] = {}
    stops: list[StopTotal] = []
    if logged_since and max(first, logged_since) < min(last, now + 1):
        machines, stops = machine_use(archive, line, (max(first, logged_since), last), now, days)

    times = {
        "from": start,
        "to": end,
        "at": now,
        "complete_since": complete_since,
        "machines_since": logged_since,
    }
    return {
        "line": line,
        "timezone": settings.timezone,
        **{key: format_time(time) for key, time in times.items() if time},
        **_sum(OrderCounts, orders.values()),
        **({"confidence": settings.confidence} if settings.confidence else {}),
        **_sum(TimeSpent, [spent for use in machines.values() for spent in use.by_day.values()]),
        **_loads(machines.values()),
        "machines": [_machine(name, use) for name, use in machines.items()],
        "stops": [{k: v for k, v in asdict(total).items() if v is not None} for total in stops],
        "days": _by_day(days, orders, machines.values()),
    }


def _machine(name: str, use: MachineUse) -> dict[str, Any]:
    counts = {"parts": use.parts, "failed": use.failed, "stops": use.stops}
    return {"name": name} | _sum(TimeSpent, use.by_day.values()) | counts | _loads([use])


def _loads(uses: Collection[MachineUse]) -> dict[str, float]:
    counts: dict[str, float] = {"loads": sum(use.loads for use in uses)}
    if room := sum(use.room for use in uses):
        counts["fill"] = round(sum(use.loaded for use in uses) / room, 4)
    return counts


def _by_day(
    days: Days, orders: dict[int, OrderCounts], machines: Iterable[MachineUse]
) -> list[dict[str, Any]]:
    ended: list[list[OrderCounts]] = [[] for _ in days.dates]
    spent: list[list[TimeSpent]] = [[] for _ in days.dates]
    for moment, counts in orders.items():
        ended[days.number_of(moment)].append(counts)
    for use in machines:
        for number, time in use.by_day.items():
            spent[number].append(time)
    return [
        {"day": day.isoformat()} | _sum(OrderCounts, ended[n]) | _sum(TimeSpent, spent[n])
        for n, day in enumerate(days.dates)
    ]


def _sum(kind: type[OrderCounts | TimeSpent], records: Iterable[object]) -> dict[str, int]:
    records = list(records)
    return {name: sum(getattr(one, name) for one in records) for name in kind.__dataclass_fields__}
